"""Every target for speed, as ratios measured in one run. All the data are simulated.

    python benchmarks/speed.py --reference FOLDER --cmdstan FOLDER --release CHECKOUT [ROW ...]

Use Linux, on a machine that is doing nothing else. docs/performance.md explains each figure.
The exit status is 1 if a target is missed or a fit does not converge.
"""

import argparse
import json
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import h5py
import jags_runs
import pandas as pd
import stan_runs

ROOT = Path(__file__).resolve().parents[1]
CORES = len(os.sched_getaffinity(0))
NOT_CONVERGED = 3  # the command's exit status
LIKE_ESS = 0.85  # the least share of Stan's; the smallest ESS varies by a tenth from seed to seed


@dataclass(frozen=True)
class Run:
    seconds: float
    processor_seconds: float
    megabytes: float = 0
    converged: bool | None = None  # None where nothing is fitted
    ess: float = 0
    divergences: int = 0
    gradient: float = 0  # seconds

    def __str__(self):
        parts = [f"{self.seconds:.2f} s ({self.processor_seconds:.2f} s of processor)"]
        parts += [f"{self.megabytes:,.0f} MB"] if self.megabytes else []
        if self.converged is not None:
            parts += ["converged" if self.converged else "NOT CONVERGED"]
            parts += [f"least ESS {self.ess:,.0f}", f"{self.divergences} divergences"]
        parts += [f"a gradient {self.gradient * 1e6:,.0f} us"] if self.gradient else []
        return ", ".join(parts)


def median(runs):
    """The middle times and ESS, and the worst of the rest."""
    middle = ("seconds", "processor_seconds", "ess")
    return replace(
        runs[0],
        **{name: statistics.median(getattr(run, name) for run in runs) for name in middle},
        megabytes=max(run.megabytes for run in runs),
        converged=runs[0].converged and all(run.converged for run in runs),
        divergences=sum(run.divergences for run in runs),
    )


def process(*arguments, checkout=ROOT, python=sys.executable, **environment):
    """A whole Python process: its run, its exit status and what it printed."""
    environment = os.environ | environment | {"PYTHONPATH": str(checkout / "src")}
    command, started = list(map(str, (python, *arguments))), time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        child = subprocess.Popen(command, env=environment, stdout=output)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        if child.returncode not in (0, NOT_CONVERGED):
            raise subprocess.CalledProcessError(child.returncode, command)
        output.seek(0)
        run = Run(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
        return run, child.returncode, output.read()


def job(*arguments, **where):
    """One of jobs.py, which times itself."""
    run, _, printed = process(ROOT / "benchmarks/jobs.py", *arguments, **where)
    return replace(run, **json.loads(printed))


def fit(model, *, seed=1, report=False, quantities=(), **where):
    """`fishmort fit`. The ESS is the least among `quantities`, or else in the whole summary."""
    with tempfile.TemporaryDirectory() as out:
        flags = ["--out", out, "--seed", seed, *([] if report else ["--no-report"])]
        run, status, _ = process("-m", "fishmort", "fit", model, *flags, **where)
        summary = pd.read_csv(Path(out, "summary.csv"))
        with h5py.File(Path(out, "fit.nc")) as saved:
            divergences = int(saved["sample_stats/diverging"][:].sum())
    rows = summary[summary["parameter"].isin(quantities)] if quantities else summary
    return replace(run, converged=status == 0, ess=rows["ess_bulk"].min(), divergences=divergences)


class Rows:
    """Each method that TARGETS or OTHERS names is a row."""

    TARGETS = (
        *("pikeperch", "refit", "eight_regions", "fifteen_areas", "tuna_quarters"),
        *("continuous", "tag_left_on", "detections", "more_detections", "more_years"),
    )
    OTHERS = ("small", "large", "jags")

    def __init__(self, options):
        self.options, self.missed = options, []
        self.seeds = range(1, options.repeats + 1)
        self.pythons = [sys.executable, *options.python]
        self.case = options.reference / "cases/pikeperch"
        for python in self.pythons:  # so that no row pays for an empty cache
            fit(ROOT / "models/petersen.toml", report=True, python=python)

    def pikeperch(self):
        model = self.case / "model.toml"
        self.against_stan(
            "Pike perch, the whole process",
            lambda seed, python: fit(
                model, seed=seed, quantities=jags_runs.MONITORED, python=python
            ),
            most=0.8,
        )

    def refit(self):
        model = self.case / "model.toml"
        self.against_stan(
            "A refit in Python",
            lambda seed, python: job("refit", model, seed, *jags_runs.MONITORED, python=python),
            most=0.25,
        )

    def eight_regions(self):
        self.show("eight_regions", self.regions, "the release", self.released_regions, 0.25, 1000)

    def continuous(self):
        with tempfile.TemporaryDirectory() as folder:
            shutil.copytree(self.study("eight_regions").parent, folder, dirs_exist_ok=True)
            model = Path(folder, "model.toml")
            model.chmod(0o600)
            model.write_text('movement_timing = "continuous"\n' + model.read_text("utf-8"), "utf-8")
            ours = fit(model)
        self.show("eight_regions, continuous", ours, "once a step", self.regions, 3)

    def tag_left_on(self):
        cases = [self.case.with_name(name) / "model.toml" for name in ("tag_left_on", "pikeperch")]
        runs = [[fit(model, seed=seed) for model in cases] for seed in self.seeds[:3]]
        ours, theirs = map(median, zip(*runs, strict=True))
        self.show("tag_left_on", ours, "pike perch", theirs, 5)

    def fifteen_areas(self):
        ours, theirs = fit(self.study("fifteen_areas")), self.released_regions
        self.show("fifteen_areas", ours, "the release's eight_regions", theirs, 1, 2000)

    def tuna_quarters(self):
        model, both = self.study("tuna_quarters"), (ROOT, self.release)
        runs = [
            [fit(model, seed=seed, report=True, checkout=checkout) for checkout in both]
            for seed in self.seeds
        ]
        ours, theirs = map(median, zip(*runs, strict=True))
        self.show("tuna_quarters with its report", ours, "the release", theirs, 0.6)

    def detections(self):
        rows = self.options.detections
        ours, theirs = read_detections(rows, ROOT, self.release)
        self.show(f"Reading {rows:,} detections", ours, "the release", theirs, 0.15)

    def more_detections(self):
        rows = self.options.detections // 2
        (few,), (many,) = read_detections(rows, ROOT), read_detections(10 * rows, ROOT)
        self.show(f"Reading {10 * rows:,} detections", many, f"{rows:,}", few, 10)

    def more_years(self):
        years = self.options.years
        short, long = job("fit_moving", years), job("fit_moving", 10 * years)
        self.show(f"{10 * years} years with movement", long, f"{years} years", short)
        print(f"    ratio of gradients {long.gradient / short.gradient:.1f}")

    def small(self):
        model, scenarios = self.case / "model.toml", self.case / "scenarios.toml"
        with tempfile.TemporaryDirectory() as folder:
            others = {
                "with its report": lambda n: fit(model, seed=n, report=True),
                "with an empty cache": lambda n: fit(model, seed=n, FISHMORT_CACHE=f"{folder}/{n}"),
                "a sweep of its scenarios": lambda n: process(
                    "-m", "fishmort", "sweep", model, scenarios, "--seed", n, "--out", f"{folder}/s"
                )[0],
            }
            for title, run in others.items():
                print(f"Pike perch, {title}: {median([run(n) for n in self.seeds[:3]])}")

    def large(self):
        for name in ("tuna_quarters", "monthly", "forty_years", "random_walk", "many_lakes"):
            print(f"{name}: {fit(self.study(name))}")

    def jags(self):
        import fishmort as fm

        run = jags_runs.run(fm.read_model(self.case / "model.toml"), CORES, 60_000)
        print(
            f"JAGS {jags_runs.version()}: {run.seconds_to(1000):.0f} s to an ESS of 1,000 "
            f"(it reached {run.ess:,.0f}); mean M {run.means['M']:.3f}"
        )

    def study(self, name):
        return self.options.reference / "large" / name / "model.toml"

    @cached_property
    def release(self):
        if not (checkout := self.options.release) or not (checkout / "src/fishmort").is_dir():
            sys.exit("This row needs --release, a checkout of the earlier release.")
        fit(ROOT / "models/petersen.toml", report=True, checkout=checkout)
        return checkout

    @cached_property
    def regions(self):
        return fit(self.study("eight_regions"))

    @cached_property
    def released_regions(self):
        return fit(self.study("eight_regions"), checkout=self.release)

    def against_stan(self, title, ours, most):
        """The programs take turns, so that a change in the machine's speed affects them alike."""
        if not self.options.cmdstan:
            sys.exit("This row needs --cmdstan.")
        if seconds := stan_runs.build(self.options.cmdstan, self.case):
            print(f"CmdStan compiled its model in {seconds:.0f} s")
        theirs, runs = [], []
        for seed in self.seeds:
            stan = stan_runs.run(self.case, CORES, seed)
            theirs.append(Run(*stan[:2], 0, stan.r_hat <= 1.01, stan.ess, stan.divergences))
            runs.append([ours(seed, python) for python in self.pythons])
        peer, theirs = f"CmdStan {stan.version} (mean M {stan.mean_M:.3f})", median(theirs)
        for python, own in zip(self.pythons, map(median, zip(*runs, strict=True)), strict=True):
            named = f"{title}, {process('--version', python=python)[2].strip()}"
            self.show(named, own, peer, theirs, most, least_ess=LIKE_ESS * theirs.ess)

    def show(self, title, ours, other, theirs, most=None, megabytes=None, least_ess=0):
        ratio = ours.seconds / theirs.seconds
        faults = {
            "too slow": most and ratio > most,
            f"over {megabytes} MB": megabytes and ours.megabytes > megabytes,
            "not converged": False in (ours.converged, theirs.converged),
            "too low an ESS": ours.ess < least_ess,
        }
        found = ", ".join(fault for fault, is_so in faults.items() if is_so)
        self.missed += [title] if found else []
        target = f" (at most {most})" if most else ""
        print(f"{title}: ratio {ratio:.3f}{target}{f'  MISSED: {found}' if found else ''}")
        print(f"    ours: {ours}\n    {other}: {theirs}")


def read_detections(rows, *checkouts):
    with tempfile.TemporaryDirectory() as folder:
        job("write_detections", path := Path(folder, "detections.csv"), rows)
        return [job("read", path, checkout=each) for each in checkouts]


def processor():
    rows = Path("/proc/cpuinfo").read_text().splitlines()
    names = (row.split(":")[1].strip() for row in rows if row.startswith("model name"))
    return next(names, platform.processor())


def main():
    def folder(text):
        return Path(text).resolve()

    every = (*Rows.TARGETS, *Rows.OTHERS)
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("rows", nargs="*", help=f"of {', '.join(every)}; by default, all but the last three")
    add("--reference", type=folder, default=os.environ.get("FISHMORT_REFERENCE", "../shared"))
    add("--cmdstan", type=folder, help="CmdStan's folder, or a conda environment that has it")
    add("--release", type=folder, help="a checkout of the earlier release")
    add("--python", action="append", default=[], help="another Python to set against CmdStan")
    add("--repeats", type=int, default=5, help="of the short rows, whose median is taken")
    add("--detections", type=int, default=1_000_000)
    add("--years", type=int, default=4, help="of the shorter study with movement")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(every):
        parser.error(f"there is no row {', '.join(sorted(unknown))}")
    sys.stdout.reconfigure(line_buffering=True)
    print(f"{platform.platform()}, {CORES} cores, {processor()}, load {os.getloadavg()[0]:.1f}")
    rows = Rows(options)
    for name in options.rows or Rows.TARGETS:
        getattr(rows, name)()
    if rows.missed:
        sys.exit(f"Missed: {'; '.join(rows.missed)}")


if __name__ == "__main__":
    main()
