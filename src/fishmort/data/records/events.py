"""Releases and returns, one record for each row of the user's tables."""

from collections.abc import Callable

import numpy as np

from fishmort.data.ledger import ASSUMED, counted_returns
from fishmort.data.records.clock import Times
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records
from fishmort.data.tables.labels import MISSING
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

_MANY_BAD_DATES = 10  # so many may be a database's stand-in for no date, such as 1900-01-01


def release_columns(reading: Reading, table: Table) -> tuple[dict[str, np.ndarray], list[str]]:
    """When and in which group each row's fish were released, and the columns finer than a step."""
    times = times_of(reading, table, "release")
    timing = times.gone
    if table.has("timing"):
        given = table.array("timing", minimum=0, optional=True)
        if (given >= 1).any():
            raise table.error(
                int(np.argmax(given >= 1)),
                "timing is the fraction of the time step gone at release. Give 0 or more, below 1.",
            )
        timing = np.where(np.isnan(given), timing, given)
    columns = {
        "release_year": times.year,
        "release_period": times.period,
        "release_day": times.instant,
        "timing": timing,
    }
    return columns | reading.group_codes(table), times.finer


def return_columns(reading: Reading, table: Table) -> tuple[dict[str, np.ndarray], Times]:
    times = times_of(reading, table, "recapture")
    columns = {
        "recapture_year": times.year,
        "recapture_period": times.period,
        "recapture_gone": times.gone,
        "recapture_day": times.instant,
        "unreadable": times.unreadable,
        "fleet": reading.fleets(table),
    }
    return columns, times


def times_of(reading: Reading, table: Table, event: str) -> Times:
    if not table.has(f"{event}_date"):
        if not table.has(f"{event}_year"):
            table.require(f"{event}_date" if table.has("tag_id") else f"{event}_year")
        units = ("period", "month", "quarter")
        if reading.clock.steps > 1 and not any(table.has(f"{event}_{unit}") for unit in units):
            step = reading.section.time_step
            raise InputError(
                f'{table.name}: time_step = "{step}" needs a column {event}_date, or '
                f'{event}_{step} beside the year. Add one, or use time_step = "year".'
            )
    return reading.clock.times(table, event)


def placed_releases(reading: Reading, records: Records, table: Table) -> Records:
    """The records whose release has a time and a group. Their ids must be the table's, in order."""
    column = "release_date" if table.has("release_date") else "release_year"

    def fault(at: int) -> str:
        word = table.cells(column)[at]
        if column == "release_year" and not np.isnan(records["release_year"][at]):
            return "the release has a year but no period"
        what = (
            f"{word!r:.40} is not a {column.removeprefix('release_')}" if word else "has no value"
        )
        return f"{table.heading(column)} {what}"

    placed = reading.refuse(
        records,
        np.isnan(records["release_period"]),
        "time of release is missing or unreadable",
        fault,
    )
    return reading.with_labels(placed, reading.group_keys)


def possible_returns(reading: Reading, returns: Records, single_fish: bool) -> Records:
    """The returns that can have happened, with those of unknown time marked as such."""
    returns = with_bad_dates(
        reading,
        returns,
        returns["unreadable"],
        "return with an unreadable date",
        lambda _: "the date of return is not a date such as 2007-04-21",
    )
    empty = before_release(returns) & ~(returns["count"] > 0)
    timed = reading.set_aside(returns, empty, "empty cell before its cohort's release")
    returns = with_bad_dates(
        reading,
        timed,
        before_release(timed),
        "return before release",
        lambda at: (
            f"a return ({when(reading, timed, 'recapture', at)}) comes before its release "
            f"({when(reading, timed, 'release', at)})"
        ),
    )
    if single_fish and (nameless := returns["fleet"] == MISSING).any():
        unknown = reading.labels["fleet"].code("unknown")
        returns["fleet"] = np.where(nameless, unknown, returns["fleet"])
        name = reading.labels["fleet"].name(unknown)
        reading.ledger.used(returns["id"][nameless], f"return with no fleet, counted as {name!r}")
    return reading.with_labels(returns, ["fleet"])


def before_release(returns: Records) -> np.ndarray:
    years = returns["recapture_year"] - returns["release_year"]
    early = (years < 0) | ((years == 0) & (returns["recapture_period"] < returns["release_period"]))
    return np.asarray(early | (returns["recapture_day"] < returns["release_day"]))


def with_bad_dates(
    reading: Reading, returns: Records, bad: np.ndarray, reason: str, fault: Callable[[int], str]
) -> Records:
    """Refuse returns whose time cannot be right, or count them as undated if the user asks."""
    if not bad.any():
        return returns
    if reading.section.bad_dates is None:
        held = counted_returns(np.nansum(returns["count"][bad]))
        remedy = (
            'keep such returns, with their time unknown, by bad_dates = "undated" under [data]. '
            f"That costs no returns, whereas dropping {held} would lower F"
        )
        if reading.section.tags is not None and bad.sum() >= _MANY_BAD_DATES:
            remedy = (
                "empty these cells if they stand for fish that never came back, which would "
                f"raise F as returns. If they are returns, {remedy}"
            )
        return reading.refuse(returns, bad, reason, fault, remedy)
    reading.ledger.used(returns["id"][bad], f"{ASSUMED}a {reason} is undated")
    times = ("recapture_year", "recapture_period", "recapture_gone", "recapture_day")
    undated = Records(returns, **{name: np.where(bad, np.nan, returns[name]) for name in times})
    if "part" in returns:  # they were different cells, so they are not duplicates
        undated["part"] = np.where(bad, returns["id"], returns["part"])
    return undated


def when(reading: Reading, records: Records, event: str, at: int) -> str:
    day = records[f"{event}_day"][at] if f"{event}_day" in records else np.nan
    if not np.isnan(day):
        return str(np.datetime64(int(day), "D"))
    period = records[f"{event}_period"][at]
    step = f" {reading.section.time_step} {period:.0f}" if reading.clock.steps > 1 else ""
    return f"{records[f'{event}_year'][at]:.0f}{step}"
