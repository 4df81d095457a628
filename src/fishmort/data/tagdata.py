"""A tagging study's tables in canonical form."""

from dataclasses import dataclass, fields

import pandas as pd

from fishmort.data import display
from fishmort.data.canonical import Tables
from fishmort.errors import InputError, suggest


@dataclass(frozen=True, eq=False, repr=False)
class TagData(Tables):
    """The checked and sorted tables that a model sees. Periods count from 1.

    Attributes
    ----------
    releases : pandas.DataFrame
        `year`, `period`, any groups, `released`, and `timing`, the fraction of the step gone at
        release.
    recaptures : pandas.DataFrame
        `release_year`, `release_period`, any groups, `recapture_year`, `recapture_period`, `fleet`
        and `count`. An NA time is a return of unknown year, an NA count a cell not observed, and an
        absent row zero. It counts only each fish's first report.
    reports : pandas.DataFrame
        Empty unless a fleet has `tag_left_on` or fish have two tags. It then has a row for every
        report, by fish and time: `fish` (from 0), the columns of `recaptures` without `count`,
        `timing` (the fraction of the step gone, NaN if not known) and `tags_present` (NA if not
        recorded).
    effort : pandas.DataFrame
        `year`, `period` (NA if annual), `fleet`, `effort` (NaN if missing) and `cv` (NaN if not
        given).
    planted : pandas.DataFrame
        `year`, `fleet`, any groups, `planted` and `reported`.
    double_tags : pandas.DataFrame
        `start`, `end`, any groups, `both` and `one`. A row counts the fish that had two tags at
        `start` (years at liberty) and were seen at `end` with both or with one.
    ledger : pandas.DataFrame
        `table`, `outcome`, `reason`, `rows` and `examples`. It accounts for every input row.
    groups : tuple of str
        The columns that divide a year's releases into cohorts.
    first_year, last_year, last_period : int
        The span of the study.
    steps_per_year : int
        1, 4 or 12.

    Examples
    --------
    >>> list(model.data.releases.columns)
    ['year', 'period', 'released', 'timing']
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

        Parameters
        ----------
        fleet : str, optional
            A fleet or a pool. By default the returns of all are added.

        Returns
        -------
        pandas.DataFrame
            The columns are `released`, each year (or "year-period"), and `unknown` if any return is
            of unknown year. Cells before release, and cells not observed, are NA.

        Examples
        --------
        >>> matrix = model.data.matrix("net")
        """
        fleets = list(self.recaptures["fleet"].unique())
        if fleet is not None and fleet not in {*fleets, *self.effort["fleet"]}:
            raise InputError(f"no fleet {fleet!r} in the recaptures. {suggest(fleet, fleets)}")
        return display.recovery_matrix(self, fleet)

    def describe(self) -> str:
        """The recovery matrix of each fleet, and what became of every input row.

        Returns
        -------
        str
            The text that `fishmort inspect` prints.

        Examples
        --------
        >>> text = model.data.describe()
        """
        return display.describe(self)
