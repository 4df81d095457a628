"""The only compiled code: it runs any `Program` forwards for values and backwards for gradients.

A model reaches it as arrays, so it is compiled once and serves every kind, structure and prior.
`compiled.py` compiles and caches the two entry points at the end of this file.
"""

import math
from typing import Any

import numpy as np
from numba import carray, njit, types
from numba.extending import intrinsic

from fishmort.engine.opcodes import ADD, DIVIDE, EXP, EXPM1, GAMMALN, LOG, LOG1P, MULTIPLY, SUBTRACT

_jit = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
_DOUBLES = types.CPointer(types.double)


@intrinsic
def _pointer(_context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), emit


@_jit
def _digamma(x: float) -> float:
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    f = 1 / (x * x)
    series = f * (1 / 12 - f * (1 / 120 - f * (1 / 252 - f * (1 / 240 - f / 132))))
    return total + math.log(x) - 0.5 / x - series


@_jit
def _forward(runs: Any, left: Any, right: Any, value: Any) -> None:
    for run in range(runs.shape[0]):
        code, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        if code == MULTIPLY:
            for i in range(start, stop):
                value[i] = value[left[i]] * value[right[i]]
        elif code == ADD:
            for i in range(start, stop):
                value[i] = value[left[i]] + value[right[i]]
        elif code == SUBTRACT:
            for i in range(start, stop):
                value[i] = value[left[i]] - value[right[i]]
        else:
            for i in range(start, stop):
                x = value[left[i]]
                if code == DIVIDE:
                    value[i] = x / value[right[i]]
                elif code == EXP:
                    value[i] = math.exp(x)
                elif code == LOG:
                    value[i] = math.log(x)
                elif code == LOG1P:
                    value[i] = math.log1p(x)
                elif code == EXPM1:
                    value[i] = math.expm1(x)
                else:
                    value[i] = math.lgamma(x)


@_jit
def _backward(runs: Any, left: Any, right: Any, value: Any, slope: Any) -> None:
    for run in range(runs.shape[0] - 1, -1, -1):
        code, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        if code == MULTIPLY:
            for i in range(start, stop):
                a, b, s = left[i], right[i], slope[i]
                slope[a] += s * value[b]
                slope[b] += s * value[a]
        elif code == ADD or code == SUBTRACT:  # noqa: SIM109
            sign = 1.0 if code == ADD else -1.0
            for i in range(start, stop):
                s = slope[i]
                slope[left[i]] += s
                slope[right[i]] += sign * s
        else:
            for i in range(start, stop):
                a, s = left[i], slope[i]
                if code == DIVIDE:
                    s /= value[right[i]]
                    slope[right[i]] -= s * value[i]
                elif code == EXP:
                    s *= value[i]
                elif code == LOG:
                    s /= value[a]
                elif code == LOG1P:
                    s /= 1 + value[a]
                elif code == EXPM1:
                    s *= value[i] + 1
                elif code == GAMMALN:
                    s *= _digamma(value[a])
                slope[a] += s


@_jit
def _run(size: int, point: Any, program: Any) -> Any:
    """Unpack the header that `Program` lays out, and work out every slot at `point`."""
    header = carray(program, 9, np.int64)
    n_slots, n_constants = header[0], header[1]
    constants = carray(_pointer(header[4]), n_constants, np.float64)
    runs = carray(_pointer(header[5]), (header[2], 3), np.uint64)
    left = carray(_pointer(header[6]), n_slots, np.uint32)
    right = carray(_pointer(header[7]), n_slots, np.uint32)
    wanted = carray(_pointer(header[8]), header[3], np.uint32)
    # Chains share the program across threads, so each call has its own scratch space.
    value = np.empty(n_slots)
    for i in range(n_constants):
        value[i] = constants[i]
    for i in range(size):
        value[n_constants + i] = point[i]
    _forward(runs, left, right, value)
    return value, wanted, n_constants, runs, left, right


def log_density(size: int, point: Any, gradient: Any, result: Any, program: Any) -> int:
    """The program's first output and its gradient, with the signature that nutpie calls."""
    value, wanted, n_constants, runs, left, right = _run(size, point, program)
    output, slope = wanted[0], np.empty(len(value))
    for i in range(len(value)):
        slope[i] = 0.0
    slope[output] = 1.0
    _backward(runs, left, right, value, slope)
    result[0] = value[output]
    status = 0 if math.isfinite(value[output]) else 4  # positive codes are divergences to nutpie
    for i in range(size):
        gradient[i] = slope[n_constants + i]
        if not math.isfinite(gradient[i]):
            status = 3
    return status


def outputs(size: int, n_outputs: int, point: Any, result: Any, program: Any) -> int:
    """Every output of the program, with the signature that nutpie calls for each draw."""
    value, wanted, _, _, _, _ = _run(size, point, program)
    for i in range(n_outputs):
        result[i] = value[wanted[i]]
    return 0


SIGNATURES = {
    log_density: types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr),
    outputs: types.int64(types.int64, types.int64, _DOUBLES, _DOUBLES, types.voidptr),
}
