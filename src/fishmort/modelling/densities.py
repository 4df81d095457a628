"""Priors as the sampler sees them: log densities, and maps from the real line to their range."""

import math
from collections.abc import Sequence
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmort.engine.ops import Operand, Tensor, exp, less, log, log1p, logistic
from fishmort.priors import Prior
from fishmort.priors.distributions import family_of, log_constant
from fishmort.priors.tables import TABULATED

_MATHS = SimpleNamespace(
    exp=exp,
    log=log,
    log1p=log1p,
    less=less,
    xlogy=lambda a, x: a * log(x),
    xlog1py=lambda a, x: a * log1p(x),
)


def log_density(priors: Sequence[Prior], x: Tensor) -> Tensor:
    """The log density of each element of `x`, under priors that `alike` groups together."""
    arguments = np.array([list(prior.parameters.values()) for prior in priors]).T
    constants = np.array([log_constant(prior) for prior in priors])
    return family_of(priors[0]).log_kernel(_MATHS, x, *arguments) + constants


def normal_log_density(residual: Tensor, variance: Tensor) -> Tensor:
    return -0.5 * (residual * residual / variance + log(variance) + math.log(2 * math.pi))


def alike(priors: Sequence[Prior]) -> list[NDArray[np.intp]]:
    """The positions of the free elements, grouped by family and by which ends are bounded."""
    groups: dict[tuple[Prior | str, bool, bool], list[int]] = {}
    for index, prior in enumerate(priors):
        if not prior.fixed:
            family = prior if prior.family == TABULATED else prior.family
            key = (family, math.isinf(prior.lower), math.isinf(prior.upper))
            groups.setdefault(key, []).append(index)
    return [np.array(positions) for positions in groups.values()]


def constrain(lower: Any, upper: Any, free: Tensor) -> tuple[Tensor, Operand]:
    """The value for a point on the real line, and the log of the map's slope."""
    if np.isinf(lower).all() and np.isinf(upper).all():
        return free, 0.0
    if np.isinf(upper).all():
        return lower + exp(free), free
    if np.isinf(lower).all():
        return upper - exp(free), free
    share = logistic(free)
    return lower + (upper - lower) * share, 2 * log(share) - free + np.log(upper - lower)


def confine(prior: Prior, free: Tensor, limit: Operand, above: bool) -> tuple[Tensor, Tensor]:
    """As `constrain`, with one end of a positive range moved in to `limit`.

    Far from that end the map is the usual one, so a bound that is out of reach bends nothing.
    """
    lower: Operand = prior.lower
    upper: Operand = prior.upper
    bounded = math.isfinite(prior.upper)
    if above:
        lower = _larger(lower, limit) if prior.lower else limit
        if not bounded:
            return lower + exp(free), free
    else:
        upper = upper * limit / _larger(upper, limit) if bounded else limit
    narrowing = log((upper - lower) / (prior.upper - prior.lower if bounded else 1.0))
    free = free + narrowing if above else free - narrowing
    share = logistic(free)
    return lower + (upper - lower) * share, 2 * log(share) - free + log(upper - lower)


def _larger(a: Operand, b: Operand) -> Operand:
    return (a + b + ((a - b) ** 2 + 1e-300) ** 0.5) / 2


def unconstrain(prior: Prior, x: Any) -> NDArray[np.float64]:
    """The inverse of `constrain`: a log, a logit or the identity."""
    with np.errstate(divide="ignore"):
        above = 0.0 if math.isinf(prior.lower) else np.log(x - prior.lower)
        below = 0.0 if math.isinf(prior.upper) else np.log(prior.upper - x)
    if math.isinf(prior.lower):
        return np.asarray(x if math.isinf(prior.upper) else below, dtype=float)
    return np.asarray(above - below, dtype=float)


@lru_cache(maxsize=4096)
def starting_value(prior: Prior, typical: float | None = None) -> float:
    """Where chains start. The median of a vague prior, such as Gamma(0.01, 0.01), can be absurd."""
    if prior.fixed:
        return prior.lower
    if typical is not None and prior.lower < typical < prior.upper:
        vague = spread(prior) > 0.9 and prior.logpdf(typical) + math.log(abs(typical) or 1) > -50
        if vague or 0.001 < prior.cdf(typical) < 0.999:
            return typical
    return float(np.asarray(constrain(prior.lower, prior.upper, _clipped(prior))[0]))


@lru_cache(maxsize=4096)
def spread(prior: Prior) -> float:
    """Roughly the prior's sd on the real line, at most 1."""
    low, high = unconstrain(prior, prior.quantile([0.16, 0.84]))
    return float(min(1.0, (high - low) / 2)) if np.isfinite([low, high]).all() else 1.0


def _clipped(prior: Prior) -> NDArray[np.float64]:
    free = unconstrain(prior, prior.median)
    if math.isinf(prior.lower) and math.isinf(prior.upper):
        return free
    return np.asarray(np.clip(free, -60, 60 if math.isinf(prior.upper) else 20))
