"""What holds for any structure."""

import json

import lakes
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from backends import assert_matches_pymc
from marks import slow_except
from random_studies import random_model, random_survival_model, tag_return_spec

import fishmort as fm
from fishmort.core import definition_of
from fishmort.core.model_file import model_from_spec
from fishmort.core.rates import fish_rates
from fishmort.engine.nuts import Settings
from fishmort.modelling.simulation import prior_points
from fishmort.posterior import Posterior
from fishmort.stock.questions import read_questions
from fishmort.stock.rates import Rates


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


@pytest.mark.parametrize("seed", slow_except(range(60), range(6)))
def test_any_structure_gives_coherent_rates_and_advice_for_its_groups(seed):
    model = fm.TagReturnModel(**tag_return_spec(seed))
    definition = definition_of(model)
    draws = definition.evaluator.dataset(prior_points(definition, 12, seed), chains=2)
    tree = xr.DataTree.from_dict({"posterior": draws})
    posterior = Posterior(definition, tree, Settings(seed, draws=6, chains=2))
    rates = fish_rates(posterior)
    for by in (None, list(model.data.groups)):
        fish = rates.population.choose(by)
        found = {
            result.quantity: posterior.definition.evaluator.values(result.value, posterior.points)
            for result in rates.results(fish)
        }
        np.testing.assert_allclose(found["survival"], np.exp(-found["Z"]), rtol=1e-3)
        assert (found["exploitation"] <= found["harvest_rate"] + 1e-12).all()
        assert (found["harvest_rate"] < 1 - found["survival"]).all()

    # Where no formula goes by fish, each class has the summary's own rates.
    if not any(predictor.goes_by_fish for predictor in definition.effects):
        harvest = definition.layout.variables["harvest_rate"]
        at = {
            name: x for axis in harvest.axes for name, x in axis.columns.items() if name != "year"
        }
        fish = rates.population.choose(at=at)
        ours = next(x for x in rates.results(fish) if x.quantity == "harvest_rate")
        ours = definition.evaluator.values(ours.value, posterior.points).reshape(12, -1)
        theirs = draws["harvest_rate"].values.reshape(12, -1)
        np.testing.assert_allclose(ours.mean(axis=1), theirs.mean(axis=1))

    catch = {"year": [2001], "catch": [100]} if rates.mortality.keeps_fish[0] else None
    at = {"area": "east"} if "region" in model.data.groups else None
    questions = read_questions({"ages": lakes.AGES, "catch": catch, "at": at})
    answers = questions.answers(Rates(posterior), seed)
    ratios = zip(answers["status"].labels, answers["status"].draws, strict=True)
    assert all(np.isfinite(x).all() for labels, x in ratios if labels["parameter"] == "F_ratio")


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
