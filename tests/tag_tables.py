"""Views of tag data for tests."""

import pandas as pd

from fishmort.data.ledger import doubts

TABLES = ("releases", "recaptures", "effort", "planted", "double_tags", "reports")


def rows(frame, *columns):
    """A table as plain tuples, with None for anything missing."""
    chosen = frame[list(columns)] if columns else frame
    return [tuple(None if pd.isna(v) else v for v in row) for row in chosen.itertuples(index=False)]


def cells(data):
    """The recaptures that are not zero, by release year, recapture year and fleet."""
    found = rows(data.recaptures, "release_year", "recapture_year", "fleet", "count")
    return {row[:3]: row[3] for row in found if row[3] != 0}


def counted(data, reason, outcome=None):
    """How many rows the ledger lists under reasons that hold this text."""
    return sum(
        line.rows
        for line in data.ledger.itertuples()
        if reason in line.reason and outcome in (None, line.outcome)
    )


def same_tables(one, other):
    return all(getattr(one, name).equals(getattr(other, name)) for name in TABLES)


def doubted(data, check=None):
    """The text of the doubts in the ledger of some data, or in a ledger."""
    found = doubts(getattr(data, "ledger", data))
    return " ".join(f"{d.message} {d.remedy}" for d in found if check in (None, d.check))
