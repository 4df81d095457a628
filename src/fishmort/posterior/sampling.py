"""Drawing from a model's posterior."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fishmort.data.arguments import whole
from fishmort.engine.nuts import Settings, run_nuts
from fishmort.errors import InputError
from fishmort.modelling import Counts, Definition, Layout, element_name
from fishmort.modelling.evaluator import by_chain
from fishmort.modelling.simulation import PRIOR_DRAWS, prior_points
from fishmort.posterior.draws import Posterior

_RETRIES: tuple[dict[str, Any], ...] = (
    {"draws": 2000, "tune": 1000, "target_accept": 0.98},
    {"draws": 4000, "tune": 1500, "target_accept": 0.995},
)
_SHARP_TARGET_ACCEPT = 0.98  # a sharp warp trades a curved ridge for a steep wall near zero


def sampler_choices(*values: float | None) -> dict[str, Any]:
    """Those of draws, tune, chains and target_accept that the user chose, checked."""
    named = zip(("draws", "tune", "chains", "target_accept"), values, strict=True)
    given: dict[str, Any] = {name: value for name, value in named if value is not None}
    checked = Settings(0, **given)
    return {name: np.asarray(getattr(checked, name)).item() for name in given}


def sample(
    definition: Definition,
    seed: int,
    *,
    cores: int | None = None,
    progress: bool = False,
    left_out: Sequence[int] = (),
    with_prior: bool = True,
    **chosen: Any,
) -> Posterior:
    """Sample with the `chosen` fields of `Settings`, leaving out some units of the primary data.

    If nothing of length or step size was chosen, a run that fails to converge is replaced by
    longer and more careful ones.
    """
    settings = Settings(seed, **chosen)
    cores = None if cores is None else whole("cores", cores)
    refuse_unfittable(definition.layout)
    evaluator = definition.evaluator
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
        posterior = Posterior(definition, xr.DataTree.from_dict(groups), attempt)
        if posterior.converged:
            break
    if posterior.caveat:  # so that it travels with an array taken out of the fit
        for variable in posterior.idata["posterior"].data_vars.values():
            variable.attrs["caveat"] = posterior.caveat
    posterior.idata["log_likelihood"] = evaluator.log_likelihood(points, chains)
    posterior.idata["observed_data"] = evaluator.observed_data()
    if with_prior:
        posterior.idata["prior"] = evaluator.dataset(
            prior_points(definition, PRIOR_DRAWS, seed, cores=cores)
        )
    return posterior


def refuse_unfittable(layout: Layout) -> None:
    if not layout.parameters:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a prior.")
    for counts in layout.observations.values():
        if isinstance(counts, Counts):
            p = counts.probabilities(counts.at_start)[0][0]
            if (impossible := (counts.observed > 0) & (p == 0)).any():
                cell = int(impossible.argmax())
                labels = counts.cells().iloc[cell].drop("observed").dropna().to_dict()
                raise InputError(
                    f"{element_name(counts.name, labels)} has a count of {counts.observed[cell]}, "
                    "which the priors make impossible. Look for a value fixed at 0 or 1, or a "
                    "prior in the wrong units."
                )
