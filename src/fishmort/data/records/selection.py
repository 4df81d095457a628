"""The rows and columns that the user asks to leave out: `where`, `ignore`, `missing`."""

from collections.abc import Collection, Mapping

import numpy as np

from fishmort.data.records.headings import is_per_tag
from fishmort.data.tables.columns import key, key_without_unit, normalise
from fishmort.data.tables.filters import label_of, rows_where
from fishmort.data.tables.labels import fold
from fishmort.data.tables.table import Table
from fishmort.errors import InputError, suggest

Conditions = Mapping[str, list[str]]


class Selection:
    """Applies the study's `where` and `ignore` to each table that has the columns."""

    def __init__(self, where: Conditions, ignore: Collection[str], missing: Conditions) -> None:
        self._where, self._ignore, self._missing = where, list(ignore), missing
        self._coded: set[str] = set()  # the columns of `missing` that some table has
        self._headings: list[str] = []
        self._found: dict[str, set[str]] = {}  # the values seen in each column of `where`
        self._of_releases: dict[str, bool] = {}  # those that releases have, and if tag by tag
        self.filtered: set[str] = set()  # our names for the columns that any filter has read

    def columns(self, table: Table, own: Collection[str]) -> Table:
        """The table without the columns that the study ignores, or the file's `own` list."""
        self._headings += table.headings
        for name in own:
            if not _places(table.headings, name):
                hint = suggest(name, table.headings)
                raise InputError(f"{table.name}: has no column {name!r} to ignore. {hint}")
        names = (*self._ignore, *own)
        return table.ignoring({at for name in names for at in _places(table.headings, name)})

    def cells(self, table: Table) -> Table:
        """The table with no value where it had one of the codes in `missing`."""
        for name, values in self._missing.items():
            if table.has(column := _column_of(table, name)):
                self._coded.add(name)
                cells, wanted = table.peek(column), set(map(label_of, values))
                codes, texts = cells.distinct
                coded = np.array([label_of(text) in wanted for text in texts], bool)[codes]
                table = table.with_cells(column, cells.emptied(coded, "NA"))
        return table

    def rows(self, role: str, table: Table, own: Conditions) -> Table:
        """The rows that meet the study's conditions and the file's `own`."""
        conditions = {}
        for name, values in self._where.items():
            column = _column_of(table, name)
            if self._applies(role, table, name, column):
                conditions[column] = self._present(table, name, column, values)
        conditions |= {_column_of(table, name): values for name, values in own.items()}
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
        seen = set(map(label_of, table.peek(column).as_written().distinct[1]))
        seen |= {""} if table.peek(column).missing.any() else set()
        self._found.setdefault(name, set()).update(seen)
        return [value for value in values if label_of(value) in seen] or values

    def check(self) -> None:
        """Refuse a column or a value that no table has."""
        for name in self._ignore:
            if not _places(self._headings, name):
                hint = suggest(name, self._headings)
                raise InputError(f"data.ignore: no table has a column {name!r}. {hint}")
        for name in self._missing.keys() - self._coded:
            hint = suggest(name, self._headings)
            raise InputError(f"data.missing: no table has a column {name!r}. {hint}")
        for name, values in self._where.items():
            if name not in self._found:
                hint = suggest(name, self._headings)
                raise InputError(f"data.where: no table has a column {name!r}. {hint}")
            for value in values:
                if label_of(value) not in self._found[name]:
                    hint = suggest(value, sorted(self._found[name]))
                    raise InputError(f"data.where: no row has {name} {value!r:.40}. {hint}")


def _places(headings: list[str], name: str) -> list[int]:
    """Where a heading stands: as it was written if possible, since 2004 is not >2004."""
    for spelling in (fold, key, key_without_unit):
        if found := [at for at, h in enumerate(headings) if spelling(h) == spelling(name)]:
            return found
    return []


def _column_of(table: Table, name: str) -> str:
    """Our name for a column that the user calls by either."""
    ours = dict(zip(map(key, table.headings), table.columns, strict=True))
    return name if table.has(name) else ours.get(key(name), name)


def rows_left_out(whole: Table, kept: Table) -> Table | None:
    if len(kept) == len(whole):
        return None
    return whole.take(np.flatnonzero(~np.isin(whole.rows, kept.rows)))
