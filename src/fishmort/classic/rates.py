"""Survival, capture or recovery: its bases, with any effects, as the values that fish meet."""

from typing import Any

import numpy as np
import pandas as pd

from fishmort._schema import Schema
from fishmort.classic.bases import Bases
from fishmort.classic.matrix import Matrix
from fishmort.data.covariates import Covariates
from fishmort.modelling import Array, Axis, Builder, Tensor, element_labels, element_name
from fishmort.modelling.effects import Effects, Formula, Grid, Predictor, shifted_odds

_MOST_KINDS = 12  # with more kinds of fish, as by length, the summary gives the average one


class Rate:
    """One probability of a model. Its values lie flat, by time, group and class.

    Without effects they are its bases. With effects, a group is a base's level with a kind of fish.
    `levels` names each series of the summary, and `by` says how those go through time.
    """

    def __init__(
        self,
        name: str,
        structure: Schema,
        matrix: Matrix,
        formula: Formula | None,
        covariates: Covariates | None,
    ) -> None:
        span = slice(None, -1) if name == "survival" else slice(int(matrix.live), None)
        self.name, self.base = name, Bases(name, structure, matrix, span)
        base, self.predictor = self.base, None
        self.years, self.by, self.bases = base.years, base.by, base.size
        time, self._year_of_time = base.block, np.unique(base.block, return_index=True)[1]
        level = np.broadcast_to(base.level[:, None], base.index.shape)
        groups = [(at, 0) for at in range(len(base.levels))]
        self.group_names, shown = base.levels, np.arange(len(groups))
        if formula:
            self.predictor = _predictor(formula, base, matrix, span, covariates)
            groups, level, shown = self._groups_with_kinds(self.predictor)
            if self.predictor.is_yearly:
                self.by = "year"
                time = self._year_of_time = np.arange(len(self.years))

        shape = (len(self._year_of_time), len(groups), len(base.classes))
        year, group, own_class = np.indices(shape).reshape(3, -1)
        base_level, self._kind = np.array(groups)[group].T
        self._year, self.size = self._year_of_time[year], len(year)
        self.base_of_value = base.at(base.block[self._year], base_level, own_class)
        self.level = level[:, 0]
        self.index = np.ravel_multi_index(
            (time, level, base.own_class), shape
        )  # by cohort and year
        self.goes_by_cohort = bool(base.class_by or (level != level[:, :1]).any())
        self._shown = np.arange(self.size).reshape(shape)[time][
            :, shown
        ]  # by year, group and class
        self._is_met = np.ones(self.size, bool)
        if self.goes_by_cohort:  # nobody is in a second year since release in the first year
            self._is_met = np.isin(np.arange(self.size), self.index[base.at_large])
        self._lay_out([self.group_names[at] for at in shown])

    @property
    def terms(self) -> Array:
        """The formula's terms, by value and coefficient."""
        if not self.predictor:
            return np.zeros((self.size, 0))
        return np.asarray(self._terms_by_kind(self.predictor)[self._kind, self._year])

    @property
    def tells_groups_apart(self) -> bool:
        by_fish = self.predictor is not None and self.predictor.by_fish.any()
        return bool(self.base.group or self.base.class_by == "age" or by_fish)

    def fixed(self, b: Builder) -> Array:
        return self.base.fixed(b, self._base_axes)

    def declare(
        self, b: Builder, effects: Effects, estimable: Array, estimable_bases: Array
    ) -> Tensor:
        """The flat values. Only those that are `estimable` get rows in the summary."""
        axes, is_direct = self._base_axes, self.variable == self.name
        shape = tuple(map(len, axes))
        known = estimable_bases.reshape(shape)
        values = self.base.declare(b, self.variable, axes, known if is_direct else False)
        if self.predictor:
            if self.base.by != "year":
                b.report(f"{self.name}_base", values.reshape(shape), *axes, rows=known)
            shift = effects.shift(b, self.predictor).of(self._terms_by_kind(self.predictor))
            values = shifted_odds(values[self.base_of_value], shift[self._kind, self._year])
        if not is_direct:
            self.report(b, self.name, values, estimable)
        return values

    def report(self, b: Builder, name: str, values: Tensor, estimable: Array) -> None:
        """Keep a value for each series, with a row for each year unless it is constant."""
        index = (self._shown[0] if self.by == "constant" else self._shown).ravel()
        shape = tuple(map(len, self.axes))
        b.report(
            name, values[index].reshape(shape), *self.axes, rows=estimable[index].reshape(shape)
        )

    def lost(self, estimable: Array) -> list[str]:
        """The names of the values that are not `estimable`. A block goes by its first year."""
        names: dict[int, str] = {}
        for at, labels in zip(self._shown.flat, element_labels(self.axes), strict=False):
            if self._is_met[at] and not estimable[at]:
                names.setdefault(int(at), element_name(self.name, labels))
        return list(names.values())

    def class_at(self, cohort: int, occasion: int) -> dict[str, Any]:
        base = self.base
        return {base.class_by: int(base.class_values[cohort, occasion])} if base.class_by else {}

    def _lay_out(self, names: list[Any]) -> None:
        base = self.base
        groups = [Axis(f"{self.name}_group", group=names)] if any(names) else []
        years = [] if self.by == "constant" else [base.year_axis]
        self.axes = (*years, *groups, *base.class_axes)
        self.levels = [
            ", ".join(filter(None, (name, own_class))) or None
            for name in names
            for own_class in base.class_names
        ]
        self.group = any(self.levels)
        is_direct = isinstance(base.by, str) and not self.predictor
        self.variable = self.name if is_direct else f"{self.name}_block"
        self._base_axes = base.axes(f"{self.name}_{'base_group' if self.predictor else 'group'}")

    def _groups_with_kinds(
        self, predictor: Predictor
    ) -> tuple[list[tuple[int, int]], Array, Array]:
        """Each group's level and kind, the group of each cohort and year, and the groups shown."""
        base, average = self.base, len(predictor.fish)
        codes = base.level[:, None] * average + predictor.kind
        distinct, group = np.unique(codes, return_inverse=True)
        groups = [divmod(code, average) for code in distinct.tolist()]
        shown = np.arange(len(groups))
        if average > _MOST_KINDS:
            shown = len(groups) + np.arange(len(base.levels))
            groups += [(level, average) for level in range(len(base.levels))]
        fish = predictor.fish.drop(columns=[base.group], errors="ignore").astype(str)
        kinds = [", ".join(row) for row in fish.to_numpy().tolist()] + ["average fish"]
        self.group_names = [
            ", ".join(filter(None, (base.levels[level], kinds[kind]))) or None
            for level, kind in groups
        ]
        return groups, group.reshape(codes.shape), shown

    def _terms_by_kind(self, predictor: Predictor) -> Array:
        """With one more kind, the last, for the average fish."""
        return np.concatenate([predictor.x, predictor.x_by_step[None]])


def _predictor(
    formula: Formula, base: Bases, matrix: Matrix, span: slice, covariates: Covariates | None
) -> Predictor:
    """Survival takes the covariates of the year in which its interval starts."""
    clock = matrix.years[0] + np.append(0, matrix.intervals.cumsum())
    times = pd.DataFrame({"year": base.years, "period": 1, "clock": clock[span]})
    groups = {name: matrix.cohorts[name].to_numpy() for name in matrix.data.groups}
    # A live fish is released again under the label of its first marking, so that cannot advance.
    if "age" in groups and not matrix.live:
        groups["age"] = matrix.ages("")[:, span]
    grid = Grid(
        times, groups, matrix.cohorts["released"].to_numpy(float), base.at_large, covariates
    )
    predictor = Predictor(base.name, formula, grid, logit=True, has_yearly_noise=base.by == "year")
    predictor.refuse_rival(base.index, base.describe(), f"{base.name}_by", base.by == "year")
    return predictor
