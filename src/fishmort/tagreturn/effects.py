"""The formulas of a tag-return model: which rates and fleets each acts on, and what it adds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishmort.data import TagData
from fishmort.data.covariates import Covariates
from fishmort.engine import ops
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Builder, Tensor
from fishmort.modelling.blocks import blocks, by_in_words, class_of
from fishmort.modelling.effects import Effects, Formula, Grid, Predictor, formulas_by_rate
from fishmort.modelling.groups import group_levels
from fishmort.tagreturn.structure import Fleet, Structure

RATES = ("M", "F", "q", "reporting", "selectivity")


def F_follows_a_formula(
    structure: Structure, data: TagData, covariates: Covariates | None, fleet: str
) -> bool:
    """Whether a formula says how this fleet's F goes through time, in place of F by year."""
    formulas = formulas_by_rate(structure.effects, RATES)
    if not (formula := formulas.get("F") or formulas.get(f"F.{fleet}")):
        return False
    timed = {*formula.columns} - {*data.groups}
    if not covariates or "year" not in covariates.keys:
        timed &= {"year", "period"}
    return formula.random_year or bool(timed)


class StudyEffects(Effects):
    """`liberty`, `age` and `at_large` are by cohort and step. Effects on q count among F's."""

    def __init__(
        self,
        data: TagData,
        structure: Structure,
        fleets: Mapping[str, Fleet],
        covariates: Covariates | None,
        cohorts: tuple[Array, Array, Array],
    ) -> None:
        self._data, self._structure, self._fleets = data, structure, fleets
        self._years, periods = list(range(data.first_year, data.last_year + 1)), data.steps_per_year
        # No covariate is needed after the study ends, so later steps repeat its last.
        steps = (len(self._years) - 1) * periods + data.last_period
        self.step = np.minimum(np.arange(len(self._years) * periods), steps - 1)
        self._year, self._period = np.divmod(np.arange(steps), periods)
        self._liberty, self._age, self._at_large = (by_step[:, :steps] for by_step in cohorts)
        self._acting: dict[tuple[str, str], Predictor] = {}
        formulas = formulas_by_rate(structure.effects, RATES)
        predictors = [self._predictor(*item, covariates) for item in formulas.items()]
        shared = [fleet.reporting for fleet in fleets.values() if fleet.reporting]
        super().__init__(predictors, [*RATES, *fleets, *shared])

    def on(self, rate: str, fleet: str = "") -> Predictor | None:
        return self._acting.get((rate, fleet))

    def fleets_of(self, predictor: Predictor) -> list[str]:
        return [fleet for (_, fleet), own in self._acting.items() if own is predictor]

    def is_yearly(self, rate: str, fleet: str = "") -> bool:
        return (predictor := self.on(rate, fleet)) is not None and predictor.is_yearly

    def has_random_years(self, rate: str, fleet: str = "") -> bool:
        return (predictor := self.on(rate, fleet)) is not None and predictor.formula.random_year

    def on_average(self, b: Builder, rate: str, fleet: str = "") -> Tensor:
        """What is added to the link for the average fish released, by year and period."""
        shape = (len(self._years), self._data.steps_per_year)
        if (predictor := self.on(rate, fleet)) is None:
            return np.zeros(shape)
        return self.shift(b, predictor).on_average[self.step].reshape(shape)

    def against_average(self, b: Builder, *rates: str) -> Tensor:
        """What a cohort adds beyond that, in all these rates, by cohort, step and fleet.

        M has one fleet. Like cohorts get the same values, so the tape still merges them.
        """
        if not any(p.by_fish.any() for (rate, _), p in self._acting.items() if rate in rates):
            return np.zeros((1, 1, 1))
        columns = []
        for fleet in [""] if rates == ("M",) else self._fleets:
            total: Tensor = np.zeros((len(self._at_large), len(self.step)))
            for predictor in filter(None, (self.on(rate, fleet) for rate in rates)):
                if predictor.by_fish.any():
                    total = total + self.shift(b, predictor).against_average[:, self.step]
            columns.append(total)
        return ops.stack(columns, axis=2)

    def _predictor(self, on: str, formula: Formula, covariates: Covariates | None) -> Predictor:
        rate, _, name = on.partition(".")
        fleets = self._chosen(rate, name)
        acts_on = "F" if rate == "q" else rate
        has_noise = all(self._varies_freely(acts_on, fleet) for fleet in fleets)
        predictor = Predictor(
            on,
            formula,
            self._grid(covariates),
            logit=rate == "reporting",
            has_yearly_noise=has_noise,
        )
        for fleet in fleets:
            if other := self.on(acts_on, fleet):
                raise InputError(f"{other.key} and effects.{on} both act on {fleet}. Keep one.")
            self._acting[acts_on, fleet] = predictor
            self._refuse_rivals(predictor, acts_on, fleet)
        return predictor

    def _chosen(self, rate: str, name: str) -> list[str]:
        """The fleets that a key means. Fleets that share a reporting rate go by its name."""
        if rate == "M":
            if name:
                raise InputError(f'effects.M.{name}: M has no fleets. Write M = "...".')
            return [""]
        if rate == "reporting" and self._data.releases.empty:
            raise InputError("effects.reporting: the study has no tags to report. Remove it.")
        known = {
            fleet: (options.reporting if rate == "reporting" else None) or fleet
            for fleet, options in self._fleets.items()
            if options.effort or rate != "q"
        }
        if fleets := [fleet for fleet, called in known.items() if name in ("", called)]:
            return fleets
        key = f"effects.{rate}.{name}".removesuffix(".")
        if rate == "q" and name in ("", *self._fleets):
            raise InputError(f"{key}: only a fleet with effort has a q. Put the formula under F.")
        if name in known:
            raise InputError(
                f"{key}: that fleet shares its rate. Write effects.reporting.{known[name]}."
            )
        raise InputError(f"{key}: there is no fleet {name!r}. {suggest(name, known.values())}")

    def _grid(self, covariates: Covariates | None) -> Grid:
        year, releases = self._years[0] + self._year, self._data.releases
        times = pd.DataFrame({"year": year, "period": self._period + 1, "clock": year})
        if releases.empty:
            return Grid(times, {}, np.ones(1), np.ones((1, len(times)), bool), covariates)
        groups = {name: releases[name].to_numpy() for name in self._data.groups}
        groups |= {"age": self._age} if "age" in groups else {}
        return Grid(times, groups, releases["released"].to_numpy(float), self._at_large, covariates)

    def _varies_freely(self, rate: str, name: str) -> bool:
        if rate == "M":
            return self._structure.M_by == "year"
        fleet = self._fleets[name]
        if rate == "F":
            return fleet.F_deviations or fleet.F_by in ("year", "random-walk")
        return rate == "reporting" and fleet.reporting_by == "year"

    def _refuse_rivals(self, predictor: Predictor, rate: str, name: str) -> None:
        structure, fleet = self._structure, self._fleets.get(name, Fleet())
        by_age = {"M": structure.M_by_age, "selectivity": fleet.selectivity_by_age}
        by_age["F"] = by_age["selectivity"]
        if "age" in predictor.columns and by_age.get(rate):
            raise InputError(
                f"{predictor.key}: has age, but the model also has classes of age for that rate. "
                "Keep one of the two."
            )
        if own := self._own_parameters(rate, name):
            key, by, classes = own
            block = blocks(key, by, self._years)[1][self._year]
            described = f"{rate} {by_in_words(by)}" + (f" for {name}" if name else "")
            described += ", and by class or group" if np.any(classes) else ""
            cells = block * (np.max(classes) + 1) + classes
            predictor.refuse_rival(cells, described, key, by == "year")
        if rate == "F":
            self._refuse_rivals_of_F(predictor, name, fleet)
        if rate == "selectivity":
            self._refuse_what_belongs_to_F(predictor, name, fleet)

    def _own_parameters(self, rate: str, name: str) -> tuple[str, Any, Any] | None:
        """The key that sets a rate's blocks, its value, and the rate's other classes."""
        structure, fleet = self._structure, self._fleets.get(name, Fleet())
        if rate == "M":
            starts = structure.M_by_liberty
            return "M_by", structure.M_by, class_of(starts, self._liberty) if starts else 0
        if rate == "F" and fleet.F_by not in (None, "random-walk"):
            return f"fleets.{name}.F_by", fleet.F_by, 0
        if rate == "reporting":
            key, data = f"fleets.{name}.reporting_by", self._data
            group = fleet.reporting_by_group
            level = group_levels(f"{key}_group", group, data.releases, data.groups)[1]
            return key, fleet.reporting_by, level[:, None]
        return None

    def _refuse_rivals_of_F(self, predictor: Predictor, name: str, fleet: Fleet) -> None:
        either = "Remove one of the two."
        if fleet.F_deviations and predictor.formula.random_year:
            raise InputError(
                f"{predictor.key}: has random years, and fleets.{name}.F_deviations are random "
                f"years too. {either}"
            )
        if fleet.seasonal:
            predictor.refuse_confounded(self._period, f"fleets.{name}.seasonal", either)
        if fleet.q_trend:
            predictor.refuse_confounded(0, f"fleets.{name}.q_trend", either, trend=True)

    def _refuse_what_belongs_to_F(self, predictor: Predictor, name: str, fleet: Fleet) -> None:
        """Through time, a formula can only move the other classes against the reference class."""
        by_step = predictor.x_by_step
        if predictor.is_yearly and not fleet.selectivity:
            fault = f"{name} has no classes of selectivity, so a change with time is a change in F"
        elif (predictor.by_time & predictor.by_fish).any():
            fault = "a term may go by year or by release group, but not by both"
        elif not np.allclose(by_step, predictor.x_by_year[self._year]):
            fault = "selectivity may change from year to year, but not within a year"
        else:
            return
        raise InputError(f"{predictor.key}: {fault}. Put the term under effects.F.")
