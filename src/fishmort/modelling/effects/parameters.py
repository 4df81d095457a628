"""The parameters of all of a model's formulas: their priors, and the sampler's steps in them."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fishmort.engine import ops
from fishmort.engine.ops import Array, Operand, Tensor
from fishmort.modelling import densities
from fishmort.modelling.axes import Axis
from fishmort.modelling.builder import Builder
from fishmort.modelling.effects.predictor import Predictor
from fishmort.modelling.hints import Hint
from fishmort.modelling.layout import Layout, Variable
from fishmort.priors import Prior
from fishmort.priors.distributions import REAL
from fishmort.priors.sets import Quantity

_OVER_THE_RANGE = 2.5  # by default, the prior sd of the change from a term's least to its greatest
_FIRST_STEP = 0.25  # on the scale of the link: how far apart the chains start


def effect_quantities(rates: Iterable[str]) -> dict[str, Quantity]:
    """The names that effects on these rates add to a kind's quantities."""
    return {
        "effect": Quantity("effect of a covariate", "change in log or logit per unit", REAL),
        "effect_sd": Quantity(
            "sd of random years",
            "on the log or logit scale",
            default="HalfNormal(sigma=0.75)",
            typical=0.3,
            excluded=(0,),
        ),
        **{
            random_years(rate): Quantity(f"random year of {rate}", support=REAL, takes_prior=False)
            for rate in rates
        },
    }


def random_years(rate: str) -> str:
    """The variable that holds a rate's random years. Those of q are F's."""
    return f"{'F' if rate == 'q' else rate}_random_year"


class Shift(NamedTuple):
    """What a formula adds to the log or logit of a rate."""

    predictor: Predictor
    effects: Tensor  # by coefficient
    random: Tensor  # by step

    def of(self, x: Array) -> Tensor:
        """For terms `x`, whose last two axes are step and coefficient."""
        return self.random + _explained(self.effects, x)

    @property
    def on_average(self) -> Tensor:
        """By step, for the average fish released."""
        return self.of(self.predictor.x_by_step)

    @property
    def against_average(self) -> Tensor:
        """What each cohort has beyond that, by step. Like fish share their values."""
        predictor, kind = self.predictor, self.predictor.kind
        own = (predictor.x - predictor.x_by_step) * predictor.by_fish
        return _explained(self.effects, own)[kind, np.arange(kind.shape[1])]


class Effects:
    """`names` are those of the rates and fleets that could have a formula."""

    def __init__(self, predictors: Sequence[Predictor], names: Collection[str]) -> None:
        self.predictors, self._names = list(predictors), names
        self._random = [predictor for predictor in predictors if predictor.formula.random_year]

    def __iter__(self) -> Iterator[Predictor]:
        return iter(self.predictors)

    def positions(self, predictor: Predictor) -> Array:
        """Where its coefficients lie in the variable `effect`."""
        before = self.predictors[: self.predictors.index(predictor)]
        return sum(len(p.coefficients) for p in before) + np.arange(len(predictor.coefficients))

    def with_random_years(self, name: str) -> list[Predictor]:
        """The predictors along the first axis of the variable `name`."""
        return [predictor for predictor in self._random if random_years(predictor.rate) == name]

    def shift(self, b: Builder, predictor: Predictor) -> Shift:
        """Ask for it after declaring the rate's base, from which its random years take a hint."""
        declared = b.layout.variables
        if not declared.keys() & {"effect", "effect_sd"}:
            self._declare(b)
        effects = self._effects(b.layout, predictor)
        if not predictor.formula.random_year:
            return Shift(predictor, effects, np.zeros(len(predictor.year_of_step)))
        name = random_years(predictor.rate)
        alike = self.with_random_years(name)
        if name not in declared:
            on = Axis(f"{name}_on", on=[other.on for other in alike])
            sd = b.layout["effect_sd"][np.array(list(map(self._random.index, alike)))]
            b.deviations(name, on, Axis(f"{name}s", year=predictor.years), sd=sd[:, None])
        random = b.layout[name][alike.index(predictor)]
        return Shift(predictor, effects, random[predictor.year_of_step])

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
            _explained(self._effects(layout, predictor), predictor.x_by_year)
            for predictor in self.with_random_years(variable.name)
        ]
        return Hint(information=information, target=departure - ops.stack(explained))

    def _effects(self, layout: Layout, predictor: Predictor) -> Tensor:
        at = self.positions(predictor)
        return layout["effect"][at] if len(at) else np.zeros(0)

    def _possible_keys(self, table: Any) -> Iterator[list[str]]:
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
        if self._random:
            priors = [b.priors.find("effect_sd", *_keys(predictor)) for predictor in self._random]
            axis = Axis("effect_sd_on", on=[predictor.on for predictor in self._random])
            b.parameter("effect_sd", axis, priors=priors)


def _explained(effects: Tensor, x: Array) -> Tensor:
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
        widths = np.array(
            [np.ptp(priors[at].quantile([0.16, 0.84])) / 2 for at in unbounded.tolist()]
        )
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
