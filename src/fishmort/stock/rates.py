"""What advice asks of a tag-return fit's rates: how some fish die, by draw and year."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishmort.core.rates import fish_rates
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Definition, Tensor, thinned
from fishmort.modelling.population import Fish
from fishmort.posterior import Posterior
from fishmort.posterior.summary import spans
from fishmort.tagreturn.rates.results import DeathRates

_MOST_KINDS = 24  # more kinds of fish are gathered in this many classes of F
FEW_DRAWS = 20  # enough to see a pattern, such as which age is fished most


class Rates:
    """It gives only the `years` that the tags inform."""

    def __init__(self, posterior: Posterior) -> None:
        require_tag_returns(posterior.definition)
        rates = fish_rates(posterior)
        assert isinstance(rates, DeathRates)
        self._rates, self._evaluator = rates, posterior.definition.evaluator
        self.mortality, self.population = rates.mortality, rates.population
        self.design, self.points = rates.mortality.design, posterior.points
        self.fleets, self.keeps_fish = list(self.design.fleets), rates.mortality.keeps_fish
        self._is_informed = ~rates.uninformed_years()
        self.years: list[int] = np.array(self.design.years)[self._is_informed].tolist()
        self.uninformed_years = sorted(set(self.design.years) - set(self.years))
        if not self.years:
            raise InputError("The tags inform the mortality of no year. See fit.check().")

    @property
    def reference_age(self) -> int | None:
        """The first age of the class whose selectivity is 1, if the fit has classes of that."""
        references = []
        for fleet in self.design.fleets.values():
            if fleet.selectivity_by_age:
                named = fleet.selectivity_reference
                references.append(fleet.selectivity_by_age[-1] if named is None else named)
        return max(references, default=None)

    @property
    def ages_at_release(self) -> Array | None:
        data = self.design.data
        if "age" not in data.groups:
            return None
        return np.unique(data.releases["age"][data.releases["released"] > 0].to_numpy(int))

    def F_goes_by(self, attribute: str) -> bool:
        rates = (*self.mortality.F, *self.mortality.selectivity)
        return any(attribute in rate.goes_by for rate in rates)

    def nearest_ages(self, ages: Array) -> Array:
        """Younger fish are like the youngest tagged. Older ones are too, unless age has a slope."""
        youngest, oldest = self.population.ranges["age"]
        columns = [predictor.columns.get("age") for predictor in self.design.effects]
        has_levels = any(column.is_factor for column in filter(None, columns))
        has_levels |= any("age" in groups.columns for _, groups in self.design.effects.random)
        return np.clip(ages, youngest, None if any(columns) and not has_levels else oldest)

    def choose(
        self, at: Mapping[str, Any] | None, own: Mapping[str, Any], by: Sequence[str] = ()
    ) -> Fish:
        """The user's fish `at`, in groups `by` some attributes, and with the advice's `own`."""
        if len(self.population.choose(at=at).labels) > 1:
            raise InputError(
                "at: advice is for one stock. Give each attribute one value, or a mix."
            )
        if both := [name for name in self.population.settings(at) if name in (*by, *own)]:
            raise InputError(f"at: {both[0]} is set by the table of the advice. Leave it out.")
        return self.population.choose(by, {**(at or {}), **own})

    def evaluate(self, value: Tensor, draws: int | None = None) -> Array:
        """An array of the model's, with all the draws, or so many of them, in front."""
        return self._evaluator.values(value, thinned(self.points, draws) if draws else self.points)

    def shares_killed(self, fish: Fish) -> Tensor:
        """By year, fleet and group: the share of the fish that a fleet kills in a year."""
        killed = self._rates.year_of(fish.kinds, np.flatnonzero(self._is_informed)).killed
        return fish.mean(killed.transpose((0, 2, 1)))

    def hazards(self, kinds: pd.DataFrame) -> Tensor:
        """M, the F that kills, and the F that lands: each by year, kind of fish and step."""
        years = np.flatnonzero(self._is_informed)
        _, killing, M = self.mortality.through_the_year(kinds, years)
        return ops.stack([M, killing.sum(3), (killing * self.keeps_fish.astype(float)).sum(3)])

    def warnings(self, fish: Fish) -> list[str]:
        found, data = list(fish.warnings), self.design.data
        if self.uninformed_years:
            found.append(
                f"Left out, because the tags say nothing of them: {spans(self.uninformed_years)}."
            )
        unseen = self._rates.before_first_release(fish).any(axis=1) & self._is_informed
        if unseen.any():
            found.append(
                f"Some of these fish had no tags in {spans(np.array(self.design.years)[unseen])}, "
                "so their rates in those years come from the other groups and years."
            )
        if data.last_period < data.steps_per_year and data.last_year in self.years:
            found.append(
                f"The study ends part-way through {data.last_year}, so that year's rates are "
                "carried on from its first part."
            )
        liberties = self.mortality.class_starts("liberty")
        if len(liberties) > 1 and "liberty" not in [*fish.labels[0], *fish.mixed]:
            found.append(
                f"The fit's rates differ by year at liberty. Those from year {liberties[-1]} on "
                "are used, as the most like those of untagged fish. If year at liberty stands for "
                "age, fit by age instead."
            )
        return found


class YearOfLives(NamedTuple):
    """Rates per year, each by draw, kind of fish, age and step."""

    M: Array
    killing: Array
    landing: Array


class Lives:
    """The fish `at`, each kind of which is followed through some ages, with any lengths at them.

    Where no rate goes by those, there is one age for all.
    """

    def __init__(
        self, rates: Rates, at: Mapping[str, Any] | None, ages: Any = None, lengths: Any = None
    ) -> None:
        self._rates, goes_by = rates, rates.population.goes_by
        stages = pd.DataFrame(index=[0])
        if ages is not None and "age" in goes_by:
            stages = pd.DataFrame({"age": rates.nearest_ages(np.asarray(ages))})
        if lengths is not None and "length" in goes_by:
            stages = stages.reindex(range(len(lengths))).assign(length=lengths)
        self.fish = rates.choose(at, {x: rates.population.ranges[x][1] for x in stages})
        kinds = self.fish.kinds.drop(columns=list(stages))
        hazards = rates.hazards(kinds.merge(stages, how="cross"))
        shape = (3, len(rates.years), len(kinds), len(stages), -1)
        self._hazards, self.weights = hazards.reshape(shape), self.fish.weights[0]
        if len(kinds) > _MOST_KINDS:
            self._gather()

    def in_year(self, at: int) -> YearOfLives:
        return YearOfLives(*self._rates.evaluate(self._hazards[:, at]).swapaxes(0, 1))

    def in_every_year(self) -> Array:
        """The same for a few draws, with an axis of years before the draws."""
        return self._rates.evaluate(self._hazards, FEW_DRAWS).transpose((1, 2, 0, 3, 4, 5))

    def means(self) -> tuple[Array, Array]:
        """M and the F that kills, by year, draw and age: the means over the kinds and the steps."""
        yearly = (self._hazards[:2].mean(4) * self.weights[:, None]).sum(2)
        M, F = self._rates.evaluate(yearly).transpose((1, 2, 0, 3))
        return M, F

    def _gather(self) -> None:
        """Kinds whose F is much the same are given their mean rates, to keep the work small."""
        F = self._rates.evaluate(self._hazards[1], FEW_DRAWS).mean(axis=(0, 1, 3, 4))
        size = -(-len(F) // _MOST_KINDS)
        padding = (0, -len(F) % size)
        members = np.pad(F.argsort(), padding).reshape(-1, size)
        weights = np.pad(self.weights[F.argsort()], padding).reshape(-1, size)
        self.weights = weights.sum(axis=1)
        classes = replace(self.fish, members=members, weights=weights / self.weights[:, None])
        kinds_last = self._hazards.transpose((0, 1, 3, 4, 2))
        self._hazards = classes.mean(kinds_last).transpose((0, 1, 4, 2, 3))


def require_tag_returns(definition: Definition) -> None:
    if definition.kind != "tag-return":
        raise InputError(
            f"A {definition.kind} model does not tell F from M. Give a tag-return model or its fit."
        )
