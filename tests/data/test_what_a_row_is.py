"""Tables that parse cleanly and could be taken to mean something else."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from tag_tables import cells, counted, doubted, rows, same_tables

import fishmort as fm
from fishmort.data import read_double_tags
from fishmort.data.ledger import news
from fishmort.errors import InputError

TAGS = pd.DataFrame(
    {
        "tag_id": [f"T{n}" for n in range(100, 160)],
        "release_date": ["2010-03-01", "2011-03-01"] * 30,
        "recapture_date": ["2011-06-01", None, None] * 20,
    }
)
RETURNS = TAGS.dropna()[["tag_id", "recapture_date"]]
RELEASES = "year,released\n1997,100\n1998,200\n"
COUNTS = "release_year,recapture_year,fleet,count\n1997,1997,{},9\n1997,1998,{},4\n1998,1998,{},8\n"


def sightings(tmp_path, text, **keys):
    (tmp_path / "d.csv").write_text(text)
    return rows(read_double_tags({"double_tags": "d.csv", **keys}, tmp_path)[0])


@pytest.mark.parametrize("word", [None, "no tag", "UNKNOWN", "0", "99999", "-9", "ei merkkiä"])
def test_untagged_fish_are_no_releases(per_tag, word):
    others = TAGS[:25].assign(tag_id=word, recapture_date=None)
    data = per_tag(pd.concat([TAGS, others]))
    assert same_tables(data, per_tag(TAGS))
    assert "25 rows set aside" in news(data.ledger)[0]


def test_a_column_that_says_which_fish_were_tagged(per_tag):
    others = TAGS[:2].assign(tag_id=["X1", "X2"], recapture_date=None, Tagged="N")
    assert same_tables(per_tag(pd.concat([TAGS.assign(Tagged="Y"), others])), per_tag(TAGS))


def test_unnumbered_fish_that_came_back(study):
    assert same_tables(
        study(tags=TAGS.assign(tag_id=TAGS["tag_id"].where(TAGS.index > 20, "unknown"))),
        study(tags=TAGS),
    )
    mixed = pd.concat([TAGS, TAGS[:1].assign(tag_id=None), *[TAGS[1:2].assign(tag_id=None)] * 60])
    assert 'unnumbered = "untagged", which costs 1 return' in doubted(study(tags=mixed))
    assert same_tables(study(tags=mixed, unnumbered="untagged"), study(tags=TAGS))
    assert study(tags=mixed, unnumbered="tagged").releases["released"].sum() == 121


@pytest.mark.parametrize(
    ("number", "fault"),
    [("9,85E+14", "rounded"), (985122000000000, "rounded"), ("B7", "batch mark")],
)
def test_numbers_that_many_fish_share(per_tag, number, fault):
    with pytest.raises(InputError, match=fault):
        per_tag(TAGS.assign(tag_id=number))
    assert "tags in" in per_tag(TAGS.assign(tag_id=number), inspect=True).describe()


def test_a_fish_handled_again_keeps_its_first_release(per_tag):
    again = TAGS[:6].assign(release_date="2011-05-01")
    tags = pd.concat([again, TAGS.assign(recapture_date=TAGS["recapture_date"][6:])])
    with pytest.raises(InputError, match='handled_again = "keep first"') as stop:
        per_tag(tags)
    assert "set aside" not in str(stop.value)
    for keys in ({"handled_again": "keep first"}, {"impossible": "set aside"}):
        assert same_tables(per_tag(tags, **keys), per_tag(TAGS))


@pytest.mark.parametrize("names", [("Tag 1", "Tag 2"), ("Tag no", "Second tag"), ("tag", "PIT")])
def test_either_tag_number_finds_the_fish(study, names):
    numbers = {names[0]: TAGS["tag_id"], names[1]: TAGS["tag_id"].str.replace("T", "P")}
    releases = pd.DataFrame({**numbers, "date": TAGS["release_date"]})
    quoted = RETURNS["tag_id"].where(RETURNS.index % 2 == 0, numbers[names[1]])
    tables = {"releases": releases, "recaptures": RETURNS.assign(tag_id=quoted)}
    if "PIT" in names:
        with pytest.raises(InputError, match='tag_id_2 = "PIT"'):
            study(**tables, impossible="set aside")
        tables["columns"] = {"tag_id_2": "PIT"}
    assert same_tables(study(**tables), study(tags=TAGS))


def test_returned_fish_only(per_tag):
    with pytest.raises(InputError, match="every tag was returned"):
        per_tag(TAGS.dropna())
    old = TAGS.dropna().assign(release_date="2009-03-01", tag_id=range(20))
    with pytest.raises(InputError, match="every tag released in 2009"):
        per_tag(pd.concat([TAGS, old]))


@pytest.mark.parametrize("name", ["Freq", "No. of fish", "antal", "Stück"])
def test_a_count_under_another_name(study, tmp_path, name):
    tags = f"release_year,recapture_year,{name}\n2001,2001,9\n2001,,80\n2002,2002,7\n2002,,70\n"
    double = f"days_at_liberty,tags_present,{name}\n0,2,30\n0,1,4\n1461,2,20\n1461,1,9\n"
    keys = {}
    if name == "Stück":
        with pytest.raises(InputError, match="'Stück' may count the fish"):
            study(tags=tags)
        with pytest.raises(InputError, match="'Stück' may count the fish"):
            sightings(tmp_path, double)
        assert study(tags=tags, ignore=[name]).releases["released"].sum() == 4
        keys = {"columns": {"count": name}}
    assert study(tags=tags, **keys).releases["released"].tolist() == [89, 77]
    assert sightings(tmp_path, double, **keys) == [(0, 0, 30, 4), (0, 4, 20, 9)]


def test_a_count_beside_tag_numbers(per_tag):
    assert "'qty' may count them" in doubted(per_tag(TAGS.assign(qty=[1, 3] * 30)))
    harmless = TAGS.assign(qty=1, num=range(1, 61), length=range(300, 900, 10))
    assert same_tables(per_tag(harmless), per_tag(TAGS))
    assert not doubted(per_tag(harmless.assign(Total=range(400, 700, 5))))


@pytest.mark.parametrize("date", ["late June", "2009-06-01", "2911-06-01"])
def test_a_bad_date_need_not_cost_a_return(per_tag, date):
    tags = TAGS.assign(recapture_date=[date, *TAGS["recapture_date"][1:]])
    with pytest.raises(InputError, match=r'bad_dates = "undated".*dropping 1 return'):
        per_tag(tags)
    data = per_tag(tags, bad_dates="undated")
    assert (data.recaptures["count"].sum(), cells(data)[2010, None, "all"]) == (20, 1)
    assert "is undated (1 row)" in news(data.ledger)[0]


def test_setting_aside_says_what_it_costs(study):
    with pytest.raises(InputError, match="costs 7 returns"):
        study(releases=RELEASES, recaptures=COUNTS.format(*"aaa") + "1996,1997,a,7\n")


def test_a_filter_takes_returns_with_their_releases(per_tag):
    perch = TAGS.assign(tag_id=range(60), Species="Perch")
    data = per_tag(pd.concat([TAGS.assign(Species="Pike"), perch]), where={"species": "pike"})
    assert same_tables(data, per_tag(TAGS))
    assert "60 rows set aside" in news(data.ledger)[0]


def test_a_return_follows_its_release_whatever_it_was_taken_for(study):
    releases = TAGS.drop(columns="recapture_date").assign(species="pike")
    returns = RETURNS.assign(species=["pike", None, "perch", "pike"] * 5)
    data = study(releases=releases, recaptures=returns, where={"species": "pike"})
    assert same_tables(data, study(tags=TAGS))


def test_filters_on_counts(study):
    releases = "year,lake,released\n1997,A,100\n1998,A,200\n1997,B,50\n"
    plain = COUNTS.format(*"aaa")
    by_lake = COUNTS.format(*["a,A"] * 3).replace("fleet", "fleet,lake") + "1997,1997,a,B,3\n"
    data = study(releases=releases, recaptures=by_lake, where={"lake": "a"})
    assert same_tables(data, study(releases=RELEASES, recaptures=plain))
    with pytest.raises(InputError, match="may hold returns of fish"):
        study(releases=releases, recaptures=plain, where={"lake": "A"})
    for where, fault in (({"lak": "A"}, "no table has"), ({"lake": ["A", "C"]}, "no row has")):
        with pytest.raises(InputError, match=fault):
            study(releases=releases, recaptures=by_lake, where=where)


def test_a_filter_on_fate_is_refused(study):
    tags = TAGS.assign(gear=["net", None, None] * 20, fate=["kept", "out", "out"] * 20)
    for where in ({"gear": ["net", ""]}, {"fate": "out"}):
        with pytest.raises(InputError, match="by their fate"):
            study(tags=tags, where=where)


def test_fleets_spelt_nearly_alike(study):
    def fleets(*names, **keys):
        data = study(releases=RELEASES, recaptures=COUNTS.format(*names), **keys)
        return set(data.recaptures["fleet"])

    assert fleets("long line", "Long-line", "longline", fleets=["longline"]) == {"longline"}
    assert len(fleets("long line", "longline", "rod", fleets=["longline", "long line"])) == 3
    for names in (("net A", "net B", "net"), ("zone 1-2", "zone 12", "zone II")):
        assert fleets(*names) == set(names)
    for slip in ("trawls", "trwal", "trawll", "träwl"):
        data = study(releases=RELEASES, recaptures=COUNTS.format("trawl", "trawl", slip))
        assert "spelt nearly alike" in doubted(data, "fleet_names")
        assert fleets("trawl", "trawl", slip, gears={slip: "trawl"}) == {"trawl"}
    assert fleets("NA", "EU", "NA", fleets=["NA", "EU"]) == {"NA", "EU"}


@pytest.mark.parametrize(
    "effort",
    [
        "year,effort,CV %\n1997,5,20\n",
        "year,effort,cv_percent\n1997,5,20\n",
        "year,effort,CV (%)\n1997,5,20%\n",
        "year,effort,CV (%)\n1997,5,0.2\n",
        "year,a,a CV (%)\n1997,5,20\n",
    ],
)
def test_percent_cvs(study, effort):
    data = study(releases=RELEASES, recaptures=COUNTS.format(*"aaa"), effort=effort)
    assert rows(data.effort, "fleet", "cv") == [("a", 0.2)]


def test_a_huge_cv_is_asked_about(study):
    with pytest.raises(InputError, match="in percent"):
        study(
            releases=RELEASES,
            recaptures=COUNTS.format(*"aaa"),
            effort="year,effort,cv\n1997,5,20\n",
        )


@pytest.mark.parametrize(
    "tables",
    [
        {"recaptures": "season,released,99/00,00/01\n99/00,50,5,3\n00/01,60,,7\n"},
        {"recaptures": "year,released,99,00\n99,50,5,3\n00,60,,7\n"},
        {"recaptures": "year,released,1999,2000\n'99,50,5,3\n'00,60,-1,7\n"},
        {
            "releases": pd.DataFrame({"year": [99, 0], "released": [50, 60]}),
            "recaptures": "release_year,recapture_year,count\n"
            "1999,1999,5\n1999,2000,3\n2000,1999,-1\n2000,2000,7\n",
        },
    ],
)
def test_two_digit_years_and_minus_one(study, tables):
    expected = {(1999, 1999, "all"): 5, (1999, 2000, "all"): 3, (2000, 2000, "all"): 7}
    assert cells(study(**tables)) == expected


def test_minus_one_after_release_is_refused(study):
    with pytest.raises(InputError, match=r"row 2: 2000 '-1' is negative"):
        study(recaptures="year,released,1999,2000\n1999,50,5,-1\n2000,60,-1,7\n")


def test_levels_of_a_group_in_any_case(study):
    data = study(tags=TAGS.assign(Reward=["High", "HIGH", "high"] * 20), groups=["REWARD"])
    assert set(data.releases["reward"]) == {"high"}


def test_corrected_releases_are_rounded_by_cohort(study):
    tables = {
        "releases": "date,released\n" + "1997-01-01,0.9\n" * 100 + "1998-01-01,180.5\n",
        "recaptures": COUNTS.format(*"aaa"),
    }
    with pytest.raises(InputError, match="round_releases = true"):
        study(**tables)
    data = study(**tables, round_releases=True)
    assert data.releases["released"].tolist() == [90, 181]
    assert "270.50 to 271" in news(data.ledger)[0]


@pytest.fixture
def mark(study, tmp_path):
    def read(text):
        (tmp_path / "m.inp").write_text(text)
        return study(recaptures="m.inp")

    return read


def test_live_dead_pairs(mark):
    pairs = "1100 5 1;\n1001 3 0;\n1000 42 9;\n0011 7 2;\n0010 53 8;\n"
    matrices = "recovery matrix group=1;\n5 3;\n7;\n50 60;\n"
    matrices += "recovery matrix group=2;\n1 0;\n-1 2;\n10 10;\n"
    assert same_tables(mark(pairs), mark(matrices))
    labelled = mark("glabel(1)=Adult;\nglabel(2)=Young;\n" + pairs)
    assert set(labelled.releases["group"]) == {"Adult", "Young"}
    assert labelled.ledger["rows"].sum() >= 7
    with_length = mark("1100 1 412;\n1000 1 388;\n1000 1 401;\n")
    assert (rows(with_length.releases, "released"), with_length.groups) == ([(3,)], ())
    with pytest.raises(InputError, match=r"line 2.*Joint live and dead"):
        mark("1100 5;\n1011 2;\n")


def test_statements_and_dots_in_mark_files(mark):
    matrix = mark("comment lake A;\nrecovery matrix group=1;\n5 . 2;\n. 4;\n50 60;\n")
    pairs = mark("110.00 5;\n100.01 2;\n100.00 43;\n001.01 4;\n001.00 56;\n")
    assert same_tables(matrix, pairs)
    assert (cells(matrix)[1, 2, "all"], cells(matrix)[2, 3, "all"]) == (None, 4)


def test_double_tags_from_two_columns_and_the_releases(tmp_path):
    (tmp_path / "r.csv").write_text("fish,release_date\nF1,2000-01-01\nF2,2004-01-01\n")
    text = "fish,date,Left tag,Right tag\nF1,2004-01-01,yes,no\nF2,2008-01-01,Y,Y\n"
    assert sightings(tmp_path, text, releases="r.csv") == [(0, 4, 1, 1)]
    with pytest.raises(InputError, match="years_at_liberty = 1"):
        sightings(tmp_path, text)
    assert sightings(tmp_path, text, years_at_liberty=0.5) == [(0, 0.5, 1, 1)]


def test_double_tags_with_a_placeholder_are_different_fish(tmp_path):
    text = "fish_id,years_at_liberty,tags_present\nunknown,1,1\nunknown,2,1\n7,2,2\n"
    assert sightings(tmp_path, text) == [(0, 1, 0, 1), (0, 2, 1, 1)]


def test_initial_loss_needs_no_time_at_liberty():
    table = pd.DataFrame({"tags_present": [2, 1], "n": [80, 12]})
    model = fm.DoubleTagModel(data={"double_tags": table}, shedding="none", initial_loss=True)
    assert rows(model.data.double_tags, "both", "one") == [(80, 12)]
    assert "'n' counts the fish" in repr(model)


def messy(rng, frame):
    """The frame as a file, with some rows repeated and some blank lines."""
    lines = frame.sample(frac=1.2, replace=True, random_state=rng).to_csv(index=False).splitlines()
    for at in rng.integers(1, len(lines), 3):
        lines.insert(at, "," * (frame.shape[1] - 1))
    return "\n".join(["A made-up study", *lines]) + "\n"


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("form", ["tags", "joined", "counts", "matrix"])
def test_rows_used_and_set_aside_are_the_rows_read(study, form, seed):
    rng = np.random.default_rng(seed)

    def drawn(size, **choices):
        columns = {name: rng.choice(np.array(v, object), size) for name, v in choices.items()}
        return pd.DataFrame(columns | {"lake": rng.choice(["a", "a", "b"], size)})

    years, tags = [2001, 2002, 2003, 2004], [*range(1, 150), *[None] * 20]
    out = {"release_date": ["2001-05-01", "2002-05-01", "2004-05-01", None]}
    back = ["2001-01-01", "2002-07-01", "2003-07-01", "2004-07-01", "June"]
    cohorts = pd.DataFrame({"year": years, "released": 500, "lake": "a"})
    counts = drawn(30, release_year=years, recapture_year=years).assign(count=3)
    tables = {
        "tags": {"tags": drawn(150, tag_id=tags, **out, recapture_date=back + [None] * 9)},
        "joined": {
            "releases": drawn(150, tag_id=tags, **out),
            "recaptures": drawn(40, tag_id=tags, recapture_date=back),
        },
        "counts": {"releases": cohorts, "recaptures": counts},
        "matrix": {
            "recaptures": cohorts.assign(**{str(y): rng.integers(3, size=4) for y in years})
        },
    }[form]
    tables["effort"] = drawn(20, year=years).assign(effort=2)
    tables["planted"] = drawn(20, year=years).assign(planted=9, reported=4)
    tables["double_tags"] = drawn(
        30, fish_id=range(20), days_at_liberty=[9, 90, None], tags_present=[0, 1, 2]
    )
    files = {role: messy(rng, frame) for role, frame in tables.items()}
    keys = {"bad_dates": "undated"} if seed % 2 else {}
    data = study(**files, **keys, where={"lake": "a"}, last_year=2003, groups=[], inspect=True)
    totals = data.ledger.groupby("table")["rows"].sum().to_dict()
    assert totals == {role: text.count("\n") for role, text in files.items()}
    if form == "joined":
        used = data.ledger.query("outcome == 'used' and reason != 'header'")
        used = used.groupby("table")["rows"].sum()
        assert used["releases"] == data.releases["released"].sum()
        assert used.get("recaptures", 0) == data.recaptures["count"].sum()
    assert counted(data, "blank row") == 3 * len(files)


def test_a_count_merged_over_two_fleets_is_refused(study, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["release_year", "recapture_year", "net", "line"])
    book.active.append([1997, 1997, 9])
    book.active.append([1998, 1998, 8, 2])
    book.active.merge_cells("C2:D2")
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match=r"row 2: .*merged cell"):
        study(releases=RELEASES, recaptures="b.xlsx")
