"""The recycling rate, with the uncertainty in catch, population, availability and reporting."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import Schema
from fishmort.core import Drawing, Kind, Model
from fishmort.data.ledger import ledger_frame
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Hint, Layout, Tensor, Variable
from fishmort.posterior import Check, Posterior
from fishmort.priors import Prior
from fishmort.recycling import equations, fishery, verdicts
from fishmort.recycling.population import with_fitted_population
from fishmort.recycling.quantities import QUANTITIES
from fishmort.recycling.reports import ReportData, ReportKeys, read_reports
from fishmort.recycling.selectivity import MODEL_NODES, Selectivity, selectivity_of

if TYPE_CHECKING:
    import pymc as pm

# Kept back for fish beyond the last class, so that rounding never makes their share negative.
_RESERVE = 1e-11
_REPORTING = {"standard": "reporting", "reward": "reward_reporting"}


class RecyclingStructure(Schema):
    selectivity: str | dict[str, list[float]] = Field(
        default="equal",
        description='How fish differ in their chance of capture: "equal", "uniform", '
        '"plausible", a distribution on 0 to 1 written like a prior, a table of `s` with '
        "`density` or `share`, or a function that gives the density.",
    )


class Recycling(Kind[ReportData, RecyclingStructure]):
    """One season of catch and release."""

    kind = "recycling"
    figures = (
        Drawing("recycling_rate", "fishmort.recycling.figures:recycling_rate"),
        Drawing("times_caught", "fishmort.recycling.figures:times_caught"),
        Drawing("times_reported", "fishmort.recycling.figures:times_reported", "fit"),
    )
    schema = RecyclingStructure
    data_keys = ReportKeys.model_fields
    quantities = QUANTITIES

    def build(self, kernel: bool = True) -> pm.Model:
        model = super().build(kernel)
        if model.potentials:  # PyMC's own start may be where the catch is impossible
            for variable in self.layout.parameters:
                model.set_initval(model[variable.name], variable.value)
        return model

    @property
    def selectivity(self) -> Selectivity:
        return selectivity_of(self.structure.selectivity)

    @property
    def fishery_priors(self) -> dict[str, Prior]:
        return fishery.fishery_priors(self.priors, self.data)

    def changed(self, spec: Mapping[str, Any], base: Path = Path()) -> Self:
        if spec.get("selectivity") is not None:
            # Only text and tables are kept, so a saved fit needs neither a file nor a function.
            plain: Any = selectivity_of(spec["selectivity"], base).spec
            if isinstance(plain, dict):  # None clears the columns of an earlier table
                plain = {"density": None, "share": None, **plain}
            spec = {**spec, "selectivity": plain}
        priors, is_simulated = with_fitted_population(spec.get("priors"), base)
        new = super().changed({**spec, "priors": priors}, base)
        new.simulated = new.simulated or is_simulated
        return new

    def layer_priors(self, old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
        if "Q" in new and "catch" in new:
            raise InputError("priors: Q is catch / population, so give Q or catch, not both.")
        replaced = {"catch"} if "Q" in new else {"Q"} if "catch" in new else set()
        return super().layer_priors({k: v for k, v in old.items() if k not in replaced}, new)

    def read_data(self, section: Mapping[str, Any], base: Path, inspect: bool) -> ReportData:
        return read_reports(section, base)

    def ledger(self) -> pd.DataFrame:
        return ledger_frame(list(self.data._lines))

    def define(self, b: Builder) -> None:
        priors = fishery.fishery_priors(b.priors, self.data)
        fishery.refuse_impossible(priors)
        q, p, d = fishery.declare(b, priors)
        rule = self.selectivity.rule(MODEL_NODES)
        k = equations.capture_rate(q / p, d, rule)
        caught = b.report("fraction_caught", p * equations.share_caught(k, rule))
        b.report("recycling_rate", q / caught)
        if d is not None:
            b.report("fraction_killed", d * q)
        if not self.data.tags:
            return
        lost, shedding, classes = _loss(b, "initial_loss"), _loss(b, "shedding"), self.data._classes
        rates = [b.parameter(_REPORTING[name]) for name in self.data.tags]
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

    def hint(self, variable: Variable, layout: Layout) -> Hint:
        """The tags fix reporting times Q, so the sampler moves that product."""
        return Hint(shift=-ops.log(layout["Q"])) if variable.name in _REPORTING.values() else Hint()

    def data_spec(self) -> dict[str, Any]:
        return self.data._spec()

    def data_with(self, observed: Mapping[str, Array]) -> ReportData:
        batches = zip(self.data.tags.items(), observed.get("fish", ()), strict=True)
        return ReportData({name: tags._with_row(row) for (name, tags), row in batches})

    def describe(self) -> list[str]:
        lines = [f"{tags.tagged:,} {name} tags; {tags}" for name, tags in self.data.tags.items()]
        return [
            *(lines or ["no tag data, so the result only carries the priors through"]),
            f"selectivity of available fish: {self.selectivity}",
        ]

    def checks(self, posterior: Posterior) -> Iterable[Check]:
        yield from verdicts.checks(posterior, self.data, self.fishery_priors)
        yield from verdicts.overruled_catch(self.priors)

    def findings(self, posterior: Posterior) -> list[str]:
        return verdicts.findings(posterior, self.data, self.fishery_priors)


class RecyclingModel(Model[ReportData], definition=Recycling):
    """How often a fish is caught in a catch-and-release season (after Jones et al. 2022).

    It takes the keys of a `kind = "recycling"` model file. The prior `population` may be a fit of
    `PetersenModel`, or the path of one that was saved.

    Examples
    --------
    >>> model = fm.RecyclingModel(
    ...     selectivity="uniform",
    ...     data={"tagged": 2000, "reported": [420, 75, 9], "simulated": True},
    ...     priors={"catch": 120_000, "population": 70_000, "reporting": "Beta(alpha=2, beta=8)"},
    ... )
    """


def _loss(b: Builder, name: str) -> Tensor | None:
    return None if fishery.is_zero(b.priors.find(name)) else b.parameter(name)
