"""The recycling rate, with the uncertainty in catch, population, availability and reporting."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fishmort._schema import Schema
from fishmort.errors import InputError
from fishmort.inference import ops
from fishmort.inference.builder import Builder
from fishmort.inference.checks import Check
from fishmort.inference.fit import Fit
from fishmort.inference.layout import Axis
from fishmort.inference.model import Model
from fishmort.inference.ops import Tensor
from fishmort.priors import Prior
from fishmort.recycling import equations, fishery, verdicts
from fishmort.recycling.quadrature import Array
from fishmort.recycling.quantities import QUANTITIES
from fishmort.recycling.reports import ReportData, read_reports
from fishmort.recycling.selectivity import MODEL_NODES, Selectivity, selectivity_of

if TYPE_CHECKING:
    import pymc as pm

# Kept back for fish beyond the last class, so that rounding never makes their share negative.
_RESERVE = 1e-11


class RecyclingStructure(Schema):
    selectivity: str | dict[str, list[float]] = "equal"


class RecyclingModel(Model):
    """How often a fish is caught in a catch-and-release season (after Jones et al. 2022).

    It takes the keys of a `kind = "recycling"` model file: `selectivity`, `data` and `priors`.
    `selectivity` may also be a function that gives its density on [0, 1], or a DataFrame.
    """

    kind = "recycling"
    _Structure = RecyclingStructure
    _quantities = QUANTITIES
    data: ReportData

    def build(self) -> pm.Model:
        """The same model as an ordinary PyMC model with named dims, to inspect or extend."""
        model = super().build()
        if model.potentials:  # PyMC's own start may be where the catch is impossible
            for variable in self._layout.parameters:
                model.set_initval(model[variable.name], variable.value)
        return model

    @property
    def _selectivity(self) -> Selectivity:
        return selectivity_of(self._structure.selectivity)

    @property
    def _fishery_priors(self) -> dict[str, Prior]:
        return fishery.fishery_priors(self._priors, self.data)

    def _apply(self, words: Mapping[str, Any], base: Path) -> None:
        if words.get("selectivity") is not None:
            # Only text and tables are kept, so a saved fit needs neither a file nor a function.
            plain: Any = selectivity_of(words["selectivity"], base).words
            if isinstance(plain, dict):  # None clears the columns of an earlier table
                plain = {"density": None, "share": None, **plain}
            words = {**words, "selectivity": plain}
        super()._apply(words, base)

    def _layer_priors(self, old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
        if "Q" in new and "catch" in new:
            raise InputError("priors: Q is catch / population, so give Q or catch, not both.")
        replaced = {"catch"} if "Q" in new else {"Q"} if "catch" in new else set()
        return super()._layer_priors({k: v for k, v in old.items() if k not in replaced}, new)

    def _read_data(self, section: Mapping[str, Any], base: Path) -> ReportData:
        return read_reports(section, base)

    def _define(self, b: Builder) -> None:
        priors = fishery.fishery_priors(b.priors, self.data)
        fishery.refuse_impossible(priors)
        q, p, d = fishery.declare(b, priors)
        rule = self._selectivity.rule(MODEL_NODES)
        k = equations.capture_rate(q / p, d, rule)
        caught = b.report("fraction_caught", p * equations.share_caught(k, rule))
        b.report("recycling_rate", q / caught)
        if d is not None:
            b.report("fraction_killed", d * q)
        if not self.data.tags:
            return
        lost, shedding, classes = _loss(b, "initial_loss"), _loss(b, "shedding"), self.data._classes
        rates = [_reporting(b, name, q) for name in self.data.tags]
        b.report("return_rate", rates[0] * q)
        shares = ops.stack(
            [equations.report_shares(k, x, d, shedding, rule, classes) for x in rates]
        )
        reachable = p if lost is None else p * (1 - lost)
        # Never reported is a class like the others. The rest are fish beyond the last class.
        b.counts(
            "fish",
            Axis("tags", tags=self.data.tags),
            Axis("times_reported", times_reported=range(classes)),
            p=equations.among_all(shares, reachable, classes) * (1 - _RESERVE),
            observed=np.array([tags._row(classes) for tags in self.data.tags.values()]),
            totals=[tags.tagged for tags in self.data.tags.values()],
        )

    def _data_with(self, observed: Mapping[str, Array]) -> ReportData:
        batches = zip(self.data.tags.items(), observed.get("fish", ()), strict=True)
        return ReportData({name: tags._with_row(row) for (name, tags), row in batches})

    def _describe(self) -> list[str]:
        lines = [f"{tags.tagged:,} {name} tags; {tags}" for name, tags in self.data.tags.items()]
        return [
            *(lines or ["no tag data, so the result only carries the priors through"]),
            f"selectivity of available fish: {self._selectivity}",
        ]

    def _checks(self, fit: Fit) -> Iterable[Check]:
        return verdicts.checks(fit, self.data, self._fishery_priors)

    def _findings(self, fit: Fit) -> list[str]:
        return verdicts.findings(fit)


def _reporting(b: Builder, batch: str, q: Tensor) -> Tensor:
    # The tags fix reporting times Q, so the sampler moves that product.
    return b.parameter("reward_reporting" if batch == "reward" else "reporting", shift=-ops.log(q))


def _loss(b: Builder, name: str) -> Tensor:
    return None if fishery.is_zero(b.priors.find(name)) else b.parameter(name)
