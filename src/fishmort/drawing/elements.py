"""Choosing which single parameters a figure shows."""

import itertools
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fishmort.errors import InputError
from fishmort.modelling import Array, Labels, Variable
from fishmort.posterior import Posterior, name_of
from fishmort.posterior.selecting import Names, select
from fishmort.priors import Prior


@dataclass(frozen=True, eq=False)
class Element:
    """One number of a model, such as F[net, 1998]."""

    labels: Labels
    variable: Variable
    index: int

    @property
    def name(self) -> str:
        return name_of(self.labels)

    @property
    def prior(self) -> Prior | None:
        """Its own prior; None if it is derived from others."""
        variable = self.variable
        is_replaced = np.broadcast_to(variable.replaced, variable.free.shape)[self.index]
        return variable.priors[self.index] if variable.priors and not is_replaced else None

    def draws(self, group: xr.Dataset) -> Array:
        """By chain and draw."""
        values = np.asarray(group[self.variable.name])
        return values.reshape(*values.shape[:2], -1)[..., self.index]


def every_element(posterior: Posterior) -> dict[str, Element]:
    """By name, in the summary's order: whatever is summarised or sampled."""
    order = list(posterior.quantities)
    found: dict[str, Element] = {}
    for variable in sorted(
        posterior.layout.variables.values(), key=lambda v: (order.index(v.quantity), not v.priors)
    ):
        shown = np.flatnonzero(variable.summarised | variable.free)
        labels = variable.labels if len(shown) else []
        for index in shown.tolist():
            element = Element({"parameter": variable.quantity, **labels[index]}, variable, index)
            found.setdefault(element.name, element)
    return found


def main_elements(posterior: Posterior, most: int) -> list[Element]:
    """Sampled parameters of interest: some of each quantity, spread evenly over its labels."""
    every = list(every_element(posterior).values())
    free = [element for element in every if element.variable.free[element.index]]
    if posterior.definition.additions:  # what the user added or replaced has no `prior` of ours
        own = posterior.quantities.keys() - type(posterior.definition).quantities.keys()
        added = [e for e in every if e.variable.quantity in own or np.any(e.variable.replaced)]
    else:
        added = []
    main = [
        element
        for element in every
        if (element.variable.free[element.index] and element.prior)
        or (any(element is other for other in added) and element.variable.summarised[element.index])
        if not posterior.quantities[element.variable.quantity].nuisance
    ]
    groups = [list(g) for _, g in itertools.groupby(main or free, lambda e: e.variable.quantity)]
    turns = sorted((turn, g) for g, group in enumerate(groups) for turn in range(len(group)))
    shares = np.bincount([g for _, g in turns[:most]], minlength=len(groups))
    return [
        group[position]
        for group, share in zip(groups, shares, strict=True)
        for position in np.linspace(0, len(group) - 1, share).round().astype(int)
    ]


def named_elements(posterior: Posterior, names: Names, most: int) -> list[Element]:
    """Those that `names` mean, less any that are fixed."""
    every, draws = list(every_element(posterior).values()), posterior.draws
    chosen: dict[str, Element] = {}
    for name in [names] if isinstance(names, str) else names:
        matches = [every[at] for at in select([element.labels for element in every], str(name))]
        varying = {e.name: e for e in matches if e.variable.free[e.index] or np.ptp(e.draws(draws))}
        if not varying:
            raise InputError(f"parameters: {name} is fixed, so it has no posterior. Leave it out.")
        chosen |= varying
    require_room(list(chosen), most, every[0].name)
    return list(chosen.values())


def require_room(names: list[str], most: int, example: str) -> None:
    if not 0 < len(names) <= most:
        raise InputError(
            f"parameters: these names mean {len(names)} parameters, and the figure holds 1 to "
            f"{most}. Name single ones, such as {names[0] if names else example!r}."
        )
