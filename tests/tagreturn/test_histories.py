"""Tags left on, two tags and continuous movement, against single fish."""

import numpy as np
import pandas as pd
import pytest
from agreement import CASES, disagreements
from backends import assert_matches_pymc
from marks import slow_except
from released_fish import FLEETS, Fishery
from scipy import linalg, stats

import fishmort as fm
from fishmort.core import definition_of
from fishmort.modelling.simulation import prior_points
from fishmort.studies import loo
from fishmort.tagreturn.forecast import Plan

F = {"kept": 0.15, "clipped": 0.1, "released": 0.9}
MOVES = np.array([[0, 0.5, 0.1], [0.3, 0, 0.4], [0.2, 0.6, 0]])
BY_AREA = {"kept_1": 0.2, "released_1": 0.8, "released_2": 0.5, "clipped_3": 0.4}
SEASON = np.repeat([0.4, 1.6, 1.2, 0.8], 3)
ONE_STEP = linalg.expm(MOVES - np.diag(MOVES.sum(axis=1)))


def table_of(chances):
    return {str(a + 1): {str(b + 1): x for b, x in enumerate(row)} for a, row in enumerate(chances)}


def model_of(world, fish, seed, step="year", fleet=None, priors=None, edit=None, **keys):
    """With every parameter fixed at the truth, unless `priors` frees it."""
    fleets = {}
    for name in world.F:
        kind, _, area = name.partition("_")
        fleets[name] = FLEETS[kind] | {"F_by": "constant", "reporting": "anglers"} | (fleet or {})
        fleets[name] |= {"area": area} if area else {}
    truth = {"F": world.F, "M": world.M, "reporting": world.reporting[0]}
    truth |= {"hooking_mortality": world.hooking}
    if any(world.shedding):
        keys = {"shedding": "step" if world.shed_at_once else "rate"} | keys
        truth["shedding"] = list(world.shedding)
    if world.initial_loss:
        keys["initial_loss"], truth["initial_loss"] = True, world.initial_loss
    data = world.study(fish, np.random.default_rng(seed)) | {"time_step": step}
    data = edit(data) if edit else data
    return fm.TagReturnModel(data=data, fleets=fleets, priors=truth | (priors or {}), **keys)


def with_effort_and_gaps(data):
    """A fifth of the kept fish have no date, and the record ends in the middle of a year."""
    table = data["recaptures"]
    table = table[table["recapture_date"] <= "2015-06-30"]
    is_undated = (table["fleet"] == "kept") & (table["tag_id"] % 5 == 0)
    table = table.assign(recapture_date=table["recapture_date"].mask(is_undated))
    effort = pd.DataFrame({"year": list(EFFORT), "fleet": "released", "effort": EFFORT.values()})
    effort = pd.concat([effort.assign(fleet=name) for name in F])
    return data | {"recaptures": table, "effort": effort, "end": "2015-06-30"}


def with_fates_unknown(data):
    """A fifth of the reports do not say what became of the fish."""
    table = data["recaptures"]
    is_known = np.random.default_rng(0).random(len(table)) < 0.8
    return data | {"recaptures": table.assign(fleet=table["fleet"].where(is_known))}


EFFORT = {2011: 1.0, 2012: 0.5, 2013: 0.0, 2014: 1.5, 2015: 0.8}
TWO_TAGS = {"two_tags": 0.6, "shedding": (0.3, 0.15), "initial_loss": 0.1}
STUDIES = {
    "tags left on": (Fishery(F), {}),
    "two tags, by effort, with undated returns": (
        Fishery(F, effort=lambda year, _: EFFORT[year], **TWO_TAGS),
        {
            "edit": with_effort_and_gaps,
            "fleet": {"F_by": None, "effort": "independent"},
            "priors": {"q": F, "year_known": 0.8},
        },
    ),
    "two tags, reported more often than one": (
        Fishery(F, reporting=(0.4, 0.7), **TWO_TAGS),
        {
            "fleet": {"reporting_by_group": "tags_on"},
            "priors": {"reporting": {"anglers": {"1": 0.4, "2": 0.7}}},
        },
    ),
    "two tags shed on their anniversaries, by season": (
        Fishery(F, shed_at_once=True, effort=lambda _, month: SEASON[month], **TWO_TAGS),
        {
            "step": "quarter",
            "fleet": {"seasonal": True},
            "priors": {"season_weight": {name: dict(enumerate(SEASON[::3], 1)) for name in F}},
        },
    ),
    "two tags, and reports whose fate is not known": (
        Fishery(F, **TWO_TAGS),
        {"edit": with_fates_unknown, "pools": {"unknown": list(F)}, "priors": {"fleet_known": 0.8}},
    ),
    "two tags, moving at any time": (
        Fishery(BY_AREA, moves=MOVES, **TWO_TAGS),
        {
            "movement": "area",
            "movement_timing": "continuous",
            "priors": {"movement": table_of(ONE_STEP)},
        },
    ),
    "two tags, moving once a year": (
        Fishery(BY_AREA, moves=ONE_STEP, moves_at_new_year=True, **TWO_TAGS),
        {"movement": "area", "priors": {"movement": table_of(ONE_STEP)}},
    ),
}
QUICK = ["two tags, moving once a year", "two tags, and reports whose fate is not known"]


def p_value_at_truth(counts):
    """Of Pearson's statistic on the totals by outcome and by time since the stretch began."""
    expected = counts.expected(counts.at_start)[0]
    cell = np.nonzero(counts.used)
    if counts.name == "tags_present":
        variance, key = expected * (1 - expected / counts.totals), counts.histories.cohort
    else:
        since = cell[1] - (counts.states.interval < 0).sum(axis=1)[cell[0]]
        kind = counts.histories.cohort[cell[0]] % 2 if counts.name != "returns" else cell[0]
        variance, key = expected, np.ravel_multi_index((kind, since, cell[2]), (99, 99, 9))
    gap, variance = (np.bincount(key, x) for x in (counts.observed - expected, variance))
    enough = variance > 5
    return stats.chi2.sf((gap[enough] ** 2 / variance[enough]).sum(), enough.sum())


@pytest.mark.parametrize("name", slow_except(STUDIES, QUICK))
def test_single_fish_and_the_simulator_both_have_the_model_s_chances(name):
    world, keys = STUDIES[name]
    model = model_of(world, 8000, seed=1, **keys)
    for study in (model, model.simulate(seed=1).model):
        observations = definition_of(study).layout.observations
        assert len(observations) == (3 if world.two_tags else 2)
        for counts in observations.values():
            assert p_value_at_truth(counts) > 1e-3, counts.name


def vague(name, fish):
    world, keys = STUDIES[name]
    priors = {
        "F": "LogNormal(median=0.3, sigma=1)",
        "M": "LogNormal(median=0.3, sigma=1)",
        "hooking_mortality": "Beta(alpha=2, beta=8)",
        "shedding": ["Beta(alpha=2, beta=6)"] * 2,
    }
    if world.moves is not None:
        priors["movement"] = table_of(ONE_STEP * 20)
    return model_of(world, fish, seed=2, **keys).replace(priors=priors)


@pytest.mark.parametrize("name", list(STUDIES)[1:])
def test_the_sampler_s_likelihood_is_that_of_the_cells(name):
    definition = definition_of(vague(name, 150))
    evaluator, points = definition.evaluator, prior_points(definition, 4, seed=1)
    sampled = evaluator.log_likelihood(points)
    for key, counts in definition.layout.observations.items():
        by_cells = counts.log_likelihood(evaluator.predict(key, points))
        np.testing.assert_allclose(sampled[key][0], by_cells, rtol=1e-8, atol=1e-9)


@pytest.mark.slow
def test_pymc_has_the_same_density_with_every_option():
    assert_matches_pymc(vague("two tags, moving at any time", 40))


LAKES = Fishery(F, lakes={"Ash": 0.6, "Elk": 1.5}, two_tags=0.5, shedding=(0.2, 0.2))
FREE = {
    "F": "LogNormal(median=0.3, sigma=1)",
    "M": "LogNormal(median=0.3, sigma=1)",
    "shedding": "Beta(alpha=1, beta=4)",
}


@pytest.fixture(scope="module")
def fit():
    keys = {"effects": {"F": "lake"}, "results_by": "lake"}
    return model_of(LAKES, 700, seed=3, priors=FREE, **keys).fit(seed=1, progress=False)


def test_the_recycling_rate_of_each_lake_is_that_of_untagged_fish(fit):
    assert fit.converged
    rates, rng = fit.rates(by="lake"), np.random.default_rng(1)
    for lake in LAKES.lakes:
        draws = rates.draws(f"recycling_rate[{lake}]")
        assert abs(draws.mean() - LAKES.recycling_rate(lake, 100_000, rng)) < 3 * draws.std()
        assert draws.std() < 0.04
    assert fit.by_year()["recycling_rate"].between(1, 2).all()
    assert "the least that it can be" in " ".join(repr(rates).split())


def test_the_prior_s_figure_totals_later_reports_by_the_year_in_which_fish_went_back(fit):
    panels = {panel.get_xlabel(): panel for panel in fm.plots.prior_predictive(fit).axes}
    (dots,) = (line for line in panels["Went back year"].lines if line.get_label() == "observed")
    reports = fit.model.data.reports
    came_again = reports[reports["fish"].duplicated(keep="last")]
    assert dots.get_ydata().tolist() == came_again.groupby("recapture_year").size().tolist()


def test_cross_validation_leaves_out_whole_histories(fit):
    posterior, stored = fit._posterior, fit.idata["log_likelihood"]
    total = sum(stored[name].values.sum(axis=-1) for name in stored)
    np.testing.assert_allclose(loo.unit_log_likelihood(posterior).sum(axis=-1), total)

    # Fish by fish, the histories lack only the multinomial coefficients.
    fates = list(loo._tags(posterior))
    assert sum(count for _, _, count, _ in fates) == 4 * 700
    by_fish = sum(count * series for _, _, count, series in fates)
    coefficients = sum(x.log_coefficient.sum() for x in posterior.layout.observations.values())
    np.testing.assert_allclose(by_fish + coefficients, total)

    traced = posterior.definition.trace()
    point = np.zeros((1, len(traced.coordinates)))
    whole, without = (traced.posterior_program(out)(point)[0] for out in ([], [3]))
    each = posterior.definition.evaluator.log_likelihood(whole[None, 1:])
    own = [
        each[name].values[0, 0, unit == 3].sum() for name, unit in posterior.layout.scored.items()
    ]
    assert whole[0] - without[0] == pytest.approx(sum(own))
    assert all(own)


def test_stock_synthesis_is_told_of_tags_left_on_and_of_two_tags(fit):
    said = " ".join(fm.export(fit, "ss3", allow_unconverged=True).warnings)
    assert "caught by released go back with their tags (tag_left_on)" in said
    assert "clipped can take the tag" in said
    assert "fish with two tags" in said


def test_it_is_saved_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = fm.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.rates(by="lake").table, fit.rates(by="lake").table)
    assert [c.message for c in again.check()] == [c.message for c in fit.check()]
    with pytest.raises(fm.InputError, match="can come back again"):
        fit.forecast(last_year=2017)


@pytest.mark.parametrize(
    ("world", "words"),
    [
        (Fishery(F, catchability_sd=0.8), "caught more easily than others"),
        (Fishery(F, hooking=0.5), "More of them die"),
    ],
)
def test_fish_that_come_back_too_often_or_too_seldom_are_warned_of(world, words):
    priors = {"F": FREE["F"], "M": FREE["M"], "hooking_mortality": 0.15}
    fit = model_of(world, 600, seed=4, priors=priors).fit(seed=1, progress=False)
    (check,) = (c for c in fit.check() if c.name == "repeat_rate")
    assert check.status == "warn"
    assert words in check.message


def test_a_shed_tag_in_a_model_without_shedding_is_warned_of():
    model = model_of(LAKES, 200, seed=5).replace(shedding="none", priors={"M": FREE["M"]})
    checks = {c.name: c for c in model.fit(seed=1, progress=False).check()}
    assert checks["tags_were_shed"].status == "warn"


def test_overdispersion_cannot_go_with_tags_left_on():
    with pytest.raises(fm.InputError, match="Remove overdispersion"):
        model_of(Fishery(F), 50, seed=6, overdispersion=True)


def test_deaths_from_tagging_are_named_as_a_cause_of_too_many_repeats():
    def a_third_die(data):
        return data | {"recaptures": data["recaptures"].query("tag_id % 3 > 0")}

    priors = {"F": FREE["F"], "M": FREE["M"]}
    model = model_of(Fishery(F), 1000, seed=9, priors=priors, edit=a_third_die)
    (check,) = (c for c in model.fit(seed=1, progress=False).check() if c.name == "repeat_rate")
    assert "tagging_mortality = true" in check.remedy
    mended = model.replace(tagging_mortality=True).fit(seed=1, progress=False)
    M = mended.draws("M")
    assert abs(M.mean() - Fishery.M) < 3 * M.std()


@pytest.mark.parametrize("keys", [{"shedding": "step"}, {"initial_loss": True}])
def test_a_tag_lost_when_the_model_loses_none_names_its_row(keys):
    def model(lost_by):
        releases = pd.DataFrame({"tag_id": ["A", "B"], "tag_id_2": ["A2", "B2"]})
        releases["release_date"] = "2011-05-01"
        reports = {"tag_id": ["A", "A"], "recapture_date": ["2012-02-01", lost_by]}
        data = {"releases": releases, "recaptures": reports | {"tags_present": [2, 1]}}
        fleets = {"released": FLEETS["released"]}
        data |= {"time_step": "month"}
        return fm.TagReturnModel(data=data, fleets=fleets, priors={"reporting": 0.5}, **keys)

    with pytest.raises(fm.InputError, match=r'row 2: .* lost a tag since.*shedding = "rate"'):
        model("2012-04-01")
    if "shedding" in keys:  # the anniversary of its release then lies between the two reports
        counts = definition_of(model("2012-06-01")).layout.observations["tags_present"]
        assert np.isfinite(counts.log_likelihood(counts.at_start)).all()


def test_priors_under_which_no_tag_lasts_a_year_can_be_simulated():
    model = model_of(LAKES, 100, seed=10, priors={"M": "Uniform(lower=0.2, upper=2000)"})
    definition = definition_of(model)
    predicted = definition.evaluator.predict("tags_present", prior_points(definition, 20, seed=1))
    assert ((predicted >= 0) & (predicted <= 1)).all()


def test_a_bag_limit_says_that_it_cuts_the_deaths_of_fish_let_go(fit):
    def inputs(*fleets):
        return fm.baglimit.inputs_from(fit, fleets=fleets, at={"lake": "Ash"})["F"]

    kept, both = inputs("kept"), inputs("kept", "released")
    deaths = LAKES.hooking * F["released"] * LAKES.lakes["Ash"]
    assert float((both - kept).mean()) == pytest.approx(deaths, rel=0.2)
    assert "F of released is the deaths of fish that are let go" in both.attrs["notes"]
    assert "let go" not in kept.attrs["notes"]


@pytest.mark.parametrize("tags_on", [0, 3])
def test_a_forecast_plans_one_tag_or_two(tags_on):
    world = Fishery({"kept": 0.3}, two_tags=0.5, shedding=(0.2, 0.2))
    data = world.study(100, np.random.default_rng(11))
    model = fm.TagReturnModel(data=data, shedding="rate", priors={"reporting": 0.5})
    plan = {"year": [2016], "tags_on": [tags_on], "released": [100]}
    with pytest.raises(fm.InputError, match=r"row 1: tags_on .* 1 or 2"):
        Plan(definition_of(model).design, plan, None, None, None)


def test_a_later_report_from_an_area_out_of_reach_names_its_row():
    world = Fishery({"released_1": 1.0, "released_2": 1.0}, moves=np.zeros((2, 2)))
    keys = {"movement": "area", "priors": {"movement": table_of(np.eye(2))}}
    model = model_of(world, 50, seed=7, **keys)
    data = world.study(50, np.random.default_rng(7))
    table = data["recaptures"].reset_index(drop=True)
    later = table.groupby("tag_id")["recapture_date"].diff() > pd.Timedelta(days=366)
    row = int(later.argmax())
    table.loc[row, "fleet"] = next(name for name in world.F if name != table.loc[row, "fleet"])
    with pytest.raises(fm.InputError, match=f"row {row + 1}: .* could not have reached"):
        model.replace(data=data | {"recaptures": table})


@pytest.mark.parametrize("name", ["tag_left_on", "double_tagged"])
def test_the_reference_cases_agree(name):
    fit = fm.read_model(CASES / name / "model.toml").fit(seed=1, progress=False)
    assert fit.converged
    summary = fit.summary().assign(liberty=pd.NA)  # there is one class of shedding
    assert disagreements(summary, CASES / name / "expected.csv").empty


def test_reports_that_name_no_fleet_are_those_of_the_model_s_only_one():
    def nameless(data):
        return data | {"recaptures": data["recaptures"].drop(columns="fleet")}

    world = Fishery({"released": 1.0})
    named, plain = (model_of(world, 100, seed=8, edit=edit).data for edit in (None, nameless))
    pd.testing.assert_frame_equal(plain.reports, named.reports)
