"""Coordinates in which a sum of rates is a straight line.

The tags fix a sum such as M + shedding + F far better than its parts. On log scales that ridge is
curved, which no mass matrix mends. A warp lets the sampler move each part itself, through a
softplus that keeps it above zero.
"""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np

from fishmort.inference.ops import Tensor, exp, expm1, log, log1p

# A part is straight down to its starting value over the knee. A higher knee follows a thinner
# ridge, and pays with a steeper wall near zero.
OFF, GENTLE, SHARP = 0.0, 2.0, 25.0


class Warp(NamedTuple):
    part: Literal["value", "hazard", "reciprocal"]  # x itself, -log(1 - x), or 1 / x - 1
    knee: Any  # one for all elements, or one for each


def warped(warp: Warp, centre: Any, step: Tensor) -> tuple[Tensor, Tensor]:
    """A parameter's log or logit, which is `centre` at zero `step`, and the log of its slope."""
    on, knee, odds = (warp.knee > OFF) * 1.0, np.maximum(warp.knee, GENTLE), np.exp(centre)
    unit = {"value": odds, "hazard": np.log1p(odds), "reciprocal": 1 / odds}[warp.part] / knee
    position = np.log(np.expm1(knee)) + knee / 2 * step
    # Written so that it cannot overflow however far the part lies above its start.
    softplus = position + log1p(exp(-position))
    part, log_slope = unit * softplus, np.log(unit * knee / 2) + position - softplus
    if warp.part == "hazard":
        free = log(expm1(part))
        log_slope = log_slope + part - free
    else:
        free, log_slope = log(part) * (1 if warp.part == "value" else -1), log_slope - log(part)
    return on * free + (1 - on) * (centre + step), on * log_slope
