import math

import numpy as np
import pytest
from scipy import integrate

from fishmort import InputError
from fishmort.priors import parse_prior


def moments(prior):
    low, high = prior.quantile([1e-10, 1 - 1e-10])
    m0, m1, m2 = (
        integrate.quad(
            lambda x, k=k: x**k * np.exp(prior.logpdf(x)), low, high, points=[prior.median]
        )[0]
        for k in range(3)
    )
    return m0, m1, math.sqrt(m2 - m1**2)


@pytest.mark.parametrize("family", ["Beta", "Gamma", "InverseGamma", "LogNormal", "Normal"])
def test_mean_with_sd_or_cv(family):
    for spread in ("sd=0.06", "cv=0.2"):
        prior = parse_prior(f"{family}(mean=0.3, {spread})")
        assert moments(prior) == pytest.approx((1, 0.3, 0.06), rel=1e-5)


@pytest.mark.parametrize(
    "family", ["Beta", "Gamma", "InverseGamma", "LogNormal", "LogitNormal", "Normal"]
)
@pytest.mark.parametrize("interval", [(0.1, 0.4, 0.9), (0.01, 0.9, 0.95), (0.5, 0.51, 0.5)])
def test_an_interval_holds_its_mass_with_equal_tails(family, interval):
    lower, upper, mass = interval
    prior = parse_prior(f"{family}(lower={lower}, upper={upper}, mass={mass})")
    assert prior.cdf([lower, upper]) == pytest.approx([(1 - mass) / 2, (1 + mass) / 2], abs=1e-6)


def test_tau_is_a_precision():
    assert parse_prior("LogNormal(mu=-1, tau=4)") == parse_prior("LogNormal(mu=-1, sigma=0.5)")


def test_bounds_without_a_mass_truncate():
    prior = parse_prior("Normal(mu=0, sigma=2, lower=0)")
    assert moments(prior)[:2] == pytest.approx((1, 2 * math.sqrt(2 / math.pi)))
    assert prior == parse_prior("TruncatedNormal(mu=0, sigma=2, lower=0)")


def test_a_number_fixes_the_value():
    for number in (0.25, "0.25", np.float64(0.25)):
        assert parse_prior(number).fixed
        assert parse_prior(number).median == 0.25


@pytest.mark.slow  # PreliZ compiles each density
def test_preliz_distributions_keep_their_meaning():
    pz = pytest.importorskip("preliz")
    for theirs in (
        pz.Beta(mu=0.3, sigma=0.1),
        pz.Gamma(mu=2, sigma=0.5),
        pz.LogNormal(-1, 0.4),
        pz.Exponential(lam=3),
        pz.TruncatedNormal(0.2, 0.1, lower=0, upper=1),
        pz.Truncated(pz.Gamma(2, 3), upper=1),
    ):
        assert parse_prior(theirs).logpdf(0.35) == pytest.approx(float(theirs.logpdf(0.35)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Lognormal(mu=0, sigma=1)", "Did you mean 'LogNormal'"),
        ("Beta(1, 1)", "name=number"),
        ("Beta(alpha=1)", "Beta takes"),
        ("Beta(alpha=-1, beta=1)", "alpha must be above 0"),
        ("Beta(alpha=1, alpha=2, beta=1)", "twice"),
        ("Beta(mean=0.5, sd=0.6)", "sd below"),
        ("Normal(mu=0, sigma=1, tau=1)", "Normal takes"),
        ("Normal(mu=0, sigma=1, lower=50)", "no probability"),
        ("Normal(mu=0, sigma=1e999)", "finite"),
        ("Uniform(lower=1, upper=0)", "lower must be below"),
        ("LogNormal(mu=125000, sigma=10000)", "write mean="),
        ("LogNormal(lower=0, upper=1, mass=0.9)", "interval inside"),
        ("Normal(mu=__import__('os').getpid(), sigma=1)", "name=number"),
        ("1 + 1", "not a prior"),
        (True, "not a prior"),
        (math.nan, "finite"),
    ],
)
def test_bad_priors_are_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_prior(text)
