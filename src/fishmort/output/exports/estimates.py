"""The posteriors that a fit offers, and choosing among them by name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fishmort.errors import InputError, suggest
from fishmort.inference.layout import element_name
from fishmort.inference.summary import Labels, summarised_draws
from fishmort.priors.sets import Quantity

if TYPE_CHECKING:
    from fishmort.inference.fit import Fit

Array = NDArray[np.float64]

_ASSESSED = ("M", "F_total", "Z", "reporting", "shedding")
_ROUNDING = 1e-10  # relative differences below this come from arithmetic


@dataclass(frozen=True, eq=False)
class Estimate:
    """The draws of one number, chain after chain."""

    parameter: str
    labels: dict[str, Any]
    quantity: Quantity
    draws: Array

    @cached_property
    def name(self) -> str:
        return element_name(self.parameter, self.labels)

    @cached_property
    def fixed(self) -> bool:
        return bool(np.ptp(self.draws) <= _ROUNDING * np.abs(self.draws).max())

    @property
    def series(self) -> tuple[Any, ...]:
        """What it has in common with the same thing in other years."""
        return self.parameter, *(item for item in self.labels.items() if item[0] != "year")

    def equals(self, draws: Array) -> bool:
        return bool(np.abs(self.draws - draws).max() <= _ROUNDING * np.abs(self.draws).max())


def estimates_of(fit: Fit, labels: Sequence[Labels], draws: NDArray[Any]) -> list[Estimate]:
    """One for each row of what `summary.element_draws` gives."""
    estimates = []
    for row, values in zip(labels, draws, strict=True):
        others = {column: value for column, value in row.items() if column != "parameter"}
        quantity = fit.model._quantities[row["parameter"]]
        estimates.append(Estimate(row["parameter"], others, quantity, values.ravel()))
    return estimates


def summarised(fit: Fit) -> list[Estimate]:
    """One for each row of the summary."""
    return estimates_of(fit, *summarised_draws(fit.model, fit._posterior))


def headline(offered: Sequence[Estimate]) -> list[Estimate]:
    """What an assessment takes from a study of mortality; from any other, all its results."""
    if any(estimate.parameter == "F_total" for estimate in offered):
        return [estimate for estimate in offered if estimate.parameter in _ASSESSED]
    return [estimate for estimate in offered if not estimate.quantity.nuisance]


def named(offered: Sequence[Estimate], names: Sequence[str]) -> list[Estimate]:
    """Those that `names` ask for, in the order offered. A name may leave out labels."""
    if not names:
        raise InputError("parameters is empty. Name at least one, or leave it out.")
    chosen = {estimate for name in names for estimate in _matches(offered, str(name).strip())}
    return [estimate for estimate in offered if estimate in chosen]


def finite(chosen: list[Estimate]) -> list[Estimate]:
    """`chosen`, provided that a distribution can describe each."""
    for estimate in chosen:
        if not np.isfinite(estimate.draws).all():
            raise InputError(
                f"parameters: some draws of {estimate.name} are not finite, so no distribution "
                "fits it. Name the other parameters, or export the draws as csv."
            )
    return chosen


def _matches(offered: Sequence[Estimate], name: str) -> list[Estimate]:
    if exact := [estimate for estimate in offered if estimate.name == name]:
        return exact
    parameter, _, inside = name.partition("[")
    family = [estimate for estimate in offered if estimate.parameter == parameter.strip()]
    if not family:
        known = suggest(parameter, (estimate.parameter for estimate in offered))
        raise InputError(f"parameters: this fit has no {name!r}. {known}")
    inside = inside.removesuffix("]")
    for wanted in ({inside}, {label.strip() for label in inside.split(",")} - {""}):
        if found := [e for e in family if wanted <= set(map(str, e.labels.values()))]:
            return found
    ends = " to ".join(dict.fromkeys(repr(estimate.name) for estimate in (family[0], family[-1])))
    raise InputError(f"parameters: this fit has no {name!r}. It has {ends}.")
