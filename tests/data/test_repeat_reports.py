"""Fish that are reported more than once, and fish with two tags."""

import datetime
import json
import pickle
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from remedies import offered
from tag_tables import counted, doubted, rows, same_tables

import fishmort as fm
from fishmort.data import read_tag_data
from fishmort.data.canonical import is_double_tagged, where
from fishmort.data.display import tag_tables
from fishmort.data.records.fleets import Fleets
from fishmort.data.stored import tag_data_spec, with_counts
from fishmort.errors import InputError
from fishmort.output.first_model import write_first_model

LEFT_ON = {"releases_fish": True, "tag_left_on": True}
FLEETS = {"kept": {}, "clipped": {"releases_fish": True}, "back": LEFT_ON, "survey": LEFT_ON}
MODEL = Fleets.of({"fleets": FLEETS, "pools": {"unknown": ["kept", "back"]}})
RELEASES = "tag_id,tag_id_2,release_date\nA,A2,2011-05-01\nB,,2011-05-01\nC,C2,2011-05-01\n"
HEADER = "tag_id,recapture_date,fleet,tags_present\n"


@pytest.fixture
def read(study):
    def read(*reports, fleets=MODEL, **keys):
        recaptures = HEADER + "".join(f"{line}\n" for line in reports)
        return study(releases=RELEASES, recaptures=recaptures, fleets=fleets, **keys)

    return read


def refusal(read, *reports, **keys):
    with pytest.raises(InputError) as error:
        read(*reports, **keys)
    return str(error.value)


def seen(data):
    return rows(data.reports, "fish", "recapture_year", "fleet", "tags_present")


def simulated(seed, size=300):
    """Simulated fish, each a release and its reports in order."""
    rng, fish = np.random.default_rng(seed), []
    for number in range(size):
        day = datetime.date(2011 + number % 3, 5, 1 + int(rng.integers(28)))
        tags = 1 + int(rng.random() < 0.4)
        release = {"tag_id": f"A{number}", "tag_id_2": f"B{number}" if tags == 2 else None}
        release |= {"release_date": day, "lake": rng.choice(["Ash", "Elm"])}
        release |= {"length": int(rng.integers(300, 400))}
        reports, fleet = [], "back"
        while fleet in ("back", "survey") and rng.random() < 0.6:
            day += datetime.timedelta(1 + int(rng.exponential(250)))
            fleet, tags = rng.choice(list(FLEETS)), tags - int(tags == 2 and rng.random() < 0.3)
            quoted = rng.choice([release["tag_id"], release["tag_id_2"] or release["tag_id"]])
            report = {"tag_id": quoted, "recapture_date": day, "fleet": fleet}
            reports += [report | {"tags_present": tags}] * (day.year < 2015)
        fish.append((release, reports))
    return fish


def laid_out(fish, layout, seed=0):
    def shuffled(records):
        return pd.DataFrame(records).sample(frac=1, random_state=seed)

    if layout == "joined":
        returns = shuffled([report for _, reports in fish for report in reports])
        return {"releases": pd.DataFrame([release for release, _ in fish]), "recaptures": returns}
    if layout == "one table":
        pairs = [(out, back) for out, reports in fish for back in reports or [{}]]
        return {"tags": shuffled([back | out for out, back in pairs])}
    captures = [out | {"date": out["release_date"]} for out, _ in fish]
    captures += [
        {"lake": out["lake"], "date": back["recapture_date"]} | back
        for out, reports in fish
        for back in reports
    ]
    table = shuffled(captures).drop(columns=["release_date", "recapture_date"])
    return {"tags": table, "handled_again": "survey"}


def cohort(release):
    return release["release_date"].year, release["lake"], 1 + bool(release["tag_id_2"])


def histories(data):
    columns = ["release_year", "lake", "tags_on", "recapture_year", "recapture_period"]
    listed = rows(data.reports, "fish", *columns, "fleet", "tags_present")
    fish = [tuple(r[1:] for r in listed if r[0] == n) for n in range(listed[-1][0] + 1)]
    return Counter(fish)


def assert_firsts_add_up(data):
    cell = [column for column in data.recaptures if column != "count"]
    firsts = Counter(rows(data.reports.drop_duplicates("fish"), *cell))
    assert firsts == {row[:-1]: row[-1] for row in rows(data.recaptures) if row[-1]}
    assert data.reports["fish"].is_monotonic_increasing


CUTS = [
    ({}, lambda out, day: True),
    ({"last_year": 2013}, lambda out, day: day.year <= 2013),
    ({"end": "2013-08-10"}, lambda out, day: day <= datetime.date(2013, 8, 10)),
    ({"first_year": 2012}, lambda out, day: out["release_date"].year >= 2012),
    ({"where": {"lake": "Ash"}}, lambda out, day: out["lake"] == "Ash"),
    ({"last_year": {"Elm": 2013}}, lambda out, day: out["lake"] == "Ash" or day.year <= 2013),
]


@pytest.mark.parametrize("layout", ["joined", "one table", "captures"])
@pytest.mark.parametrize("seed", range(len(CUTS)))
def test_reports_match_the_fish_however_they_are_listed_and_cut(layout, seed):
    fish, (keys, is_kept) = simulated(seed), CUTS[seed]
    section = laid_out(fish, layout, seed) | keys | {"time_step": "quarter", "groups": ["lake"]}
    data = read_tag_data(section, Path(), fleets=MODEL)
    expected = Counter(
        tuple(
            (*cohort(out), day.year, (day.month + 2) // 3, back["fleet"], back["tags_present"])
            for back in reports
            if is_kept(out, day := back["recapture_date"])
        )
        for out, reports in fish
    )
    del expected[()]
    assert histories(data) == expected
    assert_firsts_add_up(data)
    doubles = sum(bool(out["tag_id_2"]) and is_kept(out, out["release_date"]) for out, _ in fish)
    assert data.releases.query("tags_on == 2")["released"].sum() == doubles
    assert not doubted(data)
    assert read_tag_data(json.loads(json.dumps(tag_data_spec(data))), Path()) == data


def test_a_report_has_its_time_its_row_and_its_tags(read):
    lines = ["A2,2012-07-02,kept,", "B,2011-06-01,clipped,", "A,2012-07-02,back,1"]
    data = read(*lines, "A,2011-09-01,back,2", "C,,kept,")
    assert seen(data) == [
        *((0, 2011, "back", 2), (0, 2012, "back", 1), (0, 2012, "kept", 1)),
        *((1, 2011, "clipped", 1), (2, None, "kept", None)),
    ]
    assert data.reports["timing"][1] == 183 / 366
    assert [where(data, "reports", n) for n in (0, 2)] == [
        f"recaptures.csv, row {n}" for n in (5, 2)
    ]
    assert_firsts_add_up(data)
    text = data.describe()
    assert "3 returns and 2 later reports" in text
    shown = {table.title: rows(table.frame) for table in tag_tables(data)}
    by_order, by_tags = (
        next(t for title, t in shown.items() if w in title) for w in ("later", "two")
    )
    assert by_order == [("back", 1, 1, 0), ("clipped", 1, 0, 0), ("kept", 1, 0, 1)]
    assert by_tags == [("back", 1, 1, 0), ("kept", 0, 1, 1)]


@pytest.mark.parametrize(("fleet", "does"), [("kept", "keeps its fish"), ("clipped", "takes the")])
def test_a_report_after_the_tag_is_gone(read, fleet, does):
    lines = ["B,2013-06-01,back,", f"B,2012-06-01,{fleet},"]
    text = refusal(read, *lines)
    assert text.startswith(
        "recaptures.csv, row 2: the tag is reported again after recaptures.csv, row 3"
    )
    assert does in text
    data = read(*lines, **offered(text, "impossible"))
    assert (seen(data), counted(data, "impossible")) == ([(0, 2012, fleet, 1)], 1)
    assert "tag_left_on = true" in text
    assert len(read(*lines, fleets=Fleets.of({"fleets": FLEETS | {fleet: LEFT_ON}})).reports) == 2


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        (["B,2012-06-01,kept,2"], "row 2: the fish has 2 tags, but was released with 1"),
        (["A,2012-06-01,kept,3"], "row 2: the fish has 3 tags, but was released with 2"),
        (["A,2012-06-01,kept,2", "A,2011-06-01,back,1"], "row 2: .* only 1 earlier, in .*row 3"),
    ],
)
def test_more_tags_than_the_fish_can_have(read, lines, fault):
    with pytest.raises(InputError, match=f"{fault}.*empty the cell"):
        read(*lines)
    assert len(read(lines[0][:-1], *lines[1:]).reports) == len(lines)


def test_a_report_after_one_from_a_fleet_that_the_model_lacks(read):
    lines = ["B,2012-06-01,put back,", "B,2013-06-01,kept,"]
    text = refusal(read, *lines)
    assert "'put back', which is no fleet of the model" in text
    assert read(*lines, **offered(text, "gears")).reports["fleet"].tolist() == ["back", "kept"]


def test_a_report_after_one_from_a_pool_that_takes_the_tag(read):
    lines = ["B,2012-06-01,either,", "B,2013-06-01,kept,"]
    fleets = Fleets.of({"fleets": FLEETS, "pools": {"either": ["kept", "clipped"]}})
    assert "add 'back' to that pool" in refusal(read, *lines, fleets=fleets)
    fleets = Fleets.of({"fleets": FLEETS, "pools": {"either": ["kept", "clipped", "back"]}})
    assert read(*lines, fleets=fleets).reports["fleet"].tolist() == ["either"]


def test_no_tags_present(read, study):
    text = refusal(read, "A,2012-06-01,kept,0")
    assert "row 2: tags_present is 0" in text
    assert seen(read("A,2012-06-01,kept,0", **offered(text, "missing"))) == [
        (0, 2012, "kept", None)
    ]
    assert read("A,2012-06-01,kept,0", **offered(text, "impossible")).reports.empty
    tags = "tag_id,tag_id_2,release_date,recapture_date,tags_present\nA,B,2011-05-01,,0\n"
    data = study(tags=tags + "C,D,2011-05-01,2012-01-01,1\n", fleets=Fleets())
    assert seen(data) == [(0, 2012, "all", 1)]  # a fish never seen again may have a 0


def test_tags_present_in_words(read):
    text = refusal(read, "A,2012-06-01,kept,both")
    assert "row 2" in text
    assert not is_double_tagged(read("A,2012-06-01,kept,both", **offered(text, "ignore")))


def test_a_report_from_which_the_fish_goes_on_needs_a_date(read):
    lines = ["B,,back,", "B,2012-06-01,kept,"]
    text = refusal(read, *lines)
    assert text.startswith("recaptures.csv, row 2: the fish went back with its tag")
    data = read(*lines, **offered(text, "undated"))
    assert (seen(data), counted(data, "undated")) == ([(0, 2012, "kept", 1)], 1)
    for date in ("2112-06-01", "2009-06-01", "soon"):
        assert "needs a date" in refusal(read, f"B,{date},back,", bad_dates="undated")


def test_an_undated_return_goes_with_a_report_after_the_end(read):
    data = read("B,2012-06-01,back,", "B,2013-06-01,back,", "B,,kept,", last_year=2012)
    assert (seen(data), counted(data, "return after")) == ([(0, 2012, "back", 1)], 2)


@pytest.mark.parametrize("unclear", ["A,2012-06-01,back,", "A,2012-06-01,,2"])
def test_a_fish_is_not_followed_past_a_report_that_leaves_its_state_unknown(read, unclear):
    data = read("A,2011-06-01,back,2", unclear, "A,2013-06-01,kept,2")
    assert data.reports["recapture_year"].tolist() == [2011, 2012]
    assert data.reports["tags_present"].isna().sum() == unclear.endswith(",")
    assert counted(data, "return after one", "set aside") == 1
    assert "row 3" in doubted(data, "repeat_reports")


def test_like_rows_are_one_report_only_if_they_have_a_day(read, study):
    data = read(
        "B,2012-06-01,back,", "B,2012-06-01,back,", "B,2013-06-01,kept,", "B,2013-06-01,kept,"
    )
    assert (len(data.reports), counted(data, "listed again")) == (2, 2)
    returns = "tag_id,recapture_year,fleet\nB,2012,kept\nB,2012,back\nB,2012,back\nB,2012,kept\n"
    data = study(releases=RELEASES, recaptures=returns, fleets=MODEL)
    assert data.reports["fleet"].tolist() == ["back", "back", "kept"]
    assert data.reports["timing"].isna().all()
    assert (counted(data, "assumed: like reports"), counted(data, "listed again")) == (1, 1)
    assert "row 3" in doubted(data, "report_dates")
    by_month = returns.replace("2012", "2012,7").replace("year", "year,recapture_month")
    assert not doubted(study(releases=RELEASES, recaptures=by_month, fleets=MODEL), "report_dates")


def test_tables_must_tell_fish_apart(study):
    releases = "year,released\n2011,50\n2012,50\n"
    counts = "release_year,recapture_year,fleet,count\n2011,2012,back,2\n"
    unnumbered = "release_year,recapture_year,fleet\n2011,2012,back\n2011,,\n"
    for tables in ({"releases": releases, "recaptures": counts}, {"tags": unnumbered}):
        with pytest.raises(InputError, match=r"row 2: fleets.back.tag_left_on needs.*`tag_id`"):
            study(**tables, fleets=MODEL)
        assert study(**tables, fleets=Fleets(("back",))).reports.empty
    listed = "tag_id,release_year,recapture_date,fleet\n7,2011,2012-05-01,back\n"
    data = study(releases=releases, recaptures=listed + "7,2012,2012-08-01,kept\n", fleets=MODEL)
    assert rows(data.reports, "fish", "release_year") == [(0, 2011)] * 2
    data = study(releases=releases, recaptures=listed + ",2012,2012-08-01,back\n", fleets=MODEL)
    assert "row 3" in doubted(data, "tag_numbers")
    plan = study(releases=releases, recaptures=counts.replace(",2\n", ",0\n"), fleets=MODEL)
    assert read_tag_data(tag_data_spec(plan), Path()) == plan


def test_without_the_option_later_returns_are_set_aside_and_it_is_offered():
    tables = laid_out(simulated(1), "joined")
    data = read_tag_data(tables, Path(), fleets=Fleets(tuple(FLEETS)))
    followed = read_tag_data(tables, Path(), fleets=MODEL)
    assert data.recaptures.equals(followed.recaptures)
    assert counted(data, "later return") == len(followed.reports) - len(data.reports) > 0
    assert "tag_left_on = true" in doubted(data, "repeat_reports")
    other_kind = read_tag_data(tables, Path(), yearly=True)
    assert (other_kind.groups, len(other_kind.reports)) == ((), 0)
    assert not doubted(other_kind, "repeat_reports")


def test_a_file_of_first_reports_alone_is_doubted():
    tables = laid_out([(out, reports[:1]) for out, reports in simulated(1)], "one table")
    text = doubted(read_tag_data(tables, Path(), fleets=MODEL), "repeat_reports")
    assert "remove tag_left_on" in text
    assert not doubted(read_tag_data(tables, Path(), fleets=Fleets(tuple(FLEETS))))


def test_a_second_number_alone_is_no_second_tag():
    tables = laid_out(simulated(2), "joined")
    tables["recaptures"] = tables["recaptures"].rename(columns={"tags_present": "Darts"})
    data = read_tag_data(tables, Path(), fleets=MODEL)
    assert not is_double_tagged(data)
    assert "fitted as if they had one tag" in doubted(data, "second_tags")
    line = offered(doubted(data, "unused_columns"), "columns")
    assert not doubted(mended := read_tag_data(tables | line, Path(), fleets=MODEL))
    assert is_double_tagged(mended)
    tables["releases"]["tag_id_2"] = tables["releases"]["tag_id"].str.replace("A", "B")
    for shedding in ("none", "rate"):
        model = Fleets.of({"fleets": FLEETS, "shedding": shedding})
        text = doubted(read_tag_data(tables, Path(), fleets=model), "second_tags")
        assert bool(text) == (shedding == "rate")


def test_sightings_that_would_count_twice(read):
    sightings = "fish_id,years_at_liberty,tags_present\n{},1,2\n"
    for fish, is_doubted in (("A", True), ("Z", False)):
        data = read("A,2012-05-01,kept,2", double_tags=sightings.format(fish))
        assert bool(doubted(data, "second_tags")) == is_doubted


def test_a_survey_that_lists_its_fish_again_among_the_releases(study):
    releases = "tag_id,date,released\nA,2011-05-01,yes\nB,2011-05-01,yes\nA,2012-05-03,yes\n"
    tables = {"releases": releases, "recaptures": "tag_id,date,fleet\nA,2012-08-01,kept\n"}
    model = Fleets.of({"fleets": {"kept": {}, "survey": LEFT_ON}})
    line = offered(refusal(study, **tables, fleets=model).split("To count")[1], "handled_again")
    data = study(**tables, **line, fleets=model)
    assert seen(data) == [(0, 2012, "survey", 1), (0, 2012, "kept", 1)]
    assert (data.releases["released"].tolist(), where(data, "reports", 0)) == (
        [2],
        "releases.csv, row 4",
    )
    assert data.ledger["rows"].sum() == 6
    assert len(study(releases=releases, **line, fleets=model).reports) == 1
    assert "name of a fleet" in refusal(study, **tables, handled_again="kept", fleets=model)

    died = releases.replace("03,yes", "03,no")
    assert "row 4: says that the fish was not" in refusal(
        study, releases=died, **line, fleets=model
    )
    named = (
        died.replace("released", "released,fleet").replace("no", "no,kept").replace("yes", "yes,")
    )
    assert seen(study(releases=named, **line, fleets=model)) == [(0, 2012, "kept", 1)]
    stray = named + "Z,2012-06-01,no,kept\n"
    assert "row 5: tag 'Z' is not among" in refusal(study, releases=stray, **line, fleets=model)


def test_a_fish_that_is_released_again_at_its_return_is_reported_once(study):
    tags = (
        "tag_id,release_date,recapture_date,fleet\nA,2011-05-01,2011-08-01,back\nB,2011-05-01,,\n"
        "A,2011-08-01,,\nA,2012-05-01,2012-09-01,kept\n"
    )
    data = study(tags=tags, handled_again="survey", fleets=MODEL)
    assert data.reports["fleet"].tolist() == ["back", "survey", "kept"]
    assert data.releases["released"].tolist() == [2]


def test_the_columns_beside_repeated_captures_are_judged():
    section = laid_out(simulated(3), "captures")
    section["tags"] = section["tags"].rename(columns={"fleet": "Fate"})
    text = doubted(read_tag_data(section, Path(), fleets=MODEL))
    assert "'lake'" not in text
    assert "tag_left_on = true" in text
    assert not doubted(read_tag_data(section | offered(text, "columns"), Path(), fleets=MODEL))
    tables = laid_out(simulated(3), "joined")
    returns = tables["recaptures"].sort_values("recapture_date")
    returns["Capture"] = returns.groupby(returns["tag_id"].str[1:]).cumcount() + 1
    returns["Kept"] = np.where(returns["fleet"] == "kept", "yes", "no")
    assert not doubted(read_tag_data(tables | {"recaptures": returns}, Path(), fleets=MODEL))


def test_a_year_with_only_later_reports_was_observed(read):
    lines = ["B,2011-06-01,back,", "B,2012-06-01,back,", "B,2013-06-01,kept,"]
    data = read(*lines, not_observed=[2012])
    assert set(data.recaptures["fleet"][data.recaptures["count"].isna()]) == {"kept"}
    assert data.last_year == 2013
    assert with_counts(data, reports=data.reports).recaptures.equals(data.recaptures)


def test_reports_stay_with_a_model():
    section = laid_out(simulated(4), "joined") | {"groups": ["lake"], "length_bin": 50}
    priors = {"reporting": 0.5, "hooking_mortality": 0.1}
    fleets = {name: fleet | {"F_by": "constant"} for name, fleet in FLEETS.items()}
    model = fm.TagReturnModel(data=section, fleets=fleets, shedding="rate", priors=priors)
    data = model.data
    assert set(data.reports["length"]) == {"325", "375"}
    assert where(data, "reports", 0).startswith("the recaptures table, row")
    assert_firsts_add_up(data)
    assert model.replace(data=model).data == pickle.loads(pickle.dumps(data)) == data

    early = read_tag_data(tag_data_spec(data) | {"last_year": 2012}, Path())
    assert len(early.reports) == (data.reports["recapture_year"] <= 2012).sum()
    assert_firsts_add_up(early)
    assert same_tables(with_counts(data, recaptures=data.recaptures, reports=data.reports), data)
    some = with_counts(data, reports=data.reports[data.reports["fish"] % 2 == 1])
    assert_firsts_add_up(some)
    with pytest.raises(InputError, match="do not add up"):
        with_counts(data, recaptures=some.recaptures)

    switch = {"clipped": {"tag_left_on": True}}
    for words in ({}, {"data": model}):
        with pytest.raises(InputError, match=r"fleets.clipped.tag_left_on.*give `data`"):
            model.replace(fleets=switch, **words)
    assert model.replace(fleets=switch, data=section).data.reports.equals(data.reports)


@pytest.mark.parametrize("layout", ["joined", "one table"])
def test_init_drafts_tags_left_on_and_two_tags(tmp_path, layout):
    files = []
    for name, table in laid_out(simulated(5), layout).items():
        files.append(tmp_path / f"{name}.csv")
        table = table.drop(columns="lake", errors="ignore")
        table.replace("clipped", "released, tag cut").to_csv(files[-1], index=False)
    said = write_first_model(files, tmp_path / "model.toml")
    spec = tomllib.loads((tmp_path / "model.toml").read_text("utf-8"))
    assert spec["fleets"] == {
        name.replace("clipped", "released, tag cut"): fleet for name, fleet in FLEETS.items()
    }
    assert spec["shedding"] == "rate"
    assert "The tables can be read as drafted." in said
    assert not any(line.startswith("Doubt") for line in said)


@pytest.mark.parametrize("layout", ["joined", "one table"])
def test_init_takes_a_yes_or_no_headed_released_for_the_fate_even_with_gaps(tmp_path, layout):
    files, answers = [], {"kept": "N", "clipped": None, "back": "Y", "survey": "Y"}
    for name, table in laid_out(simulated(5), layout).items():
        files.append(tmp_path / f"{name}.csv")
        if "fleet" in table:
            table["Released"] = table.pop("fleet").map(answers)
        table.drop(columns="lake", errors="ignore").to_csv(files[-1], index=False)
    said = write_first_model(files, tmp_path / "model.toml")
    spec = tomllib.loads((tmp_path / "model.toml").read_text("utf-8"))
    assert spec["fleets"] == {"kept": {}, "released": LEFT_ON}
    assert spec["pools"] == {"unknown": ["kept", "released"]}
    assert "The tables can be read as drafted." in said
