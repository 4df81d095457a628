"""A straight-line scalar program, laid out as the kernel reads it."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmort.engine.compiled import kernel

_INT, _POINTER = ctypes.c_int64, ctypes.c_void_p
_LogDensity = ctypes.CFUNCTYPE(_INT, _INT, _POINTER, _POINTER, _POINTER, _POINTER)
_Outputs = ctypes.CFUNCTYPE(_INT, _INT, _INT, _POINTER, _POINTER, _POINTER)


class Program:
    """Slots hold the constants, then the inputs, then one result for each operation.

    `runs` has a row (opcode, first slot, end slot) for each stretch of like operations, and
    `left` and `right` give each slot's operands.
    """

    def __init__(
        self,
        constants: NDArray[Any],
        n_inputs: int,
        runs: NDArray[Any],
        left: NDArray[Any],
        right: NDArray[Any],
        outputs: NDArray[Any],
    ) -> None:
        self.n_inputs, self.n_outputs, self.n_slots = n_inputs, len(outputs), len(left)
        self._arrays: list[NDArray[Any]] = [
            np.ascontiguousarray(constants, dtype=np.float64),
            np.ascontiguousarray(runs, dtype=np.uint64),
            *(np.ascontiguousarray(slots, dtype=np.uint32) for slots in (left, right, outputs)),
        ]
        sizes = [self.n_slots, len(constants), len(runs), self.n_outputs]
        self.header = np.array(sizes + [a.ctypes.data for a in self._arrays], dtype=np.int64)

    def __call__(self, points: NDArray[Any]) -> NDArray[np.float64]:
        """The outputs at each row of `points`."""
        points = self._checked(points, dimensions=2)
        results = np.empty((len(points), self.n_outputs))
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
        gradient, value = np.empty(self.n_inputs), np.empty(1)
        pointers = (array.ctypes.data for array in (point, gradient, value, self.header))
        _LogDensity(kernel().log_density.address)(self.n_inputs, *pointers)
        return float(value[0]), gradient

    def _checked(self, points: NDArray[Any], dimensions: int) -> NDArray[np.float64]:
        points = np.ascontiguousarray(points, dtype=np.float64)
        if points.ndim != dimensions or points.shape[-1] != self.n_inputs:
            raise ValueError(f"expected {self.n_inputs} inputs, got shape {points.shape}")
        return points

    def __reduce__(self) -> Any:
        raise TypeError("a Program holds addresses, which mean nothing in another process")
