"""Whether the last date in the data can be taken for the end of the study."""

import numpy as np

from fishmort.data.doubts.gaps import DOZENS
from fishmort.data.ledger import Ledger
from fishmort.data.records.records import Records
from fishmort.data.tables.dates import DAYS_PER_YEAR

_SURELY_SOME = 7  # where so many returns are expected, none comes once in a thousand times
_STRAY_SHARE, _STRAYS = 0.02, 3


def check_the_end(ledger: Ledger, returns: Records, last: float) -> None:
    """Stop at an empty stretch before the `last` day, after which there is next to nothing."""
    returns = returns.take(~np.isnan(returns["recapture_day"]))
    if not returns.size:
        return
    returns = returns.take(np.argsort(returns["recapture_day"]))
    days, count = returns["recapture_day"], returns["count"]
    gaps = np.diff(days, append=last) / DAYS_PER_YEAR
    later = count.sum() - np.cumsum(count)
    for at in np.flatnonzero(
        (gaps > 1) & (later <= max(_STRAYS, _STRAY_SHARE * count.sum()))
    ).tolist():
        year_before, expected = _due_after(returns, days[at], gaps[at])
        if expected > _SURELY_SOME:
            before, after = (np.datetime64(int(d), "D") for d in (days[at], [*days, last][at + 1]))
            place = ledger.where(returns["id"][min(at + 1, returns.size - 1)])
            message = (
                f"{place}: no tag is returned between {before} and {after}, though "
                f"{year_before:,.0f} were in the year before."
            )
            remedy = (
                "Correct any mistyped date, or give the last day for which the returns "
                "are complete "
                f"under [data]: end = {before} would leave out {later[at]:,.0f} return(s)."
            )
            if expected >= DOZENS:
                ledger.stop(f"{message} {remedy}")
            else:
                ledger.doubt("tags", "record_end", message, remedy)
            return


def check_the_given_end(ledger: Ledger, returns: Records, end: float) -> None:
    """Doubt an `end` so long after the last return that the silence would pass for emigration."""
    returns = returns.take(~np.isnan(returns["recapture_day"]))
    if not returns.size:
        return
    last = returns["recapture_day"].max()
    year_before, expected = _due_after(returns, last, (end - last) / DAYS_PER_YEAR + 0.05)
    if expected > _SURELY_SOME:
        day, given = (np.datetime64(int(d), "D") for d in (last, end))
        ledger.doubt(
            "tags",
            "record_end",
            f"No tag is returned between {day} and the end, {given}, though {year_before:,.0f} "
            "were in the year before. If the record stops sooner, that passes for emigration.",
            f"Give the last day for which the returns are complete, such as end = {day}.",
        )


def _due_after(returns: Records, day: float, years: float) -> tuple[float, float]:
    """The returns in the year up to a day, and how many the next years should then have had."""
    days = returns["recapture_day"]
    # Returns halve in about their median time at liberty, or more slowly.
    half_life = max(np.median(days - returns["release_day"]), 1) / DAYS_PER_YEAR
    year_before = returns["count"][(days > day - DAYS_PER_YEAR) & (days <= day)].sum()
    # Only whole years count, since a fishery may be closed for part of each.
    return year_before, year_before * (0.5 ** (np.arange(1, years) / half_life)).sum()
