"""Running pieces of a user's PyTensor graph: in Python, on the tape, or in another PyMC model."""

import math
import pickle
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import pytensor.tensor as pt
from pymc.pytensorf import compile as pymc_compile, find_rng_nodes, reseed_rngs
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors

from fishmort._uncompiled import uncompiled
from fishmort.engine import opcodes, ops
from fishmort.engine.graphs import UnsupportedOperationError, trace_graph
from fishmort.engine.ops import Array
from fishmort.engine.tape import Tape, Traced
from fishmort.modelling.calling import CallingTape

Graph = Any  # a PyTensor variable

_PYTHON = Mode(linker="py", optimizer=None)


def placeholder(name: str, shape: Sequence[int], dtype: str = "float64") -> Graph:
    return pt.tensor(name, dtype=dtype, shape=tuple(shape))


def reads(graph: Graph, leaves: Mapping[str, Graph]) -> list[str]:
    """The names of the `leaves` that the graph depends on."""
    found = set(ancestors([graph], blockers=leaves.values()))
    return [name for name, leaf in leaves.items() if leaf in found]


def substituted(graph: Graph, given: Mapping[Graph, Graph], fresh: bool = False) -> Graph:
    """With other graphs for some variables. If `fresh`, the last step is always a new one."""
    known, pending = dict(given), [graph]
    while pending:
        variable = pending.pop()
        node = variable.owner
        if variable in known:
            continue
        if node is None:
            known[variable] = variable
        elif missing := [x for x in node.inputs if x not in known]:
            pending += [variable, *missing]
        else:
            inputs = [known[x] for x in node.inputs]
            is_same = all(new is old for new, old in zip(inputs, node.inputs, strict=True))
            is_kept = is_same and not (fresh and variable is graph)
            made = node if is_kept else node.clone_with_new_inputs(inputs)
            for old, new in zip(node.outputs, made.outputs, strict=True):
                known.setdefault(old, new)
    return known[graph]


def in_python(inputs: Sequence[Graph], outputs: Any) -> Any:
    """A function of the inputs, to be made and called `uncompiled`."""
    return pymc_compile(list(inputs), outputs, mode=_PYTHON, on_unused_input="ignore")


def evaluate(graph: Graph, given: Mapping[Graph, Any]) -> Array:
    with uncompiled():
        try:
            return trace_graph(Tape(), [graph], given)[0].at_origin
        except UnsupportedOperationError:
            return np.asarray(in_python(list(given), graph)(*given.values()), dtype=float)


def shielded(x: Traced) -> Traced:
    """The tape reads log(exp(a)) as a, which would reach behind a value that draws supply."""
    return x.tape.apply(opcodes.WITH_SLOPE, x, x, 0.0)


def flattened(values: Sequence[Any]) -> Any:
    return ops.concatenate([np.zeros(0), *(x.reshape((math.prod(x.shape),)) for x in values)])


def _split(flat: Any, leaves: Sequence[Graph]) -> list[Any]:
    edges = np.cumsum([0, *(math.prod(leaf.type.shape) for leaf in leaves)]).tolist()
    return [flat[edges[k] : edges[k + 1]].reshape(x.type.shape) for k, x in enumerate(leaves)]


class Recorder:
    """Puts graphs on a tape. One with an operation that the tape lacks is compiled by PyMC."""

    def __init__(self) -> None:
        self.unsupported: dict[str, None] = {}
        self._compiled: dict[Graph, _Compiled] = {}

    def record(self, tape: CallingTape, graph: Graph, given: Mapping[Graph, Any]) -> Traced:
        try:
            with uncompiled():
                return trace_graph(tape, [graph], given)[0]
        except UnsupportedOperationError as error:
            self.unsupported[str(error)] = None
        varying = {leaf: x for leaf, x in given.items() if isinstance(x, Traced)}
        fixed = {leaf: x for leaf, x in given.items() if leaf not in varying}
        at_origin = evaluate(graph, fixed | {leaf: x.at_origin for leaf, x in varying.items()})
        whole = substituted(graph, {leaf: pt.constant(x) for leaf, x in fixed.items()})
        compiled = self._compiled.setdefault(whole, _Compiled(whole, list(varying)))
        arguments = tape.lift(flattened(list(varying.values())))
        return tape.call(arguments, at_origin, compiled.forward, compiled.backward)


class _Compiled:
    def __init__(self, graph: Graph, leaves: list[Graph]) -> None:
        self._flat = pt.dvector()
        parts = map(like, leaves, _split(self._flat, leaves))
        self._graph = substituted(graph, dict(zip(leaves, parts, strict=True))).ravel()

    def forward(self, arguments: Array) -> Array:
        return np.asarray(self._forward(arguments), dtype=float)

    def backward(self, arguments: Array, slopes: Array) -> Array:
        return np.asarray(self._backward(arguments, slopes))

    @cached_property
    def _forward(self) -> Any:
        return pymc_compile([self._flat], self._graph, on_unused_input="ignore")

    @cached_property
    def _backward(self) -> Any:
        slopes = pt.dvector()
        pulled = pt.grad((self._graph * slopes).sum(), self._flat, disconnected_inputs="ignore")
        return pymc_compile([self._flat, slopes], pulled, on_unused_input="ignore")


def like(leaf: Graph, value: Any) -> Graph:
    """The value as a graph of the leaf's own type."""
    return pt.specify_shape(pt.as_tensor_variable(value).astype(leaf.dtype), leaf.type.shape)


class Drawer:
    """Draws a random graph once for each row of its leaves' values, which are flattened."""

    def __init__(self, graph: Graph, leaves: Sequence[Graph]) -> None:
        self._graph, self._leaves = graph, leaves

    def __call__(self, parents: Array, rng: np.random.Generator) -> Array:
        with uncompiled(), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            function = self._function
            reseed_rngs(find_rng_nodes([self._graph]), int(rng.integers(2**31)))
            return np.array([np.array(function(*_split(row, self._leaves))) for row in parents])

    @cached_property
    def _function(self) -> Any:
        return in_python(self._leaves, self._graph)

    def __getstate__(self) -> bytes:
        """PyMC's graphs hold functions that only cloudpickle can copy."""
        return bytes(cloudpickle.dumps((self._graph, self._leaves)))

    def __setstate__(self, state: bytes) -> None:
        self._graph, self._leaves = pickle.loads(state)
