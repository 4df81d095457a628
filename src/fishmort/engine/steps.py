"""The operations of a program, in the order in which they were recorded."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishmort.engine.opcodes import LANES

Slots = NDArray[np.int64]

CONSTANT, INPUT = -1, -2  # in place of an opcode


class Steps(NamedTuple):
    """The first five arrays have an entry for each slot."""

    codes: Slots
    operands: Slots  # three for each slot; an operation that has fewer repeats its last
    values: NDArray[np.float64]  # which matter only for constants
    depths: Slots  # the longest chain of operations that leads to the slot
    stages: Slots  # the same, counting no additions, subtractions or multiplications
    inputs: Slots
    outputs: Slots


def only_inputs(count: int) -> Steps:
    """The program whose outputs are its inputs."""
    slots, zeros = np.arange(count), np.zeros(count, dtype=np.int64)
    operands = np.zeros((count, 3), dtype=np.int64)
    return Steps(np.full(count, INPUT), operands, np.zeros(count), zeros, zeros, slots, slots)


def factors_of_products(a: Slots, b: Slots) -> tuple[Slots, Slots]:
    """Along a new first axis, the pairs of slots that each PRODUCT multiplies."""
    k = np.arange(LANES)[:, None]
    return a + k, b + LANES * k


def runs_of(*keys: Slots) -> tuple[Slots, Slots]:
    """The order that sorts by the keys, first key first, and where runs of equal keys start."""
    order = np.lexsort(keys[::-1])
    changes = np.diff(np.array(keys)[:, order], axis=1, prepend=-1).any(axis=0)
    return order, np.flatnonzero(changes)
