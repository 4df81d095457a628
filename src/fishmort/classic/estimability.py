"""Which parameters a design can tell apart, and which products stand in for the others.

A change of the log parameters that moves no cell's probability lies in the null space of the
Jacobian (Catchpole and Morgan 1997). So a parameter, or a product of parameters, can be
estimated exactly when no such change moves it. This finds the last survival and capture of a
model by year, and also what gaps, blocks, groups and fixed values do.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishmort.classic.matrix import Matrix
from fishmort.classic.rates import Rate
from fishmort.engine import ops
from fishmort.modelling import Array, Tensor

_STEP = 1e-20  # of the complex-step derivative, which has no rounding error
_NULL, _MOVED = 1e-9, 1e-6
_AT_ONCE = 16


@dataclass(frozen=True)
class Product:
    """Survival over some years, perhaps times the detection that follows."""

    labels: dict[str, Any]
    survival: tuple[int, ...]
    detection: int | None

    def log_survival(self, survival: Tensor) -> Tensor:
        return ops.log(survival[np.array(self.survival)]).sum()


class Estimability:
    """`fixed` has each parameter's value, survival first, or NaN where it is free."""

    def __init__(self, matrix: Matrix, survival: Rate, detection: Rate, fixed: Array) -> None:
        self._matrix, self._rates = matrix, (survival, detection)
        self._moves = self._null_space(fixed)
        self.estimable = np.abs(self._moves).max(axis=1, initial=0) < _MOVED

    def products(self) -> list[Product]:
        """The shortest estimable products that hold the parameters which are not estimable."""
        survival, detection = self._rates
        pairs = np.column_stack([survival.level, detection.level])
        found: dict[tuple[Any, ...], Product] = {}
        for cohort in np.unique(pairs, axis=0, return_index=True)[1]:
            for product in self._products_of(cohort):
                found.setdefault((product.survival, product.detection), product)
        return list(found.values())

    def _products_of(self, cohort: int) -> Iterator[Product]:
        (survival, detection), years = self._rates, self._matrix.years
        own = survival.index[cohort]
        levels = dict.fromkeys(rate.levels[rate.level[cohort]] for rate in self._rates)
        group = ", ".join(level for level in levels if level is not None)
        for end in range(1, len(years)):
            seen = int(detection.index[cohort, end - self._matrix.live])
            for last in (None, seen):
                moved = 0.0 if last is None else self._moves[survival.size + last]
                if self.estimable[own[end - 1] if last is None else survival.size + last]:
                    continue
                for start in reversed(range(end)):
                    moved = moved + self._moves[own[start]]
                    if np.abs(moved).max() < _MOVED:
                        labels: dict[str, Any] = {"year": years[start], "to_year": years[end]}
                        labels |= {"group": group} if group else {}
                        yield Product(labels, tuple(own[start:end].tolist()), last)
                        break

    def _null_space(self, fixed: Array) -> Array:
        """A row for each parameter, and a column for each change that the data cannot see."""
        free = np.flatnonzero(np.isnan(fixed))
        if not len(free):
            return np.zeros((len(fixed), 0))
        # The rank is the same at almost every point, so any irregular one serves.
        typical = np.repeat([0.75, 0.25], [rate.size for rate in self._rates])
        point = typical + np.random.default_rng(0).uniform(-0.15, 0.15, len(fixed))
        point = np.where(np.isnan(fixed), point, fixed)
        slopes = []
        for some in np.array_split(free, -(-len(free) // _AT_ONCE)):
            cells = self._cells(point * (1 + 1j * _STEP * (np.arange(len(fixed)) == some[:, None])))
            slopes.append(cells.imag / _STEP / np.where(cells.real > 0, cells.real, np.inf))
        _, sizes, directions = np.linalg.svd(np.linalg.qr(np.vstack(slopes).T, mode="r"))
        rank = int((sizes > _NULL * max(sizes[0], 1)).sum())
        moves = np.zeros((len(fixed), len(free) - rank))
        moves[free] = directions[rank:].T
        return moves

    def _cells(self, points: Array) -> Array:
        survival, detection = self._rates
        rates = points[:, survival.index], points[:, survival.size + detection.index]
        return np.asarray(self._matrix.probabilities(*rates)[:, self._matrix.used])
