"""Selectivity and M by length, against fish that grow and are followed one by one."""

import numpy as np
import pandas as pd
import pytest
from backends import assert_matches_pymc
from scipy import stats
from single_fish import World, study

import fishmort as fm
from fishmort.core import definition_of

COHORTS = [{"year": year, "length": x} for year in (2001, 2002, 2004) for x in (25, 35, 45, 55, 65)]
TRUTH = {
    "M": 0.25,
    "M_exponent": -1,
    "Linf": 80,
    "K": 0.2,
    "F": {"net": 0.4, "trawl": 0.3},
    "reporting": 0.6,
    "selectivity_peak": 45,
    "selectivity_width": 0.25,
    "selectivity_L50": 40,
    "selectivity_rise": 12,
}


def length(now):
    return 80 - (80 - now.group["length"]) * np.exp(-0.2 * (now.liberty - 0.5))


WORLD = World(
    F={
        "net": lambda now: 0.4 * np.exp(-(np.log(length(now) / 45) ** 2) / (2 * 0.25**2)),
        "trawl": lambda now: 0.3 / (1 + 19 ** ((40 - length(now)) / 12)),
    },
    reporting=dict.fromkeys(("net", "trawl"), lambda now: 0.6),
    M=lambda now: 0.25 * 50 / length(now),
    cohorts=COHORTS,
)


def model_of(tags, seed, **changes):
    fleets = {
        "net": {"F_by": "constant", "selectivity_by_length": "dome"},
        "trawl": {"F_by": "constant", "selectivity_by_length": "logistic"},
    }
    data = study(WORLD, tags, seed) | {"simulated": True}
    spec = {"growth": True, "M_by_length": True, "reference_length": 50}
    return fm.TagReturnModel(data=data, fleets=fleets, priors=TRUTH, **spec).replace(**changes)


def free(tags, seed, **changes):
    spec = definition_of(model_of(tags, seed, **changes)).spec()
    return fm.TagReturnModel(**spec | {"priors": {"Linf": 80, "K": 0.2, "reporting": 0.6}})


def test_cell_probabilities_match_single_fish():
    counts = definition_of(model_of(40_000, seed=1)).layout.primary
    p, rest = counts.probabilities(counts.at_start)
    expected = np.append(p[0] * counts.totals[counts.unit], rest[0] * counts.totals)
    observed = np.append(counts.observed, counts.rest)
    assert stats.chisquare(observed, expected, ddof=len(counts.totals) - 1).pvalue > 1e-4


def test_the_curves_are_recovered_at_the_default_priors(tmp_path):
    fit = free(2000, seed=2).fit(seed=1, progress=False)
    assert fit.converged
    truth = model_of(10, seed=0).simulate(seed=0).truth
    rows = fit.summary().merge(truth, on=[c for c in truth if c != "value"])
    assert ((rows["mean"] - rows["value"]).abs() <= 4 * rows["sd"] + 1e-12).all()
    Z = rows.query("parameter == 'Z' and length == 45")["value"].item()
    assert pytest.approx(0.4 + 0.3 / (1 + 19 ** (-5 / 12)) + 0.25 * 50 / 45) == Z
    assert "at length 50" in repr(fit)
    assert "growth" not in fit.check().to_frame()["name"].tolist()
    fit.save(tmp_path / "fit.nc")
    assert len(fm.plots.by_length(fm.load(tmp_path / "fit.nc")).axes) == 3


def test_leaving_growth_out_of_a_long_study_is_warned_of():
    fit = free(300, seed=3, growth=False).fit(seed=1, draws=100, chains=2, progress=False)
    assert fit.check()["growth"].status == "warn"


def test_uncertain_growth_matches_pymc():
    priors = {"Linf": "LogNormal(median=80, sigma=0.1)", "K": "LogNormal(median=0.2, sigma=0.2)"}
    assert_matches_pymc(free(100, seed=4).replace(priors=priors))


def single_tags(lengths):
    returned = ["2002-06-01", None, "2001-08-01", None, None, "2001-09-01"]
    columns = {"tag_id": range(101, 107), "release_date": "2001-01-01", "recapture_date": returned}
    tags = pd.DataFrame(columns | {"fork_cm": lengths})
    data = {"tags": tags, "columns": {"length": "fork_cm"}, "length_bin": 10, "last_year": 2002}
    return fm.TagReturnModel(data=data, M_by_length=True, priors={"reporting": 0.5})


def test_the_lengths_of_single_tags_are_binned():
    model = single_tags([31.5, 39.9, 40, 44, 49, 62])
    assert model.data.releases[["length", "released"]].to_numpy().tolist() == [
        ["35", 2],
        ["45", 3],
        ["65", 1],
    ]
    assert model.data.recaptures.groupby("length")["count"].sum().tolist() == [1, 1, 1]
    assert model.replace(data=model).data == model.data


@pytest.mark.parametrize(
    ("odd", "message"), [(440, "row .*same units"), ("large", "row .*plain number")]
)
def test_a_length_that_cannot_be_right_is_refused(odd, message):
    with pytest.raises(fm.InputError, match=message):
        single_tags([31, 39, 40, odd, 49, 62])


@pytest.mark.parametrize("changes", [{"priors": {"Linf": 800}}, {"reference_length": 500}])
def test_lengths_in_other_units_are_refused(changes):
    with pytest.raises(fm.InputError, match="same units"):
        model_of(10, seed=1, **changes)


@pytest.mark.slow
def test_the_peak_of_striped_bass_selectivity(reference):
    """First-year returns only, as in Myers and Hoenig (1997), so the fish need not grow."""
    folder = reference / "data/striped_bass_length"
    rows = pd.read_csv(folder / "returns.csv").rename(columns={"fork_length_cm": "length"})
    cell = rows[["year", "reward", "length"]].rename(columns={"year": "release_year"})
    cells = [cell.assign(recapture_year=rows["year"], count=rows["returned_within_365_days"])]
    for year in range(rows["year"].min() + 1, rows["year"].max() + 1):
        cells.append(cell[rows["year"] < year].assign(recapture_year=year, count=None))
    releases = rows[["year", "reward", "length", "released"]]
    data = {
        "releases": releases,
        "recaptures": pd.concat(cells),
        "groups": ["reward"],
        "length_bin": 2,
    }
    fleet = {"selectivity_by_length": "dome", "reporting_by_group": "reward"}
    priors = {"M": 0.2, "reporting": {"100": 1, "default": "Beta(alpha=1, beta=1)"}}
    fit = fm.TagReturnModel(data=data, fleets={"all": fleet}, priors=priors).fit(
        seed=1, progress=False
    )
    peak = fit.summary().query("parameter == 'selectivity_peak'").iloc[0]
    expected = (
        pd.read_csv(folder / "expected.csv").query("parameter == 'peak_cm'")["estimate"].item()
    )
    assert fit.converged
    assert abs(peak["mean"] - expected) < peak["sd"]
