"""Priors that PyMC has no distribution for, as its random variables."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from fishmort.engine.ops import Array, Tensor
from fishmort.modelling import densities
from fishmort.priors import Prior
from fishmort.priors.distributions import is_truncated
from fishmort.priors.tables import TABULATED


def pymc_lacks(prior: Prior) -> bool:
    return prior.family == TABULATED or (prior.family == "HalfStudentT" and is_truncated(prior))


def custom_variable(
    name: str, priors: Sequence[Prior], start: NDArray[Any], dims: Any = None
) -> Tensor:
    """A variable with the shape of `start`, for priors that `densities.alike` groups together."""
    ends = np.array([(prior.lower, prior.upper) for prior in priors])
    lower, upper = ends.T.reshape((2, *start.shape))

    def logp(value: Any, _start: Any) -> Any:
        lead = [value.shape[axis] for axis in range(value.ndim - start.ndim)]
        density = densities.log_density(priors, value.reshape((*lead, len(priors))))
        inside = (value > lower) & (value < upper)
        return pt.switch(inside, pt.reshape(density, value.shape, ndim=value.ndim), -np.inf)

    bounds = [None if np.isinf(end).all() else end for end in (lower, upper)]
    transform = None
    if any(end is not None for end in bounds):
        transform = pm.distributions.transforms.Interval(bounds_fn=lambda *_inputs: bounds)
    return pm.CustomDist(
        name,
        start,
        logp=logp,
        random=random_function(priors, start),
        support_point=lambda rv, _size, start: pt.zeros_like(rv) + start,
        default_transform=transform,
        dims=dims,
    )


def random_function(priors: Sequence[Prior], start: Array) -> Callable[..., Array]:
    """The `random` of a CustomDist with the shape of `start`, and a prior for each element."""

    def random(_start: Any, rng: np.random.Generator, size: Any = None) -> Array:
        shares = rng.random(start.shape if size is None else size)
        columns = zip(priors, np.reshape(shares, (-1, len(priors))).T, strict=True)
        return np.column_stack([p.quantile(q) for p, q in columns]).reshape(np.shape(shares))

    return random
