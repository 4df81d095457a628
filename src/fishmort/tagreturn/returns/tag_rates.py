"""The rates at which tags at large are lost or reported, worked out once for each situation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishmort.data.records.reading import TAGS_ON
from fishmort.engine import ops
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.modelling.rates import Cells, rates_at
from fishmort.modelling.rates.deaths import TINY
from fishmort.modelling.states.counts import distinct_cells
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.rates.mortality import Mortality
from fishmort.tagreturn.rates.reporting import Reporting
from fishmort.tagreturn.rates.shedding import Shedding


class TagRates(NamedTuple):
    """The first five are by situation: a kind of cohort in a time step."""

    ending: Tensor  # and by state: the fish dies, is reported, or has its tags taken
    reported: Tensor  # and by state and column
    shed_before: Tensor  # the hazard to each tag, until the anniversary of release
    shed_after: Tensor
    shed_at_once: Tensor  # on that anniversary
    lost_at_release: Tensor  # by cohort, the hazard to each tag
    survives_tagging: Tensor
    survives_capture: Tensor  # by fleet
    movement: Tensor  # from area to area: the chances in a step, or else the continuous rates
    stray_share: Tensor


def tag_rates(
    b: Builder, mortality: Mortality, shedding: Shedding, reporting: Reporting
) -> tuple[Array, TagRates]:
    """The situation of each cohort in each step, and all the rates but those of movement."""
    design, areas, structure = mortality.design, mortality.areas, mortality.design.structure
    level = design.levels("shedding_by_group", structure.shedding_by_group)[1]
    situation, (cohort, step) = _situations(mortality, shedding, reporting, level)

    # Arrays are by situation, number of tags, and then fleet or area.
    cells = _cells(mortality, cohort[:, None], step[:, None])
    F, M = mortality.captures(cells), rates_at(mortality.M, cells)
    if structure.mixing != "complete":
        F = F * _mixing(b, design, cohort[:, None], step[:, None])
    r = rates_at(reporting.rates, _by_tags_left(design, cells))
    r = ops.broadcast_to(r, (len(step), len(numbers_of_tags(design)), len(design.fleets)))
    ends_stretch: Tensor = np.ones(len(design.fleets))
    if design.leaves_tag_on.any():
        # A fish that goes back unreported and lives is still at large. So is one whose report
        # falls where the record has a gap.
        r = r * (1 - design.leaves_tag_on * _unobserved(design)[cohort, step][:, None])
        ends_stretch = 1 - design.leaves_tag_on * (1 - r) * (1 - mortality.lethal)
    # H = M + the sum of F over the area's fleets, apart from shedding. A fleet that leaves the tag
    # on adds only F r + F (1 - r) d, where d is its hooking mortality.
    ending = (F * ends_stretch) @ areas.fished_by + (M + TINY)
    states = (len(step), len(numbers_of_tags(design)), len(areas.names))

    lives = 1 - b.parameter("tagging_mortality") if structure.tagging_mortality else np.ones(())
    # Tags are reported at the rate F r, by each fleet in its own area.
    reported = _with_pools(b, design, (F * r)[:, :, None] * areas.fished_by.T)
    tag_level, liberty = level[cohort], design.liberty[cohort, step]
    return situation, TagRates(
        ending=ops.broadcast_to(ending, states).reshape((len(step), -1)),
        reported=reported.reshape((len(step), -1, len(design.columns))),
        shed_before=shedding.of_form("rate", tag_level, liberty - 1),
        shed_after=shedding.of_form("rate", tag_level, liberty),
        shed_at_once=shedding.of_form("step", tag_level, liberty),
        lost_at_release=shedding.initial_hazard[level],
        survives_tagging=lives,
        survives_capture=1 - mortality.lethal,
        movement=np.ones((1, 1)),
        stray_share=np.zeros(()),
    )


def numbers_of_tags(design: Design) -> Array:
    return np.array([1, 2] if design.has_two_tags else [1])


def _situations(
    mortality: Mortality, shedding: Shedding, reporting: Reporting, tag_level: Array
) -> tuple[Array, tuple[Array, Array]]:
    """Cohorts that meet the same rates in a step share a situation. With it comes one of each."""
    design, structure = mortality.design, mortality.design.structure
    goes_by = set().union(*(rate.goes_by for rate in [*mortality.rates, *reporting.rates]))
    elapsed = design.at_large.cumsum(axis=1)
    columns = [design.cells.step, tag_level[:, None]]
    columns += [x.astype(str) for name, x in design.cells.groups.items() if name in goes_by]
    columns.append(
        design.liberty if "liberty" in goes_by else design.liberty.clip(0, shedding.classes + 1)
    )
    if "age" in goes_by:
        columns.append(design.age)
    if structure.growth:
        columns += [elapsed, design.exposure.cumsum(axis=1)]
    if structure.mixing != "complete":
        release_year = design.data.releases["year"].to_numpy(int)[:, None]
        columns.append(elapsed.clip(0, structure.mixing_steps + 1))
        columns.append(release_year * (elapsed <= structure.mixing_steps))
    if design.leaves_tag_on.any():
        columns += list(np.moveaxis(_unobserved(design), 2, 0))
    cohort, step = np.nonzero(design.at_large)
    situation = np.zeros(elapsed.shape, dtype=np.intp)
    situation[cohort, step], first = distinct_cells(
        *(np.broadcast_to(column, elapsed.shape)[cohort, step] for column in columns)
    )
    return situation, (cohort[first], step[first])


def _cells(mortality: Mortality, cohort: Array, step: Array) -> Cells:
    design, length = mortality.design, mortality.lengths.by_cohort
    if mortality.lengths.used:
        length = length[cohort, step if design.structure.growth else 0]
    groups = {name: labels[cohort, 0] for name, labels in design.cells.groups.items()}
    liberty, age = design.liberty[cohort, step], design.age[cohort, step]
    return Cells(step, design.periods, groups, liberty=liberty, age=age, length=length)


def _by_tags_left(design: Design, cells: Cells) -> Cells:
    """Whether a fish is reported depends on the tags that it has, and not those it was given."""
    if not design.has_two_tags:
        return cells
    return replace(cells, groups={**cells.groups, TAGS_ON: numbers_of_tags(design)[None]})


def _unobserved(design: Design) -> Array:
    """By cohort, step and fleet: 1 where returns were not recorded."""
    return np.isnan(design.returns[:, : len(design.year_of_step), : len(design.fleets)]) * 1.0


def _mixing(b: Builder, design: Design, cohort: Array, step: Array) -> Tensor:
    """With one more axis, the last, over fleets: F relative to that of mixed fish."""
    structure, released = design.structure, design.data.releases["year"].to_numpy(int)
    years, year = np.unique(released, return_inverse=True)
    axes = [design.fleet_axis]
    if structure.mixing_by == "year":
        axes.append(Axis("mixing_year", year=years))
    if structure.mixing_steps > 1:
        axes.append(Axis("mixing_step", step=range(1, structure.mixing_steps + 1)))
    mixing = b.parameter("mixing", *axes).reshape((len(design.fleets), -1, structure.mixing_steps))
    elapsed = (design.at_large.cumsum(axis=1) - 1)[cohort, step]
    unmixed = (elapsed < structure.mixing_steps)[:, :, None].astype(float)
    own_year = year[cohort] if structure.mixing_by == "year" else 0
    own_step = np.minimum(elapsed, structure.mixing_steps - 1)
    return mixing.transpose((1, 2, 0))[own_year, own_step] * unmixed + (1 - unmixed)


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
