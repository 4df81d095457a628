"""Recording a PyTensor graph on a tape, so that the kernel runs it and nothing is compiled.

A value here is a `Traced` array or, where it depends on no input, whatever PyTensor's own Python
gives. So shapes, indices and the constant parts of a density never reach the tape.
"""

import math
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.op import HasInnerGraph
from pytensor.scalar import ScalarOp
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.op import RNGConsumerOp
from pytensor.tensor.variable import TensorVariable

from fishmort.engine import functions as f, ops
from fishmort.engine.graph_arrays import MOVES, RULES, UnsupportedOperationError, move, perform
from fishmort.engine.graph_scalars import LOGICAL, SCALARS, truncate, truth
from fishmort.engine.tape import Tape, Traced

__all__ = ["UnsupportedOperationError", "trace_graph"]


def trace_graph(
    tape: Tape, outputs: Sequence[TensorVariable], given: Mapping[TensorVariable, Traced]
) -> list[Traced]:
    """Record `outputs`, looking no further back than the variables that are `given`.

    A failed check of a distribution's parameters gives minus infinity. Shared variables, such as
    `pm.Data`, count as the constants that they hold. Raises `UnsupportedOperationError` at an
    operation that the tape lacks, which includes any random draw.
    """
    return [tape.lift(value) for value in _Walk(tape, given).values_of(outputs)]


class _Walk:
    def __init__(self, tape: Tape, given: Mapping[Any, Any]) -> None:
        self.tape = tape
        self.known = {variable: _settled(variable, value) for variable, value in given.items()}
        self.given = set(given)

    def values_of(self, outputs: Sequence[Any]) -> list[Any]:
        pending = list(outputs)  # a stack, since a graph can be deeper than Python's recursion
        while pending:
            variable = pending.pop()
            node = variable.owner
            if variable in self.known:
                continue
            if node is None:
                self.known[variable] = _leaf(variable)
            elif _is_random(node.op):
                raise UnsupportedOperationError(f"{type(node.op).__name__} (a random draw)")
            elif missing := [x for x in node.inputs if x not in self.known]:
                pending += [variable, *missing]
            else:
                results = self._run(node, [self.known[x] for x in node.inputs])
                for output, result in zip(node.outputs, results, strict=True):
                    self.known.setdefault(output, _settled(output, result))
        return [self.known[output] for output in outputs]

    def _run(self, node: Any, operands: list[Any]) -> Sequence[Any]:
        op, varies = node.op, any(isinstance(x, Traced) for x in operands)
        rule = _listed(op, RULES)
        if isinstance(op, OpFromGraph) and not rule:
            inner = _Walk(self.tape, dict(zip(op.inner_inputs, operands, strict=True)))
            return inner.values_of(op.inner_outputs)
        if isinstance(op, Blockwise):
            return self._blockwise(node, operands)
        compiles = isinstance(op, HasInnerGraph) and not isinstance(op, ScalarOp)
        if not (varies or compiles or hasattr(op, "can_be_replaced_by_ninf")):
            return _folded(node, operands)
        if _listed(op, ("Shape", "Shape_i")):
            return perform(node, [operands[0].slots])
        if name := _listed(op, MOVES):
            moved, indices = operands[: MOVES[name]], operands[MOVES[name] :]
            if any(isinstance(index, Traced) for index in indices):
                raise UnsupportedOperationError(f"{name} with an index that varies")
            return move(node, [self.tape.lift(x) for x in moved], indices)
        if isinstance(op, Elemwise | ScalarOp):
            return [self._elementwise(node, [self.tape.lift(x) for x in operands])]
        if not rule:
            raise UnsupportedOperationError(type(op).__name__)
        result = RULES[rule](node, *map(self.tape.lift, operands))
        return [result] if isinstance(result, Traced) else result

    def _elementwise(self, node: Any, operands: list[Traced]) -> Traced:
        name, dtype = _name(node.op), node.outputs[0].dtype
        if name == "Log" and (safe := self._safe_log(node.inputs[0])) is not None:
            return safe
        if name == "Cast":
            if dtype == "bool":
                return truth(operands[0])
            return truncate(operands[0]) if "int" in dtype else operands[0]
        if name in LOGICAL and (dtype == "bool" or (name != "Invert" and _all_binary(node))):
            return LOGICAL[name](*operands)
        if name not in SCALARS:
            raise UnsupportedOperationError(name)
        result = SCALARS[name](*operands)
        return truth(result) if dtype == "bool" and name == "Add" else result

    def _safe_log(self, x: Any) -> Traced | None:
        """The log of a sum of exponentials, or of erfc, which PyMC's compiler keeps in range."""
        node = self._maker(x)
        if node is None:
            return None
        name, makers = _name(node.op), [self._maker(term) for term in node.inputs]
        if name == "Erfc":
            z = -math.sqrt(2) * self.known[node.inputs[0]]
            return math.log(2) + f.special("log_ndtr", z)
        if name != "Add" or not all(maker and _name(maker.op) == "Exp" for maker in makers):
            return None
        exponents, shape = [self.known[maker.inputs[0]] for maker in makers], self.known[x].shape
        if _listed(node.op, ("CAReduce",)):
            return f.log_sum_exp(exponents[0], node.op.axis).reshape(shape)
        terms = ops.stack([ops.broadcast_to(exponent, shape) for exponent in exponents])
        return f.log_sum_exp(self.tape.lift(terms), 0)[0]

    def _maker(self, variable: Any) -> Any:
        return None if variable in self.given else variable.owner

    def _blockwise(self, node: Any, operands: list[Any]) -> list[Any]:
        """Run the core operation once for each element of the leading axes."""
        lead = node.op.batch_ndim(node)
        core = node.op.core_op.make_node(
            *(pt.tensor(dtype=x.dtype, shape=x.type.shape[lead:]) for x in node.inputs)
        )
        batch = np.broadcast_shapes(*(x.shape[:lead] for x in operands))
        if 0 in batch:
            raise UnsupportedOperationError(f"{_name(core.op)} of an empty array")
        results = []
        for index in np.ndindex(batch):
            parts = [x[(*np.minimum(index, np.array(x.shape[:lead]) - 1), ...)] for x in operands]
            inner = _Walk(self.tape, dict(zip(core.inputs, parts, strict=True)))
            results.append(inner.values_of(core.outputs))
        stacked = [ops.stack(column) for column in zip(*results, strict=True)]
        return [x.reshape((*batch, *x.shape[1:])) for x in stacked]


def _leaf(variable: Any) -> Any:
    if isinstance(variable, Constant):
        return variable.data
    if isinstance(variable, SharedVariable):
        return variable.get_value()
    raise ValueError(f"the graph depends on {variable}, which was not given")


def _folded(node: Any, operands: list[Any]) -> list[Any]:
    try:
        results = perform(node, operands)
    except NotImplementedError:
        raise UnsupportedOperationError(_name(node.op)) from None
    if _listed(node.op, ("AllocEmpty",)):
        return [np.zeros_like(results[0])]
    return results


def _settled(variable: Any, value: Any) -> Any:
    """The value as NumPy's, if it depends on no input."""
    if isinstance(value, Traced):
        if not value.tape.is_constant(value.slots).all():
            return value
        value = value.at_origin
        if "float" in variable.dtype or np.isfinite(value).all():
            value = value.astype(variable.dtype)
    if isinstance(variable.type, pt.TensorType):
        return np.asarray(value)
    return value[()] if isinstance(value, np.ndarray) else value


def _all_binary(node: Any) -> bool:
    """Whether each operand is a truth, or a constant of zeros and ones."""
    return all(
        x.dtype == "bool" or (isinstance(x, Constant) and np.isin(x.data, (0, 1)).all())
        for x in node.inputs
    )


def _is_random(op: Any) -> bool:
    return isinstance(op, RNGConsumerOp) or bool(_listed(op, ("SymbolicRandomVariable",)))


def _name(op: Any) -> str:
    return type(getattr(op, "scalar_op", op)).__name__


def _listed(op: Any, names: Container[str]) -> str | None:
    """The nearest of the operation's classes among `names`, whose modules vary by release."""
    return next((kind.__name__ for kind in type(op).__mro__ if kind.__name__ in names), None)
