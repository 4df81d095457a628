"""Tag shedding from double-tagged fish alone."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import pandas as pd

from fishmort._schema import PlainSpec, Spec
from fishmort.core import Drawing, Kind, Model
from fishmort.data import read_double_tags
from fishmort.data.ledger import news
from fishmort.data.records.section import described
from fishmort.modelling import Array, Builder
from fishmort.modelling.rates.classes import group_levels
from fishmort.posterior import Grouping, Posterior, in_words
from fishmort.tagreturn.quantities import SHEDDING
from fishmort.tagreturn.rates.shedding import Shedding, double_tags_with
from fishmort.tagreturn.structure import SheddingStructure
from fishmort.tagreturn.wording.description import SHEDDING_FORMS
from fishmort.tagreturn.wording.groupings import of_double_tags


@dataclass(frozen=True)
class DoubleTagData:
    double_tags: pd.DataFrame
    ledger: pd.DataFrame


class DoubleTag(Kind[DoubleTagData, SheddingStructure]):
    """Shedding alone."""

    kind = "double-tag"
    method = "Tag shedding is estimated by a Bayesian model of double-tagged fish"
    figures = (Drawing("shedding", "fishmort.tagreturn.figures.estimates:shedding"),)
    schema = SheddingStructure
    data_keys: ClassVar = described(
        "double_tags", "releases", "years_at_liberty", "groups", "impossible"
    )
    quantities = SHEDDING

    def read_data(self, section: Spec, base: Path, inspect: bool) -> DoubleTagData:
        # Where tags are lost only at release, the time at liberty makes no difference.
        if self.structure_spec.get("shedding") == "none" and "saved" not in section:
            section = {"years_at_liberty": 1, **section}
        return DoubleTagData(*read_double_tags(section, base, inspect=inspect))

    def ledger(self) -> pd.DataFrame:
        return self.data.ledger

    def define(self, b: Builder) -> None:
        table, group = self.data.double_tags, self.structure.shedding_by_group
        levels, _ = group_levels("shedding_by_group", group, table, list(table.columns[2:-2]))
        Shedding(b, self.structure, levels).observe_double_tags(b, table)

    def data_spec(self) -> PlainSpec:
        ledger = self.data.ledger.to_dict("split")["data"]
        return {"double_tags": self.data.double_tags.to_dict("list"), "saved": {"ledger": ledger}}

    def data_with(self, observed: Mapping[str, Array]) -> DoubleTagData:
        table = double_tags_with(self.data.double_tags, observed["double_tags"])
        return replace(self.data, double_tags=table)

    def describe(self) -> list[str]:
        table = self.data.double_tags
        return [
            f"{table['both'].sum():,} recaptures with both tags and {table['one'].sum():,} with "
            f"one, up to {table['end'].max():.1f} years at liberty",
            SHEDDING_FORMS[self.structure.shedding]
            + ("; initial tag loss" if self.structure.initial_loss else ""),
            *news(self.data.ledger),
        ]

    def groupings(self, name: str) -> Iterable[Grouping]:
        return of_double_tags(self.data.double_tags)

    def findings(self, posterior: Posterior) -> list[str]:
        first_year = posterior["retention"].isel(years_retained=0)
        sentence = "The chance that a tag{} lasts its first year is {}."
        if "tag_group" not in first_year.dims:
            return [sentence.format("", in_words(first_year))]
        levels = first_year["tag_group"].values
        return [sentence.format(f" ({x})", in_words(first_year.sel(tag_group=x))) for x in levels]


class DoubleTagModel(Model[DoubleTagData], definition=DoubleTag):
    """Tag shedding from recaptures of fish that were given two tags.

    It takes the keys of a `kind = "double-tag"` model file. To fit shedding jointly with mortality,
    give the table `double_tags` to a `TagReturnModel` instead.

    Examples
    --------
    After `fishmort example double-tag`:

    >>> data = {"double_tags": "double-tag/double_tags.csv", "simulated": True}
    >>> model = fm.DoubleTagModel(data=data, initial_loss=True)
    """
