"""Finding the table on a page: its header, and the rows that are not data."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

import numpy as np

from fishmort.data.tables.columns import Column, key, key_without_unit
from fishmort.data.tables.numerals import parse_number
from fishmort.data.tables.text import HEAD_ROWS

_TOTAL_WORD = (
    r"(?:grand |sub-? ?|column |row )?(?:totals?|sums?)|all years|overall|summe|gesamt|"
    r"summa|totalt|totaal|totale|yhteensä|yht\.|razem|итого|всего|合計|合计"
)
TOTAL = rf"(?:\d+ )?(?:{_TOTAL_WORD})(?:[ :(].*)?"
_NOTE = (
    r"(?s:```.*|[#*†] ?\pL\pL.*|#|\(\d+ rows?\)|"
    r".*\pL\pL[:,.]? .*\pL.*|\pL{3,}:.*|\pL{4,} \d{4}-\d\d-\d\d.*)"
)
_UNIT = re.compile(
    r"[(\[][^\d()]*[)\]]|[dmy]{2,4}(?:[-/.][dmy]{1,4})*|[%$€#-]|[cmk]?[mg]|days?|years?|hours?|"
    r"units?|n|no\.|numbers?|counts?|fish|tags|trips|usd|eur",
    re.IGNORECASE,
)
NO_VALUE = "no value"
_RULE = r"[-=_+:| ]{3,}"


def head_rows(columns: list[Column]) -> list[list[str]]:
    cells = (column.cells[:HEAD_ROWS].to_pylist() for column in columns)
    return [list(row) for row in zip(*cells, strict=True)]


def header_score(row: Sequence[str], wanted: Collection[str]) -> int:
    """How many of the wanted keys are among the row's cells."""
    cells = [cell for cell in row if cell and not cell.isdigit()]
    return len({*map(key, cells), *map(key_without_unit, cells)}.intersection(wanted))


def find_header(columns: list[Column], wanted: Collection[str]) -> tuple[list[int], list[str]]:
    """The positions of the header's rows (two, if years sit under a caption) and its headings."""
    rows = head_rows(columns)
    filled = [sum(map(bool, row)) for row in rows]
    # A header has no name over R's row names, but is as wide as the rows below it.
    for at, (row, below) in enumerate(pairwise(rows)):
        if len(row) == 2 and filled[at] == 1 and below[0].isdigit():
            filled[at] += 1
    # A title may be one expected word, such as "Effort", so a lone cell counts only if all are.
    least = min(2, max(filled))
    scores = [header_score(row, wanted) * (n >= least) for row, n in zip(rows, filled, strict=True)]
    if max(scores):
        at = max(range(len(rows)), key=lambda i: (scores[i], filled[i]))
    else:
        at = next(i for i, n in enumerate(filled) if n >= max(least, 0.6 * max(filled)))
    if at + 1 < len(rows) and _continues(rows[at], rows[at + 1]):
        return [at, at + 1], [low or top for top, low in zip(rows[at], rows[at + 1], strict=True)]
    return [at], rows[at]


def _continues(top: list[str], low: list[str]) -> bool:
    """Whether `low` holds the years that a caption in `top` spans."""
    years = [i for i, cell in enumerate(low) if re.fullmatch(r"\d{4}(?:[-/]\d+)?|\d\d?", cell)]
    if len(years) < 2 or years[0] == 0 or any(low[i] not in ("", top[i]) for i in range(years[0])):
        return False
    return sum(bool(top[i]) for i in years) <= 1 and any(top[: years[0]])


def other_rows(columns: list[Column], headings: list[str]) -> dict[str, np.ndarray]:
    """Masks, by reason, of the rows under the header that hold no data."""
    size = len(columns[0])
    filled = np.asarray(np.sum([~column.blank for column in columns], axis=0, dtype=np.int32))
    wordy = np.flatnonzero(~columns[0].codelike)
    blank, repeated, total, note = np.zeros((4, size), bool)
    blank[_rows_where(wordy, columns, lambda _, cells: cells.missing)] = True
    repeated[_rows_where(wordy, columns, lambda at, cells: cells.equals(headings[at]))] = True
    for column in columns:
        leading, wordy = wordy[~column.blank[wordy]], wordy[column.blank[wordy]]
        if len(leading):
            first = column.take(leading)
            total[leading] = first.matches(TOTAL)
            note[leading] = first.matches(r"#\s+\pL\pL.*|" + _RULE) & ~first.missing
            lone = np.flatnonzero(filled[leading] == 1)
            if len(lone) and sum(map(bool, headings)) > 1:
                note[leading[lone]] |= first.take(lone).matches(_NOTE)
    if size > 1 and all(_under_a_heading(column) for column in columns):
        note[0] = True
    # Where most rows say "total", it is a name: of a fleet, say.
    if 2 * total.sum() > size - blank.sum():
        total[:] = False
    data = np.flatnonzero(~(blank | repeated | total | note))
    if 2 < len(data) < 50_000 and _sums_the_rest(columns, headings, data):
        total[data[-1]] = True
    # In a table of one column, "NA" or "?" stands for a record whose value was lost.
    lost = blank & (filled > 0) & (len(columns) == 1)
    return {
        "blank row": blank & ~lost,
        NO_VALUE: lost,
        "repeated header": repeated & ~blank,
        "total row": total & ~repeated,
        "note": note & ~(blank | repeated | total),
    }


def _under_a_heading(column: Column) -> bool:
    """Whether the first cell is empty, a unit, or the lower half of a merged heading."""
    merged = column.merged is not None and column.merged[0]
    return bool(column.blank[0] or merged or _UNIT.fullmatch(column[0]))


def _rows_where(
    rows: np.ndarray, columns: list[Column], test: Callable[[int, Column], np.ndarray]
) -> np.ndarray:
    """Those of `rows` whose every cell passes the test."""
    for place, column in enumerate(columns):
        rows = rows[test(place, column.take(rows))] if len(rows) else rows
    return rows


def _sums_the_rest(columns: list[Column], headings: list[str], rows: np.ndarray) -> bool:
    """Whether the last row is a total without a label."""
    first = next((c for c, heading in zip(columns, headings, strict=True) if heading), columns[0])
    if not first.blank[rows[-1]] or first.blank[rows[:-1]].any():
        return False
    for column in columns:
        if not column.blank[rows[-1]]:
            values = [parse_number(word, ".") for word in column.take(rows).cells.to_pylist()]
            if not math.isclose(np.nansum(values[:-1]), values[-1]):
                return False
    return True
