"""Adding up counts and their predictions, without ever holding every cell of every draw."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fishmort.modelling import Array, Counts, thinned
from fishmort.modelling.evaluator import Evaluator
from fishmort.posterior.groupings import Grouping, series_of
from fishmort.posterior.patterns import Totals

_MOST_DRAWS, _FEWEST_DRAWS, _NUMBERS = 1000, 100, 10_000_000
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


def add_up(
    evaluator: Evaluator, counts: Counts, points: Array, groupings: Iterable[Grouping]
) -> Added:
    size = counts.totals[counts.unit].astype(float)
    pilot = _mean_prediction(evaluator, counts, thinned(points, _PILOT_DRAWS))
    p, inflation = pilot[: len(size)], _inflation(counts, pilot)[counts.unit]
    information = size * p * (1 - p) / inflation
    plans = []
    for grouping in groupings:
        for name, cells, codes, labels in series_of(grouping):
            by_code = np.bincount(codes, information[cells], len(labels))
            pools = _pooled(by_code) if grouping.ordered else _large_enough(by_code)
            if pools.max(initial=0) > 0:
                kept = pools[codes] >= 0
                at = pools[codes][kept], cells[kept]
                shape = pools.max() + 1, len(size)
                adder = sparse.csr_array((np.ones(kept.sum()), at), shape=shape)
                plans.append((grouping, name, [labels[pools == k] for k in range(shape[0])], adder))
    if not plans:
        return Added([], 0.0, 0)

    points = thinned(points, min(_MOST_DRAWS, max(_FEWEST_DRAWS, _NUMBERS // len(size))))
    every = sparse.vstack([adder for *_, adder in plans]).multiply(size).tocsc()
    parts, mean = [], np.zeros(len(pilot))
    for predicted in evaluator.predict_in_parts(counts.name, points):
        parts.append(every @ predicted[:, : len(size)].T)
        mean += _summed(counts, predicted) / len(points)
    edges = np.cumsum([len(labels) for _, _, labels, _ in plans])[:-1]
    series = []
    for (grouping, name, labels, adder), expected in zip(
        plans, np.split(np.hstack(parts), edges), strict=True
    ):
        positions = np.array([some.mean() for some in labels]) if grouping.ordered else None
        totals = Totals(
            adder @ counts.observed, expected.T, *_moments(counts, mean, adder), positions
        )
        series.append(Series(grouping, name, labels, totals))
    p, large = mean[: len(size)], information >= 1
    variance = size * p * (1 - p) * _inflation(counts, mean)[counts.unit]
    squares = (counts.observed - size * p)[large] ** 2 / variance[large]
    return Added(series, float(squares.sum()), int(large.sum()))


def _mean_prediction(evaluator: Evaluator, counts: Counts, points: Array) -> Array:
    parts = evaluator.predict_in_parts(counts.name, points)
    return np.asarray(sum(_summed(counts, predicted) for predicted in parts) / len(points))


def _summed(counts: Counts, predicted: Array) -> Array:
    """Over draws. A concentration has a long tail, so 1 / (1 + concentration) takes its place."""
    sums = predicted.sum(axis=0)
    if counts.overdispersed:
        sums[-1] = (1 / (1 + counts.concentrations(predicted))).sum()
    return np.asarray(sums)


def _inflation(counts: Counts, mean: Array) -> Array:
    """Each unit's variance over that of a multinomial."""
    correlation = mean[-1] if counts.overdispersed else 0.0
    return np.asarray(1 + np.maximum(counts.totals - 1, 0) * correlation)


def _moments(counts: Counts, mean: Array, adder: sparse.csr_array) -> tuple[Array, Array]:
    """The covariance and the third cumulants of the totals, given the parameters."""
    group, cell = adder.nonzero()
    groups, units = adder.shape[0], len(counts.totals)
    p = np.bincount(counts.unit[cell] * groups + group, mean[cell], units * groups)
    p, inflation = p.reshape(units, groups), _inflation(counts, mean)
    weight = counts.totals * inflation
    covariance = np.diag(weight @ p) - (p.T * weight) @ p
    return covariance, (weight * (2 * inflation - 1)) @ (p * (1 - p) * (1 - 2 * p))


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
