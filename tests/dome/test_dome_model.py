import numpy as np
import pandas as pd
import pytest
from backends import assert_matches_pymc
from internals import own_figures
from marked_fish import dome_tags
from shared_fits import example_fit

import fishmort as fm
from fishmort.core import definition_of
from fishmort.dome import DomeModel, return_proportion

END = "2020-12-31"
PRIORS = {"M": "LogNormal(median=0.2, sigma=0.2)", "reporting": "Beta(mean=0.8, sd=0.05)"}
TRUTHS = {"flat": {}, "gear": {"alpha": 0.35}, "emigration": {"emigration": 0.35}}
RATES = {"F": 0.4, "M": 0.2, "reporting": 0.8}


def study(effect, each, seed=0, **data):
    tags = dome_tags(np.random.default_rng(seed), each, **RATES, **TRUTHS[effect])
    return DomeModel(effect=effect, data={"tags": tags, "end": END, **data}, priors=PRIORS)


def fits_of(model, effects):
    return {e: model.replace(effect=e).fit(seed=1, progress=False) for e in effects}


def scores(fits):
    return fm.compare(fits, refit=False).table.set_index("model")["elpd_loo"]


@pytest.mark.parametrize("effect", TRUTHS)
def test_cells_match_single_fish(effect):
    counts = definition_of(
        study(effect, 50_000).replace(priors=RATES | TRUTHS[effect])
    ).layout.primary
    residuals = counts.residuals(counts.prediction[None], counts.observed)[0]
    residuals = residuals[counts.expected(counts.prediction[None])[0] > 5]
    assert len(residuals) > 150
    assert (residuals**2).mean() < 1 + 4 * np.sqrt(2 / len(residuals))


@pytest.mark.parametrize("interval", [0.1, 0.25, 1])
def test_quadrature_matches_the_integral(interval):
    rates = {"F": 3, "M": 1, "alpha": 2, "reporting": 0.5}
    model = study("gear", 50, interval=interval).replace(priors=rates)
    data = model.data
    exact = return_proportion(
        **rates, years_above=data._place, follow_up=data._edges[data._followed]
    )
    assert definition_of(model).layout.primary.p.sum(axis=1) == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("effect", TRUTHS)
def test_matches_pymc(effect):
    assert_matches_pymc(study(effect, 50, interval=1))


@pytest.mark.parametrize("effect", ["gear", "emigration"])
@pytest.mark.slow
def test_compare_tells_a_gear_effect_from_emigration(effect):
    fits = fits_of(study(effect, 2000), ["gear", "emigration"])
    assert scores(fits).idxmax() == effect
    summary = fits[effect].summary().set_index("parameter")
    for name, value in (TRUTHS[effect] | {"F": 0.4}).items():
        assert abs(summary["mean"][name] - value) < 3 * summary["sd"][name]
    signs = {"unexplained_loss", "alpha_near_zero"}
    raised = signs & {check.name for check in fits["gear"].check()}
    assert raised == (signs if effect == "emigration" else set())


@pytest.mark.slow
@pytest.mark.parametrize("effect", ["gear", "emigration"])
@pytest.mark.parametrize(("known", "margin"), [({}, 0), ({"M": 0.2, "reporting": 0.8}, 4)])
def test_compare_is_right_in_most_studies(effect, known, margin):
    studies = (study(effect, 400, seed).replace(priors=known) for seed in range(20))
    elpd = pd.DataFrame([scores(fits_of(model, ["gear", "emigration"])) for model in studies])
    assert (elpd[effect] - elpd.min(axis=1) > margin).sum() >= 18


def test_the_example_says_what_emigration_rests_on(tmp_path):
    example_fit("dome").save(tmp_path / "fit.nc")
    fit = fm.load(tmp_path / "fit.nc")
    assert "rests on the prior for M, LogNormal(median=0.2, sigma=0.2)" in repr(fit)
    assert fit.check()["emigration_and_M"].status == "warn"
    assert "emigration_near_zero" not in [check.name for check in fit.check()]
    for draw in own_figures("dome"):
        draw(fit).savefig(tmp_path / "figure.png", dpi=30)


def test_emigration_at_its_bound_is_flagged():
    model = study("flat", 2000).replace(effect="emigration", priors={"M": 0.3})
    assert model.fit(seed=1, progress=False).check()["emigration_near_zero"].status == "warn"


def tags(**changes):
    columns = {
        "tag_id": [1, 2, 3, 4, 5],
        "age": [3, 3, 4, 4, 4],
        "release_date": ["2018-01-01"] * 4 + ["2020-12-01"],
        "recapture_date": ["2018-05-01", "unknown", None, "2018-01-01", None],
    }
    return pd.DataFrame(columns | changes)


def small(table, effect="flat", **data):
    return DomeModel(effect=effect, data={"tags": table, "end": END, **data}, priors=PRIORS)


def test_binning_accounts_for_every_tag():
    model = small(tags(), interval=1)
    assert model.data._counts.tolist() == [[1, 0, 0], [1, 0, 0]]
    assert model.data._undated.tolist() == [1, 0]
    assert "1 row set aside: followed for under one interval" in repr(model)
    assert model.data.ledger["rows"].sum() == 5
    ever, first = 0.8 * 2 / 3 * -np.expm1(-0.6 * np.array([3, 1]))
    expected = 2 * np.log(0.9 * first) + np.log(0.1 * ever) + np.log(1 - ever)
    found = model.log_likelihood(RATES | {"date_known": 0.9}, coefficient=False)
    assert found == pytest.approx(expected)


def test_simulation_keeps_the_design():
    model = small(tags())
    simulated = model.simulate(RATES, seed=1).model
    assert simulated.data._open.tolist() == model.data._open.tolist()
    assert repr(model.replace(data=simulated)) == repr(simulated)


def test_separate_tables_are_joined_on_tag_number():
    table = tags()
    data = {
        "releases": table.drop(columns="recapture_date"),
        "recaptures": table[["tag_id", "recapture_date"]].dropna(),
        "end": END,
    }
    joined = DomeModel(effect="flat", data=data, priors=PRIORS)
    assert joined.data._counts.tolist() == small(table).data._counts.tolist()


def test_length_classes_need_their_ages_for_a_gear_effect():
    table = tags(length=[31, 38.5, 45, 52, 47])
    model = small(table, by="length", classes=[30, 40])
    with pytest.raises(fm.InputError, match="ages: "):
        model.replace(effect="gear")
    values = RATES | {"alpha": 0.5, "date_known": 0.9}
    by_length = model.replace(effect="gear", ages=[3, 4]).log_likelihood(values)
    assert by_length == pytest.approx(small(table, "gear").log_likelihood(values))


@pytest.mark.parametrize(
    ("table", "data", "message"),
    [
        (tags(recapture_date=["2017-01-01", *[None] * 4]), {}, "row 1: .* before its release"),
        (tags(recapture_date=["2118-01-01", *[None] * 4]), {}, "row 1: 2118-01-01 is far"),
        (tags(age=[3, None, 4, 4, 4]), {}, "row 2: has no value for age"),
        (tags(size=[3, "big", 4, 4, 4]), {"by": "size"}, "row 2: size 'big'"),
        (tags(), {"by": "length"}, "no column 'length'"),
        (tags(), {"classes": [3, 9]}, "class from 9"),
        (tags(), {"classes": [4, 3]}, "should rise"),
        (tags(), {"end": "2017-01-01"}, "end = 2017-01-01"),
        (tags(), {"end": 2020}, "should be a date"),
        (tags(age=[3, 3, 4, 4, 5]), {}, "no tag of age 5 was followed"),
        (
            pd.DataFrame({"age": [3], "release_year": [2018], "recapture_year": [2019]}),
            {},
            "row 1: times to return need",
        ),
    ],
)
def test_bad_tags(table, data, message):
    with pytest.raises(fm.InputError, match=message):
        small(table, **data)
