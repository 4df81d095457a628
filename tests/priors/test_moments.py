"""A prior given another moment, against sums over its distribution function."""

import numpy as np
import pytest
from scipy import stats

from fishmort import InputError
from fishmort.priors import parse_prior
from fishmort.priors.distributions import POSITIVE, PROBABILITY, REAL
from fishmort.priors.moments import MOMENTS, with_moment
from fishmort.priors.table_text import table_text
from fishmort.priors.tabulating import tabulate


def tabulated(distribution):
    draws = distribution.rvs(500, random_state=1)
    return table_text("Test", tabulate(distribution.logpdf, draws))


PRIORS = [
    ("LogNormal(mu=-1.65, tau=5.2)", POSITIVE),
    ("LogNormal(lower=0.1, upper=0.4, mass=0.9)", POSITIVE),
    ("Gamma(alpha=4, beta=20)", POSITIVE),
    ("InverseGamma(alpha=9, beta=2)", POSITIVE),
    ("Weibull(alpha=2, beta=0.3)", POSITIVE),
    ("Normal(mu=0.2, sigma=0.1, lower=0)", POSITIVE),
    ("Uniform(lower=0.1, upper=0.5)", POSITIVE),
    ("Beta(alpha=3, beta=5)", PROBABILITY),
    ("Uniform(lower=0, upper=1)", PROBABILITY),
    ("LogitNormal(mu=-1, sigma=0.5)", PROBABILITY),
    ("Triangular(lower=0.2, c=0.3, upper=0.6)", PROBABILITY),
    ("StudentT(nu=8, mu=-2, sigma=0.5)", REAL),
    ("Laplace(mu=300, b=20)", REAL),
    pytest.param(tabulated(stats.invgauss(0.2)), POSITIVE, id="tabulated rate"),
    pytest.param(tabulated(stats.beta(4, 9)), PROBABILITY, id="tabulated probability"),
]


def moments(prior):
    x = np.linspace(*prior.quantile([1e-11, 1 - 1e-11]), 200_001)
    middles, shares = (x[1:] + x[:-1]) / 2, np.diff(prior.cdf(x))
    mean = shares @ middles
    sd = np.sqrt(shares @ (middles - mean) ** 2)
    return {"mean": mean, "median": prior.median, "sd": sd, "cv": sd / abs(mean)}


@pytest.mark.parametrize(("text", "support"), PRIORS)
@pytest.mark.parametrize("moment", MOMENTS)
def test_any_prior_takes_any_moment(text, support, moment):
    before = moments(parse_prior(text))
    value = before[moment] * (1.3 if moment in ("mean", "median") else 0.6)
    after = moments(with_moment(parse_prior(text), moment, value, support))
    assert after[moment] == pytest.approx(value, rel=1e-3)
    if moment in ("sd", "cv"):
        assert after["mean"] == pytest.approx(before["mean"], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "moment", "value", "expected"),
    [
        ("Gamma(alpha=4, beta=20)", "mean", 20, (4, 0.2)),
        ("Beta(alpha=3, beta=5)", "mean", 0.9, (7.2, 0.8)),
        ("Exponential(lam=5)", "sd", 0.5, (2,)),
        ("HalfCauchy(beta=1)", "median", 3, (3,)),
        ("LogNormal(mu=0, sigma=1.5)", "mean", 1, (-1.125, 1.5)),
        ("LogNormal(median=1, sigma=1)", "sd", 2**0.5, (0, np.log(2) ** 0.5)),
    ],
)
def test_what_is_held_fixed(text, moment, value, expected):
    prior = parse_prior(text)
    moved = with_moment(prior, moment, value, (prior.lower, prior.upper))
    assert moved.arguments == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "moment", "value", "message"),
    [
        ("HalfCauchy(beta=1)", "mean", 1, "too long for it to have a mean"),
        ("HalfNormal(sigma=1)", "cv", 0.3, "always 0.76"),
        ("Beta(alpha=3, beta=5)", "sd", 0.6, "no prior like"),
        ("Beta(alpha=3, beta=5)", "mean", 40, "no prior like"),
        ("Gamma(alpha=3, beta=5)", "median", -1, "no prior like"),
    ],
)
def test_a_moment_that_cannot_be_had_is_refused(text, moment, value, message):
    prior = parse_prior(text)
    with pytest.raises(InputError, match=message):
        with_moment(prior, moment, value, (prior.lower, prior.upper))
