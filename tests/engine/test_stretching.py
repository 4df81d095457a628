"""Sampling hundreds of parameters."""

import os
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest

from fishmort.engine import ops
from fishmort.engine.nuts import Settings, run_nuts
from fishmort.engine.progress import wait_with_bar
from fishmort.engine.stretching import before_stretching, stretches_at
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
    program = tape.program(x.slots, ops.concatenate([density[None], x]).slots)
    return program, np.linalg.inv(precision) * SD * SD[:, None]


def test_stretches_make_a_ridge_round_and_can_be_undone():
    program, covariance = one_shared_effect()
    draws = np.random.default_rng(1).multivariate_normal(np.full(SIZE, 3), covariance, 3)
    stretches = stretches_at(lambda x: program.with_gradient(x)[1], draws)
    ((a, b),) = stretches
    undo = np.linalg.inv(np.eye(SIZE) + np.outer(a, b))
    assert np.linalg.cond(covariance / SD / SD[:, None]) > 40
    assert np.linalg.cond(undo @ covariance @ undo.T / SD / SD[:, None]) < 1.1
    np.testing.assert_allclose(before_stretching(stretches, draws[0]), undo @ draws[0])


@pytest.mark.parametrize("gradient", [lambda x: x, lambda x: x * np.nan, lambda x: -x + x.mean()])
def test_no_stretches_are_offered_where_the_curvature_is_no_guide(gradient):
    assert stretches_at(gradient, np.random.default_rng(1).normal(size=(3, 20))) is None


def test_the_draws_follow_the_ridge():
    program, covariance = one_shared_effect()
    draws, statistics = run_nuts(program, Settings(1, chains=2))
    points = draws.reshape(-1, SIZE)
    z, weights = (points - 3) / np.sqrt(covariance.diagonal()), 1 / SD
    assert np.abs(z.mean(axis=0)).max() < 0.15
    np.testing.assert_allclose(z.std(axis=0), 1, rtol=0.15)
    assert (points @ weights).var() == pytest.approx(weights @ covariance @ weights, rel=0.2)
    np.testing.assert_allclose(statistics["lp"].ravel(), program(points)[:, 0])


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
    draws, _ = run_nuts(program, settings, progress=True)
    shown = capsys.readouterr().err
    assert all(word in shown for word in ("Exploring", "Sampling", "%", "left"))
    np.testing.assert_array_equal(draws, run_nuts(program, settings)[0])


def test_a_notebook_is_shown_a_bar_that_is_then_cleared(monkeypatch):
    ipython = mock.Mock()
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setitem(sys.modules, "IPython.display", ipython)
    wait_with_bar(mock.Mock(side_effect=[TimeoutError, None]), "Sampling", lambda: 30, 120)
    updates = ipython.display.return_value.update.call_args_list
    assert [call.args[0]["text/plain"] for call in updates] == ["Sampling 25%", ""]


if __name__ == "__main__":
    settings = Settings(1, draws=4, tune=50, chains=2)
    print(run_nuts(one_shared_effect()[0], settings, cores=int(sys.argv[1]))[0].tobytes().hex())
