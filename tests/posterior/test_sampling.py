import signal
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from backends import assert_matches_pymc
from scipy import integrate, stats
from small_study import small_model

import fishmort as fm
from fishmort.core import definition_of
from fishmort.modelling.simulation import prior_points
from fishmort.priors import parse_prior
from fishmort.priors.distributions import FAMILIES

PRIORS = [
    "Beta(alpha=2, beta=5)",
    "Beta(alpha=2, beta=5, lower=0.1, upper=0.6)",
    "Exponential(lam=4)",
    "Gamma(alpha=2, beta=8)",
    "Gamma(alpha=2, beta=8, upper=0.4)",
    "HalfCauchy(beta=0.2)",
    "HalfNormal(sigma=0.3)",
    "InverseGamma(alpha=4, beta=1)",
    "LogitNormal(mu=-1, sigma=0.6)",
    "LogitNormal(mu=-1, sigma=0.6, upper=0.5)",
    "LogNormal(mu=-1.5, sigma=0.5)",
    "LogNormal(mu=-1.5, sigma=0.5, lower=0.2)",
    "Normal(mu=0.2, sigma=0.2, lower=0)",
    "StudentT(nu=4, mu=0.2, sigma=0.1, lower=0, upper=2)",
    "Uniform(lower=0.05, upper=1)",
    "Weibull(alpha=1.5, beta=0.3)",
    "Cauchy(alpha=0.2, beta=0.1, lower=0, upper=2)",
    "HalfStudentT(nu=4, sigma=0.3)",
    "Laplace(mu=0.2, b=0.1, lower=0)",
    "Logistic(mu=0.2, s=0.1, lower=0)",
    "Triangular(lower=0.05, c=0.2, upper=1)",
]


def test_every_family_is_tried():
    assert {parse_prior(text).family for text in PRIORS} == set(FAMILIES)


@pytest.mark.parametrize("text", PRIORS)
def test_the_posterior_matches_quadrature_under_each_prior(text):
    model = small_model(priors={"M": text, "F": 0.3})
    prior, counts = parse_prior(text), definition_of(model).layout.primary
    M = np.linspace(max(prior.lower, 1e-6), min(prior.upper, 1.5), 2001)
    hazard = (M + 0.3)[:, None]
    p = 0.5 * 0.3 / hazard * -np.expm1(-hazard) * np.exp(-hazard * np.arange(3))
    density = np.exp(prior.logpdf(M))
    for years, total, seen in ((3, 400, counts.observed[:3]), (2, 300, counts.observed[3:])):
        cells = np.column_stack([p[:, :years], 1 - p[:, :years].sum(axis=1)])
        density *= stats.multinomial.pmf([*seen, total - seen.sum()], total, cells)
    m0, m1, m2 = (integrate.simpson(density * M**k, x=M) for k in range(3))
    mean, sd = m1 / m0, np.sqrt(m2 / m0 - (m1 / m0) ** 2)

    row = model.fit(seed=1, progress=False).summary().iloc[0]
    assert row["mean"] == pytest.approx(mean, abs=4 * sd / np.sqrt(row.ess_bulk))
    assert row.sd == pytest.approx(sd, rel=0.1)


@pytest.mark.parametrize("text", PRIORS)
@pytest.mark.slow
def test_each_prior_is_the_same_in_pymc(text):
    assert_matches_pymc(small_model(priors={"M": text}))


def test_overdispersed_counts_match_scipy():
    model = small_model(overdispersion=True)
    values = {"M": 0.2, "F": 0.3, "concentration": 40}
    counts = definition_of(model.replace(priors=values)).layout.primary
    p, rest = counts.probabilities(counts.prediction[None])
    expected = sum(
        stats.dirichlet_multinomial.logpmf(
            [*counts.observed[counts.unit == i], counts.rest[i]],
            40 * np.append(p[0, counts.unit == i], rest[0, i]),
            counts.totals[i],
        )
        for i in range(2)
    )
    assert model.log_likelihood(values) == pytest.approx(expected)

    first = counts.simulate(np.tile(counts.prediction, (40_000, 1)), np.random.default_rng(1))[:, 0]
    exact = stats.betabinom(400, 40 * p[0, 0], 40 * (1 - p[0, 0]))
    assert (first.mean(), first.std()) == pytest.approx((exact.mean(), exact.std()), rel=0.02)


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(pikeperch):
    one, two, other = (
        pikeperch.fit(seed=seed, cores=cores, draws=50, tune=100, progress=False)
        for seed, cores in ((5, 1), (5, 2), (6, 2))
    )
    assert one.idata.identical(two.idata)
    assert not one.idata["posterior"]["M"].equals(other.idata["posterior"]["M"])


def test_the_settings_of_a_fit_with_a_short_warm_up_give_its_draws_again(pikeperch):
    fit = pikeperch.fit(seed=5, draws=50, progress=False)
    assert fit.settings.tune == 150
    assert "after 150 of warm-up" in fit.methods()
    assert pikeperch.fit(**asdict(fit.settings), progress=False).idata.identical(fit.idata)


def test_a_fault_in_drawing_the_prior_is_not_blamed_on_the_sampler(monkeypatch, recwarn):
    monkeypatch.setattr("fishmort.posterior.sampling.prior_points", lambda *_, **__: {}["prior"])
    with pytest.raises(KeyError, match="prior"):
        small_model().fit(seed=1, draws=20, cores=2, progress=False)
    assert not [warning for warning in recwarn if "nutpie" in str(warning.message)]


def test_a_fit_without_a_seed_records_the_one_it_used():
    first = small_model().fit(draws=20, progress=False)
    again = small_model().fit(draws=20, seed=first.settings.seed, progress=False)
    assert first.idata.identical(again.idata)


def test_prior_draws_follow_the_priors(pikeperch):
    prior = pikeperch.prior_predictive(draws=2000, seed=1)
    M = prior["prior"]["M"].values.ravel()
    assert stats.kstest(np.log(M), stats.norm(-1.65, 5.2**-0.5).cdf).pvalue > 1e-3
    totals = prior["prior_predictive"]["returns"].sum(["recapture_time", "returned_by"])
    assert (totals <= pikeperch.data.releases.released.to_numpy()).all()
    assert totals.std("draw").min() > 0


def test_the_harvest_prior_is_a_beta_shared_by_a_dirichlet(pikeperch):
    shares = {"professional": 5.833, "net": 3.417, "line": 2}
    model = pikeperch.replace(
        priors={"harvest": {"total": "Beta(alpha=2, beta=3)", "shares": shares}}
    )
    q = (
        definition_of(model)
        .evaluator.dataset(prior_points(definition_of(model), 2000, seed=1))["q"]
        .values[0]
    )
    effort = model.data.effort.groupby("fleet").effort.mean()[list(shares)].to_numpy()
    harvest = -np.expm1(-q * effort)
    total = harvest.sum(axis=1)
    assert stats.kstest(total, stats.beta(2, 3).cdf).pvalue > 1e-3
    assert stats.kstest(harvest[:, 2] / total, stats.beta(2, 9.25).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "options", [{"draws": 0}, {"chains": 1.5}, {"seed": -1}, {"target_accept": 1}, {"cores": 0}]
)
def test_bad_settings_are_refused(options):
    with pytest.raises(fm.InputError, match=next(iter(options))):
        small_model().fit(**options)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupt_stops_a_long_fit_and_gives_no_result():
    script = """
import os, signal, threading
from small_study import small_model
model = small_model()
model.fit(draws=10, progress=False)
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
model.fit(draws=10, tune=1_000_000, chains=4, progress=False)
"""
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        timeout=120,
    )
    assert run.returncode == -signal.SIGINT
    assert b"KeyboardInterrupt" in run.stderr


@pytest.mark.slow
@pytest.mark.parametrize("number", "1234")
def test_the_thesis_models_converge_without_divergences(number):
    model = fm.read_model(Path(__file__).parents[2] / f"models/pikeperch_{number}.toml")
    fits = [model.fit(seed=seed, progress=False) for seed in range(10)]
    assert all(fit.converged for fit in fits)
    assert sum(fit.check()["divergences"].status == "pass" for fit in fits) >= 9
