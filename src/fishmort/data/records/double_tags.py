"""Sightings of double-tagged fish, as intervals in which a tag was kept or lost."""

from pathlib import Path

import numpy as np
import pandas as pd

from fishmort._schema import Spec
from fishmort.data.doubts.tallies import count_of_each_row, doubt_counts_beside_numbers
from fishmort.data.doubts.unused import as_a_group, name_predictors
from fishmort.data.ledger import ASSUMED, ledger_frame
from fishmort.data.records.headings import NO, YES
from fishmort.data.records.reading import Reading, canonical_frame
from fishmort.data.records.records import Records
from fishmort.data.records.section import MAX_YEARS, DataSection
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.dates import DAYS_PER_YEAR
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

_COUNTS = ("both", "one")
_EACH_TAG = ("tag_1_present", "tag_2_present")
_IDS = ("fish_id", "tag_id", "fish")


def read_double_tags(
    section: Spec, base: Path, *, inspect: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the table `double_tags` of a [data] section, and the ledger of its rows.

    A row of the result counts the fish that had two tags at `start` (years at liberty; 0 is the
    release) and were seen at `end` with `both` or `one`. The result is itself valid input.
    With `inspect`, impossible records are listed in the ledger instead of stopping the read.
    """
    reading = Reading(DataSection.parse(section, "data"), base, inspect)
    if reading.section.double_tags is None:
        raise InputError("the key 'data.double_tags' is missing. Add it.")
    with reading.reporting_problems():
        table, _ = double_tag_table(reading, alone=True)
        if table.empty and not reading.ledger.problems:
            raise InputError("data.double_tags: no sighting can be used. Check the table.")
    return table, ledger_frame(reading.lines())


def double_tag_table(reading: Reading, alone: bool = False) -> tuple[pd.DataFrame, list[str]]:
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
        table = reading.without_totals(sources[0].table)
        table = reading.until_the_end(table) if alone else table
        codes = reading.group_codes(table, only_present=not alone)
        groups = list(codes)
        records = Records(id=reading.ledger.open("double_tags", table, "sightings"), **codes)
        summarised = all(map(table.has, ("end", *_COUNTS)))
        records = (_intervals if summarised else _sightings)(reading, table, records)
        records = reading.with_labels(records, groups)
    keys = ["start", "end", *groups]
    types = dict.fromkeys(keys[:2], "float64") | dict.fromkeys([*groups, *_COUNTS], "label")
    return canonical_frame(reading, records.summed(keys, _COUNTS), keys, types)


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
    tags, years = tags_present(table), _years_at_liberty(reading, table)
    fish = TagNumbers([table], reading.ledger, "fish_id", seen_again="double_tags").codes[0]
    if table.has("fish_id") and not table.has("count"):
        count = np.ones(len(table))
        doubt_counts_beside_numbers(reading, "double_tags", table)
    else:
        count = count_of_each_row(reading, "double_tags", table)
    name_predictors(
        reading,
        "double_tags",
        table,
        tags == 1,
        lambda: [years // 0.5, *(records[key] for key in reading.group_keys if key in records)],
        "fish had lost a tag",
        lambda found: as_a_group(reading, found, "shedding (shedding_by_group)"),
        weights=count * ~np.isnan(tags),
    )
    seen = Records(records, end=years, tags=tags, count=count, fish=fish)
    if reading.section.years_at_liberty is not None:
        seen = _with_assumed_time(reading, seen, reading.section.years_at_liberty)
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


def counts_tags(table: Table) -> bool:
    return table.has("tags_present") or all(map(table.has, _EACH_TAG))


def tags_present(table: Table) -> np.ndarray:
    """The column `tags_present`, or the sum of a yes/no column for each tag."""
    if table.has("tags_present") or not any(map(table.has, _EACH_TAG)):
        return table.array("tags_present", minimum=0, optional=True, whole=True)
    tags = np.zeros(len(table))
    for name in _EACH_TAG:
        cells = table.cells(name)
        yes = cells.matches(f"{YES}|present|retained")
        no = cells.matches(f"{NO}|absent|lost|shed")
        if (odd := ~(yes | no | cells.missing)).any():
            at = int(np.argmax(odd))
            raise table.error(at, f"{table.heading(name)} {cells[at]!r:.40} should be yes or no.")
        if cells.missing.any() and not no.any():
            raise table.error(
                int(np.argmax(cells.missing)),
                f"{table.heading(name)} has no value, and no row says no, so it could mean a lost "
                "tag or one not looked for. Write no for each lost tag.",
            )
        tags += np.where(yes | no, yes, np.nan)
    return tags


def _years_at_liberty(reading: Reading, table: Table) -> np.ndarray:
    if table.has("days_at_liberty"):
        return table.array("days_at_liberty", optional=True) / DAYS_PER_YEAR
    if table.has("years_at_liberty"):
        return table.array("years_at_liberty", optional=True)
    caught = next(filter(table.has, ("recapture_date", "date")), None)
    if caught and (released := _release_dates(reading, table)) is not None:
        days = (table.dates(caught, optional=True) - released).dt.days
        return np.asarray(days, float) / DAYS_PER_YEAR
    if reading.section.years_at_liberty is None:
        raise InputError(
            f"{table.name}: has no time at liberty. Give a column days_at_liberty or "
            "years_at_liberty; or release_date and recapture_date, of which the first may be in "
            "`releases` beside the fish's number; or one time for all under [data], such as "
            "years_at_liberty = 1."
        )
    return np.full(len(table), np.nan)


def _release_dates(reading: Reading, table: Table) -> pd.Series | None:
    """The table's own dates of release, or each fish's first in the study's releases."""
    if table.has("release_date"):
        return table.dates("release_date", optional=True)
    first = None
    for source in (*reading.open("releases"), *reading.open("tags")):
        listed = source.table
        theirs = next(filter(listed.has, _IDS), None)
        if theirs and table.has("fish_id") and listed.has("release_date"):
            numbers = TagNumbers([listed], reading.ledger, theirs)
            dates = listed.dates("release_date", optional=True).groupby(numbers.codes[0]).min()
            own = dates.reindex(numbers.find(table, "fish_id")).reset_index(drop=True)
            first = own if first is None else pd.concat([first, own], axis=1).min(axis=1)
    return first


def _with_assumed_time(reading: Reading, seen: Records, years: float) -> Records:
    """Sightings with no time take the one given, which can stand only for a fish's first."""
    untimed = np.isnan(seen["end"])
    group, first = seen.grouped(["fish"])
    has_time = np.bincount(group, ~untimed)[group] > 0
    chosen = untimed & ~has_time & (first[group] == np.arange(seen.size))
    reading.ledger.used(seen["id"][chosen], f"{ASSUMED}years at liberty are {years:g}")
    return Records(seen, end=np.where(chosen, years, seen["end"]))
