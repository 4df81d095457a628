"""The vocabulary in which a model is written, once, for three back ends.

This base class works in NumPy at the chains' starting point, which checks a model and lists its
parts without compiling. `TapeBuilder` gives the sampler's program and `PyMCBuilder` the PyMC model.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmort.inference import ops
from fishmort.inference.densities import confine, starting_value, unconstrain
from fishmort.inference.layout import Axis, Layout, Variable, element_labels
from fishmort.inference.observations import Counts, Measurements, Observation
from fishmort.inference.ops import Tensor
from fishmort.inference.warps import Warp
from fishmort.priors import Prior
from fishmort.priors.sets import PriorSet

_LISTED_BY = ("liberty", "age")  # the axes along which a list of priors runs


class Builder:
    def __init__(self, priors: PriorSet) -> None:
        self.priors = priors
        self.layout = Layout()

    def parameter(
        self,
        name: str,
        *axes: Axis,
        quantity: str | None = None,
        priors: Sequence[Prior] | None = None,
        shift: Tensor = 0.0,
        warp: Warp | None = None,
        typical: Sequence[float] | None = None,
        summary: Any = True,
    ) -> Tensor:
        """An array whose elements each have a prior, or are fixed.

        The priors are those that the user gave for `quantity` (by default `name`), found by the
        axes' labels, unless `priors` lists them. `summary` marks the elements that have a row in
        the summary. Two hints straighten ridges and leave the posterior as it is: the sampler
        moves the log (or logit) minus `shift`, or its `warp`. `typical`
        overrides the quantity's, element by element.
        """
        quantity = quantity or name
        priors = self._find(quantity, axes) if priors is None else priors
        usual = [self.priors.quantities[quantity].typical] * len(priors)
        start = np.array(list(map(starting_value, priors, typical or usual)))
        free = [not prior.fixed for prior in priors]
        variable = self._declare(name, quantity, axes, summary, free)
        variable.priors = priors
        variable.value = self._parameter(variable, start, shift, warp)
        return variable.value

    def bounded(self, name: str, *, above: Tensor = None, below: Tensor = None) -> Tensor:
        """A free, positive scalar that must also lie `above` or `below` an expression (give one).

        The joint prior is cut off there, so the parameters in the bound feel it too. The sampler
        never meets the bound, which must always leave some of the prior's range open.
        """
        variable = self._declare(name, name, (), summarised=True, free=True)
        variable.priors = (prior,) = self._find(name, ())
        centre = unconstrain(prior, starting_value(prior, self.priors.quantities[name].typical))
        variable.value = self._bounded(variable, centre, above, below)
        return variable.value

    def deviations(self, name: str, *axes: Axis, sd: Tensor, information: Any = 0.0) -> Tensor:
        """Independent Normal(0, sd) effects, where `sd` is itself uncertain.

        `information` is roughly the precision that the data give each (a count, for an effect
        on a log rate). It only scales the sampler's coordinates, to take out the funnel.
        """
        variable = self._declare(name, name, axes, summarised=False, free=True)
        variable.value = self._deviations(variable, sd, np.asarray(information, dtype=float))
        return variable.value

    def latent(
        self, name: str, axis: Axis, *, guess: Any, sd: Any, variance: Tensor, information: Any
    ) -> Tensor:
        """Unknowns whose density comes from `random_walk`, roughly Normal(guess, sd) beforehand.

        `variance` (roughly each one's, given its neighbours) and `information` are as `sd` and
        `information` of `deviations`.
        """
        variable = self._declare(name, name, (axis,), summarised=False, free=True)
        guess, sd = (np.broadcast_to(np.asarray(x, float), variable.shape) for x in (guess, sd))
        variable.value = self._latent(variable, guess, sd, variance, np.asarray(information))
        return variable.value

    def random_walk(
        self, name: str, y: Tensor, times: Any, *, start: Tensor, step: Tensor, noise: Tensor
    ) -> None:
        """Add the density of `y`, seen with variances `noise` at rising `times`.

        The walk leaves `start` at time 0, with variance `step` for each unit of time. Its
        levels are integrated out.
        """

    def report(
        self, name: str, value: Tensor, *axes: Axis, quantity: str | None = None, rows: Any = True
    ) -> Tensor:
        """Keep a derived array in the posterior. `rows` marks the elements for the summary."""
        variable = self._declare(name, quantity or name, axes, rows, free=False)
        variable.value = self._report(variable, ops.broadcast_to(value, variable.shape))
        return variable.value

    def counts(
        self,
        name: str,
        *axes: Axis,
        p: Tensor,
        observed: Any,
        totals: Any,
        possible: Any = True,
        concentration: Tensor | None = None,
    ) -> None:
        """Multinomial counts, or Dirichlet-multinomial given a `concentration`.

        The first axis is over independent units, each with its total. Leave out one cell (never
        seen): it takes the rest, along with cells whose count is NaN (not observed). `p` must be
        finite everywhere, and counts only where `possible`.
        """
        self._add(Counts(name, p, observed, totals, axes, possible, concentration))

    def measurements(
        self, name: str, axis: Axis, *, mu: Tensor, sigma: Tensor, observed: Any
    ) -> None:
        """Independent normal measurements."""
        self._add(Measurements(name, mu, sigma, observed, axis))

    def _add(self, observation: Observation) -> None:
        self.layout.observations[observation.name] = observation

    def _parameter(
        self, variable: Variable, start: NDArray[Any], shift: Tensor, warp: Warp | None
    ) -> Tensor:
        return start.reshape(variable.shape)

    def _bounded(self, variable: Variable, centre: Any, above: Tensor, below: Tensor) -> Tensor:
        return confine(variable.priors[0], centre, above, below)[0]

    def _deviations(self, variable: Variable, sd: Tensor, information: NDArray[Any]) -> Tensor:
        return np.zeros(variable.shape)

    def _latent(
        self, variable: Variable, guess: Any, sd: Any, variance: Tensor, information: NDArray[Any]
    ) -> Tensor:
        return guess

    def _report(self, variable: Variable, value: Tensor) -> Tensor:
        return value

    def _declare(
        self, name: str, quantity: str, axes: tuple[Axis, ...], summarised: Any, free: Any
    ) -> Variable:
        if name in self.layout.variables or quantity not in self.priors.quantities:
            raise ValueError(f"{name} is declared twice, or {quantity} is not among the quantities")
        shape = tuple(map(len, axes))
        summarised = np.broadcast_to(summarised, shape).ravel()
        free = np.broadcast_to(np.asarray(free, dtype=bool), (math.prod(shape),))
        self.layout.variables[name] = Variable(name, quantity, axes, None, summarised, free)
        return self.layout.variables[name]

    def _find(self, quantity: str, axes: tuple[Axis, ...]) -> list[Prior]:
        listed = [i for column in _LISTED_BY for i, a in enumerate(axes) if column in a.columns]
        indices = itertools.product(*(range(len(axis)) for axis in axes))
        priors = []
        for labels, at in zip(element_labels(axes), indices, strict=True):
            if len(listed) > 1:  # both are small numbers, so a table goes by age alone
                del labels["liberty"]
            position = at[listed[0]] if listed else None
            priors.append(self.priors.find(quantity, *labels.values(), position=position))
        return priors
