"""A workbook gives what its CSV gives, or stops where the CSV would mislead."""

import datetime
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from fishmort import InputError
from fishmort.data import read_table, read_tag_data

HEADER = ["year", "released", "fleet"]


@pytest.fixture
def book():
    return openpyxl.Workbook()


@pytest.fixture
def read(book, tmp_path):
    def read(rows=(), merge=(), name="releases", edit=None, **options):
        for row in rows:
            book.active.append(row)
        for cells in merge:
            book.active.merge_cells(cells)
        path = tmp_path / "b.xlsx"
        book.save(path)
        if edit:
            with zipfile.ZipFile(path) as archive:
                parts = {part: archive.read(part) for part in archive.namelist()}
            with zipfile.ZipFile(path, "w") as archive:
                for part, content in parts.items():
                    archive.writestr(part, edit(content))
        return read_table({"file": path, **options}, name=name, base=tmp_path, expect=HEADER)

    return read


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#NAME?"])
def test_an_error_cell_stops_only_the_column_that_has_it(read, table, error):
    rows = [HEADER, [2001, 5, "#N/A"], [2002, 6, error]]
    for found in (read(rows), table("\n".join(",".join(map(str, row)) for row in rows))):
        assert found.integers("released").tolist() == [5, 6]
        assert found.take([0]).text("fleet").tolist() == [""]
        with pytest.raises(InputError, match="row 3: fleet is the spreadsheet error #"):
            found.text("fleet")


def test_a_formula_with_no_stored_value_is_not_an_empty_cell(read):
    rows = [HEADER, [2001, 5], [2002, "=B2+1"], ["Total", "=SUM(B2:B3)"]]
    with pytest.raises(InputError, match="row 3: released is a formula whose value is not stored"):
        read(rows).integers("released", optional=True)

    def stored(value):
        return lambda xml: (
            xml.replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>").replace(b"<v/>", value)
        )

    assert read(edit=stored(b"<v>6</v>")).integers("released").tolist() == [5, 6]
    with pytest.raises(InputError, match="not stored"):  # as XlsxWriter leaves them
        read(edit=stored(b"<v>0</v>")).integers("released")


def test_a_formula_as_a_heading_is_not_passed_over(read):
    with pytest.raises(InputError, match="heading of column 4"):
        read([["year", "released", 2001, "=C1+1"], [2001, 9, 2, 1]])


def test_merged_cells_belong_to_every_row_with_a_cell_of_its_own(read):
    rows = [["Pike"], [*HEADER, "to"], [None, "(fish)"], [2001, 5, "net", 2003], [2002, 6], []]
    found = read([*rows, [2003, 7, "line", 2004]], ["A1:D1", "A2:A3", "C4:C6", "D4:D5", "B5:B6"])
    assert found.text("fleet").tolist() == ["net", "net", "line"]
    assert found.integers("to").tolist() == [2003, 2003, 2004]
    assert found.integers("released").tolist() == [5, 6, 7]


def test_a_merged_count_is_not_counted_twice(read):
    rows = [["year", "released", 2001, 2002], [2001, 90, 7], [2002, None, 0, 3]]
    found = read(rows, ["B2:B3", "C2:D2"])
    for column in ("released", "2002"):
        with pytest.raises(InputError, match="merged cell"):
            found.integers(column)
    assert read(name="recaptures").integers("released").tolist() == [90, 90]


def test_a_count_merged_over_two_years_of_a_matrix_stops(book, tmp_path):
    for row in (["year", "released", 2001, 2002, 2003], [2001, 90, 9, 7], [2002, 80, None, 8, 3]):
        book.active.append(row)
    book.active.merge_cells("D2:E2")
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="row 2: 2003 '7' is in a merged cell"):
        read_tag_data({"recaptures": "b.xlsx"}, tmp_path)


def test_a_hidden_sheet_is_read_only_when_asked_for_or_alone(book, read):
    old = book.create_sheet("Releases", 0)
    old.append(HEADER)
    old.append([2001, 1, "net"])
    old.sheet_state = "veryHidden"
    book.active = 1
    assert read([["Notes"]]).integers("released").tolist() == [1]
    found = read([HEADER, [2001, 2, "net"]])
    assert found.integers("released").tolist() == [2]
    assert found.origin.notes == ("assumed: the hidden sheet 'Releases' is not the one to read",)
    assert read(sheet="releases").integers("released").tolist() == [1]
    with pytest.raises(InputError, match="hidden sheets, so sheet 1 could be"):
        read(sheet=1)


def test_days_may_count_from_1904(book, read, table):
    book.epoch = CALENDAR_MAC_1904
    day = datetime.date(2007, 4, 21)
    number = (day - datetime.date(1904, 1, 1)).days
    found = read([["year", "day"], [1, day], [2, number]], date_order="excel")
    assert found.days("day").tolist() == [day, day]
    assert table(f"year,day\n1,{number}", date_order="excel1904").days("day").tolist() == [day]


def test_an_old_excel_file():
    source = {"file": "old.xls", "date_order": "excel"}
    found = read_table(source, name="tags", base=Path(__file__).parent / "files", expect=HEADER)
    assert found.integers("year").tolist() == [2001, 2001]
    assert found.days("day")[0] == datetime.date(1904, 1, 1) + datetime.timedelta(36000)
    with pytest.raises(InputError, match=r"sheet New\), row 3: lost is the .* #REF!"):
        found.text("lost")


def test_an_open_document_file(tmp_path):
    def cell(text, more=""):
        start = f'<table:table-cell office:value-type="string" {more}>'
        return f"{start}<text:p>{text}</text:p></table:table-cell>"

    rows = [
        "".join(map(cell, HEADER)),
        cell(2001) + cell(5) + cell("net", 'table:number-rows-spanned="2"'),
        cell(2002)
        + cell("#VALUE!", 'table:formula="of:=A1+1" office:string-value=""')
        + "<table:covered-table-cell/>",
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "b.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    found = read_table("b.ods", name="releases", base=tmp_path, expect=HEADER)
    assert found.text("fleet").tolist() == ["net", "net"]
    with pytest.raises(InputError, match=r"row 3: released is the .* #VALUE!"):
        found.integers("released", optional=True)
