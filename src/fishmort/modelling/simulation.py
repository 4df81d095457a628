"""Drawing parameters from a model's prior, and data from its parameters."""

import secrets
from typing import Any, TypeVar

import numpy as np

from fishmort.data.arguments import whole
from fishmort.engine.nuts import Settings, run_nuts
from fishmort.engine.ops import Array, Tensor
from fishmort.errors import InputError
from fishmort.modelling.definition import Definition
from fishmort.modelling.evaluator import Points
from fishmort.modelling.tape_builder import slots_of

DefinitionT = TypeVar("DefinitionT", bound=Definition[Any, Any])
PRIOR_DRAWS = 1000


def prior_points(
    definition: Definition, count: int, seed: int, *, cores: int | None = None
) -> Points:
    """Draws from the prior, given any series that the model smooths (such as effort).

    They are exact and independent, except for the parameters of such a series and those in an
    extension's potentials, which come from NUTS.
    """
    count = whole("draws", count)
    traced = definition.trace(tuned_to_data=False)
    if traced.refusal:
        raise InputError(traced.refusal)
    rng = np.random.default_rng([seed, 1])
    inputs = np.empty((count, len(traced.coordinates)))
    for column, coordinate in enumerate(traced.coordinates):
        inputs[:, column] = coordinate.quantile(rng.random(count))
    if (coupled := traced.coupled()).any():
        some = [c for c, tied in zip(traced.coordinates, coupled, strict=True) if tied]
        program = traced.tape.program(slots_of(some), traced.log_prior(some).slots.reshape(1))
        settings = Settings(seed, draws=max(50, -(-count // 2)), tune=200, chains=2)
        draws = run_nuts(program, settings, cores=cores, may_shorten=True).draws
        inputs[:, coupled] = draws.reshape(-1, len(some))[::-1][:count]
    for block in traced.blocks:
        if block.draw and not coupled[block.columns].any():
            parents = traced.tape.program(slots_of(traced.coordinates), block.parents)(inputs)
            inputs[:, block.columns] = block.draw(parents, rng)
    return traced.tape.program(slots_of(traced.coordinates), traced.free_slots)(inputs)


def require_priors_in_range(definition: Definition) -> None:
    """Stop if a prior that an extension gave takes a parameter outside its range."""
    variables = [v for v in definition.layout.variables.values() if np.any(v.replaced)]
    if not variables:
        return
    draws = definition.evaluator.dataset(prior_points(definition, PRIOR_DRAWS, seed=0))
    for variable in variables:
        least, most = definition.quantities[variable.quantity].support
        if ((draws[variable.name] < least) | (draws[variable.name] > most)).any():
            raise InputError(
                f"extend: the prior returned for {variable.name} goes outside its range, "
                f"{least:g} to {most:g}. Truncate it, or give it on the log or logit scale."
            )


def some_seed(seed: int | None) -> int:
    """The user's seed, checked, or a fresh one that the result can record."""
    return secrets.randbelow(2**31) if seed is None else Settings(seed).seed


def simulate_at(
    definition: DefinitionT, source: DefinitionT, point: Array, seed: int
) -> DefinitionT:
    """Simulate from `source` with its free parameters at `point`, as data for `definition`."""
    evaluator, rng = source.evaluator, np.random.default_rng([seed, 2])

    def value_of(array: Tensor) -> Array:
        return np.asarray(evaluator.values(array, point[None])[0])

    observed = {
        name: observation.new_data(value_of, rng)
        for name, observation in evaluator.layout.observations.items()
    }
    added = {name: x[0].tolist() for name, x in evaluator.simulate_added(point[None], rng).items()}
    return definition.with_simulated(source.data_with(observed), added)
