"""What each operation means, in NumPy. It folds constants, and stands in for the kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fishmort.engine import opcodes as op

NUMPY: dict[int, Callable[..., Any]] = {
    op.ADD: np.add,
    op.SUBTRACT: np.subtract,
    op.MULTIPLY: np.multiply,
    op.DIVIDE: np.divide,
    op.EXP: np.exp,
    op.LOG: np.log,
    op.LOG1P: np.log1p,
    op.EXPM1: np.expm1,
    op.GAMMALN: special.gammaln,
    op.SQRT: np.sqrt,
    op.LOGISTIC: special.expit,
    op.SELECT: np.where,
    op.WITH_SLOPE: lambda y, _x, _slope: y,
    op.LESS: np.less,
    op.LESS_EQUAL: np.less_equal,
    op.EQUAL: np.equal,
    op.FLOOR: np.floor,
    op.POWER: np.power,
    op.SIN: np.sin,
    op.COS: np.cos,
    op.ARCTAN2: np.arctan2,
    **{code: getattr(special, name) for code, name in enumerate(op.SPECIAL, op.FIRST_SPECIAL)},
}
ARITY = {code: getattr(function, "nin", 3) for code, function in NUMPY.items()}

# The slopes of a result y with respect to its operands.
_SLOPES: dict[int, Callable[..., tuple[Any, ...]]] = {
    op.ADD: lambda y, a, b: (1.0, 1.0),
    op.SUBTRACT: lambda y, a, b: (1.0, -1.0),
    op.MULTIPLY: lambda y, a, b: (b, a),
    op.DIVIDE: lambda y, a, b: (1 / b, -y / b),
    op.EXP: lambda y, x: (y,),
    op.LOG: lambda y, x: (1 / x,),
    op.LOG1P: lambda y, x: (1 / (1 + x),),
    op.EXPM1: lambda y, x: (y + 1,),
    op.GAMMALN: lambda y, x: (special.psi(x),),
    op.SQRT: lambda y, x: (0.5 / y,),
    op.LOGISTIC: lambda y, x: (y * special.expit(-x),),
    op.SELECT: lambda y, test, a, b: (0.0, test != 0, test == 0),
    op.WITH_SLOPE: lambda y, _y, x, slope: (1.0, slope, 0.0),
}


def forward(runs: NDArray[Any], operands: NDArray[Any], value: NDArray[Any]) -> None:
    """Fill in `value`, which has a row for each slot, from its constants and inputs."""
    with np.errstate(all="ignore"):
        for code, start, stop in runs.tolist():
            value[start:stop] = NUMPY[code](*value[operands[: ARITY[code], start:stop]])


def backward(
    runs: NDArray[Any], operands: NDArray[Any], value: NDArray[Any], output: int
) -> NDArray[np.float64]:
    """The slope of the slot `output` with respect to every slot."""
    slope = np.zeros(len(value))
    slope[output] = 1.0
    with np.errstate(all="ignore"):
        for code, start, stop in reversed(runs.tolist()):
            if code not in _SLOPES:
                continue
            slots, outer = operands[: ARITY[code], start:stop], slope[start:stop]
            inner = _SLOPES[code](value[start:stop], *value[slots])
            for operand, factor in zip(slots, inner, strict=True):
                # A branch that is not taken has no slope, and may hold NaN or infinity.
                np.add.at(slope, operand, np.where((outer != 0) & (factor != 0), outer * factor, 0))
    return slope
