"""The paper's fit and studies, and study design."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import fishmort as fm
from fishmort import recycling
from fishmort.recycling.availability import posterior_quantiles
from fishmort.recycling.figures import recycling_study
from fishmort.recycling.selectivity import selectivity_of

Q = 125_000 / 67_000


@pytest.fixture(scope="module")
def lake():
    return fm.read_model(Path(__file__).parents[2] / "models" / "mille_lacs.toml")


def least_squares(model):
    return recycling.least_squares(model, seed=1).set_index("parameter")


def test_least_squares_matches_scipy(lake):
    def errors(p):
        shares = p * stats.poisson.pmf([0, 1, 2], 247 / 2084 / p) + np.array([1, 0, 0]) * (1 - p)
        return 2084 * shares - [1844, 233, 7]

    exact = optimize.least_squares(errors, 1.0, xtol=1e-12).x[0]
    assert least_squares(lake).loc["available", "estimate"] == pytest.approx(exact, rel=1e-4)


def test_full_reporting_gives_the_papers_table(lake):
    table = least_squares(lake.replace(priors={"reporting": 1}))
    assert table.loc["available"].tolist() == pytest.approx([0.115, 0.115, 0.10, 0.13], abs=0.005)
    assert table.loc["recycling_rate", "mean"] == pytest.approx(16.31, rel=0.02)


def test_the_bootstrap_with_every_fish_available(lake):
    rate = least_squares(lake.replace(priors={"available": 1})).loc["recycling_rate"]
    assert rate["estimate"] == pytest.approx(2.20735, abs=1e-3)
    assert [rate["lower"], rate["upper"]] == pytest.approx([1.92, 2.57], abs=0.08)


def test_least_squares_refuses_what_it_would_ignore(lake):
    with pytest.raises(fm.InputError, match="no hooking_mortality"):
        least_squares(lake.replace(priors={"hooking_mortality": 0.1}))
    with pytest.raises(fm.InputError, match="needs reports"):
        least_squares(lake.replace(data={"tagged": 9, "reported": []}))


@pytest.mark.parametrize(
    ("selectivity", "reported"), [("equal", [233, 7]), ("plausible", [330, 190, 90, 30, 9, 2])]
)
def test_the_grid_posterior_matches_the_sampler(lake, selectivity, reported):
    model = lake.replace(selectivity=selectivity, data={"tagged": 2084, "reported": reported})
    draws = model.fit(seed=1, draws=3000, progress=False).idata["posterior"]["available"].values
    counts = np.array([[2084 - sum(reported), *reported]])
    grid = posterior_quantiles(counts, selectivity_of(selectivity))[:, 0]
    assert grid == pytest.approx(np.quantile(draws, [0.025, 0.5, 0.975]), abs=0.2 * draws.std())


def test_more_reports_recover_the_available_fraction_better():
    table = recycling.availability_study(
        Q, tagged=2084, available=0.5, reporting=[0.05, 0.8], selectivity="uniform", seed=1
    )
    low, high = table.query("method == 'posterior'").itertuples()
    assert high.half_width < low.half_width / 4
    assert high.coverage == pytest.approx(0.95, abs=0.045)
    assert table.query("reporting == 0.8")["bias"].abs().max() < 0.005
    assert len(recycling_study(table).axes) == 2


def test_estimators_against_reporting():
    table = recycling.reporting_study(Q, tagged=2084, reporting=[0.1, 1], seasons=100, seed=1)
    means = table.query("reporting == 1").set_index("estimator")["mean"]
    assert means["true"] == pytest.approx(2.51436, abs=0.015)
    assert means["equal"] < means["equal, available fitted"] < means["uniform, available fitted"]
    assert len(recycling_study(table).axes[0].lines) == 5


def test_ignoring_hooking_mortality_overstates_the_rate():
    table = recycling.hooking_study(
        Q, tagged=2084, hooking_mortality=[0.1, 0.2], seasons=100, seed=1
    )
    np.testing.assert_allclose(table["mean"], table["exact"], atol=0.015)
    assert (table["ignoring"] > table["exact"]).all()
    assert len(recycling_study(table).axes[0].lines) == 3


def test_tags_needed_at_full_reporting_is_near_the_binomial_sample_size():
    # At Q = 5 every available fish is reported, so p is a plain proportion.
    table = recycling.tags_needed(5, precision=0.05, available=0.5, reporting=[1, 0.05], seed=1)
    assert 1.96**2 * 0.25 / 0.05**2 <= table["tagged"][0] <= 450
    assert table["tagged"][1] > 5 * table["tagged"][0]
    assert (table["half_width"] <= 0.05).all()
    hopeless = recycling.tags_needed(
        0.01, precision=0.01, available=0.5, reporting=0.1, seasons=5, seed=1
    )
    assert hopeless["tagged"].isna().all()
