"""The priors of the catch, the available fraction and hooking mortality, which limit each other.

Hooking cannot kill more fish than can be caught: d Q < p. The joint prior is cut off there.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fishmort.errors import InputError
from fishmort.modelling import Array, Builder, Operand, Tensor
from fishmort.modelling.densities import spread
from fishmort.priors import Prior
from fishmort.priors.sets import PriorSet
from fishmort.recycling.estimators import why_impossible
from fishmort.recycling.reports import ReportData

# The constraint is that the product of these powers is below 1.
_POWERS = {"population": -1, "catch": 1, "Q": 1, "hooking_mortality": 1, "available": -1}
_LEAST_POSSIBLE = 0.01  # of the prior; below it the inputs contradict each other
_DRAWS = 4000
_VAGUE = 0.2  # an sd on the logit scale


class Fishery(NamedTuple):
    Q: Tensor
    available: Tensor
    hooking: Tensor | None  # None where there is none


def is_zero(prior: Prior) -> bool:
    return prior.fixed and prior.lower == 0


def fishery_priors(priors: PriorSet, data: ReportData) -> dict[str, Prior]:
    if priors.entry("catch") is not None:
        names = ["population", "catch"]
    elif priors.entry("Q") is not None or "reward" in data.tags:
        names = ["Q"]
    else:
        raise InputError(
            "priors: give catch and population, or Q (their ratio). With no creel survey, reward "
            "tags under [data.reward] can supply Q."
        )
    found = {name: priors.find(name) for name in (*names, "hooking_mortality")}
    return {**found, "available": priors.find("available", default=None if data.tags else 1.0)}


def declare(b: Builder, priors: Mapping[str, Prior]) -> Fishery:
    """Give each parameter the range that the earlier ones leave it, whatever the later ones do.

    No range is then empty and the sampler meets no wall, which it would take for a divergence.
    """
    hooked = not is_zero(priors["hooking_mortality"])
    # Each parameter starts at the end of its range that is kindest to the constraint.
    values: dict[str, Any] = {
        n: prior.lower if _POWERS[n] > 0 else prior.upper for n, prior in priors.items()
    }
    waiting = list(priors)
    # The last takes the bend of the bound. Tags can pin p down, so a vague d takes it better.
    if hooked and not (d := priors["hooking_mortality"]).fixed and spread(d) > _VAGUE:
        waiting.sort(key=lambda name: name == "hooking_mortality")
    while waiting:
        prior = priors[name := waiting.pop(0)]
        if not hooked or prior.fixed or any(values[n] in (0, math.inf) for n in waiting):
            shown = hooked or name != "hooking_mortality"
            values[name] = b.parameter(name, priors=[prior], summary=shown)
            continue
        others = _load({other: value for other, value in values.items() if other != name})
        rising = _POWERS[name] > 0
        values[name] = b.bounded(name, 1 / others if rising else others, above=not rising)
    q = values["Q"] if "Q" in values else b.report("Q", values["catch"] / values["population"])
    return Fishery(q, values["available"], values["hooking_mortality"] if hooked else None)


def prior_draws(
    priors: Mapping[str, Prior], count: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Independent draws, with Q among them, before the constraint is applied."""
    draws = {name: prior.quantile(rng.random(count)) for name, prior in priors.items()}
    return draws if "Q" in draws else {**draws, "Q": draws["catch"] / draws["population"]}


def possible_shares(priors: Mapping[str, Prior]) -> tuple[float, float]:
    """The prior probability that the catch is possible, and the same with p at its highest."""
    if is_zero(priors["hooking_mortality"]):
        return 1.0, 1.0
    draws = prior_draws(priors, _DRAWS, np.random.default_rng(0))
    killed = draws["Q"] * draws["hooking_mortality"]
    limits = (draws["available"], priors["available"].upper)
    possible, at_best = (float(np.mean(killed < limit)) for limit in limits)
    return possible, at_best


def refuse_impossible(priors: Mapping[str, Prior]) -> None:
    if possible_shares(priors)[0] >= _LEAST_POSSIBLE:
        return
    middle = {name: prior.median for name, prior in priors.items()}
    q = middle["Q"] if "Q" in middle else middle["catch"] / middle["population"]
    killed, available = q * middle["hooking_mortality"], priors["available"]
    limit = available.upper if killed >= available.upper else available.median
    message = why_impossible(q, limit, middle["hooking_mortality"])
    if not all(prior.fixed for prior in priors.values()):
        message += f" Under {_LEAST_POSSIBLE:.0%} of the prior allows it."
    raise InputError(f"priors: {message}")


def _load(values: Mapping[str, Operand]) -> Operand:
    """d Q / p, or the part of it that `values` make up."""
    load: Operand = 1.0
    for name, value in values.items():
        load = load * value if _POWERS[name] > 0 else load / value
    return load
