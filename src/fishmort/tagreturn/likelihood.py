"""The tag-return model, from rates to the probability of each cell. See docs/tag-returns.md."""

import numpy as np

from fishmort.engine import ops
from fishmort.modelling import Array, Axis, Builder, Fates, Tensor
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.fishing import fishing
from fishmort.tagreturn.mortality import TINY, Mortality
from fishmort.tagreturn.reporting import Reporting
from fishmort.tagreturn.shedding import Shedding


def define(b: Builder, design: Design) -> None:
    structure, data = design.structure, design.data
    levels, level = design.levels("shedding_by_group", structure.shedding_by_group)
    mortality = Mortality(b, design)
    shedding = Shedding(b, structure, levels)
    reporting = Reporting(b, design)
    F_by_period = fishing(b, design)
    mortality.report_totals(b, F_by_period.sum(2))

    # Arrays are by cohort i and time step t, and F and r by fleet f too. Rates are per step.
    F = _met_by_cohorts(b, design, mortality, F_by_period)
    M = mortality.M(design.year_of_step, design.liberty, design.age) / design.periods
    r = reporting.by_cell()
    dying = F.sum(2) + (M + TINY)

    # A tag's anniversary splits its step in two parts, which differ only in shedding.
    before = shedding.time_before_anniversary(design)
    after = design.exposure - before
    level, liberty = level[:, None], design.liberty
    H_before = dying + shedding.of_form("rate", level, liberty - 1) / design.periods
    H_after = dying + shedding.of_form("rate", level, liberty) / design.periods
    log_keep = -shedding.of_form("step", level, liberty) * design.starts_liberty_year
    log_reaches = log_keep - H_before * before
    exposed = _time_at_risk(H_before, before) + ops.exp(log_reaches) * _time_at_risk(H_after, after)

    at_release = ops.exp(-shedding.initial_hazard[level[:, 0]])
    if structure.tagging_mortality:
        at_release = at_release * (1 - b.parameter("tagging_mortality"))
    fates = Fates(
        start=at_release,
        log_lasts=log_reaches - H_after * after,
        ends=exposed,
        seen=_with_pools(b, design, F * r),
        dated=_share_dated(b, design),
    )

    b.counts(
        "returns",
        *design.cell_axes,
        p=fates,
        observed=design.returns,
        totals=data.releases["released"].to_numpy(int),
        possible=design.possible,
        concentration=b.parameter("concentration") if structure.overdispersion else None,
    )
    reporting.observe_planted_tags(b)
    if len(data.double_tags):
        shedding.observe_double_tags(b, data.double_tags)


def _time_at_risk(H: Tensor, time: Array) -> Tensor:
    """(1 - exp(-H * time)) / H: how long a tag lasts, on average, in a stretch of `time`."""
    return -ops.expm1(-H * time) / H


def _met_by_cohorts(b: Builder, design: Design, mortality: Mortality, F: Tensor) -> Tensor:
    """From F by fleet, year and period, to F by cohort, step and fleet."""
    F = F.reshape((len(design.fleets), -1)).transpose((1, 0))
    F = F * mortality.selectivity(design.liberty, design.age)
    if design.structure.mixing == "complete":
        return F
    first = design.first_step[:, :, None].astype(float)
    return F * (first * b.parameter("mixing", design.fleet_axis) + (1 - first))


def _with_pools(b: Builder, design: Design, p: Tensor) -> Tensor:
    """Move the returns that name only a pool from its fleets to a column of its own."""
    if not design.pools:
        return p
    known = b.parameter("fleet_known", Axis("pool", fleet=design.pools))
    members = [design.positions(fleets) for fleets in design.pools.values()]
    pieces = [(fleets, known[np.full(len(fleets), k)]) for k, fleets in enumerate(members)]
    pooled = [p[:, :, fleets].sum(2) * (1 - known[k]) for k, fleets in enumerate(members)]
    named = p * ops.scatter(len(design.fleets), pieces, fill=1.0)
    return ops.concatenate([named, ops.stack(pooled, axis=2)], axis=2)


def _share_dated(b: Builder, design: Design) -> Tensor | None:
    """By column, the share of returns that give their date."""
    if not design.undated:
        return None
    axis = Axis("undated_fleet", fleet=[design.columns[c] for c in design.undated])
    pieces = [(np.array(design.undated), b.parameter("year_known", axis))]
    return ops.scatter(len(design.columns), pieces, fill=1.0)
