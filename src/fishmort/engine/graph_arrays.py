"""PyTensor's operations on whole arrays, by the names of their classes.

A rule takes the node and its operands, all traced, and gives one result or a sequence of them.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmort.engine import functions as f, matrices, ops
from fishmort.engine.graph_scalars import LOGICAL, SCALARS, truth
from fishmort.engine.tape import ZERO, Traced

_MOST_ROWS = 60  # a factorisation records the cube of this many operations


class UnsupportedOperationError(Exception):
    """A graph has an operation that the tape cannot record. `operation` is its name."""

    def __init__(self, operation: str) -> None:
        super().__init__(operation)
        self.operation = operation

    def __str__(self) -> str:
        return f"fishmort's kernel cannot run the PyTensor operation {self.operation}"


def perform(node: Any, operands: list[Any]) -> list[Any]:
    """Run the operation's own Python, on copies, since some overwrite their operands."""
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    copies = [x.copy() if isinstance(x, np.ndarray) else x for x in operands]
    node.op.prepare_node(node, None, None, "py")  # or log(2) would be taken in half precision
    with np.errstate(all="ignore"):
        node.op.perform(node, copies, cells)
    return [cell[0] for cell in cells]


def _whole(node: Any, x: Traced) -> NDArray[np.int64]:
    if not x.tape.is_constant(x.slots).all():
        raise UnsupportedOperationError(f"{type(node.op).__name__} with a size that varies")
    return x.at_origin.astype(np.int64)


def _join(node: Any, *operands: Traced) -> Any:
    if hasattr(node.op, "axis"):
        return ops.concatenate(operands, node.op.axis)
    return ops.concatenate(operands[1:], int(_whole(node, operands[0])))


def _reduction(node: Any, x: Traced) -> Traced:
    name = type(node.op.scalar_op).__name__
    if name in ("AND", "OR") and node.outputs[0].dtype == "bool":
        return f.reduce(LOGICAL[name], truth(x), node.op.axis, float(name == "AND"))
    empty = {"Add": 0, "Mul": 1, "Maximum": -math.inf, "Minimum": math.inf}
    if name not in empty:
        raise UnsupportedOperationError(type(node.op).__name__)
    return f.reduce(SCALARS[name], x, node.op.axis, empty[name])


def _cumulative(node: Any, x: Traced) -> Traced:
    axis = node.op.axis or 0
    slots = np.moveaxis(x.slots.ravel() if node.op.axis is None else x.slots, axis, 0).copy()
    combine = SCALARS["Add" if node.op.mode == "add" else "Mul"]
    for i in range(1, len(slots)):
        slots[i] = combine(Traced(x.tape, slots[i - 1]), Traced(x.tape, slots[i])).slots
    return Traced(x.tape, np.moveaxis(slots, 0, axis))


def _checked(node: Any, x: Traced, *conditions: Traced) -> Traced:
    """The kernel cannot raise an error. It gives a value that the sampler rejects."""
    rejected = -math.inf if getattr(node.op, "can_be_replaced_by_ninf", False) else math.nan
    return f.select(LOGICAL["AND"](*conditions), x, rejected)


def _if_else(_node: Any, test: Traced, *branches: Traced) -> list[Traced]:
    pairs = list(zip(branches[: len(branches) // 2], branches[len(branches) // 2 :], strict=True))
    if any(a.shape != b.shape for a, b in pairs):
        raise UnsupportedOperationError("IfElse with branches of different shapes")
    return [f.select(test, a, b) for a, b in pairs]


def _small(node: Any, matrix: Traced) -> Traced:
    if matrix.shape[0] > _MOST_ROWS:
        name = type(node.op).__name__
        raise UnsupportedOperationError(f"{name} of a matrix with over {_MOST_ROWS} rows")
    return matrix


def _cholesky(node: Any, matrix: Traced) -> Traced:
    if node.op.lower:
        return matrices.cholesky(_small(node, matrix))
    return matrices.cholesky(_small(node, matrix).transpose((1, 0))).transpose((1, 0))


def _solve(node: Any, matrix: Traced, b: Traced) -> Traced:
    structure = node.op.assume_a
    if structure in ("sym", "her", "pos"):  # only one triangle is read
        lower = matrix.slots if node.op.lower else matrix.slots.T
        matrix = Traced(matrix.tape, np.tril(lower) + np.tril(lower, -1).T)
    elif structure != "gen":
        raise UnsupportedOperationError(f"Solve of a {structure} matrix")
    return matrices.solve(_small(node, matrix), b)


def _positive_definite(node: Any, matrix: Traced) -> Traced:
    return f.less(0, matrices.cholesky(_small(node, matrix))[-1, -1])


RULES: dict[str, Callable[..., Any]] = {
    "Alloc": lambda node, x, *shape: ops.broadcast_to(x, [int(_whole(node, n)) for n in shape]),
    "MakeVector": lambda node, *elements: ops.stack(elements),
    "Join": _join,
    "CAReduce": _reduction,
    "CumOp": _cumulative,
    "CheckAndRaise": _checked,
    "IfElse": _if_else,
    "Softmax": lambda node, x: f.exp(x - f.log_sum_exp(x, node.op.axis)),
    "LogSoftmax": lambda node, x: x - f.log_sum_exp(x, node.op.axis),
    "Dot": lambda node, a, b: matrices.dot(a, b),
    "BatchedDot": lambda node, a, b: a @ b,
    "Cholesky": _cholesky,
    "SolveTriangular": lambda node, a, b: matrices.solve_triangular(
        a, b, node.op.lower, node.op.unit_diagonal
    ),
    "CholeskySolve": lambda node, a, b: matrices.solve_cholesky(a, b, node.op.lower),
    "Solve": _solve,
    "MatrixInverse": lambda node, a: matrices.inverse(_small(node, a)),
    "Det": lambda node, a: matrices.determinant(_small(node, a)),
    "SLogDet": lambda node, a: matrices.sign_and_log_determinant(_small(node, a)),
    "PosDefMatrix": _positive_definite,
}

# These only move elements about, so their own Python can run on slot numbers. Each has the count
# of its leading operands that are moved; the others are indices and sizes.
MOVES = {
    **dict.fromkeys(("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "ExtractDiag"), 1),
    **dict.fromkeys(("DimShuffle", "Reshape", "SpecifyShape", "Split", "Repeat"), 1),
    **dict.fromkeys(("JoinDims", "SplitDims", "ScalarFromTensor", "TensorFromScalar"), 1),
    **dict.fromkeys(("ViewOp", "DeepCopyOp"), 1),
    **dict.fromkeys(("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"), 2),
    "FillDiagonal": 2,
}


class _Terms:
    """The slots whose sum an element is to be."""

    def __init__(self, *slots: int) -> None:
        self.slots = slots

    def __add__(self, other: object) -> "_Terms":
        return _Terms(*self.slots, *other.slots) if isinstance(other, _Terms) else NotImplemented


def move(node: Any, moved: list[Traced], indices: list[Any]) -> list[Traced]:
    tape = moved[0].tape
    if getattr(node.op, "set_instead_of_inc", True):
        return [Traced(tape, x) for x in perform(node, [*(x.slots for x in moved), *indices])]
    singles = [np.vectorize(_Terms, otypes=[object])(x.slots) for x in moved]
    (sums,) = perform(node, [*singles, *indices])
    terms = [element.slots for element in sums.ravel()]
    table = np.full((len(terms), max(map(len, terms), default=0)), ZERO)
    for row, slots in zip(table, terms, strict=True):
        row[: len(slots)] = slots
    return [Traced(tape, table).sum(1).reshape(sums.shape)]
