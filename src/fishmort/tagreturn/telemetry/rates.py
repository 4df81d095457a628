"""What befalls a fish with a transmitter between two times, under the model's own F and M."""

from typing import NamedTuple

import numpy as np

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Builder, Tensor
from fishmort.tagreturn.areas import Areas
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.lengths import Lengths
from fishmort.tagreturn.mortality import TINY, Mortality
from fishmort.tagreturn.telemetry.options import Telemetry


class Chances(NamedTuple):
    """They add up to one."""

    survives: Tensor
    kept: Tensor  # taken by a fleet that keeps its catch
    hooked: Tensor  # dies after a fleet has released it
    dies: Tensor  # of natural causes


class Rates:
    """Shedding, reporting, tagging mortality and incomplete mixing do not touch these fish."""

    def __init__(
        self,
        b: Builder,
        design: Design,
        areas: Areas,
        mortality: Mortality,
        F: Tensor,
        lengths: Lengths,
    ) -> None:
        """`F` is by fleet, year and period."""
        self.design, self.areas, self._mortality = design, areas, mortality
        self.options = design.structure.telemetry or Telemetry()
        length = np.array([self._length(lengths)])
        by_step = F.reshape((len(design.fleets), -1)).transpose((1, 0))
        self._F = by_step * lengths.selectivity(length)
        self._relative_M = lengths.relative_M(length)
        self._starts = {by: class_starts(b, by) for by in ("liberty", "age")}
        releasing = design.positions(design.fleets_with("releases_fish"))
        self._keeps = np.isin(np.arange(len(design.fleets)), releasing, invert=True).astype(float)
        pieces = [(releasing, b.layout["hooking_mortality"])] if len(releasing) else []
        self._hooking = ops.scatter(len(design.fleets), pieces)

    def between(self, start: Array, end: Array, born: Array | None, area: Array) -> Chances:
        """From each `start` to its `end`, in years. A fish's age is the year less `born`."""
        design = self.design
        first, last = (np.round((t - design.years[0]) * design.periods, 7) for t in (start, end))
        # Rates are steady within a time step, so a stretch is cut where it crosses into the next.
        pieces = int((np.ceil(last) - np.floor(first)).max())
        step = np.floor(first)[:, None] + np.arange(pieces)
        time = np.maximum(np.minimum(step + 1, last[:, None]) - np.maximum(step, first[:, None]), 0)
        step = np.clip(step, 0, len(design.year_of_step) - 1).astype(np.intp)
        year = design.year_of_step[step]
        liberty = np.full(step.shape, self._liberty())
        age = self._ages(year + design.years[0], born)

        fished = self.areas.fished_by.T[area][:, None]
        F = self._F[step] * self._mortality.selectivity(year, liberty, age) * fished
        M = self._mortality.M(year, liberty, age) * np.ones(len(self.areas.names))
        M = M[np.arange(len(area)), :, area] * self._mortality.share_of_M[step]
        kept, hooked = (F * self._keeps).sum(2), (F * self._hooking).sum(2)
        M = M * self._relative_M
        Z = kept + hooked + (M + TINY)
        hazard = Z * time
        before = ops.concatenate([np.zeros((len(area), 1)), hazard[:, :-1]], axis=1).cumsum(1)
        at_risk = ops.exp(-before) * -ops.expm1(-hazard) / Z
        deaths = ((rate * at_risk).sum(1) for rate in (kept, hooked, M))
        return Chances(ops.exp(-hazard.sum(1)), *deaths)

    def _length(self, lengths: Lengths) -> float:
        given, shortest, longest = self.options.length, lengths.reported[0], lengths.reported[-1]
        if lengths.used and not shortest / 2 < (given or 0) < 2 * longest:
            raise InputError(
                "M or selectivity goes by length, so say how long the fish with transmitters are, "
                f"in the units of the tags ({shortest:g} to {longest:g}). Under [telemetry], set "
                "`length` to their mean length while they were followed."
            )
        return given or 1.0

    def _liberty(self) -> int:
        starts, given = self._starts["liberty"], self.options.liberty
        if len(starts) > 1 and given is None:
            raise InputError(
                f"M or selectivity goes by year at liberty (classes from {starts}), so say which "
                "tagged fish those with transmitters are like. Under [telemetry], write "
                f"liberty = {starts[-1]} for the last class, or another year at liberty."
            )
        return given or 1

    def _ages(self, year: Array, born: Array | None) -> Array:
        starts, given = self._starts["age"], self.options.age
        if born is not None and given is not None:
            raise InputError(
                "telemetry.age is set, but the transmitters have a column `age`. Remove one."
            )
        if len(starts) > 1 and born is None and given is None:
            raise InputError(
                f"M or selectivity goes by age (classes from {starts}), so the fish with "
                "transmitters need ages. Add a column `age` to their table, or put them all in one "
                f"class under [telemetry], as in age = {starts[-1]}."
            )
        if not starts:
            return np.zeros(year.shape, dtype=int)
        if born is None:
            return np.full(year.shape, starts[0] if given is None else given)
        return np.maximum(year - born[:, None], starts[0])

    def refuse_younger_fish(self, ages: Array | None) -> None:
        starts = self._starts["age"]
        youngest = self.options.age if ages is None else ages.min()
        if starts and youngest is not None and youngest < starts[0]:
            raise InputError(
                f"Some fish with transmitters are of age {youngest}, but the youngest class of M "
                f"or selectivity starts at {starts[0]}. Start it lower, or leave those fish out."
            )


def class_starts(b: Builder, by: str) -> list[int]:
    """The first value of each class of age or of year at liberty that the totals go by."""
    return next((a.columns[by] for a in b.layout.variables["Z"].axes if by in a.columns), [])
