"""An exported prior holds at the length and covariates of the study that it came from."""

import lakes
import numpy as np
import pytest
from shared_fits import example_fit, lakes_fit

import fishmort as fm
from fishmort.core import definition_of


def prior_of(model, name):
    evaluator = definition_of(model).evaluator
    draws = model.prior_predictive(draws=4000, seed=1)["prior"].to_dataset()
    rates = evaluator.layout.rates
    fish = rates.population.choose(at={"length": 50, "sex": "f", "lake": "Ash"})
    (result,) = (x for x in rates.results(fish) if x.quantity == name)
    return evaluator.values(result.value, evaluator.points(draws)).ravel()


@pytest.mark.parametrize("format", ["priors", "json"])
def test_the_next_studys_other_fish_do_not_move_what_a_prior_means(format, tmp_path):
    fit, path = lakes_fit(), tmp_path / f"prior.{'toml' if format == 'priors' else 'json'}"
    fm.export(fit, format, parameters=["M", "M_exponent", "F", "effect"]).save(path)
    data = lakes.SIX.study(2, np.random.default_rng(1))
    releases = data["releases"]
    is_large_male = (releases["sex"] == "m") & (releases["length"] == 55)
    data["releases"] = releases.assign(released=np.where(is_large_male, 40, 4))
    keys = lakes.model_keys(data, effect_sd=1e-9) | {"reference_length": None}
    later = fm.TagReturnModel(**keys).replace(priors=str(path))

    draws = fit.idata["posterior"]
    M = draws["M"] * (50 / 45) ** draws["M_exponent"]
    F = draws["F_block"] * np.exp(-draws["effect"].squeeze() / 2)
    assert np.median(prior_of(later, "M")) == pytest.approx(np.median(M), rel=0.01)
    assert np.median(prior_of(later, "F_total")) == pytest.approx(np.median(F), rel=0.02)
    used = later.priors.set_index("parameter")["prior"]
    assert used[["centre.M.reference_length", "centre.F.sex[m]"]].tolist() == ["45.0", "0.5"]


def test_a_centre_that_the_model_has_no_term_for_is_warned_of():
    model = example_fit("known_fates").model.replace(priors={"centre": {"M": {"temperature": 9}}})
    fit = model.fit(seed=1, draws=30, tune=60, chains=2, progress=False)
    assert "centre.M.temperature" in fit.check()["prior_for_other_fish"].message
    with pytest.raises(fm.InputError, match="Give a number"):
        lakes_fit().model.replace(priors={"centre.M.reference_length": "Normal(mu=40, sigma=1)"})


def test_other_programs_get_each_lake_and_are_told_whom_the_rows_are_for():
    text = str(fm.export(lakes_fit(), "jags", parameters=["M", "exploitation[Fox]"]))
    assert "M is for fish of length 45" in text
    assert "exploitation_Fox" in text
