"""Quantities that users work out from a fit's draws. They live in its posterior, marked."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from fishmort.errors import InputError
from fishmort.modelling import Axis, Definition, Variable
from fishmort.posterior import Posterior
from fishmort.posterior.summary import DIAGNOSTICS, STATISTICS
from fishmort.priors.distributions import POSITIVE, REAL
from fishmort.priors.sets import Quantity

DefinitionT = TypeVar("DefinitionT", bound=Definition[Any, Any])

_MARK = "derived"
_SAMPLE = ("chain", "draw")
_COLUMNS = ("parameter", "informed", *STATISTICS, *DIAGNOSTICS)


def with_arrays(posterior: Posterior, arrays: Mapping[str, Any]) -> xr.DataTree:
    """A copy of the posterior's groups, with these arrays among its draws."""
    draws, idata = posterior.draws, posterior.idata.copy(deep=True)
    if not arrays:
        raise InputError("derive: name a quantity, as in fit.derive(F_over_M=array).")
    quantities = type(posterior.definition).quantities
    for name, given in arrays.items():
        is_taken = name in draws.variables or posterior.layout.reserves(name, quantities)
        if is_taken and not (name in draws and draws[name].attrs.get(_MARK)):
            raise InputError(f"derive: {name} has a meaning in this model. Choose another name.")
        if not name.isidentifier():
            raise InputError(f"derive: {name!r} should be one word of letters, digits and _.")
        array = _checked(name, given, draws)
        marks = {_MARK: 1} | ({"caveat": posterior.caveat} if posterior.caveat else {})
        draws = draws.assign({name: array.drop_attrs().assign_attrs(marks)})
    idata["posterior"] = xr.DataTree(draws)
    return idata


def with_derived(definition: DefinitionT, idata: xr.DataTree) -> DefinitionT:
    """The definition for reading these draws: its layout lists what was derived from them."""
    draws, definition = idata["posterior"].to_dataset(), without_derived(definition)
    marked = {str(name): array for name, array in draws.items() if array.attrs.get(_MARK)}
    if not marked:
        return definition
    layout, variables = definition.layout, dict(definition.layout.variables)
    known = {axis.name: axis for variable in variables.values() for axis in variable.axes}
    new = copy.copy(definition)
    quantities = dict(definition.quantities)
    for name, array in marked.items():
        axes = tuple(
            known.get(dim) or _axis(dim, array[dim].values.tolist(), known)
            for dim in map(str, array.dims[2:])
        )
        every = np.ones(math.prod(array.shape[2:]), dtype=bool)
        variables[name] = Variable(name, name, axes, None, every, ~every)
        support = POSITIVE if (array > 0).all() else REAL
        quantities.pop(name, None)  # so that its rows come last
        quantities[name] = Quantity(name, support=support, takes_prior=False)
    new.know(quantities)
    new.layout, new.evaluator = replace(layout, variables=variables), definition.evaluator
    return new


def without_derived(definition: DefinitionT) -> DefinitionT:
    """The definition for making new draws."""
    variables = definition.layout.variables
    derived = {name for name, variable in variables.items() if variable.value is None}
    if not derived:
        return definition
    new = copy.copy(definition)
    new.know({name: q for name, q in definition.quantities.items() if name not in derived})
    kept = {name: variable for name, variable in variables.items() if name not in derived}
    new.layout, new.evaluator = replace(definition.layout, variables=kept), definition.evaluator
    return new


def _axis(dim: str, labels: list[Any], known: Mapping[str, Axis]) -> Axis:
    """A part of one of the model's axes keeps that axis's label columns."""
    whole = known.get(dim.split("_of_")[0])
    if whole and set(labels) <= set(whole.coordinate):
        return Axis.of_labels(dim, [whole.labels[whole.coordinate.index(x)] for x in labels])
    return Axis(dim, **{dim.split("_of_")[0]: labels})


def _checked(name: str, given: Any, draws: xr.Dataset) -> xr.DataArray:
    remedy = 'Work it out from fit.idata["posterior"], keeping chain and draw.'
    sample = {dim: draws[dim].values for dim in _SAMPLE}
    if isinstance(given, np.ndarray) and given.shape[:2] == tuple(map(len, sample.values())):
        others = [f"{name}_dim_{k}" for k in range(given.ndim - 2)]
        given = xr.DataArray(given, dims=(*_SAMPLE, *others), coords=sample)
    if not isinstance(given, xr.DataArray) or not set(_SAMPLE) <= set(given.dims):
        raise InputError(f"derive: {name} needs a value for each chain and draw. {remedy}")
    if not all(np.array_equal(given[dim], sample[dim]) for dim in _SAMPLE):
        raise InputError(f"derive: {name} has other chains or draws than this fit. {remedy}")
    if given.dtype.kind not in "biuf" or not given.size or not np.isfinite(given).all():
        raise InputError(f"derive: {name} should be a finite number in every draw, and is not.")
    array = given.transpose(*_SAMPLE, ...).reset_coords(drop=True).astype(float)
    for dim in map(str, array.dims[2:]):
        if dim in _COLUMNS:
            raise InputError(f"derive: {name} goes by {dim}, which the summary uses. Rename that.")
        labels = [x if isinstance(x, int | float) else str(x) for x in array[dim].values.tolist()]
        if dim in array.coords:
            array = array.drop_vars(dim)
        elif dim in draws.dims and draws.sizes[dim] == len(labels):
            labels = draws[dim].values.tolist()
        own = dim
        if dim in draws.variables and draws[dim].values.tolist() != labels:
            own = f"{dim}_of_{name}"  # some of the years, say
        array = array.rename({dim: own} if own != dim else {}).assign_coords({own: labels})
    return array
