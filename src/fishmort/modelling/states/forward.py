"""The evaluator for hidden states: the forward recursion, one matrix product for each step.

It goes by the time since each stretch began, so where rates are constant the tape merges stretches
of different dates. A program then keeps each stretch only as far as its last sighting.
"""

from functools import cached_property

import numpy as np

from fishmort.engine import ops
from fishmort.engine.ops import Array, Tensor
from fishmort.modelling.observations import Term
from fishmort.modelling.states.description import States


class Forward:
    """Its methods mean what those of `Factorised` do."""

    def __init__(self, states: States) -> None:
        self._states, self._begun = states, states.interval >= 0
        self._steps_left = self._begun.sum(axis=1)
        self._first = self._begun.shape[1] - self._steps_left

    def cells(self, seen: Tensor) -> Tensor:
        at_large, stretch, step = self._at_large
        chances = ops.matrix_products(self._states.transitions.exposure, seen)
        cells = ops.rows_times(at_large, chances, self._states.interval[stretch, step])
        place = np.zeros(self._begun.shape, dtype=np.intp)
        place[stretch, step] = np.arange(len(step))
        return cells[place] * self._begun[:, :, None].astype(float)

    shared_cells = cells

    def ever(self, seen: Tensor, interval: Array, row: Array) -> Tensor:
        start, intervals, (unseen, exposure, _), _ = self._states
        now = ops.matrix_products(exposure[interval], seen[:, :, None])[:, :, 0]
        backwards = unseen.transpose((0, 2, 1))
        begun = np.arange(len(row))
        from_here, at_start, order = now[row[:, -1]], [], []
        for t in reversed(range(self._first.min(), row.shape[1])):
            if t < row.shape[1] - 1:  # P[t] = now[t] + unseen[t] @ P[t + 1]
                from_here = ops.rows_times(
                    from_here, backwards, intervals[begun, t], plus=now[row[begun, t]]
                )
            starts = self._first[begun] == t
            at_start.append(from_here[np.flatnonzero(starts)])
            order.append(begun[starts])
            from_here, begun = from_here[np.flatnonzero(~starts)], begun[~starts]
        return (start * ops.concatenate(at_start)[np.argsort(np.concatenate(order))]).sum(1)

    def log_cells(self, seen: Tensor, counts: Array) -> list[Term]:
        is_empty = (counts == 0).astype(float)  # there the logarithm is of 1, which costs nothing
        return [Term(counts, ops.log(self.cells(seen) * (1 - is_empty) + is_empty))]

    @cached_property
    def _at_large(self) -> tuple[Tensor, Array, Array]:
        """The chance of each state at the start of each step, with the stretch and the step."""
        going = np.arange(len(self._first))
        now, chances, stretches, steps = self._states.start, [], [], []
        for elapsed in range(self._steps_left.max()):
            chances.append(now)
            stretches.append(going)
            steps.append(self._first[going] + elapsed)
            on = np.flatnonzero(self._steps_left[going] > elapsed + 1)
            if len(going := going[on]):
                interval = self._states.interval[going, steps[-1][on]]
                now = ops.rows_times(now[on], self._states.transitions.unseen, interval)
        return ops.concatenate(chances), np.concatenate(stretches), np.concatenate(steps)
