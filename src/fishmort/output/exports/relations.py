"""Estimates that are exact functions of others, found from their draws.

A joint prior keeps these as formulas, so that Z stays M + F and a block's years stay equal.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import nnls

from fishmort.output.exports.estimates import Array, Estimate
from fishmort.priors.distributions import PROBABILITY

RATE = "per year"
_PROBES = 64  # draws that are enough to propose a relation; all of them then test it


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
            ("- " if weight < 0 else "+ ") + f"{abs(weight):.12g} * " * (abs(weight) != 1) + word
            for weight, word in zip(self.weights, words, strict=True)
        ).removeprefix("+ ")
        return {"survival": f"exp(-({total}))", "hazard": f"-log({total})"}.get(self.form, total)


def formulas_among(chosen: Sequence[Estimate]) -> dict[Estimate, Formula]:
    """A formula for each estimate that follows from earlier ones."""
    formulas: dict[Estimate, Formula] = {}
    free: list[Estimate] = []
    parts: list[Estimate] = []
    for estimate in chosen:
        formula = None
        if not estimate.fixed:
            formula = sum_of_rates(estimate, parts) or _multiple(estimate, free)
            formula = formula or _survival(estimate, parts) or _hazard(estimate, parts)
        if formula:
            formulas[estimate] = formula
        elif not estimate.fixed:
            free.append(estimate)
        if not formula or len(formula.terms) == 1:
            parts.append(estimate)
    return formulas


def sum_of_rates(total: Estimate, rates: Sequence[Estimate]) -> Formula | None:
    if total.quantity.unit != RATE:
        return None
    return _from_rates("sum", total, total.draws, rates)


def _survival(estimate: Estimate, rates: Sequence[Estimate]) -> Formula | None:
    if estimate.quantity.support != PROBABILITY or estimate.draws.min() <= 0:
        return None
    return _from_rates("survival", estimate, -np.log(estimate.draws), rates)


def _hazard(estimate: Estimate, others: Sequence[Estimate]) -> Formula | None:
    if estimate.quantity.unit != RATE:
        return None
    survivals = (e for e in others if e.labels == estimate.labels and e.draws.min() > 0)
    formulas = (Formula("hazard", (survival,), (1.0,)) for survival in survivals)
    return next((formula for formula in formulas if _holds(formula, estimate)), None)


def _from_rates(
    form: Literal["sum", "survival"], target: Estimate, total: Array, rates: Sequence[Estimate]
) -> Formula | None:
    """Make `total` from the other rates of the target's year and class."""
    rates = [
        rate
        for rate in rates
        if rate.quantity.unit == RATE
        and rate.parameter != target.parameter
        and rate.labels.get("year") in (None, target.labels.get("year"))
    ]
    if not rates:
        return None
    probes = np.unique(np.linspace(0, len(total) - 1, _PROBES + 2 * len(rates)).astype(int))
    columns = np.array([rate.draws[probes] for rate in rates]).T
    try:
        weights = np.round(nnls(columns, total[probes])[0], 11)
    except RuntimeError:  # it ran out of iterations, so there is no plain relation
        return None
    used = np.flatnonzero(weights)
    formula = Formula(form, tuple(rates[i] for i in used), tuple(weights[used].tolist()))
    return formula if len(used) and _holds(formula, target) else None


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
