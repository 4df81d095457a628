"""What all studies share: their seeds, and a record in the out folder."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort._files import PathLike, together, write_csv, write_text
from fishmort.core.results import Study
from fishmort.modelling.simulation import some_seed
from fishmort.posterior import Posterior

_FORMAT = 1


def convergence_faults(posterior: Posterior) -> str:
    return " ".join(check.message for check in posterior.convergence if check.status == "fail")


def derived_seed(*numbers: int) -> int:
    """A seed that depends only on the study's seed and on which job this is."""
    return int(np.random.SeedSequence(numbers).generate_state(1, np.uint64)[0] >> np.uint64(1))


def study_seed(seed: int | None, out: PathLike | None) -> int:
    """The user's seed; or else the one that `out` was begun with, so that a rerun resumes."""
    if out is None:
        return some_seed(seed)
    path = Path(out) / "jobs" / "seed.json"
    if seed is None and (begun := read_record(path)):
        seed = begun.get("seed")
    seed = some_seed(seed)
    write_record(path, {"seed": seed})
    return seed


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    write_text(path, json.dumps({"format": _FORMAT, **record}, indent=1))


def write_study(
    out: PathLike,
    name: str,
    study: Study,
    record: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write NAME.csv, NAME.json and NAME_KEY.csv for each of `tables` that has rows, together.

    A report or a figure of other results in `out` goes with them.
    """
    folder, files = Path(out), {f"{name}_{key}.csv": x for key, x in (tables or {}).items()}
    outdated = list(files)
    earlier = read_record(folder / f"{name}.json")
    if earlier is not None and earlier != {"format": _FORMAT, **record}:
        outdated.append(f"{name}.png")
        if not (folder / "fit.nc").exists():  # beside a fit, the report is that fit's
            outdated.append("report.html")
    with together(folder, outdated) as new:
        write_record(new / f"{name}.json", record)
        study.to_csv(new / f"{name}.csv")
        for file, table in files.items():
            if len(table):
                write_csv(new / file, table)


def read_record(path: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and record.get("format") == _FORMAT else None
