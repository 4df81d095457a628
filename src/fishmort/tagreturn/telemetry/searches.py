"""The likelihood of searches and receivers, which may miss a fish.

At a search a fish is alive, a carcass or newly harvested, in each area. Its history falls into
stretches, each from one live sighting to whatever is next seen of it. Alike stretches are one
multinomial. A stretch starts from the chances of the states at the next search, given all that has
been seen of the fish.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.modelling.rates.deaths import TINY
from fishmort.modelling.states import States, StretchCounts, Transitions
from fishmort.tagreturn.telemetry.data import (
    ALIVE,
    DEAD,
    HARVESTED,
    NOT_FOUND,
    OUTSIDE,
    TrackedData,
    listening,
)
from fishmort.tagreturn.telemetry.followed import NOT_GIVEN, OUTCOMES, Followed
from fishmort.tagreturn.telemetry.options import Telemetry
from fishmort.tagreturn.telemetry.tracked_fish import Chances, Listening, TrackedFish

_NEVER_ZERO = 1e-300


class SearchChances(NamedTuple):
    """The chances at each search and up to the next. The first axis is over `Followed.interval`.

    The states are those of `OUTCOMES`, each in every area.
    """

    missed: Tensor  # by a live fish's area and its next state: it is missed, and comes to that
    found: Tensor  # the same, with an axis between them for the area in which it is found
    seen: Tensor  # by state and area: the chance that a fish in that state is found there
    after: Tensor  # by `Followed.origin` and the area of a live sighting: the next state
    waits: Tensor  # by area: a carcass is missed, and is there next time
    area_given: Tensor  # by outcome alone: the share of sightings that give their area


def carcass_form(data: TrackedData, options: Telemetry | None) -> str:
    """Unless the model says, carcasses can be found only if some were."""
    return (options and options.carcasses) or (
        "wait" if data.searches["carcasses"].iloc[0] else "never"
    )


def observe_searches(b: Builder, tracked: TrackedFish, data: TrackedData) -> None:
    followed = Followed(tracked, data)
    count, size = followed.intervals, len(followed.areas)
    detection = _detection(b, tracked, followed)
    reporting = b.parameter("reward_reporting") if followed.fish["reward"].any() else 0.0
    carcass_found, waits = (
        ops.broadcast_to(x, (count, size)) for x in _carcasses(b, tracked, data, detection)
    )
    look = _listened if listening(data).any() else _searched
    missed, found, live_found, after = look(tracked, followed, detection)
    # The emissions: a live fish is detected, a carcass is found, or a harvest is reported.
    reported = ops.broadcast_to(reporting * np.eye(size), (count, size, size))
    seen = ops.concatenate([live_found, carcass_found[:, :, None] * np.eye(size), reported], axis=1)

    # A fish that is first found with no area is in each with a chance of its own.
    entering = after[:, :1]
    if followed.enter_unplaced:
        weights = b.parameter("entry_weight", tracked.areas.axis, summary=False)
        entering = (after * (weights / weights.sum())[:, None]).sum(1)[:, None]
    after = ops.concatenate([after, entering], axis=1)  # so that NOT_GIVEN indexes the last
    chances = SearchChances(missed, found, seen, after, waits, _given(b, followed))
    b.observe(Sightings(followed, chances))


def _next_states(chances: Chances, areas: slice = slice(None)) -> Tensor:
    """From a live fish's area to its state at the next search: alive, a carcass or harvested."""
    parts = chances.survives, chances.dies + chances.hooked, chances.kept
    return ops.concatenate([part[:, :, areas] for part in parts], axis=2)


def _searched(tracked: TrackedFish, followed: Followed, detection: Tensor) -> tuple[Tensor, ...]:
    """A search is an instant, so being found tells nothing of what follows it."""
    onward = _next_states(tracked.between(*followed.spans()))
    live_found = detection[:, :, None] * np.eye(len(followed.areas))
    found = live_found[:, :, :, None] * onward[:, :, None]
    return (1 - detection)[:, :, None] * onward, found, live_found, onward


def _listened(tracked: TrackedFish, followed: Followed, detection: Tensor) -> tuple[Tensor, ...]:
    """Receivers hear a live fish at a steady rate, so one that dies in a period is heard less.

    `detection` is the chance that they hear a fish which lives through a whole period.
    """
    count, size, length = followed.intervals, len(followed.areas), listening(followed.data)
    whole = np.append(length[:-1], length[-2:].max())  # the study may end within the last
    interval, area = np.divmod(np.arange(count * size), size)
    search = interval % len(length)
    # detection = 1 - exp(-rate * whole). The rate stays finite and above zero where detection is
    # fixed at 1 or at 0.
    rate = (2 * TINY - ops.log(1 - detection + TINY))[interval] / whole[search, None]
    start, end, born, groups = followed.spans(repeats=size)
    receivers = Listening(start + length[search], rate, area)
    chances = tracked.between(start, end, born, groups, listening=receivers)
    missed, found = (
        _next_states(chances, areas)[:, :size].reshape((count, size, size, -1))
        for areas in (slice(size), slice(size, None))
    )
    found = found.transpose((0, 2, 1, 3))
    live_found, here = found.sum(3), np.arange(size)
    # To tell how much of the period is left, a fish is taken to have begun it where it was heard.
    after = found[:, here, here] / live_found[:, here, here][:, :, None]
    from_the_start = missed[:, 0] + found.sum(2)  # for a fish that was heard as it was let go
    return missed[:, 0], found, live_found, ops.concatenate([after, from_the_start])


class Sightings(StretchCounts):
    """Counts by kind of stretch, by the search that ends it, and by what that search found."""

    def __init__(self, followed: Followed, chances: SearchChances) -> None:
        self._followed, self._chances = followed, chances
        units, counts = followed.stretches()
        self.start, last, fish = (units[c].to_numpy() for c in ("start", "last", "fish"))
        reward, left = (units[c].to_numpy()[:, None] for c in ("reward", "left"))
        search, size = np.arange(1, followed.marks.shape[1]), len(OUTCOMES) * len(followed.areas)

        # A fish that left was surely alive at its last search, which has an interval of its own.
        unseen, seen = _unseen(chances, followed), _ways_seen(chances, followed)
        interval = followed.interval[fish, 1:]
        if left.any():
            interval = np.where(left & (search == last[:, None]), followed.intervals, interval)
            certain = np.zeros((1, size, len(followed.ways)))
            certain[0, : len(followed.areas), followed.ways.index((0, NOT_GIVEN))] = 1
            seen = ops.concatenate([seen, certain])
            unseen = ops.concatenate([unseen, np.zeros((1, size, size))])
        at_the_search = np.broadcast_to(np.eye(size), (followed.intervals + left.any(), size, size))
        states = States(
            self._starts(fish, self.start),
            np.where(search > self.start[:, None], interval, -1),
            Transitions(unseen, at_the_search),
            seen,
        )
        is_followed = (search > self.start[:, None]) & (search <= last[:, None])
        is_harvest = np.array([list(OUTCOMES)[way[0]] == HARVESTED for way in followed.ways])
        possible = is_followed[:, :, None] & (reward[:, :, None] | ~is_harvest)
        totals = units["total"].to_numpy()
        super().__init__("telemetry", states, counts, totals, followed.axes(units), possible)

    def _starts(self, fish: Array, search: Array) -> Tensor:
        """For these fish, found alive at these searches, the chances of their next states."""
        followed, chances = self._followed, self._chances
        if followed.starts_afresh[fish, search].all():
            return chances.after[followed.origin[fish, search], followed.area[fish, search]]
        # A sighting with no area leaves that hidden, and the fish's past then bears on it.
        fish, which = np.unique(fish, return_inverse=True)
        onward, size = ops.concatenate([chances.missed, chances.found.sum(2)]), len(followed.areas)
        now: Tensor = np.zeros((len(fish), size))
        by_search = []
        for k in range(search.max() + 1):
            at, is_found = followed.interval[fish, k], followed.marks[fish, k] == ALIVE
            # The forward recursion, through a search that missed the fish or found it.
            now = ops.rows_times(now[:, :size], onward, at + is_found * followed.intervals)
            # Bayes' rule: given a sighting with no area, the chances add up to 1 again.
            afresh = followed.starts_afresh[fish, k].astype(float)
            carried = is_found - afresh
            scale = (now.sum(1) + _NEVER_ZERO) * carried + (1 - carried)
            now = now * (1 - afresh)[:, None] / scale[:, None]
            # A sighting with an area starts the recursion again from there.
            from_there = chances.after[followed.origin[fish, k], followed.area[fish, k]]
            now = now + from_there * afresh[:, None]
            by_search.append(now)
        return ops.stack(by_search)[search, which]

    def new_data(self, value_of: Callable[[Tensor], Array], rng: np.random.Generator) -> Array:
        """New marks, and their areas, by fish and search.

        Each fish enters, and is censored, when and where it really was.
        """
        followed, size = self._followed, len(self._followed.areas)
        missed, found, seen, after, waits, area_given = map(value_of, self._chances)
        first, last, reward, left = (
            followed.fish[c].to_numpy() for c in ("first", "last", "reward", "left")
        )
        # A live fish is found in one of the areas, or else missed, and comes to some state.
        onward = np.concatenate([found, missed[:, :, None]], axis=2).reshape(len(found), size, -1)
        marks, areas = np.full(followed.marks.shape, NOT_FOUND), followed.area.copy()
        gone, symbols = len(OUTCOMES) * size, np.array([*OUTCOMES, NOT_FOUND])
        state = np.full(len(first), gone)
        for k, at in enumerate(followed.interval.T):
            outcome, area = np.divmod(state, size)
            is_alive = symbols[outcome] == ALIVE
            luck, recorded = rng.random((2, len(state)))
            # What this search finds of each fish, by its state.
            found_in, next_state = np.divmod(_draw(onward[at, area], rng), gone)
            is_seen = np.where(is_alive, found_in < size, luck < seen[at, state % gone, area])
            is_seen &= (symbols[outcome] != HARVESTED) | reward
            # What goes on record: the mark, and the area if that is given.
            leaves, enters = is_alive & left & (last == k), first == k
            marks[:, k] = np.where(is_seen | leaves, symbols[outcome], NOT_FOUND)
            is_placed = is_seen & ~leaves & (recorded < np.append(area_given, 0)[outcome])
            placed = np.where(is_placed, np.where(is_alive, found_in, area), NOT_GIVEN)
            marks[enters, k], areas[~enters, k] = ALIVE, placed[~enters]
            # The state at the next search. A carcass that is found, or does not wait, is gone.
            stays = (symbols[outcome] == DEAD) & (1 - luck <= waits[at, area])
            state = np.where(is_alive, next_state, np.where(stays, state, gone))
            state[enters] = _draw(after[followed.origin[enters, k], followed.area[enters, k]], rng)
        search = np.arange(followed.marks.shape[1])
        is_outside = (search < first[:, None]) | (search > last[:, None])
        names = np.array([*followed.areas, ""])[np.where(is_outside, NOT_GIVEN, areas)]
        return np.stack([np.where(is_outside, OUTSIDE, marks), names])


def _draw(chances: Array, rng: np.random.Generator) -> Array:
    """One column of each row."""
    edges = chances.cumsum(axis=1)
    return np.asarray((edges[:, :-1] <= rng.random((len(edges), 1)) * edges[:, -1:]).sum(axis=1))


def _unseen(chances: SearchChances, followed: Followed) -> Tensor:
    """From state to state. A harvest that is not reported at once never is."""
    count, size = followed.intervals, len(followed.areas)
    states = len(OUTCOMES) * size
    waits = chances.waits[:, :, None] * np.eye(size, states, k=size)
    return ops.concatenate([chances.missed, waits, np.zeros((count, size, states))], axis=1)


def _ways_seen(chances: SearchChances, followed: Followed) -> Tensor:
    """By interval, state and way. Whether an area is given has nothing to do with which it is."""
    state_of = np.arange(len(OUTCOMES)).repeat(len(followed.areas))
    columns = []
    for outcome, area in followed.ways:
        given, is_such = chances.area_given[outcome], 1.0 * (state_of == outcome)
        if area == NOT_GIVEN:
            way = chances.seen.sum(2) * (1 - given)
        else:
            way = chances.seen[:, :, area] * given
        columns.append(way * is_such)
    return ops.stack(columns, axis=2)


def _given(b: Builder, followed: Followed) -> Tensor:
    """By outcome, the share of sightings that give their area."""
    always = (followed.placed & ~followed.unplaced).astype(float)
    if not len(some := np.flatnonzero(followed.placed & followed.unplaced)):
        return always
    axis = Axis("placed_outcome", outcome=np.array(list(OUTCOMES.values()))[some])
    area_known = b.parameter("area_known", axis, summary=False)
    return ops.scatter(len(always), [(some, area_known)], always)


def _detection(b: Builder, tracked: TrackedFish, followed: Followed) -> Tensor:
    """By interval and area.

    Each group has its own, since one that is harder to find would seem to die sooner. So has each
    area, if sightings give theirs, since one that is searched less would seem to hold fewer fish.
    """
    groups, searches, by = followed.groups, followed.data.searches, tracked.options.detection_by
    axes, index = [], []
    if len(groups.columns):
        level, levels = pd.MultiIndex.from_frame(groups).factorize(sort=True)
        axes.append(Axis("followed_group", **levels.to_frame(name=list(groups)).to_dict("list")))
        index.append(level[:, None, None])
    # No fish is at large before the first search, which borrows from the second.
    search = np.maximum(np.arange(len(searches)) - 1, 0)[:, None]
    if by == "search":
        axes.append(Axis("next_search", search=searches["search"][1:]))
        index.append(search)
    elif by == "year":
        years, year = np.unique(np.floor(searches["time"][1:]).astype(int), return_inverse=True)
        axes.append(Axis("search_year", year=years))
        index.append(year[search])
    size = len(followed.areas)
    if size > 1 and followed.placed[0]:
        axes.append(tracked.areas.axis)
        index.append(np.arange(size))
    detection = b.parameter("detection", *axes)[tuple(index)]
    return ops.broadcast_to(detection, (len(groups), len(searches), size)).reshape((-1, size))


def _carcasses(
    b: Builder, tracked: TrackedFish, data: TrackedData, detection: Tensor
) -> tuple[Tensor, Tensor]:
    """The chance that a search finds a carcass, and that it is missed and there next time."""
    form = carcass_form(data, tracked.options)
    if form == "wait":
        found = b.parameter("carcass_detection")
        return found, 1 - found
    if form == "first search":
        return detection, np.zeros(())
    if (dead := (data.marks == DEAD).any(axis=1)).any():
        raise InputError(
            f'telemetry.carcasses = "never", but fish {data.telemetry["fish"][dead.argmax()]!r} '
            "was found dead. Remove the key, or that sighting."
        )
    return np.zeros(()), np.zeros(())
