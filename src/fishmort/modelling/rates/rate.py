"""A rate: a link and a list of terms, worked out for any table of fish and times."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np
import pandas as pd

from fishmort.engine import ops
from fishmort.engine.ops import Array, Operand, Tensor

TIME = frozenset({"year", "period"})


@dataclass(frozen=True)
class Cells:
    """A table of fish and times. Its columns are arrays that broadcast together.

    With `is_average`, formulas pass over the groups, and give the average fish released.
    """

    step: Array  # counted from the start of the study
    periods: int = 1  # the steps in a year
    groups: Mapping[str, Array] = field(default_factory=dict)  # as they were at release
    covariates: Mapping[str, Array] = field(default_factory=dict)  # in place of the study's own
    liberty: Array = field(default_factory=lambda: np.array(1))  # the year at liberty
    age: Array = field(default_factory=lambda: np.array(0))  # now
    length: Tensor = field(default_factory=lambda: np.array(1.0))  # now, and not at release
    is_average: bool = False

    @classmethod
    def of_fish(
        cls, step: Array, periods: int, kinds: pd.DataFrame, groups: Collection[str]
    ) -> Self:
        """Some kinds of fish along the last axis but one, at steps that lie along the others."""
        columns = {name: values.to_numpy()[:, None] for name, values in kinds.items()}
        labels = {name: np.vectorize(_label, otypes=[object])(x) for name, x in columns.items()}
        return cls(
            step,
            periods,
            {name: x for name, x in labels.items() if name in groups},
            {name: x for name, x in labels.items() if name not in [*groups, "liberty"]},
            columns.get("liberty", np.ones((len(kinds), 1), int)),
            columns.get("age", np.array(0)),
            columns.get("length", np.array(1.0)),
        )

    @property
    def year(self) -> Array:
        return self.step // self.periods

    @property
    def period(self) -> Array:
        return self.step % self.periods

    @property
    def shape(self) -> tuple[int, ...]:
        columns = [self.step, self.liberty, self.age, *{**self.groups, **self.covariates}.values()]
        if isinstance(self.length, np.ndarray):  # a length that grows has the shape of `liberty`
            columns.append(self.length)
        return np.broadcast_shapes(*(column.shape for column in columns))


class Term(Protocol):
    """One part of a rate, with its parameters already declared."""

    @property
    def goes_by(self) -> frozenset[str]:
        """What it differs by: "year", "period", "liberty", "age", "length" or a release group."""

    def multiplier(self, cells: Cells) -> Tensor:
        """What it multiplies the rate by or, under a logit link, the odds."""


@dataclass(frozen=True, eq=False)
class Rate:
    """link(rate) = link(intercept) + the sum of the logs of the terms' multipliers.

    List the terms that go only by time first, so that the tape shares their product among fish.
    """

    intercept: Term
    terms: Sequence[Term] = ()
    logit: bool = False  # or else the link is the log

    @property
    def goes_by(self) -> frozenset[str]:
        return self.intercept.goes_by.union(*(term.goes_by for term in self.terms))

    def times(self, *terms: Term) -> Self:
        return replace(self, terms=(*self.terms, *terms))

    def at(self, cells: Cells) -> Tensor:
        """The rate in each cell, in the shape of the steps alone if all fish have the same."""
        return rates_at([self], cells)[..., 0]


def rates_at(rates: Sequence[Rate], cells: Cells) -> Tensor:
    """Several rates, such as each fleet's, along one more axis, the last.

    The tape merges repeats only within one operation, so what they share is worked out once here.
    """
    terms = dict.fromkeys(term for rate in rates for term in (rate.intercept, *rate.terms))
    multipliers = {term: term.multiplier(cells) for term in terms}
    are_alike = all(rate.goes_by <= TIME for rate in rates) and not cells.covariates
    shape = cells.step.shape if are_alike else cells.shape
    values = {}
    for rate in dict.fromkeys(rates):
        value = intercept = multipliers[rate.intercept]
        for term in rate.terms:
            value = value * multipliers[term]
        if rate.logit and rate.terms:
            # p m / (1 - p + p m) has m times the odds of p, and leaves a p of 0 or 1 as it is.
            value = value / (1 - intercept + value)
        values[rate] = ops.broadcast_to(value, shape)
    return ops.stack([values[rate] for rate in rates], axis=len(shape))


def _label(value: object) -> str:
    """As the readers spell a level: 50, and not 50.0."""
    return np.format_float_positional(value, trim="-") if isinstance(value, float) else str(value)


def shifted_odds(p: Operand, shift: Operand) -> Tensor:
    """logistic(logit(p) + shift), in a form that leaves a probability of 0 or 1 as it is."""
    raised = p * ops.exp(shift)
    return raised / (1 - p + raised)
