"""Distributions of PyMC and PreliZ as priors."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from backends import UNCOMPILED
from scipy import stats
from small_study import small_model

import fishmort as fm
from fishmort import InputError
from fishmort.engine.tape import Tape
from fishmort.modelling import densities
from fishmort.modelling.pymc_priors import custom_variable
from fishmort.priors import parse_prior

KNOWN = {
    "Beta(alpha=2, beta=3)": lambda: pm.Beta.dist(2, 3),
    "Cauchy(alpha=-1, beta=3)": lambda: pm.Cauchy.dist(-1, 3),
    "Exponential(lam=3)": lambda: pm.Exponential.dist(3),
    "Gamma(alpha=2, beta=3)": lambda: pm.Gamma.dist(2, 3),
    "Gamma(alpha=2, beta=3, upper=1)": lambda: pm.Truncated.dist(pm.Gamma.dist(2, 3), upper=1),
    "HalfCauchy(beta=3)": lambda: pm.HalfCauchy.dist(3),
    "HalfNormal(sigma=0.3)": lambda: pm.HalfNormal.dist(0.3),
    "HalfStudentT(nu=4, sigma=3)": lambda: pm.HalfStudentT.dist(4, 3),
    "InverseGamma(alpha=2, beta=3)": lambda: pm.InverseGamma.dist(2, 3),
    "Laplace(mu=2, b=3)": lambda: pm.Laplace.dist(2, 3),
    "Logistic(mu=2, s=3)": lambda: pm.Logistic.dist(2, 3),
    "LogitNormal(mu=-1, sigma=0.3)": lambda: pm.LogitNormal.dist(-1, 0.3),
    "LogNormal(mu=-1, sigma=0.5)": lambda: pm.LogNormal.dist(-1, tau=4),
    "Normal(mu=1, sigma=3, lower=0)": lambda: pm.TruncatedNormal.dist(1, 3, lower=0),
    "StudentT(nu=4, mu=1, sigma=3)": lambda: pm.StudentT.dist(4, mu=1, sigma=3),
    "Triangular(lower=0, c=0.2, upper=3)": lambda: pm.Triangular.dist(0, 3, 0.2),
    "Uniform(lower=0.1, upper=3)": lambda: pm.Uniform.dist(0.1, 3),
    "Weibull(alpha=2, beta=3)": lambda: pm.Weibull.dist(2, 3),
}


@pytest.mark.parametrize("text", KNOWN)
def test_one_of_our_families_is_recognised(text):
    assert parse_prior(KNOWN[text]()) == parse_prior(text)


OTHERS = {
    "Wald": (lambda: pm.Wald.dist(0.25, 1.0), stats.invgauss(0.25)),
    "Pareto": (lambda: pm.Pareto.dist(1.5, 0.1), stats.pareto(1.5, scale=0.1)),
    "Gumbel": (lambda: pm.Gumbel.dist(0.3, 0.1), stats.gumbel_r(0.3, 0.1)),
    "SkewNormal": (lambda: pm.SkewNormal.dist(alpha=4.0, sigma=0.1), stats.skewnorm(4, 0, 0.1)),
    "Kumaraswamy": (lambda: pm.Kumaraswamy.dist(1.0, 0.6), stats.beta(1, 0.6)),
    "kinked": (
        lambda: pm.AsymmetricLaplace.dist(kappa=2.0, mu=0.1, b=1.0),
        stats.laplace_asymmetric(2, 0.1),
    ),
    "Interpolated": (
        lambda: pm.Interpolated.dist(np.array([0.1, 0.2, 0.5]), np.array([0, 1.0, 0])),
        stats.triang(0.25, 0.1, 0.4),
    ),
    "shifted": (lambda: 0.2 + 0.3 * pm.Beta.dist(2.0, 5.0), stats.beta(2, 5, 0.2, 0.3)),
    "mirrored": (lambda: 1.0 - pm.Gamma.dist(4.0, 2.0), stats.pearson3(-1, -1, 1)),
    "heavy": (lambda: 2.5 * pm.Cauchy.dist(0.0, 1.0), stats.cauchy(0, 2.5)),
}


@pytest.mark.parametrize("name", OTHERS)
def test_any_other_is_tabulated_faithfully(name):
    make, theirs = OTHERS[name]
    prior = parse_prior(make())
    assert prior.family == "Tabulated"
    assert parse_prior(prior.text) == prior
    assert len(str(prior)) < 100
    q = np.array([1e-6, 1e-3, 0.05, 0.3, 0.5, 0.9, 0.999, 1 - 1e-5])
    x = theirs.ppf(q)
    np.testing.assert_allclose(prior.logpdf(x), theirs.logpdf(x), atol=1e-5)
    np.testing.assert_allclose(prior.cdf(x), q, rtol=1e-5)
    np.testing.assert_allclose(prior.quantile(q), x, rtol=1e-5, atol=1e-7)
    assert prior.cdf([-np.inf, prior.lower, prior.upper, np.inf]).tolist() == [0, 0, 1, 1]
    assert prior.quantile([0, 1]).tolist() == [prior.lower, prior.upper]

    tape = Tape()
    inputs = tape.inputs(1)
    program = tape.program(inputs.slots, densities.log_density([prior], inputs).slots)
    for point in x[2:6]:
        value, gradient = program.with_gradient(np.array([point]))
        slope = (theirs.logpdf(point + 1e-7) - theirs.logpdf(point - 1e-7)) / 2e-7
        assert value == pytest.approx(theirs.logpdf(point), abs=1e-5)
        assert gradient[0] == pytest.approx(slope, rel=1e-3, abs=1e-3)


@pytest.fixture(scope="module")
def two_humps():
    return parse_prior(pm.Mixture.dist([0.3, 0.7], pm.LogNormal.dist([-2, -0.5], [0.05, 0.3])))


def test_a_mixture_keeps_both_humps(two_humps):
    x = np.array([0.12, 0.135, 0.2, 0.6, 2])
    expected = 0.3 * stats.norm.cdf(np.log(x), -2, 0.05) + 0.7 * stats.norm.cdf(
        np.log(x), -0.5, 0.3
    )
    np.testing.assert_allclose(two_humps.cdf(x), expected, atol=1e-6)
    assert (two_humps.lower, two_humps.upper) == (0, np.inf)


def test_a_density_estimated_from_draws_is_followed_closely():
    grid = np.linspace(0.05, 0.6, 100)
    density = stats.gaussian_kde(np.random.default_rng(1).gamma(20, 0.012, 500))(grid)
    prior = parse_prior(pm.Interpolated.dist(grid, density))
    assert (prior.lower, prior.upper) == (0.05, 0.6)
    np.testing.assert_allclose(np.exp(prior.logpdf(grid[1:-1])), density[1:-1], atol=0.02)


@pytest.mark.parametrize("shape", [(), (2,)])
def test_a_table_is_a_variable_of_pymc(two_humps, shape):
    start = np.full(shape, 0.5)
    with pytensor.config.change_flags(cxx=""), pm.Model() as model:
        variable = custom_variable("M", [two_humps] * start.size, start)
        (value,) = model.value_vars
        density = pytensor.function([value], model.logp(), mode=UNCOMPILED)(np.log(start))
        draws = pm.draw(variable, 300, random_seed=1, mode=UNCOMPILED)
    assert density == pytest.approx(start.size * (two_humps.logpdf(0.5) + np.log(0.5)))
    assert draws.shape == (300, *shape)
    assert stats.kstest(draws.ravel(), two_humps.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: pm.Poisson.dist(3), "discrete"),
        (lambda: pm.Normal.dist([0, 1], 1), "several values"),
        (lambda: pm.Dirichlet.dist(np.ones(3)), "several values"),
        (lambda: pm.Flat.dist(), "proper"),
        (lambda: pm.Normal.dist(0, -1), "valid"),
        (lambda: pm.Normal.dist(pm.Normal.dist(), 1), "themselves random"),
        (lambda: pm.Censored.dist(pm.Normal.dist(), 0, None), "not continuous"),
        (lambda: pm.Censored.dist(pm.Normal.dist(), -2, None), "single values"),
        (lambda: pm.Mixture.dist([0.5, 0.5], pm.Uniform.dist([0, 2], [1, 3])), "gap"),
        (lambda: pm.Normal, "not a"),
    ],
)
def test_what_cannot_be_a_prior_is_refused_with_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        parse_prior(make())


def test_damaged_text_of_a_table_is_refused(two_humps):
    text = two_humps.text
    for damaged in (text[:-30] + "])", text.replace("edges=[", "edges=[9 "), "Tabulated(of=x)"):
        with pytest.raises(InputError, match="damaged"):
            parse_prior(damaged)


def test_preliz_refusals():
    pz = pytest.importorskip("preliz")
    for theirs, cause in [
        (pz.Poisson(3), "discrete"),
        (pz.Dirichlet([1, 2]), "several values"),
        (pz.Normal([0, 1], 1), "one number"),
        (pz.Wald(), "one number"),
    ]:
        with pytest.raises(InputError, match=cause):
            parse_prior(theirs)


@pytest.mark.slow  # PreliZ compiles its densities
def test_preliz_distributions_of_other_families():
    pz = pytest.importorskip("preliz")
    for theirs, same in [
        (pz.BetaScaled(2, 5, 0.2, 0.5), stats.beta(2, 5, 0.2, 0.3)),
        (pz.LogLogistic(0.3, 4), stats.fisk(4, scale=0.3)),
        (pz.Mixture([pz.Beta(1, 2), pz.Beta(2, 1)], [0.5, 0.5]), stats.uniform()),
        (pz.Laplace(1, 2), stats.laplace(1, 2)),
        (pz.Triangular(0, 1, 4), stats.triang(0.25, 0, 4)),
    ]:
        q = [0.01, 0.4, 0.99]
        np.testing.assert_allclose(parse_prior(theirs).quantile(q), same.ppf(q), rtol=1e-5)


def test_a_fit_with_a_table_agrees_with_the_family_and_is_saved_whole(tmp_path):
    same = small_model(priors={"M": "Gamma(alpha=3, beta=10)", "F": 0.3})
    model = small_model(priors={"M": 0.1 * pm.Gamma.dist(3.0, 1.0), "F": 0.3})
    assert "Tabulated" in model.priors["prior"].sum()
    fit = model.fit(seed=1, progress=False)
    ours, expected = fit.summary().iloc[0], same.fit(seed=2, progress=False).summary().iloc[0]
    assert ours["mean"] == pytest.approx(expected["mean"], abs=0.15 * expected.sd)
    assert ours.sd == pytest.approx(expected.sd, rel=0.1)
    fit.save(tmp_path / "fit.nc")
    loaded = fm.load(tmp_path / "fit.nc")
    assert loaded.model.priors.equals(model.priors)
    assert loaded.summary().equals(fit.summary())
    assert max(map(len, str(loaded.model).splitlines())) < 200
