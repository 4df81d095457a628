"""The chances that a fish with a transmitter survives, moves or dies, at the model's own rates."""

from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.data.tables.labels import fold
from fishmort.engine import ops
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Tensor
from fishmort.modelling.rates import Cells
from fishmort.modelling.rates.deaths import TINY
from fishmort.modelling.states import Transitions
from fishmort.tagreturn.evidence import SharedRates
from fishmort.tagreturn.rates.lengths import Lengths
from fishmort.tagreturn.telemetry.options import Telemetry


class Chances(NamedTuple):
    """By interval, the fish's area at its start, and its area when it ends in this way."""

    survives: Tensor
    kept: Tensor  # taken by a fleet that keeps its catch
    hooked: Tensor  # dies after a fleet has released it
    dies: Tensor  # of natural causes
    lost: Tensor  # from view, while it is alive


class Listening(NamedTuple):
    """Receivers in each interval. With them, each area of `Chances` comes twice.

    The first is for fish that have not been heard, and the second for those that were first heard
    in `area`. Fish that were first heard elsewhere are left out.
    """

    until: Array  # in years
    rate: Tensor  # by interval and area, at which a live fish is heard
    area: Array


class TrackedFish:
    """Shedding, reporting, tagging mortality and incomplete mixing do not touch these fish.

    In a formula beside tags, they are the average fish released with a tag.
    """

    def __init__(self, rates: SharedRates) -> None:
        mortality = rates.mortality
        self.design, self.areas, self._mortality = mortality.design, mortality.areas, mortality
        self.options = self.design.structure.telemetry or Telemetry()
        self._movement = rates.movement if self.areas.moving else np.zeros((1, 1))
        self._starts = {by: mortality.class_starts(by) for by in ("liberty", "age")}

    def between(
        self,
        start: Array,
        end: Array,
        born: Array | None,
        groups: pd.DataFrame | None = None,
        censoring: Tensor | None = None,
        listening: Listening | None = None,
    ) -> Chances:
        """From each `start` to its `end`, in years. A fish's age is the year less `born`.

        `groups` has a row for each, and a column for each group of the fish, if they have any.
        `censoring` is, for each, the rate at which fish are lost from view.
        """
        edges = self._edges(start, end, listening)
        time = np.diff(edges) / self.design.periods  # by interval and piece, in years

        # Each array from here on is by piece of an interval, and then by state.
        size, interval = len(self.areas.names), np.arange(len(time)).repeat(time.shape[1])
        area = np.arange(2 * size if listening else size) % size  # of each state

        # The competing risks, in the order of `Chances`. Their sum is Z, plus any censoring.
        deaths = self._deaths(edges[:, :-1], born, groups)
        kept, hooked, dies = (rate.reshape((-1, size))[:, area] for rate in deaths)
        lost = np.zeros(1) if censoring is None else censoring[interval][:, None]
        lost = ops.broadcast_to(lost, (time.size, len(area)))
        causes, ending = [kept, hooked, dies, lost], kept + hooked + dies + lost + TINY

        # A move changes a fish's area, and not whether it has been heard.
        same_set = np.kron(np.eye(len(area) // size), np.ones((size, size)))
        moves = self._movement[area[:, None], area] * same_set
        changes: Tensor = np.zeros((time.size, *same_set.shape))
        allowed = np.zeros(same_set.shape, dtype=bool)
        if self.areas.continuous:
            changes = changes + moves
            allowed = self.areas.moves_allowed[area[:, None], area] & (same_set > 0)

        # To be heard in the interval's own area is a change of state. Elsewhere, it is an end.
        if listening:
            until = self.in_steps(listening.until)[:, None]
            listens = (edges[:, :-1] < until).reshape(-1, 1) & (np.arange(len(area)) < size)
            heard = listening.rate[interval][:, area] * listens.astype(float)
            is_there = (listening.area[interval, None] == area).astype(float)
            now_heard = np.eye(len(area), k=size)
            ending = ending + heard * (1 - is_there)
            changes = changes + (heard * is_there)[:, :, None] * now_heard
            allowed = allowed | (now_heard > 0)

        unseen, exposure, _ = Transitions.at_rates(ending, changes, allowed, time.ravel())
        if self.areas.moving and not self.areas.continuous:  # survivors move as a step ends
            ends_step = ((time > 0) & (edges[:, 1:] % 1 == 0)).ravel().astype(np.intp)
            unseen = ops.matrix_products(unseen, ops.stack([np.eye(len(area)), moves])[ends_step])

        # Baranov's equation: each cause takes its rate times the time alive, piece after piece.
        ends = ops.concatenate([exposure * rate[:, None] for rate in causes], axis=2)
        in_turn = np.arange(time.size).reshape(time.shape).T
        whole = reduce(Transitions.then, (Transitions(unseen[at], ends[at]) for at in in_turn))
        by_cause = whole.exposure.reshape((len(time), len(area), len(causes), len(area)))
        return Chances(whole.unseen, *(by_cause[:, :, k] for k in range(len(causes))))

    def in_steps(self, time: Array) -> Array:
        """Times in years, as the time steps since the study began."""
        return np.round((time - self.design.years[0]) * self.design.periods, 7)

    def position_of(self, area: str, whose: str) -> int:
        """Of an area among the model's. `whose` says where it was named."""
        known = [fold(name) for name in self.areas.names]
        if fold(area) not in known:
            raise InputError(
                f"{whose} names the unknown area {area!r}. {suggest(area, self.areas.names)}"
            )
        return known.index(fold(area))

    def _edges(self, start: Array, end: Array, listening: Listening | None) -> Array:
        """By interval, in steps: the edges of the pieces within which all rates are steady.

        An interval is cut where it crosses into the next time step, and where listening stops.
        """
        first, last = self.in_steps(start)[:, None], self.in_steps(end)[:, None]
        most_steps = int((np.ceil(last) - np.floor(first)).max())
        edges = np.floor(first) + np.arange(most_steps + 1)
        if listening:
            edges = np.sort(np.hstack([edges, self.in_steps(listening.until)[:, None]]))
        return np.asarray(np.clip(edges, first, last))

    def _deaths(
        self, steps: Array, born: Array | None, groups: pd.DataFrame | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """By interval, piece and area: the rates of being kept, hooked, and of natural death."""
        design, columns = self.design, {} if groups is None else dict(groups.items())
        levels = {str(name): x.to_numpy()[:, None, None] for name, x in columns.items()}
        step = np.clip(steps, 0, len(design.year_of_step) - 1).astype(np.intp)
        cells = Cells(
            step[:, :, None],
            design.periods,
            levels,
            length=np.array(self._length(self._mortality.lengths)),
            liberty=np.array(self._liberty()),
            age=self._ages(design.year_of_step[step] + design.years[0], born)[:, :, None],
            is_average=not levels,
        )
        _, killing, M = self._mortality.hazards(cells, np.arange(len(self.areas.names)))
        keeps = self._mortality.keeps_fish.astype(float)
        return (killing * keeps).sum(3), (killing * (1 - keeps)).sum(3), M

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
