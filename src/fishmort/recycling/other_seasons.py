"""Signs in a table of reports that it is not one season's record of newly tagged fish."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fishmort.data import Table
from fishmort.data.doubts.unused import candidates
from fishmort.data.ledger import Ledger
from fishmort.data.records.clock import Clock
from fishmort.data.records.encounters import Encounters
from fishmort.data.records.headings import COLUMNS
from fishmort.data.records.opening import KeysT, Reader
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.dates import is_serial, parse_date
from fishmort.data.tables.filters import label_of
from fishmort.errors import InputError

_YEAR = r"(?:.*?\D)??((?:19|20)\d\d)(?:\D.*)?"  # as in 2021, 2021/22, summer 2021 or 1.6.2021
_LONGEST_SEASON, _SHORTEST_CLOSURE = 366, 120  # days
_LONGEST_WAIT = 300  # days from tagging to the first report; autumn to spring is less
_TELLING_REPEATS = 10  # with so many in a season, some tags would be seen in two seasons too
_TAG_RETURN_MODEL = (
    'Fit the releases and all the reports with kind = "tag-return", and releases_fish = true and '
    "tag_left_on = true on the anglers' fleet. That follows the tags from year to year, and "
    "fit.rates() gives each year's recycling rate."
)


class Dated(NamedTuple):
    """The days of a table's reports. Where it gives only years, each is at its middle."""

    name: str
    days: np.ndarray
    are_dates: bool


def dates_of(reader: Reader[KeysT], table: Table, reports: Encounters) -> Dated:
    days = reports["day"][~np.isnan(reports["day"])].astype(np.int64).astype("datetime64[D]")
    if len(days):
        return Dated(table.name, days, True)
    days = _days(reader, table)
    return Dated(table.name, days[~np.isnat(days)], False)


def doubt_several_seasons(reader: Reader[KeysT], own: Dated, others: list[Dated]) -> None:
    """Standard and reward tags must be of one season too, so `others` are taken with `own`."""
    if any(_span_seasons(other.days, reader.clock) for other in others):
        return  # it has been said
    tables = [own] if _span_seasons(own.days, reader.clock) else [*others, own]
    days = np.concatenate([table.days for table in tables])
    if not _span_seasons(days, reader.clock):
        return
    first = f"last_year = {reader.clock.place(days)[0].min():.0f}"
    reader.ledger.doubt(
        role_of(reader),
        "several_seasons",
        f"The reports in {' and '.join(dict.fromkeys(table.name for table in tables))} seem to be "
        f"of several seasons ({_by_year(days, reader.clock)}). The model takes them all for the "
        "season of the catch, in which no fish dies of natural causes, so the reporting rate and "
        "the recycling rate may be far out.",
        f"{_TAG_RETURN_MODEL} Or keep the first season alone, beside its own catch, with "
        f"{first if own.are_dates else '`where`'} under [data]. If this is one season that runs "
        "into a new year, give its dates, and its first month as year_start.",
    )


def doubt_earlier_seasons(reader: Reader[KeysT], table: Table, own: Dated, repeats: int) -> None:
    """`repeats` is the number of fish that the table has more than once."""
    if not len(own.days):
        return
    if sign := _reported_earlier(reader, table, own, repeats) or _tagged_earlier(table, own):
        reader.ledger.doubt(
            role_of(reader),
            "earlier_seasons",
            f"{sign} Tags that were lost or cut off before this season, or whose fish died, pass "
            "for fish that are never caught. If `tagged` counts them, the recycling rate is wrong, "
            "and as a rule too high.",
            f"{_TAG_RETURN_MODEL} Or give the share of `tagged` that was gone when this season "
            "began as the prior initial_loss. The reports cannot confirm that share, so this "
            "warning then stays.",
        )


def _span_seasons(days: np.ndarray, clock: Clock) -> bool:
    """Over a year, or a long closure from one fishing year to the next."""
    days = np.unique(days)
    gaps = np.diff(days).astype(int)
    closures = (gaps >= _SHORTEST_CLOSURE) & (np.diff(clock.place(days)[0]) > 0)
    return bool(gaps.sum() > _LONGEST_SEASON or closures.any())


def _reported_earlier(reader: Reader[KeysT], table: Table, own: Dated, repeats: int) -> str:
    """What the rows that `where` or `first_year` left out say of the seasons before."""
    source, first = reader.open("reports")[0], own.days.min(keepdims=True)
    found, shared = [], False
    for rows in (source.left_out, source.earlier):
        if rows is None:
            continue
        days = _days(reader, rows)
        earlier = reader.clock.place(days)[0] < reader.clock.place(first)[0]
        earlier |= days <= first - np.timedelta64(_SHORTEST_CLOSURE, "D")
        earlier &= _of_the_same_fish(reader, rows, table)
        found += list(days[earlier])
        with suppress(InputError):  # a fault in a row that was left out stops nothing
            numbers = TagNumbers([table], Ledger(stop=False))
            shared |= bool((numbers.find(rows.take(np.flatnonzero(earlier))) >= 0).any())
    if not found or (not shared and repeats >= _TELLING_REPEATS):  # then those were other tags
        return ""
    return (
        f"{table.name} also has reports of earlier seasons, which are left out "
        f"({_by_year(np.array(found), reader.clock)})"
        f"{', and some are of the same tags' if shared else ''}."
    )


def _of_the_same_fish(reader: Reader[KeysT], rows: Table, kept: Table) -> np.ndarray:
    """The rows that were left out for their time alone, and not as of another lake or kind."""
    same = np.ones(len(rows), bool)
    for name in reader.selection.filtered - {"date", "year", "season"}:
        if rows.has(name) and not _holds_years(kept, name):
            wanted = set(map(label_of, kept.peek(name).distinct[1]))
            codes, words = rows.peek(name).distinct
            same &= np.array([label_of(word) in wanted for word in words])[codes]
    return same


def _tagged_earlier(table: Table, own: Dated) -> str:
    """What a column of dates or years of release says."""
    for name in _of_release(table):
        released = _read_days(table, name, "12-31")
        early = released < own.days.min() - np.timedelta64(_LONGEST_WAIT, "D")
        if early.any():
            return (
                f"By the column {table.heading(name)!r:.40} of {table.name}, {early.sum():,} of "
                f"its {len(table):,} rows are of fish that were tagged before an earlier season, "
                f"the first in {released[early].min().astype('datetime64[Y]')}."
            )
    return ""


def _of_release(table: Table) -> list[str]:
    ours = ("release_date", "release_year")
    return [x for name in ours for x in (name, *COLUMNS["tags"][name]) if table.has(x)]


def _days(reader: Reader[KeysT], table: Table) -> np.ndarray:
    """The day of each row's report, from its date or else from any column of years."""
    not_of_reports = {table.heading(name) for name in _of_release(table)}
    others = [*sorted(reader.selection.filtered), *candidates(reader, table)]
    for name in filter(table.has, ["date", "year", "season", *others]):
        if name == "date" or _holds_years(table, name):
            days = _read_days(table, name, "07-01")
            if table.heading(name) not in not_of_reports and not np.isnat(days).all():
                return days
    return np.full(len(table), "NaT", "datetime64[D]")


def _holds_years(table: Table, name: str) -> bool:
    cells = table.peek(name)
    return bool((cells.matches(_YEAR) | cells.missing).all() and cells.missing.mean() < 0.5)


def _read_days(table: Table, name: str, day_of_year: str) -> np.ndarray:
    """A column's dates. Where only the year can be made out, it is that day of the year."""
    codes, words = table.peek(name).distinct

    def roughly(word: str) -> str:
        if is_serial(word):  # a spreadsheet's count of days; its epoch moves every season alike
            return str(parse_date(word, "excel"))
        return f"{year[1]}-{day_of_year}" if (year := re.fullmatch(_YEAR, word)) else "NaT"

    rough = np.array(list(map(roughly, words)), "datetime64[D]")
    alone = Table(table.origin, [(name, table.peek(name))], table.rows, [])  # it stays unread
    with suppress(InputError):  # how the dates are written may be unclear
        days = alone.days(name)
        return np.where(np.isnat(days), rough[codes], days)
    return np.asarray(rough[codes])


def _by_year(days: np.ndarray, clock: Clock) -> str:
    years, counts = np.unique(clock.place(days)[0], return_counts=True)
    return ", ".join(f"{count:,} in {year:.0f}" for year, count in zip(years, counts, strict=True))


def role_of(reader: Reader[KeysT]) -> str:
    """The name of a batch's table in the ledger."""
    return f"{reader.within}.reports".removeprefix("data.")
