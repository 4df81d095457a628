"""The row names that R and pandas write in front of a table."""

import re

import numpy as np

from fishmort.data.tables import text
from fishmort.data.tables.columns import Column
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

_HEADINGS = r"column 1|x(\.\d)?|unnamed: 0(\.\d)?|\.\.\.1|row\.?names"


def lack_a_heading(content: str, name: str, delimiter: str, cells: list[Column], at: int) -> bool:
    """Whether the header at this position starts over the second column, as write.table's does."""
    header, *rows = text.first_rows(content, delimiter)[at:] or [[]]
    widths = {len(row) for row in rows if row}
    if not all(header) or widths != {len(header) + 1} or len(cells) <= len(header):
        return False
    filled = np.flatnonzero(~cells[0].after(at).blank)
    first, last = (cells[place].after(at).take(filled) for place in (0, len(header)))
    names = first.distinct[1]
    if last.blank.all() or len(names) < len(first):
        return False
    if re.search(f'[\r\n]"{re.escape(first[0])}"', content[:200_000]):
        return True
    if delimiter == "," and last.matches(r"\d{3}(\.\d*)?").all():
        return False  # an unquoted 1,234 in every row
    if names == [str(number) for number in range(1, len(names) + 1)]:
        return True
    if last.mostly_numbers() and delimiter not in (",", " "):
        raise InputError(
            f"{name}, row {at + 1}: the header has one name fewer than the rows have cells. Add "
            "one: at the start if the first column holds R's row names, and otherwise at the end."
        )
    return False


def pass_over_row_numbers(table: Table) -> None:
    """Count a first column of row numbers as read, so that it is not taken for data."""
    if not len(table) or not table.headings:
        return
    first, *others = table.headings
    # Beside columns headed by years, the numbers may be those of the cohorts.
    is_matrix = sum(bool(re.fullmatch(r"\D{0,5}\d[\d/.-]*", heading)) for heading in others) > 1
    if re.fullmatch(_HEADINGS, first, re.IGNORECASE) and not is_matrix:
        cells = table.peek(table.columns[0])
        if cells.matches(r"\d+(\.\d+)?").all() and len(cells.distinct[1]) == len(table):
            table.cells(table.columns[0])
