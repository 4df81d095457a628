"""The table of encounters: a fish, a time, what happened, and what is known of the fish.

Every table of single fish is read into this one form, whether it has a row for each tag, capture,
report or detection, or a history for each fish. A kind then reduces it to its own counts.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np

from fishmort.data.records import headings
from fishmort.data.records.clock import Times
from fishmort.data.records.records import Records
from fishmort.data.tables.columns import key
from fishmort.data.tables.table import Table

# What happened. Each is one character, so that a fish's events can be written as its history.
RELEASED = "R"  # tagged and let go
ALIVE = "1"  # caught, found or heard alive, and still at large afterwards
REPORTED = "T"  # its tag was reported. Its `fleet` tells whether the fish was kept
HARVESTED = "H"  # caught, and not put back alive
DEAD = "D"  # found dead
NOT_FOUND = "0"  # looked for in vain
NOT_SOUGHT = "."
CENSORED = "E"  # not followed from now on
LEFT = "L"  # seen to leave alive

TIMES = ("year", "period", "gone", "day")


class Encounters(Records):
    """Arrays with an entry for each encounter. A reader adds what else it knows, such as `fleet`.

    id
        The input row in the ledger. A row may hold several encounters.
    fish
        The fish's code, from `TagNumbers`.
    event
        One of the constants of this module.
    count
        How many fish the entry stands for. It is 1 for a fish with a number.
    year, period, gone, day
        The fishing year, the time step, the fraction of that step gone, and the days since 1970.
        NaN is not known.
    unreadable
        Whether a date was written that is no date.
    occasion
        In histories, the place of the mark, from 0.
    group:NAME
        The fish's level of each release group.
    """

    @classmethod
    def of_rows(
        cls,
        ids: np.ndarray,
        fish: np.ndarray,
        event: str | np.ndarray,
        times: Times | None,
        **known: np.ndarray,
    ) -> Self:
        """An encounter for each row of a table."""
        size = len(ids)
        times = times or Times.unknown(size)
        when = dict(zip(TIMES, (times.year, times.period, times.gone, times.instant), strict=True))
        columns = {"id": ids, "fish": fish, "event": np.full(size, event), "count": np.ones(size)}
        return cls(columns | when | {"unreadable": times.unreadable} | known)

    @classmethod
    def of_histories(
        cls, ids: np.ndarray, fish: np.ndarray, marks: np.ndarray, **known: np.ndarray
    ) -> Self:
        """An encounter for each mark, from an array of them by fish and occasion."""
        row, occasion = (index.ravel() for index in np.indices(marks.shape))
        known = {name: values[row] for name, values in known.items()}
        return cls.of_rows(ids[row], fish[row], marks.ravel(), None, occasion=occasion, **known)

    def of(self, *events: str) -> Self:
        """The encounters at which one of these things happened."""
        chosen = self.are(*events)
        places = np.flatnonzero(chosen)
        if len(places) and places[-1] - places[0] < len(places):  # a slice copies nothing
            return type(self)({n: v[places[0] : places[-1] + 1] for n, v in self.items()})
        return self.take(chosen)

    def are(self, *events: str) -> np.ndarray:
        return np.asarray(np.logical_or.reduce([self["event"] == event for event in events]))

    def in_order(self) -> Self:
        """By time. Of two encounters on one day, that which the fish outlived comes first."""
        is_last = self.are(HARVESTED, DEAD)
        return self.take(np.lexsort((is_last, self["day"], self["period"], self["year"])))

    def earliest(
        self, events: list[str], fish: int, column: str, none: float = np.nan
    ) -> np.ndarray:
        """For each of so many fish, the least value of a column among these events, or `none`."""
        chosen, first = self.are(*events), np.full(fish, none)
        np.fmin.at(first, self["fish"][chosen], self[column][chosen])
        return first

    def named(self, names: Mapping[str, str]) -> Records:
        """The same arrays, with those in `names` under new names."""
        return Records({names.get(name, name): values for name, values in self.items()})


def yes_or_no(table: Table, column: str, optional: bool) -> np.ndarray:
    """1 or 0 for each row, and NaN for an empty cell if that is `optional`."""
    cells = table.cells(column)
    yes, no = cells.matches(headings.YES), cells.matches(headings.NO)
    if (other := ~yes & ~no & ~(cells.missing & optional)).any():
        at = int(other.argmax())
        message = f"{table.heading(column)} is {cells[at]!r:.40}. Write yes or no."
        raise table.error(at, message + table.likewise(other))
    return np.where(yes, 1.0, np.where(no, 0.0, np.nan))


def numbered_columns(table: Table, role: str, ours: str) -> list[str]:
    """The columns that repeat one of ours with a number, as in date_1, date_2 and so on."""
    stems = {key(name) for name in (ours, *headings.COLUMNS[role][ours])}
    found = [name for name in table.unused() if key(name).rstrip("0123456789") in stems]
    found = [name for name in found if name != ours]
    # Not every fish has a second encounter, so full columns are two things about one.
    return found if any(table.peek(name).missing.any() for name in found) else []
