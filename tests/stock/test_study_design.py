"""The expected precision of a planned study."""

import numpy as np
import pandas as pd
import pytest

import fishmort as fm
from fishmort.stock.planned_study import Plan, planned_models

TRUTH = {"M": 0.2, "F": 0.3, "reporting": 0.5}


def information(M, F, years, cohorts, transmitters):
    """Fisher's, for M, F and standard reporting. `cohorts` are numbers, and whether rewarded."""

    def multinomials(M, F, reporting):
        S = np.exp(-M - F)
        u, v = (1 - S) * F / (M + F), (1 - S) * M / (M + F)
        found = [(transmitters * years, np.array([u, v, S]))]
        for released, rewarded in cohorts:
            for left in range(1, years + 1):
                p = u * S ** np.arange(left) * (1 if rewarded else reporting)
                found.append((released, np.append(p, 1 - p.sum())))
        return np.concatenate([np.sqrt(n * p) for n, p in found])

    at = np.array([M, F, 0.5])
    slopes = np.array([multinomials(*at + h) - multinomials(*at - h) for h in 1e-6 * np.eye(3)])
    return slopes @ slopes.T / 1e-12


def test_large_studies_have_the_precision_that_fishers_information_gives(tmp_path):
    grid = {"tags": 5000, "reward_tags": 1000, "transmitters": [0, 1000]}
    result = fm.stock.design(
        TRUTH, years=4, **grid, replicates=3, seed=1, out=tmp_path, progress=False
    )
    for transmitters, rows in result.table.groupby("transmitters"):
        covariance = np.linalg.inv(information(0.2, 0.3, 4, [(5000, 0), (1000, 1)], transmitters))
        assert rows["cv"].to_numpy() == pytest.approx(
            covariance.diagonal()[:2] ** 0.5 / [0.2, 0.3], 0.1
        )
    assert (
        "with 5,000 tags, 1,000 reward tags, 1,000 transmitters a year, at best" in result.verdict
    )
    assert result.caveat == "simulated data"
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "design.csv"), result.table)


@pytest.mark.slow
def test_double_tags_sharpen_M_where_tags_are_shed():
    grid = {"tags": 2000, "reward_tags": 1000, "double_tags": [0, 2000], "F_by": "year"}
    result = fm.stock.design(
        TRUTH | {"shedding": 0.1}, years=4, **grid, replicates=2, seed=1, progress=False
    )
    without, with_them = result["cv"][result["parameter"] == "M"]
    assert with_them < 0.6 * without


def test_the_double_tags_seen_are_those_of_single_fish():
    source, _ = planned_models(Plan(1, 0, 200_000, 0), 3, TRUTH | {"shedding": 0.3}, {}, "constant")
    rng, seen = np.random.default_rng(1), np.zeros(3)
    for years_left in (1, 2, 3):
        death = rng.exponential(1 / 0.5, 200_000)
        lasts = rng.exponential(-1 / np.log(0.7), (2, 200_000)).max(axis=0)
        back = (rng.random(200_000) < 0.6 * 0.5) & (death < np.minimum(lasts, years_left))
        seen += np.bincount(death[back].astype(int), minlength=3)
    assert source.data.double_tags["both"].to_numpy() == pytest.approx(seen, rel=0.03)


@pytest.mark.parametrize(
    ("truth", "arguments", "message"),
    [
        ({"M": 0.2}, {}, "give M, F and reporting"),
        (TRUTH | {"reporting": 50}, {}, "give a probability"),
        (TRUTH | {"M": "LogNormal(mu=0, sigma=1)"}, {}, "give a yearly rate"),
        (TRUTH, {"double_tags": 50}, "inform only shedding"),
        (TRUTH, {"reward_tags": [10, -1]}, "reward_tags = -1"),
        (TRUTH, {"transmitters": []}, "whole number"),
        (TRUTH, {"F_by": "years"}, "year"),
        (TRUTH, {"replicates": 10**6}, "fewer designs"),
    ],
)
def test_bad_input(truth, arguments, message):
    with pytest.raises(fm.InputError, match=message):
        fm.stock.design(truth, years=3, tags=100, **arguments)
