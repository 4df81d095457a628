"""What the kinds that take covariates and random years have in common."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fishmort._schema import PlainSpec
from fishmort.core.kind import Drawing, TaggingKind
from fishmort.data.covariates import ROLE, Covariates, read_covariates
from fishmort.data.display import ShownTable
from fishmort.data.ledger import ledger_frame, lines_of
from fishmort.modelling.definition import StructureT
from fishmort.modelling.rates import Effects
from fishmort.modelling.rates.centres import Centres

EFFECTS_FIGURE = Drawing("effects", "fishmort.core.figures:effects")


def blocks_up_to(by: Any, year: int) -> Any:
    """A key such as `M_by`, less any blocks that start after a year."""
    return [start for start in by if start <= year] if isinstance(by, list) else by


class EffectsKind(TaggingKind[StructureT]):
    """Its [data] may have `covariates`, and its `prepare` sets `effects`."""

    covariates: Covariates | None = None
    effects: Effects

    def take_data(self, data: object, base: Path, inspect: bool = False) -> None:
        section = dict(data) if isinstance(data, Mapping) else {}
        source, self.covariates = section.pop(ROLE, None), None
        super().take_data(section if isinstance(data, Mapping) else data, base, inspect)
        if source is None:
            return
        self.covariates, lines = read_covariates({**section, ROLE: source}, base, self.data)
        if ROLE not in self.data.ledger["table"].tolist():  # a saved ledger has the original's
            ledger = [*lines_of(self.data.ledger), *lines]
            self.data = replace(self.data, ledger=ledger_frame(ledger))

    def data_spec(self) -> PlainSpec:
        return super().data_spec() | self.covariates_spec()

    def spec_up_to(self, year: int) -> PlainSpec:
        """The readers leave out all that comes after `last_year`, effort and covariates too."""
        end = {"last_year": year, "last_period": self.data.steps_per_year}
        return {"data": self.spec()["data"] | end}

    def covariates_spec(self) -> PlainSpec:
        return {ROLE: self.covariates.spec()} if self.covariates else {}

    def tables(self) -> Iterable[ShownTable]:
        return [*super().tables(), *self.covariate_tables()]

    def covariate_tables(self) -> Iterable[ShownTable]:
        if self.covariates:
            yield ShownTable("Covariates", pd.DataFrame(self.covariates.spec()))

    def centres(self, parameter: str) -> Centres:
        return {path: x for path, x in self.effects.centres.items() if path[0] == parameter}

    def whom_rows_are_for(self) -> list[str]:
        lines = [predictor.describe().strip() for predictor in self.effects]
        if not lines:
            return []
        return [
            f"The model has effects {', and '.join(lines)}. A base holds at those averages, and a "
            "row that names no group is for the average fish released, in the median group."
        ]

    def describe_effects(self) -> list[str]:
        if self.covariates and not self.effects.predictors:
            return ["the covariates are not used: no formula under [effects] names them"]
        lines = [predictor.describe() for predictor in self.effects]
        return (
            ["the rates above are bases, to which these effects are added:", *lines]
            if lines
            else []
        )
