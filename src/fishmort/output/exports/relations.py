"""Estimates that are exact functions of others: by a relation of their kind, or as multiples.

A joint prior keeps these as formulas, so that Z stays M + F and a block's years stay equal.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fishmort.core import Relation
from fishmort.output.exports.estimates import Array, Estimate

_CLASSES = ("year", "liberty", "age")


@dataclass(frozen=True)
class Formula:
    """A weighted sum of `terms`, exp(-that sum), -log(that sum), or their product."""

    form: Literal["sum", "survival", "hazard", "product"]
    terms: tuple[Estimate, ...]
    weights: tuple[float, ...] = ()

    def value(self, values: Mapping[Estimate, Array]) -> Array:
        columns = np.array([values[term] for term in self.terms])
        if self.form == "product":
            return np.asarray(columns.prod(axis=0))
        total = np.array(self.weights) @ columns
        if self.form == "hazard":
            return np.asarray(-np.log(total))
        return np.asarray(np.exp(-total) if self.form == "survival" else total)

    def text(self, names: Mapping[Estimate, str]) -> str:
        words = [names[term] for term in self.terms]
        if self.form == "product":
            return " * ".join(words)
        total = " ".join(
            ("- " if weight < 0 else "+ ")
            + (f"{abs(weight):.12g} * " if abs(weight) != 1 else "")
            + word
            for weight, word in zip(self.weights, words, strict=True)
        ).removeprefix("+ ")
        return {"survival": f"exp(-({total}))", "hazard": f"-log({total})"}.get(self.form, total)


class Relations:
    """A kind's relations, applied to the estimates that one fit `offered`."""

    def __init__(self, relations: Sequence[Relation], offered: Sequence[Estimate]) -> None:
        self._relations = {relation.total: relation for relation in relations}
        self._offered: dict[tuple[str, bool], list[Estimate]] = {}
        for row in offered:
            self._offered.setdefault((row.parameter, row.is_of_a_group), []).append(row)

    def formulas_among(self, chosen: Sequence[Estimate]) -> dict[Estimate, Formula]:
        """A formula for each estimate that follows from earlier ones."""
        formulas: dict[Estimate, Formula] = {}
        free: list[Estimate] = []
        for at, estimate in enumerate(chosen):
            if estimate.fixed:
                continue
            if formula := self.formula(estimate, chosen[:at]) or _multiple(estimate, free):
                formulas[estimate] = formula
            else:
                free.append(estimate)
        return formulas

    def formula(self, total: Estimate, among: Sequence[Estimate]) -> Formula | None:
        """`total` from estimates `among` those given, if its relation needs no others."""
        if not (weights := self._weights(total, among)):
            return None
        form = self._relations[total.parameter].form
        formula = Formula(form, tuple(weights), tuple(weights.values()))
        return formula if _holds(formula, total) else None

    def _weights(self, total: Estimate, among: Sequence[Estimate]) -> dict[Estimate, float]:
        """Of the terms that are `among` those given. Any other is replaced by its own terms."""
        relation, weights = self._relations.get(total.parameter), dict[Estimate, float]()
        if relation is None:
            return weights
        for term in self._rows(relation.terms, total.labels, total.is_of_a_group):
            factors = self._rows(relation.times, total.labels | term.labels, False)
            weight = math.prod(float(factor.draws[0]) for factor in factors)
            parts = {term: 1.0} if term in among else self._weights(term, among)
            weights |= {part: weight * share for part, share in parts.items() if weight}
        return weights

    def _rows(
        self, parameters: Sequence[str], labels: Mapping[str, Any], of_a_group: bool
    ) -> list[Estimate]:
        """For each parameter and fleet, the row that covers the year and class in `labels`."""
        latest = {
            (row.parameter, row.labels.get("fleet")): row
            for parameter in parameters
            for row in self._offered.get((parameter, of_a_group), ())
            if _reaches(row.labels, labels)
        }
        return list(latest.values())


def _reaches(row: Mapping[str, Any], labels: Mapping[str, Any]) -> bool:
    """A year or class runs on from its first value. Any other shared label must be the same."""
    return all(
        row[column] <= labels[column] if column in _CLASSES else row[column] == labels[column]
        for column in row.keys() & labels.keys()
    )


def _multiple(estimate: Estimate, others: Sequence[Estimate]) -> Formula | None:
    first, last = estimate.draws[[0, -1]]
    for other in others:
        if other.draws[0] and abs(first / other.draws[0] * other.draws[-1] - last) <= 1e-9 * last:
            formula = Formula("sum", (other,), (float(f"{first / other.draws[0]:.12g}"),))
            if _holds(formula, estimate):
                return formula
    return None


def _holds(formula: Formula, target: Estimate) -> bool:
    return target.equals(formula.value({term: term.draws for term in formula.terms}))
