"""Yield and spawners per recruit under a steady F, and the values of F that serve as references.

F is by draw. The manual has the equations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishmort.modelling import Array
from fishmort.modelling.rates.deaths import TINY

REFERENCES = ("F_max", "F_0.1", "F_spr")

# The search ends where the most heavily fished age meets an F of 20, which leaves no survivors.
_SEARCHED = np.append(0, np.geomspace(0.01, 20, 24))
_HALVINGS = 12  # a straight line across what is left is then good to eight figures


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """One recruit's life. `selectivity` counts every death from fishing, and `landed` the kept.

    Those two and `M` are by draw, kind of fish, age and step of the year.
    """

    M: Array
    selectivity: Array
    landed: Array
    shares: Array  # of the recruits, by kind
    landed_weight: Array
    spawning_weight: Array  # weight times the share that is mature
    plus_group: bool
    F_before_spawning: float
    M_before_spawning: float

    @cached_property
    def yearly_M(self) -> Array:
        return self.M.mean(axis=3)

    @cached_property
    def _yearly_selectivity(self) -> Array:
        return self.selectivity.mean(axis=3)

    def yield_per_recruit(self, F: Array) -> Array:
        return F * self._total(self._yield_for_each_F(self._hazard(F)))

    def spawners_per_recruit(self, F: Array) -> Array:
        fishing, M = F[:, None, None] * self._yearly_selectivity, self.yearly_M
        Z = fishing + M + TINY
        until_spawning = self.F_before_spawning * fishing + self.M_before_spawning * M
        alive = np.exp(Z - Z.cumsum(axis=2) - until_spawning)
        if self.plus_group:
            alive[..., -1] /= -np.expm1(-Z[..., -1])
        return alive @ self.spawning_weight @ self.shares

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

    def _hazard(self, F: Array) -> Array:
        """Z times the length of each step."""
        return (F[:, None, None, None] * self.selectivity + self.M + TINY) / self.M.shape[3]

    def _total(self, by_step: Array) -> Array:
        return by_step.sum(axis=(2, 3)) @ self.shares

    def _yield_for_each_F(self, hazard: Array) -> Array:
        alive = np.exp(-_before(hazard))
        if self.plus_group:
            alive[:, :, -1] /= -np.expm1(-hazard[:, :, -1].sum(axis=2, keepdims=True))
        caught = self.landed / self.M.shape[3] * -np.expm1(-hazard) / hazard
        return alive * caught * self.landed_weight[:, None]

    def _slope(self, F: Array) -> Array:
        """The derivative of yield per recruit, through that of the log of each step's."""
        s, hazard = self.selectivity / self.M.shape[3], self._hazard(F)
        of_log = s * np.exp(-hazard) / -np.expm1(-hazard) - s / hazard - _before(s)
        if self.plus_group:
            s, Z = (x[:, :, -1].sum(axis=2, keepdims=True) for x in (s, hazard))
            of_log[:, :, -1] -= s * np.exp(-Z) / -np.expm1(-Z)
        return self._total(self._yield_for_each_F(hazard) * (1 + F[:, None, None, None] * of_log))

    def _first_zero(self, excess: Callable[[Array], Array]) -> Array:
        """The least F at which `excess`, which starts above zero, has fallen below it."""
        unit = 1 / np.maximum(self._yearly_selectivity.max(axis=(1, 2)), TINY)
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


def _before(by_step: Array) -> Array:
    """The sum over all earlier ages and steps."""
    return by_step.reshape(*by_step.shape[:2], -1).cumsum(axis=2).reshape(by_step.shape) - by_step
