"""What a model holds: its labelled axes, its variables and its observations."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fishmort.errors import InputError
from fishmort.priors import Prior

if TYPE_CHECKING:
    from fishmort.inference.observations import Observation


class Axis:
    """A named dimension. Each keyword is a label column of the summary, with a value per position.

    `Axis("year", year=[2001, 2002])`. An axis over ragged things has several columns, in which
    None means "does not apply". Axes of one name must be equal throughout a model.
    """

    def __init__(self, name: str, /, **columns: Iterable[Any]) -> None:
        self.name = name
        self.columns = {
            column: [value.item() if isinstance(value, np.generic) else value for value in values]
            for column, values in columns.items()
        }

    @classmethod
    def of_labels(cls, name: str, labels: Sequence[Mapping[str, Any]]) -> Axis:
        """An axis from the labels of each position, which need not have the same columns."""
        columns = dict.fromkeys(column for row in labels for column in row)
        return cls(name, **{column: [row.get(column) for row in labels] for column in columns})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def labels(self) -> list[dict[str, Any]]:
        return [
            {key: value for key, value in zip(self.columns, row, strict=True) if value is not None}
            for row in zip(*self.columns.values(), strict=True)
        ]

    @property
    def coordinate(self) -> list[Any]:
        first, *others = self.columns.values()
        if not others and None not in first:
            return first
        return [", ".join(map(str, labels.values())) or "unknown" for labels in self.labels]


def element_labels(axes: Sequence[Axis]) -> list[dict[str, Any]]:
    """The labels of every element of an array over `axes`, in C order."""
    return [
        {column: value for labels in combination for column, value in labels.items()}
        for combination in itertools.product(*(axis.labels for axis in axes))
    ]


def element_name(name: str, labels: dict[str, Any]) -> str:
    """Such as "F[net, 1998]"."""
    return f"{name}[{', '.join(map(str, labels.values()))}]" if labels else name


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

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def labels(self) -> list[dict[str, Any]]:
        return element_labels(self.axes)


@dataclass
class Layout:
    """Everything that a model declared. Fits are compared on the first observation."""

    variables: dict[str, Variable] = field(default_factory=dict)
    observations: dict[str, Observation] = field(default_factory=dict)

    @property
    def parameters(self) -> list[Variable]:
        """The variables with an element that the sampler moves."""
        return [variable for variable in self.variables.values() if variable.free.any()]

    @property
    def primary(self) -> Observation:
        if not self.observations:
            raise InputError("This model has only priors. Give it data to set beside predictions.")
        return next(iter(self.observations.values()))
