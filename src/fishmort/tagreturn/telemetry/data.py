"""A study's data with its transmitter fish, and the same as plain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd

from fishmort._schema import PlainSpec
from fishmort.data import TagData
from fishmort.data.display import headline
from fishmort.data.ledger import USED, ledger_frame, lines_of
from fishmort.data.records import encounters
from fishmort.data.stored import tag_data_spec, with_counts
from fishmort.modelling import Array

# The marks of a history. A harvest stands at the first search after it.
ALIVE, NOT_FOUND, OUTSIDE = encounters.ALIVE, encounters.NOT_FOUND, encounters.NOT_SOUGHT
DEAD, HARVESTED = encounters.DEAD, encounters.HARVESTED
STAYED = "s"  # in `_stays` alone
TABLES = ("known_fates", "telemetry", "searches")
FATES = ("harvested", "died", "unknown")  # the columns of known fates that count deaths


@dataclass(frozen=True, eq=False, repr=False)
class TrackedData(TagData):
    """The tables of a `TagData`, and those of fish with transmitters.

    known_fates: year, period, periods (in a year), any age and area, at_risk, harvested, died,
        unknown (deaths whose cause is not known) and causes (whether any were looked for).
        If the file counts fish lost from view within the period, `censored` has them, and
        `censored_at_risk` (alike in every row) says whether they are among `at_risk`. If it is
        false, the user took them out of `at_risk`.
    searches: search (its name), time (in years, so 2001.5 is half-way through 2001), dated (false
        if that time was assumed) and carcasses (whether the study recorded any). Where each
        search is a period of listening, `length` has its years and `time` is its start: a 1 is
        then a fish heard at some time within it, and a D or an H stands at the start of the next
        period. Read it with `listening(data)`.
    telemetry: fish, history, reward, left and any age (in the year of its first mark). A history
        has a mark for each search: 1 alive, 0 not found, D found dead, H reported as harvested,
        and a dot before the fish enters or after it is censored. A fish that `left` was known to
        be alive when it was censored. If the file says where fish were found, `areas` has a list
        for each fish. Read it with `found_in(data)`. A fish that was `heard_at_release` was let go
        and heard on the first day of its first period. In a study without tags, each of the
        `groups`, such as species, is a column too.

    A fit saved by an earlier release has none of the optional columns.
    """

    known_fates: pd.DataFrame = field(default_factory=pd.DataFrame)
    telemetry: pd.DataFrame = field(default_factory=pd.DataFrame)
    searches: pd.DataFrame = field(default_factory=pd.DataFrame)
    # By fish, the searches at which it was heard and did not change station. It is only drawn.
    _stays: dict[str, str] = field(default_factory=dict, compare=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TrackedData) and super().__eq__(other) is True

    def __repr__(self) -> str:
        tags = [headline(self)] if len(self.releases) else []
        tables = [
            f"{len(table):,} rows of {name}" for name, table in transmitter_tables(self).items()
        ]
        return f"<TagData: {'; '.join(tags + tables)}>"

    @property
    def has_undated_searches(self) -> bool:
        return len(self.searches) > 0 and not self.searches["dated"].iloc[0]

    @property
    def marks(self) -> Array:
        """The histories, by fish and search."""
        return np.array([list(history) for history in self.telemetry["history"]])


def listening(data: TrackedData) -> Array:
    """The years for which each search lasts. They are 0 for a search that is an instant."""
    if "length" not in data.searches:
        return np.zeros(len(data.searches))
    return data.searches["length"].to_numpy(float)


def found_in(data: TrackedData) -> Array:
    """The area of each mark as the user wrote it, by fish and search, or "" if not known.

    In a period of listening, it is the first area in which the fish was found.
    """
    if "areas" not in data.telemetry:
        return np.full((len(data.telemetry), len(data.searches)), "", object)
    return np.array(data.telemetry["areas"].tolist(), object)


def tracked(tags: TagData, tables: Mapping[str, pd.DataFrame]) -> TrackedData:
    """The tags with these tables beside them. The study starts with the earliest of them all."""
    data = TrackedData(**{f.name: getattr(tags, f.name) for f in fields(TagData)}, **tables)
    watched = years_of_fates(data) | years_of_searches(data)
    return replace(data, first_year=min([data.first_year, *watched]))


def without_cohorts(data: TagData) -> TagData:
    return replace(data, releases=data.releases.iloc[:0])


def groups_followed(data: TagData) -> list[str]:
    """The groups of the fish with transmitters. Beside tags, they are the average fish."""
    return [] if len(data.releases) else list(data.groups)


def fish_released(data: TagData) -> pd.DataFrame:
    """The fish over which rates are averaged: `released`, by `year` and group."""
    if not isinstance(data, TrackedData) or not groups_followed(data):
        return data.releases
    entry = data.searches["time"].to_numpy()[(data.marks != OUTSIDE).argmax(axis=1)]
    fish = data.telemetry.assign(year=entry.astype(int))
    return fish.groupby(["year", *data.groups]).size().reset_index(name="released")


def years_of_fates(data: TrackedData) -> set[int]:
    """The years in which any fish of known fate was at risk."""
    fates = data.known_fates
    return set(fates["year"][fates["at_risk"] > 0].tolist()) if len(fates) else set()


def years_of_searches(data: TrackedData) -> set[int]:
    """The years in which any fish that was searched for was at risk."""
    years: set[int] = set()
    if len(data.telemetry):
        marks, times = data.marks, data.searches["time"].to_numpy()
        # A fish that is never found again says little of the years after the next search.
        informs = (marks != OUTSIDE) & (marks != NOT_FOUND)
        informs[:, 1:] |= (marks[:, :-1] == ALIVE) & (marks[:, 1:] != OUTSIDE)
        up_to_the_last = np.logical_or.accumulate(informs[:, ::-1], axis=1)[:, ::-1]
        for k in np.flatnonzero((up_to_the_last[:, 1:] & (marks[:, :-1] != OUTSIDE)).any(axis=0)):
            years |= set(range(int(times[k]), int(np.ceil(times[k + 1]))))
    return years


def with_simulated_tables(data: TagData, tables: Mapping[str, pd.DataFrame]) -> TagData:
    """The same study with these simulated canonical tables, of tags or transmitters."""
    fates = {name: table for name, table in tables.items() if name in TABLES}
    counts = {name: table for name, table in tables.items() if name not in TABLES}
    tags = with_counts(data, **counts) if counts else data
    if not fates:
        return tags
    lines = lines_of(tags.ledger[~tags.ledger["table"].isin(fates)])
    lines += [(name, USED, "simulated fates", len(table), "") for name, table in fates.items()]
    return tracked(replace(tags, ledger=ledger_frame(lines)), transmitter_tables(data) | fates)


def transmitter_tables(data: TagData) -> dict[str, pd.DataFrame]:
    if not isinstance(data, TrackedData):
        return {}
    return {name: getattr(data, name) for name in TABLES if len(getattr(data, name))}


def data_spec(data: TagData) -> PlainSpec:
    """A [data] section of plain values, which reads as the same data."""
    spec = tag_data_spec(data)
    if not len(data.releases):
        del spec["recaptures"]
    if isinstance(data, TrackedData) and data._stays:
        spec["saved"]["stays"] = data._stays
    return spec | {name: table.to_dict("list") for name, table in transmitter_tables(data).items()}
