"""Closed populations from a table of samples, and as the recycling model's population."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fishmort as fm
from fishmort.classic import PetersenModel, schnabel, schumacher_eschmeyer
from fishmort.priors import parse_prior

MODELS = Path(__file__).parents[2] / "models"


def netted(seed, size=900, catches=(60, 70, 50, 80, 60, 90), arrivals=0):
    """Single fish, of which each one caught goes back with a mark."""
    rng, marked, rows = np.random.default_rng(seed), np.zeros(size, bool), []
    for count in catches:
        fish = rng.choice(len(marked), count, replace=False)
        rows.append((count, marked[fish].sum(), marked.sum()))
        marked[fish] = True
        marked = np.append(marked, np.zeros(arrivals, bool))
    return pd.DataFrame(rows, columns=["caught", "recaptured", "marks_at_large"])


def fitted(samples):
    return PetersenModel(data={"samples": samples, "simulated": True}).fit(seed=1, progress=False)


@cache
def fit():
    return fitted(netted(1).drop(columns="marks_at_large"))


def test_sunfish(reference):
    path = reference / "data/sunfish_schnabel/samples.csv"
    assert schnabel(path).estimate == pytest.approx(447.5)
    assert round(schnabel(path, chapman=True).estimate) == 430
    line = schumacher_eschmeyer(path)
    assert [round(x) for x in (line.estimate, line.lower, line.upper)] == [423, 300, 719]
    model = PetersenModel(data={"samples": path})
    below, best, above = (
        model.log_likelihood({"abundance": 444.044 + x}) for x in (-0.01, 0, 0.01)
    )
    assert below < best > above


def test_the_posterior_is_that_of_a_grid():
    caught, recaptured, marks = netted(1).to_numpy().T
    sizes = np.arange((marks + caught - recaptured).max(), 4000)
    logs = stats.hypergeom.logpmf(recaptured, sizes[:, None], marks, caught).sum(axis=1)
    assert fit().model.log_likelihood({"abundance": sizes[500]}) == pytest.approx(logs[500])
    weights = np.exp(logs) * stats.lognorm.pdf(sizes, 5, scale=10_000)
    mean = np.average(sizes, weights=weights)
    sd = np.sqrt(np.average((sizes - mean) ** 2, weights=weights))
    row = fit().summary().iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((mean, sd), abs=0.1 * sd)


def test_schnabels_interval_covers_simulated_populations():
    found = [schnabel(netted(seed)) for seed in range(200)]
    assert np.mean([x.lower <= 900 <= x.upper for x in found]) > 0.92


def test_schumacher_and_eschmeyers_is_that_of_a_weighted_regression():
    caught, recaptured, marks = netted(3).to_numpy()[1:].T
    slope, variance = optimize.curve_fit(
        lambda x, slope: slope * x, marks, recaptured / caught, [0.001], sigma=caught**-0.5
    )
    low, high = stats.t.interval(0.9, len(marks) - 1, slope[0], variance[0, 0] ** 0.5)
    found = schumacher_eschmeyer(netted(3), level=0.9)
    expected = 1 / np.array([high, slope[0], low])
    assert [found.lower, found.estimate, found.upper] == pytest.approx(expected, rel=1e-4)


def test_every_way_to_give_the_marks_agrees():
    table = netted(2)
    counts, new = table[["caught", "recaptured"]], table["caught"] - table["recaptured"]
    forms = (
        counts,
        counts.assign(newly_marked=new),
        counts.assign(released_with_marks=table["caught"]),
    )
    assert {schnabel(form) for form in forms} == {schnabel(table)}
    two = {"marked": 400, "caught": 300, "recaptured": 24}
    models = PetersenModel(data=two), PetersenModel(data={"samples": pd.DataFrame([two])})
    first, second = (model.log_likelihood({"abundance": 5000}) for model in models)
    assert first == second


def test_it_is_saved_simulated_and_drawn(tmp_path):
    fit().save(tmp_path / "fit.nc")
    assert fm.load(tmp_path / "fit.nc").summary().equals(fit().summary())
    small = fit().model.simulate({"abundance": 400}, seed=1).model.data
    table = {name: getattr(small, name) for name in ("marks_at_large", "caught", "recaptured")}
    assert schnabel(table).estimate == pytest.approx(400, rel=0.15)
    assert "Schnabel" in fm.plots.abundance(fit()).legends[0].get_texts()[1].get_text()


def test_arrivals_are_noticed():
    assert "closure" not in [check.name for check in fit().check()]
    open_water = fitted(netted(1, catches=[200] * 6, arrivals=500))
    assert "fewer marks than expected" in open_water.check()["closure"].message


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"recaptured": [1, 2, 3]}, "row 1: recaptured is more than the marks"),
        ({"recaptured": [0, 30, 3]}, "row 2: recaptured is more than caught"),
        ({"sample": [1, 3, 2]}, "row 3: comes after a later sample"),
        ({"date": ["2020-05-02", "2020-05-01", "2020-05-03"]}, "row 2: comes after"),
        ({"marked": [20, 18, 17]}, "'marked' may bear on the marks"),
        ({"newly_marked": [20, 20, 20]}, "row 2: newly_marked is more"),
        ({"newly_marked": 1, "marks_at_large": 5}, "Keep one"),
        ({"recaptured": 0}, "infinite"),
    ],
)
def test_bad_tables(columns, message):
    with pytest.raises(fm.InputError, match=message):
        schnabel(pd.DataFrame({"caught": 20, "recaptured": [0, 2, 3]}).assign(**columns))


def test_the_posterior_serves_as_the_recycling_models_population(tmp_path):
    fit().save(tmp_path / "closed.nc")
    (tmp_path / "model.toml").write_text(
        'kind = "recycling"\n[priors]\npopulation = "closed.nc"\ncatch = 1500\n'
    )
    with pytest.warns(UserWarning, match="one gear"):
        model = fm.read_model(tmp_path / "model.toml")
    with pytest.warns(UserWarning, match="one gear"):
        direct = fm.RecyclingModel(priors={"population": fit(), "catch": 1500})
    assert direct.priors.equals(model.priors)
    assert model.simulated
    draws = fit().idata["posterior"]["abundance"].values.ravel()
    prior = parse_prior(model.priors.set_index("parameter")["prior"]["population"])
    assert stats.kstest(draws, prior.cdf).statistic < 0.025
    rate = model.fit(seed=1, progress=False).summary().set_index("parameter")["mean"]
    assert rate["recycling_rate"] == pytest.approx(
        np.mean(1500 / draws / -np.expm1(-1500 / draws)), 0.01
    )


def test_without_tags_every_fish_is_available_as_the_printed_model_says():
    model = fm.RecyclingModel(priors={"population": "LogNormal(mean=900, sd=90)", "catch": 1500})
    assert (model.prior_predictive(draws=20, seed=1)["prior"]["available"] == 1).all()


def test_a_fit_that_estimates_no_population_is_refused():
    none = PetersenModel(data={"marked": 40, "caught": 30, "recaptured": 0}).fit(
        seed=1, progress=False
    )
    short = fit().model.fit(seed=1, draws=30, tune=30, progress=False)
    for given, message in ((none, "only a lower limit"), (short, "failed its checks")):
        with pytest.raises(fm.InputError, match=message):
            fm.read_model(MODELS / "mille_lacs.toml").replace(priors={"population": given})


@pytest.mark.slow
def test_pymc_has_the_same_likelihood():
    import pymc as pm

    built = fit().model.build()
    ours = fit().model.log_likelihood({"abundance": 800})
    logp = pm.logp(built["recaptured"], built.rvs_to_values[built["recaptured"]]).sum()
    assert logp.eval({built["abundance"]: 800.0}) == pytest.approx(ours)
    assert pm.draw(built["recaptured"], random_seed=1).shape == (5,)


def test_remarks_are_not_taken_for_marks():
    samples = netted(1)
    assert schnabel(samples.assign(Remarks="windy")) == schnabel(samples)
