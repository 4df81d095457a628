"""Reading searches: the histories that rows become, the ledger, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import fishmort as fm
from fishmort.core import definition_of
from fishmort.output.inspection import inspection
from fishmort.tagreturn.telemetry.data import found_in, listening

DATES = ["2001-02-01", "2001-04-01", "2001-06-01", "2001-08-01", "2001-10-01"]
OTHER = [("Z", day, "alive") for day in DATES]
TAGS = {
    "tag_id": ["A1", "A2", "A3"],
    "release_date": ["2001-01-05"] * 3,
    "recapture_date": ["2001-06-07", "", ""],
}


def rows(*sightings, **columns):
    return pd.DataFrame([*sightings, *OTHER], columns=["fish", "date", "status"]).assign(**columns)


def model(telemetry, **data):
    return fm.TagReturnModel(data={"telemetry": telemetry, **data}, priors={"reporting": 0.5})


def history(telemetry, **data):
    return model(telemetry, **data).data.telemetry["history"][0]


def seen(marks):
    words = {"1": "alive", "D": "dead"}
    return [("A", day, words[mark]) for day, mark in zip(DATES, marks, strict=True) if mark != "0"]


@pytest.mark.parametrize(
    ("sightings", "data", "expected"),
    [
        (seen("01010"), {}, ".1010"),
        (seen("10DD0"), {}, "10D00"),
        (seen("11110"), {"skip_days": 30}, ".1110"),
        (seen("11011"), {"battery_days": 130}, "110.."),
        ([("A", "2001-01-20", "released"), *seen("11010")], {"skip_days": 30}, ".1010"),
        ([*seen("11000"), ("A", "2001-07-01", "censored")], {}, "110.."),
        ([*seen("11000"), ("A", "2001-07-01", "left")], {}, "111.."),
        ([*seen("11000"), ("A", "2001-04-01", "harvested")], {}, "11H00"),
        ([*seen("11000"), ("A", "2001-11-01", "harvested")], {}, "11000"),
        ([*seen("1100D"), ("A", "2001-07-01", "Harvested")], {}, "110H0"),
        ([*seen("10000"), ("A", "2001-06-03", "alive")], {"searches": {"date": DATES}}, "10100"),
        ([*seen("11000"), ("A", "2001-05-03", "dead")], {"detections_by": "quarter"}, ".1D0"),
    ],
)
def test_rows_become_a_history(sightings, data, expected):
    assert history(rows(*sightings, reward=True), **data) == expected


def test_a_harvest_counts_only_with_a_reward_tag():
    sightings = [*seen("11000"), ("A", "2001-05-01", "harvested")]
    plain = model(rows(*sightings, reward=False))
    assert plain.data.telemetry["history"][0] == "11000"
    assert "1 row set aside: harvest with no reward tag" in repr(plain)
    with pytest.raises(fm.InputError, match=r"row 3: .*column `reward`"):
        model(rows(*sightings))


def test_histories_rows_and_numbered_searches_are_one_study():
    rng = np.random.default_rng(1)
    marks = np.where(rng.random((30, 5)) < 0.6, "1", "0")
    marks[:, 0], marks[::4, 3], marks[::4, 4] = "1", "D", "0"
    fish, search = np.nonzero(marks != "0")
    long = pd.DataFrame({"fish": fish + 1, "status": marks[fish, search]})
    searches, histories = {"date": DATES}, ["".join(row) for row in marks]
    distinct = pd.Series(histories, name="history").value_counts().reset_index()
    values = {"F": 0.3, "M": 0.2, "detection": 0.6, "carcass_detection": 0.3}
    first, *others = (
        tracked.log_likelihood(values)
        for tracked in (
            model(long.assign(date=np.array(DATES)[search]).sample(frac=1, random_state=1)),
            model(long.assign(search=search + 1), searches=searches),
            model({"history": histories}, searches=searches),
            model(distinct, searches=searches),
        )
    )
    assert others == pytest.approx([first] * 3)


def test_a_history_is_censored_by_an_E_or_by_dots():
    table = model({"history": ["011E0", "0110.", "..110"]}).data.telemetry
    assert table["history"].tolist() == [".11..", ".110.", "..110"]


def test_the_ledger_counts_every_row():
    table = rows(*seen("11DDD"), ("B", DATES[4], "alive"), ("C", DATES[2], "dead"))
    ledger = model(table, skip_days=10).data.ledger
    assert ledger["rows"].sum() == len(table)
    assert ledger.query("outcome == 'used'")["rows"].sum() == 6


def test_a_filter_on_the_fish_reaches_their_sightings():
    fish = {"fish": ["A", "Z"], "species": ["pike", "perch"]}
    pike = model(rows(*seen("10100")), transmitters=fish, where={"species": "pike"})
    assert pike.data.telemetry[["fish", "history"]].to_numpy().tolist() == [["A", "10100"]]


def test_periods_say_when_the_first_may_be_too_short():
    heard = {"fish": ["A"] * 3, "year": [2001] * 3, "quarter": [1, 2, 3]}
    assert "first period" in repr(model(heard))
    assert history(heard | {"release_date": ["2001-02-10"] * 3}) == ".11"


@pytest.mark.parametrize(
    ("telemetry", "data", "message"),
    [
        (rows(*seen("1D010")), {}, r"row 3: this fish is seen after its death \(.*row 2\)"),
        ({"history": ["1110", "1D10"]}, {}, "row 2: this fish is seen after its death"),
        ({"history": ["0110", "110"]}, {}, "row 2: .*leading zeros"),
        ({"history": ["1.10", "1100"]}, {}, "row 1: .*dots only at either end"),
        ({"history": ["1110"]}, {"searches": {"date": DATES}}, "data.searches lists 5"),
        ({"history": ["1110"]}, {"tags": TAGS}, "have no dates"),
        (rows(("A", DATES[0], "asleep")), {}, "row 1: the status 'asleep'"),
        (rows().assign(status=1), {}, "0 or 1"),
        (rows().drop(columns="status").assign(dead=0), {}, "may say what became"),
        (rows(("", DATES[0], "alive")), {}, "row 1: names no fish"),
        (rows(("A", "1901-02-01", "alive")), {}, "row 1: its year is far"),
        (rows(("A", "2001-03-01", "alive")), {"searches": {"date": DATES}}, "row 1: no search"),
        (rows(*seen("11000"), release_date="2001-03-01"), {}, "row 1: .*before its release"),
        (rows(reward=100), {}, "row 1: reward is '100'"),
        (rows(age=[1, 1, 1, 1, 2]), {}, "row 5: .*another age"),
        (rows().drop(columns="status").assign(dead=1), {}, "may say what became"),
        (rows()[:0], {}, "has no rows under its header"),
        (rows(), {"transmitters": {"fish": []}}, "has no rows under its header"),
        (rows(), {"transmitters": {"fish": ["Y"]}}, "row 1: .*nor is any other"),
        (rows(), {"alive_if": "moved"}, "no fish ever changes station"),
        (rows(), {"high_reward": 100}, "no fish has one"),
        (rows(), {"last_year": 2000}, "within the study's years"),
        (rows(), {"groups": ["species"]}, "no column 'species'"),
        ({"history": ["101011", "101100", "101010"], "count": [5, 4, 9]}, {}, "`known_fates`"),
        (rows(*seen("11000")), {"transmitters": {"fish": ["Z"]}}, "not in data.transmitters"),
        (rows(("a2", DATES[0], "alive")), {"tags": TAGS}, r"row 1: .*among the tags \(.*row 2\)"),
        (rows(tag_id="A3"), {"tags": TAGS}, "would count twice"),
        (rows(("A", "2002-03-01", "alive")), {"tags": TAGS}, "row 1: this is after 2001"),
        (rows(), {"skip_days": 400}, "no fish was found alive"),
        (None, {"skip_days": 10}, "skip_days needs data.telemetry"),
        ([], {}, "holds no table"),
    ],
)
def test_bad_input_names_the_row_and_the_remedy(telemetry, data, message):
    with pytest.raises(fm.InputError, match=message):
        model(telemetry, **data)


def test_a_misspelt_key_is_pointed_to_ours():
    with pytest.raises(fm.InputError, match="known_fates"):
        fm.TagReturnModel(data={"known_fate": "fates.csv"})


def test_inspect_shows_the_ledger_even_of_impossible_rows(tmp_path):
    rows(*seen("1D010")).to_csv(tmp_path / "searches.csv", index=False)
    (tmp_path / "model.toml").write_text('kind = "tag-return"\ndata.telemetry = "searches.csv"\n')
    text = "\n".join(inspection(tmp_path / "model.toml"))
    assert "impossible: seen after its death  [searches.csv, row 4]" in text
    assert "A fit would stop here" in text


def test_the_tables_say_how_long_a_search_lasts_and_where_a_fish_was_first_found():
    table = rows(*seen("11010"), ("A", "2001-04-20", "alive"), area="bay")
    table.loc[[1, 3], "area"] = ["river", "lake"]
    flown, heard = model(table.drop(3)), model(table, detections_by="quarter")
    assert not listening(flown.data).any()
    assert listening(heard.data) == pytest.approx([0.25] * 4)
    assert found_in(flown.data)[0].tolist() == ["bay", "river", "", "bay", ""]
    assert found_in(heard.data)[0].tolist() == ["", "river", "bay", ""]
    assert fm.TagReturnModel(data=definition_of(heard).data_spec()).data == heard.data


def test_a_day_of_tagging_is_no_search():
    tagged = rows(("A", "2001-03-01", "alive"), *seen("01100"), release_date="2001-02-01")
    tagged.loc[tagged["fish"] == "A", "release_date"] = "2001-03-01"
    data = model(tagged).data
    assert data.searches["search"].tolist() == DATES[1:]
    assert data.telemetry["history"].tolist() == ["1100", "1111"]
    # Where no fish could have been missed, the first day stands as it did.
    assert history(rows(*seen("10100"), release_date=DATES[0])) == "10100"


def test_a_day_with_only_new_fish_is_doubted():
    old = [(fish, day, "alive") for fish in "BCDE" for day in DATES]
    assert "row 1: only new fish" in repr(model(rows(("A", "2001-03-01", "alive"), *old)))


def test_a_carcass_may_be_a_yes_under_dead():
    table = rows(*seen("11D00")).assign(detected="yes")
    table["dead"] = table.pop("status") == "dead"
    assert history(table) == "11D00"


def test_numbered_searches_are_not_pooled_by_a_year_beside_them_in_silence():
    table = {"fish": ["A"] * 4, "year": [2001, 2001, 2002, 2002], "flight": [1, 2, 3, 4]}
    assert history(table, columns={"search": "flight"}) == "1111"
    again = model(table | {"flight": [1, 2, 1, 2]}, columns={"search": "flight"})
    assert "4 searches are pooled into 2" in repr(again)


def test_a_fish_may_have_a_name_among_numbers():
    table = rows(*seen("10100")).replace({"fish": {"A": "Maple", "Z": "F2"}})
    assert model(table).data.telemetry["fish"].tolist() == ["MAPLE", "F2"]
