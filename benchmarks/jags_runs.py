"""Running pikeperch.jags through the JAGS command line, with one chain on each core."""

import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from fishmort.priors import parse_prior

MONITORED = ("M", "q", "reporting", "shedding", "F_total")
FLEETS = ("professional", "net", "line")
BURN_IN = 1000  # after as many adaptive iterations


class JagsRun(NamedTuple):
    warm_up: float  # seconds to compile, adapt and burn in
    sampling: float
    ess: float
    means: dict

    def seconds_to(self, ess):
        return self.warm_up + self.sampling * ess / self.ess


def version():
    banner = subprocess.run(["jags"], input="exit\n", capture_output=True, text=True).stdout
    return banner.split()[3]


def run(model, cores, iterations, thin=10):
    """Fit fishmort's pike perch `model`, priors and all. Thinning keeps writing out of the time."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data.R").write_text(_dump(_data(model)))
        warm_up = _chains(folder, cores, 10 * thin, thin)
        total = _chains(folder, cores, iterations, thin)
        draws = _read_coda(folder, cores)
    ess = min(float(array_stats.ess(series, method="bulk")) for series in draws.values())
    return JagsRun(warm_up, total - warm_up, ess, {k: v.mean() for k, v in draws.items()})


def _chains(folder, cores, iterations, thin):
    def one(chain):
        start = {".RNG.seed": chain + 1, "precision": np.full(2, 50.0)}
        (folder / f"start{chain}.R").write_text(
            _dump(start) + '".RNG.name" <- "base::Mersenne-Twister"\n'
        )
        lines = [
            f'model in "{Path(__file__).with_name("pikeperch.jags")}"',
            'data in "data.R"',
            "compile, nchains(1)",
            f'parameters in "start{chain}.R"',
            "initialize",
            f"adapt {BURN_IN}",
            f"update {BURN_IN}",
            *(f"monitor {name}, thin({thin})" for name in MONITORED),
            f"update {iterations}",
            f'coda *, stem("chain{chain}_")',
            "exit\n",
        ]
        (folder / f"run{chain}.cmd").write_text("\n".join(lines))
        subprocess.run(["jags", f"run{chain}.cmd"], cwd=folder, check=True, capture_output=True)

    started = time.perf_counter()
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(one, range(cores)))
    return time.perf_counter() - started


def _read_coda(folder, cores):
    index = pd.read_csv(folder / "chain0_index.txt", sep=r"\s+", header=None)
    chains = np.array([np.loadtxt(folder / f"chain{c}_chain1.txt")[:, 1] for c in range(cores)])
    return {name: chains[:, first - 1 : last] for name, first, last in index.to_numpy()}


def _data(model):
    priors = {row.parameter: parse_prior(row.prior).arguments for row in model.priors.itertuples()}

    def with_precision(key):
        return priors[key][0], priors[key][1] ** -2

    data = model.data
    years = np.arange(data.first_year, data.last_year + 1)
    effort = data.effort.pivot(index="fleet", columns="year", values="effort")
    log_effort = np.log(effort.loc[list(FLEETS), years].to_numpy())
    first = data.releases["year"].to_numpy()
    span = data.last_year - first + 1
    returns = np.zeros((len(first), 4 * len(years) + 1))
    for row in data.recaptures.to_dict("records"):
        column = (*FLEETS, "recreational").index(row["fleet"])
        cell = 4 * (row["recapture_year"] - row["release_year"]) + column
        returns[list(first).index(row["release_year"]), cell] = row["count"]
    released = data.releases["released"].to_numpy()
    returns[np.arange(len(first)), 4 * span] = released - returns.sum(axis=1)
    return {
        "years": len(years),
        "cohorts": len(first),
        "first": first - years[0] + 1,
        "span": span,
        "released": released,
        "returns": returns,
        "log_effort": log_effort,
        "independent": [np.nanmean(log_effort[0]), 1 / np.nanvar(log_effort[0], ddof=1)],
        "M_prior": with_precision("M"),
        "q_prior": [with_precision(f"q.{fleet}") for fleet in FLEETS],
        "start_prior": [with_precision(f"effort_start.{fleet}") for fleet in FLEETS[1:]],
        "shedding_prior": [priors["shedding[1]"], priors["shedding[2]"]],
        "reporting_prior": [priors["reporting.professional"], priors["reporting.recreational"]],
    }


def _dump(values):
    """R's dump format, which JAGS reads."""
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        numbers = ", ".join("NA" if np.isnan(x) else f"{x:.15g}" for x in array.ravel(order="F"))
        text = f"c({numbers})"
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)
