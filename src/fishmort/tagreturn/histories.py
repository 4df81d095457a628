"""What follows from a fish's first report: its later reports, and the tags that were on it.

Each is an observation of its own, given all that came before, so with the first reports they
multiply to the likelihood of whole histories.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishmort.data.canonical import where
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Counts, Tensor
from fishmort.modelling.observations import Histories
from fishmort.modelling.states import StretchCounts
from fishmort.modelling.states.counts import distinct_cells
from fishmort.tagreturn.reports import Reports
from fishmort.tagreturn.simulating import simulate_histories
from fishmort.tagreturn.stretches import Stretches
from fishmort.tagreturn.tag_states import TagStates


class FirstReports(StretchCounts):
    """Each tag's first return. A study whose histories go on from there is simulated whole."""

    def __init__(
        self,
        tags: TagStates,
        stretches: Stretches,
        possible: Array,
        concentration: Tensor | None,
        dated: Tensor | None,
    ) -> None:
        design, self.tags, self.stretches = tags.design, tags, stretches
        counts = design.returns, stretches.totals, design.cell_axes, possible
        super().__init__("returns", tags.of(stretches), *counts, concentration, dated)

    def new_data(self, value_of: Callable[[Tensor], Array], rng: np.random.Generator) -> Array:
        """The counts or, for whole histories, a record with the fields of each of `Reports`."""
        if not self.tags.design.follows_histories:
            return super().new_data(value_of, rng)
        dated, size = (x if x is None else value_of(x) for x in (self.dated, self.concentration))
        tags = self.tags.with_values(value_of)
        reports = simulate_histories(tags, self.stretches, dated, size, rng)
        return np.rec.fromarrays(reports, names=Reports._fields)


class _Ends(NamedTuple):
    """Some reports, and the stretches that they end."""

    counts: StretchCounts
    stretches: Stretches
    reports: Reports
    stretch: Array  # of each report

    @property
    def cells(self) -> tuple[Array, Array, Array]:
        return self.stretch, self.reports.step, self.reports.column


def observe_histories(b: Builder, first: FirstReports) -> None:
    tags, design = first.tags, first.tags.design
    reports = Reports.of(design)
    firsts = reports.take(~reports.is_later)
    parts = [_Ends(first, first.stretches, firsts, firsts.cohort)]
    first.histories = Histories(None, firsts.fish, first.position_of(parts[0].cells))
    if reports.goes_back(design).any():
        parts.append(_later_returns(tags, reports, first.dated))
        b.observe(parts[-1].counts)
    if tags.shedding.loses_tags and (counts := _tags_present(tags, parts)):
        b.observe(counts)


def _later_returns(tags: TagStates, reports: Reports, dated: Tensor | None) -> _Ends:
    design, back = tags.design, reports.goes_back(tags.design)
    stretches, kind = reports.take(back).pooled_restarts(design, tags.areas.of_fleet)
    comes_again = np.roll(reports.is_later, -1)[back]
    later = reports.take(reports.is_later)
    cells = kind[comes_again], later.step, later.column

    observed, possible = 0 * design.returns[stretches.cohort], tags.areas.possible(stretches)
    if (faulty := ~(possible & ~np.isnan(observed))[cells]).any():
        row = int(np.flatnonzero(reports.is_later)[faulty.argmax()])
        raise InputError(
            f"{where(design.data, 'reports', row)}: the fish was reported again by "
            f"{design.columns[reports.column[row]]!r} under zero effort, where its returns were "
            "not recorded, or in an area that it could not have reached. Correct the report, the "
            "effort or priors.movement."
        )
    np.add.at(observed, cells, 1)

    year, period = np.divmod(stretches.step, design.periods)
    labels = {
        "restart": range(1, len(year) + 1),
        "went_back_year": design.years[0] + year,
        "went_back_period": period + 1,
    }
    axes = (Axis("restart", **labels), *design.cell_axes[1:])
    counts = StretchCounts(
        "later_returns", tags.of(stretches), observed, stretches.totals, axes, possible, None, dated
    )
    outcome = len(counts.observed) + kind  # never seen again, unless it was
    outcome[comes_again] = counts.position_of(cells)
    counts.histories = Histories(stretches.cohort, reports.fish[back], outcome)
    return _Ends(counts, stretches, later, cells[0])


def _tags_present(tags: TagStates, parts: list[_Ends]) -> Counts | None:
    """Of the fish in a cell that set out with two tags, the number that were down to one."""
    cohorts: list[Array] = []
    shares, steps, counted, units = [], [], [], []
    for part in parts:
        chosen = (part.stretches.tags[part.stretch] == 2) & (part.reports.tags > 0)
        if not chosen.any():
            continue
        unit, (first,) = distinct_cells(*(axis[chosen] for axis in part.cells))
        cells, seen = tuple(axis[chosen][first] for axis in part.cells), part.counts.states.seen
        with_one = part.counts.cells_of(seen * (tags.tags == 1).astype(float)[:, None])
        shares.append(with_one[cells] / part.counts.cells_of(seen)[cells])
        units.append(unit + sum(map(len, cohorts)))
        cohorts.append(part.stretches.cohort[cells[0]])
        steps.append(cells[1])
        counted.append(part.reports.take(chosen))
    if not shares:
        return None

    unit, cohort, step = map(np.concatenate, (units, cohorts, steps))
    reports, design = Reports.joined(counted), tags.design
    is_dated = step < len(design.year_of_step)
    liberty = np.where(is_dated, design.liberty[cohort, step * is_dated], None)
    axes = (
        Axis("counted_return", counted_return=range(1, len(cohort) + 1), year_at_liberty=liberty),
        Axis("double_tag_outcome", outcome=["one tag"]),
    )
    p, has_one = ops.concatenate(shares)[:, None], reports.tags == 1
    counts = Counts(
        "tags_present", p, np.bincount(unit, has_one), np.bincount(unit), axes, True, None
    )
    counts.histories = Histories(cohort, reports.fish, unit + len(cohort) * ~has_one)
    return counts
