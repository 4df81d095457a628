"""A table with a row for each capture of a fish, reduced to an m-array."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import Schema
from fishmort.classic.m_array import CAUGHT, MISSED, NO_SAMPLE, m_array
from fishmort.data import Table, TagData, read_table, read_tag_data
from fishmort.data.ledger import Ledger
from fishmort.data.records import short_years
from fishmort.data.records.clock import Clock
from fishmort.data.records.fish_numbers import fish_numbers
from fishmort.data.records.headings import NO, YES
from fishmort.data.records.other_tables import ALIASES, expected
from fishmort.data.records.section import LATEST_YEAR, MAX_YEARS
from fishmort.data.records.spare_columns import named_as_count, with_aliases
from fishmort.data.tables.columns import normalise
from fishmort.data.tables.filters import Where, columns_key, holds, ignore_key, where_key
from fishmort.data.tables.labels import MISSING, Labels
from fishmort.errors import InputError

_DEAD = r"dead|died|mort\w*|killed|kept|harvest\w*|removed|retained|sacrificed"
# A year at either end with under these shares of the usual captures may be a slip of the pen.
_FEW, _FEW_AFTER_A_GAP = 0.1, 0.25


class CaptureKeys(Schema):
    captures: Any = Field(
        description="A table with a row for each capture: `tag_id`, and a `date` or `year`."
    )
    year_start: str | int = Field(
        default=1,
        description='When the fishing year starts: a month, or a month and day such as "04-01".',
    )
    first_year: int | None = Field(
        None,
        ge=0,
        le=LATEST_YEAR,
        description="The year of the first occasion. Histories start in year 1 by default, "
        "and earlier `captures` are left out.",
    )
    last_year: int | None = Field(
        None,
        ge=0,
        le=LATEST_YEAR,
        description="The last year of the study. Later captures are left out.",
    )
    groups: list[str] = Field(
        default_factory=list, description="The columns by which rates may differ."
    )
    losses: Where | None = Field(
        default=None,
        description="With `captures`, the values in a column which mean that a fish was not put "
        "back alive.",
    )
    columns: dict[Literal["tag_id", "date", "year", "released", "died"], str] = columns_key()
    where: Where = where_key()
    ignore: list[str] = ignore_key()


def read_captures(spec: Mapping[str, Any], base: Path) -> TagData:
    """The releases and next recaptures in the `captures` of a [data] table."""
    section = CaptureKeys.parse(spec, "data")
    table = read_table(
        section.captures,
        name="captures",
        base=base,
        columns={str(ours): theirs for ours, theirs in section.columns.items()},
        expect=[*expected("captures"), *section.groups],
        where=section.where,
    )
    table = with_aliases(table, ALIASES["captures"], section.ignore)
    ledger = Ledger(stop=True)
    rows = _rows(table, section).assign(id=ledger.open("captures", table, "captures"))

    def without(unwanted: pd.Series, reason: str) -> pd.DataFrame:
        ledger.set_aside(rows["id"][unwanted].to_numpy(), reason)
        return rows[~unwanted]

    # A capture that is left out counts as a miss, which lowers capture but leaves survival alone.
    rows = without(rows["tag"] == "", "no tag number, so the capture counts as a miss")
    if (undated_loss := rows["year"].isna() & rows["lost"]).any():
        raise table.error(int(undated_loss.idxmax()), "the fish was lost, so it needs its year.")
    rows = without(rows["year"].isna(), "no date, so the capture counts as a miss")
    if section.first_year is not None:
        rows = without(rows["year"] < section.first_year, "before first_year")
    if section.last_year is not None:
        rows = without(rows["year"] > section.last_year, "after last_year")
    rows = rows.astype({"year": int}).sort_values(["year", "day", "lost"], kind="stable")
    _check_years(table, rows, section)
    _refuse_captures_of_the_lost(table, rows)
    again = rows["id"][rows.duplicated(["tag", "year"])].to_numpy()
    ledger.used(again, "caught again in the same year, which counts once")

    first_year = int(rows["year"].min())
    fish_of_row, tags = pd.factorize(rows["tag"])
    occasions = rows["year"].to_numpy() - first_year
    sampled = np.bincount(occasions) > 0
    seen = np.tile(np.where(sampled, MISSED, NO_SAMPLE).astype(np.int8), (len(tags), 1))
    seen[fish_of_row, occasions] = CAUGHT
    lost = np.bincount(fish_of_row, rows["lost"]) > 0
    fish = pd.DataFrame({"row": np.arange(len(tags)), "count": np.where(lost, -1, 1)})
    for name in section.groups:
        fish[f"group:{normalise(name)}"] = _group_at_marking(table, name, rows, fish_of_row)
    tables = m_array(seen, fish, first_year, table.name)
    return read_tag_data({**tables, "saved": {"ledger": ledger.lines()}}, base)


def _rows(table: Table, section: CaptureKeys) -> pd.DataFrame:
    """Each row's `tag`, `year`, `day`, and whether the fish was `lost`."""
    if not table.has("year"):
        table.require("date")
    if short_years.short_columns(table) and short_years.are_calendar_years([table]):
        table = short_years.with_full_years(table)
    named = {f"capture_{unit}": unit for unit in ("date", "year", "month") if table.has(unit)}
    timed = table.renamed(named)
    times = Clock.starting(section.year_start, 1).times(timed, "capture")
    if times.unreadable.any():
        at = int(times.unreadable.argmax())
        raise table.error(
            at, f"{table.cells('date')[at]!r:.40} is not a date. Write it like 2007-04-21."
        )
    rows = pd.DataFrame({"tag": fish_numbers(table), "year": times.year, "day": times.instant})
    for name in section.groups:
        table.cells(name)
    rows["lost"] = _losses(table, section.losses)
    if counting := named_as_count(table, "fish|individuals"):
        heading = table.heading(counting)
        raise InputError(
            f"{table.name}: {heading!r} may count fish, but each row must be one capture of one "
            f'fish. Give counts as `histories`; or, if it does not, add ignore = ["{heading}"].'
        )
    return rows


def _losses(table: Table, losses: dict[str, list[str]] | None) -> np.ndarray:
    """The captures after which the fish was not put back alive."""
    lost = np.zeros(len(table), bool)
    for name, values in (losses or {}).items():
        table.require(name)
        lost |= holds(table, name, values, "losses")
    if losses is not None:
        return lost
    for name, when_lost in (("released", NO), ("died", YES)):
        if table.has(name):
            cells = table.cells(name)
            if (odd := ~cells.matches(f"{YES}|{NO}") & ~cells.missing).any():
                at = int(odd.argmax())
                raise table.error(at, f"{table.heading(name)} {cells[at]!r:.40} is not yes or no.")
            lost |= cells.matches(when_lost)
    for name in table.unread():
        if (dead := table.peek(name).matches(_DEAD) & ~lost).any():
            at, heading = int(dead.argmax()), table.heading(name)
            raise table.error(
                at,
                f"{heading} says {table.peek(name)[at]!r}. Counting such fish as put back would "
                f'lower survival. Add losses = {{ "{heading}" = ["{table.peek(name)[at]}"] }} '
                f'under [data], with every value that means a loss; or ignore = ["{heading}"].',
            )
    return lost


def _check_years(table: Table, rows: pd.DataFrame, section: CaptureKeys) -> None:
    """A mistyped year would add an occasion on which almost nothing is caught."""
    counts = rows["year"].value_counts().sort_index()
    if len(counts) < 2:
        raise InputError(f"{table.name}: survival needs captures of tagged fish in two years.")
    years = counts.index.tolist()
    ends = {"first_year": (years[0], years[1]), "last_year": (years[-1], years[-2])}
    for key, (year, beside) in ends.items():
        # A small first year adds only a small cohort, unless it lies far from the rest.
        near = 0.0 if key == "first_year" else _FEW
        share = _FEW_AFTER_A_GAP if abs(year - beside) > 2 else near
        if getattr(section, key) is None and counts[year] < share * counts.drop(year).median():
            raise table.error(
                int((rows["year"] == year).idxmax()),
                f"{year} has only {counts[year]:,} capture(s), and {beside} has "
                f"{counts[beside]:,}. Correct the year; or set {key} = {beside} under [data] to "
                f"leave those out, or {key} = {year} if that year was sampled like the others.",
            )
    if years[-1] - years[0] >= MAX_YEARS:
        raise InputError(
            f"{table.name}: the captures run from {years[0]} to {years[-1]}. Correct "
            "the years, and write each with four digits."
        )


def _refuse_captures_of_the_lost(table: Table, rows: pd.DataFrame) -> None:
    lost_in = rows["year"].where(rows["lost"]).groupby(rows["tag"]).transform("min")
    if (later := rows["year"] > lost_in).any():
        at = int(later.idxmax())
        raise table.error(
            at,
            f"tag {rows['tag'][at]!r:.40} was not put back in {lost_in[at]:.0f}, yet is caught "
            "again. Correct the loss; or, if the tag went on another fish, give that a new number.",
        )


def _group_at_marking(
    table: Table, name: str, rows: pd.DataFrame, fish_of_row: np.ndarray
) -> np.ndarray:
    """Each fish's group at its first capture.

    A value filled in from a later capture would put only survivors in that group.
    """
    labels = Labels(numeric=True)
    first = rows.index[np.unique(fish_of_row, return_index=True)[1]].to_numpy()
    codes = labels.codes(table.cells(name))[first]
    if (codes == MISSING).any():
        raise table.error(
            int(first[codes.argmin()]),
            f"{name} has no value at the fish's first capture. Fill it in if it was known then, "
            'and otherwise write "unknown": a value from a later capture picks out survivors.',
        )
    return labels.names(codes)
