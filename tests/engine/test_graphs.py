"""PyTensor graphs on the tape, against PyTensor's own Python."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from backends import UNCOMPILED
from pymc.logprob.utils import ParameterValueError
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.replace import clone_replace
from scipy import special, stats

from fishmort.engine import program as programs
from fishmort.engine.graphs import UnsupportedOperationError, trace_graph
from fishmort.engine.tape import Tape


@pytest.fixture(autouse=True)
def no_c_compiler():
    """Even the Python linker would compile an operation's inner graph."""
    with pytensor.config.change_flags(cxx=""):
        yield


def on_tape(function, size):
    x = pt.tensor("x", shape=(size,))
    output, tape = function(x).sum(), Tape()
    inputs = tape.inputs(size)
    (traced,) = trace_graph(tape, [output], {x: inputs})
    return x, output, tape.program(inputs.slots, traced.slots.ravel())


def assert_agrees(function, *points, slopes="pytensor"):
    """Where PyTensor has no gradient, or takes long to build one, differences stand in."""
    x, output, program = on_tape(function, len(points[0]))
    wanted = [output]
    if slopes == "pytensor":
        wanted.append(pt.grad(output, x, disconnected_inputs="ignore"))
    theirs = pytensor.function([x], wanted, mode=UNCOMPILED)
    for point in np.array(points, dtype=float):
        value, gradient = program.with_gradient(point)
        try:
            with np.errstate(all="ignore"):
                expected = theirs(point)
        except ParameterValueError:  # a truncated density takes one failed check from another
            assert value == -np.inf or np.isnan(value)
            continue
        np.testing.assert_allclose(value, expected[0], rtol=1e-10, atol=1e-12)
        if np.isfinite(value):
            if slopes == "differences":
                steps = 1e-6 * np.eye(len(point))
                with np.errstate(all="ignore"):
                    rises = [theirs(point + h)[0] - theirs(point - h)[0] for h in steps]
                expected.append(np.array(rises) / 2e-6)
            sound = np.isfinite(expected[1])
            np.testing.assert_allclose(gradient[sound], expected[1][sound], rtol=1e-6, atol=1e-7)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(programs, "kernel", lambda: None)
            plain_value, plain_gradient = program.with_gradient(point)
        np.testing.assert_allclose(plain_value, value, rtol=1e-11, atol=1e-12)
        if np.isfinite(value):
            np.testing.assert_allclose(plain_gradient, gradient, rtol=1e-9, atol=1e-9)


def normals(a, b):
    return pm.Normal.dist(pt.stack([a, -a]), b)


CONTINUOUS = {
    "Normal": lambda a, b: pm.Normal.dist(a, b),
    "LogNormal": lambda a, b: pm.LogNormal.dist(a, b),
    "LogitNormal": lambda a, b: pm.LogitNormal.dist(a, b),
    "StudentT": lambda a, b: pm.StudentT.dist(a, mu=a, sigma=b),
    "Gamma": lambda a, b: pm.Gamma.dist(a, b),
    "Gamma by moments": lambda a, b: pm.Gamma.dist(mu=a, sigma=b),
    "InverseGamma": lambda a, b: pm.InverseGamma.dist(a, b),
    "Beta": lambda a, b: pm.Beta.dist(a, b),
    "Kumaraswamy": lambda a, b: pm.Kumaraswamy.dist(a, b),
    "Exponential": lambda a, b: pm.Exponential.dist(a),
    "HalfNormal": lambda a, b: pm.HalfNormal.dist(b),
    "HalfCauchy": lambda a, b: pm.HalfCauchy.dist(b),
    "HalfStudentT": lambda a, b: pm.HalfStudentT.dist(a, b),
    "Weibull": lambda a, b: pm.Weibull.dist(a, b),
    "Laplace": lambda a, b: pm.Laplace.dist(a, b),
    "Logistic": lambda a, b: pm.Logistic.dist(a, b),
    "Cauchy": lambda a, b: pm.Cauchy.dist(a, b),
    "Gumbel": lambda a, b: pm.Gumbel.dist(a, b),
    "Pareto": lambda a, b: pm.Pareto.dist(a, b / 10),
    "Wald": lambda a, b: pm.Wald.dist(a, b),
    "VonMises": lambda a, b: pm.VonMises.dist(a, b),
    "ExGaussian": lambda a, b: pm.ExGaussian.dist(a, b, nu=b),
    "Uniform": lambda a, b: pm.Uniform.dist(a - 1, b),
    "Triangular": lambda a, b: pm.Triangular.dist(lower=a - 2, c=1, upper=b + 1),
    "SkewNormal": lambda a, b: pm.SkewNormal.dist(alpha=a, sigma=b),
    "TruncatedNormal": lambda a, b: pm.TruncatedNormal.dist(a, b, lower=0, upper=1),
    "TruncatedNormal below": lambda a, b: pm.TruncatedNormal.dist(a, b, lower=0),
    "Truncated LogNormal": lambda a, b: pm.Truncated.dist(pm.LogNormal.dist(a, b), upper=1),
    "Censored": lambda a, b: pm.Censored.dist(pm.Normal.dist(a, b), 0, 1),
    "Mixture": lambda a, b: pm.Mixture.dist([0.3, 0.7], normals(a, b)),
    "Mixture of kinds": lambda a, b: pm.Mixture.dist(
        pt.stack([a, b]) / (a + b), [pm.Normal.dist(a, b), pm.Exponential.dist(b)]
    ),
}
POINTS = [(1.3, 2.1, 0.4), (1, 1, 0), (1, 1, 1), (2, 3, 1), (2, 3, -1), (0.5, -1, 0.5), (30, 1, 9)]


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_densities(name):
    assert_agrees(lambda x: pm.logp(CONTINUOUS[name](x[0], x[1]), x[2]), *POINTS)


@pytest.mark.parametrize(
    "dist",
    [
        lambda a, b: pm.Truncated.dist(pm.Gamma.dist(a, b), lower=0.1, upper=3),
        lambda a, b: pm.Truncated.dist(pm.Beta.dist(a, b), upper=0.8),
        lambda a, b: pm.Truncated.dist(pm.StudentT.dist(a, sigma=b), lower=0.1),
        lambda a, b: pm.Censored.dist(pm.InverseGamma.dist(a, b), 0.5, None),
    ],
)
def test_incomplete_gamma_and_beta(dist):
    points = (1.3, 2.1, 0.6), (0.2, 0.4, 0.7), (25, 9, 0.7)
    assert_agrees(lambda x: pm.logp(dist(x[0], x[1]), x[2]), *points, slopes="differences")


COUNTS = {
    "Poisson": lambda p, a: pm.Poisson.dist(p * a),
    "Binomial": lambda p, a: pm.Binomial.dist(5, p),
    "Bernoulli": lambda p, a: pm.Bernoulli.dist(p),
    "Geometric": lambda p, a: pm.Geometric.dist(p),
    "NegativeBinomial": lambda p, a: pm.NegativeBinomial.dist(mu=4 * p, alpha=a),
    "BetaBinomial": lambda p, a: pm.BetaBinomial.dist(p, a, 5),
    "Categorical": lambda p, a: pm.Categorical.dist(pt.stack([p, 1 - p])),
    "OrderedLogistic": lambda p, a: pm.OrderedLogistic.dist(p, pt.stack([-a, a])),
    "ZeroInflatedPoisson": lambda p, a: pm.ZeroInflatedPoisson.dist(p, a),
    "ZeroInflatedBinomial": lambda p, a: pm.ZeroInflatedBinomial.dist(p, 5, 1 / (1 + a)),
    "ZeroInflatedNB": lambda p, a: pm.ZeroInflatedNegativeBinomial.dist(p, mu=a, alpha=a),
    "HurdlePoisson": lambda p, a: pm.HurdlePoisson.dist(p, a),
}


@pytest.mark.parametrize("name", COUNTS)
@pytest.mark.parametrize("counts", [[0, 0], [1, 5]])
def test_count_densities(name, counts):
    points = (0.3, 2), (0, 2), (1, 2), (1.5, 2), (0.5, 1e-3)
    assert_agrees(lambda x: pm.logp(COUNTS[name](x[0], x[1]), np.array(counts)), *points)


def covariance(x):
    return pt.diag(x[:3]) + x[3] * np.array([[0, 1, 0.5], [1, 0, 1], [0.5, 1, 0]])


ROWS = np.array([[0.2, 0.3, 0.5], [0.6, 0.3, 0.1]])
square = np.array([[0.0, 2, 1], [3, 0, 1], [1, 1, 4]])
ARRAYS = {
    "Dirichlet": lambda x: pm.logp(pm.Dirichlet.dist(x[:3]), ROWS),
    "Multinomial": lambda x: pm.logp(pm.Multinomial.dist(5, x / x.sum()), [0, 1, 4, 0]),
    "DirichletMultinomial": lambda x: pm.logp(pm.DirichletMultinomial.dist(5, x), [0, 1, 4, 0]),
    "MvNormal": lambda x: pm.logp(pm.MvNormal.dist(x[:3], covariance(x)), ROWS),
    "MvNormal, constant": lambda x: pm.logp(pm.MvNormal.dist(0, square @ square.T), x[:3]),
    "MvNormal, tau": lambda x: pm.logp(pm.MvNormal.dist(0, tau=covariance(x)), ROWS),
    "MvNormal, chol": lambda x: pm.logp(pm.MvNormal.dist(0, chol=pt.tril(covariance(x))), ROWS),
    "MvStudentT": lambda x: pm.logp(pm.MvStudentT.dist(x[0], scale=covariance(x)), ROWS),
    "walk": lambda x: pm.logp(
        pm.GaussianRandomWalk.dist(0, x[0], init_dist=pm.Normal.dist(), steps=3), x
    ),
    "AR": lambda x: pm.logp(pm.AR.dist(x[:1], x[1], init_dist=pm.Normal.dist(), steps=3), x),
    "solve": lambda x: pt.linalg.solve(square * x[:3], x[1:]) * x[:3],
    "determinant": lambda x: pt.linalg.det(square + x[:3]) + pt.linalg.slogdet(square * x[1:])[1],
    "dot": lambda x: (ROWS @ x[:3]) @ x[2:] + pt.outer(x, x) @ x,
    "reductions": lambda x: x.max() * x.min() + x.prod() + x.std() + pt.any(x > 2) * x.mean(),
    "cumulative": lambda x: x.cumsum() * x[::-1].cumprod(),
    "indexing": lambda x: x[[0, 0, 3]] * x.reshape((2, 2)).T[[0, 1, 1], [1, 0, 1]] * x[-1],
    "mask": lambda x: x[np.array([True, False, True, True])] ** x[:3],
    "set": lambda x: x[1:3].set(x[0] ** 2)[[3]].set(7.0) * x,
    "increment": lambda x: x[[0, 0, 2]].inc(x[1:] ** 2)[1].inc(x[0])[2:].inc(1.0) * x,
    "shapes": lambda x: pt.concatenate([pt.tile(x, 2), pt.repeat(x, 2), pt.ones_like(x)]).cumsum(),
    "softmax": lambda x: pt.special.softmax(x) * pt.special.log_softmax(x) + pt.logsumexp(x),
    "inner graph": lambda x: OpFromGraph([y := pt.dvector()], [y * y.sum()])(x),
    "data": lambda x: x[pytensor.shared(np.array([1, 2]))] * pytensor.shared(3.0),
    "logic": lambda x: pt.where((x > 1) & ~(x > 2) | pt.eq(x, 0.1), x**2, -x),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_arrays(name):
    assert_agrees(ARRAYS[name], (1.5, 2.5, 1.2, 0.1), (3, 0.9, 2, 0.6))


@pytest.mark.parametrize(
    "name",
    [
        "abs",
        "sqrt",
        "sigmoid",
        "softplus",
        "erf",
        "erfc",
        "erfcx",
        "erfinv",
        "erfcinv",
        "sin",
        "cos",
        "tan",
        "arcsin",
        "arccos",
        "arctan",
        "sinh",
        "cosh",
        "tanh",
        "arcsinh",
        "arctanh",
        "log2",
        "log10",
        "exp2",
        "gamma",
        "gammaln",
        "i0",
        "i1",
        "floor",
        "ceil",
        "round",
        "log1mexp",
    ],
)
def test_functions(name):
    assert_agrees(lambda x: getattr(pt, name)(x), [0.3], [-0.6], [0.0], [0.5], [0.99])


@pytest.mark.parametrize(
    "name", ["maximum", "minimum", "pow", "arctan2", "logaddexp", "owens_t", "mod"]
)
def test_functions_of_two(name):
    assert_agrees(lambda x: getattr(pt, name)(x[0], x[1]), (0.3, 2), (2, 0.3), (0, 2), (-2, 3))


def test_default_transforms():
    with pm.Model() as model:
        top = pm.HalfNormal("top")
        pm.Beta("share", 2, 3)
        pm.Uniform("between", 0, top)
        pm.TruncatedNormal("above", 0, 1, lower=top)
        pm.VonMises("angle", 0, 1)
        pm.Dirichlet("shares", np.ones(3))
        pm.ZeroSumNormal("effects", shape=3)
        pm.Normal("ordered", shape=2, transform=pm.distributions.transforms.ordered)
        pm.LKJCholeskyCov("cov", n=2, eta=2, sd_dist=pm.Exponential.dist(1))
    sizes = [1, 1, 1, 1, 1, 2, 2, 2, 3]

    def everything(x):
        parts = pt.split(x, sizes, n_splits=len(sizes))
        swaps = {
            v: v.type.filter_variable(pt.specify_shape(p if v.ndim else p[0], v.type.shape))
            for v, p in zip(model.value_vars, parts, strict=True)
        }
        there_and_back = [
            model.rvs_to_transforms[rv].forward(rv, *rv.owner.inputs).sum() for rv in model.free_RVs
        ]
        total = model.logp() + sum(model.replace_rvs_by_values(there_and_back))
        return clone_replace(total, swaps)

    assert_agrees(everything, *np.random.default_rng(1).normal(size=(2, sum(sizes))))


def test_a_branch_not_taken_passes_nothing_to_the_gradient():
    def branches(x):
        return pt.switch(x > 0, pt.log(x) * pt.sqrt(x) / x + pt.gammaln(x) + x**1.5, 3 * x)

    value, gradient = on_tape(branches, 2)[2].with_gradient(np.array([0.0, -2.0]))
    assert (value, *gradient) == (-6, 3, 3)


@pytest.mark.parametrize(
    ("function", "at", "value", "slope"),
    [
        (lambda x: pm.logp(pm.Bernoulli.dist(logit_p=x), 0), 800, -800, -1),
        (lambda x: pm.logp(pm.Binomial.dist(2, logit_p=x), 0), 50, -100, -2),
        (lambda x: pm.logp(pm.Bernoulli.dist(logit_p=x), 1), -800, -800, 1),
        (lambda x: pt.log(1 + pt.exp(x)), 800, 800, 1),
        (lambda x: pt.logaddexp(x, 2 * x), -800, -800, 1),
        (lambda x: pt.logsumexp(x * np.ones(2)), 800, 800 + np.log(2), 1),
        (lambda x: pt.log(pt.erfc(x)), 40, np.log(special.erfcx(40)) - 1600, -80.02498),
        (lambda x: pm.logcdf(pm.Normal.dist(), x), -50, stats.norm.logcdf(-50), 50.01998),
    ],
)
def test_far_tails_keep_their_digits(function, at, value, slope):
    result, gradient = on_tape(function, 1)[2].with_gradient(np.array([at]))
    assert result == pytest.approx(value, rel=1e-9)
    assert gradient[0] == pytest.approx(slope, rel=1e-6)


def test_a_covariance_that_is_not_positive_definite_is_rejected():
    program = on_tape(ARRAYS["MvNormal"], 4)[2]
    assert program(np.array([[1, 1, 1, 5.0]]))[0, 0] == -np.inf


@pytest.mark.parametrize(
    ("function", "operation"),
    [
        (pt.sort, "SortOp"),
        (lambda x: pt.hyp2f1(1, 2, 3, x), "Hyp2F1"),
        (lambda x: x[x[0].astype(int)], "Subtensor with an index that varies"),
        (lambda x: x + pm.Normal.dist(), "NormalRV (a random draw)"),
    ],
)
def test_an_operation_that_the_tape_lacks_is_named(function, operation):
    with pytest.raises(UnsupportedOperationError) as caught:
        on_tape(function, 2)
    assert caught.value.operation == operation
