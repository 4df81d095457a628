"""How the sampler moves through a tag-return model. Nothing here changes the posterior."""

from functools import cached_property
from typing import Any

import numpy as np

from fishmort.engine import ops
from fishmort.modelling import Array, Hint, Layout, Tensor, Variable
from fishmort.modelling.hints import GENTLE, OFF, SHARP, Warp
from fishmort.modelling.rates.classes import class_of
from fishmort.modelling.rates.predictor import Predictor, RandomGroups
from fishmort.priors import Prior
from fishmort.priors.distributions import rough_sd
from fishmort.priors.sets import PriorSet
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.rates.effort import effort_series
from fishmort.tagreturn.rates.fishing import has_own_prior
from fishmort.tagreturn.rates.reporting import rate_labels, rate_of_cell

_OF_THE_LOGIT = 0.25
_SOME, _MANY = 20, 200  # returns at one reporting rate
_TAIL = 20
_SHEDDING_SD = 0.1
_GROUP_SD = 0.3
_AFTER_RELEASES = 0.25  # of the loss rate: roughly how far M in one year can then move


class Hints:
    """The tags fix the total hazard and F * reporting, so the sampler moves along those."""

    def __init__(self, design: Design, priors: PriorSet) -> None:
        self._design = design
        self._priors = PriorSet(priors.spec, priors.quantities)  # looking here is not a use
        self._ridge = Ridge(design, self._priors)

    def __call__(self, variable: Variable, layout: Layout) -> Hint:
        match variable.name:
            case "M" | "M_block" | "M_given" | "M_level":
                return Hint(warp=Warp("value", self._ridge.knee(variable.free.size)))
            case "M_departure":
                return self._M_departures(variable)
            case "shedding":
                return Hint(warp=Warp("hazard", self._ridge.knee(1)))
            case "reporting_rate":
                return Hint(warp=Warp("reciprocal", self._ridge.reporting_knees(variable)))
            case "q" | "q_own":
                # A vague prior knows nothing of the units of effort, so chains start from the data.
                effort = {s.fleet: s.yearly_mean for s in effort_series(self._design)}
                typical = [self._ridge.typical_F[name] / effort[name] for name in _fleets(variable)]
                return Hint(-ops.log(self._reporting(layout, _fleets(variable))), typical=typical)
            case "F_block" | "F_given":
                typical = [self._ridge.typical_F[name] for name in _fleets(variable)]
                return Hint(-ops.log(self._reporting(layout, _fleets(variable))), typical=typical)
            case "harvest_weight" | "q_weight" | "F_weight":
                return Hint(-ops.log(self._reporting(layout, _fleets(variable))))
            case "harvest_total" | "F_at_mean_effort":
                return self._total(layout, "harvest_weight", "q_weight", fleets=self._shared_q)
            case "F_level":
                return self._total(layout, "F_weight", fleets=self._design.fleets_with("F_by"))
            case "F_departure":
                return self._F_departures(variable, layout)
            case "F_deviation":
                return self._F_deviations(variable, layout)
            case "F_step":
                return self._F_steps(variable, layout)
            case "M_random_year":
                information = self._M_departures(variable).information
                return self._design.effects.random_year_hint(variable, layout, information, 0.0)
            case "F_random_year":
                return self._F_random_years(variable, layout)
            case "log_effort_walk":
                walks = [s for s in effort_series(self._design) if s.fleet in _fleets(variable)]
                return Hint(information=np.concatenate([s.returns[s.missing] for s in walks]))
        if pair := self._design.effects.held_by(variable):
            return self._random_groups(variable, layout, *pair)
        return Hint()

    @property
    def _shared_q(self) -> list[str]:
        return [f for f in self._design.fleets_with("effort") if not has_own_prior(self._priors, f)]

    def _reporting(self, layout: Layout, fleets: list[str]) -> Tensor:
        """Each fleet's mean rate, kept above zero."""
        rates, distinct = layout.variables["reporting_rate"], list(dict.fromkeys(fleets))
        owners = np.array(_fleets(rates))
        own = [owners == (self._design.fleets[name].reporting or name) for name in distinct]
        means = ops.stack([rates.value[np.flatnonzero(mask)].mean() for mask in own]) + 1e-12
        return means[np.array([distinct.index(name) for name in fleets])]

    def _total(self, layout: Layout, *names: str, fleets: list[str]) -> Hint:
        """For a total that fleets share out by the weights in one of `names`."""
        for weights in filter(None, map(layout.variables.get, names)):
            rates = self._reporting(layout, _fleets(weights))
            return Hint(-ops.log(weights.value @ rates / weights.value.sum()))
        return Hint(-ops.log(self._reporting(layout, fleets).mean()))

    def _by_year(self, variable: Variable) -> tuple[Array, Array]:
        """The returns, and their log rate, by year for each of a variable's fleets."""
        crude, fleets = self._design.crude, self._design.positions(_fleets(variable))
        return crude.returns[fleets], np.log(crude.rate[fleets])

    def _F_departures(self, variable: Variable, layout: Layout) -> Hint:
        design, crude, names = self._design, self._design.crude, _fleets(variable)
        returns, log_rates = [], []
        for f, name, start in zip(design.positions(names), names, _years(variable), strict=True):
            by: Any = design.fleets[name].F_by
            starts = design.years if by == "year" else by
            block = class_of(starts, design.years) == starts.index(start)
            returns.append(crude.returns[f, block].sum())
            log_rates.append(
                np.log(np.average(crude.rate[f, block], weights=crude.at_risk[block] + 1e-9))
            )
        level = layout["F_level"] * self._reporting(layout, names)
        if weights := layout.variables.get("F_weight"):
            own = np.array([_fleets(weights).index(name) for name in names])
            level = level * weights.value[own] / weights.value.sum()
        return Hint(information=np.array(returns), target=np.array(log_rates) - ops.log(level))

    def _F_deviations(self, variable: Variable, layout: Layout) -> Hint:
        (returns, log_rates), names = self._by_year(variable), _fleets(variable)
        own = np.array([_fleets(layout.variables["q"]).index(name) for name in names])
        F = layout["q"][own][:, None] * layout["effort"][own] + 1e-12
        expected = F * self._reporting(layout, names)[:, None]
        return Hint(information=returns, target=log_rates - ops.log(expected))

    def _F_steps(self, variable: Variable, layout: Layout) -> Hint:
        (returns, log_rates), names = self._by_year(variable), _fleets(variable)
        own = np.array([_fleets(layout.variables["F_block"]).index(name) for name in names])
        first = (layout["F_block"][own] * self._reporting(layout, names) + 1e-12)[:, None]
        target = log_rates[:, 1:] - ops.log(first)
        return Hint(information=returns[:, 1:], target=target, summed=True)

    def _F_random_years(self, variable: Variable, layout: Layout) -> Hint:
        design, returns, departures = self._design, [], []
        for predictor in design.effects.with_random_years(variable.name):
            names = design.effects.fleets_of(predictor)
            F = ops.stack([self._F_before_effects(layout, name) for name in names])
            expected = (F * self._reporting(layout, names)[:, None]).sum(0) + 1e-12
            fleets = design.positions(names)
            returns.append(design.crude.returns[fleets].sum(axis=0))
            departures.append(np.log(design.crude.rate[fleets].sum(axis=0)) - ops.log(expected))
        information, departure = np.array(returns), ops.stack(departures)
        return design.effects.random_year_hint(variable, layout, information, departure)

    def _random_groups(
        self, variable: Variable, layout: Layout, predictor: Predictor, groups: RandomGroups
    ) -> Hint:
        design, crude = self._design, self._design.crude
        names = (
            list(design.fleets) if predictor.rate == "M" else design.effects.fleets_of(predictor)
        )
        fleets = design.positions(names)
        returns = predictor.totals(groups, crude.returns_by_cell[:, :, fleets].sum(axis=2))
        if predictor.rate == "M":
            everywhere = self._M_departures(variable).information * variable.free.size
            return Hint(information=everywhere * returns / max(returns.sum(), 1))
        if predictor.rate == "reporting":  # a change in the logit moves the returns half as much
            return Hint(information=returns * _OF_THE_LOGIT)
        rate = crude.rate[fleets].sum(axis=0)[design.year_of_step]
        expected = predictor.totals(groups, crude.at_risk_by_cell * rate)
        departure: Tensor = np.log((returns + 0.5) / (expected + 0.5))
        if predictor.rate != "selectivity":  # which is declared before F
            F = ops.stack([self._F_before_effects(layout, name).mean() for name in names])
            base = (F * self._reporting(layout, names)).sum() + 1e-12
            departure = departure + np.log(crude.mean_rate[fleets].sum()) - ops.log(base)
        return design.effects.random_group_hint(predictor, groups, layout, returns, departure)

    def _F_before_effects(self, layout: Layout, fleet: str) -> Tensor:
        """Roughly, by year."""
        if self._design.fleets[fleet].effort:
            at = _fleets(layout.variables["q"]).index(fleet)
            return layout["q"][at] * layout["effort"][at]
        own = np.flatnonzero(np.array(_fleets(layout.variables["F_block"])) == fleet)
        return layout["F_block"][own].mean() * np.ones(len(self._design.years))

    def _M_departures(self, variable: Variable) -> Hint:
        crude = self._design.crude
        M = max(crude.loss - sum(self._ridge.typical_F.values()), crude.loss / 4)
        later = crude.returns.sum() * np.exp(-crude.loss)
        return Hint(information=M**2 * later / variable.free.size / 2)


def _fleets(variable: Variable) -> list[str]:
    return variable.axes[0].columns["fleet"]


def _years(variable: Variable) -> list[int]:
    return variable.axes[0].columns["year"]


class Ridge:
    """The ridge along which M, shedding and F trade while their sum stays put, and its warps."""

    def __init__(self, design: Design, priors: PriorSet) -> None:
        self._design, self._priors = design, priors

    @cached_property
    def _reporting_priors(self) -> dict[str, list[Prior]]:
        """Those of each fleet's rates."""
        rows = rate_labels(self._design)
        return {
            name: [
                self._priors.find("reporting", *labels.values())
                for labels in rows
                if labels["fleet"] == (fleet.reporting or name)
            ]
            for name, fleet in self._design.fleets.items()
        }

    @cached_property
    def typical_F(self) -> dict[str, float]:
        rates = zip(self._reporting_priors.items(), self._design.crude.mean_rate, strict=True)
        return {
            name: float(min(rate / max(np.mean([p.median for p in priors]), 0.01), 2))
            for (name, priors), rate in rates
        }

    @cached_property
    def _length(self) -> float:
        """How far the priors let the parts of the hazard trade, in sds of what the tags tell."""
        design, lengths = self._design, []
        for name, priors in self._reporting_priors.items():
            lengths.append(
                self.typical_F[name] * min(rough_sd(p) / (p.median + 1e-9) for p in priors)
            )
        if design.structure.shedding != "none":
            by_group = isinstance(self._priors.entry("shedding"), dict)
            lengths.append(
                _SHEDDING_SD if by_group else rough_sd(self._priors.find("shedding", position=-1))
            )
        if (
            design.structure.M_by == "year"
            and not design.first_step.any(axis=0)[-design.periods :].any()
        ):
            # After the last release, a year's M trades against the next year's F.
            lengths.append(design.crude.loss * _AFTER_RELEASES)
        # However many tags come back, the median of some groups is known only as well as their
        # number allows.
        counts = [
            len(groups.levels)
            for predictor, groups in design.effects.random
            if groups.by_fish and predictor.rate != "reporting"
        ]
        thickness = design.crude.loss / np.sqrt(design.crude.returns.sum() + 1)
        thickness += design.crude.loss * _GROUP_SD / np.sqrt(min(counts, default=np.inf))
        return float(np.linalg.norm(lengths) / thickness)

    def knee(self, rates: int) -> float:
        """It rises steadily with the ridge's length, so no number of returns is a cliff."""
        return float(min(self._length / np.sqrt(rates), SHARP))

    def reporting_knees(self, rates: Variable) -> Array:
        """F is the returns over reporting, so 1 / reporting is what adds to the total hazard.

        It makes a poor coordinate unless the returns or the prior cut off its long tail.
        """
        cells, returns = rate_of_cell(self._design), np.zeros(len(rates.priors))
        counts = self._design.returns[:, : cells.shape[1], : cells.shape[2]]
        returns += np.bincount(cells.ravel(), np.nan_to_num(counts).ravel(), len(returns))
        short_tail = np.array([p.median < _TAIL * p.quantile(0.001) for p in rates.priors])
        suits = np.where(short_tail, returns >= _SOME, returns >= _MANY)
        return np.where(suits, np.maximum(self.knee(1), GENTLE * short_tail), OFF)
