"""What an assessment wants of the rates: F, M, Z, survival and exploitation, year by year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmort.engine import ops
from fishmort.modelling import Array, Axis, Builder, Tensor, element_labels
from fishmort.modelling.population import Fish, Population, Result
from fishmort.modelling.rates import Rate, rates_at
from fishmort.modelling.rates.classes import ThroughTime, block_of_year
from fishmort.modelling.rates.deaths import TINY, hazard_before, time_alive
from fishmort.modelling.rates.rate import TIME
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.rates.lengths import reference_length
from fishmort.tagreturn.rates.mortality import RATES_OF_DEATH, Hazards, Mortality, steps_needed
from fishmort.tagreturn.telemetry.data import fish_released

_NODES = {1: 16, 4: 10, 12: 6}  # by the steps in a year: how finely a mix is followed in each


class YearOfFish:
    """The shares of some fish that die in a year. Each array starts with year and kind of fish."""

    def __init__(self, hazards: Hazards, shape: tuple[int, int, int]) -> None:
        self.hazards, self.lengths = hazards, np.full(shape, 1 / shape[2])
        self.F_by_step = hazards.killing.sum(3)
        self.Z_by_step = self.F_by_step + hazards.M
        self._alive = time_alive(self.Z_by_step, self.lengths)
        # Baranov's equation: in each step, a cause takes F / Z (1 - exp(-Z t)) of those alive.
        self.survival = ops.exp(-self.Z_by_step.mean(2))
        self.killed = (hazards.killing * self._alive[..., None]).sum(2)  # by fleet too
        self.died = (hazards.M * self._alive).sum(2)

    def captures(self) -> tuple[Tensor, Tensor]:
        """The captures per fish, and the share of fish that are caught at least once."""
        caught = self.hazards.captures.sum(3)
        not_yet_caught = time_alive(caught + self.hazards.M, self.lengths)
        return (caught * self._alive).sum(2), (caught * not_yet_caught).sum(2)

    def shares_of_survivors(self, fish: Fish) -> Tensor:
        """By year, group, member and step: its mean share of the group's living fish in that step.

        Rates that are averaged with these add up to minus the log of the group's survival.
        """
        # Gauss's rule in the root of time is finest early, while a kind that dies fast is left.
        nodes, weights = np.polynomial.legendre.leggauss(_NODES[self.lengths.shape[2]])
        root = (nodes + 1) / 2
        before = hazard_before(self.Z_by_step, self.lengths)[..., None]
        hazard = before + (self.Z_by_step * self.lengths)[..., None] * root**2
        alive = ops.exp(-hazard)[:, fish.members] * fish.weights[..., None, None]
        return (alive / alive.sum(2)[:, :, None] * weights * root).sum(4)


@dataclass(frozen=True, eq=False)
class DeathRates:
    """A model's `layout.rates`."""

    mortality: Mortality

    @property
    def population(self) -> Population:
        return self.mortality.population

    def results(self, fish: Fish) -> list[Result]:
        mortality, design = self.mortality, self.mortality.design
        is_yearly = _goes_by_year(mortality.rates)
        year = self.year_of(fish.kinds, np.arange(len(design.years) if is_yearly else 1))
        shares = year.shares_of_survivors(fish) if fish.mixed else None

        def mixed(rate: Tensor) -> Tensor:
            """From year, kind and step, to year and group. What all members share stays exact."""
            first = rate[:, fish.members[:, :1]]
            if shares is None:
                return first[:, :, 0].mean(2)
            return (first[:, :, 0] + ((rate[:, fish.members] - first) * shares).sum(2)).mean(2)

        def changes(rates: list[Rate], by_area: bool) -> bool:
            """In a mix, a steady rate moves as the others change which fish survive."""
            differs = any(rate.goes_by - TIME for rate in rates) or by_area
            return _goes_by_year(rates) or (is_yearly and differs and bool(fish.mixed))

        M_changes = changes(mortality.M, design.structure.M_by_area)
        F_changes = changes([*mortality.F, *mortality.selectivity], mortality.areas.moving)
        F_unseen, M_unseen = _unseen_years(design)
        F_unseen, M_unseen = F_unseen[:, :, None], M_unseen[:, None]
        before = self.before_first_release(fish)
        F_unseen, M_unseen = F_unseen | before, M_unseen | before
        total_unseen = np.asarray(F_unseen.any(axis=0))
        unseen = total_unseen | M_unseen

        def result(name: str, value: Tensor, marks: Array, yearly: bool, *first: Axis) -> Result:
            if yearly:
                axes = (*first, design.year_axis, *fish.axes)
                return Result(name, axes, value, uninformed=fish.by_group(marks))
            return Result(name, (*first, *fish.axes), value[..., 0, :])

        captures = [mixed(year.hazards.captures[..., f]) for f in range(len(design.fleets))]
        M, F = mixed(year.hazards.M), mixed(year.F_by_step)
        kept = (year.killed * mortality.keeps_fish.astype(float)).sum(2)
        results = [
            result("M", M, M_unseen, M_changes),
            result("F", ops.stack(captures), F_unseen, F_changes, design.fleet_axis),
            result("F_total", F, total_unseen, F_changes),
            result("Z", F + M, unseen, is_yearly),
            result("survival", fish.mean(year.survival), unseen, is_yearly),
            result("harvest_rate", fish.mean(year.killed.sum(2)), unseen, is_yearly),
            result("exploitation", fish.mean(kept), unseen, is_yearly),
        ]
        if design.leaves_tag_on.any():
            caught, at_least_once = (fish.mean(share) + TINY for share in year.captures())
            results.append(result("recycling_rate", caught / at_least_once, unseen, is_yearly))
        return results

    def year_of(self, kinds: pd.DataFrame, years: Array, is_average: bool = False) -> YearOfFish:
        hazards = self.mortality.through_the_year(kinds, years, is_average)
        return YearOfFish(hazards, (len(years), len(kinds), self.mortality.steps_in_a_year))

    def uninformed_years(self) -> Array:
        F, M = _unseen_years(self.mortality.design)
        return np.asarray(F.any(axis=0) | M)

    def notes(self, fish: Fish) -> list[str]:
        mortality, notes = self.mortality, []
        if "liberty" in fish.kinds and "liberty" not in [*fish.labels[0], *fish.mixed]:
            notes.append(
                "The rates differ by year at liberty. These are from year "
                f"{mortality.class_starts('liberty')[-1]} on, as the most like untagged fish."
            )
        if mortality.areas.moving and mortality.design.periods > 1:
            notes.append("These are the rates of fish that stay in one area all year.")
        if mortality.design.leaves_tag_on.any():
            notes.append(
                "The recycling rate is the captures in a year for each fish caught. It takes fish "
                "of one kind to be equally easy to catch, so it is the least that it can be."
            )
        if mortality.design.structure.growth:
            notes.append("These are the rates of fish that stay at one length all year.")
        return notes

    def before_first_release(self, fish: Fish) -> Array:
        """By year and group: where a random effect of the group's own year has met no tags."""
        design, labels = self.mortality.design, pd.DataFrame(fish.labels)
        own = {
            column
            for predictor, groups in design.effects.random
            if predictor.rate in RATES_OF_DEATH and groups.by_time
            for column in predictor.grid.groups_behind(groups.columns)
        }
        if not (columns := sorted(own & set(labels) - self.population.ranges.keys())):
            return np.zeros((1, len(labels)), dtype=bool)
        first = fish_released(design.data).groupby(columns, as_index=False)["year"].min()
        first = labels.merge(first, how="left", on=columns)["year"].to_numpy(float, na_value=np.inf)
        return np.asarray(np.array(design.years)[:, None] < first)


def report_rates(b: Builder, mortality: Mortality) -> None:
    """Report the rates of the average fish released, in each class, and of any `results_by`."""
    design, effects = mortality.design, mortality.design.effects
    if "M" not in b.layout.variables:
        _report_M(b, mortality)
    varies = np.array(
        [f.F_by != "constant" or effects.is_yearly("F", name) for name, f in design.fleets.items()]
    )
    b.report("F", mortality.yearly_F(), design.fleet_axis, design.year_axis, rows=varies[:, None])

    classes = class_axes(mortality)
    kinds = pd.DataFrame(element_labels(classes))
    b.layout.rates = rates = DeathRates(mortality)
    year = rates.year_of(kinds, np.arange(len(design.years)), is_average=True)

    def report(name: str, value: Tensor, yearly: bool) -> None:
        axes = [design.year_axis, *classes] if yearly else classes
        b.report(name, (value if yearly else value[0]).reshape(tuple(map(len, axes))), *axes)

    F_varies = any(varies) or any(effects.is_yearly("selectivity", x) for x in design.fleets)
    yearly = F_varies or design.structure.M_by != "constant" or mortality.M_has_base
    report("F_total", year.F_by_step.mean(2), F_varies)
    report("Z", year.Z_by_step.mean(2), yearly)
    report("survival", year.survival, yearly)
    report("harvest_rate", year.killed.sum(2), yearly)
    natural = "natural causes" + ("." if "natural causes" in design.fleets else "")
    axes = [design.year_axis, *classes, Axis("cause", cause=[*design.fleets, natural])]
    deaths = ops.concatenate([year.killed, year.died[..., None]], axis=2)
    b.report("deaths", deaths.reshape(tuple(map(len, axes))), *axes, rows=False)
    _mark_years_without_tags(b, design)

    repeats = set() if not mortality.keeps_fish.all() else {"harvest_rate"}
    repeats |= {"F"} if repeats and len(design.fleets) == 1 else set()
    b.report_by_group(design.structure.results_by, leaving_out=repeats)


def class_axes(mortality: Mortality) -> list[Axis]:
    """The classes of fish that have their own totals in the summary."""
    starts = {by: mortality.class_starts(by) for by in ("liberty", "age")}
    classes = [Axis(f"{by}_class", **{by: values}) for by, values in starts.items() if values]
    classes += [mortality.areas.axis] if mortality.areas.moving else []
    return classes + ([mortality.lengths.axis] if mortality.lengths.used else [])


def _goes_by_year(rates: list[Rate]) -> bool:
    return any("year" in rate.goes_by for rate in rates)


def _report_M(b: Builder, mortality: Mortality) -> None:
    design = mortality.design
    kinds = pd.DataFrame(element_labels([x for x in mortality.M_classes if x.name != "area"]))
    if design.structure.M_by_length:
        kinds["length"] = reference_length(design)
    years, steps = np.arange(len(design.years)), steps_needed(mortality.M, design)
    cells = mortality.cells_of(kinds, years, steps, is_average=True)
    M = ops.broadcast_to(rates_at(mortality.M, cells), (*cells.shape, len(mortality.M))).mean(2)
    axes = [design.year_axis, *mortality.M_classes]
    b.report("M", M.reshape(tuple(map(len, axes))), *axes)


def _unseen_years(design: Design) -> tuple[Array, Array]:
    """By year, where each fleet's F, and M, are free by year or block, and no tag is out."""

    def unseen(by: ThroughTime | None, rate: str, fleet: str = "") -> Array:
        by = "year" if design.effects.has_random_years(rate, fleet) else by
        if by in (None, "constant"):
            return np.zeros(len(design.years), dtype=bool)
        block = block_of_year("", "year" if by == "random-walk" else by, design.years)
        return np.asarray(np.bincount(block, design.fish_at_risk)[block] == 0)

    F = np.array([unseen(fleet.F_by, "F", name) for name, fleet in design.fleets.items()])
    return F, unseen(design.structure.M_by, "M")


def _mark_years_without_tags(b: Builder, design: Design) -> None:
    variables, (F, M) = b.layout.variables, _unseen_years(design)
    variables["F"].uninformed = F
    by_year = {"M": M, "F_total": F.any(axis=0)}
    by_year |= dict.fromkeys(("Z", "survival", "harvest_rate", "deaths"), F.any(axis=0) | M)
    for name, years in by_year.items():
        if years.any():
            variables[name].uninformed = years.reshape(-1, *[1] * (len(variables[name].axes) - 1))
