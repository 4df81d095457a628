"""The ridge along which M, shedding and F trade while their sum stays put, and its warps."""

from functools import cached_property

import numpy as np

from fishmort.modelling import Array, Variable
from fishmort.modelling.hints import GENTLE, OFF, SHARP
from fishmort.priors import Prior
from fishmort.priors.sets import PriorSet
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.reporting import rate_labels, rate_of_cell

_SOME, _MANY = 20, 200  # returns at one reporting rate
_TAIL = 20
_SHEDDING_SD = 0.1
_GROUP_SD = 0.3
_AFTER_RELEASES = 0.25  # of the loss rate: roughly how far M in one year can then move


class Ridge:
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
        rates = zip(self._reporting_priors.items(), self._design.rough.mean_rate, strict=True)
        return {
            name: float(min(rate / max(np.mean([p.median for p in priors]), 0.01), 2))
            for (name, priors), rate in rates
        }

    @cached_property
    def _length(self) -> float:
        """How far the priors let the parts of the hazard trade, in sds of what the tags tell."""
        design, lengths = self._design, []
        for name, priors in self._reporting_priors.items():
            lengths.append(self.typical_F[name] * min(_sd(p) / (p.median + 1e-9) for p in priors))
        if design.structure.shedding != "none":
            by_group = isinstance(self._priors.entry("shedding"), dict)
            lengths.append(
                _SHEDDING_SD if by_group else _sd(self._priors.find("shedding", position=-1))
            )
        if (
            design.structure.M_by == "year"
            and not design.first_step.any(axis=0)[-design.periods :].any()
        ):
            # After the last release, a year's M trades against the next year's F.
            lengths.append(design.rough.loss * _AFTER_RELEASES)
        # However many tags come back, the median of some groups is known only as well as their
        # number allows.
        counts = [
            len(groups.levels)
            for predictor, groups in design.effects.random
            if groups.by_fish and predictor.rate != "reporting"
        ]
        thickness = design.rough.loss / np.sqrt(design.rough.returns.sum() + 1)
        thickness += design.rough.loss * _GROUP_SD / np.sqrt(min(counts, default=np.inf))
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


def _sd(prior: Prior) -> float:
    low, high = prior.quantile([0.16, 0.84])
    return float(high - low) / 2
