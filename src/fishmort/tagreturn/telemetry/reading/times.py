"""The times in tables about transmitters, as years with a fraction, and within the study's span."""

from dataclasses import replace

import numpy as np

from fishmort.data import Table, TagData
from fishmort.data.records.clock import Clock
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records, RecordsT
from fishmort.data.records.section import LATEST_YEAR, MAX_YEARS, STEPS_PER_YEAR
from fishmort.errors import InputError

DAY = 1 / 365.25  # of a year
_SHORTEST_MONTH = 28
SLACK = 1e-9  # of a year, for rounding
_LONGEST_GAP = 30  # years. A time this far from every other is a slip of the pen


def periods_of(clock: Clock, table: Table) -> tuple[np.ndarray, np.ndarray, int]:
    """Each row's fishing year and its period, and how many such periods a year has."""
    sizes = {"period": clock.steps, "month": 12, "quarter": 4}
    parts = next((size for column, size in sizes.items() if table.has(column)), 1)
    if table.has("periods"):  # as in a model's own table of known fates
        parts, *others = set(table.integers("periods"))
        if others or parts not in STEPS_PER_YEAR.values():
            raise InputError(f"{table.name}: periods should be 1, 4 or 12, in every row alike.")
    times = Clock.starting(f"{clock.month}-{clock.day}", parts).times(table)
    if (undated := np.isnan(times.period)).any():
        raise table.error(int(undated.argmax()), "its year or period has no value. Fill it in.")
    return times.year, times.period, parts


def dates(clock: Clock, table: Table, column: str, optional: bool = False) -> np.ndarray:
    """A column of dates, in years."""
    return in_years(clock, table.dates(column, optional=optional).to_numpy("datetime64[D]"))


def in_years(clock: Clock, days: np.ndarray) -> np.ndarray:
    """As in the model's steps, each month is a twelfth."""
    clock = replace(clock, steps=12 if clock.day <= _SHORTEST_MONTH else 1)
    year, period, gone = clock.place(days)
    return np.asarray(year + (period - 1 + gone) / clock.steps)


def times_of_rows(clock: Clock, table: Table) -> tuple[np.ndarray, np.ndarray, float]:
    """Each row's time in years and any day, and the length of the period that it starts."""
    if table.has("date"):
        days = table.dates("date").to_numpy("datetime64[D]")
        return in_years(clock, days), days.astype(float), 0.0
    if not table.has("year"):
        raise InputError(
            f"{table.name}: needs a column `date`, or `year` with any month, quarter or "
            "period. Telemetry may have `search` (a number from 1) or `history` instead. Name a "
            'column of dates under [data], as in columns = { date = "its heading" }.'
        )
    year, period, parts = periods_of(clock, table)
    return year + (period - 1) / parts, np.full(len(table), np.nan), 1 / parts


def names_of(time: np.ndarray, day: np.ndarray, length: float) -> list[str]:
    """The names of some periods of one length or, if that is 0, of days."""
    if not length:
        return list(map(str, day.astype(np.int64).astype("datetime64[D]")))
    parts = round(1 / length)
    steps = np.round(time * parts).astype(int).tolist()
    return [f"{step // parts}" + f"-{step % parts + 1}" * (parts > 1) for step in steps]


class Span:
    """Transmitters may start before the tags. They may not outlast them without a word."""

    def __init__(self, reading: Reading, tags: TagData | None) -> None:
        self._reading, self._tags = reading, tags
        self.end = np.inf
        if (end := reading.ends.whole) is not None:
            self.end = end.year + (end.period - 1 + end.share) / reading.clock.steps
            if end.share < 1:  # on the scale of the sightings, where each month is a twelfth
                next_day = np.array([int(end.day) + 1], "datetime64[D]")
                self.end = float(in_years(reading.clock, next_day)[0]) - 2 * SLACK
        elif tags is not None:
            self.end = tags.last_year + tags.last_period / reading.clock.steps

    def within(self, records: RecordsT, times: np.ndarray) -> RecordsT:
        """The records whose `times`, in years, are no later than the end of the study."""
        late = times > self.end + SLACK
        is_cut_short = self._reading.last_year is not None
        self._refuse_absurd(records.take(~late), times[~late])
        if late.any() and not is_cut_short:
            raise self._reading.ledger.error(
                records["id"][late.argmax()],
                f"this is after {np.ceil(self.end) - 1:.0f}, the last year of the tags. Under "
                "[data], set last_year: to that year, to leave later transmitters out; or to their "
                "own last year, with any years in which tags were not collected in not_observed.",
            )
        return self._reading.set_aside(records, late, "after the end of the study")

    def _refuse_absurd(self, records: Records, times: np.ndarray) -> None:
        if not len(times):
            return
        tags = self._tags
        anchors = [np.median(times)] if tags is None else range(tags.first_year, tags.last_year + 1)
        every = np.sort(np.append(times, anchors))
        run = np.cumsum(np.diff(every, prepend=every[0]) > _LONGEST_GAP)
        astray = run[np.searchsorted(every, times)] != run[np.searchsorted(every, anchors[0])]
        astray |= (times < 0) | (times > LATEST_YEAR)
        if not astray.any():
            astray = times < every[-1] - MAX_YEARS
        if astray.any():
            raise self._reading.ledger.error(
                records["id"][astray.argmax()],
                "its year is far from the rest of the study. Correct it, and write years in the "
                "same way in every table.",
            )
