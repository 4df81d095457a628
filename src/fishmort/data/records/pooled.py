"""Columns of a wide table that hold several years, such as 2004+."""

import re

import numpy as np

from fishmort.data.ledger import SET_ASIDE, Ledger, counted_returns
from fishmort.data.records.clock import UNKNOWN, first_year_of
from fishmort.data.records.headings import KNOWN, is_remark, year_columns
from fishmort.data.tables.table import Table

_LATER = r"later|(?:there)?after|subsequent|onwards?|beyond|since|plus|older|over|more|rest|post"
_WORD = re.compile(rf"(?<![a-z])(?:{_LATER}|remaining|following)(?![a-z])", re.IGNORECASE)
# R turns the heading 2004+ into X2004. and >2004 into X.2004
_SIGN = re.compile(
    r"\d\s*(?:\+|-$|\u2013$|\u2192|\.\.|\u2026|on$)|[>\u2265<\u2264+]\s*=?\s*\d|^X\d+\.$|^X\.+\d"
)
_AFTER = re.compile(r">(?!\s*=)|after|beyond|post", re.IGNORECASE)
_NOT_RETURNS = re.compile(r".*(?:never|not_|non_|unre|tot|all|rate|mean|age|length|weight).*")


def without_pooled_years(ledger: Ledger, role: str, table: Table, last_year: int | None) -> Table:
    """Leave out a column of several years if the study ends before them, and stop otherwise."""
    if not year_columns(table) or any(map(table.has, ("count", "effort", "tag_id"))):
        return table
    places = [at for at in range(len(table.columns)) if _is_pooled(table, at)]
    single = table.ignoring(places)
    years = list(year_columns(single).values())
    if not years:
        return table
    for at in _unexplained(table) if role == "recaptures" and not places else ():
        heading = table.headings[at]
        if last_year is None or last_year > max(years):
            ledger.doubt(
                role,
                "unused_columns",
                f"The column {heading!r:.40} of {table.name} follows the years and holds small "
                "counts, but is not used.",
                'If it holds returns of unknown year, head it "unknown". If it pools later years, '
                f'or is something else, set ignore = ["{heading}"] under [data].',
            )
    for at in places:
        heading = table.headings[at]
        cells = single.peek(single.columns[at])
        total = sum(int(cells[row]) for row in np.flatnonzero(cells.matches(r"\d+")).tolist())
        held = counted_returns(total) if role == "recaptures" else "its effort"
        if last_year is None or not _starts_after(heading, last_year, max(years)):
            ledger.stop(
                f"{table.name}: the column {heading!r:.40} is not one year, and a count for "
                f"several years would be fitted as one year's. Split it into years, or leave it "
                f'out with ignore = ["{heading}"] under [data]. That costs {held} and biases '
                f"nothing, since the years that it covers are then left out too."
            )
        ledger.note(role, table.name, f"the column {heading!r:.40}, with {held}", SET_ASIDE)
    return single


def _is_pooled(table: Table, place: int) -> bool:
    name, heading = table.columns[place], table.headings[place]
    if name in KNOWN or (is_remark(name) and not name.startswith("x_")):
        return False
    first = table.columns.index(next(iter(year_columns(table))))
    return place >= first and bool(_SIGN.search(heading) or _WORD.search(heading))


def _unexplained(table: Table) -> list[int]:
    """A column of small counts just after the years, which no name or sum accounts for."""
    years = list(year_columns(table))
    place = table.columns.index(years[-1]) + 1
    if place == len(table.columns):
        return []
    name = table.columns[place]
    undated = re.search(UNKNOWN, name.replace("_", " "))
    if name in KNOWN or is_remark(name) or undated or _NOT_RETURNS.fullmatch(name):
        return []
    if not table.peek(name).matches(r"\d+").all() or name not in table.unread():
        return []
    counts = np.array(
        [[_count(table, n, row) for n in (*years, name)] for row in range(len(table))]
    )
    return [place] if 0 < counts[:, -1].sum() < counts[:, :-1].sum() else []


def _count(table: Table, column: str, row: int) -> int:
    word = table.peek(column)[row]
    return int(word) if word.isdecimal() else 0


def _starts_after(heading: str, last_year: int, last_single: int) -> bool:
    stated = re.search(r"\d{4}(?:[-/]\d+)?", heading)
    if re.search("[<\u2264]", heading) or last_single < 1000:
        return False
    if not stated:
        return last_year <= last_single
    first = int(first_year_of(stated[0])[:4])
    return last_year <= first if _AFTER.match(heading) else last_year < first
