"""The tag-return model, from rates to the probability of each cell. See docs/tag-returns.md."""

import numpy as np

from fishmort.engine import ops
from fishmort.modelling import Axis, Builder, Tensor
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

    # Arrays are by cohort i and time step t, and F, r and p by fleet f too. Rates are per step.
    F = _met_by_cohorts(b, design, mortality, F_by_period)
    M = mortality.M(design.year_of_step, design.liberty, design.age) / design.periods
    shed_steadily = shedding.of_form("rate", level[:, None], design.liberty) / design.periods
    shed_at_once = shedding.of_form("step", level[:, None], design.liberty)
    r = reporting.by_cell()

    H = F.sum(2) + (M + shed_steadily + TINY)
    log_keep = -shed_at_once * design.starts_liberty_year
    log_lasts = -H * design.exposure  # a cohort meets only a part of its first step

    at_release = ops.exp(-shedding.initial_hazard[level][:, None])
    if structure.tagging_mortality:
        at_release = at_release * (1 - b.parameter("tagging_mortality"))
    in_step_before = ops.concatenate([np.zeros((len(level), 1)), (log_keep + log_lasts)[:, :-1]], 1)
    alive = at_release * ops.exp(in_step_before.cumsum(1))
    ends = -ops.expm1(log_lasts)  # 1 - exp(-H)
    p = (alive * (ops.exp(log_keep) * ends / H))[:, :, None] * (F * r)

    b.counts(
        "returns",
        *design.cell_axes,
        p=_with_unknown_dates(b, design, _with_pools(b, design, p)),
        observed=design.returns,
        totals=data.releases["released"].to_numpy(int),
        possible=design.possible,
        concentration=b.parameter("concentration") if structure.overdispersion else None,
    )
    reporting.observe_planted_tags(b)
    if len(data.double_tags):
        shedding.observe_double_tags(b, data.double_tags)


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


def _with_unknown_dates(b: Builder, design: Design, p: Tensor) -> Tensor:
    """Move the returns that give no date to one more time step."""
    if not design.undated:
        return p
    axis = Axis("undated_fleet", fleet=[design.columns[c] for c in design.undated])
    pieces = [(np.array(design.undated), b.parameter("year_known", axis))]
    known = ops.scatter(len(design.columns), pieces, fill=1.0)
    watched = (design.possible & ~np.isnan(design.returns))[:, :-1].astype(float)
    return ops.concatenate([p * known, ((p * watched).sum(1) * (1 - known))[:, None]], axis=1)
