"""Laying a program out in memory as the kernel reads it.

Slots hold the constants, then the inputs and a little working space, then the results of
each run of like operations.
"""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishmort.engine import opcodes as op
from fishmort.engine.addresses import in_c, in_scipy
from fishmort.engine.fusing import fused
from fishmort.engine.opcodes import LANES
from fishmort.engine.steps import CONSTANT, Slots, Steps, runs_of

STRETCHES_AT_ONCE = 4

_COPIES = 8
_IN_C = {
    op.FLOOR: (op.CALL_1, "floor"),
    op.SIN: (op.CALL_1, "sin"),
    op.COS: (op.CALL_1, "cos"),
    op.POWER: (op.CALL_2, "pow"),
    op.ARCTAN2: (op.CALL_2, "atan2"),
}


class Header(NamedTuple):
    """Counts, then the addresses of arrays, then those of C's functions."""

    n_slots: Any
    n_constants: Any
    n_inputs: Any
    n_runs: Any
    n_wanted: Any
    n_stretches: Any
    width: Any  # the number of inputs, rounded up to fill the lanes
    constants: Any
    runs: Any
    operands: Any
    wanted: Any
    weights: Any
    stretches: Any
    malloc: Any
    free: Any
    memcpy: Any
    memset: Any


class Run(NamedTuple):
    opcode: Any
    start: Any
    stop: Any
    function: Any = 0  # the address of what it calls, if anything
    derivative: Any = 0


class Packed:
    """With `weights`, it is for the weighted sum of the outputs."""

    def __init__(self, steps: Steps, weights: NDArray[np.float64] | None = None) -> None:
        steps = fused(steps)
        # A stage's functions need only earlier stages. Its arithmetic, whose code is the highest,
        # follows them in the order in which it was recorded.
        work = np.flatnonzero(steps.codes >= 0)
        order, starts = runs_of(steps.stages[work], steps.codes[work])
        work, lengths = work[order], np.diff(starts, append=len(work))
        codes = steps.codes[work[starts]]
        padded = np.where(np.isin(codes, op.IN_LANES), lengths + -lengths % LANES, lengths)

        constants, copies = _constants(steps, work)
        place = np.zeros(len(steps.codes), dtype=np.int64)
        place[constants] = 1 + np.cumsum(copies[constants]) - copies[constants]
        numbers = np.append(1.0, np.repeat(steps.values[constants], copies[constants]))
        place[steps.inputs] = len(numbers) + np.arange(len(steps.inputs))
        width = len(steps.inputs) + -len(steps.inputs) % LANES
        working_space = LANES * STRETCHES_AT_ONCE
        firsts, n_slots = _first_slots(len(numbers) + width + working_space, codes, padded)
        place[work] = np.arange(len(work)) + np.repeat(firsts - starts, lengths)

        operands = np.zeros((n_slots, 3), dtype=np.uint32)  # padding works on the 1 in slot 0
        used = steps.operands[work]
        operands[place[work]] = place[used] + place[work, None] % copies[used]
        wanted = place[steps.outputs]
        if weights is not None:
            padding = (0, -len(wanted) % LANES)
            wanted, weights = np.pad(wanted, padding), np.pad(weights, padding)
        runs = list(map(_run, codes.tolist(), firsts, firsts + padded))
        self._arrays: tuple[NDArray[Any], ...] = (
            numbers,
            np.array(runs, dtype=np.int64),
            operands,
            wanted.astype(np.uint32),
            np.zeros(0) if weights is None else weights,
        )
        counts = (n_slots, len(numbers), len(steps.inputs), len(runs), len(wanted), 0, width)
        arrays = (array.ctypes.data for array in self._arrays)
        functions = map(in_c, ("malloc", "free", "memcpy", "memset"))
        self._header = np.array(Header._make([*counts, *arrays, 0, *functions]), dtype=np.int64)

    @property
    def address(self) -> int:
        return int(self._header.ctypes.data)

    def stretched(self, stretches: NDArray[np.float64]) -> "Packed":
        """The same, with its inputs first stretched as `stretching.py` describes."""
        header, count = Header._make(self._header), len(stretches)
        vectors = np.zeros((count + -count % STRETCHES_AT_ONCE, 2, header.width))
        vectors[:count, :, : header.n_inputs] = stretches
        header = header._replace(n_stretches=len(vectors), stretches=vectors.ctypes.data)
        other = copy.copy(self)
        other._arrays, other._header = (*self._arrays, vectors), np.array(header, dtype=np.int64)
        return other


def _first_slots(free: int, codes: Slots, lengths: Slots) -> tuple[Slots, int]:
    """Where each run starts, and where all end. Blocks do not straddle the processor's lines."""
    firsts = []
    for code, length in zip(codes.tolist(), lengths.tolist(), strict=True):
        firsts.append(free + -free % LANES if code in op.IN_BLOCKS else free)
        free = firsts[-1] + length
    return np.array(firsts, dtype=np.int64), free + -free % LANES


def _constants(steps: Steps, work: Slots) -> tuple[Slots, Slots]:
    """The constants that are used, and how many copies of each slot to keep.

    Going backwards, operations that shared one copy would queue to add to its unwanted slope.
    """
    used = np.append(steps.operands[work], steps.outputs)
    uses = np.bincount(used, minlength=len(steps.codes)) * (steps.codes == CONSTANT)
    return np.flatnonzero(uses), np.where(uses > 2 * _COPIES, _COPIES, 1)


def _run(code: int, start: int, stop: int) -> Run:
    if code == op.GAMMALN:
        return Run(code, start, stop, in_scipy("gammaln", 1), in_scipy("psi", 1))
    if code == op.LOGISTIC:
        return Run(code, start, stop, in_scipy("expit", 1))
    if code in _IN_C:
        call, name = _IN_C[code]
        return Run(call, start, stop, in_c(name))
    if code in op.SPECIAL:
        name, arity = op.SPECIAL[code]
        return Run(op.CALL_1 + arity - 1, start, stop, in_scipy(name, arity))
    return Run(code, start, stop)
