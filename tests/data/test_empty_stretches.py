"""No record is not a record of none."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tag_tables import cells, doubted, same_tables

from fishmort.data import read_tag_data
from fishmort.data.canonical import why_it_ends
from fishmort.data.ledger import news
from fishmort.data.stored import tag_data_spec, with_counts
from fishmort.errors import InputError

YEARS = range(1990, 1996)
RELEASES = pd.DataFrame({"year": YEARS[:4], "released": 800})
RETURNS = pd.DataFrame(
    [(r, y, round(90 * 0.6 ** (y - r))) for r in YEARS[:4] for y in YEARS if y >= r],
    columns=["release_year", "recapture_year", "count"],
)
STUDY = {"releases": RELEASES, "recaptures": RETURNS}


def matrix(returns=RETURNS):
    wide = returns.pivot(index="release_year", columns="recapture_year", values="count")
    return wide.fillna(0).astype(int).assign(released=800)


def with_row(frame, *row):
    return pd.concat([frame, pd.DataFrame([row], columns=frame.columns)])


@pytest.mark.parametrize(
    "extra",
    [
        {"effort": "Gear,1990,1991,1992,1993,1994,1995,1996\nnet,5,5,5,5,5,5,5\n"},
        {"planted": "year,planted,reported\n1997,50,20\n"},
        {"releases": with_row(RELEASES, 1996, 800)},
        {"recaptures": with_row(RETURNS, 1991, 1999, 12)},
        {"recaptures": with_row(RETURNS, 1991, 2019, 1)},
    ],
)
def test_a_table_that_outruns_the_returns(study, extra):
    with pytest.raises(InputError, match=r"row \d+: .*last_year"):
        study(**STUDY | extra)
    assert cells(study(**STUDY | extra, last_year=1995)).keys() >= {
        (1993, 1995, "net" if "effort" in extra else "all")
    }
    assert "Returns from" in study(**STUDY | extra, inspect=True).describe()
    confirmed = study(**STUDY | extra, last_year=2019)
    assert any("no tag was returned in" in line for line in news(confirmed.ledger))


def test_a_last_year_with_next_to_no_returns_is_fitted_and_doubted(study):
    tables = STUDY | {"recaptures": with_row(RETURNS, 1991, 1996, 1)}
    assert "set last_year = 1995" in doubted(study(**tables), "record_span")
    assert same_tables(study(**tables, last_year=1995), study(**STUDY))
    assert not doubted(study(**tables, last_year=1996))


def test_a_study_says_that_it_was_empty_by_zeros_or_a_closure(study):
    effort = pd.DataFrame({"year": range(1990, 1997), "effort": [5] * 6 + [0]})
    closed = study(**STUDY, effort=effort)
    assert (closed.last_year, why_it_ends(closed)) == (1996, "the last year of effort")
    zero = study(releases=RELEASES, recaptures=with_row(RETURNS, 1993, 1996, 0))
    assert (zero.last_year, why_it_ends(zero)) == (1996, "the last year of returns")


def test_one_cohort_is_judged_by_its_own_decline(study):
    tables = {"releases": RELEASES[:1], "recaptures": RETURNS[:3]}
    data = study(**tables, effort="year,effort\n1992,1\n1993,1\n")
    assert re.search(r"about (19|20)\. .*last_year = 1992", doubted(data))  # too few to stop for


@pytest.mark.parametrize("form", ["long", "matrix"])
def test_a_year_without_records(study, form):
    holed = RETURNS[RETURNS["recapture_year"] != 1992]
    tables = STUDY | {"recaptures": holed} if form == "long" else {"recaptures": matrix(holed)}
    with pytest.raises(InputError, match=r"not_observed = \[1992\]"):
        study(**tables)
    blanked = RETURNS.assign(count=RETURNS["count"].where(RETURNS["recapture_year"] != 1992))
    expected = study(releases=RELEASES, recaptures=blanked)
    assert same_tables(study(**tables, not_observed=[1992]), expected)


def test_one_fleet_whose_record_stops(study):
    short = RETURNS[RETURNS["recapture_year"] < 1995]
    both = pd.concat([RETURNS.assign(fleet="net"), short.assign(fleet="line")])
    assert study(releases=RELEASES, recaptures=both).last_year == 1995  # it may have left
    effort = pd.DataFrame({"year": YEARS, "net": 3, "line": 4})
    with pytest.raises(InputError, match="by line in 1995"):
        study(releases=RELEASES, recaptures=both, effort=effort)
    files = [
        {"file": matrix(returns).to_csv(), "fleet": fleet}
        for fleet, returns in (("net", RETURNS), ("line", short))
    ]
    with pytest.raises(InputError, match="by line in 1995"):
        study(recaptures=files, last_year=1995)
    assert cells(study(recaptures=files, not_observed=[1995]))[1990, 1995, "line"] is None


def test_a_cohort_without_records(study):
    rest = RETURNS[RETURNS["release_year"] != 1992]
    data = study(releases=RELEASES, recaptures=rest, last_year=1995)
    assert "no tag released in 1992 was returned, though" in news(data.ledger)[0]


def test_a_matrix_by_liberty_says_nothing_of_later_years(study):
    text = "year,released,1,2\n1990,800,90,54\n1991,800,88,50\n1992,800,91,0\n"
    found = cells(study(recaptures={"file": text, "across": "liberty"}))
    unseen = {key[:2] for key, count in found.items() if count is None}
    assert unseen == {(1990, 1992), (1990, 1993), (1991, 1993)}


@pytest.mark.parametrize(
    "heading", ["1995+", ">1994", "\u22651995", "later", "1995 and after", "X1995."]
)
def test_a_pooled_column(study, heading):
    text = matrix().rename(columns={1995: heading}).to_csv()
    with pytest.raises(InputError, match=r"is not one year.*costs 70 returns"):
        study(recaptures=text)
    expected = study(**STUDY, last_year=1994)
    assert same_tables(study(recaptures=text, ignore=[heading]), expected)
    assert same_tables(study(recaptures=text, last_year=1994), expected)


def test_small_counts_after_the_years_are_left_out_and_named(study):
    data = study(recaptures=matrix().rename(columns={1995: "senare"}).to_csv())
    assert "'senare'" in doubted(data, "unused_columns")
    assert same_tables(data, study(**STUDY, last_year=1994))


def test_effort_of_other_years(study):
    returns = pd.concat([RETURNS.assign(fleet="net"), RETURNS.assign(fleet="line")])
    effort = "year,net,line\n1980,,2\n1991,3,\n"
    with pytest.raises(InputError, match="effort of 'line' is for 1980 to 1980"):
        study(releases=RELEASES, recaptures=returns, effort=effort)


def single_fish(rng, size, years, rate, survival, months=range(12)):
    """Simulated tags, released each January and returned in `months`."""
    released = 2000 + rng.integers(min(years, 4), size=size)
    year = released + rng.geometric(1 - survival, size) - 1
    returned = (rng.random(size) < rate) & (year < 2000 + years)
    month = rng.choice(months, size) + 1
    dates = [f"{y}-{m:02}-15" if r else None for y, m, r in zip(year, month, returned, strict=True)]
    starts = [f"{y}-01-01" for y in released]
    return pd.DataFrame({"tag_id": range(size), "release_date": starts, "recapture_date": dates})


def test_quarters_that_the_returns_do_not_reach(study):
    tags = single_fish(np.random.default_rng(1), 4000, 4, 0.4, 0.5)
    tags["recapture_date"] = tags["recapture_date"].where(tags["recapture_date"] < "2003-07")
    with pytest.raises(InputError, match="last_year = 2003 and last_period = 2"):
        study(tags=tags, time_step="quarter")


def test_a_closed_season_is_no_gap(study):
    tags = single_fish(np.random.default_rng(2), 4000, 4, 0.4, 0.5, months=range(4, 8))
    assert news(study(tags=tags, time_step="month").ledger) == []


def test_one_release_in_a_mistyped_year(study):
    tags = single_fish(np.random.default_rng(3), 300, 4, 0.3, 0.5)
    assert "row 301: 1990 is 10 years from" in doubted(
        study(tags=with_row(tags, 999, "1990-01-01", None))
    )


def test_complete_records_are_seldom_doubted():
    rng, stops = np.random.default_rng(4), 0
    for _ in range(100):
        years = int(rng.integers(2, 14))
        tags = single_fish(rng, int(rng.integers(30, 600)), years, *rng.uniform(0.05, 0.7, 2))
        effort = {"year": list(range(2000, 2000 + years)), "effort": [1] * years}
        try:
            read_tag_data({"tags": tags, "effort": effort}, Path())
        except InputError:
            stops += 1
    assert stops <= 3


def test_simulated_and_saved_tables_are_never_doubted(study):
    data = study(**STUDY)
    sparse = with_counts(data, recaptures=data.recaptures[data.recaptures["recapture_year"] < 1992])
    assert (sparse.last_year, news(sparse.ledger)) == (1995, [])
    spec = tag_data_spec(data)
    spec["recaptures"]["fleet"][:3] = ["gill net", "gillnet", "gillnets"]
    spec["effort"] = {"year": [1950], "fleet": ["all"], "effort": [1], "cv": [15]}
    saved = read_tag_data(spec, Path())
    assert (saved.recaptures["fleet"].nunique(), saved.effort["cv"].tolist()) == (4, [15])
