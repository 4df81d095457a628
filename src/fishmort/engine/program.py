"""A straight-line scalar program, laid out as the kernel reads it."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmort.engine import interpreter
from fishmort.engine.compiled import jit_is_off, kernel
from fishmort.engine.opcodes import FIRST_SPECIAL
from fishmort.engine.special import arity_and_address

_NUMBERS_AT_ONCE = 1_000_000
_INT, _POINTER = ctypes.c_int64, ctypes.c_void_p
_LogDensity = ctypes.CFUNCTYPE(_INT, _INT, _POINTER, _POINTER, _POINTER, _POINTER)
_Outputs = ctypes.CFUNCTYPE(_INT, _INT, _INT, _POINTER, _POINTER, _POINTER)


class Program:
    """Slots hold the constants, then the inputs, then one result for each operation.

    `runs` has a row (opcode, first slot, end slot) for each stretch of like operations, and
    `operands` has three rows, with a column for each slot.
    """

    def __init__(
        self,
        constants: NDArray[Any],
        n_inputs: int,
        runs: NDArray[Any],
        operands: NDArray[Any],
        outputs: NDArray[Any],
    ) -> None:
        self.n_inputs, self.n_outputs, self.n_slots = n_inputs, len(outputs), operands.shape[1]
        self._constants, self._runs, self._operands = constants, runs, operands
        self._outputs = outputs
        calls = [arity_and_address(c) if c >= FIRST_SPECIAL else (0, 0) for c in runs[:, 0]]
        self._arrays: list[NDArray[Any]] = [
            np.ascontiguousarray(constants, dtype=np.float64),
            np.ascontiguousarray(np.hstack([runs, np.reshape(calls, (-1, 2))]), dtype=np.uint64),
            *(np.ascontiguousarray(slots, dtype=np.uint32) for slots in (*operands, outputs)),
        ]
        sizes = [self.n_slots, len(constants), len(runs), self.n_outputs]
        self.header = np.array(sizes + [a.ctypes.data for a in self._arrays], dtype=np.int64)

    def __call__(self, points: NDArray[Any]) -> NDArray[np.float64]:
        """The outputs at each row of `points`."""
        points = self._checked(points, dimensions=2)
        results = np.empty((len(points), self.n_outputs))
        if jit_is_off():
            step = max(1, _NUMBERS_AT_ONCE // (1 + self.n_slots))
            for first in range(0, len(points), step):
                rows = slice(first, first + step)
                results[rows] = self._interpreted(points[rows])[self._outputs].T
            return results
        run, header = _Outputs(kernel().outputs.address), self.header.ctypes.data
        source, target = points.ctypes.data, results.ctypes.data
        for row in range(len(points)):
            run(
                self.n_inputs,
                self.n_outputs,
                source + 8 * row * self.n_inputs,
                target + 8 * row * self.n_outputs,
                header,
            )
        return results

    def with_gradient(self, point: NDArray[Any]) -> tuple[float, NDArray[np.float64]]:
        """The first output and its gradient."""
        point = self._checked(point, dimensions=1)
        if jit_is_off():
            values, output = self._interpreted(point[None])[:, 0], self._outputs[0]
            slope = interpreter.backward(self._runs, self._operands, values, output)
            return float(values[output]), slope[len(self._constants) :][: self.n_inputs]
        gradient, value = np.empty(self.n_inputs), np.empty(1)
        pointers = (array.ctypes.data for array in (point, gradient, value, self.header))
        _LogDensity(kernel().log_density.address)(self.n_inputs, *pointers)
        return float(value[0]), gradient

    def _interpreted(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        values, first = np.empty((self.n_slots, len(points))), len(self._constants)
        values[:first] = self._constants[:, None]
        values[first : first + self.n_inputs] = points.T
        interpreter.forward(self._runs, self._operands, values)
        return values

    def _checked(self, points: NDArray[Any], dimensions: int) -> NDArray[np.float64]:
        points = np.ascontiguousarray(points, dtype=np.float64)
        if points.ndim != dimensions or points.shape[-1] != self.n_inputs:
            raise ValueError(f"expected {self.n_inputs} inputs, got shape {points.shape}")
        return points

    def __reduce__(self) -> Any:
        raise TypeError("a Program holds addresses, which mean nothing in another process")
