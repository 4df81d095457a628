"""Returns counted by cohort and time at liberty: what a dome model is fitted to."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import PlainSpec, Schema, Spec
from fishmort.data.display import ledger_lines
from fishmort.data.ledger import Line, ledger_frame
from fishmort.data.tables.dates import DAYS_PER_YEAR
from fishmort.dome.records import TagSection, read_tags
from fishmort.errors import InputError
from fishmort.modelling import Array

_MOST_CELLS = 200_000


class BinnedKeys(TagSection):
    interval: float = Field(
        0.25,
        ge=0.02,
        le=1,
        description="The width in years of the intervals in which returns are counted.",
    )


class _Saved(Schema):
    """The stored form, which is no part of a model file."""

    by: str
    labels: list[str]
    values: list[float]
    end: str
    end_given: bool
    interval: float
    place: list[int]
    followed: list[int]
    released: list[int]
    counts: list[list[int]]
    undated: list[int] | None
    lines: list[Line]


@dataclass(frozen=True, eq=False, repr=False)
class BinnedReturns:
    """A cohort is the tags of one class that were followed for the same number of intervals."""

    by: str
    labels: list[str]  # of the classes
    _values: Array  # each class's mean age or length
    end: str
    _end_given: bool
    interval: float  # years
    _place: Array  # each cohort's class
    _followed: Array
    _released: Array
    _counts: Array  # by cohort and interval
    _undated: Array | None  # by cohort, if the study has any return without a date
    _lines: list[Line]

    @property
    def _edges(self) -> Array:
        """The years at liberty at which the intervals start and end."""
        return np.round(self.interval * np.arange(self._counts.shape[1] + 1), 9)

    @property
    def _open(self) -> Array:
        """By cohort and interval: whether the study was still running."""
        return np.asarray(np.arange(self._counts.shape[1]) < self._followed[:, None])

    @property
    def _returned(self) -> Array:
        """By cohort, with the undated."""
        return np.asarray(
            self._counts.sum(axis=1) + (0 if self._undated is None else self._undated)
        )

    @property
    def ledger(self) -> pd.DataFrame:
        """What became of every input row."""
        return ledger_frame(self._lines)

    @property
    def _by_class(self) -> pd.DataFrame:
        cohorts = pd.DataFrame({"released": self._released, "returned": self._returned})
        return cohorts.groupby(self._place).sum().set_axis(pd.Index(self.labels, name=self.by))

    def describe(self) -> str:
        """The tags released and returned in each class, and what became of every input row."""
        return "\n".join([self._by_class.to_string(), "", *ledger_lines(self.ledger)])

    def _spec(self) -> PlainSpec:
        stored = {name.lstrip("_"): value for name, value in vars(self).items()}
        plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in stored.items()}
        return {"saved": plain | {"lines": [list(line) for line in self._lines]}}

    def _with_cells(self, cells: Array) -> BinnedReturns:
        """The same design with simulated counts, of which any undated are the last column."""
        cells = np.nan_to_num(cells).astype(np.int64)
        return replace(
            self,
            _counts=cells[:, : self._counts.shape[1]],
            _undated=None if self._undated is None else cells[:, -1],
            _lines=[("tags", "used", "simulated returns", int(self._released.sum()), "")],
        )


def read_binned(spec: Spec, base: Path, inspect: bool) -> BinnedReturns:
    if spec.keys() == {"saved"}:
        saved = dict(_Saved.parse(spec["saved"], "data.saved"))
        for name in ("values", "place", "followed", "released", "counts", "undated"):
            saved[name] = None if saved[name] is None else np.array(saved[name])
        return BinnedReturns(*(saved[f.name.lstrip("_")] for f in fields(BinnedReturns)))
    section = BinnedKeys.parse(spec, "data")
    tags, interval = read_tags(section, base, inspect), section.interval
    releases, returns, ledger = tags.releases, tags.returns, tags.ledger

    # Follow-up is cut back to whole intervals, so that a cohort's tags all have the same.
    # A day's grace lets three calendar years count as three years, leap day or not.
    for records in (releases, returns):
        records["followed"] = ((records["follow_up"] + 1 / DAYS_PER_YEAR) / interval).astype(
            np.int64
        )
        ledger.set_aside(records["id"][records["followed"] == 0], "followed for under one interval")
    releases, returns = (records.take(records["followed"] > 0) for records in (releases, returns))
    late = returns["time"] // interval >= returns["followed"]
    ledger.set_aside(returns["id"][late], "return after its tag's last whole interval")
    returns = returns.take(~late)
    if lacking := sorted(set(range(len(tags.labels))) - set(releases["class"].tolist())):
        raise InputError(
            f"data: no tag of {tags.by} {tags.labels[lacking[0]]} was followed for a whole "
            f"interval ({interval:g} years) by {tags.end}. Check `end`, shorten `interval`, or "
            "join classes."
        )

    width = int(releases["followed"].max())
    keys = [r["class"] * (width + 1) + r["followed"] for r in (releases, returns)]
    cohorts, cohort = np.unique(keys[0], return_inverse=True)
    if len(cohorts) * width > _MOST_CELLS:
        raise InputError(
            f"data: {len(cohorts):,} cohorts and {width:,} intervals pass the limit of "
            f"{_MOST_CELLS:,} cells. Use a longer `interval`, or fewer `classes`."
        )
    cells = np.zeros((len(cohorts), width + 1), dtype=np.int64)
    column = np.nan_to_num(returns["time"] // interval, nan=width).astype(np.int64)
    np.add.at(cells, (np.searchsorted(cohorts, keys[1]), column), returns["count"].astype(np.int64))
    return BinnedReturns(
        by=tags.by,
        labels=tags.labels,
        _values=tags.class_means("value"),
        end=str(tags.end),
        _end_given=section.last_day is not None,
        interval=interval,
        _place=cohorts // (width + 1),
        _followed=cohorts % (width + 1),
        _released=np.bincount(cohort, releases["count"]).astype(np.int64),
        _counts=cells[:, :-1],
        _undated=cells[:, -1] if cells[:, -1].any() else None,
        _lines=ledger.lines(),
    )
