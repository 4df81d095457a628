"""Branches and further functions of traced arrays, for the graphs that users write in PyMC.

A truth is 1 or 0. Each function needs at least one traced operand.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fishmort.engine import opcodes as op
from fishmort.engine.tape import ONE, ZERO, Traced

_SPECIAL_CODES = {name: code for code, (name, _) in op.SPECIAL.items()}
_STEP = 1e-4  # of a numerical derivative, as a share of the scale on which the function bends


def _applying(code: int) -> Callable[..., Traced]:
    def function(*operands: Any) -> Traced:
        return next(x for x in operands if isinstance(x, Traced)).tape.apply(code, *operands)

    return function


exp, expm1, gammaln, sqrt = map(_applying, (op.EXP, op.EXPM1, op.GAMMALN, op.SQRT))
logistic, select, floor = map(_applying, (op.LOGISTIC, op.SELECT, op.FLOOR))
less, less_equal, equal = map(_applying, (op.LESS, op.LESS_EQUAL, op.EQUAL))
_log, _log1p, _power = map(_applying, (op.LOG, op.LOG1P, op.POWER))
_sin, _cos, _arctan2, _with_slope = map(_applying, (op.SIN, op.COS, op.ARCTAN2, op.WITH_SLOPE))


def _special(name: str, *operands: Any) -> Traced:
    return _applying(_SPECIAL_CODES[name])(*operands)


def _detached(x: Traced) -> Traced:
    """The same values, passing no gradient."""
    return _power(x, 1)


def sign(x: Traced) -> Traced:
    return less(0, x) - less(x, 0)


def absolute(x: Traced) -> Traced:
    return x * sign(x)


def is_nan(x: Traced) -> Traced:
    return 1 - equal(x, x)


def maximum(a: Traced, b: Traced) -> Traced:
    return select(less(a, b) + is_nan(b), b, a)


def minimum(a: Traced, b: Traced) -> Traced:
    return select(less(b, a) + is_nan(b), b, a)


def power(x: Traced, y: Traced) -> Traced:
    exponent = y.at_origin
    if y.tape.is_constant(y.slots).all() and np.isin(exponent, range(-4, 5)).all():
        return x**exponent
    value = _power(x, y)
    by_base = _with_slope(value, x, select(y, y * _power(x, y - 1), 0))
    return _with_slope(by_base, y, select(x, value * _log(x), 0))


def softplus(x: Traced) -> Traced:
    positive = less(0, x)
    return select(positive, x, 0) + _log1p(exp(select(positive, -x, x)))


def log1mexp(x: Traced) -> Traced:
    value = select(less(x, -math.log(2)), _log1p(-exp(x)), _log(-expm1(x)))
    return _with_slope(_detached(value), x, select(x, -1 / expm1(-x), -math.inf))


def _unless_made_by(
    code: int, x: Traced, plain: Traced, better: Callable[[Traced], Traced], first: int = -1
) -> Traced:
    """`plain`, but `better(y)` where x is `code` of y, or of the slot `first` and y."""
    made = x.tape.slots[x.slots]
    found = made["code"] == code
    if first >= 0:
        found &= made["operands"][..., 0] == first
    if not found.any():
        return plain
    operand = Traced(x.tape, np.where(found, made["operands"][..., -1], ONE))
    return Traced(x.tape, np.where(found, better(operand).slots, plain.slots))


# PyMC leaves these forms for its compiler to make safe from overflow and rounding.
def subtract(a: Traced, b: Traced) -> Traced:
    complement = _unless_made_by(op.LOGISTIC, b, a - b, lambda y: logistic(-y))
    return Traced(a.tape, np.where(a.slots == ONE, complement.slots, (a - b).slots))


def log(x: Traced) -> Traced:
    result = _unless_made_by(op.EXP, x, _log(x), lambda y: y)
    result = _unless_made_by(op.LOGISTIC, x, result, lambda y: -softplus(-y))
    result = _unless_made_by(op.ADD, x, result, log1p, first=ONE)
    return _unless_made_by(op.SUBTRACT, x, result, _log1m, first=ONE)


def log1p(x: Traced) -> Traced:
    result = _unless_made_by(op.EXP, x, _log1p(x), softplus)
    return _unless_made_by(op.SUBTRACT, x, result, _log1m, first=ZERO)


def _log1m(x: Traced) -> Traced:
    result = _unless_made_by(op.EXP, x, _log1p(-x), log1mexp)
    return _unless_made_by(op.LOGISTIC, x, result, lambda y: -softplus(y))


def sin(x: Traced) -> Traced:
    return _with_slope(_sin(x), x, _cos(x))


def cos(x: Traced) -> Traced:
    return _with_slope(_cos(x), x, -_sin(x))


def arctan2(y: Any, x: Any) -> Traced:
    square = x * x + y * y
    return _with_slope(_with_slope(_arctan2(y, x), y, x / square), x, -y / square)


def tanh(x: Traced) -> Traced:
    fall = expm1(-2 * absolute(x))
    value = _detached(-sign(x) * fall / (2 + fall))
    return _with_slope(value, x, 4 * logistic(2 * x) * logistic(-2 * x))


def arcsinh(x: Traced) -> Traced:
    root = sqrt(1 + x * x)
    value = sign(x) * _log1p(absolute(x) + x * x / (1 + root))
    return _with_slope(_detached(value), x, 1 / root)


_ERF_SLOPE = 2 / math.sqrt(math.pi)
_LOG_ROOT_TAU = math.log(math.tau) / 2
# The slope of each of SciPy's functions of one operand, from that operand and the value.
SLOPES: dict[str, Callable[[Traced, Traced], Traced]] = {
    "erf": lambda x, y: _ERF_SLOPE * exp(-x * x),
    "erfc": lambda x, y: -_ERF_SLOPE * exp(-x * x),
    "erfcx": lambda x, y: 2 * x * y - _ERF_SLOPE,
    "erfinv": lambda x, y: exp(y * y) / _ERF_SLOPE,
    "erfcinv": lambda x, y: -exp(y * y) / _ERF_SLOPE,
    "ndtri_exp": lambda x, y: exp(x + y * y / 2 + _LOG_ROOT_TAU),
    "log_ndtr": lambda x, y: exp(-x * x / 2 - y - _LOG_ROOT_TAU),
    "gamma": lambda x, y: y * _special("psi", x),
    "psi": lambda x, y: _difference(lambda at: _special("psi", at), x, absolute(x)),
    "i0e": lambda x, y: _special("i1e", x) - sign(x) * y,
    "i1e": lambda x, y: select(x, _special("i0e", x) - y * (sign(x) + 1 / x), 0.5),
}


def special(name: str, x: Traced) -> Traced:
    value = _special(name, x)
    return _with_slope(value, x, SLOPES[name](x, value))


def _difference(function: Callable[[Traced], Traced], x: Traced, scale: Any) -> Traced:
    """A slope that has no closed form, to about ten digits."""
    step = _STEP * scale
    near, far = (function(x + k * step) - function(x - k * step) for k in (1, 2))
    return (8 * near - far) / (12 * step)


def _shape_slope(function: Callable[[Traced], Traced], shape: Traced) -> Traced:
    return _difference(function, shape, minimum(shape, sqrt(shape)))


def _power_log(exponent: Traced, logarithm: Traced) -> Traced:
    return select(exponent, exponent * logarithm, 0)


def incomplete_gamma(a: Traced, x: Traced, upper: bool) -> Traced:
    # The smaller tail is the one whose differences keep their digits.
    by_shape = select(
        less(x, a),
        _shape_slope(lambda at: _special("gammainc", at, x), a),
        -_shape_slope(lambda at: _special("gammaincc", at, x), a),
    )
    density = select(less(x, math.inf), exp(_power_log(a - 1, _log(x)) - x - gammaln(a)), 0)
    value, direction = _special("gammaincc" if upper else "gammainc", a, x), -1 if upper else 1
    return _with_slope(_with_slope(value, a, direction * by_shape), x, direction * density)


def incomplete_beta(a: Traced, b: Traced, x: Traced) -> Traced:
    value = _special("betainc", a, b, x)
    flip = less(0.5, value)

    def smaller_tail(p: Traced, q: Traced) -> Traced:
        operands = select(flip, q, p), select(flip, p, q), select(flip, 1 - x, x)
        return (1 - 2 * flip) * _special("betainc", *operands)

    log_beta = gammaln(a) + gammaln(b) - gammaln(a + b)
    density = exp(_power_log(a - 1, _log(x)) + _power_log(b - 1, _log1p(-x)) - log_beta)
    result = _with_slope(value, a, _shape_slope(lambda at: smaller_tail(at, b), a))
    result = _with_slope(result, b, _shape_slope(lambda at: smaller_tail(a, at), b))
    return _with_slope(result, x, density)


def owens_t(h: Traced, a: Traced) -> Traced:
    by_h = -exp(-h * h / 2 - _LOG_ROOT_TAU) * _special("erf", a * h / math.sqrt(2)) / 2
    by_a = exp(-h * h * (1 + a * a) / 2) / (math.tau * (1 + a * a))
    return _with_slope(_with_slope(_special("owens_t", h, a), h, by_h), a, by_a)


def scaled_bessel(name: str, order: Traced, x: Traced) -> Traced:
    """SciPy's `ive` or `kve`."""
    value = _special(name, order, x)
    neighbours = (_special(name, order - 1, x) + _special(name, order + 1, x)) / 2
    by_x = neighbours - sign(x) * value if name == "ive" else value - neighbours
    by_order = _difference(lambda at: _special(name, at, x), order, 1.0)
    return _with_slope(_with_slope(value, x, by_x), order, by_order)


def reduce(
    combine: Callable[[Traced, Traced], Traced], x: Traced, axes: Any, empty: float
) -> Traced:
    """Combine in pairs along some axes, or along all if `axes` is None."""
    axes = range(x.ndim) if axes is None else np.atleast_1d(axes).astype(int).tolist()
    slots = np.moveaxis(x.slots, list(axes), list(range(len(axes))))
    rest = slots.shape[len(axes) :]
    slots = slots.reshape(math.prod(slots.shape[: len(axes)]), *rest)
    if not len(slots):
        return x.tape.lift(np.full(rest, empty))
    while len(slots) > 1:
        pairs = len(slots) // 2 * 2
        joined = combine(Traced(x.tape, slots[:pairs:2]), Traced(x.tape, slots[1:pairs:2]))
        slots = np.concatenate([joined.slots, slots[pairs:]])
    return Traced(x.tape, slots[0])


def log_sum_exp(x: Traced, axes: Any) -> Traced:
    """Keeps the axes, each with a length of one."""
    axes = tuple(range(x.ndim)) if axes is None else axes
    shape = np.sum(x.slots, axis=axes, keepdims=True).shape
    largest = _detached(reduce(maximum, x, axes, -math.inf)).reshape(shape)
    shift = select(less(absolute(largest), math.inf), largest, 0)
    return shift + _log(reduce(Traced.__add__, exp(x - shift), axes, 0).reshape(shape))
