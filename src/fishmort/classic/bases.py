"""The parameters of survival, capture or recovery, before any effects."""

import numpy as np

from fishmort._schema import Schema
from fishmort.classic.matrix import Matrix
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.modelling.blocks import blocks, by_in_words, class_of
from fishmort.modelling.builder import prior_keys
from fishmort.modelling.effects import shifted_odds
from fishmort.modelling.levels import Rows, rates


class Bases:
    """They lie flat: by block of years, then group, then class of age or of time since release."""

    def __init__(self, name: str, structure: Schema, matrix: Matrix, span: slice) -> None:
        self.name, self.years = name, matrix.years[span]
        self.by, self.group = (getattr(structure, f"{name}_{key}") for key in ("by", "by_group"))
        self.starts, self.block = blocks(f"{name}_by", self.by, self.years)
        self.levels, self.level = matrix.levels(f"{name}_by_group", self.group)
        self.at_large = matrix.since[:, span] >= (1 if name == "capture" else 0)
        self._has_level = self.by == "year" and getattr(structure, "defaults", 1) > 1

        self.class_by, self.classes = "", [0]
        self.class_values = np.zeros(matrix.since.shape, int)  # by cohort and each year
        if ages := getattr(structure, f"{name}_by_age", None):
            self.class_by, self.classes = "age", ages
            self.class_values = matrix.ages(f"{name}_by_age")
        elif liberties := getattr(structure, f"{name}_by_liberty", None):
            self.class_by, self.classes = "liberty", liberties
            self.class_values = np.maximum(matrix.since, 0) + 1
        self.own_class = self._checked_classes(self.class_values[:, span])

        self.size = len(self.starts) * len(self.levels) * len(self.classes)
        self.index = self.at(self.block, self.level[:, None], self.own_class)  # by cohort and year

    def at(self, block: Array, level: Array, own_class: Array) -> Array:
        return np.asarray((block * len(self.levels) + level) * len(self.classes) + own_class)

    @property
    def year_axis(self) -> Axis:
        return Axis("year" if self.name == "survival" else f"{self.name}_year", year=self.years)

    @property
    def class_axes(self) -> list[Axis]:
        if not self.class_by:
            return []
        return [Axis(f"{self.name}_{self.class_by}", **{self.class_by: self.classes})]

    @property
    def class_names(self) -> list[str | None]:
        """Such as "age 0" and "age 1 on"."""
        if not self.class_by:
            return [None]
        spans = [
            f"{start} to {end - 1}" if end > start + 1 else str(start)
            for start, end in zip(self.classes, self.classes[1:], strict=False)
        ]
        text = "age {}" if self.class_by == "age" else "since release: interval {}"
        return [text.format(span) for span in [*spans, f"{self.classes[-1]} on"]]

    def axes(self, group_axis: str) -> list[Axis]:
        groups = [Axis(group_axis, group=self.levels)] if self.group else []
        if self.by == "constant":
            return [*groups, *self.class_axes]
        time = self.year_axis if self.by == "year" else Axis(f"{self.name}_start", year=self.starts)
        return [time, *groups, *self.class_axes]

    def fixed(self, b: Builder, axes: list[Axis]) -> Array:
        """The value of each that the user has fixed, and NaN for the others."""
        values = np.full(self.size, np.nan)
        for at, (labels, position) in enumerate(prior_keys(axes)):
            if b.priors.is_given(self.name, *labels, position=position):
                prior = b.priors.find(self.name, *labels, position=position)
                values[at] = prior.lower if prior.fixed else np.nan
        return values

    def declare(self, b: Builder, variable: str, axes: list[Axis], summary: Array | bool) -> Tensor:
        by_default = self._about_its_level if self._has_level else None
        values = rates(
            b, variable, axes, quantity=self.name, by_default=by_default, summary=summary
        )
        return values.reshape((self.size,))

    def describe(self) -> str:
        parts = [f"{self.name} {by_in_words(self.by)}"]
        parts += [f"by {self.group}"] if self.group else []
        if self.class_by:
            what = "ages" if self.class_by == "age" else "intervals since each fish's last release"
            parts.append(f"by {what} from {self.classes}")
        return ", ".join(parts)

    def _about_its_level(self, b: Builder, rows: Rows) -> Tensor:
        """Each group and class has a level, and its years depart from it."""
        series, own = series_of(rows)
        axes = [Axis.of_labels(f"{self.name}_series", series)] if any(series) else []
        level = b.parameter(f"{self.name}_level", *axes, summary=False).reshape((len(series),))
        spread = b.parameter(f"{self.name}_spread", summary=False)
        axis = Axis.of_labels(f"{self.name}_row", rows)
        return shifted_odds(level[own], b.deviations(f"{self.name}_departure", axis, sd=spread))

    def _checked_classes(self, values: Array) -> Array:
        own, met = class_of(self.classes, values), values[self.at_large]
        if self.classes[0] > met.min() or len(np.unique(own[self.at_large])) < len(self.classes):
            raise InputError(
                f"{self.name}_by_{self.class_by} = {self.classes}: list the first value of each "
                f"class, starting at {met.min()}, with some fish in each. The data "
                f"reach {met.max()}."
            )
        return own


def series_of(rows: Rows) -> tuple[Rows, Array]:
    """The distinct labels of some rates, apart from the year, and each rate's place among them."""
    labels = [tuple(item for item in row.items() if item[0] != "year") for row in rows]
    distinct = list(dict.fromkeys(labels))
    return list(map(dict, distinct)), np.array(list(map(distinct.index, labels)))
