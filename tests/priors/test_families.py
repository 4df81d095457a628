import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from fishmort import InputError
from fishmort.engine.tape import Tape
from fishmort.modelling import densities
from fishmort.priors import parse_prior
from fishmort.priors.families import FAMILIES

SCIPYS = {
    "Beta(alpha=1, beta=0.5)": stats.beta(1, 0.5),
    "Cauchy(alpha=-1, beta=2)": stats.cauchy(-1, 2),
    "Exponential(lam=3)": stats.expon(scale=1 / 3),
    "Gamma(alpha=0.1, beta=3)": stats.gamma(0.1, scale=1 / 3),
    "HalfCauchy(beta=2)": stats.halfcauchy(scale=2),
    "HalfNormal(sigma=2)": stats.halfnorm(scale=2),
    "HalfStudentT(nu=1, sigma=2)": stats.halfcauchy(scale=2),
    "InverseGamma(alpha=3, beta=2)": stats.invgamma(3, scale=2),
    "Laplace(mu=-1, b=2)": stats.laplace(-1, 2),
    "Logistic(mu=-1, s=2)": stats.logistic(-1, 2),
    "LogitNormal(mu=1, sigma=0.5)": stats.johnsonsb(-2, 2),
    "LogNormal(mu=-1, sigma=2)": stats.lognorm(2, scale=np.exp(-1)),
    "Normal(mu=-1, sigma=2)": stats.norm(-1, 2),
    "Normal(mu=-1, sigma=2, lower=0, upper=3)": stats.truncnorm(0.5, 2, -1, 2),
    "StudentT(nu=3, mu=-1, sigma=2)": stats.t(3, -1, 2),
    "Triangular(lower=-1, c=0, upper=3)": stats.triang(0.25, -1, 4),
    "Triangular(lower=0, c=0, upper=1)": stats.triang(0),
    "Triangular(lower=0, c=1, upper=1)": stats.triang(1),
    "Uniform(lower=-1, upper=3)": stats.uniform(-1, 4),
    "Weibull(alpha=1.5, beta=2)": stats.weibull_min(1.5, scale=2),
}


def test_every_family_is_compared():
    assert {parse_prior(text).family for text in SCIPYS} == set(FAMILIES)


@pytest.mark.parametrize("text", SCIPYS)
def test_a_family_is_scipys_at_its_ends_and_beyond(text):
    prior, theirs = parse_prior(text), SCIPYS[text]
    q = np.array([0, 1e-4, 0.1, 0.5, 0.8, 1 - 1e-4, 1])
    np.testing.assert_allclose(prior.quantile(q), theirs.ppf(q), rtol=1e-9, atol=1e-14)
    inner = theirs.ppf(q[1:-1])
    x = np.array([*inner, -5, 0, 1, 7])
    np.testing.assert_allclose(prior.logpdf(x), theirs.logpdf(x), rtol=1e-9, atol=1e-12)
    x = np.array([*x, -np.inf, np.inf])
    np.testing.assert_allclose(prior.cdf(x), theirs.cdf(x), rtol=1e-9, atol=1e-14)

    tape = Tape()
    inputs = tape.inputs(len(inner))
    program = tape.program(inputs.slots, densities.log_density([prior] * len(inner), inputs).slots)
    np.testing.assert_allclose(program(inner[None])[0], theirs.logpdf(inner), atol=1e-9)


def test_a_triangle_needs_its_peak_inside():
    with pytest.raises(InputError, match="c is its peak"):
        parse_prior("Triangular(lower=0, c=2, upper=1)")


def test_priors_do_without_scipys_statistics():
    script = (
        "import sys; from fishmort.priors import parse_prior;"
        "parse_prior('Gamma(alpha=2, beta=3, upper=1)').median;"
        "assert 'scipy.stats' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
