"""Small simulated fits that the tests of figures and of the report share."""

from functools import cache
from pathlib import Path

import pandas as pd

import fishmort as fm

MODELS = Path(__file__).parent.parent / "models"
AWKWARD = ("<script>x</script>", "=1+1", "$a^$", "_under")


def study(releases, recaptures, data=None, **words):
    tables = {"releases": pd.DataFrame(releases), "recaptures": pd.DataFrame(recaptures)}
    return fm.TagReturnModel(data=tables | (data or {}), **words)


def short_fit(model):
    """Far too short to converge."""
    return model.fit(seed=1, draws=40, tune=60, chains=2, progress=False)


@cache
def one_cell(count=40):
    returned = {"release_year": [2000], "recapture_year": 2000, "fleet": "net", "count": [count]}
    priors = {"reporting": 0.5, "M": 0.2}
    model = study({"year": [2000], "released": [500]}, returned, priors=priors)
    return model.fit(seed=1, progress=False)


@cache
def awkward():
    """Awkward names, quarters, release groups, undated returns, selectivity and stepped loss."""
    script, formula, maths, under = AWKWARD
    releases = {"year": [2001, 2001, 2002], "period": [1, 1, 3], "released": 900}
    releases["tag"] = [script, maths, script]
    returned = {"release_year": 2001, "release_period": 1, "tag": script, "fleet": AWKWARD}
    returned |= {"recapture_year": [2003, 2002, None, 2002], "recapture_period": [4, 1, None, 2]}
    fleets = {name: {"F_by": "constant"} for name in (formula, maths, under)}
    model = study(
        releases,
        returned | {"count": 2},
        {"time_step": "quarter", "groups": ["tag"]},
        title=f"</title>{script}",
        shedding="step",
        shedding_by_group="tag",
        initial_loss=True,
        fleets={script: {"F_by": "year", "selectivity_by_liberty": [1, 2]}, **fleets},
        priors={"reporting": 0.5, "M": 0.2},
    )
    truth = {"F": 0.1, "year_known": 0.9, "selectivity": 0.7, "shedding": 0.1, "initial_loss": 0.05}
    return model.simulate(truth, seed=1).model.fit(seed=1, progress=False)


@cache
def long_unconverged():
    returned = {"release_year": 1981, "recapture_year": 2020, "fleet": ["a", "b"], "count": 1}
    model = study(
        {"year": range(1981, 2021), "released": 300},
        returned,
        fleets={name: {"F_by": "constant"} for name in "ab"},
        priors={"reporting": 0.5},
    )
    return short_fit(model.simulate({"F": 0.1, "M": 0.2}, seed=1).model)


@cache
def double_tag():
    table = pd.DataFrame({"start": 0.0, "end": [0.5, 1.5, 2.5], "both": [80, 30, 12], "one": 14})
    model = fm.DoubleTagModel(data={"double_tags": table, "simulated": True}, initial_loss=True)
    return model.fit(seed=1, progress=False)
