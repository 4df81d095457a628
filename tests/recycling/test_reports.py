"""Reading counts, and tables with one row for each report."""

import pandas as pd
import pytest

from fishmort import InputError
from fishmort.recycling.reports import read_reports

TABLE = "Tag No,Date,Angler\nA1,2017-06-01,x\nB2,2017-06-01,y\n a1 ,2017-07-04,z\nC3,,x\nA1,,x\n"


def read(tmp_path, text=TABLE, **words):
    (tmp_path / "reports.csv").write_text(text)
    return read_reports({"tagged": 10, "reports": "reports.csv", **words}, tmp_path)


def test_a_table_gives_the_counts_and_is_saved_as_them(tmp_path):
    data = read(tmp_path, reward={"tagged": 5, "reports": pd.DataFrame({"tag_id": [7, 7, 8]})})
    assert [tags.reported for tags in data.tags.values()] == [(2, 0, 1), (1, 1)]
    assert "5 reports in reports.csv, dated 2017-06-01 to 2017-07-04" in str(data.tags["standard"])
    assert read_reports(data._spec(), tmp_path / "elsewhere") == data


def test_columns_can_be_mapped_and_a_table_can_be_empty(tmp_path):
    mapped = read(tmp_path, "Merkki\n4\n4\n", columns={"tag_id": "Merkki"})
    assert mapped.tags["standard"].reported == (0, 1)
    assert read(tmp_path, "tag_id,date\n").tags["standard"].never == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "B2,2017-06-01,y\n", "row 7: tag 'B2' is reported twice"),
        (TABLE + "B2,1 June 2017,y\n", "row 7: tag 'B2' is reported twice"),
        (TABLE + ",2017-06-09,y\n", "row 7: Tag No is empty"),
        ("tag_id\n9.85E+14\n9.85E+14\n", "row 2: .* rounded by a spreadsheet"),
        ("tag_id,count\n1,1\n1,2\n", "row 3: count is not 1"),
        ("tag_id,Times reported\n1,2\n2,3\n", "'Times reported' may count the reports"),
        ("tag_id,kertaa\n1,1\n2,3\n3,1\n", "'kertaa' may count the reports"),
        ("tag_id\n1\nIllegible\n2\n3\n", r"row 3: tag_id is 'Illegible'.*1 of the 4.* by 0\.75"),
        ("tag_id\n1\n?\n2\nnone\n", r"row 3: tag_id is 'not given'.*2 of the 4"),
        ("tag_id\n51\n9999\n9999\n9999\n", "row 3: tag_id is '9999'"),
        ("fish\n1\n", "no column 'tag_id'"),
    ],
)
def test_doubtful_tables(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_row_for_each_fish_may_count_its_reports(tmp_path):
    text = "tag,n\nA,1\nB,3\nC,0\nD,1\n"
    assert read(tmp_path, text, columns={"count": "n"}).tags["standard"].reported == (2, 0, 1)
    assert read(tmp_path, text, ignore=["n"]).tags["standard"].reported == (4,)


def test_a_column_of_fates_points_to_tag_removal(tmp_path):
    rows = "".join(f"A{fish},{'cut off' if fish % 3 else 'left on'}\n" for fish in range(30))
    data = read(tmp_path, f"tag_id,fate\n{rows}", tagged=100)
    assert "cut off as tag_removal" in str(data._spec()["saved"])


def test_a_fish_can_be_caught_twice_in_a_day(tmp_path):
    data = read(tmp_path, TABLE + "B2,2017-06-01,y\n", duplicates="add")
    assert data.tags["standard"].reported == (1, 1, 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"tagged": 5, "reported": [4, 2]}, "6 fish were reported, but only 5"),
        ({"tagged": 5, "reported": [-1]}, "data.reported"),
        ({"tagged": 5, "reported": [1.5]}, "data.reported"),
        ({"tagged": True, "reported": [1]}, "whole number"),
        ({"tagged": 5}, "give either `reported`"),
        ({"tagged": 5, "reported": [1], "reports": "x.csv"}, "give either `reported`"),
        ({"reward": {"reported": [1]}}, "data.reward.tagged"),
        ({"taged": 5}, "Did you mean 'tagged'"),
    ],
)
def test_bad_counts(tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        read_reports(words, tmp_path)
