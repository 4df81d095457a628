"""Choosing which single parameters a figure shows."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fishmort.errors import InputError, suggest
from fishmort.inference.fit import Fit
from fishmort.inference.layout import Variable, element_name
from fishmort.output.plots._marks import Array
from fishmort.priors import Prior

Names = str | Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Element:
    """One number of a model, such as F[net, 1998]."""

    name: str
    variable: Variable
    index: int

    @property
    def prior(self) -> Prior | None:
        """Its own prior; None if it is derived from others."""
        return self.variable.priors[self.index] if self.variable.priors else None

    def draws(self, group: xr.Dataset) -> Array:
        """By chain and draw."""
        values = np.asarray(group[self.variable.name])
        return values.reshape(*values.shape[:2], -1)[..., self.index]


def require(fit: Fit, *kinds: str) -> None:
    """Refuse what is not a fit, or is not of one of `kinds` if any are given."""
    if not isinstance(fit, Fit):
        raise InputError(f"This figure needs a fit, not a {type(fit).__name__}. Use model.fit().")
    if kinds and fit.model.kind not in kinds:
        raise InputError(f"This figure needs a {' or '.join(kinds)} fit, not {fit.model.kind}.")


def every_element(fit: Fit) -> dict[str, Element]:
    """By name, in the summary's order: whatever is summarised or sampled."""
    require(fit)
    order = list(fit.model._quantities)
    found: dict[str, Element] = {}
    for variable in sorted(
        fit.model._layout.variables.values(), key=lambda v: (order.index(v.quantity), not v.priors)
    ):
        shown = np.flatnonzero(variable.summarised | variable.free)
        labels = variable.labels if len(shown) else []
        for index in shown.tolist():
            name = element_name(variable.quantity, labels[index])
            found.setdefault(name, Element(name, variable, index))
    return found


def main_elements(fit: Fit, most: int) -> list[Element]:
    """Sampled parameters of interest: some of each quantity, spread evenly over its labels."""
    every = list(every_element(fit).values())
    free = [element for element in every if element.variable.free[element.index]]
    main = [e for e in free if e.prior and not fit.model._quantities[e.variable.quantity].nuisance]
    groups = [list(g) for _, g in itertools.groupby(main or free, lambda e: e.variable.quantity)]
    turns = sorted((turn, g) for g, group in enumerate(groups) for turn in range(len(group)))
    shares = np.bincount([g for _, g in turns[:most]], minlength=len(groups))
    return [
        group[position]
        for group, share in zip(groups, shares, strict=True)
        for position in np.linspace(0, len(group) - 1, share).round().astype(int)
    ]


def named_elements(fit: Fit, names: str | Sequence[str], most: int) -> list[Element]:
    """The elements that `names` mean: "q" is all of q, "F[net]" every year of one fleet's F."""
    every, posterior = every_element(fit), fit._posterior
    chosen: dict[str, Element] = {}
    for name in [names] if isinstance(names, str) else map(str, names):
        starts = (f"{name}[", name.removesuffix("]") + ",")
        matches = [e for key, e in every.items() if key == name or key.startswith(starts)]
        if not matches:
            quantities = dict.fromkeys(element.variable.quantity for element in every.values())
            known = suggest(name, every if "[" in name else quantities)
            raise InputError(f"parameters: this fit has no {name!r}. {known}")
        varying = {
            e.name: e for e in matches if e.variable.free[e.index] or np.ptp(e.draws(posterior))
        }
        if not varying:
            raise InputError(f"parameters: {name} is fixed, so it has no posterior. Leave it out.")
        chosen |= varying
    if not 0 < len(chosen) <= most:
        raise InputError(
            f"parameters: these names mean {len(chosen)} parameters, and the figure holds 1 to "
            f"{most}. Name single ones, such as {next(iter(chosen or every))!r}."
        )
    return list(chosen.values())
