"""Writing a model out as an ordinary PyMC model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from fishmort.engine.ops import Array, Operand, Tensor
from fishmort.modelling import densities
from fishmort.modelling.axes import Axis, element_labels
from fishmort.modelling.builder import Builder, Hints
from fishmort.modelling.hints import Hint
from fishmort.modelling.layout import Variable
from fishmort.modelling.observations import Counts, Measurements, Observation
from fishmort.modelling.pymc_mixed import Scaled, mixed_variable
from fishmort.modelling.pymc_priors import custom_variable, pymc_lacks
from fishmort.modelling.pymc_shortcut import marked
from fishmort.priors import Prior
from fishmort.priors.distributions import FAMILIES, is_truncated
from fishmort.priors.sets import PriorSet

# PyMC's counts are rectangular and its Dirichlet takes no zero, so impossible cells hold this.
_NOTHING = 1e-100


class PyMCBuilder(Builder):
    """Use inside a `pm.Model` context. Without `kernel`, PyMC compiles the whole graph."""

    def __init__(self, priors: PriorSet, hint: Hints, kernel: bool) -> None:
        super().__init__(priors, hint)
        self._kernel = kernel

    def random_walk(
        self, name: str, y: Tensor, times: Any, *, start: Tensor, step: Tensor, noise: Tensor
    ) -> None:
        times = np.asarray(times, dtype=float)
        covariance = step * np.minimum.outer(times, times) + noise * np.eye(len(times))
        walk = pm.MvNormal.dist(start * np.ones(len(times)), covariance)
        pm.Potential(name, pm.logp(walk, y))

    def _parameter(self, variable: Variable, start: Array, hint: Hint) -> Tensor:
        dims, priors = dims_of(variable.axes), variable.priors
        groups = same_distribution(priors)
        if len(groups) == 1 and variable.free.all():
            return _random(variable.name, priors, start.reshape(variable.shape), dims)
        if variable.free.any():
            return mixed_variable(variable.name, priors, start.reshape(variable.shape), dims)
        return self._report(variable, start.reshape(variable.shape))

    def _bounded(self, variable: Variable, centre: Any, limit: Operand, above: bool) -> Tensor:
        (prior,) = variable.priors
        value = _random(variable.name, [prior], np.asarray(prior.median))
        inside = pt.gt(value, limit) if above else pt.lt(value, limit)
        pm.Potential(f"{variable.name}_bound", pt.switch(inside, 0.0, -np.inf))
        return value

    def _deviations(self, variable: Variable, sd: Tensor, hint: Hint) -> Tensor:
        scaled = Scaled(0.0 if hint.summed else hint.information)
        # With a mean of exactly 0, PyTensor 2 rewrites the 0 / sd in this density for ever.
        dims = dims_of(variable.axes)
        return pm.Normal(variable.name, _NOTHING, sd, dims=dims, default_transform=scaled)

    def _latent(
        self, variable: Variable, guess: Any, sd: Any, variance: Tensor, hint: Hint
    ) -> Tensor:
        # A proper stand-in lets forward sampling work; the potential takes its density out again.
        value = pm.Normal(variable.name, guess, sd, dims=dims_of(variable.axes))
        pm.Potential(f"{variable.name}_stand_in", -pm.logp(pm.Normal.dist(guess, sd), value).sum())
        return value

    def _report(self, variable: Variable, value: Tensor) -> Tensor:
        return pm.Deterministic(variable.name, self._graph(value), dims=dims_of(variable.axes))

    def _graph(self, value: Tensor) -> Tensor:
        tensor = pt.as_tensor_variable(value, dtype="float64")
        return marked(tensor) if self._kernel else tensor

    def observe(self, observation: Observation) -> None:
        super().observe(observation)
        if isinstance(observation, Counts):
            _counts(observation, self._graph(observation.p))
        elif isinstance(observation, Measurements):
            mu, sigma, dims = observation.mu, observation.sigma, dims_of(observation.axes)
            pm.Normal(observation.name, mu, sigma, observed=observation.observed, dims=dims)


def same_distribution(priors: Sequence[Prior]) -> list[NDArray[np.intp]]:
    """The positions of the free elements, in groups that one random variable can hold."""
    groups = [
        positions[[is_truncated(priors[index]) == truncated for index in positions]]
        for positions in densities.alike(priors)
        for truncated in (False, True)
    ]
    return [positions for positions in groups if len(positions)]


def dims_of(axes: Sequence[Axis]) -> tuple[str, ...] | None:
    model = pm.modelcontext(None)
    for axis in axes:
        if axis.name not in model.coords:
            model.add_coord(axis.name, axis.coordinate)
    return tuple(axis.name for axis in axes) or None


def _random(name: str, priors: Sequence[Prior], start: NDArray[Any], dims: Any = None) -> Tensor:
    def column(values: Sequence[float]) -> NDArray[Any]:
        return np.reshape(np.array(values, dtype=float), start.shape)

    first = priors[0]
    if pymc_lacks(first):
        return custom_variable(name, priors, start, dims)
    arguments = {
        argument: column([prior.parameters[argument] for prior in priors])
        for argument in FAMILIES[first.family].arguments
    }
    family = getattr(pm, first.family)
    # PyMC's own start serves unless the prior is vague; setting one hampers model surgery.
    low, high = np.array([prior.quantile([0.05, 0.95]) for prior in priors]).T
    vague = np.any((low >= 0) & (high > 1e4 * low)) or is_truncated(first)
    options = {"dims": dims, "initval": start if vague else None}
    if not is_truncated(first):
        return family(name, **arguments, **options)
    for end in ("lower", "upper"):
        if math.isfinite(getattr(first, end)):
            options[end] = column([getattr(prior, end) for prior in priors])
    if first.family == "LogitNormal":  # PyMC has no CDF for it, but derives one for this
        return pm.Truncated(name, _logit_normal(**arguments), **options)
    return pm.Truncated(name, family.dist(**arguments), **options)


def _logit_normal(mu: Any, sigma: Any) -> Tensor:
    def squashed(mu: Tensor, sigma: Tensor, size: Any) -> Tensor:
        return pt.sigmoid(pm.Normal.dist(mu, sigma, size=size))

    return pm.CustomDist.dist(mu, sigma, dist=squashed)


def _counts(counts: Counts, p: Any) -> None:
    cells = [", ".join(map(str, labels.values())) for labels in element_labels(counts.axes[1:])]
    dims = dims_of([counts.axes[0], Axis(f"{counts.name}_cell", cell=[*cells, "rest"])])
    p = pt.concatenate([p, pt.maximum(1 - p.sum(axis=1, keepdims=True), 0)], axis=1) + _NOTHING
    table = np.column_stack([counts.table, counts.rest])
    if counts.overdispersed:
        alpha = counts.concentration * p
        pm.DirichletMultinomial(counts.name, n=counts.totals, a=alpha, observed=table, dims=dims)
    else:
        pm.Multinomial(counts.name, n=counts.totals, p=p, observed=table, dims=dims)
