"""Priors in other programs' notations, and priors or truths that would be lost or misread."""

import re

import pytest
from scipy import stats
from small_study import small_model

import fishmort as fm
from fishmort.priors import parse_prior

REPORTS = {"tagged": 2084, "reported": [280, 24, 1], "simulated": True}
CREEL = {"catch": 165_000, "population": 67_000, "reporting": "Beta(alpha=2, beta=20)"}


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("dlnorm(-1, 4)", [stats.lognorm(0.5, scale=0.36788), stats.lognorm(4, scale=0.36788)]),
        ("M ~ dnorm(0, 4) T(0,)", [stats.halfnorm(scale=0.5), stats.halfnorm(scale=4)]),
        ("lognormal(0, 0.25)", [stats.lognorm(2), stats.lognorm(0.25)]),
        ("LogNormal(meanlog=0, sdlog=0.4)", [stats.lognorm(0.4)]),
        ("dlnorm(meanlog = 0, sdlog = 0.4)", [stats.lognorm(0.4)]),
        ("dbeta(2, 5)", [stats.beta(2, 5)]),
        ("Beta(shape2=5, shape1=2)", [stats.beta(2, 5)]),
        ("dgamma(2, 8)", [stats.gamma(2, scale=1 / 8)]),
        ("Gamma(shape=2, scale=8)", [stats.gamma(2, scale=8)]),
        ("dunif(0, 2)", [stats.uniform(0, 2)]),
        ("dexp(rate=4)", [stats.expon(scale=0.25)]),
        ("dt(1, 4, 3)", [stats.t(3, 1, 0.5)]),
        ("dweib(2, 4)", [stats.weibull_min(2, scale=0.5)]),
        ("dlogis(0, 4)", [stats.logistic(0, 0.25), stats.logistic(0, 4)]),
    ],
)
def test_another_notation_is_told_the_same_prior_here(text, readings):
    with pytest.raises(fm.InputError) as error:
        parse_prior(text)
    offered = re.findall(r'"(.*?)"', str(error.value))
    for ours, theirs in zip(offered, readings, strict=True):
        assert parse_prior(ours).quantile([0.1, 0.8]) == pytest.approx(theirs.ppf([0.1, 0.8]), 1e-4)


def test_a_cv_in_percent_is_read_with_its_sign_and_named_without():
    assert parse_prior("Gamma(mean=5, cv=8 %)").text == "Gamma(mean=5, cv=0.08)"
    priors = CREEL | {"catch": "LogNormal(mean=165000, cv=8)"}
    model = fm.recycling.RecyclingModel(data=REPORTS, priors=priors)
    with pytest.warns(UserWarning, match="In catch = .* 8 is taken as 800%"):
        fit = model.fit(seed=1, draws=50, tune=50, progress=False)
    assert fit.check()["cv_in_percent"].status == "warn"


@pytest.mark.parametrize(
    "priors",
    [
        {"M": "Gamma(alpha=0.01, beta=0.01)"},
        {"M": "LogNormal(mu=0, tau=0.001)"},
        {"reporting": "Beta(alpha=1, beta=0.01)"},
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_vague_prior_is_named_before_sampling(priors, monkeypatch):
    monkeypatch.setattr("fishmort.core.model.sample", None)
    with pytest.raises(UserWarning, match=f"{next(iter(priors))} = .* orders of magnitude"):
        small_model(priors=priors).fit()


def test_a_failed_fit_names_its_vague_prior():
    model = small_model(priors={"M": "Gamma(alpha=0.01, beta=0.01)"})
    with pytest.warns(UserWarning, match="orders of magnitude"):
        fit = model.fit(seed=1, draws=20, tune=20, progress=False)
    assert fit.check()["vague_prior"].message.startswith("M = Gamma(alpha=0.01")


def test_a_Q_that_takes_the_place_of_the_catch_is_named(tmp_path):
    (exported := tmp_path / "last_season.toml").write_text('Q = "LogNormal(mu=0.6, sigma=0.1)"')
    for layers, is_lost in (([CREEL, exported], True), ([exported, CREEL], False)):
        model = fm.recycling.RecyclingModel(data=REPORTS, priors=layers)
        checks = model.fit(seed=1, draws=50, tune=50, progress=False).check()
        assert any("in place of catch" in check.message for check in checks) == is_lost
    with pytest.warns(UserWarning, match="in place of catch"):
        fm.recycling.least_squares(model.replace(priors=exported), resamples=5, seed=1)


def test_a_truth_that_the_model_lacks_is_named(tmp_path):
    (truth := tmp_path / "truth.toml").write_text("M = 0.2\nF = 0.3\nshedding = 0.3")
    with pytest.warns(UserWarning, match="has no shedding"):
        small_model().simulate(truth, seed=1)
    with pytest.warns(UserWarning, match="has no shedding"):
        recovery = fm.studies.recover(small_model(), truth, replicates=2, seed=1, progress=False)
    assert recovery.verdict.startswith("This model has no shedding")
