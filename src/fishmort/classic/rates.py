"""Survival, capture or recovery: constant, by year or in blocks, and perhaps by group."""

from collections.abc import Sequence

import numpy as np

from fishmort._schema import Schema
from fishmort.classic.matrix import Matrix
from fishmort.modelling import Array, Axis, Builder, Tensor, element_labels, element_name
from fishmort.modelling.blocks import blocks, by_in_words
from fishmort.priors import Prior


class Rate:
    """One probability of a model. Its parameters lie flat, by block and then by group."""

    def __init__(self, name: str, structure: Schema, matrix: Matrix, years: list[int]) -> None:
        self.name, self.years = name, years
        self.by, self.group = (getattr(structure, f"{name}_{key}") for key in ("by", "by_group"))
        starts, block = blocks(f"{name}_by", self.by, years)
        self.levels, self.level = matrix.levels(f"{name}_by_group", self.group)
        self.size = len(starts) * len(self.levels)
        self._by_year = block[:, None] * len(self.levels) + np.arange(len(self.levels))
        self.index = self._by_year[:, self.level].T  # the parameter of each cohort and year

        groups = (Axis(f"{name}_group", group=self.levels),) if self.group else ()
        year = Axis("year" if name == "survival" else f"{name}_year", year=years)
        self.axes = groups if self.by == "constant" else (year, *groups)
        self._in_blocks = not isinstance(self.by, str)
        self.variable = f"{name}_block" if self._in_blocks else name
        self._own_axes = (
            (Axis(f"{name}_start", year=starts), *groups) if self._in_blocks else self.axes
        )

    @property
    def names(self) -> list[str]:
        return [element_name(self.name, labels) for labels in element_labels(self._own_axes)]

    def priors(self, b: Builder) -> list[Prior]:
        return b.find_priors(self.name, self._own_axes)

    def declare(self, b: Builder, priors: Sequence[Prior], estimable: Array) -> Tensor:
        """The flat parameters. Only those that are `estimable` get rows in the summary."""
        shape = tuple(map(len, self._own_axes))
        values = b.parameter(
            self.variable,
            *self._own_axes,
            quantity=self.name,
            priors=priors,
            summary=not self._in_blocks and estimable.reshape(shape),
        ).reshape((self.size,))
        if self._in_blocks:
            self.report(b, self.name, values, estimable)
        return values

    def report(self, b: Builder, name: str, values: Tensor, estimable: Array) -> None:
        """Keep a value for each parameter, with a row for each year unless it is constant."""
        index = self._by_year[0] if self.by == "constant" else self._by_year.ravel()
        shape = tuple(map(len, self.axes))
        b.report(
            name, values[index].reshape(shape), *self.axes, rows=estimable[index].reshape(shape)
        )

    def describe(self) -> str:
        return f"{self.name} {by_in_words(self.by)}" + (f", by {self.group}" if self.group else "")
