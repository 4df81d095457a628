"""A multivariate normal on log and logit scales with given means, sds and correlations.

The moments matched are those of the quantities themselves. Matching those of their logs would
misstate the sd of a sum such as M + F.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e
from scipy import optimize, special

from fishmort.output.exports.estimates import Array, Estimate

_NODES, _WEIGHTS = hermite_e.hermegauss(96)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_TERMS = 32
_LEAST_EIGENVALUE = 1e-6  # keeps the matrix invertible, at 0.1% of an sd


@dataclass(frozen=True)
class Scale:
    """The map from the whole line on to a quantity's range."""

    lower: float
    upper: float

    @property
    def name(self) -> str:
        if math.isinf(self.lower):
            return "identity"
        return "log" if math.isinf(self.upper) else "logit"

    def value(self, x: Array) -> Array:
        if self.name == "identity":
            return x
        if self.name == "log":
            return self.lower + np.exp(x)
        return np.asarray(self.lower + (self.upper - self.lower) * special.expit(x))

    def text(self, x: str) -> str:
        """`value` as JAGS writes it."""
        if self.name == "identity":
            return x
        shift = f"{self.lower:.12g} + " if self.lower != 0 else ""
        if self.name == "log":
            return f"{shift}exp({x})"
        width = self.upper - self.lower
        return shift + (f"{width:.12g} * " if width != 1 else "") + f"ilogit({x})"

    def normal_for(self, mean: float, sd: float) -> tuple[float, float]:
        """The normal whose values on this scale have this mean and sd."""
        if self.name == "identity":
            return mean, sd
        if self.name == "log":
            variance = math.log1p((sd / (mean - self.lower)) ** 2)
            return math.log(mean - self.lower) - variance / 2, math.sqrt(variance)

        def misses(trial: Array) -> list[float]:
            values = self.value(trial[0] + np.exp(trial[1]) * _NODES)
            centre = float(_WEIGHTS @ values)
            return [(centre - mean) / sd, math.sqrt(_WEIGHTS @ (values - centre) ** 2) / sd - 1]

        below, above = mean - self.lower, self.upper - mean
        spread = min(sd * (below + above) / (below * above), 2)
        guess = [math.log(below / above), math.log(spread)]
        centre, log_sd = optimize.least_squares(misses, guess, bounds=(-np.inf, [np.inf, 3])).x
        return float(centre), math.exp(log_sd)


def matched_normal(estimates: Sequence[Estimate]) -> tuple[Array, Array]:
    """The mean and covariance, each estimate being on the `Scale` of its range."""
    if not estimates:
        return np.zeros(0), np.zeros((0, 0))
    scales = [Scale(*estimate.quantity.support) for estimate in estimates]
    draws = np.array([estimate.draws for estimate in estimates])
    mean, sd = np.array(
        [scale.normal_for(x.mean(), x.std()) for scale, x in zip(scales, draws, strict=True)]
    ).T
    values = np.array([scale.value(mean[i] + sd[i] * _NODES) for i, scale in enumerate(scales)])
    correlation = _underlying_correlation(values, np.atleast_2d(np.corrcoef(draws)))
    return mean, _positive_definite(correlation) * np.outer(sd, sd)


def _underlying_correlation(values: Array, wanted: Array) -> Array:
    """The correlations of normals that give their functions, known at `_NODES`, those wanted.

    By Mehler's formula the functions' correlation is a rising power series in the normals'.
    """
    orders = np.arange(1, _TERMS + 1)
    hermite = hermite_e.hermevander(_NODES, _TERMS)[:, 1:] / np.sqrt(special.factorial(orders))
    series = (values * _WEIGHTS) @ hermite
    series /= np.linalg.norm(series, axis=1, keepdims=True)
    correlation = np.zeros_like(wanted)
    for step in 0.5 ** np.arange(1, 31):
        reached = np.zeros_like(wanted)
        for term in series.T[::-1]:
            reached = (reached + np.outer(term, term)) * correlation
        correlation += step * np.sign(wanted - reached)
    np.fill_diagonal(correlation, 1)
    return correlation


def _positive_definite(correlation: Array) -> Array:
    eigenvalues, vectors = np.linalg.eigh(correlation)
    mended = (vectors * np.maximum(eigenvalues, _LEAST_EIGENVALUE)) @ vectors.T
    sd = np.sqrt(np.diag(mended))
    return np.asarray((mended + mended.T) / 2 / np.outer(sd, sd))
