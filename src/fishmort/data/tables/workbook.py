"""Sheets of Excel and OpenDocument workbooks."""

import io
import struct
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np

from fishmort.data.tables.columns import Column
from fishmort.data.tables.sheet_choice import choose_sheet, visible_sheets
from fishmort.data.tables.sheet_details import Place, sheet_details
from fishmort.errors import InputError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, struct.error, LookupError, ValueError)


class Sheet(NamedTuple):
    """Every row of a sheet as columns, and the name by which messages call the sheet."""

    columns: list[Column]
    name: str
    notes: list[str]
    from_1904: bool


def read_sheet(
    raw: bytes, name: str, sheet: str | int | None, role: str, wanted: Collection[str]
) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        title, notes = choose_sheet(book, name, sheet, role, wanted)
        page = book.get_sheet_by_name(title)
        rows = page.to_python(skip_empty_area=False) if page.height else []
        details = sheet_details(raw, book.sheet_names, title)
    except InputError:
        raise
    except (CalamineError, *_DAMAGE) as error:
        raise InputError(
            f"{name}: cannot be read as a workbook ({error}). Save it again as .xlsx or CSV, "
            "without a password."
        ) from None
    _write_in(rows, details.errors)
    shared = _fill_merged(rows, page.merged_cell_ranges or details.merged)
    columns = [Column.of_values(cells) for cells in zip(*rows, strict=True)]
    for place in np.flatnonzero(shared.any(axis=0)):
        columns[place] = replace(columns[place], merged=shared[:, place])
    return Sheet(columns, f"{name} (sheet {title})", [*notes, *details.notes], details.from_1904)


def sheet_titles(raw: bytes) -> list[str]:
    """The sheets that a user sees something in, or none if the workbook cannot be opened."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        return [title for title in visible_sheets(book) if book.get_sheet_by_name(title).height]
    except CalamineError:
        return []


def _write_in(rows: list[list[Any]], errors: dict[Place, str]) -> None:
    """Put each error's text in its cell, as the sheet's CSV file would have it."""
    if not errors:
        return
    height, width = (max(places) + 1 for places in zip(*errors, strict=True))
    width = max(width, len(rows[0]) if rows else 0)
    rows += [[] for _ in range(height - len(rows))]
    for row in rows:
        row += [""] * (width - len(row))
    for (top, left), text in errors.items():
        rows[top][left] = text


def _fill_merged(rows: list[list[Any]], ranges: list[tuple[Place, Place]]) -> np.ndarray:
    """Give a merged cell's value to the cells that it covers, and return a mask of those."""
    height, width = len(rows), len(rows[0]) if rows else 0
    shared = np.zeros((height, width), bool)
    if not ranges or not rows:
        return shared
    own = np.array([[cell != "" for cell in row] for row in rows])
    covered = np.zeros_like(own)
    for (top, left), (bottom, right) in ranges:
        covered[top : bottom + 1, left : right + 1] = True
        covered[top : top + 1, left : left + 1] = False
    # A row or a column with no cell of its own only makes its neighbour taller or wider.
    in_rows, in_columns = (own & ~covered).any(axis=1), (own & ~covered).any(axis=0)
    for (top, left), (bottom, right) in ranges:
        if top >= height or left >= width or not own[top, left]:
            continue
        value = rows[top][left]
        for row in range(top, min(bottom + 1, height)):
            for column in range(left, min(right + 1, width)):
                # Text across columns is a title or a caption.
                spreads = column == left or not isinstance(value, str)
                filled = spreads and in_rows[row] and in_columns[column]
                rows[row][column] = value if filled else ""
                shared[row, column] = filled and covered[row, column]
    return shared
