import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats

from fishmort.baglimit import project
from fishmort.baglimit.trip import censor
from fishmort.errors import InputError

PAPER = {"abundance": 25_000, "F": 1, "M": 0.5, "trips": 145_585, "limit": 5, "taylor": (20, 1)}
TABLE_A1_1 = [
    *(6143.912, 6733.065, 7116.579, 7334.792, 7451.146, 7511.200),
    *(7541.732, 7557.072, 7564.853, 7568.674, 7570.613),
]


def run(**changes):
    return project(**PAPER | changes)


@pytest.mark.parametrize(("power", "printed"), list(enumerate(TABLE_A1_1)))
def test_the_papers_sum_gives_its_table(power, printed):
    assert run(method="porch-fox", steps=2**power)["catch"].item() == pytest.approx(
        printed, abs=0.1
    )


@pytest.mark.parametrize("steps", [None, 1, 16, 100])
def test_the_default_method_gives_the_exact_answer(steps):
    result = run(steps=steps)
    assert result["catch"].item() == pytest.approx(7572.553, abs=0.01)
    assert result["abundance"].item() == pytest.approx(9438.309, abs=0.01)


def test_the_papers_sum_converges_to_the_default_with_every_variant():
    variants = {"parties": {1: 2, 3: 1}, "disobey": 0.2, "release_mortality": 0.3, "dropout": 0.1}
    variants |= {"other_F": 0.2, "growth": 0.4}
    coarse, fine = (run(**variants, method="porch-fox", steps=steps) for steps in (200, 400))
    xr.testing.assert_allclose(2 * fine - coarse, run(**variants), rtol=1e-4)


@pytest.mark.parametrize("method", ["accurate", "porch-fox"])
def test_no_limit_is_baranov(method):
    result = run(limit=None, other_F=0.25, years=3, method=method)
    start = 25_000 * np.exp(-1.75 * np.arange(3))
    np.testing.assert_allclose(result["catch"], start * (1 - np.exp(-1.75)) / 1.75, rtol=1e-6)
    np.testing.assert_allclose(result["other_catch"], result["catch"] / 4, rtol=1e-6)
    np.testing.assert_allclose(result["F"], 1)


def test_a_stock_so_large_that_every_trip_fills_its_bag():
    result = run(abundance=1e12, trips=1000, parties=2)
    assert result["catch"].item() == pytest.approx(1000 * 2 * 5)


@pytest.mark.parametrize("method", ["accurate", "porch-fox"])
@pytest.mark.parametrize(
    "nothing", [{"limit": 0}, {"F": 0}, {"abundance": 0}, {"F": 0, "trips": 0}]
)
def test_nothing_is_caught(nothing, method):
    result = run(**nothing, method=method)
    assert result["catch"].item() == 0
    assert result["abundance"].item() == pytest.approx((PAPER | nothing)["abundance"] / np.exp(0.5))


@pytest.mark.parametrize("cap", [0, 1, 7, 60, 61, 400])
def test_censoring_agrees_with_scipy(cap):
    mean, spread = np.exp(np.random.default_rng(cap).uniform([[-9], [-9]], [[7], [5]], (2, 200)))
    tails = stats.nbinom.sf(np.arange(cap + 1)[:, None], mean / spread, 1 / (1 + spread))
    kept, above = censor(mean, spread, cap)
    np.testing.assert_allclose(kept, tails[:-1].sum(axis=0), rtol=1e-8)
    np.testing.assert_allclose(above, tails[-1], atol=1e-10)


def random_fisheries(seed, size):
    rng = np.random.default_rng(seed)
    return {
        "abundance": 10 ** rng.uniform(2, 7, size),
        "F": 10 ** rng.uniform(-2, 1.3, size),
        "M": rng.uniform(0, 2, size),
        "trips": 10 ** rng.uniform(3, 5, size),
        "taylor": (10 ** rng.uniform(-0.3, 1.5, size), rng.uniform(0.7, 2, size)),
    }


@pytest.mark.parametrize("limit", [1, 6, 80])
def test_hard_cases_agree_with_a_scalar_solver(limit):
    given = random_fisheries(limit, 8)
    result = project(**given, limit=limit)
    columns = [given["abundance"], given["F"], given["M"], given["trips"], *given["taylor"]]
    for draw, (start, *case) in enumerate(zip(*columns, strict=True)):

        def rates(_, state, F, M, trips, alpha, beta):
            mean = F * np.exp(state[0]) / trips
            p = min(mean / (alpha * mean**beta), 1 - 1e-7)
            landed = trips * stats.nbinom.sf(np.arange(limit), mean * p / (1 - p), p).sum()
            return [-M - landed / np.exp(state[0]), landed]

        first = [np.log(start), 0]
        solved = integrate.solve_ivp(rates, (0, 1), first, args=case, rtol=1e-9, max_step=0.05)
        assert result["catch"].values[draw, 0] == pytest.approx(solved.y[1, -1], rel=2e-5)


def test_every_fish_is_accounted_for():
    given = random_fisheries(1, 500)
    behaviour = {"disobey": 0.2, "excess": 3, "release_mortality": 0.3, "dropout": 0.5}
    result = project(**given, **behaviour, limit=[0, 1, 4, 70], other_F=0.3, years=2)
    natural = xr.DataArray(given["M"], dims="draw") * result["mean_abundance"]
    fates = result["catch"] + result["release_deaths"] + result["other_catch"] + natural
    np.testing.assert_allclose(fates + result["abundance"], result["start_abundance"], rtol=3e-5)


def test_a_higher_limit_never_lowers_F():
    F = project(**random_fisheries(2, 500), limit=[0, 1, 2, 5, 59, 62, None])["F"]
    assert (F.diff("limit") >= -2e-5 * F.max("limit")).all()


def test_draws_limits_and_years_give_what_single_runs_give():
    F = xr.DataArray([[0.5, 1.0, 2.0], [0.1, 0.2, 0.3]], dims=["chain", "draw"], coords={"year": 9})
    M = (F / 3).T
    result = run(F=F, M=M, limit=[2, 5], years=2)
    assert result["catch"].dims == ("chain", "draw", "limit", "year")
    assert result["year"].values.tolist() == [1, 2]
    single = run(F=2.0, M=2 / 3, limit=5, years=2)
    xr.testing.assert_allclose(result.isel(chain=0, draw=2).sel(limit=5, drop=True), single)


def test_schedules_can_be_alternatives():
    result = run(limit=[5, {1: 5, 3: 2}, None], years=3)
    assert result["limit"].values.tolist() == ["5", "5, 2 from year 3", "none"]
    steady, stepped, _ = result["catch"].values
    np.testing.assert_allclose(stepped[:2], steady[:2])
    assert stepped[2] < steady[2]


def test_F_follows_trips_unless_it_is_given_by_year():
    trips = {1: 1000, 2: 2000, 3: 0}
    np.testing.assert_allclose(run(limit=None, trips=trips, years=3)["F"], [1, 2, 0])
    F = xr.DataArray([1, 1.5, 0], coords={"year": [2030, 2031, 2032]})
    result = run(limit=None, trips=trips, F=F, years=3)
    xr.testing.assert_allclose(result["F"], F)


def test_mean_catch_stands_in_for_abundance():
    result = run(abundance=None, mean_catch=0.3, limit=None, other_F=0.2, growth=0.1)
    assert result["catch"].item() == pytest.approx(0.3 * PAPER["trips"])


def test_draws_may_change_by_year():
    M = {1: 0.5, 2: np.array([0.1, 0.2, 0.3])}
    result = run(limit=0, M=M, years=2)["abundance"].sel(year=2)
    np.testing.assert_allclose(result, 25_000 * np.exp(-0.5 - M[2]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"F": -1}, "F = -1: should be a number, 0 or more"),
        ({"M": np.array([0.2, np.nan])}, r"M = nan \(1 of 2 values\)"),
        ({"M": "0.2"}, "should be a number"),
        ({"M": np.array([])}, "M is empty"),
        ({"limit": 2.5}, "whole number of fish"),
        ({"limit": [2, 2]}, "listed twice"),
        ({"limit": []}, "list one or more"),
        ({"disobey": 20}, "proportion from 0 to 1"),
        ({"excess": 2}, "Set disobey"),
        ({"taylor": (0, 1)}, "alpha = 0"),
        ({"taylor": 20}, "pair"),
        ({"k": 1}, "Give one"),
        ({"method": "porch fox"}, "Did you mean 'porch-fox'"),
        ({"steps": 0}, "steps = 0"),
        ({"years": 1.5}, "years = 1.5"),
        ({"trips": 0}, "F is above 0 where trips is 0"),
        ({"trips": [1, 2], "years": 2}, "could be years or draws"),
        ({"trips": {2030: 5}}, "Count them from 1"),
        ({"abundance": {1: 5, 2: 6}, "years": 2}, "start of year 1"),
        ({"F": np.ones(3), "M": np.ones(4)}, "F and M have 3 and 4 values along 'draw'"),
        ({"F": np.ones((3, 4))}, "have no names"),
        ({"F": xr.DataArray([1, 2], dims="year")}, "has 2 years but years = 1"),
        ({"F": xr.DataArray([1, 2], dims="fleet")}, "Add up the fleets"),
        ({"F": xr.DataArray([1, 2], dims="species")}, "abundance must too"),
        ({"parties": {0: 1}}, "a key of parties"),
        ({"parties": {1: 0}}, "all 0"),
        ({"parties": {1: 1, 2: 1}, "party_catch": {1: 1}}, "each party size"),
        ({"growth": 100, "years": 10, "limit": 0}, "the stock"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run(**changes)
