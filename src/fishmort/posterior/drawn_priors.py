"""Priors that are known only by their draws: a joint prior's margins, and the user's own."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from fishmort.modelling import Array
from fishmort.modelling.densities import constrain, unconstrain
from fishmort.posterior.summary import rounded
from fishmort.priors import Prior

_INNER = np.linspace(-2.5, 2.5, 11)  # the standard scores that a thousand draws can place
_SCORES = np.array([-8.5, *_INNER, 8.5])
_BY_CHANCE = 5  # standard errors of a correlation, or of a mean or sd
_NO_SPREAD = 1e-3  # a variance of scores that only reflects an identity among them


class DrawnPrior(Prior):
    """A distribution through the quantiles of some draws, with normal tails.

    Its `arguments` are its quantiles at `_SCORES` on the log, logit or plain scale, and it is
    linear between them. It serves the checks, and is never sampled or saved.
    """

    @classmethod
    def of(cls, draws: Array, lower: float, upper: float) -> Self:
        ends = (lower, upper) if np.isfinite(lower) else (-np.inf, np.inf)
        free = _on_real_line(cls("Drawn", (), *ends, ""), draws)
        inner = np.quantile(free, ndtr(_INNER))
        reach = (_SCORES[-1] - _INNER[-1]) / (_INNER[3] - _INNER[0])
        first = inner[0] - reach * (inner[3] - inner[0])
        last = inner[-1] + reach * (inner[-1] - inner[-4])
        text = " to ".join(map(rounded, np.quantile(draws, [0.025, 0.975])))
        return cls("Drawn", (first, *inner, last), *ends, f"one that holds 95% from {text}")

    def quantile(self, q: ArrayLike) -> Array:
        free = np.interp(ndtri(q), _SCORES, self.arguments)
        return np.asarray(constrain(self.lower, self.upper, free)[0])

    def cdf(self, x: ArrayLike) -> Array:
        return np.asarray(ndtr(np.interp(_on_real_line(self, x), self.arguments, _SCORES)))

    def logpdf(self, x: ArrayLike) -> Array:
        free, knots = _on_real_line(self, x), np.array(self.arguments)
        piece = np.searchsorted(knots[1:-1], free)
        with np.errstate(divide="ignore"):
            log_slope = np.log(np.diff(_SCORES) / np.diff(knots))[piece]
            log_slope = log_slope - constrain(self.lower, self.upper, free)[1]
        return np.asarray(
            log_slope - (np.interp(free, knots, _SCORES) ** 2 + np.log(2 * np.pi)) / 2
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), super().__reduce__()[1]


def is_standard(scores: Array) -> bool:
    """Whether scores could be draws of a standard normal."""
    return bool(max(abs(scores.mean()), abs(scores.std() - 1)) < _BY_CHANCE / np.sqrt(len(scores)))


def correlated(some: Array, others: Array) -> Array:
    """For each row of `some` and of `others`, whether their draws clearly go together."""
    some, others = (x - x.mean(axis=1, keepdims=True) for x in (some, others))
    sizes = np.outer(*(np.linalg.norm(x, axis=1) for x in (some, others)))
    return np.asarray(np.abs(some @ others.T) > sizes * _BY_CHANCE / np.sqrt(some.shape[1]))


def decorrelated(scores: Array, in_prior: Array) -> Array:
    """The scores, by row, mixed so that they are independent standard normals `in_prior`."""
    tied = correlated(in_prior, in_prior).sum(axis=1) > 1
    if not tied.any():
        return scores
    variances, directions = np.linalg.eigh(np.corrcoef(in_prior[tied]))
    kept = directions[:, variances > _NO_SPREAD]
    mixed = scores.copy()
    mixed[tied] = kept / np.sqrt(variances[variances > _NO_SPREAD]) @ kept.T @ scores[tied]
    return mixed


def _on_real_line(prior: Prior, x: ArrayLike) -> Array:
    inside = np.nextafter([prior.lower, prior.upper], [np.inf, -np.inf])
    return unconstrain(prior, np.clip(np.asarray(x, dtype=float), *inside))
