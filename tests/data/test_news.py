"""What a fit says of the rows that were left out."""

from fishmort.data.ledger import ledger_frame, news

RELEASES = "Tagging\n\nyear,released,notes\n1997,100,a\n\nTotal,100,\n"
RETURNS = "release_year,recapture_year,count\n1997,1997,9\n1997,1998,4\n"


def test_rows_without_data_are_no_news(study):
    assert news(study(releases=RELEASES, recaptures=RETURNS).ledger) == []


def test_rows_left_out_are_news(study):
    data = study(releases=RELEASES, recaptures=RETURNS, last_year=1997)
    assert news(data.ledger) == ["recaptures: 1 row set aside: return after last_year"]


def test_news_is_short_and_starts_with_the_most_rows():
    lines = news(ledger_frame([("tags", "set aside", f"why {n}", n, "") for n in range(1, 21)]))
    assert (len(lines), lines[0]) == (8, "tags: 20 rows set aside: why 20")
    assert lines[-1].startswith("13 more reasons")
