"""Running a Stan model of the pike perch case through R's rstan."""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jags_runs import FLEETS, MONITORED

_SCRIPT = """
suppressMessages(library(rstan))
arguments <- commandArgs(TRUE)
# Debian's BH has no headers of its own, and leaves them to the system's Boost.
boost <- if (!nzchar(system.file("include", package = "BH"))) "/usr/include"
compiling <- system.time(model <- stan_model(arguments[1], boost_lib = boost))[["elapsed"]]
data <- jsonlite::fromJSON("data.json")
running <- system.time(
  fit <- sampling(model, data, chains = 4, cores = as.integer(arguments[2]), seed = 1, refresh = 0)
)[["elapsed"]]
draws <- as.array(fit, pars = strsplit(arguments[3], ",")[[1]])
result <- list(compiling, running, min(apply(draws, 3, ess_bulk)), get_num_divergent(fit))
result <- c(result, mean(draws[, , "M"]))
writeLines(jsonlite::toJSON(c(result, stan_version()), auto_unbox = TRUE), "result.json")
"""


class StanRun(NamedTuple):
    compiling: float
    running: float
    ess: float
    divergences: int
    mean_M: float
    version: str


def run(model, source, cores):
    """Four chains at Stan's defaults."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data.json").write_text(json.dumps(_data(model.data), default=np.ndarray.tolist))
        (folder / "run.R").write_text(_SCRIPT)
        command = ["Rscript", "run.R", str(source), str(cores), ",".join(MONITORED)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"Stan failed: {done.stderr}")
        return StanRun(*json.loads((folder / "result.json").read_text()))


def _data(data):
    years = np.arange(data.first_year, data.last_year + 1)
    effort = data.effort.pivot(index="fleet", columns="year", values="effort")
    log_effort = np.log(effort.loc[list(FLEETS), years].to_numpy())
    columns = [data.matrix(fleet)[years].fillna(0) for fleet in (*FLEETS, "recreational")]
    returns = np.hstack(columns).astype(int)
    never = data.releases["released"].to_numpy() - returns.sum(axis=1)
    gap_fleet, gap_year = np.nonzero(np.isnan(log_effort))
    return {
        "J": len(years),
        "N": len(returns),
        "rel": data.releases["year"].to_numpy() - years[0] + 1,
        "m": np.column_stack([returns, never]),
        "log_effort": np.nan_to_num(log_effort),
        "K": len(gap_fleet),
        "gap_fleet": gap_fleet + 1,
        "gap_year": gap_year + 1,
        "seen_effort": (~np.isnan(log_effort)).astype(int),
    }
