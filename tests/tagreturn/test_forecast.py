"""Forecasts against closed forms, worked out from the same posterior draws."""

import numpy as np
import pytest
from small_study import RECAPTURES, RELEASES, small_model

import fishmort as fm

pytestmark = pytest.mark.filterwarnings("ignore::fishmort.ConvergenceWarning")


def fitted(model, draws=1000):
    fit = model.fit(seed=1, draws=draws, progress=False)
    return fit, fit.idata["posterior"].to_dataset()


@pytest.fixture(scope="module")
def constant():
    return fitted(small_model())


def caught(F, M):
    return F / (F + M) * -np.expm1(-F - M)


def next_year(draws, F_next, released):
    """The number of tags not yet back in each cohort, and each one's chance of return in 2004."""
    F, M = draws["F"].values[..., 0, 0], draws["M"].values
    S, first = np.exp(-F - M), 0.5 * caught(F, M)
    at_large = [S**n / (1 - first * (1 - S**n) / (1 - S)) for n in (3, 2)]
    chance = 0.5 * caught(F_next, M)
    return [(302, at_large[0] * chance), (240, at_large[1] * chance), (released, chance)]


@pytest.mark.parametrize("planned", [None, 0.9])
def test_returns_have_the_mean_and_variance_of_the_closed_form(constant, planned):
    fit, draws = constant
    F = planned and {"year": [2004], "fleet": ["net"], "F": [planned]}
    result = fit.forecast(releases={"year": [2004], "released": [200]}, F=F)
    rate = planned or draws["F"].values[..., 0, 0]
    cohorts = next_year(draws, rate, 200)
    mean = sum(n * p for n, p in cohorts)
    variance = mean.var() + sum(n * p * (1 - p) for n, p in cohorts).mean()
    row = result.table.query("parameter == 'returns'").iloc[0]
    assert row["mean"] == pytest.approx(mean.mean(), rel=0.01)
    assert row["sd"] == pytest.approx(variance**0.5, rel=0.04)
    np.testing.assert_allclose(result.draws["harvest_rate"][..., 0], caught(rate, draws["M"]))
    assert "simulated" in repr(result)


def test_overdispersion_widens_the_counts():
    fit, draws = fitted(small_model(overdispersion=True, priors={"concentration": 20}))
    F = {"year": [2004], "fleet": ["net"], "F": [0.3]}
    returns = fit.forecast(releases={"year": [2004], "released": [10**5]}, F=F).draws["returns"]
    p = 0.5 * caught(0.3, draws["M"].values)
    assert float(returns.std()) == pytest.approx(1e5 * ((p * (1 - p)).mean() / 21) ** 0.5, rel=0.06)


def test_a_random_walk_goes_on_walking():
    fit, draws = fitted(small_model(fleets={"net": {"F_by": "random-walk"}}), 500)
    F = fit.forecast(last_year=2007).draws["F"].sel(year=2007).values[..., 0]
    steps = np.log(F / draws["F"].values[..., 0, -1]) / draws["F_walk_sd"].values[..., 0]
    assert steps.std() == pytest.approx(2, rel=0.06)


def test_a_new_year_departs_from_the_level_or_says_that_it_has_only_its_prior():
    yearly = small_model(fleets={"net": {"F_by": "year"}})
    fit, draws = fitted(yearly, 500)
    result = fit.forecast(last_year=2004)
    departures = np.log(result.draws["F"].values[..., 0, 0] / draws["F_level"].values)
    assert (departures / draws["F_spread"].values[..., 0]).std() == pytest.approx(1, rel=0.06)
    assert "prior alone" not in result.verdict

    fit, _ = fitted(yearly.replace(priors={"F": "LogNormal(median=0.3, sigma=1)"}), 50)
    assert "F[net, 2004]" in fit.forecast(last_year=2004).verdict
    assert "prior alone" not in fit.forecast(F={"year": [2004], "fleet": "net", "F": 0.2}).verdict


def test_effort_acts_through_the_fitted_catchability_and_its_trend():
    effort = {"year": [2001, 2002, 2003], "fleet": ["net"] * 3, "effort": [10, 12, 11]}
    model = fm.TagReturnModel(
        data={"releases": RELEASES, "recaptures": RECAPTURES, "effort": effort},
        fleets={"net": {"q_trend": True}},
        priors={"reporting": 0.5},
    )
    fit, draws = fitted(model, 50)
    result = fit.forecast(effort={"year": [2004, 2005], "fleet": "net", "effort": [0, 40]})
    F = result.draws["F"].values[..., 0, :]
    expected = 40 * draws["q"].values * np.exp(3 * draws["q_trend"].values)
    np.testing.assert_allclose(F[..., 1:], expected)
    assert not result.draws["returns"].sel(recapture_year=2004).any()
    with pytest.raises(fm.InputError, match="effort or F"):
        fit.forecast(last_year=2004)


def test_the_thesis_study_is_forecast(pikeperch_fit):
    year = pikeperch_fit.model.data.last_year + 1
    F = {"year": year, "fleet": ["professional", "net", "line"], "F": [0.1, 0.2, 0.0]}
    result = pikeperch_fit.forecast(F=F, releases={"year": [year], "released": [500]})
    np.testing.assert_allclose(result.draws["F"].mean(["chain", "draw", "year"]), F["F"])
    assert not result.draws["returns"].sel(returned_by="line").any()
    assert result.draws["returns"].sel(returned_by="net").mean() > 1


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({}, "give releases"),
        ({"last_year": 2100}, "from 2004 to 2054"),
        ({"releases": {"year": [2100], "released": [5]}}, "only 2004 to 2054"),
        ({"releases": {"year": [2003], "released": [5]}}, "after the study"),
        ({"releases": {"year": [2004], "tags": [5]}}, "columns year, released"),
        ({"F": {"year": [2004], "fleet": ["nett"], "F": [0.2]}}, "unknown fleet"),
        ({"F": {"year": [2004], "fleet": ["net"], "F": [-1]}}, "0 or more"),
        ({"F": {"year": [2004, 2004], "fleet": "net", "F": [1, 2]}}, "repeats"),
        ({"effort": {"year": [2004], "fleet": ["net"], "effort": [2]}}, "not driven by effort"),
    ],
)
def test_a_faulty_plan_is_refused(constant, plan, message):
    with pytest.raises(fm.InputError, match=message):
        constant[0].forecast(**plan)


def test_a_covariate_acts_at_its_planned_value_about_the_fits_own_mean():
    covariates = {"year": [2001, 2002, 2003, 2004], "heat": [1.0, 3.0, 2.0, 6.0]}
    data = {"releases": RELEASES, "recaptures": RECAPTURES, "covariates": covariates}
    fit, draws = fitted(small_model(data=data, effects={"M": "heat"}), 200)
    result = fit.forecast(F={"year": [2004], "fleet": ["net"], "F": [0.3]})
    M = draws["M_base"].values * np.exp(draws["effect"].values[..., 0] * (6 - 2))
    np.testing.assert_allclose(result.draws["survival"][..., 0], np.exp(-0.3 - M), atol=1e-12)
    with pytest.raises(fm.InputError, match="no row for year 2005"):
        fit.forecast(last_year=2005)


def test_planned_releases_of_one_group_return_at_that_groups_rate():
    releases = {"year": [2001, 2001], "sex": ["f", "m"], "released": [400, 400]}
    recaptures = {"release_year": [2001] * 4, "recapture_year": [2001, 2002] * 2}
    recaptures |= {"sex": list("ffmm"), "fleet": ["net"] * 4, "count": [30, 20, 70, 35]}
    data = {"releases": releases, "recaptures": recaptures}
    fit, draws = fitted(small_model(data=data, effects={"F": "sex"}), 500)
    result = fit.forecast(releases={"year": [2003], "sex": ["m"], "released": [10**6]})
    F = draws["F"].values[..., 0, 0] * np.exp(draws["effect"].values[..., 0] / 2)
    expected = 0.5 * 10**6 * caught(F, draws["M"].values)
    np.testing.assert_allclose(result.draws["returns"][..., 0, 0], expected, rtol=0.03)


def test_releases_that_move_the_median_length_leave_M_at_the_fits_own(pytestconfig):
    model = fm.read_model(pytestconfig.rootpath / "models/length.toml")
    fit, _ = fitted(model.replace(reference_length=None), 50)
    year = model.data.last_year + 1
    F = {"year": year, "fleet": ["net", "trawl"], "F": 0.3}
    few, many = (
        fit.forecast(releases={"year": [year], "length": [65], "released": [n]}, F=F)
        for n in (1, 10**6)
    )
    np.testing.assert_allclose(many.draws["survival"], few.draws["survival"])


def test_planned_releases_move_between_areas(pytestconfig):
    fit, draws = fitted(fm.read_model(pytestconfig.rootpath / "models/two_areas.toml"), 200)
    year, (area,) = fit.model.data.last_year + 1, fit.model.data.groups
    F = {"year": [year] * 2 + [year + 1] * 2, "fleet": ["north_net", "south_net"] * 2}
    F["F"] = [0.4, 0.1] * 2
    releases = {"year": [year], area: ["north"], "released": [10**8]}
    returns = fit.forecast(releases=releases, F=F).draws["returns"]
    M, moved = draws["M"].values, draws["movement"].sel(from_area="north", to_area="south").values
    reporting = draws["reporting"].sel(fleet="south_net").values
    expected = 10**8 * np.exp(-0.4 - M) * moved * caught(0.1, M) * reporting
    np.testing.assert_allclose(returns[..., 1, 1], expected, rtol=0.01)
