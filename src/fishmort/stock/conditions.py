"""Putting a fit's rates and a schedule by age on one scale, year by year."""

from functools import cached_property
from numbers import Real

import numpy as np

from fishmort.errors import InputError
from fishmort.modelling import Array, thinned
from fishmort.posterior.summary import spans
from fishmort.stock.equilibrium import REFERENCES, Equilibrium
from fishmort.stock.rates import FEW_DRAWS, Lives, Rates, YearOfLives
from fishmort.stock.schedule import Options, Schedule

_FULL = (0.95, 1.05)  # a selectivity in this range is as good as 1
_MOST_SELECTIVITY = 2  # a pattern scaled to a mean of 1 over its main ages stays below this
_MANY_SURVIVORS = 0.05
_TINY = np.finfo(float).tiny

Pattern = tuple[
    Array, Array, Array
]  # M, selectivity and its landed part, as `Equilibrium` has them


class Conditions:
    """The `Equilibrium` of a known M. `reference_age` is that of a selectivity which is fitted."""

    def __init__(self, schedule: Schedule, options: Options, M: object = None) -> None:
        self.schedule, self.options, self._given_M = schedule, options, M
        self.warnings, self.notes = list(schedule.warnings), list[str]()
        self.years: list[int | None] = [None]
        self.reference_age: int | None = None
        self._weights = np.ones(1)
        self._references: dict[str, Array] = {}
        self._prepare()
        self._check_oldest_age(self.equilibrium(-1).yearly_M)

    def equilibrium(self, at: int) -> Equilibrium:
        """That of the year at this position."""
        schedule, options = self.schedule, self.options
        M, selectivity, landed = np.broadcast_arrays(*self._pattern(at))
        return Equilibrium(
            M,
            selectivity,
            landed,
            self._weights,
            schedule.landed_weight,
            schedule.weight * schedule.mature,
            options.plus_group,
            options.F_before_spawning,
            options.M_before_spawning,
        )

    def varies(self, reference: str = REFERENCES[0]) -> bool:
        """Whether a reference point differs between years."""
        return False

    def reference(self, name: str) -> Array:
        """A reference point by year and draw, with one row if it is the same in every year."""
        if name not in self._references:
            count = len(self.years) if self.varies(name) else 1
            self._references[name] = np.array(
                [self.equilibrium(i).reference(name, self.options.spr) for i in range(count)]
            )
        return self._references[name]

    def _prepare(self) -> None:
        if self.options.at:
            raise InputError(
                "at chooses among the fish of a fit. Give a fit as M, or leave it out."
            )

    def _pattern(self, at: int) -> Pattern:
        schedule = self.schedule
        M, selectivity = self._known_M()[None, None, :, None], self._given_selectivity()[:, None]
        return (
            M,
            selectivity,
            selectivity * (1 if schedule.kept is None else schedule.kept[:, None]),
        )

    def _known_M(self) -> Array:
        schedule, M = self.schedule, self._given_M
        if M is None and schedule.M is not None:
            return schedule.M
        if not isinstance(M, Real) or isinstance(M, bool) or not 0 < float(M) < np.inf:
            raise InputError(
                f"M = {M!r:.40}: give a tag-return fit or a number above 0. For M by age, leave it "
                f"out and add a column M to {schedule.name}."
            )
        if schedule.M is not None:
            raise InputError(f"{schedule.name} has a column M, and M is given too. Keep one.")
        return np.full(len(schedule.age), float(M))

    def _given_selectivity(self) -> Array:
        if self.schedule.selectivity is None:
            raise InputError(
                f"{self.schedule.name}: has no column 'selectivity', and no fit gives it at every "
                "age. Add it, with 1 for the ages that are fully fished."
            )
        return self.schedule.selectivity

    def _check_oldest_age(self, M: Array) -> None:
        if self.options.plus_group:
            if not M[..., -1].all():
                raise InputError("M is 0 in the plus group, whose fish would never die. Raise it.")
            return
        survivors = float(np.median(np.exp(-M.sum(axis=-1)) @ self._weights))
        if survivors > _MANY_SURVIVORS:
            self.warnings.append(
                f"Without fishing, {survivors:.0%} of recruits would outlive age "
                f"{self.schedule.age[-1]}, and with no plus group they count for nothing. That "
                "raises the reference points."
            )


class FittedConditions(Conditions):
    """The `Equilibrium` of each of a fit's years, for the fish that the options choose."""

    def __init__(self, schedule: Schedule, options: Options, rates: Rates) -> None:
        self.rates = rates
        super().__init__(schedule, options)

    def varies(self, reference: str = REFERENCES[0]) -> bool:
        """Landings and seasons do not bear on F_spr."""
        patterns = self._some_draws_by_year
        if reference == "F_spr":
            patterns = patterns[:, :2].mean(axis=-1)
        return not np.allclose(patterns, patterns[0], rtol=1e-7, atol=1e-9)

    def M(self) -> tuple[Array, int | None]:
        """By year and draw, the M of the fish whose F is `F`, and any age that they have.

        It has one row if it is the same in every year.
        """
        age = self.reference_age
        if age is None:
            age = max(self.rates.mortality.class_starts("age"), default=None)
        M = self._aged(age).means()[0][..., 0]
        return (M[:1] if np.allclose(M, M[0], rtol=1e-7, atol=1e-9) else M), age

    def F(self) -> Array:
        """By year and draw, the F that kills fish whose selectivity is 1."""
        tagged_ages = self.options.tagged_ages
        if self.reference_age is not None and tagged_ages:
            if self.rates.reference_age is not None:
                raise InputError("tagged_ages: this fit has selectivity by age. Leave it out.")
            self.warnings.append("tagged_ages is not used, because the fit has the F of each age.")
        elif tagged_ages:
            return self._scale / self._selectivity_of(tagged_ages)
        elif self.reference_age is None:
            self._check_full_selection()
        return self._scale

    def _prepare(self) -> None:
        schedule, rates = self.schedule, self.rates
        self.years = list(rates.years)
        is_set = "length" in rates.population.settings(self.options.at)
        self._lengths = None if is_set else schedule.length
        self._lives = Lives(rates, self.options.at, schedule.age, self._lengths)
        self._weights, fish = self._lives.weights, self._lives.fish
        self.notes += fish.notes
        if chosen := rates.population.choose(at=self.options.at).labels[0]:
            fish_in_words = " and ".join(f"{name} {level}" for name, level in chosen.items())
            self.notes.append(f"This is for {fish_in_words}.")
        if fish.mixed:
            self.notes.append("F is the mean over the mix, each part of which has its own rates.")
        self.warnings += rates.warnings(fish)
        if "length" in fish.mixed and not is_set:
            self.warnings.append(
                f"The fit's rates go by length, but {schedule.name} has no column `length`. So "
                "each tagged length is taken to last a fish's life. Add each age's mean length."
            )
        if rates.mortality.areas.moving:
            self.warnings.append(
                "Each fish is taken to stay in one area all its life. Movement evens out the F "
                "that fish meet, so it leaves fewer spawners than this where an area is a refuge."
            )
        self._young = self._untagged()
        self._check_M()
        self.reference_age = rates.reference_age
        if rates.F_goes_by("age") or (rates.F_goes_by("length") and self._lengths is not None):
            self._use_fitted_selectivity()
        if schedule.kept is not None and not rates.keeps_fish.all():
            self.warnings.append(
                f"The dead discards of {schedule.name} are taken to include the deaths of the fish "
                "that the fit's fleets release."
            )
        fished = self._lives if self.reference_age is None else self._aged(self.reference_age)
        self._scale = fished.means()[1][..., 0]

    def _aged(self, age: int | None) -> Lives:
        """The fish at one age. With none, they are as they were released."""
        if age is None:
            return Lives(self.rates, self.options.at)
        lengths = (
            None if self._lengths is None else np.interp([age], self.schedule.age, self._lengths)
        )
        return Lives(self.rates, self.options.at, [age], lengths)

    def _pattern(self, at: int) -> Pattern:
        year, scale = self._lives.in_year(at), self._scale[at]
        if not scale.any():  # a year without fishing takes the pattern of the others
            _, killing, landing = np.mean([*map(self._lives.in_year, range(len(self.years)))], 0)
            year, scale = YearOfLives(year.M, killing, landing), self._scale.mean(axis=0)
        return self._on_one_scale(year, scale)

    @cached_property
    def _some_draws_by_year(self) -> Array:
        """Each year's pattern in a few draws."""
        M, killing, landing = self._lives.in_every_year()
        scale = thinned(self._scale.T, FEW_DRAWS).T
        is_closed = ~scale.any(axis=1)
        for by_year in (killing, landing, scale):
            by_year[is_closed] = by_year.mean(axis=0)
        years = map(YearOfLives, M, killing, landing)
        return np.array([np.broadcast_arrays(*x) for x in map(self._on_one_scale, years, scale)])

    def _on_one_scale(self, year: YearOfLives, scale: Array) -> Pattern:
        """`scale` is each draw's F for a selectivity of 1."""
        schedule, young = self.schedule, self._young[:, None]
        M = year.M if schedule.M is None else np.where(young, schedule.M[:, None], year.M)
        is_fished = scale[:, None, None, None] > 0
        scale = np.maximum(scale, _TINY)[:, None, None, None]
        selectivity = np.where(is_fished, year.killing / scale, 1)
        if self.reference_age is None:
            selectivity = selectivity * self._given_selectivity()[:, None]
        elif schedule.selectivity is not None and young.any():
            at = np.flatnonzero(schedule.age <= self.reference_age)[-1:]
            given = schedule.selectivity[:, None] / schedule.selectivity[at]
            selectivity = np.where(young, given * selectivity[:, :, at], selectivity)
        kept = year.landing / np.maximum(year.killing, _TINY)
        if schedule.kept is not None or self.rates.keeps_fish.all():
            kept = np.ones(1) if schedule.kept is None else schedule.kept[:, None]
        return M, selectivity, selectivity * kept

    def _untagged(self) -> Array:
        """Whether each age of the schedule is known to be below those of all tagged fish."""
        schedule, rates, released = self.schedule, self.rates, self.rates.ages_at_release
        young = schedule.age < (0 if released is None else released.min())
        is_met = np.ones(len(young), dtype=bool)
        if "age" in rates.population.goes_by:
            is_met = rates.nearest_ages(schedule.age) <= rates.population.ranges["age"][1]
        if self._lengths is not None and "length" in rates.population.goes_by:
            shortest, longest = rates.population.ranges["length"]
            is_inside = (self._lengths >= shortest) & (self._lengths <= longest)
            if not is_inside.any():
                raise InputError(
                    f"{schedule.name}: no age has a length like those of the tagged fish, "
                    f"{shortest:g} to {longest:g}. Give the lengths in the same units."
                )
            young, is_met = young | (self._lengths < shortest), is_met & (self._lengths <= longest)
        if not is_met.all():
            self.warnings.append(
                "No tagged fish was as old or as long as those aged "
                f"{spans(schedule.age[~is_met])}, so their rates are an extrapolation."
            )
        self._is_tagged = is_met & ~young
        return young

    def _check_M(self) -> None:
        schedule, young = self.schedule, self._young
        if schedule.M is not None:
            use = f"serves only ages {spans(schedule.age[young])}" if young.any() else "is not used"
            self.warnings.append(f"M is the fit's. The column M of {schedule.name} {use}.")
        elif young.any():
            by_length = self._lengths is not None and self.rates.design.structure.M_by_length
            whose = "their length" if by_length else "the youngest that were"
            self.warnings.append(
                f"No fish aged {spans(schedule.age[young])} was tagged, so they are given the M of "
                f"{whose}. A column M in {schedule.name} would serve them instead."
            )

    def _use_fitted_selectivity(self) -> None:
        schedule, young = self.schedule, self._young
        if young.all():
            raise InputError(f"{schedule.name}: has none of the ages that were tagged. Add them.")
        if self.reference_age is None:
            F = self._lives.in_every_year()[1].mean(axis=(0, 1, 4)).T @ self._weights
            choices = self._is_tagged if self._is_tagged.any() else ~young
            self.reference_age = int(schedule.age[choices][F[choices].argmax()])
        # A curve of length reaches the untagged ages by itself, and classes of age do not.
        is_needed = young.any() and (
            self.rates.F_goes_by("age") or schedule.selectivity is not None
        )
        if is_needed and not self._given_selectivity()[schedule.age <= self.reference_age][-1]:
            raise InputError(
                f"{schedule.name}: selectivity is 0 at age {self.reference_age}, where the fit's "
                "is 1. Correct it."
            )
        if schedule.selectivity is not None:
            use = f"serves only ages {spans(schedule.age[young])}" if young.any() else "is not used"
            self.warnings.append(f"Selectivity is the fit's. That of {schedule.name} {use}.")

    def _selectivity_of(self, ages: list[int]) -> float:
        schedule = self.schedule
        if not set(ages) <= set(schedule.age.tolist()):
            raise InputError(f"tagged_ages: give ages from {spans(schedule.age)}, as in the table.")
        mean = float(self._given_selectivity()[np.array(ages) - schedule.age[0]].mean())
        if not mean:
            raise InputError("tagged_ages: selectivity is 0 at those ages. Correct one of the two.")
        return mean

    def _check_full_selection(self) -> None:
        """The tags' F is taken as that of a selectivity of 1, which the schedule may belie."""
        schedule, selectivity = self.schedule, self._given_selectivity()
        highest, released = selectivity.max(), self.rates.ages_at_release
        remedy = "Divide it by that of the tagged fish, or give tagged_ages."
        fault = f"The highest selectivity in {schedule.name} is {highest:.3g}"
        if not _FULL[0] <= highest <= _MOST_SELECTIVITY:
            raise InputError(f"{fault}, but the fit's F is for a selectivity of 1. {remedy}")
        if highest > _FULL[1]:
            self.warnings.append(f"{fault}, and the tagged fish are taken to have 1. {remedy}")
        elif released is not None:
            partly = schedule.age[np.isin(schedule.age, released) & (selectivity < _FULL[0])]
            if len(partly):
                self.warnings.append(
                    f"Fish aged {spans(partly)} were tagged, and {schedule.name} has them only "
                    "partly selected, so F is understated. Fit selectivity_by_age, or give "
                    "tagged_ages."
                )
