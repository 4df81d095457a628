"""How the sampler moves through a tag-return model. Nothing here changes the posterior."""

import numpy as np

from fishmort.engine import ops
from fishmort.modelling import Array, Hint, Layout, Tensor, Variable
from fishmort.modelling.hints import GENTLE, OFF, SHARP, Warp
from fishmort.priors.sets import PriorSet
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.effort import effort_series
from fishmort.tagreturn.fishing import has_own_prior
from fishmort.tagreturn.reporting import rate_of_cell

_TYPICAL_F = 0.2
_MANY_RETURNS = 8000  # in all: beyond this, the ridges are thin enough to need sharp warps
_SOME, _MANY = 20, 200  # returns at one reporting rate
_TAIL = 20


def hint(design: Design, priors: PriorSet, variable: Variable, layout: Layout) -> Hint:
    """The tags fix the total hazard and F * reporting, so the sampler moves along those."""
    sharp = bool(np.nansum(design.returns) > _MANY_RETURNS)
    knee = SHARP if sharp else OFF
    match variable.name:
        case "M" | "M_block":
            return Hint(warp=Warp("value", knee))
        case "shedding":
            return Hint(warp=Warp("hazard", knee))
        case "reporting_rate":
            return Hint(warp=Warp("reciprocal", _reporting_knees(design, variable, sharp)))
        case "q" | "q_own":
            # A vague prior knows nothing of the units of effort, so chains start from a modest F.
            effort = {series.fleet: series.yearly_mean for series in effort_series(design)}
            typical = [_TYPICAL_F / effort[fleet] for fleet in _fleets(variable)]
            return Hint(-ops.log(_reporting(design, layout, _fleets(variable))), typical=typical)
        case "harvest_weight" | "F_block":
            return Hint(-ops.log(_reporting(design, layout, _fleets(variable))))
        case "harvest_total":
            return Hint(-ops.log(_harvest_reporting(design, priors, layout)))
        case "F_deviation":
            return Hint(information=_returns_by_year(design, variable))
        case "F_step":
            returns = _returns_by_year(design, variable) + 1e-9
            return Hint(information=1 / (1 / returns[:, 1:] + 1 / returns[:, :-1]))
        case "log_effort_walk":
            walks = [s for s in effort_series(design) if s.fleet in _fleets(variable)]
            return Hint(information=np.concatenate([s.returns[s.missing] for s in walks]))
    return Hint()


def _fleets(variable: Variable) -> list[str]:
    return variable.axes[0].columns["fleet"]


def _reporting(design: Design, layout: Layout, fleets: list[str]) -> Tensor:
    """Each fleet's mean rate, kept above zero."""
    rates = layout.variables["reporting_rate"]
    owners = np.array(_fleets(rates))
    own = [np.flatnonzero(owners == (design.fleets[name].reporting or name)) for name in fleets]
    return ops.stack([rates.value[positions].mean() for positions in own]) + 1e-12


def _harvest_reporting(design: Design, priors: PriorSet, layout: Layout) -> Tensor:
    """The mean reporting rate of the fleets that share a harvest rate, weighted by their shares."""
    if weights := layout.variables.get("harvest_weight"):
        return weights.value @ _reporting(design, layout, _fleets(weights)) / weights.value.sum()
    alone = [fleet for fleet in design.fleets_with("effort") if not has_own_prior(priors, fleet)]
    return _reporting(design, layout, alone).sum()


def _reporting_knees(design: Design, rates: Variable, sharp: bool) -> Array:
    """F is the returns over reporting, so 1 / reporting is what adds to the total hazard.

    It makes a poor coordinate unless the returns or the prior cut off its long tail.
    """
    cells, returns = rate_of_cell(design), np.zeros(len(rates.priors))
    np.add.at(returns, cells, np.nan_to_num(design.returns[:, : cells.shape[1], : cells.shape[2]]))
    short_tail = np.array([prior.median < _TAIL * prior.quantile(0.001) for prior in rates.priors])
    if sharp:
        return np.where(short_tail | (returns >= _MANY), SHARP, OFF)
    return np.where(short_tail & (returns >= _SOME), GENTLE, OFF)


def _returns_by_year(design: Design, variable: Variable) -> Array:
    by_step = np.array([design.returns_by_step(fleet) for fleet in _fleets(variable)])
    return np.asarray(by_step.reshape(len(by_step), len(design.years), -1).sum(axis=2))
