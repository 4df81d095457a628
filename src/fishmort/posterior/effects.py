"""What a fit says of its covariates and random effects: curves, sentences and warnings."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fishmort.modelling import Array
from fishmort.modelling.rates import Effects, Predictor, shifted_odds
from fishmort.modelling.rates.formula import YEAR, Grouping
from fishmort.modelling.rates.grid import shown
from fishmort.posterior.checks import Check, listed
from fishmort.posterior.draws import Posterior
from fishmort.posterior.summary import in_words

_MOST_LEVELS = 6  # that get a curve, or a place in a sentence
_THE_REST = "{:,} more levels of {} are left out here. See fit.rates(by=...), or the summary."


class Response:
    """One rate's response to its formula, by draw.

    Where the rate has several bases, as by fleet or block, it is the ratio to any of them.
    """

    def __init__(self, posterior: Posterior, effects: Effects, predictor: Predictor) -> None:
        self.predictor = predictor
        self._base = _only_base(posterior, predictor)
        self.is_relative = self._base is None
        count = posterior.draws.sizes["chain"] * posterior.draws.sizes["draw"]
        at = effects.positions(predictor)
        self.effects = _flat(posterior, "effect")[:, at] if len(at) else np.zeros((count, 0))
        self.random: dict[Grouping, Array] = {}  # by draw and level
        self.sd: dict[Grouping, Array] = {}
        for groups in predictor.random:
            name, place = effects.place_of(predictor, groups)
            self.random[groups.columns] = _flat(posterior, name)[:, place]
            position = effects.random.index((predictor, groups))
            self.sd[groups.columns] = _flat(posterior, "effect_sd")[:, position]
        quantity = posterior.quantities[predictor.rate]
        self.unit = quantity.unit
        self.subject = quantity.label + (f" ({predictor.fleet})" if predictor.fleet else "")
        self.multiplied = f"the odds of {self.subject}" if predictor.logit else self.subject

    def at(self, settings: list[dict[str, Any]]) -> Array:
        """The shift by draw and setting, where each setting gives values to some columns."""
        return self.effects @ np.array([self.predictor.x_at(values) for values in settings]).T

    def rate(self, shift: Array) -> Array:
        if self._base is None:
            return np.exp(shift)
        if self.predictor.logit:
            return np.asarray(shifted_odds(self._base[:, None], shift))
        return self._base[:, None] * np.exp(shift)

    def slices(self, name: str) -> list["Slice"]:
        """The values, of a column that interacts with `name`, at which to show its effect."""
        terms = [{part.column for part in term} for term in self.predictor.formula.terms]
        for other, column in self.predictor.columns.items():
            if other != name and any({name, other} <= term for term in terms):
                levels = column.levels
                if not column.is_factor:
                    levels = [levels[0], levels[-1]]
                if len(levels) <= _MOST_LEVELS:
                    return [Slice(f"{column.heading} {shown(x)}", {other: x}) for x in levels]
        return [Slice("", {})]


class Slice(NamedTuple):
    label: str
    values: dict[str, Any]


def effect_sentences(posterior: Posterior, effects: Effects) -> Iterator[str]:
    for predictor in effects:
        response = Response(posterior, effects, predictor)
        for name in predictor.columns:
            yield from _per_step(response, name)
            yield from _across_the_range(response, name)
            column = predictor.columns[name]
            if column.is_factor and len(column.levels) > _MOST_LEVELS:
                yield _THE_REST.format(len(column.levels) - _MOST_LEVELS, column.heading)
        for columns, sd in response.sd.items():
            beyond = "Beyond that, r" if predictor.coefficients else "R"
            which = "years" if columns == YEAR else f"effects of {' and '.join(columns)}"
            yield (
                f"{beyond}andom {which} multiply or divide {response.multiplied} by "
                f"{in_words(np.exp(sd))} at one standard deviation."
            )


def effect_checks(effects: Effects) -> Iterator[Check]:
    yield from _without_random_years(effects)
    yield from _without_random_groups(effects)


def _without_random_groups(effects: Effects) -> Iterator[Check]:
    rows, remedies = [], {}
    for predictor in effects:
        for coefficient in compress(predictor.coefficients, predictor.by_fish):
            if groups := predictor.groups_without_noise(coefficient):
                rows.append(f"effect[{predictor.on}, {coefficient.name}]")
                remedies[f"(1 | {groups[0]}) to {predictor.key}"] = groups[0]
    if rows:
        group = " or ".join(dict.fromkeys(remedies.values()))
        yield Check(
            "effect_without_random_group",
            "warn",
            f"The interval of {listed(rows)} is probably too narrow. It goes by {group}, and the "
            f"model lets nothing else differ by {group}. So it takes each tag for new evidence, "
            "where the evidence is really the number of groups.",
            f"Add {' and '.join(remedies)}.",
            tuple(rows),
        )


def _without_random_years(effects: Effects) -> Iterator[Check]:
    rows, alone = [], []
    for predictor in filter(lambda predictor: not predictor.has_yearly_noise, effects):
        # Each lake's own years, as in (1 | lake:year), serve a covariate that goes by both.
        has_own_years = any(groups.by_time and groups.by_fish for groups in predictor.random)
        is_alone = predictor.by_time & ~(predictor.by_fish & has_own_years)
        terms = compress(predictor.coefficients, is_alone)
        rows += [f"effect[{predictor.on}, {coefficient.name}]" for coefficient in terms]
        alone += [predictor] if is_alone.any() else []
    if rows:
        yield Check(
            "effect_without_random_year",
            "warn",
            f"The interval of {listed(rows)} is probably too narrow. The model lets nothing else "
            "change that rate from year to year, so it takes each tag for new evidence, where the "
            "evidence is really the number of years.",
            f"Add (1 | year) to {' and '.join(predictor.key for predictor in alone)}.",
            tuple(rows),
        )


def _per_step(response: Response, name: str) -> Iterator[str]:
    """Only a column with a single, straight term has one effect wherever it stands."""
    predictor, column = response.predictor, response.predictor.columns[name]
    terms = [term for term in predictor.formula.terms if any(p.column == name for p in term)]
    if len(terms) > 1 or len(terms[0]) > 1 or terms[0][0].power != 1:
        return
    levels, heading = column.levels, column.heading
    if column.is_factor or len(levels) == 2:
        changes = {
            f"A change in {heading} from {shown(levels[0])} to {shown(level)}": level
            for level in levels[1:_MOST_LEVELS]
        }
    elif terms[0][0].function == "log":
        doubles = levels[-1] >= 2 * levels[0]
        words = f"Each doubling of {heading}" if doubles else f"Each rise of 10% in {heading}"
        changes = {words: levels[0] * (2 if doubles else 1.1)}
    else:
        step = 10.0 ** math.floor(math.log10((levels[-1] - levels[0]) / 2))
        changes = {f"Each rise of {shown(step)} in {heading}": levels[0] + step}
    for words, value in changes.items():
        before, after = response.at([{name: levels[0]}, {name: value}]).T
        yield f"{words} multiplies {response.multiplied} by {in_words(np.exp(after - before))}."


def _across_the_range(response: Response, name: str) -> Iterator[str]:
    predictor, column = response.predictor, response.predictor.columns[name]
    parts = {part for term in predictor.formula.terms for part in term if part.column == name}
    levels = column.levels
    if column.is_factor:
        values = levels[:_MOST_LEVELS]
    elif len(parts) > 1:  # it may bend
        values = [levels[0], levels[len(levels) // 2], levels[-1]]
    else:
        values = [levels[0], levels[-1]]
    for label, others in response.slices(name):
        rates = response.rate(response.at([{name: value, **others} for value in values]))
        places = [
            f"{in_words(draws)} where {column.heading} is {shown(value)}"
            for value, draws in zip(values, rates.T, strict=True)
        ]
        subject = response.subject
        if response.is_relative:
            subject = f"the multiplier of {response.multiplied}"
        subject = f"with {label}, {subject}" if label else subject
        yield f"{subject[0].upper()}{subject[1:]} is {', '.join(places[:-1])}, and {places[-1]}."


def _flat(posterior: Posterior, name: str) -> Array:
    values = posterior[name].values
    return values.reshape(-1, *values.shape[2:])


def _only_base(posterior: Posterior, predictor: Predictor) -> Array | None:
    """The draws of the rate before its effects, if that is one number."""
    variables, rate = posterior.layout.variables, predictor.rate
    if rate == "selectivity":
        return None
    fleets = {row.get("fleet") for row in variables[rate].labels}
    if len(fleets) > 1 and not predictor.fleet:
        return None
    for name in filter(variables.__contains__, (f"{rate}_base", f"{rate}_block", rate)):
        labels = variables[name].labels
        own = [at for at, row in enumerate(labels) if predictor.fleet in ("", row.get("fleet"))]
        if len(own) == 1 and "year" not in labels[own[0]]:
            return posterior[name].values.reshape(-1, len(labels))[:, own[0]]
    return None
