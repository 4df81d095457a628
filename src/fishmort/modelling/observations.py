"""The two ways that data meet a model: counts in multinomial cells, and normal measurements.

Methods that take `predicted` want the output of `Evaluator.predict`, with a row for each draw.
A *unit* is what is independent given the parameters: a cohort, or one measurement.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy

from fishmort.engine import ops
from fishmort.engine.ops import Array, Operand, Tensor
from fishmort.modelling.axes import Axis
from fishmort.modelling.densities import normal_log_density

# Counts are multinomial long before this, and beyond it differences of log gammas are noise.
_LARGEST_CONCENTRATION = 1e10


class LogTerm(NamedTuple):
    """`weights * value`, summed over all but the first axis, is part of each unit's log-likelihood.

    The tape works out each distinct value once, and none whose weight is zero.
    """

    weights: Array
    value: Operand


class Histories(NamedTuple):
    """How some counts join others in the histories of fish that were seen. See `Layout.scored`."""

    cohort: Array | None  # by unit, the unit of the first observation that it carries on
    fish: Array
    outcome: Array  # of each of those fish: a used cell or, counting on from them, a unit's rest


class Observation(ABC):
    name: str
    axes: tuple[Axis, ...]  # the first is over units
    used: NDArray[np.bool_]  # over the axes: the cells that can occur and were observed
    observed: Array  # over the used cells
    prediction: Tensor  # the vector that `predicted` holds a value of for each draw
    histories: Histories | None = None

    @cached_property
    def unit(self) -> Array:
        """The unit of each used cell."""
        return np.nonzero(self.used)[0]

    @property
    def at_start(self) -> Array:
        """In a definition's own layout, `predicted` for the one point at which chains start."""
        with np.errstate(all="ignore"):
            return np.asarray(self.prediction)[None]

    def cells(self) -> pd.DataFrame:
        """The labels and the observed value of each used cell."""
        columns = {
            column: pd.Series(values, dtype=object).convert_dtypes().array.take(positions)
            for axis, positions in zip(self.axes, np.nonzero(self.used), strict=True)
            for column, values in axis.columns.items()
        }
        return pd.DataFrame(columns).assign(observed=self.observed)

    def dense(self, values: Array) -> Array:
        """Values over the used cells, spread over the axes with NaN elsewhere."""
        spread = np.full((*values.shape[:-1], *self.used.shape), np.nan)
        spread[..., self.used] = values
        return spread

    def new_data(self, value_of: Callable[[Tensor], Array], rng: np.random.Generator) -> Array:
        """What `data_with` takes to make a simulated study. `value_of` gives one draw's values."""
        return self.dense(self.simulate(value_of(self.prediction)[None], rng)[0])

    def terms(self) -> list[LogTerm]:
        """The log-likelihood as the sampler computes it. This is only called on a tape."""
        return [LogTerm(np.ones(len(self.axes[0])), self.traced_log_likelihood())]

    def traced_log_likelihood(self) -> Tensor:
        """That of each unit, for an observation that has no need of `terms`."""
        raise NotImplementedError

    @abstractmethod
    def log_likelihood(self, predicted: Array) -> Array:
        """The log-likelihood by draw and unit."""

    @abstractmethod
    def expected(self, predicted: Array) -> Array:
        """The mean by draw and used cell."""

    @abstractmethod
    def simulate(self, predicted: Array, rng: np.random.Generator) -> Array:
        """New data by draw and used cell."""

    @abstractmethod
    def residuals(self, predicted: Array, values: Array) -> Array:
        """Residuals of `values` by draw and used cell, near standard normal if the model holds."""


class Counts(Observation):
    """Each unit shares its total among its cells and one more: the rest, never seen."""

    def __init__(
        self,
        name: str,
        p: Tensor,
        observed: Array,
        totals: ArrayLike,
        axes: tuple[Axis, ...],
        possible: ArrayLike,
        concentration: Tensor | None,
    ) -> None:
        shape = tuple(map(len, axes))
        observed = np.asarray(observed, dtype=float).reshape(shape)
        self.name, self.axes = name, axes
        self.used = np.broadcast_to(possible, shape) & ~np.isnan(observed)
        self.unobserved = np.broadcast_to(possible, shape) & np.isnan(observed)
        if np.nansum(observed[~self.used]):
            raise ValueError(f"{name} has counts in cells that were declared impossible")
        self.observed = observed[self.used].astype(np.int64)
        self.totals = np.asarray(totals, dtype=np.int64).reshape(shape[:1])
        self.table = np.where(self.used, observed, 0).astype(np.int64).reshape(shape[0], -1)
        self.rest = self.totals - self.table.sum(axis=1)
        self._cells = p
        if concentration is not None:
            concentration = concentration / (1 + concentration / _LARGEST_CONCENTRATION)
        self.concentration = concentration
        self.overdispersed = concentration is not None

    def cell_probabilities(self) -> Tensor:
        """Over the axes. Cells that are not used may hold any finite number."""
        return self._cells

    @cached_property
    def p(self) -> Tensor:
        """A row for each unit, with zero in the cells that are not used."""
        return (self.cell_probabilities() * self.used.astype(float)).reshape(self.table.shape)

    @cached_property
    def prediction(self) -> Tensor:  # type: ignore[override]
        used = self.p.reshape((self.used.size,))[np.flatnonzero(self.used)]
        if self.concentration is None:
            return used
        return ops.concatenate([used, ops.stack([self.concentration])])

    @cached_property
    def log_coefficient(self) -> Array:
        """The log of each unit's multinomial coefficient."""
        cells = ops.gammaln(self.table + 1).sum(axis=1)
        return np.asarray(ops.gammaln(self.totals + 1) - ops.gammaln(self.rest + 1) - cells)

    def probabilities(self, predicted: Array) -> tuple[Array, Array]:
        """The probability by draw of each used cell, and of each unit's rest."""
        p = predicted[:, : len(self.observed)]
        return p, np.maximum(1 - self.by_unit(p), 0)

    def position_of(self, cells: tuple[Array, ...]) -> Array:
        """Among the used cells, those with this index into the axes."""
        return np.asarray((self.used.cumsum() - 1).reshape(self.used.shape)[cells])

    def concentrations(self, predicted: Array) -> Array:
        """A column with each draw's concentration, if `overdispersed`."""
        return predicted[:, -1:]

    def by_unit(self, values: Array, cells: Any = slice(None)) -> Array:
        """Sum values by draw and used cell (or the chosen `cells` of those) over each unit."""
        units, starts = np.unique(self.unit[cells], return_index=True)
        sums = np.zeros((len(values), len(self.totals)))
        if len(units):
            sums[:, units] = np.add.reduceat(values, starts, axis=1)
        return sums

    def terms(self) -> list[LogTerm]:
        return self.terms_of(self.p, 1 - self.p.sum(1))

    def terms_of(self, p: Tensor, rest: Tensor) -> list[LogTerm]:
        """From the probabilities of the cells, laid out as `p`, and of each unit's rest."""
        terms, size = [LogTerm(self.log_coefficient, 1.0)], self.concentration
        for n, chance in ((self.table, p), (self.rest, rest)):
            if size is None:
                terms.append(LogTerm(n, ops.log(chance)))
            else:  # most cells that are not empty hold one, for which a logarithm is enough
                alpha = size * chance
                terms += [LogTerm(n == 1, ops.log(alpha)), LogTerm(n > 1, _log_rising(alpha, n))]
        if size is not None:
            terms.append(LogTerm(np.full(len(self.totals), -1.0), _log_rising(size, self.totals)))
        return terms

    def log_likelihood(self, predicted: Array) -> Array:
        p, rest = self.probabilities(predicted)
        seen = self.observed > 0
        if self.overdispersed:
            size = self.concentrations(predicted)
            cells = _log_rising(size * p[:, seen], self.observed[seen])
            others = _log_rising(size * np.where(self.rest > 0, rest, 1), self.rest)
            others -= _log_rising(size, self.totals)
        else:
            cells, others = xlogy(self.observed[seen], p[:, seen]), xlogy(self.rest, rest)
        return np.asarray(self.by_unit(np.asarray(cells), seen) + others + self.log_coefficient)

    def expected(self, predicted: Array) -> Array:
        return np.asarray(predicted[:, : len(self.observed)] * self.totals[self.unit])

    def simulate(self, predicted: Array, rng: np.random.Generator) -> Array:
        p, rest = self.probabilities(predicted)
        counts = np.empty(p.shape, dtype=np.int64)
        edges = np.searchsorted(self.unit, np.arange(len(self.totals) + 1))
        for unit, total in enumerate(self.totals):
            cells = slice(edges[unit], edges[unit + 1])
            shares = np.column_stack([p[:, cells], rest[:, unit]])
            if self.overdispersed:
                shares = dirichlet_weights(self.concentrations(predicted) * shares, rng)
            shares /= shares.sum(axis=1, keepdims=True)
            counts[:, cells] = rng.multinomial(total, shares)[:, :-1]
        return counts

    def residuals(self, predicted: Array, values: Array) -> Array:
        """Freeman-Tukey residuals, which stay tame where counts are small."""
        roots = 4 * self.expected(predicted) + 1
        np.sqrt(roots, out=roots)  # in place, as fresh memory takes longer than the arithmetic
        residuals = np.subtract(np.sqrt(values) + np.sqrt(values + 1), roots, out=roots)
        if self.overdispersed:
            size = self.concentrations(predicted)
            residuals /= np.sqrt((self.totals[self.unit] + size) / (1 + size))
        return np.asarray(residuals)


class Measurements(Observation):
    """Independent normal measurements."""

    def __init__(self, name: str, mu: Tensor, sigma: Tensor, observed: Array, axis: Axis) -> None:
        self.name, self.axes = name, (axis,)
        self.used = np.ones(len(axis), dtype=bool)
        self.observed = np.asarray(observed, dtype=float)
        self.mu, self.sigma = (ops.broadcast_to(x, (len(axis),)) for x in (mu, sigma))
        self.prediction = ops.concatenate([self.mu, self.sigma])

    def traced_log_likelihood(self) -> Tensor:
        return normal_log_density(self.observed - self.mu, self.sigma * self.sigma)

    def log_likelihood(self, predicted: Array) -> Array:
        mu, sigma = np.hsplit(predicted, 2)
        return np.asarray(normal_log_density(self.observed - mu, sigma**2))

    def expected(self, predicted: Array) -> Array:
        return np.hsplit(predicted, 2)[0]

    def simulate(self, predicted: Array, rng: np.random.Generator) -> Array:
        mu, sigma = np.hsplit(predicted, 2)
        return np.asarray(rng.normal(mu, sigma))

    def residuals(self, predicted: Array, values: Array) -> Array:
        mu, sigma = np.hsplit(predicted, 2)
        return np.asarray((values - mu) / sigma)


def _log_rising(x: Tensor, steps: Array) -> Tensor:
    return ops.gammaln(x + steps) - ops.gammaln(x)


def dirichlet_weights(alpha: Array, rng: np.random.Generator) -> Array:
    """Gamma draws scaled by each row's largest, through logs so that small shapes survive."""
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(rng.gamma(alpha + 1)) + np.log(rng.random(alpha.shape)) / alpha
    return np.asarray(np.exp(logs - logs.max(axis=1, keepdims=True)))
