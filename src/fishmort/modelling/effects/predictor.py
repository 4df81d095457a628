"""One formula on one rate: its terms as centred numbers, and what the data can tell of them."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishmort.engine import ops
from fishmort.engine.ops import Array, Operand, Tensor
from fishmort.errors import InputError
from fishmort.modelling.effects.formula import Formula, Part, Term
from fishmort.modelling.effects.grid import Grid, shown

_ALIKE = 1e-9  # what is left of a term, relative to its size, when others explain it
_MOST_EFFECTS = 200


class Coefficient(NamedTuple):
    """One effect: a term, with a level for each of its factors."""

    term: Term
    levels: tuple[str | None, ...]

    @property
    def name(self) -> str:
        parts = zip(self.term, self.levels, strict=True)
        return ":".join(str(part) if level is None else f"{part}[{level}]" for part, level in parts)

    @property
    def term_name(self) -> str:
        return ":".join(map(str, self.term))


class Predictor:
    """`x` is by kind of fish, time step and coefficient, less its mean over both of the first two.

    `has_yearly_noise` says that the rate varies freely from year to year without the formula.
    """

    def __init__(
        self, on: str, formula: Formula, grid: Grid, *, logit: bool, has_yearly_noise: bool = False
    ) -> None:
        self.on, self.formula, self.grid, self.logit = on, formula, grid, logit
        self.rate, _, self.fleet = on.partition(".")
        self.key = f"effects.{on}"
        self.has_yearly_noise = has_yearly_noise or formula.random_year
        self.years, self.year_of_step = np.unique(grid.times["year"], return_inverse=True)
        self.fish, self.weights, self.kind = grid.kinds_of_fish(formula.columns)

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
        if formula.random_year and len(self.years) < 2:
            raise InputError(f"{self.key}: (1 | year) needs more than one year. Remove it.")
        raw = self._terms_at({})
        self.centre = self._mean(raw)
        self.x = raw - self.centre
        self.by_time = (np.ptp(raw, axis=1) > 0).any(axis=0)  # for each coefficient
        self.by_fish = (np.ptp(raw, axis=0) > 0).any(axis=0)
        self.refuse_confounded(0, "the rate's own level", "Remove the term.")

    @property
    def is_yearly(self) -> bool:
        """Whether it makes the rate change with time."""
        return self.formula.random_year or bool(self.by_time.any())

    @property
    def x_by_step(self) -> Array:
        """The terms of the average fish released, by step."""
        return np.asarray(np.tensordot(self.weights, self.x, 1) * self.by_time)

    @property
    def x_by_year(self) -> Array:
        return np.asarray(pd.DataFrame(self.x_by_step).groupby(self.year_of_step).mean())

    def centre_like(self, other: "Predictor") -> None:
        """Measure the terms from another design's means, so that its bases keep their meaning."""
        if self.coefficients != other.coefficients:
            raise InputError(f"{self.key}: has a level of a factor that the fit never saw.")
        self.x, self.centre = self.x + self.centre - other.centre, other.centre

    def x_at(self, values: Mapping[str, Any]) -> Array:
        """The terms where some columns have these `values`, and the others are as on average."""
        return np.asarray(self._mean(self._terms_at(values)) - self.centre)

    def own_ranges(self) -> Array:
        """The range of the part of each term that the other terms do not explain."""
        x = self.x.reshape(self.x.shape[0] * self.x.shape[1], -1)
        sizes = x.std(axis=0)
        # Each row of the pseudo-inverse is one term's residual, over its sum of squares.
        duals = np.linalg.pinv((x - x.mean(axis=0)) / sizes, rcond=0)
        return np.asarray(np.ptp(duals, axis=1) / (duals**2).sum(axis=1) * sizes)

    def refuse_rival(self, classes: Any, described: str, key: str, by_year: bool) -> None:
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

    def refuse_confounded(self, classes: Any, rival: str, remedy: str, trend: bool = False) -> None:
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

    def describe(self) -> str:
        parts = []
        for name, column in self.columns.items():
            if column.is_factor:
                parts.append(f"{name} is a factor whose first level is {column.levels[0]}")
            else:
                mean = self._mean(column.values[..., None])[0]
                parts.append(f"{name} is a number that averages {mean:.6g}")
        terms = list(dict.fromkeys(coefficient.term_name for coefficient in self.coefficients))
        terms += ["random years"] if self.formula.random_year else []
        line = f"  on {'logit' if self.logit else 'log'} {self.on}: {' + '.join(terms)}"
        return f"{line} ({'; '.join(parts)})" if parts else line

    def _mean(self, terms: Array) -> Array:
        return np.asarray(self.weights @ terms.mean(axis=1))

    def _coefficients(self, term: Term) -> list[Coefficient]:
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

    def _terms_at(self, values: Mapping[str, Any]) -> Array:
        x = np.ones((len(self.fish), len(self.grid.times), len(self.coefficients)))
        for at, coefficient in enumerate(self.coefficients):
            for part, level in zip(*coefficient, strict=True):
                own = values.get(part.column, self.columns[part.column].values)
                x[..., at] *= self._number(part, own) if level is None else own == level
        return x

    def _number(self, part: Part, values: Any) -> Array:
        with np.errstate(all="ignore"):
            numbers = np.log(values) if part.function == "log" else np.asarray(values, float)
            numbers = numbers**part.power
        if np.ndim(values) and (faulty := ~np.isfinite(numbers)).any():
            column = self.columns[part.column]
            raise InputError(
                f"{column.places[faulty][0]}: {column.heading} is {values[faulty][0]:g}, for which "
                f"{part} in {self.key} has no value. Correct it, or use {part.column} as it is."
            )
        return np.asarray(numbers)


def shifted_odds(p: Operand, shift: Operand) -> Tensor:
    """logistic(logit(p) + shift), in a form that leaves a probability of 0 or 1 as it is."""
    raised = p * ops.exp(shift)
    return raised / (1 - p + raised)
