"""Survival, and capture or recovery, for any fish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fishmort.classic.matrix import Matrix
from fishmort.classic.probability import Probability
from fishmort.engine import ops
from fishmort.modelling import Array, Tensor
from fishmort.modelling.population import WEIGHT, Fish, Population, Result
from fishmort.modelling.rates import Cells, Effects, Rate


class Declared(NamedTuple):
    probability: Probability
    rate: Rate
    estimable: Array  # by value


@dataclass(frozen=True, eq=False)
class SurvivalRates:
    """A CJS or Brownie model's `layout.rates`. Survival is the first of `declared`."""

    matrix: Matrix
    effects: Effects
    declared: Sequence[Declared]

    @cached_property
    def population(self) -> Population:
        matrix, names = self.matrix, [each.probability.name for each in self.declared]
        releases = matrix.cohorts[[*matrix.data.groups, WEIGHT]]
        found = self.effects.population(releases, [each.rate for each in self.declared], names)
        ranges, states = dict(found.ranges), dict(found.states)
        if "age" in releases:
            ages = matrix.cells(slice(None)).age
            ranges["age"] = ages.min(), ages.max()
        if "liberty" in found.goes_by:
            states["liberty"] = starts = self.declared[0].probability.classes
            ranges["liberty"] = 1, len(matrix.years) - 1
            found = replace(found, releases=found.releases.assign(liberty=starts[-1]))
        return replace(found, ranges=ranges, states=states)

    def results(self, fish: Fish) -> list[Result]:
        survival, detection = (self._result(fish, *each) for each in self.declared)
        return [
            survival,
            detection,
            survival._replace(quantity="Z", value=-ops.log(survival.value)),
        ]

    def notes(self, fish: Fish) -> list[str]:
        notes = []
        if "liberty" in fish.kinds and "liberty" not in [*fish.labels[0], *fish.mixed]:
            last = self.declared[0].probability.classes[-1]
            notes.append(f"Survival is that from interval {last} after a release on.")
        if not all(np.all(result.identified) for result in self.results(fish)):
            notes.append("Rates that the design cannot estimate are left out.")
        return notes

    def _result(self, fish: Fish, probability: Probability, rate: Rate, estimable: Array) -> Result:
        is_yearly = "year" in rate.goes_by
        step = np.arange(len(probability.years) if is_yearly else 1)[:, None, None]
        cells = Cells.of_fish(step, 1, fish.kinds, self.matrix.data.groups)
        value: Tensor = fish.mean(ops.broadcast_to(rate.at(cells), cells.shape)[..., 0])
        estimable = probability.is_estimable(cells, estimable)[:, fish.members, 0]
        known = np.asarray(estimable.all(axis=2))
        axes = (*([probability.year_axis] if is_yearly else []), *fish.axes)
        return Result(
            probability.name, axes, value, fish.by_group(known if is_yearly else known[0])
        )
