"""Single tags: the class in which each was released, its follow-up and its time at liberty."""

import datetime
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from fishmort.data.doubts.together import check_some_never_returned
from fishmort.data.ledger import Ledger
from fishmort.data.records.clock import Clock
from fishmort.data.records.counts import releases_and_returns
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records, group_rows
from fishmort.data.records.section import DataSection, Day, SingleTagKeys, Year
from fishmort.data.tables.columns import normalise
from fishmort.data.tables.dates import DAYS_PER_YEAR
from fishmort.data.tables.labels import fold
from fishmort.dome.ending import check_the_end, check_the_given_end
from fishmort.errors import InputError
from fishmort.modelling import Array

_MOST_CLASSES = 40
_LONGEST_GAP = 20 * DAYS_PER_YEAR  # a date this far from every other is a slip of the pen
_OWN_KEYS = {"by", "classes", "end", "last_year", "interval"}
_NEEDS_DATES = (
    "times to return need a row for each tag, with its release_date and any recapture_date. "
    'For counts by year, use kind = "tag-return".'
)


class TagSection(SingleTagKeys):
    """The keys of [data] that say where the tags are and how they are classed."""

    tags: Any = Field(
        default=None,
        description="A table (a path or a DataFrame) with a row for each tag: `release_date`, "
        "`recapture_date` and the column `by`.",
    )
    releases: Any = Field(
        default=None,
        description="In place of `tags`, a table of `tag_id`, `release_date` and the column `by`.",
    )
    recaptures: Any = Field(
        default=None, description="With `releases`, a table of `tag_id` and `recapture_date`."
    )

    by: str = Field("age", min_length=1, description="The column of age or length at release.")
    classes: list[float] | None = Field(
        None,
        min_length=1,
        max_length=_MOST_CLASSES,
        description="The lower edge of each class. By default each value is a class.",
    )
    last_year: Year | None = Field(
        default=None, description="In place of `end`, the last year of the record."
    )
    end: Day | None = Field(
        default=None,
        description="The last day on which a return would have been recorded. By default it is "
        "the last date in the data.",
    )

    @property
    def last_day(self) -> datetime.date | None:
        """The end of the record, by whichever of `end` and `last_year` comes first."""
        days = [self.end] if self.end else []
        if self.last_year is not None:
            clock = Clock.starting(self.year_start, 1)
            start = datetime.date(self.last_year + 1, clock.month, clock.day)
            days.append(start - datetime.timedelta(1))
        return min(days, default=None)

    @field_validator("classes")
    @classmethod
    def _rising(cls, edges: list[float] | None) -> list[float] | None:
        if any(later <= earlier for earlier, later in pairwise(edges or [])):
            raise ValueError("should rise, with no repeats")
        return edges


@dataclass(frozen=True)
class Tags:
    """Releases and returns, each with `id`, `class`, `count` and `follow_up` in years.

    Releases also have their age or length, `value`. Returns have their `time` at liberty in
    years, which is NaN if they had no date.
    """

    by: str
    labels: list[str]
    end: datetime.date
    releases: Records
    returns: Records
    ledger: Ledger

    def class_means(self, name: str) -> Array:
        """The mean over the tags released in each class."""
        places, count = self.releases["class"], self.releases["count"]
        return np.bincount(places, count * self.releases[name]) / np.bincount(places, count)


def read_tags(section: TagSection, base: Path, inspect: bool = False) -> Tags:
    """Read the tags, which are checked as for any tagging study."""
    by = normalise(section.by)
    spec = {key: value for key, value in section if key not in _OWN_KEYS}
    if section.tags is None and section.recaptures is None:
        raise InputError("the key 'data.tags' is missing. Give a table with a row for each tag.")
    reading = Reading(DataSection.parse({**spec, "groups": [by]}, "data"), base, inspect)
    reading.has_fleets = reading.has_groups = False
    with reading.reporting_problems():
        return _tags(reading, section, by)


def _tags(reading: Reading, section: TagSection, by: str) -> Tags:
    releases, returns = releases_and_returns(reading)
    check_some_never_returned(reading, releases)
    releases = Records(releases, count=releases["released"])
    releases = reading.set_aside(releases, releases["count"] == 0, "no tags released")
    returns = returns.take(returns["count"] > 0)
    _require_dates(reading, releases, returns)
    for records in (releases, returns):
        records["value"] = _values(reading, records, by)
    _require_releases(reading, releases, returns)

    releases, returns, end = _until_the_end(reading, section, releases, returns)
    edges = _edges(section, releases["value"])
    classed = []
    for records in (releases, returns):
        records = reading.set_aside(records, records["value"] < edges[0], "below the first class")
        records["class"] = np.searchsorted(edges, records["value"], side="right") - 1
        # A date is taken at noon, and the study runs to the end of its last day.
        records["follow_up"] = (end + 0.5 - records["release_day"]) / DAYS_PER_YEAR
        classed.append(records)
    releases, returns = classed
    returns["time"] = (returns["recapture_day"] - returns["release_day"]) / DAYS_PER_YEAR
    labels = _labels(section, edges, releases)
    reading.doubt_codes()
    return Tags(by, labels, np.datetime64(int(end), "D").item(), releases, returns, reading.ledger)


def _require_dates(reading: Reading, releases: Records, returns: Records) -> None:
    if not releases.size:
        raise reading.ledger.nothing_released()
    for records, undated in (
        (releases, np.isnan(releases["release_day"])),
        (returns, np.isnan(returns["release_day"])),
    ):
        if undated.any():
            raise reading.ledger.error(records["id"][undated.argmax()], _NEEDS_DATES)
    dated = ~np.isnan(returns["recapture_day"])
    if returns.size and not dated.any():
        raise reading.ledger.error(returns["id"][0], _NEEDS_DATES)


def _values(reading: Reading, records: Records, by: str) -> Array:
    key = f"group:{by}"
    if key not in reading.labels:
        return records[key].astype(float)
    codes, first, places = np.unique(records[key], return_index=True, return_inverse=True)
    values = np.empty(len(codes))
    for place, word in enumerate(map(reading.labels[key].name, codes)):
        try:
            values[place] = float(fold(word))
        except ValueError:
            values[place] = np.nan
        if not 0 <= values[place] < np.inf:
            message = f"{by} {word!r:.40} should be a plain number, not negative. Correct it."
            raise reading.ledger.error(records["id"][first[place]], message)
    return values[places]


def _require_releases(reading: Reading, releases: Records, returns: Records) -> None:
    """Tables that are not joined on tag numbers can hold returns that no release explains."""
    keys = [np.concatenate([releases[k], returns[k]]) for k in ("release_day", "value")]
    batch = group_rows(keys)[0]
    spare = np.bincount(batch, np.concatenate([releases["count"], -returns["count"]]))
    if (excess := spare[batch[releases.size :]] < 0).any():
        raise reading.ledger.error(
            returns["id"][excess.argmax()],
            "more tags are returned than were released on that day in that class. Correct it.",
        )


def _until_the_end(
    reading: Reading, section: TagSection, releases: Records, returns: Records
) -> tuple[Records, Records, float]:
    """The records that fall within the study, and its last day."""
    days = np.unique(np.concatenate([releases["release_day"], returns["recapture_day"]]))
    days = days[~np.isnan(days)]
    runs = np.split(days, np.flatnonzero(np.diff(days) > _LONGEST_GAP) + 1)
    middle = np.quantile(releases["release_day"], 0.5, method="higher")
    first, last = next(run for run in runs if middle <= run[-1])[[0, -1]]

    def plausible(records: Records, column: str, what: str) -> Records:
        dates = records[column]
        return reading.refuse(
            records,
            (dates < first) | (dates > last),
            f"{what} on an absurd date",
            lambda at: f"{np.datetime64(int(dates[at]), 'D')} is far from every other date",
        )

    releases = plausible(releases, "release_day", "release")
    returns = plausible(plausible(returns, "release_day", "release"), "recapture_day", "return")
    given = section.last_day
    if given is None:
        check_the_end(reading.ledger, returns, last)
    end = float(np.datetime64(given, "D").astype(int)) if given else last
    if not first <= end <= last + 2 * _LONGEST_GAP:
        span = " to ".join(str(np.datetime64(int(day), "D")) for day in (first, last))
        raise InputError(f"end = {given}, but the tags run from {span}. Correct it.")
    releases = reading.set_aside(releases, releases["release_day"] > end, "release after end")
    returns = reading.set_aside(returns, returns["release_day"] > end, "release after end")
    returns = reading.set_aside(returns, returns["recapture_day"] > end, "return after end")
    if given:
        check_the_given_end(reading.ledger, returns, end)
    undated = np.isnan(returns["recapture_day"])
    if section.undated == "set aside":
        return releases, reading.set_aside(returns, undated, "undated return"), end
    reading.ledger.used(returns["id"][undated], "undated return, counted with its time unknown")
    return releases, returns, end


def _edges(section: TagSection, values: Array) -> Array:
    edges = np.unique(values) if section.classes is None else np.array(section.classes)
    if len(edges) > _MOST_CLASSES:
        example = [float(f"{x:.2g}") for x in np.quantile(values, [0, 0.25, 0.5, 0.75])]
        raise InputError(
            f"{section.by} takes {len(edges):,} values. Give the lower edge of each class, as in "
            f"classes = [{', '.join(f'{x:g}' for x in dict.fromkeys(example))}]."
        )
    return edges


def _labels(section: TagSection, edges: Array, releases: Records) -> list[str]:
    """Such as "3", "4 to 5" and "6+" for ages, or "40 to <50" for lengths."""
    if empty := sorted(set(range(len(edges))) - set(releases["class"].tolist())):
        raise InputError(
            f"classes: no tag was released in the class from {edges[empty[0]]:g}. Remove that edge."
        )
    if section.classes is None:
        return [f"{edge:g}" for edge in edges]
    labels = []
    for low, high in pairwise(edges):
        if normalise(section.by) != "age" or low % 1 or high % 1:
            labels.append(f"{low:g} to <{high:g}")
        else:
            labels.append(f"{low:g}" if high == low + 1 else f"{low:g} to {high - 1:g}")
    return [*labels, f"{edges[-1]:g}+"]
