"""Several samples of a closed population, read from a table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from fishmort.classic.estimators import Samples, caution_for
from fishmort.data import Table
from fishmort.data.ledger import Line
from fishmort.data.records.opening import Reader
from fishmort.data.records.section import CommonKeys
from fishmort.errors import InputError
from fishmort.modelling import Array

_MARKS = ("released_with_marks", "newly_marked", "marks_at_large")
_ABOUT_MARKS = re.compile("(?<!re)mark|tag|releas|return|remov|dead|death|died|mort")
_MOST_FISH = 10**9


@dataclass(frozen=True)
class Series:
    """The counts of each sample, in order. `marks_at_large` are those out before it was taken."""

    marks_at_large: tuple[int, ...]
    caught: tuple[int, ...]
    recaptured: tuple[int, ...]
    _lines: tuple[Line, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def _of(cls, data: "Samples | Series") -> "Series":
        if isinstance(data, Series):
            return data
        return cls((data.marked,), (data.caught,), (data.recaptured,))

    @property
    def _columns(self) -> dict[str, list[int]]:
        """The table from which `read_series` gives the same counts."""
        names = ("marks_at_large", "caught", "recaptured")
        return {name: list(getattr(self, name)) for name in names}

    @property
    def _telling(self) -> Array:
        """The positions of the samples that could have held a mark."""
        return np.flatnonzero(np.minimum(self.marks_at_large, self.caught) > 0)

    @property
    def _counts(self) -> Array:
        """Rows for the marks at large, the catch and the recaptures, in those samples."""
        return np.array([self.marks_at_large, self.caught, self.recaptured])[:, self._telling]

    @property
    def _seen(self) -> int:
        """The most fish known to be alive at once, which the population cannot be below."""
        return int((np.add(self.marks_at_large, self.caught) - self.recaptured).max())

    @property
    def _caution(self) -> str:
        return caution_for(sum(self.recaptured))


class SampleKeys(CommonKeys):
    samples: Any = Field(
        description="In place of those three, a table with a row for each of several samples, "
        "as for `schnabel`."
    )


def read_series(section: Mapping[str, Any], base: Path = Path()) -> Series:
    """Read the table `samples` of a [data] section."""
    reader = Reader(SampleKeys.parse(section, "data"), base)
    with reader.reporting_problems():
        table = reader.until_the_end(reader.table("samples"))
        series = _series_in(table)
        reader.ledger.open("samples", table, "samples")
    return replace(series, _lines=tuple(reader.lines()))


def _series_in(table: Table) -> Series:
    if not len(table):
        raise InputError(f"{table.name}: has no rows. Give one for each sample.")
    _require_order(table)
    caught, recaptured = (table.integers(name).to_numpy() for name in ("caught", "recaptured"))
    _refuse(table, caught > _MOST_FISH, "caught is absurdly large. Correct it.")
    _refuse(table, recaptured > caught, "recaptured is more than caught, which includes them.")
    marks = _marks_at_large(table, caught, recaptured)
    _refuse(table, marks > _MOST_FISH, "the marks at large are absurdly many. Correct them.")
    _refuse(
        table,
        recaptured > marks,
        "recaptured is more than the marks at large. Begin with the first sample that was marked, "
        "or give the column marks_at_large.",
    )
    for name in filter(_ABOUT_MARKS.search, table.unused()):
        raise InputError(
            f"{table.name}: the column {table.heading(name)!r} may bear on the marks at large, "
            f"and would not be used. Give them by one of {', '.join(_MARKS)}, and "
            f'add ignore = ["{table.heading(name)}"] under [data].'
        )
    series = Series(tuple(marks.tolist()), tuple(caught.tolist()), tuple(recaptured.tolist()))
    if not len(series._telling):
        raise InputError(f"{table.name}: no sample was taken with marks at large. Add a later one.")
    return series


def _marks_at_large(table: Table, caught: Array, recaptured: Array) -> Array:
    given = [name for name in _MARKS if table.has(name)]
    if len(given) > 1:
        raise InputError(f"{table.name}: has both {given[0]} and {given[1]}. Keep one.")
    if not given and len(table) == 1 and table.has("marked"):  # the counts of two samples
        return np.asarray(table.integers("marked"))
    if not given:
        added = caught - recaptured
    elif given == ["marks_at_large"]:
        return np.asarray(table.integers("marks_at_large"))
    else:
        added = table.integers(given[0]).to_numpy()
        if given == ["released_with_marks"]:
            added = added - recaptured
        message = f"{given[0]} is more than that catch allows. For marks from elsewhere, give "
        _refuse(table, added > caught - recaptured, message + "marks_at_large instead.")
    return np.asarray(added.cumsum() - added)


def _require_order(table: Table) -> None:
    """Marks add up from row to row, so the rows must be in order of time."""
    message = "comes after a later sample, or repeats one. Give one row for each, in order."
    if table.has("sample"):
        labels = table.text("sample")
        if labels.str.fullmatch(r"\d{1,15}").all():
            _refuse(table, np.diff(labels.to_numpy(int), prepend=-1) <= 0, message)
    if table.has("date"):
        days = table.dates("date").to_numpy()
        _refuse(table, np.append(False, days[1:] < days[:-1]), message)


def _refuse(table: Table, faulty: Array, message: str) -> None:
    if faulty.any():
        raise table.error(int(faulty.argmax()), message)
