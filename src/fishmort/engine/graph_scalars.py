"""PyTensor's elementwise operations on traced arrays, by the names of their classes."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce

from fishmort.engine import functions as f
from fishmort.engine.tape import Traced


def _add(*terms: Traced) -> Traced:
    return reduce(operator.add, terms)


def _multiply(*factors: Traced) -> Traced:
    return reduce(operator.mul, factors)


def truth(x: Traced) -> Traced:
    return 1 - f.equal(x, 0)


def _any(*truths: Traced) -> Traced:
    return truth(_add(*truths))


def truncate(x: Traced) -> Traced:
    return f.sign(x) * f.floor(f.absolute(x))


def _round_half_to_even(x: Traced) -> Traced:
    up = f.floor(x + 0.5)
    return f.select(f.equal(up - x, 0.5), 2 * f.floor(up / 2), up)


SCALARS: dict[str, Callable[..., Traced]] = {
    "Add": _add,
    "Mul": _multiply,
    "Sub": f.subtract,
    "TrueDiv": operator.truediv,
    "IntDiv": lambda a, b: f.floor(a / b),
    "Mod": lambda a, b: a - b * f.floor(a / b),
    "Neg": operator.neg,
    "Reciprocal": lambda x: 1 / x,
    "Sqr": lambda x: x * x,
    "Sqrt": f.sqrt,
    "Pow": f.power,
    "Identity": lambda x: x,
    "Second": lambda a, b: 0 * a + b,
    "LT": f.less,
    "LE": f.less_equal,
    "GT": lambda a, b: f.less(b, a),
    "GE": lambda a, b: f.less_equal(b, a),
    "EQ": f.equal,
    "NEQ": lambda a, b: 1 - f.equal(a, b),
    "IsNan": f.is_nan,
    "IsInf": lambda x: f.equal(f.absolute(x), math.inf),
    "Switch": f.select,
    "Maximum": lambda *values: reduce(f.maximum, values),
    "Minimum": lambda *values: reduce(f.minimum, values),
    "Clip": lambda x, low, high: f.select(f.less(x, low), low, f.select(f.less(high, x), high, x)),
    "Abs": f.absolute,
    "Sign": f.sign,
    "Floor": f.floor,
    "Ceil": lambda x: -f.floor(-x),
    "Trunc": truncate,
    "RoundHalfToEven": _round_half_to_even,
    "RoundHalfAwayFromZero": lambda x: f.sign(x) * f.floor(f.absolute(x) + 0.5),
    "Exp": f.exp,
    "Exp2": lambda x: f.exp(math.log(2) * x),
    "Expm1": f.expm1,
    "Log": f.log,
    "Log2": lambda x: f.log(x) / math.log(2),
    "Log10": lambda x: f.log(x) / math.log(10),
    "Log1p": f.log1p,
    "Sigmoid": f.logistic,
    "Softplus": f.softplus,
    "Log1mexp": f.log1mexp,
    "Sin": f.sin,
    "Cos": f.cos,
    "Tan": lambda x: f.sin(x) / f.cos(x),
    "ArcSin": lambda x: f.arctan2(x, f.sqrt((1 - x) * (1 + x))),
    "ArcCos": lambda x: f.arctan2(f.sqrt((1 - x) * (1 + x)), x),
    "ArcTan": lambda x: f.arctan2(x, 1.0),
    "ArcTan2": f.arctan2,
    "Sinh": lambda x: (f.expm1(x) - f.expm1(-x)) / 2,
    "Cosh": lambda x: (f.exp(x) + f.exp(-x)) / 2,
    "Tanh": f.tanh,
    "ArcSinh": f.arcsinh,
    "ArcCosh": lambda x: f.log1p(x - 1 + f.sqrt(x - 1) * f.sqrt(x + 1)),
    "ArcTanh": lambda x: (f.log1p(x) - f.log1p(-x)) / 2,
    "Erf": partial(f.special, "erf"),
    "Erfc": partial(f.special, "erfc"),
    "Erfcx": partial(f.special, "erfcx"),
    "Erfinv": partial(f.special, "erfinv"),
    "Erfcinv": partial(f.special, "erfcinv"),
    "NdtriExp": partial(f.special, "ndtri_exp"),
    "Owens_t": f.owens_t,
    "Gamma": partial(f.special, "gamma"),
    "GammaLn": f.gammaln,
    "Psi": partial(f.special, "psi"),
    "GammaInc": partial(f.incomplete_gamma, upper=False),
    "GammaIncC": partial(f.incomplete_gamma, upper=True),
    "BetaInc": f.incomplete_beta,
    "I0e": partial(f.special, "i0e"),
    "I1e": partial(f.special, "i1e"),
    "I0": lambda x: f.special("i0e", x) * f.exp(f.absolute(x)),
    "I1": lambda x: f.special("i1e", x) * f.exp(f.absolute(x)),
    "Ive": partial(f.scaled_bessel, "ive"),
    "Kve": partial(f.scaled_bessel, "kve"),
}

# On whole numbers these work bit by bit, which the tape cannot.
LOGICAL: dict[str, Callable[..., Traced]] = {
    "AND": _multiply,
    "OR": _any,
    "XOR": SCALARS["NEQ"],
    "Invert": partial(operator.sub, 1),
}
