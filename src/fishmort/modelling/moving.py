"""Cohorts whose tags move between areas at the end of each step."""

from typing import Any, NamedTuple

import numpy as np

from fishmort.engine import ops
from fishmort.engine.ops import Array, Tensor
from fishmort.modelling.axes import Axis
from fishmort.modelling.cohorts import Fates, with_undated
from fishmort.modelling.observations import Counts, Term


class Moves(NamedTuple):
    matrix: Tensor  # from one area (row) to another
    released: Array  # by cohort, step and area: 1 where and when the cohort starts


class MovingCohorts(Counts):
    """In `fates`, `log_lasts`, `ends` and `seen` have an axis of areas after that of steps.

    The path of a tag is not known, so cells that are not empty are worked out in full. The chance
    of ever being seen still comes from one backward pass that the cohorts share.
    """

    def __init__(
        self,
        name: str,
        fates: Fates,
        moves: Moves,
        observed: Array,
        totals: Array,
        axes: tuple[Axis, ...],
        possible: Any,
        concentration: Tensor | None,
    ) -> None:
        super().__init__(name, np.zeros(()), observed, totals, axes, possible, concentration)
        self.fates, self.moves = fates, moves
        self._steps = moves.released.shape[1]
        self._watched = self.used[:, : self._steps].astype(float)

    def cell_probabilities(self) -> Tensor:
        start, log_lasts, ends, seen, dated = self.fates
        lasts, by_step = ops.exp(log_lasts), []
        alive: Tensor = np.zeros(self.moves.released[:, 0].shape)
        for t in range(self._steps):
            alive = alive + self.moves.released[:, t]
            by_step.append(alive)
            alive = (alive * lasts[:, t]) @ self.moves.matrix
        at_risk = start[:, None, None] * ops.stack(by_step, axis=1) * ends
        return with_undated((at_risk[..., None] * seen).sum(2), dated, self._watched)

    def terms(self) -> list[Term]:
        start, log_lasts, ends, seen, dated = self.fates
        counted: Tensor = self._watched
        if dated is not None:
            counted = counted * (dated + (1 - dated) * self.used[:, -1:].astype(float))
        now, lasts = ends * (seen * counted[:, :, None]).sum(3), ops.exp(log_lasts)
        backwards = self.moves.matrix.transpose((1, 0))
        from_here = [now[:, -1]]
        for t in reversed(range(self._steps - 1)):
            from_here.append(now[:, t] + lasts[:, t] * (from_here[-1] @ backwards))
        ever = (ops.stack(from_here[::-1], axis=1) * self.moves.released).sum(2).sum(1)
        return self.terms_of(self.p, 1 - start * ever)
