"""From what befell each fish in each year to releases and next recaptures."""

from typing import Any

import numpy as np
import pandas as pd

from fishmort.errors import InputError

MISSED, CAUGHT, NO_SAMPLE = 0, 1, -1
_SAMPLING = "group:years_sampled"


def m_array(seen: np.ndarray, fish: pd.DataFrame, first_year: int, name: str) -> dict[str, Any]:
    """The [data] table of a study: each release, and when its fish were next caught.

    `seen` has a row for each history. `fish` has a `row` of it, a `count`, and a column
    "group:NAME" for each group. A negative count is of fish not put back at their last capture.
    """
    fish, unsampled = _by_sampling(seen, fish[fish["count"] != 0], first_year)
    keys = [column for column in fish if column.startswith("group:")]
    entry, occasion = np.nonzero(seen[fish["row"]] == CAUGHT)
    events = fish.iloc[entry].reset_index(drop=True).assign(year=first_year + occasion)
    again = np.append(entry[1:] == entry[:-1], False)[: len(entry)]
    events["next"] = np.roll(events["year"], -1)
    events["fish"] = events["count"].abs()
    last_year = first_year + seen.shape[1] - 1
    released = events[(again | (events["count"] > 0)) & (events["year"] < last_year)]
    if released.empty:
        raise InputError(f"{name}: no fish was released before the last occasion. Check the file.")
    releases = released.groupby(["year", *keys], as_index=False)["fish"].sum()
    cells = [events[again].groupby(["year", *keys, "next"], as_index=False)["fish"].sum()]
    for label, years in unsampled.items():
        own = releases[releases[_SAMPLING] == label] if len(unsampled) > 1 else releases
        cells += [own[own["year"] < year].assign(next=year, fish=np.nan) for year in years]
    groups = {key: key.removeprefix("group:") for key in keys}
    cell = {"year": "release_year", "next": "recapture_year", "fish": "count", **groups}
    return {
        "releases": releases.rename(columns={"fish": "released", **groups}),
        "recaptures": pd.concat(cells, ignore_index=True).rename(columns=cell),
        "groups": list(groups.values()),
        "last_year": last_year,
    }


def gaps_of_some(seen: np.ndarray) -> np.ndarray:
    """Where a marked fish was not looked for on an occasion when others were."""
    # Before a fish is first marked, a blank says the same as a zero.
    blank, marked = seen == NO_SAMPLE, np.cumsum(seen == CAUGHT, axis=1) > 0
    return np.asarray(blank & marked & ~blank.all(axis=0))


def _by_sampling(
    seen: np.ndarray, fish: pd.DataFrame, first_year: int
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """Fish that were looked for in different years form groups. Also, each group's missed years."""
    missed = gaps_of_some(seen) | (seen == NO_SAMPLE).all(axis=0)
    patterns, pattern_of = np.unique(missed[fish["row"]], axis=0, return_inverse=True)
    years = [first_year + np.flatnonzero(pattern) for pattern in patterns]
    labels = [f"not in {' '.join(map(str, some))}" if len(some) else "every year" for some in years]
    if len(labels) > 1:
        fish = fish.assign(**{_SAMPLING: np.array(labels)[pattern_of.ravel()]})
    return fish, dict(zip(labels, years, strict=True))
