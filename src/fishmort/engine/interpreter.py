"""What each operation means, in NumPy. It folds constants, and stands in for the kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fishmort.engine import opcodes as op
from fishmort.engine.steps import Slots, Steps, factors_of_products, runs_of

_NUMBERS_AT_ONCE = 1_000_000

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
    op.COPY: np.positive,
    op.LESS: np.less,
    op.LESS_EQUAL: np.less_equal,
    op.EQUAL: np.equal,
    op.FLOOR: np.floor,
    op.POWER: np.power,
    op.SIN: np.sin,
    op.COS: np.cos,
    op.ARCTAN2: np.arctan2,
    **{code: getattr(special, name) for code, (name, _) in op.SPECIAL.items()},
}
_ARITY = {code: getattr(function, "nin", 3) for code, function in NUMPY.items()}
_ARITY[op.PRODUCT] = 3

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
    op.COPY: lambda y, x: (1.0,),
    op.WITH_SLOPE: lambda y, _y, x, slope: (1.0, slope, 0.0),
}


class Interpreter:
    """Runs a program one array of like operations at a time."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        work = np.flatnonzero(steps.codes >= 0)
        order, starts = runs_of(steps.depths[work], steps.codes[work])
        self._runs = [
            (code := int(steps.codes[slots[0]]), slots, steps.operands[slots].T[: _ARITY[code]])
            for slots in np.split(work[order], starts)[1:]
        ]

    def __call__(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        n_parts = 1 + len(points) * len(self._steps.codes) // _NUMBERS_AT_ONCE
        parts = np.array_split(points, n_parts)
        return np.vstack([self._forward(part)[self._steps.outputs].T for part in parts])

    def with_gradient(self, point: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        value, output = self._forward(point[None])[:, 0], self._steps.outputs[0]
        slope = np.zeros(len(value))
        slope[output] = 1.0
        with np.errstate(all="ignore"):
            for code, slots, operands in reversed(self._runs):
                if code == op.PRODUCT:
                    left, right = factors_of_products(*operands[:2])
                    np.add.at(slope, left, slope[slots] * value[right])
                    np.add.at(slope, right, slope[slots] * value[left])
                    np.add.at(slope, operands[2], slope[slots])
                if code not in _SLOPES:
                    continue
                outer, inner = slope[slots], _SLOPES[code](value[slots], *value[operands])
                for operand, factor in zip(operands, inner, strict=True):
                    # A branch that is not taken has no slope, and may hold NaN or infinity.
                    passes = (outer != 0) & (factor != 0)
                    np.add.at(slope, operand, np.where(passes, outer * factor, 0))
        return float(value[output]), slope[self._steps.inputs]

    def _forward(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """A row for each slot, and a column for each point."""
        value = np.repeat(self._steps.values[:, None], len(points), axis=1)
        value[self._steps.inputs] = points.T
        with np.errstate(all="ignore"):
            for code, slots, operands in self._runs:
                if code == op.PRODUCT:
                    value[slots] = products_of(value, operands)
                else:
                    value[slots] = NUMPY[code](*value[operands])
        return value


def products_of(value: NDArray[np.float64], operands: Slots) -> NDArray[np.float64]:
    """The result of each PRODUCT, from the `value` of every slot."""
    left, right = factors_of_products(*operands[:2])
    return np.asarray(value[operands[2]] + (value[left] * value[right]).sum(axis=0))
