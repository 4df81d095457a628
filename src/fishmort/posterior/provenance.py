"""What must be said about draws wherever they go: simulated, unconverged, or in doubt."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from fishmort.errors import ConvergenceWarning
from fishmort.posterior.checks import Checks
from fishmort.posterior.convergence import MAX_R_HAT, MIN_ESS
from fishmort.posterior.diagnostics import Diagnostics

SIMULATED, NOT_CONVERGED = "simulated data", "NOT CONVERGED"
_FEWEST_TO_DIAGNOSE = 20


@dataclass(frozen=True)
class Provenance:
    """`caveats` are short enough for a title, and `notes` are sentences. Add two to merge them."""

    caveats: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, simulated: bool, converged: bool = True, several: bool = False) -> Provenance:
        """Of one fit, or of a study that holds `several`."""
        failure = "NOT ALL CONVERGED" if several else NOT_CONVERGED
        caveats = {SIMULATED: simulated, failure: not converged}
        return cls(tuple(caveat for caveat, applies in caveats.items() if applies))

    @classmethod
    def of_checks(cls, simulated: bool, checks: Checks) -> Provenance:
        notes = [
            f"{NOT_CONVERGED}, so this is not a result ({check.name}): {check.message}"
            for check in checks
            if check.status == "fail"
        ]
        if simulated:
            notes.append("The data are simulated: these numbers describe no real stock.")
        notes += [f"{c.message} {c.remedy}".strip() for c in checks if c.status == "warn"]
        return cls(cls.of(simulated, checks.passed).caveats, tuple(notes))

    @classmethod
    def of_text(cls, caveat: str, notes: str = "") -> Provenance:
        """The inverse of `attrs`."""
        return cls(tuple(filter(None, caveat.split("; "))), tuple(filter(None, notes.split("\n"))))

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, xr.DataArray]) -> Provenance:
        """Gather what the arrays carry. Chains taken straight from a posterior are diagnosed."""
        found = cls()
        for array in arrays.values():
            found += cls.of_text(*(str(array.attrs.get(key, "")) for key in ("caveat", "notes")))
        if unmixed := [name for name, array in arrays.items() if _unmixed(array)]:
            note = f"The chains of {', '.join(unmixed)} fail the R-hat or ESS check."
            warn_unconverged(f"{note} What follows from them is not a result.")
            found += cls((NOT_CONVERGED,), (note,))
        return found

    def __add__(self, other: Provenance) -> Provenance:
        caveats, notes = self.caveats + other.caveats, self.notes + other.notes
        return Provenance(tuple(dict.fromkeys(caveats)), tuple(dict.fromkeys(notes)))

    @property
    def caveat(self) -> str:
        return "; ".join(self.caveats)

    @property
    def attrs(self) -> dict[str, str]:
        """As an array carries it."""
        return {"caveat": self.caveat, "notes": "\n".join(self.notes)}


def warn_unconverged(message: str) -> None:
    """Warn from the first caller outside fishmort, so that each such line is warned."""
    frame, level = inspect.currentframe(), 1
    while frame and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parents[1]):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{message} See fit.check().", ConvergenceWarning, stacklevel=level)


def _unmixed(array: xr.DataArray) -> bool:
    if "chain" not in array.dims or array.sizes.get("draw", 0) < _FEWEST_TO_DIAGNOSE:
        return False
    draws = array.transpose(..., "chain", "draw").values
    bulk, tail, r_hat = Diagnostics()(draws.reshape(-1, *draws.shape[-2:])).T
    return bool(((r_hat > MAX_R_HAT) | (bulk < MIN_ESS) | (tail < MIN_ESS)).any())
