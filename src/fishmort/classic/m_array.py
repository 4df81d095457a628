"""From encounters of live fish to releases and next recaptures."""

from typing import Any

import numpy as np
import pandas as pd

from fishmort.data.records.encounters import ALIVE, HARVESTED, NOT_FOUND, NOT_SOUGHT, Encounters
from fishmort.data.records.histories import gaps_of_some
from fishmort.errors import InputError

_SAMPLING = "group:years_sampled"


def m_array(encounters: Encounters, name: str) -> dict[str, Any]:
    """The [data] table of a study: each release, and when its fish were next caught."""
    if not encounters.size:
        raise InputError(f"{name}: no fish was released. Check the file.")
    seen, fish, first_year = _by_year(encounters)
    fish, unsampled = _by_sampling(seen, fish, first_year)
    keys = [column for column in fish if column.startswith("group:")]
    entry, occasion = np.nonzero(seen == ALIVE)
    events = fish.iloc[entry].reset_index(drop=True).assign(year=first_year + occasion)
    again = np.append(entry[1:] == entry[:-1], False)[: len(entry)]
    events["next"] = np.roll(events["year"], -1)
    last_year = first_year + seen.shape[1] - 1
    released = events[(again | ~events["lost"]) & (events["year"] < last_year)]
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


def _by_year(encounters: Encounters) -> tuple[np.ndarray, pd.DataFrame, int]:
    """Each fish's mark in each year; its number, groups and loss; and the first year."""
    row, first = encounters.grouped(["fish"])
    first_year = int(encounters["year"].min())
    year = encounters["year"].astype(int) - first_year
    # In a year with no encounter at all, nobody was looking.
    seen = np.tile(np.where(np.bincount(year) > 0, NOT_FOUND, NOT_SOUGHT), (len(first), 1))
    lost = encounters.are(HARVESTED)
    seen[row, year] = np.where(lost, ALIVE, encounters["event"])
    groups = {key: encounters[key][first] for key in encounters if key.startswith("group:")}
    fish = {"fish": encounters["count"][first].astype(int), "lost": np.bincount(row, lost) > 0}
    return seen, pd.DataFrame(fish | groups), first_year


def _by_sampling(
    seen: np.ndarray, fish: pd.DataFrame, first_year: int
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """Fish that were looked for in different years form groups. Also, each group's missed years."""
    missed = gaps_of_some(seen) | (seen == NOT_SOUGHT).all(axis=0)
    patterns, pattern_of = np.unique(missed, axis=0, return_inverse=True)
    years = [first_year + np.flatnonzero(pattern) for pattern in patterns]
    labels = [f"not in {' '.join(map(str, some))}" if len(some) else "every year" for some in years]
    if len(labels) > 1:
        fish = fish.assign(**{_SAMPLING: np.array(labels)[pattern_of.ravel()]})
    return fish, dict(zip(labels, years, strict=True))
