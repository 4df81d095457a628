"""Grids: lists of values for a whole prior, for one argument of a prior, or for structure."""

import copy
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from fishmort._schema import Spec, listed
from fishmort.core import Kind
from fishmort.errors import InputError
from fishmort.priors import Prior, parse_prior
from fishmort.priors.distributions import FAMILIES, REAL, is_truncated
from fishmort.priors.doubts import cvs_in_percent
from fishmort.priors.moments import MOMENTS, Support, with_moment
from fishmort.priors.sets import layered_priors, normalise
from fishmort.priors.tables import TABULATED

NOT_PRIORS = ("model", "stock")  # the other tables of a scenario

_ARGUMENTS = {name for family in FAMILIES.values() for name in family.arguments}
_ARGUMENTS |= {"tau", "mass", *MOMENTS}
_ARGUMENTS -= {"b", "c", "s"}  # "q.b" is more likely the q of a fleet called b
_LISTED = re.compile(r"(.+)\[(\d+)\]")


def leaves(table: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, Any]]:
    """The entries of nested tables, under dotted keys."""
    for key, entry in table.items():
        if isinstance(entry, Mapping):
            yield from leaves(entry, f"{within}{key}.")
        else:
            yield f"{within}{key}", entry


def grid_size(grid: object, crossed: bool) -> int:
    """The number of points, found without making any."""
    lengths = [len(values) for values in _lists(grid).values()]
    return math.prod(lengths) if crossed else sum(lengths)


def grid_axes(grid: object) -> dict[str, list[Any]]:
    axes = _lists(grid)
    for key, values in axes.items():
        values = [value.tolist() if isinstance(value, np.generic) else value for value in values]
        axes[key] = values if key.split(".")[0] in NOT_PRIORS else normalise(values, f"grid.{key}")
        cvs = [x for x in axes[key] if isinstance(x, float) and key.endswith(".cv")]
        for doubt in cvs_in_percent({f"grid.{key}": f"cv={max(cvs, default=0):g}"}):
            warnings.warn(str(doubt), stacklevel=2)
    return axes


def _lists(grid: object) -> dict[str, Any]:
    axes = {key: listed(x) for key, x in leaves(grid)} if isinstance(grid, Mapping) else {}
    if not axes:
        raise InputError("grid is a table of lists, such as grid.M.mu = [-2, -1.5, -1].")
    for key, values in axes.items():
        if not isinstance(values, list | tuple | range | np.ndarray) or not len(values):
            raise InputError(f"grid.{key}: give a list of values.")
    return axes


def with_values(definition: Kind, values: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario that sets each dotted key of `values`."""
    spec: dict[str, Any] = {}
    for key, value in values.items():
        path = key.split(".")
        if path[0] not in NOT_PRIORS:
            changed = {name: entry for name, entry in spec.items() if name not in NOT_PRIORS}
            priors = layered_priors(definition.priors.spec, changed)
            try:
                path, value = _prior_entry(definition, priors, path, value)
            except InputError as error:
                raise InputError(f"grid.{key}: {error}") from None
        table = spec
        for part in path[:-1]:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"grid.{key} lies inside another entry of the grid. Keep one.")
        table[path[-1]] = value
    return spec


def _prior_entry(
    definition: Kind, priors: Spec, path: list[str], value: Any
) -> tuple[list[str], Any]:
    """Where the value goes among the priors, and the whole entry to put there."""
    argument = None
    if len(path) > 1 and path[-1] in _ARGUMENTS:
        *path, argument = path
    if listed := _LISTED.fullmatch(path[-1]):
        path = [*path[:-1], listed[1]]
    if not listed and argument is None:
        return path, value
    entry = _present(definition, priors, path)
    named = (definition.quantities.get(".".join(path[:n])) for n in range(len(path), 0, -1))
    support = next((quantity.support for quantity in named if quantity), REAL)
    if not listed:
        return path, _with_argument(entry, str(argument), value, support)
    position = int(listed[2]) - 1
    if not isinstance(entry, list) or not 0 <= position < len(entry):
        raise InputError(f"{'.'.join(path)} has no entry {listed[2]}. Lists count from 1.")
    entry = copy.copy(entry)
    entry[position] = (
        _with_argument(entry[position], argument, value, support) if argument else value
    )
    return path, entry


def _present(definition: Kind, priors: Spec, path: list[str]) -> Any:
    """The entry that now serves `path`: its own, one for all levels, or the default."""
    entry: Any = priors
    for part in path:
        if isinstance(entry, Mapping):
            entry = entry.get(part, entry.get("default"))
    uses = definition.priors.uses
    for length in range(len(path), 0, -1):
        if entry is None and (use := uses.get(".".join(path[:length]))):
            entry = use.prior.text
    for length in range(len(path), 0, -1):  # a model may reach its default through other priors
        if entry is None and (quantity := definition.quantities.get(".".join(path[:length]))):
            entry = quantity.default
    if entry is None:
        raise InputError(f"the model has no such prior. Its priors are: {', '.join(uses)}.")
    return entry


def _with_argument(entry: Any, argument: str, value: Any, support: Support) -> Any:
    """The prior, or every prior of a table or list, with one argument changed."""
    if isinstance(entry, Mapping):
        return {
            key: _with_argument(inner, argument, value, support) for key, inner in entry.items()
        }
    if isinstance(entry, list):
        return [_with_argument(inner, argument, value, support) for inner in entry]
    prior = parse_prior(entry)
    if prior.fixed and argument in ("mean", "median"):
        return value
    if prior.fixed or not isinstance(value, Real):
        raise InputError(f"{argument} needs numbers, and a distribution to change ({prior}).")
    name, forms = prior.text.partition("(")[0], _forms(prior)
    for form in forms:
        if argument in form:
            numbers = form | {argument: f"{float(value):.15g}"}
            return f"{name}({', '.join(f'{key}={x}' for key, x in numbers.items())})"
    if argument in MOMENTS:
        return with_moment(prior, argument, float(value), support).text
    known = ", ".join(dict.fromkeys([*(key for form in forms for key in form), *MOMENTS]))
    raise InputError(f"{prior} has no {argument}. Vary one of {known}, or list whole priors.")


def _forms(prior: Prior) -> list[dict[str, str]]:
    """The ways to write a prior's arguments, its author's first. To change one keeps the rest."""
    if prior.family == TABULATED:
        return []
    inside = prior.text.rstrip(") ").partition("(")[2]
    pairs = (part.split("=") for part in inside.split(",") if part.strip())
    written = {key.strip(): number.strip() for key, number in pairs}
    own = {key: repr(number) for key, number in prior.parameters.items()}
    if is_truncated(prior):
        own |= {"lower": repr(prior.lower), "upper": repr(prior.upper)}
    forms = [written, own]
    if "sigma" in own:
        forms.append({"tau" if key == "sigma" else key: x for key, x in own.items()})
    if prior.family == "LogNormal":
        forms.append({"median" if key == "mu" else key: x for key, x in own.items()})
    return forms
