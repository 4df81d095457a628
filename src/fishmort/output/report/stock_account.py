"""All that the report says about the stock behind one fit."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from fishmort.core import Drawing
from fishmort.core.figures import draw_all
from fishmort.output.report.blocks import Picture, Table, estimates
from fishmort.posterior.summary import row_names
from fishmort.stock import Advice, figures
from fishmort.stock.advice import sentences_of
from fishmort.stock.questions import Questions
from fishmort.studies.judgements import probability_in_words

FIGURES = {  # by the function whose result each draws
    "status": Drawing("stock_status", figures.stock_status),
    "per_recruit": Drawing("per_recruit", figures.per_recruit),
    "abundance": Drawing("stock_size", figures.stock_size),
}
_TABLES = {
    "status": "F, its ratio to the reference point, and the SPR that it would leave",
    "reference_points": "Reference points",
    "abundance": "The stock at the start of each year",
}


@dataclass(frozen=True)
class StockAccount:
    """It has no findings where the fit failed its checks."""

    findings: list[str]
    warnings: list[str]
    pictures: dict[str, Picture]  # by the stem of its file
    tables: list[Table]


def stock_account(questions: Questions, advice: Mapping[str, Advice]) -> StockAccount:
    findings, warnings = sentences_of(advice[name] for name in _TABLES if name in advice)
    pictures = {
        drawing.stem: Picture.of(drawn)
        for name, drawing in FIGURES.items()
        if name in advice
        for drawn in draw_all(advice[name], [drawing])
    }
    tables = [
        _table(title, advice[name].table) for name, title in _TABLES.items() if name in advice
    ]
    inputs = [Table.of(*shown) for shown in questions.tables()]
    return StockAccount(
        [x for lines in findings for x in lines], warnings, pictures, tables + inputs
    )


def _table(title: str, rows: pd.DataFrame) -> Table:
    columns = {"Quantity": row_names(rows), **estimates(rows)}
    if "p_above" in rows:
        columns["Probability above 1"] = [
            "" if pd.isna(p) else probability_in_words(p) for p in rows["p_above"]
        ]
    if "absent" in rows and rows["absent"].any():
        columns["Draws without it"] = ["" if pd.isna(x) else f"{x:.1%}" for x in rows["absent"]]
    return Table.of(title, pd.DataFrame(columns), numeric=list(columns)[1:])
