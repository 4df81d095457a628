"""A whole kind of model in one file outside the package: survival in holding pens."""

import numpy as np
import pandas as pd

from fishmort._schema import Schema
from fishmort.core import Drawing, Kind, Model, Relation
from fishmort.core.figures import require
from fishmort.data import read_table
from fishmort.data.ledger import Ledger, ledger_frame
from fishmort.drawing.style import panels
from fishmort.engine import ops
from fishmort.modelling import Axis
from fishmort.posterior import Check, in_words
from fishmort.priors.distributions import PROBABILITY
from fishmort.priors.sets import Quantity


def survivors(fit):
    """The share of each pen that lived."""
    definition, _ = require(fit, Pens)
    figure, (panel,) = panels(title="Survivors", caveat=fit.caveat)
    panel.plot(definition.data["alive"] / definition.data["held"], "o")
    return figure


class Structure(Schema):
    years: float = 1.0


class Pens(Kind):
    kind = "pens"
    schema = Structure
    quantities = {  # noqa: RUF012
        "survival": Quantity("survival", "probability", PROBABILITY, "Beta(alpha=1, beta=1)"),
        "Z": Quantity("total mortality", "per year", takes_prior=False),
    }
    figures = (Drawing("survivors", survivors, "fit"),)
    relations = (Relation("Z", ("survival",), "hazard"),)

    def read_data(self, section, base, inspect):
        table = read_table(section["pens"], name="pens", base=base, expect=["held", "alive"])
        pens = pd.DataFrame({name: table.integers(name) for name in ("held", "alive")})
        ledger = Ledger(stop=True)
        ledger.open("pens", table, "pens")
        self.lines = ledger.lines()
        return pens

    def data_spec(self):
        return {"pens": self.data.to_dict("list")}

    def data_with(self, observed):
        return self.data.assign(alive=observed["alive"].astype(int))

    def define(self, b):
        survival = b.parameter("survival")
        b.report("Z", -ops.log(survival))
        pens = Axis("pen", pen=range(1, len(self.data) + 1))
        p = survival**self.structure.years * np.ones(len(pens))
        b.counts("alive", pens, p=p, observed=self.data["alive"], totals=self.data["held"])

    def describe(self):
        return [f"{len(self.data)} pens"]

    def ledger(self):
        return ledger_frame(self.lines)

    def checks(self, posterior):
        yield Check("captivity", "note", "Fish in pens meet no predators.")

    def findings(self, posterior):
        return [f"Survival in the pens is {in_words(posterior['survival'])}."]


class PensModel(Model, definition=Pens):
    """Survival of fish held in pens."""
