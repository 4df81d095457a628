"""From dates, or years with months or quarters, to the fishing year and its time step."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmort.data.tables.dates import month_number, parse_date
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

UNKNOWN = r"unknown|unk\.?|not known|undated|no date"
_NEVER = (
    r"no|n|never|not (?:re)?(?:caught|captured|returned|recovered)|no (?:return|recapture)|at large"
)


@dataclass(frozen=True)
class Times:
    """When the events of a table happened. NaN is not known."""

    year: np.ndarray
    period: np.ndarray
    gone: np.ndarray  # fraction of the step already past
    instant: np.ndarray  # orders events within a step: the day, where there are dates
    unreadable: np.ndarray
    stated: np.ndarray  # the user wrote something, if only "unknown"
    finer: list[str]  # columns that divide a step

    @classmethod
    def unknown(cls, size: int) -> Times:
        nothing, never = np.full(size, np.nan), np.zeros(size, bool)
        return cls(nothing, nothing, nothing, nothing, never, never, [])


@dataclass(frozen=True)
class Clock:
    """A fishing year, named for the calendar year in which it starts, and its steps."""

    steps: int
    month: int = 1
    day: int = 1

    @classmethod
    def starting(cls, year_start: str | int, steps: int) -> Clock:
        word = str(year_start).strip()
        month = int(word) if re.fullmatch(r"\d\d?", word) else month_number(word.lower())
        if month:
            start = parse_date(f"2001-{month}-1", "ymd")
        elif re.fullmatch(r"\d\d?-\d\d?", word):
            start = parse_date(f"2001-{word}", "ymd")
        else:
            start = parse_date(f"{word} 2001", "dmy") if re.search(r"[^\W\d]", word) else None
        if start is None or (steps > 1 and start.day > 28):
            raise InputError(
                f"data.year_start = {year_start!r}: give a month, or a month and day such as "
                '"04-01" or "April 1" (no later than the 28th with quarters or months).'
            )
        return cls(steps, start.month, start.day)

    def times(self, table: Table, event: str = "") -> Times:
        """Read `<event>_date`, or else `<event>_year` with its month, quarter or period."""
        prefix = f"{event}_" if event else ""
        date, year = prefix + "date", prefix + "year"
        if not event or not table.has(date):
            return self._from_years(table, prefix)
        days, cells = table.days(date), table.cells(date)
        years, period, gone = self.place(days)
        stated = ~cells.missing
        unreadable = np.isnat(days) & stated
        if unreadable.any():
            if event == "recapture" and table.has("release_date"):
                stated &= ~cells.matches(_NEVER)
            unreadable &= stated & ~cells.matches(UNKNOWN)
        if table.has(year) and np.isnan(years).any():
            given = read_years(table, year)
            stated = stated | ~np.isnan(given)
            # A bare year places an event only where fishing years are calendar years.
            if self == Clock(1):
                years = np.where(np.isnan(years), given, years)
                period = np.where(np.isnan(years), np.nan, 1.0)
        instant = np.where(np.isnat(days), np.nan, days.view(np.int64))
        return Times(years, period, gone, instant, unreadable, stated, [date])

    def of_rows(self, table: Table) -> Times:
        """The times of a table of one event, from its `date` or else its `year`."""
        if not table.has("date"):
            return self.times(table)
        named = {f"event_{unit}": unit for unit in ("date", "year") if table.has(unit)}
        return self.times(table.renamed(named), "event")

    def place(self, dates: np.ndarray) -> tuple[np.ndarray, ...]:
        """The fishing year and period of each date, and the fraction of that period gone."""
        codes, distinct = pd.factorize(dates.view(np.int64))
        days = distinct.view("datetime64[D]")
        known = ~np.isnat(days)
        days = np.where(known, days, np.datetime64(0, "D"))
        months = days.astype("datetime64[M]")
        early = (days - months).astype(int) + 1 < self.day
        length = 12 // self.steps
        step = (months.astype(int) - early - (self.month - 1)) // length
        start, end = (
            (s * length + self.month - 1).astype("datetime64[M]").astype("datetime64[D]")
            + np.timedelta64(self.day - 1, "D")
            for s in (step, step + 1)
        )
        parts = (1970 + step // self.steps, step % self.steps + 1, (days - start) / (end - start))
        return tuple(np.where(known, part, np.nan)[codes] for part in parts)

    def _from_years(self, table: Table, prefix: str) -> Times:
        years = read_years(table, prefix + "year")
        nothing = np.full(len(table), np.nan)
        period, gone, finer = np.ones(len(table)) if self.steps == 1 else nothing, nothing, []
        unit = next((u for u in ("period", "month", "quarter") if table.has(prefix + u)), None)
        if unit:
            parts = {"period": self.steps, "quarter": 4, "month": 12}[unit]
            index = self._index(table, prefix + unit, parts) - 1
            if unit == "month":
                years = years - (index < self.month - 1)
                index = (index - (self.month - 1)) % 12
            each = parts // self.steps
            if self.steps > 1:
                period = index // each + 1
            if each > 1:
                gone, finer = (index % each + 0.5) / each, [prefix + unit]
        period = np.where(np.isnan(years), np.nan, period)
        stated = ~table.cells(prefix + "year").missing
        return Times(years, period, gone, nothing, np.zeros(len(table), bool), stated, finer)

    def _index(self, table: Table, column: str, parts: int) -> np.ndarray:
        if parts < self.steps or (column.endswith("month") and self.day != 1):
            raise InputError(
                f"{table.name}: {table.heading(column)} is too coarse for the time_step and "
                "year_start under [data]. Give dates, or a column of periods, or change those keys."
            )

        def as_number(word: str) -> str:
            month = month_number(word.lower().rstrip(".")) if parts == 12 else None
            return str(month or re.sub(rf"(?i)^(?:q|(?:{UNKNOWN})$)", "", word))

        table = table.with_cells(column, table.cells(column).rewritten(as_number))
        index = table.array(column, minimum=1, optional=True, whole=True)
        if (index > parts).any():
            at = int(np.argmax(index > parts))
            remedy = ", or set time_step under [data]" if column.endswith("period") else ""
            message = f"{table.heading(column)} is {index[at]:.0f}, but a year has {parts}"
            raise table.error(at, f"{message}. Correct it{remedy}.")
        return index


def first_year_of(word: str) -> str:
    """The year in which a season such as 1997/98 starts; other words are kept."""
    season = re.fullmatch(r"(\d{4}|\d\d) ?[-/_\u2013] ?(\d\d|\d{4})", word)
    if not season:
        return word
    year = int(season[1]) if len(season[1]) == 4 else full_year(int(season[1]))
    return str(year) if str(year + 1).endswith(season[2]) else word


def full_year(short: int) -> int:
    """The latest year with these last two digits that is not yet to come."""
    this_year = datetime.date.today().year
    return this_year - (this_year - short) % 100


def read_ages(table: Table) -> np.ndarray:
    """The column `age`, whose oldest may be written as a plus group, such as 15+."""
    cells = table.cells("age")
    is_plus = cells.matches(r"\d+ ?\+")
    if is_plus.any():
        table = table.with_cells("age", cells.rewritten(lambda word: word.rstrip(" +")))
    ages = table.array("age", minimum=0, whole=True)
    if (early := is_plus & (ages < ages.max(initial=0))).any():
        at = int(early.argmax())
        raise table.error(
            at, f"age {cells[at]} takes in older ages, which have rows too. Correct it."
        )
    return ages.astype(int)


def read_years(table: Table, column: str) -> np.ndarray:
    def as_year(word: str) -> str:
        if re.fullmatch(r"[12][.,]\d{3}", word):  # a spreadsheet grouped its thousands
            return word[0] + word[2:]
        return "" if re.fullmatch(UNKNOWN, word.lower()) else first_year_of(word)

    cells = table.cells(column)
    if not all(word.isdigit() for word in cells.distinct[1] if word):
        table = table.with_cells(column, cells.rewritten(as_year))
    return table.array(column, optional=True, whole=True)
