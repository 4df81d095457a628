"""A prior is checked alike, whether it is stated, exported by another study or written in PyMC."""

import re
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest
from marked_fish import dome_tags
from scipy import stats
from small_study import small_model

import fishmort as fm
from fishmort.core import posterior_of
from fishmort.modelling.extending.joint import JOINT_SCORE
from fishmort.posterior.drawn_priors import DrawnPrior, decorrelated
from fishmort.posterior.identifiability import mostly_prior
from fishmort.posterior.scores import share_from_priors

REPORTING = {"reporting": "Beta(alpha=12, beta=12)"}


@pytest.fixture(autouse=True)
def no_compiler():
    with pytensor.config.change_flags(cxx=""):
        yield


def fitted(model):
    return model.fit(seed=1, progress=False)


def share(check):
    return int(re.search(r"(\d+)% of what", check.message)[1])


def exported(fit, folder, form="json", parameters=("M", "F", "reporting")):
    path = folder / ("prior.json" if form == "json" else "prior.toml")
    fm.export(fit, form, parameters=list(parameters)).save(path)
    return path


@pytest.fixture(scope="module")
def stated():
    return fitted(small_model(priors=REPORTING))


@pytest.mark.parametrize(
    ("exact", "ends"),
    [(stats.gamma(3), (0, np.inf)), (stats.beta(2, 5), (0, 1)), (stats.t(9), (-np.inf, np.inf))],
)
def test_a_drawn_prior_follows_the_distribution_of_its_draws(exact, ends):
    prior = DrawnPrior.of(exact.ppf((np.arange(1000) + 0.5) / 1000), *ends)
    shares = np.linspace(0.02, 0.98, 25)
    np.testing.assert_allclose(prior.cdf(exact.ppf(shares)), shares, atol=0.005)
    np.testing.assert_allclose(exact.cdf(prior.quantile(shares)), shares, atol=0.005)
    np.testing.assert_allclose(
        prior.logpdf(exact.ppf(shares)), exact.logpdf(exact.ppf(shares)), atol=0.1
    )


def test_correlated_scores_become_independent():
    a, b, c = np.random.default_rng(0).normal(size=(3, 4000))
    scores = np.array([a, 0.8 * a + 0.6 * b, c])
    np.testing.assert_allclose(np.cov(decorrelated(scores, scores)), np.eye(3), atol=0.07)


@pytest.mark.parametrize("form", ["json", "priors"])
def test_what_neither_study_can_tell_is_warned_of_in_the_second(stated, tmp_path, form):
    checks = fitted(stated.model.replace(priors=exported(stated, tmp_path, form))).check()
    assert checks["F_and_reporting"].status == "warn"
    assert not any("joint_prior" in check.message for check in checks)
    assert not any("fixed" in check.message for check in checks)
    if form == "json":
        assert "reporting[net]" in checks["prior_dominated"].parameters
        assert {"F[net]", "reporting[net]"} <= set(checks["confounded"].parameters)


@pytest.mark.parametrize("precision", [0, 2, 8])
def test_the_bend_of_a_ridge_is_not_taken_for_information(stated, precision):
    """The tags leave x alone, and hold a second score of the prior to (x^2 - 1) / sqrt(2).

    Other data, of a known precision, supply that precision over the posterior's. The rest is prior.
    """
    grid = np.linspace(-4, 4, 4001)
    density = np.exp(-(1 + precision) * grid**2 / 2 - (grid**2 - 1) ** 2 / 4)
    x = np.random.default_rng(0).choice(grid, 40_000, p=density / density.sum())
    element = posterior_of(stated).scored[0]
    element = element._replace(variable=replace(element.variable, name=JOINT_SCORE))
    scores = [element._replace(scores=z, source=z) for z in (x, (x**2 - 1) / 2**0.5)]
    # Near its middle the bend flattens the prior, which is never counted in the data's favour.
    expected = max(1 - precision * x.var(), x.var())
    assert share_from_priors(x, scores) == pytest.approx(expected, abs=0.03)


def test_data_that_do_tell_it_end_the_warning(stated, tmp_path):
    model = stated.model.replace(priors=exported(stated, tmp_path))
    planted = model.extend(lambda m: pm.Binomial("planted", 900, m["reporting"], observed=[450]))
    checks = fitted(planted).check()
    assert "F_and_reporting" not in [check.name for check in checks]
    assert "reporting[net]" not in checks["prior_dominated"].parameters


def test_a_rate_that_the_first_study_fixed_is_still_called_fixed(tmp_path):
    path = exported(fitted(small_model()), tmp_path)
    check = fitted(small_model(priors=path)).check()["F_and_reporting"]
    assert check.status == "note"
    assert "fixed reporting" in check.message


def test_shedding_from_a_joint_prior_is_not_called_fixed(tmp_path):
    first = fitted(small_model(shedding="rate", priors={"shedding": "Beta(mean=0.1, sd=0.05)"}))
    path = exported(first, tmp_path, parameters=["M", "F", "shedding"])
    assert fitted(first.model.replace(priors=path)).check()["M_and_shedding"].status == "warn"


def returned(_):
    return {"reporting": pm.Beta("own", 12, 12)}


def in_two_stages(_):
    """The logit of Beta(12, 12) is nearly normal, with a variance of 0.174."""
    centre = pm.Normal("centre", 0, 0.4)
    return {"reporting": pm.math.sigmoid(pm.Normal("own", centre, 0.014**0.5))}


def as_a_potential(model):
    pm.Potential("belief", pm.logp(pm.Beta.dist(12, 12), model["reporting"]))


@pytest.mark.parametrize("function", [returned, in_two_stages, as_a_potential])
def test_a_prior_written_in_pymc_is_judged_as_the_same_stated_one(stated, function, tmp_path):
    fit = fitted(small_model(priors={"reporting": "Beta(alpha=1, beta=1)"}).extend(function))
    ours, expected = fit.check(), stated.check()
    assert abs(share(ours["F_and_reporting"]) - share(expected["F_and_reporting"])) < 12
    for name in ("confounded", "prior_conflict"):
        assert set(ours[name].parameters) == set(expected[name].parameters)
    # M lies on the threshold of this check, where chance decides, so its ranks are compared.
    dominated = set(ours["prior_dominated"].parameters)
    assert dominated - {"M"} == set(expected["prior_dominated"].parameters) - {"M"}
    ranks = {element.name: element.ranks for element in posterior_of(fit).scored}
    for element in posterior_of(stated).scored:
        assert ranks[element.name].mean() == pytest.approx(element.ranks.mean(), abs=0.03)
        assert ranks[element.name].std() == pytest.approx(element.ranks.std(), rel=0.07)
    assert ("M" in dominated) == mostly_prior(ranks["M"])
    fit.save(tmp_path / "fit.nc")
    assert list(fm.load(tmp_path / "fit.nc").check()) == list(ours)


def test_a_prior_of_ones_own_can_conflict_with_the_data():
    model = small_model().extend(lambda _: {"M": pm.LogNormal("own", np.log(1.2), 0.15)})
    check = fitted(model).check()["prior_conflict"]
    assert check.status == "warn"
    assert "M" in check.parameters


def test_a_parameter_of_ones_own_that_no_data_reach_is_named():
    fit = fitted(small_model().extend(lambda _: pm.Normal("idle", 0, 1)))
    assert fit.check()["prior_dominated"].parameters == ("idle",)


def test_a_fit_without_prior_draws_or_its_function_says_so(tmp_path):
    fit = fitted(small_model(priors=REPORTING).extend(returned))
    del posterior_of(fit).idata["prior"]
    fit.save(tmp_path / "fit.nc")
    loaded = fm.load(tmp_path / "fit.nc")
    assert loaded.check()["priors_unchecked"].status == "warn"
    assert not any("fixed" in check.message for check in loaded.check())
    loaded.model = loaded.model.extend(returned)
    assert loaded.check()["F_and_reporting"].status == "warn"


def test_the_dome_model_does_not_call_such_priors_fixed():
    tags = dome_tags(np.random.default_rng(0), 100, F=0.4, M=0.2, reporting=0.5)
    data, priors = {"tags": tags, "end": "2020-12-31"}, {"M": 0.2, "reporting": 0.5}
    model = fm.dome.DomeModel(effect="emigration", data=data, priors=priors)
    fit = fitted(model.extend(returned).extend(lambda _: {"M": pm.LogNormal("m", -1.6, 0.2)}))
    assert fit.check()["F_and_reporting"].status == "warn"
    assert "fixed" not in " ".join([repr(fit), *(check.message for check in fit.check())])


def test_the_recycling_model_checks_such_a_prior_of_the_available_share():
    model = fm.recycling.RecyclingModel(data={"simulated": True}, priors={"Q": 0.5})
    fit = fitted(model.extend(lambda _: {"available": pm.Beta("own", 8, 2)}))
    assert fit.check()["available_from_prior"].status == "warn"
