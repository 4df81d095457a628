"""What is known of each fish apart from its sightings: release, battery, reward tag and age."""

import numpy as np
import pandas as pd

from fishmort.data import Table
from fishmort.data.records.records import Records
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.marks import RELEASED, yes_or_no
from fishmort.tagreturn.telemetry.sightings import fish_names
from fishmort.tagreturn.telemetry.sources import DAY, Sources

_DATES = ("release_date", "battery_end")


def read_fish(
    sources: Sources, tables: list[Table], records: Records
) -> tuple[pd.DataFrame, Records]:
    """A row for each fish, with NaN where nothing is known; and the records of those fish."""
    listed = sources.open("transmitters")
    records = _of_listed_fish(sources, listed, records)
    fish = pd.DataFrame(index=pd.unique(records["fish"]))
    for column in (*_DATES, "reward", "age", "count"):
        fish[column] = _one_value_each(sources, [*listed, *tables], column)
    released = records.take(records["mark"] == RELEASED)
    if (again := pd.Index(released["fish"]).duplicated()).any():
        raise sources.reading.ledger.error(
            released["id"][again.argmax()],
            "this fish was released already. Write `alive` for a fish that was caught and let go, "
            "and give a transmitter that was used again a new number.",
        )
    fish["release_date"] = fish["release_date"].fillna(
        pd.Series(released["time"], released["fish"], float)
    )
    _refuse_fish_among_tags(sources, [*listed, *tables], fish.index)
    return fish, records


def with_limits(sources: Sources, fish: pd.DataFrame, first_found: pd.Series) -> pd.DataFrame:
    """With the times `since` and `until` which each fish may be followed."""
    released = fish["release_date"].fillna(first_found)
    battery = released + (sources.keys.battery_days or np.inf) * DAY
    return fish.assign(
        released=released,
        since=released + (sources.keys.skip_days or 0) * DAY,
        until=fish["battery_end"].fillna(battery),
    )


def _of_listed_fish(sources: Sources, listed: list[Table], records: Records) -> Records:
    if not listed:
        return records
    ledger, known = sources.reading.ledger, []
    for table in listed:
        ids, names = ledger.open("transmitters", table, "fish"), fish_names(table)
        ledger.set_aside(ids[~pd.Index(names).isin(records["fish"])], "fish with no sightings")
        known += names.tolist()
    strangers = ~pd.Index(records["fish"]).isin(known)
    is_filtered = any("`where`" in reason for table in listed for reason, _ in table.skipped)
    if strangers.any() and not is_filtered:
        at = int(strangers.argmax())
        raise ledger.error(
            records["id"][at],
            f"fish {records['fish'][at]!r:.40} is not in data.transmitters. Add it there, or "
            "correct its number.",
        )
    return sources.reading.set_aside(records, strangers, "fish not among the chosen transmitters")


def _one_value_each(sources: Sources, tables: list[Table], column: str) -> pd.Series:
    found: dict[str, float] = {}
    for table in tables:
        if not table.has(column) or (column == "count" and not table.has("history")):
            continue
        values = _values(sources, table, column)
        for at, (name, value) in enumerate(zip(fish_names(table), values, strict=True)):
            if not np.isnan(value) and found.setdefault(name, value) != value:
                raise table.error(
                    at,
                    f"fish {name!r:.40} has another {table.heading(column)} on an earlier row. "
                    "Give each fish one value: that at its release.",
                )
    return pd.Series(found, dtype=float)


def _values(sources: Sources, table: Table, column: str) -> np.ndarray:
    if column in _DATES:
        return sources.dates(table, column, optional=True)
    if column == "reward":
        return yes_or_no(table, column, optional=True)
    least = 1 if column == "count" else 0
    return table.array(column, minimum=least, whole=True, optional=column == "age")


def _refuse_fish_among_tags(sources: Sources, tables: list[Table], chosen: pd.Index) -> None:
    """The likelihoods of tags and transmitters add up only if no fish is in both."""
    of_tags = [table for table in sources.tag_tables if table.has("tag_id")]
    numbered = [(table, "tag_id") for table in tables if table.has("tag_id")]
    for ours, column in numbered or [(table, "fish") for table in tables if table.has("fish")]:
        numbers = ours.text(column).str.upper()
        ours_in_use = pd.Index(fish_names(ours)).isin(chosen) & (numbers != "")
        for theirs in of_tags:
            others = theirs.text("tag_id").str.upper()
            if (both := numbers.isin(others) & ours_in_use).any():
                at = int(both.argmax())
                place = theirs.where(int((others == numbers[at]).argmax()))
                raise InputError(
                    f"{ours.where(at)}: fish {numbers[at]!r:.40} is also among the tags ({place}), "
                    "so it would count twice. Take it out of the tags, and give its harvest here. "
                    "If they are two fish, give this table a column `tag_id`, or other numbers."
                )
