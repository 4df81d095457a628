"""Sheets of Excel and OpenDocument workbooks."""

import io
from collections.abc import Collection
from typing import Any

from fishmort.data.columns import Column, cell_text, key
from fishmort.data.layout import header_score
from fishmort.data.text import HEAD_ROWS
from fishmort.errors import InputError, suggest

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheet(
    raw: bytes, name: str, sheet: str | int | None, role: str, wanted: Collection[str]
) -> tuple[list[Column], str]:
    """Every row of a sheet as columns, and the name by which messages call the sheet."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        title = _named(book.sheet_names, name, sheet, role) or _only(book, name, role, wanted)
        page = book.get_sheet_by_name(title)
        rows = page.to_python(skip_empty_area=False) if page.height else []
    except CalamineError as error:
        raise InputError(
            f"{name}: cannot be read as a workbook ({error}). Save it again as .xlsx or CSV, "
            "without a password."
        ) from None
    # A label merged down several rows of the first column belongs to each of them.
    for (top, left), (bottom, _) in getattr(page, "merged_cell_ranges", None) or []:
        for row in rows[top + 1 : bottom + 1] if left == 0 else []:
            row[0] = rows[top][0]
    columns = [Column.of_values(cells) for cells in zip(*rows, strict=True)]
    return columns, f"{name} (sheet {title})"


def _named(titles: list[str], name: str, sheet: str | int | None, role: str) -> str | None:
    """The sheet that was asked for by name or place, or else one named after the table."""
    for title in sorted(titles, key=lambda title: title != sheet):
        if key(title) == key(role if sheet is None else str(sheet)):
            return title
    if isinstance(sheet, int) and 1 <= sheet <= len(titles):
        return titles[sheet - 1]
    if sheet is not None:
        raise InputError(f"{name}: has no sheet {sheet!r}. {suggest(sheet, titles)}")
    return None


def _only(book: Any, name: str, role: str, wanted: Collection[str]) -> str:
    """The one sheet that looks like the table, where the others are empty or hold notes."""
    titles: list[str] = book.sheet_names
    if len(titles) == 1:
        return titles[0]
    widths, scores = {}, {}
    for title in titles:
        page = book.get_sheet_by_name(title)
        rows = [list(map(cell_text, row)) for row in page.to_python(nrows=HEAD_ROWS)]
        widths[title] = max((sum(map(bool, row)) for row in rows), default=0)
        scores[title] = max((header_score(row, wanted) for row in rows), default=0)
    filled = [title for title in titles if widths[title]] or titles[:1]
    tables = [title for title in filled if widths[title] > 1] or filled
    likely = [title for title in tables if scores[title]] or tables
    if len(likely) != 1:
        raise InputError(
            f"{name}: has several sheets ({', '.join(filled)}). Say which: "
            f'{role} = {{ file = "{name}", sheet = "..." }}.'
        )
    return likely[0]
