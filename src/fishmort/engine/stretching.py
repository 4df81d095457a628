"""Evening out a large posterior's few long and narrow directions before it is sampled.

nutpie can find such directions itself, but with hundreds of parameters that takes most of a fit,
and many that it finds are noise. The curvature at a few draws shows them plainly.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]

_EVEN = (0.5, 2.0)  # relative curvatures between these cost less than correcting them would
_MOST_STRETCHES = 40
_STEP = 1e-4  # of a difference, as a share of the coordinate's spread


def stretches_at(gradient: Callable[[Numbers], Numbers], draws: Numbers) -> Numbers | None:
    """Pairs of vectors (a, b), or None if a few would not do.

    Each in turn takes the sampler's point x to x + a * (b . x), which gives the model's point.
    """
    size, steps = draws.shape[1], _STEP * draws.std(axis=0)
    curvature = np.zeros((size, size))
    with np.errstate(all="ignore"):
        for draw in draws:
            slope = gradient(draw)
            for i, step in enumerate(steps):
                moved = draw.copy()
                moved[i] += step
                curvature[i] += (slope - gradient(moved)) / step
        scale = curvature.diagonal() ** -0.5
        relative = (curvature + curvature.T) / 2 * scale * scale[:, None]
    if not np.isfinite(relative).all():
        return None
    # The last digits of an eigenvector depend on the number of threads, and the draws must not.
    # So equal curvatures are nudged apart, and the results are rounded. Their signs cancel.
    relative[np.diag_indices(size)] += np.linspace(0, 1e-3, size)
    curvatures, directions = np.linalg.eigh(relative)
    curvatures = curvatures.round(5)
    uneven = (curvatures < _EVEN[0]) | (curvatures > _EVEN[1])
    if curvatures[0] < 2e-3 or uneven.sum() > _MOST_STRETCHES:
        return None
    chosen = directions.T[uneven].round(4)
    factors = curvatures[uneven, None] ** -0.5 - 1
    return np.stack([factors * chosen * scale, chosen / scale], axis=1)


def before_stretching(stretches: Numbers, point: Numbers) -> Numbers:
    """The sampler's point for one of the model's."""
    for a, b in stretches[::-1]:
        point = point - a * (b * point).sum() / (1 + (a * b).sum())
    return point
