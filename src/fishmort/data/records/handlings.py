"""Lists of releases in which a fish has another row each time that it is handled again.

With a fleet's name as `handled_again`, those rows are parted from the releases and read as returns.
"""

from dataclasses import replace

import numpy as np

from fishmort.data.records import events
from fishmort.data.records.headings import NO, UNITS, has_time_of_return
from fishmort.data.records.opening import Source
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records, same
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.columns import Column
from fishmort.data.tables.table import Table

_TIME = ("year", "period", "gone")
_OF_THE_RETURN = ("recapture", "fleet", "tags_present", "tag_1_present", "tag_2_present")


def part_handlings(reading: Reading, sources: list[Source]) -> tuple[list[Source], list[Table]]:
    """The releases, and the later rows of their fish as tables of returns."""
    if not reading.handled_by or not sources:
        return sources, []
    numbers = TagNumbers([source.table for source in sources], reading.ledger)
    parts = [
        _captures(reading, source.table, fish)
        for source, fish in zip(sources, numbers.codes, strict=True)
    ]
    rows = Records.join(parts)
    order = np.lexsort((rows["is_last"], *(rows[name] for name in _TIME[::-1]), rows["fish"]))
    first = order[np.searchsorted(rows["fish"][order], rows["fish"])]
    is_same_time = np.logical_and.reduce([same(rows[name], rows[name][first]) for name in _TIME])
    is_copy = rows["has_return"] | (~np.isnan(rows["day"]) & same(rows["by"], rows["by"][first]))
    later = (first != np.arange(rows.size)) & ~(is_same_time & is_copy)
    # A fish whose first row is no release, or is left out, has only returns here.
    unreleased = rows["is_last"][first] & (rows["fish"] < numbers.numbered)
    unreleased |= _starts_earlier(reading, sources, numbers, rows, first)

    releases, returns, start = [], [], 0
    for source, part in zip(sources, parts, strict=True):
        table, own = source.table, slice(start, start + part.size)
        again = (later | unreleased)[own]
        stays = ~unreleased[own] & (~again | part["has_return"])
        releases.append(replace(source, table=table.take(np.flatnonzero(stays))))
        if again.any():
            returns.append(_as_returns(reading, table, part, again))
        start += part.size
    return releases, returns


def _captures(reading: Reading, table: Table, fish: np.ndarray) -> Records:
    times, has_return = events.times_of(reading, table, "release"), has_time_of_return(table)
    by = np.full(len(table), "", object)
    if table.has("fleet") and not has_return:
        codes, labels = reading.fleets(table), reading.labels["fleet"]
        by[codes >= 0] = labels.names(codes[codes >= 0])
    model = reading.model
    takers = list({*model.names} - {*model.left_on, *model.may_leave_on}) if model else []
    rows = Records(id=table.rows, fish=fish, by=by, is_last=np.isin(by, takers))
    rows |= {"year": times.year, "period": times.period, "gone": times.gone, "day": times.instant}
    return Records(rows, has_return=np.full(len(table), has_return))


def _starts_earlier(
    reading: Reading, sources: list[Source], numbers: TagNumbers, rows: Records, first: np.ndarray
) -> np.ndarray:
    """The rows of fish that have an earlier one among those that `where` or `first_year` drop."""

    def moment(year: np.ndarray, period: np.ndarray, gone: np.ndarray) -> np.ndarray:
        return np.asarray(year * reading.clock.steps + period + np.nan_to_num(gone))

    start = np.full(numbers.size, np.nan)
    start[rows["fish"]] = moment(*(rows[name][first] for name in _TIME))
    dropped = [t for source in sources for t in (source.earlier, source.left_out) if t is not None]
    starts_earlier = np.zeros(numbers.size, bool)
    for table in dropped:
        fish, times = numbers.find(table), events.times_of(reading, table, "release")
        is_before = moment(times.year, times.period, times.gone) < start[fish]
        starts_earlier[fish[is_before & (fish >= 0)]] = True
        if (lost := (fish >= 0) & ~starts_earlier[fish]).any():
            reading.doubt(
                "releases",
                "repeat_reports",
                f"{table.where(int(lost.argmax()))}: `where` leaves out this capture of a fish "
                f"whose release it keeps ({lost.sum():,} in all), which lowers F.",
                "Give every row of a fish the value that it had at release.",
            )
    return np.asarray(starts_earlier[rows["fish"]])


def _as_returns(reading: Reading, table: Table, rows: Records, again: np.ndarray) -> Table:
    fleets = np.where(rows["by"] == "", reading.handled_by, rows["by"])
    if table.has("released"):
        kept = again & table.peek("released").matches(NO) & np.isin(fleets, reading.left_on)
        if kept.any() and not has_time_of_return(table):
            at = int(kept.argmax())
            reading.ledger.stop(
                f"{table.where(at)}: says that the fish was not released, but {fleets[at]!r} puts "
                "its fish back. In a column `fleet`, give such rows a fleet that keeps its fish."
                + table.likewise(kept)
            )
    # What never changes is about the fish, and is judged with the releases.
    group, first = rows.grouped(["fish"])
    codes = {name: table.peek(name).distinct[0] for name in table.unused()}
    idle = [name for name, own in codes.items() if (own == own[first[group]]).all()]
    idle = [name for name in idle if not name.startswith(("tag_", *_OF_THE_RETURN))]
    if has_time_of_return(table):
        idle = [name for name in table.columns if name.startswith(_OF_THE_RETURN) or name in codes]
    times = [unit for unit in UNITS if table.has(f"release_{unit}")]
    idle = [name for name in idle if name not in (f"release_{unit}" for unit in times)]
    table = table.ignoring([at for at, name in enumerate(table.columns) if name in idle])
    table = table.renamed({f"recapture_{unit}": f"release_{unit}" for unit in times})
    table = table.with_cells("fleet", Column.of_values(fleets.tolist(), True))
    table = table.take(np.flatnonzero(again))
    table.skipped = []  # which the releases account for
    return table
