"""Simulated studies follow the truth that was drawn for them."""

from pathlib import Path

import numpy as np
import pytest

import fishmort as fm
from fishmort.core import definition_of
from fishmort.modelling.simulation import prior_points

MODELS = Path(__file__).parents[2] / "models"
NAMES = ["brownie", "cjs", "double_tag", "known_fates", "pikeperch_1", "telemetry", "two_areas"]


def test_returns_are_those_of_an_F_that_was_left_to_its_prior():
    data = {
        "releases": {"year": [2001], "released": [1_000_000]},
        "recaptures": {"release_year": [2001], "recapture_year": [2001], "count": [1000]},
    }
    model = fm.TagReturnModel(data=data, priors={"reporting": 0.5, "M": 0.2})
    for seed in range(3):
        simulated = model.simulate(seed=seed)
        F = simulated.truth.query("parameter == 'F_total'")["value"].item()
        due = 1_000_000 * 0.5 * F / (F + 0.2) * (1 - np.exp(-F - 0.2))
        assert abs(simulated.model.data.recaptures["count"].sum() - due) < 4 * np.sqrt(due)


@pytest.mark.parametrize("name", NAMES)
def test_each_study_is_likelier_under_its_own_truth_than_under_the_others(name):
    model, seeds = fm.read_model(MODELS / f"{name}.toml"), range(4)
    truths = np.vstack([prior_points(definition_of(model), 1, seed) for seed in seeds])
    for seed in seeds:
        evaluator = definition_of(model.simulate(seed=seed).model).evaluator
        parts = evaluator.log_likelihood(truths).data_vars.values()
        assert sum(part.values[0].sum(axis=-1) for part in parts).argmax() == seed
