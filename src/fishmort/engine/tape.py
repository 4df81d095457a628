"""Recording array arithmetic as scalar operations.

A `Traced` array is an array of slot numbers, so indexing and broadcasting cost nothing at run
time. Constants and products with zero are folded as they are recorded, and the elements of one
array operation that have the same operands are merged. So a model can be written over dense
cohort-by-year arrays. The same sum in two operations is still worked out twice.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from fishmort.engine import opcodes as op
from fishmort.engine.interpreter import NUMPY, products_of
from fishmort.engine.opcodes import LANES
from fishmort.engine.program import Program
from fishmort.engine.steps import CONSTANT, INPUT, Slots, Steps, factors_of_products

ZERO, ONE = 0, 1
_SLOT = np.dtype(
    [("code", "i1"), ("operands", "i4", 3), ("depth", "i4"), ("stage", "i4"), ("value", "f8")],
    align=True,
)


class Tape:
    """The operations recorded so far, each with its value when every input is zero."""

    def __init__(self) -> None:
        self.slots = np.zeros(1024, dtype=_SLOT)
        self._size = 0
        self._batches: list[slice] = []
        self._constants: dict[float, int] = {}
        self._blocks: dict[bytes, int] = {}  # the first slot of each, by the slots that it holds
        self._constant(np.array([0.0, 1.0]))

    def inputs(self, count: int) -> Traced:
        return Traced(self, self._append(count, code=INPUT))

    def lift(self, value: Any) -> Traced:
        if isinstance(value, Traced):
            return value
        return Traced(self, self._constant(np.asarray(value, dtype=float)))

    def apply(self, code: int, *operands: Any) -> Traced:
        slots = [self.lift(operand).slots for operand in operands]
        shape = np.broadcast(*slots).shape
        spread = np.empty((len(slots), *shape), dtype=np.int64)
        for row, own in enumerate(slots):
            spread[row] = own
        columns = spread.reshape(len(slots), -1)
        result = self._shortcuts(code, *columns)
        (pending,) = (result < 0).nonzero()
        if len(pending):
            distinct, back = _distinct(columns.take(pending, axis=1))
            result[pending] = self._record(code, distinct)[back]
        return Traced(self, result.reshape(shape))

    def in_a_block(self, rows: Slots) -> Slots:
        """For each row of slots, the first of some consecutive slots that hold the same values."""
        rows = np.ascontiguousarray(rows)
        recorded = self.slots[rows]
        # The results of one call of `products` are in a block already.
        in_place = (np.diff(rows) == 1).all(axis=1) & (recorded["code"] == op.PRODUCT).all(axis=1)
        in_place &= np.ptp(recorded["stage"], axis=1) == 0
        for row in rows[in_place]:
            if row[:LANES].tobytes() in self._blocks:
                self._blocks[row.tobytes()] = row[0]
        keys = [row.tobytes() for row in rows]
        if new := {
            key: row for key, row in zip(keys, rows, strict=True) if key not in self._blocks
        }:
            sources = np.concatenate(list(new.values()))
            copies = self._record_block(
                op.COPY, np.tile(sources, (3, 1)), self.slots["value"][sources]
            )
            self._blocks.update(zip(new, copies[:: rows.shape[1]].tolist(), strict=True))
        return np.array([self._blocks[key] for key in keys], dtype=np.int64)

    def products(self, rows: Slots, tiles: Slots, plus: Slots, width: int) -> Slots:
        """Each row times its tile, plus another row. All are blocks, given by their first slots.

        Only the first `width` columns are returned; the others must come to zero.
        """
        lanes = np.array([0, 1, 1])[:, None, None] * np.arange(LANES)
        operands = (np.array([rows, tiles, plus])[:, :, None] + lanes).reshape(3, -1)
        with np.errstate(all="ignore"):
            value = products_of(self.slots["value"], operands)
        results = self._record_block(op.PRODUCT, operands, value).reshape(-1, LANES)
        results[:, width:] = ZERO
        self._blocks.update((row.tobytes(), row[0]) for row in results)
        return results[:, :width]

    def is_constant(self, slots: Slots) -> NDArray[np.bool_]:
        return np.asarray(self.slots["code"][slots] == CONSTANT)

    def needed(self, outputs: Slots, given: Slots | None = None) -> NDArray[np.bool_]:
        """Which slots the outputs depend on, looking no further back than `given`."""
        needed, known = np.zeros((2, self._size), dtype=bool)
        needed[outputs] = True
        if given is not None:
            known[given] = True
        codes, operands, is_open = self.slots["code"], self.slots["operands"], ~known
        for batch in reversed(self._batches):
            if not np.count_nonzero(wanted := needed[batch]):
                continue
            if codes[batch.start] == op.PRODUCT:
                wanted[:] = wanted.reshape(-1, LANES).any(axis=1).repeat(LANES)
                needed[np.array(factors_of_products(*operands[batch][wanted, :2].T))] = True
            needed.put(operands[batch].compress(wanted & is_open[batch], axis=0), True)
        return needed & is_open

    def program(self, inputs: Slots, outputs: Slots) -> Program:
        """The least work that gives `outputs` from `inputs`, which may be any slots."""
        needed = self.needed(outputs, given=inputs)
        if (self.slots["code"][: self._size][needed] == INPUT).any():
            raise ValueError("the outputs depend on an input that was not given")
        order = np.concatenate([inputs, np.flatnonzero(needed)]).astype(np.int64)
        renumbered = np.zeros(self._size, dtype=np.int64)
        renumbered[order] = np.arange(len(order))
        kept = self.slots[order]
        kept["code"][: len(inputs)] = INPUT
        return Program(
            Steps(
                codes=kept["code"],
                operands=renumbered[kept["operands"]],
                values=kept["value"],
                depths=kept["depth"],
                stages=kept["stage"],
                inputs=np.arange(len(inputs)),
                outputs=renumbered[outputs],
            )
        )

    def _shortcuts(self, code: int, *operands: Slots) -> Slots:
        """The slot that already holds each result, or -1."""
        left, right = operands[0], operands[-1]
        result = np.full(len(left), -1, dtype=np.int64)
        if code <= op.DIVIDE:
            neutral = ZERO if code in (op.ADD, op.SUBTRACT) else ONE
            result = np.where(right == neutral, left, result)
            if code in (op.ADD, op.MULTIPLY):
                result = np.where(left == neutral, right, result)
            if code == op.MULTIPLY:
                result[right == ZERO] = ZERO
            if code in (op.MULTIPLY, op.DIVIDE):
                result[left == ZERO] = ZERO
        elif code == op.SELECT:
            test, a, b = operands
            settled = self.is_constant(test) | (a == b)
            result = np.where(settled, np.where(test == ZERO, b, a), result)
        elif code == op.WITH_SLOPE:
            result = np.where(self.is_constant(operands[1]), left, result)
        return result

    def _record(self, code: int, operands: Slots) -> Slots:
        """`operands` has a row for each operand, and a column for each new operation."""
        given = self.slots.take(operands)
        with np.errstate(all="ignore"):
            value = np.asarray(NUMPY[code](*given["value"]), dtype=float)
        live = (given["code"] != CONSTANT).any(axis=0)
        result = np.empty(len(live), dtype=np.int64)
        if not live.all():
            result[~live] = self._constant(value[~live])
            operands, given, value = operands[:, live], given[:, live], value[live]
        first = self._size
        result[live] = self._append(
            len(value),
            code=code,
            operands=operands.take(range(3), axis=0, mode="clip").T,  # the last one repeats
            depth=given["depth"].max(axis=0) + 1,
            stage=given["stage"].max(axis=0) + (code > op.MULTIPLY),
            value=value,
        )
        self._batches.append(slice(first, self._size))
        return result

    def _record_block(self, code: int, operands: Slots, value: NDArray[np.float64]) -> Slots:
        """With one stage for all, the results stay side by side when a program is laid out."""
        depth, stage = (self.slots[name][operands].max() + 1 for name in ("depth", "stage"))
        first = self._size
        fields = {"operands": operands.T, "depth": depth, "stage": stage, "value": value}
        results = self._append(len(value), code=code, **fields)
        self._batches.append(slice(first, self._size))
        return results

    def _constant(self, values: NDArray[Any]) -> Slots:
        distinct, back = _distinct_values(values.ravel())
        numbers = values.take(distinct).tolist()
        if new := [number for number in numbers if number not in self._constants]:
            slots = self._append(len(new), code=CONSTANT, value=new)
            self._constants.update(zip(new, slots.tolist(), strict=True))
        known = np.array([self._constants[number] for number in numbers], dtype=np.int64)
        return np.asarray(known[back]).reshape(values.shape)

    def _append(self, count: int, **fields: Any) -> Slots:
        first, self._size = self._size, self._size + count
        if self._size > len(self.slots):
            self.slots = np.concatenate([self.slots, np.zeros(self._size, dtype=_SLOT)])
        for name, values in fields.items():
            self.slots[name][first : self._size] = values
        return np.arange(first, self._size, dtype=np.int64)


def _distinct(operands: Slots) -> tuple[Slots, Slots]:
    """The distinct columns of the operands, and which of those each column is."""
    key = operands[0]
    if len(operands) == 3:
        key = _distinct_values(key << 32 | operands[1])[1]
    first, back = _distinct_values(key << 32 | operands[-1])
    return operands.take(first, axis=1), back


def _distinct_values(values: NDArray[Any]) -> tuple[Slots, Slots]:
    """Where each distinct value first stands, in their order, and which of them each value is."""
    if len(values) < 2 or (values[1:] > values[:-1]).all():  # as most are, and it spares a sort
        every = np.arange(len(values))
        return every, every
    return np.unique(values, return_index=True, return_inverse=True)[1:]


def _operator(code: int, reflected: bool = False) -> Callable[[Traced, Any], Traced]:
    def operate(self: Traced, other: Any) -> Traced:
        return self.tape.apply(code, *((other, self) if reflected else (self, other)))

    return operate


class Traced:
    """An array whose arithmetic is recorded on a tape."""

    __array_ufunc__ = None  # so that `ndarray * traced` comes here

    def __init__(self, tape: Tape, slots: Any) -> None:
        self.tape, self.slots = tape, np.asarray(slots, dtype=np.int64)

    __add__, __radd__ = _operator(op.ADD), _operator(op.ADD, reflected=True)
    __sub__, __rsub__ = _operator(op.SUBTRACT), _operator(op.SUBTRACT, reflected=True)
    __mul__, __rmul__ = _operator(op.MULTIPLY), _operator(op.MULTIPLY, reflected=True)
    __truediv__, __rtruediv__ = _operator(op.DIVIDE), _operator(op.DIVIDE, reflected=True)

    def __neg__(self) -> Traced:
        return self.tape.apply(op.SUBTRACT, 0.0, self)

    def __pow__(self, exponent: Any) -> Traced:
        """As in NumPy, a negative base needs a constant, whole exponent."""
        power = self.tape.apply(op.EXP, exponent * self.tape.apply(op.LOG, self))
        if isinstance(exponent, Traced):
            return power
        whole = np.asarray(exponent) % 1 == 0
        times, square, product = np.where(whole, np.abs(exponent), 0), self, self.tape.lift(1.0)
        while times.any():
            product = product * Traced(self.tape, np.where(times % 2, square.slots, ONE))
            times, square = times // 2, square * square
        slots = np.where(np.less(exponent, 0), (1 / product).slots, product.slots)
        return Traced(self.tape, np.where(whole, slots, power.slots))

    def __rpow__(self, base: Any) -> Traced:
        return self.tape.lift(base) ** self

    def __matmul__(self, other: Any) -> Traced:
        other = self.tape.lift(other)
        if self.shape[-1] != other.shape[-min(2, other.ndim)]:
            raise ValueError(f"shapes {self.shape} and {other.shape} do not align")
        if other.ndim == 1:
            return (self * other).sum(-1)
        return (self[..., None] * (other[..., None, :, :] if self.ndim > 1 else other)).sum(-2)

    def __rmatmul__(self, other: Any) -> Traced:
        return self.tape.lift(other) @ self

    def __bool__(self, _other: object = None) -> NoReturn:
        raise TypeError("a traced array has no value yet, so it cannot be compared or tested")

    __eq__ = __ne__ = __bool__

    def __getitem__(self, index: Any) -> Traced:
        return Traced(self.tape, self.slots[index])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.slots.shape

    @property
    def ndim(self) -> int:
        return self.slots.ndim

    @property
    def at_origin(self) -> NDArray[np.float64]:
        return np.asarray(self.tape.slots["value"][self.slots])

    def reshape(self, shape: Sequence[int]) -> Traced:
        return Traced(self.tape, self.slots.reshape(shape))

    def transpose(self, axes: Sequence[int]) -> Traced:
        return Traced(self.tape, self.slots.transpose(axes))

    def sum(self, axis: int | None = None) -> Traced:
        slots = self.slots.ravel() if axis is None else np.moveaxis(self.slots, axis, 0)
        if not len(slots):
            return Traced(self.tape, np.full(slots.shape[1:], ZERO))
        while len(slots) > 1:
            half = len(slots) // 2
            sums = Traced(self.tape, slots[:half]) + Traced(self.tape, slots[half : 2 * half])
            slots = np.concatenate([sums.slots, slots[2 * half :]])
        return Traced(self.tape, slots[0])

    def mean(self, axis: int | None = None) -> Traced:
        return self.sum(axis) / (self.slots.size if axis is None else self.shape[axis])

    def cumsum(self, axis: int) -> Traced:
        slots = np.moveaxis(self.slots, axis, 0).copy()
        for i in range(1, len(slots)):
            slots[i] = (Traced(self.tape, slots[i - 1]) + Traced(self.tape, slots[i])).slots
        return Traced(self.tape, np.moveaxis(slots, 0, axis))
