"""States, the transitions between them, and the ways in which a tag is seen."""

from math import factorial
from typing import NamedTuple, Self

import numpy as np

from fishmort.engine import ops
from fishmort.engine.ops import Array, Tensor
from fishmort.modelling.rates.deaths import TINY

_SQUARINGS, _TAYLOR_TERMS = 7, 7  # good to ten digits, for rates up to 20 an interval


class Transitions(NamedTuple):
    """By interval, state at its start, and state: what becomes of a tag while it is not seen."""

    unseen: Tensor  # the chance of ending the interval in that state
    exposure: Tensor  # the expected time in that state, or the chance of being in it at a search
    log_unseen: Tensor | None = None  # by interval alone. It is given if there is only one state

    @classmethod
    def of_one_state(cls, log_unseen: Tensor, exposure: Tensor) -> Self:
        """Both are by interval."""
        return cls(ops.exp(log_unseen)[:, None, None], exposure[:, None, None], log_unseen)

    @classmethod
    def at_rates(cls, ending: Tensor, changes: Tensor, allowed: Array, time: Array) -> Self:
        """For rates that are steady through the `time` of each interval.

        `ending` is by interval and state: the rate at which tags are lost or seen. `changes` is by
        interval, state and new state, and is zero wherever `allowed` is false.
        """
        if len(allowed) == 1:
            return cls.of_one_state(-ending[:, 0] * time, _time_in_state(ending[:, 0], time))
        # The generator of the Markov chain is A = changes - diag(leaving).
        leaving = ending + changes.sum(2)
        if (allowed.any(axis=0) & allowed.any(axis=1)).any():
            return cls(*_matrix_exponential(leaving, changes, time, len(allowed)))
        return cls(*_one_change_at_most(leaving, changes, allowed, time))

    def then(self, later: Self) -> Self:
        """Each interval followed by another, as one: S = S1 S2, and exposure = E1 + S1 E2."""
        log_unseen = None
        if self.log_unseen is not None and later.log_unseen is not None:
            log_unseen = self.log_unseen + later.log_unseen
        exposure = ops.matrix_products(self.unseen, later.exposure, plus=self.exposure)
        return type(self)(ops.matrix_products(self.unseen, later.unseen), exposure, log_unseen)


class States(NamedTuple):
    """Stretches of histories, each from a release or a sighting until the tag is next seen.

    Stretches share their intervals, so that each distinct one is worked out once.
    """

    start: Tensor  # by stretch and state. It adds up to less than 1 if tags are lost at once
    interval: Array  # by stretch and step: a position among the intervals, or -1 before the start
    transitions: Transitions
    seen: Tensor  # by interval, state and way of being seen: the rate, for each unit of exposure


def _time_in_state(leaving: Tensor, time: Array) -> Tensor:
    """(1 - exp(-H t)) / H: the expected time, out of t, in a state that is left at the rate H."""
    return -ops.expm1(-leaving * time) / leaving


def _one_change_at_most(
    leaving: Tensor, changes: Tensor, allowed: Array, time: Array
) -> tuple[Tensor, Tensor]:
    """The closed form where no state is both entered and left, as when one of two tags is shed."""
    same, time = np.eye(len(allowed)), time[:, None]
    stays, spent = ops.exp(-leaving * time), _time_in_state(leaving, time)
    unseen, exposure = stays[:, :, None] * same, spent[:, :, None] * same
    if not allowed.any():
        return unseen, exposure
    # The chance of ending in the new state, after a change at the rate c:
    # c (exp(-new t) - exp(-old t)) / (old - new).
    old, new = leaving[:, :, None], leaving[:, None]
    gap = (old - new) * allowed.astype(float) + TINY
    changed = changes * stays[:, None] * _time_in_state(gap, time[:, :, None])
    # What enters the new state has either left it again or is still there.
    return unseen + changed, exposure + (changes * spent[:, :, None] - changed) / new


def _matrix_exponential(
    leaving: Tensor, changes: Tensor, time: Array, size: int
) -> tuple[Tensor, Tensor]:
    """exp(A t) and its integral, for A = changes - diag(leaving), by scaling and squaring."""
    same = np.broadcast_to(np.eye(size), (len(time), size, size))
    part = time[:, None] / 2**_SQUARINGS
    # The series fails for a state that is left hundreds of times over. Slowing that state's clock
    # keeps the share of each way out of it, and nothing stays in it either way.
    too_fast = ops.less(1.0, leaving * part)
    part = part / (1 + too_fast * (leaving * part - 1))
    X = (changes - leaving[:, :, None] * same) * part[:, :, None]

    integral: Tensor = same / factorial(_TAYLOR_TERMS)  # the sum of X^k / (k + 1)!
    for k in reversed(range(1, _TAYLOR_TERMS)):
        integral = ops.matrix_products(integral, X, plus=same / factorial(k))
    power = ops.matrix_products(integral, X, plus=same)
    # Twice the time: exp(2 X) = exp(X)^2, and the integral gains its second half.
    for _ in range(_SQUARINGS):
        integral = ops.matrix_products(integral, power, plus=integral)
        power = ops.matrix_products(power, power)
    return power, integral * part[:, None]
