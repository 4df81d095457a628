"""Years written with two digits, told apart from years that are numbered from 1."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from fishmort.data.records.clock import first_year_of, full_year
from fishmort.data.records.headings import year_columns
from fishmort.data.tables.columns import Column
from fishmort.data.tables.table import Table

_YEARS = ("year", "release_year", "recapture_year")
_SHORT = re.compile("['\u2019]?(\\d\\d?)")
_FAR = 50  # years


def short_columns(table: Table) -> dict[str, list[int]]:
    """The columns of years in which no year has more than two digits, with those years."""
    found = {}
    for name in filter(table.has, _YEARS):
        words = [word for word in table.peek(name).distinct[1] if re.search(r"\d", word)]
        years = [int(short[1]) for short in map(_SHORT.fullmatch, words) if short]
        if years and len(years) == len(words):
            found[name] = years
    return found


def are_calendar_years(tables: Sequence[Table]) -> bool:
    """Whether a study's short years cross a century, or lie among years written in full."""
    short = sorted({y for t in tables for years in short_columns(t).values() for y in years})
    if (np.diff(short) > _FAR).any():
        return short[0] <= 1 or short[-1] >= 90
    full = [year for table in tables for year in _full_years(table)]
    if not full:
        return False
    # Years 1, 2, 3 beside full years are more likely counted from release, unless they are 01, 02.
    if short[0] <= 1 and not any(map(_has_leading_zeros, tables)):
        return False
    return all(min(abs(full_year(year) - other) for other in full) < _FAR / 2 for year in short)


def count_from_one(tables: Sequence[Table]) -> bool:
    """Whether short years that are not calendar years start where a numbering would."""
    return any(min(years) <= 1 for table in tables for years in short_columns(table).values())


def with_full_years(table: Table, in_full_from: Callable[[int], int] = full_year) -> Table:
    def in_full(word: str) -> str:
        short = _SHORT.fullmatch(word)
        return str(in_full_from(int(short[1]))) if short else word

    for name in short_columns(table):
        table = table.with_cells(name, Column.of_text(table.peek(name).rewritten(in_full).cells))
    return table


def _full_years(table: Table) -> set[int]:
    words = [first_year_of(w) for n in filter(table.has, _YEARS) for w in table.peek(n).distinct[1]]
    for name in filter(table.has, ("date", "release_date", "recapture_date")):
        words += re.findall(r"\b\d{4}\b", " ".join(table.peek(name).distinct[1]))
    years = {int(word) for word in words if word.isdecimal()} | set(year_columns(table).values())
    return {year for year in years if year > 1000}


def _has_leading_zeros(table: Table) -> bool:
    return any(table.peek(name).matches(r"'?0\d").any() for name in short_columns(table))
