"""A tagging study's tables in canonical form."""

from dataclasses import dataclass, fields

import pandas as pd

from fishmort.data.tagging import display
from fishmort.data.tagging.tables import Tables
from fishmort.errors import InputError, suggest


@dataclass(frozen=True, eq=False, repr=False)
class TagData(Tables):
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

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TagData):
            return NotImplemented
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self) if f.compare)
        return all(a.equals(b) if isinstance(a, pd.DataFrame) else a == b for a, b in pairs)

    def __repr__(self) -> str:
        return f"<TagData: {display.headline(self)}>"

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
