"""One PyMC variable for an array whose elements have unlike priors, or are partly fixed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from fishmort.engine import ops
from fishmort.engine.ops import Array, Tensor
from fishmort.modelling import densities
from fishmort.modelling.pymc_priors import random_function
from fishmort.priors import Prior


class _FreeElements(Transform):
    """The sampler sees a flat vector of the free elements, each on the real line."""

    name = "free"

    def __init__(self, priors: Sequence[Prior], start: Array) -> None:
        self._start, self._groups, first = start, [], 0
        for positions in densities.alike(priors):
            lower, upper = np.array([(priors[at].lower, priors[at].upper) for at in positions]).T
            self._groups.append((positions, slice(first, first + len(positions)), lower, upper))
            first += len(positions)
        self._size = first

    def forward(self, value: Any, *_inputs: Any) -> Any:
        parts = []
        for positions, _, lower, upper in self._groups:
            x = value.ravel()[positions]
            above = 0.0 if np.isinf(lower).all() else pt.log(x - lower)
            below = 0.0 if np.isinf(upper).all() else pt.log(upper - x)
            if np.isinf(lower).all():
                parts.append(x if np.isinf(upper).all() else below)
            else:
                parts.append(above - below)
        return pt.specify_shape(pt.concatenate(parts), self._size)

    def backward(self, value: Any, *_inputs: Any) -> Any:
        pieces = [
            (positions, densities.constrain(lower, upper, value[own])[0])
            for positions, own, lower, upper in self._groups
        ]
        start = self._start
        return ops.scatter(start.size, pieces, fill=start.ravel()).reshape(start.shape)

    def log_jac_det(self, value: Any, *_inputs: Any) -> Any:
        return sum(
            pt.sum(densities.constrain(lower, upper, value[own])[1])
            for _, own, lower, upper in self._groups
        )


class Scaled(Transform):
    """For normal deviations: steps as wide as their prior and their data together allow."""

    name = "scaled"

    def __init__(self, information: Any) -> None:
        self._information = information

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value / self._scale(inputs[-1])

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value * self._scale(inputs[-1])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self._scale(inputs[-1])) + pt.zeros_like(value)

    def _scale(self, sd: Any) -> Any:
        return sd / pt.sqrt(1 + self._information * sd * sd)


def mixed_variable(name: str, priors: Sequence[Prior], start: Array, dims: Any) -> Tensor:
    """A variable with the shape of `start`, which holds the values of the fixed elements."""

    def logp(value: Any, _start: Any) -> Any:
        flat, pieces = value.reshape((start.size,)), []
        for positions in densities.alike(priors):
            own, x = [priors[at] for at in positions], flat[positions]
            lower, upper = np.array([(prior.lower, prior.upper) for prior in own]).T
            inside = (x >= lower) & (x <= upper)
            pieces.append((positions, pt.switch(inside, densities.log_density(own, x), -np.inf)))
        return ops.scatter(start.size, pieces).reshape(start.shape)

    return pm.CustomDist(
        name,
        start,
        logp=logp,
        random=random_function(priors, start),
        support_point=lambda rv, _size, start: pt.zeros_like(rv) + start,
        default_transform=_FreeElements(priors, start),
        dims=dims,
    )
