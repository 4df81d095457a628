"""Sheets of Excel and OpenDocument workbooks."""

import io
import struct
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np

from fishmort.data.ledger import ASSUMED
from fishmort.data.tables.columns import Column, cell_text, key
from fishmort.data.tables.layout import header_score
from fishmort.data.tables.sheet_details import Place, sheet_details
from fishmort.data.tables.text import HEAD_ROWS
from fishmort.errors import InputError, suggest

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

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
        title, notes = _choose_sheet(book, name, sheet, role, wanted)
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
        return [title for title in _visible_sheets(book) if book.get_sheet_by_name(title).height]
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


def _visible_sheets(book: "CalamineWorkbook") -> list[str]:
    from python_calamine import SheetVisibleEnum

    return [page.name for page in book.sheets_metadata if page.visible == SheetVisibleEnum.Visible]


def _choose_sheet(
    book: "CalamineWorkbook", name: str, sheet: str | int | None, role: str, wanted: Collection[str]
) -> tuple[str, list[str]]:
    """The title of the sheet to read, and notes on hidden sheets, which are often old copies."""
    titles, visible = book.sheet_names, _visible_sheets(book)
    if sheet is not None:
        title = _called(str(sheet), titles) or _at_place(book, name, sheet, role, wanted)
    else:
        title = _called(role, visible) or _likeliest(book, name, role, wanted)
    if title not in visible:
        return title, [f"{ASSUMED}the hidden sheet {title!r} is the one to read"]
    hidden = [other for other in titles if other not in visible and sheet is None]
    least = max(_look(book, title, wanted)[1], 1) if hidden else 1
    rivals = [other for other in hidden if _look(book, other, wanted)[1] >= least]
    return title, [
        f"{ASSUMED}the hidden sheet {other!r} is not the one to read" for other in rivals
    ]


def _called(word: str, titles: list[str]) -> str | None:
    if word in titles:
        return word
    return next((title for title in titles if key(title) == key(word)), None)


def _at_place(
    book: "CalamineWorkbook", name: str, sheet: str | int, role: str, wanted: Collection[str]
) -> str:
    titles, visible = book.sheet_names, _visible_sheets(book)
    if not isinstance(sheet, int) or not 1 <= sheet <= len(titles):
        raise InputError(f"{name}: has no sheet {sheet!r}. {suggest(sheet, titles)}")
    # The user may or may not have counted the hidden sheets.
    meant = list(dict.fromkeys([titles[sheet - 1], *visible[sheet - 1 : sheet]]))
    if len(meant) > 1:
        meant = [title for title in meant if _look(book, title, wanted)[1]] or meant
    if len(meant) > 1:
        fault = f"has hidden sheets, so sheet {sheet} could be {meant[0]!r} or {meant[1]!r}"
        raise _say_which(name, role, fault)
    return meant[0]


def _likeliest(book: "CalamineWorkbook", name: str, role: str, wanted: Collection[str]) -> str:
    """The one sheet that looks like the table, where the others are empty or hold notes."""
    titles: list[str] = book.sheet_names
    if len(titles) == 1:
        return titles[0]
    widths, scores = {}, {}
    for title in titles:
        widths[title], scores[title] = _look(book, title, wanted)
    visible, named = _visible_sheets(book), _called(role, titles)
    best = max((scores[title] for title in visible), default=0)
    if named and scores[named] > best > 0:
        raise _say_which(name, role, f"the sheet {named!r} is hidden, so it may be an old copy")
    if named and scores[named] > best:
        return named
    candidates = visible if best or not any(scores.values()) else titles
    filled = [title for title in candidates if widths[title]] or titles[:1]
    tables = [title for title in filled if widths[title] > 1] or filled
    likely = [title for title in tables if scores[title]] or tables
    if len(likely) != 1:
        raise _say_which(name, role, f"has several sheets ({', '.join(filled)})")
    return likely[0]


def _look(book: "CalamineWorkbook", title: str, wanted: Collection[str]) -> tuple[int, int]:
    """The most cells in one of a sheet's first rows, and the most wanted headings."""
    page = book.get_sheet_by_name(title)
    rows = [list(map(cell_text, row)) for row in page.to_python(nrows=HEAD_ROWS)]
    width = max((sum(map(bool, row)) for row in rows), default=0)
    return width, max((header_score(row, wanted) for row in rows), default=0)


def _say_which(name: str, role: str, fault: str) -> InputError:
    return InputError(f'{name}: {fault}. Say which: {role} = {{ file = "{name}", sheet = "..." }}.')
