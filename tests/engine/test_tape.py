import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import digamma

from fishmort.engine import ops
from fishmort.engine.tape import Tape

MASK = np.array([[1.0, 0, 2], [0, 1, 1]])


def formula(x):
    table = x.reshape((2, 3))
    a = ops.exp(-table * MASK).cumsum(1) / (1 + table[::-1])
    b = ops.log(table.sum(0))[[0, 0, 2]] - ops.log1p(table[1]) * ops.expm1(table[0])
    c = ops.scatter(3, [([2], ops.gammaln(x[:1]))], fill=3.0)
    return ops.concatenate([a, ops.stack([b, c])]).transpose((1, 0)).sum(1)


def traced(function, size):
    tape = Tape()
    inputs = tape.inputs(size)
    return tape.program(inputs.slots, function(inputs).slots.ravel())


@pytest.mark.parametrize("seed", range(5))
def test_values_match_numpy_and_gradients_match_differences(seed):
    x = np.random.default_rng(seed).uniform(0.2, 2, 6)
    np.testing.assert_allclose(traced(formula, 6)(x[None])[0], formula(x), rtol=1e-13)
    _, gradient = traced(lambda x: formula(x).sum(), 6).with_gradient(x)
    np.testing.assert_allclose(gradient, approx_fprime(x, lambda x: formula(x).sum()), atol=1e-5)


def test_the_slope_of_gammaln_is_digamma():
    program = traced(ops.gammaln, 1)
    for x in np.geomspace(1e-8, 1e8, 33):
        assert program.with_gradient(np.array([x]))[1][0] == pytest.approx(digamma(x), rel=1e-11)


def test_repeated_and_masked_work_is_not_done():
    def dense(x):
        return ops.exp(x[np.zeros(1000, dtype=int)]) + 0 * ops.log(x[np.ones(1000, dtype=int)])

    assert traced(dense, 2).n_slots == 3


def test_a_point_of_the_wrong_size_never_reaches_the_kernel():
    with pytest.raises(ValueError, match="expected 6 inputs"):
        traced(formula, 6)(np.ones((1, 5)))


def on_tape(function, *arrays):
    tape = Tape()
    inputs = tape.inputs(sum(array.size for array in arrays))
    edges = np.cumsum([0, *(array.size for array in arrays)])
    parts = [
        inputs[a:b].reshape(x.shape) for a, b, x in zip(edges, edges[1:], arrays, strict=False)
    ]
    result, point = function(*parts), np.concatenate([array.ravel() for array in arrays])
    return tape.program(inputs.slots, result.slots.ravel())(point[None])[0].reshape(result.shape)


@pytest.mark.parametrize(
    "shapes",
    [
        ((3,), (3,)),
        ((2, 3), (3,)),
        ((3,), (3, 4)),
        ((2, 3), (3, 4)),
        ((5, 2, 3), (5, 3, 4)),
        ((3,), (5, 3, 2)),
    ],
)
def test_matrix_products_are_numpys(shapes):
    a, b = (np.random.default_rng(1).normal(size=shape) for shape in shapes)
    np.testing.assert_allclose(on_tape(lambda x, y: x @ y, a, b), a @ b)
    np.testing.assert_allclose(on_tape(lambda y: a @ y, b), a @ b)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x**2,
        lambda x: x ** np.array([0, 3, -2]),
        lambda x: (x * x) ** np.array([0.5, -1.5, 2]),
        lambda x: 2**x,
        lambda x: (x * x) ** x,
        lambda x: x.mean(),
        lambda x: x.mean(1),
    ],
)
def test_powers_and_means_are_numpys(function):
    x = np.array([[-1.5, 0.3, 2.0], [0.7, -2.0, -0.1]])
    np.testing.assert_allclose(on_tape(function, x), function(x))


@pytest.mark.parametrize("test", [bool, lambda x: x == 0, lambda x: x != 0, lambda x: x > 0])
def test_a_traced_array_cannot_be_tested(test):
    with pytest.raises(TypeError):
        test(Tape().inputs(1))
