"""Each fleet's F through time: from catchability and effort, or as a parameter of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishmort._schema import Spec
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Axis, Builder, Tensor
from fishmort.modelling.rates import ByClass, Classes, Rate
from fishmort.modelling.rates.centres import Centres, given_centre
from fishmort.modelling.rates.classes import each_year, year_blocks
from fishmort.modelling.rates.levels import Rows, intercepts
from fishmort.priors import parse_prior
from fishmort.priors.sets import PriorSet, layered_priors
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.rates.effort import EffortSeries, complete_effort, effort_series


def fishing(b: Builder, design: Design) -> dict[str, Rate]:
    """Each fleet's F per year, at each time, for fish whose selectivity is 1."""
    F = _from_effort(b, design) | _without_effort(b, design)
    for fleet, season in _seasons(b, design).items():
        F[fleet] = F[fleet].times(season)
    terms = design.effects.terms_by_fleet(b, "F")
    return {fleet: F[fleet].times(*terms[fleet]) for fleet in design.fleets}


def trend_centres(design: Design, priors: PriorSet) -> Centres:
    """For each fleet with a trend in q, the year whose catchability is called q."""
    middle = (design.fitted.first_year + design.fitted.last_year) / 2
    paths = [("q_trend", name) for name in design.fleets_with("q_trend")]
    return {path: given_centre(priors, path, path[:1]) or middle for path in paths}


def layer_catchability(old: Spec, new: Spec) -> dict[str, Any]:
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


def _from_effort(b: Builder, design: Design) -> dict[str, Rate]:
    """F = q * effort * exp(trend * (year - centre) + deviation), for the fleets with effort."""
    fleets, every = design.fleets_with("effort"), effort_series(design)
    if not fleets:
        return {}
    q, years, F = _catchability(b, design, every), each_year(design.years), {}
    for f, effort in enumerate(complete_effort(b, design, every)):
        periods = Classes("period", range(every[f].per_year))
        F[fleets[f]] = Rate(ByClass(q[f]), [ByClass(effort * len(periods), years, periods)])
    if trending := design.fleets_with("q_trend"):
        trend = b.parameter("q_trend", Axis("trend_fleet", fleet=trending))
        for f, centre in enumerate(trend_centres(design, b.priors).values()):
            by_year = ops.exp(trend[f] * (np.array(design.years) - centre))
            F[trending[f]] = F[trending[f]].times(ByClass(by_year, years))
    if deviating := design.fleets_with("F_deviations"):
        axis = Axis("deviation_fleet", fleet=deviating)
        sd = b.parameter("F_deviation_sd", axis)[:, None]
        deviation = b.deviations("F_deviation", axis, design.year_axis, sd=sd)
        for f, name in enumerate(deviating):
            F[name] = F[name].times(ByClass(ops.exp(deviation[f]), years))
    return F


def _catchability(b: Builder, design: Design, every: list[EffortSeries]) -> Tensor:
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


def _from_total(b: Builder, design: Design, every: list[EffortSeries]) -> Tensor:
    """q from the fleets' total F at mean effort or, if that prior is given, their harvest rate."""
    fleets = Axis("harvest_fleet", fleet=[series.fleet for series in every])
    effort = np.array([series.yearly_mean for series in every])
    if b.priors.entry("harvest") is None and design.structure.defaults > 1:
        share = _shares(b, "q_weight", "F_shares", fleets)
        return b.parameter("F_at_mean_effort", summary=False) * share / effort
    share = _shares(b, "harvest_weight", "harvest.shares", fleets)
    total = b.parameter("harvest_total", quantity="harvest.total", summary=False)
    # The harvest rate at mean effort is 1 - exp(-q * effort), solved for q.
    return -ops.log1p(-total * share) / effort


def _without_effort(b: Builder, design: Design) -> dict[str, Rate]:
    """F has a value for each block of years, or else log F is a random walk from its first."""
    rows: list[tuple[str, int | None]] = []
    places = {}
    for name in design.fleets_with("F_by"):
        by = design.fleets[name].F_by
        assert by
        by = design.years[:1] if by == "random-walk" else by
        starts, blocks = year_blocks(f"fleets.{name}.F_by", by, design.years)
        places[name] = slice(len(rows), len(rows) + len(blocks)), blocks
        rows += [(name, start) for start in starts]
    if not rows:
        return {}
    own = intercepts(
        b,
        "F_block",
        [Axis("fleet_block", fleet=[name for name, _ in rows], year=[start for _, start in rows])],
        quantity="F",
        by_default=_F_about_its_level if design.structure.defaults > 1 else None,
        summary=[start is None and not design.effects.is_yearly("F", name) for name, start in rows],
    )
    if bases := [at for at, (name, _) in enumerate(rows) if _has_base(design, name)]:
        fleets, years = zip(*(rows[at] for at in bases), strict=True)
        b.report("F_base", own[np.array(bases)], Axis("F_base_row", fleet=fleets, year=years))
    F = {name: Rate(ByClass(own[at], blocks)) for name, (at, blocks) in places.items()}
    walking = [name for name in F if design.fleets[name].F_by == "random-walk"]
    if walking and len(design.years) > 1:
        axes = Axis("F_walk_fleet", fleet=walking), Axis("later_year", year=design.years[1:])
        sd = b.parameter("F_walk_sd", axes[0])[:, None]
        walk = b.deviations("F_step", *axes, sd=sd).cumsum(1)
        for f, name in enumerate(walking):
            by_year = ops.exp(ops.concatenate([np.zeros(1), walk[f]]))
            F[name] = F[name].times(ByClass(by_year, each_year(design.years)))
    return F


def _has_base(design: Design, fleet: str) -> bool:
    """Whether the fleet's F at average covariates gets rows of its own in the summary."""
    is_free = design.fleets[fleet].F_by in ("year", "random-walk")
    return design.effects.is_yearly("F", fleet) and not is_free


def _seasons(b: Builder, design: Design) -> dict[str, ByClass]:
    if not (seasonal := design.fleets_with("seasonal")):
        return {}
    axes = (
        Axis("seasonal_fleet", fleet=seasonal),
        Axis("period", period=range(1, design.periods + 1)),
    )
    weights = b.parameter("season_weight", *axes, summary=False)
    season = b.report("season", weights / weights.sum(1)[:, None], *axes)
    periods = Classes("period", range(design.periods))
    return {name: ByClass(season[f] * len(periods), periods) for f, name in enumerate(seasonal)}


def _F_about_its_level(b: Builder, rows: Rows) -> Tensor:
    """The fleets share out one level, and each fleet's years depart from its share.

    M has such a level too, so that no default prior splits Z between the two.
    """
    fleets = list(dict.fromkeys(row["fleet"] for row in rows))
    fleet = np.array([fleets.index(row["fleet"]) for row in rows])
    share = _shares(b, "F_weight", "F_shares", Axis("level_fleet", fleet=fleets))
    F = (b.parameter("F_level", summary=False) * share)[fleet]
    varying = np.flatnonzero(np.bincount(fleet) > 1)
    if not len(varying):
        return F
    spread = b.parameter(
        "F_spread", Axis("spread_fleet", fleet=[fleets[f] for f in varying]), summary=False
    )
    yearly = np.flatnonzero(np.isin(fleet, varying))
    axis = Axis.of_labels("F_row", [rows[at] for at in yearly.tolist()])
    departure = b.deviations(
        "F_departure", axis, sd=spread[np.searchsorted(varying, fleet[yearly])]
    )
    return F * ops.exp(ops.scatter(len(rows), [(yearly, departure)]))


def _shares(b: Builder, name: str, quantity: str, fleets: Axis) -> Tensor:
    """Each fleet's share of a total, from the Dirichlet whose parameters are `quantity`."""
    if len(fleets) == 1:
        return np.ones(1)
    weights = b.find_priors(quantity, (fleets,))
    if not all(weight.fixed for weight in weights):
        raise InputError(f"priors: {quantity} are a Dirichlet's parameters. Give numbers.")
    priors = [parse_prior(f"Gamma(alpha={weight.lower!r}, beta=1)") for weight in weights]
    gammas = b.parameter(name, fleets, quantity=quantity, priors=priors, summary=False)
    return gammas / gammas.sum()  # normalised gammas are a Dirichlet
