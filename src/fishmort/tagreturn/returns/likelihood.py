"""The likelihood of the tags that come back.

Each cohort's first returns are multinomial. A fish's later reports, and the number of tags that
were on it, are observations of their own. Each is given all that came before, so with the first
returns they multiply to the likelihood of whole histories.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishmort.data.canonical import where
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Counts, Tensor
from fishmort.modelling.observations import Histories, dirichlet_weights
from fishmort.modelling.states import StretchCounts, evaluator_of
from fishmort.modelling.states.counts import distinct_cells
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.rates.mortality import Mortality
from fishmort.tagreturn.rates.reporting import Reporting
from fishmort.tagreturn.rates.shedding import Shedding
from fishmort.tagreturn.returns.stretches import Reports, Stretches, first_stretches
from fishmort.tagreturn.returns.tag_rates import numbers_of_tags, tag_rates
from fishmort.tagreturn.returns.tag_states import TagStates

UNREACHABLE = (
    "in an area that those tags could not have reached by then. Correct the return or the "
    "fleet's area, or allow that move in priors.movement."
)
_NEXT_TO_NOTHING = 1e-300  # a prior may draw rates under which a cell's chance rounds to zero


def observe_returns(
    b: Builder, mortality: Mortality, shedding: Shedding, reporting: Reporting
) -> Tensor:
    """The tags of each cohort that come back, by time step and fleet. It returns the movement."""
    design, areas = mortality.design, mortality.areas
    situation, rates = tag_rates(b, mortality, shedding, reporting)
    dated = _share_dated(b, design)
    concentration = b.parameter("concentration") if design.structure.overdispersion else None
    if areas.moving:
        rates = rates._replace(movement=areas.movement(b))
    if areas.has_strays:
        rates = rates._replace(stray_share=b.parameter("stray_returns"))
    tags = TagStates(design, areas, shedding, situation, rates)

    first = first_stretches(design, areas.of_cohort)
    possible = areas.possible(first)
    design.refuse_returns(~possible, UNREACHABLE)
    returns = FirstReports(tags, first, possible, concentration, dated)
    b.observe(returns)
    if len(design.data.reports):
        _observe_histories(b, returns)
    return rates.movement


def _share_dated(b: Builder, design: Design) -> Tensor | None:
    """By column, the share of returns that give their date."""
    if not design.undated:
        return None
    axis = Axis("undated_fleet", fleet=[design.columns[c] for c in design.undated])
    pieces = [(np.array(design.undated), b.parameter("year_known", axis))]
    return ops.scatter(len(design.columns), pieces, fill=1.0)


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
        super().__init__(
            "returns",
            tags.of(stretches),
            observed=design.returns,
            totals=stretches.totals,
            axes=design.cell_axes,
            possible=possible,
            concentration=concentration,
            dated=dated,
        )

    def new_data(self, value_of: Callable[[Tensor], Array], rng: np.random.Generator) -> Array:
        """The counts or, for whole histories, a record with the fields of each of `Reports`."""
        if not self.tags.design.follows_histories:
            return super().new_data(value_of, rng)
        dated = None if self.dated is None else value_of(self.dated)
        concentration = None if self.concentration is None else value_of(self.concentration)
        tags = self.tags.with_values(value_of)
        reports = _simulate_histories(tags, self.stretches, dated, concentration, rng)
        fields = [(name, column.dtype) for name, column in reports._asdict().items()]
        return np.rec.fromarrays(reports, dtype=fields)


class _Ends(NamedTuple):
    """Some reports, and the stretches that they end."""

    counts: StretchCounts
    stretches: Stretches
    reports: Reports
    stretch: Array  # of each report

    @property
    def cells(self) -> tuple[Array, Array, Array]:
        return self.stretch, self.reports.step, self.reports.column


def _observe_histories(b: Builder, first: FirstReports) -> None:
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
    """A multinomial for each kind of stretch that starts when a fish goes back with its tag."""
    design, back = tags.design, reports.goes_back(tags.design)
    stretches, kind = reports.take(back).pooled_restarts(design, tags.areas.of_fleet)
    comes_again = np.roll(reports.is_later, -1)[back]
    later = reports.take(reports.is_later)
    cells = kind[comes_again], later.step, later.column

    observed = 0 * design.returns[stretches.cohort]  # which stays NaN where nothing was recorded
    possible = tags.areas.possible(stretches)
    if (faulty := ~(possible & ~np.isnan(observed))[cells]).any():
        row = int(np.flatnonzero(reports.is_later)[faulty.argmax()])
        raise InputError(
            f"{where(design.data, 'reports', row)}: the fish was reported again by "
            f"{design.columns[reports.column[row]]!r} under zero effort, where its returns were "
            "not recorded, or in an area that it could not have reached. Correct the report, the "
            "effort or priors.movement."
        )
    np.add.at(observed, cells, 1)
    _refuse_tags_shed_out_of_turn(tags, stretches, reports, cells[0])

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


def _refuse_tags_shed_out_of_turn(
    tags: TagStates, stretches: Stretches, reports: Reports, stretch: Array
) -> None:
    """Where tags go only at release or once a year. `stretch` is that of each later report."""
    if not tags.shedding.loses_tags or tags.shedding.form == "rate":
        return
    later, could_shed = reports.take(reports.is_later), tags.sheds_at_once(stretches).cumsum(axis=1)
    could_shed = could_shed[stretch, np.minimum(later.step, could_shed.shape[1] - 1)] > 0
    if (faulty := (stretches.tags[stretch] == 2) & (later.tags == 1) & ~could_shed).any():
        row = int(np.flatnonzero(reports.is_later)[faulty.argmax()])
        when = "as a year at liberty starts" if tags.shedding.form == "step" else "at release"
        raise InputError(
            f"{where(tags.design.data, 'reports', row)}: the fish has lost a tag since its last "
            f"report, which it cannot do where tags are lost only {when} ({faulty.sum():,} such "
            'in all). Set shedding = "rate", or correct tags_present.'
        )


def _tags_present(tags: TagStates, parts: list[_Ends]) -> Counts | None:
    """Of the fish in a cell that set out with two tags, the number that were down to one."""
    cohorts: list[Array] = []
    shares, steps, counted, units = [], [], [], []
    for part in parts:
        chosen = (part.stretches.tags[part.stretch] == 2) & (part.reports.tags > 0)
        if not chosen.any():
            continue
        unit, (first,) = distinct_cells(*(axis[chosen] for axis in part.cells))
        cells = tuple(axis[chosen][first] for axis in part.cells)
        # P(one tag | reported in this cell) = P(reported there with one) / P(reported there)
        seen = part.counts.states.seen
        with_one = part.counts.cells_of(seen * (tags.tags == 1).astype(float)[:, None])
        shares.append(with_one[cells] / (part.counts.cells_of(seen)[cells] + _NEXT_TO_NOTHING))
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
    # Each such cell is one binomial.
    p, has_one = ops.concatenate(shares)[:, None], reports.tags == 1
    counts = Counts(
        "tags_present", p, np.bincount(unit, has_one), np.bincount(unit), axes, True, None
    )
    counts.histories = Histories(cohort, reports.fish, unit + len(cohort) * ~has_one)
    return counts


def _simulate_histories(
    tags: TagStates,
    stretches: Stretches,
    dated: Array | None,
    concentration: Array | None,
    rng: np.random.Generator,
) -> Reports:
    """Each round ends every stretch, and starts those of the fish that were let go.

    The `stretches` are those of first release, and the rates of `tags` are plain numbers.
    """
    design = tags.design
    rounds = [_next_reports(tags, stretches, concentration, rng)]
    rounds[0] = rounds[0]._replace(fish=np.arange(len(rounds[0].fish)))
    while (goes_back := rounds[-1].goes_back(design)).any():
        back = rounds[-1].take(goes_back)
        again = _next_reports(tags, back.restarts(tags.areas.of_fleet), None, rng)
        rounds.append(again._replace(fish=back.fish[again.fish]))
    reports = Reports.joined(rounds)
    if dated is not None:
        has_date = rng.random(len(reports.fish)) < dated[reports.column]
        reports = reports._replace(step=np.where(has_date, reports.step, len(design.year_of_step)))
    return reports.take(np.argsort(reports.fish, kind="stable"))


def _next_reports(
    tags: TagStates, stretches: Stretches, concentration: Array | None, rng: np.random.Generator
) -> Reports:
    """Their `fish` is the stretch that each one ends."""
    design, states = tags.design, tags.of(stretches)
    evaluator, steps = evaluator_of(states), len(design.year_of_step)
    watched = tags.areas.possible(stretches) & ~np.isnan(design.returns[stretches.cohort])
    # The chance of each cell, by stretch, step, column and the tags that are still on.
    by_tags = [states.seen * (tags.tags == count)[:, None] for count in numbers_of_tags(design)]
    cells = [np.asarray(evaluator.cells(seen)) * watched[:, :steps] for seen in by_tags]
    p = np.stack(cells, axis=3)
    shares = np.maximum(p.reshape(len(p), -1), 0)
    shares = np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
    if concentration is not None:
        shares = dirichlet_weights(concentration * shares, rng)
    counts = rng.multinomial(stretches.totals, shares / shares.sum(axis=1, keepdims=True))
    counts = counts[:, :-1].reshape(p.shape)
    occupied = np.nonzero(counts)
    stretch, step, column, state = (np.repeat(axis, counts[occupied]) for axis in occupied)

    # Within its step, a report comes at a time that is exponential, and cut off at both ends.
    cohort, area = stretches.cohort[stretch], tags.areas.has_column.argmax(axis=0)[column]
    start = np.where(step == stretches.step[stretch], stretches.timing[stretch], 0)
    length = design.recorded[cohort, step] - start
    ending = np.asarray(tags.rates.ending) / design.periods
    rate = ending[tags.situation[cohort, step], state * len(tags.areas.names) + area]
    wait = -np.log1p(rng.random(len(step)) * np.expm1(-rate * length)) / rate
    return Reports(stretch, cohort, step, start + wait, column, state + 1)
