"""Exponentials and logarithms of several numbers at once, good to two units in the last place."""

import math
import struct
import sys
from collections.abc import Sequence

from fishmort.engine.emitting import DOUBLES, WHOLES, Value

# The logarithm of 2, in two parts. The first has few enough digits to be multiplied exactly.
_LOG_2_HIGH = 0.693145751953125
_LOG_2_LOW = 1.4286068203094172321e-06
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest whole number in a double's lowest bits
_FRACTION_BITS, _BIAS = 52, 1023


def _bits(number: float) -> int:
    return int(struct.unpack("q", struct.pack("d", number))[0])


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """In pairs (Estrin's scheme), so that fewer steps wait for each other."""
    terms = [x.like(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [x.times_plus(high, low) for low, high in pairs] + terms[len(terms) // 2 * 2 :]
        x = x * x
    return terms[0]


def _rounded(x: Value) -> Value:
    return x + _ROUNDER - _ROUNDER


def _two_to_the(power: Value) -> Value:
    return ((power + (_ROUNDER + _BIAS)).viewed_as(WHOLES) << _FRACTION_BITS).viewed_as(DOUBLES)


def _split_exp(x: Value) -> tuple[Value, Value, Value]:
    """The exponential as (1 + small) * scale * more, since one power of two could overflow."""
    x = x.replaced(x < -746, -746).replaced(x > 710, 710)
    power = _rounded(x * (1 / math.log(2)))
    rest = power.times_plus(-_LOG_2_LOW, power.times_plus(-_LOG_2_HIGH, x))
    series = _polynomial(rest, [1 / math.factorial(n) for n in range(2, 14)])
    half = _rounded(power * 0.5)
    return series.times_plus(rest * rest, rest), _two_to_the(half), _two_to_the(power - half)


def exp(x: Value) -> Value:
    small, scale, more = _split_exp(x)
    return (1 + small) * scale * more


def expm1(x: Value) -> Value:
    small, scale, more = _split_exp(x)
    near = small.times_plus(scale * more, scale * more - 1)
    return near.replaced(x > 40, (1 + small) * scale * more)


def log(x: Value) -> Value:
    """Takes out the power of two that leaves a factor between the roots of 1/2 and of 2."""
    is_tiny, least = x < sys.float_info.min, _bits(math.sqrt(0.5))
    shifted = x.replaced(is_tiny, x * 2.0**54).viewed_as(WHOLES) + (_bits(1.0) - least)
    power = ((shifted >> _FRACTION_BITS) | _bits(_ROUNDER)).viewed_as(DOUBLES) - (_ROUNDER + _BIAS)
    power = power.replaced(is_tiny, power - 54)
    excess = ((shifted & (2**_FRACTION_BITS - 1)) + least).viewed_as(DOUBLES) - 1
    s = excess / (2 + excess)  # the factor's logarithm is 2 artanh(s)
    square = s * s
    series = square * _polynomial(square, [2 / n for n in range(3, 23, 2)])
    rest = power.times_plus(_LOG_2_LOW, s.times_plus(series - excess, excess))
    result = x.replaced(x < math.inf, power.times_plus(_LOG_2_HIGH, rest))
    return result.replaced(x == 0, -math.inf).replaced(x < 0, math.nan)


def log1p(x: Value) -> Value:
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + lost.replaced(lost != lost, 0)
