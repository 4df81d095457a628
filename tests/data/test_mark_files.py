"""MARK's statements, and the formats that are refused by name."""

import pytest

from fishmort import InputError
from fishmort.data.tables.mark_files import read_mark_file


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "f.inp").write_text(text)
        return read_mark_file(tmp_path / "f.inp", "f.inp", **options)

    return read


def test_statements_are_told_from_data(read):
    found = read(
        "PROC TITLE Lake trout;\nproc chmatrix occasions=3 groups = 2 etype=Live;\n"
        "glabel(1)=Old males; GLABEL (2) = females;\ntime interval 1 2;\n"
        "101 3 4;\ncomment 2 nets lost;\n110 1 0;\n"
        "proc estimate link=Sin;\ngroup=1 Phi rows=2 cols=2 Triang;\n1 1;\nproc stop;",
        gaps=True,
    )
    assert [record.fields for record in found.records] == [("101", "3", "4"), ("110", "1", "0")]
    assert found.labels == {1: "Old males", 2: "females"}
    assert (found.groups, found.intervals, len(found.statements)) == (2, [1, 2], 10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A0B 3;\nAA0 2;\n0BB 1;", "multistate"),
        ("102 3;\n110 2;\n022 1;", "multistate"),
        ("proc chmatrix etype=Multistrata;\n101 1;", "multistate"),
        ("proc chmatrix occasions=3 etype=Occupancy;\n101 1;", "occupancy"),
        ("Known Fate group=1;\n20 2;\n18 1;", "known-fate"),
        ("Nest Survival Group=1;\n1 20 24 1 1;", "nest survival"),
        ("time interval 0 1 0;\n1011 1;", "robust design"),
        ("time interval 1 0.5;\n101 1;", "interval of 0.5"),
        ("time interval 1 2;\n101 1;", "one year apart"),
        ("comment spring survey\n101 7;\n110 2;", "line 1: the statement runs on into '101 7'"),
        ("comment nothing yet;", "no data"),
    ],
)
def test_what_cannot_be_fitted_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
