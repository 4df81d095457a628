"""Bias, coverage and calibration of the available fraction, on simulated data.

    python benchmarks/recycling_study.py [--seasons 100] [--calibration 300] [--seed 1]

It prints the tables of docs/recycling.md, in about nine minutes of one core. Seasons are
simulated fish by fish on the Mille Lacs design, and each is fitted by NUTS and by least squares.
"""

import argparse
import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import fishmort as fm
from fishmort.core import definition_of
from fishmort.posterior.sampling import sample
from fishmort.recycling import least_squares, recycling_rate, simulate_seasons

LAKE = fm.read_model(Path(__file__).parent.parent / "models" / "mille_lacs.toml")
Q, TAGGED = 125_000 / 67_000, 2084
REPORTING = (0.06, 0.6)  # Mille Lacs, and a study with rewards
MOST_CLASSES = 40


def _with_counts(model, counts):
    data = {"tagged": TAGGED, "reported": counts[1:].tolist(), "simulated": True}
    if counts[MOST_CLASSES:].any():
        pooled = int(counts[MOST_CLASSES:].sum())
        data |= {"reported": counts[1:MOST_CLASSES].tolist(), "reported_more": pooled}
    return model.replace(data=data)


def posterior(model, seed):
    """The draws, and whether they converged. A failure is counted and its draws are kept."""
    fit = sample(definition_of(model), seed, chains=2, cores=1, with_prior=False)
    return fit.idata["posterior"].to_dataset(), fit.converged


def recovery(selectivity, available, reporting, seasons, rng):
    model, rows = LAKE.replace(selectivity=selectivity), []
    truth = {"available": available, "selectivity": selectivity, "reporting": reporting}
    run = simulate_seasons(Q, tagged=TAGGED, seasons=seasons, seed=seed_from(rng), **truth)
    for counts in run.reported:
        season, seed = _with_counts(model, counts), seed_from(rng)
        draws, converged = posterior(season, seed)
        p = draws["available"].values
        lower, median, upper = np.quantile(p, [0.025, 0.5, 0.975])
        paper = least_squares(season, resamples=200, seed=seed).set_index("parameter")
        paper = paper.loc["available"]
        rows.append(
            {
                "bias": median - available,
                "coverage": lower <= available <= upper,
                "width": upper - lower,
                "outside": p.min() < 0 or p.max() > 1,
                "unconverged": not converged,
                "ls_bias": paper["estimate"] - available,
                "ls_coverage": paper["lower"] <= available <= paper["upper"],
                "ls_width": paper["upper"] - paper["lower"],
                "ls_outside": paper["estimate"] > 1,
            }
        )
    case = {"selectivity": selectivity, "lambda_Q": reporting * Q, "p": available}
    print(f"done: {case}", file=sys.stderr)
    return case | pd.DataFrame(rows).mean().to_dict()


def calibration(selectivity, hooking, count, rng):
    """Draw the truth from the prior. Its rank in the posterior should be uniform."""
    prior = "Beta(alpha=2, beta=8)" if hooking else 0
    model = LAKE.replace(selectivity=selectivity, priors={"hooking_mortality": prior})
    ranks, failures = [], 0
    while len(ranks) < count:
        q = lognormal(125_000, 10_000, rng) / lognormal(67_000, 5_000, rng)
        p, reporting, d = rng.random(), rng.random(), rng.beta(2, 8) * hooking
        if d * q >= p:
            continue
        fishery = {"available": p, "selectivity": selectivity, "hooking_mortality": d}
        options = {"tagged": TAGGED, "seasons": 1, "seed": seed_from(rng)}
        counts = simulate_seasons(q, reporting=reporting, **options, **fishery).reported[0]
        draws, converged = posterior(_with_counts(model, counts), seed_from(rng))
        truth = {"available": p, "reporting": reporting}
        truth["recycling_rate"] = recycling_rate(q, **fishery)
        ranks.append({name: float((draws[name] < x).mean()) for name, x in truth.items()})
        failures += not converged
    return [
        {
            "selectivity": selectivity,
            "hooking_mortality": prior,
            "parameter": name,
            "fits": count,
            "unconverged": failures,
            "coverage_50": rank.between(0.25, 0.75).mean(),
            "coverage_95": rank.between(0.025, 0.975).mean(),
            "uniformity_p": stats.kstest(rank, "uniform").pvalue,
        }
        for name, rank in pd.DataFrame(ranks).items()
    ]


def lognormal(mean, sd, rng):
    variance = np.log1p((sd / mean) ** 2)
    return mean * rng.lognormal(-variance / 2, variance**0.5)


def seed_from(rng):
    return int(rng.integers(2**31))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seasons", type=int, default=100, help="for each row of the table")
    parser.add_argument("--calibration", type=int, default=300, help="draws from the prior")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    first, second = np.random.default_rng(arguments.seed).spawn(2)
    if arguments.seasons:
        cases = itertools.product(("equal", "uniform"), REPORTING, (0.2, 0.5, 0.8))
        rows = [recovery(s, p, rate, arguments.seasons, first) for s, rate, p in cases]
        print("Recovery of p from simulated seasons; ls is least squares with its bootstrap")
        print(pd.DataFrame(rows).round(3).to_string(index=False), flush=True)
    if arguments.calibration:
        rows = calibration("equal", False, arguments.calibration, second)
        rows += calibration("equal", True, arguments.calibration, second)
        print("Calibration under the prior, on simulated seasons")
        print(pd.DataFrame(rows).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
