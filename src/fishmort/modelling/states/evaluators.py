"""The two ways to work out the likelihood of `States`: for one state, and for hidden ones.

With u[t] the chance that a tag at large at the start of step t is seen in it, and S[t] the chance
that it lasts the step unseen, both get the chance that it is ever seen from one pass backwards:

    P[t] = u[t] + S[t] P[t + 1]
"""

from functools import cached_property

import numpy as np

from fishmort.engine import ops
from fishmort.engine.ops import Array, Tensor
from fishmort.modelling.observations import LogTerm
from fishmort.modelling.states.description import States


class Factorised:
    """The evaluator for one state, which skips the cells. For stretch i, step t and column c,

        p[i, t, c] = start[i] * exp(sum of log_unseen[i, before t]) * exposure[i, t] * seen[i, t, c]

    Stretches share those factors, so the counts enter the likelihood only through their margins.
    A gradient then costs about stretches + steps * columns.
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
        # P[t] = u[t] + S[t] P[t + 1]. The tape merges the stretches that have the same future.
        for t in reversed(range(row.shape[1] - 1)):
            from_here = now[:, t] + unseen[:, t] * from_here
        return self._start * from_here

    def log_cells(self, seen: Tensor, counts: Array) -> list[LogTerm]:
        """The sum of counts times the log of their cells, from the margins of the counts."""
        by_step = counts.sum(axis=2)
        later = by_step.sum(axis=1, keepdims=True) - by_step.cumsum(axis=1)  # lasted the step
        with np.errstate(divide="ignore"):  # plain numbers may be zero where nothing was seen
            log_exposure = ops.log(self._transitions.exposure[:, 0, 0])
            log_seen = ops.log(seen[:, 0])
        return [
            LogTerm(by_step.sum(axis=1), ops.log(self._start)),
            LogTerm(later * self._begun, self._log_unseen[self._interval]),
            LogTerm(by_step, log_exposure[self._interval]),
            LogTerm(counts, log_seen[self._interval]),
        ]

    def _cells(self, seen: Tensor, log_reaches: Tensor) -> Tensor:
        exposure = self._by_step(self._transitions.exposure[:, 0, 0])
        at_risk = self._start[:, None] * ops.exp(log_reaches) * exposure
        return at_risk[:, :, None] * seen[:, 0][self._interval]

    def _by_step(self, by_interval: Tensor) -> Tensor:
        return by_interval[self._interval] * self._begun


class Forward:
    """The evaluator for hidden states: the forward recursion, one matrix product for each step.

    It goes by the time since each stretch began, so where rates are constant the tape merges
    stretches of different dates. A program then keeps each stretch only as far as its last
    sighting. Its methods mean what those of `Factorised` do.
    """

    def __init__(self, states: States) -> None:
        self._states, self._begun = states, states.interval >= 0
        self._steps_left = self._begun.sum(axis=1)
        self._first = self._begun.shape[1] - self._steps_left

    def cells(self, seen: Tensor) -> Tensor:
        # p[i, t, c] = alpha[i, t] @ exposure[i, t] @ seen[i, t, :, c]
        at_large, stretch, step = self._at_large
        chances = ops.matrix_products(self._states.transitions.exposure, seen)
        cells = ops.rows_times(at_large, chances, self._states.interval[stretch, step])
        place = np.zeros(self._begun.shape, dtype=np.intp)
        place[stretch, step] = np.arange(len(step))
        return cells[place] * self._begun[:, :, None].astype(float)

    shared_cells = cells

    def ever(self, seen: Tensor, interval: Array, row: Array) -> Tensor:
        start, intervals = self._states.start, self._states.interval
        unseen, exposure, _ = self._states.transitions
        now = ops.matrix_products(exposure[interval], seen[:, :, None])[:, :, 0]
        backwards = unseen.transpose((0, 2, 1))
        begun = np.arange(len(row))
        from_here, at_start, order = now[row[:, -1]], [], []
        for t in reversed(range(self._first.min(), row.shape[1])):
            if t < row.shape[1] - 1:  # P[t] = u[t] + S[t] P[t + 1], by state
                from_here = ops.rows_times(
                    from_here, backwards, intervals[begun, t], plus=now[row[begun, t]]
                )
            # A stretch that starts in this step has its answer, and leaves the recursion.
            starts = self._first[begun] == t
            at_start.append(from_here[np.flatnonzero(starts)])
            order.append(begun[starts])
            from_here, begun = from_here[np.flatnonzero(~starts)], begun[~starts]
        by_stretch = ops.concatenate(at_start)[np.argsort(np.concatenate(order))]
        return (start * by_stretch).sum(1)

    def log_cells(self, seen: Tensor, counts: Array) -> list[LogTerm]:
        is_empty = (counts == 0).astype(float)  # there the logarithm is of 1, which costs nothing
        return [LogTerm(counts, ops.log(self.cells(seen) * (1 - is_empty) + is_empty))]

    @cached_property
    def _at_large(self) -> tuple[Tensor, Array, Array]:
        """The forward probabilities alpha, by state, at the start of each step of each stretch.

        With them come the stretch and the step of each row.
        """
        going = np.arange(len(self._first))
        now, chances, stretches, steps = self._states.start, [], [], []
        for elapsed in range(self._steps_left.max()):
            chances.append(now)
            stretches.append(going)
            steps.append(self._first[going] + elapsed)
            on = np.flatnonzero(self._steps_left[going] > elapsed + 1)
            going = going[on]
            if len(going):  # alpha[t + 1] = alpha[t] S[t]
                interval = self._states.interval[going, steps[-1][on]]
                now = ops.rows_times(now[on], self._states.transitions.unseen, interval)
        return ops.concatenate(chances), np.concatenate(stretches), np.concatenate(steps)
