"""Sightings of double-tagged fish, as intervals in which a tag was kept or lost."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort.data.dates import DAYS_PER_YEAR
from fishmort.data.table import Table
from fishmort.data.tagging.ledger import ledger_frame
from fishmort.data.tagging.reading import Reading
from fishmort.data.tagging.records import Records
from fishmort.data.tagging.section import MAX_YEARS
from fishmort.errors import InputError

_COUNTS = ("both", "one")


def read_double_tags(
    section: Mapping[str, Any], base: Path, *, inspect: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the table `double_tags` of a [data] section, and the ledger of its rows.

    A row of the result counts the fish that had two tags at `start` (years at liberty; 0 is the
    release) and were seen at `end` with `both` or `one`. The result is itself valid input.
    With `inspect`, impossible records are listed in the ledger instead of stopping the read.
    """
    reading = Reading(section, base, inspect)
    if reading.section.double_tags is None:
        raise InputError("the key 'data.double_tags' is missing. Add it.")
    table, _ = double_tag_table(reading, all_groups=True)
    reading.check_names()
    if table.empty:
        raise InputError("data.double_tags: no sighting can be used. Check the table.")
    saved = reading.section.saved
    return table, ledger_frame(saved.ledger if saved else reading.ledger.lines())


def double_tag_table(reading: Reading, all_groups: bool = False) -> tuple[pd.DataFrame, list[str]]:
    sources = reading.open("double_tags")
    if len(sources) > 1:
        raise InputError(
            "data.double_tags: give one table, so that each fish is followed through it."
        )
    records = Records(
        {name: np.zeros(0) for name in ("start", "end", *_COUNTS)}, id=np.zeros(0, int)
    )
    groups: list[str] = []
    if sources:
        table = sources[0].table
        codes = reading.group_codes(table, only_present=not all_groups)
        groups = list(codes)
        records = Records(id=reading.ledger.open("double_tags", table, "sightings"), **codes)
        summarised = all(map(table.has, ("end", *_COUNTS)))
        records = (_intervals if summarised else _sightings)(reading, table, records)
        records = reading.with_labels(records, groups)
    keys = ["start", "end", *groups]
    types = dict.fromkeys(keys[:2], "float64") | dict.fromkeys([*groups, *_COUNTS], "label")
    return reading.frame(records.summed(keys, _COUNTS), keys, types)


def _intervals(reading: Reading, table: Table, records: Records) -> Records:
    end = table.array("end", minimum=0)
    start = table.array("start", minimum=0) if table.has("start") else np.zeros(len(table))
    counts = {name: table.array(name, minimum=0, whole=True) for name in _COUNTS}
    return reading.refuse(
        Records(records, start=start, end=end, **counts),
        (end < start) | (end > MAX_YEARS),
        "not an interval of years at liberty",
        lambda at: f"{start[at]:g} to {end[at]:g} is not an interval of years at liberty",
    )


def _sightings(reading: Reading, table: Table, records: Records) -> Records:
    tags = table.array("tags_present", minimum=0, optional=True, whole=True)
    count = (
        table.array("count", minimum=0, whole=True) if table.has("count") else np.ones(len(table))
    )
    fish = -1 - np.arange(len(table))
    if table.has("fish_id"):
        cells = table.cells("fish_id").rewritten(str.upper)
        fish = np.where(cells.missing, fish, cells.distinct[0])
    seen = Records(records, end=_years_at_liberty(table), tags=tags, count=count, fish=fish)
    seen = reading.set_aside(seen, np.isnan(seen["end"]), "time at liberty not known")
    known = reading.set_aside(seen, np.isnan(seen["tags"]), "number of tags not known")
    seen = reading.refuse(
        known,
        (known["end"] < 0) | (known["end"] > MAX_YEARS),
        "time at liberty is negative or absurd",
        lambda at: f"a time at liberty of {known['end'][at]:g} years cannot be",
    )
    seen = reading.refuse(
        seen,
        ~np.isin(seen["tags"], (1, 2)),
        "neither one tag nor two",
        lambda _: "tags_present must be 1 or 2, since a fish that lost both is not recognised",
    )
    seen = seen.take(np.lexsort((-seen["tags"], seen["end"], seen["fish"])))
    group, first = seen.grouped(["fish"])
    singles = np.cumsum(seen["tags"] == 1) - (seen["tags"] == 1)
    seen["lost"] = singles > singles[first[group]]
    later = first[group] != np.arange(seen.size)
    seen["start"] = np.where(later, np.roll(seen["end"], 1), 0.0)
    seen["same_day"] = later & (seen["start"] == seen["end"])
    seen = reading.refuse(
        seen,
        seen["lost"] & (seen["tags"] == 2),
        "two tags after a sighting with one",
        lambda _: "the fish has two tags, but was seen earlier with one",
    )
    seen = reading.set_aside(seen, seen["lost"], "later sighting of a fish already down to one tag")
    seen = reading.refuse(
        seen,
        seen["same_day"] & (seen["tags"] == 1),
        "one tag and two at the same time",
        lambda _: "the fish has one tag here, and two in another row of the same time",
    )
    seen = reading.set_aside(seen, seen["same_day"], "sighting listed again")
    return Records(
        seen, both=seen["count"] * (seen["tags"] == 2), one=seen["count"] * (seen["tags"] == 1)
    )


def _years_at_liberty(table: Table) -> np.ndarray:
    if table.has("years_at_liberty") and not table.has("days_at_liberty"):
        return table.array("years_at_liberty", optional=True)
    if (
        table.has("release_date")
        and table.has("recapture_date")
        and not table.has("days_at_liberty")
    ):
        start, end = (
            table.dates(f"{event}_date", optional=True) for event in ("release", "recapture")
        )
        return np.asarray((end - start).dt.days, float) / DAYS_PER_YEAR
    return table.array("days_at_liberty", optional=True) / DAYS_PER_YEAR
