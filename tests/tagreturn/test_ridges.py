"""The warnings on F and reporting, and on M and shedding, follow what the data told."""

import numpy as np
import pytest
from small_study import RECAPTURES, RELEASES, small_model

import fishmort as fm

REPORTING = "Beta(alpha=4, beta=4)"


def warned(model):
    checks = model.fit(seed=1, progress=False).check()
    return {check.name for check in checks if check.status == "warn"}


def with_table(**table):
    return {"releases": RELEASES, "recaptures": RECAPTURES, **table}


@pytest.mark.parametrize(("count", "warns"), [(2, True), (400, False)])
def test_planted_tags_count_for_what_they_tell(count, warns):
    planted = {"year": [2001], "fleet": ["net"], "planted": [count], "reported": [count // 2]}
    model = small_model(data=with_table(planted=planted), priors={"reporting": REPORTING})
    assert ("F_and_reporting" in warned(model)) == warns


@pytest.mark.parametrize(("count", "warns"), [(1, True), (400, False)])
def test_double_tags_count_for_what_they_tell(count, warns):
    table = {"start": [0.0], "end": [1.0], "both": [count], "one": [count // 4]}
    model = small_model(data=with_table(double_tags=table), shedding="rate")
    assert ("M_and_shedding" in warned(model)) == warns


@pytest.mark.parametrize(("effort", "warns"), [([1.0] * 8, True), ([0.2, 0.2, 3, 3] * 2, False)])
def test_contrast_in_effort_separates_F_from_reporting(effort, warns):
    years = np.arange(2001, 2009)
    data = {
        "releases": {"year": years[:6], "released": [3000] * 6},
        "recaptures": {"release_year": [2001], "recapture_year": [2008], "count": [1]}
        | {"fleet": ["net"]},
        "effort": {"year": years, "fleet": ["net"] * 8, "effort": effort},
    }
    model = fm.TagReturnModel(data=data, priors={"reporting": REPORTING})
    simulated = model.simulate({"M": 0.2, "q": 0.3, "reporting": 0.5}, seed=1).model
    assert ("F_and_reporting" in warned(simulated)) == warns


def test_compare_says_that_planted_tags_are_not_scored():
    planted = {"year": [2001], "fleet": ["net"], "planted": [40], "reported": [20]}
    fit = small_model(data=with_table(planted=planted)).fit(seed=1, progress=False)
    verdict = fm.compare({"plain": fit}, refit=False).verdict
    assert "Only the returns are scored. The other data (planted tags)" in verdict


def test_a_yearly_prior_is_named_only_if_reporting_leaves_the_split_open(reference):
    model = fm.read_model(reference / "faults/models/M_by_year_15_own_prior/model.toml")
    assert "repeated_prior" in warned(model)
    told = model.replace(priors={"reporting": 0.5, "M": "LogNormal(median=0.5, sigma=0.75)"})
    assert "repeated_prior" not in warned(told)
