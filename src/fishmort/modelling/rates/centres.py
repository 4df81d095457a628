"""The point at which the prior of a rate holds: a length, covariates, or the year of a trend.

By default it is the study's own mean. The table `centre` of the priors sets another, so that a
prior which comes from another study keeps its meaning.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from fishmort.errors import InputError
from fishmort.priors import parse_prior
from fishmort.priors.distributions import REAL
from fishmort.priors.sets import PriorSet, PriorUse, Quantity

CENTRE = {"centre": Quantity("the point at which a rate's prior holds", "", REAL, reserved=False)}

Centres = dict[tuple[str, ...], float]  # by the keys under `centre`, such as ("M", "temperature")


def centres_table(centres: Centres) -> dict[str, Any]:
    """As it stands under `centre` in the priors."""
    table: dict[str, Any] = {}
    for (*keys, last), value in centres.items():
        inner = table
        for key in keys:
            inner = inner.setdefault(key, {})
        inner[last] = float(f"{value:.12g}")
    return table


def given_centre(priors: PriorSet, *paths: Sequence[str]) -> float | None:
    """The entry at the first of these paths that has one. It is then listed as used."""
    for path in paths:
        entry: object = priors.entry("centre")
        for key in path:
            entry = entry.get(key) if isinstance(entry, Mapping) else None
        if entry is None or isinstance(entry, Mapping):
            continue
        key = ".".join(["centre", *path])
        if not isinstance(entry, int | float):
            raise InputError(f"priors: {key} is the point at which a prior holds. Give a number.")
        priors.uses.setdefault(key, PriorUse(key, parse_prior(entry), False))
        return float(entry)
    return None
