"""The folder of results that `fishmort fit` writes."""

from contextlib import suppress
from pathlib import Path

from fishmort._files import (
    require_replaceable,
    require_writable_folder,
    together,
    write_csv,
    write_text,
)
from fishmort._kinds import KINDS
from fishmort.core import Fit
from fishmort.core.model_file import blank_definition

_RESULTS = ("fit.nc", "summary.csv", "checks.txt")
_REPORT = "report.html"


def require_room_for_fit(folder: Path, with_report: bool) -> None:
    """Refuse, before the sampling, a folder that `write_fit` would refuse after it."""
    require_writable_folder(folder)
    names = [*_RESULTS, _REPORT] if with_report else _RESULTS
    require_replaceable(*(folder / name for name in names))


def write_fit(fit: Fit, folder: Path, with_report: bool) -> list[str]:
    """Write the results in place of all those of an earlier fit, and return their names."""
    outdated = _earlier_report(fit, folder)
    with together(folder, outdated) as new:
        fit.save(new / "fit.nc")
        write_csv(new / "summary.csv", fit.summary())
        write_text(new / "checks.txt", f"{fit}\n\n{fit.check()}\n")
        if with_report:
            from fishmort.output.report.page import write_figures_and_report

            write_figures_and_report(fit, new)
    if outdated:
        with suppress(OSError):  # it stays if anything is in it
            (folder / "figures").rmdir()
    return [*_RESULTS, "figures/", _REPORT] if with_report else [*_RESULTS]


def _earlier_report(fit: Fit, folder: Path) -> list[str]:
    """The report and figures of a fit, of any kind, that is in the folder already."""
    if not any((folder / name).is_file() for name in _RESULTS):
        return []
    names = [_REPORT]
    if (folder / "figures").is_dir():
        from fishmort.core.figures import drawings

        others = [drawing for kind in KINDS for drawing in blank_definition(kind).figures]
        names += [f"figures/{drawing.stem}.png" for drawing in (*drawings(fit), *others)]
    return [name for name in names if (folder / name).is_file()]
