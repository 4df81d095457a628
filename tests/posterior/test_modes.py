"""The search for modes, on posteriors whose modes and weights are known in closed form."""

import numpy as np
import pytest
from small_study import small_model
from study_models import Normal

import fishmort as fm
from fishmort.core import Model, definition_of
from fishmort.engine import ops
from fishmort.engine.nuts import Settings, run_nuts
from fishmort.engine.tape import Tape
from fishmort.modelling import Axis
from fishmort.posterior import sampling
from fishmort.posterior.modes import ModeSearch


def searched(log_density, dimensions, start=None):
    tape = Tape()
    x = tape.inputs(dimensions)
    program = tape.program(x.slots, log_density(x)[None].slots)
    draws, statistics, _ = run_nuts(program, Settings(1, draws=300, chains=2), start=start)
    return ModeSearch(program, 1, 1).modes(draws, statistics["lp"])


def mixture(weight, sd):
    """In the first coordinate, normals at -2 and 2. The second has `weight` and `sd`."""

    def log_density(x):
        first = (1 - weight) / 0.25 * ops.exp(-0.5 * ((x[0] + 2) / 0.25) ** 2)
        second = weight / sd * ops.exp(-0.5 * ((x[0] - 2) / sd) ** 2)
        return ops.log(first + second) - 0.5 * (x[1:] ** 2).sum()

    return log_density


@pytest.mark.parametrize(
    ("weight", "sd", "dimensions"), [(0.3, 0.25, 2), (0.1, 0.1, 5), (0.7, 0.3, 40)]
)
def test_a_mode_that_the_chains_missed_is_found_and_weighed_by_mass(weight, sd, dimensions):
    start = np.append(-2.0, np.zeros(dimensions - 1))
    modes = searched(mixture(weight, sd), dimensions, start)
    (missed,) = (mode for mode in modes if mode.peak[0] > 0)
    assert len(modes) == 2
    assert missed.weight == pytest.approx(weight, abs=0.06)
    assert not missed.shares.any()
    assert missed.draws[:, 0].mean() == pytest.approx(2, abs=0.1)


def test_a_mode_of_negligible_weight_is_no_news():
    assert not searched(mixture(1e-9, 0.25), 2, np.array([-2.0, 0.0]))


def test_a_funnel_and_a_curved_ridge_have_one_mode():
    def funnel(x):
        return -0.5 * x[0] ** 2 - (0.5 * x[1:] ** 2 * ops.exp(-2 * x[0]) + x[0]).sum()

    def banana(x):
        return -0.5 * x[0] ** 2 - 0.5 * ((x[1] - x[0] ** 2) / 0.1) ** 2

    assert not searched(funnel, 6)
    assert not searched(banana, 2)


@pytest.fixture(scope="module")
def two_modes(reference):
    model = fm.read_model(reference / "faults/models/two_modes/model.toml")
    return model.fit(seed=1, draws=1000, progress=False)


def test_two_modes_are_described_and_saved(two_modes, tmp_path):
    check = two_modes.check()["modes"]
    assert not two_modes.converged
    assert "M[2]" in check.parameters
    # Importance sampling gives the mode near the truth 26%.
    weight = int(check.message.split("Mode 2 has roughly ")[1].split("%")[0])
    assert weight == pytest.approx(26, abs=8)
    two_modes.save(tmp_path / "fit.nc")
    assert fm.load(tmp_path / "fit.nc").check()["modes"] == check


def test_a_retry_is_recorded_with_what_failed_before_it(monkeypatch, tmp_path):
    def first_diverges(program, settings, **options):
        draws, statistics, used = run_nuts(program, settings, **options)
        diverging = np.full(statistics["diverging"].shape, settings.draws == 1000)
        return draws, statistics | {"diverging": diverging}, used

    monkeypatch.setattr(sampling, "run_nuts", first_diverges)
    small_model().fit(seed=1, progress=False).save(tmp_path / "fit.nc")
    checks = fm.load(tmp_path / "fit.nc").check()
    assert checks.passed
    assert checks["modes"].status == "pass"
    assert checks["tries"].status == "note"
    assert "failed divergences. 4000 of 4000 draws diverged" in checks["tries"].message
    assert "Try 2, with 4 chains of 2,000 draws" in checks["tries"].message


class _Squared(type(definition_of(Normal(data={"seen": [1.0]})))):
    """The data tell the square of mu, so only its prior tells 2 from -2."""

    def define(self, b):
        axis = Axis("measurement", measurement=[1])
        b.measurements("seen", axis, mu=b.parameter("mu") ** 2, sigma=0.3, observed=[4.0])


class Squared(Model, definition=_Squared):
    pass


def test_chains_trapped_where_there_is_no_weight_start_again_from_the_main_mode(monkeypatch):
    def first_trapped(program, settings, start, **options):
        trap = np.array([-8.0])  # in the prior's sds from its mean
        return run_nuts(program, settings, start=trap if start is None else start, **options)

    monkeypatch.setattr(sampling, "run_nuts", first_trapped)
    model = Squared(data={"seen": [4.0]}, priors={"mu": "Normal(mu=2, sigma=0.5)"})
    fit = model.fit(seed=1, progress=False)
    assert fit.check()["modes"].status == "pass"
    assert "failed modes" in fit.check()["tries"].message
    assert fit.idata["posterior"]["mu"].min() > 0


def test_a_fit_confined_to_one_mode_is_no_result(monkeypatch):
    def confined(program, settings, start, **options):
        return run_nuts(program, settings, start=np.array([2.0]), **options)

    monkeypatch.setattr(sampling, "run_nuts", confined)
    model = Squared(data={"seen": [4.0]}, priors={"mu": "Normal(mu=0, sigma=1)"})
    fit = model.fit(seed=1, progress=False)
    assert [check.name for check in fit.check() if check.status == "fail"] == ["modes"]
    assert "NOT CONVERGED" in fit.caveat
    assert fit.settings.draws == 1000  # a longer run would not help
