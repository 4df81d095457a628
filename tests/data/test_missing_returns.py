"""Returns that are missing by cohort or by time at liberty, and not by year."""

import pandas as pd
import pytest

from fishmort.data.ledger import news
from fishmort.errors import InputError

YEARS = range(1990, 1998)
RELEASES = pd.DataFrame({"year": YEARS, "released": 900})


def returns(survival=0.65):
    rows = [(r, y, round(90 * survival ** (y - r))) for r in YEARS for y in YEARS if y >= r]
    return pd.DataFrame(rows, columns=["release_year", "recapture_year", "count"]).query("count>0")


@pytest.mark.parametrize("longest", [1, 2, 3])
def test_a_table_cut_off_at_a_time_at_liberty(study, longest):
    whole = returns()
    followed = whole.recapture_year - whole.release_year <= longest
    cut = study(releases=RELEASES, recaptures=whole[followed])
    assert any(f"more than {longest} year" in line for line in news(cut.ledger))
    emptied = whole.assign(count=whole["count"].where(followed))
    said = news(study(releases=RELEASES, recaptures=emptied).ledger)
    assert not any("after its release" in line for line in said)


def test_cohorts_that_die_out_are_not_doubted(study):
    assert not news(study(releases=RELEASES, recaptures=returns(0.15)).ledger)


@pytest.mark.parametrize("year", [1993, 1997])
def test_a_cohort_with_no_returns(study, year):
    rest = returns().query(f"release_year != {year}")
    with pytest.raises(InputError, match=f"released in {year}.*last_year = 1997"):
        study(releases=RELEASES, recaptures=rest)
    confirmed = study(releases=RELEASES, recaptures=rest, last_year=1997)
    assert any(f"released in {year}" in line for line in news(confirmed.ledger))


def test_a_straggler_ends_a_long_study(study):
    counts = {1990 + lag: round(20 * 0.7**lag) for lag in range(10)} | {2005: 1}
    back = pd.DataFrame({"release_year": 1990, "recapture_year": list(counts)})
    back["count"] = list(counts.values())
    assert study(releases=RELEASES[:1], recaptures=back).last_year == 2005


def test_a_cohort_fished_out_within_a_year_is_not_taken_for_a_season(study):
    released = pd.DataFrame({"release_year": [1990], "release_period": 1, "released": 300})
    back = pd.DataFrame({"recapture_period": [1, 2, 3, 4], "count": [120, 36, 11, 3]})
    back = back.assign(release_year=1990, release_period=1, recapture_year=1990)
    effort = pd.DataFrame({"year": [1990, 1991, 1992], "effort": 5})
    data = study(releases=released, recaptures=back, effort=effort, time_step="quarter")
    assert data.last_year == 1992
