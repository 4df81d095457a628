"""The chances that a fish with a transmitter survives or dies, under the model's own F and M."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Tensor
from fishmort.modelling.rates import Cells
from fishmort.modelling.rates.deaths import TINY, time_alive
from fishmort.tagreturn.lengths import Lengths
from fishmort.tagreturn.mortality import Mortality
from fishmort.tagreturn.telemetry.options import Telemetry


class Chances(NamedTuple):
    """They add up to one."""

    survives: Tensor
    kept: Tensor  # taken by a fleet that keeps its catch
    hooked: Tensor  # dies after a fleet has released it
    dies: Tensor  # of natural causes


class TrackedFish:
    """Shedding, reporting, tagging mortality and incomplete mixing do not touch these fish.

    In a formula beside tags, they are the average fish released with a tag.
    """

    def __init__(self, mortality: Mortality) -> None:
        self.design, self.areas, self._mortality = mortality.design, mortality.areas, mortality
        self.options = self.design.structure.telemetry or Telemetry()
        self._starts = {by: mortality.class_starts(by) for by in ("liberty", "age")}

    def between(
        self,
        start: Array,
        end: Array,
        born: Array | None,
        area: Array,
        groups: pd.DataFrame | None = None,
    ) -> Chances:
        """From each `start` to its `end`, in years. A fish's age is the year less `born`.

        `groups` has a row for each, and a column for each group of the fish, if they have any.
        """
        levels = {} if groups is None else {n: x.to_numpy()[:, None] for n, x in groups.items()}
        design = self.design
        first, last = (np.round((t - design.years[0]) * design.periods, 7) for t in (start, end))
        # Rates are steady within a time step, so a stretch is cut where it crosses into the next.
        pieces = int((np.ceil(last) - np.floor(first)).max())
        step = np.floor(first)[:, None] + np.arange(pieces)
        time = np.maximum(np.minimum(step + 1, last[:, None]) - np.maximum(step, first[:, None]), 0)
        step = np.clip(step, 0, len(design.year_of_step) - 1).astype(np.intp)
        cells = Cells(
            step,
            design.periods,
            levels,
            length=np.array(self._length(self._mortality.lengths)),
            liberty=np.array(self._liberty()),
            age=self._ages(design.year_of_step[step] + design.years[0], born),
            is_average=not levels,
        )
        _, killing, M = self._mortality.hazards(cells, area[:, None])
        keeps, time = self._mortality.keeps_fish.astype(float), time / design.periods
        kept, hooked = (killing * keeps).sum(2), (killing * (1 - keeps)).sum(2)
        Z = kept + hooked + M
        alive = time_alive(Z, time)
        deaths = ((rate * alive).sum(1) for rate in (kept, hooked, M))
        return Chances(ops.exp(-((Z + TINY) * time).sum(1)), *deaths)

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
