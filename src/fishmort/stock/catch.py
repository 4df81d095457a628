"""The user's table of catches."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort.data import read_table
from fishmort.data.records.clock import read_ages, read_years
from fishmort.data.records.headings import with_our_names
from fishmort.data.tables.columns import normalise
from fishmort.errors import InputError
from fishmort.posterior import listed

MEASURES = {"catch": "abundance", "catch_weight": "biomass"}  # a column, and what it gives

_WEIGHT = re.compile(
    r"(?i)[(\[]\W*(?:[\d,. ']+|thousand |metric )?(?:m?t|k?g|tonne?s?|tons?|lbs?|pounds)\W*[)\]]"
)
_LARGEST_CV = 2  # above it, a percentage was surely meant


@dataclass(frozen=True, eq=False)
class Catch:
    """`rows` has year, any fleet and age, each measure given, cv, and `where` for messages."""

    name: str
    rows: pd.DataFrame
    headings: dict[str, str]  # of the measures, as the user wrote them
    warnings: tuple[str, ...]
    others: dict[str, list[str]]  # the text of its other columns, which may name groups of fish

    def by_fish(self, attributes: Collection[str]) -> tuple[pd.DataFrame, list[str], list[str]]:
        """The rows with the columns that name some `attributes`, those names, and the warnings."""
        own = {normalise(name): name for name in self.others if normalise(name) in attributes}
        rows = self.rows.assign(**{name: self.others[heading] for name, heading in own.items()})
        _refuse_repeats(rows, list(own))
        unused = [name for name in self.others if name not in own.values()]
        warnings = [f"These columns of {self.name} are not used: {listed(unused)}."] * bool(unused)
        return rows, list(own), [*warnings, *self.warnings]


def read_catch(source: Any, base: Path = Path()) -> Catch:
    table = read_table(source, name="catch", base=base, expect=("year", *MEASURES))
    table = with_our_names(table, "catch", {})
    if (
        table.has("catch")
        and not table.has("catch_weight")
        and _WEIGHT.search(table.heading("catch"))
    ):
        table = table.renamed({"catch_weight": "catch"})
    if not len(table):
        raise InputError(f"{table.name}: has no rows. Give one for each year.")
    years = read_years(table, "year")
    if np.isnan(years).any():
        raise table.error(int(np.isnan(years).argmax()), "year has no value. Fill it in.")
    rows = pd.DataFrame({"year": years.astype(int)})
    if table.has("fleet"):
        rows["fleet"] = table.text("fleet")
    if table.has("age"):
        rows["age"] = read_ages(table)
    measures = [column for column in MEASURES if table.has(column)]
    if not measures:
        raise InputError(
            f"{table.name}: has no column 'catch' or 'catch_weight'. Head the column catch if it "
            "counts fish, or catch_weight if it is their weight."
        )
    for column in measures:
        rows[column] = table.numbers(column, minimum=0)
    rows["cv"] = table.shares("cv", optional=True) if table.has("cv") else np.nan
    if (large := rows["cv"] > _LARGEST_CV).any():
        message = (
            f"cv is above {_LARGEST_CV}. Give it as a share, such as 0.15 for 15%, or head the "
            "column CV (%)."
        )
        raise table.error(int(large.argmax()), message)
    rows["where"] = [table.where(position) for position in range(len(table))]

    others = {name: table.peek(name).cells.to_pylist() for name in table.unread()}
    if not others:
        _refuse_repeats(rows, [])

    warnings = []
    if rows["cv"].isna().any():
        warnings.append(
            "A catch with no cv is taken as exact. If it is an estimate, the intervals are too "
            f"narrow: give its cv in {table.name}."
        )
    headings = {column: table.heading(column) for column in measures}
    return Catch(table.name, rows, headings, tuple(warnings), others)


def _refuse_repeats(rows: pd.DataFrame, groups: list[str]) -> None:
    keys = [name for name in ("year", "fleet", "age", *groups) if name in rows]
    if (repeated := rows.duplicated(keys)).any():
        raise InputError(
            f"{rows['where'][repeated].iloc[0]}: repeats the {' and '.join(keys)} of an earlier "
            "row. Add them up in one row."
        )
