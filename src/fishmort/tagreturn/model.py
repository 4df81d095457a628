"""The tag-return kind of model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fishmort.data import TagData, read_tag_data
from fishmort.inference.builder import Builder
from fishmort.inference.checks import Check
from fishmort.inference.fit import Fit
from fishmort.inference.model import Model
from fishmort.tagreturn import likelihood, wording
from fishmort.tagreturn.design import Array, Design
from fishmort.tagreturn.fishing import layer_catchability
from fishmort.tagreturn.quantities import TAG_RETURN
from fishmort.tagreturn.shedding import double_tags_with
from fishmort.tagreturn.structure import Structure


class TagReturnModel(Model):
    """Natural and fishing mortality from the tags that one or more fleets return.

    It takes the keys of a `kind = "tag-return"` model file (see docs/model-files.md):

        TagReturnModel(
            data={"releases": releases, "recaptures": recaptures},
            fleets={"harvest": {"F_by": "year"}},
            priors={"reporting": "Beta(mean=0.4, sd=0.1)"},
        )

    Its likelihood reproduces that of Hoenig et al. (1998) and Jiang et al. (2007).
    """

    kind = "tag-return"
    _Structure = Structure
    _quantities = TAG_RETURN
    data: TagData
    _design: Design

    def _read_data(self, section: Mapping[str, Any], base: Path) -> TagData:
        return read_tag_data(
            section, base, fleets=[*self._structure.fleets, *self._structure.pools]
        )

    def _survey(self) -> None:
        self._design = Design(self.data, self._structure)
        super()._survey()

    def _define(self, b: Builder) -> None:
        likelihood.define(b, self._design)

    def _data_with(self, observed: Mapping[str, Array]) -> TagData:
        tables = {"recaptures": self._design.recaptures_with(observed["returns"])}
        if "planted_tags" in observed:
            reported = observed["planted_tags"].ravel().astype(int)
            tables["planted"] = self.data.planted.assign(reported=reported)
        if "double_tags" in observed:
            tables["double_tags"] = double_tags_with(self.data.double_tags, observed["double_tags"])
        return self.data._with_counts(**tables)

    def _layer_priors(self, old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
        return layer_catchability(old, new)

    def _describe(self) -> list[str]:
        return wording.describe(self._design, self._layout)

    def _checks(self, fit: Fit) -> Iterable[Check]:
        return wording.what_tags_cannot_tell(self._design, self._layout)

    def _findings(self, fit: Fit) -> list[str]:
        return wording.findings(fit, self._design)
