"""Wide tables, with a column for each year or each fleet, turned into long ones."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fishmort.data.records.clock import UNKNOWN, read_years
from fishmort.data.records.headings import is_remark, year_columns
from fishmort.data.records.section import TagFile
from fishmort.data.tables.columns import Column
from fishmort.data.tables.layout import TOTAL
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

_EMPTY = "[-\u2013\u2014\u2212.]*"
_FILLER = "[-\u2212](?:1|9+)(?:[.,]0*)?"


def number_columns(table: Table, besides: Sequence[str]) -> list[str]:
    """The columns that may each be a fleet."""
    return [
        name
        for name in table.columns
        if name not in besides
        and not is_remark(name)
        and not re.fullmatch(TOTAL, name.replace("_", " "))
        and (table.peek(name).mostly_numbers() or table.peek(name).missing.all())
    ]


def melt(table: Table, columns: Sequence[str], **new: np.ndarray | Sequence[object]) -> Table:
    """A row for each cell of `columns`. `new` has a value for each cell, or for each column."""
    long = table.take(np.repeat(np.arange(len(table)), len(columns)))
    for name, values in new.items():
        if isinstance(values, np.ndarray):
            cells = Column.of_values(values.ravel().tolist(), literal=True)
        else:
            cells = Column.of_values(list(values) * len(table), literal=True)
        long = long.with_cells(name, cells)
    return long


def without_fillers(table: Table, column: str, impossible: np.ndarray) -> Table:
    """The table with the -1 emptied that some programs write in cells that cannot have a count."""
    cells = table.peek(column)
    fillers = impossible & cells.matches(_FILLER) if impossible.any() else impossible
    return table.with_cells(column, cells.emptied(fillers)) if fillers.any() else table


def cell_values(table: Table, columns: Sequence[str], whole: bool) -> np.ndarray:
    """The numbers in `columns`, as a matrix. They are parsed together, as one column would be."""
    for name in columns:
        table.cells(name)
    size = len(table)
    cells = [table.peek(name) for name in columns]
    stored = [np.full(size, np.nan) if c.stored is None else c.stored for c in cells]
    merged = [np.zeros(size, bool) if c.merged is None else c.merged for c in cells]
    joined = Column(
        pa.concat_arrays([c.cells for c in cells]),
        np.concatenate(stored),
        cells[0].literal,
        merged=np.concatenate(merged),
    )
    long = table.take(np.tile(np.arange(size), len(columns))).with_cells("the value", joined)
    values = long.array("the value", minimum=0, optional=True, whole=whole)
    return values.reshape(len(columns), size).T


def long_recaptures(table: Table, options: TagFile | None) -> Table:
    """The cells of a recovery matrix: a row for each cohort, and a column for each year."""
    years = year_columns(table)
    columns = list(years)
    columns += [
        n
        for n in table.columns
        if re.fullmatch(rf"(year )?({UNKNOWN})( year)?", n.replace("_", " "))
    ]
    for name in table.columns:
        if name not in years and re.match(r"\d", name):
            raise InputError(
                f"{table.name}: the heading {table.heading(name)!r:.40} is not one year. Write it "
                "like 1997 or 1997/98, or remove the column."
            )
    written = table
    for name in columns:
        table = without_fillers(table, name, np.ones(len(table), bool))
    counts = cell_values(table, columns, whole=True)
    across = np.array([years.get(name, np.nan) for name in columns], float)
    if not table.has("release_year"):
        down = read_years(table, "recapture_year")
        released, caught = np.broadcast_arrays(across, down[:, None])
    else:
        down = read_years(table, "release_year")
        released = np.broadcast_to(down[:, None], counts.shape)
        caught = _calendar_years(table, down, across, counts, options.across if options else None)
    # Blanks before release, and past the last year that any cohort reached, are only the shape.
    last = np.nanmax(caught[~np.isnan(counts)], initial=0)
    outside = caught < released
    if options and options.across == "liberty":
        outside |= caught > last
    outside |= np.isnan(caught)
    for place, name in enumerate(columns):
        if (misplaced := written.peek(name).matches(_FILLER) & ~outside[:, place]).any():
            at = int(np.argmax(misplaced))
            raise table.error(
                at,
                f"{table.heading(name)} {written.peek(name)[at]!r} is negative, and is not before "
                "the cohort's release. Give the count, or NA if the cell was not observed.",
            )
    counts = _settle_empty(table, counts, ~outside, columns, options)
    long = melt(table, columns, release_year=released, recapture_year=caught, count=counts)
    drawn = ~(outside & np.isnan(counts)) & ~((caught < released) & (counts == 0))
    drawn[:, 0] |= ~drawn.any(axis=1)
    return long.take(np.flatnonzero(drawn.ravel()))


def recaptures_by_fleet(table: Table, columns: list[str], options: TagFile | None) -> Table:
    counts = cell_values(table, columns, whole=True)
    counts = _settle_empty(table, counts, np.ones(counts.shape, bool), columns, options)
    return melt(table, columns, fleet=[table.heading(name) for name in columns], count=counts)


def _calendar_years(
    table: Table, down: np.ndarray, across: np.ndarray, counts: np.ndarray, meaning: str | None
) -> np.ndarray:
    first, start = np.nanmin(across), np.nanmin(down, initial=np.inf)
    if meaning == "liberty":
        return np.asarray(down[:, None] + across - min(first, 1))
    if first < 1000 <= start < np.inf:
        # 97, 98, 99, 00 are years, and so are 1, 2, 3 if the lower triangle is empty.
        lead = across[0]
        across = start + (across - lead) % 100
        triangular = len(set(down)) > 1 and not (counts[across < down[:, None]] > 0).any()
        if not (lead == start % 100 or lead == 1) or not (triangular or meaning or lead > 1):
            raise InputError(
                f"{table.name}: the columns are numbered from {lead:.0f} but the releases start "
                f"in {start:.0f}. Head them with years; or, if they count years at liberty from "
                'the year of release, say so: { file = "...", across = "liberty" }.'
            )
    return np.broadcast_to(across, counts.shape)


def _settle_empty(
    table: Table,
    counts: np.ndarray,
    possible: np.ndarray,
    columns: Sequence[str],
    options: TagFile | None,
) -> np.ndarray:
    """Pivot tables leave a zero blank and journals print a dash, so neither is taken on trust."""
    meaning = options.empty if options else None
    doubtful = possible & np.column_stack([table.peek(n).matches(_EMPTY) for n in columns])
    if meaning == "zero":
        return np.where(doubtful, 0, counts)
    if meaning is None and doubtful.any() and not (counts[possible] == 0).any():
        remedy = (
            'Say which: { file = "...", empty = "zero" } or empty = "not observed".'
            if options
            else "Fill in the zeros, or give a long table, where an empty count is not observed."
        )
        raise table.error(
            int(np.argmax(doubtful.any(axis=1))),
            "has an empty cell, and the table has no zeros, so it could mean no returns or a "
            f"year that was not observed. {remedy}",
        )
    return counts
