"""A fit's data, log-likelihood and predictions, point by point along one dimension, for ArviZ.

A cohort's multinomial is a chain of binomials: each cell's count out of the tags that no earlier
cell took. So the cells' log-likelihoods add up to the cohort's, and each has its own prediction.
"""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import betaln, gammaln, xlog1py, xlogy

from fishmort.core.limits import refuse_memory
from fishmort.modelling import Array, Axis, Counts, Observation
from fishmort.modelling.evaluator import by_chain
from fishmort.posterior import Posterior

_BYTES_A_CELL = 32  # a log-likelihood and a prediction, and a working copy of each
_LEAST = 1e-300


def pointwise_tree(posterior: Posterior, rng: np.random.Generator) -> xr.DataTree:
    evaluator, points, chains = (
        posterior.definition.evaluator,
        posterior.points,
        posterior.settings.chains,
    )
    layout, idata = evaluator.layout, posterior.idata
    cells = sum(len(observation.observed) for observation in layout.observations.values())
    remedy = "Thin the draws first, as in fit.idata = fit.idata.isel(draw=slice(0, None, 10))."
    request = f"{len(points):,} draws of {cells:,} cells"
    refuse_memory(len(points) * cells * _BYTES_A_CELL, request, remedy)

    groups: dict[str, Any] = {"observed_data": {}, "log_likelihood": {}, "posterior_predictive": {}}
    for name, observation in layout.observations.items():
        if not len(observation.observed):
            continue
        parts = [_by_point(observation, x, rng) for x in evaluator.predict_in_parts(name, points)]
        axis, labels = _points_of(observation)
        arrays = [by_chain(np.vstack(part), chains, [axis]) for part in zip(*parts, strict=True)]
        arrays.append(xr.DataArray(observation.observed, coords=[(axis.name, axis.coordinate)]))
        for group, array in zip(("log_likelihood", "posterior_predictive"), arrays, strict=False):
            groups[group][name] = array
        groups["observed_data"][name] = arrays[-1].assign_coords(labels)

    for name, values in evaluator.simulate_added(points, rng).items():
        groups["posterior_predictive"][name] = by_chain(values, chains, layout.added[name].axes)
    data, log_likelihood = (idata[key].to_dataset() for key in ("observed_data", "log_likelihood"))
    for name in [str(name) for name in data if name not in layout.observations]:
        observed, terms = data[name], log_likelihood[name]
        if observed.size == terms.shape[-1]:  # not a multivariate distribution
            like = observed.expand_dims(chain=terms["chain"].values, draw=terms["draw"].values)
            terms = like.copy(data=terms.values.reshape(like.shape))
        groups["observed_data"][name], groups["log_likelihood"][name] = observed, terms

    tree = {name: group.to_dataset().copy(deep=True) for name, group in idata.children.items()}
    sample = {dim: posterior.draws[dim].values for dim in ("chain", "draw")}
    if "log_prior" not in tree:
        tree["log_prior"] = evaluator.log_prior(points, chains).assign_coords(sample)
    for group, named in groups.items():
        by_draw = sample if named and group != "observed_data" else {}
        tree[group] = xr.Dataset({k: x.assign_coords(by_draw) for k, x in named.items()})
    return xr.DataTree.from_dict(tree)


def _points_of(observation: Observation) -> tuple[Axis, dict[str, Any]]:
    """The dimension over its used cells, and each cell's labels as coordinates."""
    dim, table = f"{observation.name}_point", observation.cells().drop(columns="observed")
    labels = {}
    for column, values in table.items():
        plain = values.astype(object).where(values.notna(), "unknown").tolist()
        labels[f"{observation.name}_{column}"] = (dim, np.array(plain))
    return Axis(dim, point=range(len(observation.observed))), labels


def _by_point(
    observation: Observation, predicted: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The log-likelihood and a prediction, each by draw and used cell."""
    if not isinstance(observation, Counts):
        return observation.log_likelihood(predicted), observation.simulate(predicted, rng)
    p, rest = observation.probabilities(predicted)
    y, unit = observation.observed, observation.unit
    later, left = np.empty(p.shape), np.empty(len(y), dtype=np.int64)
    edges = np.searchsorted(unit, np.arange(len(observation.totals) + 1))
    for at, total in enumerate(observation.totals):
        cells = slice(edges[at], edges[at + 1])
        backwards = np.column_stack([rest[:, at], p[:, cells][:, ::-1]]).cumsum(axis=1)
        later[:, cells] = backwards[:, :-1][:, ::-1]
        left[cells] = total - y[cells].cumsum() + y[cells]
    ways = gammaln(left + 1) - gammaln(y + 1) - gammaln(left - y + 1)
    if observation.overdispersed:
        a, b = (np.maximum(observation.concentrations(predicted) * x, _LEAST) for x in (p, later))
        return ways + betaln(a + y, b + left - y) - betaln(a, b), rng.binomial(left, rng.beta(a, b))
    share = p / np.maximum(p + later, _LEAST)
    return ways + xlogy(y, share) + xlog1py(left - y, -share), rng.binomial(left, share)
