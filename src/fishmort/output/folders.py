"""The folders of results that `fishmort fit` and `fishmort compare` write."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fishmort._files import (
    csv_text,
    require_replaceable,
    require_writable_folder,
    together,
    write_csv,
    write_text,
)
from fishmort._kinds import KINDS
from fishmort.core import Fit, posterior_of
from fishmort.core.fit import kept_on_failure
from fishmort.core.model_file import blank_definition
from fishmort.core.yearly import yearly, years_of
from fishmort.errors import InputError

if TYPE_CHECKING:  # a fit need not wait for the studies to be imported
    from fishmort.studies import Average

_RESULTS = ("fit.nc", "summary.csv", "checks.txt")
_DRAWS, _BY_YEAR, _METHODS = "draws.csv", "by_year.csv", "methods.txt"
_REPORT = "report.html"
_OF_AN_AVERAGE = ("average.txt", "summary.csv", _BY_YEAR, _DRAWS)
_MOST_NUMBERS = 2_000_000  # in draws.csv, which would otherwise take longer than a large fit


def require_room_for_fit(folder: Path, with_report: bool) -> None:
    """Refuse, before the sampling, a folder that `write_fit` would refuse after it."""
    require_writable_folder(folder)
    names = [*_RESULTS, _BY_YEAR, _DRAWS, _METHODS, *[_REPORT] * with_report]
    require_replaceable(*(folder / name for name in names))


def write_fit(fit: Fit, folder: Path, with_report: bool) -> list[str]:
    """Write the results in place of all those of an earlier fit, and return their names."""
    outdated = _earlier_report(fit, folder)
    written, posterior = list(_RESULTS), posterior_of(fit)
    with (
        kept_on_failure(fit, folder / "fit.nc"),
        together(folder, [*outdated, *_earlier_table(folder)]) as new,
        ExitStack() as unfinished,
    ):
        if with_report:  # which takes long enough to repay the memory that this needs
            unfinished.enter_context(_meanwhile(partial(fit.save, new / "fit.nc")))
        else:
            fit.save(new / "fit.nc")
        unfinished.enter_context(_meanwhile(partial(_write_draws, new / _DRAWS, fit.draws())))
        write_csv(new / "summary.csv", fit.summary())
        write_text(new / "checks.txt", f"{fit}\n\n{fit.check()}\n")
        if years_of(posterior):
            write_csv(new / _BY_YEAR, yearly(posterior).table())
            written.append(_BY_YEAR)
        write_text(new / _METHODS, f"{fit.methods()}\n")
        written += [_DRAWS, _METHODS]
        if with_report:
            from fishmort.output.report.page import write_figures_and_report

            write_figures_and_report(fit, new)
    if outdated:
        with suppress(OSError):  # it stays if anything is in it
            (folder / "figures").rmdir()
    return [*written, "figures/", _REPORT] if with_report else written


@contextmanager
def _meanwhile(write: Callable[[], None]) -> Iterator[None]:
    """Write a large file during the block, since that is mostly waiting for the disk."""
    with ThreadPoolExecutor(1) as beside:
        writing = beside.submit(write)
        try:
            yield
        finally:
            writing.result()


def require_room_for_average(folder: Path) -> None:
    require_writable_folder(folder)
    if (folder / "fit.nc").exists():
        raise InputError(f"{folder}: holds a fit, whose tables would be lost. Choose a new folder.")
    require_replaceable(*(folder / name for name in _OF_AN_AVERAGE))


def write_average(average: "Average", folder: Path) -> list[str]:
    """Write its tables in place of those of an earlier average, and return their names."""
    from fishmort.studies.averaging import mixture_of

    with together(folder, _OF_AN_AVERAGE) as new:
        write_text(new / "average.txt", f"{average}\n")
        write_csv(new / "summary.csv", average.summary())
        if mixture_of(average).has_rates:
            write_csv(new / _BY_YEAR, average.by_year())
        _write_draws(new / _DRAWS, average.draws())
        return [name for name in _OF_AN_AVERAGE if (new / name).exists()]


def _write_draws(path: Path, draws: pd.DataFrame) -> None:
    """To about seven figures. Any caveat is in the first cell of a last column, `caveat`."""
    notes = [draws.attrs["caveat"]]
    if unseen := draws.attrs["not_informed"]:
        notes.append(f"not informed by the data: {', '.join(unseen)}")
    if (step := -(-draws.size // _MOST_NUMBERS)) > 1:
        notes.append(f"1 draw in {step} is kept here, and `fishmort export --format csv` has all")
    first = draws.columns.get_loc("draw") + 1
    places, numbers = draws.iloc[::step, :first], draws.iloc[::step, first:].to_numpy(float)
    note = "; ".join(filter(None, notes))
    names = [*draws.columns, *["caveat"] * bool(note)]
    heading = csv_text(pd.DataFrame(columns=names, dtype=float))
    starts = csv_text(places.replace(r"\s", " ", regex=True)).split("\n")[1:-1]
    ends = [',"{}"'.format(note.replace('"', '""')), *[","] * (len(starts) - 1)]
    rows = zip(starts, _lines(numbers), ends if note else [""] * len(starts), strict=True)
    write_text(path, heading + "".join(f"{a},{x}{b}\n" for a, x, b in rows))


def _lines(numbers: NDArray[np.float64]) -> list[str]:
    """Arrow writes numbers several times as fast as Python, and lets other threads run."""
    with np.errstate(over="raise", under="raise"), suppress(FloatingPointError):
        numbers = numbers.astype(np.float32)
    cells = pa.array(numbers.ravel()).cast(pa.string())
    rows = pa.ListArray.from_arrays(numbers.shape[1] * np.arange(len(numbers) + 1), cells)
    return list(pc.binary_join(rows, ",").to_pylist())


def _earlier_table(folder: Path) -> list[str]:
    """A fit of another kind has no table by year to take the place of an earlier fit's."""
    return [_BY_YEAR] if (folder / "fit.nc").is_file() and (folder / _BY_YEAR).is_file() else []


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
