"""Tables of counts: releases by cohort, and returns by cohort, time and fleet."""

import numpy as np

from fishmort.data.doubts.tallies import count_of_each_row, doubt_counts_beside_numbers
from fishmort.data.doubts.together import check_columns_of_fleets
from fishmort.data.doubts.unused import candidates, judge_returns
from fishmort.data.records import events, headings, tag_returns, wide
from fishmort.data.records.handlings import part_handlings
from fishmort.data.records.opening import Source
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records
from fishmort.data.records.reports import first_returns
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.labels import fold
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

_CELL = ("release_year", "release_period", "recapture_year", "recapture_period", "fleet")


def releases_and_returns(reading: Reading) -> tuple[Records, Records]:
    """Read whichever form of releases and returns the study has."""
    tags, releases, recaptures = map(reading.open, ("tags", "releases", "recaptures"))
    if releases and all(
        s.options and s.options in [r.options for r in recaptures] for s in releases
    ):
        releases = []  # one matrix, named for both
    if tags and (releases or recaptures):
        raise InputError("data: give either `tags`, or `releases` and `recaptures`, not both.")
    if reading.handled_by and not any(headings.has_time_of_return(s.table) for s in tags):
        tags, releases = [], tags or releases  # a row for each capture
    if tags:
        encounters, numbers = tag_returns.from_one_table(reading, *part_handlings(reading, tags))
        return tag_returns.releases_and_first_returns(reading, encounters, numbers)
    released = [source.table for source in releases]
    is_per_tag = bool(released) and all(map(headings.is_per_tag, released))
    if not recaptures and not (is_per_tag and reading.handled_by):
        raise InputError(
            "the key 'data.recaptures' is missing. Add it beside `releases`, or give one table "
            "with a row for each tag as `tags`."
        )
    if is_per_tag:
        is_joined = all(source.table.has("tag_id") for source in recaptures)
        tables = [_time_of_return(source.table) for source in recaptures if is_joined]
        releases, handlings = part_handlings(reading, releases)
        encounters, numbers = tag_returns.from_two_tables(reading, releases, tables, handlings)
        cohorts, returns = tag_returns.releases_and_first_returns(reading, encounters, numbers)
        if is_joined:
            return cohorts, returns
        if handlings:
            raise InputError(
                f"{recaptures[0].table.name}: data.handled_again needs each return's `tag_id`. "
                'Add that column, or set handled_again = "keep first".'
            )
        del cohorts["returns_held"]  # their returns are counted by cohort
        return cohorts, _returns(reading, recaptures, [])

    recaptures = [Source(_named_axis(source.table), source.options) for source in recaptures]
    shared = _shared_columns(released, [source.table for source in recaptures])
    # A column that `where` has left with one value tells no cohorts apart.
    tables = [source.table for source in (*releases, *recaptures)]
    shared = [n for n in shared if n not in reading.selection.filtered or _varies(tables, n)]
    if reading.section.groups is None:
        reading.use_groups(shared)
    finer = [name for name in shared if name not in reading.groups]
    if released:
        parts = [_releases(reading, table, "releases", finer) for table in released]
    else:
        parts = [_releases(reading, t, "", finer) for t in _releases_within(recaptures)]
    keys = ["release_year", "release_period", *reading.group_keys]
    cohorts = reading.without_repeats(
        Records.join(parts), keys, ["released", "timing"], may_add=bool(released)
    )
    return cohorts, _returns(reading, recaptures, finer)


def _varies(tables: list[Table], column: str) -> bool:
    return len({fold(word) for table in tables for word in table.peek(column).distinct[1]}) > 1


def _named_axis(table: Table) -> Table:
    """Settle what a plain "year", or a matrix's first column, stands for."""
    if not headings.is_matrix(table):
        return _time_of_return(table)
    if table.has("release_year") or table.has("recapture_year"):
        return table
    years = headings.year_columns(table)
    others = [name for name in table.columns if name not in years and name not in headings.KNOWN]
    first = "year" if table.has("year") else next(iter(others), "release_year")
    table.require(first)
    return table.renamed({"release_year": first})


def _time_of_return(table: Table) -> Table:
    if headings.has_time_of_return(table):
        return table
    units = ["date"] if table.has("date") else ["year", "month", "quarter", "period"]
    return table.renamed({f"recapture_{unit}": unit for unit in units if table.has(unit)})


def _shared_columns(releases: list[Table], recaptures: list[Table]) -> list[str]:
    """The extra columns that could tell cohorts apart."""
    first = (releases or recaptures)[0]
    tables, years = [*releases, *recaptures], headings.year_columns(first)
    names = [
        name
        for name in first.columns
        if name not in headings.KNOWN and name not in years and not headings.is_remark(name)
        if all(table.has(name) for table in tables) and not first.peek(name).missing.all()
    ]
    if releases and all(map(headings.is_per_tag, releases)):
        return []
    if not years:
        return names if releases else []
    # In a matrix, labels stand to the left of the counts, and totals to their right.
    return [n for n in names if first.columns.index(n) < first.columns.index(next(iter(years)))]


def _releases_within(recaptures: list[Source]) -> list[Table]:
    """The rows of recovery matrices that say how many were released."""
    tables = [source.table for source in recaptures if source.table.has("released")]
    if not tables or not all(map(headings.is_matrix, tables)):
        raise InputError(
            "the key 'data.releases' is missing. Add it, or give the recovery matrix a column "
            '`released` (or map one: columns = { released = "its name" }).'
        )
    return [table.take(np.flatnonzero(~table.cells("released").missing)) for table in tables]


def _releases(reading: Reading, table: Table, role: str, finer: list[str]) -> Records:
    if not table.has("release_date") and not table.has("release_year"):
        table.require("year")
    table = reading.without_totals(table, finer)
    ids = reading.ledger.open(role, table, "releases")
    columns, times = events.release_columns(reading, table)
    released = _numbers_released(reading, table)
    parts = reading.parts(table, [*times, *finer])
    if table.has("release_date"):  # a log of batches, of which a day may have several
        parts["part"] = ids
    if not role:
        parts["rest"] = np.zeros(len(table), np.int64)
    return events.placed_releases(
        reading, Records(id=ids, released=released, **columns, **parts), table
    )


def _numbers_released(reading: Reading, table: Table) -> np.ndarray:
    if reading.section.round_releases:
        return table.array("released", minimum=0)
    try:
        return table.array("released", minimum=0, whole=True)
    except InputError as error:
        if "not a whole number" not in str(error):
            raise
        raise InputError(
            f"{error} If the releases were corrected for tagging deaths or lost tags, set "
            "round_releases = true under [data], which rounds each cohort to whole fish."
        ) from None


def _returns(reading: Reading, sources: list[Source], finer: list[str]) -> Records:
    tables = [source.table for source in sources]
    per_tag = all(table.has("tag_id") and not table.has("count") for table in tables)
    numbers = TagNumbers(tables, reading.ledger) if per_tag else None
    tags = numbers.codes if numbers else [None] * len(tables)
    parts = [_returns_in(reading, s, t, finer) for s, t in zip(sources, tags, strict=True)]
    returns = events.possible_returns(reading, Records.join(parts), per_tag)
    if numbers:
        return first_returns(reading, returns, numbers)
    keys = ["release_year", "release_period", *reading.group_keys]
    keys += ["recapture_year", "recapture_period", "fleet"]
    return reading.without_repeats(returns, keys, ["count"])


def _returns_in(
    reading: Reading, source: Source, tags: np.ndarray | None, finer: list[str]
) -> Records:
    table = _time_of_return(source.table)
    table = given = reading.without_totals(table, finer) if tags is None else table
    is_matrix = headings.is_matrix(table)
    if is_matrix:
        table = wide.long_recaptures(table, source.options)
    elif not table.has("count") and not table.has("fleet") and tags is None:
        ours = headings.KNOWN - {"released"}  # which may name the fleet that releases its fish
        fleets = wide.number_columns(table, [*ours, *reading.groups, *finer])
        if len(fleets) > 1:
            table = wide.recaptures_by_fleet(table, fleets, source.options)
    ids = reading.ledger.open("recaptures", given, "returns", table.rows)
    released, release_times = events.release_columns(reading, table)
    caught, times = events.return_columns(reading, table)
    if tags is None:
        early = events.before_release(Records(**released, **caught))
        count = _counts(reading, table, source, early)
        reading.ledger.used(ids[np.isnan(count)], "empty count: a cell not observed")
        extra = reading.parts(table, [*release_times, *times.finer, *finer, "fleet"])
        if table.has("recapture_date") or table.has("release_date"):
            extra["part"] = ids
    else:
        doubt_counts_beside_numbers(reading, "recaptures", table)
        count, extra = np.ones(len(table)), {"fish": tags}
    extra["in_matrix"] = np.full(len(table), is_matrix)
    records = Records(id=ids, count=count, **released, **caught, **extra)
    if table is given and _has_repeats(reading, records):
        judge_returns(reading, "recaptures", table, records, candidates(reading, table))
    elif not is_matrix and table is not given:
        check_columns_of_fleets(reading, given, records)
    return events.placed_releases(reading, records, table)


def _has_repeats(reading: Reading, records: Records) -> bool:
    return len(records.grouped([*_CELL, *reading.group_keys])[1]) < records.size


def _counts(reading: Reading, table: Table, source: Source, early: np.ndarray) -> np.ndarray:
    if not table.has("count"):
        if reading.adds_duplicates:
            return count_of_each_row(reading, "recaptures", table)
        try:
            table.require("count")
        except InputError as error:
            hint = 'If each row is one fish, give it a tag_id or set duplicates = "add".'
            raise InputError(f"{error} {hint}") from None
    table = wide.without_fillers(table, "count", early)
    count = table.array("count", minimum=0, optional=True, whole=True)
    if source.options and source.options.empty == "zero" and source.table.has("count"):
        count[table.cells("count").blank] = 0
    return count
