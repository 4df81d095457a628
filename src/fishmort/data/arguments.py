"""Checks of the plain numbers that several methods take as arguments."""

import math
from numbers import Real
from typing import Any

from fishmort.errors import InputError


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """`value` as an integer from `least` to `most`. R writes 2 as 2.0, so that will do."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value < math.inf and value == int(value)):
        limit = f"{most:,}" if most >= 10_000 else most  # a year has no comma
        span = f", {least} or more" if most == math.inf else f" from {least} to {limit}"
        raise InputError(f"{name} = {value!r:.60}: give a whole number{span}.")
    return int(value)


def tail_of(level: float) -> float:
    """The probability beyond each end of an interval at this confidence level."""
    if not 0 < level < 1:
        raise InputError(f"level = {level}: give a probability between 0 and 1, such as 0.95.")
    return (1 - level) / 2
