"""Sparing PyMC's compiler the graph of `build()`.

The model stays an ordinary graph, which can be inspected, changed or sent to JAX. Only when a
function of it is compiled for C or Numba does a rewrite put that function on the tape, gradient
and all, which leaves one operation to compile. A function that the tape cannot hold, such as one
with a random draw or a `pm.Data`, is compiled as usual. So is every function of
`build(kernel=False)`, whose graph is not marked.
"""

import math
from functools import cache, cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.tensor.basic import Split
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.shape import Reshape, SpecifyShape
from pytensor.tensor.subtensor import Subtensor

from fishmort.engine.graphs import UnsupportedOperationError, trace_graph
from fishmort.engine.ops import Array
from fishmort.engine.program import Program
from fishmort.engine.tape import Slots, Tape

_CUTS = (DimShuffle, Reshape, SpecifyShape, Split, Subtensor)
_MARK = -1.23456789e300


def marked(x: Any) -> Any:
    """The same values, in a graph that is known as fishmort's. No other is ever rewritten.

    The mark is a constant, which every back end takes and PyMC's own rewrites leave in place.
    """
    return pt.maximum(x, np.array(_MARK))


class OnKernel(Op):
    """From one flat vector to another. It is made after any gradient, so it needs none."""

    def __init__(self, tape: Tape, inputs: Slots, outputs: Slots) -> None:
        self._tape, self._inputs, self._outputs = tape, inputs, outputs

    def make_node(self, flat: Any) -> Apply:
        return Apply(self, [flat], [pt.tensor(dtype="float64", shape=(len(self._outputs),))])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.run(inputs[0])

    def run(self, flat: Array) -> Array:
        return np.array(self._program(flat[None])[0])

    @cached_property
    def _program(self) -> Program:
        return self._tape.program(self._inputs, self._outputs)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_program"}


class _ToKernel(GraphRewriter):
    def __init__(self, for_numba: bool) -> None:
        super().__init__()
        self._for_numba = for_numba

    def apply(self, fgraph: Any) -> None:
        if not any(map(_is_mark, fgraph.variables)):
            return
        inputs = [x for x in fgraph.inputs if fgraph.clients[x]]
        if any(isinstance(x, SharedVariable) for x in inputs):
            return
        leaves = [part for x in inputs for part in _sized_parts(fgraph, x)]
        outputs = list(dict.fromkeys(x for x in fgraph.outputs if x.owner))
        if not leaves or not all(map(_is_real, [*leaves, *outputs])):
            return
        tape = Tape()
        given = {x: tape.inputs(math.prod(x.type.shape)).reshape(x.type.shape) for x in leaves}
        try:
            with np.errstate(all="ignore"):
                results = trace_graph(tape, outputs, given)
        except (UnsupportedOperationError, ValueError):  # the latter, an input of unknown size
            return
        if self._for_numba:
            _teach_numba()
        slots = (np.concatenate([x.slots.ravel() for x in xs]) for xs in (given.values(), results))
        flat = OnKernel(tape, *slots)(pt.concatenate([x.ravel() for x in leaves]))
        pairs, first = [], 0
        for output, result in zip(outputs, results, strict=True):
            part = flat[first : first + result.slots.size].reshape(result.shape)
            pairs.append((output, output.type.filter_variable(part)))
            first += result.slots.size
        fgraph.replace_all(pairs, reason="fishmort's kernel")


def _sized_parts(fgraph: Any, x: Any) -> list[Any]:
    """The variable, or the pieces of known shape into which a sampler's long vector is cut."""
    if None not in getattr(x.type, "shape", ()):
        return [x]
    cuts = (node for node, at in fgraph.clients[x] if at == 0 and isinstance(node.op, _CUTS))
    return [part for node in cuts for y in node.outputs for part in _sized_parts(fgraph, y)]


def _is_mark(x: Any) -> bool:
    return isinstance(x, Constant) and _is_real(x) and _MARK in x.data.flat[:1]


def _is_real(x: Any) -> bool:
    return isinstance(x.type, pt.TensorType) and x.dtype == "float64"


@cache
def _teach_numba() -> None:
    import numba
    from pytensor.link.numba.dispatch import numba_funcify

    @numba_funcify.register(OnKernel)
    def _(op: OnKernel, **_context: Any) -> Any:
        run = op.run

        def call(flat):  # type: ignore[no-untyped-def]
            with numba.objmode(result="float64[::1]"):
                result = run(flat)
            return result

        return numba.njit(call)


# Of PyTensor's back ends only C takes what is "cxx_only", and only Numba what is "numba".
optdb.register("fishmort_for_c", _ToKernel(False), "fast_run", "cxx_only", position=0.001)
optdb.register("fishmort_for_numba", _ToKernel(True), "numba", position=0.002)
