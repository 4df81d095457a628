"""Opening the tables about transmitters, under the settings of the whole study."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fishmort.data import Table, read_table
from fishmort.data.records.clock import Clock
from fishmort.data.records.reading import Reading
from fishmort.data.records.section import STEPS_PER_YEAR, DataSection
from fishmort.data.records.spare_columns import with_aliases
from fishmort.data.tables.columns import normalise
from fishmort.data.tables.sources import FileOptions, names_a_file
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.options import TelemetryKeys

TAG_TABLES = ("tags", "releases", "recaptures")
DAY = 1 / 365.25  # of a year
_SHORTEST_MONTH = 28
_TIME: dict[str, list[str]] = {"year": [], "month": [], "quarter": [], "period": []}
_SEARCH = {"date": ["search_date", "detection_date", "survey_date"], **_TIME, "search": []}
_FISH = {
    "fish": ["fish_id", "transmitter", "transmitter_id", "animal_id", "tag_id", "tag", "id"],
    "release_date": ["date_released", "tagging_date", "date_tagged", "surgery_date"],
    "battery_end": ["transmitter_expires", "expiry_date", "battery_end_date"],
    "reward": ["reward_tag", "high_reward"],
    "age": [],
}
COLUMNS: dict[str, dict[str, list[str]]] = {
    "known_fates": {
        **_TIME,
        "at_risk": ["number_at_risk", "n_at_risk", "n_risk"],
        "harvested": ["harvest", "harvests", "fishing_deaths"],
        "died": ["natural_deaths", "natural"],
        "unknown": ["unknown_cause", "cause_unknown", "died_unknown", "unknown_deaths"],
        "deaths": ["total_deaths"],
        "survived": ["survivors"],
        "age": [],
        "area": [],
    },
    "telemetry": {
        **_FISH,
        **_SEARCH,
        "status": ["fate", "state"],
        "history": ["ch", "caphistory", "capture_history", "encounter_history"],
        "count": ["freq", "frequency", "n"],
    },
    "transmitters": _FISH,
    "searches": _SEARCH,
}
_ONLY_OURS = {name for names in COLUMNS.values() for name in names}
_ONLY_OURS -= {*_TIME, "date", "release_date", "reward", "age", "area", "count"}


class Sources:
    """`reading` holds the study's settings, and the ledger of these tables alone."""

    def __init__(self, section: Mapping[str, Any], base: Path, inspect: bool) -> None:
        ours = {key: value for key, value in section.items() if key in TelemetryKeys.model_fields}
        self.keys = TelemetryKeys.parse(ours, "data")
        self.tag_section = {key: value for key, value in section.items() if key not in ours}
        self._mapping = DataSection.parse(self.tag_section, "data").columns
        self.tag_section["columns"] = {
            name: theirs
            for name, theirs in self._mapping.items()
            if normalise(name) not in _ONLY_OURS
        }
        self.reading = Reading(self.tag_section, base, inspect)

    @cached_property
    def tag_tables(self) -> list[Table]:
        """Those of releases and returns, opened apart so that this ledger knows nothing of them."""
        reading = Reading(self.tag_section, self.reading.base, inspect=True)
        return [source.table for role in TAG_TABLES for source in reading.open(role)]

    def open(self, role: str) -> list[Table]:
        """The tables under one key: none, one, or a list of files."""
        given = getattr(self.keys, role)
        files = given if isinstance(given, list | tuple) else [given]
        if not files:
            raise InputError(f"data.{role}: the list holds no table. Add one, or remove the key.")
        return [self._open(role, one) for one in files if one is not None]

    def clock(self, steps: int) -> Clock:
        """The study's fishing year, in this many steps."""
        return Clock.starting(self.reading.section.year_start, steps)

    def periods(self, table: Table) -> tuple[np.ndarray, np.ndarray, int]:
        """Each row's fishing year and its period, and how many such periods a year has."""
        sizes = {"period": self.reading.clock.steps, "month": 12, "quarter": 4}
        parts = next((size for column, size in sizes.items() if table.has(column)), 1)
        if table.has("periods"):  # as in a model's own table of known fates
            parts, *others = set(table.integers("periods"))
            if others or parts not in STEPS_PER_YEAR.values():
                raise InputError(f"{table.name}: periods should be 1, 4 or 12, in every row alike.")
        times = self.clock(parts).times(table)
        if (undated := np.isnan(times.period)).any():
            raise table.error(int(undated.argmax()), "its year or period has no value. Fill it in.")
        return times.year, times.period, parts

    def dates(self, table: Table, column: str, optional: bool = False) -> np.ndarray:
        """A column of dates, in years. As in the model's steps, each month is a twelfth."""
        table.dates(column, optional=optional)
        clock = self.clock(12 if self.reading.clock.day <= _SHORTEST_MONTH else 1)
        times = clock.times(table.renamed({"event_date": column}), "event")
        return np.asarray(times.year + (times.period - 1 + times.gone) / clock.steps)

    def times(self, table: Table) -> tuple[np.ndarray, np.ndarray, float]:
        """Each row's time in years and its name, and the length of the period that it starts."""
        if table.has("date"):
            return self.dates(table, "date"), table.days("date").astype(str).astype(object), 0.0
        if not table.has("year"):
            raise InputError(
                f"{table.name}: needs a column `date`, or `year` with any month, quarter or "
                "period. Telemetry may have `search` (a number from 1) or `history` instead."
            )
        year, period, parts = self.periods(table)
        names = [self.period_name(*when, parts) for when in zip(year, period, strict=True)]
        return year + (period - 1) / parts, np.array(names, object), 1 / parts

    @staticmethod
    def period_name(year: float, period: float, parts: int) -> str:
        return f"{year:.0f}-{period:.0f}" if parts > 1 else f"{year:.0f}"

    def _open(self, role: str, source: Any) -> Table:
        section, selection = self.reading.section, self.reading.selection
        source = {"file": source} if isinstance(source, str | os.PathLike) else source
        if names_a_file(source):
            shared = {key: getattr(section, key) for key in ("encoding", "decimal", "date_order")}
            source = FileOptions.parse({**shared, **source}, f"data.{role}").model_dump()
        expect = [word for name, others in COLUMNS[role].items() for word in (name, *others)]
        expect += self._mapping.values()
        table = read_table(source, name=role, base=self.reading.base, expect=expect)
        table = selection.columns(table)
        mapping = {
            name: theirs
            for name, theirs in self._mapping.items()
            if normalise(name) in COLUMNS[role] and table.has(theirs)
        }
        table = with_aliases(table.renamed(mapping), COLUMNS[role], [])
        return self.reading.without_totals(selection.rows(role, table, {}))
