"""Adding up counts and their predictions, without ever holding every cell of every draw."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fishmort.modelling import Array, Counts, thinned
from fishmort.modelling.evaluator import Evaluator
from fishmort.posterior.groupings import Grouping, series_of
from fishmort.posterior.patterns import Dispersion, Totals

_MOST_DRAWS, _FEWEST_DRAWS, _NUMBERS = 1000, 100, 7_000_000
_PILOT_DRAWS = 20
_LEAST_VARIANCE = 4  # of a total, in independent fish. Smaller groups join their neighbours
_MOST_GROUPS = 50


class Series(NamedTuple):
    """The totals of one grouping, for one of the names in its `within`."""

    grouping: Grouping
    name: str
    labels: list[Array]  # the grouping's values in each total
    totals: Totals


class Added(NamedTuple):
    series: list[Series]
    cell_squares: float  # Pearson's statistic, over the cells large enough to show scatter
    cell_count: int


class _Fitted(NamedTuple):
    p: Array  # each cell's posterior mean
    totals: Array  # expected, by total and draw
    inflation: Array  # each unit's variance over that of a multinomial
    dispersion: Dispersion


class _Plan(NamedTuple):
    grouping: Grouping
    name: str
    labels: list[Array]
    adder: sparse.csr_array  # by total and cell


def add_up(
    evaluator: Evaluator, counts: Counts, points: Array, groupings: Iterable[Grouping]
) -> Added:
    size = counts.totals[counts.unit].astype(float)
    pilot = _predict(evaluator, counts, thinned(points, _PILOT_DRAWS), None)
    information = size * pilot.p * (1 - pilot.p) / pilot.inflation[counts.unit]
    plans = [plan for grouping in groupings for plan in _plans(grouping, information)]
    if not plans:
        return Added([], 0.0, 0)

    points = thinned(points, min(_MOST_DRAWS, max(_FEWEST_DRAWS, _NUMBERS // len(size))))
    every = sparse.vstack([plan.adder for plan in plans]).multiply(size).tocsc()
    fitted = _predict(evaluator, counts, points, every)
    edges = np.cumsum([len(plan.labels) for plan in plans])[:-1]
    series = []
    for (grouping, name, labels, adder), expected in zip(
        plans, np.split(fitted.totals, edges), strict=True
    ):
        positions = np.array([some.mean() for some in labels]) if grouping.ordered else None
        moments = _moments(counts, fitted, adder)
        totals = Totals(adder @ counts.observed, expected.T, *moments, positions, fitted.dispersion)
        series.append(Series(grouping, name, labels, totals))
    p, large = fitted.p, information >= 1
    variance = size * p * (1 - p) * fitted.inflation[counts.unit]
    squares = (counts.observed - size * p)[large] ** 2 / variance[large]
    return Added(series, float(squares.sum()), int(large.sum()))


def _plans(grouping: Grouping, information: Array) -> Iterator[_Plan]:
    for name, cells, codes, labels in series_of(grouping):
        by_code = np.bincount(codes, information[cells], len(labels))
        pools = _pooled(by_code) if grouping.ordered else _large_enough(by_code)
        if (count := pools.max(initial=0) + 1) > 1:
            kept = pools[codes] >= 0
            entries = np.ones(kept.sum()), (pools[codes][kept], cells[kept])
            adder = sparse.csr_array(entries, shape=(count, len(information)))
            yield _Plan(grouping, name, [labels[pools == k] for k in range(count)], adder)


def _predict(
    evaluator: Evaluator, counts: Counts, points: Array, adder: sparse.csc_array | None
) -> _Fitted:
    cells = len(counts.observed)
    p, totals, concentrations = np.zeros(cells), [], []
    for predicted in evaluator.predict_in_parts(counts.name, points):
        p += predicted[:, :cells].sum(axis=0) / len(points)
        totals.append(np.empty(0) if adder is None else adder @ predicted[:, :cells].T)
        if counts.overdispersed:
            concentrations.append(counts.concentrations(predicted).copy())
    if not counts.overdispersed:
        return _Fitted(p, np.hstack(totals), np.ones(len(counts.totals)), Dispersion())
    factors = 1 + np.maximum(counts.totals - 1, 0) / (1 + np.vstack(concentrations))
    inflation = 1 / (1 / factors).mean(axis=0)
    usual = np.argsort(counts.totals)[len(counts.totals) * 3 // 4]  # large units weigh most
    freedom = 2 / max(np.log(factors[:, usual]).var(), 1e-12)
    return _Fitted(p, np.hstack(totals), inflation, Dispersion(inflation[usual], freedom))


def _moments(counts: Counts, fitted: _Fitted, adder: sparse.csr_array) -> tuple[Array, Array]:
    """The covariance and the third cumulants of the totals, given the parameters."""
    group, cell = adder.nonzero()
    groups, units = adder.shape[0], len(counts.totals)
    p = np.bincount(counts.unit[cell] * groups + group, fitted.p[cell], units * groups)
    p, weight = p.reshape(units, groups), counts.totals * fitted.inflation
    covariance = np.diag(weight @ p) - (p.T * weight) @ p
    return covariance, (weight * (2 * fitted.inflation - 1)) @ (p * (1 - p) * (1 - 2 * p))


def _pooled(information: Array) -> Array:
    """The total that each group joins, so that neighbours make up enough; -1 if it is empty."""
    enough = max(_LEAST_VARIANCE, information.sum() / _MOST_GROUPS)
    if np.count_nonzero(information) <= _MOST_GROUPS:
        enough = _LEAST_VARIANCE
    pools, pool, held = np.full(len(information), -1), 0, 0.0
    for at in np.flatnonzero(information):
        pools[at], held = pool, held + information[at]
        if held >= enough:
            pool, held = pool + 1, 0.0
    return np.minimum(pools, pool - 1)


def _large_enough(information: Array) -> Array:
    """As `_pooled`, for groups with no order: the smallest are left out."""
    kept = information >= _LEAST_VARIANCE
    kept[np.argsort(-information)[_MOST_GROUPS:]] = False
    return np.where(kept, np.cumsum(kept) - 1, -1)
