"""Random effects of groups, and rates for each group, any fish and any mix."""

import lakes
import numpy as np
import pandas as pd
import pytest
from agreement import CASES, disagreements
from backends import assert_matches_pymc
from internals import findings
from shared_fits import example_fit, lakes_fit, shared_fit

import fishmort as fm
from fishmort.core import definition_of
from fishmort.posterior.effects import effect_checks

DRAW = 7


def small_study():
    """Four lakes in two regions, with two species in each and three years of releases."""
    rng = np.random.default_rng(0)
    levels = {"year": [2001, 2002, 2003], "lake": list("abcd"), "species": ["bass", "pike"]}
    releases = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    releases = releases.assign(released=200, gear="net")
    cells = releases.drop(columns="released").rename(columns={"year": "release_year"})
    cells = cells.merge(pd.DataFrame({"recapture_year": [2001, 2002, 2003]}), how="cross")
    cells = cells.query("recapture_year >= release_year")
    cells = cells.assign(count=rng.poisson(20 / 2 ** (cells.recapture_year - cells.release_year)))
    covariates = {"lake": list("abcd"), "depth": [3, 9, 5, 20], "region": list("nnss")}
    tables = {"releases": releases, "recaptures": cells, "covariates": covariates}
    return tables | {"groups": ["lake", "species", "gear"], "simulated": True}


def small_model(effects, fleet=(), **keys):
    fleets, priors = {"all": {"F_by": "constant", **dict(fleet)}}, {"reporting": 0.5}
    priors |= keys.pop("priors", {})
    return fm.TagReturnModel(
        data=small_study(), fleets=fleets, effects=effects, priors=priors, **keys
    )


def short_fit(model):
    return model.fit(seed=1, draws=30, tune=60, chains=2, progress=False)


def test_twelve_lakes_agree_with_jags():
    fit = shared_fit(fm.read_model(CASES / "twelve_lakes/model.toml"), seed=1)
    assert fit.converged
    assert disagreements(fit.summary(), CASES / "twelve_lakes/expected.csv").empty
    assert sum(line.startswith("Exploitation for lake") for line in findings(fit)) == 12


def test_single_fish_give_back_the_exploitation_of_each_lake():
    fit, kinds = lakes_fit(), lakes.SIX.kinds()
    truth = pd.Series(lakes.SIX.year(kinds)[0]).groupby(kinds["lake"]).mean()
    rows = fit.summary().query("parameter == 'exploitation'").set_index("lake")
    assert fit.converged
    assert ((rows["mean"] - truth).abs() < 3 * rows["sd"]).all()


def test_a_mix_is_what_becomes_of_single_fish():
    fit, rng = lakes_fit(), np.random.default_rng(2)
    at = {"lake": {"Ash": 3, "Fox": 1}, "sex": {"f": 0.4, "m": 0.6}, "length": 41}
    rates, count = fit.rates(at=at), 400_000
    fish = {"lake": rng.choice(["Ash", "Fox"], count, p=[0.75, 0.25]), "length": 41}
    fish = pd.DataFrame(fish | {"sex": rng.choice(["f", "m"], count, p=[0.4, 0.6])})
    end, is_caught = lakes.world_of(fit, DRAW).follow(fish, 4, rng)
    assert rates.draws("exploitation")[DRAW] == pytest.approx(is_caught.mean(), abs=0.002)
    assert rates.draws("survival")[DRAW] == pytest.approx((end < 0).mean(), abs=0.003)
    np.testing.assert_allclose(rates.draws("Z"), -np.log(rates.draws("survival")), rtol=1e-7)
    np.testing.assert_allclose(rates.draws("Z"), rates.draws("F_total") + rates.draws("M"))
    assert np.array_equal(rates.draws("M"), fit.rates(at={"length": 41}).draws("M"))
    assert "75% Ash, 25% Fox" in rates.verdict


def test_by_and_at_combine_and_the_summary_has_the_same_rows():
    fit = lakes_fit()
    world, rates = lakes.world_of(fit, DRAW), fit.rates(by=["lake", "sex"], at={"length": [35, 52]})
    fish = rates.table.query("parameter == 'exploitation'")
    ours = [rates.draws(f"exploitation[{x.lake}, {x.sex}, {x.length}]") for x in fish.itertuples()]
    assert len(fish) == 24
    np.testing.assert_allclose(np.array(ours)[:, DRAW], world.year(fish)[0], rtol=1e-6)

    by_lake = fit.rates(by="lake")
    columns = ["parameter", "lake", "mean", "sd", "lower", "upper", "r_hat"]
    summary = fit.summary().dropna(subset="lake")[columns].reset_index(drop=True)
    wanted = by_lake.table.query("parameter not in ('F', 'harvest_rate')")[columns]
    pd.testing.assert_frame_equal(summary, wanted.reset_index(drop=True))
    assert "mixed as the releases were" in by_lake.verdict
    assert by_lake.caveat == "simulated data"


def test_the_summarys_deaths_add_up_step_by_step():
    fit = lakes_fit()
    world = lakes.world_of(fit, DRAW)
    world.F_by_lake, world.F = {"median": 1}, world.F * np.exp(world.male / 2)
    caught = world.year(pd.DataFrame({"lake": "median", "sex": "f", "length": lakes.LENGTHS}))[0]
    ours = fit.idata["posterior"]["harvest_rate"].isel(chain=0, draw=DRAW)
    np.testing.assert_allclose(ours, caught, rtol=1e-6)


def test_exploitation_leaves_out_the_fish_that_die_after_release():
    model = small_model({}, {"releases_fish": True}, priors={"hooking_mortality": 0.2})
    with pytest.warns(fm.ConvergenceWarning):
        rates = short_fit(model).rates()
    assert rates.verdict.startswith("NOT A RESULT")
    assert not rates.draws("exploitation").any()
    np.testing.assert_allclose(rates.draws("F_total"), 0.2 * rates.draws("F"))
    assert (rates.draws("harvest_rate") > 0).all()


def test_several_random_effects_on_every_rate_have_the_density_of_the_pymc_model():
    effects = {
        "F": "species + depth + (1 | year) + (1 | region) + (1 | lake) + (1 | lake:year)",
        "M": "(1 | lake:species)",
        "reporting": "(1 | lake)",
        "selectivity": "(1 | species:region)",
    }
    priors = {"effect_sd": {"F": {"lake": 0.2, "default": "HalfNormal(sigma=0.4)"}, "M": 0.1}}
    model = small_model(effects, results_by="lake", priors=priors)
    assert_matches_pymc(model)
    sd = definition_of(model).layout.variables["effect_sd"]
    found = {
        (x["on"], x["term"]): prior.text for x, prior in zip(sd.labels, sd.priors, strict=True)
    }
    assert (found["F", "lake"], found["M", "lake:species"]) == ("0.2", "0.1")
    assert found["F", "lake:year"] == found["F", "year"] == "HalfNormal(sigma=0.4)"
    assert found["reporting", "lake"] == "HalfNormal(sigma=0.75)"


@pytest.mark.filterwarnings("ignore::fishmort.ConvergenceWarning")
def test_each_lakes_own_years_and_a_covariate_can_be_asked_for():
    fit = short_fit(small_model({"F": "log(depth) + (1 | lake:year)"}))
    draws = fit.idata["posterior"].to_dataset().stack(sample=("chain", "draw"))
    own = draws["F_random_lake_year"].sel(F_random_lake_year_level="F, lake:year, b:2002")
    centre = np.log([3, 9, 5, 20]).mean()
    expected = draws["F_block"][0] * np.exp(own + draws["effect"][0] * (np.log(12) - centre))
    rates = fit.rates(at={"Lake": "B", "depth": 12, "year": 2002})
    np.testing.assert_allclose(rates.draws("F_total"), expected)
    assert "effect_without_random_group" not in [check.name for check in fit.check()]


@pytest.mark.parametrize(
    ("formula", "is_warned"),
    [("depth", True), ("region", True), ("depth + (1 | lake)", False), ("species", False)],
)
def test_a_covariate_by_lake_needs_a_random_lake(formula, is_warned):
    checks = list(effect_checks(definition_of(small_model({"F": formula})).effects))
    assert [check.remedy for check in checks] == ["Add (1 | lake) to effects.F."] * is_warned


@pytest.mark.parametrize(
    ("effects", "keys", "message"),
    [
        ({"F": "(1 | pond)"}, {}, "no column 'pond'"),
        ({"F": "(1 | gear)"}, {}, "needs more than one gear, and the study has only net"),
        ({"F": "lake + (1 | lake)"}, {}, "Keep one of the two"),
        ({"reporting": "(1 | lake)"}, {"fleet": {"reporting_by_group": "lake"}}, "Remove one of"),
        ({"selectivity": "(1 | lake:year)"}, {}, "Put the term under effects.F"),
        ({}, {"results_by": ["lak"]}, "results_by: .* no 'lak'. Did you mean 'lake'"),
    ],
)
def test_groups_that_cannot_be_meant_are_refused(effects, keys, message):
    with pytest.raises(fm.InputError, match=message):
        small_model(effects, **keys)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"by": "river"}, "no 'river'"),
        ({"at": {"lake": "Ashe"}}, "no lake 'Ashe'. Did you mean 'Ash'"),
        ({"at": {"length": -4}}, "The data run from 30 to 60"),
        ({"at": {"length": "long"}}, "give a number"),
        ({"at": {"sex": {"f": -1, "m": 2}}}, "shares of 0 or more"),
        ({"at": {"year": 1990}}, "no year 1990"),
        ({"at": "Ash"}, "give a mapping"),
        ({"by": "sex", "at": {"sex": "f"}}, "in both by and at"),
    ],
)
def test_questions_that_cannot_be_meant_are_refused(question, message):
    with pytest.raises(fm.InputError, match=message):
        lakes_fit().rates(**question)


def test_an_answer_that_the_data_do_not_bear_comes_with_a_warning():
    with pytest.warns(
        UserWarning, match="length 30 to 60, so the rates at 90 are an extrapolation"
    ):
        assert "extrapolation" in lakes_fit().rates(at={"length": 90}).verdict
    fit = short_fit(small_model({}, results_by=["lake"]))
    assert "No rate in this model goes by lake" in fit.check()["results_by"].message
    with pytest.raises(fm.InputError, match="has no rates by fish"):
        example_fit("taylor").rates()


def test_a_saved_fit_and_a_forecast_know_each_lake(tmp_path):
    fit = lakes_fit()
    fit.save(tmp_path / "fit.nc")
    by_sex = fm.load(tmp_path / "fit.nc").rates(by="sex")
    pd.testing.assert_frame_equal(by_sex.table, fit.rates(by="sex").table)

    longest = {"year": [2024], "period": 1, "lake": "Ash", "sex": "m", "length": "55"}
    forecast = fit.forecast(releases=longest | {"released": 50_000})  # which moves the median
    ours = forecast.draws["exploitation_by_group"].sel(results_group="Fox", year=2024)
    posterior = fit.idata["posterior"]["exploitation_by_group"].sel(results_group="Fox")
    np.testing.assert_allclose(ours, posterior)


def test_released_programs_may_still_derive_their_own_exploitation(pikeperch_fit):
    fit = pikeperch_fit.derive(exploitation=pikeperch_fit.idata["posterior"]["harvest_rate"])
    assert fit.summary()["parameter"].iloc[-1] == "exploitation"
    with pytest.raises(fm.InputError, match="has a meaning in this model"):
        lakes_fit().derive(exploitation=lakes_fit().idata["posterior"]["M"])


def test_the_figure_and_the_report_show_each_lake(tmp_path, blank_pictures):
    fit = example_fit("lakes")
    (panel,) = fm.plots.by_group(fit).axes
    names = [label.get_text() for label in panel.get_yticklabels()]
    medians, unpooled = (line.get_xdata() for line in panel.lines[1:])
    rows = fit.summary().query("parameter == 'exploitation'").set_index("lake").loc[names]
    np.testing.assert_allclose(medians, rows["median"], atol=0.006)
    assert np.ptp(unpooled) > np.ptp(medians)

    fm.report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Results by lake" in page
    assert page.count("<td>Loon</td>") >= 1
