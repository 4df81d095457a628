"""The table of rates by year, with which the report opens."""

from itertools import compress

import pandas as pd

from fishmort.core.yearly import ENDS, Yearly
from fishmort.output.report.blocks import Table

MOST_OPEN_ROWS = 45
_MOST_COLUMNS = 8  # with more, the fleets are left out
_MOST_ON_ONE_LINE = 4  # columns; with more, an interval goes under its median
_HEADINGS = {"F_total": "F in all", "recycling_rate": "Recycling"}
_MARKS = {"effort_imputed": "*", "no_tags": "\N{DAGGER}", "unfinished": "\N{DOUBLE DAGGER}"}
_MEANINGS = {
    "effort_imputed": "Some effort was imputed.",
    "no_tags": "Few or no tags were at large, so any rate shown comes from the model.",
    "unfinished": "The study ends part-way through the year.",
}


def yearly_table(rates: Yearly) -> Table:
    """Years that are alike in every cell share a row."""
    cells, notes = rates.cells, ["Medians, with 95% intervals."]
    if cells["column"].nunique() > _MOST_COLUMNS:
        cells = cells[cells["fleet"].isna()]
        notes.append("Each fleet's F is among the estimates.")
    between = "\n" if cells["column"].nunique() > _MOST_ON_ONE_LINE else " "
    texts = {
        _heading(name, own["fleet"].iloc[0]): pd.Series(_in_words(own, between), own.index)
        for name, own in cells.groupby("column", sort=False)
    }
    table = pd.DataFrame(texts).sort_index(level=[*rates.groups, "year"]).reset_index()
    marked = rates.marks.assign(unfinished=table["year"] == (rates.years.unfinished or -1))
    marks = pd.Series(["".join(compress(_MARKS.values(), row)) for row in marked.to_numpy()])
    notes += [f"{mark} {_MEANINGS[x]}" for x, mark in _MARKS.items() if marked[x].any()]

    rest = table.drop(columns="year").astype(object).fillna("").assign(_marks=marks)
    is_new = (rest != rest.shift()).any(axis=1) | (table["year"].diff().fillna(1) != 1)
    years = table["year"].groupby(is_new.cumsum()).agg(["first", "last"]).to_numpy()
    shown = rest[is_new]
    spans = [
        (f"{first}" if first == last else f"{first}\N{EN DASH}{last}") + mark
        for (first, last), mark in zip(years, shown["_marks"], strict=True)
    ]
    shown = shown.drop(columns="_marks").rename(columns={x: x.capitalize() for x in rates.groups})
    shown.insert(0, "Year", spans, allow_duplicates=True)
    return Table.of("Rates by year", shown, " ".join([*notes, *rates.about]), list(texts))


def _heading(column: str, fleet: object) -> str:
    if not pd.isna(fleet):
        return f"F, {fleet}"
    return _HEADINGS.get(column, column.capitalize())


def _in_words(cells: pd.DataFrame, between: str) -> list[str]:
    median, lower, upper = (
        [f"{x:.{n}f}" for x, n in zip(cells[end], cells[f"{end}_places"], strict=True)]
        for end in ENDS
    )
    return [
        "" if pd.isna(sd) else f"{x}{between}({low}\N{EN DASH}{high})" if sd else f"{float(x):g}"
        for x, low, high, sd in zip(median, lower, upper, cells["sd"], strict=True)
    ]
