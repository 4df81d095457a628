"""Putting a fit's rates and a schedule by age on one scale, year by year."""

from numbers import Real

import numpy as np

from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.posterior.summary import spans
from fishmort.stock.equilibrium import REFERENCES, Equilibrium
from fishmort.stock.rates import Rates
from fishmort.stock.schedule import Options, Schedule

_FULL = (0.95, 1.05)  # a selectivity in this range is as good as 1
_MOST_SELECTIVITY = 2  # a pattern scaled to a mean of 1 over its main ages stays below this
_MANY_SURVIVORS = 0.05


class Conditions:
    """The `Equilibrium` of each of a fit's years, or the only one of a known M."""

    def __init__(self, schedule: Schedule, source: Rates | float | None, options: Options) -> None:
        self.schedule, self.options = schedule, options
        self.rates = source if isinstance(source, Rates) else None
        self.warnings = list(schedule.warnings)
        self.years: list[int | None] = [None]
        if isinstance(source, Rates):
            self.years = list(source.years)
            self.warnings += source.warnings()
            M, selectivity = self._fitted_M(source), self._fitted_selectivity(source)
            kept = self._fitted_kept(source)
        else:
            M, selectivity = self._known_M(source), self._given_selectivity()
            kept = np.ones(1) if schedule.kept is None else schedule.kept
        self._by_year = np.broadcast_arrays(M, selectivity, selectivity * kept)
        self._references: dict[str, Array] = {}
        self._check_oldest_age(M)

    def equilibrium(self, at: int) -> Equilibrium:
        """That of the year at this position."""
        schedule, options = self.schedule, self.options
        M, selectivity, landed = (values[:, at] for values in self._by_year)
        return Equilibrium(
            M,
            selectivity,
            landed,
            schedule.landed_weight,
            schedule.weight * schedule.mature,
            options.plus_group,
            options.F_before_spawning,
            options.M_before_spawning,
        )

    def varies(self, reference: str = REFERENCES[0]) -> bool:
        """Whether a reference point differs between years. Landings do not bear on F_spr."""
        arrays = self._by_year[:2] if reference == "F_spr" else self._by_year
        return any(
            not np.allclose(values[:, at], values[:, 0], rtol=1e-7, atol=1e-9)
            for values in arrays
            for at in range(1, len(self.years))
        )

    def reference(self, name: str) -> Array:
        """A reference point by year and draw, with one row if it is the same in every year."""
        if name not in self._references:
            count = len(self.years) if self.varies(name) else 1
            self._references[name] = np.array(
                [self.equilibrium(i).reference(name, self.options.spr) for i in range(count)]
            )
        return self._references[name]

    def M(self, rates: Rates) -> Array:
        """By year and draw, the M of the fish whose F is `F`. One row if it is the same in all."""
        age = rates.reference_age
        M = rates.M[:, :, -1 if age is None else rates.class_of(age)].T
        return M[:1] if np.allclose(M, M[0], rtol=1e-7, atol=1e-9) else M

    def F(self, rates: Rates) -> Array:
        """By year and draw, the F that kills fish whose selectivity is 1."""
        tagged_ages = self.options.tagged_ages
        if rates.reference_age is not None:
            if tagged_ages:
                raise InputError("tagged_ages: this fit has selectivity by age. Leave it out.")
            return rates.F[:, :, rates.class_of(rates.reference_age)].sum(axis=-1).T
        F = rates.F[:, :, -1].sum(axis=-1).T
        if tagged_ages:
            return F / self._selectivity_of(tagged_ages)
        self._check_full_selection(rates)
        return F

    def _known_M(self, M: object) -> Array:
        schedule = self.schedule
        if M is None and schedule.M is not None:
            return schedule.M[None, None]
        if not isinstance(M, Real) or isinstance(M, bool) or not 0 < float(M) < np.inf:
            raise InputError(
                f"M = {M!r:.40}: give a tag-return fit or a number above 0. For M by age, leave it "
                f"out and add a column M to {schedule.name}."
            )
        if schedule.M is not None:
            raise InputError(f"{schedule.name} has a column M, and M is given too. Keep one.")
        return np.full((1, 1, len(schedule.age)), float(M))

    def _given_selectivity(self) -> Array:
        if self.schedule.selectivity is None:
            raise InputError(
                f"{self.schedule.name}: has no column 'selectivity', and no fit gives it at every "
                "age. Add it, with 1 for the ages that are fully fished."
            )
        return self.schedule.selectivity

    def _untagged(self, rates: Rates) -> Array:
        """Whether each age of the schedule is known to be below those of all tagged fish."""
        released = rates.ages_at_release
        return self.schedule.age < (0 if released is None else released.min())

    def _fitted_M(self, rates: Rates) -> Array:
        schedule, young = self.schedule, self._untagged(rates)
        M = rates.M[:, :, rates.class_of(schedule.age)]
        if schedule.M is not None:
            M[:, :, young] = schedule.M[young]
            use = f"serves only ages {spans(schedule.age[young])}" if young.any() else "is not used"
            self.warnings.append(f"M is the fit's. The column M of {schedule.name} {use}.")
        elif young.any():
            self.warnings.append(
                f"No fish aged {spans(schedule.age[young])} was tagged, so they are given the M of "
                f"the youngest that were. A column M in {schedule.name} would serve them instead."
            )
        return M

    def _fitted_selectivity(self, rates: Rates) -> Array:
        if rates.reference_age is None:
            return self._given_selectivity()
        schedule, young = self.schedule, self._untagged(rates)
        if young.all():
            raise InputError(f"{schedule.name}: has none of the ages that were tagged. Add them.")
        total, reference = _in_closed_years_too(rates).sum(-1), rates.class_of(rates.reference_age)
        selectivity = total[:, :, rates.class_of(schedule.age)] / total[:, :, [reference]]
        if young.any():
            given = self._given_selectivity()
            at_reference = given[schedule.age <= rates.reference_age][-1]
            if not at_reference:
                raise InputError(
                    f"{schedule.name}: selectivity is 0 at age {rates.reference_age}, where the "
                    "fit's is 1. Correct it."
                )
            selectivity[:, :, young] = given[young] / at_reference
        if schedule.selectivity is not None:
            use = f"serves only ages {spans(schedule.age[young])}" if young.any() else "is not used"
            self.warnings.append(f"Selectivity is the fit's. That of {schedule.name} {use}.")
        return selectivity

    def _fitted_kept(self, rates: Rates) -> Array:
        """The share of the fish killed by fishing that are landed."""
        if self.schedule.kept is not None:
            if not rates.keeps_fish.all():
                self.warnings.append(
                    f"The dead discards of {self.schedule.name} are taken to include the deaths of "
                    "the fish that the fit's fleets release."
                )
            return self.schedule.kept
        if rates.keeps_fish.all():
            return np.ones(1)
        F = _in_closed_years_too(rates)[:, :, rates.class_of(self.schedule.age)]
        return F[..., rates.keeps_fish].sum(-1) / np.maximum(F.sum(-1), np.finfo(float).tiny)

    def _selectivity_of(self, ages: list[int]) -> float:
        schedule = self.schedule
        if not set(ages) <= set(schedule.age.tolist()):
            raise InputError(f"tagged_ages: give ages from {spans(schedule.age)}, as in the table.")
        mean = float(self._given_selectivity()[np.array(ages) - schedule.age[0]].mean())
        if not mean:
            raise InputError("tagged_ages: selectivity is 0 at those ages. Correct one of the two.")
        return mean

    def _check_full_selection(self, rates: Rates) -> None:
        """The tags' F is taken as that of a selectivity of 1, which the schedule may belie."""
        schedule, selectivity = self.schedule, self._given_selectivity()
        highest, released = selectivity.max(), rates.ages_at_release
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

    def _check_oldest_age(self, M: Array) -> None:
        if self.options.plus_group:
            if not M[..., -1].all():
                raise InputError("M is 0 in the plus group, whose fish would never die. Raise it.")
            return
        survivors = float(np.median(np.exp(-M.sum(axis=-1))))
        if survivors > _MANY_SURVIVORS:
            self.warnings.append(
                f"Without fishing, {survivors:.0%} of recruits would outlive age "
                f"{self.schedule.age[-1]}, and with no plus group they count for nothing. That "
                "raises the reference points."
            )


def _in_closed_years_too(rates: Rates) -> Array:
    """F by draw, year, class and fleet. A year without fishing takes the pattern of the others."""
    is_fished = rates.F.any(axis=(2, 3), keepdims=True)
    return np.where(is_fished, rates.F, rates.F.mean(axis=1, keepdims=True))
