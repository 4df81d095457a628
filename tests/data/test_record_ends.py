"""A record that ends part-way through a year, or at another time in each lake."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from remedies import offered, said, tables

import fishmort as fm
from fishmort.core import definition_of
from fishmort.core.model_file import model_from_spec

F, M, REPORTING = 0.4, 0.2, 0.8


def fish(ends, size=6000, seed=0):
    """Single fish that die at any time. A lake's returns are recorded up to its end."""
    rng = np.random.default_rng(seed)
    out = pd.to_datetime([f"{year}-01-01" for year in rng.integers(2010, 2013, size)])
    back = out + pd.to_timedelta(np.floor(rng.exponential(365.25 / (F + M), size)), "D")
    lake = rng.choice(list(ends), size)
    seen = (rng.random(size) < REPORTING * F / (F + M)) & (
        back <= pd.to_datetime([ends[x] for x in lake])
    )
    return pd.DataFrame(
        {
            "tag_id": range(size),
            "lake": lake,
            "release_date": out,
            "recapture_date": back.where(seen),
        }
    )


def model(tags, **data):
    keys = {"fleets": {"all": {"F_by": "constant"}}, "priors": {"reporting": REPORTING}}
    return fm.TagReturnModel(data={"tags": tags, **data}, **keys)


def by_single_fish(tags, ends):
    """The log-likelihood of each fish's year of return, from the exponential distribution."""

    def years(days):
        days = pd.DatetimeIndex(days)
        return (days.year + (days.day_of_year - 1) / (365 + days.is_leap_year)).to_numpy(float)

    def returned_by(time):
        return REPORTING * F / (F + M) * -np.expm1(-(F + M) * (time - years(tags["release_date"])))

    end = years(pd.to_datetime(tags["lake"].map(ends)) + pd.Timedelta(days=1))
    year = tags["recapture_date"].dt.year.to_numpy(float)
    in_its_year = returned_by(np.minimum(year + 1, end)) - returned_by(year)
    return np.log(np.where(np.isnan(year), 1 - returned_by(end), in_its_year)).sum()


@pytest.mark.parametrize(
    ("ends", "keys"),
    [
        ({"A": "2013-06-30"}, {"end": "2013-06-30"}),
        ({"A": "2013-12-31"}, {"end": datetime.date(2013, 12, 31)}),
        ({"A": "2012-12-31", "B": "2014-12-31"}, {"last_year": {"a": 2012, "B": 2014}}),
        ({"A": "2012-12-31", "B": "2014-12-31"}, {"last_year": {"lake": {"A": 2012}}}),
        ({"A": "2012-04-15", "B": "2014-09-01"}, {"end": {"A": "2012-04-15", "B": "2014-09-01"}}),
        ({"A": "2012-04-15", "B": "2013-12-31"}, {"end": {"A": "2012-04-15"}, "last_year": 2013}),
    ],
)
def test_the_likelihood_is_that_of_single_fish_followed_to_their_end(ends, keys):
    tags = fish(ends, 900)
    ended = model(tags, groups=["lake"], **keys)
    saved = model_from_spec(json.loads(json.dumps(definition_of(ended).spec())))
    for one in (ended, saved):
        found = one.log_likelihood({"F": F, "M": M}, coefficient=False)
        assert found == pytest.approx(by_single_fish(tags, ends), rel=1e-7)


def test_later_returns_are_left_out():
    whole, cut = (fish({"A": "2014-12-31", "B": end}, 900) for end in ("2014-12-31", "2013-03-01"))
    keys = {"groups": ["lake"], "end": {"B": "2013-03-01"}}
    assert tables(model(whole, **keys)) == tables(model(cut, **keys))
    assert "return after its group's end" in repr(model(whole, **keys))


def test_an_end_in_june_is_noticed_and_its_remedy_gives_the_last_years_F():
    tags = fish({"A": "2013-06-30"})
    line = offered(said(model(tags), "record_end"), "end")
    mended = model(tags, **line).replace(fleets={"all": {"F_by": "year"}})
    assert said(mended, None) == ""
    fit = mended.fit(seed=1, progress=False)
    last = fit.idata["posterior"]["F"].sel(year=2013)
    assert abs(float(last.mean()) - F) < 3 * float(last.std()) < F / 2
    with pytest.raises(fm.InputError, match="part-way through a time step"):
        fit.forecast(last_year=2014)


@pytest.mark.parametrize(("end", "key"), [("2012-12-31", "last_year"), ("2012-06-30", "end")])
def test_a_lake_whose_record_stops_is_noticed(end, key):
    tags = fish({"Alder": end, "Birch": "2014-12-31"})
    line = offered(said(model(tags, groups=["lake"]), "record_end"), key)
    assert list(line[key]) == ["Alder"]
    assert said(model(tags, groups=["lake"], **line), None) == ""


@pytest.mark.parametrize("seed", range(3))
def test_a_whole_record_and_a_short_season_are_not_doubted(seed):
    tags = fish({"A": "2014-12-31", "B": "2014-12-31"}, 2000, seed)
    spring = tags.assign(
        recapture_date=tags["recapture_date"].where(tags["recapture_date"].dt.month < 6)
    )
    assert said(model(tags, groups=["lake"]), None) == said(model(spring), None) == ""


def test_a_model_of_whole_years_leaves_the_part_of_one_out():
    tags = fish({"A": "2013-06-30"}, 900)
    one, other = (
        fm.classic.BrownieModel(data={"tags": tags, **keys})
        for keys in ({"end": "2013-06-30"}, {"last_year": 2012})
    )
    assert tables(one) == tables(other)


def test_live_recaptures_end_by_group():
    def read(histories, **keys):
        table = {"history": histories, "count": [5, 7, 4, 9], "lake": list("aabb")}
        return fm.classic.CJSModel(
            data={"histories": table, "groups": ["lake"], "first_year": 2001, **keys}
        )

    values = {"survival": 0.7, "capture": 0.4}
    ended = read(["111", "101", "110", "101"], last_year={"a": 2002})
    dotted = read(["11.", "10.", "110", "101"])
    assert ended.log_likelihood(values, coefficient=False) == pytest.approx(
        dotted.log_likelihood(values, coefficient=False)
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"last_year": {"A": 2012}}, "Add the column .* to `groups`"),
        ({"last_year": {"C": 2012}, "groups": ["lake"]}, "no release group has a level 'C'"),
        ({"end": 2012}, "should be a date"),
        ({"end": "2005-01-01"}, "data.end: 2005 is before the first release"),
    ],
)
def test_an_end_that_cannot_be_meant(keys, message):
    with pytest.raises(fm.InputError, match=message):
        model(fish({"A": "2014-12-31", "B": "2014-12-31"}, 200), **keys)


def test_an_end_long_after_the_last_return_is_doubted_in_the_dome():
    tags = fish({"A": "2013-12-31"}, 2000).assign(age=3)
    with pytest.warns(UserWarning, match="passes for emigration"):
        fm.dome.return_statistics(tags, end="2014-12-31")
