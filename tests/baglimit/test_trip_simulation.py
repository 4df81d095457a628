"""Every variant of the projection, against a simulation of single trips and single fish.

The simulation shares no code with the package. Each trip has its own luck, hooks a Poisson number
of fish, and then keeps, releases or stays at home. Its spread over replicates sets the tolerance.
"""

import numpy as np
import pytest
import xarray as xr

from fishmort.baglimit import project

BASE = {"abundance": 60_000, "F": 0.9, "M": 0.3, "trips": 12_000, "limit": 3, "taylor": (4, 1.2)}
DAYS, REPLICATES = 300, 20
COMPARED = ["catch", "abundance", "F", "illegal_catch", "release_deaths", "other_catch", "trips"]


def in_year(value, year):
    return value[max(y for y in value if y <= year)] if isinstance(value, dict) else value


def pick(rng, shares, shape):
    return rng.choice(list(shares), shape, p=list(shares.values()))


def one_day(rng, stock, n_trips, catchability, limit, case):
    """Landed, illegal and dead released fish, and trips made, in each replicate."""
    shape = (REPLICATES, n_trips)
    parties = case.get("parties", {1: 1.0})
    skill = case.get("party_catch", {size: size for size in parties})
    size = pick(rng, parties, shape)
    skills = np.array([skill.get(n, 0) for n in range(max(parties) + 1)])
    mean = (
        catchability * stock[:, None] * skills[size] / sum(parties[n] * skill[n] for n in parties)
    )
    if case.get("taylor"):
        alpha, beta = case["taylor"]
        k = mean**2 / np.maximum(alpha * mean**beta - mean, 1e-9)
    else:
        k = case.get("k", 1e9)
    hooked = rng.poisson(rng.gamma(k, mean / k))
    bag = (np.inf if limit is None else limit) * size
    goes = ~((hooked > bag) & (rng.random(shape) < case.get("dropout", 0)))
    hooked = hooked * goes
    extra = case.get("excess", np.inf)
    extra = pick(rng, extra, shape) if isinstance(extra, dict) else extra
    cheats = rng.random(shape) < case.get("disobey", 0)
    kept = np.minimum(hooked, np.where(cheats, bag + extra, bag)).astype(int)
    dead = rng.binomial((hooked - kept).sum(axis=1), case.get("release_mortality", 0))
    return kept.sum(axis=1), np.maximum(kept - bag, 0).sum(axis=1), dead, goes.sum(axis=1)


def simulate(case, seed):
    rng = np.random.default_rng(seed)
    stock = np.full(REPLICATES, case["abundance"])
    catchability = case["F"] / in_year(case["trips"], 1)
    losses = case["M"] + case.get("other_F", 0)
    years = []
    for year in range(1, case.get("years", 1) + 1):
        recruits = case.get("recruitment", 0)
        if year > 1:
            stock = stock + rng.poisson(
                recruits(stock) if callable(recruits) else in_year(recruits, year)
            )
        totals = dict.fromkeys(COMPARED, 0.0)
        landed = dead = 0
        for _ in range(DAYS):
            # The day's trips meet the stock as it stands at noon, judged from yesterday's losses.
            noon = stock * (1 + (case.get("growth", 0) - losses) / DAYS / 2) - (landed + dead) / 2
            n_trips, limit = in_year(case["trips"], year) // DAYS, in_year(case["limit"], year)
            landed, illegal, dead, made = one_day(rng, noon, n_trips, catchability, limit, case)
            natural, others, born = (
                rng.poisson(noon * case.get(rate, 0) / DAYS) for rate in ("M", "other_F", "growth")
            )
            stock = stock + born - natural - others - landed - dead
            today = [landed, 0, (landed + dead) / noon, illegal, dead, others, made]
            totals = {name: totals[name] + x for name, x in zip(COMPARED, today, strict=True)}
        years.append(totals | {"abundance": stock})
    return {name: np.array([totals[name] for totals in years]) for name in COMPARED}


def assert_close(projected, simulated, name):
    error = simulated.std(axis=-1, ddof=1) / np.sqrt(REPLICATES)
    miss = np.abs(projected - simulated.mean(axis=-1))
    assert np.all(miss <= 4.5 * error + 1e-6 * projected), (name, miss, error)


VARIANTS = {
    "taylor": {},
    "poisson": {"taylor": None},
    "taylor turning poisson": {"taylor": (0.3, 2)},
    "constant k": {"taylor": None, "k": 0.7},
    "no limit": {"limit": None},
    "pooled parties": {"parties": {1: 0.5, 2: 0.3, 4: 0.2}, "limit": 2},
    "party catch": {"parties": {1: 0.5, 3: 0.5}, "party_catch": {1: 1.0, 3: 1.8}, "limit": 2},
    "large pooled limit": {"parties": {8: 1.0}, "limit": 10, "abundance": 900_000},
    "full disobedience": {"disobey": 0.3},
    "partial disobedience": {"disobey": 0.5, "excess": 2},
    "mixed disobedience": {"disobey": 0.5, "excess": {1: 0.7, 4: 0.3}},
    "release mortality": {"release_mortality": 0.4},
    "catch and release": {"limit": 0, "release_mortality": 0.2},
    "all drop out": {"dropout": 1.0},
    "some drop out": {"dropout": 0.4},
    "competing fleet": {"other_F": 0.5},
    "growth": {"growth": 0.75},
    "recruitment": {"recruitment": {1: 0, 2: 30_000}, "years": 2},
    "stock-recruit": {"recruitment": lambda n: 3 * n / (1 + n / 15_000), "years": 2},
    "limit by year": {"limit": {1: 5, 2: 1}, "years": 2},
    "effort by year": {"trips": {1: 12_000, 2: 18_000}, "years": 2},
    "everything": {
        "parties": {1: 0.6, 3: 0.4},
        "limit": {1: 2, 2: 1},
        "disobey": 0.3,
        "excess": 2,
        "release_mortality": 0.3,
        "dropout": 0.2,
        "other_F": 0.2,
        "growth": 0.1,
        "recruitment": 20_000,
        "years": 2,
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_projection_matches_single_trips(variant):
    case = BASE | VARIANTS[variant]
    projected, simulated = project(**case), simulate(case, seed=1)
    for name in COMPARED:
        assert_close(projected[name].values, simulated[name], name)


def test_lumped_limit_matches_single_trips():
    start, F, M = np.array([40_000, 20_000]), np.array([0.5, 1.4]), np.array([0.2, 0.5])
    rng = np.random.default_rng(1)
    stock, catch, today = np.tile(start, (REPLICATES, 1)), 0, 0
    for _ in range(DAYS):
        noon = stock * (1 - M / DAYS / 2) - today / 2
        encounters = noon * F
        landed, *_ = one_day(rng, encounters.sum(axis=1), 12_000 // DAYS, 1 / 12_000, 3, BASE)
        today = rng.multinomial(landed, encounters / encounters.sum(axis=1, keepdims=True))
        stock, catch = stock - today - rng.poisson(noon * M / DAYS), catch + today
    given = {"abundance": start, "F": F, "M": M}
    result = project(**BASE | {n: xr.DataArray(v, dims="species") for n, v in given.items()})
    assert_close(result["catch"].values[:, 0], catch.T, "catch")
    assert_close(result["abundance"].values[:, 0], stock.T, "abundance")
