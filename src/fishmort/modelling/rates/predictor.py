"""One formula on one rate: its design matrix, its random groups, and what the data can tell."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishmort.engine.ops import Array
from fishmort.errors import InputError, suggest
from fishmort.modelling.rates.centres import Centres, given_centre
from fishmort.modelling.rates.formula import YEAR, Formula, Grouping, Part, Product
from fishmort.modelling.rates.grid import Column, Grid, shown, text_order
from fishmort.modelling.rates.rate import TIME, Cells
from fishmort.priors.sets import PriorSet

_ALIKE = 1e-9  # what is left of a term, relative to its size, when others explain it
_MOST_EFFECTS = 200
_FEWEST_GROUPS = 3  # for which a random effect is worth advising


class Coefficient(NamedTuple):
    """One effect: a term, with a level for each of its factors."""

    term: Product
    levels: tuple[str | None, ...]

    @property
    def name(self) -> str:
        parts = zip(self.term, self.levels, strict=True)
        return ":".join(str(part) if level is None else f"{part}[{level}]" for part, level in parts)

    @property
    def term_name(self) -> str:
        return ":".join(map(str, self.term))


class RandomGroups:
    """The levels of one random effect. `level` is their position, by kind of fish and step."""

    def __init__(self, grouping: Grouping, columns: Sequence[Column]) -> None:
        self.columns, self.name = grouping, ":".join(grouping)
        cells = list(zip(*(column.values.flat for column in columns), strict=True))
        self.levels = sorted(set(cells), key=lambda level: list(map(text_order, level)))
        self._positions = {level: at for at, level in enumerate(self.levels)}
        self.level = self.level_of(columns)
        self.by_time, self.by_fish = (bool(np.ptp(self.level, axis=k).any()) for k in (1, 0))

    def level_of(self, columns: Sequence[Column]) -> Array:
        cells = list(zip(*(column.values.flat for column in columns), strict=True))
        if strays := set(cells) - self._positions.keys():
            stray, known = ":".join(min(strays)), map(":".join, self.levels)
            raise InputError(f"no fish of {self.name} {stray} were tagged. {suggest(stray, known)}")
        return np.array([self._positions[cell] for cell in cells]).reshape(columns[0].values.shape)

    def means(self, values: Array) -> Array:
        """By level, the mean of each column of `values`, which are by kind of fish and step."""
        by_cell = pd.DataFrame(values.reshape(self.level.size, -1))
        return np.asarray(by_cell.groupby(self.level.ravel()).mean())


class Predictor:
    """The design matrix `x` is by kind of fish, time step and coefficient, less its `centre`.

    That is its mean over the fish released and the steps, unless the priors give another.
    `has_yearly_noise` says that the rate varies freely from year to year without the formula.
    """

    def __init__(
        self,
        on: str,
        formula: Formula,
        grid: Grid,
        priors: PriorSet,
        *,
        logit: bool,
        has_yearly_noise: bool = False,
    ) -> None:
        self.on, self.formula, self.grid, self.logit = on, formula, grid, logit
        self.rate, _, self.fleet = on.partition(".")
        self.key = f"effects.{on}"
        self.has_yearly_noise = has_yearly_noise or formula.random_year
        self.years, self.year_of_step = np.unique(grid.times["year"], return_inverse=True)
        self.fish, self.weights, self.kind = grid.kinds_of_fish(
            [*formula.columns, *formula.random_columns]
        )

        factors = {p.column for term in formula.terms for p in term if p.function == "factor"}
        self.columns = {
            name: grid.column(name, self.fish, name in factors, self.key)
            for name in formula.columns
        }
        self.coefficients = [c for term in formula.terms for c in self._coefficients(term)]
        if len(self.coefficients) > _MOST_EFFECTS:
            raise InputError(
                f"{self.key}: has {len(self.coefficients):,} effects, and the limit is "
                f"{_MOST_EFFECTS}. Use fewer terms, or factors with fewer levels."
            )
        self.random = [self._random_groups(grouping) for grouping in formula.random]
        raw = self._design_matrix(self.columns)
        mean = self._mean(raw)
        given = self.given_centres(priors)
        self.centre = np.where(np.abs(given - mean) > _ALIKE * np.ptp(raw, (0, 1)), given, mean)
        self.x, self._mean_x = raw - self.centre, mean - self.centre
        self.by_time = (np.ptp(raw, axis=1) > 0).any(axis=0)  # for each coefficient
        self.by_fish = (np.ptp(raw, axis=0) > 0).any(axis=0)
        self.refuse_confounded(0, "the rate's own level", "Remove the term.")

    @property
    def is_yearly(self) -> bool:
        """Whether the average fish's rate departs from the intercept, so that each year has a row.

        It does if the formula goes by time, or is centred on another study's fish.
        """
        return self.formula.random_year or bool(self.by_time.any() or self._mean_x.any())

    @property
    def goes_by_fish(self) -> bool:
        return bool(self.by_fish.any()) or any(groups.by_fish for groups in self.random)

    @property
    def has_random_times(self) -> bool:
        return any(groups.by_time for groups in self.random)

    @property
    def centres(self) -> Centres:
        paths = (self._centre_paths(coefficient)[0] for coefficient in self.coefficients)
        return dict(zip(paths, self.centre.tolist(), strict=True))

    def given_centres(self, priors: PriorSet) -> Array:
        """By coefficient, and NaN where the priors give none."""
        given = [given_centre(priors, *self._centre_paths(c)) for c in self.coefficients]
        return np.array(given, dtype=float)

    @property
    def x_by_step(self) -> Array:
        """The terms of the average fish released, by step."""
        return np.where(self.by_time, np.tensordot(self.weights, self.x, 1), self._mean_x)

    @property
    def x_by_year(self) -> Array:
        return np.asarray(pd.DataFrame(self.x_by_step).groupby(self.year_of_step).mean())

    def goes_by(self, values: Array, columns: Sequence[str]) -> frozenset[str]:
        """What some `values`, by kind of fish and step, which come from `columns`, differ by."""
        year_starts = np.unique(self.year_of_step, return_index=True)[1][self.year_of_step]
        differs = {
            "year": (values != values[:, np.arange(len(year_starts)) - year_starts]).any(),
            "period": (values != values[:, year_starts]).any(),
        }
        groups = self.grid.groups_behind(columns) if np.ptp(values, axis=0).any() else []
        return frozenset([*groups, *(name for name in TIME if differs[name])])

    def x_of(self, cells: Cells, at: Array) -> tuple[Array, tuple[Array, Array]]:
        """The coefficients `at` of the design matrix, by distinct fish and step.

        With them comes each cell's place along those two axes.
        """
        if cells.is_average:
            return self.x_by_step[None, :, at], (np.zeros(1, np.intp), self._step(cells))
        names = list(dict.fromkeys(part.column for k in at for part in self.coefficients[k].term))
        fish, kind = self._distinct_fish(cells, names, bool(self.by_fish[at].any()))
        columns = {name: self._column_of(fish, name) for name in names}
        return self._design_matrix(columns, at) - self.centre[at], (kind, self._step(cells))

    def level_of(self, cells: Cells, groups: RandomGroups) -> Array:
        """Each cell's position among the levels of a random effect."""
        if not groups.by_fish:
            return np.asarray(groups.level[0, self._step(cells)])
        fish, kind = self._distinct_fish(cells, groups.columns, by_fish=True)
        columns = [self.grid.column(name, fish, True, self.key) for name in groups.columns]
        return np.asarray(groups.level_of(columns)[kind, self._step(cells)])

    def totals(self, groups: RandomGroups, values: Array) -> Array:
        """The sums, by level of a random effect, of `values` by cohort and step."""
        steps = np.arange(self.kind.shape[1])
        level, values = np.broadcast_arrays(groups.level[self.kind, steps], values[:, steps])
        return np.bincount(level.ravel(), values.ravel(), len(groups.levels))

    def x_at(self, values: Mapping[str, Any]) -> Array:
        """The terms where some columns have these `values`, and the others are as on average."""
        columns = {
            name: column._replace(values=np.full_like(column.values, values[name]))
            if name in values
            else column
            for name, column in self.columns.items()
        }
        return np.asarray(self._mean(self._design_matrix(columns)) - self.centre)

    def own_ranges(self) -> Array:
        """The range of the part of each term that the other terms do not explain."""
        x = self.x.reshape(self.x.shape[0] * self.x.shape[1], -1)
        sizes = x.std(axis=0)
        # Each row of the pseudo-inverse is one term's residual, over its sum of squares.
        duals = np.linalg.pinv((x - x.mean(axis=0)) / sizes, rcond=0)
        return np.asarray(np.ptp(duals, axis=1) / (duals**2).sum(axis=1) * sizes)

    def refuse_rival(self, classes: Array | int, described: str, key: str, by_year: bool) -> None:
        """Stop where the rate's own parameters leave the formula nothing to explain.

        `classes` numbers them by cohort and step, and `key` sets how they go through time.
        """
        constant = (
            f'Write {key} = "constant", and let (1 | year) in the formula stand for the years.'
        )
        if by_year and self.formula.random_year:
            raise InputError(f'{self.key}: has random years, but {key} = "year" too. {constant}')
        remedy = constant if by_year and self.by_time.any() else "Remove one of the two."
        self.refuse_confounded(classes, f"the model's own parameters ({described})", remedy)
        at_large, steps = self.grid.at_large, np.arange(self.kind.shape[1])
        own_class = np.broadcast_to(classes, at_large.shape)[at_large]
        for groups in filter(lambda groups: groups.columns != YEAR, self.random):
            level = np.broadcast_to(groups.level[self.kind, steps], at_large.shape)[at_large]
            if pd.Series(level).groupby(own_class).nunique().max() == 1:
                raise InputError(
                    f"{self.key}: (1 | {groups.name}) cannot be told from the model's own "
                    f"parameters ({described}). Remove one of the two."
                )

    def refuse_confounded(
        self, classes: Array | int, rival: str, remedy: str, trend: bool = False
    ) -> None:
        """Stop at a term that says nothing beyond the earlier ones and the `rival`.

        The rival gives each of `classes` (by cohort and step) a rate of its own, and with `trend`
        also a trend over the years.
        """
        at_large = self.grid.at_large
        parts = (self.kind, np.arange(at_large.shape[1]), classes)
        cells = np.column_stack([np.broadcast_to(x, at_large.shape)[at_large] for x in parts])
        kind, step, own_class = pd.DataFrame(cells).drop_duplicates().to_numpy().T
        x = self.x[kind, step]
        if trend:
            x = np.column_stack([self.year_of_step[step], x])
        left = x - pd.DataFrame(x).groupby(own_class).transform("mean").to_numpy()
        sizes = np.linalg.norm(x[:, trend:] + self.centre, axis=0) + 1e-300
        new = np.zeros(x.shape[1])
        if x.size:
            new[: min(x.shape)] = np.abs(np.diag(np.linalg.qr(left, mode="r")))
        if not (lost := new[trend:] < _ALIKE * sizes).any():
            return
        at = int(lost.argmax())
        if np.ptp(x[:, trend + at]) < _ALIKE * sizes[at]:
            fault = "is the same wherever there are tags at large"
        elif trend or np.linalg.norm(left[:, at]) < _ALIKE * sizes[at]:
            fault = f"cannot be told from {rival}"
        else:
            earlier = ", ".join(c.name for c in self.coefficients[:at])
            fault = f"follows exactly from {earlier} and {rival}"
        name = self.coefficients[at].name
        raise InputError(f"{self.key}: {name} {fault}, so its effect cannot be estimated. {remedy}")

    def groups_without_noise(self, coefficient: Coefficient) -> list[str]:
        """Release groups, such as lakes, that fix a term's value, unless one has an effect."""
        columns = [part.column for part in coefficient.term]
        behind = self.grid.groups_behind(columns)
        own = self.grid.cohorts[behind]
        fixing = [
            name
            for name, labels in self.grid.cohorts.items()
            if name not in (*columns, "age", "length")
            and labels.nunique() >= _FEWEST_GROUPS
            and (name in behind or (own.groupby(labels).nunique() == 1).all(axis=None))
        ]
        has_effect = [name for name, column in self.columns.items() if column.is_factor]
        return [] if set(fixing) & {*has_effect, *self.formula.random_columns} else fixing

    def describe(self) -> str:
        parts = []
        for name, column in self.columns.items():
            if column.is_factor:
                parts.append(f"{name} is a factor whose first level is {column.levels[0]}")
            else:
                mean = self._mean(column.values[..., None])[0]
                parts.append(f"{name} is a number that averages {mean:.6g}")
        terms = list(dict.fromkeys(coefficient.term_name for coefficient in self.coefficients))
        terms += ["random years" if x.columns == YEAR else f"(1 | {x.name})" for x in self.random]
        if self._mean_x.any():
            centres = zip(self.coefficients, self.centre, strict=True)
            point = ", ".join(f"{coefficient.name} is {x:.6g}" for coefficient, x in centres)
            parts.append(f"the base and its prior are for the point where {point}")
        line = f"  on {'logit' if self.logit else 'log'} {self.on}: {' + '.join(terms)}"
        return f"{line} ({'; '.join(parts)})" if parts else line

    def _mean(self, terms: Array) -> Array:
        return np.asarray(self.weights @ terms[:, : self.grid.centred_over].mean(axis=1))

    def _centre_paths(self, coefficient: Coefficient) -> list[tuple[str, ...]]:
        """Its keys in the table `centre`. An entry for all fleets serves each."""
        shared = (self.rate, coefficient.name)
        return [(self.rate, self.fleet, coefficient.name), shared] if self.fleet else [shared]

    def _step(self, cells: Cells) -> Array:
        """No covariate is needed after the study ends, so later steps repeat its last."""
        return np.asarray(np.minimum(cells.step, len(self.year_of_step) - 1))

    def _distinct_fish(
        self, cells: Cells, columns: Sequence[str], by_fish: bool
    ) -> tuple[pd.DataFrame, Array]:
        """The distinct rows of the cells' groups that bear on some columns, and each cell's row."""
        behind = self.grid.groups_behind(columns) if by_fish else []
        given = {name: cells.age if name == "age" else cells.groups[name] for name in behind}
        given |= {name: x for name, x in cells.covariates.items() if name in [*columns, *behind]}
        names = list(given)
        like_any = self.fish.iloc[:1].drop(columns=names, errors="ignore")
        if not names:
            return like_any, np.zeros(1, np.intp)
        labels = np.broadcast_arrays(*given.values())
        table = pd.DataFrame({name: x.ravel() for name, x in zip(names, labels, strict=True)})
        kind = table.groupby(names, sort=False).ngroup().to_numpy().reshape(labels[0].shape)
        return table.drop_duplicates().merge(like_any, how="cross"), kind

    def _column_of(self, fish: pd.DataFrame, name: str) -> Column:
        fitted = self.columns[name]
        column = self.grid.column(name, fish, fitted.is_factor, self.key)
        if fitted.is_factor and (strays := set(column.levels) - set(fitted.levels)):
            raise InputError(
                f"{self.key}: the fit has no effect for {fitted.heading} {min(strays)}. "
                + suggest(min(strays), fitted.levels)
            )
        return column

    def _random_groups(self, grouping: Grouping) -> RandomGroups:
        columns = [self.grid.column(name, self.fish, True, self.key) for name in grouping]
        groups = RandomGroups(grouping, columns)
        for name, column in zip(grouping, columns, strict=True):
            if len(column.levels) < 2:
                raise InputError(
                    f"{self.key}: (1 | {groups.name}) needs more than one {name}, and the study "
                    f"has only {column.levels[0]}. Remove it."
                )
        for term in self.formula.terms if grouping != YEAR else ():
            factors = {part.column for part in term if self.columns[part.column].is_factor}
            if len(factors) == len(term) and factors >= set(grouping):
                raise InputError(
                    f"{self.key}: {':'.join(map(str, term))} gives each level an effect of its "
                    f"own, which leaves nothing for (1 | {groups.name}). Keep one of the two."
                )
        return groups

    def _coefficients(self, term: Product) -> list[Coefficient]:
        """A factor's first level is the reference, unless nothing else in the formula covers it."""
        present = [set(), *({str(part) for part in other} for other in self.formula.terms)]
        choices: list[list[Any]] = []
        for part in term:
            column = self.columns[part.column]
            if len(column.levels) < 2:
                raise InputError(
                    f"{self.key}: {column.heading} is {shown(column.levels[0])} throughout the "
                    "study, so its effect cannot be estimated. Remove the term."
                )
            if column.is_factor and (part.function == "log" or part.power != 1):
                raise InputError(
                    f"{self.key}: {column.heading} is a factor, so {part} has no meaning. Use the "
                    "column as it is, or give numbers."
                )
            has_reference = {str(other) for other in term if other != part} in present
            choices.append(column.levels[has_reference:] if column.is_factor else [None])
        combinations = itertools.islice(itertools.product(*choices), 100 * _MOST_EFFECTS)
        return [Coefficient(term, levels) for levels in combinations]

    def _design_matrix(self, columns: Mapping[str, Column], at: Array | None = None) -> Array:
        """By kind of fish, step and coefficient (all, or those `at`), before it is centred."""
        chosen = self.coefficients if at is None else [self.coefficients[k] for k in at]
        kinds = next((len(column.values) for column in columns.values()), len(self.fish))
        x = np.ones((kinds, len(self.grid.times), len(chosen)))
        for k, coefficient in enumerate(chosen):
            for part, level in zip(*coefficient, strict=True):
                column = columns[part.column]
                x[..., k] *= self._number(part, column) if level is None else column.values == level
        return x

    def _number(self, part: Part, column: Column) -> Array:
        values = column.values
        with np.errstate(all="ignore"):
            numbers = (np.log(values) if part.function == "log" else values) ** part.power
        if (faulty := ~np.isfinite(numbers)).any():
            raise InputError(
                f"{column.places[faulty][0]}: {column.heading} is {values[faulty][0]:g}, for which "
                f"{part} in {self.key} has no value. Correct it, or use {part.column} as it is."
            )
        return np.asarray(numbers)
