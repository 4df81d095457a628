"""Flat selectivity, a gear effect or emigration, fitted to when tags come back."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import PlainSpec, Schema, Spec
from fishmort.core import Drawing, Kind, Model, Relation
from fishmort.data.display import ShownTable
from fishmort.dome import wording
from fishmort.dome.binned import BinnedKeys, BinnedReturns, read_binned
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Hint, Layout, Tensor, Variable
from fishmort.modelling.hints import SHARP, Warp
from fishmort.posterior import Check, Posterior
from fishmort.priors.distributions import PROBABILITY
from fishmort.priors.sets import Quantity

_RATE = "per year"
_DECLINE = "HalfNormal(sigma=1)"
_QUANTITIES = {
    "M": Quantity(
        "natural mortality", _RATE, default="LogNormal(median=0.2, sigma=0.75)", typical=0.2
    ),
    "F": Quantity(
        "fishing mortality in the first class",
        _RATE,
        default="LogNormal(median=0.2, sigma=1.5)",
        typical=0.2,
        excluded=(0,),
    ),
    "emigration": Quantity("emigration", _RATE, default=_DECLINE, typical=0.3),
    "alpha": Quantity(
        "the fall in log selectivity", _RATE, default=_DECLINE, typical=0.3, excluded=(0,)
    ),
    "selectivity_ratio": Quantity(
        "selectivity over that of a year younger", "ratio", PROBABILITY, takes_prior=False
    ),
    "total_loss": Quantity("the loss of tags in the first class", _RATE, takes_prior=False),
    "reporting": Quantity("the reporting rate", "probability", PROBABILITY, excluded=(0,)),
    "date_known": Quantity(
        "returns that give their date", "probability", PROBABILITY, "Beta(alpha=1, beta=1)"
    ),
}
_NODES_A_YEAR, _LEAST_NODES = 10, 5  # good to 1e-7 while the rates sum to under 6 a year


class _Structure(Schema):
    effect: Literal["flat", "gear", "emigration"] = Field(
        description="Why old fish seem scarce: they are not, the gear takes fewer of them, or "
        "they leave."
    )
    ages: list[float] | None = Field(
        default=None,
        description="The mean age in each class. A gear effect needs it, unless the classes are "
        "of age.",
    )


class Dome(Kind[BinnedReturns, _Structure]):
    """When the tags of each class come back."""

    kind = "dome"
    method = "A Bayesian model of times to return weighs dome selectivity against emigration"
    figures = (
        Drawing("returns_by_class", "fishmort.dome.figures:returns_by_class", "fit"),
        Drawing("time_to_return", "fishmort.dome.figures:time_to_return", "fit"),
    )
    relations = (
        Relation("selectivity_ratio", ("emigration", "alpha"), "survival"),
        Relation("total_loss", ("M", "F", "emigration")),
    )
    schema = _Structure
    data_keys = BinnedKeys.model_fields
    quantities = _QUANTITIES

    def read_data(self, section: Spec, base: Path, inspect: bool) -> BinnedReturns:
        return read_binned(section, base, inspect)

    def tables(self) -> Iterable[ShownTable]:
        yield ShownTable("Tags released and returned", self.data._by_class.reset_index())

    def ledger(self) -> pd.DataFrame:
        return self.data.ledger

    def define(self, b: Builder) -> None:
        data, effect = self.data, self.structure.effect
        reporting = b.parameter("reporting")
        F = b.parameter("F")
        other_loss = b.parameter("M")
        if effect == "emigration":
            emigration = b.parameter("emigration")
            b.report("selectivity_ratio", ops.exp(-emigration))
            other_loss = other_loss + emigration
        loss = b.report("total_loss", F + other_loss)
        if effect == "gear":
            alpha = b.parameter("alpha")
            b.report("selectivity_ratio", ops.exp(-alpha))
            caught = _caught_by_gear(F, other_loss, alpha, self._years_above(), data)[data._place]
        else:
            each = F / loss * -ops.expm1(-loss * data.interval) * ops.exp(-loss * data._edges[:-1])
            caught = each[None, :]
        self._observe(b, reporting * caught * data._open.astype(float))

    def hint(self, variable: Variable, layout: Layout) -> Hint:
        """The tags tell F * reporting and the sum of the rates, so the sampler moves those."""
        if variable.name == "F":
            return Hint(shift=-ops.log(layout["reporting"]))
        return Hint(warp=Warp("value", SHARP) if variable.name in ("M", "emigration") else None)

    def _observe(self, b: Builder, p: Tensor) -> None:
        data = self.data
        counts, possible, starts = data._counts, data._open, data._edges[:-1].tolist()
        if data._undated is not None:
            known = b.parameter("date_known")
            p = ops.concatenate([known * p, (1 - known) * p.sum(1)[:, None]], axis=1)
            counts = np.column_stack([counts, data._undated])
            possible = np.column_stack([possible, np.ones(len(possible), dtype=bool)])
            starts.append(None)
        cohorts = Axis(
            "cohort",
            group=[data.labels[place] for place in data._place],
            follow_up=data._edges[data._followed],
        )
        times = Axis("time_at_liberty", time_at_liberty=starts)
        b.counts(
            "returns",
            cohorts,
            times,
            p=p,
            observed=counts,
            totals=data._released,
            possible=possible,
        )

    def _years_above(self) -> Array:
        """How much older each class is than the first."""
        data, ages = self.data, self.structure.ages
        if ages is None and (data.by == "age" or len(data.labels) == 1):
            return np.asarray(data._values - data._values[0])
        if ages is None or len(ages) != len(data.labels) or any(b < a for a, b in pairwise(ages)):
            raise InputError(
                f"ages: a gear effect goes by age, so list the mean age in each class of "
                f"{data.by}, youngest first ({'; '.join(data.labels)})."
            )
        return np.asarray(ages) - float(ages[0])

    def data_spec(self) -> PlainSpec:
        return self.data._spec()

    def data_with(self, observed: Mapping[str, Array]) -> BinnedReturns:
        return self.data._with_cells(observed["returns"])

    def describe(self) -> list[str]:
        return wording.describe(self.data, self.structure.effect)

    def checks(self, posterior: Posterior) -> Iterable[Check]:
        return wording.checks(posterior, self.data, self.structure.effect)

    def findings(self, posterior: Posterior) -> list[str]:
        return wording.findings(posterior, self.data, self.structure.effect)


class DomeModel(Model[BinnedReturns], definition=Dome):
    """Why old fish seem scarce: not at all, a gear that takes fewer of them, or emigration.

    It takes the keys of a `kind = "dome"` model file. Fit each `effect` to the same tags with M and
    reporting fixed, and `compare` the fits.

    Examples
    --------
    After `fishmort example dome`:

    >>> gear = fm.dome.DomeModel(
    ...     effect="gear",
    ...     data={"tags": "dome/tags.csv", "end": "2020-12-31", "simulated": True},
    ...     priors={"M": 0.2, "reporting": 0.8},
    ... )
    >>> emigration = gear.replace(effect="emigration")
    """


def _caught_by_gear(
    F: Tensor, M: Tensor, alpha: Tensor, years_above: Array, data: BinnedReturns
) -> Tensor:
    """The chance of capture by class and interval, by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(
        max(_LEAST_NODES, round(_NODES_A_YEAR * data.interval))
    )
    t = data._edges[:-1, None] + data.interval * (nodes + 1) / 2
    at_release = (F * ops.exp(-alpha * years_above))[:, None]
    exposure = -ops.expm1(-alpha * t) / alpha
    density = ops.exp(-(alpha + M) * t - at_release[:, :, None] * exposure)
    return at_release * (density * (data.interval * weights / 2)).sum(2)
