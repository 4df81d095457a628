"""Do 95% intervals cover each lake's exploitation, F / F_30 and abundance? See docs/lakes.md.

    python benchmarks/lake_coverage.py --replicates 200

Single fish are simulated with effects of sex, length, season and lake together, by tests/lakes.py,
which has none of fishmort's equations. The true values are drawn from the priors of the fit.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fishmort as fm

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import lakes

TAGS, STOCK = 25, 5000  # of each of the 36 kinds of fish, in each year
PRIORS = {
    "F": "LogNormal(median=0.3, sigma=0.5)",
    "M": "LogNormal(median=0.25, sigma=0.3)",
    "M_exponent": "Normal(mu=-1, sigma=0.3)",
    "effect": "Normal(mu=0, sigma=0.5)",
    "effect_sd": "HalfNormal(sigma=0.5)",
}


def true_world(rng):
    by_lake = rng.lognormal(0, abs(rng.normal(0, 0.5)), len(lakes.SIX.F_by_lake))
    male = rng.normal(0, 0.5)
    return lakes.Lakes(
        dict(zip(lakes.SIX.F_by_lake, by_lake, strict=True)),
        F=0.3 * rng.lognormal(0, 0.5) * np.exp(-male / 2),
        M=0.25 * rng.lognormal(0, 0.3),
        male=male,
        M_exponent=rng.normal(-1, 0.3),
        season=tuple(rng.dirichlet(np.ones(4))),
    )


def covered(seed):
    """For each quantity, the share of its intervals that cover. None if the fit failed a check."""
    rng = np.random.default_rng(seed)
    world = true_world(rng)
    model = fm.TagReturnModel(**lakes.model_keys(world.study(TAGS, rng), **PRIORS))
    fit = model.fit(seed=seed, chains=2, cores=1, progress=False)
    if not fit.converged:
        return None
    kinds = world.kinds()
    stock = kinds.loc[kinds.index.repeat(STOCK)]
    catch = {"year": [2023], "catch": [world.follow(stock, 4, rng)[1].sum()]}
    truths = {
        "exploitation": pd.Series(world.year(kinds)[0]).groupby(kinds["lake"]).mean().to_numpy(),
        "F_ratio": world.F_ratio(lakes.AGES, kinds[["lake", "sex"]].drop_duplicates()),
        "abundance": len(stock),
    }
    advice = [fm.stock.status(fit, lakes.AGES), fm.stock.abundance(fit, catch)]
    table = pd.concat([fit.summary(), *(each.table.query("year == 2023") for each in advice)])
    rows = {name: table[table["parameter"] == name] for name in truths}
    return {
        name: np.mean((rows[name]["lower"] <= truth) & (truth <= rows[name]["upper"]))
        for name, truth in truths.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=200)
    count = parser.parse_args().replicates
    results = pd.DataFrame(filter(None, map(covered, range(1, count + 1))))
    print(f"{len(results)} of {count} simulated studies converged, and are scored.")
    for name, shares in results.items():  # a study's lakes share errors, so studies are the units
        print(f"{name}: covered in {shares.mean():.1%} (standard error {shares.sem():.1%})")
    print(f"CPU time: {time.process_time():.0f} s")


if __name__ == "__main__":
    main()
