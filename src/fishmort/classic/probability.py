"""Survival, capture or recovery: its rate, and the table of its values that a design meets."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishmort._schema import Schema
from fishmort.classic.matrix import Matrix
from fishmort.data.covariates import Covariates
from fishmort.engine import ops
from fishmort.modelling import Array, Axis, Builder, Labels, Tensor, element_labels, element_name
from fishmort.modelling.builder import prior_keys
from fishmort.modelling.rates import (
    ByClass,
    Cells,
    Classes,
    Effects,
    Formula,
    Grid,
    Levels,
    Predictor,
    Rate,
    shifted_odds,
)
from fishmort.modelling.rates.classes import (
    by_in_words,
    checked_classes,
    position_among,
    year_blocks,
)
from fishmort.modelling.rates.levels import Rows, intercepts
from fishmort.priors.sets import PriorSet

_MOST_KINDS = 12  # with more kinds of fish, as by length, the summary gives the average one


class Probability:
    """Its intercepts lie flat, by block of years, group, and class of age or time since release.

    So do its values, by time, group and class, where a formula's kinds of fish divide the groups.
    `levels` names each series of the summary, and `by` says how those go through time.
    """

    def __init__(
        self,
        name: str,
        structure: Schema,
        matrix: Matrix,
        formula: Formula | None,
        covariates: Covariates | None,
        priors: PriorSet,
    ) -> None:
        span = slice(None, -1) if name == "survival" else slice(int(matrix.live), None)
        self.name, self.years = name, matrix.years[span]
        self.intercept_by = self.by = getattr(structure, f"{name}_by")
        self._has_level = self.by == "year" and getattr(structure, "defaults", 1) > 1
        # With results_by, the kinds of fish get their rows from that.
        self._most_kinds = 1 if getattr(structure, "results_by", None) else _MOST_KINDS
        self._starts, blocks = year_blocks(f"{name}_by", self.by, self.years)
        group = getattr(structure, f"{name}_by_group")
        self._group = Levels(group or "", matrix.levels(f"{name}_by_group", group)[0])

        at_large = matrix.since[:, span] >= (1 if name == "capture" else 0)
        ages, liberties = (getattr(structure, f"{name}_by_{x}", None) for x in ("age", "liberty"))
        self._cohorts = matrix.cells(span, ages and f"{name}_by_age")
        class_by = "age" if ages else "liberty"
        met = np.broadcast_to(getattr(self._cohorts, class_by), at_large.shape)[at_large]
        self._class = checked_classes(f"{name}_by_{class_by}", class_by, ages or liberties, met)
        self._classes: list[Classes | Levels] = [blocks, self._group, self._class]
        self.intercepts = len(blocks) * len(self._group) * (len(self._class) or 1)
        self.intercept_of_cell = self._positions(self._classes, self._cohorts)  # by cohort and year

        self.predictor = None
        if formula:
            grid = _grid(matrix, span, self._cohorts, at_large, covariates)
            self.predictor = Predictor(
                name, formula, grid, priors, logit=True, has_yearly_noise=self.by == "year"
            )
            self.predictor.refuse_rival(
                self.intercept_of_cell, self.describe(), f"{name}_by", self.by == "year"
            )
            if self.predictor.is_yearly or self.predictor.has_random_times:
                self.by, blocks = "year", Classes("year", range(len(self.years)))
        self._tabulate(blocks, at_large)

    @property
    def terms(self) -> Array:
        """The formula's design matrix, by value and coefficient."""
        if not self.predictor:
            return np.zeros((self.size, 0))
        x = np.concatenate([self.predictor.x, self.predictor.x_by_step[None]])
        return np.asarray(x[self._kind, self._year])

    @property
    def tells_groups_apart(self) -> bool:
        by_fish = self.predictor is not None and self.predictor.goes_by_fish
        return bool(self._group.name or (self._class and self._class.name == "age") or by_fish)

    @property
    def year_axis(self) -> Axis:
        return Axis("year" if self.name == "survival" else f"{self.name}_year", year=self.years)

    @property
    def intercept_axes(self) -> list[Axis]:
        name = f"{self.name}_{'base_group' if self.predictor else 'group'}"
        groups = [Axis(name, group=self._group.levels)] if self._group.name else []
        time = Axis(f"{self.name}_start", year=self._starts)
        times = {"constant": [], "year": [self.year_axis]}.get(str(self.intercept_by), [time])
        return [*times, *groups, *self._class_axes]

    def fixed(self, b: Builder) -> Array:
        """The value of each intercept that the user has fixed, and NaN for the others."""
        values = np.full(self.intercepts, np.nan)
        for at, (labels, position) in enumerate(prior_keys(self.intercept_axes)):
            if b.priors.is_given(self.name, *labels, position=position):
                prior = b.priors.find(self.name, *labels, position=position)
                values[at] = prior.lower if prior.fixed else np.nan
        return values

    def declare(self, b: Builder, effects: Effects, estimable: Array) -> Rate:
        """Only the intercepts that are `estimable` get rows in the summary."""
        axes = self.intercept_axes
        known = estimable.reshape(tuple(map(len, axes)))
        by_default = self._about_its_level if self._has_level else None
        summary = known if self.variable == self.name else False
        own = intercepts(
            b, self.variable, axes, quantity=self.name, by_default=by_default, summary=summary
        )
        if self.predictor and self.intercept_by != "year":
            b.report(f"{self.name}_base", own, *axes, rows=known)
        return Rate(ByClass(own, *self._classes), effects.terms(b, self.predictor), logit=True)

    def values(self, rate: Rate) -> Tensor:
        parts = [ops.broadcast_to(rate.at(cells), cells.shape) for cells in self._value_cells]
        return ops.concatenate(parts, axis=1).reshape((self.size,))

    def report(self, b: Builder, name: str, values: Tensor, estimable: Array) -> None:
        """Keep a value for each series, with a row for each year unless it is constant."""
        index = (self._shown[0] if self.by == "constant" else self._shown).ravel()
        shape = tuple(map(len, self.axes))
        b.report(
            name, values[index].reshape(shape), *self.axes, rows=estimable[index].reshape(shape)
        )

    def is_estimable(self, cells: Cells, estimable: Array) -> Array:
        """For any fish: whether every value is, that has the same year and intercept."""
        lost = np.zeros((len(self._year_of_time), self.intercepts), dtype=bool)
        time = self._time[self._year]
        np.logical_or.at(lost, (time, self.intercept_of_value), ~estimable & self._is_met)
        is_met = np.zeros(self.intercepts, dtype=bool)
        is_met[self.intercept_of_value[self._is_met]] = True
        intercept = self._positions(self._classes, cells)
        return np.asarray(~lost[self._time[cells.step], intercept] & is_met[intercept])

    def lost(self, estimable: Array) -> list[str]:
        """The names of the values that are not `estimable`. A block goes by its first year."""
        names: dict[int, str] = {}
        for at, labels in zip(self._shown.flat, element_labels(self.axes), strict=False):
            if self._is_met[at] and not estimable[at]:
                names.setdefault(int(at), element_name(self.name, labels))
        return list(names.values())

    def class_at(self, cohort: int, occasion: int) -> Labels:
        by = self._class.name
        return {by: int(getattr(self._cohorts, by)[cohort, occasion])} if self._class else {}

    def describe(self) -> str:
        parts = [f"{self.name} {by_in_words(self.intercept_by)}"]
        parts += [f"by {self._group.name}"] if self._group.name else []
        if self._class:
            since = "intervals since each fish's last release"
            parts.append(f"by {'ages' if self._class.name == 'age' else since} from {self.classes}")
        return ", ".join(parts)

    @property
    def classes(self) -> list[int]:
        return list(self._class.starts)

    @property
    def _class_axes(self) -> list[Axis]:
        by = self._class.name
        return [Axis(f"{self.name}_{by}", **{by: self.classes})] if self._class else []

    def _positions(self, classes: list[Classes | Levels], cells: Cells) -> Array:
        return np.broadcast_to(position_among(classes, cells), cells.shape)

    def _tabulate(self, times: Classes, at_large: Array) -> None:
        """List the values, and find those of each cohort and year, and of each series."""
        cohorts, predictor = self._cohorts, self.predictor
        fish = predictor.fish if predictor else pd.DataFrame(index=[0])
        codes = self._positions([self._group], cohorts) * len(fish)
        distinct, group = np.unique(
            codes + (predictor.kind if predictor else 0), return_inverse=True
        )
        group, (level, kind) = group.reshape(codes.shape), np.divmod(distinct, len(fish))
        self._time = times.of(Cells(np.arange(len(self.years))))
        self._year_of_time = np.unique(self._time, return_index=True)[1]
        self._value_cells = [self._cells_of(level, fish.iloc[kind])]
        shown = np.arange(len(level))
        if len(fish) > self._most_kinds:
            every = np.arange(len(self._group))
            self._value_cells.append(
                replace(self._cells_of(every, fish.iloc[:0, :0]), is_average=True)
            )
            shown = len(level) + every
            level, kind = np.append(level, every), np.append(kind, np.full(len(every), len(fish)))

        shape = (len(self._year_of_time), len(level), len(self._class) or 1)
        time, own_group, _ = np.indices(shape).reshape(3, -1)
        self._year, self._kind, self.size = self._year_of_time[time], kind[own_group], len(time)
        positions = [self._positions(self._classes, cells) for cells in self._value_cells]
        self.intercept_of_value = np.concatenate(positions, axis=1).ravel()
        own_class = self._positions([self._class], cohorts)
        self.index = np.ravel_multi_index(
            (self._time, group, own_class), shape
        )  # by cohort and year
        self.level = group[:, 0]
        self.goes_by_cohort = bool(self._class or (group != group[:, :1]).any())
        self._shown = np.arange(self.size).reshape(shape)[self._time][:, shown]
        self._is_met = np.ones(self.size, bool)
        if self.goes_by_cohort:  # nobody is in a second year since release in the first year
            self._is_met = np.isin(np.arange(self.size), self.index[at_large])

        others = fish.drop(columns=[self._group.name], errors="ignore").astype(str)
        kinds = [", ".join(row) for row in others.to_numpy().tolist()] + ["average fish"]
        self.group_names = [
            ", ".join(filter(None, (self._group.levels[own_level], kinds[own_kind]))) or None
            for own_level, own_kind in zip(level, kind, strict=True)
        ]
        self._name_series([self.group_names[at] for at in shown])

    def _cells_of(self, level: Array, fish: pd.DataFrame) -> Cells:
        """By time, group and class. A formula has its fish's own age, whatever the class."""
        kinds = {name: labels.to_numpy()[:, None] for name, labels in fish.items()}
        own = {self._group.name: np.array(self._group.levels, dtype=object)[level, None]}
        starts = np.array(self.classes or [0])
        step = self._year_of_time[:, None, None]
        return Cells(step, 1, kinds | own, covariates=kinds, liberty=starts, age=starts)

    def _name_series(self, groups: list[Any]) -> None:
        years = [] if self.by == "constant" else [self.year_axis]
        by_group = [Axis(f"{self.name}_group", group=groups)] if any(groups) else []
        self.axes = (*years, *by_group, *self._class_axes)
        spans = [
            f"{start} to {end - 1}" if end > start + 1 else str(start)
            for start, end in zip(self.classes, self.classes[1:], strict=False)
        ] + [f"{start} on" for start in self.classes[-1:]]
        text = "age {}" if self._class.name == "age" else "since release: interval {}"
        self.levels = [
            ", ".join(filter(None, (group, own_class))) or None
            for group in groups
            for own_class in list(map(text.format, spans)) or [""]
        ]
        self.group = any(self.levels)
        is_reported = isinstance(self.intercept_by, str) and not self.predictor
        self.variable = self.name if is_reported else f"{self.name}_block"

    def _about_its_level(self, b: Builder, rows: Rows) -> Tensor:
        """Each group and class has a level, and its years depart from it."""
        series, own = series_of(rows)
        axes = [Axis.of_labels(f"{self.name}_series", series)] if any(series) else []
        level = b.parameter(f"{self.name}_level", *axes, summary=False).reshape((len(series),))
        spread = b.parameter(f"{self.name}_spread", summary=False)
        axis = Axis.of_labels(f"{self.name}_row", rows)
        return shifted_odds(level[own], b.deviations(f"{self.name}_departure", axis, sd=spread))


def series_of(rows: Rows) -> tuple[Rows, Array]:
    """The distinct labels of some rates, apart from the year, and each rate's place among them."""
    labels = [tuple(item for item in row.items() if item[0] != "year") for row in rows]
    distinct = list(dict.fromkeys(labels))
    return list(map(dict, distinct)), np.array(list(map(distinct.index, labels)))


def _grid(
    matrix: Matrix, span: slice, cohorts: Cells, at_large: Array, covariates: Covariates | None
) -> Grid:
    """Survival takes the covariates of the year in which its interval starts."""
    clock = matrix.years[0] + np.append(0, matrix.intervals.cumsum())
    times = pd.DataFrame({"year": matrix.years[span], "period": 1, "clock": clock[span]})
    groups = {name: cohorts.age if name == "age" else x for name, x in cohorts.groups.items()}
    return Grid(times, groups, matrix.cohorts["released"].to_numpy(float), at_large, covariates)
