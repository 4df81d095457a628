"""Taking in another sampler's draws of the PyMC model that `build` gives."""

from typing import Any

import numpy as np
import xarray as xr

from fishmort._uncompiled import uncompiled
from fishmort.core.added_checks import OUTSIDE
from fishmort.engine.nuts import Settings
from fishmort.errors import InputError
from fishmort.modelling import Array, Definition, Variable
from fishmort.modelling.simulation import PRIOR_DRAWS, prior_points
from fishmort.posterior import Posterior, listed

_SAME_MODEL = (
    "Sample model.build() as it is. For terms of your own, use model.extend(function), and call "
    "build and fit_from on that."
)
_DENSITIES_COMPARED = 8
_DENSITY_TOLERANCE = 1e-3


def posterior_from(definition: Definition, idata: Any) -> Posterior:
    """Refuses draws that are not of this model and these data."""
    built, groups = definition.build(), _groups(idata)
    layout, evaluator, given = definition.layout, definition.evaluator, groups["posterior"]
    observed = groups.get("observed_data")
    is_own = observed is not None and observed.equals(evaluator.observed_data())  # a fit's idata
    if not is_own:
        _require_same_data(built, observed)
    known = [v for v in layout.variables.values() if v.free.any() or v.name in given]
    theirs = xr.Dataset({variable.name: _ordered(variable, given) for variable in known})
    chains, points = theirs.sizes["chain"], evaluator.points(theirs)
    try:
        settings = Settings(0, draws=theirs.sizes["draw"], chains=chains)
    except InputError as error:
        raise InputError(f"fit_from: {error}") from None
    draws = evaluator.dataset(points, chains)
    for name, array in theirs.items():
        if not np.allclose(array.values, draws[name].values, rtol=1e-5, atol=1e-9):
            raise InputError(f"fit_from: {name} is not what this model would give. {_SAME_MODEL}")

    statistics = _statistics(groups.get("sample_stats"), given, draws)
    is_confirmed = "lp" in statistics and not is_own  # ours is in other coordinates
    if is_confirmed and not _same_density(built, draws, statistics["lp"].values):
        raise InputError(
            "fit_from: the sampler's log density is not this model's, so the draws are under "
            f"other priors, data or terms. {_SAME_MODEL}"
        )
    others = [str(name) for name in given if name not in draws and not str(name).endswith("__")]
    if others and not (is_confirmed or is_own):
        raise InputError(f"fit_from: this model has no {listed(others)}. {_SAME_MODEL}")
    statistics.attrs[OUTSIDE] = "confirmed" if is_confirmed else "unconfirmed"
    tree = {
        "posterior": draws.assign({name: given[name].variable for name in others}),
        "sample_stats": statistics,
        "log_likelihood": evaluator.log_likelihood(points, chains),
        "observed_data": evaluator.observed_data(),
        "prior": evaluator.dataset(prior_points(definition, PRIOR_DRAWS, settings.seed)),
    }
    return Posterior(definition, xr.DataTree.from_dict(tree), settings)


def _groups(idata: Any) -> dict[str, xr.Dataset]:
    groups = {}
    if isinstance(idata, xr.DataTree):
        groups = {name: group.to_dataset() for name, group in idata.children.items()}
    elif type(idata).__name__ == "InferenceData":
        groups = {name: idata[name] for name in idata.groups()}
    if "posterior" not in groups or not {"chain", "draw"} <= set(groups["posterior"].dims):
        raise InputError(
            "fit_from: give an InferenceData or a DataTree whose posterior goes by chain and "
            "draw, as pm.sample returns."
        )
    return groups


def _ordered(variable: Variable, given: xr.Dataset) -> xr.Variable:
    dims = ("chain", "draw", *(axis.name for axis in variable.axes))
    if variable.name not in given:
        raise InputError(f"fit_from: the posterior lacks {variable.name}. {_SAME_MODEL}")
    array = given[variable.name]
    if set(array.dims) == set(dims):
        array = array.transpose(*dims)
    labels = ((array[a.name].values, a.coordinate) for a in variable.axes if a.name in array.coords)
    if (
        array.dims[:2] != dims[:2]
        or array.shape[2:] != variable.shape
        or any(list(map(str, theirs)) != list(map(str, ours)) for theirs, ours in labels)
    ):
        raise InputError(f"fit_from: {variable.name} has other labels in this model. {_SAME_MODEL}")
    values = np.asarray(array.values, dtype=float)
    ends = np.array([(prior.lower, prior.upper) for prior in variable.priors]).reshape(-1, 2)
    free = values.reshape(-1, variable.free.size)[:, variable.free]
    lower, upper = ends[variable.free].T if len(ends) else (-np.inf, np.inf)
    if not (np.isfinite(free) & (free >= lower) & (free <= upper)).all():
        raise InputError(f"fit_from: {variable.name} goes outside its prior. {_SAME_MODEL}")
    return xr.Variable(dims, values)


def _require_same_data(built: Any, observed: xr.Dataset | None) -> None:
    from fishmort.modelling.extending.graphs import evaluate

    ours = {rv.name: evaluate(built.rvs_to_values[rv], {}) for rv in built.observed_RVs}
    for name, array in (observed or {}).items():
        if name not in ours:
            raise InputError(f"fit_from: this model has no observed {name}. {_SAME_MODEL}")
        if not np.array_equal(np.ravel(array), ours[name].ravel()):
            raise InputError(f"fit_from: the draws are of other data for {name}. {_SAME_MODEL}")


def _statistics(stats: xr.Dataset | None, given: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    """Those that go draw by draw, for the draws that the posterior has."""
    kept = xr.Dataset(coords={"chain": draws["chain"], "draw": draws["draw"]})
    if stats is None or not {"chain", "draw"} <= set(stats.dims):
        return kept
    try:
        stats = stats.sel(chain=given["chain"].values, draw=given["draw"].values)
    except (KeyError, IndexError):
        raise InputError("fit_from: the posterior has draws that sample_stats lacks.") from None
    for name, array in stats.items():
        if array.dims[:2] == ("chain", "draw") and array.dtype.kind in "biuf":
            if name == "diverging":  # of any one of several step methods
                array = array.any(array.dims[2:]) if array.ndim > 2 else array.astype(bool)
            if array.ndim == 2:
                kept["lp" if name == "logp" else name] = xr.Variable(array.dims, array.values)
    return kept


def _same_density(built: Any, draws: xr.Dataset, recorded: Array) -> bool:
    """Up to a constant and a sign, with or without the Jacobians of PyMC's transforms."""
    from fishmort.modelling.extending.graphs import in_python, substituted

    rvs = built.free_RVs
    leaves = {rv: rv.type() for rv in rvs}
    raws = [
        substituted(transform.forward(rv, *rv.owner.inputs) if transform else rv, leaves)
        for rv, transform in ((rv, built.rvs_to_transforms[rv]) for rv in rvs)
    ]
    rows = np.unique(np.linspace(0, recorded.size - 1, _DENSITIES_COMPARED).astype(int))
    at = list(zip(*np.unravel_index(rows, recorded.shape), strict=True))
    with uncompiled():
        to_raw = in_python(list(leaves.values()), raws)
        points = [to_raw(*(np.array(draws[rv.name].values[i]) for rv in rvs)) for i in at]
        for jacobian in (True, False):
            values = [built.rvs_to_values[rv] for rv in rvs]
            density = in_python(values, built.logp(jacobian=jacobian))
            ours = np.array([float(density(*point)) for point in points])
            gaps = (ours - sign * recorded.ravel()[rows] for sign in (1, -1))
            if any(np.ptp(gap) < _DENSITY_TOLERANCE for gap in gaps):
                return True
    return False
