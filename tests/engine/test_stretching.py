"""Sampling many parameters."""

import os
import subprocess
import sys
import threading
import time
from unittest import mock

import numpy as np
import pytest
from scipy.special import polygamma

from fishmort.engine import ops
from fishmort.engine.compiled import kernel
from fishmort.engine.nuts import Settings, run_nuts
from fishmort.engine.progress import progress_bar
from fishmort.engine.stretching import before_stretching, shape_at
from fishmort.engine.tape import Tape

SIZE = 203
SD = np.geomspace(0.05, 5, SIZE)


def one_shared_effect():
    """Normals about 3, whose standardised mean is seven times as uncertain as if independent."""
    tape = Tape()
    x = tape.inputs(SIZE)
    z = (x - 3) / SD
    density = -0.5 * ((z * z).sum() - 0.98 / SIZE * z.sum() ** 2)
    precision = np.eye(SIZE) - 0.98 / SIZE
    program = tape.program(x.slots, density[None].slots)
    return program, np.linalg.inv(precision) * SD * SD[:, None]


def test_stretches_make_a_ridge_round_and_can_be_undone():
    program, covariance = one_shared_effect()
    draws = np.random.default_rng(1).multivariate_normal(np.full(SIZE, 3), covariance, 3)
    stretches = shape_at(lambda x: program.with_gradient(x)[1], draws).stretches
    ((a, b),) = stretches
    undo = np.linalg.inv(np.eye(SIZE) + np.outer(a, b))
    assert np.linalg.cond(covariance / SD / SD[:, None]) > 40
    assert np.linalg.cond(undo @ covariance @ undo.T / SD / SD[:, None]) < 1.1
    np.testing.assert_allclose(before_stretching(stretches, draws[0]), undo @ draws[0])


@pytest.mark.parametrize("gradient", [lambda x: x, lambda x: x * np.nan, lambda x: -x + x.mean()])
def test_no_stretches_are_offered_where_the_curvature_is_no_guide(gradient):
    assert shape_at(gradient, np.random.default_rng(1).normal(size=(3, 20))) is None


def test_the_draws_follow_the_ridge():
    program, covariance = one_shared_effect()
    draws, statistics, _ = run_nuts(program, Settings(1, chains=2))
    points = draws.reshape(-1, SIZE)
    z, weights = (points - 3) / np.sqrt(covariance.diagonal()), 1 / SD
    assert np.abs(z.mean(axis=0)).max() < 0.15
    np.testing.assert_allclose(z.std(axis=0), 1, rtol=0.15)
    assert (points @ weights).var() == pytest.approx(weights @ covariance @ weights, rel=0.2)
    np.testing.assert_allclose(statistics["lp"].ravel(), program(points)[:, 0])


@pytest.mark.parametrize("count", [1, 4, 7, 13])
def test_the_kernel_stretches_as_matrices_do(count):
    program, rng = one_shared_effect()[0], np.random.default_rng(count)
    directions = np.linalg.qr(rng.normal(size=(SIZE, count)))[0].T
    stretches = np.stack([rng.uniform(-0.5, 2, (count, 1)) * directions * SD, directions / SD], 1)
    matrix, x = np.eye(SIZE) + stretches[:, 0].T @ stretches[:, 1], rng.normal(size=SIZE)
    packed, (slopes, point, height) = program.for_sampler(stretches), np.zeros((3, SIZE))
    kernel().log_density(SIZE, *(a.ctypes.data for a in (x, slopes, height)), packed.address)
    kernel().draw(SIZE, SIZE, x.ctypes.data, point.ctypes.data, packed.address)
    value, gradient = program.with_gradient(matrix @ x)
    assert height[0] == pytest.approx(value)
    np.testing.assert_allclose(slopes, matrix.T @ gradient)
    np.testing.assert_allclose(point, matrix @ x)
    np.testing.assert_allclose(before_stretching(stretches, point), x)


def log_gammas(shape, size=50):
    """The logs of independent gamma variables, which are the more skewed the smaller the shape."""
    tape = Tape()
    x = tape.inputs(size)
    return tape.program(x.slots, (shape * (x - ops.exp(x))).sum()[None].slots)


@pytest.mark.parametrize("shape", [2, 5, 30])
def test_the_unexplained_share_of_the_gradient_is_that_of_the_closed_form(shape):
    """The gradient is k - G for a gamma G, and a normal's would be k (E log G - log G).

    The curvature is a mean of six values of G, whose error adds about 1 / 6k.
    """
    draws = np.log(np.random.default_rng(1).gamma(shape, 1 / shape, (3000, 50)))
    found = shape_at(lambda x: shape * (1 - np.exp(x)), draws)
    expected = shape * polygamma(1, shape) - 1 + 1 / (6 * shape)
    assert found.unexplained == pytest.approx(expected, rel=0.2)


def test_only_a_small_and_nearly_normal_posterior_gets_the_short_warm_up():
    settings = Settings(1, draws=50, chains=2)
    skewed = run_nuts(log_gammas(0.7), settings, may_shorten=True)
    assert skewed.settings == settings
    assert run_nuts(log_gammas(30, size=130), settings, may_shorten=True).settings == settings
    assert run_nuts(log_gammas(30), settings).settings == settings
    short = run_nuts(log_gammas(30), settings, may_shorten=True)
    assert short.settings.tune < settings.tune
    np.testing.assert_array_equal(run_nuts(log_gammas(30), short.settings).draws, short.draws)


def test_a_failure_in_the_work_done_meanwhile_stops_the_chains(monkeypatch):
    program = log_gammas(30, size=2)
    packed = program.for_sampler(None)
    monkeypatch.setattr(program, "for_sampler", lambda _: packed)
    with pytest.raises(ZeroDivisionError):
        run_nuts(program, Settings(1, draws=4, tune=10**6, chains=2), meanwhile=lambda: 1 / 0)
    made = packed.draws_made()
    time.sleep(0.1)
    assert packed.draws_made() == made < 10**6


def test_threads_do_not_change_the_draws():
    def draws(threads):
        environment = os.environ | {"OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads}
        command = [sys.executable, __file__, threads]
        return subprocess.run(command, env=environment, capture_output=True, check=True).stdout

    assert draws("1") == draws("2")


def test_a_terminal_is_shown_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    program, settings = one_shared_effect()[0], Settings(1, draws=300, chains=2)
    draws = run_nuts(program, settings, progress=True).draws
    shown = capsys.readouterr().err
    assert all(word in shown for word in ("Exploring", "Sampling", "%", "left"))
    np.testing.assert_array_equal(draws, run_nuts(program, settings)[0])


def test_a_notebook_is_shown_a_bar_that_is_then_cleared(monkeypatch):
    ipython = mock.Mock()
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setitem(sys.modules, "IPython.display", ipython)
    moved, update = threading.Event(), ipython.display.return_value.update
    update.side_effect = lambda *_, **__: moved.set()
    with progress_bar("Sampling", lambda: 30, 120):
        assert moved.wait(30)
    shown = [call.args[0]["text/plain"] for call in update.call_args_list]
    assert (shown[0], shown[-1]) == ("Sampling 25%", "")


if __name__ == "__main__":
    settings = Settings(1, draws=4, tune=50, chains=2)
    print(run_nuts(one_shared_effect()[0], settings, cores=int(sys.argv[1]))[0].tobytes().hex())
