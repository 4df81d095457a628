"""Models with closed-form posteriors, for testing studies, and a small real one."""

from dataclasses import dataclass

import numpy as np

import fishmort as fm
from fishmort._schema import Schema
from fishmort.inference.layout import Axis
from fishmort.inference.model import Model
from fishmort.priors.distributions import PROBABILITY, REAL
from fishmort.priors.sets import Quantity

KINDS = {"binomial": "study_models:Binomial", "normal": "study_models:Normal"}


@dataclass
class Lists:
    lists: dict

    def _to_words(self):
        return self.lists


class Options(Schema):
    overdispersion: bool = False
    by_cohort: bool = False


class _Toy(Model):
    _Structure = Options

    def _read_data(self, section, base):
        return Lists({key: np.asarray(values).tolist() for key, values in section.items()})

    def _data_with(self, observed):
        return Lists(self.data.lists | {"seen": observed["seen"].ravel().tolist()})

    def _describe(self):
        return []


class Binomial(_Toy):
    """Each cohort's tags are seen with probability p."""

    kind = "binomial"
    _quantities = {  # noqa: RUF012
        "p": Quantity("return rate", "probability", PROBABILITY, "Beta(alpha=2, beta=3)"),
        "concentration": Quantity("concentration", default="LogNormal(median=1000, sigma=2)"),
    }

    def _define(self, b):
        totals, seen = self.data.lists["totals"], self.data.lists["seen"]
        cohorts = Axis("cohort", year=range(2001, 2001 + len(totals)))
        p = b.parameter("p", *[cohorts] * self._structure.by_cohort) * np.ones(len(totals))
        size = b.parameter("concentration") if self._structure.overdispersion else None
        b.counts("seen", cohorts, p=p, observed=seen, totals=totals, concentration=size)


class Normal(_Toy):
    """Measurements of mu, with a known sigma."""

    kind = "normal"
    _quantities = {  # noqa: RUF012
        "mu": Quantity("mean", support=REAL, default="Normal(mu=0, sigma=2)"),
        "sigma": Quantity("sd", default=1),
    }

    def _define(self, b):
        seen = self.data.lists["seen"]
        mu, sigma = b.parameter("mu"), b.parameter("sigma")
        b.measurements(
            "seen", Axis("item", item=range(len(seen))), mu=mu, sigma=sigma, observed=seen
        )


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
