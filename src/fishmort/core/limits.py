"""Refusing, before any work, a request that would not fit in memory."""

import math
from numbers import Integral
from typing import Any

from fishmort.engine.nuts import Settings
from fishmort.errors import InputError
from fishmort.modelling import Definition

MOST_BYTES = 8 * 10**9

_BYTES_A_NUMBER = 16  # eight, and as much again for a working copy
_STATISTICS_A_STEP = 20  # that the sampler records


def refuse_large_fit(definition: Definition, draws: Any, tune: Any, chains: Any) -> None:
    """Each of `draws`, `tune` and `chains` is as the user gave it, so None means the default."""
    draws = Settings.draws if draws is None else draws
    tune = Settings.tune if tune is None else tune
    chains = Settings.chains if chains is None else chains
    if not all(map(_is_count, (draws, tune, chains))):
        return  # `Settings` says what is wrong with them
    layout = definition.layout
    free = sum(int(variable.free.sum()) for variable in layout.parameters)
    units = sum(len(o.axes[0]) if o.axes else 1 for o in layout.observations.values())
    sampled = (int(draws) + int(tune)) * (free + _STATISTICS_A_STEP)
    kept = int(draws) * (_elements(definition) + units)
    refuse_memory(
        int(chains) * (sampled + kept) * _BYTES_A_NUMBER,
        f"draws = {draws}, tune = {tune} and chains = {chains}",
        "Ask for fewer.",
    )


def refuse_large_prediction(definition: Definition, draws: Any, remedy: str) -> None:
    """For `draws` sets of parameters, each with new data in every cell."""
    if _is_count(draws):
        observations = definition.layout.observations.values()
        cells = sum(math.prod(map(len, observation.axes)) for observation in observations)
        needed = int(draws) * (cells + _elements(definition)) * _BYTES_A_NUMBER
        refuse_memory(needed, f"draws = {draws}, each of {cells:,} cells,", remedy)


def refuse_memory(needed: int, request: str, remedy: str) -> None:
    if needed > MOST_BYTES:
        raise InputError(
            f"{request} would need about {in_gigabytes(needed)} of memory, and the limit is "
            f"{in_gigabytes(MOST_BYTES)}. {remedy}"
        )


def in_gigabytes(size: int) -> str:
    """Rounded up, so that what is past a limit never seems to equal it."""
    return f"{-(-size // 10**9):,} GB"


def _elements(definition: Definition) -> int:
    return sum(variable.free.size for variable in definition.layout.variables.values())


def _is_count(value: object) -> bool:
    if isinstance(value, float):
        return value.is_integer() and value > 0
    return isinstance(value, Integral) and int(value) > 0
