"""How fish die: M, F and selectivity, for any table of fish and times. Tags play no part."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Labels, Tensor
from fishmort.modelling.population import WEIGHT, Population
from fishmort.modelling.rates import ByClass, Cells, Classes, Rate, Term, rates_at
from fishmort.modelling.rates.classes import checked_classes, each_year, year_blocks
from fishmort.modelling.rates.levels import Rows, intercepts
from fishmort.modelling.rates.rate import TIME
from fishmort.priors import parse_prior
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.length_bins import LENGTH, release_lengths
from fishmort.tagreturn.rates.areas import Areas
from fishmort.tagreturn.rates.fishing import fishing
from fishmort.tagreturn.rates.lengths import Lengths, length_centres, reference_length
from fishmort.tagreturn.telemetry.data import fish_released

RATES_OF_DEATH = ("M", "F", "q", "selectivity")  # as [effects] names them


class Hazards(NamedTuple):
    """The rates, per year, that some fish meet."""

    captures: Tensor  # with one more axis, the last, over fleets
    killing: Tensor  # the same, less the fish that are let go and live
    M: Tensor


class Mortality:
    """`M` has a rate for each area, or one for all. `F` and `selectivity` have one for each fleet.

    The sampler's hints for F need the reporting rates, so `add_fishing` comes once those are made.
    """

    F: list[Rate]
    lethal: Tensor  # by fleet, the share of its captures that die

    def __init__(self, b: Builder, design: Design, areas: Areas) -> None:
        self.design, self.areas = design, areas
        self._classes = self._classes_of_M(b)  # to which those of selectivity are added
        self.M_classes = [Axis(f"M_{x.name}", **{x.name: x.starts}) for x in self._classes if x]
        self.M_classes += [areas.axis] if design.structure.M_by_area else []
        # The average fish's M may differ from the intercept, which then has a row of its own.
        centres = length_centres(design, b.priors).values()
        self.M_has_base = design.effects.is_yearly("M")
        self.M_has_base |= any(centre != reference_length(design) for centre in centres)
        M = self._natural_mortality(b)
        selectivity = self._selectivities(b)
        self.lengths = lengths = Lengths(b, design)
        self.M = [rate.times(*lengths.of_M) for rate in M]
        self.selectivity = [
            rate.times(*lengths.of_selectivity[fleet]) for fleet, rate in selectivity.items()
        ]

    def add_fishing(self, b: Builder) -> None:
        design = self.design
        self.F = list(fishing(b, design).values())
        if (factor := b.planned("F", self.yearly_F())) is not None:
            years = each_year(design.years)
            self.F = [rate.times(ByClass(factor[f], years)) for f, rate in enumerate(self.F)]
        self.lethal = np.ones(len(self.F))
        if releasing := design.fleets_with("releases_fish"):
            hooking = b.parameter("hooking_mortality", Axis("releasing_fleet", fleet=releasing))
            self.lethal = ops.scatter(len(self.F), [(design.positions(releasing), hooking)], 1.0)

    def captures(self, cells: Cells) -> Tensor:
        """With one more axis, the last, over fleets, each of which fishes its own area."""
        return rates_at(self.F, cells) * rates_at(self.selectivity, cells)

    def hazards(self, cells: Cells, area: Array) -> Hazards:
        """Of fish that are in an `area`, which is a position among the model's."""
        is_there = (area[..., None] == np.arange(len(self.areas.names))).astype(float)
        captures = self.captures(cells) * (is_there @ self.areas.fished_by.T)
        M = rates_at(self.M, cells)
        M = (M * is_there).sum(-1) if len(self.M) > 1 else M[..., 0]
        shape = np.broadcast_shapes(cells.shape, area.shape)
        captures = ops.broadcast_to(captures, (*shape, len(self.F)))
        return Hazards(captures, captures * self.lethal, ops.broadcast_to(M, shape))

    def through_the_year(
        self, kinds: pd.DataFrame, years: Array, is_average: bool = False
    ) -> Hazards:
        """By year (counted from 0), kind of fish and step, for fish that stay as they are."""
        area = np.zeros((len(kinds), 1), dtype=np.intp)
        if self.areas.moving:
            area[:, 0] = pd.Index(self.areas.names).get_indexer(kinds["area"])
            kinds = kinds if "area" in self.design.data.groups else kinds.drop(columns="area")
        return self.hazards(self.cells_of(kinds, years, self.steps_in_a_year, is_average), area)

    def cells_of(self, kinds: pd.DataFrame, years: Array, steps: int, is_average: bool) -> Cells:
        """By year, kind of fish and each of the first `steps` of the year."""
        design = self.design
        step = years[:, None, None] * design.periods + np.arange(steps)
        cells = Cells.of_fish(step, design.periods, kinds, design.data.groups)
        return replace(cells, is_average=is_average)

    def yearly_F(self) -> Tensor:
        """By fleet and year, for the average fish, if its selectivity is 1."""
        design = self.design
        steps = steps_needed(self.F, design)
        step = np.arange(len(design.years))[:, None] * design.periods + np.arange(steps)
        F = rates_at(self.F, Cells(step, design.periods, is_average=True))
        return F.mean(1).transpose((1, 0))

    @property
    def rates(self) -> list[Rate]:
        return [*self.M, *self.F, *self.selectivity]

    @property
    def steps_in_a_year(self) -> int:
        return steps_needed(self.rates, self.design)

    @property
    def keeps_fish(self) -> Array:
        """Whether each fleet lands what it catches."""
        return np.array([not fleet.releases_fish for fleet in self.design.fleets.values()])

    def class_starts(self, by: str) -> list[int]:
        """The first values of the classes of "age" or of "liberty", in M and selectivity alike."""
        return sorted({start for x in self._classes if x.name == by for start in x.starts})

    @cached_property
    def population(self) -> Population:
        """The fish released. Like wild fish, they are in the last class of year at liberty."""
        design, data = self.design, self.design.data
        releases = fish_released(data)[[*data.groups, WEIGHT]]
        found = design.effects.population(releases, self.rates, RATES_OF_DEATH)
        ranges, states, columns = dict(found.ranges), dict(found.states), dict[str, Any]()
        if "age" in data.groups:
            ranges["age"] = design.age[design.at_large].min(), design.age.max()
        if self.lengths.used or LENGTH in ranges:
            columns[LENGTH] = lengths = release_lengths(data)
            half_a_class = np.diff(np.unique(lengths)).min(initial=lengths.min()) / 2
            ranges[LENGTH] = lengths.min() - half_a_class, lengths.max() + half_a_class
        if starts := self.class_starts("liberty"):
            columns["liberty"], states["liberty"] = starts[-1], starts
            ranges["liberty"] = 1, design.liberty.max()
        goes_by = set(found.goes_by)
        if movement := design.structure.movement:
            goes_by.add("area")
            states["area"] = self.areas.names
            columns["area"] = np.array(self.areas.names, dtype=object)[self.areas.of_cohort]
        origins = [movement] if movement else []
        return Population(found.releases.assign(**columns), goes_by, ranges, states, origins)

    def _classes_of_M(self, b: Builder) -> list[Classes]:
        structure, listed = self.design.structure, b.priors.classes("M")
        by_liberty = structure.M_by_liberty
        if listed > 1 and not (by_liberty or structure.M_by_age):
            if structure.M_by != "constant":
                raise InputError(
                    "priors: a list for M goes by year at liberty, not by block. For blocks, give "
                    "a table by their first years. For both, add M_by_liberty."
                )
            by_liberty = list(range(1, listed + 1))
        return [
            self._checked("M_by_liberty", "liberty", by_liberty),
            self._checked("M_by_age", "age", structure.M_by_age),
        ]

    def _natural_mortality(self, b: Builder) -> list[Rate]:
        design, by = self.design, self.design.structure.M_by
        starts, blocks = year_blocks("M_by", by, design.years)
        is_reported = isinstance(by, str) and not self.M_has_base  # or else each year's M is
        axes = list(self.M_classes)
        if by != "constant":
            axes.insert(0, design.year_axis if is_reported else Axis("M_start", year=starts))
        by_default = _M_about_its_level if design.structure.defaults > 1 else None
        name = "M" if is_reported else "M_block"
        values = intercepts(b, name, axes, quantity="M", by_default=by_default, summary=is_reported)
        if self.M_has_base and by != "year":
            b.report("M_base", values, *axes)
        terms = design.effects.terms(b, design.effects.on("M"))
        areas = len(self.areas.names) if design.structure.M_by_area else 1
        by_area = values.reshape((-1, areas))
        return [Rate(ByClass(by_area[:, k], blocks, *self._classes), terms) for k in range(areas)]

    def _selectivities(self, b: Builder) -> dict[str, Rate]:
        """Through time, a formula leaves the reference class at 1. By fish, it moves them all."""
        design, rows, priors, own = self.design, list[Labels](), [], {}
        for name, fleet in design.fleets.items():
            if not fleet.selectivity:
                continue
            by, starts = fleet.selectivity
            classes = self._checked(f"fleets.{name}.selectivity_by_{by}", by, starts)
            named = fleet.selectivity_reference
            reference = len(starts) - 1 if named is None else starts.index(named)
            own[name] = slice(len(rows), len(rows) + len(starts)), classes, reference
            self._classes = [*self._classes, classes]
            rows += [{"fleet": name, by: start} for start in starts]
            priors += [
                parse_prior(1)
                if position == reference
                else b.priors.find("selectivity", name, start, position=position)
                for position, start in enumerate(starts)
            ]
        if rows:
            axis = Axis.of_labels("selectivity_class", rows)
            values = b.parameter("selectivity", axis, priors=priors)
        rates, everywhere_one = {}, ByClass(np.ones(1))
        for name, terms in design.effects.terms_by_fleet(b, "selectivity").items():
            rates[name] = Rate(everywhere_one, terms)
            if name in own:
                at, classes, reference = own[name]
                terms = [
                    AgainstReference(term, classes, reference) if term.goes_by <= TIME else term
                    for term in terms
                ]
                rates[name] = Rate(ByClass(values[at], classes), terms)
        return rates

    def _checked(self, key: str, by: str, starts: list[int] | None) -> Classes:
        if starts and by == "age" and "age" not in self.design.data.groups:
            raise InputError(f"{key} needs ages at release. Add a column `age` to the data.")
        return checked_classes(key, by, starts, getattr(self.design, by)[self.design.at_large])


@dataclass(frozen=True, eq=False)
class AgainstReference:
    """A term that acts on every class but one."""

    term: Term
    classes: Classes
    reference: int

    @property
    def goes_by(self) -> frozenset[str]:
        return self.term.goes_by | {self.classes.name}

    def multiplier(self, cells: Cells) -> Tensor:
        is_moved = (self.classes.of(cells) != self.reference).astype(float)
        return self.term.multiplier(cells) * is_moved + (1 - is_moved)


def steps_needed(rates: list[Rate], design: Design) -> int:
    """One stands for the whole year, unless a rate changes within it."""
    return design.periods if any("period" in rate.goes_by for rate in rates) else 1


def _M_about_its_level(b: Builder, rows: Rows) -> Tensor:
    """M = level * exp(departure), where the departures are Normal(0, spread)."""
    level, spread = (b.parameter(name, summary=False) for name in ("M_level", "M_spread"))
    return level * ops.exp(b.deviations("M_departure", Axis.of_labels("M_row", rows), sd=spread))
