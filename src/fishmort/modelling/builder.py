"""The vocabulary in which a model is written, once, for three back ends.

This base class works in NumPy at the chains' starting point, which checks a model and lists its
parts without compiling. `TapeBuilder` gives the sampler's program and `PyMCBuilder` the PyMC model.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fishmort.engine import ops
from fishmort.engine.ops import Array, Operand, Tensor
from fishmort.errors import InputError
from fishmort.modelling.axes import Axis, element_labels
from fishmort.modelling.densities import confine, starting_value, unconstrain
from fishmort.modelling.hints import Hint
from fishmort.modelling.layout import Layout, Variable
from fishmort.modelling.observations import Counts, Measurements, Observation
from fishmort.priors import Prior, parse_prior
from fishmort.priors.sets import PriorSet

BY_GROUP = "_by_group"  # ends the name of a variable that `results_by` adds
_LISTED_BY = ("liberty", "age")  # the axes along which a list of priors runs

Hints = Callable[[Variable, Layout], Hint]


class Replacement(NamedTuple):
    """Other values for some elements of a variable, in place of those that its prior gives."""

    positions: Array  # flat
    values: Callable[[], Tensor] | None  # None if they can only be read from a fit's draws


class Builder:
    def __init__(self, priors: PriorSet, hint: Hints) -> None:
        self.priors, self._hint = priors, hint
        self.layout = Layout()
        self.replacements: dict[str, list[Replacement]] = {}

    def parameter(
        self,
        name: str,
        *axes: Axis,
        quantity: str | None = None,
        priors: Sequence[Prior] | None = None,
        summary: ArrayLike = True,
    ) -> Tensor:
        """An array whose elements each have a prior, or are fixed.

        The priors are those that the user gave for `quantity` (by default `name`), found by the
        axes' labels, unless `priors` lists them. `summary` marks the elements that have a row in
        the summary.
        """
        quantity = quantity or name
        priors = self.find_priors(quantity, axes) if priors is None else priors
        if name in self.replacements:
            return self._replaced_parameter(name, quantity, axes, priors, summary)
        variable = self._declare(name, quantity, axes, summary, [not p.fixed for p in priors])
        variable.priors = priors
        hint = self._hint(variable, self.layout)
        typical = hint.typical or [self.priors.quantities[quantity].typical] * len(priors)
        start = np.array(list(map(starting_value, priors, typical)))
        variable.value = self._parameter(variable, start, hint)
        return variable.value

    def bounded(self, name: str, limit: Operand, *, above: bool) -> Tensor:
        """A free, positive scalar that must also lie `above` a limit, or else below it.

        The joint prior is cut off there, so the parameters in the bound feel it too. The sampler
        never meets the bound, which must always leave some of the prior's range open.
        """
        if name in self.replacements:
            raise InputError(f"{name} is bounded by other parameters, so it keeps its own prior.")
        variable = self._declare(name, name, (), summarised=True, free=True)
        variable.priors = (prior,) = self.find_priors(name, ())
        centre = unconstrain(prior, starting_value(prior, self.priors.quantities[name].typical))
        variable.value = self._bounded(variable, centre, limit, above)
        return variable.value

    def deviations(self, name: str, *axes: Axis, sd: Tensor, quantity: str | None = None) -> Tensor:
        """Independent Normal(0, sd) effects, where `sd` is itself uncertain."""
        variable = self._declare(name, quantity or name, axes, summarised=False, free=True)
        variable.value = self._deviations(variable, sd, self._hint(variable, self.layout))
        return variable.value

    def latent(self, name: str, axis: Axis, *, guess: Array, sd: Array, variance: Tensor) -> Tensor:
        """Unknowns whose density comes from `random_walk`, roughly Normal(guess, sd) beforehand.

        `variance` is roughly each one's, given its neighbours.
        """
        variable = self._declare(name, name, (axis,), summarised=False, free=True)
        guess, sd = (np.broadcast_to(np.asarray(x, float), variable.shape) for x in (guess, sd))
        variable.value = self._latent(
            variable, guess, sd, variance, self._hint(variable, self.layout)
        )
        return variable.value

    def random_walk(
        self, name: str, y: Tensor, times: Array, *, start: Tensor, step: Tensor, noise: Tensor
    ) -> None:
        """Add the density of `y`, seen with variances `noise` at rising `times`.

        The walk leaves `start` at time 0, with variance `step` for each unit of time. Its
        levels are integrated out.
        """

    def report(
        self,
        name: str,
        value: Operand,
        *axes: Axis,
        quantity: str | None = None,
        rows: ArrayLike = True,
    ) -> Tensor:
        """Keep a derived array in the posterior. `rows` marks the elements for the summary."""
        shape = tuple(map(len, axes))
        value, replaced, held = self._with_replacements(name, ops.broadcast_to(value, shape), shape)
        variable = self._declare(name, quantity or name, axes, rows, free=False)
        variable.replaced, variable.held = replaced, held
        variable.value = self._report(variable, value)
        return variable.value

    def report_by_group(self, by: Sequence[str] | None, leaving_out: Collection[str] = ()) -> None:
        """Report the results of `layout.rates` for each combination of some release groups."""
        if not by or not (rates := self.layout.rates):
            return
        for result in rates.results(rates.population.choose(by, key="results_by")):
            plain = self.layout.variables.get(result.quantity)
            if plain and plain.summarised.any() and _columns(plain.axes) == _columns(result.axes):
                raise InputError(
                    f"results_by: the summary has rows by {' and '.join(by)} already. Remove the "
                    "key, and for other fish use fit.rates."
                )
            if result.quantity not in leaving_out:
                name, shape = f"{result.quantity}{BY_GROUP}", tuple(map(len, result.axes))
                value, rows = result.value.reshape(shape), result.identified
                self.report(name, value, *result.axes, quantity=result.quantity, rows=rows)
                self.layout.variables[name].uninformed = result.uninformed

    def counts(
        self,
        name: str,
        *axes: Axis,
        p: Tensor,
        observed: Array,
        totals: ArrayLike,
        possible: ArrayLike = True,
        concentration: Tensor | None = None,
    ) -> None:
        """Multinomial counts, or Dirichlet-multinomial given a `concentration`.

        The first axis is over independent units, each with its total. Leave out one cell (never
        seen): it takes the rest, along with cells whose count is NaN (not observed). `p` must be
        finite everywhere, and counts only where `possible`. For cohorts that are followed through
        time, observe `StretchCounts` instead, which is much faster in a large study.
        """
        self.observe(Counts(name, p, observed, totals, axes, possible, concentration))

    def measurements(
        self, name: str, axis: Axis, *, mu: Tensor, sigma: Tensor, observed: Array
    ) -> None:
        """Independent normal measurements."""
        self.observe(Measurements(name, mu, sigma, observed, axis))

    def observe(self, observation: Observation) -> None:
        """Add data to the likelihood. `counts` and `measurements` are the usual ways."""
        self.layout.observations[observation.name] = observation

    def find_priors(self, quantity: str, axes: tuple[Axis, ...]) -> list[Prior]:
        """The prior that the user gave for each element of an array over `axes`."""
        return [self.priors.find(quantity, *keys, position=at) for keys, at in prior_keys(axes)]

    def planned(self, name: str, value: Tensor) -> Tensor | None:
        """In a forecast, what to multiply a value by, so that it is as the user has planned."""
        return None

    def stand_ins(self, count: int) -> Tensor:
        """A vector that stands for values which will be read from a fit's draws."""
        return np.full(count, 0.5)

    def _replaced_parameter(
        self,
        name: str,
        quantity: str,
        axes: tuple[Axis, ...],
        priors: Sequence[Prior],
        summary: ArrayLike,
    ) -> Tensor:
        """It becomes derived. Any elements that keep their priors are sampled as `name`_own."""
        typical = self.priors.quantities[quantity].typical
        start = np.array([starting_value(prior, typical) for prior in priors])
        kept = list(priors)
        for at in np.concatenate([each.positions for each in self.replacements[name]]).tolist():
            kept[at] = parse_prior(float(start[at]))
        value: Tensor = start.reshape(tuple(map(len, axes)))
        if any(free := [not prior.fixed for prior in kept]):
            own = self._declare(f"{name}_own", quantity, axes, False, free)
            own.priors = kept
            value = own.value = self._parameter(own, start, Hint())
        value = self.report(name, value, *axes, quantity=quantity, rows=summary)
        self.layout.variables[name].priors = priors
        return value

    def _with_replacements(
        self, name: str, value: Tensor, shape: tuple[int, ...]
    ) -> tuple[Tensor, Array | bool, Array | bool]:
        """The value, with which of its elements are replaced, and which of those are held."""
        if name not in self.replacements:
            return value, False, False
        size = math.prod(shape)
        replaced, held = np.zeros((2, size), dtype=bool)
        pieces = [(np.arange(size), value.reshape((size,)))]
        for positions, values in self.replacements[name]:
            replaced[positions], held[positions] = True, values is None
            pieces.append((positions, values() if values else self.stand_ins(len(positions))))
        if replaced.all():
            del pieces[0]
        return ops.scatter(size, pieces).reshape(shape), replaced, held

    def _parameter(self, variable: Variable, start: Array, hint: Hint) -> Tensor:
        return start.reshape(variable.shape)

    def _bounded(self, variable: Variable, centre: Any, limit: Operand, above: bool) -> Tensor:
        return confine(variable.priors[0], centre, limit, above)[0]

    def _deviations(self, variable: Variable, sd: Tensor, hint: Hint) -> Tensor:
        return np.zeros(variable.shape)

    def _latent(
        self, variable: Variable, guess: Array, sd: Array, variance: Tensor, hint: Hint
    ) -> Tensor:
        return guess

    def _report(self, variable: Variable, value: Tensor) -> Tensor:
        return value

    def _declare(
        self,
        name: str,
        quantity: str,
        axes: tuple[Axis, ...],
        summarised: ArrayLike,
        free: ArrayLike,
    ) -> Variable:
        if name in self.layout.variables or quantity not in self.priors.quantities:
            raise ValueError(f"{name} is declared twice, or {quantity} is not among the quantities")
        shape = tuple(map(len, axes))
        summarised = np.broadcast_to(summarised, shape).ravel()
        free = np.broadcast_to(np.asarray(free, dtype=bool), (math.prod(shape),))
        self.layout.variables[name] = Variable(name, quantity, axes, None, summarised, free)
        return self.layout.variables[name]


def _columns(axes: Sequence[Axis]) -> set[str]:
    return {column for axis in axes for column in axis.columns}


def prior_keys(axes: Sequence[Axis]) -> Iterator[tuple[list[Any], int | None]]:
    """For each element, the labels that find its prior in a table, and its position in a list."""
    listed = [i for column in _LISTED_BY for i, a in enumerate(axes) if column in a.columns]
    indices = itertools.product(*(range(len(axis)) for axis in axes))
    for labels, at in zip(element_labels(axes), indices, strict=True):
        if len(listed) > 1:  # both are small numbers, so a table goes by age alone
            del labels["liberty"]
        yield list(labels.values()), at[listed[0]] if listed else None
