"""The only compiled code: it runs any `Program` forwards for values and backwards for gradients.

A model reaches it as arrays, so it is compiled once and serves every kind, structure and prior.
`compiled.py` compiles and caches the two entry points at the end of this file.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, njit, types
from numba.extending import intrinsic

from fishmort.engine import opcodes as op

_jit = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
_DOUBLES = types.CPointer(types.double)


@intrinsic
def _pointer(_context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), emit


@intrinsic
def _call(_context: Any, address: Any, operands: Any) -> Any:
    """Call one of SciPy's functions, each of which takes an unused flag after its operands."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        values = [builder.extract_value(arguments[1], i) for i in range(len(operands))]
        values.append(ir.IntType(32)(0))
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    return types.double(address, operands), emit


@_jit
def _digamma(x: float) -> float:
    if not x > -1000:
        return math.nan
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    f = 1 / (x * x)
    series = f * (1 / 12 - f * (1 / 120 - f * (1 / 252 - f * (1 / 240 - f / 132))))
    return total + math.log(x) - 0.5 / x - series


@_jit
def _rarer(code: int, arity: int, address: int, x: float, y: float, z: float) -> float:
    if code == op.GAMMALN:
        return math.lgamma(x)
    if code == op.SQRT:
        return math.sqrt(x)
    if code == op.LOGISTIC:
        return 1 / (1 + math.exp(-x))
    if code == op.SELECT:
        return y if x != 0 else z
    if code == op.WITH_SLOPE:
        return x
    if code == op.LESS:
        return 1.0 if x < y else 0.0
    if code == op.LESS_EQUAL:
        return 1.0 if x <= y else 0.0
    if code == op.EQUAL:
        return 1.0 if x == y else 0.0
    if code == op.FLOOR:
        return np.floor(x)
    if code == op.POWER:
        return x**y
    if code == op.SIN:
        return math.sin(x)
    if code == op.COS:
        return math.cos(x)
    if code == op.ARCTAN2:
        return math.atan2(x, y)
    if arity == 1:
        return _call(address, (x,))
    return _call(address, (x, y)) if arity == 2 else _call(address, (x, y, z))


@_jit
def _forward(runs: Any, left: Any, right: Any, third: Any, value: Any) -> None:
    for run in range(runs.shape[0]):
        code, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        if code == op.MULTIPLY:
            for i in range(start, stop):
                value[i] = value[left[i]] * value[right[i]]
        elif code == op.ADD:
            for i in range(start, stop):
                value[i] = value[left[i]] + value[right[i]]
        elif code == op.SUBTRACT:
            for i in range(start, stop):
                value[i] = value[left[i]] - value[right[i]]
        else:
            for i in range(start, stop):
                x = value[left[i]]
                if code == op.DIVIDE:
                    value[i] = x / value[right[i]]
                elif code == op.EXP:
                    value[i] = math.exp(x)
                elif code == op.LOG:
                    value[i] = math.log(x)
                elif code == op.LOG1P:
                    value[i] = math.log1p(x)
                elif code == op.EXPM1:
                    value[i] = math.expm1(x)
                else:
                    y, z = value[right[i]], value[third[i]]
                    value[i] = _rarer(code, runs[run, 3], runs[run, 4], x, y, z)


@_jit
def _backward(runs: Any, left: Any, right: Any, third: Any, value: Any, slope: Any) -> None:
    for run in range(runs.shape[0] - 1, -1, -1):
        code, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        if code == op.MULTIPLY:
            for i in range(start, stop):
                a, b, s = left[i], right[i], slope[i]
                if s != 0:  # a branch that is not taken may hold NaN or infinity
                    slope[a] += s * value[b]
                    slope[b] += s * value[a]
        elif code == op.ADD or code == op.SUBTRACT:
            sign = 1.0 if code == op.ADD else -1.0
            for i in range(start, stop):
                s = slope[i]
                slope[left[i]] += s
                slope[right[i]] += sign * s
        elif code <= op.WITH_SLOPE:
            for i in range(start, stop):
                a, s = left[i], slope[i]
                if s == 0:
                    continue
                if code == op.DIVIDE:
                    s /= value[right[i]]
                    slope[right[i]] -= s * value[i]
                elif code == op.EXP:
                    s *= value[i]
                elif code == op.LOG:
                    s /= value[a]
                elif code == op.LOG1P:
                    s /= 1 + value[a]
                elif code == op.EXPM1:
                    s *= value[i] + 1
                elif code == op.GAMMALN:
                    s *= _digamma(value[a])
                elif code == op.SQRT:
                    s *= 0.5 / value[i]
                elif code == op.LOGISTIC:
                    s *= value[i] / (1 + math.exp(value[a]))
                elif code == op.SELECT:
                    a = right[i] if value[a] != 0 else third[i]
                else:
                    slope[right[i]] += s * value[third[i]]
                slope[a] += s


@_jit
def _run(size: int, point: Any, program: Any) -> Any:
    """Unpack the header that `Program` lays out, and work out every slot at `point`."""
    header = carray(program, 10, np.int64)
    n_slots, n_constants = header[0], header[1]
    constants = carray(_pointer(header[4]), n_constants, np.float64)
    runs = carray(_pointer(header[5]), (header[2], 5), np.uint64)
    left = carray(_pointer(header[6]), n_slots, np.uint32)
    right = carray(_pointer(header[7]), n_slots, np.uint32)
    third = carray(_pointer(header[8]), n_slots, np.uint32)
    wanted = carray(_pointer(header[9]), header[3], np.uint32)
    # Chains share the program across threads, so each call has its own scratch space.
    value = np.empty(n_slots)
    for i in range(n_constants):
        value[i] = constants[i]
    for i in range(size):
        value[n_constants + i] = point[i]
    _forward(runs, left, right, third, value)
    return value, wanted, n_constants, runs, left, right, third


def log_density(size: int, point: Any, gradient: Any, result: Any, program: Any) -> int:
    """The program's first output and its gradient, with the signature that nutpie calls."""
    value, wanted, n_constants, runs, left, right, third = _run(size, point, program)
    output, slope = wanted[0], np.empty(len(value))
    for i in range(len(value)):
        slope[i] = 0.0
    slope[output] = 1.0
    _backward(runs, left, right, third, value, slope)
    result[0] = value[output]
    status = 0 if math.isfinite(value[output]) else 4  # positive codes are divergences to nutpie
    for i in range(size):
        gradient[i] = slope[n_constants + i]
        if not math.isfinite(gradient[i]):
            status = 3
    return status


def outputs(size: int, n_outputs: int, point: Any, result: Any, program: Any) -> int:
    """Every output of the program, with the signature that nutpie calls for each draw."""
    value, wanted, _, _, _, _, _ = _run(size, point, program)
    for i in range(n_outputs):
        result[i] = value[wanted[i]]
    return 0


SIGNATURES = {
    log_density: types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr),
    outputs: types.int64(types.int64, types.int64, _DOUBLES, _DOUBLES, types.voidptr),
}
