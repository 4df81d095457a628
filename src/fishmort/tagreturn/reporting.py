"""Reporting rates: shared or separate, by block of years and release group, and planted tags."""

from typing import Any, NamedTuple

import numpy as np

from fishmort.data.canonical import where
from fishmort.engine import ops
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.modelling.blocks import blocks
from fishmort.modelling.effects import Predictor, shifted_odds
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
        self._report_bases(b, rows)

    def by_cell(self, b: Builder) -> Tensor:
        """The rate by cohort (one for all, unless they differ), time step and fleet."""
        by_group = any(at.group for at in self._lookups.values())
        design, effects = self._design, self._design.effects
        rates = self._rates[rate_of_cell(design)[: None if by_group else 1]]
        if not any(effects.on("reporting", fleet) for fleet in design.fleets):
            return rates
        shifts = [effects.on_average(b, "reporting", f).reshape((-1,)) for f in design.fleets]
        shift = ops.stack(shifts, axis=1) + effects.against_average(b, "reporting")
        return shifted_odds(rates, shift)

    def _report(self, b: Builder) -> None:
        rows, values, effects = [], [], self._design.effects
        for fleet, at in self._lookups.items():
            has_effects = effects.is_yearly("reporting", fleet)
            for level, by_year in zip(at.levels, at.positions, strict=True):
                years: list[Any] = self._design.years if at.varies or has_effects else [None]
                rows += [_labels(fleet, year, at.group, level) for year in years]
                rates = self._rates[by_year[: len(years)]]
                if has_effects:
                    shift = effects.on_average(b, "reporting", fleet)
                    rates = shifted_odds(rates[:, None], shift).mean(1)
                values.append(rates)
        plain = all(len(row) == 1 for row in rows)
        axis = self._design.fleet_axis if plain else Axis.of_labels("reporting_row", rows)
        b.report("reporting", ops.concatenate(values), axis)

    def _report_bases(self, b: Builder, rows: list[dict[str, Any]]) -> None:
        design = self._design
        owners = {
            fleet.reporting or name
            for name, fleet in design.fleets.items()
            if design.effects.is_yearly("reporting", name) and fleet.reporting_by != "year"
        }
        if bases := [at for at, row in enumerate(rows) if row["fleet"] in owners]:
            axis = Axis.of_labels("reporting_base_row", [rows[at] for at in bases])
            b.report("reporting_base", self._rates[np.array(bases)], axis)

    def observe_planted_tags(self, b: Builder) -> None:
        """Tags put among a fleet's catch are reported at its rate."""
        planted, years, rates = self._design.data.planted, self._design.years, []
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
            predictor = self._design.effects.on("reporting", row["fleet"])
            if (at.varies or (predictor and predictor.is_yearly)) and row["year"] not in years:
                raise InputError(f"{place}: {row['year']} is outside the study. Correct the year.")
            year = row["year"] - years[0] if row["year"] in years else 0
            rate = self._rates[at.positions[at.levels.index(level), year]]
            if predictor:
                shift = self._design.effects.shift(b, predictor)
                of_kind = shift.of(predictor.x[_kind_planted(predictor, row, place)])
                rate = shifted_odds(rate, of_kind[np.flatnonzero(predictor.year_of_step == year)])
                rate = rate.mean()
            rates.append(rate)
        b.counts(
            "planted_tags",
            Axis("planting", planting=range(1, len(planted) + 1)),
            Axis("planted_outcome", outcome=["reported"]),
            p=ops.stack(rates)[:, None],
            observed=planted["reported"].to_numpy(float),
            totals=planted["planted"].to_numpy(int),
        )


def _kind_planted(predictor: Predictor, row: dict[Any, Any], place: str) -> int:
    """The kind of fish whose groups a row of planted tags has."""
    for kind, groups in enumerate(predictor.fish.to_dict("records") or [{}]):
        if not predictor.by_fish.any() or all(row.get(name) == x for name, x in groups.items()):
            return kind
    names = " and ".join(predictor.fish.columns)
    raise InputError(
        f"{place}: {predictor.key} goes by {names}, so planted tags need a {names} that was "
        "released. Add that column, or correct it."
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
