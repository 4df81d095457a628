"""Models with closed-form posteriors, for testing studies, and a small real one."""

import numpy as np

import fishmort as fm
from fishmort._schema import Schema
from fishmort.core import Kind, Model
from fishmort.modelling import Axis
from fishmort.priors.distributions import PROBABILITY, REAL
from fishmort.priors.sets import Quantity

KINDS = {"binomial": "study_models:Binomial", "normal": "study_models:Normal"}


class Options(Schema):
    overdispersion: bool = False
    by_cohort: bool = False


class _Toy(Kind):
    schema = Options

    def read_data(self, section, base, inspect):
        return {key: np.asarray(values).tolist() for key, values in section.items()}

    def data_spec(self):
        return self.data

    def data_with(self, observed):
        return self.data | {"seen": observed["seen"].ravel().tolist()}

    def describe(self):
        return []


class _Binomial(_Toy):
    """Each cohort's tags are seen with probability p."""

    kind = "binomial"
    quantities = {  # noqa: RUF012
        "p": Quantity("return rate", "probability", PROBABILITY, "Beta(alpha=2, beta=3)"),
        "concentration": Quantity("concentration", default="LogNormal(median=1000, sigma=2)"),
    }

    def define(self, b):
        totals, seen = self.data["totals"], self.data["seen"]
        cohorts = Axis("cohort", year=range(2001, 2001 + len(totals)))
        p = b.parameter("p", *[cohorts] * self.structure.by_cohort) * np.ones(len(totals))
        size = b.parameter("concentration") if self.structure.overdispersion else None
        b.counts("seen", cohorts, p=p, observed=seen, totals=totals, concentration=size)


class _Normal(_Toy):
    """Measurements of mu, with a known sigma."""

    kind = "normal"
    quantities = {  # noqa: RUF012
        "mu": Quantity("mean", support=REAL, default="Normal(mu=0, sigma=2)"),
        "sigma": Quantity("sd", default=1),
    }

    def define(self, b):
        seen = self.data["seen"]
        mu, sigma = b.parameter("mu"), b.parameter("sigma")
        b.measurements(
            "seen", Axis("item", item=range(len(seen))), mu=mu, sigma=sigma, observed=seen
        )


class Binomial(Model, definition=_Binomial):
    pass


class Normal(Model, definition=_Normal):
    pass


def small_study(counts=(40, 22, 9, 35, 20, 44), **data):
    """Three cohorts and one fleet, with invented counts."""
    recaptures = {
        "release_year": [2001, 2001, 2001, 2002, 2002, 2003],
        "recapture_year": [2001, 2002, 2003, 2002, 2003, 2003],
        "fleet": ["net"] * 6,
        "count": list(counts),
    }
    releases = {"year": [2001, 2002, 2003], "released": [400, 400, 400]}
    return fm.TagReturnModel(
        data={"releases": releases, "recaptures": recaptures, "simulated": True, **data},
        fleets={"net": {"F_by": "constant"}},
        priors={"reporting": "Beta(alpha=20, beta=20)", "M": "LogNormal(mu=-1.5, sigma=0.3)"},
    )
