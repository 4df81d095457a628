"""A tag-return fit's rates of death by draw, year, class of age and fleet."""

from typing import Any

import numpy as np

from fishmort.errors import InputError
from fishmort.modelling import Array, Definition
from fishmort.posterior import Posterior
from fishmort.posterior.summary import spans

_AXES = ("year", "liberty", "age", "cause")
_DECIMALS = 11  # so that a fixed rate comes back from the shares of deaths as one number


class Rates:
    """`M` is by draw, year and class of age, and `F` (which kills) by fleet too.

    They hold only the `years` that the tags inform, and fish in the last class of year at liberty.
    """

    def __init__(self, posterior: Posterior) -> None:
        self.definition: Any = posterior.definition
        require_tag_returns(self.definition)
        variable = posterior.layout.variables["deaths"]
        labels = {column: list(x) for axis in variable.axes for column, x in axis.columns.items()}
        self.chains = posterior.draws.sizes["chain"]
        self.fleets: list[str] = labels["cause"][:-1]
        self.age_classes: list[int] = labels.get("age", [])
        self.liberty_classes: list[int] = labels.get("liberty", [])

        # Through the shares of deaths, as not all the F of a fleet that releases its fish kills.
        deaths = posterior["deaths"]
        rates = (deaths / deaths.sum("cause") * posterior["Z"]).fillna(0).transpose(*deaths.dims)
        sizes = [len(labels.get(column, [0])) for column in _AXES]
        by_cause = rates.values.reshape(-1, *sizes)[:, :, -1].round(_DECIMALS)
        informed = self._informed(posterior, sizes)
        self.years: list[int] = np.array(labels["year"])[informed].tolist()
        self.uninformed_years: list[int] = np.array(labels["year"])[~informed].tolist()
        if not self.years:
            raise InputError("The tags inform the mortality of no year. See fit.check().")
        by_cause = by_cause[:, informed]
        self.M, self.F = by_cause[..., -1], by_cause[..., :-1]

    @property
    def keeps_fish(self) -> Array:
        """Whether each fleet lands what it catches."""
        fleets = self.definition.design.fleets
        return np.array([not fleets[name].releases_fish for name in self.fleets])

    @property
    def reference_age(self) -> int | None:
        """The first age of the class whose selectivity is 1, if the fit has selectivity by age."""
        references = []
        for fleet in self.definition.design.fleets.values():
            if fleet.selectivity_by_age:
                named = fleet.selectivity_reference
                references.append(fleet.selectivity_by_age[-1] if named is None else named)
        return max(references, default=None)

    @property
    def ages_at_release(self) -> Array | None:
        data = self.definition.data
        if "age" not in data.groups:
            return None
        return np.unique(data.releases["age"][data.releases["released"] > 0].to_numpy(int))

    def class_of(self, ages: Any) -> Array:
        """The position of each age's class. Ages below the first class are given that one."""
        return np.maximum(np.searchsorted(self.age_classes, ages, side="right") - 1, 0)

    def warnings(self) -> list[str]:
        found = []
        if self.uninformed_years:
            found.append(
                f"Left out, because the tags say nothing of them: {spans(self.uninformed_years)}."
            )
        data = self.definition.data
        if data.last_period < data.steps_per_year and data.last_year in self.years:
            found.append(
                f"The study ends part-way through {data.last_year}, so that year's rates are "
                "carried on from its first part."
            )
        if len(self.liberty_classes) > 1:
            found.append(
                "The fit's rates differ by year at liberty. Those from year "
                f"{self.liberty_classes[-1]} on are used, as the most like those of untagged fish. "
                "If year at liberty stands for age, fit by age instead."
            )
        return found

    def _informed(self, posterior: Posterior, sizes: list[int]) -> Array:
        Z = posterior.layout.variables["Z"]
        marks = np.broadcast_to(Z.uninformed, Z.shape).reshape(-1, *sizes[1:3])[:, -1]
        return np.broadcast_to(~marks.all(axis=1), sizes[:1])


def require_tag_returns(definition: Definition) -> None:
    if definition.kind != "tag-return":
        raise InputError(
            f"A {definition.kind} model does not tell F from M. Give a tag-return model or its fit."
        )
    for axis in definition.layout.variables["deaths"].axes:
        if others := [column for column in axis.columns if column not in _AXES]:
            raise InputError(
                f"This model's mortality differs by {others[0]}, and advice needs rates for the "
                f"whole stock, or by age. Fit a model whose rates do not go by {others[0]}."
            )
