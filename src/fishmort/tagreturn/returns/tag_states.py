"""The states of a tag at large, and the rates at which it changes state, is lost, or is reported.

A state is an area and, if some fish have two tags, the number still on. Those of one tag come
first. Rates are per year.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fishmort.engine import ops
from fishmort.modelling import Array, Tensor
from fishmort.modelling.states import States, Transitions
from fishmort.modelling.states.counts import distinct_cells
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.rates.areas import Areas
from fishmort.tagreturn.rates.shedding import Shedding
from fishmort.tagreturn.returns.stretches import Stretches, past
from fishmort.tagreturn.returns.tag_rates import TagRates, numbers_of_tags


@dataclass(frozen=True)
class TagStates:
    """The `States` of any stretches, whether they are the study's or simulated ones."""

    design: Design
    areas: Areas
    shedding: Shedding
    situation: Array  # by cohort and step
    rates: TagRates

    @property
    def tags(self) -> Array:
        """The number of tags on a fish in each state."""
        return np.repeat(numbers_of_tags(self.design), len(self.areas.names))

    def with_values(self, value_of: Callable[[Tensor], Array]) -> Self:
        """The same with plain numbers, such as those of one draw."""
        rates = TagRates(*map(value_of, self.rates))
        return type(self)(self.design, self.areas, self.shedding, self.situation, rates)

    def of(self, stretches: Stretches) -> States:
        design, cohort = self.design, stretches.cohort
        elapsed = stretches.elapsed(design)
        is_first_step, at_large = elapsed == 0, elapsed >= 0

        # By stretch and step, the part of the step in which the tag is at large and on record.
        start = is_first_step * stretches.timing[:, None]
        length = np.maximum(design.recorded[cohort] - start, 0)

        # A tag's anniversary splits its step in two parts, which differ only in shedding.
        before = np.clip(self.shedding.anniversaries(design)[cohort] - start, 0, length)
        at_once = self.sheds_at_once(stretches)
        strays = is_first_step & self.areas.has_strays

        # Cells that are alike in all of these are one interval, which is worked out once.
        columns = [x[at_large] for x in (self.situation[cohort], length, before, at_once, strays)]
        interval = np.full(elapsed.shape, -1)
        interval[at_large], first = distinct_cells(*columns)
        situation, length, before, at_once, strays = (column[first] for column in columns)

        transitions = self._transitions(situation, before, at_once, length - before)
        seen = self.rates.reported[situation]
        if strays.any():
            step = np.nonzero(at_large)[1][first]
            seen = self._with_strays(seen, step, strays)
        return States(self._start(stretches), interval, transitions, seen)

    def sheds_at_once(self, stretches: Stretches) -> Array:
        """By stretch and step, whether its tags meet their yearly loss, where that is one step."""
        design, cohort, elapsed = self.design, stretches.cohort, stretches.elapsed(self.design)
        # A fish that goes back after its anniversary has already met that loss.
        is_past = past(self.shedding.anniversaries(design)[cohort], stretches.timing[:, None])
        is_past &= (elapsed == 0) & (stretches.fleet >= 0)[:, None]
        at_once = design.starts_liberty_year[cohort] & (elapsed >= 0) & ~is_past
        return np.asarray(at_once & (self.shedding.form == "step"))

    def _start(self, stretches: Stretches) -> Tensor:
        """By stretch and state: the fish survives its handling, and keeps so many of its tags."""
        rates, is_first = self.rates, (stretches.fleet < 0).astype(float)
        lives = is_first * rates.survives_tagging
        lives = lives + (1 - is_first) * rates.survives_capture[stretches.fleet]
        kept = self._tags_kept(rates.lost_at_release[stretches.cohort] * is_first)
        state = (stretches.tags - 1) * len(self.areas.names) + stretches.area
        return kept[np.arange(len(state)), state] * lives[:, None]

    def _transitions(
        self, situation: Array, before: Array, at_once: Array, after: Array
    ) -> Transitions:
        """Through each interval. `before` and `after` the anniversary are fractions of a step."""
        rates, size = self.rates, len(self.tags)
        transitions = self._while_shedding(situation, rates.shed_after, after)
        if at_once.any():
            hazard = rates.shed_at_once[situation] * at_once.astype(float)
            no_time = np.zeros((len(situation), size, size))
            log_kept = -hazard if size == 1 else None
            anniversary = Transitions(self._tags_kept(hazard), no_time, log_kept)
            transitions = anniversary.then(transitions)
        if before.any():
            earlier = self._while_shedding(situation, rates.shed_before, before)
            transitions = earlier.then(transitions)
        if self.areas.moving and not self.areas.continuous:  # survivors move as the step ends
            moves = self._for_any_tags(rates.movement)
            moves = ops.broadcast_to(moves, (len(situation), size, size))
            return transitions._replace(unseen=ops.matrix_products(transitions.unseen, moves))
        return transitions

    def _while_shedding(self, situation: Array, shedding: Tensor, steps: Array) -> Transitions:
        """With each tag shed at the rate h, two become one at 2 h, and the last is lost at h."""
        hazard, has_one = shedding[situation][:, None], (self.tags == 1).astype(float)
        allowed = self._one_of_two_lost > 0
        changes = 2 * hazard[:, :, None] * self._one_of_two_lost
        if self.areas.continuous:
            changes = changes + self._for_any_tags(self.rates.movement)
            allowed |= np.asarray(self._for_any_tags(self.areas.moves_allowed * 1.0)) > 0
        ending = self.rates.ending[situation] + hazard * has_one
        return Transitions.at_rates(ending, changes, allowed, steps / self.design.periods)

    def _tags_kept(self, hazard: Tensor) -> Tensor:
        """From state to state, where each tag meets this `hazard` at one moment."""
        kept = ops.exp(-hazard)[:, None, None]
        one, two = (np.diag(self.tags == count).astype(float) for count in (1, 2))
        if not two.any():
            return kept * one
        # Tags are lost independently: of two, both stay with k^2, and one with 2 k (1 - k).
        return kept * one + kept * kept * two + 2 * kept * (1 - kept) * self._one_of_two_lost

    @property
    def _one_of_two_lost(self) -> Array:
        """From state to state: 1 for that change."""
        return np.eye(len(self.tags), k=-len(self.areas.names))

    def _for_any_tags(self, moves: Tensor) -> Tensor:
        """From state to state, for a matrix from area to area."""
        area = np.arange(len(self.tags)) % len(self.areas.names)
        return moves[area[:, None], area] * (self.tags[:, None] == self.tags).astype(float)

    def _with_strays(self, seen: Tensor, step: Array, is_first: Array) -> Tensor:
        """No fish has moved in its first step, so a return from afar counts as one from home."""
        area = np.arange(len(self.tags)) % len(self.areas.names)
        is_open = self.design.is_open[step] & is_first[:, None]
        elsewhere = (is_open[:, None] & ~self.areas.has_column[area]).astype(float)
        columns = elsewhere.sum(axis=2, keepdims=True)
        share = self.rates.stray_share * np.minimum(columns, 1)
        strayed = share * seen.sum(2)[:, :, None] * (elsewhere / np.maximum(columns, 1))
        return seen * (1 - share) + strayed
