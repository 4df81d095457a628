"""What a model holds: its variables and its observations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishmort.engine.ops import Array, Tensor
from fishmort.errors import InputError
from fishmort.modelling.axes import Axis, Labels, element_labels
from fishmort.modelling.observations import Observation
from fishmort.modelling.population import FishRates
from fishmort.priors import Prior
from fishmort.priors.sets import Quantity


@dataclass
class Variable:
    """A named array in the posterior."""

    name: str
    quantity: str  # its key in the model's `quantities`
    axes: tuple[Axis, ...]
    value: Any  # in the builder's own kind of array
    summarised: NDArray[np.bool_]  # flat: which elements have a row in the summary
    free: NDArray[np.bool_]  # flat: which elements the sampler moves
    priors: Sequence[Prior] = ()  # flat; empty unless each element has a prior of its own

    uninformed: Array | bool = False  # over the axes: elements that only repeat their prior
    replaced: Array | bool = False  # flat: elements that an extension or a joint prior gives
    held: Array | bool = False  # flat: derived elements that can only be read from the draws

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def labels(self) -> list[Labels]:
        return element_labels(self.axes)


Draw = Callable[[Array, np.random.Generator], Array]  # from parents by draw, to values by draw


class AddedData(NamedTuple):
    """An observed variable of the user's own, with any distribution."""

    axes: tuple[Axis, ...]
    observed: Array
    log_likelihood: Tensor  # flat
    parents: Tensor  # flat: all that its distribution depends on
    draw: Draw | None  # None if it has no way to be simulated


@dataclass
class Layout:
    """Everything that a model declared. Fits are compared on the first observation."""

    variables: dict[str, Variable] = field(default_factory=dict)
    observations: dict[str, Observation] = field(default_factory=dict)
    added: dict[str, AddedData] = field(default_factory=dict)
    rates: FishRates | None = None  # in a kind that can give them for any fish

    def __getitem__(self, name: str) -> Tensor:
        """A variable's value, in the builder's own kind of array."""
        return self.variables[name].value

    def reserves(self, name: str, quantities: Mapping[str, Quantity]) -> bool:
        """Whether a name has a meaning here, so that users cannot give it one of their own."""
        own = (v for v in self.variables.values() if v.quantity == name and v.value is not None)
        return name in quantities and (quantities[name].reserved or any(own))

    @property
    def parameters(self) -> list[Variable]:
        """The variables with an element that the sampler moves."""
        return [variable for variable in self.variables.values() if variable.free.any()]

    @property
    def inputs(self) -> list[tuple[Variable, NDArray[np.bool_]]]:
        """The elements from which all else follows, as a flat mask for each variable."""
        masks = ((variable, variable.free | variable.held) for variable in self.variables.values())
        return [(variable, mask) for variable, mask in masks if mask.any()]

    @property
    def primary(self) -> Observation:
        if not self.observations:
            raise InputError("This model has only priors. Give it data to set beside predictions.")
        return next(iter(self.observations.values()))

    @property
    def scored(self) -> dict[str, Array]:
        """The primary observation and those that carry its histories on, by name.

        With each comes the unit of the primary that each of its own units is left out with.
        """
        units = {self.primary.name: np.arange(len(self.primary.axes[0]))}
        for name, observation in self.observations.items():
            if observation.histories and observation.histories.cohort is not None:
                units[name] = observation.histories.cohort
        return units
