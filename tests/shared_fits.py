"""Fits that are sampled or opened once in each process."""

import json
from functools import cache
from pathlib import Path

import lakes
import numpy as np

import fishmort as fm
from fishmort.core import definition_of, posterior_of

MODELS = Path(__file__).parent.parent / "models"

_sample = fm.Model.fit
_posteriors = {}


def shared_fit(model, *, seed=None, progress=False, **settings):
    """As `Model.fit`, but draws that have been made before are copied."""
    definition = definition_of(model)
    if seed is None or definition.extension:
        return _sample(model, seed=seed, progress=progress, **settings)
    spec, chosen = definition.spec(), {k: v for k, v in settings.items() if v is not None}
    if "saved" in spec["data"]:  # the ledger holds the paths of the files
        spec["data"]["saved"] = spec["data"]["saved"] | {"ledger": None}
    key = json.dumps([spec, seed, chosen], sort_keys=True, default=str)
    if key not in _posteriors:
        _posteriors[key] = posterior_of(_sample(model, seed=seed, progress=False, **chosen))
    return fm.Fit(model, _posteriors[key].idata.copy(deep=True), _posteriors[key].settings)


@cache
def example_fit(name):
    """Of a bundled model. Every test gets the same object, so none may edit it."""
    return shared_fit(fm.read_model(MODELS / f"{name}.toml"), seed=1)


@cache
def lakes_fit():
    """Of single fish simulated in six lakes, with effects of sex, length and season too."""
    data = lakes.SIX.study(120, np.random.default_rng(1))
    return shared_fit(fm.TagReturnModel(**lakes.model_keys(data)), seed=1)


def pikeperch():
    return example_fit("pikeperch_1")


@cache
def saved_fit(path):
    """Every test gets the same object, so none may edit it."""
    return fm.load(path)
