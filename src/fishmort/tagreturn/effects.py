"""The formulas of a tag-return model: which rates and fleets each acts on, and what it adds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishmort.data import TagData
from fishmort.data.covariates import Covariates
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Builder
from fishmort.modelling.rates import Effects, Formula, Grid, Predictor, Term, formulas_by_rate
from fishmort.modelling.rates.classes import block_of_year, by_in_words, class_of, group_levels
from fishmort.priors.sets import PriorSet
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
    return "year" in formula.random_columns or bool(timed)


class StudyEffects(Effects):
    """`liberty` is by cohort and step. Effects on q count among F's."""

    def __init__(
        self,
        data: TagData,
        structure: Structure,
        fleets: Mapping[str, Fleet],
        grid: Grid,
        liberty: Array,
        priors: PriorSet,
    ) -> None:
        self._data, self._structure, self._fleets = data, structure, fleets
        self._years, steps = list(range(data.first_year, data.last_year + 1)), len(grid.times)
        self._year, self._period = np.divmod(np.arange(steps), data.steps_per_year)
        self._liberty = liberty[:, :steps]
        self._acting: dict[tuple[str, str], Predictor] = {}
        formulas = formulas_by_rate(structure.effects, RATES)
        predictors = [self._predictor(*item, grid, priors) for item in formulas.items()]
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

    def terms_by_fleet(self, b: Builder, rate: str) -> dict[str, list[Term]]:
        """Fleets that share a formula share its terms."""
        acting = {fleet: self.on(rate, fleet) for fleet in self._fleets}
        terms = {own: self.terms(b, own) for own in dict.fromkeys(acting.values())}
        return {fleet: terms[predictor] for fleet, predictor in acting.items()}

    def _predictor(self, on: str, formula: Formula, grid: Grid, priors: PriorSet) -> Predictor:
        rate, _, name = on.partition(".")
        fleets = self._chosen(rate, name)
        acts_on = "F" if rate == "q" else rate
        has_noise = all(self._varies_freely(acts_on, fleet) for fleet in fleets)
        predictor = Predictor(
            on, formula, grid, priors, logit=rate == "reporting", has_yearly_noise=has_noise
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
            block = block_of_year(key, by, self._years)[self._year]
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
        by_time = predictor.by_time.any() or predictor.has_random_times
        random_by_both = any(groups.by_time and groups.by_fish for groups in predictor.random)
        by_period = "period" in predictor.formula.random_columns
        if by_time and not fleet.selectivity:
            fault = f"{name} has no classes of selectivity, so a change with time is a change in F"
        elif (predictor.by_time & predictor.by_fish).any() or random_by_both:
            fault = "a term may go by year or by release group, but not by both"
        elif by_period or not np.allclose(predictor.x_by_step, predictor.x_by_year[self._year]):
            fault = "selectivity may change from year to year, but not within a year"
        else:
            return
        raise InputError(f"{predictor.key}: {fault}. Put the term under effects.F.")
