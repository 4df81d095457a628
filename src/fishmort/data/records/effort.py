"""Fishing effort, long or wide, and planted tags."""

import re

import numpy as np

from fishmort.data.ledger import ASSUMED
from fishmort.data.records import headings, wide
from fishmort.data.records.clock import read_years
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

_TIMES = ("year", "month", "quarter", "period")
_CV = r"^cv_(?:percent_|pct_)?|_cv(?:_percent|_pct)?$"
_ERRORS = r"(?:effort_)?(?:[pr]?se|sd|var(?:iance)?|std?_?(?:err|error|dev)|standard_error)"
_LARGEST_CV = 2


def read_effort(reading: Reading) -> Records:
    parts = [_effort_in(reading, source.table) for source in reading.open("effort")]
    if not parts:
        return _nothing("year", "period", "effort", "cv")
    records = reading.with_labels(Records.join(parts), ["fleet"])
    records = reading.without_repeats(records, ["year", "period", "fleet"], ["effort", "cv"])
    group, first = records.grouped(["fleet"])
    annual = np.isnan(records["period"])
    if (mixed := annual != annual[first[group]]).any():
        raise reading.ledger.error(
            records["id"][np.argmax(mixed)],
            "this fleet's effort is annual in some rows and by period in others. Use one only.",
        )
    return _added_up(reading, records)


def _effort_in(reading: Reading, given: Table) -> Records:
    given = reading.without_totals(given)
    table = given if given.has("effort") else _long(reading, given)
    ids = reading.ledger.open("effort", given, "effort", table.rows)
    times = reading.clock.times(table)
    _require_years(table, times.year)
    effort = table.array("effort", minimum=0, optional=True)
    cv = effort * np.nan
    if table.has("cv"):  # those beside each fleet of a wide table have been read already
        cv = _cvs(reading, table, "cv") if given.has("cv") else table.array("cv", optional=True)
    elif errors := [name for name in table.unused() if re.fullmatch(_ERRORS, name)]:
        doubt = (
            f"effort is exact, since a column cv is read but not {table.heading(errors[0])!r:.40}"
        )
        reading.ledger.note("effort", given.name, ASSUMED + doubt)
    reading.ledger.used(ids[np.isnan(effort)], "empty effort: missing")
    return Records(
        id=ids,
        year=times.year,
        period=times.period if reading.clock.steps > 1 else effort * np.nan,
        fleet=reading.fleets(table),
        effort=effort,
        cv=cv,
        **reading.parts(table, [*times.finer, "fleet"]),
    )


def _cvs(reading: Reading, table: Table, column: str) -> np.ndarray:
    """Coefficients of variation as fractions, though the heading may say that they are percent."""
    cvs = table.array(column, minimum=0, optional=True)
    if reading.is_saved:
        return cvs
    heading, bare = table.heading(column), ~table.peek(column).matches(".*%")
    if table.is_in_percent(column):
        reading.ledger.note("effort", table.name, f"{ASSUMED}{heading!r:.40} is in percent")
        return table.shares(column, optional=True)
    if (huge := bare & (cvs > _LARGEST_CV)).any():
        at = int(np.argmax(huge))
        message = (
            f"{table.where(at)}: {heading} is {cvs[at]:g}, which as a fraction leaves effort all "
            "but unknown."
        )
        remedy = (
            f'If the column is in percent, head it "{heading} (%)". If this value is meant, write '
            f"it as {100 * cvs[at]:g}%."
        )
        if np.nanmedian(cvs) > _LARGEST_CV:
            reading.ledger.stop(f"{message} {remedy}")
        else:
            reading.ledger.doubt("effort", "effort_cv", message, remedy)
    return cvs


def _long(reading: Reading, table: Table) -> Table:
    """A table with a column for each year, or for each fleet, as one with a row for each."""
    years = headings.year_columns(table)
    if years and not table.has("year"):
        others = [name for name in table.columns if name not in years and name not in _TIMES]
        if others and not table.has("fleet") and not table.peek(others[0]).mostly_numbers():
            table = table.renamed({"fleet": others[0]})
        values = wide.cell_values(table, list(years), whole=False)
        return wide.melt(table, list(years), year=list(years.values()), effort=values)
    if not table.has("year") and table.has("column_1"):  # a pivot table leaves its corner blank
        table = table.renamed({"year": "column_1"})
    table.require("year")
    columns = wide.number_columns(table, [*_TIMES, "cv"])
    cvs = {re.sub(_CV, "", name): name for name in columns if re.search(_CV, name)}
    fleets = [name for name in columns if name not in cvs.values()]
    if table.has("fleet") or not fleets:
        table.require("effort")
    values = wide.cell_values(table, fleets, whole=False)
    new: dict[str, np.ndarray] = {}
    stems = [re.sub(r"^effort_|_effort$", "", name) for name in fleets]
    if cvs:
        new["cv"] = np.full(values.shape, np.nan)
        for place, stem in enumerate(stems):
            if stem in cvs:
                new["cv"][:, place] = _cvs(reading, table, cvs[stem])
    names = [
        re.sub(r"(?i)^effort[\W_]+|[\W_]+effort$|\s*[(\[].*[)\]]$", "", table.heading(f))
        for f in fleets
    ]
    return wide.melt(table, fleets, fleet=names, effort=values, **new)


def _added_up(reading: Reading, records: Records) -> Records:
    """Add up months or gears. A sum that lacks one of its fleet's parts is missing, not small."""
    group, first = records.grouped(["year", "period", "fleet"])
    sizes = np.bincount(group)
    if len(first) == records.size:
        return records
    cells = records.take(first)
    fleet, _ = cells.grouped(["fleet"])
    most = np.zeros(len(first), np.int64)
    np.maximum.at(most, fleet, sizes)
    incomplete = (sizes < most[fleet]) & (not reading.adds_duplicates)
    effort = np.where(incomplete, np.nan, np.bincount(group, records["effort"]))
    variance = np.bincount(group, (records["cv"] * records["effort"]) ** 2)
    pooled = np.sqrt(variance) / np.where(effort > 0, effort, np.nan)
    cells = Records(cells, effort=effort, cv=np.where(sizes == 1, cells["cv"], pooled))
    reading.ledger.used(records["id"][(sizes > 1)[group]], "effort, added to that of other rows")
    lost = np.isnan(effort)[group] & ~np.isnan(records["effort"])
    reading.ledger.set_aside(
        records["id"][lost], "part of a sum that lacks other parts: effort is missing"
    )
    return cells


def read_planted(reading: Reading) -> Records:
    parts = [_planted_in(reading, source.table) for source in reading.open("planted")]
    if not parts:
        return _nothing("year", "planted", "reported")
    if any(part.keys() != parts[0].keys() for part in parts):
        raise InputError("data.planted: the files have different group columns. Make them agree.")
    keys = [name for name in ("year", "fleet", *reading.group_keys) if name in parts[0]]
    trials = reading.with_labels(Records.join(parts), keys[1:])
    records = reading.refuse(
        trials,
        trials["reported"] > trials["planted"],
        "more tags reported than planted",
        lambda at: (
            f"{trials['reported'][at]:.0f} tags reported of {trials['planted'][at]:.0f} planted"
        ),
    )
    records = reading.without_repeats(records, keys, ["planted", "reported"])
    return records.summed(keys, ["planted", "reported"])


def _planted_in(reading: Reading, table: Table) -> Records:
    table = reading.without_totals(table)
    years = read_years(table, "year")
    _require_years(table, years)
    return Records(
        id=reading.ledger.open("planted", table, "planted tags"),
        year=years,
        fleet=reading.fleets(table),
        planted=table.array("planted", minimum=0, whole=True),
        reported=table.array("reported", minimum=0, whole=True),
        **reading.group_codes(table, only_present=True),
        **reading.parts(table, ["fleet"]),
    )


def _require_years(table: Table, years: np.ndarray) -> None:
    if np.isnan(years).any():
        message = f"{table.heading('year')} has no value. Fill it in, or remove the row."
        raise table.error(int(np.argmax(np.isnan(years))), message)


def _nothing(*numbers: str) -> Records:
    codes = np.zeros(0, np.int64)
    return Records({name: np.zeros(0) for name in numbers}, id=codes, fleet=codes)
