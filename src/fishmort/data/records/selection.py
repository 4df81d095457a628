"""The rows and columns that the user asks to leave out: the keys `where` and `ignore`."""

import copy
from collections.abc import Collection, Mapping

import numpy as np

from fishmort.data.records.headings import is_per_tag
from fishmort.data.tables.columns import key, normalise
from fishmort.data.tables.filters import rows_where
from fishmort.data.tables.labels import fold, plain_number
from fishmort.data.tables.table import Table
from fishmort.errors import InputError, suggest

Conditions = Mapping[str, list[str]]


class Selection:
    """Applies the study's `where` and `ignore` to each table that has the columns."""

    def __init__(self, where: Conditions, ignore: Collection[str]) -> None:
        self._where, self._ignore = where, ignore
        self._headings: list[str] = []
        self._found: dict[str, set[str]] = {}  # the values seen in each column of `where`
        self._of_releases: dict[str, bool] = {}  # those that releases have, and if tag by tag
        self.filtered: set[str] = set()  # our names for the columns that any filter has read

    def columns(self, table: Table) -> Table:
        self._headings += table.headings
        unwanted = set(map(fold, self._ignore))
        return ignoring(table, [at for at, h in enumerate(table.headings) if fold(h) in unwanted])

    def rows(self, role: str, table: Table, own: Conditions) -> Table:
        """The rows that meet the study's conditions and the file's `own`."""
        ours = dict(zip(map(key, table.headings), table.columns, strict=True))

        def column_of(name: str) -> str:
            return name if table.has(name) else ours.get(key(name), name)

        conditions = {}
        for name, values in self._where.items():
            column = column_of(name)
            if self._applies(role, table, name, column):
                conditions[column] = self._present(table, name, column, values)
        conditions |= {column_of(name): values for name, values in own.items()}
        self.filtered |= set(map(normalise, conditions))
        for column in map(normalise, conditions if role == "tags" else ()):
            if column == "fleet" or column.startswith("recapture"):
                raise InputError(
                    f"{table.name}: `where` names {table.heading(column)}, which describes the "
                    "return. That would drop releases by their fate, and bias F. Keep every row: "
                    "`gears` can pool other fleets, and `last_year` cuts the study short."
                )
        return rows_where(table, conditions, {})

    def _applies(self, role: str, table: Table, name: str, column: str) -> bool:
        if role == "releases" and table.has(column):
            self._of_releases[name] = is_per_tag(table)
        if role != "recaptures" or name not in self._of_releases:
            return table.has(column)
        # A return follows its release, whatever its finder took the fish for.
        if self._of_releases[name] and table.has("tag_id"):
            return False
        if not table.has(column):
            raise InputError(
                f"{table.name}: has no column {name!r}, so it may hold returns of fish that "
                "data.where leaves out of the releases. Add the column; or, if it holds no such "
                'returns, filter the releases alone: releases = { file = "...", where = ... }.'
            )
        return True

    def _present(self, table: Table, name: str, column: str, values: list[str]) -> list[str]:
        """One table may lack some of the values, so long as another has them."""
        seen = set(map(_label, table.peek(column).as_written().distinct[1]))
        seen |= {""} if table.peek(column).missing.any() else set()
        self._found.setdefault(name, set()).update(seen)
        return [value for value in values if _label(value) in seen] or values

    def check(self) -> None:
        """Refuse a column or a value that no table has."""
        for name in self._ignore:
            if fold(name) not in map(fold, self._headings):
                hint = suggest(name, self._headings)
                raise InputError(f"data.ignore: no table has a column {name!r}. {hint}")
        for name, values in self._where.items():
            if name not in self._found:
                hint = suggest(name, self._headings)
                raise InputError(f"data.where: no table has a column {name!r}. {hint}")
            for value in values:
                if _label(value) not in self._found[name]:
                    hint = suggest(value, sorted(self._found[name]))
                    raise InputError(f"data.where: no row has {name} {value!r:.40}. {hint}")


def ignoring(table: Table, places: Collection[int]) -> Table:
    """The table with the columns at these places under names that nothing reads."""
    if not places:
        return table
    rest = copy.copy(table)
    # By place, since the headings 2004 and >2004 have one name.
    rest._names = [f"ignored_{n}" if at in places else n for at, n in enumerate(table.columns)]
    return rest


def rows_left_out(whole: Table, kept: Table) -> Table | None:
    if len(kept) == len(whole):
        return None
    return whole.take(np.flatnonzero(~np.isin(whole.rows, kept.rows)))


def _label(text: str) -> str:
    return fold(plain_number(text))
