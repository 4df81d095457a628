"""How often the checks notice an effect that the model leaves out, and how often they cry wolf.

    python benchmarks/check_power.py [--replicates 40] [--seed 1]

The studies are simulated here, cohort by cohort, without fishmort's own equations. docs/checks.md
describes them and holds the table.
"""

import argparse
import time
from collections import Counter

import numpy as np
import pandas as pd

import fishmort as fm

YEARS, COHORTS, TAGS, REPORTING = 8, 6, 1000, 0.5
DESIGNS = {  # steps in a year, and the Dirichlet's concentration
    "By year": (1, None),
    "By month": (12, None),
    "Overdispersed": (1, 500),
}
EFFECTS = (
    "None",
    "Reporting halves",
    "M doubles",
    "q rises 10% a year",
    "First-year F is halved",
)
NEW = ("modes", "tries", "misfit_totals", "prior_conflict", "at_bound", "repeated_prior")


def simulated_tables(effect, steps, concentration, rng):
    """M and F differ between replicates, and effort between years."""
    M, mean_F = np.exp(rng.uniform(np.log(0.1), np.log(0.4), 2))
    effort = rng.lognormal(0, 0.3, YEARS)
    year = np.repeat(np.arange(YEARS), steps)
    late = year >= YEARS // 2
    reporting = REPORTING * np.where(late & (effect == "Reporting halves"), 0.5, 1)
    natural = M * np.where(late & (effect == "M doubles"), 2, 1)
    trend = 1.1 if effect == "q rises 10% a year" else 1
    fishing = mean_F * effort[year] * trend ** (year - (YEARS - 1) / 2)
    rows = []
    for cohort in range(COHORTS):
        at_large = np.flatnonzero(year >= cohort)
        F = fishing * np.where((year == cohort) & (effect == "First-year F is halved"), 0.5, 1)
        Z = (F + natural)[at_large] / steps
        p = np.exp(Z - Z.cumsum()) * -np.expm1(-Z) * (reporting * F / (F + natural))[at_large]
        p = np.append(p, 1 - p.sum())
        counts = rng.multinomial(TAGS, rng.dirichlet(concentration * p) if concentration else p)
        rows += [
            (2001 + cohort, 1, 2001 + year[step], step % steps + 1, "net", count)
            for step, count in zip(at_large, counts[:-1], strict=True)
        ]
    columns = [
        "release_year",
        "release_period",
        "recapture_year",
        "recapture_period",
        "fleet",
        "count",
    ]
    releases = pd.DataFrame({"year": 2001 + np.arange(COHORTS), "period": 1, "released": TAGS})
    recaptures = pd.DataFrame(rows, columns=columns)
    if steps == 1:
        releases = releases.drop(columns="period")
        recaptures = recaptures.drop(columns=["release_period", "recapture_period"])
    return {
        "simulated": True,
        "time_step": "month" if steps > 1 else "year",
        "releases": releases,
        "recaptures": recaptures,
        "effort": pd.DataFrame({"year": 2001 + np.arange(YEARS), "fleet": "net", "effort": effort}),
    }


def warnings_of(effect, design, seed):
    steps, concentration = DESIGNS[design]
    rng = np.random.default_rng([seed, EFFECTS.index(effect), list(DESIGNS).index(design)])
    model = fm.TagReturnModel(
        data=simulated_tables(effect, steps, concentration, rng),
        overdispersion=concentration is not None,
        priors={"reporting": REPORTING},
    )
    checks = model.fit(seed=seed, chains=2, draws=500, tune=200, cores=1, progress=False).check()
    return {check.name for check in checks if check.status in ("warn", "fail")}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=40, help="for each effect and design")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    alarms, correct, alarmed = Counter(), 0, 0
    print("Share of fits with a warning on totals (and on cells alone)\n")
    print(f"| Left out of the model | {' | '.join(DESIGNS)} |\n|{'---|' * (1 + len(DESIGNS))}")
    for effect in EFFECTS:
        count = options.replicates * (3 if effect == "None" else 1)
        cells = []
        for design in DESIGNS:
            fits = [warnings_of(effect, design, 10_000 * options.seed + k) for k in range(count)]
            shares = [
                np.mean([name in fit for fit in fits]) for name in ("misfit_totals", "misfit")
            ]
            cells.append("{:.0%} ({:.0%})".format(*shares))
            if effect == "None":
                alarms.update(name for fit in fits for name in fit if name in NEW)
                correct += count
                alarmed += sum(not fit.isdisjoint(NEW) for fit in fits)
        print(f"| {effect} | {' | '.join(cells)} |", flush=True)
    print(f"\nOf {correct} correct fits, {alarmed / correct:.1%} get a warning from any of")
    print(", ".join(f"{name} ({alarms[name]})" for name in NEW))
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
