"""Reporting rates: shared or separate, by block of years and release group, and planted tags."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from fishmort.data.canonical import where
from fishmort.data.records.reading import TAGS_ON
from fishmort.engine import ops
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Axis, Builder, Labels
from fishmort.modelling.rates import ByClass, Cells, Classes, Levels, Rate
from fishmort.modelling.rates.classes import position_among, year_blocks
from fishmort.modelling.rates.rate import TIME
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.rates.mortality import steps_needed


class _Classes(NamedTuple):
    """Those of one reporting rate, and where its intercepts start in `reporting_rate`."""

    first: int
    levels: Levels  # one level, which is None, if it goes by no group
    starts: list[int | None]
    blocks: Classes

    @property
    def positions(self) -> slice:
        return slice(self.first, self.first + len(self.levels) * len(self.blocks))


class Reporting:
    """`rates` has one for each fleet. Fleets that share a rate have the same one."""

    def __init__(self, b: Builder, design: Design) -> None:
        self._design = design
        self._classes, rows = _lay_out(design)
        axis = Axis.of_labels("reporting_class", rows)
        priors = [b.priors.find("reporting", *labels.values()) for labels in rows]
        self._intercepts = b.parameter(
            "reporting_rate", axis, quantity="reporting", priors=priors, summary=False
        )
        terms, shared = design.effects.terms_by_fleet(b, "reporting"), dict[int, Rate]()
        for fleet, own in self._classes.items():
            intercept = ByClass(self._intercepts[own.positions], own.levels, own.blocks)
            shared.setdefault(own.first, Rate(intercept, terms[fleet], logit=True))
        self.rates = [shared[own.first] for own in self._classes.values()]
        self._report(b)
        self._report_bases(b, rows)

    def _report(self, b: Builder) -> None:
        """That of the average fish, in each level of the rate's own group."""
        design, rows, values = self._design, [], []
        for (fleet, own), rate in zip(self._classes.items(), self.rates, strict=True):
            has_effects = design.effects.is_yearly("reporting", fleet)
            years: Sequence[int | None] = (
                design.years if own.starts != [None] or has_effects else [None]
            )
            group, levels = own.levels.name, own.levels.levels
            rows += [_labels(fleet, year, group, level) for level in levels for year in years]
            step = np.arange(len(years))[:, None] * design.periods
            step = step + np.arange(steps_needed([rate], design))
            groups = {group: np.array(levels, dtype=object)[:, None, None]}
            cells = Cells(step[None], design.periods, groups, is_average=True)
            value = (rate if has_effects else Rate(rate.intercept)).at(cells)
            values.append(ops.broadcast_to(value, cells.shape).mean(2).reshape((-1,)))
        plain = all(len(row) == 1 for row in rows)
        axis = design.fleet_axis if plain else Axis.of_labels("reporting_row", rows)
        b.report("reporting", ops.concatenate(values), axis)

    def _report_bases(self, b: Builder, rows: list[Labels]) -> None:
        design = self._design
        owners = {
            fleet.reporting or name
            for name, fleet in design.fleets.items()
            if design.effects.is_yearly("reporting", name) and fleet.reporting_by != "year"
        }
        if bases := [at for at, row in enumerate(rows) if row["fleet"] in owners]:
            axis = Axis.of_labels("reporting_base_row", [rows[at] for at in bases])
            b.report("reporting_base", self._intercepts[np.array(bases)], axis)

    def observe_planted_tags(self, b: Builder) -> None:
        """Tags put among a fleet's catch are reported at its rate."""
        design, planted = self._design, self._design.data.planted
        rates = []
        for position, row in enumerate(planted.to_dict("records")):
            rate = self.rates[design.columns.index(row["fleet"])]
            cells = self._planted_cells(row, rate, where(design.data, "planted", position))
            rates.append(rate.at(cells).mean())
        b.counts(
            "planted_tags",
            Axis("planting", planting=range(1, len(planted) + 1)),
            Axis("planted_outcome", outcome=["reported"]),
            p=ops.stack(rates)[:, None],
            observed=planted["reported"].to_numpy(float),
            totals=planted["planted"].to_numpy(int),
        )

    def _planted_cells(self, row: Labels, rate: Rate, place: str) -> Cells:
        """The fish of a row of planted tags, through the steps of its year."""
        design, own = self._design, self._classes[row["fleet"]]
        if (group := own.levels.name) and row.get(group) not in own.levels.levels:
            raise InputError(
                f"{place}: reporting goes by {group}, so planted tags need a {group} that was "
                f"released. {suggest(row.get(group), own.levels.levels)}"
            )
        predictor = design.effects.on("reporting", row["fleet"])
        if predictor and predictor.goes_by_fish:
            kinds, names = predictor.fish.to_dict("records"), " and ".join(predictor.fish.columns)
            if {name: row.get(name) for name in predictor.fish} not in kinds:
                raise InputError(
                    f"{place}: {predictor.key} goes by {names}, so planted tags need a {names} "
                    "that was released. Add that column, or correct it."
                )
        is_dated = row["year"] in design.years
        if (own.starts != [None] or rate.goes_by & TIME) and not is_dated:
            raise InputError(f"{place}: {row['year']} is outside the study. Correct the year.")
        year = row["year"] - design.years[0] if is_dated else 0
        step = np.array([year * design.periods])
        if predictor and "period" in rate.goes_by:
            step = np.flatnonzero(predictor.year_of_step == year)
        groups = {name: np.array([row.get(name)], dtype=object) for name in design.data.groups}
        return Cells(step, design.periods, groups, age=groups.get("age", np.array(0)))


def rate_labels(design: Design) -> list[Labels]:
    """The labels of each element of `reporting_rate`."""
    return _lay_out(design)[1]


def rate_of_cell(design: Design) -> Array:
    """The position in `reporting_rate` of the rate for each cohort, time step and fleet."""
    cells, every = design.cells, _lay_out(design)[0].values()
    positions = (own.first + position_among([own.levels, own.blocks], cells) for own in every)
    return np.stack([np.broadcast_to(at, cells.shape) for at in positions], axis=-1)


def _lay_out(design: Design) -> tuple[dict[str, _Classes], list[Labels]]:
    shared: dict[str, tuple[str, _Classes]] = {}
    by_fleet: dict[str, _Classes] = {}
    rows: list[Labels] = []
    for name, fleet in design.fleets.items():
        owner, group = fleet.reporting or name, fleet.reporting_by_group
        if owner not in shared:
            levels = design.levels(f"fleets.{name}.reporting_by_group", group)[0]
            if group == TAGS_ON and design.has_two_tags:
                levels = [1, 2]  # the tags that a fish still has, even if all were given two
            key = f"fleets.{name}.reporting_by"
            starts, blocks = year_blocks(key, fleet.reporting_by, design.years)
            shared[owner] = name, _Classes(len(rows), Levels(group or "", levels), starts, blocks)
            rows += [_labels(owner, start, group, level) for level in levels for start in starts]
        first, by_fleet[name] = shared[owner]
        other = design.fleets[first]
        if (other.reporting_by, other.reporting_by_group) != (fleet.reporting_by, group):
            raise InputError(
                f"fleets.{first} and fleets.{name} share a reporting rate. Give them the same "
                "reporting_by and reporting_by_group."
            )
    return by_fleet, rows


def _labels(fleet: str, year: int | None, group: str | None, level: Hashable) -> Labels:
    labels = {"fleet": fleet, "year": year, group or "": level}
    return {column: value for column, value in labels.items() if value is not None}
