"""Drawing from a model's posterior and from its prior."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fishmort.data.arguments import whole
from fishmort.errors import InputError
from fishmort.inference.evaluator import Points, by_chain
from fishmort.inference.fit import Fit
from fishmort.inference.layout import Layout, element_name
from fishmort.inference.nuts import Settings, run_nuts
from fishmort.inference.observations import Counts
from fishmort.inference.tape_builder import slots_of

if TYPE_CHECKING:
    from fishmort.inference.model import Model

PRIOR_DRAWS = 1000
_RETRIES: tuple[dict[str, Any], ...] = (
    {"draws": 2000, "tune": 1000, "target_accept": 0.98},
    {"draws": 4000, "tune": 1500, "target_accept": 0.995},
)
_SHARP_TARGET_ACCEPT = 0.98  # a sharp warp trades a curved ridge for a steep wall near zero


def some_seed(seed: int | None) -> int:
    """The user's seed, checked, or a fresh one that the result can record."""
    return secrets.randbelow(2**31) if seed is None else Settings(seed).seed


def fit_model(
    model: Model,
    seed: int,
    *,
    cores: int | None = None,
    progress: bool = False,
    left_out: Sequence[int] = (),
    with_prior: bool = True,
    **chosen: Any,
) -> Fit:
    """Sample with the `chosen` fields of `Settings`, leaving out some units of the primary data.

    If nothing of length or step size was chosen, a run that fails to converge is replaced by
    longer and more careful ones.
    """
    chosen = {name: value for name, value in chosen.items() if value is not None}
    settings = Settings(seed, **chosen)
    cores = None if cores is None else whole("cores", cores)
    refuse_unfittable(model._layout)
    evaluator = model._evaluator
    program = evaluator.traced.posterior_program(left_out)
    sharp = evaluator.traced.is_sharp
    if sharp and "target_accept" not in chosen:
        settings = replace(settings, target_accept=_SHARP_TARGET_ACCEPT)
    retries = _RETRIES if chosen.keys() <= {"chains"} and settings.chains > 1 else ()
    for attempt in (settings, *(replace(settings, **changes) for changes in retries)):
        draws, statistics = run_nuts(program, attempt, cores=cores, progress=progress, climb=sharp)
        points, chains = draws.reshape(-1, draws.shape[-1]), attempt.chains
        groups = {
            "posterior": evaluator.dataset(points, chains),
            "sample_stats": xr.Dataset(
                {name: by_chain(values.ravel(), chains) for name, values in statistics.items()}
            ),
        }
        fit = Fit(model, xr.DataTree.from_dict(groups), attempt)
        if fit.converged:
            break
    if fit.caveat:  # so that it travels with an array taken out of the fit
        for variable in fit.idata["posterior"].data_vars.values():
            variable.attrs["caveat"] = fit.caveat
    fit.idata["log_likelihood"] = evaluator.log_likelihood(points, chains)
    fit.idata["observed_data"] = evaluator.observed_data()
    if with_prior:
        fit.idata["prior"] = evaluator.dataset(prior_points(model, PRIOR_DRAWS, seed, cores=cores))
    return fit


def refuse_unfittable(layout: Layout) -> None:
    if not layout.parameters:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a prior.")
    for counts in layout.observations.values():
        if isinstance(counts, Counts):
            p = counts.probabilities(counts.prediction[None])[0][0]
            for cell in np.flatnonzero((counts.observed > 0) & (p == 0)):
                labels = counts.cells().iloc[cell].drop("observed").dropna().to_dict()
                raise InputError(
                    f"{element_name(counts.name, labels)} has a count of {counts.observed[cell]}, "
                    "which the priors make impossible. Look for a value fixed at 0 or 1, or a "
                    "prior in the wrong units."
                )


def prior_points(model: Model, count: int, seed: int, *, cores: int | None = None) -> Points:
    """Draws from the prior, given any series that the model smooths (such as effort).

    They are exact and independent, except for the parameters of such a series, which come from
    NUTS.
    """
    count = whole("draws", count)
    traced = model._trace(tuned_to_data=False)
    rng = np.random.default_rng([seed, 1])
    inputs = np.empty((count, len(traced.coordinates)))
    for column, coordinate in enumerate(traced.coordinates):
        inputs[:, column] = coordinate.quantile(rng.random(count))
    if (coupled := traced.coupled()).any():
        some = [c for c, tied in zip(traced.coordinates, coupled, strict=True) if tied]
        outputs = np.append(traced.log_prior(some).slots, slots_of(some))
        settings = Settings(seed, draws=max(50, -(-count // 2)), tune=200, chains=2)
        draws, _ = run_nuts(traced.tape.program(slots_of(some), outputs), settings, cores=cores)
        inputs[:, coupled] = draws.reshape(-1, len(some))[::-1][:count]
    return traced.tape.program(slots_of(traced.coordinates), traced.free_slots)(inputs)
