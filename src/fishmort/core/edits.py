"""What users may do to a model's data and to a fit's draws. No edit is passed over."""

import warnings
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fishmort.core.checksums import group_checksum
from fishmort.errors import InputError
from fishmort.posterior import Posterior, listed

_BY_DRAW = ("sample_stats", "log_likelihood", "log_prior")
_FIT_GROUPS = ("posterior", *_BY_DRAW, "observed_data", "prior")
_DRAWS_COMPARED = 200
_ONLY_CUT = "Select only chains and draws, as in fit.idata = fit.idata.isel(draw=slice(500))."


def same_data(one: Any, other: Any) -> bool:
    """Whether the data of two models, of any kind, hold the same values throughout."""
    if type(one) is not type(other):
        return False
    if isinstance(one, pd.DataFrame | pd.Series | pd.Index):
        return bool(one.equals(other))
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f")
    if isinstance(one, Mapping):
        return one.keys() == other.keys() and all(same_data(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(same_data, one, other))
    if is_dataclass(one):
        return all(same_data(getattr(one, f.name), getattr(other, f.name)) for f in fields(one))
    if hasattr(one, "__dict__") and one is not other:
        shared = vars(one).keys() & vars(other).keys()  # either may have cached something
        return all(same_data(vars(one)[name], vars(other)[name]) for name in shared)
    return one is other or bool(one == other or (one != one and other != other))


def fingerprint(idata: xr.DataTree) -> dict[str, int]:
    """A checksum of each group that results are worked out from."""
    groups = idata.children
    return {name: group_checksum(groups[name]) for name in _FIT_GROUPS if name in groups}


def edited_posterior(old: Posterior, idata: xr.DataTree, before: Mapping[str, int]) -> Posterior:
    """The posterior of `idata`, with nothing kept from `old`, whose fingerprint was `before`."""
    if not isinstance(idata, xr.DataTree) or not {"posterior", "sample_stats"} <= {*idata.children}:
        raise InputError(f"fit.idata needs the groups posterior and sample_stats. {_ONLY_CUT}")
    observed = idata.children.get("observed_data")
    if observed is not None and group_checksum(observed) != before.get("observed_data"):
        raise InputError(
            "fit.idata: observed_data has changed, but the draws are of the earlier data. Undo "
            "that, and to fit other data use model.replace(data=...)."
        )
    draws = idata["posterior"].to_dataset()
    _require_whole_variables(old, draws)
    try:
        settings = replace(old.settings, chains=draws.sizes["chain"], draws=draws.sizes["draw"])
    except InputError as error:
        raise InputError(f"fit.idata: too little of it is left. {error}") from None
    new = Posterior(old.definition, cut_alike(idata), settings)
    _warn_of_changed_values(new)
    return new


def _require_whole_variables(old: Posterior, draws: xr.Dataset) -> None:
    for name, variable in old.definition.evaluator.layout.variables.items():
        is_whole = (
            name in draws
            and draws[name].dims == ("chain", "draw", *(axis.name for axis in variable.axes))
            and all(np.array_equal(draws[axis.name], axis.coordinate) for axis in variable.axes)
        )
        if not is_whole:
            raise InputError(
                f"fit.idata: the posterior lacks all or part of {name}, or has it in another "
                f"order. {_ONLY_CUT}"
            )


def cut_alike(idata: xr.DataTree) -> xr.DataTree:
    """A copy whose groups that go draw by draw have only the draws that the posterior has."""
    idata = idata.copy()
    kept = {name: idata["posterior"].to_dataset()[name].values for name in ("chain", "draw")}
    for name in idata.children.keys() & _BY_DRAW:
        group = idata[name].to_dataset()
        if not group or all(key in group and np.array_equal(group[key], kept[key]) for key in kept):
            continue
        try:
            idata[name] = group.sel(kept)
        except (KeyError, ValueError, pd.errors.InvalidIndexError):
            raise InputError(
                f"fit.idata: the posterior has draws that {name} lacks. {_ONLY_CUT}"
            ) from None
    return idata


def _warn_of_changed_values(posterior: Posterior) -> None:
    evaluator, draws = posterior.definition.evaluator, posterior.draws
    points = posterior.points
    rows = np.linspace(0, len(points) - 1, _DRAWS_COMPARED).astype(int)
    adrift = [
        str(name)
        for name, implied in evaluator.dataset(points[rows]).data_vars.items()
        if not np.allclose(
            draws[name].values.reshape(len(points), -1)[rows],
            implied.values.reshape(len(rows), -1),
            equal_nan=True,
        )
    ]
    if adrift:
        warnings.warn(
            f"fit.idata has been edited, so that {listed(adrift)} cannot follow from the model's "
            "parameters. The results use the edited draws as they stand.",
            stacklevel=4,
        )
