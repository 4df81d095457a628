"""Fits that are made or opened once in each process, for any test that only reads them."""

import json
from functools import cache
from pathlib import Path

import fishmort as fm
from fishmort.core import definition_of, posterior_of

MODELS = Path(__file__).parent.parent / "models"

_sample = fm.Model.fit
_fits = {}


def shared_fit(model, seed=1, **settings):
    settings = {name: value for name, value in settings.items() if value is not None}
    key = json.dumps([definition_of(model).spec(), seed, settings], sort_keys=True, default=str)
    if key not in _fits:
        _fits[key] = _sample(model, seed=seed, progress=False, **settings)
    return _fits[key]


@cache
def example_fit(name):
    """Of a bundled model, with seed 1."""
    return shared_fit(fm.read_model(MODELS / f"{name}.toml"))


def pikeperch():
    return example_fit("pikeperch_1")


@cache
def saved_fit(path):
    return fm.load(path)


def copy_of_shared_fit(model, *, seed=None, progress=True, **settings):
    """A stand-in for `Model.fit`, whose result may be edited."""
    if seed is None or definition_of(model).extension:
        return _sample(model, seed=seed, progress=progress, **settings)
    posterior = posterior_of(shared_fit(model, seed, **settings))
    return fm.Fit(model, posterior.idata.copy(deep=True), posterior.settings)
