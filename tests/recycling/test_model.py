"""The posterior against JAGS, the paper, PyMC and importance sampling; and its checks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from agreement import disagreements
from backends import assert_matches_pymc
from internals import own_figures
from scipy import special, stats

import fishmort as fm
from fishmort.core import definition_of
from fishmort.recycling import RecyclingModel, fractions

EXAMPLE = Path(__file__).parents[2] / "models" / "mille_lacs.toml"
FLAT = "Uniform(lower=0, upper=1)"
HOOKING = "Beta(mean=0.3, sd=0.1)"
REWARD = {
    "tagged": 900,
    "reported": [150, 20, 2],
    "reward": {"tagged": 200, "reported": [55, 32, 11, 4]},
}


def fitted(model):
    return model.fit(seed=1, progress=False)


def row(fit, name):
    return fit.summary().set_index("parameter").loc[name]


@pytest.fixture(scope="module")
def lake():
    return fm.read_model(EXAMPLE)


@pytest.fixture(scope="module")
def lake_fit(lake):
    return fitted(lake)


@pytest.fixture(scope="module")
def reward_fit():
    return fitted(RecyclingModel(data=REWARD, priors={"reporting": FLAT}))


@pytest.mark.parametrize("case", ["mille_lacs_equal", "mille_lacs_uniform"])
def test_reference_cases(reference, case):
    fit = fitted(fm.read_model(reference / "cases" / case / "model.toml"))
    assert fit.converged
    assert disagreements(fit.summary(), reference / "cases" / case / "expected.csv").empty


@pytest.mark.parametrize(
    ("selectivity", "interval"),
    [("equal", (1.92, 2.57)), ("uniform", (2.19, 2.99)), ("plausible", (2.20, 2.95))],
)
def test_with_every_fish_available_no_tags_are_needed(lake, selectivity, interval, tmp_path):
    fit = fitted(lake.replace(selectivity=selectivity, data={}, priors={"available": 1}))
    fit.save(tmp_path / "fit.nc")
    again = fm.load(tmp_path / "fit.nc")
    assert tuple(row(again, "recycling_rate")[["lower", "upper"]]) == pytest.approx(
        interval, abs=0.08
    )
    assert {check.status for check in again.check()} == {"pass"}
    assert "recycling rate is" in repr(again)


def test_checks_of_mille_lacs(lake_fit):
    checks = lake_fit.check()
    assert "0.119 reports per standard tag" in checks["lambda_Q"].message
    assert checks["available_at_limit"].status == "warn"
    assert checks["available_from_prior"].status == "pass"


@pytest.mark.parametrize("data", [{"tagged": 60, "reported": [1]}, {}])
def test_an_available_fraction_that_is_its_prior_is_said_to_be(lake, data):
    fit = fitted(lake.replace(data=data, priors={"available": "Beta(alpha=4, beta=2)"}))
    assert fit.check()["available_from_prior"].status == "warn"
    assert "mostly its prior" in repr(fit)


def test_reward_tags_give_q_without_a_creel_survey(reward_fit):
    q, reporting = row(reward_fit, "Q"), row(reward_fit, "reporting")
    assert q["mean"] == pytest.approx(168 / 200, abs=q["sd"] / 2)
    assert reporting["mean"] == pytest.approx(196 / 900 / 0.84, abs=reporting["sd"] / 2)
    statuses = {check.name: check.status for check in reward_fit.check()}
    assert (statuses["lambda_Q"], statuses["available_at_limit"]) == ("note", "pass")


def test_the_likelihood_is_multinomial_with_zeros_above_the_last_class(lake):
    values = {"Q": 2, "available": 0.5, "reporting": 0.3}
    shares = 0.5 * stats.poisson.pmf([0, 1, 2], 1.2) + [0.5, 0, 0]
    exact = stats.multinomial.logpmf([1844, 233, 7, 0], 2084, [*shares, 1 - shares.sum()])
    assert lake.log_likelihood(values) == pytest.approx(exact)
    pooled = lake.replace(data={"tagged": 2084, "reported": [233, 7], "reported_more": 5})
    exact = stats.multinomial.logpmf([1839, 233, 7, 5], 2084, [*shares, 1 - shares.sum()])
    assert pooled.log_likelihood(values) == pytest.approx(exact)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"data": {}, "priors": {"available": 1}},
        {"selectivity": "plausible", "priors": {"hooking_mortality": HOOKING}},
        {"priors": {"hooking_mortality": 0.4, "available": 1}},
        {"priors": {"hooking_mortality": HOOKING, "available": 0.9, "Q": 2}},
        {"priors": {"hooking_mortality": 0.5, "available": 1, "catch": 125000}},
        {
            "data": {**REWARD, "reported_more": 1},
            "priors": {"shedding": HOOKING, "initial_loss": HOOKING, "reward_reporting": FLAT},
        },
        {
            "tagged_by": "angling",
            "data": {**REWARD, "reward": {"tagged": 200, "reported": [90]}},
            "priors": {"tag_removal": HOOKING, "reward_tag_removal": 1},
        },
    ],
)
@pytest.mark.slow
def test_matches_pymc(lake, changes):
    assert_matches_pymc(lake.replace(**changes))


@pytest.mark.parametrize(
    "priors",
    [
        {"hooking_mortality": HOOKING},
        {"hooking_mortality": 0.5, "available": 1},
        {
            "hooking_mortality": "Uniform(lower=0.3, upper=0.7)",
            "catch": "Uniform(lower=1e5, upper=2e5)",
        },
    ],
)
def test_the_hooking_limit_cuts_the_prior_and_changes_nothing_else(lake, priors):
    """Against prior draws, rejected where impossible and weighted by the likelihood."""
    model = lake.replace(data={"tagged": 100, "reported": [30, 5]}, priors=priors)
    rng, found = np.random.default_rng(3), definition_of(model).fishery_priors
    draws = pd.DataFrame({name: x.quantile(rng.random(100_000)) for name, x in found.items()})
    draws = draws.assign(reporting=rng.random(len(draws)), Q=draws.catch / draws.population)
    draws = draws.query("hooking_mortality * Q < available")
    shares = fractions(**draws.drop(columns=["catch", "population"]), most=2)
    weights = special.softmax(np.log(shares) @ [65, 30, 5])
    fit = fitted(model)
    assert fit.converged
    for group, weight, slack in (("posterior", weights, 0.12), ("prior", None, 0.25)):
        ours = fit.idata[group].to_dataset()
        assert (ours.fraction_killed < ours.available).all()
        for name in draws.columns[draws.nunique() > 1]:
            mean = np.average(draws[name], weights=weight)
            sd = np.average((draws[name] - mean) ** 2, weights=weight) ** 0.5
            assert float(ours[name].mean()) == pytest.approx(mean, abs=slack * sd), (group, name)
            assert float(ours[name].std()) == pytest.approx(sd, rel=slack), (group, name)
    strained = priors["hooking_mortality"] != HOOKING
    assert fit.check()["catch_possible"].status == ("warn" if strained else "pass")
    truth = model.simulate(seed=2).truth.set_index("parameter")["value"]
    assert truth["fraction_killed"] < truth["available"]


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"hooking_mortality": 0.8}, "impossible at that hooking mortality"),
        ({"hooking_mortality": 0.3, "available": 0.5, "Q": 2}, "must be below 0.25"),
        ({"Q": 2, "catch": 5}, "not both"),
        ({"available": 0}, "cannot be exactly 0"),
    ],
)
def test_contradictory_priors(lake, priors, message):
    with pytest.raises(fm.InputError, match=message):
        lake.replace(priors=priors)


def test_missing_priors():
    with pytest.raises(fm.InputError, match="give catch and population, or Q"):
        RecyclingModel()
    with pytest.raises(fm.InputError, match=r"reporting .* has no prior"):
        RecyclingModel(data={"tagged": 9, "reported": []}, priors={"Q": 1})


def test_a_selectivity_function_survives_saving(lake, tmp_path):
    table = lake.replace(selectivity={"s": [0, 1], "density": [1, 2]})
    fitted(table.replace(selectivity=lambda s: s * (1 - s) ** 2)).save(tmp_path / "fit.nc")
    values = {"Q": 2, "available": 0.5, "reporting": 0.1}
    beta = lake.replace(selectivity="Beta(alpha=2, beta=3)").log_likelihood(values)
    assert fm.load(tmp_path / "fit.nc").model.log_likelihood(values) == pytest.approx(
        beta, abs=1e-8
    )


@pytest.mark.parametrize("available", [0.3, 0.08])
def test_simulated_fish_beyond_the_observed_classes_are_kept(lake, available):
    truth = {"Q": 1.9, "available": available, "reporting": 0.8}
    model = lake.simulate(truth, seed=1).model
    tags = model.data.tags["standard"]
    assert len(tags.reported) > 8
    assert bool(tags.reported_more) == (available < 0.1)
    estimate = row(fitted(lake.replace(data=model)), "available")
    assert estimate["mean"] == pytest.approx(available, abs=3 * estimate["sd"])
    assert estimate["sd"] < 0.015


def test_compare_prefers_equal_selectivity_for_mille_lacs(lake, lake_fit):
    table = fm.compare({"equal": lake_fit, "uniform": fitted(lake.replace(selectivity="uniform"))})
    scores = table.table.set_index("model")["elpd_loo"]
    assert scores["equal"] > scores["uniform"]


def test_figures(lake_fit, reward_fit):
    for fit, panels in ((lake_fit, [2, 1, 1]), (reward_fit, [2, 1, 2])):
        assert [len(draw(fit).axes) for draw in own_figures("recycling")] == panels
    shown = [
        line
        for line in fm.plots.times_reported(lake_fit).axes[0].lines
        if line.get_label() == "observed"
    ]
    assert list(shown[0].get_ydata()[:3]) == [233, 7, 0]


@pytest.mark.slow
def test_pymc_starts_where_the_catch_is_possible(lake):
    built = lake.replace(priors={"hooking_mortality": 0.5}).build()
    assert np.isfinite(list(built.point_logps().values())).all()


@pytest.mark.slow
def test_sweeps_and_recovery_studies(lake):
    quietly = {"seed": 1, "cores": 1, "progress": False}
    swept = fm.sweep(lake, {"uniform": {"model": {"selectivity": "uniform"}}}, **quietly).table
    rates = swept.query("parameter == 'recycling_rate'").set_index("scenario")["mean"]
    assert rates.to_dict() == pytest.approx({"base": 2.34, "uniform": 2.62}, abs=0.04)
    truth = {"available": 0.5, "reporting": 0.6}
    recovered = fm.studies.recover(lake, truth, replicates=4, **quietly).table
    assert abs(recovered.set_index("parameter").loc["available", "bias"]) < 0.025
