"""The tag-return model, from rates to the probability of each cell. See docs/tag-returns.md."""

from __future__ import annotations

import numpy as np

from fishmort.inference import ops
from fishmort.inference.builder import Builder
from fishmort.inference.layout import Axis
from fishmort.inference.ops import Tensor
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.fishing import fishing
from fishmort.tagreturn.mortality import TINY, Mortality
from fishmort.tagreturn.reporting import Reporting
from fishmort.tagreturn.shedding import Shedding


def define(b: Builder, design: Design) -> None:
    structure, data = design.structure, design.data
    levels, level = design.levels("shedding_by_group", structure.shedding_by_group)
    mortality = Mortality(b, design)
    shedding = Shedding(b, structure, levels, design.sharp)
    reporting = Reporting(b, design)
    F_by_period = fishing(b, design, reporting.typical())
    mortality.report_totals(b, F_by_period.sum(2))

    # From here on, arrays are by cohort, time step and fleet, and rates are per step.
    F = F_by_period.reshape((len(design.fleets), -1)).transpose((1, 0))
    F = F * mortality.selectivity(design.liberty, design.age)
    if structure.mixing == "incomplete":
        first = design.first_step[:, :, None].astype(float)
        F = F * (first * b.parameter("mixing", design.fleet_axis) + (1 - first))
    M = mortality.M(design.year_of_step, design.liberty, design.age) / design.periods
    shed = shedding.at(level[:, None], design.liberty)

    H = F.sum(2) + (M + shed * ((shedding.form == "rate") / design.periods) + TINY)
    shed_at_start = shed * (design.starts_liberty_year * float(shedding.form == "step"))
    lost_during = -ops.expm1(-H * design.exposure)
    lost_before = ops.concatenate([np.zeros((len(level), 1)), (H * design.exposure)[:, :-1]], 1)
    alive = ops.exp(
        -(lost_before + shed_at_start).cumsum(1) - shedding.initial_hazard[level][:, None]
    )
    if structure.tagging_mortality:
        alive = alive * (1 - b.parameter("tagging_mortality"))
    p = (alive * (lost_during / H))[:, :, None] * (F * reporting.by_cell())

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
