"""Sampling through nutpie's public interface."""

import os
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest

from fishmort.engine.nuts import Settings, run_nuts
from fishmort.engine.tape import Tape

SETTINGS = Settings(1, draws=500, tune=200, chains=2)


def normal_program():
    tape = Tape()
    x = tape.inputs(2)
    density = (-0.5 * ((x - 3) / np.array([1.0, 2.0])) ** 2).sum()
    return tape.program(x.slots, density[None].slots)


def assert_is_that_normal(draws):
    assert draws.shape == (2, 500, 2)
    np.testing.assert_allclose(draws.mean((0, 1)), 3, atol=0.3)
    np.testing.assert_allclose(draws.std((0, 1)), [1, 2], rtol=0.15)


def test_any_object_like_a_program_can_be_sampled():
    class HalfNormal:
        n_inputs = 1

        def with_gradient(self, x):
            return (-0.5 * x[0] ** 2 if x[0] > -0.5 else -np.inf), -x

    draws, statistics, _ = run_nuts(HalfNormal(), SETTINGS, start=np.ones(1))
    assert draws.min() > -0.5
    assert draws.mean() == pytest.approx(0.509, abs=0.2)
    assert statistics["diverging"].shape == (2, 500)


def test_a_change_in_nutpies_private_class_is_survived(monkeypatch):
    expected, statistics, _ = run_nuts(normal_program(), SETTINGS)
    monkeypatch.setattr("fishmort.engine.nuts._nutpie_core", object)
    with pytest.warns(RuntimeWarning, match="cannot call fishmort's kernel"):
        draws, fallback_statistics, _ = run_nuts(normal_program(), SETTINGS)
    assert_is_that_normal(draws)
    np.testing.assert_array_equal(draws, expected)
    for name, values in statistics.items():
        np.testing.assert_array_equal(fallback_statistics[name], values, strict=True)


@pytest.mark.parametrize("trouble", ["Numba is off", "LLVM has changed"])
@pytest.mark.slow
def test_sampling_works_in_a_new_process_where(trouble):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run([sys.executable, __file__, trouble], env=environment, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    assert (b"NumPy runs the model" in run.stderr) == (trouble != "Numba is off")


if __name__ == "__main__":
    if sys.argv[1] != "Numba is off":
        mock.patch("fishmort.engine.compiled._load", side_effect=AttributeError).start()
    assert_is_that_normal(run_nuts(normal_program(), SETTINGS)[0])
