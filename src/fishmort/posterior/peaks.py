"""The distinct peaks of a density, found by climbing. They are candidates for modes.

Points are in the sampler's coordinates, in which each prior has a spread of about 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishmort.engine.program import Program
from fishmort.modelling import Array

_STARTS = 16
_WIDEST = 5.0  # the chains themselves start within 1 of zero
_MOST_STEPS = 150
_VALLEY = 0.5  # in log density
_FLATTEST = 0.01  # curvature
_STEP = 1e-5


@dataclass(eq=False)
class Peak:
    program: Program
    point: Array
    height: float
    visited: bool = False  # whether a chain was ever on its slopes

    @cached_property
    def covariance(self) -> Array:
        """Of the normal that has the same curvature."""
        slope = _downhill(self.program, self.point)[1]
        steps = _STEP * np.eye(len(self.point))
        hessian = np.array([_downhill(self.program, self.point + s)[1] - slope for s in steps])
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / (2 * _STEP))
        return np.asarray(axes / np.maximum(np.abs(curvatures), _FLATTEST) @ axes.T)

    @cached_property
    def log_mass(self) -> float:
        """Laplace's approximation, up to a constant that all peaks share."""
        return float(self.height + np.linalg.slogdet(self.covariance)[1] / 2)


def spread_starts(dimensions: int, seed: int) -> Array:
    """In opposite pairs, from near the chains' own starts to far out in the priors' tails."""
    rng, pairs = np.random.default_rng([seed, 5]), _STARTS // 2
    starts = rng.uniform(-1, 1, (pairs, dimensions)) * np.linspace(1.5, _WIDEST, pairs)[:, None]
    return np.vstack([starts, -starts])


def climb(program: Program, start: Array, scale: Array, visited: bool = False) -> Peak:
    """`scale` is roughly the posterior's spread in each coordinate."""
    from scipy.optimize import minimize

    def downhill(steps: Array) -> tuple[float, Array]:
        depth, slope = _downhill(program, start + scale * steps)
        return depth, slope * scale

    options = {"maxiter": _MOST_STEPS, "maxfun": 2 * _MOST_STEPS, "gtol": 0.01, "ftol": 0}
    with np.errstate(all="ignore"):
        end = minimize(downhill, 0 * start, jac=True, method="L-BFGS-B", options=options)
    return Peak(program, start + scale * end.x, -float(end.fun), visited)


def distinct(peaks: list[Peak]) -> list[Peak]:
    """Highest first, without those from which a straight path leads up to a higher one."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.height):
        higher = next((other for other in kept if not _valley_between(peak, other)), None)
        if higher:
            higher.visited |= peak.visited
        else:
            kept.append(peak)
    return kept


def _valley_between(lower: Peak, higher: Peak) -> bool:
    path = np.linspace(lower.point, higher.point, 9)[1:-1]
    return not bool((lower.program(path)[:, 0] > lower.height - _VALLEY).all())


def _downhill(program: Program, point: Array) -> tuple[float, Array]:
    height, slope = program.with_gradient(point)
    if np.isfinite(height + slope.sum()):
        return -height, -slope
    return 1e100, np.zeros_like(point)
