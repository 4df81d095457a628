"""What the results of all studies share: a table, a verdict, and a record in the out folder."""

import json
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort._files import PathLike, together, write_csv, write_text
from fishmort.modelling import Array
from fishmort.modelling.simulation import some_seed
from fishmort.posterior import Posterior

_FORMAT = 1


@dataclass(frozen=True, repr=False, eq=False)
class Study(ABC):
    """A `table`, which `[...]` and `to_csv` reach directly, and a `verdict` in plain words.

    `caveat` is what must be said wherever the results are shown, or an empty string.
    """

    table: pd.DataFrame
    verdict: str
    caveat: str

    def to_csv(self, path: PathLike, *, index: bool = False) -> None:
        """Write the table, unrounded.

        Parameters
        ----------
        path : path
            The file, which is replaced if it is there.
        index : bool
            Whether to write the row numbers too.

        Examples
        --------
        After `fishmort example cjs`:

        >>> fit = fm.read_model("cjs/model.toml").fit(seed=1)
        >>> fm.studies.screen_priors(fit).to_csv("screen.csv")
        """
        write_csv(path, self.table.reset_index() if index else self.table)

    def __getitem__(self, key: Any) -> Any:
        return self.table[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def __len__(self) -> int:
        return len(self.table)

    @abstractmethod
    def _overview(self) -> tuple[str, pd.DataFrame]:
        """A heading, and a table short enough to print."""

    def _drawn_from(self) -> tuple[Posterior, Array] | None:
        """If each row was worked out draw by draw from one posterior: that, and the rows' draws."""
        return None

    def __repr__(self) -> str:
        heading, table = self._shown()
        body = table.to_string(index=False, na_rep="", float_format=_short) if len(table) else ""
        verdict = [textwrap.fill(line, 100) for line in self.verdict.splitlines()]
        return "\n".join(filter(None, [heading, body, *verdict]))

    def _repr_html_(self) -> str:
        heading, table = self._shown()
        body = table.to_html(index=False, border=0, na_rep="", float_format=_short)
        verdict = "".join(f"<p>{escape(line)}</p>" for line in self.verdict.splitlines())
        return f"<p><b>{escape(heading)}</b></p>{body if len(table) else ''}{verdict}"

    def _shown(self) -> tuple[str, pd.DataFrame]:
        heading, table = self._overview()
        return heading + (f" ({self.caveat})" if self.caveat else ""), table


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


def _short(x: float) -> str:
    return f"{x:.1f}" if abs(x) >= 100 else f"{x:.3g}"
