"""The terms that formulas add to rates: their parameters, priors and the sampler's steps."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fishmort.engine import ops
from fishmort.engine.ops import Array, Operand, Tensor
from fishmort.modelling import densities
from fishmort.modelling.axes import Axis
from fishmort.modelling.builder import Builder
from fishmort.modelling.hints import Hint
from fishmort.modelling.layout import Layout, Variable
from fishmort.modelling.population import Population
from fishmort.modelling.rates.centres import CENTRE, Centres
from fishmort.modelling.rates.formula import YEAR
from fishmort.modelling.rates.predictor import Predictor, RandomGroups
from fishmort.modelling.rates.rate import TIME, Cells, Rate, Term
from fishmort.priors import Prior
from fishmort.priors.distributions import REAL, rough_sd
from fishmort.priors.sets import Quantity

_OVER_THE_RANGE = 2.5  # by default, the prior sd of the change from a term's least to its greatest
_FIRST_STEP = 0.25  # on the scale of the link: how far apart the chains start


def effect_quantities(rates: Iterable[str]) -> dict[str, Quantity]:
    """The names that effects on these rates add to a kind's quantities."""
    return {
        "effect": Quantity("effect of a covariate", "change in log or logit per unit", REAL),
        "effect_sd": Quantity(
            "sd of a random effect",
            "on the log or logit scale",
            default="HalfNormal(sigma=0.75)",
            typical=0.3,
            excluded=(0,),
        ),
        **{
            random_years(rate): Quantity(f"random year of {rate}", support=REAL, takes_prior=False)
            for rate in rates
        },
        "random_effect": Quantity(
            "random effect of a group", support=REAL, takes_prior=False, reserved=False
        ),
        **CENTRE,
    }


def random_years(rate: str) -> str:
    """The variable that holds a rate's random years. Those of q are F's."""
    return f"{'F' if rate == 'q' else rate}_random_year"


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """Some coefficients of a formula: those `at` these positions."""

    predictor: Predictor
    at: Array
    effects: Tensor

    @cached_property
    def goes_by(self) -> frozenset[str]:
        terms = (self.predictor.coefficients[k].term for k in self.at)
        columns = [part.column for term in terms for part in term]
        return self.predictor.goes_by(self.predictor.x[..., self.at], columns)

    def multiplier(self, cells: Cells) -> Tensor:
        # exp(X beta), with X the centred design matrix
        x, place = self.predictor.x_of(cells, self.at)
        return ops.exp(_linear_predictor(self.effects, x))[place]


@dataclass(frozen=True, eq=False)
class RandomEffect:
    """It is not centred, so the intercept, and the average fish, are those of the median group."""

    predictor: Predictor
    groups: RandomGroups
    deviations: Tensor  # by level

    @cached_property
    def goes_by(self) -> frozenset[str]:
        return self.predictor.goes_by(self.groups.level, self.groups.columns)

    def multiplier(self, cells: Cells) -> Tensor:
        if cells.is_average and self.groups.by_fish:
            return np.ones(())
        return ops.exp(self.deviations)[self.predictor.level_of(cells, self.groups)]


class Effects:
    """`names` are those of the rates and fleets that could have a formula."""

    def __init__(self, predictors: Sequence[Predictor], names: Collection[str]) -> None:
        self.predictors, self._names = list(predictors), names
        # In the order of the variable `effect_sd`.
        self.random = [(predictor, x) for predictor in predictors for x in predictor.random]

    def __iter__(self) -> Iterator[Predictor]:
        return iter(self.predictors)

    @property
    def centres(self) -> Centres:
        return {path: x for predictor in self for path, x in predictor.centres.items()}

    def population(
        self, releases: pd.DataFrame, rates: Sequence[Rate], names: Collection[str]
    ) -> Population:
        """The fish released, with what the `rates` go by. `names` are the rates' in [effects].

        A question may set any column of their formulas: a slope's to a number, and a factor's to
        one of its levels.
        """
        goes_by = set().union(*(rate.goes_by for rate in rates)) - TIME
        ranges, states = {}, {}
        for predictor in filter(lambda predictor: predictor.rate in names, self):
            for name in predictor.columns.keys() - TIME:
                column = predictor.columns[name]
                goes_by.add(name)
                if not column.is_factor:
                    ranges[name] = column.levels[0], column.levels[-1]
                elif name not in releases:
                    states[name] = column.levels
        numbers = {name: pd.to_numeric(releases[name]) for name in ranges if name in releases}
        return Population(releases.assign(**numbers), goes_by, ranges, states)

    def positions(self, predictor: Predictor) -> Array:
        """Where its coefficients lie in the variable `effect`."""
        before = self.predictors[: self.predictors.index(predictor)]
        return sum(len(p.coefficients) for p in before) + np.arange(len(predictor.coefficients))

    def with_random_years(self, name: str) -> list[Predictor]:
        """The predictors along the first axis of the variable `name`."""
        return [p for p in self if p.formula.random_year and random_years(p.rate) == name]

    def place_of(self, predictor: Predictor, groups: RandomGroups) -> tuple[str, int | slice]:
        """The variable that holds a random effect, and the index of the effect in it."""
        if groups.columns == YEAR:
            name = random_years(predictor.rate)
            return name, self.with_random_years(name).index(predictor)
        return re.sub(r"\W", "_", f"{predictor.on}_random_{groups.name}"), slice(None)

    def held_by(self, variable: Variable) -> tuple[Predictor, RandomGroups] | None:
        """The random effect of groups, other than years, that a variable holds."""
        own = (pair for pair in self.random if pair[1].columns != YEAR)
        return next((pair for pair in own if self.place_of(*pair)[0] == variable.name), None)

    def terms(self, b: Builder, predictor: Predictor | None) -> list[Term]:
        """Declare a formula's parameters, once, and after the intercept, which hints at them."""
        if predictor is None:
            return []
        if not b.layout.variables.keys() & {"effect", "effect_sd"}:
            self._declare(b)
        effects = self._effects(b.layout, predictor)
        parts = (np.flatnonzero(~predictor.by_fish), np.flatnonzero(predictor.by_fish))
        terms: list[Term] = [FixedEffects(predictor, at, effects[at]) for at in parts if len(at)]
        for groups in predictor.random:
            terms.append(RandomEffect(predictor, groups, self._deviations(b, predictor, groups)))
        return sorted(terms, key=lambda term: not term.goes_by <= TIME)

    def hint(self, variable: Variable) -> Hint:
        """For `effect`: start at no effect, and step alike in any units and for related terms."""
        basis, starts = np.zeros((variable.free.size,) * 2), []
        for predictor in filter(lambda predictor: predictor.coefficients, self.predictors):
            at = self.positions(predictor)
            priors = [variable.priors[position] for position in at]
            x = predictor.x.reshape(-1, len(at))
            basis[np.ix_(at, at)] = _steps(x, priors)
            starts += list(map(_start, priors, x.std(axis=0)))
        return Hint(basis=basis, typical=starts)

    def random_year_hint(
        self, variable: Variable, layout: Layout, information: Array | float, departure: Operand
    ) -> Hint:
        """The data alone would put the link roughly `departure` above the base, with `information`.

        Both are by predictor and year.
        """
        explained = [
            _linear_predictor(self._effects(layout, predictor), predictor.x_by_year)
            for predictor in self.with_random_years(variable.name)
        ]
        return Hint(information=information, target=departure - ops.stack(explained))

    def random_group_hint(
        self,
        predictor: Predictor,
        groups: RandomGroups,
        layout: Layout,
        information: Array,
        departure: Operand,
    ) -> Hint:
        """The same by level, for another random effect. What earlier terms explain is taken off."""
        if predictor.coefficients:
            effects = self._effects(layout, predictor)
            departure = departure - _linear_predictor(effects, groups.means(predictor.x))
        for earlier in predictor.random[: predictor.random.index(groups)]:
            name, place = self.place_of(predictor, earlier)
            shares = groups.means(earlier.level[..., None] == np.arange(len(earlier.levels)))
            departure = departure - _linear_predictor(layout[name][place], shares)
        return Hint(information=information, target=departure)

    def _deviations(self, b: Builder, predictor: Predictor, groups: RandomGroups) -> Tensor:
        name, place = self.place_of(predictor, groups)
        if groups.columns != YEAR:
            sd = b.layout["effect_sd"][self.random.index((predictor, groups))]
            levels = list(map(":".join, groups.levels))
            labels = {"on": predictor.on, "term": groups.name}
            axis = Axis.of_labels(f"{name}_level", [labels | {"level": x} for x in levels])
            b.deviations(name, axis, sd=sd, quantity="random_effect")
        elif name not in b.layout.variables:  # the random years of all fleets are one variable
            alike = self.with_random_years(name)
            on = Axis(f"{name}_on", on=[other.on for other in alike])
            at = np.array([self.random.index((other, other.random[0])) for other in alike])
            years = Axis(f"{name}s", year=predictor.years)
            b.deviations(name, on, years, sd=b.layout["effect_sd"][at][:, None])
        return b.layout[name][place]

    def _effects(self, layout: Layout, predictor: Predictor) -> Tensor:
        at = self.positions(predictor)
        return layout["effect"][at] if len(at) else np.zeros(0)

    def _possible_keys(self, table: object) -> Iterator[list[str]]:
        """The paths in a table of priors that another formula for these data could use."""
        for key, inner in table.items() if isinstance(table, Mapping) else ():
            is_rate = all(part in self._names for part in key.split(".", 1))
            if is_rate or self.predictors[0].grid.has_term(key):
                yield [key]
                yield from ([key, *rest] for rest in self._possible_keys(inner))

    def _declare(self, b: Builder) -> None:
        for name in ("effect", "effect_sd"):
            for path in self._possible_keys(b.priors.entry(name)):
                b.priors.is_given(name, *path)  # so that it does not pass for a misspelling
        rows, priors = [], []
        for predictor in filter(lambda predictor: predictor.coefficients, self.predictors):
            predictor.given_centres(b.priors)  # so that they are listed as used
            ranges = predictor.own_ranges()
            for coefficient, size in zip(predictor.coefficients, ranges, strict=True):
                on, term = predictor.on, coefficient.name
                keys = dict.fromkeys(
                    [f"{on}.{term}", *_keys(predictor), term, coefficient.term_name]
                )
                default = f"Normal(mu=0, sigma={_OVER_THE_RANGE / size:.3g})"
                rows.append({"on": on, "term": term})
                priors.append(b.priors.find("effect", *keys, default=default))
        if rows:
            b.parameter("effect", Axis.of_labels("effect_term", rows), priors=priors)
        if self.random:
            priors = [b.priors.find("effect_sd", *_keys(p), x.name) for p, x in self.random]
            labels = {"on": [predictor.on for predictor, _ in self.random]}
            if any(groups.columns != YEAR for _, groups in self.random):
                labels["term"] = [groups.name for _, groups in self.random]
            b.parameter("effect_sd", Axis("effect_sd_on", **labels), priors=priors)


def _linear_predictor(effects: Tensor, x: Array) -> Tensor:
    """X beta, for a design matrix whose last axis is over the effects."""
    return (effects * x).sum(x.ndim - 1) if x.shape[-1] else np.zeros(x.shape[:-1])


def _keys(predictor: Predictor) -> list[str]:
    """Under which a table of priors may hold it: "F.net" in quotes, or F and then net."""
    return [predictor.on, predictor.rate, predictor.fleet] if predictor.fleet else [predictor.on]


def _start(prior: Prior, size: float) -> float:
    """No effect, or next to none where the prior allows only one sign."""
    if prior.lower < 0 < prior.upper:
        return 0.0
    return _FIRST_STEP / size if prior.lower >= 0 else -_FIRST_STEP / size


def _steps(x: Array, priors: Sequence[Prior]) -> Array:
    """A triangular basis, each of whose steps moves the link by about `_FIRST_STEP`."""
    sizes = x.std(axis=0)
    steps = np.diag(list(map(_step_within_bounds, priors, sizes)))
    unbounded = np.flatnonzero([(prior.lower, prior.upper) == REAL for prior in priors])
    if len(unbounded):
        widths = np.array([rough_sd(priors[at]) for at in unbounded.tolist()])
        scaled = x[:, unbounded] / _FIRST_STEP / np.sqrt(len(x))
        root = np.linalg.qr(np.vstack([scaled, np.diag(1 / widths)]), mode="r")
        inverse = np.triu(np.linalg.inv(root))
        steps[np.ix_(unbounded, unbounded)] = inverse * np.sign(np.diag(root))
    return steps


def _step_within_bounds(prior: Prior, size: float) -> float:
    """The same step alone, on the log or logit by which the sampler keeps to a prior's range."""
    if prior.fixed:
        return 1.0
    start = densities.starting_value(prior, _start(prior, size))
    room = min(start - prior.lower, prior.upper - start)
    return float(min(densities.spread(prior), _FIRST_STEP / size / room))
