"""The times in tables about transmitters, as years with a fraction."""

from dataclasses import replace

import numpy as np

from fishmort.data import Table
from fishmort.data.records.clock import Clock
from fishmort.data.records.section import STEPS_PER_YEAR
from fishmort.errors import InputError

DAY = 1 / 365.25  # of a year
_SHORTEST_MONTH = 28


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
            "period. Telemetry may have `search` (a number from 1) or `history` instead."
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
