"""Flat selectivity, a gear effect or emigration, fitted to when tags come back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fishmort._schema import Schema
from fishmort.dome import wording
from fishmort.dome.binned import BinnedReturns, read_binned
from fishmort.dome.theory import Array
from fishmort.errors import InputError
from fishmort.inference import ops
from fishmort.inference.builder import Builder
from fishmort.inference.checks import Check
from fishmort.inference.fit import Fit
from fishmort.inference.layout import Axis
from fishmort.inference.model import Model
from fishmort.inference.ops import Tensor
from fishmort.inference.warps import SHARP, Warp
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
    effect: Literal["flat", "gear", "emigration"]
    ages: list[float] | None = None


class DomeModel(Model):
    """Why old fish seem scarce: not at all, a gear that takes fewer of them, or emigration.

    It takes the keys of a `kind = "dome"` model file (see docs/dome.md). Fit each `effect` to the
    same tags with M and reporting fixed, and `compare` the fits:

        gear = DomeModel(effect="gear", data={"tags": tags}, priors={"M": 0.2, "reporting": 0.8})
        emigration = gear.replace(effect="emigration")
    """

    kind = "dome"
    _Structure = _Structure
    _quantities = _QUANTITIES
    data: BinnedReturns

    def _read_data(self, section: Mapping[str, Any], base: Path) -> BinnedReturns:
        return read_binned(section, base)

    def _define(self, b: Builder) -> None:
        data, effect = self.data, self._structure.effect
        # The tags tell F * reporting and the sum of the rates, so the sampler moves along those.
        reporting = b.parameter("reporting")
        F = b.parameter("F", shift=-ops.log(reporting))
        other_loss = b.parameter("M", warp=Warp("value", SHARP))
        if effect == "emigration":
            emigration = b.parameter("emigration", warp=Warp("value", SHARP))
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
        data, ages = self.data, self._structure.ages
        if ages is None and (data.by == "age" or len(data.labels) == 1):
            return np.asarray(data._values - data._values[0])
        if ages is None or len(ages) != len(data.labels) or any(b < a for a, b in pairwise(ages)):
            raise InputError(
                f"ages: a gear effect goes by age, so list the mean age in each class of "
                f"{data.by}, youngest first ({'; '.join(data.labels)})."
            )
        return np.asarray(ages) - float(ages[0])

    def _data_with(self, observed: Mapping[str, Array]) -> BinnedReturns:
        return self.data._with_cells(observed["returns"])

    def _describe(self) -> list[str]:
        return wording.describe(self.data, self._structure.effect)

    def _checks(self, fit: Fit) -> Iterable[Check]:
        return wording.checks(fit)

    def _findings(self, fit: Fit) -> list[str]:
        return wording.findings(fit)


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
