"""Reports of several seasons, and tags that earlier seasons have thinned."""

import pandas as pd
import pytest
from remedies import offered, said

import fishmort as fm

PRIORS = {"Q": 1.5, "reporting": 0.4}


def reports(start, first_tag=0, **columns):
    """Forty fish over 120 days, of which twenty come twice."""
    days = pd.date_range(start, periods=60, freq="2D")
    tags = [f"T{first_tag + n % 40}" for n in range(60)]
    table = pd.DataFrame({"tag_id": tags, "date": days.strftime("%Y-%m-%d"), **columns})
    return table.assign(year=days.year)


def model(*tables, drop=(), **keys):
    table = pd.concat(tables, ignore_index=True).drop(columns=list(drop))
    return fm.RecyclingModel(data={"tagged": 200, "reports": table, **keys}, priors=PRIORS)


def doubts(found):
    return {name for name in ("several_seasons", "earlier_seasons") if said(found, name)}


@pytest.mark.parametrize("drop", [[], ["date"], ["year"]])
def test_several_seasons_are_named_with_a_remedy_that_works(drop):
    tables = reports("2021-05-01"), reports("2022-05-01")
    text = said(model(*tables, drop=drop), "several_seasons")
    assert "60 in 2021, 60 in 2022" in text
    assert "tag_left_on = true" in text
    remedy = {"where": {"year": 2021}} if drop == ["date"] else offered(text, "last_year")
    mended = model(*tables, drop=drop, **remedy)
    assert mended.data.tags["standard"].reported == (20, 20)
    assert not doubts(mended)


def test_two_seasons_within_a_year_and_one_season_over_the_new_year():
    assert doubts(model(reports("2021-07-01"), reports("2022-03-01", 40))) == {"several_seasons"}
    assert not doubts(model(reports("2021-11-15")))
    summer_and_ice = reports("2021-04-01"), reports("2022-01-01", 40).head(20)
    assert doubts(model(*summer_and_ice)) == {"several_seasons"}
    assert not doubts(model(*summer_and_ice, year_start="April"))


def test_years_are_known_by_their_values_under_any_heading():
    tables = [reports(f"{y}-05-01", kausi=f"{y}/{y - 1999}") for y in (2021, 2022)]
    assert doubts(model(*tables, drop=["date", "year"])) == {"several_seasons"}
    later = model(*tables, drop=["date", "year"], where={"kausi": "2022/23"})
    assert doubts(later) == {"earlier_seasons"}


@pytest.mark.parametrize("dates", [["44348", "44713"], ["1/6/2021", "2/6/2022"]])
def test_dates_that_can_be_read_in_two_ways_still_show_the_seasons(dates):
    found = model(pd.DataFrame({"tag_id": ["A", "B"], "date": dates}))
    assert "1 in 2021, 1 in 2022" in said(found, "several_seasons")


def test_reward_tags_of_another_season():
    reward = {"tagged": 100, "reports": reports("2023-05-01")}
    assert doubts(model(reports("2021-05-01"), reward=reward)) == {"several_seasons"}
    assert not doubts(model(reports("2023-06-01"), reward=reward))


def test_the_end_of_the_record_cuts_each_column_of_dates():
    wide = pd.DataFrame(
        {
            "tag_id": ["A", "B", "C", "D"],
            "date": ["2021-06-01", "2021-06-02", "2021-06-03", "2022-06-04"],
            "date_2": ["2021-07-01", "2022-07-02", None, None],
        }
    )
    for table in (wide, wide.rename(columns={"date": "date_1"})):
        cut = model(table, **offered(said(model(table), "several_seasons"), "last_year"))
        assert cut.data.tags["standard"].reported == (2, 1)
        assert "reports after last_year (2)" in repr(cut)
        assert not doubts(cut)


@pytest.mark.parametrize(
    "keys", [{"where": {"year": 2023}}, {"first_year": 2023}, {"where": {"season": "third"}}]
)
def test_a_later_season_of_the_same_tags(keys):
    tables = reports("2021-05-01", season="first"), reports("2023-05-01", season="third")
    later = model(*tables, **keys)
    assert doubts(later) == {"earlier_seasons"}
    assert "60 in 2021" in said(later, "earlier_seasons")


def test_earlier_reports_of_other_fish_are_no_doubt():
    this_year = reports("2023-05-01", lake="Alder")
    assert not doubts(
        model(reports("2021-05-01", lake="Birch"), this_year, where={"lake": "Alder"})
    )
    other_tags = reports("2021-05-01", 100, lake="Alder")
    assert not doubts(model(other_tags, this_year, where={"year": 2023}))
    # Tags that are posted in never come twice, so their numbers cannot clear them.
    assert doubts(model(other_tags, this_year.head(40), where={"year": 2023}))


@pytest.mark.parametrize(
    ("columns", "is_doubted"),
    [
        ({"Date tagged": "2022-05-01"}, True),
        ({"Date tagged": "2022-09-15"}, False),
        ({"release_year": 2021}, True),
        ({"release_year": 2022}, False),
    ],
)
def test_a_column_may_say_when_the_fish_were_tagged(columns, is_doubted):
    assert doubts(model(reports("2023-05-20", **columns))) == (
        {"earlier_seasons"} if is_doubted else set()
    )


def test_the_warning_is_saved_with_the_fit(tmp_path):
    both = model(reports("2021-05-01"), reports("2022-05-01"))
    both.fit(seed=1, draws=400, progress=False).save(tmp_path / "fit.nc")
    assert fm.load(tmp_path / "fit.nc").check()["several_seasons"].status == "warn"
