"""The folder of results that `fishmort fit` writes."""

import warnings
from pathlib import Path

from fishmort._files import write_csv, write_text
from fishmort.core import Fit


def write_fit(fit: Fit, folder: Path, with_report: bool) -> list[str]:
    """Write the results, and return their names."""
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

    from fishmort.output.report.page import write_figures_and_report

    write_figures_and_report(fit, folder)
    return [*written, "figures/", "report.html"]
