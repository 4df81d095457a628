import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from fishmort.posterior.diagnostics import Diagnostics, pareto_k
from fishmort.studies.loo import psis


@pytest.mark.parametrize("shape", [(4, 1000), (2, 333), (3, 41), (1, 200), (4, 10)])
def test_ess_and_r_hat_are_those_of_arviz(shape):
    rng = np.random.default_rng(1)
    series = [
        lfilter([1], [1, -rho], rng.normal(size=shape)) for rho in (-0.6, 0, 0.5, 0.95, 0.999)
    ]
    apart, tied = series[1] + np.arange(shape[0])[:, None], series[2].round()
    draws = np.array([*series, apart, tied, np.exp(3 * series[2]), series[0]])
    expected = [
        (
            array_stats.ess(x, method="bulk"),
            array_stats.ess(x, method="tail", prob=(0.05, 0.95)),
            array_stats.rhat(x) if shape[0] > 1 else np.nan,
        )
        for x in draws
    ]
    np.testing.assert_allclose(Diagnostics()(draws), np.array(expected, dtype=float), rtol=1e-9)


@pytest.mark.parametrize("shape", [(4, 1000), (2, 333), (1, 100)])
@pytest.mark.parametrize("rho", [0, 0.9])
def test_pareto_k_is_that_of_arviz(shape, rho):
    noise = lfilter([1], [1, -rho], np.random.default_rng(1).normal(size=shape))
    for log_weights in (0.1 * noise, noise, 0.2 * noise**2, noise.clip(None, 0)):
        # Releases of ArviZ round the length of the tail in different directions.
        assert pareto_k(np.exp(log_weights)) == pytest.approx(psis(-log_weights)[2], abs=0.03)


def test_a_constant_has_no_diagnostics():
    assert np.isnan(Diagnostics()(np.full((1, 4, 100), 0.3))).all()
