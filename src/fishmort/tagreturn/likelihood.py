"""The tag-return model, from rates to the probability of each cell."""

from dataclasses import replace

import numpy as np

from fishmort.engine import ops
from fishmort.modelling import Array, Axis, Builder, Fates, Tensor
from fishmort.modelling.cohorts import Cohorts
from fishmort.modelling.moving import MovingCohorts
from fishmort.modelling.rates import rates_at
from fishmort.modelling.rates.deaths import TINY
from fishmort.tagreturn.areas import Areas
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.mortality import Mortality
from fishmort.tagreturn.reporting import Reporting
from fishmort.tagreturn.shedding import Shedding


def observe_returns(
    b: Builder, mortality: Mortality, shedding: Shedding, reporting: Reporting
) -> None:
    """The tags of each cohort that come back, by time step and fleet."""
    design, areas = mortality.design, mortality.areas
    structure, data = design.structure, design.data
    level = design.levels("shedding_by_group", structure.shedding_by_group)[1]

    # Rates are per year. Arrays are by cohort, time step, and then fleet (F and r) or area.
    cells = replace(design.cells, length=mortality.lengths.by_cohort)
    F, r = mortality.captures(cells), rates_at(reporting.rates, cells)
    if structure.mixing != "complete":
        F = F * _mixing(b, design)
    dying = F @ areas.fished_by + (rates_at(mortality.M, cells) + TINY)

    # A tag's anniversary splits its step in two parts, which differ only in shedding.
    before = shedding.time_before_anniversary(design)[:, :, None] / design.periods
    after = design.exposure[:, :, None] / design.periods - before
    tags, liberty = level[:, None, None], design.liberty[:, :, None]
    H_before = dying + shedding.of_form("rate", tags, liberty - 1)
    H_after = dying + shedding.of_form("rate", tags, liberty)
    log_keep = -shedding.of_form("step", tags, liberty) * design.starts_liberty_year[:, :, None]
    log_reaches = log_keep - H_before * before
    log_lasts = log_reaches - H_after * after
    exposed = _time_at_risk(H_before, before) + ops.exp(log_reaches) * _time_at_risk(H_after, after)

    at_release = ops.exp(-shedding.initial_hazard[level])
    if structure.tagging_mortality:
        at_release = at_release * (1 - b.parameter("tagging_mortality"))
    reported = _with_pools(b, design, (F * r)[:, :, None] * areas.fished_by.T)  # by area and column
    dated = _share_dated(b, design)
    concentration = b.parameter("concentration") if structure.overdispersion else None

    counts = design.returns, data.releases["released"].to_numpy(int), design.cell_axes
    if areas.moving:
        moves, possible = areas.moves(b)
        fates = Fates(at_release, log_lasts, exposed, _with_strays(b, areas, reported), dated)
        b.observe(MovingCohorts("returns", fates, moves, *counts, possible, concentration))
    else:
        fates = Fates(at_release, log_lasts[:, :, 0], exposed[:, :, 0], reported[:, :, 0], dated)
        b.observe(Cohorts("returns", fates, *counts, design.possible, concentration))


def _time_at_risk(H: Tensor, time: Array) -> Tensor:
    """(1 - exp(-H * time)) / H: how long a tag lasts, on average, in a stretch of `time`."""
    return -ops.expm1(-H * time) / H


def _mixing(b: Builder, design: Design) -> Tensor:
    """By cohort, step and fleet: F relative to that of mixed fish."""
    structure, released = design.structure, design.data.releases["year"].to_numpy(int)
    years, year = np.unique(released, return_inverse=True)
    axes = [design.fleet_axis]
    if structure.mixing_by == "year":
        axes.append(Axis("mixing_year", year=years))
    if structure.mixing_steps > 1:
        axes.append(Axis("mixing_step", step=range(1, structure.mixing_steps + 1)))
    mixing = b.parameter("mixing", *axes).reshape((len(design.fleets), -1, structure.mixing_steps))
    elapsed = design.at_large.cumsum(axis=1) - 1
    unmixed = (elapsed < structure.mixing_steps)[:, :, None].astype(float)
    own_year = year[:, None] if structure.mixing_by == "year" else 0
    step = np.clip(elapsed, 0, structure.mixing_steps - 1)
    return mixing.transpose((1, 2, 0))[own_year, step] * unmixed + (1 - unmixed)


def _with_strays(b: Builder, areas: Areas, reported: Tensor) -> Tensor:
    """No fish has moved in its step of release, so a return from afar counts as one from home."""
    if not areas.has_strays:
        return reported
    elsewhere = areas.strays()[:, :, None].astype(float)
    columns = elsewhere.sum(axis=3, keepdims=True)
    share = b.parameter("stray_returns") * np.minimum(columns, 1)
    return reported * (1 - share) + share * reported.sum(3)[..., None] * (
        elsewhere / np.maximum(columns, 1)
    )


def _with_pools(b: Builder, design: Design, p: Tensor) -> Tensor:
    """Move the returns that name only a pool from its fleets to a column of its own."""
    if not design.pools:
        return p
    known = b.parameter("fleet_known", Axis("pool", fleet=design.pools))
    members = [design.positions(fleets) for fleets in design.pools.values()]
    pieces = [(fleets, known[np.full(len(fleets), k)]) for k, fleets in enumerate(members)]
    pooled = [p[..., fleets].sum(3) * (1 - known[k]) for k, fleets in enumerate(members)]
    named = p * ops.scatter(len(design.fleets), pieces, fill=1.0)
    return ops.concatenate([named, ops.stack(pooled, axis=3)], axis=3)


def _share_dated(b: Builder, design: Design) -> Tensor | None:
    """By column, the share of returns that give their date."""
    if not design.undated:
        return None
    axis = Axis("undated_fleet", fleet=[design.columns[c] for c in design.undated])
    pieces = [(np.array(design.undated), b.parameter("year_known", axis))]
    return ops.scatter(len(design.columns), pieces, fill=1.0)
