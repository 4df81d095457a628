"""The folders of results that the commands write. Each function returns the names it wrote."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from fishmort._files import atomic, write_csv, write_text

if TYPE_CHECKING:
    from fishmort.baglimit import LimitAdvice
    from fishmort.inference.fit import Fit


def write_fit(fit: Fit, folder: Path, with_report: bool) -> list[str]:
    fit.save(folder / "fit.nc")
    write_csv(folder / "summary.csv", fit.summary())
    write_text(folder / "checks.txt", f"{fit}\n\n{fit.check()}\n")
    written = ["fit.nc", "summary.csv", "checks.txt"]
    if not with_report:
        if (folder / "report.html").exists():
            warnings.warn(
                f"The report and figures in {folder} are of an earlier fit.", stacklevel=1
            )
        return written

    from fishmort.output.report import write_figures_and_report

    write_figures_and_report(fit, folder)
    return [*written, "figures/", "report.html"]


def write_advice(advice: LimitAdvice, folder: Path) -> list[str]:
    from fishmort.output.plots.baglimit import ADVICE_FIGURES

    write_text(folder / "advice.txt", f"{advice.text}\n")
    for stem, table in advice.tables.items():
        write_csv(folder / f"{stem}.csv", table)
    for stem, draw in ADVICE_FIGURES.items():
        with atomic(folder / "figures" / f"{stem}.png") as temporary:
            draw(advice).savefig(temporary, dpi=150)
    return ["advice.txt", *(f"{stem}.csv" for stem in advice.tables), "figures/"]
