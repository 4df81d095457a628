"""Drawing parameters from a model's prior, and data from its parameters."""

import secrets
from typing import Any, TypeVar

import numpy as np

from fishmort.data.arguments import whole
from fishmort.engine.nuts import Settings, run_nuts
from fishmort.engine.ops import Array
from fishmort.modelling.definition import Definition
from fishmort.modelling.evaluator import Points
from fishmort.modelling.tape_builder import slots_of

DefinitionT = TypeVar("DefinitionT", bound=Definition[Any, Any])
PRIOR_DRAWS = 1000


def prior_points(
    definition: Definition, count: int, seed: int, *, cores: int | None = None
) -> Points:
    """Draws from the prior, given any series that the model smooths (such as effort).

    They are exact and independent, except for the parameters of such a series, which come from
    NUTS.
    """
    count = whole("draws", count)
    traced = definition.trace(tuned_to_data=False)
    rng = np.random.default_rng([seed, 1])
    inputs = np.empty((count, len(traced.coordinates)))
    for column, coordinate in enumerate(traced.coordinates):
        inputs[:, column] = coordinate.quantile(rng.random(count))
    if (coupled := traced.coupled()).any():
        some = [c for c, tied in zip(traced.coordinates, coupled, strict=True) if tied]
        outputs = np.append(traced.log_prior(some).slots, slots_of(some))
        settings = Settings(seed, draws=max(50, -(-count // 2)), tune=200, chains=2)
        draws, _ = run_nuts(traced.tape.program(slots_of(some), outputs), settings, cores=cores)
        inputs[:, coupled] = draws.reshape(-1, len(some))[::-1][:count]
    return traced.tape.program(slots_of(traced.coordinates), traced.free_slots)(inputs)


def some_seed(seed: int | None) -> int:
    """The user's seed, checked, or a fresh one that the result can record."""
    return secrets.randbelow(2**31) if seed is None else Settings(seed).seed


def simulate_at(
    definition: DefinitionT, source: DefinitionT, point: Array, seed: int
) -> DefinitionT:
    """Simulate from `source` with its free parameters at `point`, as data for `definition`."""
    evaluator, rng = source.evaluator, np.random.default_rng([seed, 2])
    observed = {
        name: observation.new_data(evaluator.predict(name, point[None]), rng)
        for name, observation in source.layout.observations.items()
    }
    return definition.with_simulated(source.data_with(observed))
