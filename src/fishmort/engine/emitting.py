"""Writing machine code in the notation of Python, through LLVM.

Arithmetic on a `Value` and indexing of a `Memory` compute nothing: they add instructions to the
function that is being written.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from fishmort.engine.opcodes import LANES

DOUBLE, WHOLE, INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
DOUBLES, WHOLES = ir.VectorType(DOUBLE, LANES), ir.VectorType(WHOLE, LANES)


def _arithmetic(real: str, whole: str, reflected: bool = False) -> Callable[[Value, Any], Value]:
    def operate(self: Value, other: Any) -> Value:
        operands = (self.raw, self.like(other).raw)
        emit = getattr(self.code.builder, real if self.is_real else whole)
        return Value(self.code, emit(*(reversed(operands) if reflected else operands)))

    return operate


def _comparison(sign: str) -> Callable[[Value, Any], Any]:
    def compare(self: Value, other: Any) -> Value:
        builder = self.code.builder
        real = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered  # as NaN compares
        emit = real if self.is_real else builder.icmp_signed
        return Value(self.code, emit(sign, self.raw, self.like(other).raw))

    return compare


class Value:
    """A number, or `LANES` of them, that the code will have when it runs."""

    def __init__(self, code: Code, raw: Any) -> None:
        self.code, self.raw = code, raw
        self.is_real = raw.type in (DOUBLE, DOUBLES)

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", ""), _arithmetic("fdiv", "", reflected=True)
    __and__, __or__ = _arithmetic("", "and_"), _arithmetic("", "or_")
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "lshr")
    __lt__, __le__, __gt__, __eq__, __ne__ = map(_comparison, ("<", "<=", ">", "==", "!="))

    def like(self, number: Any) -> Value:
        if isinstance(number, Value):
            return number
        number = float(number) if self.is_real else number
        is_vector = isinstance(self.raw.type, ir.VectorType)
        return Value(self.code, self.raw.type([number] * LANES if is_vector else number))

    def viewed_as(self, kind: Any) -> Value:
        """The same bits."""
        return Value(self.code, self.code.builder.bitcast(self.raw, kind))

    def replaced(self, where: Value, by: Any) -> Value:
        return Value(self.code, self.code.builder.select(where.raw, self.like(by).raw, self.raw))

    def times_plus(self, factor: Any, term: Any) -> Value:
        """In one instruction, on a processor that has it."""
        operands = self, self.like(factor), self.like(term)
        return self.code.intrinsic(f"llvm.fmuladd.v{LANES}f64", *operands)

    def sum(self) -> Value:
        take = self.code.builder.extract_element
        first, *others = (Value(self.code, take(self.raw, INDEX(lane))) for lane in range(LANES))
        return sum(others, first)


class Memory:
    """The array that starts at an address."""

    def __init__(self, address: Value, kind: Any = DOUBLE) -> None:
        self.address, self.code = address, address.code
        self._start = self.code.builder.inttoptr(address.raw, kind.as_pointer())

    def __getitem__(self, index: Value | int) -> Value:
        raw = self.code.builder.load(self._at(index))
        return Value(self.code, self.code.builder.zext(raw, WHOLE) if raw.type == INDEX else raw)

    def __setitem__(self, index: Value | int, value: Value) -> None:
        """A vector fills the elements from `index` onwards."""
        self.code.builder.store(value.raw, self._at(index, value.raw.type), align=8)

    def vector(self, index: Value | int) -> Value:
        return Value(self.code, self.code.builder.load(self._at(index, DOUBLES), align=8))

    def count(self, index: int) -> None:
        """Add one, as several threads may do at once."""
        self.code.builder.atomic_rmw("add", self._at(index), WHOLE(1), "monotonic")

    def _at(self, index: Value | int, kind: Any = None) -> Any:
        pointer = self.code.builder.gep(self._start, [self.address.like(index).raw])
        return self.code.builder.bitcast(pointer, kind.as_pointer()) if kind else pointer


class Code:
    """One function. Its arguments and its result are 64-bit whole numbers or addresses."""

    def __init__(self, module: Any, name: str, n_arguments: int) -> None:
        self.function = ir.Function(module, ir.FunctionType(WHOLE, [WHOLE] * n_arguments), name)
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.arguments = [Value(self, raw) for raw in self.function.args]

    def number(self, number: float) -> Value:
        return Value(self, (DOUBLE if isinstance(number, float) else WHOLE)(number))

    def vector(self, numbers: Iterable[Value]) -> Value:
        raw = DOUBLES(ir.Undefined)
        for lane, number in enumerate(numbers):
            raw = self.builder.insert_element(raw, number.raw, INDEX(lane))
        return Value(self, raw)

    def sums(self, vectors: list[Value]) -> Value:
        """One vector, with the sum of each of `LANES` vectors."""
        masks = [ir.VectorType(INDEX, LANES)(list(range(k, 2 * LANES, 2))) for k in range(2)]
        while len(vectors) > 1:
            halves = [
                [Value(self, self.builder.shuffle_vector(a.raw, b.raw, mask)) for mask in masks]
                for a, b in zip(vectors[::2], vectors[1::2], strict=True)
            ]
            vectors = [even + odd for even, odd in halves]
        return vectors[0]

    def loop(self, start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
        """As `range`, where the steps must land on `stop`. Python goes through the body once."""
        builder, first = self.builder, self.number(0).like(start)
        before, body, after = builder.block, *(builder.append_basic_block() for _ in range(2))
        builder.cbranch((first != stop).raw, body, after)
        builder.position_at_end(body)
        index = builder.phi(WHOLE)
        index.add_incoming(first.raw, before)
        yield Value(self, index)
        following = Value(self, index) + step
        index.add_incoming(following.raw, builder.block)
        builder.cbranch((following != stop).raw, body, after)
        builder.position_at_end(after)

    def cases(self, value: Value, options: Iterable[int]) -> Iterator[int]:
        """The body is written for each option, and runs for the one that `value` equals."""
        after = self.builder.append_basic_block()
        switch = self.builder.switch(value.raw, after)
        for option in options:
            self.builder.position_at_end(self.builder.append_basic_block())
            switch.add_case(WHOLE(option), self.builder.block)
            yield option
            self.builder.branch(after)
        self.builder.position_at_end(after)

    @contextmanager
    def when(self, condition: Value, likely: bool = True) -> Iterator[None]:
        with self.builder.if_then(condition.raw, likely=likely):
            yield

    def call(self, target: Code | Value, *arguments: Value, gives: Any = WHOLE) -> Value:
        """Call another of our functions, or the C function at an address."""
        raws = [argument.raw for argument in arguments]
        if isinstance(target, Code):
            return Value(self, self.builder.call(target.function, raws))
        kind = ir.FunctionType(gives, [raw.type for raw in raws]).as_pointer()
        return Value(self, self.builder.call(self.builder.inttoptr(target.raw, kind), raws))

    def intrinsic(self, name: str, *operands: Value) -> Value:
        module, raws = self.function.module, [operand.raw for operand in operands]
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(raws[0].type, [raw.type for raw in raws]), name)
        return Value(self, self.builder.call(module.globals[name], raws))

    def give(self, result: Value | int) -> None:
        self.builder.ret(self.number(0).like(result).raw)
