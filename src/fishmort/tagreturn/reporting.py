"""Reporting rates: shared or separate, by block of years and release group, and planted tags."""

from typing import Any, NamedTuple

import numpy as np

from fishmort.data.tagging.tables import where
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.modelling.blocks import blocks
from fishmort.tagreturn.design import Design


class _Lookup(NamedTuple):
    """Where one fleet's rates lie in the vector of parameters."""

    group: str | None
    levels: list[Any]
    level_of_cohort: Array
    varies: bool
    positions: Array  # by level and year


class Reporting:
    def __init__(self, b: Builder, design: Design) -> None:
        self._design = design
        self._lookups, rows = _lay_out(design)
        axis = Axis.of_labels("reporting_class", rows)
        priors = [b.priors.find("reporting", *labels.values()) for labels in rows]
        self._rates = b.parameter(
            "reporting_rate", axis, quantity="reporting", priors=priors, summary=False
        )
        self._report(b)

    def by_cell(self) -> Tensor:
        """The rate by cohort (one for all, unless they differ), time step and fleet."""
        by_group = any(at.group for at in self._lookups.values())
        return self._rates[rate_of_cell(self._design)[: None if by_group else 1]]

    def _report(self, b: Builder) -> None:
        rows, index = [], []
        for fleet, at in self._lookups.items():
            for level, by_year in zip(at.levels, at.positions, strict=True):
                years: list[Any] = self._design.years if at.varies else [None]
                rows += [_labels(fleet, year, at.group, level) for year in years]
                index += by_year[: len(years)].tolist()
        plain = all(len(row) == 1 for row in rows)
        axis = self._design.fleet_axis if plain else Axis.of_labels("reporting_row", rows)
        b.report("reporting", self._rates[np.array(index)], axis)

    def observe_planted_tags(self, b: Builder) -> None:
        """Tags put among a fleet's catch are reported at its rate."""
        planted, years, index = self._design.data.planted, self._design.years, []
        if not len(planted):
            return
        for position, row in enumerate(planted.to_dict("records")):
            at, place = self._lookups[row["fleet"]], where(self._design.data, "planted", position)
            level = row.get(at.group) if at.group else None
            if level not in at.levels:
                raise InputError(
                    f"{place}: reporting goes by {at.group}, so planted tags need a {at.group} "
                    f"that was released. {suggest(level, at.levels)}"
                )
            if at.varies and row["year"] not in years:
                raise InputError(f"{place}: {row['year']} is outside the study. Correct the year.")
            index.append(
                at.positions[at.levels.index(level), row["year"] - years[0] if at.varies else 0]
            )
        b.counts(
            "planted_tags",
            Axis("planting", planting=range(1, len(planted) + 1)),
            Axis("planted_outcome", outcome=["reported"]),
            p=self._rates[np.array(index)][:, None],
            observed=planted["reported"].to_numpy(float),
            totals=planted["planted"].to_numpy(int),
        )


def rate_labels(design: Design) -> list[dict[str, Any]]:
    """The labels of each element of `reporting_rate`."""
    return _lay_out(design)[1]


def rate_of_cell(design: Design) -> Array:
    """The position in `reporting_rate` of the rate for each cohort, time step and fleet."""
    lookups, steps = _lay_out(design)[0].values(), design.year_of_step
    return np.stack([at.positions[at.level_of_cohort[:, None], steps] for at in lookups], axis=-1)


def _lay_out(design: Design) -> tuple[dict[str, _Lookup], list[dict[str, Any]]]:
    shared: dict[str, tuple[str, _Lookup]] = {}
    lookups: dict[str, _Lookup] = {}
    rows: list[dict[str, Any]] = []
    for name, fleet in design.fleets.items():
        owner, group = fleet.reporting or name, fleet.reporting_by_group
        if owner not in shared:
            levels, of_cohort = design.levels(f"fleets.{name}.reporting_by_group", group)
            starts, block = blocks(f"fleets.{name}.reporting_by", fleet.reporting_by, design.years)
            index = len(rows) + np.arange(len(levels))[:, None] * len(starts) + block
            rows += [_labels(owner, start, group, level) for level in levels for start in starts]
            shared[owner] = name, _Lookup(group, levels, of_cohort, starts != [None], index)
        first, lookups[name] = shared[owner]
        other = design.fleets[first]
        if (other.reporting_by, other.reporting_by_group) != (fleet.reporting_by, group):
            raise InputError(
                f"fleets.{first} and fleets.{name} share a reporting rate. Give them the same "
                "reporting_by and reporting_by_group."
            )
    return lookups, rows


def _labels(fleet: str, year: int | None, group: str | None, level: Any) -> dict[str, Any]:
    labels = {"fleet": fleet, "year": year, group or "": level}
    return {column: value for column, value in labels.items() if value is not None}
