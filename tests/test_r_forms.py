"""Every public function gives the same answer to R's forms of argument as to Python's."""

# ruff: noqa: C408

import inspect
import re
import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from shared_fits import MODELS, saved_fit, shared_fit
from small_study import small_model
from test_docstrings import FUNCTIONS

import fishmort as fm
from fishmort._kinds import model_class
from fishmort.core import definition_of
from fishmort.data import read_table

pytestmark = pytest.mark.filterwarnings("ignore::fishmort.ConvergenceWarning")

# The types of which R has a form of its own. NumPy takes any form of what is an `ArrayLike`.
DIFFERS_IN_R = re.compile(r"\b(int|Sequence|Iterable|list|tuple)\b")
SHORT = {"seed": 1, "draws": 20, "tune": 20, "chains": 1, "cores": 1, "progress": False}
AGES = {"age": [1, 2, 3], "weight": [1, 2, 3], "mature": [0, 1, 1], "selectivity": [1, 1, 1]}
FISHERY = {"F": 1, "M": 0.2, "trips": 40_000, "mean_catch": 2, "k": 1}
MODEL_FILES = [path for path in sorted(MODELS.glob("*.toml")) if path.stem != "bag_limit"]
SEASONS = {"Q": 2, "seasons": 5, "seed": 1}


def from_r(value):
    """As reticulate hands it over: doubles, no vector of one, and names that are text."""
    if isinstance(value, dict):
        return {str(key): from_r(entry) for key, entry in value.items()} or []
    if isinstance(value, list | tuple):
        entries = [from_r(entry) for entry in value]
        return entries[0] if len(value) == 1 and np.isscalar(value[0]) else entries
    return float(value) if type(value) is int else value


def saved(name):
    return saved_fit(MODELS.parent / f"tests/formats/3/{name}.nc")


@cache
def fit():
    return shared_fit(small_model(), seed=1)


@cache
def study(name):
    more = {"replicates": 2}
    if name == "sweep":
        more = {"scenarios": {"low": {"abundance": "LogNormal(median=2000, sigma=1)"}}}
    return getattr(fm.studies, name)(saved("petersen").model, seed=1, progress=False, **more)


CALLS = {
    "studies.Average.by_year": lambda: dict(
        self=fm.compare({"a": fit()}, refit=False).average(), by=[], at={"year": [2002]}
    ),
    "Fit.by_year": lambda: dict(self=saved("lakes"), by=["lake"]),
    "Fit.forecast": lambda: dict(
        self=fit(),
        releases={"year": [2004], "released": [100]},
        F={"year": [2004], "fleet": ["net"], "F": [0.3]},
        last_year=2004,
        seed=1,
    ),
    "Fit.posterior_predictive": lambda: dict(self=fit(), seed=1),
    "Fit.rates": lambda: dict(self=saved("lakes"), by=["lake"], at={"year": [2023]}),
    "Fit.to_arviz": lambda: dict(self=fit(), seed=1),
    "Model.fit": lambda: dict(self=small_model(), **SHORT),
    "Model.log_likelihood": lambda: dict(
        self=small_model(fleets={"net": {"F_by": [2001, 2002]}}),
        values={"M": 1, "F": {2001: 0.3, 2002: 1}},
    ),
    "Model.prior_predictive": lambda: dict(self=small_model(), draws=10, seed=1),
    "Model.simulate": lambda: dict(self=small_model(), truth={"M": 1}, seed=1),
    "baglimit.choose_limit": lambda: dict(limits=[2], reduction=0.1, current_limit=5, **FISHERY),
    "baglimit.harvest_savings": lambda: dict(source=saved("catch-per-trip").model, limits=[2]),
    "baglimit.inputs_from": lambda: dict(fits=fit(), fleets=["net"], year=[2002], draws=10),
    "baglimit.project": lambda: dict(
        limit={1: 4, 2: 3},
        years=2,
        steps=12,
        parties={1: 0.5, 2: 0.5},
        party_catch={1: 1, 2: 3},
        disobey=0.1,
        excess=2,
        **FISHERY,
    ),
    "classic.chapman": lambda: dict(marked=400, caught=300, recaptured=24),
    "classic.petersen": lambda: dict(marked=400, caught=300, recaptured=24),
    "classic.schnabel": lambda: dict(
        samples={"lake": ["Ash"] * 3, "caught": [60, 70, 80], "recaptured": [0, 4, 11]}, by=["lake"]
    ),
    "classic.schumacher_eschmeyer": lambda: CALLS["classic.schnabel"](),
    "compare": lambda: dict(fits={"a": fit(), "b": fit()}, refit=False, cores=1),
    "dome.return_statistics": lambda: dict(
        tags=MODELS / "data/dome/tags.csv", classes=[1], end="2020-12-31"
    ),
    "export": lambda: dict(fit=fit(), format="ss3", parameters=["M"], tag_groups=2, fleets=["net"]),
    "plots.bias": lambda: dict(recovery=study("recover"), parameters=["marked_share"]),
    "plots.by_group": lambda: dict(fit=saved("lakes"), by=["lake"]),
    "plots.pairs": lambda: dict(fit=fit(), parameters=["M", "F[net]"]),
    "plots.prior_posterior": lambda: dict(fit=fit(), parameters=["M"]),
    "plots.prior_predictive": lambda: dict(model=small_model(), seed=1),
    "plots.ranks": lambda: dict(calibration=study("calibrate"), parameters=["marked_share"]),
    "plots.rates": lambda: dict(fits=saved("lakes"), parameters=["M"], by=["lake"]),
    "plots.returns": lambda: dict(fit=fit(), release_years=[2001]),
    "plots.sweep_densities": lambda: dict(sweep=study("sweep"), parameters=["abundance"]),
    "plots.tornado": lambda: dict(sweep=study("sweep"), parameters=["abundance"]),
    "plots.traces": lambda: dict(fit=fit(), parameters=["M"]),
    "priors.elicit_beta": lambda: dict(quartiles={0.25: 0.2, 0.5: 0.3, 0.75: 0.45}),
    "priors.pool_betas": lambda: dict(experts=["Beta(alpha=2, beta=6)"], weights=[1]),
    "recycling.availability_study": lambda: dict(
        tagged=[500], reporting=[1], available=[0.5], **SEASONS
    ),
    "recycling.fractions": lambda: dict(Q=1, most=2),
    "recycling.hooking_study": lambda: dict(
        tagged=500, hooking_mortality=[0], selectivity=["equal"], **SEASONS
    ),
    "recycling.least_squares": lambda: dict(model=saved("recycling").model, resamples=2, seed=1),
    "recycling.reporting_study": lambda: dict(tagged=500, reporting=[1], **SEASONS),
    "recycling.simulate_seasons": lambda: dict(tagged=500, **SEASONS),
    "recycling.tags_needed": lambda: dict(precision=0.3, available=1, reporting=[1], **SEASONS),
    "retrospective": lambda: dict(model=small_model(), peels=1, **SHORT),
    "stock.abundance": lambda: dict(
        fit=fit(), catch={"year": [2002], "fleet": ["net"], "catch": [900]}
    ),
    "stock.ages_from_curves": lambda: dict(
        first_age=1, last_age=9, L_inf=80, K=1, weight_a=1, mature_age=(4, 6), selected_age=(3, 4)
    ),
    "stock.design": lambda: dict(
        truth={"M": 0.2, "F": 0.3, "reporting": 0.5},
        years=2,
        tags=[500],
        reward_tags=[50],
        double_tags=0,
        transmitters=0,
        replicates=2,
        **SHORT,
    ),
    "stock.per_recruit": lambda: dict(ages=AGES, M=1, F=[1]),
    "stock.status": lambda: dict(fit=fit(), ages=AGES, years=[2002], tagged_ages=[2]),
    "stock.sweep": lambda: dict(
        model=small_model(),
        scenarios={"one": {"grid": {"M": [0.3]}}},
        stock={"ages": AGES, "years": [2002]},
        **SHORT,
    ),
    "studies.calibrate": lambda: dict(model=saved("petersen").model, replicates=2, **SHORT),
    "studies.recover": lambda: dict(model=small_model(), truth={"M": 1}, replicates=2, **SHORT),
    "studies.sweep": lambda: dict(
        model=small_model(), scenarios={"blocks": {"model": {"M_by": [2001, 2002]}}}, **SHORT
    ),
}
# These take a pair, as `mature_age` does.
NOT_GIVEN = {"stock.ages_from_curves": {"mature_length", "selected_length"}}


def content(result):
    if isinstance(result, Figure):
        return [(ax.get_title(), ax.get_xlim(), ax.get_ylim()) for ax in result.axes]
    if isinstance(result, fm.Simulation):
        return definition_of(result.model).spec()
    table = getattr(result, "table", result)
    if isinstance(table, pd.DataFrame):
        return table.to_csv(float_format="%.12g")
    return repr(result)


def test_each_argument_that_r_writes_otherwise_is_tried():
    for path, function in FUNCTIONS.items():
        parameters = inspect.signature(function).parameters.values()
        declared = {p.name: str(p.annotation) for p in parameters}
        differing = {
            name
            for name, text in declared.items()
            if DIFFERS_IN_R.search(text) and not re.search("ArrayLike|Buffer", text)
        }
        tried = CALLS[path]().keys() if path in CALLS else set()
        assert differing - NOT_GIVEN.get(path, set()) <= tried, f"Add {path} to CALLS."


@pytest.mark.parametrize("path", CALLS)
def test_a_function_takes_the_forms_of_r(path):
    def answer(arguments):
        first = [arguments.pop("fits")] if path == "baglimit.inputs_from" else []
        return content(FUNCTIONS[path](*first, **arguments))

    assert answer(from_r(CALLS[path]())) == answer(CALLS[path]())


@pytest.mark.parametrize("path", MODEL_FILES, ids=lambda path: path.stem)
def test_a_model_takes_the_forms_of_r(path, monkeypatch):
    monkeypatch.chdir(MODELS)
    keys = tomllib.loads(path.read_text("utf-8"))
    made = model_class(keys.pop("kind"))
    assert repr(made(**from_r(keys))) == repr(made(**keys))


def test_one_row_may_be_bare_cells_and_a_missing_integer_is_missing():
    def read(source):
        return read_table(source, name="effort", base=MODELS)

    assert read({"year": 2001.0, "fleet": "net"}).integers("year").tolist() == [2001]
    for source in ({"tag": [7, -(2**31)]}, pd.DataFrame({"tag": [7, -(2**31)], "year": 2001})):
        assert read(source).cells("tag").missing.tolist() == [False, True]
    with pytest.raises(fm.InputError, match=r"unknown key 'data.effort.path'"):
        read({"path": "effort.csv", "header_row": 2})


@pytest.mark.parametrize(
    "words", [{"M_by": 2001.5}, {"M_by": np.nan}, {"M_by": "yaer"}, {"overdispersion": 1.0}]
)
def test_what_is_no_form_of_the_right_value_is_still_refused(words):
    with pytest.raises(fm.InputError, match=next(iter(words))):
        small_model(**words)


def test_an_empty_list_leaves_a_fleet_as_it_was():
    assert repr(small_model(fleets={"net": []})) == repr(small_model())
