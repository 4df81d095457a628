"""The likelihood of how stretches end: a multinomial for each kind of stretch."""

import numpy as np
from numpy.typing import ArrayLike

from fishmort.engine import ops
from fishmort.engine.ops import Array, Tensor
from fishmort.modelling.axes import Axis
from fishmort.modelling.observations import Counts, LogTerm
from fishmort.modelling.states.description import States
from fishmort.modelling.states.evaluators import Factorised, Forward


def evaluator_of(states: States) -> Factorised | Forward:
    log_unseen = states.transitions.log_unseen
    return Forward(states) if log_unseen is None else Factorised(states, log_unseen)


class StretchCounts(Counts):
    """Counts by stretch, step and, if there is a third axis, way of being seen (the column).

    `dated` is, by column, the share of sightings with a date. The rest are one more step.
    """

    def __init__(
        self,
        name: str,
        states: States,
        observed: Array,
        totals: Array,
        axes: tuple[Axis, ...],
        possible: ArrayLike,
        concentration: Tensor | None = None,
        dated: Tensor | None = None,
    ) -> None:
        super().__init__(name, np.zeros(()), observed, totals, axes, possible, concentration)
        self.states, self.evaluator, self.dated = states, evaluator_of(states), dated
        self._shape = (len(axes[0]), len(axes[1]), len(axes[2]) if len(axes) > 2 else 1)
        self._steps = states.interval.shape[1]
        self._watched = self.used.reshape(self._shape)[:, : self._steps]

    def cell_probabilities(self) -> Tensor:
        return self.cells_of(self.states.seen).reshape(self.used.shape)

    def cells_of(self, seen: Tensor) -> Tensor:
        """By stretch, step and column, for other rates of being seen, such as a part of them."""
        p = self.evaluator.cells(seen)
        if self.dated is None:
            return p
        # A sighting with no date may have come in any step that was watched.
        undated = (p * self._watched.astype(float)).sum(1) * (1 - self.dated)
        return ops.concatenate([p * self.dated, undated[:, None]], axis=1)

    def terms(self) -> list[LogTerm]:
        """log L = coefficient + sum of count * log(p) + never seen * log(1 - sum of p)."""
        seen = self.states.seen if self.dated is None else self.states.seen * self.dated
        returned = self._ever(seen, self._watched)
        undated: Tensor = np.zeros((self._shape[0], 0, self._shape[2]))
        if self.dated is not None:
            undated = self._undated(self.dated)[:, None]
            returned = returned + undated.sum(2)[:, 0]

        if self.overdispersed:  # a Dirichlet-multinomial does not factorise, so it needs the cells
            cells = ops.concatenate([self.evaluator.shared_cells(seen), undated], axis=1)
            return self.terms_of(cells.reshape(self.table.shape), 1 - returned)

        counts = self.table.reshape(self._shape)
        with np.errstate(divide="ignore"):
            log_undated = ops.log(undated)
        return [
            LogTerm(self.log_coefficient, 1.0),
            *self.evaluator.log_cells(seen, counts[:, : self._steps]),
            LogTerm(counts[:, self._steps :], log_undated),
            LogTerm(self.rest, ops.log1p(-returned)),
        ]

    def _undated(self, dated: Tensor) -> Tensor:
        """By stretch and column, the chance of being seen with no date."""
        counted, columns = self.used.reshape(self._shape)[:, -1], []
        for column in range(self._shape[2]):
            watched = self._watched & (np.arange(self._shape[2]) == column)
            ever = self._ever(self.states.seen, watched) if counted[:, column].any() else 0.0
            columns.append(ever * (1 - dated[column]) * counted[:, column].astype(float))
        return ops.stack(columns, axis=1)

    def _ever(self, seen: Tensor, watched: Array) -> Tensor:
        """By stretch, the chance of being seen in any of the cells that are `watched`."""
        interval = np.maximum(self.states.interval, 0)
        # Cells of one interval in which the same columns are watched share a row.
        watched_columns = np.moveaxis(np.packbits(watched, axis=2), 2, 0)
        row, first = distinct_cells(interval, *watched_columns)
        in_any = (seen[interval[first]] * watched[first][:, None].astype(float)).sum(2)
        return self.evaluator.ever(in_any, interval[first], row)


def distinct_cells(*columns: Array) -> tuple[Array, tuple[Array, ...]]:
    """Which distinct set of values each cell has, and the index of the first cell with each.

    The columns broadcast together.
    """
    shape = np.broadcast_shapes(*(column.shape for column in columns))
    kind = np.zeros(shape, dtype=np.int64)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        key = kind * len(values) + codes.reshape(column.shape)
        _, first, kind = np.unique(key, return_index=True, return_inverse=True)
        kind = kind.reshape(shape)
    return kind, tuple(map(np.asarray, np.unravel_index(first, shape)))
