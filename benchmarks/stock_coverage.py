"""Do 95% intervals cover the true F / F_30 and the true abundance? See docs/stock.md.

    python benchmarks/stock_coverage.py --replicates 200

The studies and their true values are simulated here, without fishmort's equations. Each is fitted
with the default priors for M and F, and with the prior from which its reporting rate was drawn.
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import fishmort as fm

YEARS, TAGS, CATCH_CV = np.arange(2001, 2007), 600, 0.15
REPORTING = (12, 12)  # a Beta with mean 0.5 and sd 0.1
AGE = np.arange(1, 16)
AGES = pd.DataFrame(
    {
        "age": AGE,
        "weight": 5 * (1 - np.exp(-0.2 * AGE)) ** 3,
        "selectivity": np.clip((AGE - 1) / 2, 0, 1),
        "mature": np.clip((AGE - 2) / 3, 0, 1),
    }
)


def F_30(M):
    rows = np.minimum(np.arange(400), len(AGE) - 1)  # the plus group, written out
    selectivity = AGES["selectivity"].to_numpy()[rows]
    spawning = (AGES["weight"] * AGES["mature"]).to_numpy()[rows]

    def spawners(F):
        Z = M + F * selectivity
        return np.exp(Z - Z.cumsum()) @ spawning

    return brentq(lambda F: spawners(F) - 0.3 * spawners(0), 0, 20)


def simulate(rng):
    """The tags, the catch, and each year's true values."""
    M, level = np.exp(rng.uniform(np.log([0.1, 0.1]), np.log([0.5, 0.8])))
    F = level * np.exp(rng.normal(0, 0.3, len(YEARS)))
    reporting, survival = rng.beta(*REPORTING), np.exp(-F - M)
    harvest = F / (F + M) * (1 - survival)
    returns = []
    for first, release_year in enumerate(YEARS):
        alive = TAGS
        for t in range(first, len(YEARS)):
            caught, alive, _ = rng.multinomial(alive, [harvest[t], survival[t], 0])
            returns.append((release_year, YEARS[t], "net", rng.binomial(caught, reporting)))
    stock = rng.integers(50_000, 200_000, len(YEARS))
    sigma = np.sqrt(np.log1p(CATCH_CV**2))
    surveyed = rng.binomial(stock, harvest) * rng.lognormal(-(sigma**2) / 2, sigma, len(YEARS))
    data = {
        "simulated": True,
        "releases": pd.DataFrame({"year": YEARS, "released": TAGS}),
        "recaptures": pd.DataFrame(
            returns, columns=["release_year", "recapture_year", "fleet", "count"]
        ),
    }
    catch = pd.DataFrame({"year": YEARS, "catch": surveyed, "cv": CATCH_CV})
    return data, catch, {"F_ratio": F / F_30(M), "abundance": stock}


def covered(seed):
    """For each quantity, the share of years covered. None if the fit failed its checks."""
    data, catch, truth = simulate(np.random.default_rng(seed))
    priors = {"reporting": "Beta(alpha={}, beta={})".format(*REPORTING)}
    fit = fm.TagReturnModel(data=data, priors=priors).fit(seed=seed, cores=1, progress=False)
    if not fit.check().passed:
        return None
    table = pd.concat([fm.stock.status(fit, AGES).table, fm.stock.abundance(fit, catch).table])
    shares = {}
    for name, values in truth.items():
        rows = table[table["parameter"] == name]
        shares[name] = np.mean((rows["lower"] <= values) & (values <= rows["upper"]))
    return shares


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=200)
    count = parser.parse_args().replicates
    results = pd.DataFrame(filter(None, map(covered, range(1, count + 1))))
    print(f"{len(results)} of {count} simulated studies passed their checks, and are scored.")
    for name, shares in results.items():  # a study's years share errors, so studies are the units
        print(f"{name}: covered in {shares.mean():.1%} (standard error {shares.sem():.1%})")
    print(f"CPU time: {time.process_time():.0f} s")


if __name__ == "__main__":
    main()
