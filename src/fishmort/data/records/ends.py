"""When the record ends: for the whole study, or for each level of a release group."""

import datetime
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fishmort.data.records.clock import Clock
from fishmort.data.records.section import CommonKeys
from fishmort.data.tables.columns import normalise
from fishmort.data.tables.filters import label_of
from fishmort.errors import InputError, suggest


class End(NamedTuple):
    """The last time step of a record. Ends sort by time."""

    year: int
    period: int
    share: float  # of that step, which is below 1 where the record stops within it
    day: float  # the last day, counted from 1970, or infinity if only the step is known
    key: str  # of [data], for messages

    def is_passed(self, year: np.ndarray, period: np.ndarray, day: np.ndarray) -> np.ndarray:
        """Which of these times come later. One that is not known does not."""
        later_step = (year > self.year) | ((year == self.year) & (period > self.period))
        return np.asarray(later_step | (day > self.day))


class Ends:
    """The keys `last_year` and `end`. Where both hold, the earlier counts.

    With `whole_steps`, for a model that cannot fit part of a step, such a part is left out.
    """

    def __init__(
        self, keys: CommonKeys, clock: Clock, last_period: int | None, whole_steps: bool = False
    ) -> None:
        self._clock, self._whole_steps = clock, whole_steps
        self._last_period = last_period or clock.steps
        given = [*self._entries(keys.last_year), *self._entries(keys.end)]
        self.whole = min((end for _, level, end in given if level is None), default=None)
        # The group is "" where the user named only the level.
        self.by_level = [(group, level, end) for group, level, end in given if level is not None]

    def require_one(self) -> None:
        for _, _, end in self.by_level:
            raise InputError(
                f"data.{end.key.split()[-1]}: a table of ends needs tags in release groups. Give "
                "one value."
            )

    def of_levels(self, levels: Mapping[str, list[str]]) -> list[tuple[str, str, End]]:
        """Each end that is for one level, with its group and its name among these `levels`."""
        found = []
        for group, level, end in self.by_level:
            name = f"data.{end.key.split()[-1]}"
            groups = [key for key in levels if not group or key == f"group:{group}"]
            if not groups:
                raise InputError(
                    f"{name}: a table of ends is by release group. Add the column that has "
                    f'{level!r:.40} to `groups` under [data], as in groups = ["{group or "lake"}"].'
                )
            known = [(key, word) for key in groups for word in levels[key]]
            meant = [(key, word) for key, word in known if label_of(word) == label_of(level)]
            if not meant:
                hint = suggest(level, (word for _, word in known))
                raise InputError(f"{name}: no release group has a level {level!r:.40}. {hint}")
            if len(meant) > 1:
                raise InputError(
                    f"{name}: several groups have a level {level!r:.40}. Name the group, as in "
                    f'{name}.{meant[0][0].removeprefix("group:")} = {{ "{level}" = ... }}.'
                )
            found.append((*meant[0], end))
        return found

    def _entries(
        self, given: object, group: str = "", level: str | None = None
    ) -> Iterator[tuple[str, str | None, End]]:
        if isinstance(given, Mapping):
            for name, inner in given.items():
                yield from self._entries(inner, normalise(level or ""), name)
        elif isinstance(given, datetime.date):
            yield group, level, self._on(given)
        elif isinstance(given, int):
            is_whole = self._last_period == self._clock.steps
            key = "last_year" if is_whole else "last_period of last_year"
            yield group, level, End(given, self._last_period, 1.0, np.inf, key)

    def _on(self, date: datetime.date) -> End:
        days = np.datetime64(date, "D") + np.arange(2)
        years, periods, gone = self._clock.place(days)
        share = float(gone[1]) or 1.0  # the next day may start a new step
        if share < 1 and self._whole_steps:
            year, period = divmod(years[0] * self._clock.steps + periods[0] - 2, self._clock.steps)
            return End(int(year), int(period) + 1, 1.0, np.inf, "the last whole year before end")
        return End(int(years[0]), int(periods[0]), share, float(days[0].astype(int)), "end")
