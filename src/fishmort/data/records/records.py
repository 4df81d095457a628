"""Rows on their way from a user's table to a canonical one, as plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self, TypeVar

import numpy as np
import pandas as pd


class Records(dict[str, np.ndarray]):
    """Arrays of one length, by name. `id` says which input row each record came from."""

    @property
    def size(self) -> int:
        return len(self["id"])

    def take(self, chosen: np.ndarray) -> Self:
        if chosen.dtype == bool and chosen.all():
            return self
        if chosen.dtype == bool:  # positions are quicker, where there are several arrays
            chosen = np.flatnonzero(chosen)
        return type(self)({name: values[chosen] for name, values in self.items()})

    def grouped(self, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The group of each record, and the first record of each group."""
        return group_rows([self[name] for name in names])

    def summed(self, keys: Sequence[str], values: Sequence[str]) -> Records:
        """The first record of each group, with the group's totals of `values`."""
        group, first = self.grouped(keys)
        totals = {name: np.bincount(group, self[name]).astype(float) for name in values}
        return Records(self.take(first), **totals)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


RecordsT = TypeVar("RecordsT", bound=Records)


def group_rows(keys: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of `keys` in order of appearance, and find the first of each."""
    group, size = np.zeros(len(keys[0]), np.int64), 1
    for values in keys:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        if size * len(distinct) > 2**62:
            group, size = pd.factorize(group)[0], len(group)
        group, size = group * len(distinct) + codes, size * len(distinct)
    group = pd.factorize(group)[0]
    return group, np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))


def same(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Equality, under which NaN is NaN."""
    return np.asarray((left == right) | ((left != left) & (right != right)))
