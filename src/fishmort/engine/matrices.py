"""Factorising and solving small traced matrices, an element at a time."""

import numpy as np

from fishmort.engine import functions as f, ops
from fishmort.engine.tape import ONE, ZERO, Traced


def dot(a: Traced, b: Traced) -> Traced:
    return a @ b if a.ndim and b.ndim else a * b


def cholesky(matrix: Traced) -> Traced:
    """The lower factor, from the lower triangle. It holds NaN unless that is positive definite."""
    size = matrix.shape[0]
    factor = Traced(matrix.tape, np.full((size, size), ZERO))
    for j in range(size):
        column = matrix[j:, j] - factor[j:, :j] @ factor[j, :j]
        root = f.sqrt(column[0])
        factor.slots[j, j] = root.slots
        factor.slots[j + 1 :, j] = (column[1:] / root).slots
    return factor


def solve_triangular(matrix: Traced, b: Traced, lower: bool, unit_diagonal: bool = False) -> Traced:
    if not lower:
        return solve_triangular(matrix[::-1, ::-1], b[::-1], True, unit_diagonal)[::-1]
    x = Traced(b.tape, np.full(b.shape, ZERO))
    for i in range(matrix.shape[0]):
        rest = b[i] - matrix[i, :i] @ x[:i]
        x.slots[i] = (rest if unit_diagonal else rest / matrix[i, i]).slots
    return x


def solve_cholesky(factor: Traced, b: Traced, lower: bool) -> Traced:
    factor = factor if lower else factor.transpose((1, 0))
    return solve_triangular(factor.transpose((1, 0)), solve_triangular(factor, b, True), False)


def solve(matrix: Traced, b: Traced) -> Traced:
    size = matrix.shape[0]
    both = matrix.tape.lift(ops.concatenate([matrix, b.reshape((size, -1))], axis=1))
    rows, _ = _eliminate(both)
    return solve_triangular(rows[:, :size], rows[:, size:], lower=False).reshape(b.shape)


def inverse(matrix: Traced) -> Traced:
    return solve(matrix, matrix.tape.lift(np.eye(matrix.shape[0])))


def sign_and_log_determinant(matrix: Traced) -> tuple[Traced, Traced]:
    rows, sign = _eliminate(matrix)
    pivots = Traced(matrix.tape, rows.slots.diagonal())
    return sign * f.reduce(Traced.__mul__, f.sign(pivots), 0, 1), f.log(f.absolute(pivots)).sum()


def determinant(matrix: Traced) -> Traced:
    rows, sign = _eliminate(matrix)
    return sign * f.reduce(Traced.__mul__, Traced(matrix.tape, rows.slots.diagonal()), 0, 1)


def _eliminate(matrix: Traced) -> tuple[Traced, Traced]:
    """Gaussian elimination with pivoting: the upper triangle, and the sign of the row swaps."""
    rows, sign = Traced(matrix.tape, matrix.slots.copy()), Traced(matrix.tape, ONE)
    for k in range(matrix.shape[0]):
        for i in range(k + 1, matrix.shape[0]):
            swap = f.less(f.absolute(rows[k, k]), f.absolute(rows[i, k]))
            rows.slots[[k, i], k:] = f.select(swap, rows[[i, k], k:], rows[[k, i], k:]).slots
            sign = sign * (1 - 2 * swap)
        multiples = (rows[k + 1 :, k] / rows[k, k])[:, None] * rows[k, k + 1 :]
        rows.slots[k + 1 :, k + 1 :] = (rows[k + 1 :, k + 1 :] - multiples).slots
    return rows, sign
