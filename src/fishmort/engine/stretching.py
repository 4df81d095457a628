"""Evening out a posterior's few long and narrow directions before it is sampled.

nutpie can find such directions itself, but with many parameters that takes much of a fit, and many
that it finds are noise. The curvature at a few draws shows them plainly.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

Numbers = NDArray[np.float64]

_EVEN = (0.5, 2.0)  # relative curvatures between these cost less than correcting them would
_MOST_STRETCHES = 40
_STEP = 1e-4  # of a difference, as a share of the coordinate's spread
_MOST_CURVATURES = 6  # each takes a gradient for every parameter
_NEARLY_NORMAL = 0.25  # past this, a short warm-up gives fewer effective draws and more divergences

_thread_pools = cache(ThreadpoolController)


class Shape(NamedTuple):
    """What a few draws show of a posterior.

    `stretches` are pairs of vectors (a, b), at right angles to the other pairs. Each takes the
    sampler's point x to x + a * (b . x), and together they give the model's point.
    """

    stretches: Numbers
    unexplained: float  # the share of the gradient's variance that a normal would not have

    @property
    def is_nearly_normal(self) -> bool:
        return self.unexplained < _NEARLY_NORMAL


def shape_at(gradient: Callable[[Numbers], Numbers], draws: Numbers) -> Shape | None:
    """None if the curvature is no guide, or if a few stretches would not do."""
    size, steps = draws.shape[1], _STEP * draws.std(axis=0)
    slopes, curvature = np.array([gradient(draw) for draw in draws]), np.zeros((size, size))
    rows = range(0, len(draws), max(1, len(draws) // _MOST_CURVATURES))
    with np.errstate(all="ignore"):
        for row in rows:
            moved = np.array([gradient(point) for point in draws[row] + np.diag(steps)])
            curvature += (slopes[row] - moved) / steps[:, None]
        scale = curvature.diagonal() ** -0.5
        relative = (curvature + curvature.T) / 2 * scale * scale[:, None]
    if not np.isfinite(relative).all():
        return None
    # The last digits of an eigenvector depend on the number of threads, and the draws must not.
    # So equal curvatures are nudged apart, and the results are rounded. Their signs cancel.
    relative[np.diag_indices(size)] += np.linspace(0, 1e-3, size)
    with _thread_pools().limit(limits=1):  # once woken, they would spin on the sampler's cores
        curvatures, directions = np.linalg.eigh(relative)
    curvatures = curvatures.round(5)
    uneven = (curvatures < _EVEN[0]) | (curvatures > _EVEN[1])
    if curvatures[0] < 2e-3 or uneven.sum() > _MOST_STRETCHES:
        return None
    chosen = directions.T[uneven].round(4)
    factors = curvatures[uneven, None] ** -0.5 - 1
    stretches = np.stack([factors * chosen * scale, chosen / scale], axis=1)

    # In units that make a normal posterior standard, its gradient is minus the point.
    sd, root = scale * np.sqrt(len(rows)), np.sqrt(curvatures)
    points = ((draws - draws.mean(axis=0)) / sd) @ directions * root
    misses = (slopes * sd) @ directions / root + points
    return Shape(stretches, round(float(np.mean(misses**2)), 4))


def before_stretching(stretches: Numbers, point: Numbers) -> Numbers:
    """The sampler's point for one of the model's."""
    for a, b in stretches[::-1]:
        point = point - a * (b * point).sum() / (1 + (a * b).sum())
    return point
