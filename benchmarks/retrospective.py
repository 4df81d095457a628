"""How often does a retrospective flag a sound study, and one whose reporting falls?

    python benchmarks/retrospective.py --replicates 100

Each simulated study has 500 releases in each of 12 years, and is peeled five times. The simulation
follows the fish year by year, with none of fishmort's code. See docs/validation.md.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import fishmort as fm

YEARS, TAGS, FALLEN_YEARS = np.arange(2001, 2013), 500, 4
CASES = [("effort", 0), ("F by year", 0), ("effort", 0.3), ("F by year", 0.3), ("cjs", 0)]


def tables(rng, seen, stays):
    """Each year, a tag at large is seen, stays at large or is lost, with these chances."""
    rows = []
    for first, released in enumerate(YEARS):
        at_large = TAGS
        for t in range(first, len(YEARS)):
            count, at_large, _ = rng.multinomial(at_large, [seen[t], stays[t], 0])
            rows.append((released, YEARS[t], count))
    return {
        "releases": {"year": YEARS, "released": [TAGS] * len(YEARS)},
        "recaptures": pd.DataFrame(rows, columns=["release_year", "recapture_year", "count"]),
        "simulated": True,
    }


def tag_returns(rng, design, fall):
    """The prior of reporting is right for the years before any fall."""
    effort = 1000 * rng.lognormal(0, 0.25, len(YEARS))
    F, M = rng.uniform(0.15, 0.5) * effort / 1000, rng.uniform(0.1, 0.4)
    reporting = rng.beta(50, 50) * np.where(YEARS[-1] - FALLEN_YEARS < YEARS, 1 - fall, 1)
    survival = np.exp(-F - M)
    data = tables(rng, reporting * F / (F + M) * (1 - survival), survival)
    if design == "effort":
        data["effort"] = {"year": YEARS, "effort": effort}
    return fm.TagReturnModel(data=data, priors={"reporting": "Beta(alpha=50, beta=50)"})


def live_recaptures(rng):
    survival = 1 / (1 + np.exp(-rng.normal(rng.uniform(0, 1), 0.3, len(YEARS))))
    capture = rng.uniform(0.2, 0.6)
    data = tables(rng, survival * capture, survival * (1 - capture))
    data["recaptures"]["recapture_year"] += 1  # a fish is caught at the end of its interval
    data["last_year"] = int(YEARS[-1])
    return fm.classic.CJSModel(data=data, survival_by="year")


def outcome(design, fall, seed):
    rng = np.random.default_rng(seed)
    model = live_recaptures(rng) if design == "cjs" else tag_returns(rng, design, fall)
    past = fm.retrospective(model, seed=seed, chains=2, cores=1, progress=False)
    rho = {f"rho of {name}": past.rho.get(name, np.nan) for name in ("F_total", "M", "Z")}
    large = any(abs(value) > 0.2 for value in rho.values())
    flags = {"flagged": past.patterns["flagged"].any(), "a rho over 0.2": large}
    return flags | {"all converged": past.converged} | rho


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=100)
    count = parser.parse_args().replicates
    warnings.simplefilter("ignore", fm.ConvergenceWarning)
    for design, fall in CASES:
        found = pd.DataFrame([outcome(design, fall, seed) for seed in range(1, count + 1)])
        counts = [f"{name} {x.sum()}" for name, x in found.select_dtypes(bool).items()]
        means = [
            f"{name} {x:+.3f}" for name, x in found.select_dtypes(float).mean().dropna().items()
        ]
        print(f"{design}, reporting falls by {fall:.0%}, of {count}:", flush=True)
        print(f"  {', '.join(counts)}; mean {', '.join(means)}", flush=True)
    print(f"CPU time: {time.process_time():.0f} s")


if __name__ == "__main__":
    main()
