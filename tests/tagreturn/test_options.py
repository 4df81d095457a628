"""Each option matches a fish-by-fish simulation, and recovers its truth from one."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from single_fish import YEARS, World, double_tagged, study

import fishmort as fm
from fishmort.core import definition_of

EFFORT = dict(zip(YEARS, (10.0, 25.0, 14.0, 30.0, 8.0, 18.0), strict=True))
EFFORT_TABLE = pd.DataFrame({"year": YEARS, "fleet": "net", "effort": EFFORT.values()})
VAGUE, FLAT = "LogNormal(median=0.3, sigma=1)", "Beta(alpha=1, beta=1)"
PLAIN = World(
    F={"net": lambda now: 0.02 * EFFORT[now.year], "rod": lambda now: 0.15},
    reporting={"net": lambda now: 0.4, "rod": lambda now: 0.7},
)
TRUTH = {"M": 0.2, "q": 0.02, "F": 0.15, "reporting": {"net": 0.4, "rod": 0.7}}
BY_AGE = [{"year": year, "age": age} for year in (2001, 2003, 2004) for age in (2, 3, 5)]
BY_REWARD = [{"year": year, "reward": reward} for year in (2001, 2003) for reward in (0, 100)]
QUARTERS = [{"year": 2001, "period": 2}, {"year": 2002, "period": 4}, {"year": 2004, "period": 1}]
SEASON = (0.1, 0.4, 0.3, 0.2)
WALK = dict(zip(YEARS, (0.1, 0.14, 0.2, 0.18, 0.25, 0.3), strict=True))


MIXING = {(2001, 1): 4, (2001, 2): 2, (2002, 1): 3, (2002, 2): 3, (2004, 1): 0.5}


def steps_out(now):
    return 4 * (now.year - now.group["year"]) + now.period - now.group["period"] + 1


@dataclass
class Option:
    world: dict  # how it departs from PLAIN
    words: dict  # and from the plain model
    truth: dict
    free: dict  # the priors of what a fit must recover
    data: dict = field(default_factory=dict)


def fleet(name, rate):
    return {"F": PLAIN.F | {name: rate}}


def rod_reporting(rate):
    return {"reporting": PLAIN.reporting | {"rod": rate}}


def shedding_by_liberty(now):
    return 0.1 if now.liberty == 1 else 0.3


OPTIONS = {
    "plain": Option({}, {}, {}, {"M": VAGUE, "q": "LogNormal(median=0.01, sigma=1)", "F": VAGUE}),
    "rate": Option(
        {"shedding": shedding_by_liberty},
        {"shedding": "rate"},
        {"shedding": [0.1, 0.3]},
        {"shedding": [FLAT, FLAT]},
    ),
    "step": Option(
        {"shedding": shedding_by_liberty, "shed_at_once": True},
        {"shedding": "step"},
        {"shedding": [0.1, 0.3]},
        {"shedding": [FLAT, FLAT]},
    ),
    "shedding by tag type": Option(
        {
            "cohorts": [{"year": y, "tag": tag} for y in (2001, 2003) for tag in ("dart", "wire")],
            "shedding": lambda now: {"dart": 0.3, "wire": 0.05}[now.group["tag"]],
        },
        {"shedding": "rate", "shedding_by_group": "tag"},
        {"shedding": {"dart": 0.3, "wire": 0.05}},
        {"shedding": FLAT},
    ),
    "pool": Option(
        {"pool": ("either", ("net", "rod"), 0.8)},
        {"pools": {"either": ["net", "rod"]}},
        {"fleet_known": 0.8},
        {"fleet_known": FLAT},
    ),
    "unknown dates": Option(
        {"pool": ("either", ("net", "rod"), 0.8), "dated": {"net": 0.7, "either": 0.4}},
        {"pools": {"either": ["net", "rod"]}},
        {"fleet_known": 0.8, "year_known": {"net": 0.7, "either": 0.4}},
        {"year_known": FLAT, "M": VAGUE},
    ),
    "M in blocks": Option(
        {"M": lambda now: 0.2 if now.year < 2004 else 0.5},
        {"M_by": [2001, 2004]},
        {"M": {2001: 0.2, 2004: 0.5}},
        {"M": VAGUE},
    ),
    "M by liberty": Option(
        {"M": lambda now: 0.7 if now.liberty == 1 else 0.2},
        {},
        {"M": [0.7, 0.2]},
        {"M": [VAGUE, VAGUE]},
    ),
    "M by age": Option(
        {"cohorts": BY_AGE, "M": lambda now: 0.5 if now.age < 4 else 0.2},
        {"M_by_age": [2, 4]},
        {"M": {2: 0.5, 4: 0.2}},
        {"M": VAGUE},
    ),
    "selectivity by age": Option(
        {"cohorts": BY_AGE} | fleet("rod", lambda now: 0.15 * {2: 0.2, 3: 0.6}.get(now.age, 1)),
        {"fleets": {"rod": {"selectivity_by_age": [2, 3, 4]}}},
        {"selectivity": [0.2, 0.6]},
        {"selectivity": VAGUE},
    ),
    "selectivity by liberty": Option(
        fleet("rod", lambda now: 0.15 * {1: 0.3, 2: 1}.get(now.liberty, 0.5)),
        {"fleets": {"rod": {"selectivity_by_liberty": [1, 2, 3], "selectivity_reference": 2}}},
        {"selectivity": {"rod": {1: 0.3, 3: 0.5}}},
        {"selectivity": VAGUE},
    ),
    "reward tags": Option(
        {"cohorts": BY_REWARD} | rod_reporting(lambda now: 1 if now.group["reward"] else 0.3),
        {"fleets": {"rod": {"reporting_by_group": "reward"}}},
        {"reporting": {"rod": {0: 0.3, 100: 1}}},
        {"reporting": {"rod": {0: FLAT}}, "F": VAGUE},
    ),
    "reporting in blocks": Option(
        rod_reporting(lambda now: 0.7 if now.year < 2003 else 0.4),
        {"fleets": {"rod": {"reporting_by": [2001, 2003]}}},
        {"reporting": {"rod": {2001: 0.7, 2003: 0.4}}},
        {"reporting": {"rod": FLAT}},
    ),
    "initial loss": Option(
        {"lost_at_release": lambda group: 0.15},
        {"initial_loss": True},
        {"initial_loss": 0.15},
        {"initial_loss": FLAT},
    ),
    "tagging mortality": Option(
        {"lost_at_release": lambda group: 1 - 0.9 * 0.75},
        {"initial_loss": True, "tagging_mortality": True},
        {"initial_loss": 0.1, "tagging_mortality": 0.25},
        {"tagging_mortality": FLAT},
    ),
    "late release": Option({"timing": 0.6}, {"release_timing": 0.6}, {}, {"M": VAGUE, "F": VAGUE}),
    "incomplete mixing": Option(
        fleet("rod", lambda now: 0.15 * (2.5 if now.first else 1)),
        {"mixing": "incomplete"},
        {"mixing": {"net": 1, "rod": 2.5}},
        {"mixing": VAGUE},
    ),
    "trend in q": Option(
        fleet("net", lambda now: 0.02 * EFFORT[now.year] * np.exp(0.1 * (now.year - 2003.5))),
        {"fleets": {"net": {"q_trend": True}}},
        {"q_trend": 0.1},
        {"q_trend": "Normal(mu=0, sigma=0.3)"},
    ),
    "F by year": Option(
        fleet("rod", lambda now: WALK[now.year]),
        {"fleets": {"rod": {"F_by": "year"}}},
        {"F": WALK},
        {"F": VAGUE},
    ),
    "quarters and seasons": Option(
        {"periods": 4, "cohorts": QUARTERS, "shedding": shedding_by_liberty, "shed_at_once": True}
        | fleet("rod", lambda now: 0.15 * 4 * SEASON[now.period - 1]),
        {"shedding": "step", "fleets": {"rod": {"seasonal": True}}},
        {"shedding": [0.1, 0.3], "season_weight": dict(enumerate(SEASON, start=1))},
        {"M": VAGUE, "F": VAGUE, "season_weight": "Gamma(alpha=1, beta=1)"},
        {"time_step": "quarter"},
    ),
    "effort by quarter": Option(
        {"periods": 4, "cohorts": QUARTERS, "shedding": shedding_by_liberty}
        | fleet("net", lambda now: 0.02 * EFFORT[now.year] * 4 * SEASON[now.period - 1]),
        {"shedding": "rate"},
        {"shedding": [0.1, 0.3]},
        {"M": VAGUE, "q": "LogNormal(median=0.01, sigma=1)"},
        {
            "time_step": "quarter",
            "effort": pd.DataFrame(
                {"year": year, "period": period, "fleet": "net", "effort": effort * share}
                for year, effort in EFFORT.items()
                for period, share in enumerate(SEASON, start=1)
            ),
        },
    ),
    **{
        f"autumn releases, {form}": Option(
            {"timing": 0.75, "shedding": shedding_by_liberty, "shed_at_once": form == "step"},
            {"shedding": form, "release_timing": 0.75},
            {"shedding": [0.1, 0.3]},
            {"M": VAGUE, "F": VAGUE},
        )
        for form in ("rate", "step")
    },
    "mixing for two quarters, by year": Option(
        {"periods": 4, "cohorts": QUARTERS}
        | fleet("rod", lambda now: 0.15 * MIXING.get((now.group["year"], steps_out(now)), 1)),
        {"mixing": "incomplete", "mixing_steps": 2, "mixing_by": "year"},
        {"mixing": {"net": 1, "rod": {2001: {1: 4, 2: 2}, 2002: 3, 2004: {1: 0.5, 2: 1}}}},
        {"M": VAGUE, "mixing": {"rod": {2001: {1: VAGUE, 2: VAGUE}}}},
        {"time_step": "quarter"},
    ),
    "closed year": Option(
        fleet("net", lambda now: 0.02 * EFFORT[now.year] * (now.year != 2003)),
        {},
        {},
        {"M": VAGUE},
        {"effort": EFFORT_TABLE.assign(effort=lambda t: t.effort * (t.year != 2003))},
    ),
}


def model_at_truth(option, tags, seed):
    data = study(replace(PLAIN, **option.world), tags, seed) | {"effort": EFFORT_TABLE}
    plain = fm.TagReturnModel(
        data=data | option.data,
        fleets={"net": {}, "rod": {"F_by": "constant"}},
        pools=option.words.get("pools", {}),
        priors=TRUTH,
    )
    return plain.replace(**option.words, priors=option.truth)


def assert_recovered(fit, truth):
    """Every estimate lies within four posterior sds of its true value."""
    assert fit.converged
    labels = [column for column in truth if column != "value"]
    both = fit.summary().merge(truth, on=labels).query("sd > 0")
    assert len(both)
    assert (both.sd < 0.25 * both.value.abs()).all()
    assert ((both["mean"] - both.value).abs() < 4 * both.sd).all()


@pytest.mark.parametrize("name", OPTIONS)
def test_cell_probabilities_match_single_fish(name):
    counts = definition_of(model_at_truth(OPTIONS[name], 100_000, seed=1)).layout.primary
    p, rest = counts.probabilities(counts.prediction[None])
    expected = np.append(p[0] * counts.totals[counts.unit], rest[0] * counts.totals)
    observed = np.append(counts.observed, counts.rest)
    assert stats.chisquare(observed, expected, ddof=len(counts.totals) - 1).pvalue > 1e-4


def test_that_comparison_tells_one_form_of_shedding_from_another():
    counts = definition_of(
        model_at_truth(OPTIONS["step"], 100_000, 1).replace(shedding="rate")
    ).layout.primary
    expected = counts.expected(counts.prediction[None])[0]
    assert stats.chi2.sf(((counts.observed - expected) ** 2 / expected).sum(), len(expected)) < 1e-9


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.slow
def test_truth_is_recovered(name):
    model = model_at_truth(OPTIONS[name], 20_000, seed=2)
    fit = model.replace(priors=OPTIONS[name].free).fit(seed=1, progress=False)
    assert_recovered(fit, model.simulate(seed=0).truth)


@pytest.mark.parametrize(
    "words", [{"F_by": "random-walk"}, {"F_by": None, "F_deviations": True}], ids=["walk", "effort"]
)
def test_yearly_departures_recover_F(words):
    model = model_at_truth(OPTIONS["F by year"], 20_000, seed=3)
    effort = pd.concat([EFFORT_TABLE, EFFORT_TABLE.assign(fleet="rod", effort=10.0)])
    data = definition_of(model).spec()["data"] | {"effort": effort}
    priors = {"F": VAGUE, "q": {"rod": "LogNormal(median=0.02, sigma=1)"}}
    fit = model.replace(data=data, fleets={"rod": words}, priors=priors).fit(seed=1, progress=False)
    truth = model.simulate(seed=0).truth
    assert_recovered(fit, truth[truth.parameter == "F"])


def test_missing_effort_is_recovered_from_the_tags():
    model = model_at_truth(OPTIONS["plain"], 20_000, seed=4)
    gappy = EFFORT_TABLE.assign(effort=lambda t: t.effort.where(t.year != 2004))
    data = definition_of(model).spec()["data"] | {"effort": gappy}
    for method in ("state-space", "independent"):
        fit = model.replace(data=data, fleets={"net": {"effort": method}}).fit(
            seed=1, progress=False
        )
        (row,) = fit.summary().query("parameter == 'effort'").itertuples()
        assert row.year == 2004
        assert abs(row.mean - EFFORT[2004]) < 4 * row.sd < 4


def test_planted_tags_give_the_reporting_rate():
    model = model_at_truth(OPTIONS["plain"], 5000, seed=5)
    reported = (np.random.default_rng(5).random(400) < 0.7).sum()
    planted = {"year": [2002], "fleet": ["rod"], "planted": [400], "reported": [reported]}
    data = definition_of(model).spec()["data"] | {"planted": planted}
    fit = model.replace(data=data, priors={"reporting": {"rod": FLAT}, "F": VAGUE, "M": VAGUE})
    assert_recovered(fit.fit(seed=1, progress=False), model.simulate(seed=0).truth)


def test_double_tags_alone_recover_shedding():
    table = double_tagged(-np.log(1 - 0.25), initial_loss=0.1, fish=20_000, seed=6)
    model = fm.DoubleTagModel(data={"double_tags": table}, initial_loss=True)
    truth = model.simulate({"shedding": 0.25, "initial_loss": 0.1}, seed=0).truth
    assert truth.query("parameter == 'retention'").value.iloc[1] == pytest.approx(0.9 * 0.75**2)
    assert_recovered(model.fit(seed=1, progress=False), truth)


def test_double_tags_separate_M_from_shedding():
    option = Option({"shedding": lambda now: 0.25}, {"shedding": "rate"}, {"shedding": 0.25}, {})
    model = model_at_truth(option, 5000, seed=7)
    table = double_tagged(-np.log(1 - 0.25), initial_loss=0, fish=5000, seed=7)
    data = definition_of(model).spec()["data"] | {"double_tags": table}
    fit = model.replace(data=data, priors={"M": VAGUE, "shedding": FLAT}).fit(
        seed=1, progress=False
    )
    assert_recovered(fit, model.simulate(seed=0).truth)
    assert "M_and_shedding" not in [check.name for check in fit.check()]


def test_Z_is_the_death_rate_of_fish_that_shed_tags_and_are_released():
    model = model_at_truth(OPTIONS["rate"], 10, seed=8)
    model = model.replace(
        fleets={"rod": {"releases_fish": True}}, priors={"hooking_mortality": 0.3}
    )
    truth = model.simulate(seed=0).truth.query("year == 2002").set_index("parameter").value

    # An untagged fish may be hooked several times in a year, and dies of each with chance 0.3.
    rng, fish = np.random.default_rng(8), 400_000
    hooked_to_death = rng.binomial(rng.poisson(0.15, fish), 0.3) > 0
    otherwise_dead = rng.exponential(1 / (0.2 + 0.02 * EFFORT[2002]), fish) < 1
    survival = 1 - (hooked_to_death | otherwise_dead).mean()
    assert truth["survival"] == pytest.approx(survival, abs=0.003)
    assert truth["Z"] == pytest.approx(0.2 + 0.5 + 0.3 * 0.15)
    assert truth["harvest_rate"] == pytest.approx((1 - survival) * 0.545 / 0.745, abs=0.003)
