"""Hints on the sampler's coordinates. They take out ridges and funnels, and change no posterior.

The tags fix a sum such as M + shedding + F far better than its parts. On log scales that ridge is
curved, which no mass matrix mends. A warp lets the sampler move each part itself, through a
softplus that keeps it above zero.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from fishmort.engine.functions import softplus
from fishmort.engine.ops import Array, Operand, Tensor, expm1, log
from fishmort.engine.tape import Traced

# A part is straight down to its starting value over the knee. A higher knee follows a thinner
# ridge, and pays with a steeper wall near zero.
OFF, GENTLE, SHARP = 0.0, 2.0, 25.0
STEEP = 5.0  # from this knee on, the wall needs smaller steps
_LEAST = 0.1  # below this a warp is a logarithm in all but its rounding errors


class Warp(NamedTuple):
    part: Literal["value", "hazard", "reciprocal"]  # x itself, -log(1 - x), or 1 / x - 1
    knee: Any  # one for all elements, or one for each


class Hint(NamedTuple):
    """For one variable. Each part has one value for all its elements, or one for each."""

    shift: Operand = 0.0  # the sampler moves the log (or logit) less this
    warp: Warp | None = None
    typical: Sequence[float | None] = ()  # where chains start, in place of the quantity's value
    information: Array | float = 0.0  # for deviations, the data's precision: a count, on a log rate
    target: Operand = 0.0  # for deviations, roughly where the data alone would put each
    summed: bool = False  # whether those two are of the running sums along the last axis
    basis: Array | None = None  # triangular: its columns are the sampler's unit steps


def warped(warp: Warp, centre: Any, step: Traced, capped: bool) -> tuple[Tensor, Tensor]:
    """A parameter's log or logit, which is `centre` at zero `step`, and the log of its slope."""
    if capped and warp.part == "value":
        return _straight_between_bounds(np.maximum(warp.knee, _LEAST), centre, step)
    on, knee = np.where(warp.knee > _LEAST, 1.0, 0.0), np.maximum(warp.knee, _LEAST)
    odds, pace = np.exp(centre), knee / -np.expm1(-knee) / 2
    unit = {"value": odds, "hazard": np.log1p(odds), "reciprocal": 1 / odds}[warp.part] / knee
    position = np.log(np.expm1(knee)) + pace * step
    part, log_slope = unit * softplus(position), np.log(unit * pace) - softplus(-position)
    if warp.part == "hazard":
        free = log(expm1(part))
        log_slope = log_slope + part - free
    else:
        free, log_slope = log(part) * (1 if warp.part == "value" else -1), log_slope - log(part)
    return on * free + (1 - on) * (centre + step), on * log_slope


def _straight_between_bounds(knee: Any, centre: Any, step: Traced) -> tuple[Tensor, Tensor]:
    """A softplus at each end. One alone would stretch the upper bound into an endless tail."""
    share = 1 / (1 + np.exp(-centre))
    width = knee / share
    pace = knee / -np.expm1(-knee) / 2
    position = np.log(np.expm1(knee)) - np.log(-np.expm1(knee - width)) + pace * step
    below = softplus(position) - softplus(position - width)
    above = softplus(width - position) - softplus(-position)
    log_rise = np.log(pace * -np.expm1(-width)) - softplus(-position) - softplus(position - width)
    return log(below / above), log_rise + log(width / (below * above))
