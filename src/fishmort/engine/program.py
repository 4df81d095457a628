"""A straight-line scalar program, which the kernel runs."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmort.engine.compiled import kernel
from fishmort.engine.fusing import first_output_as_sum
from fishmort.engine.interpreter import Interpreter
from fishmort.engine.packing import Packed
from fishmort.engine.steps import Steps, only_inputs

_LEAST_SHARE = 500_000  # of operations: with fewer, a thread costs more than it saves
_MOST_SHARES = 4


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ForSampler:
    """What the kernel's `log_density` and `draw` take the address of."""

    def __init__(self, density: Packed, point: Packed) -> None:
        self._packed = density, point
        self.fields = np.array([*(packed.address for packed in self._packed), 0], dtype=np.int64)
        self.address = self.fields.ctypes.data

    def draws_made(self) -> int:
        return int(self.fields[2])


class Program:
    """A function of `n_inputs` numbers. NumPy runs it on a machine that cannot run the kernel."""

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        self.n_inputs, self.n_outputs = len(steps.inputs), len(steps.outputs)
        self.n_slots = len(steps.codes)

    def __call__(self, points: NDArray[Any]) -> NDArray[np.float64]:
        """The outputs at each row of `points`."""
        points = self._checked(points, dimensions=2)
        if not (compiled := kernel()):
            return self._interpreter(points)
        results = np.empty((len(points), self.n_outputs))
        program = self._for_outputs.address

        def fill(some: NDArray[np.float64], theirs: NDArray[np.float64]) -> None:
            compiled.outputs(len(some), some.ctypes.data, theirs.ctypes.data, program)

        work = len(points) * (self.n_slots + self.n_outputs)
        shares = min(work // _LEAST_SHARE, len(points), _MOST_SHARES)
        if shares < 2 or (threads := min(shares, available_cores())) < 2:
            fill(points, results)
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(fill, *(np.array_split(x, threads) for x in (points, results))))
        return results

    def with_gradient(self, point: NDArray[Any]) -> tuple[float, NDArray[np.float64]]:
        """The first output and its gradient."""
        point = self._checked(point, dimensions=1)
        if not (compiled := kernel()):
            return self._interpreter.with_gradient(point)
        size, packed = self.n_inputs, self._for_gradient
        space = np.empty(2 * size + 1)  # for the point, the gradient and the value
        space[:size] = point
        start = space.ctypes.data
        compiled.log_density(size, start, start + 8 * size, start + 16 * size, packed.address)
        return float(space[-1]), space[size:-1]

    def for_sampler(self, stretches: NDArray[np.float64] | None) -> ForSampler:
        return ForSampler(
            *(x if stretches is None else x.stretched(stretches) for x in self._sum_and_point)
        )

    @cached_property
    def _for_outputs(self) -> Packed:
        return Packed(self.steps)

    @cached_property
    def _sum_and_point(self) -> tuple[Packed, Packed]:
        return Packed(*first_output_as_sum(self.steps)), Packed(only_inputs(self.n_inputs))

    @cached_property
    def _for_gradient(self) -> ForSampler:
        return self.for_sampler(None)

    @cached_property
    def _interpreter(self) -> Interpreter:
        return Interpreter(self.steps)

    def _checked(self, points: NDArray[Any], dimensions: int) -> NDArray[np.float64]:
        points = np.ascontiguousarray(points, dtype=np.float64)
        if points.ndim != dimensions or points.shape[-1] != self.n_inputs:
            raise ValueError(f"expected {self.n_inputs} inputs, got shape {points.shape}")
        return points

    def __reduce__(self) -> Any:
        raise TypeError("a Program holds addresses, which mean nothing in another process")
