"""Whether the last date in the data can be taken for the end of the study."""

import numpy as np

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
    # Returns halve in about their median time at liberty, or more slowly.
    half_life = max(np.median(days - returns["release_day"]), 1) / DAYS_PER_YEAR
    gaps = np.diff(days, append=last) / DAYS_PER_YEAR
    later = count.sum() - np.cumsum(count)
    for at in np.flatnonzero(
        (gaps > 1) & (later <= max(_STRAYS, _STRAY_SHARE * count.sum()))
    ).tolist():
        year_before = count[(days > days[at] - DAYS_PER_YEAR) & (days <= days[at])].sum()
        # Only whole years count, since a fishery may be closed for part of each.
        expected = year_before * (0.5 ** (np.arange(1, gaps[at]) / half_life)).sum()
        if expected > _SURELY_SOME:
            before, after = (np.datetime64(int(d), "D") for d in (days[at], [*days, last][at + 1]))
            place = ledger.where(returns["id"][min(at + 1, returns.size - 1)])
            ledger.stop(
                f"{place}: no tag is returned between {before} and {after}, though "
                f"{year_before:,.0f} were in the year before. Correct any mistyped date, or give "
                f"the last day for which the returns are complete under [data]: end = {before} "
                f"would leave out {later[at]:,.0f} return(s)."
            )
            return
