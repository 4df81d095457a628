"""Are fits of tags left on, and of continuous movement, calibrated? See docs/validation.md.

    python benchmarks/histories.py lakes --replicates 200
    python benchmarks/histories.py movement --replicates 200

Single fish are simulated by tests/released_fish.py, which has none of fishmort's equations. The
true values are drawn from the priors of the fit, so their ranks among the draws should be uniform.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, stats

import fishmort as fm
from fishmort.tagreturn.rates.areas import rates_of_moving

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from released_fish import FLEETS, Fishery

LAKES = ["Ash", "Elk", "Fox", "Oak"]
MEDIAN_F = {"kept": 0.15, "released": 0.7}
DIRICHLET = np.ones((3, 3)) + 5 * np.eye(3)


def lakes(rng):
    """A model with tags left on, two tags and lakes, and the truth for some of its rows."""
    F = {name: median * rng.lognormal(0, 0.4) for name, median in MEDIAN_F.items()}
    by_lake = rng.lognormal(0, abs(rng.normal(0, 0.4)), len(LAKES))
    reporting, shedding = rng.beta(20, 20), rng.beta(2, 10)
    world = Fishery(
        F,
        M=0.25 * rng.lognormal(0, 0.4),
        hooking=rng.beta(3, 20),
        reporting=(reporting, reporting),
        shedding=(shedding, shedding),
        two_tags=0.4,
        lakes=dict(zip(LAKES, by_lake, strict=True)),
    )
    fleets = {name: FLEETS[name] | {"F_by": "constant", "reporting": "anglers"} for name in F}
    priors = {
        "F": {name: f"LogNormal(median={x}, sigma=0.4)" for name, x in MEDIAN_F.items()},
        "M": "LogNormal(median=0.25, sigma=0.4)",
        "hooking_mortality": "Beta(alpha=3, beta=20)",
        "reporting": "Beta(alpha=20, beta=20)",
        "shedding": "Beta(alpha=2, beta=10)",
        "effect_sd": "HalfNormal(sigma=0.4)",
    }
    model = fm.TagReturnModel(
        data=world.study(400, rng),
        fleets=fleets,
        shedding="rate",
        effects={"F": "(1 | lake)"},
        results_by="lake",
        priors=priors,
    )
    return model, {
        "M": world.M,
        "shedding[1]": shedding,
        "reporting[kept]": reporting,
        "hooking_mortality[released]": world.hooking,
        "F[released, Ash]": F["released"] * by_lake[0],
        "F[kept, Elk]": F["kept"] * by_lake[1],
        "recycling_rate[Fox]": world.recycling_rate("Fox", 200_000, rng),
    }


def movement(rng):
    """A model of three areas between which fish move at any time, with yearly steps."""
    chances = np.array([rng.dirichlet(row) for row in DIRICHLET])
    moves = rates_of_moving(chances, DIRICHLET / DIRICHLET.sum(axis=1))  # which defines the prior
    F = {f"kept_{area}": 0.3 * rng.lognormal(0, 0.5) for area in (1, 2, 3)}
    world = Fishery(F, M=0.25 * rng.lognormal(0, 0.4), moves=moves)
    rows = {str(a): dict(zip("123", row, strict=True)) for a, row in enumerate(DIRICHLET, 1)}
    model = fm.TagReturnModel(
        data=world.study(900, rng),
        fleets={name: {"F_by": "constant", "area": name[-1]} for name in F},
        movement="area",
        movement_timing="continuous",
        priors={
            "F": "LogNormal(median=0.3, sigma=0.5)",
            "M": "LogNormal(median=0.25, sigma=0.4)",
            "reporting": 0.5,
            "movement": rows,
        },
    )
    in_a_year = linalg.expm(moves - np.diag(moves.sum(axis=1)))
    truth = {f"movement[{a + 1}, {b + 1}]": in_a_year[a, b] for a, b in ((0, 0), (1, 2), (2, 0))}
    return model, truth | {"M": world.M, "F[kept_1]": F["kept_1"], "F[kept_3]": F["kept_3"]}


def main():
    studies = {"lakes": lakes, "movement": movement}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--replicates", type=int, default=200)
    arguments = parser.parse_args()
    start, ranks, warned = time.process_time(), [], Counter()
    for seed in range(arguments.replicates):
        model, truth = studies[arguments.study](np.random.default_rng(seed))
        fit = model.fit(seed=seed, chains=2, cores=1, progress=False)
        if fit.converged:
            ranks.append({name: (fit.draws(name) < x).mean() for name, x in truth.items()})
            warned.update(check.name for check in fit.check() if check.status == "warn")
    ranks = pd.DataFrame(ranks)
    table = {
        "covered by 95%": ((ranks - 0.5).abs() < 0.475).mean(),
        "by 50%": ((ranks - 0.5).abs() < 0.25).mean(),
        "mean rank": ranks.mean(),
        "p of uniform ranks": ranks.apply(lambda x: stats.kstest(x, "uniform").pvalue),
    }
    print(f"{len(ranks)} of {arguments.replicates} fits of simulated studies converged")
    print(pd.DataFrame(table).round(3).to_string())
    print(f"warnings: {dict(warned)}\n{time.process_time() - start:.0f} s")


if __name__ == "__main__":
    main()
