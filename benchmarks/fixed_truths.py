"""How often a fit at the defaults is confidently wrong, over simulated studies of fixed truth.

    python benchmarks/fixed_truths.py results.jsonl [--studies 300] [--part 1/2]

The truths are spread over real fisheries, and are not drawn from fishmort's priors. The counts
come from this file's own arithmetic, and only the public interface is used, so another release can
be put on PYTHONPATH and given the same studies. A rerun resumes.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fishmort as fm

FIRST_YEAR = 1981
# These say of nearly every study that the tags tell only products and sums. They name no cause.
GENERAL = ("F_and_reporting", "M_and_shedding", "confounded", "divergences", "prior_dominated")


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def study(number):
    """A simulated study's model, and the truth behind it."""
    rng = np.random.default_rng([13, number])
    M, mean_F = log_uniform(rng, 0.05, 1.5), log_uniform(rng, 0.02, 2)
    years, fleets = round(log_uniform(rng, 4, 40)), [f"f{f}" for f in range(rng.integers(1, 6))]
    released, with_effort = round(log_uniform(rng, 300, 3000)), bool(number % 2)
    F = rng.dirichlet(np.full(len(fleets), 3)) * rng.lognormal(0, 0.3, (years, len(fleets)))
    F *= mean_F / F.sum(axis=1).mean()
    reporting = rng.uniform(0.2, 0.9, len(fleets))

    Z = F.sum(axis=1) + M
    returns = []
    for cohort in range(years):
        alive = released
        for year in range(cohort, years):
            reported = F[year] * reporting / Z[year] * -np.expm1(-Z[year])
            survival = np.exp(-Z[year])
            *counts, alive, _ = rng.multinomial(alive, [*reported, survival, 0])
            times = FIRST_YEAR + cohort, FIRST_YEAR + year
            returns += [(*times, fleet, n) for fleet, n in zip(fleets, counts, strict=True)]
    calendar = np.arange(FIRST_YEAR, FIRST_YEAR + years)
    columns = ["release_year", "recapture_year", "fleet", "count"]
    data = {
        "releases": pd.DataFrame({"year": calendar, "released": released}),
        "recaptures": pd.DataFrame(returns, columns=columns),
        "last_year": int(calendar[-1]),
        "simulated": True,
    }
    if with_effort:
        effort = F * 10 ** rng.uniform(2, 6, len(fleets))
        rows = {"year": np.repeat(calendar, len(fleets)), "fleet": fleets * years}
        data["effort"] = pd.DataFrame(rows | {"effort": effort.ravel()})

    # An honest prior is what a small experiment with planted tags would have given.
    planted = round(log_uniform(rng, 10, 100))
    seen = rng.binomial(planted, reporting)
    priors = {
        fleet: f"Beta(alpha={1 + n}, beta={1 + planted - n})"
        for fleet, n in zip(fleets, seen, strict=True)
    }
    model = fm.TagReturnModel(data=data, priors={"reporting": priors})
    design = {"years": years, "fleets": len(fleets), "effort": with_effort, "released": released}
    return model, {"M": M, "F_total": mean_F}, design


def outcome(number):
    model, truth, design = study(number)
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(seed=number, cores=1, progress=False)
    ranks = {}
    for name, value in truth.items():
        draws = fit.idata["posterior"][name]
        level = draws.mean("year") if "year" in draws.dims else draws
        ranks[name] = float((level < value).mean())
    warned = {check.name: check.parameters for check in fit.check() if check.status == "warn"}
    result = {"converged": fit.converged, "draws": fit.settings.draws, "ranks": ranks}
    seconds = time.process_time() - started
    return {"study": number, **design, **truth, **result, "warned": warned, "seconds": seconds}


def summarise(results):
    converged = [result for result in results if result["converged"]]
    missed = [r for r in converged if any(abs(x - 0.5) > 0.495 for x in r["ranks"].values())]
    unwarned = [r for r in missed if all(name in GENERAL for name in r["warned"])]
    print(f"{len(results)} simulated studies, {len(converged)} converged")
    for label, some in (("outside the 99% interval", missed), ("confidently wrong", unwarned)):
        print(f"{label}: {len(some)} ({len(some) / len(results):.1%})")
    for name in ("M", "F_total"):
        covered = np.mean([abs(r["ranks"][name] - 0.5) < 0.475 for r in converged])
        print(f"95% intervals cover {name} in {covered:.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--studies", type=int, default=300)
    parser.add_argument("--part", default="1/1", help="for several processes at once")
    arguments = parser.parse_args()
    part, parts = map(int, arguments.part.split("/"))

    def finished():
        arguments.results.touch()
        return [json.loads(line) for line in arguments.results.read_text().splitlines()]

    done = {result["study"] for result in finished()}
    for number in range(arguments.studies):
        if number // 2 % parts == part - 1 and number not in done:
            line = json.dumps(outcome(number))
            with arguments.results.open("a") as file:
                print(line, file=file)
    summarise(finished())


if __name__ == "__main__":
    main()
