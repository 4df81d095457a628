"""Rank-normalised effective sample sizes and R-hat (Vehtari et al. 2021).

ArviZ gives the same numbers, and the tests hold them to that. It takes one series at a time, which
for a summary's hundreds of rows costs more than the sampling did.

Arrays are by row, chain and draw, unless said otherwise.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from fishmort.modelling import Array

_NUMBERS_AT_ONCE = 100_000


class Diagnostics:
    """Bulk ESS, tail ESS and R-hat, worked out once for each distinct series of draws."""

    def __init__(self) -> None:
        self._known: dict[int, Array] = {}

    def __call__(self, draws: Array) -> Array:
        """Those three columns, with NaN in a row that is constant."""
        keys = [hash(series.tobytes()) for series in draws]
        varies = varying_rows(draws)
        new = {key: row for row, key in enumerate(keys) if varies[row] and key not in self._known}
        rows = list(new.values())
        step = max(1, _NUMBERS_AT_ONCE // (draws.shape[1] * draws.shape[2]))
        for first in range(0, len(rows), step):
            some = rows[first : first + step]
            with np.errstate(all="ignore"):
                self._known.update(zip((keys[row] for row in some), _all(draws[some]), strict=True))
        return np.array([self._known.get(key, [np.nan] * 3) for key in keys]).reshape(-1, 3)


def varying_rows(draws: Array) -> Array:
    """Which rows vary by more than rounding error."""
    return np.asarray(np.ptp(draws, axis=(1, 2)) > 1e-12 * np.abs(draws).max(axis=(1, 2)))


def _all(draws: Array) -> Array:
    half = draws.shape[2] // 2
    halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    r_hat = np.maximum(_r_hat(scores), _r_hat(folded)) * (1 if draws.shape[1] > 1 else np.nan)
    ends = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)
    return np.column_stack(
        [_ess(scores), np.minimum(*(_ess(halves <= end) for end in ends)), r_hat]
    )


def _normal_scores(draws: Array) -> Array:
    """Each draw's rank in its row, as a normal quantile. Equal draws share their mean rank."""
    flat = draws.reshape(len(draws), -1)
    size, order = flat.shape[1], np.argsort(flat, axis=1)
    rises, place = np.diff(np.take_along_axis(flat, order, axis=1)) > 0, np.arange(size)
    edge = np.ones((len(flat), 1), dtype=bool)
    first = np.maximum.accumulate(np.where(np.hstack([edge, rises]), place, 0), axis=1)
    last = np.minimum.accumulate(np.where(np.hstack([rises, edge]), place, size)[:, ::-1], axis=1)
    by_twice_the_place = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, by_twice_the_place[first + last[:, ::-1]], axis=1)
    return scores.reshape(draws.shape)


def _variances(draws: Array) -> tuple[Array, Array]:
    """By row: the variance within chains, and the estimate that adds the variance between them."""
    within, length = draws.var(axis=2, ddof=1).mean(axis=1), draws.shape[2]
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(draws: Array) -> Array:
    within, total = _variances(draws)
    return np.asarray(np.sqrt(total / within))


def _ess(draws: Array) -> Array:
    _, chains, length = draws.shape
    within, total = _variances(draws)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    lags = 2 * max((length - 1) // 2, 1)
    correlation = (
        1 - (within[:, None] - fft.irfft(power, padded)[:, :lags] / length) / total[:, None]
    )
    correlation[:, 0] = 1

    # Geyer's estimator: add lags in pairs, forced to fall, until a pair is no longer positive.
    pairs = correlation[:, 0::2] + correlation[:, 1::2]
    counted = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    time = 2 * (np.minimum.accumulate(pairs, axis=1)[:, :-1] * counted).sum(axis=1) - 1
    row, stop = np.arange(len(draws)), counted.sum(axis=1)
    one_more = correlation[row, 2 * stop]
    time += np.where((one_more > 0) | (pairs[row, stop] >= 0), one_more, 0)
    size = chains * length
    return np.where(total > 0, size / np.maximum(time, 1 / np.log10(size)), size)
