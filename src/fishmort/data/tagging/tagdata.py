"""A tagging study's tables in canonical form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from fishmort.data.tagging import display
from fishmort.data.tagging.ledger import USED, Line, ledger_frame
from fishmort.data.tagging.section import STEPS_PER_YEAR
from fishmort.errors import InputError, suggest

_TABLES = ("releases", "recaptures", "effort", "planted", "double_tags")


@dataclass(frozen=True, eq=False, repr=False)
class TagData:
    """The checked and sorted tables that a model sees. Periods count from 1.

    releases: year, period, *groups, released, timing (the fraction of the step gone at release).
    recaptures: release_year, release_period, *groups, recapture_year, recapture_period, fleet,
        count. An NA time is a return of unknown year, an NA count a cell not observed, and an
        absent row zero.
    effort: year, period (NA if annual), fleet, effort (NaN if missing), cv (NaN if not given).
    planted: year, fleet, any groups, planted, reported.
    double_tags: start, end, any groups, both, one. A row counts the fish that had two tags at
        `start` (years at liberty) and were seen at `end` with `both` or `one`.
    ledger: table, outcome, reason, rows, examples; it accounts for every input row.
    """

    steps_per_year: int
    first_year: int
    last_year: int
    _last_year_given: bool
    last_period: int
    groups: tuple[str, ...]
    releases: pd.DataFrame
    recaptures: pd.DataFrame
    effort: pd.DataFrame
    planted: pd.DataFrame
    double_tags: pd.DataFrame
    ledger: pd.DataFrame
    _refusal: str | None = None  # why a fit would stop, if read with `inspect=True`
    _places: Mapping[str, Sequence[str]] = field(default_factory=dict, compare=False)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TagData):
            return NotImplemented
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self) if f.compare)
        return all(a.equals(b) if isinstance(a, pd.DataFrame) else a == b for a, b in pairs)

    def __repr__(self) -> str:
        return f"<TagData: {display.headline(self)}>"

    def _where(self, table: str, position: int) -> str:
        """The file and row from which a row of a canonical table came (the first, if several)."""
        places = self._places.get(table, ())
        return places[position] if places else f"the {table} table, row {position + 1}"

    def _to_words(self) -> dict[str, Any]:
        """A [data] section of plain values, from which `read_tag_data` makes an equal TagData."""
        if self._refusal:
            raise InputError(self._refusal)
        words: dict[str, Any] = {
            "time_step": {n: step for step, n in STEPS_PER_YEAR.items()}[self.steps_per_year],
            "last_year": self.last_year,
            "last_period": self.last_period,
            "groups": list(self.groups),
            "saved": {"ledger": [list(line) for line in self._lines()]},
        }
        if not self._last_year_given:
            words["saved"]["inferred_last_year"] = self.last_year
        for name in _TABLES:
            table = getattr(self, name)
            if len(table) or name == "recaptures":
                words[name] = {
                    column: [None if v is pd.NA or v != v else v for v in values.tolist()]
                    for column, values in table.items()
                }
        return words

    def _with_counts(
        self,
        *,
        recaptures: pd.DataFrame | None = None,
        planted: pd.DataFrame | None = None,
        double_tags: pd.DataFrame | None = None,
    ) -> TagData:
        """The same study with simulated canonical tables in place of these, checked and sorted."""
        from fishmort.data.tagging.study import read_tag_data

        given = {"recaptures": recaptures, "planted": planted, "double_tags": double_tags}
        new: dict[str, Any] = {name: table for name, table in given.items() if table is not None}
        lines = [line for line in self._lines() if line[0] not in new]
        lines += [(name, USED, "simulated counts", len(t), "") for name, t in new.items() if len(t)]
        words = replace(self, ledger=ledger_frame(lines), **new)._to_words()
        kept = {name: places for name, places in self._places.items() if name not in new}
        return replace(read_tag_data(words, Path()), _places=kept)

    def matrix(self, fleet: str | None = None) -> pd.DataFrame:
        """The recovery matrix of one fleet, or of all together: a row for each cohort.

        The columns are `released`, each year (or "year-period"), and `unknown` if any return is
        of unknown year. Cells before release, and cells not observed, are NA.
        """
        fleets = list(self.recaptures["fleet"].unique())
        if fleet is not None and fleet not in {*fleets, *self.effort["fleet"]}:
            raise InputError(f"no fleet {fleet!r} in the recaptures. {suggest(fleet, fleets)}")
        return display.recovery_matrix(self, fleet)

    def describe(self) -> str:
        """The recovery matrix of each fleet, and what became of every input row."""
        return display.describe(self)

    def _lines(self) -> list[Line]:
        return list(zip(*(values.tolist() for _, values in self.ledger.items()), strict=True))
