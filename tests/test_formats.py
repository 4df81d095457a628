"""Fits saved by each released format still open, whole. Never rewrite the files in formats/."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from shared_fits import saved_fit

import fishmort as fm
from fishmort._kinds import KINDS
from fishmort.core import definition_of, posterior_of
from fishmort.core.migrations import FORMAT_VERSION, migrated
from fishmort.core.model_file import model_from_spec

FORMATS = Path(__file__).parent / "formats"
SAVED = sorted(FORMATS.glob("*/*.nc"))


def test_this_format_has_a_fit_of_each_kind():
    assert {path.stem for path in FORMATS.glob(f"{FORMAT_VERSION}/*.nc")} >= set(KINDS)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_fit_opens_whole(path):
    fit = saved_fit(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fm.ConvergenceWarning)  # the chains are short
        summary = fit.summary()
    expected = pd.read_csv(path.with_suffix(".csv"))
    assert list(summary.parameter) == list(expected.parameter)
    np.testing.assert_allclose(summary[["mean", "sd"]], expected[["mean", "sd"]], rtol=1e-9)

    with xr.open_datatree(path, engine="h5netcdf") as raw:
        assert fit.model.priors.to_dict("records") == json.loads(raw.attrs["resolved_priors"])
    # The stored model still means the same: it gives the stored draws their stored likelihood.
    evaluator = definition_of(fit.model).evaluator
    again = evaluator.log_likelihood(posterior_of(fit).points, fit.settings.chains)
    stored = fit.idata["log_likelihood"].to_dataset()
    if extension := definition_of(fit.model).extension:  # whose code is not saved
        stored = stored[[name for name in stored if name not in extension.record["observed"]]]
    xr.testing.assert_allclose(again, stored)
    assert_reports_its_stored_draws(fit)
    assert list(fit.check())


def assert_reports_its_stored_draws(fit):
    """Every reported variable, worked out again from the stored parameters."""
    posterior = posterior_of(fit)
    again = posterior.definition.evaluator.dataset(posterior.points, fit.settings.chains)
    derived_by_the_user = {name for name, x in posterior.draws.items() if x.attrs.get("derived")}
    assert set(again) == set(posterior.draws) - derived_by_the_user
    checks = {check.name: check.status for check in fit.check()}
    is_seasonal, is_early = "season" in again, fit.versions["fishmort"].startswith("0.1.0")
    assert checks.get("earlier_harvest_rate") == ("warn" if is_seasonal and is_early else None)
    if "earlier_harvest_rate" in checks:  # the fit keeps the wrong rows that it was saved with
        again = again.drop_vars(["harvest_rate", "deaths"])
    for name, draws in again.items():
        xr.testing.assert_allclose(draws, posterior[name], rtol=1e-8, atol=1e-12)


def test_a_recycling_fit_without_tags_opens_with_the_prior_that_it_was_sampled_under():
    spec = {"kind": "recycling", "data": {"simulated": False}, "priors": {"Q": 2.0}}
    priors = {version: model_from_spec(migrated(spec, version)).priors for version in (1, 2)}
    available = {
        v: table.set_index("parameter")["prior"]["available"] for v, table in priors.items()
    }
    assert available == {1: "Uniform(lower=0, upper=1)", 2: "1.0"}
