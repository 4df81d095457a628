"""The `where` filter on rows, and words for "missing" that are names."""

import pandas as pd
import pytest

from fishmort import InputError
from fishmort.data import read_table

CATCH = "Year,Species,Tagged,released\n2001,Pike,Y,1\n2001,perch,Y,2\n2002, PIKE ,yes,3\n"
CATCH += "2002,pike,N,4\n2003.0,NA,,5\n"


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"species": "pike"}, [1, 3, 4]),
        ({"species": "pike", "tagged": ["y", "YES"]}, [1, 3]),
        ({"year": [2001, 2003]}, [1, 2, 5]),
        ({"species": "NA"}, [5]),
        ({"tagged": ["", "n"]}, [4, 5]),
    ],
)
def test_rows_are_kept_by_value_and_the_rest_accounted_for(table, tmp_path, where, kept):
    from_file = table(CATCH, where=where)
    frame = pd.read_csv(tmp_path / "t.csv", keep_default_na=False)
    from_frame = read_table(frame, name="t", base=tmp_path, where=where)
    assert from_file.integers("released").tolist() == kept
    assert from_frame.integers("released").tolist() == kept
    skipped = [row for _, rows in from_file.skipped for row in rows]
    assert sorted([*from_file.rows, *skipped]) == [1, 2, 3, 4, 5, 6]


def test_the_reason_names_the_values_that_were_dropped(table):
    reason, rows = table(CATCH, where={"tagged": "Y"}).skipped[-1]
    assert reason.endswith("Tagged is 'yes', 'N' or empty")
    assert rows.tolist() == [4, 5, 6]


def test_a_column_may_go_by_either_name(table):
    for name in ("group", "Species"):
        assert len(table(CATCH, columns={"group": "Species"}, where={name: "perch"})) == 1


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"species": ["pike", "pyke"]}, "'pyke', which no row has.*'perch'"),
        ({"specis": "pike"}, "Did you mean 'Species'"),
        ({"year": "> 2001"}, "no row has"),
        ({"species": "perch", "year": 2002}, "no row meets every"),
        ({"species": []}, "where.species.*a value or a list"),
        ({"year": {"min": 2001}}, "a value or a list"),
    ],
)
def test_a_filter_that_cannot_be_meant_stops(table, where, message):
    with pytest.raises(InputError, match=message):
        table(CATCH, where=where)


def test_a_word_for_missing_can_be_kept_as_a_name(table):
    cells = table("year,fleet\n1,NA\n2,n/a\n3,EU\n").cells("fleet").with_names(["NA", "EU"])
    assert cells.missing.tolist() == [False, True, False]
    assert cells.take([0, 1]).distinct[1] == ["NA", ""]
