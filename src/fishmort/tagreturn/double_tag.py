"""Tag shedding from double-tagged fish alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from fishmort.data import read_double_tags
from fishmort.errors import InputError
from fishmort.inference.builder import Builder
from fishmort.inference.fit import Fit
from fishmort.inference.model import Model
from fishmort.inference.summary import in_words
from fishmort.tagreturn.design import Array, levels_of
from fishmort.tagreturn.quantities import SHEDDING
from fishmort.tagreturn.shedding import Shedding, double_tags_with
from fishmort.tagreturn.structure import SheddingStructure
from fishmort.tagreturn.wording import SHEDDING_FORMS


@dataclass(frozen=True)
class DoubleTagData:
    double_tags: pd.DataFrame
    ledger: pd.DataFrame

    def _to_words(self) -> dict[str, Any]:
        ledger = self.ledger.to_dict("split")["data"]
        return {"double_tags": self.double_tags.to_dict("list"), "saved": {"ledger": ledger}}


class DoubleTagModel(Model):
    """Tag shedding from recaptures of fish that were given two tags.

    It takes the keys of a `kind = "double-tag"` model file: `shedding`, `initial_loss`,
    `shedding_by_group`, `priors`, and `data` with the table `double_tags`. To fit shedding
    jointly with mortality, give that table to a `TagReturnModel` instead.
    """

    kind = "double-tag"
    _Structure = SheddingStructure
    _quantities = SHEDDING
    data: DoubleTagData

    def _read_data(self, section: Mapping[str, Any], base: Path) -> DoubleTagData:
        return DoubleTagData(*read_double_tags(section, base))

    def _define(self, b: Builder) -> None:
        table, group = self.data.double_tags, self._structure.shedding_by_group
        if group and group not in table:
            raise InputError(
                f"shedding_by_group = {group!r}: the table has no such column. Add it."
            )
        levels = levels_of(table[group])[0] if group else [None]
        Shedding(b, self._structure, levels).observe_double_tags(b, table)

    def _data_with(self, observed: Mapping[str, Array]) -> DoubleTagData:
        table = double_tags_with(self.data.double_tags, observed["double_tags"])
        return replace(self.data, double_tags=table)

    def _describe(self) -> list[str]:
        table = self.data.double_tags
        return [
            f"{table['both'].sum():,} recaptures with both tags and {table['one'].sum():,} with "
            f"one, up to {table['end'].max():.1f} years at liberty",
            SHEDDING_FORMS[self._structure.shedding]
            + "; initial tag loss" * self._structure.initial_loss,
        ]

    def _findings(self, fit: Fit) -> list[str]:
        first_year = fit._posterior["retention"].isel(years_retained=0)
        sentence = "The chance that a tag{} lasts its first year is {}."
        if "tag_group" not in first_year.dims:
            return [sentence.format("", in_words(first_year))]
        levels = first_year["tag_group"].values
        return [sentence.format(f" ({x})", in_words(first_year.sel(tag_group=x))) for x in levels]
