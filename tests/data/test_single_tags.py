"""Files with a row for each tag or sighting."""

import datetime
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from tag_tables import cells, counted, rows, same_tables

from fishmort.data import read_double_tags, read_tag_data
from fishmort.data.stored import tag_data_spec
from fishmort.errors import InputError

HEADER = "tag_id,release_date,recapture_date,fleet\n"
TAGS = HEADER + "A1,2007-04-02,,\nA2,2007-04-02,2008-01-05,net\nA3,2008-05-01,,\n"


def step_by_search(day, month, first, steps):
    """The year, period and fraction gone, found by listing the days on which steps start."""
    starts = [
        (datetime.date(year + (month - 1 + m) // 12, (month - 1 + m) % 12 + 1, first), year, k + 1)
        for year in range(day.year - 1, day.year + 2)
        for k, m in enumerate(range(0, 12, 12 // steps))
    ]
    at = max(i for i, start in enumerate(starts) if start[0] <= day)
    start, year, period = starts[at]
    return year, period, (day - start) / (starts[at + 1][0] - start)


@pytest.mark.parametrize("seed", range(6))
def test_tags_match_a_count_fish_by_fish(study, seed):
    rng = np.random.default_rng(seed)
    time_step, steps = [("year", 1), ("quarter", 4), ("month", 12)][seed % 3]
    month, first = int(rng.integers(1, 13)), int(rng.integers(1, 29))
    fish, timings, returns = [], defaultdict(list), Counter()
    for number in range(400):
        day = datetime.date(1968, 1, 1) + datetime.timedelta(int(rng.integers(1500)))
        reward, fleet = rng.choice(["0", "100"]), rng.choice(["net", "line", ""])
        dated = fleet and rng.random() < 0.9
        caught = day + datetime.timedelta(int(rng.integers(900))) if dated else None
        *cohort, gone = step_by_search(day, month, first, steps)
        timings[*cohort, reward].append(gone)
        if fleet:
            when = step_by_search(caught, month, first, steps)[:2] if caught else (None, None)
            returns[*cohort, reward, *when, fleet] += 1
        fish.append((f"{number:04}", day, reward, caught, fleet))
    tags = pd.DataFrame(fish, columns=["Tag No", "Tagged on", "reward", "Date recaptured", "Gear"])
    keys = {
        "time_step": time_step,
        "year_start": f"{month:02}-{first:02}",
        "groups": ["reward"],
        "columns": {"release_date": "tagged on"},
    }
    data = study(tags=tags.to_csv(index=False), **keys)
    assert {row[:-1]: row[-1] for row in rows(data.recaptures)} == returns
    assert {row[:3]: row[3:] for row in rows(data.releases)} == {
        cohort: (len(gone), pytest.approx(np.mean(gone))) for cohort, gone in timings.items()
    }
    returned = tags[tags["Gear"] != ""].iloc[::-1, [0, 3, 4]].astype({"Tag No": int})
    assert same_tables(study(releases=tags.iloc[:, :3], recaptures=returned, **keys), data)
    assert read_tag_data(tag_data_spec(data), ".") == data


@pytest.mark.parametrize(
    ("row", "fault", "released"),
    [
        ("A4,2007-04-02,2007-04-01,net", r"row 5: a return \(2007-04-01\) comes before", 4),
        ("A4,2007-04-02,2007-02-30,net", "row 5: the date of return is not a date", 4),
        ("A4,2007-04-02,9999-12-31,net", "row 5: 9999 is an absurd year", 4),
        ("A4,,2008-04-01,net", "row 5: release_date has no value", 3),
        ("A4,1907-04-02,,", "row 5: 1907 is an absurd year", 3),
    ],
)
def test_impossible_records(study, row, fault, released):
    with pytest.raises(InputError, match=fault):
        study(tags=TAGS + row)
    data = study(tags=TAGS + row, impossible="set aside")
    assert (data.releases["released"].sum(), cells(data)) == (released, {(2007, 2008, "net"): 1})
    assert counted(data, "impossible", "set aside") == 1
    assert same_tables(study(tags=TAGS + row, inspect=True), data)


def test_a_tag_counts_once(study):
    data = study(tags=TAGS + "A2,2007-04-02,2007-09-01,line\nA3,2008-05-01,,\n,2008-05-01,,\n")
    assert (data.releases["released"].tolist(), cells(data)) == ([2, 2], {(2007, 2007, "line"): 1})
    assert (counted(data, "later return"), counted(data, "listed again")) == (1, 1)


def test_returns_with_gaps(study):
    text = TAGS + "A4,2007-04-02,,net\nA5,2007-04-02,unknown,net\nA6,2007-04-02,2007-05-01,\n"
    dated = {(2007, 2008, "net"): 1, (2007, 2007, "unknown"): 1}
    assert cells(study(tags=text)) == dated | {(2007, None, "net"): 2}
    data = study(tags=text, undated="set aside")
    assert (cells(data), counted(data, "undated", "set aside")) == (dated, 2)
    assert data.releases["released"].sum() == 6


def test_the_gear_at_release_is_not_taken_for_a_return(study):
    with pytest.raises(InputError, match="may not be the fleet that returned"):
        study(tags=TAGS.replace(",,\n", ",,trap\n"))


def test_joins(study):
    releases = "Tag,Date\n007,2007-04-02\n7,2008-04-02\n08,2008-04-02\n"
    data = study(releases=releases, recaptures="Tag,Date\n007,2009-01-01\n8,2009-01-01\n")
    assert cells(data) == {(2007, 2009, "all"): 1, (2008, 2009, "all"): 1}
    for tag in ("9", "07"):  # 07 could be either of two tags
        with pytest.raises(InputError, match=f"row 2: tag '{tag}' is not among the releases"):
            study(releases=releases, recaptures=f"Tag,Date\n{tag},2009-01-01\n")
    batches = "date,released\n2007-04-02,50\n2007-04-02,60\n"
    data = study(releases=batches, recaptures=HEADER + "A2,2007-04-02,2008-01-05,net\n")
    assert (data.releases["released"].tolist(), cells(data)) == ([110], {(2007, 2008, "net"): 1})


def test_california_striped_bass(reference):
    section = {"tags": "tags_2007_2013.csv", "groups": ["reward"]}
    folder = reference / "data/california_striped_bass"
    with pytest.raises(InputError, match=r"row 332.*6 records in all"):
        read_tag_data(section, folder)
    data = read_tag_data(section | {"impossible": "set aside"}, folder)
    assert (counted(data, "undated", "used"), counted(data, "impossible", "set aside")) == (230, 6)
    assert (data.ledger["rows"].sum(), data.releases["released"].sum()) == (24_627, 24_626)
    assert data.recaptures["count"].sum() == 1298 + 230 - 6


def test_double_tags(tmp_path):
    sightings = {
        "fish_id": ["a", "a", "a", "b", "c", None],
        "years_at_liberty": [2, 1, 3, 1, None, 1],
        "tags_present": [1, 2, 1, 1, 2, 2],
    }
    table, ledger = read_double_tags({"double_tags": sightings}, tmp_path)
    assert rows(table) == [(0, 1, 2, 1), (1, 2, 0, 1)]
    assert ledger.groupby("outcome")["rows"].sum().to_dict() == {"set aside": 2, "used": 4}
    assert read_double_tags({"double_tags": table}, tmp_path)[0].equals(table)
    for tags, fault in (([1, 2, 2, 1, 2, 2], "row 3.*seen earlier with one"), ([3] * 6, "1 or 2")):
        with pytest.raises(InputError, match=fault):
            read_double_tags({"double_tags": sightings | {"tags_present": tags}}, tmp_path)


def test_kelp_bass(reference):
    section = {"double_tags": "recapture_events.csv"}
    table, ledger = read_double_tags(section, reference / "data/kelp_bass_double_tag")
    assert ledger["rows"].sum() == 131
    events = pd.read_csv(reference / "data/kelp_bass_double_tag/recapture_events.csv")
    events = events.dropna(subset="days_at_liberty")
    assert table["both"].sum() == (events["tags_present"] == 2).sum()
    assert table["one"].sum() == events.query("tags_present == 1")["fish_id"].nunique()
