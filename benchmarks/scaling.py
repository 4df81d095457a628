"""How gradient time and memory grow with the cells and the tags, on simulated studies."""

import resource
import subprocess
import sys
import time
import timeit

import numpy as np
import pandas as pd

import fishmort as fm
from fishmort.core import definition_of

SIZES = [
    (16, 7, 3, 1000),
    (16, 7, 3, 10_000_000),
    (20, 18, 3, 1000),
    (200, 18, 3, 1000),  # ten times the steps
    (200, 180, 3, 1000),  # and ten times the cohorts
]
HEADING = "years cohorts fleets  tags/year  cells operations gradient/us  fit/s peak/MB    passed"


def study(years, cohorts, fleets, tags):
    """Shedding in two classes, a pool, and gaps in every other year of two fleets' effort."""
    rng, names = np.random.default_rng(1), [f"fleet{f}" for f in range(fleets)]
    effort = pd.DataFrame(
        {"year": 1801 + t, "fleet": name, "effort": np.nan if f < 2 and t % 2 else value}
        for f, name in enumerate(names)
        for t, value in enumerate(rng.lognormal(0, 0.2, years))
    )
    cell = {"release_year": [1801], "recapture_year": [1801], "fleet": names[:1], "count": [0]}
    model = fm.TagReturnModel(
        shedding="rate",
        data={
            "releases": {"year": range(1801, 1801 + cohorts), "released": [tags] * cohorts},
            "recaptures": cell,
            "effort": effort,
            "last_year": 1800 + years,
        },
        fleets={name: {} for name in names},
        pools={"pool": names[:2]},
        priors={
            "q": "LogNormal(median=0.1, sigma=0.6)",
            "reporting": "Beta(alpha=5, beta=5)",
            "shedding": ["Beta(alpha=15, beta=72)", "Beta(alpha=29, beta=53)"],
        },
    )
    truth = {
        "M": 0.2,
        "q": 0.5 / fleets,
        "reporting": 0.5,
        "shedding": [0.18, 0.34],
        "fleet_known": 0.85,
    }
    return model.simulate(truth, seed=1).model


def measure(years, cohorts, fleets, tags):
    model = study(years, cohorts, fleets, tags)
    cells = len(definition_of(model).layout.primary.observed)
    program = definition_of(model).evaluator.traced.posterior_program()
    point = np.zeros(program.n_inputs)
    gradient = min(timeit.repeat(lambda: program.with_gradient(point), number=200, repeat=7)) / 200
    started = time.perf_counter()
    fit = model.fit(seed=1, progress=False)
    passed = fit.check().passed
    elapsed = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # kB on Linux
    print(
        f"{years:5} {cohorts:7} {fleets:6} {tags:10,} {cells:6} "
        f"{program.n_slots:10} {gradient * 1e6:11.1f} {elapsed:6.1f} {peak:7.0f} {passed!s:>9}"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(*map(int, sys.argv[1:]))
    else:
        print(HEADING, flush=True)
        for size in SIZES:  # a process for each, so that each has its own peak
            subprocess.run([sys.executable, __file__, *map(str, size)], check=True)
