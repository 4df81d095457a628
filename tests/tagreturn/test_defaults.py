"""The default priors leave the split of Z into F and M to the tags."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from single_fish import YEARS, World, study

import fishmort as fm
from fishmort.core import definition_of
from fishmort.modelling.simulation import prior_points


def design(years, fleets, effort=False, **spec):
    calendar, names = np.arange(1981, 1981 + years), [f"f{f}" for f in range(fleets)]
    returns = {"release_year": 1981, "recapture_year": calendar[-1], "fleet": names, "count": 1}
    data = {
        "releases": {"year": calendar, "released": [500] * years},
        "last_year": int(calendar[-1]),
    }
    data["recaptures"] = pd.DataFrame(returns)
    if effort:
        data["effort"] = pd.DataFrame(
            [(y, f, 70.0) for y in calendar for f in names], columns=["year", "fleet", "effort"]
        )
    return fm.TagReturnModel(data=data, priors={"reporting": 0.5}, **spec)


def prior_of_mean_log(model, name):
    definition = definition_of(model)
    draws = definition.evaluator.dataset(prior_points(definition, 4000, seed=1))[name].values[0]
    return np.log(draws).reshape(4000, -1).mean(axis=1)


def test_total_F_from_effort_has_no_ceiling():
    total = np.exp(prior_of_mean_log(design(3, 3, effort=True), "F_total"))
    assert stats.kstest(total, stats.expon.cdf).pvalue > 0.001


@pytest.mark.parametrize("spec", [{"defaults": 1}, {"priors": {"harvest": {"shares": 1}}}])
def test_the_harvest_prior_keeps_its_meaning(spec):
    total = np.exp(prior_of_mean_log(design(3, 3, effort=True).replace(**spec), "F_total"))
    assert 1.2 < np.quantile(total, 0.95) < 3 * -np.log(1 - 1 / 3) * 1.2


@pytest.mark.parametrize(("years", "fleets"), [(3, 1), (30, 1), (5, 12)])
def test_the_level_of_a_rate_is_as_open_with_many_years_and_fleets_as_with_one(years, fleets):
    model, one = design(years, fleets, M_by="year"), design(1, 1)
    for name in ("M", "F_total"):
        assert prior_of_mean_log(model, name).std() > 0.95 * prior_of_mean_log(one, name).std()


@pytest.mark.parametrize("spec", [{"defaults": 1}, {"priors": {"F": "LogNormal(mu=0, sigma=1.5)"}}])
def test_a_prior_for_each_year_keeps_its_meaning(spec):
    spread = prior_of_mean_log(design(25, 1).replace(**spec), "F").std()
    assert spread == pytest.approx(1.5 / 5, rel=0.05)


def test_a_year_with_its_own_prior_leaves_the_others_to_the_default():
    model = design(4, 1).replace(priors={"F": {"1982": 0.7}})
    F = model.prior_predictive(draws=200, seed=1)["prior"]["F"].values[0, :, 0]
    assert (F[:, 1] == 0.7).all()
    assert np.corrcoef(np.log(F[:, [0, 3]]).T)[0, 1] > 0.6


def test_heavy_fishing_by_several_fleets_is_recovered():
    effort = dict(zip(YEARS, (1.0, 1.3, 0.7, 1.2, 0.8, 1.0), strict=True))
    names = ("a", "b", "c", "d")
    world = World(
        {f: lambda now: 0.45 * effort[now.year] for f in names},
        dict.fromkeys(names, lambda now: 0.5),
    )
    table = pd.DataFrame(
        [(y, f, e) for y, e in effort.items() for f in names], columns=["year", "fleet", "effort"]
    )
    data = study(world, 3000, seed=1) | {"effort": table}
    fit = fm.TagReturnModel(data=data, priors={"reporting": "Beta(mean=0.5, sd=0.1)"}).fit(
        seed=1, progress=False
    )
    for name, truth in {"M": 0.2, "F_total": 1.8 * effort[2001]}.items():
        row = fit.summary().set_index("parameter").loc[[name]].iloc[0]
        assert row["lower"] < truth < row["upper"]


@pytest.fixture(scope="module")
def interrupted():
    """Tags of 2001 are gone by 2004, and no more are released until 2006."""
    world = World({"net": lambda now: 1.0}, {"net": lambda now: 0.6}, M=lambda now: 1.5)
    data = study(replace(world, cohorts=[{"year": 2001}, {"year": 2006}]), 1000, seed=1)
    priors = {"reporting": 0.6, "F": "LogNormal(median=0.05, sigma=2)", "M": 1.5}
    return fm.TagReturnModel(data=data | {"simulated": True}, priors=priors).fit(
        seed=1, progress=False
    )


def test_years_without_tags_are_marked_and_left_out_of_the_averages(interrupted):
    rows = interrupted.summary()
    assert set(rows.query("~informed")["year"]) == {2004, 2005}
    assert "F_total[2004]" in interrupted.check()["years_without_tags"].parameters
    assert "2001 to 2003 and 2006, the years with tags at large" in repr(interrupted)
    panel = fm.plots.fishing_mortality(interrupted).axes[0]
    assert np.isnan(panel.lines[0].get_ydata()).tolist() == [year in (2004, 2005) for year in YEARS]


@pytest.mark.parametrize("tags", [5_000, 9_000, 50_000])
@pytest.mark.slow
def test_a_bounded_prior_converges_at_the_first_try_however_many_tags_return(tags):
    world = World({"net": lambda now: 0.3}, {"net": lambda now: 0.5}, M=lambda now: 0.3)
    priors = {"reporting": 0.5, "M": "Uniform(lower=0, upper=1)"}
    model = fm.TagReturnModel(data=study(world, tags, seed=1), M_by="year", priors=priors)
    assert model.fit(seed=1, draws=1000, progress=False).converged
