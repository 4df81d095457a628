"""The functions that a model may use. Each takes NumPy, traced or PyTensor arrays alike.

Beside these, a model has + - * / ** @, NumPy indexing with constant indices, `shape`, and the
methods `sum(axis)`, `mean(axis)`, `cumsum(axis)`, `reshape(shape)` and `transpose(axes)`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmort.engine import opcodes, products
from fishmort.engine.interpreter import NUMPY
from fishmort.engine.tape import Traced

Array = NDArray[Any]
Tensor = Traced | Array  # or a PyTensor array, in build(), which takes the same operations
Operand = Tensor | float


def _pytensor_if_any(*values: Operand) -> Any:
    if any(type(value).__module__.startswith(("pytensor", "pymc")) for value in values):
        import pytensor.tensor

        return pytensor.tensor
    return None


def _elementwise(code: int, name: str) -> Callable[[Operand], Tensor]:
    def function(x: Operand) -> Tensor:
        if isinstance(x, Traced):
            return x.tape.apply(code, x)
        return getattr(pt, name)(x) if (pt := _pytensor_if_any(x)) else NUMPY[code](x)

    return function


exp = _elementwise(opcodes.EXP, "exp")
expm1 = _elementwise(opcodes.EXPM1, "expm1")
log = _elementwise(opcodes.LOG, "log")
log1p = _elementwise(opcodes.LOG1P, "log1p")
gammaln = _elementwise(opcodes.GAMMALN, "gammaln")


def logistic(x: Tensor) -> Tensor:
    return 1 / (1 + exp(-x))


def less(a: Operand, b: Operand) -> Tensor:
    """One where a is below b, and zero elsewhere."""
    for operand in (a, b):
        if isinstance(operand, Traced):
            return operand.tape.apply(opcodes.LESS, a, b)
    pt = _pytensor_if_any(a, b)
    return (pt.lt if pt else NUMPY[opcodes.LESS])(a, b).astype("float64")


def rows_times(rows: Tensor, matrices: Tensor, which: Array, plus: Operand = 0.0) -> Tensor:
    """`plus[i] + rows[i] @ matrices[which[i]]` for each i, for matrices of a few rows."""
    for operand in (rows, matrices, plus):
        if isinstance(operand, Traced):
            rows, matrices = operand.tape.lift(rows), operand.tape.lift(matrices)
            plus = operand.tape.lift(broadcast_to(plus, (len(which), matrices.shape[2])))
            return products.rows_times(rows, matrices, which, plus)
    return plus + (rows[:, :, None] * matrices[which]).sum(1)


def matrix_products(left: Tensor, right: Tensor, plus: Operand = 0.0) -> Tensor:
    """`plus + left @ right`, for two stacks of as many small matrices."""
    if _pytensor_if_any(left, right, plus):
        return plus + (left[:, :, :, None] * right[:, None]).sum(2)
    if not any(isinstance(operand, Traced) for operand in (left, right, plus)):
        return plus + left @ right
    count, height, _ = left.shape
    plus = broadcast_to(plus, (count, height, right.shape[2])).reshape((count * height, -1))
    rows, which = left.reshape((count * height, -1)), np.arange(count).repeat(height)
    return rows_times(rows, right, which, plus).reshape((count, height, -1))


def concatenate(parts: Sequence[Tensor], axis: int = 0) -> Tensor:
    return parts[0] if len(parts) == 1 else _rearranged("concatenate", parts, axis)


def stack(parts: Sequence[Operand], axis: int = 0) -> Tensor:
    return _rearranged("stack", parts, axis)


def broadcast_to(x: Operand, shape: Sequence[int]) -> Tensor:
    if isinstance(x, Traced):
        return Traced(x.tape, np.broadcast_to(x.slots, shape))
    return (_pytensor_if_any(x) or np).broadcast_to(x, tuple(shape))


def scatter(size: int, pieces: Sequence[tuple[Any, Tensor]], fill: Any = 0.0) -> Tensor:
    """A vector that holds each piece's values at its positions, and `fill` elsewhere."""
    source, offset = np.arange(size), size
    for positions, _ in pieces:
        source[positions] = offset + np.arange(len(positions))
        offset += len(positions)
    filled = np.broadcast_to(np.asarray(fill, dtype=float), (size,))
    return concatenate([filled, *(values for _, values in pieces)])[source]


def _rearranged(name: str, parts: Sequence[Operand], axis: int) -> Tensor:
    for part in parts:
        if isinstance(part, Traced):
            slots = [part.tape.lift(other).slots for other in parts]
            return Traced(part.tape, getattr(np, name)(slots, axis=axis))
    return getattr(_pytensor_if_any(*parts) or np, name)(list(parts), axis=axis)
