"""Tables of counts: long, wide, from MARK, and wrong."""

import json
from pathlib import Path

import pandas as pd
import pytest
from tag_tables import TABLES, cells, counted, rows, same_tables

from fishmort.data import read_tag_data
from fishmort.data.canonical import where
from fishmort.data.stored import tag_data_spec, with_counts
from fishmort.errors import InputError

RELEASES = "year,released\n1997,100\n1998,200\n"
HEADER = "release_year,recapture_year,fleet,count\n"
RECAPTURES = HEADER + "1997,1997,net,9\n1997,1998,net,4\n1998,1998,net,12\n1998,1999,net,5\n"
CELLS = {(1997, 1997): 9, (1997, 1998): 4, (1998, 1998): 12, (1998, 1999): 5}


def test_canonical_tables(study):
    data = study(
        releases="year,released,timing\n1998,200,\n1997,100,0.25\n",
        recaptures=HEADER + "1998,,net,0\n1998,1999,Net,\n1997,1997,line,9\n1998,1997,net,0\n",
        effort="year,fleet,effort,cv\n1995,net,5.5,0.1\n2000,NET,,\n",
    )
    assert (data.first_year, data.last_year, data._last_year_given) == (1997, 2000, False)
    assert rows(data.releases) == [(1997, 1, 100, 0.25), (1998, 1, 200, 0)]
    assert rows(data.recaptures) == [
        (1997, 1, 1997, 1, "line", 9),
        (1998, 1, 1999, 1, "net", None),
        (1998, 1, None, None, "net", 0),
    ]
    assert rows(data.effort) == [(1995, None, "net", 5.5, 0.1), (2000, None, "net", None, None)]
    assert where(data, "recaptures", 0) == "recaptures.csv, row 4"
    assert rows(data.matrix("net")) == [(100, 0, 0, 0, 0, 0), (200, None, 0, None, 0, 0)]
    assert "? is a cell not observed" in data.describe()


@pytest.mark.parametrize(
    ("extra", "fault"),
    [
        ("1997,1999,net,88", r"row 2: more returns than releases.*101 returns of 100"),
        ("1998,1997,net,1", "row 6: a return .1997. comes before its release"),
        ("1996,1997,net,1", "row 6: a return from a cohort never released"),
        ("1997,1999,net,-1", "row 6.*negative"),
        ("1997,1999,net,1.5", "row 6.*not a whole number"),
        ("1997,1998,net,5", "row 6: a conflicting duplicate of recaptures.csv, row 3"),
        ("1997,19999,net,1", "row 6: 19999 is an absurd year"),
        ("1997,2099,net,1", "row 6: 2099 is an absurd year"),
        ("-1997,1999,net,1", "row 6: -1997 is an absurd year"),
        ("97,1999,net,1", "row 6: 97 is an absurd year"),
        ("1997,1999,,1", "row 6: has no value for fleet"),
        (",1999,net,1", "row 6: release_year has no value"),
        ("\n".join(f"1997,1999,f{n},0" for n in range(50)), "51 fleets, and the limit is 50"),
    ],
)
def test_bad_recaptures(study, extra, fault):
    with pytest.raises(InputError, match=fault):
        study(releases=RELEASES, recaptures=RECAPTURES + extra)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"last_year": 2250}, "limit is 200"),
        ({"last_year": 1990}, "before the first release"),
        ({"last_period": 2}, "last_period"),
        ({"last_yaer": 2000}, "Did you mean 'last_year'"),
        ({"time_step": "month"}, "needs a column release_date"),
        ({"year_start": "13-01"}, "year_start"),
        ({"groups": ["reward"]}, "no column 'reward'"),
        ({"groups": ["fleet"]}, "meaning of its own"),
        ({"columns": {"cv": "SE"}}, "no table has a column 'SE'"),
        ({"columns": {"relased": "released"}}, "Did you mean 'released'"),
        ({"releases": None}, "'data.releases' is missing"),
        ({"releases": "year,released\n"}, "no tags were released"),
        ({"releases": RELEASES + "1998,201\n"}, "row 4: a conflicting duplicate"),
        ({"releases": "year,released,timing\n1997,99,1\n"}, "row 2: timing"),
        ({"effort": "year,fleet,effort\n1997,net,-1\n"}, "row 2.*negative"),
        ({"effort": "year,fleet,effort\n1997,net,1\n1997,net,2\n"}, "conflicting duplicate"),
        ({"planted": "year,planted,reported\n1997,5,6\n"}, "6 tags reported of 5"),
    ],
)
def test_bad_sections(study, keys, fault):
    with pytest.raises(InputError, match=fault):
        study(**{"releases": RELEASES, "recaptures": RECAPTURES} | keys)


def test_too_many_cells():
    batches = list(range(5000))
    releases = {"year": [2000] * 5000, "period": [1] * 5000, "batch": batches, "released": batches}
    times = [f"{event}_{unit}" for event in ("release", "recapture") for unit in ("year", "period")]
    recaptures = {name: [] for name in (*times, "batch", "count")}
    section = {"releases": releases, "recaptures": recaptures, "time_step": "month"}
    with pytest.raises(InputError, match="10,000,000 cells"):
        read_tag_data(section | {"last_year": 2190}, Path())


def test_the_ledger_accounts_for_every_row(study):
    text = f"Returns\n\n{RECAPTURES}1997,1998,net,4\n1998,1997,net,1\n"
    text += "1997,1997,Total,9\nTotal,,,30\n"
    data = study(releases=RELEASES, recaptures=text, last_year=1998, impossible="set aside")
    assert data.ledger.groupby("table")["rows"].sum().to_dict() == {"recaptures": 11, "releases": 3}
    reasons = ("title", "blank", "exact duplicate", "before release", "after last_year", "total")
    assert [counted(data, reason, "set aside") for reason in reasons] == [1, 1, 1, 1, 1, 2]
    assert data.recaptures["count"].sum() == 25


def test_inspected_data_cannot_be_fitted(study):
    data = study(releases=RELEASES, recaptures=RECAPTURES + "1997,1999,net,88", inspect=True)
    assert rows(data.releases, "year") == [(1998,)]
    assert "more returns than releases" in data.describe()
    with pytest.raises(InputError, match="more returns than releases"):
        tag_data_spec(data)


def test_groups(study):
    tables = {
        "releases": "year,reward,age,released,notes\n1997,100.0,3,50,a\n1997,20,3,60,b\n",
        "recaptures": "release_year,age,reward,recapture_year,count,notes\n"
        "1997,3,$100,1997,5,c\n1997,3,20,1997,2,d\n",
    }
    data = study(**tables)
    assert data.groups == ("reward", "age")
    assert rows(data.recaptures, "reward", "age", "fleet") == [("20", 3, "all"), ("100", 3, "all")]
    assert "columns not used: notes" in data.describe()
    pooled = study(**tables, groups=[])
    assert (rows(pooled.releases, "released"), cells(pooled)) == (
        [(110,)],
        {(1997, 1997, "all"): 7},
    )


@pytest.mark.parametrize("groups", [None, []])
def test_subtotals_are_not_counted_twice(study, groups):
    data = study(
        releases="year,reward,released\n1997,0,50\n1997,100,20\n1997,Total,70\n",
        recaptures="release_year,reward,recapture_year,count\n"
        "1997,0,1997,5\n1997,0,Total,5\n1997,100,1997,4\n1997,Total,1997,9\n",
        groups=groups,
    )
    assert (data.releases["released"].sum(), data.recaptures["count"].sum()) == (70, 9)
    assert counted(data, "total row") == 3


def test_other_spellings_of_our_columns_are_not_groups(study):
    data = study(
        releases="ReleaseYear,Age (years),Number tagged (fish)\n1997,3,50\n",
        recaptures="ReleaseYear,Age (years),RecaptureYear,Count\n1997,3,1998,5\n",
    )
    assert (data.groups, rows(data.releases)) == (("age",), [(1997, 1, 3, 50, 0)])


def test_rows_are_added_only_on_request(study):
    by_site = "year,site,released\n1997,a,100\n1997,b,100\n1998,a,200\n"
    with pytest.raises(InputError, match='duplicates = "add"'):
        study(releases=by_site, recaptures=RECAPTURES)
    single_fish = HEADER + "1997,1998,net,1\n" * 3
    with pytest.raises(InputError, match="different fish"):
        study(releases=RELEASES, recaptures=single_fish)
    data = study(releases=by_site, recaptures=single_fish, duplicates="add")
    assert (data.releases["released"].tolist(), data.recaptures["count"].sum()) == ([200, 200], 3)


def test_gears_and_spellings(study):
    data = study(
        releases=RELEASES,
        recaptures=HEADER + "1997,1997,Gill net,2\n1997,1997,fyke,3\n1997,1997,LINE,1\n",
        effort="year,fyke,gill_net\n1997,10,20\n1998,10,\n",
        gears={"gill net": "net", "Fyke": "net"},
        fleets=["line"],
        last_year=1998,
    )
    assert cells(data) == {(1997, 1997, "net"): 5, (1997, 1997, "line"): 1}
    assert rows(data.effort, "year", "effort") == [(1997, 30), (1998, None)]


MATRICES = {
    "plain": "year,released,1997,1998,1999\n1997,100,9,4,0\n1998,200,,12,5\n",
    "printed": "Table 2. Returns\nYear tagged,Number tagged,Year of recovery,,,Total\n"
    ",,1997,1998,1999,\n1997,100,9,4,0,13\n1998,200,\u2013,12,5,17\nTotal,300,9,16,5,30\n",
    "seasons": "Season;N;1997/98;1998/99;1999/00\n1997/98;100;9;4;0\n1998/99;200;0;12;5\n",
    "from R": '"","released","X1997","X1998","X1999"\n"1997",100,9,4,0\n"1998",200,NA,12,5\n',
    "short years": "year,released,97,98,99\n1997,100,9,4,0\n1998,200,,12,5\n",
    "pivot": {
        "file": "year,released,1997,1998,1999\n1997,100,9,4,\n1998,200,,12,5\n",
        "empty": "zero",
    },
    "liberty": {
        "file": "year,released,1,2,3\n1997,100,9,4,0\n1998,200,12,5,\n",
        "across": "liberty",
    },
    "mark": {
        "file": "/* a */ recovery matrix group=1;\n9 4 0;\n12 5;\n100 200;\n",
        "first_year": 1997,
    },
    "frame": pd.DataFrame(
        {"released": [100, 200], 1997: [9, None], 1998: [4, 12], 1999: [0, 5]},
        index=pd.Index([1997, 1998], name="year"),
    ),
}


@pytest.mark.parametrize("form", MATRICES)
def test_recovery_matrices(study, form):
    data = study(recaptures=MATRICES[form])
    assert cells(data) == {(*years, "all"): count for years, count in CELLS.items()}
    assert rows(data.releases, "year", "released") == [(1997, 100), (1998, 200)]
    assert (data.last_year, counted(data, "returns", "used")) == (1999, 2)


@pytest.mark.parametrize(
    ("matrix", "fault"),
    [
        (MATRICES["pivot"]["file"], 'row 2.*empty = "zero"'),
        (MATRICES["liberty"]["file"], 'across = "liberty"'),
        (MATRICES["plain"].replace("200,,", "200,1,"), "row 3.*before its release"),
        (MATRICES["plain"].replace("1999", "1999-2004"), "not one year"),
        ("recovery matrix group=1;\n9 4 0;\n12;\n100 200;\n", "line 3: expected 2"),
        ("recovery matrix group=1;\n9 4 0;\n12 5;\n100;\n", "line 4.*each of the 2"),
    ],
)
def test_doubtful_matrices(study, matrix, fault):
    with pytest.raises(InputError, match=fault):
        study(recaptures=matrix)


def test_fleets_in_wide_tables(study):
    net, line = MATRICES["plain"], "year,released,1997,1998,1999\n1997,100,1,0,NA\n1998,200,,0,0\n"
    expected = {(*years, "net"): count for years, count in CELLS.items()}
    expected |= {(1997, 1997, "line"): 1, (1997, 1999, "line"): None}
    files = [{"file": net, "fleet": "net"}, {"file": line, "fleet": "line"}]
    assert cells(study(recaptures=files, duplicates="add")) == expected
    assert study(recaptures=files, duplicates="add").releases["released"].sum() == 300
    by_column = "release_year,recapture_year,net,line,total\n1997,1997,9,1,10\n1997,1998,4,0,4\n"
    by_column += "1997,1999,0,NA,0\n1998,1998,12,0,12\n1998,1999,5,0,5\n"
    assert cells(study(releases=RELEASES, recaptures=by_column)) == expected


def test_mark_groups(study):
    block = "recovery matrix group={};\n9 4;\n12;\n100 {};\n"
    data = study(recaptures=block.format(1, 200) + block.format(2, 300))
    expected = [(1, "1", 100), (1, "2", 100), (2, "1", 200), (2, "2", 300)]
    assert rows(data.releases, "year", "group", "released") == expected


@pytest.mark.parametrize(
    "effort",
    [
        "Year,net,line (hours),Total,Comment\n1997,1.5,7,8.5,fine\n1998,,8,8,\n",
        "Gear;1997;1998\nnet;1,5;NA\nline;7;8\nTotal;8,5;8\n",
        "year,month,fleet,effort\n1997,5,net,1\n1997,Jun,net,0.5\n1998,5,net,3\n"
        "1997,5,line,7\n1998,5,line,8\n",
    ],
)
def test_forms_of_effort(study, effort):
    data = study(releases=RELEASES, recaptures=RECAPTURES, effort=effort)
    expected = [(1997, "line", 7), (1997, "net", 1.5), (1998, "line", 8), (1998, "net", None)]
    assert rows(data.effort, "year", "fleet", "effort") == expected


def test_quarters(study):
    tables = {
        "releases": "year,month,released\n1997,4,30\n1997,6,10\n1998,2,50\n",
        "recaptures": "release_year,release_month,recapture_year,recapture_quarter,count\n"
        "1997,4,1997,Q2,3\n1998,2,1998,1,2\n1998,2,1998,3,1\n",
        "time_step": "quarter",
        "year_start": "April",
    }
    data = study(**tables, effort="year,effort\n1997,5\n", last_period=2)
    assert rows(data.releases) == [(1997, 1, 40, pytest.approx(1 / 3)), (1997, 4, 50, 0.5)]
    assert rows(data.recaptures) == [(1997, 1, 1997, 2, "all", 3), (1997, 4, 1998, 1, "all", 2)]
    assert list(data.matrix())[-2:] == ["1998-1", "1998-2"]
    with pytest.raises(InputError, match="annual in some rows"):
        study(**tables, effort="year,quarter,effort\n1997,,5\n1998,1,2\n")


def test_words_and_simulated_counts(study):
    data = study(
        releases=RELEASES,
        recaptures=RECAPTURES + "1997,,net,0\n",
        effort="year,net,net_cv\n1997,1.234,0.1\n",
        planted="year,planted,reported\n1997,50,20\n",
        double_tags="days_at_liberty,tags_present\n100,2\n400,1\n",
    )
    assert rows(data.effort) == [(1997, None, "net", 1.234, 0.1)]
    assert (
        read_tag_data(json.loads(json.dumps(tag_data_spec(data), allow_nan=False)), Path()) == data
    )
    fewer = with_counts(data, recaptures=data.recaptures.iloc[[1, 0]])
    assert fewer != data
    assert (fewer.last_year, fewer._last_year_given) == (1999, False)
    assert cells(fewer) == {(1997, 1997, "net"): 9, (1997, 1998, "net"): 4}
    assert (counted(fewer, "simulated"), where(fewer, "effort", 0)) == (2, "effort.csv, row 2")
    assert same_tables(with_counts(fewer, recaptures=data.recaptures), data)
    assert "0 returns" in with_counts(data, recaptures=data.recaptures[:0]).describe()


def test_reference_tables_keep_their_totals(reference):
    for path in sorted(reference.glob("data/*/releases.csv")):
        section = {file.stem: file for file in path.parent.glob("*.csv") if file.stem in TABLES}
        if "area" in pd.read_csv(path):
            named = {"release_area": "area", "recapture_area": "fleet"}
            returns = pd.read_csv(section["recaptures"]).rename(columns=named)
            section |= {"groups": ["area"], "recaptures": returns}
        data = read_tag_data(section, path.parent)
        assert data.releases["released"].sum() == pd.read_csv(path)["released"].sum()
        counts = pd.read_csv(path.parent / "recaptures.csv")["count"]
        assert data.recaptures["count"].sum() == counts.sum()
        assert data.recaptures["count"].isna().sum() == counts.isna().sum()
        assert read_tag_data(tag_data_spec(data), Path()) == data
