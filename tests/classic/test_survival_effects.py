import numpy as np
import pandas as pd
import pytest
from backends import assert_matches_pymc
from marked_fish import capture_histories
from scipy.optimize import minimize
from scipy.special import expit
from shared_fits import example_fit

import fishmort as fm
from fishmort.classic import BrownieModel, CJSModel
from fishmort.core import definition_of
from fishmort.core.figures import effects as effects_figure
from fishmort.posterior.summary import row_names

WARMTH = np.array([11.0, 14.5, 9.0, 12.0, 13.0, 10.0])
YEARS = {"year": list(range(1, 7)), "warmth": WARMTH.tolist()}


def rows(fit):
    summary = fit.summary()
    return summary.set_axis(row_names(summary))


def largest_residual(model, truth):
    counts = definition_of(model.replace(priors=truth)).layout.primary
    return np.abs(counts.residuals(counts.prediction[None], counts.observed)).max()


def small(covariates=YEARS, **words):
    histories = capture_histories(np.random.default_rng(0), [60] * 5, [0.6] * 5, [0.5] * 5)
    table = {"history": histories, "sex": ["f", "m"] * 150, "length": [30, 40, 55] * 100}
    data = {"histories": table, "groups": ["sex", "length"], "covariates": covariates}
    return CJSModel(data=data, **words)


@pytest.mark.parametrize(
    ("effects", "by", "deviance", "slope"),
    [
        ({"survival": "flood"}, {}, 660.1028, -0.5599740),
        ({"survival": "winter_temperature_c"}, {}, 660.5328, -0.2051771),
        ({"survival": "sex"}, {}, 666.6762, 0.0792854),
        ({"survival": "sex", "capture": "sex"}, {}, 666.1518, None),
        ({"capture": "sex"}, {"survival_by": "year"}, 659.1583, None),
    ],
)
def test_dipper_likelihoods_peak_at_marks(reference, effects, by, deviance, slope):
    folder = reference / "data/dipper_covariates"
    data = {"histories": folder / "histories.csv", "first_year": 1981, "groups": ["sex"]}
    data["covariates"] = folder / "years.csv"
    definition = definition_of(CJSModel(data=data, effects=effects, defaults=1, **by))
    counts, evaluator = definition.layout.primary, definition.evaluator
    names = [v.name for v in definition.layout.parameters for _ in range(v.free.sum())]
    is_effect = np.array(names) == "effect"

    def minus_2_log_L(x):
        predicted = evaluator.predict(counts.name, np.where(is_effect, x, expit(x))[None])
        return -2 * (counts.log_likelihood(predicted).sum() - counts.log_coefficient.sum())

    peak = minimize(minus_2_log_L, np.zeros(len(names)), jac="3-point")
    assert peak.fun == pytest.approx(deviance, abs=2e-4)
    assert slope is None or peak.x[is_effect] == pytest.approx([slope], abs=1e-4)


def test_the_bats_random_years_agree(reference):
    folder = reference / "data/leisler_bats"
    data = {name: folder / f"{name}.csv" for name in ("releases", "recaptures")}
    priors = {"effect_sd": "Uniform(lower=0, upper=5)"}
    model = CJSModel(data=data, effects={"survival": "(1 | year)"}, priors=priors)
    found = rows(model.fit(seed=1, progress=False))
    expected = pd.read_csv(folder / "expected.csv").dropna(subset="se").set_index("parameter")
    names = {"p": "capture", "phi0": "survival_base", "sd": "effect_sd[survival]"}
    for theirs, ours in names.items():
        mean, sd = expected.loc[theirs, ["estimate", "se"]]
        assert found["mean"][ours] == pytest.approx(mean, abs=0.2 * sd)
        assert found["sd"][ours] == pytest.approx(sd, rel=0.2)


def live_fish(marked, survives, caught, groups=({},), occasions=6):
    """Histories of single fish, whose chances go by occasion, time since release and group."""
    rng, tables = np.random.default_rng(1), []
    for group in groups:
        for start in range(occasions - 1):
            seen = np.zeros((marked, occasions), int)
            seen[:, start], alive, last = 1, np.ones(marked, bool), np.full(marked, start)
            for t in range(start, occasions - 1):
                alive &= rng.random(marked) < survives(t, t - last + 1, group)
                seen[:, t + 1] = alive & (rng.random(marked) < caught(t + 1, group))
                last[seen[:, t + 1] == 1] = t + 1
            histories, count = np.unique(seen, axis=0, return_counts=True)
            texts = ["".join(map(str, history)) for history in histories]
            tables.append(pd.DataFrame({"history": texts, "count": count, **group}))
    return {"histories": pd.concat(tables), "groups": list(groups[0])}


def test_effects_in_cjs_match_single_fish():
    def survives(t, _, fish):
        return expit(2.5 - 0.2 * WARMTH[t] + (fish["sex"] == "m") * (0.1 * WARMTH[t] - 0.8))

    def caught(t, _):
        return expit(-3 + 1.2 * np.log(WARMTH[t]))

    data = live_fish(40_000, survives, caught, [{"sex": "f"}, {"sex": "m"}])
    effects = {"survival": "warmth * sex", "capture": "log(warmth)"}
    model = CJSModel(data=data | {"covariates": YEARS}, effects=effects)
    releases = model.data.releases
    males = releases["released"][releases["sex"] == "m"].sum() / releases["released"].sum()
    mean = WARMTH[:-1].mean()
    truth = {
        "survival": expit(2.5 - 0.2 * mean + males * (0.1 * mean - 0.8)),
        "capture": expit(-3 + 1.2 * np.log(WARMTH[1:]).mean()),
        "effect": {"survival": {"warmth": -0.2, "sex": -0.8, "warmth:sex": 0.1}, "capture": 1.2},
    }
    assert largest_residual(model, truth) < 4
    table = model.simulate(truth, seed=1).truth
    values = dict(zip(row_names(table.drop(columns="value")), table["value"], strict=True))
    assert values["survival[2, m]"] == pytest.approx(survives(1, 1, {"sex": "m"}))
    assert values["capture[6]"] == pytest.approx(caught(5, None))


def test_unequal_intervals_and_time_since_release_match_single_fish():
    intervals = [0.5, 2, 1, 0.25, 1.5]
    data = live_fish(
        40_000, lambda t, since, _: np.where(since == 1, 0.5, 0.8) ** intervals[t], lambda *_: 0.3
    )
    model = CJSModel(data=data, intervals=intervals, survival_by_liberty=[1, 2])
    truth = {"survival": [0.5, 0.8], "capture": 0.3}
    assert largest_residual(model, truth) < 4
    assert largest_residual(model.replace(intervals=None), truth) > 10
    assert definition_of(model)._unidentified() == ([], [])


UNEQUAL = [0.25, 1, 2, 0.5, 1.5]


def interval_checks(model):
    fit = model.fit(seed=1, draws=20, tune=20, chains=2, progress=False)
    return [check for check in fit.check() if check.name == "unequal_intervals"]


def test_a_loss_at_handling_that_unequal_intervals_misread_is_warned_of():
    def survives(t, since, _):
        return np.where(since == 1, 0.78, 1) * 0.67 ** UNEQUAL[t]

    data = live_fish(3000, survives, lambda *_: 0.4)
    model = CJSModel(data=data, intervals=UNEQUAL, survival_by_liberty=[1, 2])
    fit = model.fit(seed=1, progress=False)
    assert rows(fit).loc["capture", "upper"] < 0.38  # the fish were caught at 0.4
    check = fit.check()["unequal_intervals"]
    assert check.status == "warn"
    assert check.parameters == ("survival[1]", "survival[2]", "capture")


@pytest.mark.parametrize(
    ("words", "statuses"),
    [
        ({"intervals": UNEQUAL}, []),
        ({"intervals": UNEQUAL, "survival_by": "year", "capture_by": "year"}, []),
        ({"intervals": [0.5] * 5, "survival_by_liberty": [1, 2]}, []),
        (
            {"intervals": UNEQUAL, "survival_by_liberty": [1, 2], "priors": {"capture": 0.5}},
            ["note"],
        ),
        ({"intervals": UNEQUAL, "survival_by_liberty": [1, 2, 3]}, ["warn"]),
        (
            {"intervals": UNEQUAL, "survival_by_liberty": [1, 2], "effects": {"capture": "sex"}},
            ["note"],  # two chances of capture with one survival tell it, with equal intervals too
        ),
        (
            {"intervals": UNEQUAL, "survival_by_liberty": [1, 2], "effects": {"capture": "sex"}}
            | {"survival_by_group": "sex"},
            ["warn"],
        ),
    ],
)
def test_only_what_equal_intervals_would_lose_is_warned_of(words, statuses):
    assert [check.status for check in interval_checks(small(**words))] == statuses


def test_a_product_spans_its_intervals():
    data = live_fish(100, lambda *_: 0.6, lambda *_: 0.5, occasions=3)
    model = CJSModel(data=data, intervals=[1, 2], survival_by="year", capture_by="year")
    truth = model.simulate({"survival": 0.6, "capture": 0.5}, seed=1).truth
    assert truth.query("parameter == 'survival_times_capture'")["value"].item() == pytest.approx(
        0.18
    )


def young_and_adults(released, survival, recovery):
    """Recoveries of single fish. Both rates are by year, for the young and then for adults."""
    rng, releases, cells = np.random.default_rng(2), [], []
    for age in (0, 1):
        for start in range(4):
            releases.append((start + 1, age, alive := released))
            for t in range(start, 4):
                fate, now = rng.random(alive), min(age + t - start, 1)
                cells.append((start + 1, age, t + 1, (fate < recovery[now][t]).sum()))
                alive = (fate > 1 - survival[now][t]).sum()
    return {
        "releases": pd.DataFrame(releases, columns=["year", "age", "released"]),
        "recaptures": pd.DataFrame(
            cells, columns=["release_year", "age", "recapture_year", "count"]
        ),
    }


SURVIVAL = [0.3, 0.45, 0.35, 0.4], [0.7, 0.6, 0.65, 0.7]
RECOVERY = [0.15, 0.1, 0.2, 0.12], [0.06, 0.08, 0.05, 0.07]
H1 = {"survival_by": "year", "recovery_by": "year"}
H1 |= {"survival_by_age": [0, 1], "recovery_by_age": [0, 1]}


def test_brownies_young_and_adults_match_single_fish():
    model = BrownieModel(data=young_and_adults(100_000, SURVIVAL, RECOVERY), **H1)
    truth = {
        "survival": {t + 1: [SURVIVAL[0][t], SURVIVAL[1][t]] for t in range(3)},
        "recovery": {t + 1: [RECOVERY[0][t], RECOVERY[1][t]] for t in range(4)},
    }
    assert largest_residual(model, truth) < 4
    assert definition_of(model)._unidentified() == ([], [])


def test_young_alone_cannot_tell_their_survival_from_adult_recovery():
    data = young_and_adults(1000, SURVIVAL, RECOVERY)
    data = {name: table[table["age"] == 0] for name, table in data.items()}
    model = BrownieModel(data=data, survival_by_age=[0, 1], recovery_by_age=[0, 1])
    assert definition_of(model)._unidentified()[0] == ["survival[0]", "recovery[1]"]


@pytest.fixture(scope="module")
def fit():
    model = small(effects={"survival": "warmth * sex", "capture": "log(length) + (1 | year)"})
    return model.fit(seed=1, progress=False)


def test_a_fit_speaks_warns_and_draws(fit):
    assert fit.check().passed
    assert "Each rise of 10% in length multiplies the odds of capture by" in repr(fit)
    assert "With sex m, apparent survival is" in repr(fit)
    warning = fit.check()["effect_without_random_year"]
    assert warning.parameters == ("effect[survival, warmth]", "effect[survival, warmth:sex[m]]")
    assert set(warning.parameters) <= set(rows(fit).index)
    assert len(effects_figure(fit).axes) == 4
    assert len(fm.plots.survival_rates(fit).axes) == 2


def test_covariates_travel_with_the_data(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = fm.load(tmp_path / "fit.nc")
    assert repr(loaded.model) == repr(fit.model)
    assert loaded.model.data == fit.model.data
    other = small({"year": YEARS["year"], "warmth": WARMTH[::-1]}, effects={"survival": "warmth"})
    moved = other.replace(data=fit.model.simulate(seed=1).model)
    assert f"averages {WARMTH[:-1].mean():g}" in repr(moved)


def test_the_default_prior_and_the_sampler_ignore_units():
    def densities(scale):
        covariates = {"year": YEARS["year"], "x": (WARMTH + 273) * scale}
        model = small(covariates, effects={"survival": "x + x^2"})
        program = definition_of(model).trace().posterior_program()
        return program(np.random.default_rng(0).uniform(-1, 1, (20, program.n_inputs)))[:, 0]

    assert densities(1000) == pytest.approx(densities(1e-3), abs=1e-5)
    assert np.ptp(densities(1)) < 200


def test_priors_go_by_rate_and_term():
    priors = {"effect": {"survival": {"warmth": 0.1}, "capture": "Normal(mu=0, sigma=3)"}}
    model = small(effects={"survival": "warmth + sex", "capture": "sex"}, priors=priors)
    used = model.priors.set_index("parameter")
    assert not used["default"][["effect.survival.warmth", "effect.capture"]].any()
    assert used["prior"]["effect.survival.sex[m]"] == "Normal(mu=0, sigma=2.5)"


def test_priors_outlive_their_terms_but_misspellings_stop():
    priors = {"effect": {"survival": {"log(warmth)": 0.1}, "capture": 0.2}}
    model = small(effects={"survival": "length"}, priors=priors)
    assert "not used by this model: effect.survival.log(warmth), effect.capture" in repr(model)
    with pytest.raises(fm.InputError, match="names 'lenght'"):
        model.replace(priors={"effect": {"survival": {"lenght": 0.1}}})


@pytest.mark.slow
@pytest.mark.parametrize("prior", [{}, {"effect": {"warmth": "HalfNormal(sigma=1)", "sex": 0.2}}])
def test_the_sampler_sees_the_pymc_model(prior):
    effects = {"survival": "warmth + warmth^2 + sex + (1 | year)"}
    assert_matches_pymc(small(effects=effects, capture_by="year", defaults=2, priors=prior))


def test_years_share_a_level_by_default():
    """Independent flat priors would hold the mean of twenty years within 0.37 to 0.63."""
    data = live_fish(5, lambda *_: 0.8, lambda *_: 0.5, occasions=21)
    spread = {}
    for defaults in (1, 2):
        prior = CJSModel(data=data, survival_by="year", defaults=defaults).prior_predictive(seed=1)
        spread[defaults] = prior["prior"]["survival"].values.mean(axis=2).std()
    assert spread[1] == pytest.approx((12 * 20) ** -0.5, rel=0.1)
    assert spread[2] > 0.25


def with_warmth(*values, years=YEARS["year"]):
    return {"year": years, "warmth": list(values)}


@pytest.mark.parametrize(
    ("formula", "words", "message"),
    [
        ("warmt", {}, "no column 'warmt'. Did you mean 'warmth'"),
        ("warmth", {"covariates": None}, "a column of the table data.covariates"),
        ("warmth", {"covariates": with_warmth(1, 2, None, 4, 5, 6)}, "row 3: warmth has no value"),
        (
            "warmth",
            {"covariates": with_warmth(1, 2, 4, 5, years=[1, 2, 4, 5])},
            "no row for year 3",
        ),
        ("warmth", {"covariates": with_warmth(1, 2, 3, years=[1, 2, 2])}, "row 3: another row"),
        ("warmth", {"covariates": with_warmth(1, 2, "3x", 4, 5, 6)}, "row 3: .* not a number"),
        (
            "warmth",
            {"covariates": with_warmth(1, 2, -999, 4, 5, 6)},
            "row 3: .* code for a missing",
        ),
        ("warmth", {"covariates": with_warmth(1, 1, 1, 1, 1, 6)}, "is 1 throughout"),
        ("log(warmth)", {"covariates": with_warmth(1, 0, 3, 4, 5, 6)}, "row 2: warmth is 0"),
        ("warmth + year", {"covariates": with_warmth(2, 4, 6, 8, 10, 0)}, "year follows exactly"),
        ("log(sex)", {}, "sex is a factor"),
        ("warmth", {"survival_by": "year"}, 'Write survival_by = "constant"'),
        ("(1 | year)", {"survival_by": "year"}, 'Write survival_by = "constant"'),
        ("sex", {"survival_by_group": "sex"}, r"sex\[m\] cannot be told from"),
        ("factor(year)", {"capture_by": "year"}, r"cannot estimate the effect of year\[5\]"),
        ({"net": "warmth"}, {}, "no fleets"),
        ("1", {"intervals": [1, 1]}, "Give the 5 times between them"),
        ("1", {"survival_by_liberty": [2, 3]}, "starting at 1"),
    ],
)
def test_bad_input(formula, words, message):
    with pytest.raises(fm.InputError, match=message):
        small(effects={"survival": formula}, **words)


def test_a_gap_matters_only_where_it_is_used():
    covariates = with_warmth(1, 2, 3, 5, 5, None, 7, years=range(1, 8)) | {
        "note": ["7?", *"abcdef"]
    }
    model = small(covariates, effects={"survival": "warmth"})
    assert "covariates: 1 row set aside: outside the study's years" in repr(model)


def test_a_covariate_may_belong_to_a_group():
    by_sex = small({"sex": ["M", "F"], "mass": [3.0, 5.0]}, effects={"survival": "mass"})
    values = {"survival": 0.6, "capture": 0.5}
    assert by_sex.log_likelihood(values | {"effect": -0.2}) == pytest.approx(
        small(effects={"survival": "sex"}).log_likelihood(values | {"effect": 0.4})
    )


def test_many_kinds_of_fish_are_summarised_as_their_average():
    groups = [{"length": length} for length in range(20, 40)]
    model = CJSModel(data=live_fish(5, lambda *_: 0.6, lambda *_: 0.5, groups))
    model = model.replace(effects={"survival": "length"})
    truth = model.simulate({"survival": 0.6, "effect": 0.1}, seed=1).truth
    assert truth.query("parameter == 'survival'")["value"].tolist() == pytest.approx([0.6])


def test_random_sites_give_each_sites_survival_and_that_of_a_mix():
    rng, years = np.random.default_rng(3), range(2001, 2006)
    truth = dict(zip("abcde", [0.35, 0.5, 0.55, 0.65, 0.8], strict=True))
    rows = []
    for site, survival in truth.items():
        for year in years:
            death = year + rng.geometric(1 - survival, 600) - 1
            found = death[rng.random(600) < 0.3]
            rows += [(site, year, t, (found == t).sum()) for t in years if t >= year]
    recaptures = pd.DataFrame(rows, columns=["site", "release_year", "recapture_year", "count"])
    releases = [{"site": site, "year": year, "released": 600} for site in truth for year in years]
    data = {"releases": pd.DataFrame(releases), "recaptures": recaptures, "simulated": True}
    effects = {"survival": "(1 | site)", "recovery": "(1 | site)"}
    fit = BrownieModel(data=data, effects=effects, results_by="site").fit(seed=1, progress=False)
    rows = fit.summary().query("parameter == 'survival'").dropna(subset="site").set_index("site")
    assert fit.converged
    assert ((rows["mean"] - pd.Series(truth)).abs() < 3 * rows["sd"]).all()
    assert len(set(names := row_names(fit.summary()))) == len(names)
    each, mix = fit.rates(by="site"), fit.rates(at={"site": {"a": 1, "e": 3}})
    expected = each.draws("survival[a]") / 4 + each.draws("survival[e]") * 3 / 4
    np.testing.assert_allclose(mix.draws("survival"), expected)
    np.testing.assert_allclose(mix.draws("Z"), -np.log(expected))


def test_rates_that_a_design_cannot_estimate_have_no_rows():
    fit = example_fit("brownie")
    rates, summary = fit.rates(), fit.summary().query("parameter in ('survival', 'recovery', 'Z')")
    columns = ["parameter", "year", "mean"]
    pd.testing.assert_frame_equal(rates.table[columns], summary[columns].reset_index(drop=True))
    assert "cannot estimate are left out" in rates.verdict
