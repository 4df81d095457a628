"""Tag shedding by year at liberty, and what double-tagged fish say about it."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from fishmort.engine import ops
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.structure import SheddingStructure


class Shedding:
    """`hazard` is -log(1 - shedding) by level of the tag group and class of year at liberty."""

    def __init__(
        self, b: Builder, structure: SheddingStructure, levels: Sequence[Hashable]
    ) -> None:
        self.form, self._group = structure.shedding, structure.shedding_by_group
        self._levels = levels
        self._axes = [Axis("tag_group", **{self._group: levels})] if self._group else []
        self.classes = 1
        self.hazard: Tensor = np.zeros((len(levels), 1))
        self.initial_hazard: Tensor = np.zeros(len(levels))
        if self.form != "none":
            _refuse_table_by_liberty(b.priors.entry("shedding"), levels)
            self.classes = max(b.priors.classes("shedding", level) for level in levels)
            liberty = Axis("liberty", liberty=range(1, self.classes + 1))
            shedding = b.parameter("shedding", *self._axes, liberty)
            self.hazard = -ops.log1p(-shedding).reshape((len(levels), self.classes))
        if structure.initial_loss:
            loss = b.parameter("initial_loss", *self._axes)
            self.initial_hazard = -ops.log1p(-loss).reshape((len(levels),))
        elif self.form == "none" and self._group:
            raise InputError("shedding_by_group needs shedding or initial_loss. Add one.")
        self.loses_tags = structure.initial_loss or self.form != "none"

    def of_form(self, form: str, level: Array, liberty: Array) -> Tensor:
        """The hazard in each year at `liberty`, or zero if tags are not shed in that `form`."""
        if self.form != form:
            return np.zeros(liberty.shape)
        return self.hazard[level, np.clip(liberty, 1, self.classes) - 1]

    def anniversaries(self, design: Design) -> Array:
        """By cohort and step, the part gone at an anniversary which changes anything, or else 0."""
        changes = design.starts_liberty_year & ~design.first_step
        if self.form != "step":
            changes &= design.liberty <= self.classes
        if design.structure.shedding_clock == "calendar":
            return np.zeros(changes.shape)
        return np.asarray(changes * design.timing)

    def observe_double_tags(self, b: Builder, table: pd.DataFrame) -> None:
        """Of fish that had two tags and are seen again, the number down to one.

        Tags are lost independently, and a fish that has lost both is never recognised.
        """
        if not self.loses_tags:
            raise InputError('data.double_tags needs shedding = "rate" or "step", or initial_loss.')
        level = self._level_of(table)
        start, end = (table[column].to_numpy(float) for column in ("start", "end"))
        exposure = self._exposure(end) - self._exposure(start)
        since_release = (start == 0).astype(float)
        # A tag lasts from start to end with the chance v = exp(-hazard). Of the fish that still
        # have any, the share with one is 2 v (1 - v) / (1 - (1 - v)^2) = 2 (1 - v) / (2 - v).
        hazard = (self.hazard[level] * exposure).sum(1) + self.initial_hazard[level] * since_release
        kept = ops.exp(-hazard)
        labels = {self._group: table[self._group]} if self._group else {}
        b.counts(
            "double_tags",
            Axis("sighting", sighting=range(1, len(table) + 1), **labels),
            Axis("double_tag_outcome", outcome=["one tag"]),
            p=(2 * (1 - kept) / (2 - kept))[:, None],
            observed=table["one"].to_numpy(float),
            totals=(table["one"] + table["both"]).to_numpy(int),
        )
        years = np.arange(1, max(self.classes, int(np.ceil(end.max()))) + 1)
        total = (self.hazard[:, None] * self._exposure(years)).sum(2) + self.initial_hazard[:, None]
        retention = ops.exp(-total) if self._group else ops.exp(-total[0])
        b.report("retention", retention, *self._axes, Axis("years_retained", liberty=years))

    def _exposure(self, years: Array) -> Array:
        """How much of each class's hazard a tag has met after `years` at liberty."""
        years = np.ceil(years) if self.form == "step" else years
        longest = np.append(np.ones(self.classes - 1), np.inf)
        return np.asarray(np.clip(years[:, None] - np.arange(self.classes), 0, longest))

    def _level_of(self, table: pd.DataFrame) -> Array:
        if not self._group:
            return np.zeros(len(table), dtype=np.intp)
        if self._group not in table:
            raise InputError(f"data.double_tags has no column {self._group!r}. Add it.")
        level = pd.Index(self._levels).get_indexer(table[self._group])
        if (level < 0).any():
            stray = table[self._group][level < 0].tolist()[0]
            raise InputError(
                f"data.double_tags: no fish with {self._group} {stray!r} were released. "
                + suggest(stray, self._levels)
            )
        return np.asarray(level)


def _refuse_table_by_liberty(entry: object, levels: Sequence[Hashable]) -> None:
    for key, inner in entry.items() if isinstance(entry, Mapping) else ():
        if key.isdigit() and not any(str(level).isdigit() for level in levels):
            raise InputError(
                "priors: shedding goes by year at liberty as a list, such as [first, later]. "
                "Write it so, and not as a table."
            )
        _refuse_table_by_liberty(inner, [])


def double_tags_with(table: pd.DataFrame, one: Array) -> pd.DataFrame:
    """The table with other counts of fish down to one tag."""
    one = one.ravel().astype(np.int64)
    return table.assign(both=table["both"] + table["one"] - one, one=one)
