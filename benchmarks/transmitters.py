"""Simulated studies of fish with transmitters.

    python benchmarks/transmitters.py [worth | calibration | alarms] [--replicates N] [--out DIR]

worth        how far 50 transmitters a year narrow M and reporting (docs/telemetry.md)
calibration  whether the posteriors of receivers are calibrated (docs/validation.md)
alarms       how often a large, sound study of receivers is told that it does not fit (the same)

The receivers' files are those of single fish in continuous time, from tests/tracked_fish.py. A run
that is stopped resumes.
"""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import fishmort as fm
from fishmort.studies import recover

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from tracked_fish import receiver_file

TRUTH = {"M": 0.2, "F": 0.3, "reporting": 0.4, "shedding": 0.1}
FOUND = {"detection": 0.8, "carcass_detection": 0.5}
FISH = 50

RATE = "LogNormal(median=0.35, sigma=0.6)"
PRIORS = {"F": RATE, "M": RATE, "detection": "Beta(alpha=4, beta=2)"}
MONTHS, END = 18, "2002-06-30"
SAMPLER = {"chains": 2, "draws": 700, "tune": 300, "cores": 1, "progress": False}


def designs() -> dict[str, tuple[fm.Model, dict[str, float]]]:
    """Each model, and its truth."""
    fates = fm.read_model(Path(__file__).parents[1] / "models/known_fates.toml")
    tags = {"releases": fates.data.releases, "recaptures": fates.data.recaptures}
    years = fates.data.known_fates["year"].tolist()
    quarters = range(4 * len(years) + 1)
    searches = {
        "year": [years[0] + k // 4 for k in quarters],
        "quarter": [k % 4 + 1 for k in quarters],
    }
    # Each year's fish enter on its first day, and their batteries last for four more searches.
    histories = [("." * k + "10000").ljust(len(quarters), ".") for k in quarters[:-1:4]]
    fish = {"history": histories, "count": [FISH] * len(years)}
    searched = fates.replace(
        data=tags | {"telemetry": fish, "searches": searches}, telemetry={"carcasses": "wait"}
    )
    return {
        "tags": (fates.replace(data=tags), TRUTH),
        "known_fates": (fates, TRUTH),
        "searches": (searched, TRUTH | FOUND),
    }


def worth(replicates: int, out: Path, cores: int | None) -> None:
    for name, (model, truth) in designs().items():
        options = {"replicates": replicates, "cores": cores, "progress": False}
        table = recover(model, truth, seed=1, out=out / name, **options).table
        rows = table[table["parameter"].isin(["M", "F", "reporting"])]
        shown = rows[["parameter", "truth", "estimate", "rmse", "sd", "coverage", "replicates"]]
        print(f"\n{name}\n{shown.to_string(index=False, float_format='{:.3f}'.format)}", flush=True)


def receivers(fish: int, seed: int) -> tuple[dict[str, float], fm.Fit]:
    """A truth from the priors, and the fit of its receivers' file."""
    rng = np.random.default_rng([fish, seed])
    F, M = rng.lognormal(np.log(0.35), 0.6, 2)
    truth = {"F": F, "M": M, "detection": rng.beta(4, 2)}
    heard, listed = receiver_file(*truth.values(), fish, MONTHS, rng)
    data = {"telemetry": heard, "transmitters": listed, "end": END, "simulated": True}
    data |= {"detections_by": "month", "alive_if": "moved"}
    model = fm.TagReturnModel(data=data, fleets={"all": {"F_by": "constant"}}, priors=PRIORS)
    return truth | {"Z": F + M}, model.fit(seed=seed, **SAMPLER)


def ranks(seed: int) -> dict[str, float]:
    truth, fit = receivers(200, seed)
    below = {name: float(np.mean(fit.idata["posterior"][name] < x)) for name, x in truth.items()}
    return below | {"converged": fit.converged}


def alarm(seed: int) -> dict[str, float]:
    checks = receivers(1500, seed)[1].check()
    return {name: checks[name].status == "warn" for name in ("misfit", "misfit_totals")}


def repeated(study: Callable[[int], dict[str, float]], count: int, path: Path) -> pd.DataFrame:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    for seed in range(len(path.read_text("utf-8").splitlines()), count):
        line = json.dumps(study(seed))
        with path.open("a", encoding="utf-8") as file:
            print(line, file=file)
    return pd.read_json(path, lines=True)[:count]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=["worth", "calibration", "alarms"])
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--out", type=Path, default=Path("build/transmitters"))
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    replicates, out = arguments.replicates, arguments.out

    if arguments.part == "calibration":
        table = repeated(ranks, replicates or 200, out / "calibration.jsonl")
        print(f"{table.pop('converged').sum()} of {len(table)} fits converged")
        for name, rank in table.items():
            print(
                f"{name}: coverage {rank.between(0.025, 0.975).mean():.1%}, mean rank "
                f"{rank.mean():.2f}, p for uniform ranks {stats.kstest(rank, 'uniform').pvalue:.2f}"
            )
    elif arguments.part == "alarms":
        table = repeated(alarm, replicates or 100, out / "alarms.jsonl")
        print(f"{table.any(axis=1).sum()} of {len(table)} were told that they do not fit")
        print(table.sum().to_string())
    else:
        worth(replicates or 60, out, arguments.cores)


if __name__ == "__main__":
    main()
