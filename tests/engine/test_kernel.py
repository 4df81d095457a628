"""The kernel's own arithmetic, and its rewriting of programs, against NumPy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fishmort.engine import functions, ops, program as programs
from fishmort.engine.tape import Tape

EDGES = [0, 1, 5e-324, 2.3e-308, 1e-17, 0.5, 40, 709.7, 709.8, 745.1, 746, 1.7e308, np.inf, np.nan]


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_exponentials_and_logarithms_are_right_to_the_last_places(name):
    rng = np.random.default_rng(1)
    sizes = [EDGES, 10 ** rng.uniform(-320, 308, 10**4), *rng.uniform(0, [[2], [750]], (2, 10**4))]
    x = np.concatenate([*sizes, 1 + rng.normal(0, 1e-6, 100)])
    x = np.concatenate([x, -x])
    tape = Tape()
    inputs = tape.inputs(1)
    ours = tape.program(inputs.slots, getattr(ops, name)(inputs).slots)(x[:, None])[:, 0]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours, getattr(np, name)(x), rtol=4.5e-16, atol=5e-324)


def random_program(seed):
    """Sums, products and functions that share operands in every way."""
    rng, tape = np.random.default_rng(seed), Tape()
    inputs = tape.inputs(4)
    pool = [*(inputs[i] for i in range(4)), *map(tape.lift, (0.0, 1.0, -1.0, 0.3))]
    steps = [
        lambda a, b: a + b,
        lambda a, b: a - b,
        lambda a, b: a * b,
        lambda a, b: a * b + a,
        lambda a, b: 0.5 * a - b * b,
        lambda a, b: a / (2 + b * b),
        lambda a, b: ops.log1p(a * a) - ops.exp(-b * b),
        lambda a, b: functions.select(ops.less(a, b), a * b, functions.sin(a)),
    ]
    for _ in range(rng.integers(0, 40)):
        a, b = rng.integers(len(pool), size=2)
        pool.append(steps[rng.integers(len(steps))](pool[a], pool[b]))
    chosen = [pool[i] for i in rng.integers(len(pool), size=rng.integers(1, 12))]
    total = ops.stack(chosen).sum()
    return tape.program(inputs.slots, ops.stack([total, *chosen[:2]]).slots), rng


@pytest.mark.parametrize("seed", range(60))
def test_random_programs_agree_with_numpy_and_with_differences(seed, monkeypatch):
    program, rng = random_program(seed)
    points = rng.uniform(-1, 1, (3, 4))
    outputs, (value, gradient) = program(points), program.with_gradient(points[0])
    monkeypatch.setattr(programs, "kernel", lambda: None)
    np.testing.assert_allclose(outputs, program(points), rtol=1e-12, atol=1e-13)
    assert value == pytest.approx(outputs[0, 0], rel=1e-12, abs=1e-13)
    np.testing.assert_allclose(gradient, program.with_gradient(points[0])[1], atol=1e-10)
    above, below = (program(points[0] + step * np.eye(4))[:, 0] for step in (1e-6, -1e-6))
    np.testing.assert_allclose(gradient, (above - below) / 2e-6, rtol=1e-5, atol=1e-6)


def test_programs_may_have_no_inputs_no_outputs_or_no_points():
    tape, nothing = Tape(), np.zeros(0, dtype=int)
    assert tape.program(nothing, tape.lift([2.5]).slots)(np.zeros((2, 0))).tolist() == [[2.5]] * 2
    x = tape.inputs(1)
    assert tape.program(x.slots, nothing)(np.zeros((2, 1))).shape == (2, 0)
    assert tape.program(x.slots, x.slots)(np.zeros((0, 1))).shape == (0, 1)


def test_threads_can_share_a_program():
    program, rng = random_program(3)
    points = rng.normal(size=(2000, 4))
    with ThreadPoolExecutor(4) as pool:
        together = [gradient for _, gradient in pool.map(program.with_gradient, points)]
    np.testing.assert_array_equal(together, [program.with_gradient(x)[1] for x in points])


def test_many_points_are_shared_among_threads_in_their_order(monkeypatch):
    program, rng = random_program(3)
    points = rng.normal(size=(1001, 4))
    one_by_one = np.vstack([program(point[None]) for point in points])
    monkeypatch.setattr("fishmort.engine.program._LEAST_SHARE", 1)
    monkeypatch.setattr("fishmort.engine.program.available_cores", lambda: 3)
    np.testing.assert_array_equal(program(points), one_by_one)
    np.testing.assert_array_equal(program(points[:2]), one_by_one[:2])
