import numpy as np
import pandas as pd
import pytest
from agreement import disagreements
from marked_fish import capture_histories, recoveries
from scipy.optimize import minimize

import fishmort as fm
from fishmort.classic import BrownieModel, CJSModel
from fishmort.core import definition_of
from fishmort.posterior.summary import row_names

SURVIVAL, DETECTION = [0.7, 0.5, 0.6, 0.8], [0.15, 0.3, 0.2, 0.1]
BY_YEAR = {"survival_by": "year", "capture_by": "year"}


def cjs(marked=(100,) * 4, *, rewrite=str, seed=0, **words):
    histories = capture_histories(np.random.default_rng(seed), marked, SURVIVAL, DETECTION)
    return CJSModel(data={"histories": {"history": list(map(rewrite, histories))}}, **words)


def brownie(released=(500,) * 4, **words):
    table = recoveries(np.random.default_rng(0), released, SURVIVAL, DETECTION)
    return BrownieModel(data={"recaptures": table}, **words)


def by_year(values, first=1):
    return dict(enumerate(values, start=first))


def tables(folder):
    return {name: folder / f"{name}.csv" for name in ("releases", "recaptures")}


def estimates(folder, model, parameter):
    table = pd.read_csv(folder / "expected.csv")
    rows = table[(table["model"] == model) & (table["parameter"] == parameter)]
    return dict(zip(rows["year"].fillna(0).astype(int), rows["estimate"], strict=True))


def test_dipper_case_agrees(reference):
    fit = fm.read_model(reference / "cases/dipper/model.toml").fit(seed=1, progress=False)
    assert disagreements(fit.summary(), reference / "cases/dipper/expected.csv").empty
    assert fit.check()["unidentified"].status == "pass"


@pytest.mark.parametrize("form", ["m-array", "histories", "groups"])
def test_dipper_likelihoods_are_marks(reference, form):
    folder = reference / "data/dipper"
    data = {"histories": folder / "histories.csv", "first_year": 1981}
    data = {"m-array": tables(folder), "histories": data, "groups": data | {"groups": ["sex"]}}[
        form
    ]
    values = {"survival": 0.560243, "capture": 0.9025835}
    constant = CJSModel(data=data).log_likelihood(values, coefficient=False)
    assert -2 * constant == pytest.approx(666.8377, abs=0.001)
    values = {
        "survival": estimates(folder, "phi_year_p_year", "phi") | {1986: 0.530612 / 0.8},
        "capture": estimates(folder, "phi_year_p_year", "p") | {1987: 0.8},
    }
    yearly = CJSModel(data=data, **BY_YEAR).log_likelihood(values, coefficient=False)
    assert -2 * yearly == pytest.approx(656.9502, abs=0.001)


def test_mallard_likelihood_peaks_at_brownies_estimates(reference):
    folder = reference / "data/mallard_adult"
    model = BrownieModel(data=tables(folder), survival_by="year", recovery_by="year", defaults=1)
    counts, evaluator = definition_of(model).layout.primary, definition_of(model).evaluator

    def misfit(x):
        return -counts.log_likelihood(evaluator.predict(counts.name, x[None])).sum()

    bounds = [(0.3, 0.9)] * 8 + [(0.01, 0.095)] * 9
    start = np.mean(bounds, axis=1)
    peak = minimize(misfit, start, method="SLSQP", jac="3-point", bounds=bounds, tol=1e-12).x
    expected = [x for p in "Sf" for x in estimates(folder, "S_year_f_year", p).values()]
    assert peak == pytest.approx(expected, abs=1e-5)
    assert definition_of(model)._unidentified() == ([], [])


def test_cjs_likelihood_is_the_product_over_single_histories():
    histories = capture_histories(np.random.default_rng(3), [40] * 4, SURVIVAL, DETECTION)
    total = 0.0
    for history in histories:  # the forward algorithm, over alive and dead
        alive, dead = 1.0, 0.0
        for t in range(history.index("1"), 4):
            alive, dead = alive * SURVIVAL[t], dead + alive * (1 - SURVIVAL[t])
            caught = history[t + 1] == "1"
            alive, dead = (
                alive * (DETECTION[t] if caught else 1 - DETECTION[t]),
                dead * (not caught),
            )
        total += np.log(alive + dead)
    model = CJSModel(data={"histories": {"history": histories}}, **BY_YEAR)
    values = {"survival": by_year(SURVIVAL), "capture": by_year(DETECTION, 2)}
    assert model.log_likelihood(values, coefficient=False) == pytest.approx(total)


def test_brownie_cells_match_single_fish():
    values = {"survival": by_year(SURVIVAL[:3]), "recovery": by_year(DETECTION)}
    model = brownie([200_000] * 3, survival_by="year", recovery_by="year", priors=values)
    counts = definition_of(model).layout.primary
    assert np.abs(counts.residuals(counts.prediction[None], counts.observed)).max() < 4


def test_the_last_parameters_give_way_to_their_product():
    fit = cjs([1000] * 4, **BY_YEAR).fit(seed=1, progress=False)
    summary = fit.summary()
    rows = summary.set_axis(row_names(summary))
    assert not {"survival[4]", "Z[4]", "capture[5]"} & set(rows.index)
    assert fit.check()["unidentified"].parameters == ("survival[4]", "capture[5]")
    truth = {"survival_times_capture[4, 5]": 0.08, "survival[2]": 0.5, "capture[3]": 0.3}
    for name, value in truth.items():
        assert abs(rows["mean"][name] - value) < 3.5 * rows["sd"][name]
    assert "cannot estimate survival[4], capture[5]" in repr(fit)


def unsampled(history):
    return history[:2] + "." + history[3:]


LAST = ["survival[4]", "capture[5]"], ["survival_times_capture[4, 5]"]
DESIGNS = {
    "one constant": (lambda: cjs(survival_by="year"), [], []),
    "a last block of two years": (lambda: cjs(survival_by="year", capture_by=[2, 4]), [], []),
    "last blocks of one year": (lambda: cjs(survival_by=[1, 4], capture_by=[2, 5]), *LAST),
    "the last capture fixed": (lambda: cjs(**BY_YEAR, priors={"capture": {5: 0.1}}), [], LAST[1]),
    "two occasions": (
        lambda: cjs([50], rewrite=lambda history: history[:2]),
        ["survival", "capture"],
        ["survival_times_capture[1, 2]"],
    ),
    "a year without sampling": (
        lambda: cjs([90, 90, 0, 90], rewrite=unsampled, survival_by="year"),
        ["survival[2]", "survival[3]"],
        ["survival_product[2, 4]"],
    ),
    "recoveries after the last release": (
        lambda: brownie([500, 500], survival_by="year", recovery_by="year"),
        ["survival[2]", "survival[3]", "recovery[3]", "recovery[4]"],
        ["survival_times_recovery[2, 3]", "survival_times_recovery[2, 4]"],
    ),
    "a year without releases": (
        lambda: brownie([500, 0, 500, 500], survival_by="year", recovery_by="year"),
        ["survival[1]", "survival[2]", "recovery[2]"],
        ["survival_times_recovery[1, 2]", "survival_product[1, 3]"],
    ),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_what_a_design_cannot_estimate(design):
    make, lost, products = DESIGNS[design]
    model = make()
    assert definition_of(model)._unidentified() == (lost, products)
    assert definition_of(model.simulate(seed=1).model)._unidentified() == (lost, products)


def test_blocks_have_a_row_for_each_year():
    truth = {"survival": {1: 0.4, 3: 0.7}, "capture": 0.5}
    table = cjs(survival_by=[1, 3]).simulate(truth, seed=1).truth
    values = dict(zip(row_names(table.drop(columns="value")), table["value"], strict=True))
    assert [values[f"survival[{year}]"] for year in (1, 2, 3, 4)] == [0.4, 0.4, 0.7, 0.7]
    assert values["Z[4]"] == pytest.approx(-np.log(0.7))


def test_groups_are_the_same_as_separate_studies():
    rng = np.random.default_rng(0)
    sexes = {sex: capture_histories(rng, [50] * 4, SURVIVAL, DETECTION) for sex in "fm"}
    table = pd.DataFrame(sexes).melt(var_name="sex", value_name="history")
    pooled = CJSModel(data={"histories": table, "groups": ["sex"]})
    assert "pooled over sex" in repr(pooled)
    survival = {"f": 0.5, "m": 0.7}
    apart = sum(
        CJSModel(data={"histories": {"history": sexes[sex]}}).log_likelihood(
            {"survival": survival[sex], "capture": 0.2}
        )
        for sex in sexes
    )
    together = pooled.replace(survival_by_group="sex")
    assert together.log_likelihood({"survival": survival, "capture": 0.2}) == pytest.approx(apart)


def test_a_mark_recovery_matrix_is_read(tmp_path):
    (tmp_path / "r.inp").write_text("recovery matrix group=1;\n10 5 2;\n12 6;\n100 110;\n")
    model = BrownieModel(data={"recaptures": tmp_path / "r.inp"})
    np.testing.assert_array_equal(definition_of(model).matrix.counts, [[10, 5, 2], [np.nan, 12, 6]])


def cells(*rows):
    columns = ["release_year", "recapture_year", "fleet", "count"]
    releases = {"year": [1], "released": [50]}
    return {"releases": releases, "recaptures": pd.DataFrame(rows, columns=columns)}


@pytest.mark.parametrize(
    ("kind", "words", "message"),
    [
        (
            CJSModel,
            {"data": cells((1, 2, "a", 3), (1, 1, "a", 3))},
            "row 2: .* year of its release",
        ),
        (BrownieModel, {"data": cells((1, 2, "a", 3), (1, None, "a", 3))}, "row 2: .* no year"),
        (BrownieModel, {"data": cells((1, 2, "a", 3), (1, 2, "b", None))}, "row 2: .* one fleet"),
        (BrownieModel, {"data": cells((1, 1, "a", 3))}, "at least one observed year"),
        (CJSModel, {"data": cells((1, 3, "a", 3)), "capture_by": [3]}, "starting at 2"),
        (CJSModel, {"data": cells((1, 3, "a", 3)), "capture_by_group": "sex"}, "no such group"),
        (CJSModel, {"data": {"historys": "x.csv"}}, "Did you mean 'histories'"),
        (CJSModel, {}, "give `histories`"),
    ],
)
def test_bad_input(kind, words, message):
    with pytest.raises(fm.InputError, match=message):
        kind(**words)


def test_more_recoveries_than_deaths_cannot_be_simulated():
    with pytest.raises(fm.InputError, match="cannot exceed 1"):
        brownie().simulate({"survival": 0.9, "recovery": 0.6}, seed=1)
    with pytest.warns(UserWarning, match="narrow them"):
        brownie().simulate({"survival": "Beta(mean=0.9, sd=0.01)", "recovery": 0.6}, seed=1)
