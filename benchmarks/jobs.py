"""The work that speed.py times inside a process of its own. All the data are simulated.

    python benchmarks/jobs.py JOB ARGUMENT ...

Each job prints its figures as JSON. `read` also runs under an earlier release.
"""

import json
import sys
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
import read_detections

import fishmort as fm
from fishmort.core import definition_of

MODELS = Path(__file__).parents[1] / "models"


def timed(function):
    started, used = time.perf_counter(), time.process_time()
    result = function()
    return result, {
        "seconds": time.perf_counter() - started,
        "processor_seconds": time.process_time() - used,
    }


def checked_fit(model, seed):
    fit = model.fit(seed=int(seed), progress=False)
    fit.check()
    return fit


def verdict(fit, quantities=()):
    summary = fit.summary()
    rows = summary[summary["parameter"].isin(quantities)] if quantities else summary
    return {
        "converged": fit.converged,
        "ess": rows["ess_bulk"].min(),
        "divergences": int(fit.idata["sample_stats/diverging"].sum()),
    }


def refit(path, seed, *quantities):
    """A second fit with another prior, from changing the model to the last check."""
    model = fm.read_model(path)
    checked_fit(model, seed)
    priors = {"M": "LogNormal(median=0.25, tau=5.2)"}
    fit, figures = timed(lambda: checked_fit(model.replace(priors=priors), seed))
    return figures | verdict(fit, quantities)


def write_detections(path, rows):
    read_detections.write(Path(path), int(rows), "%Y-%m-%d %H:%M:%S")
    return {}


def read(path):
    """From a file of detections to a model, with the imports done beforehand."""
    fm.read_model(MODELS / "telemetry.toml")
    data = {"telemetry": path, "detections_by": "month", "simulated": True}
    return timed(lambda: fm.TagReturnModel(data=data))[1]


def moving_study(years):
    """Four areas with 500 tags released in each every quarter, and F by year."""
    rng, steps, areas = np.random.default_rng(1), 4 * years, ["east", "north", "south", "west"]
    F = np.repeat(rng.lognormal(np.log(0.5), 0.2, (years, 4)), 4, axis=0) / 4
    Z, movement = F + 1.0 / 4, 0.05 + 0.8 * np.eye(4)
    fates = np.stack([np.exp(-Z), 0.6 * F / Z * -np.expm1(-Z), 0 * Z], axis=-1)
    times = [(1950 + step // 4, step % 4 + 1) for step in range(steps)]
    alive, returns = np.zeros((steps, 4, 4), dtype=int), []  # by release, its area, and area now
    for step in range(steps):
        alive[step] = 500 * np.eye(4)
        survived, reported, _ = np.moveaxis(rng.multinomial(alive, fates[step]), -1, 0)
        returns += [
            (*times[start], areas[home], *times[step], areas[now], reported[start, home, now])
            for start, home, now in np.argwhere(reported)
        ]
        alive = rng.multinomial(survived, movement).sum(axis=2)
    releases = [(*when, area, 500) for when in times for area in areas]
    columns = ["release_year", "release_period", "area", "recapture_year", "recapture_period"]
    return {
        "movement": "area",
        "data": {
            "simulated": True,
            "releases": pd.DataFrame(releases, columns=["year", "period", "area", "released"]),
            "recaptures": pd.DataFrame(returns, columns=[*columns, "fleet", "count"]),
            "time_step": "quarter",
            "last_year": times[-1][0],
        },
        "fleets": {area: {"F_by": "year"} for area in areas},
        "priors": {"reporting": 0.6},
    }


def fit_moving(years):
    """From the tables to the last check, with the imports done beforehand."""
    fm.read_model(MODELS / "two_areas.toml").fit(seed=1, progress=False).check()
    study = moving_study(int(years))
    fit, figures = timed(lambda: checked_fit(fm.TagReturnModel(**study), 1))
    program = definition_of(fit.model).evaluator.traced.posterior_program()
    point = np.zeros(program.n_inputs)
    gradient = min(timeit.repeat(lambda: program.with_gradient(point), number=20, repeat=20)) / 20
    return figures | verdict(fit) | {"gradient": gradient}


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (refit, write_detections, read, fit_moving)}
    print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
