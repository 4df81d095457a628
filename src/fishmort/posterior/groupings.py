"""The ways in which a kind adds up its cells, to test the fit on totals."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishmort.modelling import Array, Observation

_LOOK = "Look at the residuals, and try a model that can follow that pattern."


class Grouping(NamedTuple):
    """One way to add up an observation's cells. `values` and `within` are over its used cells."""

    by: str  # such as "year at liberty"
    values: Any  # each cell's group: a number if `ordered`. NaN or None leaves the cell out
    remedy: str = _LOOK  # for a step, a trend or one group that is off
    ordered: bool = True  # whether steps and trends mean anything
    within: Any = None  # a name for each cell, where the cells of each name are tested apart
    each: str = ""  # what those names are, such as "fleet"


def cell_labels(observation: Observation, column: str, numeric: bool = True) -> Array:
    """One label of each used cell, with NaN or None where it has none."""
    for axis, positions in zip(observation.axes, np.nonzero(observation.used), strict=True):
        if column in axis.columns:
            return np.array(axis.columns[column], dtype=float if numeric else object)[positions]
    raise KeyError(column)


def by_each_label(observation: Observation) -> Iterator[Grouping]:
    """A grouping for each label of the cells, for a kind that knows no better."""
    for axis in observation.axes:
        for column, labels in axis.columns.items():
            ordered = all(map(_is_number_or_none, labels))
            values = cell_labels(observation, column, ordered)
            yield Grouping(column.replace("_", " "), values, ordered=ordered)


def series_of(grouping: Grouping) -> Iterator[tuple[str, Array, Array, Array]]:
    """For each name in `within`: the name, its cells, their groups, and the groups' labels."""
    codes, labels = pd.factorize(grouping.values, sort=grouping.ordered)
    owners, names = np.zeros(len(codes), dtype=np.intp), [""]
    if grouping.within is not None:
        owners, names = pd.factorize(grouping.within)
    for owner, name in enumerate(names):
        cells = np.flatnonzero((owners == owner) & (codes >= 0))
        yield str(name), cells, codes[cells], np.asarray(labels)


def _is_number_or_none(label: Any) -> bool:
    return label is None or isinstance(label, int | float)
