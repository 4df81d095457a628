"""Which sheet of a workbook holds a table. A hidden sheet is often an old copy."""

from collections.abc import Collection
from typing import Any

from fishmort.data.ledger import ASSUMED
from fishmort.data.tables.columns import cell_text, key
from fishmort.data.tables.layout import header_score
from fishmort.data.tables.text import HEAD_ROWS
from fishmort.errors import InputError, suggest


def visible_sheets(book: Any) -> list[str]:
    from python_calamine import SheetVisibleEnum

    return [page.name for page in book.sheets_metadata if page.visible == SheetVisibleEnum.Visible]


def choose_sheet(
    book: Any, name: str, sheet: str | int | None, role: str, wanted: Collection[str]
) -> tuple[str, list[str]]:
    """The title of the sheet to read, and notes on hidden sheets."""
    titles, visible = book.sheet_names, visible_sheets(book)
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


def _at_place(book: Any, name: str, sheet: str | int, role: str, wanted: Collection[str]) -> str:
    titles, visible = book.sheet_names, visible_sheets(book)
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


def _likeliest(book: Any, name: str, role: str, wanted: Collection[str]) -> str:
    """The one sheet that looks like the table, where the others are empty or hold notes."""
    titles: list[str] = book.sheet_names
    if len(titles) == 1:
        return titles[0]
    widths, scores = {}, {}
    for title in titles:
        widths[title], scores[title] = _look(book, title, wanted)
    visible, named = visible_sheets(book), _called(role, titles)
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


def _look(book: Any, title: str, wanted: Collection[str]) -> tuple[int, int]:
    """The most cells in one of a sheet's first rows, and the most wanted headings."""
    page = book.get_sheet_by_name(title)
    rows = [list(map(cell_text, row)) for row in page.to_python(nrows=HEAD_ROWS)]
    width = max((sum(map(bool, row)) for row in rows), default=0)
    return width, max((header_score(row, wanted) for row in rows), default=0)


def _say_which(name: str, role: str, fault: str) -> InputError:
    return InputError(f'{name}: {fault}. Say which: {role} = {{ file = "{name}", sheet = "..." }}.')
