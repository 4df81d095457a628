"""The distinct peaks of a density, found by climbing. They are candidates for modes.

Points are in the sampler's coordinates, in which each prior has a spread of about 1.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishmort.engine.program import Program
from fishmort.modelling import Array

_STARTS = 16
_WIDEST = 5.0  # the chains themselves start within 1 of zero
_MOST_STEPS, _MOST_TRIALS, _REMEMBERED = 150, 20, 10
_LEVEL = 0.01  # the gradient at which a climb ends, in log density for each sd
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
        gradient = _downhill(self.program, self.point)[1]
        steps = _STEP * np.eye(len(self.point))
        hessian = np.array([_downhill(self.program, self.point + s)[1] - gradient for s in steps])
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


def climb(program: Program, starts: Array, scale: Array) -> list[Peak]:
    """From each start. `scale` is roughly the posterior's spread in each coordinate.

    This is L-BFGS, for all the starts at once. SciPy's takes longer to import than this to run,
    and its threads then hold up a busy machine.
    """
    points = np.array(starts, dtype=float)
    depths, gradients = map(np.array, zip(*(_downhill(program, x) for x in points), strict=True))
    moving = np.ones(len(points), dtype=bool)
    history: deque[tuple[Array, Array, Array]] = deque(maxlen=_REMEMBERED)
    with np.errstate(all="ignore"):
        sizes = 1 / np.linalg.norm(gradients * scale, axis=1)
        for _ in range(_MOST_STEPS):
            moving &= np.abs(gradients * scale).max(axis=1) > _LEVEL
            if not moving.any():
                break
            directions = scale * _newton_steps(gradients * scale, sizes, history)
            moves, changes = -points, -gradients
            for k in np.flatnonzero(moving):
                if found := _line_search(
                    program, points[k], depths[k], gradients[k], directions[k]
                ):
                    points[k], depths[k], gradients[k] = found
                else:
                    moving[k] = False
            moves, changes = (moves + points) / scale, (changes + gradients) * scale
            bends = np.vecdot(moves, changes)
            sizes = np.where(bends > 0, bends / np.vecdot(changes, changes), sizes)
            history.append((moves, changes, np.where(bends > 0, 1 / bends, 0)))
    return [Peak(program, x, -float(depth)) for x, depth in zip(points, depths, strict=True)]


def _newton_steps(
    gradients: Array, sizes: Array, history: deque[tuple[Array, Array, Array]]
) -> Array:
    """The two-loop recursion, given past moves, changes of gradient, and 1 / (move . change)."""
    steps, shares = -gradients, []
    for move, change, weight in reversed(history):
        shares.append(weight * np.vecdot(move, steps))
        steps -= shares[-1][:, None] * change
    steps *= sizes[:, None]
    for (move, change, weight), share in zip(history, reversed(shares), strict=True):
        steps += (share - weight * np.vecdot(change, steps))[:, None] * move
    return steps


def _line_search(
    program: Program, point: Array, depth: float, gradient: Array, direction: Array
) -> tuple[Array, float, Array] | None:
    """A lower point with its depth and gradient: one that meets Wolfe's conditions, if it can."""
    fall, found = gradient @ direction, None
    too_short, length, too_long = 0.0, 1.0, np.inf
    for _ in range(_MOST_TRIALS if fall < 0 else 0):
        trial = point + length * direction
        new_depth, new_gradient = _downhill(program, trial)
        if new_depth < depth + 1e-4 * length * fall:
            too_short, found = length, (trial, new_depth, new_gradient)
            if new_gradient @ direction >= 0.9 * fall:
                break
        else:
            too_long = length
        length = min(4 * length, too_short + (too_long - too_short) / 3)
    return found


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
    height, gradient = program.with_gradient(point)
    if np.isfinite(height + gradient.sum()):
        return -height, -gradient
    return 1e100, np.zeros_like(point)
