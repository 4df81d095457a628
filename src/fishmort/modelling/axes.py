"""The labelled dimensions of a model's arrays."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

Labels = dict[str, Any]  # of one element, by column, such as {"fleet": "net", "year": 1998}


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
    def labels(self) -> list[Labels]:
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


def element_labels(axes: Sequence[Axis]) -> list[Labels]:
    """The labels of every element of an array over `axes`, in C order."""
    return [
        {column: value for labels in combination for column, value in labels.items()}
        for combination in itertools.product(*(axis.labels for axis in axes))
    ]


def element_name(name: str, labels: Labels) -> str:
    """Such as "F[net, 1998]"."""
    return f"{name}[{', '.join(map(str, labels.values()))}]" if labels else name
