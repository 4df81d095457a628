"""Covariates and random years in tag-return models."""

import numpy as np
import pandas as pd
import pytest
from agreement import CASES, disagreements
from backends import assert_matches_pymc
from scipy import stats
from scipy.special import expit, logit
from shared_fits import example_fit
from single_fish import YEARS, World, study

import fishmort as fm
from fishmort.core import definition_of
from fishmort.posterior.summary import row_names
from fishmort.studies.scenarios import read_scenarios

WARMTH = dict(zip(YEARS, (11.0, 14.5, 9.0, 12.0, 13.0, 10.0), strict=True))
EFFORT = dict(zip(YEARS, (10.0, 25.0, 14.0, 30.0, 8.0, 18.0), strict=True))
BY_YEAR = {"year": list(YEARS), "Warmth (C)": list(WARMTH.values())}
FLOW = {(y, p): 100.0 * (1 + (3 * y + 2 * p) % 7) for y in YEARS for p in (1, 2, 3, 4)}
BY_QUARTER = pd.DataFrame([(*k, v) for k, v in FLOW.items()], columns=["year", "quarter", "flow"])
QUARTERS = [{"year": 2001, "period": 1}, {"year": 2002, "period": 4}, {"year": 2004, "period": 2}]
SIZES = [{"year": year, "size": size} for year in (2001, 2003) for size in (30, 40, 80)]
AGES = [{"year": year, "age": age} for year in (2001, 2003) for age in (2, 4)]
REPORTING = {"net": lambda now: 0.4, "rod": lambda now: 0.7}
TRUTH = {"M": 0.2, "q": 0.02, "F": 0.15, "reporting": {"net": 0.4, "rod": 0.7}}


def warmer(now):
    return WARMTH[now.year] - np.mean(list(WARMTH.values()))


def longer(now):
    return np.log(now.group["size"]) - np.log([30, 40, 80]).mean()


def more_flow(now):
    return np.log(FLOW[now.year, now.period]) - np.log(list(FLOW.values())).mean()


def fishing(net=lambda now: 0, rod=lambda now: 0):
    return {
        "net": lambda now: 0.02 * EFFORT[now.year] * np.exp(net(now)),
        "rod": lambda now: 0.15 * np.exp(rod(now)),
    }


def model_of(effects, tags=500, rod=None, data=None, words=None, **world):
    world = World(**{"F": fishing(), "reporting": REPORTING} | world)
    tables = study(world, tags, seed=1) | {
        "groups": sorted({*world.cohorts[0]} - {"year", "period"})
    }
    tables["effort"] = {"year": list(YEARS), "fleet": ["net"] * 6, "effort": list(EFFORT.values())}
    tables["covariates"] = BY_YEAR
    if world.periods > 1:
        tables |= {"time_step": "quarter", "last_period": 4, "covariates": BY_QUARTER}
    return fm.TagReturnModel(
        data=tables | (data or {}),
        fleets={"net": {}, "rod": {"F_by": "constant"} if rod is None else rod},
        effects=effects,
        priors={"reporting": "Beta(mean=0.5, sd=0.1)"},
        **(words or {}),
    )


def truths(model, values):
    table = model.simulate(values, seed=1).truth
    return dict(zip(row_names(table.drop(columns="value")), table["value"], strict=True))


# The formulas, the true values, and the world in which single fish meet them.
OPTIONS = {
    "M by year": (
        {"M": "warmth"},
        {"effect": 0.2},
        {"M": lambda now: 0.2 * np.exp(0.2 * warmer(now))},
    ),
    "M by quarter": (
        {"M": "log(flow)"},
        {"effect": 0.8},
        {"M": lambda now: 0.2 * np.exp(0.8 * more_flow(now)), "periods": 4, "cohorts": QUARTERS},
    ),
    "M by the age that a fish has reached": (
        {"M": "age"},
        {"effect": -0.3},
        {"M": lambda now: 0.2 * np.exp(-0.3 * (now.age - 3)), "cohorts": AGES},
    ),
    "M by size and year together": (
        {"M": "log(size) * warmth"},
        {"effect": {"log(size)": -1, "warmth": 0.1, "log(size):warmth": 0}},
        {"M": lambda now: 0.2 * np.exp(0.1 * warmer(now) - longer(now)), "cohorts": SIZES},
    ),
    "all fleets": (
        {"F": "warmth"},
        {"effect": 0.1},
        {"F": fishing(lambda now: 0.1 * warmer(now), lambda now: 0.1 * warmer(now))},
    ),
    "q, and the F of a fleet with no F_by": (
        {"q": "warmth", "F.rod": "year"},
        {"effect": {"q": -0.1, "F": {"rod": 0.2}}},
        {
            "F": fishing(lambda now: -0.1 * warmer(now), lambda now: 0.2 * (now.year - 2003.5)),
            "rod": {},
        },
    ),
    "F by quarter": (
        {"F": {"rod": "log(flow)"}},
        {"effect": 0.5},
        {"F": fishing(rod=lambda now: 0.5 * more_flow(now)), "periods": 4, "cohorts": QUARTERS},
    ),
    "reporting": (
        {"reporting": {"net": "warmth + log(size)"}},
        {"effect": {"warmth": 0.3, "log(size)": 1}},
        {
            "reporting": REPORTING
            | {"net": lambda now: expit(logit(0.4) + 0.3 * warmer(now) + longer(now))},
            "cohorts": SIZES,
        },
    ),
    "selectivity by size, and of new tags by year": (
        {"selectivity": {"rod": "log(size) + warmth"}},
        {"effect": {"log(size)": 0.7, "warmth": 0.2}, "selectivity": 0.5},
        {
            "F": fishing(
                rod=lambda now: (
                    0.7 * longer(now) + (now.liberty == 1) * (np.log(0.5) + 0.2 * warmer(now))
                )
            ),
            "cohorts": SIZES,
            "rod": {"F_by": "constant", "selectivity_by_liberty": [1, 2]},
        },
    ),
}


@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_matches_single_fish(name):
    effects, truth, world = OPTIONS[name]
    model = model_of(effects, tags=150_000, **world)

    def p_value(values):
        counts = definition_of(model.replace(priors=TRUTH | values)).layout.primary
        residuals = counts.residuals(counts.at_start, counts.observed)
        return stats.chi2.sf((residuals**2).sum(), residuals.size)

    assert p_value(truth) > 0.001
    assert p_value(truth | {"effect": 0}) < 1e-9


def test_the_temperature_case_agrees():
    fit = fm.read_model(CASES / "temperature/model.toml").fit(seed=1, progress=False)
    assert disagreements(fit.summary(), CASES / "temperature/expected.csv").empty
    assert fit.check().passed
    assert "effect_without_random_year" not in {check.name for check in fit.check()}


def test_the_summary_has_each_years_rates_and_their_bases():
    model = model_of({"M": "warmth", "F.rod": "warmth", "reporting.net": "warmth"})
    found, above = truths(model, TRUTH | {"effect": 0.1}), 0.1 * (14.5 - 69.5 / 6)
    assert found["M[2002]"] == pytest.approx(0.2 * np.exp(above))
    assert found["Z[2002]"] == pytest.approx(0.35 * np.exp(above) + 0.5)
    assert found["reporting[net, 2002]"] == pytest.approx(expit(logit(0.4) + above))
    bases = [found[name] for name in ("M_base", "F_base[rod]", "reporting_base[net]")]
    assert bases == pytest.approx([0.2, 0.15, 0.4])
    assert not {"M", "F[rod]", "reporting[net]"} & set(found)


def test_a_years_M_is_the_sum_of_its_periods():
    model = model_of({"M": "log(flow)"}, periods=4, cohorts=QUARTERS)
    middle = stats.gmean(list(FLOW.values()))
    expected = sum(0.2 / 4 * FLOW[2003, period] / middle for period in (1, 2, 3, 4))
    assert truths(model, TRUTH | {"effect": 1})["M[2003]"] == pytest.approx(expected)


def test_planted_tags_meet_the_effects():
    planted = {"year": [2002], "fleet": ["net"], "size": [80], "planted": [50], "reported": [40]}
    effects, truth, _ = OPTIONS["reporting"]
    model = model_of(effects, cohorts=SIZES, data={"planted": planted})
    without = model_of(effects, cohorts=SIZES)
    p = expit(logit(0.4) + 0.3 * (14.5 - 69.5 / 6) + np.log(80 / stats.gmean([30, 40, 80])))
    gain = model.log_likelihood(TRUTH | truth) - without.log_likelihood(TRUTH | truth)
    assert gain == pytest.approx(stats.binom.logpmf(40, 50, p))


def test_transmitters_meet_the_effects():
    fates = BY_QUARTER.rename(columns={"quarter": "period"}).drop(columns="flow")
    data = {"known_fates": fates.assign(at_risk=50, harvested=2, died=3), "time_step": "quarter"}
    model = fm.TagReturnModel(
        data=data | {"covariates": BY_QUARTER}, effects={"M": "log(flow)", "F": "log(flow)"}
    )
    relative = np.array(list(FLOW.values())) / stats.gmean(list(FLOW.values()))
    M, F = 0.2 / 4 * relative, 0.3 / 4 / relative
    dead = 1 - np.exp(-M - F)
    p = np.column_stack([dead * F / (M + F), dead * M / (M + F), 1 - dead])
    values = {"M": 0.2, "F": 0.3, "effect": {"M": 1, "F": -1}}
    expected = stats.multinomial.logpmf([2, 3, 45], 50, p).sum()
    assert model.log_likelihood(values) == pytest.approx(expected)


def test_like_cohorts_still_share_the_tape():
    """Doubling the cohorts and the years doubles the work; cell by cell it would quadruple."""

    def work(years):
        cohorts = pd.DataFrame([(y, sex) for y in range(1, years + 1) for sex in "fm"])
        cohorts.columns = ["year", "sex"]
        returns = cohorts.assign(recapture_year=cohorts["year"], count=9)
        data = {"releases": cohorts.assign(released=90), "groups": ["sex"]}
        data["recaptures"] = returns.rename(columns={"year": "release_year"})
        effects = dict.fromkeys(["M", "F", "reporting"], "sex * year + (1 | year)")
        model = fm.TagReturnModel(data=data, effects=effects, priors={"reporting": 0.5})
        traced = definition_of(model).trace()
        return traced.tape.needed(traced.log_posterior().slots).sum()

    assert work(40) < 2.3 * work(20)


def test_a_formula_by_group_leaves_F_by_year():
    table = {"size": [30, 40, 80], "mass": [1, 2, 9]}
    model = model_of({"F.rod": "mass"}, rod={}, cohorts=SIZES, data={"covariates": table})
    assert "fleet rod: F by year" in repr(model)


@pytest.mark.slow
def test_the_sampler_sees_the_pymc_model():
    formula = "warmth + log(size) + (1 | year)"
    rod = {"F_by": "constant", "selectivity_by_liberty": [1, 2]}
    effects = {"M": formula, "q": formula, "reporting.net": formula, "selectivity.rod": formula}
    assert_matches_pymc(model_of(effects, cohorts=SIZES, rod=rod))


@pytest.mark.parametrize(
    ("effects", "words", "message"),
    [
        ({"Z": "warmth"}, {}, "unknown key 'effects.Z'"),
        ({"F.nett": "warmth"}, {}, "Did you mean 'net'"),
        ({"M.net": "warmth"}, {}, "M has no fleets"),
        ({"q.rod": "warmth"}, {}, "only a fleet with effort"),
        ({"F": "warmth", "q": "year"}, {}, "both act on net"),
        ({"F": "warmth", "F.net": "year"}, {}, "not both"),
        ({"M": "warmth"}, {"words": {"M_by": "year"}}, 'Write M_by = "constant"'),
        ({"F": "warmth"}, {"rod": {"F_by": "year"}}, 'Write fleets.rod.F_by = "constant"'),
        ({"reporting": "(1 | year)"}, {"rod": {"reporting_by": "year"}}, "has random years"),
        ({"reporting.rod": "year"}, {"rod": {"reporting": "anglers"}}, "effects.reporting.anglers"),
        ({"selectivity": "warmth"}, {}, "Put the term under effects.F"),
        ({"M": "age"}, {"words": {"M_by_age": [2, 4]}, "cohorts": AGES}, "classes of age"),
        (
            {"reporting": "size"},
            {"rod": {"reporting_by_group": "size"}, "cohorts": SIZES},
            "size cannot be told from",
        ),
        (
            {"F.rod": "factor(period)"},
            {"rod": {"seasonal": True}, "periods": 4, "cohorts": QUARTERS},
            "cannot be told from fleets.rod.seasonal",
        ),
        (
            {"M": "flow"},
            {"data": {"covariates": BY_QUARTER.drop(index=5)}, "periods": 4, "cohorts": QUARTERS},
            "no row for year 2002, period 2",
        ),
        (
            {"M": "flow"},
            {"data": {"covariates": BY_QUARTER}},
            "row 2: another row is also for year",
        ),
    ],
)
def test_bad_input(effects, words, message):
    with pytest.raises(fm.InputError, match=message):
        model_of(effects, **words)


def test_a_trend_is_not_fitted_twice():
    with pytest.raises(fm.InputError, match=r"year cannot be told from fleets\.net\.q_trend"):
        model_of({"q": "year"}).replace(fleets={"net": {"q_trend": True}})


@pytest.fixture(scope="module")
def fit():
    return example_fit("effects")


def test_the_example_recovers_its_truth_and_says_so(fit):
    summary = fit.summary()
    rows = summary.set_axis(row_names(summary))
    for name, truth in {"effect[M, temperature]": 0.2, "effect[F.net, sex[male]]": 0.4}.items():
        assert abs(rows["mean"][name] - truth) < 3 * rows["sd"][name]
    assert "Each rise of 1 in Temperature (°C) multiplies natural mortality by 1." in repr(fit)
    assert fit.check()["average_fish"].status == "note"
    assert len(fm.plots.effects(fit).axes) == 3


def test_a_sweep_changes_formulas_and_their_priors(fit):
    scenarios = {
        "no_random_years": {"model": {"effects": {"M": "temperature"}}},
        "no_effect": {"effect": {"M": {"temperature": 0}}},
    }
    _, plain, fixed = (s.definition for s in read_scenarios(definition_of(fit.model), scenarios))
    assert "effect_sd" not in plain.layout.variables
    assert fixed.layout.variables["effect"].free.tolist() == [False, True]


def test_a_saved_fit_and_its_report_carry_the_covariates(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = fm.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    tables = {table.title: table.frame for table in definition_of(loaded.model).tables()}
    assert list(tables["Covariates"]) == ["year", "Temperature (°C)"]
