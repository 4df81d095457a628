"""The only compiled code: it runs any `Program` forwards for values and backwards for gradients.

A model reaches it as the arrays of `packing.py`, so it is compiled once and serves every kind,
structure and prior. These functions write that code, which `compiled.py` compiles and keeps.
"""

from collections.abc import Callable

from llvmlite import ir

from fishmort.engine import opcodes as op, vector_maths
from fishmort.engine.emitting import DOUBLE, INDEX, WHOLE, Code, Memory, Value
from fishmort.engine.opcodes import LANES
from fishmort.engine.packing import STRETCHES_AT_ONCE, Header, Run

_NO_MEMORY = -1
_DIVERGED = 3  # nutpie stops at a negative status, and takes a positive one for a divergence
_VECTORS = {
    op.EXP: vector_maths.exp,
    op.EXPM1: vector_maths.expm1,
    op.LOG: vector_maths.log,
    op.LOG1P: vector_maths.log1p,
}
_SCALARS: dict[int, Callable[[Value, Value, Value], Value]] = {
    op.MULTIPLY_ADD: lambda a, b, c: a * b + c,
    op.DIVIDE: lambda a, b, _: a / b,
    op.SQRT: lambda x, _b, _c: x.code.intrinsic("llvm.sqrt.f64", x),
    op.SELECT: lambda test, a, b: b.replaced(test != 0, a),
    op.WITH_SLOPE: lambda y, _x, _slope: y,
    op.COPY: lambda x, _b, _c: x,
    op.LESS: lambda a, b, _: a.like(0).replaced(a < b, 1),
    op.LESS_EQUAL: lambda a, b, _: a.like(0).replaced(a <= b, 1),
    op.EQUAL: lambda a, b, _: a.like(0).replaced(a == b, 1),
}
_ARITY_OF_CALLS = {op.GAMMALN: 1, op.LOGISTIC: 1, op.CALL_1: 1, op.CALL_2: 2, op.CALL_3: 3}
_WITH_GRADIENTS = (
    *_VECTORS,
    *(op.MULTIPLY_ADD, op.DIVIDE, op.SQRT, op.SELECT, op.WITH_SLOPE, op.GAMMALN, op.LOGISTIC),
    *op.IN_BLOCKS,
)


def source() -> str:
    """The kernel in LLVM's language."""
    module = ir.Module("fishmort")
    forward = _forward(Code(module, "forward", 3))
    _log_density(Code(module, "log_density", 5), forward, _backward(Code(module, "backward", 3)))
    _draw(Code(module, "draw", 5), _outputs(Code(module, "outputs", 4), forward))
    return str(module)


def _fields(address: Value, names: tuple[str, ...]) -> list[Value]:
    return [Memory(address, WHOLE)[place] for place in range(len(names))]


def _run(header: Header, number: Value) -> Run:
    return Run(*_fields(header.runs + number * (8 * len(Run._fields)), Run._fields))


def _call(address: Value, *operands: Value) -> Value:
    """SciPy's functions take an unused flag after their operands, and C's ignore it."""
    return address.code.call(address, *operands, address.like(0), gives=DOUBLE)


def _stretch(code: Code, header: Header, slots: Value, backwards: bool) -> None:
    """Take the inputs through the stretches, or their slopes back through them.

    Several go together, so that their sums do not wait for each other.
    """
    first, together = slots + 8 * header.n_constants, range(STRETCHES_AT_ONCE)
    x, sums = Memory(first), Memory(first + 8 * header.width)
    last, step = header.n_stretches - STRETCHES_AT_ONCE, STRETCHES_AT_ONCE
    for number in code.loop(*((last, -step, -step) if backwards else (0, last + step, step))):
        a, b = (
            [Memory(header.stretches + 8 * header.width * (2 * (number + k) + j)) for k in together]
            for j in range(2)
        )
        added, measured = (b, a) if backwards else (a, b)
        for k in together:
            sums[LANES * k] = code.vector([code.number(0.0)] * LANES)
        for i in code.loop(0, header.width, LANES):
            part = x.vector(i)
            for k in together:
                sums[LANES * k] = part.times_plus(measured[k].vector(i), sums.vector(LANES * k))
        amounts = [code.vector([sums.vector(LANES * k).sum()] * LANES) for k in together]
        for i in code.loop(0, header.width, LANES):
            part = x.vector(i)
            for k in together:
                part = amounts[k].times_plus(added[k].vector(i), part)
            x[i] = part


def _forward(code: Code) -> Code:
    """Work out every slot at a point."""
    program, point, values = code.arguments
    header, value = Header(*_fields(program, Header._fields)), Memory(values)
    operands = Memory(header.operands, INDEX)
    code.call(header.memcpy, values, header.constants, 8 * header.n_constants)
    code.call(header.memcpy, values + 8 * header.n_constants, point, 8 * header.n_inputs)
    for i in code.loop(header.n_inputs, header.width):
        value[header.n_constants + i] = code.number(0.0)
    _stretch(code, header, values, backwards=False)
    for number in code.loop(0, header.n_runs):
        run = _run(header, number)
        for opcode in code.cases(run.opcode, [op.PRODUCT, *_VECTORS, *_SCALARS, *_ARITY_OF_CALLS]):
            if opcode == op.PRODUCT:
                _products(code, run, operands, value)
                continue
            if opcode in _VECTORS:
                for i in code.loop(run.start, run.stop, LANES):
                    x = code.vector(value[operands[3 * (i + lane)]] for lane in range(LANES))
                    value[i] = _VECTORS[opcode](x)
                continue
            for i in code.loop(run.start, run.stop):
                given = [value[operands[3 * i + k]] for k in range(3)]
                if opcode in _SCALARS:
                    value[i] = _SCALARS[opcode](*given)
                else:
                    value[i] = _call(run.function, *given[: _ARITY_OF_CALLS[opcode]])
    code.give(0)
    return code


def _backward(code: Code) -> Code:
    """Pass each slot's slope on to its operands, from the last slot to the first."""
    program, values, slopes = code.arguments
    header = Header(*_fields(program, Header._fields))
    value, slope, operands = Memory(values), Memory(slopes), Memory(header.operands, INDEX)
    for number in code.loop(header.n_runs - 1, -1, -1):
        run = _run(header, number)
        for opcode in code.cases(run.opcode, _WITH_GRADIENTS):
            if opcode == op.PRODUCT:
                _gradients_of_products(code, run, operands, value, slope)
                continue
            for i in code.loop(run.stop - 1, run.start - 1, -1):
                s = slope[i]
                with code.when(s != 0):  # a branch that is not taken may hold NaN or infinity
                    slots = [operands[3 * i + k] for k in range(3)]
                    for slot, share in _shares(opcode, run, s, value[i], value, *slots):
                        slope[slot] += share
    _stretch(code, header, slopes, backwards=True)
    code.give(0)
    return code


def _products(code: Code, run: Run, operands: Memory, value: Memory) -> None:
    """Each row times its tile, plus another row."""
    for i in code.loop(run.start, run.stop, LANES):
        row, tile, plus = (operands[3 * i + k] for k in range(3))
        total = value.vector(plus)
        for k in range(LANES):
            factor = code.vector([value[row + k]] * LANES)
            total = factor.times_plus(value.vector(tile + LANES * k), total)
        value[i] = total


def _gradients_of_products(
    code: Code, run: Run, operands: Memory, value: Memory, slope: Memory
) -> None:
    for i in code.loop(run.stop - LANES, run.start - LANES, -LANES):
        row, tile, plus = (operands[3 * i + k] for k in range(3))
        s, lines = slope.vector(i), [tile + LANES * k for k in range(LANES)]
        slope[plus] = slope.vector(plus) + s
        slope[row] = slope.vector(row) + code.sums([s * value.vector(line) for line in lines])
        for k, line in enumerate(lines):
            slope[line] = code.vector([value[row + k]] * LANES).times_plus(s, slope.vector(line))


def _shares(
    opcode: int, run: Run, s: Value, y: Value, value: Memory, a: Value, b: Value, c: Value
) -> list[tuple[Value, Value]]:
    """What the slots a, b and c get of the slope s, which is that of their result y."""
    shares: dict[int, Callable[[], list[tuple[Value, Value]]]] = {
        op.MULTIPLY_ADD: lambda: [(a, s * value[b]), (b, s * value[a]), (c, s)],
        op.DIVIDE: lambda: [(a, ratio := s / value[b]), (b, 0 - ratio * y)],
        op.EXP: lambda: [(a, s * y)],
        op.EXPM1: lambda: [(a, s * (y + 1))],
        op.LOG: lambda: [(a, s / value[a])],
        op.LOG1P: lambda: [(a, s / (1 + value[a]))],
        op.SQRT: lambda: [(a, 0.5 * s / y)],
        op.GAMMALN: lambda: [(a, s * _call(run.derivative, value[a]))],
        op.LOGISTIC: lambda: [(a, s * y * _call(run.function, 0 - value[a]))],
        op.COPY: lambda: [(a, s)],
        op.SELECT: lambda: [(c.replaced(value[a] != 0, b), s)],
        op.WITH_SLOPE: lambda: [(a, s), (b, s * value[c])],
    }
    return shares[opcode]()


def _scratch(code: Code, header: Header, count: Value) -> tuple[Value, Value]:
    """The address to free, and the first after it that suits vectors.

    Chains share the program across threads, so each call has space of its own.
    """
    address = code.call(header.malloc, 8 * (count + LANES))
    with code.when(address == 0, likely=False):
        code.give(_NO_MEMORY)
    return address, (address + (8 * LANES - 1)) & -8 * LANES


def _log_density(code: Code, forward: Code, backward: Code) -> None:
    """The weighted sum of the wanted slots, and its gradient, as nutpie calls for them."""
    _size, point, gradients, result, programs = code.arguments
    program = Memory(programs, WHOLE)[0]
    header = Header(*_fields(program, Header._fields))
    space, values = _scratch(code, header, 2 * header.n_slots + LANES)
    slopes = values + 8 * header.n_slots
    value, slope, sums = Memory(values), Memory(slopes), Memory(slopes + 8 * header.n_slots)
    wanted, weight = Memory(header.wanted, INDEX), Memory(header.weights)
    code.call(forward, program, point, values)
    code.call(header.memset, slopes, code.number(0), 8 * (header.n_slots + LANES))
    for i in code.loop(0, header.n_wanted, LANES):
        slots = [wanted[i + lane] for lane in range(LANES)]
        terms = code.vector(value[slot] for slot in slots)
        sums[0] = terms.times_plus(weight.vector(i), sums.vector(0))
        for lane, slot in enumerate(slots):
            slope[slot] = weight[i + lane]
    code.call(backward, program, values, slopes)
    Memory(result)[0] = total = sums.vector(0).sum()
    code.call(header.memcpy, gradients, slopes + 8 * header.n_constants, 8 * header.n_inputs)
    code.call(header.free, space)
    for i in code.loop(0, header.n_inputs):
        with code.when(0 * Memory(gradients)[i] != 0, likely=False):  # it is not finite
            code.give(_DIVERGED)
    code.give(code.number(0).replaced(0 * total != 0, _DIVERGED))


def _outputs(code: Code, forward: Code) -> Code:
    """The wanted slots at each of several points."""
    n_points, points, results, program = code.arguments
    header = Header(*_fields(program, Header._fields))
    space, values = _scratch(code, header, header.n_slots)
    value, wanted = Memory(values), Memory(header.wanted, INDEX)
    for row in code.loop(0, n_points):
        code.call(forward, program, points + 8 * row * header.n_inputs, values)
        result = Memory(results + 8 * row * header.n_wanted)
        for i in code.loop(0, header.n_wanted):
            result[i] = value[wanted[i]]
    code.call(header.free, space)
    code.give(0)
    return code


def _draw(code: Code, outputs: Code) -> None:
    """The outputs at one point, as nutpie calls for them at each draw, which is counted."""
    _size, _n_outputs, point, result, programs = code.arguments
    Memory(programs, WHOLE).count(2)
    code.give(code.call(outputs, code.number(1), point, result, Memory(programs, WHOLE)[1]))
