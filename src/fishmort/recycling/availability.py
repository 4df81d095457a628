"""Two quick estimates of the available fraction p, for many seasons at once.

Both take `counts` with a row for each season and a column for each number of reports from 0,
and assume no hooking mortality and no tag loss. The counts then depend on p and lambda Q alone.
"""

import numpy as np
from scipy.special import gammainc, gammaln, xlogy

from fishmort.modelling import Array
from fishmort.recycling.selectivity import MODEL_NODES, Selectivity

_SEARCHED = (1e-3, 10.0)  # least squares does not stop at p = 1, and with no repeats never stops
_GOLDEN = (5**0.5 - 1) / 2
_CLASSES = 60  # of the grid; fish reported more often share one class


def reports_per_tag(counts: Array) -> Array:
    return np.asarray(counts @ np.arange(counts.shape[1]) / counts.sum(axis=1))


def expected_shares(p: Array, returns: Array, selectivity: Selectivity, classes: int) -> Array:
    """The shares of tags reported 0, 1, ... times when lambda Q is `returns`; p may pass 1."""
    s, w = selectivity.rule(MODEL_NODES)
    i, z = np.arange(classes), np.maximum(returns / (p * selectivity.fine.mean), 1e-100)[..., None]
    if selectivity.spec == "equal":
        shares = np.exp(xlogy(i, z) - z - gammaln(i + 1))
    elif selectivity.spec == "uniform":
        shares = gammainc(i + 1, z) / z
    else:
        means, shares = z * s, np.empty((*z.shape[:-1], classes))
        term = np.exp(-means)
        for times in range(classes):
            shares[..., times] = term @ w
            term *= means / (times + 1)
    return np.asarray(p[..., None] * shares + (1 - p[..., None]) * (i == 0))


def by_least_squares(counts: Array, returns: Array, selectivity: Selectivity) -> Array:
    """The p whose expected shares lie nearest the observed ones; NaN with no reports."""
    observed = counts / counts.sum(axis=1, keepdims=True)
    # As in the paper, the sum runs to the most reports of any fish; but at least to two.
    highest = np.max((counts > 0) * np.arange(counts.shape[1]), axis=1, initial=2)
    observed = np.pad(observed, ((0, 0), (0, 2)))[:, : highest.max() + 1]
    used = np.arange(observed.shape[1]) <= highest[:, None]

    def misfit(log_p: Array) -> Array:
        expected = expected_shares(np.exp(log_p), returns, selectivity, observed.shape[1])
        return np.asarray((used * (expected - observed) ** 2).sum(axis=1))

    grid = np.log(np.geomspace(*_SEARCHED, 41))
    best = np.argmin([misfit(np.full(len(counts), x)) for x in grid], axis=0)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    for _ in range(24):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        go_left = misfit(left) < misfit(right)
        low, high = np.where(go_left, low, left), np.where(go_left, right, high)
    return np.where(counts[:, 1:].any(axis=1), np.exp((low + high) / 2), np.nan)


def bootstrapped(counts: Array, resamples: int, rng: np.random.Generator) -> Array:
    """One season's counts redrawn: Poisson for each class of reported fish, as in the paper."""
    reported = rng.poisson(counts[1:], (resamples, len(counts) - 1))
    return np.column_stack([np.maximum(counts.sum() - reported.sum(axis=1), 0), reported])


def posterior_quantiles(counts: Array, selectivity: Selectivity) -> Array:
    """The 2.5%, 50% and 97.5% points of p by season, under flat priors on p and lambda Q.

    The seasons share a grid, which is narrowed to where any of them has mass.
    """
    returns = reports_per_tag(counts)
    squares = counts @ np.arange(counts.shape[1]) ** 2
    reach = 6 * (np.sqrt(squares.max()) + 1) / counts[0].sum()
    limits = [(0.0, 1.0), (max(returns.min() - reach, 0), returns.max() + reach)]
    if pooled := counts.shape[1] > _CLASSES:
        counts = np.column_stack([counts[:, :_CLASSES], counts[:, _CLASSES:].sum(axis=1)])
    for size in (48, 48, 120):
        edges = [np.linspace(low, high, size + 1) for low, high in limits]
        p, rate = ((x[1:] + x[:-1]) / 2 for x in edges)
        shares = expected_shares(p[:, None], rate, selectivity, counts.shape[1])
        if pooled:
            shares[..., -1] = 1 - shares[..., :-1].sum(axis=-1)
        logs = np.log(np.maximum(shares, 1e-300)).reshape(size * size, -1)
        margins = [
            _margins(part @ logs.T, size) for part in np.array_split(counts, 1 + len(counts) // 200)
        ]
        by_p, by_rate = (np.vstack(parts) for parts in zip(*margins, strict=True))
        limits = [_occupied(mass, x) for mass, x in zip((by_p, by_rate), edges, strict=True)]
    below = np.pad(by_p.cumsum(axis=1), ((0, 0), (1, 0)))
    return np.array([np.interp([0.025, 0.5, 0.975], row, edges[0]) for row in below]).T


def _margins(log_likelihood: Array, size: int) -> tuple[Array, Array]:
    mass = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    mass = (mass / mass.sum(axis=1, keepdims=True)).reshape(-1, size, size)
    return mass.sum(axis=2), mass.sum(axis=1)


def _occupied(mass: Array, edges: Array) -> tuple[float, float]:
    cells = np.flatnonzero(mass.max(axis=0) > 1e-7)
    return edges[max(cells[0] - 1, 0)], edges[min(cells[-1] + 2, len(edges) - 1)]
