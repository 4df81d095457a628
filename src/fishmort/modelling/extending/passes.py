"""Adding a recipe's variables and terms to each of the three builders."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from fishmort.engine.ops import Array, Tensor
from fishmort.engine.tape import ZERO
from fishmort.errors import InputError
from fishmort.modelling.builder import Builder
from fishmort.modelling.extending.graphs import (
    Graph,
    evaluate,
    flattened,
    like,
    shielded,
    substituted,
)
from fishmort.modelling.extending.recipe import Observed, Recipe, Unknown
from fishmort.modelling.layout import AddedData, Variable
from fishmort.modelling.pymc_builder import PyMCBuilder, dims_of
from fishmort.modelling.tape_builder import Block, Coordinate, TapeBuilder

_WIDEST = 700.0  # on a log scale, where floating point ends


def pass_for(b: Builder, recipe: Recipe) -> "Pass":
    if isinstance(b, TapeBuilder):
        return _TapePass(b, recipe)
    return _PyMCPass(b, recipe) if isinstance(b, PyMCBuilder) else Pass(b, recipe)


class Pass:
    """In NumPy. A new parameter is declared when it is first needed."""

    def __init__(self, b: Any, recipe: Recipe) -> None:
        self.b, self.recipe = b, recipe

    def prior(self, key: str, picks: Array) -> Tensor:
        """Some elements of what the function returned for `key`."""
        return self.value(self.recipe.priors[key]).reshape((-1,))[picks]

    def finish(self, data: Mapping[str, Any]) -> None:
        for name in self.recipe.unknowns:
            self.leaf(name)
        for name, (axes, graph) in self.recipe.derived.items():
            self.b.report(name, self.value(graph), *axes)
        for name, graph in self.recipe.potentials.items():
            self.potential(name, graph)
        for name, observed in self.recipe.observed.items():
            values = np.asarray(data.get(name, observed.values), dtype=observed.values.dtype)
            if values.shape != observed.values.shape:
                raise InputError(f"data: the simulated {name} has another shape than this model's.")
            self.observe(name, observed, values)

    def value(self, graph: Graph, more: Mapping[Graph, Any] | None = None) -> Any:
        given = {self.recipe.leaves[name]: self.leaf(name) for name in self.recipe.reads(graph)}
        return self.run(graph, {**given, **(more or {})})

    def leaf(self, name: str) -> Any:
        variables = self.b.layout.variables
        if name not in variables:
            if name not in self.recipe.unknowns:
                raise InputError(
                    f"extend: a prior that the function returns depends on {name}, which the "
                    "model works out only later. Build the prior from variables of your own."
                )
            unknown = self.recipe.unknowns[name]
            self.parents(unknown.rv)
            every = np.ones(np.prod([len(axis) for axis in unknown.axes], dtype=int), dtype=bool)
            variables[name] = Variable(name, name, unknown.axes, None, every, every)
            self.declare(variables[name], unknown)
        return variables[name].value

    def parents(self, graph: Graph) -> Any:
        return [self.leaf(name) for name in self.recipe.reads(graph)]

    def run(self, graph: Graph, given: Mapping[Graph, Any]) -> Any:
        return evaluate(graph, {leaf: np.asarray(x, leaf.dtype) for leaf, x in given.items()})

    def declare(self, variable: Variable, unknown: Unknown) -> None:
        variable.value = self.value(unknown.value, {unknown.raw: unknown.centre})

    def potential(self, name: str, graph: Graph) -> None:
        pass

    def observe(self, name: str, observed: Observed, values: Array) -> None:
        terms = self.value(observed.log_likelihood, {observed.data: values}).reshape((-1,))
        parents = flattened(self.parents(observed.rv))
        self.b.layout.added[name] = AddedData(observed.axes, values, terms, parents, observed.draw)


class _TapePass(Pass):
    b: TapeBuilder

    def value(self, graph: Graph, more: Mapping[Graph, Any] | None = None) -> Any:
        leaves, names = self.recipe.leaves, self.recipe.reads(graph)
        given = {leaves[name]: shielded(self.leaf(name)) for name in names}
        return self.recipe.recorder.record(self.b.tape, graph, {**given, **(more or {})})

    def declare(self, variable: Variable, unknown: Unknown) -> None:
        b, centre, scale = self.b, unknown.centre, unknown.scale
        inputs = b.tape.inputs(centre.size)
        raw = {unknown.raw: centre + scale * inputs.reshape(centre.shape)}
        variable.value = shielded(self.value(unknown.value, raw))
        b.log_priors[variable.name] = self.value(unknown.log_prior)
        log_slope = self.value(unknown.log_slope, raw).sum() + np.log(scale).sum()
        total = b.log_priors[variable.name].sum() + log_slope
        columns = range(len(b.coordinates), len(b.coordinates) + centre.size)
        for k, slot in enumerate(inputs.slots.tolist()):  # the first carries the whole density
            b.coordinates.append(Coordinate(slot, ZERO if k else int(total.slots), np.zeros_like))

        def draw(parents: Array, rng: np.random.Generator) -> Array:
            assert unknown.draw
            drawn = np.nan_to_num(unknown.draw(parents, rng), posinf=_WIDEST, neginf=-_WIDEST)
            return np.asarray((drawn - centre) / scale).reshape(len(parents), -1)

        parents = b.tape.lift(flattened(self.parents(unknown.rv))).slots
        b.blocks.append(Block(columns, parents, draw if unknown.draw else None))

    def potential(self, name: str, graph: Graph) -> None:
        self.b.factors.append(self.value(graph).sum())
        self.b.log_priors[name] = self.b.factors[-1]


class _PyMCPass(Pass):
    def run(self, graph: Graph, given: Mapping[Graph, Any]) -> Any:
        return substituted(graph, {leaf: like(leaf, x) for leaf, x in given.items()}, fresh=True)

    def declare(self, variable: Variable, unknown: Unknown) -> None:
        start = self.recipe.at_start(self.recipe.leaves[variable.name])
        variable.value = pm.modelcontext(None).register_rv(
            self.value(unknown.rv),
            variable.name,
            dims=dims_of(variable.axes),
            default_transform=unknown.transform,
            initval=None if unknown.draw else start,
        )

    def potential(self, name: str, graph: Graph) -> None:
        pm.Potential(name, self.value(graph))

    def observe(self, name: str, observed: Observed, values: Array) -> None:
        rv, dims = self.value(observed.rv), dims_of(observed.axes)
        pm.modelcontext(None).register_rv(rv, name, observed=values, dims=dims)
