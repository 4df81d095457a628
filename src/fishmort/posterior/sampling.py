"""Drawing from a model's posterior."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from fishmort.data.arguments import whole
from fishmort.engine.nuts import Settings, run_nuts
from fishmort.engine.program import available_cores
from fishmort.errors import InputError
from fishmort.modelling import Array, Counts, Definition, Layout, element_name
from fishmort.modelling.evaluator import all_by_chain
from fishmort.modelling.simulation import PRIOR_DRAWS, prior_points
from fishmort.modelling.tape_builder import slots_of
from fishmort.posterior.diagnostics import Diagnostics
from fishmort.posterior.draws import Posterior
from fishmort.posterior.modes import NEGLIGIBLE_WEIGHT, Mode, ModeSearch
from fishmort.posterior.tries import keep, mode_records, try_record

_RETRIES: tuple[dict[str, Any], ...] = (
    {"draws": 2000, "tune": 1000, "target_accept": 0.98},
    {"draws": 4000, "tune": 1500, "target_accept": 0.995},
)
_FEWEST_TO_SEARCH = 100  # draws in a chain; a shorter run says little of where it has been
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
    longer and more careful ones. Every try, and the modes found, are recorded with the draws.
    """
    settings = Settings(seed, **chosen)
    cores = available_cores() if cores is None else whole("cores", cores)
    refuse_unfittable(definition.layout)
    evaluator, traced = definition.evaluator, definition.evaluator.traced
    inputs = slots_of(traced.coordinates)
    program = traced.tape.program(inputs, traced.log_posterior(left_out).slots.reshape(1))
    parameters = traced.tape.program(inputs, traced.free_slots)
    sharp = traced.is_sharp
    if sharp and "target_accept" not in chosen:
        settings = replace(settings, target_accept=_SHARP_TARGET_ACCEPT)
    retries = _RETRIES if chosen.keys() <= {"chains"} and settings.chains > 1 else ()
    search, tries, start = ModeSearch(program, seed, cores), [], None

    @cache
    def draw_prior() -> xr.Dataset:
        return evaluator.dataset(prior_points(definition, PRIOR_DRAWS, seed, cores=cores))

    def get_ahead() -> None:
        with suppress(Exception):  # it is raised again below, and not taken for the sampler's
            draw_prior()

    for asked in (settings, *(replace(settings, **changes) for changes in retries)):
        draws, statistics, attempt = run_nuts(
            program,
            asked,
            cores=cores,
            progress=progress,
            climb=sharp,
            start=start,
            may_shorten=not (sharp or chosen.keys() & {"tune", "target_accept"}),
            meanwhile=get_ahead if with_prior and cores > 1 else None,
        )
        points, chains = parameters(draws.reshape(-1, len(inputs))), attempt.chains
        posterior = _labelled(definition, points, statistics, attempt)
        posterior.diagnostics = Diagnostics(cores)
        modes = []
        if attempt.draws >= _FEWEST_TO_SEARCH:
            modes = search.modes(draws, statistics["lp"])
            found = [(mode.weight, mode.shares, parameters(mode.draws)) for mode in modes]
            keep(posterior.idata, "modes", mode_records(definition, found))
        heavy = [mode for mode in modes if mode.weight >= NEGLIGIBLE_WEIGHT]
        tries.append(try_record(attempt, posterior.convergence, max(len(heavy), 1)))
        if posterior.converged or _beyond_help(heavy):
            break
        if len(heavy) == 1:  # so that no chain is trapped again where there is next to no weight
            start = heavy[0].peak
    keep(posterior.idata, "tries", tries)
    if posterior.caveat:  # so that it travels with an array taken out of the fit
        for variable in posterior.idata["posterior"].data_vars.values():
            variable.attrs["caveat"] = posterior.caveat
    groups = {
        "log_likelihood": evaluator.log_likelihood(points, chains),
        "observed_data": evaluator.observed_data(),
        **({"prior": draw_prior()} if with_prior else {}),
    }
    posterior.idata.update({name: xr.DataTree(group) for name, group in groups.items()})
    return posterior


def _labelled(
    definition: Definition, points: Array, statistics: dict[str, Array], settings: Settings
) -> Posterior:
    by_name = {name: (x.ravel(), ()) for name, x in statistics.items()}
    groups = {
        "posterior": definition.evaluator.dataset(points, settings.chains),
        "sample_stats": all_by_chain(by_name, settings.chains),
    }
    return Posterior(definition, xr.DataTree.from_dict(groups), settings)


def _beyond_help(heavy: list[Mode]) -> bool:
    """Whether there are several modes and no chain crossed, so that a longer run is no use."""
    crossed = any(((mode.shares > 0) & (mode.shares < 1)).any() for mode in heavy)
    return len(heavy) > 1 and not crossed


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
