"""Yield and spawners per recruit under a steady F, and the values of F that serve as references.

Arrays are by draw and age, and F is by draw. The manual has the equations.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fishmort.modelling import Array

REFERENCES = ("F_max", "F_0.1", "F_spr")

# The search ends where the most heavily fished age meets an F of 20, which leaves no survivors.
_SEARCHED = np.append(0, np.geomspace(0.01, 20, 24))
_HALVINGS = 12  # a straight line across what is left is then good to eight figures
_TINY = 1e-12  # keeps (1 - exp(-Z)) / Z defined where nothing kills


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """One recruit's life. `selectivity` counts every death from fishing, and `landed` the kept."""

    M: Array
    selectivity: Array
    landed: Array
    landed_weight: Array
    spawning_weight: Array  # weight times the share that is mature
    plus_group: bool
    F_before_spawning: float
    M_before_spawning: float

    def yield_per_recruit(self, F: Array) -> Array:
        return F * self._yield_for_each_F(self._Z(F)).sum(axis=1)

    def spawners_per_recruit(self, F: Array) -> Array:
        fished = self.F_before_spawning * F[:, None] * self.selectivity
        until_spawning = np.exp(-fished - self.M_before_spawning * self.M)
        return (self._alive(self._Z(F)) * until_spawning * self.spawning_weight).sum(axis=1)

    def spawning_ratio(self, F: Array) -> Array:
        return self.spawners_per_recruit(F) / self.spawners_per_recruit(np.zeros_like(F))

    def reference(self, name: str, spr: float) -> Array:
        """One of `REFERENCES` in each draw. It is infinite where no F meets its definition."""
        unfished = np.zeros(len(self.M))
        if name == "F_spr":
            target = spr * self.spawners_per_recruit(unfished)
            return self._first_zero(lambda F: self.spawners_per_recruit(F) - target)
        slope = 0.1 * self._slope(unfished) if name == "F_0.1" else 0.0
        return self._first_zero(lambda F: self._slope(F) - slope)

    def _Z(self, F: Array) -> Array:
        return F[:, None] * self.selectivity + self.M + _TINY

    def _alive(self, Z: Array) -> Array:
        alive = np.exp(Z - Z.cumsum(axis=1))
        if self.plus_group:
            alive[:, -1] /= -np.expm1(-Z[:, -1])
        return alive

    def _yield_for_each_F(self, Z: Array) -> Array:
        return self._alive(Z) * self.landed_weight * self.landed * -np.expm1(-Z) / Z

    def _slope(self, F: Array) -> Array:
        """The derivative of yield per recruit, through that of each age's log."""
        s, Z = self.selectivity, self._Z(F)
        of_dying = s * np.exp(-Z) / -np.expm1(-Z)
        if self.plus_group:  # all its fish die in it in the end
            of_dying[:, -1] = 0
        of_log = (s - s.cumsum(axis=1)) + of_dying - s / Z
        return (self._yield_for_each_F(Z) * (1 + F[:, None] * of_log)).sum(axis=1)

    def _first_zero(self, excess: Callable[[Array], Array]) -> Array:
        """The least F at which `excess`, which starts above zero, has fallen below it."""
        unit = 1 / np.maximum(self.selectivity.max(axis=1), _TINY)
        first = np.zeros(len(unit), dtype=int)
        for at in range(1, len(_SEARCHED)):
            first[(first == 0) & (excess(_SEARCHED[at] * unit) < 0)] = at
            if first.all():
                break
        low, high = _SEARCHED[np.maximum(first - 1, 0)] * unit, _SEARCHED[first] * unit
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_past = excess(middle) < 0
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        above, below = excess(low), excess(high)
        share = above / np.where(above > below, above - below, 1)
        return np.where(first > 0, low + share * (high - low), np.inf)
