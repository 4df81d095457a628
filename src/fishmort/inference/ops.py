"""The functions that a model may use. Each takes NumPy, traced or PyTensor arrays alike.

Beside these, a model has + - * /, NumPy indexing with constant indices, and the methods
`sum(axis)`, `cumsum(axis)`, `reshape(shape)` and `transpose(axes)`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fishmort.inference import opcodes
from fishmort.inference.tape import NUMPY, Traced

Tensor = Any


def _pytensor_if_any(*values: Tensor) -> Any:
    if any(type(value).__module__.startswith(("pytensor", "pymc")) for value in values):
        import pytensor.tensor

        return pytensor.tensor
    return None


def _elementwise(code: int, name: str) -> Callable[[Tensor], Tensor]:
    def function(x: Tensor) -> Tensor:
        if isinstance(x, Traced):
            return x.tape.apply(code, x)
        return getattr(pt, name)(x) if (pt := _pytensor_if_any(x)) else NUMPY[code](x)

    return function


exp = _elementwise(opcodes.EXP, "exp")
expm1 = _elementwise(opcodes.EXPM1, "expm1")
log = _elementwise(opcodes.LOG, "log")
log1p = _elementwise(opcodes.LOG1P, "log1p")
gammaln = _elementwise(opcodes.GAMMALN, "gammaln")


def power(x: Tensor, exponent: Tensor) -> Tensor:
    """`x` must be above zero."""
    return exp(exponent * log(x))


def logistic(x: Tensor) -> Tensor:
    return 1 / (1 + exp(-x))


def concatenate(parts: Sequence[Tensor], axis: int = 0) -> Tensor:
    return _rearranged("concatenate", parts, axis)


def stack(parts: Sequence[Tensor], axis: int = 0) -> Tensor:
    return _rearranged("stack", parts, axis)


def broadcast_to(x: Tensor, shape: Sequence[int]) -> Tensor:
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


def _rearranged(name: str, parts: Sequence[Tensor], axis: int) -> Tensor:
    if len(parts) == 1 and name == "concatenate":
        return parts[0]
    for part in parts:
        if isinstance(part, Traced):
            slots = [part.tape.lift(other).slots for other in parts]
            return Traced(part.tape, getattr(np, name)(slots, axis=axis))
    return getattr(_pytensor_if_any(*parts) or np, name)(list(parts), axis=axis)
