"""One table, however it was saved."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fishmort.data import read_inp, read_table
from fishmort.errors import InputError

CLEAN = "year,released,site\n1997,900,Åland\n1998,12300,Vänern\n"
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "two encodings": CLEAN.encode().replace("ä".encode(), b"\xe4"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": "year;released;site\n1997;900;Åland\n1998;12.300;Vänern\n",
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": "year  released site\n1997       900 Åland\n1998     12300 Vänern\n",
    "thousands": CLEAN.replace("12300", '"12,300"'),
    "spaced thousands": CLEAN.replace("12300", "12\u00a0300"),
    "floats": CLEAN.replace("900", "900.0").replace("12300", "1.23E+04"),
    "case": " YEAR , Released (n),Site\n1997 , 900, Åland\n1998,12300 ,Vänern \n",
    "titles": "Released\nYear:,1997 on\n\n" + CLEAN,
    "total and note": CLEAN + ",,\nTotal,13200,\n\nSource: the hatchery\n",
    "unlabelled total": CLEAN + ",13200,\n",
    "units": CLEAN.replace("site\n", "site\n,(fish),\n"),
    "header again": CLEAN.replace("1998", "year,released,site\nNA,NA,NA\n1998"),
    "margin": "".join(f",{line},\n" for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_clean_table(table, form):
    read = table(SAVED[form])
    assert read.integers("year").tolist() == [1997, 1998]
    assert read.integers("released").tolist() == [900, 12300]
    assert read.text("site").tolist() == ["Åland", "Vänern"]


def test_other_code_pages_must_be_named(table):
    raw = "year,site\n1997,Ладога\n".encode("cp1251")
    with pytest.raises(InputError, match=r"row 2.*encoding"):
        table(raw)
    assert table(raw, encoding="cp1251").text("site").tolist() == ["Ладога"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x;y\n1,5;1\n1.234;1", [1.5, 1234]),
        ("x;y\n1,234;0,5", [1.234]),
        ("x;y\n1.234,5;1", [1234.5]),
        ("x,y\n1.234,1", [1.234]),
        ('x,y\n"1,234",1', [1234]),
        ('x,y\n"1,234","2,5"', [1.234]),
        ("x,y\n15%,1\n\u22122,1", [0.15, -2]),
    ],
)
def test_decimal_mark_comes_from_evidence(table, content, expected):
    assert table(content).numbers("x").tolist() == expected


@pytest.mark.parametrize("content", ["x;y\n1,234;1", "x;y\n1.234;1", "x\ty\n1,234\t1"])
def test_a_number_that_reads_two_ways_is_refused(table, content):
    with pytest.raises(InputError, match=r"row 2.*1\.234.*decimal"):
        table(content).numbers("x")
    assert table(content, decimal=",").numbers("x")[0] == (1.234 if "," in content else 1234)


def test_a_thousand_is_never_read_as_one(table):
    assert table("x;y\n1.000;1\n900;1").integers("x").tolist() == [1000, 900]
    with pytest.raises(InputError, match="decimal"):
        table("x,y\n1.000,1\n900,1").integers("x")
    with pytest.raises(InputError, match="row 2: has more cells"):
        table("year,released\n1997,1,048\n")


def test_missing_cells(table):
    read = table("x,y\n" + "".join(f"{word},1\n" for word in ("", "NA", "n/a", "#N/A", "-", "7")))
    assert read.integers("x", optional=True).isna().tolist() == [True] * 5 + [False]
    assert read.text("x").tolist() == [""] * 5 + ["7"]
    with pytest.raises(InputError, match="row 2: x has no value"):
        read.integers("x")


@pytest.mark.parametrize(
    ("cell", "fault"),
    [("-3", "negative"), ("2.5", "whole"), ("few", "not a number"), ("1e400", "not a number")],
)
def test_errors_name_the_row_that_the_user_sees(table, cell, fault):
    with pytest.raises(InputError, match=rf"t\.csv, row 6: Released '{cell}' .*{fault}"):
        table(f"Title\n\nyear,Released\n1997,1\n\n1998,{cell}\n").integers("released")


@pytest.mark.parametrize(
    "word",
    [
        *("2007-04-21", "2007/4/21", "20070421", "21.4.2007", "21/04/2007", "4/21/07"),
        *("21-Apr-07", "April 21st, 2007", "21APR2007", "21 avril 2007", "Sat, 21 Apr 2007"),
        *("2007-04-21T23:30:00-08:00", "4/21/2007 1:05 PM", "21APR2007:10:00:00"),
    ],
)
def test_date_spellings(table, word):
    assert table(f'day,n\n"{word}",1\n').dates("day")[0] == pd.Timestamp("2007-04-21")


def test_day_against_month(table):
    with pytest.raises(InputError, match=r"row 3.*2007-02-01.*2007-01-02.*date_order"):
        table("a,b\n01/01/2007,1\n01/02/2007,1").dates("a")
    assert table("a,b\n01/02/2007,1", date_order="mdy").dates("a")[0].month == 1
    assert table("a,b\n01/02/2007,25/02/2007").dates("a")[0].month == 2
    assert table("a (mm/dd/yyyy),b\n01/02/2007,1").dates("a")[0].month == 1
    with pytest.raises(InputError, match="swapped"):
        table("a,b\n13/02/2007,1\n02/13/2007,1\n01/02/2007,1").dates("a")
    half_converted = "".join(f"2007-0{month}-04,1\n" for month in range(1, 8)) + "13/04/2007,1"
    with pytest.raises(InputError, match="swapped"):
        table("a,b\n" + half_converted).dates("a")


def test_day_numbers_and_impossible_dates(table):
    with pytest.raises(InputError, match='date_order = "excel"'):
        table("a,b\n39193,1").dates("a")
    assert table("a,b\n39193,1", date_order="excel").dates("a")[0] == pd.Timestamp("2007-04-21")
    with pytest.raises(InputError, match=r"row 3.*not a date"):
        table("a,b\n2007-02-28,1\n2007-02-30,1").dates("a")


def test_column_mapping(table):
    read = table("Vuosi,year,kpl\n1997,3,900\n", columns={"year": "vuosi", "released": "KPL"})
    assert (read.integers("year")[0], read.integers("released")[0]) == (1997, 900)
    with pytest.raises(InputError, match="Did you mean 'Vuosi'"):
        table("Vuosi,kpl\n1997,900\n", columns={"year": "vousi"})
    with pytest.raises(InputError, match="could each be year"):
        table("year,Year\n1997,1998\n").integers("year")


@pytest.mark.parametrize("repeats", [10, 20_000])
def test_small_and_large_files_are_split_alike(table, repeats):
    body = '1997,5,"a, ""b"""\n' * repeats
    read = table(f'Title\n\nyear,released,note\n{body}\n1998,7\n1999,x,"two\nlines"\nTotal,1\n')
    assert len(read) == repeats + 2
    assert read.text("note").tolist()[-3:] == ['a, "b"', "", "two\nlines"]
    with pytest.raises(InputError, match=f"row {repeats + 6}:"):
        read.integers("released")
    with pytest.raises(InputError, match=f"row {repeats + 2}: a quotation mark"):
        table(f'year,released,note\n{body}1998,7,"open\n1999,8,x\n2000,9,y\n')


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the year's work"])
    sheet = book.create_sheet("Data")
    for row in (["Title"], [], ["Year", "effort", "day"], [1997, 1.234, datetime.date(2007, 1, 2)]):
        sheet.append(row)
    sheet.append([None, "2,5", "oops"])
    sheet.merge_cells("A4:A5")
    book.save(tmp_path / "b.xlsx")
    read = read_table("b.xlsx", name="effort", base=tmp_path, expect=["year"])
    assert read.integers("year").tolist() == [1997, 1997]
    assert read.numbers("effort").tolist() == [1.234, 2.5]
    with pytest.raises(InputError, match=r"b\.xlsx \(sheet Data\), row 5"):
        read.dates("day")
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read_table({"file": "b.xlsx", "sheet": "Date"}, name="effort", base=tmp_path)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        read_table("b.xlsx", name="effort", base=tmp_path, expect=["year"])


def test_frames_and_lists(tmp_path):
    frame = pd.DataFrame(
        {
            "Year": [1997, 1998],
            "n": [1.0, np.nan],
            "gear": pd.Categorical(["net", None]),
            "day": pd.to_datetime(["2007-04-21 23:30", None]).tz_localize("America/Vancouver"),
        }
    )
    read = read_table(frame.set_index("Year"), name="x", base=tmp_path)
    assert read.integers("year").tolist() == [1997, 1998]
    assert read.text("n").tolist() == ["1", ""]
    assert read.text("gear").tolist() == ["net", ""]
    assert read.dates("day", optional=True).tolist() == [pd.Timestamp("2007-04-21"), pd.NaT]
    assert read_table({"a": ["NA", None]}, name="x", base=tmp_path).text("a").tolist() == ["NA", ""]


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ("absent.csv", "no such file"),
        (".", "cannot be read"),
        (7, "expected the path"),
        ({"a": [1], "b": [1, 2]}, "one length"),
        ({"file": "a.csv", "sheat": "x"}, "Did you mean 'sheet'"),
    ],
)
def test_bad_sources(tmp_path, source, fault):
    with pytest.raises(InputError, match=fault):
        read_table(source, name="x", base=tmp_path)


@pytest.mark.parametrize("raw", [b"", b"\n\n", b"PK\x03\x04broken", b"\x00\x01\x02\x03" * 9 + b"a"])
def test_files_that_are_not_tables(table, raw):
    with pytest.raises(InputError, match=r"t\.csv"):
        table(raw).require("year")


def test_mark_records(tmp_path):
    path = tmp_path / "h.inp"
    path.write_text("/* two\nlines; */\n/* 1 */ 1010 2 0;\n0110\n 1 3 ; 0011 1 1;\n")
    expected = [(3, ("1010", "2", "0")), (4, ("0110", "1", "3")), (5, ("0011", "1", "1"))]
    assert read_inp(path) == expected
    for text, fault in (("1010 2;\n0110 1\n", "line 2.*semicolon"), ("/* a\n1 2;", "comment")):
        path.write_text(text)
        with pytest.raises(InputError, match=fault):
            read_inp(path)
