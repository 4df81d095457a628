"""What holds for any structure."""

import json

import numpy as np
import pandas as pd
import pytest
from backends import assert_matches_pymc
from marks import slow_except
from random_studies import random_model, random_survival_model

import fishmort as fm
from fishmort.core import definition_of
from fishmort.core.model_file import model_from_spec
from fishmort.modelling.simulation import prior_points


@pytest.mark.parametrize("seed", slow_except(range(40), range(14)))
def test_probabilities_are_proper_and_the_density_is_finite(seed):
    model = random_model(seed)
    evaluator, counts = definition_of(model).evaluator, definition_of(model).layout.primary
    points = prior_points(definition_of(model), 20, seed)
    p, rest = counts.probabilities(evaluator.predict("returns", points))
    assert (p > 0).all()
    assert (rest > 0).all()
    np.testing.assert_allclose(counts.by_unit(p) + rest, 1, atol=1e-12)

    draws = evaluator.dataset(points)
    deaths, survival = draws["deaths"].sum("cause"), draws["survival"]
    np.testing.assert_allclose(deaths + survival, 1, atol=1e-9)

    posterior = evaluator.traced.posterior_program()
    for point in np.random.default_rng(seed).uniform(-1, 1, (5, posterior.n_inputs)):
        density, gradient = posterior.with_gradient(point)
        assert np.isfinite([density, *gradient]).all()

    again = model_from_spec(json.loads(json.dumps(definition_of(model).spec())))
    assert (
        definition_of(again).evaluator.traced.posterior_program().with_gradient(point)[0] == density
    )


@pytest.mark.parametrize("seed", slow_except(range(60), range(2)))
def test_the_fast_path_has_the_density_and_gradient_of_the_pymc_model(seed):
    assert_matches_pymc(random_model(seed), seed)


@pytest.mark.parametrize("seed", slow_except(range(12), range(1)))
def test_that_holds_for_cjs_and_brownie_models_too(seed):
    assert_matches_pymc(random_survival_model(seed), seed)


def test_every_tag_comes_back_when_only_fishing_takes_it():
    model = random_model(0)
    words = {"data": {"releases": {"year": [1], "released": [9]}, "last_year": 60}}
    words["data"]["recaptures"] = {
        "release_year": [1],
        "recapture_year": [1],
        "fleet": ["a"],
        "count": [1],
    }
    fleets = {"a": {"F_by": "constant"}, "b": {"F_by": "constant"}}
    priors = {"M": 0, "F": {"a": 0.2, "b": 0.6}, "reporting": 1}
    counts = definition_of(type(model)(**words, fleets=fleets, priors=priors)).layout.primary
    by_fleet = counts.dense(counts.prediction).sum(axis=(0, 1))
    np.testing.assert_allclose(by_fleet, [0.25, 0.75], atol=1e-9)


@pytest.mark.parametrize("seed", slow_except(range(40), range(14)))
def test_the_factorised_likelihood_is_that_of_the_cells(seed):
    definition = definition_of(random_model(seed))
    evaluator, points = definition.evaluator, prior_points(definition, 10, seed)
    by_cells = definition.layout.primary.log_likelihood(evaluator.predict("returns", points))
    factorised = evaluator.log_likelihood(points)["returns"].values[0]
    np.testing.assert_allclose(factorised, by_cells, rtol=1e-7, atol=1e-6)


def test_a_gradient_grows_with_the_margins_and_not_with_the_cells():
    def operations(years):
        cells = [(i, t) for i in range(years) for t in range(i, years)]
        returns = pd.DataFrame(cells, columns=["release_year", "recapture_year"]).assign(count=1)
        releases = pd.DataFrame({"year": range(years), "released": 1000})
        data = {"releases": releases + [1901, 0], "recaptures": returns + [1901, 1901, 0]}  # noqa: RUF005
        model = fm.TagReturnModel(data=data, shedding="rate", priors={"reporting": 0.5})
        return definition_of(model).evaluator.traced.posterior_program().n_slots

    assert operations(100) < 11 * operations(10)
