"""The evaluator for one state, which skips the cells.

The chance of a cell is a product of parts that stretches share, so the counts enter the likelihood
only through their margins. A gradient then costs about stretches + steps * columns.
"""

import numpy as np

from fishmort.engine import ops
from fishmort.engine.ops import Array, Tensor
from fishmort.modelling.observations import Term
from fishmort.modelling.states.description import States


class Factorised:
    """p[i, t, c] = start[i] * exp(sum of log_unseen[i, before t]) * exposure[i, t] * seen[i, t, c].

    That is for stretch i, step t and column c.
    """

    def __init__(self, states: States, log_unseen: Tensor) -> None:
        self._transitions, self._log_unseen = states.transitions, log_unseen
        self._interval, self._begun = np.maximum(states.interval, 0), 1.0 * (states.interval >= 0)
        self._start = states.start[:, 0]

    def cells(self, seen: Tensor) -> Tensor:
        """By stretch, step and column, the chance that the tag is next seen there."""
        log_unseen, nothing = self._by_step(self._log_unseen), np.zeros((len(self._interval), 1))
        return self._cells(seen, ops.concatenate([nothing, log_unseen[:, :-1]], axis=1).cumsum(1))

    def shared_cells(self, seen: Tensor) -> Tensor:
        """The same in less work, since stretches share their sums from the end of the study."""
        to_the_end = self._by_step(self._log_unseen)[:, ::-1].cumsum(1)[:, ::-1]
        return self._cells(seen, to_the_end[:, :1] - to_the_end)

    def ever(self, seen: Tensor, interval: Array, row: Array) -> Tensor:
        """By stretch, the chance of being seen at all, from one pass backwards through time.

        `seen` is by row and state, and `interval` by row. `row` is by stretch and step.
        """
        now = (self._transitions.exposure[interval, 0, 0] * seen[:, 0])[row] * self._begun
        unseen = self._by_step(self._transitions.unseen[:, 0, 0]) + (1 - self._begun)
        from_here = now[:, -1]
        for t in reversed(range(row.shape[1] - 1)):  # the tape merges those with the same future
            from_here = now[:, t] + unseen[:, t] * from_here
        return self._start * from_here

    def log_cells(self, seen: Tensor, counts: Array) -> list[Term]:
        """The sum of counts times the log of their cells, from the margins of the counts."""
        by_step = counts.sum(axis=2)
        later = by_step.sum(axis=1, keepdims=True) - by_step.cumsum(axis=1)
        with np.errstate(divide="ignore"):  # plain numbers may be zero where nothing was seen
            log_exposure = ops.log(self._transitions.exposure[:, 0, 0])
            log_seen = ops.log(seen[:, 0])
        return [
            Term(by_step.sum(axis=1), ops.log(self._start)),
            Term(later * self._begun, self._log_unseen[self._interval]),
            Term(by_step, log_exposure[self._interval]),
            Term(counts, log_seen[self._interval]),
        ]

    def _cells(self, seen: Tensor, log_reaches: Tensor) -> Tensor:
        exposure = self._by_step(self._transitions.exposure[:, 0, 0])
        at_risk = self._start[:, None] * ops.exp(log_reaches) * exposure
        return at_risk[:, :, None] * seen[:, 0][self._interval]

    def _by_step(self, by_interval: Tensor) -> Tensor:
        return by_interval[self._interval] * self._begun
