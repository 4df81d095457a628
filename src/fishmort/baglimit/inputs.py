"""Checking a projection's inputs, and labelling them so that draws, limits and years line up."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from fishmort.data.arguments import whole
from fishmort.errors import InputError

_SHARE = (lambda x: (x >= 0) & (x <= 1), "a proportion from 0 to 1")
_POSITIVE = (lambda x: np.isfinite(x) & (x > 0), "a number above 0")
_FINITE = (np.isfinite, "a finite number")
_NOT_NEGATIVE = (lambda x: np.isfinite(x) & (x >= 0), "a number, 0 or more")
_RANGES: dict[str, tuple[Any, str]] = {
    "limit": (lambda x: (x >= 0) & (x == np.floor(x)), "a whole number of fish, 0 or more"),
    "disobey": _SHARE,
    "release_mortality": _SHARE,
    "dropout": _SHARE,
    "party_correlation": _SHARE,
    "alpha": _POSITIVE,
    "k": _POSITIVE,
    "mean_catch": _POSITIVE,
    "beta": _FINITE,
    "growth": _FINITE,
}


def labelled(name: str, value: Any, years: int) -> xr.DataArray:
    """One input with named dimensions: a mapping runs over `year`, a plain array over `draw`."""
    if isinstance(value, Mapping):
        array = _by_year(name, value, years)
    elif isinstance(value, xr.DataArray):
        array = value.reset_coords(drop=True).copy(data=_numbers(name, value.values))
    else:
        numbers = _numbers(name, value)
        if numbers.size == years > 1 and (name == "trips" or not isinstance(value, np.ndarray)):
            raise InputError(
                f"{name}: {years} values could be years or draws. Write years as a mapping, "
                "such as {1: first, 2: second}, and draws as a DataArray over 'draw'."
            )
        if numbers.squeeze().ndim > 1:
            raise InputError(
                f"{name}: the axes of an array of shape {numbers.shape} have no names. "
                "Flatten it into draws, or pass an xarray DataArray."
            )
        array = (
            xr.DataArray(numbers.ravel(), dims="draw") if numbers.ndim else xr.DataArray(numbers)
        )
    if array.size == 0:
        raise InputError(f"{name} is empty. Give at least one value.")
    if array.sizes.get("year", years) != years:
        raise InputError(
            f"{name} has {array.sizes['year']} years but years = {years}. "
            "Pick one year with .sel(year=...), or give a value for each year projected."
        )
    allowed, wanted = _RANGES.get(name, _NOT_NEGATIVE)
    bad = array.values[~allowed(array.values)]
    if bad.size:
        count = f" ({bad.size:,} of {array.size:,} values)" if array.size > 1 else ""
        raise InputError(f"{name} = {bad[0]:g}{count}: should be {wanted}.")
    return array


def labelled_limits(limit: Any, years: int) -> xr.DataArray:
    """As `labelled`, but a list holds alternatives, which run over `limit`. None is no limit."""
    if isinstance(limit, Mapping):
        limit = {year: math.inf if value is None else value for year, value in limit.items()}
    if isinstance(limit, xr.DataArray) and limit.dims == ("limit",):
        limit = limit.values
    if isinstance(limit, Mapping | xr.DataArray | str) or not np.iterable(limit):
        return labelled("limit", math.inf if limit is None else limit, years)
    options = list(limit.ravel() if isinstance(limit, np.ndarray) else limit)
    arrays = [labelled_limits(option, years) for option in options]
    if not arrays or any(set(array.dims) - {"year"} for array in arrays):
        raise InputError("limit: list one or more limits, each a number or a mapping by year.")
    labels: list[Any] = [array.item() if not array.ndim else None for array in arrays]
    if None in labels:
        labels = [_describe_limit(array) for array in arrays]
    elif math.inf not in labels:
        labels = [int(label) for label in labels]
    if len(set(labels)) < len(labels):
        raise InputError("limit: the same limit is listed twice. List each once.")
    return xr.concat(xr.broadcast(*arrays), "limit").assign_coords(limit=labels)


def _describe_limit(limit: xr.DataArray) -> str:
    words = ["none" if math.isinf(value) else f"{value:g}" for value in limit.values.ravel()]
    changes = [
        f"{word} from year {year}"
        for year, (before, word) in enumerate(zip(words, words[1:], strict=False), 2)  # noqa: RUF007
        if word != before
    ]
    return ", ".join([words[0], *changes])


def aligned(arrays: dict[str, xr.DataArray]) -> xr.Dataset:
    """The inputs together. Draws are paired one to one, never dropped to make them fit."""
    seen: dict[str, xr.DataArray] = {}
    for name, array in arrays.items():
        for other, earlier in seen.items():
            for dim in set(array.dims) & set(earlier.dims):
                indexed = dim in array.indexes and dim in earlier.indexes
                if array.sizes[dim] != earlier.sizes[dim]:
                    fault = f"{earlier.sizes[dim]:,} and {array.sizes[dim]:,} values"
                elif indexed and not array.indexes[dim].equals(earlier.indexes[dim]):
                    fault = "different labels"
                else:
                    continue
                raise InputError(
                    f"{other} and {name} have {fault} along {dim!r}. Make them match: "
                    "their values are paired one to one."
                )
        seen[name] = array
    # A variable may not share the name of the dimension that lists the alternatives.
    return xr.Dataset({"bag" if name == "limit" else name: a for name, a in arrays.items()})


def read_shares(name: str, given: Any, least: int) -> dict[int, float]:
    """One whole number, or weights by whole number, as shares that sum to 1."""
    weights = read_weights(name, given if isinstance(given, Mapping) else {None: given}, least)
    total = sum(weights.values())
    if not total > 0:
        raise InputError(f"{name}: the shares are all 0. Give at least one above 0.")
    return {key: weight / total for key, weight in weights.items() if weight}


def read_weights(name: str, given: Any, least: int) -> dict[int, float]:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} = {given!r}: should be a mapping, such as {{1: 0.6, 2: 0.4}}.")
    if None in given:
        return {whole(name, given[None], least): 1.0}
    weights = {}
    for key, weight in given.items():
        if not (isinstance(weight, Real) and 0 <= float(weight) < math.inf):
            raise InputError(f"{name}[{key}] = {weight!r}: should be a number, 0 or more.")
        weights[whole(f"a key of {name}", _key(key), least)] = float(weight)
    return weights


def _key(key: Any) -> Any:
    # TOML's keys are always text.
    return int(key) if isinstance(key, str) and key.isdecimal() else key


def _by_year(name: str, changes: Mapping[Any, Any], years: int) -> xr.DataArray:
    """Each value holds from its year until the next one given."""
    starts = {whole(f"a year of {name}", _key(year)): value for year, value in changes.items()}
    if 1 not in starts or max(starts) > years:
        raise InputError(
            f"{name}: the years given are {sorted(starts)}. Count them from 1, the first year "
            f"projected, which needs a value, to at most years = {years}."
        )
    values = aligned({f"{name}[{y}]": labelled(name, starts[y], 1) for y in sorted(starts)})
    arrays = xr.broadcast(*values.data_vars.values())
    current = np.searchsorted(sorted(starts), np.arange(1, years + 1), side="right") - 1
    return xr.concat([arrays[index].rename(name) for index in current], "year")


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        numbers = np.asarray(value)
        if numbers.dtype.kind in "iuf":
            return numbers.astype(float)
    except ValueError:
        pass
    raise InputError(f"{name} = {value!r:.60}: should be a number, or an array of numbers.")
