"""What calamine does not tell of a sheet, read from the file itself.

It gives an error cell, or a formula that was never worked out, as an empty cell. In a column of
return dates that would mean a fish never seen again.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from fishmort.data.ledger import ASSUMED
from fishmort.data.tables import old_excel
from fishmort.data.tables.columns import UNCALCULATED

Place = tuple[int, int]  # row and column, from 0
_XLSB_NOTE = f"{ASSUMED}no error cells or merged cells, which an .xlsb file hides: save it as .xlsx"
_MOST_REPEATS = 10_000  # of one cell or row, in an OpenDocument file


@dataclass
class Details:
    """`errors` has the text of each cell that holds no value. `merged` has ranges' corners."""

    errors: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    from_1904: bool = False
    notes: list[str] = field(default_factory=list)


def sheet_details(raw: bytes, titles: list[str], title: str) -> Details:
    """The details of one sheet of a workbook that calamine has opened."""
    if not raw.startswith(b"PK"):
        errors, from_1904 = old_excel.errors_and_epoch(raw, titles.index(title))
        return Details(errors, from_1904=from_1904)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        if "content.xml" in parts:
            return _of_ods(archive.read(parts["content.xml"]), title)
        if "xl/workbook.xml" not in parts:
            return Details(notes=[_XLSB_NOTE])
        book = ElementTree.fromstring(archive.read(parts["xl/workbook.xml"]))
        links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
        link = _attribute(book.findall("{*}sheets/{*}sheet")[titles.index(title)], "id")
        target = {item.get("Id"): item.get("Target", "") for item in links}[link]
        path = posixpath.normpath(posixpath.join("xl", target.removeprefix("xl/"))).lstrip("/")
        sheet = archive.read(parts[path.lower()])
    errors = _xlsx_errors(sheet, _is_set(book, "calcPr", "fullCalcOnLoad"))
    return Details(errors, from_1904=_is_set(book, "workbookPr", "date1904"))


def _xlsx_errors(sheet: bytes, awaits_calculation: bool) -> dict[Place, str]:
    if not re.search(rb"""t=["']e["']|[<:]f[ >/]""", sheet):
        return {}
    errors: dict[Place, str] = {}
    results: dict[Place, str | None] = {}
    for place, cell in _xlsx_cells(sheet):
        value = cell.findtext("{*}v")
        if cell.get("t") == "e":
            errors[place] = value or "#VALUE!"
        elif cell.find("{*}f") is not None:
            results[place] = value
            if not value and cell.get("t") not in ("str", "inlineStr"):
                errors[place] = UNCALCULATED
    # Some libraries store 0 for every formula, and leave the sums to whoever opens the file.
    if awaits_calculation and set(results.values()) == {"0"}:
        errors |= dict.fromkeys(results, UNCALCULATED)
    return errors


def _xlsx_cells(sheet: bytes) -> Iterator[tuple[Place, Element]]:
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                column = _column_of(cell.attrib["r"]) if "r" in cell.attrib else column + 1
                yield (row, column), cell
            element.clear()


def _column_of(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789").upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _of_ods(content: bytes, title: str) -> Details:
    details = Details()
    if not re.search(rb"formula=|-spanned=|null-date", content):
        return details
    document = ElementTree.fromstring(content)
    epochs = document.iterfind(".//{*}null-date")
    details.from_1904 = any(_attribute(day, "date-value").startswith("1904") for day in epochs)
    sheet = next(t for t in document.iterfind(".//{*}table") if _attribute(t, "name") == title)
    top = 0
    for row in sheet.iterfind(".//{*}table-row"):
        height, left = _number(row, "number-rows-repeated"), 0
        for cell in row:
            width = _number(cell, "number-columns-repeated")
            if (error := _ods_error(cell)) and height * width <= _MOST_REPEATS:
                details.errors |= {
                    (top + down, left + across): error
                    for down in range(height)
                    for across in range(width)
                }
            rows, columns = (_number(cell, f"number-{way}-spanned") for way in ("rows", "columns"))
            if rows * columns > 1:
                details.merged.append(((top, left), (top + rows - 1, left + columns - 1)))
            left += width
        top += height
    return details


def _ods_error(cell: Element) -> str:
    if not _attribute(cell, "formula"):
        return ""
    shown = "".join(cell.itertext()).strip()
    if shown.startswith(("#", "Err:")):
        return shown
    return "" if _attribute(cell, "value-type") or len(cell) else UNCALCULATED


def _attribute(element: Element, name: str) -> str:
    """The value of an attribute in any namespace, or ""."""
    return next((v for k, v in element.attrib.items() if k.rpartition("}")[2] == name), "")


def _number(element: Element, name: str) -> int:
    return int(_attribute(element, name) or 1)


def _is_set(book: Element, tag: str, flag: str) -> bool:
    return any(element.get(flag) in ("1", "true") for element in book.iterfind(f"{{*}}{tag}"))
