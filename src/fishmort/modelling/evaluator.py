"""From values of the free parameters to everything else that a model says."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.indexes import PandasIndex

from fishmort.engine.ops import Array, Tensor
from fishmort.engine.program import Program
from fishmort.modelling.axes import Axis
from fishmort.modelling.tape_builder import TapeBuilder

Points = NDArray[np.float64]  # a row for each draw, a column for each free element

_NUMBERS_AT_ONCE = 1_000_000


class Evaluator:
    def __init__(self, traced: TapeBuilder) -> None:
        self.traced, self.layout = traced, traced.layout
        self._programs: dict[str, Program] = {}

    def points(self, draws: xr.Dataset) -> Points:
        """The free elements of a posterior or prior, with the chains end to end."""
        count = draws.sizes["chain"] * draws.sizes["draw"]
        columns = [
            draws.variables[variable.name].values.reshape(count, -1).compress(mask, axis=1)
            for variable, mask in self.layout.inputs
        ]
        return np.hstack([np.empty((count, 0)), *columns])

    def dataset(self, points: Points, chains: int = 1) -> xr.Dataset:
        """Every variable, by chain and draw."""
        variables = self.layout.variables.values()
        values = self._program("", [variable.value for variable in variables])(points)
        edges = np.cumsum([variable.free.size for variable in variables])[:-1]
        arrays = {
            variable.name: (columns, variable.axes)
            for variable, columns in zip(variables, np.hsplit(values, edges), strict=True)
        }
        return all_by_chain(arrays, chains)

    def values(self, value: Tensor, points: Points) -> NDArray[np.float64]:
        """Any array of the traced model, such as one of `layout.rates`, with draws in front."""
        slots = self.traced.tape.lift(value).slots
        distinct, position = np.unique(slots, return_inverse=True)
        program = self.traced.tape.program(self.traced.free_slots, distinct)
        return program(points)[:, position.reshape(slots.shape)]

    def predict(self, name: str, points: Points) -> NDArray[np.float64]:
        """What the methods of the observation `name` take as `predicted`."""
        return self._program(name, [self.layout.observations[name].prediction])(points)

    def predict_in_parts(self, name: str, points: Points) -> Iterator[NDArray[np.float64]]:
        """As `predict`, a few draws at a time, so that memory does not grow with draws x cells."""
        size = max(1, _NUMBERS_AT_ONCE // (1 + len(self.layout.observations[name].observed)))
        for first in range(0, len(points), size):
            yield self.predict(name, points[first : first + size])

    def over_draws(self, name: str, points: Points, function: Callable[[Array], Array]) -> Array:
        """`function(predicted)` for every draw."""
        return np.concatenate([function(part) for part in self.predict_in_parts(name, points)])

    def log_likelihood(self, points: Points, chains: int = 1) -> xr.Dataset:
        """The log-likelihood of each unit of each observation."""
        arrays = {
            name: by_chain(self._by_unit(name, points), chains, o.axes[:1])
            for name, o in self.layout.observations.items()
        }
        for name, added in self.layout.added.items():
            values = self._program(name, [added.log_likelihood])(points)
            axes = added.axes
            if [len(axis) for axis in axes] != [values.shape[1]]:
                axes = (Axis(f"{name}_unit", unit=range(values.shape[1])),)
            arrays[name] = by_chain(values, chains, axes)
        return xr.Dataset(arrays)

    def log_prior(self, points: Points, chains: int = 1) -> xr.Dataset:
        """The log prior density of each element, which is zero where it is fixed."""
        terms, arrays = self.traced.log_priors, {}
        values = self._program("log prior", list(terms.values()))(points)
        edges = np.cumsum([term.slots.size for term in terms.values()])[:-1]
        for name, columns in zip(terms, np.hsplit(values, edges), strict=True):
            variable = self.layout.variables.get(name)
            if variable and variable.free.size == columns.shape[1]:
                arrays[name] = columns, variable.axes
            else:
                arrays[name] = columns.sum(axis=1), ()
        return all_by_chain(arrays, chains)

    def observed_data(self) -> xr.Dataset:
        arrays = {n: (o.dense(o.observed), o.axes) for n, o in self.layout.observations.items()}
        arrays |= {name: (added.observed, added.axes) for name, added in self.layout.added.items()}
        return xr.Dataset({name: _labelled({"": array}, {})[""] for name, array in arrays.items()})

    def simulate_added(self, points: Points, rng: np.random.Generator) -> dict[str, Array]:
        """New values by draw, for each of the user's own observed variables that can give them."""
        return {
            name: added.draw(self._program(f"parents of {name}", [added.parents])(points), rng)
            for name, added in self.layout.added.items()
            if added.draw
        }

    def predictive(self, points: Points, rng: np.random.Generator, chains: int = 1) -> xr.Dataset:
        """New data for each draw, NaN in cells that cannot occur or were not observed."""
        arrays = {}
        for name, observation in self.layout.observations.items():
            parts = [observation.simulate(p, rng) for p in self.predict_in_parts(name, points)]
            arrays[name] = by_chain(observation.dense(np.vstack(parts)), chains, observation.axes)
        for name, values in self.simulate_added(points, rng).items():
            arrays[name] = by_chain(values, chains, self.layout.added[name].axes)
        return xr.Dataset(arrays)

    def _by_unit(self, name: str, points: Points) -> NDArray[np.float64]:
        units, slots, weights = self.traced.weighted_slots(name)
        distinct, position = np.unique(slots, return_inverse=True)
        program = self.traced.tape.program(self.traced.free_slots, distinct)
        present, starts = np.unique(units, return_index=True)
        sums = np.zeros((len(points), len(self.layout.observations[name].axes[0])))
        size = max(1, _NUMBERS_AT_ONCE // (1 + len(slots)))
        for first in range(0, len(points) if len(slots) else 0, size):
            terms = program(points[first : first + size])[:, position] * weights
            sums[first : first + size, present] = np.add.reduceat(terms, starts, axis=1)
        return sums

    def _program(self, key: str, values: Sequence[Any]) -> Program:
        if key not in self._programs:
            tape = self.traced.tape
            outputs = np.concatenate([tape.lift(value).slots.ravel() for value in values])
            self._programs[key] = tape.program(self.traced.free_slots, outputs)
        return self._programs[key]


def all_by_chain(arrays: Mapping[str, tuple[Array, Sequence[Axis]]], chains: int) -> xr.Dataset:
    """Label arrays whose rows are the chains' draws end to end."""
    draws = max((len(values) for values, _ in arrays.values()), default=0) // chains
    return _labelled(arrays, {"chain": np.arange(chains), "draw": np.arange(draws)})


def by_chain(values: Array, chains: int, axes: Sequence[Axis] = ()) -> xr.DataArray:
    """The same for one array, which has no name."""
    return all_by_chain({"": (values, axes)}, chains)[""].rename(None)


def thinned(points: Points, count: int) -> Points:
    """At most `count` rows, evenly spaced."""
    return points[np.linspace(0, len(points) - 1, min(count, len(points))).astype(int)]


def _labelled(
    arrays: Mapping[str, tuple[Array, Sequence[Axis]]], leading: dict[str, Array]
) -> xr.Dataset:
    """Each array has the `leading` dimensions, and then its own.

    Made in this way, they need no aligning, and Python 3.11's xarray does not import Dask for them.
    """
    labels, variables = dict(leading if arrays else {}), {}
    for name, (values, axes) in arrays.items():
        labels |= {axis.name: np.array(axis.coordinate) for axis in axes if axis.name not in labels}
        dims = (*leading, *(axis.name for axis in axes))
        shaped = np.reshape(values, [len(labels[dim]) for dim in dims])
        variables[name] = xr.Variable(dims, shaped, fastpath=True)
    indexes = {dim: PandasIndex(pd.Index(x), dim, x.dtype) for dim, x in labels.items()}
    coordinates = {dim: index.create_variables()[dim] for dim, index in indexes.items()}
    return xr.Dataset(variables, xr.Coordinates(coordinates, indexes))
