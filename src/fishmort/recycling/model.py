"""The recycling rate, with the uncertainty in catch, population, availability and reporting."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import PlainSpec, Schema, Spec
from fishmort.core import Drawing, Kind, Model
from fishmort.data.ledger import ledger_frame
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Hint, Layout, Tensor, Variable
from fishmort.posterior import Check, Posterior
from fishmort.priors import Prior
from fishmort.recycling import equations, fishery, verdicts
from fishmort.recycling.estimators import TaggedBy
from fishmort.recycling.population import with_fitted_population
from fishmort.recycling.quantities import QUANTITIES, REPORTING
from fishmort.recycling.reports import ReportData, ReportKeys, read_reports
from fishmort.recycling.selectivity import MODEL_NODES, Selectivity, selectivity_of

if TYPE_CHECKING:
    import pymc as pm

# Kept back for fish beyond the last class, so that rounding never makes their share negative.
_RESERVE = 1e-11


class RecyclingStructure(Schema):
    selectivity: str | dict[str, list[float]] = Field(
        default="equal",
        description='How fish differ in their chance of capture: "equal", "uniform", '
        '"plausible", a distribution on 0 to 1 written like a prior, a table of `s` with '
        "`density` or `share`, or a function that gives the density.",
    )
    tagged_by: TaggedBy = Field(
        default="random",
        description="Whether the tagged fish are a random sample of the population, or were caught "
        "as anglers catch them, and so are all available and mostly easy to catch.",
    )


class Recycling(Kind[ReportData, RecyclingStructure]):
    """One season of catch and release."""

    kind = "recycling"
    method = "The recycling rate is estimated by a Bayesian model of reports (Jones et al. 2022)"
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

    @property
    def is_angled(self) -> bool:
        return self.structure.tagged_by == "angling" and bool(self.data.tags)

    @property
    def removal_priors(self) -> dict[str, str | None]:
        """The name of the prior by which each batch's tags are cut off, if one is given."""
        common = "tag_removal" if "tag_removal" in self.priors.spec else None
        reward = "reward_tag_removal" if "reward_tag_removal" in self.priors.spec else common
        return {name: reward if name == "reward" else common for name in self.data.tags}

    def changed(self, spec: Spec, base: Path = Path()) -> Self:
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

    def layer_priors(self, old: Spec, new: Spec) -> dict[str, Any]:
        if "Q" in new and "catch" in new:
            raise InputError("priors: Q is catch / population, so give Q or catch, not both.")
        replaced = {"catch"} if "Q" in new else {"Q"} if "catch" in new else set()
        return super().layer_priors({k: v for k, v in old.items() if k not in replaced}, new)

    def read_data(self, section: Spec, base: Path, inspect: bool) -> ReportData:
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
        rates = [b.parameter(REPORTING[name]) for name in self.data.tags]
        b.report("return_rate", rates[0] * q)
        if self.is_angled:  # every tagged fish is available, and was tagged in proportion to its s
            rule, p = rule.size_biased, np.ones(())
        shares = ops.stack(
            [
                equations.report_shares(k, rate, d, shedding, rule, classes, removal)
                for rate, removal in zip(rates, self._removals(b), strict=True)
            ]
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

    def _removals(self, b: Builder) -> list[Tensor | None]:
        """By batch. Batches that have one prior share the parameter too."""
        names = self.removal_priors
        for batch, name in names.items():
            if name and b.priors.find(name).lower == 1 and self.data.tags[batch]._repeats:
                own = "reward_tag_removal" if batch == "reward" else name
                raise InputError(
                    f"priors: {name} = 1 has every {batch} tag cut off at its first report, but "
                    f"{self.data.tags[batch]._repeats:,} were reported again. Give {own} a value "
                    "below 1, or a prior; or look for reports that were entered twice."
                )
        values = {name: _loss(b, name) for name in dict.fromkeys(names.values()) if name}
        return [values[name] if name else None for name in names.values()]

    def hint(self, variable: Variable, layout: Layout) -> Hint:
        """The tags fix reporting times the captures of a tagged fish, so the sampler moves that."""
        if variable.name not in REPORTING.values():
            return Hint()
        captures = layout["Q"] / layout["available"] if self.is_angled else layout["Q"]
        return Hint(shift=-ops.log(captures))

    def data_spec(self) -> PlainSpec:
        return self.data._spec()

    def data_with(self, observed: Mapping[str, Array]) -> ReportData:
        batches = zip(self.data.tags.items(), observed.get("fish", ()), strict=True)
        return ReportData({name: tags._with_row(row) for (name, tags), row in batches})

    def describe(self) -> list[str]:
        lines = [f"{tags.tagged:,} {name} tags; {tags}" for name, tags in self.data.tags.items()]
        return [
            *(lines or ["no tag data, so the result only carries the priors through"]),
            f"selectivity of available fish: {self.selectivity}",
            *self._assumptions(),
        ]

    def _assumptions(self) -> list[str]:
        """What the counts cannot show, so that a reader has to be told."""
        if not self.data.tags:
            return []
        names = self.removal_priors
        lines = [
            "tagged fish were caught as anglers catch them, so all of them are available"
            if self.is_angled
            else 'tagged fish are taken for a random sample, unless tagged_by = "angling"'
        ]
        for name in dict.fromkeys(names.values()):
            batches = [batch for batch in names if names[batch] == name]
            tags = "tags" if len(batches) == len(names) else f"{batches[0]} tags"
            lines.append(
                f"{tags} may be cut off when reported, with the chance {name}"
                if name
                else f"{tags} are taken to stay on when reported, unless tag_removal is given"
            )
        return lines

    def checks(self, posterior: Posterior) -> Iterable[Check]:
        yield from verdicts.checks(posterior, self.data, self.fishery_priors, self.is_angled)
        yield from verdicts.overruled_catch(self.priors)

    def findings(self, posterior: Posterior) -> list[str]:
        results = verdicts.findings(posterior, self.data, self.fishery_priors, self.is_angled)
        return results + self.whom_rows_are_for()

    def whom_rows_are_for(self) -> list[str]:
        return [f"{line[0].upper()}{line[1:]}." for line in self._assumptions()]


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
