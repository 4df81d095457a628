"""Each fleet's F through time: from catchability and effort, or as a parameter of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Axis, Builder, Tensor
from fishmort.modelling.blocks import blocks
from fishmort.modelling.levels import rates
from fishmort.priors.sets import PriorSet, layered_priors
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.effort import Series, complete_effort, effort_series
from fishmort.tagreturn.levels import F_about_its_level, shares


def fishing(b: Builder, design: Design) -> Tensor:
    """F by fleet, year and period; a year's periods add up to its F."""
    parts = _from_effort(b, design) | _without_effort(b, design)
    seasons = _seasons(b, design)
    for fleet in design.fleets:
        if fleet in seasons:
            parts[fleet] = parts[fleet] * seasons[fleet]
        elif not _effort_by_period(design, fleet):
            parts[fleet] = parts[fleet] * np.full(design.periods, 1 / design.periods)
        if design.effects.is_yearly("F", fleet):
            parts[fleet] = parts[fleet] * ops.exp(design.effects.on_average(b, "F", fleet))
    return ops.stack([parts[fleet] for fleet in design.fleets])


def layer_catchability(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `new` over `old`, where `q` and `harvest` each take the other's place."""
    below = dict(old)
    if "harvest" in new:
        below.pop("q", None)
    if "q" in new and isinstance(below.get("harvest"), Mapping):
        harvest = dict(below.pop("harvest"))
        if isinstance(new["q"], Mapping) and "default" not in new["q"]:
            if isinstance(harvest.get("shares"), Mapping):
                harvest["shares"] = {
                    k: v for k, v in harvest["shares"].items() if k not in new["q"]
                }
            if harvest.get("shares", True):
                below["harvest"] = harvest
    return layered_priors(below, new)


def _from_effort(b: Builder, design: Design) -> dict[str, Tensor]:
    fleets, every = design.fleets_with("effort"), effort_series(design)
    if not fleets:
        return {}
    q = _catchability(b, design, every)
    efforts = complete_effort(b, design, every)
    F = {name: q[f] * efforts[f] for f, name in enumerate(fleets)}
    if trending := design.fleets_with("q_trend"):
        trend = b.parameter("q_trend", Axis("trend_fleet", fleet=trending))
        from_middle = np.array(design.years)[:, None] - np.mean(design.years)
        for f, name in enumerate(trending):
            F[name] = F[name] * ops.exp(trend[f] * from_middle)
    if deviating := design.fleets_with("F_deviations"):
        axis = Axis("deviation_fleet", fleet=deviating)
        sd = b.parameter("F_deviation_sd", axis)[:, None]
        deviation = b.deviations("F_deviation", axis, design.year_axis, sd=sd)
        for f, name in enumerate(deviating):
            F[name] = F[name] * ops.exp(deviation[f])[:, None]
    return F


def _catchability(b: Builder, design: Design, every: list[Series]) -> Tensor:
    axis = Axis("effort_fleet", fleet=[series.fleet for series in every])
    is_direct = np.array([has_own_prior(b.priors, series.fleet) for series in every])
    if is_direct.all():
        return b.parameter("q", axis)
    direct, shared = np.flatnonzero(is_direct), np.flatnonzero(~is_direct)
    pieces = [(shared, _from_total(b, design, [every[f] for f in shared]))]
    if len(direct):
        own = Axis("q_fleet", fleet=[every[f].fleet for f in direct])
        q = b.parameter("q_own", own, quantity="q", summary=False)
        pieces.append((direct, q))
    return b.report("q", ops.scatter(len(every), pieces), axis)


def has_own_prior(priors: PriorSet, fleet: str) -> bool:
    q, harvest = priors.entry("q"), priors.entry("harvest")
    if q is None or harvest is None:
        return q is not None
    own = not isinstance(q, Mapping) or fleet in q or "default" in q
    weights = harvest.get("shares")
    if own and (not isinstance(q, Mapping) or (isinstance(weights, Mapping) and fleet in weights)):
        raise InputError(f"priors: both q and harvest set the catchability of {fleet!r}. Keep one.")
    return own


def _from_total(b: Builder, design: Design, every: list[Series]) -> Tensor:
    """q from the fleets' total F at mean effort or, if that prior is given, their harvest rate."""
    fleets = Axis("harvest_fleet", fleet=[series.fleet for series in every])
    effort = np.array([series.yearly_mean for series in every])
    if b.priors.entry("harvest") is None and design.structure.defaults > 1:
        share = shares(b, "q_weight", "F_shares", fleets)
        return b.parameter("F_at_mean_effort", summary=False) * share / effort
    share = shares(b, "harvest_weight", "harvest.shares", fleets)
    total = b.parameter("harvest_total", quantity="harvest.total", summary=False)
    return -ops.log1p(-total * share) / effort


def _without_effort(b: Builder, design: Design) -> dict[str, Tensor]:
    rows: list[tuple[str, int | None]] = []
    index = {}
    for name in design.fleets_with("F_by"):
        by = design.fleets[name].F_by
        by = design.years[:1] if by == "random-walk" else by
        starts, block = blocks(f"fleets.{name}.F_by", by, design.years)
        index[name] = len(rows) + block
        rows += [(name, start) for start in starts]
    if not rows:
        return {}
    own = rates(
        b,
        "F_block",
        [Axis("fleet_block", fleet=[name for name, _ in rows], year=[start for _, start in rows])],
        quantity="F",
        by_default=F_about_its_level if design.structure.defaults > 1 else None,
        summary=[start is None and not design.effects.is_yearly("F", name) for name, start in rows],
    )
    if bases := [at for at, (name, _) in enumerate(rows) if _has_base(design, name)]:
        fleets, years = zip(*(rows[at] for at in bases), strict=True)
        b.report("F_base", own[np.array(bases)], Axis("F_base_row", fleet=fleets, year=years))
    F = {name: own[block] for name, block in index.items()}
    walking = [name for name in index if design.fleets[name].F_by == "random-walk"]
    if walking and len(design.years) > 1:
        axes = Axis("F_walk_fleet", fleet=walking), Axis("later_year", year=design.years[1:])
        sd = b.parameter("F_walk_sd", axes[0])[:, None]
        walk = b.deviations("F_step", *axes, sd=sd).cumsum(1)
        for f, name in enumerate(walking):
            F[name] = F[name] * ops.exp(ops.concatenate([np.zeros(1), walk[f]]))
    return {name: yearly[:, None] for name, yearly in F.items()}


def _has_base(design: Design, fleet: str) -> bool:
    """Whether the fleet's F at average covariates gets rows of its own in the summary."""
    is_free = design.fleets[fleet].F_by in ("year", "random-walk")
    return design.effects.is_yearly("F", fleet) and not is_free


def _seasons(b: Builder, design: Design) -> dict[str, Tensor]:
    if not (seasonal := design.fleets_with("seasonal")):
        return {}
    axes = (
        Axis("seasonal_fleet", fleet=seasonal),
        Axis("period", period=range(1, design.periods + 1)),
    )
    weights = b.parameter("season_weight", *axes, summary=False)
    season = b.report("season", weights / weights.sum(1)[:, None], *axes)
    return {name: season[f] for f, name in enumerate(seasonal)}


def _effort_by_period(design: Design, fleet: str) -> bool:
    effort = design.data.effort
    return bool(
        design.fleets[fleet].effort and effort["period"][effort["fleet"] == fleet].notna().any()
    )
