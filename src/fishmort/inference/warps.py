"""Coordinates in which a sum of rates is a straight line.

With many tags the data fix a sum such as M + shedding + F to within a fraction of a percent, and
its parts hardly at all. On log scales that ridge is thin and curved, which no mass matrix mends.
A warp lets the sampler move each part itself, through a softplus that keeps it above zero.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from fishmort.inference.ops import Tensor, exp, expm1, log, log1p

# The part that enters the sum: a rate x itself, the hazard -log(1 - x), or 1 / x - 1.
Additive = Literal["value", "hazard", "reciprocal"]

_KNEE = 25.0  # the softplus bends at the starting value over this


def warped(additive: Additive, centre: Any, step: Tensor) -> tuple[Tensor, Tensor]:
    """A parameter's log or logit, which is `centre` at zero `step`, and the log of its slope."""
    odds = np.exp(centre)
    knee = {"value": odds, "hazard": np.log1p(odds), "reciprocal": 1 / odds}[additive] / _KNEE
    position = np.log(np.expm1(_KNEE)) + _KNEE / 2 * step
    # Written so that it cannot overflow however far the part lies above its start.
    softplus = position + log1p(exp(-position))
    part, log_slope = knee * softplus, np.log(knee * _KNEE / 2) + position - softplus
    if additive == "hazard":
        free = log(expm1(part))
        return free, log_slope + part - free
    return (log(part) if additive == "value" else -log(part)), log_slope - log(part)
