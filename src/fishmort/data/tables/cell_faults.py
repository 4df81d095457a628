"""Cells of a spreadsheet that cannot be taken as they stand: errors, and merged counts."""

import re

import numpy as np

from fishmort.data.tables.columns import UNCALCULATED, Column

Fault = tuple[int, str]  # the first position, and the rest of a sentence about its column
# Columns whose cells are added up, so that a merged cell would count once for each that it covers.
_AMOUNTS = re.compile(
    r"count|n|freq|trips|released|effort|planted|reported|both|one|at_risk|harvested|died|"
    r"the value|(?:x|y|yr|year|fy|r|rec[a-z]*|returns?)?_?\d[\d_]*"
)


def error_in(cells: Column) -> Fault | None:
    if not len(places := cells.errors):
        return None
    word = cells[places[0]]
    others = f" ({len(places):,} such cells in all)" if len(places) > 1 else ""
    if word == UNCALCULATED:
        return int(places[0]), (
            f"is a formula whose value is not stored in the file{others}. Open the workbook in a "
            "spreadsheet program, recalculate it and save it."
        )
    return int(places[0]), (
        f"is the spreadsheet error {word}{others}. Mend the formula, or type in the value. An "
        "empty cell would say that there is none."
    )


def merged_amount(cells: Column, column: str, role: str) -> Fault | None:
    # Beside returns, `released` is the size of the cohort, which its rows share.
    is_shared = column == "released" and role == "recaptures"
    if cells.merged is None or is_shared or not _AMOUNTS.fullmatch(column):
        return None
    places = np.flatnonzero(cells.merged & cells.matches(r"[^\pL]*[1-9][^\pL]*"))
    if not len(places):
        return None
    return int(places[0]), (
        f"{cells[places[0]]!r:.60} is in a merged cell, so it could be each cell's number or their "
        "total. Unmerge the cells, and give each its own number."
    )
