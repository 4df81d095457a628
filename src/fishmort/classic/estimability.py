"""Which parameters a design can tell apart, and which products stand in for the others.

A change of the log parameters that moves no cell's probability lies in the null space of the
Jacobian (Catchpole and Morgan 1997). So a parameter, or a product of parameters, can be
estimated exactly when no such change moves it. This finds the last survival and capture of a
model by year, and also what gaps, blocks, groups, classes, effects and fixed values do.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishmort.classic.matrix import Matrix
from fishmort.classic.probability import Probability
from fishmort.engine import ops
from fishmort.modelling import Array, Labels, Tensor
from fishmort.modelling.rates import shifted_odds

_STEP = 1e-20  # of the complex-step derivative, which has no rounding error
_NULL, _MOVED = 1e-9, 1e-6
_AT_ONCE = 16


@dataclass(frozen=True)
class Product:
    """Survival over some years, perhaps times the detection that follows."""

    labels: Labels
    survival: tuple[int, ...]
    intervals: tuple[float, ...]
    detection: int | None

    def log_survival(self, survival: Tensor) -> Tensor:
        return (ops.log(survival[np.array(self.survival)]) * np.array(self.intervals)).sum()


class Estimability:
    """`fixed` has each intercept's value, survival first, or NaN where it is free.

    `estimable` is of the rates' values, survival first. Random years are left out of the account:
    their sd tells what the data cannot.
    """

    def __init__(
        self, matrix: Matrix, survival: Probability, detection: Probability, fixed: Array
    ) -> None:
        self._matrix, self._rates = matrix, (survival, detection)
        effects = [rate.terms.shape[1] for rate in self._rates]
        self._edges = np.cumsum([survival.intercepts, detection.intercepts, effects[0]])
        # Terms at right angles keep the rank clear, whatever their units.
        self._terms, roots = zip(*(np.linalg.qr(rate.terms) for rate in self._rates), strict=True)
        point = self._irregular_point(np.append(fixed, np.full(sum(effects), np.nan)))
        moves = self._null_space(point, np.append(np.isnan(fixed), np.ones(sum(effects), bool)))
        values = np.hstack(self._values(point * (1 + 1j * _STEP * moves.T)))
        self._moves = _relative_slopes(values).T
        self.estimable = _is_still(self._moves)
        of_intercepts = np.split(moves, self._edges)[:2]
        self.estimable_intercepts = list(map(_is_still, of_intercepts))
        of_effects = np.split(moves * point[:, None], self._edges)[2:]
        self.estimable_effects = [
            _is_still(np.linalg.solve(root / np.linalg.norm(root, axis=0), own))
            for root, own in zip(roots, of_effects, strict=True)
        ]

    def products(self) -> list[Product]:
        """The shortest estimable products that hold the parameters which are not estimable."""
        survival, detection = self._rates
        pairs = np.column_stack([survival.level, detection.level])
        if self._by_cohort:
            pairs = np.column_stack([pairs, self._matrix.start, survival.index, detection.index])
        found: dict[tuple[Any, ...], Product] = {}
        for cohort in np.unique(pairs, axis=0, return_index=True)[1]:
            for product in self._products_of(cohort):
                found.setdefault((product.survival, product.detection), product)
        return list(found.values())

    @property
    def _by_cohort(self) -> bool:
        return any(rate.goes_by_cohort for rate in self._rates)

    def _products_of(self, cohort: int) -> Iterator[Product]:
        (survival, detection), years = self._rates, self._matrix.years
        own = survival.index[cohort]
        levels = dict.fromkeys(rate.group_names[rate.level[cohort]] for rate in self._rates)
        group = ", ".join(level for level in levels if level is not None)
        first, intervals = (
            self._matrix.start[cohort] if self._by_cohort else 0,
            self._matrix.intervals,
        )
        for end in range(first + 1, len(years)):
            seen = int(detection.index[cohort, end - self._matrix.live])
            for last in (None, seen):
                moved = 0.0 if last is None else self._moves[survival.size + last]
                if self.estimable[own[end - 1] if last is None else survival.size + last]:
                    continue
                for start in reversed(range(first, end)):
                    moved = moved + self._moves[own[start]] * intervals[start]
                    if np.abs(moved).max() < _MOVED:
                        labels: Labels = {"year": years[start], "to_year": years[end]}
                        labels |= {"group": group} if group else {}
                        for rate in self._rates:
                            labels |= rate.class_at(cohort, start)
                        spans = tuple(intervals[start:end].tolist())
                        yield Product(labels, tuple(own[start:end].tolist()), spans, last)
                        break

    def _irregular_point(self, fixed: Array) -> Array:
        """The rank is the same at almost every point, so any irregular one serves."""
        typical = np.repeat([0.75, 0.25, 0.5, 0.5], np.diff([0, *self._edges, len(fixed)]))
        point = typical + np.random.default_rng(0).uniform(-0.15, 0.15, len(fixed))
        return np.where(np.isnan(fixed), point, fixed)

    def _null_space(self, point: Array, is_free: Array) -> Array:
        """A row for each parameter, and a column for each change that the data cannot see."""
        free = np.flatnonzero(is_free)
        if not len(free):
            return np.zeros((len(point), 0))
        slopes = []
        for some in np.array_split(free, -(-len(free) // _AT_ONCE)):
            cells = self._cells(point * (1 + 1j * _STEP * (np.arange(len(point)) == some[:, None])))
            slopes.append(_relative_slopes(cells))
        _, sizes, directions = np.linalg.svd(np.linalg.qr(np.vstack(slopes).T, mode="r"))
        rank = int((sizes > _NULL * max(sizes[0], 1)).sum())
        moves = np.zeros((len(point), len(free) - rank))
        moves[free] = directions[rank:].T
        return moves

    def _values(self, points: Array) -> list[Array]:
        """Each rate's values, with a row for each point."""
        parts, values = np.split(points, self._edges, axis=1), []
        for at, rate in enumerate(self._rates):
            base, shift = parts[at][:, rate.intercept_of_value], parts[at + 2] @ self._terms[at].T
            values.append(np.asarray(shifted_odds(base, shift)) if rate.predictor else base)
        return values

    def _cells(self, points: Array) -> Array:
        values = zip(self._values(points), self._rates, strict=True)
        rates = [own[:, rate.index] for own, rate in values]
        return self._matrix.cells_at(*rates)[:, self._matrix.used]


def _relative_slopes(values: Array) -> Array:
    return np.asarray(values.imag / _STEP / np.where(values.real > 0, values.real, np.inf))


def _is_still(moves: Array) -> Array:
    return np.asarray(np.abs(moves).max(axis=1, initial=0) < _MOVED)
