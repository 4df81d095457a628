"""A user's table: cells that are parsed on request, and errors that name the row."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fishmort.data.tables import conventions, numerals
from fishmort.data.tables.cell_faults import error_in, merged_amount
from fishmort.data.tables.columns import Column, key, key_without_unit, normalise
from fishmort.data.tables.dates import iso_days, parse_date
from fishmort.errors import InputError, suggest

_LARGEST_COUNT = 10**12
_GLANCE = 1000  # rows
_IGNORED = "ignored_"


@dataclass(frozen=True)
class Origin:
    """Where a table came from, and what is known of how it was written."""

    name: str
    delimiter: str = ""
    decimal: str | None = None
    date_order: str | None = None
    notes: tuple[str, ...] = ()
    role: str = ""  # the table's key in the model file


class Table:
    """The data rows of a user's table. Columns are found whatever their case and spacing.

    Series are indexed by position. `rows` gives each position's row number as the user sees it,
    and `skipped` the row numbers of titles, totals and the like, each with its reason.
    """

    def __init__(
        self,
        origin: Origin,
        columns: list[tuple[str, Column]],
        rows: np.ndarray,
        skipped: list[tuple[str, np.ndarray]],
    ) -> None:
        self.origin = origin
        self.rows = rows
        self.skipped = skipped
        self._headings = [heading for heading, _ in columns]
        self._names = [normalise(heading) or heading for heading in self._headings]
        self._cells = [column for _, column in columns]
        self._read: set[int] = set()

    @property
    def name(self) -> str:
        """The file or table, as messages call it."""
        return self.origin.name

    @property
    def columns(self) -> list[str]:
        """The column names, in lower case with underscores."""
        return list(self._names)

    @property
    def headings(self) -> list[str]:
        """The column names as the user wrote them."""
        return list(self._headings)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self)} rows of {', '.join(self._names)}>"

    def has(self, column: str) -> bool:
        """Whether the table has this column."""
        return bool(self._places(column))

    def require(self, *columns: str) -> None:
        """Raise an InputError unless the table has all these columns."""
        for column in columns:
            if not self.has(column):
                raise InputError(
                    f"{self.name}: has no column {column!r}; its columns are {self._listing()}. "
                    f'Rename one, or map it under [data]: columns = {{ {column} = "its name" }}.'
                )

    def heading(self, column: str) -> str:
        """The column's name as the user wrote it."""
        return self._headings[self._place(column)]

    def unread(self) -> list[str]:
        """The columns that nothing has been taken from."""
        return [name for place, name in enumerate(self._names) if place not in self._read]

    def unused(self) -> list[str]:
        """The unread columns, but for those that the user asked to ignore."""
        return [name for name in self.unread() if not name.startswith(_IGNORED)]

    def where(self, position: int) -> str:
        """The file and row of a position."""
        return f"{self.name}, row {self.rows[position]}"

    def error(self, position: int, message: str) -> InputError:
        """An error that names the file and the row as the user sees it."""
        return InputError(f"{self.where(position)}: {message}")

    def likewise(self, faulty: np.ndarray) -> str:
        """A sentence that lists the faulty rows after the first, if there are any."""
        rows = np.unique(self.rows[faulty])
        rows = rows[rows != self.rows[np.argmax(faulty)]]
        listed = ", ".join(map(str, rows[:10])) + f" and {len(rows) - 10:,} more" * (len(rows) > 10)
        return f" The same goes for row{'s' * (len(rows) > 1)} {listed}." if len(rows) else ""

    def renamed(self, mapping: Mapping[str, str]) -> Table:
        """The table with the user's columns (the values) under our names (the keys)."""
        if not mapping:
            return self
        places = {}
        for ours, theirs in mapping.items():
            if not self.has(theirs) and not self.has(ours):
                raise InputError(
                    f"{self.name}: has no column {theirs!r} to use as {ours}. "
                    + suggest(theirs, self._headings)
                )
            places[normalise(ours)] = self._place(theirs if self.has(theirs) else ours)
        table = self._with(self._cells, self.rows)
        taken = set(map(key, places))
        table._names = [f"{n}_unmapped" if key(n) in taken else n for n in self._names]
        for count, (ours, place) in enumerate(places.items()):
            if place in list(places.values())[:count]:
                table._names.append(ours)
                table._headings.append(self._headings[place])
                table._cells.append(self._cells[place])
            else:
                table._names[place] = ours
        return table

    def take(self, positions: np.ndarray) -> Table:
        """The rows at these positions, which keep their row numbers."""
        return self._with([column.take(positions) for column in self._cells], self.rows[positions])

    def with_cells(self, column: str, cells: Column) -> Table:
        """The table with a column replaced or added."""
        table = self._with(self._cells, self.rows)
        if self.has(column):
            table._cells[self._place(column)] = cells
        else:
            table._names.append(column)
            table._headings.append(column)
            table._cells.append(cells)
        return table

    def keeping(self, wanted: np.ndarray, reason: str) -> Table:
        """The wanted rows. The others are listed as skipped, for this reason."""
        if wanted.all():
            return self
        table = self.take(np.flatnonzero(wanted))
        table.skipped = [*self.skipped, (reason, self.rows[~wanted])]
        return table

    def ignoring(self, places: Collection[int]) -> Table:
        """The table with the columns at these places under names that nothing reads."""
        table = self._with(self._cells, self.rows)
        # By place, since the headings 2004 and >2004 have one name.
        table._names = [_IGNORED * (at in places) + name for at, name in enumerate(self._names)]
        return table

    def looking(self) -> Table:
        """The same table, from which taking a column does not count as using it."""
        table = self._with(self._cells, self.rows)
        table._read = set()
        return table

    def peek(self, column: str) -> Column:
        """A column's unparsed cells, for a look that does not count as using them."""
        return self._cells[self._places(column)[0]]

    def cells(self, column: str) -> Column:
        """The column's unparsed cells."""
        place = self._place(column)
        self._read.add(place)
        cells = self._cells[place]
        if fault := error_in(cells) or merged_amount(cells, column, self.origin.role):
            raise self.error(fault[0], f"{self._headings[place]} {fault[1]}")
        return cells

    def text(self, column: str) -> pd.Series:
        """Trimmed text, which is "" where the cell is empty or says NA."""
        cells = self.cells(column)
        return pc.if_else(cells.missing, "", cells.cells).to_pandas().rename(column)

    def integers(
        self, column: str, *, minimum: int | None = 0, optional: bool = False
    ) -> pd.Series:
        """Whole numbers: int64, or Int64 with NA for empty cells if `optional`."""
        values = self.array(column, minimum=minimum, optional=optional, whole=True)
        return pd.Series(nullable(values) if optional else values.astype(np.int64), name=column)

    def numbers(
        self, column: str, *, minimum: float | None = None, optional: bool = False
    ) -> pd.Series:
        """Finite floats, with NaN for empty cells if `optional`."""
        return pd.Series(self.array(column, minimum=minimum, optional=optional), name=column)

    def array(
        self,
        column: str,
        *,
        minimum: float | None = None,
        optional: bool = False,
        whole: bool = False,
    ) -> np.ndarray:
        """The numbers of a column as a plain array of floats."""
        cells = self.cells(column)
        values = np.full(len(self), np.nan) if cells.stored is None else cells.stored.copy()
        written = np.flatnonzero(np.isnan(values) & ~cells.missing)
        hint = ""
        if len(written):
            codes, texts = cells.take(written).distinct
            mark = self.origin.decimal or conventions.decimal_mark(
                self._setting(column), texts, whole
            )
            values[written] = np.array([numerals.parse_number(w, mark) for w in texts])[codes]
            if numerals.two_way_numbers(texts) or numerals.other_mark(mark) in numerals.marks_shown(
                texts
            ):
                hint = f" The decimal mark was taken to be {mark!r}; `decimal` sets it."
        self._refuse(
            column, ~np.isfinite(values) & ~cells.missing, f"is not a number. Correct it.{hint}"
        )
        self._refuse_empty(column, optional)
        if whole:
            # A spreadsheet's formula can leave 11.999999999999998 in a cell that shows 12.
            fractional = np.abs(values - np.round(values)) > 1e-9
            self._refuse(column, fractional, f"is not a whole number. Correct it.{hint}")
            self._refuse(column, np.abs(values) > _LARGEST_COUNT, "is absurdly large. Correct it.")
            values = np.round(values)
        if minimum is not None:
            fault = "is negative" if minimum == 0 else f"is below {minimum:g}"
            remedy = ", or leave the cell empty if it is not known" if optional else ""
            self._refuse(column, values < minimum, f"{fault}. Correct it{remedy}.")
        return values

    def is_in_percent(self, column: str) -> bool:
        """Whether the heading says percent, and the cells that have no such sign bear that out."""
        if not re.search("(?i)%|per ?cent|pct", self.heading(column)):
            return False
        # A spreadsheet stores a cell that shows 15% as 0.15, under whatever heading.
        bare = ~self.peek(column).matches(".*%")
        return bool((self.array(column, optional=True)[bare] > 1).any())

    def shares(self, column: str, *, optional: bool = False) -> np.ndarray:
        """Numbers that are not negative, as fractions even if the column is in percent."""
        values = self.array(column, minimum=0, optional=optional)
        is_percent = self.is_in_percent(column) & ~self.peek(column).matches(".*%")
        return np.where(is_percent, values / 100, values)

    def dates(self, column: str, *, optional: bool = False) -> pd.Series:
        """Dates without their time of day, with NaT for empty cells if `optional`."""
        days = self.days(column)
        unreadable = np.isnat(days) & ~self.cells(column).missing
        self._refuse(column, unreadable, "is not a date. Write it like 2007-04-21.")
        self._refuse_empty(column, optional)
        return pd.Series(days.astype("datetime64[s]"), name=column)

    def days(self, column: str) -> np.ndarray:
        """The dates of a column as datetime64[D], NaT where a cell is empty or not a date."""
        cells = self.cells(column)
        codes, texts = cells.distinct_days
        days = iso_days(texts)
        if days is None:
            # Several times on each of a few days are evidence too.
            some = cells.take(np.arange(min(len(cells), _GLANCE))).distinct[1]
            words = list(dict.fromkeys([*some, *texts]))
            order = self.origin.date_order or conventions.date_order(self._setting(column), words)
            days = np.array([parse_date(word, order) for word in texts], dtype="datetime64[D]")
        return days[codes]

    def _setting(self, column: str) -> conventions.Setting:
        others, error = partial(self._other_texts, column), partial(self._about, column)
        return conventions.Setting(self.heading(column), self.origin.delimiter, others, error)

    def _other_texts(self, column: str, pattern: str) -> Iterator[str]:
        """The written cells like `pattern` in the other columns, as evidence of conventions."""
        for place, cells in enumerate(self._cells):
            if place != self._place(column):
                written = True if cells.stored is None else np.isnan(cells.stored)
                alike = cells.take(np.flatnonzero(cells.matches(pattern) & written))
                yield from alike.distinct_days[1]

    def _about(self, column: str, word: str, message: str) -> InputError:
        position = int(np.argmax(self.cells(column).equals(word)))
        return self.error(position, f"{self.heading(column)} {word!r:.60} {message}")

    def _refuse(self, column: str, faulty: np.ndarray, message: str) -> None:
        if faulty.any():
            position = int(np.argmax(faulty))
            word = self.cells(column)[position]
            message += self.likewise(faulty)
            raise self.error(position, f"{self.heading(column)} {word!r:.60} {message}")

    def _refuse_empty(self, column: str, optional: bool) -> None:
        missing = self.cells(column).missing
        if not optional and missing.any():
            message = f"{self.heading(column)} has no value. Fill it in, or remove the row."
            raise self.error(int(np.argmax(missing)), message + self.likewise(missing))

    def _places(self, column: str) -> list[int]:
        if column in self._names:
            return [place for place, name in enumerate(self._names) if name == column]
        wanted = key(column)
        exact = [place for place, name in enumerate(self._names) if key(name) == wanted]
        return exact or [
            place
            for place, heading in enumerate(self._headings)
            if self._names[place] == normalise(heading) and key_without_unit(heading) == wanted
        ]

    def _place(self, column: str) -> int:
        self.require(column)
        first, *others = self._places(column)
        if any(not self._cells[other].cells.equals(self._cells[first].cells) for other in others):
            headings = " and ".join(repr(self._headings[place]) for place in (first, *others))
            raise InputError(f"{self.name}: {headings} could each be {column}. Rename all but one.")
        return first

    def _with(self, cells: list[Column], rows: np.ndarray) -> Table:
        table = Table(
            self.origin, list(zip(self._headings, cells, strict=True)), rows, self.skipped
        )
        table._names, table._read = list(self._names), self._read
        return table

    def _listing(self) -> str:
        shown = ", ".join(f"{heading!r:.40}" for heading in self._headings[:20])
        return shown + (", ..." if len(self._headings) > 20 else "") or "none"


def nullable(values: np.ndarray) -> pd.arrays.IntegerArray:
    """Floats that are whole or NaN, as Int64."""
    missing = np.isnan(values)
    return pd.arrays.IntegerArray(np.where(missing, 0, values).astype(np.int64), missing)
