"""From rates of death to the shares of fish that die. Deaths add up step by step.

The last axis of every array is over the time steps, within each of which the rates are steady.
"""

import numpy as np

from fishmort.engine import ops
from fishmort.engine.ops import Array, Tensor

TINY = 1e-12  # keeps (1 - exp(-Z)) / Z defined where nothing kills


def time_alive(Z: Tensor, lengths: Array) -> Tensor:
    """How long a fish that starts alive lives in each step, on average. `lengths` has Z's shape.

    This is Baranov's equation: a cause of death takes its own rate times this.
    """
    Z = Z + TINY
    return ops.exp(-hazard_before(Z, lengths)) * -ops.expm1(-Z * lengths) / Z


def hazard_before(Z: Tensor, lengths: Array) -> Tensor:
    """Minus the log of the chance of living to the start of each step."""
    none = np.zeros((*lengths.shape[:-1], 1))
    if lengths.shape[-1] == 1:
        return none
    last = lengths.ndim - 1
    return ops.concatenate([none, (Z * lengths)[..., :-1]], axis=last).cumsum(last)
