"""The folder that `fishmort stock` writes. Its names are not those of a fit's or a sweep's."""

from collections.abc import Mapping
from pathlib import Path

from fishmort._files import PathLike, together, write_csv, write_text
from fishmort.core import Fit
from fishmort.output.report.fit_account import FitAccount
from fishmort.output.report.page import page
from fishmort.output.report.stock_account import FIGURES, stock_account
from fishmort.stock import Advice
from fishmort.stock.questions import Questions

_REPORT = "stock.html"
_TABLES = {name: f"stock_{name}.csv" for name in (*FIGURES, "reference_points")}


def write_stock_folder(
    fit: Fit, questions: Questions, advice: Mapping[str, Advice], folder: PathLike
) -> Path:
    """Replace any earlier advice in `folder` as a whole, and return the report's path."""
    account = stock_account(questions, advice)
    text = page([FitAccount("", fit)], stocks={"": account})
    earlier = [*_TABLES.values(), *(f"{drawing.stem}.png" for drawing in FIGURES.values())]
    with together(folder, earlier) as new:
        for name, result in advice.items():
            notes = [" ".join(result.warnings)] + [""] * (len(result) - 1)
            write_csv(new / _TABLES[name], result.table.assign(warnings=notes))
        for stem, picture in account.pictures.items():
            if picture.png:
                (new / f"{stem}.png").write_bytes(picture.png)
        write_text(new / _REPORT, text)
    return Path(folder) / _REPORT
