"""The likelihood of searches, in which a fish is alive, a carcass or gone, and may be missed.

A fish that is found alive is in a known state, so its history falls into independent stretches,
each from one live sighting to whatever is next seen of it. Alike stretches are one multinomial,
whose cells come from the forward recursion over the hidden states.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Counts, Tensor
from fishmort.tagreturn.telemetry.data import (
    ALIVE,
    DEAD,
    HARVESTED,
    NOT_FOUND,
    OUTSIDE,
    TrackedData,
    groups_followed,
)
from fishmort.tagreturn.telemetry.options import Telemetry
from fishmort.tagreturn.telemetry.tracked_fish import TrackedFish

OUTCOMES = {ALIVE: "found alive", DEAD: "found dead", HARVESTED: "harvested"}


class Steps(NamedTuple):
    """Chances by year class and by the interval that ends at each search but the first."""

    survives: Tensor
    reported: Tensor  # is harvested and reported, if it has a reward tag
    carcass: Tensor  # dies, and stays in the water
    live_found: Tensor
    carcass_found: Tensor
    carcass_waits: Tensor  # if it was missed


def carcass_form(data: TrackedData, options: Telemetry | None) -> str:
    """Unless the model says, carcasses can be found only if some were."""
    return (options and options.carcasses) or (
        "wait" if data.searches["carcasses"].iloc[0] else "never"
    )


def observe_searches(b: Builder, tracked: TrackedFish, data: TrackedData) -> None:
    if tracked.areas.moving:
        raise InputError(
            "data.telemetry does not say in which area a missed fish was, so it cannot go with "
            "movement. Give known_fates by area instead, or fit the transmitters alone."
        )
    fish, time = _fish(data), data.searches["time"].to_numpy()
    has_ages = "age" in data.telemetry
    tracked.refuse_younger_fish(data.telemetry["age"].to_numpy() if has_ages else None)
    # Fish of one year class and one group have the same chances.
    kinds = fish.groupby(["born", *groups_followed(data)])
    fish["year_class"], groups = kinds.ngroup(), kinds.size().index.to_frame(index=False)
    born = groups.pop("born").to_numpy()
    shape = (len(born), len(time) - 1)
    start, end, years = (
        np.broadcast_to(x, shape).ravel() for x in (time[:-1], time[1:], born[:, None])
    )
    chances = tracked.between(
        start,
        end,
        years if has_ages else None,
        np.zeros(len(end), np.intp),
        groups.loc[groups.index.repeat(shape[1])],
    )
    live_found = _detection(b, tracked.options, data.searches, groups)
    reporting = b.parameter("reward_reporting") if fish["reward"].any() else 0.0
    steps = (
        chances.survives.reshape(shape),
        chances.kept.reshape(shape) * reporting,
        (chances.dies + chances.hooked).reshape(shape),
        live_found,
        *_carcasses(b, tracked.options, data, live_found),
    )
    b.observe(Sightings(data, fish, Steps(*(ops.broadcast_to(x, shape) for x in steps))))


def forward(
    steps: Steps, intervals: int, start: Array, year_class: Array
) -> tuple[Tensor, Tensor, Tensor]:
    """For fish last found alive at `start`, and missed since, the chances at each later search.

    They are those of being alive then, of being found dead, and of a report of harvest.
    """
    alive: Tensor = np.zeros(len(start))
    dead: Tensor = np.zeros(len(start))
    cells = []
    for k in range(intervals):
        now = Steps(*(chance[year_class, k] for chance in steps))
        alive = alive + (start == k).astype(float)
        reported, dead, alive = (
            alive * now.reported,
            dead + alive * now.carcass,
            alive * now.survives,
        )
        cells.append((alive, dead * now.carcass_found, reported))
        alive = alive * (1 - now.live_found)
        dead = dead * (1 - now.carcass_found) * now.carcass_waits
    alive, dead, reported = (ops.stack(column, axis=1) for column in zip(*cells, strict=True))
    return alive, dead, reported


class Sightings(Counts):
    """Counts by kind of stretch, by the search that ends it, and by what that search found."""

    def __init__(self, data: TrackedData, fish: pd.DataFrame, steps: Steps) -> None:
        self._fish, self._steps = fish, steps
        units, totals, counts = _stretches(data.marks, fish)
        start, last, year_class = (units[c].to_numpy() for c in ("start", "last", "year_class"))
        reward, left = (units[c].to_numpy()[:, None] for c in ("reward", "left"))
        paths, path = np.unique(np.column_stack([start, year_class]), axis=0, return_inverse=True)
        search = np.arange(1, len(data.searches))
        alive, dead, reported = (x[path.ravel()] for x in forward(steps, len(search), *paths.T))

        certain = (left & (search == last[:, None])).astype(float)
        found = alive * (steps.live_found[year_class] * (1 - certain) + certain)
        followed = (search > start[:, None]) & (search <= last[:, None])
        names = data.searches["search"].to_numpy(object)
        axes = (
            _stretch_axis(units, names, groups_followed(data)),
            Axis("next_search", search=names[1:]),
            Axis("sighting_outcome", outcome=OUTCOMES.values()),
        )
        possible = np.stack([followed, followed, followed & reward], axis=2)
        p = ops.stack([found, dead, reported], axis=2)
        super().__init__("telemetry", p, counts, totals, axes, possible, None)
        self.start = start

    def new_data(self, value_of: Callable[[Tensor], Array], rng: np.random.Generator) -> Array:
        """New marks by fish and search. Each fish enters, and is censored, when it really was."""
        fish, chances = self._fish, value_of(ops.stack(self._steps))
        first, last, reward, left = (
            fish[c].to_numpy() for c in ("first", "last", "reward", "left")
        )
        marks = np.full((len(fish), chances.shape[2] + 1), NOT_FOUND)
        alive, dead = np.zeros((2, len(fish)), dtype=bool)
        for k in range(1, marks.shape[1]):
            now = Steps(*chances[:, fish["year_class"], k - 1])
            fate, luck = rng.random((2, len(fish)))
            alive |= first == k - 1
            marks[alive & reward & (fate < now.reported), k] = HARVESTED
            dead |= alive & (fate >= now.reported) & (fate < now.reported + now.carcass)
            alive &= 1 - fate <= now.survives
            marks[alive & ((luck < now.live_found) | (left & (last == k))), k] = ALIVE
            marks[dead & (luck < now.carcass_found), k] = DEAD
            dead &= (luck >= now.carcass_found) & (np.asarray(now.carcass_waits) > 0.5)
        marks[np.arange(len(fish)), first] = ALIVE
        search = np.arange(marks.shape[1])
        return np.where((search < first[:, None]) | (search > last[:, None]), OUTSIDE, marks)


def _fish(data: TrackedData) -> pd.DataFrame:
    followed, table = data.marks != OUTSIDE, data.telemetry
    first = followed.argmax(axis=1)
    year = np.floor(data.searches["time"].to_numpy()[first]).astype(int)
    return table[["reward", "left", *groups_followed(data)]].assign(
        first=first,
        last=first + followed.sum(axis=1) - 1,
        born=year - table["age"] if "age" in table else 0,
    )


def _stretches(marks: Array, fish: pd.DataFrame) -> tuple[pd.DataFrame, Array, Array]:
    """The distinct stretches, how many there are of each, and how they ended."""
    who, search = np.nonzero(np.isin(marks, list(OUTCOMES)))
    starts = np.flatnonzero((marks[who, search] == ALIVE) & (search < fish["last"].to_numpy()[who]))
    every = fish.iloc[who[starts]].drop(columns="first").assign(start=search[starts])
    grouped = every.groupby(["start", *every.columns.drop("start")])
    unit, units = grouped.ngroup().to_numpy(), grouped.size().reset_index(name="total")
    counts = np.zeros((len(units), marks.shape[1] - 1, len(OUTCOMES)))
    has_end = np.append(who, -1)[starts + 1] == who[starts]
    ends = starts[has_end] + 1
    outcome = pd.Index(list(OUTCOMES)).get_indexer(marks[who[ends], search[ends]])
    np.add.at(counts, (unit[has_end], search[ends] - 1, outcome), 1)
    return units, units["total"].to_numpy(), counts


def _stretch_axis(units: pd.DataFrame, names: Array, groups: list[str]) -> Axis:
    labels = {
        "followed_to": names[units["last"]],
        "reward": np.where(units["reward"], "reward", "no reward"),
        "leaves": np.where(units["left"], "leaves", "stays"),
        "year_class": units["born"].to_numpy(),
        **{name: units[name].to_numpy() for name in groups},
    }
    varying = {name: values for name, values in labels.items() if len(set(values)) > 1}
    return Axis("stretch", last_found=names[units["start"]], **varying)


def _detection(
    b: Builder, options: Telemetry, searches: pd.DataFrame, groups: pd.DataFrame
) -> Tensor:
    """Each group has its own, since one that is harder to find would seem to die sooner."""
    axes, index = [], []
    if len(groups.columns):
        level, levels = pd.MultiIndex.from_frame(groups).factorize(sort=True)
        axes.append(Axis("followed_group", **levels.to_frame(name=list(groups)).to_dict("list")))
        index.append(level[:, None])
    if options.detection_by == "search":
        axes.append(Axis("next_search", search=searches["search"][1:]))
        index.append(np.arange(len(searches) - 1))
    elif options.detection_by == "year":
        years, year = np.unique(np.floor(searches["time"][1:]).astype(int), return_inverse=True)
        axes.append(Axis("search_year", year=years))
        index.append(year)
    return b.parameter("detection", *axes)[tuple(index)]


def _carcasses(
    b: Builder, options: Telemetry, data: TrackedData, live_found: Tensor
) -> tuple[Tensor, Tensor]:
    """The chance that a search finds a carcass, and that one which is missed is there next time."""
    form = carcass_form(data, options)
    if form == "wait":
        return b.parameter("carcass_detection"), np.ones(())
    if form == "first search":
        return live_found, np.zeros(())
    if (found := (data.marks == DEAD).any(axis=1)).any():
        raise InputError(
            f'telemetry.carcasses = "never", but fish {data.telemetry["fish"][found.argmax()]!r} '
            "was found dead. Remove the key, or that sighting."
        )
    return np.zeros(()), np.zeros(())
