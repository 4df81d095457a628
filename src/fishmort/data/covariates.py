"""A table of covariates: a row for each year, period or release group, and a column for each."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import Spec
from fishmort.data.doubts.codes import doubt_codes
from fishmort.data.ledger import Line
from fishmort.data.records.clock import Clock
from fishmort.data.records.opening import Reader
from fishmort.data.records.section import CommonKeys
from fishmort.data.tables.columns import key, key_without_unit
from fishmort.data.tables.labels import Labels, fold, plain_number
from fishmort.data.tables.numerals import parse_number
from fishmort.data.tables.table import Table
from fishmort.data.tagdata import TagData
from fishmort.errors import InputError

ROLE = "covariates"
COVARIATE_KEYS: dict[str, Any] = {
    ROLE: Field(
        default=None,
        description="A table of `year`, any `period`, and a column for each covariate that the "
        "formulas in `effects` name.",
    )
}
_SHARED_KEYS = (ROLE, "year_start", "encoding", "decimal", "date_order")
_PARTS_OF_A_YEAR = ("period", "month", "quarter")


@dataclass(frozen=True)
class Covariate:
    """One column. Its faults wait until a formula uses it."""

    heading: str
    values: list[Any]  # all numbers or all text, with None for an empty cell
    fault: str = ""  # why a column that holds some numbers cannot be read as numbers


@dataclass(frozen=True)
class Covariates:
    name: str
    keys: dict[str, list[Any]]  # year, period (None for the whole year) and release groups
    columns: list[Covariate]
    places: list[str]  # the file and row of each row

    def find(self, name: str) -> Covariate | None:
        """The column of this name, whatever its case, spacing and unit in brackets."""
        for spelling in (key, key_without_unit):
            found = [column for column in self.columns if spelling(column.heading) == key(name)]
            if len(found) > 1:
                headings = " and ".join(repr(column.heading) for column in found)
                raise InputError(f"{self.name}: {headings} could each be {name}. Rename one.")
            if found:
                return found[0]
        return None

    def row(self, labels: dict[str, Any]) -> int | None:
        """The row for these labels: that of their period, or else of their year."""
        exact = tuple(_spelt(labels[name]) for name in self.keys)
        whole_year = tuple(None if name == "period" else _spelt(labels[name]) for name in self.keys)
        return self._rows.get(exact, self._rows.get(whole_year))

    @cached_property
    def _rows(self) -> dict[tuple[str | None, ...], int]:
        rows = zip(*self.keys.values(), strict=True)
        return {tuple(map(_spelt, labels)): at for at, labels in enumerate(rows)}

    def spec(self) -> dict[str, list[Any]]:
        """Plain values, from which `read_covariates` gives the same table."""
        return self.keys | {column.heading: column.values for column in self.columns}


class _Keys(CommonKeys):
    covariates: Any
    groups: list[str]


def read_covariates(section: Spec, base: Path, data: TagData) -> tuple[Covariates, list[Line]]:
    """The table under the [data] of a study that has been read, and its lines for the ledger."""
    # A filter on years picks cohorts, whose later years need their covariates all the same.
    where = {
        name: values for name, values in section.get("where", {}).items() if key(name) != "year"
    }
    shared = {name: section[name] for name in _SHARED_KEYS if name in section}
    given = _Keys.parse({**shared, "where": where, "groups": list(data.groups)}, "data")
    reader = Reader(given, base)
    table, ledger = reader.table(ROLE), reader.ledger
    keys: dict[str, list[Any]] = {}
    if table.has("year"):
        keys |= _times(table, Clock.starting(given.year_start, data.steps_per_year))
    elif part := next(filter(table.has, _PARTS_OF_A_YEAR), None):
        raise InputError(f"{table.name}: has a column {part!r}, but no column `year`. Add one.")
    for group in filter(table.has, data.groups):
        if (missing := table.cells(group).missing).any():
            raise table.error(int(missing.argmax()), f"{group} has no value. Fill it in.")
        keys[group] = table.text(group).tolist()
    if not keys:
        raise InputError(
            f"{table.name}: nothing says what its rows belong to. Add a column `year`, or one that "
            'names a release group; or map one: { file = "...", columns = { year = "..." } }.'
        )
    _refuse_repeats(table, keys)
    names = table.unused()
    columns = [_column(table, name) for name in names]
    doubt_codes(ledger, ROLE, table, names)
    if not columns or not len(table):
        raise InputError(f"{table.name}: holds no covariates. Add a column for each, with values.")

    ids = ledger.open(ROLE, table, "values of covariates")
    if "year" in keys:
        years = np.array(keys["year"])
        outside = (years < data.first_year) | (years > data.last_year)
        ledger.set_aside(ids[outside], "outside the study's years")
    return Covariates(table.name, keys, columns, ledger.places(ids)), ledger.lines()


def _spelt(label: object) -> str | None:
    return None if label is None else fold(plain_number(str(label)))


def _times(table: Table, clock: Clock) -> dict[str, list[Any]]:
    times = clock.times(table)
    if np.isnan(times.year).any():
        at = int(np.isnan(times.year).argmax())
        raise table.error(at, "the year has no value. Fill it in, or remove the row.")
    keys: dict[str, list[Any]] = {"year": times.year.astype(int).tolist()}
    if clock.steps > 1 and not np.isnan(times.period).all():
        keys["period"] = [None if np.isnan(period) else int(period) for period in times.period]
    return keys


def _refuse_repeats(table: Table, keys: dict[str, list[Any]]) -> None:
    labels = pd.DataFrame({name: list(map(_spelt, values)) for name, values in keys.items()})
    repeated = labels.duplicated()
    if "period" in keys:  # a row for the whole year leaves no room for one of its periods
        whole_year = labels["period"].isna()
        years = [labels[name] for name in keys if name != "period"]
        repeated |= ~whole_year & whole_year.groupby(years).transform("any")
    if repeated.any():
        at = int(repeated.argmax())
        which = ", ".join(f"{name} {values[at]}" for name, values in keys.items() if values[at])
        raise table.error(
            at,
            f"another row is also for {which}. Give one row for each time step, with the mean "
            "of finer measurements. A column that tells such rows apart must be a release group.",
        )


def _column(table: Table, name: str) -> Covariate:
    heading, cells = table.heading(name), table.peek(name)
    try:
        numbers = table.array(name, optional=True)
    except InputError as error:
        fault = str(error)
    else:
        return Covariate(heading, [None if np.isnan(x) else float(x) for x in numbers])
    labels = Labels()
    codes = labels.codes(cells)
    values = [None if gap else labels.name(x) for x, gap in zip(codes, cells.missing, strict=True)]
    has_numbers = any(
        np.isfinite(parse_number(word, mark)) for word in values if word for mark in (".", ",")
    )
    return Covariate(heading, values, fault if has_numbers or len(cells.errors) else "")
