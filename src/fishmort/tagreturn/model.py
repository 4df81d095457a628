"""The tag-return kind of model."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fishmort._schema import PlainSpec, Spec
from fishmort.core import Drawing, Model, Relation
from fishmort.core.effects_kind import EFFECTS_FIGURE, EffectsKind, blocks_up_to
from fishmort.core.forecast import Forecast
from fishmort.core.kind import BlindSpot, Doubt, Years
from fishmort.data import TagData
from fishmort.data.canonical import require_read_for
from fishmort.data.covariates import COVARIATE_KEYS
from fishmort.data.display import ShownTable
from fishmort.data.records.fleets import Fleets
from fishmort.data.records.section import DataSection
from fishmort.errors import InputError
from fishmort.modelling import Array, Builder, Hint, Layout, Variable
from fishmort.modelling.rates.centres import Centres
from fishmort.posterior import Check, Checks, Grouping, Posterior
from fishmort.posterior.by_group import group_sentences, results_by_checks
from fishmort.posterior.effects import effect_sentences
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.evidence import Evidence, define
from fishmort.tagreturn.forecast import forecast
from fishmort.tagreturn.length_bins import LENGTH_KEYS, binned, with_length_as_group
from fishmort.tagreturn.quantities import TAG_RETURN
from fishmort.tagreturn.rates.areas import Areas
from fishmort.tagreturn.rates.fishing import layer_catchability, trend_centres
from fishmort.tagreturn.rates.lengths import length_centres, reference_length
from fishmort.tagreturn.structure import Structure
from fishmort.tagreturn.tags import DoubleTags, PlantedTags, Returns
from fishmort.tagreturn.telemetry import wording as telemetry_wording
from fishmort.tagreturn.telemetry.data import data_spec, with_simulated_tables
from fishmort.tagreturn.telemetry.options import TelemetryKeys
from fishmort.tagreturn.telemetry.reading.study import read_study
from fishmort.tagreturn.telemetry.transmitters import KnownFates, Searches
from fishmort.tagreturn.wording import checks, description, lengths, movement, trust
from fishmort.tagreturn.wording.methods import methods

# In the order of their likelihoods. The first that a study has is the one that `compare` uses.
PARTS: tuple[type[Evidence], ...] = (Returns, PlantedTags, DoubleTags, KnownFates, Searches)


class TagReturn(EffectsKind[Structure]):
    """The multi-fleet tag-return model."""

    kind = "tag-return"
    figures = (
        Drawing("by_group", "fishmort.tagreturn.figures.groups:by_group"),
        Drawing("fishing_mortality", "fishmort.tagreturn.figures.estimates:fishing_mortality"),
        Drawing("causes_of_death", "fishmort.tagreturn.figures.estimates:causes_of_death"),
        EFFECTS_FIGURE,
        Drawing("movement", "fishmort.tagreturn.figures.estimates:movement"),
        Drawing("by_length", "fishmort.tagreturn.figures.estimates:by_length"),
        Drawing("selectivity", "fishmort.tagreturn.figures.estimates:selectivity"),
        Drawing("shedding", "fishmort.tagreturn.figures.estimates:shedding"),
        Drawing("imputed_effort", "fishmort.tagreturn.figures.estimates:imputed_effort"),
        Drawing("returns", "fishmort.tagreturn.figures.returns:returns", "fit"),
        Drawing("detections", "fishmort.tagreturn.figures.transmitters:detections", "fit"),
        Drawing("transmitters", "fishmort.tagreturn.figures.transmitters:transmitters", "fit"),
    )
    headline = ("M", "F_total", "Z", "exploitation", "reporting", "shedding", "movement")
    relations = (
        Relation("F_total", ("F",), times=("selectivity", "hooking_mortality")),
        Relation("Z", ("M", "F_total")),
        Relation("survival", ("Z",), "survival"),
    )
    dirichlet = ("F_shares", "harvest.shares", "movement")
    schema = Structure
    data_keys = DataSection.model_fields | TelemetryKeys.model_fields | COVARIATE_KEYS | LENGTH_KEYS
    quantities = TAG_RETURN
    design: Design
    evidence: list[Evidence]
    fitted: TagData | None = None  # in a forecast, the study that this one carries on

    def read_data(self, section: Spec, base: Path, inspect: bool) -> TagData:
        fleets = Fleets.of(self.structure_spec)
        data = read_study(with_length_as_group(section), base, inspect, fleets)
        return data if inspect else binned(data, section.get("length_bin"))

    def data_spec(self) -> PlainSpec:
        return data_spec(self.data) | self.covariates_spec()

    def tables(self) -> Iterable[ShownTable]:
        return [*telemetry_wording.shown_tables(self.data), *self.covariate_tables()]

    def account(self) -> str:
        return telemetry_wording.account(self.data)

    def prepare(self) -> None:
        require_read_for(self.data, Fleets.of(self.structure_spec).left_on)
        self.design = Design(self.data, self.structure, self.covariates, self.priors, self.fitted)
        self.effects = self.design.effects
        self.areas = Areas(self.design, self.priors)
        present = [part for part in PARTS if len(getattr(self.data, part.table, ()))]
        self.evidence = [part(self.design, self.priors) for part in present]
        at_risk = [year for part in self.evidence for year in part.years_at_risk()]
        self.design.fish_at_risk = np.isin(self.design.years, at_risk)

    def define(self, b: Builder) -> None:
        define(b, self.evidence, self.design, self.areas)

    def hint(self, variable: Variable, layout: Layout) -> Hint:
        if variable.name == "effect":
            return self.effects.hint(variable)
        hints = (part.hint(variable, layout) for part in self.evidence)
        return next((hint for hint in hints if hint is not None), Hint())

    def data_with(self, observed: Mapping[str, Array]) -> TagData:
        tables = {k: x for part in self.evidence for k, x in part.data_with(observed).items()}
        return with_simulated_tables(self.data, tables)

    def spec_up_to(self, year: int) -> PlainSpec:
        tables: Any = {k: x for part in self.evidence for k, x in part.up_to(year).items()}
        if tables[main := self.evidence[0].table].empty:
            raise InputError(f"the study has no {main.replace('_', ' ')} by the end of {year}.")
        shorter = copy.copy(self)
        shorter.data = replace(self.data, **tables)
        fleets = self.spec()["fleets"]
        for fleet in fleets.values():
            fleet |= {x: blocks_up_to(fleet.get(x), year) for x in ("F_by", "reporting_by")}
        blocks = {"M_by": blocks_up_to(self.structure.M_by, year), "fleets": fleets}
        return EffectsKind.spec_up_to(shorter, year) | blocks

    def notes_on_cutting(self) -> Iterable[str]:
        return [note for part in self.evidence for note in part.notes_on_cutting()]

    def forecast(self, posterior: Posterior, seed: int, **plan: Any) -> Forecast:
        return forecast(self, self.design, posterior, seed, **plan)

    def years(self) -> Years:
        return description.years(self.design, self.layout, self.evidence)

    def methods(self) -> list[str]:
        return methods(self.design, self.layout, self.evidence, self.describe())

    def main_doubt(self, posterior: Posterior, checks: Checks) -> Doubt | None:
        return trust.split_by_priors(posterior, checks)

    def blind_spots(self, posterior: Posterior) -> list[BlindSpot]:
        return trust.blind_spots(self.design, posterior, {part.table for part in self.evidence})

    def centres(self, parameter: str) -> Centres:
        if parameter == "M":
            return super().centres("M") | length_centres(self.design, self.priors)
        if parameter not in ("F", "q"):
            return super().centres(parameter)
        # A formula on selectivity moves all of a fleet's F by fish, and its classes by time.
        centres = super().centres("F") | super().centres("q") | super().centres("selectivity")
        return centres | trend_centres(self.design, self.priors)

    def whom_rows_are_for(self) -> list[str]:
        lines, design = super().whom_rows_are_for(), self.design
        if self.structure.M_by_length:
            lines.append(f"M is for fish of length {reference_length(design):g}.")
        for (_, fleet), year in trend_centres(design, self.priors).items():
            lines.append(f"The q of {fleet} is that of the year {year:g}.")
        return lines

    def layer_priors(self, old: Spec, new: Spec) -> dict[str, Any]:
        return layer_catchability(old, new)

    def describe(self) -> list[str]:
        design = self.design
        lines = description.describe(design, self.layout, self.evidence)
        lines += movement.describe(design, self.areas) + lengths.describe(design)
        return lines + self.describe_effects()

    def checks(self, posterior: Posterior) -> Iterable[Check]:
        yield from checks.of_design(posterior, self.design)
        yield from checks.of_study(posterior, self.evidence)
        yield from lengths.checks(posterior, self.design)
        yield from checks.of_effects(self.design)
        yield from results_by_checks(posterior, self.structure.results_by)
        yield from movement.checks(posterior, self.areas)

    def offers_overdispersion(self) -> bool:
        come_back_once = not self.design.fleets_with("tag_left_on")
        return come_back_once and self.evidence[0].informs("overdispersion")

    def groupings(self, name: str) -> Iterable[Grouping]:
        for part in self.evidence:
            if name in part.observations:
                yield from part.groupings(self.layout.observations[name])

    def findings(self, posterior: Posterior) -> list[str]:
        sentences = description.findings(posterior, self.design) + movement.findings(posterior)
        sentences += lengths.findings(posterior, self.design)
        sentences += effect_sentences(posterior, self.effects)
        sentences += group_sentences(posterior, "exploitation")
        return sentences + [sentence for part in self.evidence for sentence in part.findings()]


class TagReturnModel(Model[TagData], definition=TagReturn):
    """Natural and fishing mortality from the tags that one or more fleets return.

    It takes the keys of a `kind = "tag-return"` model file. Its likelihood reproduces that of
    Hoenig et al. (1998) and Jiang et al. (2007).

    Examples
    --------
    >>> releases = {"year": [2021, 2022], "released": [900, 800]}
    >>> recaptures = {
    ...     "release_year": [2021, 2021, 2021, 2022, 2022],
    ...     "recapture_year": [2021, 2022, 2023, 2022, 2023],
    ...     "count": [74, 45, 26, 69, 38],
    ... }
    >>> model = fm.TagReturnModel(
    ...     data={"releases": releases, "recaptures": recaptures, "simulated": True},
    ...     fleets={"all": {"F_by": "constant"}},
    ...     priors={"reporting": "Beta(mean=0.4, sd=0.05)"},
    ... )
    >>> sorted(model.priors["parameter"])
    ['F', 'M', 'reporting']
    """
