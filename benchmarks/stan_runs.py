"""Running the reference folder's Stan model of the pike perch case through CmdStan."""

import os
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from arviz_stats.base import array_stats
from jags_runs import MONITORED

BUILT = Path(__file__).parents[1] / "build/stan/model"
CHAINS = 4


class StanRun(NamedTuple):
    seconds: float
    processor_seconds: float
    ess: float
    r_hat: float
    divergences: int
    mean_M: float
    version: str


def build(cmdstan, case):
    """The seconds that compiling took, or None if an earlier run had done it.

    `cmdstan` is CmdStan's own folder, or a conda environment that has it and its compiler.
    """
    source, started = case / "model.stan", time.perf_counter()
    copy = BUILT.with_suffix(".stan")
    if BUILT.exists() and copy.read_bytes() == source.read_bytes():
        return None
    BUILT.parent.mkdir(parents=True, exist_ok=True)
    BUILT.unlink(missing_ok=True)
    shutil.copyfile(source, copy)
    command, environment = ["make", "O=3", "STANCFLAGS=--O1", str(BUILT)], dict(os.environ)
    if (cmdstan / "bin/cmdstan/makefile").exists():
        command += [f"CXX={compiler}" for compiler in (cmdstan / "bin").glob("*-conda-*-c++")]
        environment["PATH"] = f"{cmdstan / 'bin'}{os.pathsep}{environment['PATH']}"
        cmdstan /= "bin/cmdstan"
    done = subprocess.run(command, cwd=cmdstan, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"CmdStan could not build the model: {done.stderr}")
    return time.perf_counter() - started


def run(case, cores, seed):
    """Four chains at Stan's defaults, one on each core. Only their processes are timed."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{chain}.csv") for chain in range(1, CHAINS + 1)]

        def chain(path):
            command = [BUILT, f"id={path.stem}", "random", f"seed={seed}", "sample"]
            command += ["data", f"file={case / 'stan_data.json'}", "output", f"file={path}"]
            subprocess.run([*command, "refresh=0"], check=True, capture_output=True)

        before, started = sum(os.times()[2:4]), time.perf_counter()
        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(chain, paths))
        times = time.perf_counter() - started, sum(os.times()[2:4]) - before
        draws = pd.concat(pd.read_csv(path, comment="#") for path in paths)
        version = ".".join(line.split()[-1] for line in paths[0].read_text().splitlines()[:2])
    names = [name for name in draws if name.split(".")[0] in MONITORED]
    series = [draws[name].to_numpy().reshape(CHAINS, -1) for name in names]
    return StanRun(
        *times,
        ess=min(float(array_stats.ess(x, method="bulk")) for x in series),
        r_hat=max(float(array_stats.rhat(x)) for x in series),
        divergences=int(draws["divergent__"].sum()),
        mean_M=draws["M"].mean(),
        version=version,
    )
