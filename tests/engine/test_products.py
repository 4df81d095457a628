"""Rows times small matrices: the kernel's tiles against NumPy, and against scalar operations."""

import numpy as np
import pytest

from fishmort.engine import opcodes, ops
from fishmort.engine.interpreter import Interpreter
from fishmort.engine.tape import Tape


def by_scalars(rows, matrices, which, plus=0.0):
    return plus + (rows[:, :, None] * matrices[which]).sum(1)


def chain(x, size, columns, rows_times):
    """Results are used again as rows, as matrices and as addends, and some are never wanted."""
    square = x[: 2 * size * size].reshape((2, size, size)) / size
    last = x[2 * size * size :].reshape((1, size, columns))
    which = np.repeat([0, 1], size)
    rows = square.reshape((2 * size, size))
    for _ in range(3):
        rows = rows_times(rows, rows.reshape((2, size, size)), which, plus=rows)
    rows = rows_times(rows[::-1], square, 1 - which)
    wanted = rows_times(rows[[0, 0, -1]], last, np.zeros(3, int))
    return ops.concatenate([ops.exp(wanted[:, 0] / 10).sum().reshape((1,)), wanted.reshape((-1,))])


@pytest.mark.parametrize(("size", "columns"), [(2, 1), (5, 3), (8, 8), (9, 17), (16, 7)])
def test_a_chain_of_products_and_its_gradient(size, columns):
    point = np.random.default_rng(size).normal(0, 0.5, (2 * size + columns) * size)
    programs = []
    for rows_times in (ops.rows_times, by_scalars):
        tape = Tape()
        x = tape.inputs(len(point))
        programs.append(tape.program(x.slots, chain(x, size, columns, rows_times).slots))
    tiled, scalar = programs
    assert (opcodes.PRODUCT in tiled.steps.codes) == (size > 2)

    expected = chain(point, size, columns, by_scalars)
    for run in (tiled, Interpreter(tiled.steps)):
        np.testing.assert_allclose(run(point[None])[0], expected, rtol=1e-10, atol=1e-14)
        gradient = run.with_gradient(point)[1]
        np.testing.assert_allclose(gradient, scalar.with_gradient(point)[1], rtol=1e-9, atol=1e-14)


def test_rows_that_repeat_are_multiplied_once_and_unwanted_ones_never():
    tape = Tape()
    x = tape.inputs(3 * 8 + 64)
    rows, matrix = x[:24].reshape((3, 8)), x[24:].reshape((1, 8, 8))
    twice = ops.concatenate([matrix, matrix])
    result = ops.rows_times(rows[[0, 0, 1, 2]], twice, np.array([0, 1, 0, 0]))
    steps = tape.program(x.slots, result.slots[:3, 0]).steps
    assert (steps.codes == opcodes.PRODUCT).sum() == 2 * opcodes.LANES
