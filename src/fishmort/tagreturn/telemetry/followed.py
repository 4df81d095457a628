"""The histories of searches, cut into stretches from one live sighting to the next of any kind."""

import numpy as np
import pandas as pd

from fishmort.errors import InputError
from fishmort.modelling import Array, Axis
from fishmort.modelling.states.counts import distinct_cells
from fishmort.tagreturn.telemetry.data import (
    ALIVE,
    DEAD,
    HARVESTED,
    OUTSIDE,
    TrackedData,
    found_in,
    groups_followed,
    listening,
)
from fishmort.tagreturn.telemetry.reading.times import SLACK
from fishmort.tagreturn.telemetry.tracked_fish import TrackedFish

OUTCOMES = {ALIVE: "found alive", DEAD: "found dead", HARVESTED: "harvested"}
NOT_GIVEN = -1  # in place of the position of an area


class Followed:
    """The fish that were searched for. Fish of one year class and one group have the same chances.

    marks, area, interval, origin and starts_afresh are by fish and search.
    area: a position among the model's `areas`, or NOT_GIVEN. With one area, that is always given.
    interval: which year class and search it is. An interval runs from a search to the next.
    origin: the same, plus the number of intervals where a fish was heard as the interval began.
    starts_afresh: whether the fish was found alive there, and its past no longer matters.
    placed, unplaced: by outcome, whether any such sighting of a fish at large gives its area, and
        whether any does not.
    ways: the outcome and the area, as positions, of each way in which a stretch can end.
    """

    def __init__(self, tracked: TrackedFish, data: TrackedData) -> None:
        self.data, self.marks, self.areas = data, data.marks, tracked.areas.names
        table, is_followed = data.telemetry, self.marks != OUTSIDE
        tracked.refuse_younger_fish(table["age"].to_numpy() if "age" in table else None)
        first, search = is_followed.argmax(axis=1), np.arange(len(data.searches))
        last = first + is_followed.sum(axis=1) - 1
        year = np.floor(data.searches["time"].to_numpy()[first]).astype(int)
        self.fish = table[["reward", "left", *groups_followed(data)]].assign(
            first=first, last=last, born=year - table["age"] if "age" in table else 0
        )
        classes = self.fish.groupby(["born", *groups_followed(data)])
        self.groups = classes.size().index.to_frame(index=False)
        self._born = self.groups.pop("born").to_numpy()
        self.interval = classes.ngroup().to_numpy()[:, None] * len(search) + search
        self.intervals = len(self._born) * len(search)

        enters = search == first[:, None]
        self._at_once = enters & np.reshape(
            np.asarray(table.get("heard_at_release", False)), (-1, 1)
        )
        self.origin = self.interval + self.intervals * self._at_once
        leaves = (search == last[:, None]) & table["left"].to_numpy()[:, None]
        self.area = np.where(leaves, NOT_GIVEN, self._areas(tracked))
        is_placed = self.area != NOT_GIVEN
        self.starts_afresh = (self.marks == ALIVE) & (is_placed | enters)
        self.enter_unplaced = bool((enters & ~is_placed).any())
        ends = [(self.marks == mark) & ~enters & ~leaves for mark in OUTCOMES]
        self.placed = np.array([(end & is_placed).any() for end in ends])
        self.unplaced = np.array([(end & ~is_placed).any() for end in ends])
        if len(self.areas) == 1:
            self.placed[:] = False
        has_no_area = self.unplaced | ~self.placed
        has_no_area[0] |= leaves.any()
        self.ways = [
            (outcome, area)
            for outcome in range(len(OUTCOMES))
            for area in range(NOT_GIVEN, len(self.areas))
            if (has_no_area if area == NOT_GIVEN else self.placed)[outcome]
        ]

    def spans(self, repeats: int = 1) -> tuple[Array, Array, Array | None, pd.DataFrame]:
        """Of each interval: its start, its end, and the birth and the groups of its fish."""
        start = self.data.searches["time"].to_numpy()
        end = np.append(start[1:], start[-1] + listening(self.data)[-1])
        interval = np.arange(self.intervals).repeat(repeats)
        year_class, search = np.divmod(interval, len(start))
        born = self._born[year_class] if "age" in self.data.telemetry else None
        return start[search], end[search], born, self.groups.iloc[year_class]

    def stretches(self) -> tuple[pd.DataFrame, Array]:
        """The distinct stretches, each with its `total` and one such `fish`, and how they ended."""
        who, search = np.nonzero(np.isin(self.marks, list(OUTCOMES)))
        marks, area = self.marks[who, search], self.area[who, search]
        starts = np.flatnonzero((marks == ALIVE) & (search < self.fish["last"].to_numpy()[who]))
        every = self.fish.iloc[who[starts]].drop(columns="first")
        past = {"last area": area[starts], "its past": self._pasts()[who, search][starts]}
        every = every.assign(start=search[starts], **past).reset_index(drop=True)
        grouped = every.groupby(["start", *every.columns.drop("start")])
        unit, units = grouped.ngroup().to_numpy(), grouped.size().reset_index(name="total")
        units["fish"] = who[starts][np.unique(unit, return_index=True)[1]]

        counts = np.zeros((len(units), self.marks.shape[1] - 1, len(self.ways)))
        has_end = np.append(who, -1)[starts + 1] == who[starts]
        ends = starts[has_end] + 1
        outcome = pd.Index(list(OUTCOMES)).get_indexer(marks[ends])
        ended = [outcome, np.where(self.placed[outcome], area[ends], NOT_GIVEN)]
        way = pd.MultiIndex.from_tuples(self.ways).get_indexer(pd.MultiIndex.from_arrays(ended))
        np.add.at(counts, (unit[has_end], search[ends] - 1, way), 1)
        return units, counts

    def axes(self, units: pd.DataFrame) -> tuple[Axis, Axis, Axis]:
        """Those of the counts of `stretches`."""
        names, areas = self.data.searches["search"].to_numpy(object), [*self.areas, None]
        labels = {
            "followed_to": names[units["last"]],
            "reward": np.where(units["reward"], "reward", "no reward"),
            "leaves": np.where(units["left"], "leaves", "stays"),
            "year_class": units["born"].to_numpy(),
            **{name: units[name].to_numpy() for name in groups_followed(self.data)},
            "last_area": [areas[area] for area in units["last area"]],
            "past": units["its past"].to_numpy(),
        }
        varying = {name: values for name, values in labels.items() if len(set(values)) > 1}
        ways: dict[str, list[str | None]] = {
            "outcome": [list(OUTCOMES.values())[outcome] for outcome, _ in self.ways]
        }
        if self.placed.any():
            ways["area"] = [areas[area] for _, area in self.ways]
        return (
            Axis("stretch", last_found=names[units["start"]], **varying),
            Axis("next_search", search=names[1:]),
            Axis("sighting_outcome", **ways),
        )

    def _pasts(self) -> Array:
        """By fish and search, a number for the rest of its past that still matters, or 0."""
        pasts = np.zeros(self.marks.shape, dtype=np.int64)
        if len(self.areas) > 1:
            for k, afresh in enumerate(self.starts_afresh.T):
                before, is_found = np.where(afresh, 0, pasts[:, k - 1]), self.marks[:, k] == ALIVE
                now = is_found, self.area[:, k], self._at_once[:, k]
                pasts[:, k] = 2 + distinct_cells(before, *now)[0]
        return np.where(self.starts_afresh, self._at_once, pasts)

    def _areas(self, tracked: TrackedFish) -> Array:
        if not tracked.areas.moving:
            return np.zeros(self.marks.shape, dtype=np.intp)
        written, area = found_in(self.data), np.full(self.marks.shape, NOT_GIVEN)
        for name in sorted(set(written.ravel()) - {""}):
            fish = self.data.telemetry["fish"][(written == name).any(axis=1).argmax()]
            area[written == name] = tracked.position_of(name, f"data.telemetry: fish {fish!r:.40}")
        self._refuse_impossible_moves(tracked, area)
        return area

    def _refuse_impossible_moves(self, tracked: TrackedFish, area: Array) -> None:
        who, search = np.nonzero(area != NOT_GIVEN)
        place, searches, areas = area[who, search], self.data.searches, tracked.areas
        time = searches["time"].to_numpy()
        latest = tracked.in_steps(time + listening(self.data)) - SLACK * (listening(self.data) > 0)
        steps = np.floor(latest[search[1:]]) - np.floor(tracked.in_steps(time)[search[:-1]])
        size, one_move = len(self.areas), areas.allowed | np.eye(len(self.areas), dtype=bool)
        reach = np.array([np.linalg.matrix_power(one_move, n) for n in range(size + 1)], dtype=bool)
        # From one fish's last sighting to the next fish's first, the steps may run backwards.
        moves = size if areas.continuous else np.clip(steps, 0, size).astype(np.intp)
        if not (wrong := (np.diff(who) == 0) & ~reach[moves, place[:-1], place[1:]]).any():
            return
        at = int(wrong.argmax())
        seen = [f"{self.areas[place[k]]} ({searches['search'][search[k]]})" for k in (at, at + 1)]
        remedy = "priors.movement forbids that. Allow the move, or correct the area."
        if reach[size, place[at], place[at + 1]]:
            remedy = (
                "the model lets fish move only once, at the end of each time step. Set "
                'movement_timing = "continuous", or a shorter time_step.'
            )
        raise InputError(
            f"data.telemetry: fish {self.data.telemetry['fish'][who[at]]!r:.40} was found in "
            f"{seen[0]} and then in {seen[1]}, but {remedy}"
        )
