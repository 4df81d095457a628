"""One study's exported joint prior is the next study's prior, correlations and all."""

import numpy as np
import pytensor
import pytest
from backends import assert_matches_pymc
from small_study import RECAPTURES, RELEASES, small_model

import fishmort as fm


@pytest.fixture(scope="module")
def first():
    return small_model(priors={"reporting": "Beta(mean=0.5, sd=0.1)"}).fit(seed=1, progress=False)


@pytest.fixture(scope="module")
def path(first, tmp_path_factory):
    path = tmp_path_factory.mktemp("joint") / "first.json"
    path.write_text(str(fm.export(first, "json", parameters=["M", "F", "reporting"])))
    return path


def columns(group):
    arrays = group["M"].values, group["F"].values[..., 0, 0], group["reporting"].values
    return np.array([array.ravel() for array in arrays])


def test_the_next_prior_is_the_last_posterior(first, path):
    model = fm.TagReturnModel(
        data={"releases": RELEASES, "recaptures": RECAPTURES},
        fleets={"net": {"F_by": "constant"}},
        priors=path,
    )
    old = columns(first.idata["posterior"])
    new = columns(model.prior_predictive(draws=4000, seed=1)["prior"])
    assert np.corrcoef(old)[1, 2] < -0.7
    np.testing.assert_allclose(np.corrcoef(new), np.corrcoef(old), atol=0.04)
    np.testing.assert_allclose(new.mean(axis=1), old.mean(axis=1), rtol=0.02)
    np.testing.assert_allclose(new.std(axis=1), old.std(axis=1), rtol=0.07)
    assert "joint prior from first.json" in repr(model)
    with pytensor.config.change_flags(cxx=""):
        assert_matches_pymc(model)


def test_a_fit_with_it_is_saved_and_refitted_without_the_file(path, tmp_path):
    fit = small_model(priors=path).fit(seed=1, progress=False)
    fit.save(tmp_path / "fit.nc")
    loaded = fm.load(tmp_path / "fit.nc")
    assert list(loaded.check()) == list(fit.check())
    assert loaded.model.fit(seed=1, progress=False).summary().equals(fit.summary())
    assert len(fm.plots.prior_posterior(loaded).axes) >= 3


def test_a_later_prior_takes_one_parameter_out_of_it(first, path):
    prior = small_model(priors=path).replace(priors={"M": 0.3}).prior_predictive(seed=1)["prior"]
    new, old = columns(prior), columns(first.idata["posterior"])
    assert (new[0] == 0.3).all()
    assert np.corrcoef(new[1:])[0, 1] == pytest.approx(np.corrcoef(old[1:])[0, 1], abs=0.05)


def test_the_default_export_serves_a_model_of_another_structure(first, tmp_path):
    (tmp_path / "p.json").write_text(str(fm.export(first)))
    model = small_model(priors=tmp_path / "p.json", fleets={"net": {"F_by": "year"}})
    new = columns(model.prior_predictive(draws=2000, seed=1)["prior"])[[0, 2]]
    old = columns(first.idata["posterior"])[[0, 2]]
    assert np.corrcoef(new)[0, 1] == pytest.approx(np.corrcoef(old)[0, 1], abs=0.08)


@pytest.mark.parametrize("text", ["", "[]", '{"joint": {}}'])
def test_another_file_is_refused(tmp_path, text):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(fm.InputError, match="not a prior exported"):
        small_model(priors=tmp_path / "p.json")
