"""Whether a series of totals departs from a model by a step, a trend, one group, or scatter.

A fitted model has already moved towards its data, so a posterior predictive p-value is too kind.
Here a residual has the variance of the data *less* the posterior variance of what is expected,
which makes each test a score test of the marginal likelihood. The manual has the method.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from fishmort.modelling import Array

Shape = Literal["step", "trend", "group"]

_ABSORBED = 0.9  # the leverage beyond which a direction is fitted whatever the data
# Shares of the chance of a false alarm. Steps and trends get most, because they bias estimates.
_CHANGE_SHARE, _GROUP_SHARE, _SCATTER_SHARE = 0.7, 0.15, 0.15
_LEAST_LEFT = 0.02  # of a pattern's information, once what the model absorbs is taken out


class Dispersion(NamedTuple):
    """A fitted overdispersion: the factor on the variance, and what its estimate rests on."""

    factor: float = 1.0
    degrees_of_freedom: float = np.inf


class Totals(NamedTuple):
    observed: Array
    expected: Array  # by draw and group
    covariance: Array  # of the totals, given the parameters
    third_cumulant: Array
    positions: Array | None  # of the groups, if they have an order
    dispersion: Dispersion = Dispersion()


class Pattern(NamedTuple):
    shape: Shape
    at: int  # the group that is off, or the first after the step
    z: float
    p_value: float  # allowing for the search over shapes and places
    scatter_p_value: float  # of all the residuals together
    scatter_left: float  # the mean squared residual once the pattern is taken out

    @property
    def either_p_value(self) -> float:
        return min(self.p_value, self.scatter_p_value / _SCATTER_SHARE, 1)


def strongest_pattern(totals: Totals) -> Pattern | None:
    """None if the model fits these totals whatever they are."""
    variances, axes = np.linalg.eigh(totals.covariance)
    varies = variances > 1e-9 * variances.max()
    whiten = axes[:, varies] / np.sqrt(variances[varies])
    mean, draws = totals.expected.mean(axis=0), len(totals.expected)
    moves = (totals.expected - mean) @ whiten
    leverage, directions = np.linalg.eigh(moves.T @ moves / (draws - 1))
    free = leverage < _ABSORBED
    if not free.any():
        return None
    basis, leverage = whiten @ directions[:, free], leverage[free]
    # The leverage is known only to its Monte Carlo error, so two of those are left in.
    variance = 1 - leverage * (1 - 2 * np.sqrt(2 / draws))
    residual = (totals.observed - mean) @ basis

    shapes, contrasts = _contrasts(len(mean), totals.positions)
    weights = contrasts @ totals.covariance @ basis
    spread = np.sqrt(weights**2 @ variance)
    whole = np.einsum("ij,ij->i", contrasts @ totals.covariance, contrasts)
    testable = np.flatnonzero((spread**2 > _LEAST_LEFT * whole) & (whole > 1e-9))
    if not len(testable):
        return None
    weights, spread = weights[testable], spread[testable]
    skewness = (weights @ basis.T) ** 3 @ totals.third_cumulant / (weights**2).sum(axis=1) ** 1.5
    plain = weights @ residual / spread
    z = _unmasked(_unskewed(plain, skewness), totals.dispersion)
    unit_weights = weights * np.sqrt(variance) / spread[:, None]
    is_change, found = testable >= len(mean), []
    for family, share in ((is_change, _CHANGE_SHARE), (~is_change, _GROUP_SHARE)):
        if family.any():
            at = int(np.flatnonzero(family)[np.abs(z[family]).argmax()])
            found.append((_chance_of_largest(abs(z[at]), unit_weights[family]) / share, at))
    p_value, best = min(found)
    squares, count = float(residual**2 @ (1 / variance)), len(variance)
    shape, at = shapes[testable[best]]
    if shape == "group":  # where several would explain it, name the one that is most plainly off
        alike = [*testable[~is_change & (np.abs(z) > 0.9 * abs(z[best]))], at]
        misses = np.abs(totals.observed - mean) / np.sqrt(np.diag(totals.covariance).clip(1e-12))
        at = int(max(alike, key=lambda group: misses[group]))
    return Pattern(
        shape,
        at,
        z=float(z[best]),
        p_value=min(p_value, 1),
        scatter_p_value=_chance_of_scatter(squares, count, totals),
        scatter_left=max(squares - plain[best] ** 2, 0) / max(count - 1, 1),
    )


def _contrasts(count: int, positions: Array | None) -> tuple[list[tuple[Shape, int]], Array]:
    """Each group alone, and then the changes. A step after the first group is named for it."""
    shapes: list[tuple[Shape, int]] = [("group", at) for at in range(count)]
    rows: list[Array] = list(np.eye(count))
    if positions is not None:
        steps = range(1, max(count - 1, 2))
        shapes += [("step", at) if at > 1 else ("group", 0) for at in steps]
        rows += [(np.arange(count) >= at) - (count - at) / count for at in steps]
        if count > 2:
            shapes.append(("trend", count // 2))
            rows.append(positions - positions.mean())
    return shapes, np.array(rows)


def _unskewed(z: Array, skewness: Array) -> Array:
    """Wilson and Hilferty's cube root, so that small counts raise no false alarm."""
    skewness = np.where(np.abs(skewness) < 1e-6, 1e-6, skewness)
    root = 6 / skewness * (np.cbrt(1 + skewness * z / 2) - 1) + skewness / 6
    # In the short tail the root stretches without limit, as a total nears zero.
    return np.asarray(np.clip(root, -1.25 * np.abs(z), 1.25 * np.abs(z)))


def _unmasked(z: Array, dispersion: Dispersion) -> Array:
    """A pattern swells the overdispersion that it is judged by, so judge it by the rest.

    That makes a t statistic, which Wallace's approximation turns back into a normal one.
    """
    factor, count = dispersion
    if not 5 < count < 1000:
        return z
    squares = -(count - 1.5) * np.log1p(-np.minimum(z**2 / count, 0.9))
    return np.asarray(np.sign(z) * np.sqrt(np.clip(squares, z**2, factor * z**2)))


def _chance_of_largest(z: float, unit_weights: Array) -> float:
    """Hunter's bound on the chance that any of a chain of correlated normals lies beyond z."""
    neighbours = np.abs((unit_weights[1:] * unit_weights[:-1]).sum(axis=1)).clip(max=1)
    one = 2 * ndtr(-z)
    further = np.minimum(one, np.arccos(neighbours) * np.exp(-z * z / 2) / np.pi)
    return float(min(1, one + further.sum()))


def _chance_of_scatter(squares: float, count: int, totals: Totals) -> float:
    """A chi-square, widened for the long tails of small counts."""
    skewness_squared = totals.third_cumulant**2 / np.diag(totals.covariance).clip(1e-12) ** 3
    scale = 1 + 1.5 * np.minimum(skewness_squared, 2).mean()
    return float(chdtrc(count / scale, squares / scale))
