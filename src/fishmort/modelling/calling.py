"""A tape that can hand part of its work to a function outside the kernel."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fishmort.engine.ops import Array
from fishmort.engine.tape import Slots, Tape, Traced


class Call(NamedTuple):
    """To the kernel, its results are further inputs."""

    arguments: Slots
    results: Slots
    forward: Callable[[Array], Array]
    backward: Callable[[Array, Array], Array]  # from the results' slopes to the arguments'


class CallingTape(Tape):
    def __init__(self) -> None:
        super().__init__()
        self.calls: list[Call] = []

    def call(
        self,
        arguments: Traced,
        at_origin: Array,
        forward: Callable[[Array], Array],
        backward: Callable[[Array, Array], Array],
    ) -> Traced:
        """The results of `forward`, which takes and gives flat arrays."""
        results = self.inputs(at_origin.size)
        self.slots["value"][results.slots] = at_origin.ravel()
        self.calls.append(Call(arguments.slots, results.slots, forward, backward))
        return results.reshape(at_origin.shape)

    def needed(self, outputs: Slots, given: Slots | None = None) -> Any:
        needed = super().needed(outputs, given)
        for call in reversed(self.calls):
            if needed[call.results].any():
                needed |= super().needed(call.arguments, given)
        return needed

    def program(self, inputs: Slots, outputs: Slots) -> Any:
        """A `Program`, or something that is called like one if the outputs need a call."""
        if self.calls:
            needed = self.needed(outputs, inputs)
            if calls := [call for call in self.calls if needed[call.results].any()]:
                return _Staged(self, inputs, outputs, calls)
        return super().program(inputs, outputs)


class _Staged:
    """Programs with calls between them. Each stage takes the inputs and every call's results."""

    def __init__(self, tape: Tape, inputs: Slots, outputs: Slots, calls: list[Call]) -> None:
        self.n_inputs = len(inputs)
        known = np.concatenate([inputs, *(call.results for call in calls)])
        self._last, self._stages, first = tape.program(known, outputs), [], len(inputs)
        for call in calls:
            weights = tape.inputs(len(call.arguments))
            weighted = (weights * Traced(tape, call.arguments)).sum().slots.reshape(1)
            pull = tape.program(np.append(known, weights.slots), weighted)
            place = slice(first, first + len(call.results))
            self._stages.append((call, place, tape.program(known, call.arguments), pull))
            first = place.stop

    def __call__(self, points: Array) -> Array:
        return self._last(self._known(points)[0])

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        (known,), arguments = self._known(np.asarray(point)[None])
        value, slopes = self._last.with_gradient(known)
        for (call, place, _, pull), (own,) in zip(self._stages[::-1], arguments[::-1], strict=True):
            if slopes[place].any():
                weights = call.backward(own, slopes[place])
                slopes = slopes + pull.with_gradient(np.append(known, weights))[1][: len(known)]
        return value, slopes[: self.n_inputs]

    def _known(self, points: Array) -> tuple[Array, list[Array]]:
        known, arguments = np.zeros((len(points), self._last.n_inputs)), []
        known[:, : self.n_inputs] = points
        for call, place, program, _ in self._stages:
            arguments.append(program(known))
            known[:, place] = [call.forward(row) for row in arguments[-1]]
        return known, arguments
