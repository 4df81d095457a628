"""Tables as R and pandas write them."""

import pytest

from fishmort import InputError


@pytest.mark.parametrize(
    "content",
    [
        '"","year","released"\n"1",2001,500\n"2",2002,600\n',
        '"year" "released"\n"1" 2001 500\n"2" 2002 600\n',
        '"year","released"\n"7",2001,500\n"12",2002,600\n',
        "year\treleased\n1\t2001\t500\n2\t2002\t600\n",
        '"year";"released"\r\n"4";2001;500\r\n"2";2002;600\r\n',
        ",year,released\n0,2001,500\n1,2002,600\n",
        "X,year,released\n1,2001,500\n2,2002,600\n",
    ],
)
def test_row_names_are_neither_data_nor_news(table, content):
    found = table(content)
    assert found.integers("year").tolist() == [2001, 2002]
    assert found.integers("released").tolist() == [500, 600]
    assert found.unread() == []


@pytest.mark.parametrize(
    "content",
    ['"","x"\n"1",4\n"2",0\n', '"x"\n"1" 4\n"2" 0\n', "x\n4\n0\n", "Perch\n,x\n0,4\n1,0\n"],
)
def test_one_column_under_a_header(table, content):
    assert table(content, columns={"catch": "x"}).integers("catch").tolist() == [4, 0]


def test_a_lost_value_in_one_column_is_not_a_blank_row(table):
    skipped = dict(table("released\n4\nNA\n\n5\n").skipped)
    assert (skipped["no value"].tolist(), skipped["blank row"].tolist()) == ([3], [4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year\treleased\n3\t2001\t50\n8\t2002\t60\n", "one name fewer"),
        ("year,released\n1,1,500\n2,1,600\n", "more cells than the header"),
    ],
)
def test_a_short_header_that_reads_two_ways_stops(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content)
