"""Cohorts of tags that are each seen again at most once, with a likelihood that skips the cells.

The chance of a cell is a product of parts that cohorts share, so the counts enter the likelihood
only through their margins. The chance that a tag is ever seen again follows from one pass backwards
through time, in which the tape merges all cohorts that have the same future. A gradient then costs
about cohorts + steps * columns. The manual's architecture page gives the equations.
"""

from typing import Any, NamedTuple

import numpy as np

from fishmort.engine import ops
from fishmort.engine.ops import Array, Tensor
from fishmort.modelling.axes import Axis
from fishmort.modelling.observations import Counts, Term


class Fates(NamedTuple):
    """p[i, t, f] = start[i] * exp(sum of log_lasts[i, before t]) * ends[i, t] * seen[i, t, f].

    That is for cohort i, step t and column f. `log_lasts` and `ends` are zero before release.
    """

    start: Tensor
    log_lasts: Tensor
    ends: Tensor
    seen: Tensor  # its first axis may have length one
    dated: Tensor | None = None  # by column, the share with a date; the rest are one more step


class Cohorts(Counts):
    """Counts by cohort, step and, if there is a third axis, column."""

    def __init__(
        self,
        name: str,
        fates: Fates,
        observed: Array,
        totals: Array,
        axes: tuple[Axis, ...],
        possible: Any,
        concentration: Tensor | None,
    ) -> None:
        super().__init__(name, np.zeros(()), observed, totals, axes, possible, concentration)
        self.fates = fates
        self._shape = (len(axes[0]), len(axes[1]), len(axes[2]) if len(axes) > 2 else 1)
        self._steps = self._shape[1] - (fates.dated is not None)
        self._watched = self.used.reshape(self._shape)[:, : self._steps].astype(float)

    def cell_probabilities(self) -> Tensor:
        log_lasts, nothing = self.fates.log_lasts, np.zeros((self._shape[0], 1))
        p = self._dated_or_not(ops.concatenate([nothing, log_lasts[:, :-1]], axis=1).cumsum(1))
        return with_undated(p, self.fates.dated, self._watched).reshape(self.used.shape)

    def terms(self) -> list[Term]:
        start, log_lasts, ends, seen, dated = self.fates
        counts = self.table.reshape(self._shape)
        n, n_undated = counts[:, : self._steps], counts[:, self._steps :]
        kept = 1.0 if dated is None else dated
        returned = self._ever((seen * kept * self._watched).sum(2)[:, :, None])[:, 0]
        undated: Tensor = np.zeros(n_undated.shape)
        if dated is not None:
            counted = self.used.reshape(self._shape)[:, -1].astype(float)
            undated = (self._ever(seen * self._watched) * (1 - dated) * counted)[:, None]
            returned = returned + undated.sum(2)[:, 0]

        if self.overdispersed:
            # Sums from the end of the study are shared by cohorts, and sums from release are not.
            to_the_end = log_lasts[:, ::-1].cumsum(1)[:, ::-1]
            p = self._dated_or_not(to_the_end[:, :1] - to_the_end) * kept
            cells = ops.concatenate([p, undated], axis=1).reshape(self.table.shape)
            return self.terms_of(cells, 1 - returned)

        by_step = n.sum(axis=2)
        with np.errstate(divide="ignore"):  # `ends` may be plain numbers, zero before release
            log_ends = ops.log(ends)
        later = by_step.sum(axis=1, keepdims=True) - by_step.cumsum(axis=1)
        terms = [
            Term(self.log_coefficient, 1.0),
            Term(by_step.sum(axis=1), ops.log(start)),
            Term(later, log_lasts),
            Term(by_step, log_ends),
            Term(n, ops.log(seen * kept)),
            Term(self.rest, ops.log1p(-returned)),
        ]
        return terms if dated is None else [*terms, Term(n_undated, ops.log(undated))]

    def _dated_or_not(self, log_alive: Tensor) -> Tensor:
        start, _, ends, seen, _ = self.fates
        return (start[:, None] * ops.exp(log_alive) * ends)[:, :, None] * seen

    def _ever(self, seen: Tensor) -> Tensor:
        """By cohort and column, the chance of being `seen` in some step."""
        lasts, now = ops.exp(self.fates.log_lasts), self.fates.ends[:, :, None] * seen
        from_here = now[:, -1]
        for t in reversed(range(self._steps - 1)):
            from_here = now[:, t] + lasts[:, t, None] * from_here
        return self.fates.start[:, None] * from_here


def with_undated(p: Tensor, dated: Tensor | None, watched: Array) -> Tensor:
    """Move the share that gives no date, from the cells that were `watched`, to one more step."""
    if dated is None:
        return p
    return ops.concatenate([p * dated, ((p * watched).sum(1) * (1 - dated))[:, None]], axis=1)
