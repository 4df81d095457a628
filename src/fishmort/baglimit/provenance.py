"""What must be said about draws wherever they go: simulated, unconverged, or led by priors."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from fishmort.errors import ConvergenceWarning
from fishmort.inference.checks import MAX_R_HAT, MIN_ESS
from fishmort.inference.diagnostics import Diagnostics

if TYPE_CHECKING:
    from fishmort.inference.fit import Fit

NOT_CONVERGED = "NOT CONVERGED"
_FEWEST_TO_DIAGNOSE = 20


@dataclass(frozen=True)
class Provenance:
    """A caveat like a fit's, and notes for the reader. Arrays carry them in their attributes."""

    caveat: str = ""
    notes: tuple[str, ...] = ()

    @property
    def attrs(self) -> dict[str, str]:
        return {"caveat": self.caveat, "notes": "\n".join(self.notes)}

    @classmethod
    def of_fit(cls, fit: Fit) -> Provenance:
        doubts = [check for check in fit.check() if check.status in ("fail", "warn")]
        notes = [f"The {fit.model.kind} fit: {check.message}" for check in doubts]
        return cls(fit.caveat, tuple(notes))

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, xr.DataArray]) -> Provenance:
        """Gather what the arrays carry. Chains taken straight from a posterior are diagnosed."""
        found = [array.attrs for array in arrays.values()]
        if unmixed := [name for name, array in arrays.items() if _unmixed(array)]:
            note = f"The chains of {', '.join(unmixed)} fail the R-hat or ESS check."
            _warn(f"{note} What follows from them is not a result. See fit.check().")
            found.append(cls(NOT_CONVERGED, (note,)).attrs)
        return cls("; ".join(_distinct(found, "caveat", "; ")), _distinct(found, "notes", "\n"))


def warn_unless_converged(fit: Fit) -> None:
    if not fit.converged:
        _warn(
            f"The {fit.model.kind} fit did not converge, so what follows from it is not a result. "
            "See fit.check()."
        )


def _distinct(found: list[Any], key: str, separator: str) -> tuple[str, ...]:
    parts = (part for attrs in found for part in str(attrs.get(key, "")).split(separator))
    return tuple(dict.fromkeys(filter(None, parts)))


def _unmixed(array: xr.DataArray) -> bool:
    if "chain" not in array.dims or array.sizes.get("draw", 0) < _FEWEST_TO_DIAGNOSE:
        return False
    draws = array.transpose(..., "chain", "draw").values
    bulk, tail, r_hat = Diagnostics()(draws.reshape(-1, *draws.shape[-2:])).T
    return bool(((r_hat > MAX_R_HAT) | (bulk < MIN_ESS) | (tail < MIN_ESS)).any())


def _warn(message: str) -> None:
    """Warn from the first caller outside this package, so that each such line is warned."""
    frame, level = inspect.currentframe(), 1
    while frame and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConvergenceWarning, stacklevel=level)
