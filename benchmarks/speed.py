"""fishmort against JAGS on the pike perch case, and against Stan. Needs `jags` on PATH.

    python benchmarks/speed.py [--jags-iterations N] [--stan FILE.stan ...] [--no-sweep]

Use a machine that is doing nothing else. docs/performance.md explains each figure.
"""

import argparse
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jags_runs
import pandas as pd
import stan_runs
from arviz_stats.base import array_stats

import fishmort as fm
from fishmort._schema import read_toml
from fishmort.core import definition_of
from fishmort.core.storage import installed_versions
from fishmort.engine.nuts import Settings, available_cores, run_nuts

ROOT = Path(__file__).parent.parent
MODEL, SCENARIOS = ROOT / "models/pikeperch_1.toml", ROOT / "priors/pikeperch_alternatives.toml"
COMMAND = Path(sys.executable).with_name("fishmort")
TARGET_ESS = 1000


def seconds(*command, **environment):
    started = time.perf_counter()
    subprocess.run(
        list(map(str, command)), env=os.environ | environment, check=True, capture_output=True
    )
    return time.perf_counter() - started


def median_seconds(*command, repeats=7):
    return statistics.median(seconds(*command) for _ in range(repeats))


def smallest_ess(summary):
    return summary[summary.parameter.isin(jags_runs.MONITORED)].ess_bulk.min()


def line(what, ours, against, target, unit="s"):
    print(
        f"{what:<46} {ours:8.2f} {unit:<5} ratio {ours / against:7.3f}  (target {target})",
        flush=True,
    )


def whole_process(jags_seconds, scratch):
    for title, target, fresh in (
        ("empty caches", "0.08", True),
        ("a later process", "0.05", False),
    ):
        times, ess = [], []
        for seed in (1, 2, 3):
            if fresh:
                shutil.rmtree(scratch / "cache", ignore_errors=True)
            arguments = ("fit", MODEL, "--out", scratch / "out", "--no-report", "--seed", seed)
            times.append(seconds(COMMAND, *arguments, FISHMORT_CACHE=str(scratch / "cache")))
            ess.append(smallest_ess(pd.read_csv(scratch / "out/summary.csv")))
        what = f"fishmort fit, {title} (ESS >= {min(ess):.0f})"
        line(what, statistics.median(times) * max(1, TARGET_ESS / min(ess)), jags_seconds, target)


def sampling_alone(model, jags):
    evaluator, rates = definition_of(model).evaluator, []
    program = evaluator.traced.posterior_program()
    run_nuts(program, Settings(0, draws=10))
    for seed in range(1, 6):
        started = time.perf_counter()
        draws, _ = run_nuts(program, Settings(seed))
        elapsed = time.perf_counter() - started
        posterior = evaluator.dataset(draws.reshape(-1, draws.shape[-1]), chains=len(draws))
        series = (posterior[name].values for name in jags_runs.MONITORED)
        ess = min(
            array_stats.ess(x, chain_axis=0, draw_axis=1, method="bulk").min() for x in series
        )
        rates.append(ess / elapsed)
    line(
        "sampling, its warm-up included",
        statistics.median(rates),
        jags.ess / jags.sampling,
        ">= 50",
        "ESS/s",
    )


def refit(model):
    model.fit(seed=1, progress=False)
    started = time.perf_counter()
    model.replace(priors={"M": "Gamma(mean=0.3, cv=0.4)"}).fit(seed=1, progress=False).check()
    print(f"{'a refit with another prior, checked':<46} {time.perf_counter() - started:8.2f} s")


def table_6_sweep(model, jags_seconds, iterations, scratch):
    for name, priors in read_toml(SCENARIOS).items():
        run = jags_runs.run(model.replace(priors=priors), available_cores(), iterations)
        jags_seconds += run.seconds_to(TARGET_ESS)
        print(
            f"  JAGS, {name}: ESS {run.ess:.0f}, {run.seconds_to(TARGET_ESS):.0f} s to {TARGET_ESS}"
        )
    times, ess = [], []
    for seed in (1, 2, 3):
        out = scratch / f"sweep{seed}"
        times.append(seconds(COMMAND, "sweep", MODEL, SCENARIOS, "--out", out, "--seed", seed))
        ess.append(smallest_ess(pd.read_csv(out / "sweep.csv")))
    what = f"fishmort sweep, five fits (ESS >= {min(ess):.0f})"
    line(what, statistics.median(times) * max(1, TARGET_ESS / min(ess)), jags_seconds, "0.05")


def start_up():
    pymc = median_seconds(sys.executable, "-c", "import pymc")
    print(f"{'import pymc':<46} {pymc:8.2f} s")
    line("import fishmort", median_seconds(sys.executable, "-c", "import fishmort"), pymc, "0.25")
    line("fishmort --help", median_seconds(COMMAND, "--help"), pymc, "0.25")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jags-iterations", type=int, default=60_000, help="for each chain")
    parser.add_argument("--stan", type=Path, nargs="+", default=[], help="these need R's rstan")
    parser.add_argument("--no-sweep", action="store_true", help="skip four more runs of JAGS")
    arguments = parser.parse_args()
    iterations = arguments.jags_iterations
    model, cores = fm.read_model(MODEL), available_cores()
    print(f"{platform.platform()}, {cores} cores, {processor()}")
    print(", ".join(f"{name} {version}" for name, version in installed_versions().items()))

    jags = jags_runs.run(model, cores, iterations)
    jags_seconds = jags.seconds_to(TARGET_ESS)
    print(
        f"JAGS {jags_runs.version()}: ESS {jags.ess:.0f} in {jags.sampling:.1f} s after "
        f"{jags.warm_up:.1f} s of warm-up, so {jags_seconds:.1f} s to {TARGET_ESS}; "
        f"mean M {jags.means['M']:.3f}"
    )
    with tempfile.TemporaryDirectory() as name:
        whole_process(jags_seconds, Path(name))
        sampling_alone(model, jags)
        refit(model)
        if not arguments.no_sweep:
            table_6_sweep(model, jags_seconds, iterations, Path(name))
    start_up()
    for source in arguments.stan:
        stan = stan_runs.run(model, source.resolve(), cores)
        print(
            f"Stan {stan.version}, {source.name}: {stan.compiling:.0f} s to compile, "
            f"ESS {stan.ess:.0f}, {stan.divergences} divergences; mean M {stan.mean_M:.3f}"
        )
        line("Stan, running", stan.running * max(1, TARGET_ESS / stan.ess), jags_seconds, "none")


def processor():
    info = Path("/proc/cpuinfo")
    rows = info.read_text().splitlines() if info.exists() else []
    names = (row.split(":")[1].strip() for row in rows if row.startswith("model name"))
    return next(names, platform.processor())


if __name__ == "__main__":
    main()
