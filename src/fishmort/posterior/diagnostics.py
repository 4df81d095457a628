"""Rank-normalised effective sample sizes and R-hat (Vehtari et al. 2021), and Pareto k.

ArviZ gives the same numbers, and the tests hold them to that. It takes one series at a time, which
for a summary's hundreds of rows costs more than the sampling did, and so does importing it.

Arrays are by row, chain and draw, unless said otherwise.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri, softmax

from fishmort.modelling import Array

_NUMBERS_AT_ONCE = 60_000
_FEW_LAGS = 32


class Diagnostics:
    """Bulk ESS, tail ESS and R-hat, worked out once for each distinct series of draws."""

    def __init__(self, cores: int = 1) -> None:
        self._cores = cores
        self._known: dict[int, Array] = {}

    def __call__(self, draws: Array) -> Array:
        """Those three columns, with NaN in a row that is constant."""
        keys = [hash(series.tobytes()) for series in draws]
        varies = varying_rows(draws)
        new = {key: row for row, key in enumerate(keys) if varies[row] and key not in self._known}
        rows = list(new.values())
        at_once = max(1, _NUMBERS_AT_ONCE // (draws.shape[1] * draws.shape[2]))
        turns = -(-len(rows) // (at_once * self._cores))
        parts = np.array_split(rows, min(len(rows), turns * self._cores)) if rows else []
        with ThreadPoolExecutor(self._cores) as pool:
            results = chain.from_iterable(pool.map(lambda some: _all(draws[some]), parts))
            self._known.update(zip(new, results, strict=True))
        return np.array([self._known.get(key, [np.nan] * 3) for key in keys]).reshape(-1, 3)


def varying_rows(draws: Array) -> Array:
    """Which rows vary by more than rounding error."""
    least, most = draws.min(axis=(1, 2)), draws.max(axis=(1, 2))
    return np.asarray(most - least > 1e-12 * np.maximum(most, -least))


@np.errstate(all="ignore")
def pareto_k(weights: Array) -> float:
    """The shape of the tail of importance weights by chain and draw; infinite if none fits.

    This is Zhang and Stephens's (2009) estimate, as in Pareto-smoothed importance sampling.
    """
    efficiency = min(_ess(_halves(weights.min() / weights[None]))[0] / weights.size, 1)
    is_long = weights.size * efficiency > 225
    count = int(3 * np.sqrt(weights.size / efficiency) if is_long else weights.size / 5)
    largest = np.sort(weights, axis=None)[-count - 1 :]
    excess = largest[1:] - largest[0]
    quartile, points = excess[int(count / 4 - 0.5)], 30 + int(np.sqrt(count))
    if count < 5 or quartile <= excess[0]:
        return np.inf
    grid = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-grid[:, None] * excess).mean(axis=1)
    best = softmax(count * (np.log(-grid / shapes) - shapes - 1)) @ grid
    shape = (np.log1p(-best * excess).sum() + 5) / (count + 10)  # as if 10 more draws said 0.5
    return float(np.nan_to_num(shape, nan=np.inf))


def _halves(draws: Array) -> Array:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


@np.errstate(all="ignore")
def _all(draws: Array) -> Array:
    halves = _halves(draws)
    size = halves[0].size
    starts = size * np.arange(len(draws))[:, None]
    order = np.argsort(halves.reshape(-1, size)) + starts
    ordered = halves.take(order)
    scores = _normal_scores(ordered, order).reshape(halves.shape)
    distances = np.abs(ordered - (ordered[:, [(size - 1) // 2]] + ordered[:, [size // 2]]) / 2)
    merged = np.argsort(distances, kind="stable") + starts  # quick, as they fall and then rise
    folded = _normal_scores(distances.take(merged), order.take(merged)).reshape(halves.shape)
    r_hat = np.maximum(_r_hat(scores), _r_hat(folded)) * (1 if draws.shape[1] > 1 else np.nan)
    if draws.shape[2] % 2:  # the halves lack each chain's middle draw
        ordered = np.sort(draws.reshape(len(draws), -1))
    # A draw is at most a quantile if it is at most the last draw that is.
    ends = [ordered[:, int(share * (ordered.shape[1] - 1)), None, None] for share in (0.05, 0.95)]
    return np.column_stack(
        [_ess(scores), np.minimum(*(_ess(halves <= end) for end in ends)), r_hat]
    )


def _normal_scores(ordered: Array, order: Array) -> Array:
    """Each draw's rank in its row, as a normal quantile. Equal draws share their mean rank.

    `ordered` has the rows sorted, and `order` each of those draws' place in the flat result.
    """
    size, table = ordered.shape[1], _half_ranks(ordered.shape[1])
    scores = np.empty(ordered.size)
    scores[order] = table[::2]
    repeats = np.zeros(ordered.shape, dtype=bool)  # whether the next draw is the same
    np.equal(ordered[:, :-1], ordered[:, 1:], out=repeats[:, :-1])
    edges = np.flatnonzero(np.diff(repeats.ravel(), prepend=False))
    firsts, lasts = edges[::2], edges[1::2]
    counts = lasts - firsts + 1
    tied = np.repeat(firsts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
    scores[order.take(tied)] = np.repeat(table[firsts % size + lasts % size], counts)
    return scores


@lru_cache(maxsize=4)
def _half_ranks(size: int) -> Array:
    """The normal score of each rank, in steps of a half."""
    return np.asarray(ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4)))


def _variances(centred: Array, means: Array) -> tuple[Array, Array]:
    """By row: the variance within chains, and the estimate that adds the variance between them."""
    length = centred.shape[2]
    within = np.vecdot(centred, centred).mean(axis=1) / (length - 1)
    return within, within * (length - 1) / length + means.var(axis=1, ddof=1)


def _r_hat(draws: Array) -> Array:
    means = draws.mean(axis=2)
    within, total = _variances(draws - means[..., None], means)
    return np.asarray(np.sqrt(total / within))


def _ess(draws: Array) -> Array:
    """A few lags are enough for chains that mix well, and are quicker than all by Fourier's way."""
    rows, chains, length = draws.shape
    lags, means = 2 * max((length - 1) // 2, 1), draws.mean(axis=2)
    padded = np.zeros((rows, chains, length + min(lags, _FEW_LAGS) - 1))
    centred = np.subtract(draws, means[..., None], out=padded[..., :length])
    within, total = _variances(centred, means)

    def times(products: Array, which: Array | slice) -> tuple[Array, Array]:
        return _correlation_times(
            1 - (within[which, None] - products / length) / total[which, None]
        )

    lagged = sliding_window_view(padded, length, axis=2)
    time, is_cut_short = times(np.vecdot(centred[:, :, None], lagged).mean(axis=1), slice(None))
    if lags > _FEW_LAGS and is_cut_short.any():
        points = 1 << (2 * length - 1).bit_length()
        spectrum = np.fft.rfft(centred[is_cut_short], points)
        power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
        time[is_cut_short] = times(np.fft.irfft(power, points)[:, :lags], is_cut_short)[0]
    size = chains * length
    return np.where(total > 0, size / np.maximum(time, 1 / np.log10(size)), size)


def _correlation_times(correlation: Array) -> tuple[Array, Array]:
    """Geyer's estimate from correlations by row and lag, and whether it ran out of lags.

    It adds lags in pairs, forced to fall, until a pair is no longer positive.
    """
    correlation[:, 0] = 1
    pairs = correlation[:, 0::2] + correlation[:, 1::2]
    counted = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    time = 2 * (np.minimum.accumulate(pairs, axis=1)[:, :-1] * counted).sum(axis=1) - 1
    row, stop = np.arange(len(pairs)), counted.sum(axis=1)
    one_more = correlation[row, 2 * stop]
    time += np.where((one_more > 0) | (pairs[row, stop] >= 0), one_more, 0)
    return time, np.asarray(counted.all(axis=1))
