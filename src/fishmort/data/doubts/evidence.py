"""What the values of a column show, whatever its heading or its language."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.data.records.records import group_rows
from fishmort.data.tables.columns import Column
from fishmort.data.tables.dates import parse_date
from fishmort.data.tables.filters import label_of

MOST_KINDS = 50
_GLANCE = 1000  # rows, which show that a million have each their own value
_FEW_VALUES = 5
_SURE = 4.0  # standard deviations, which chance passes in one column of 15,000
_FEWEST_DUE = 12  # of which chance would leave none about as seldom
_LEAST_RATIO = 1.3
_TRIFLING = 0.03  # of a study's total: too little to move its estimates


class Kinds(NamedTuple):
    """A column of few values. `codes` has each row's place among the `words`; "" is no value."""

    codes: np.ndarray
    words: list[str]

    @classmethod
    def of(cls, cells: Column, most: int = MOST_KINDS) -> "Kinds | None":
        """None if the column has one value, or more than `most`."""
        if len(cells.take(np.arange(min(len(cells), _GLANCE))).distinct[1]) > 2 * most:
            return None
        codes, texts = cells.distinct
        same, labels = pd.factorize(np.array(list(map(label_of, texts)), object))
        if not 1 < len(labels) <= most:
            return None
        return cls(same[codes], [texts[at] for at in np.unique(same, return_index=True)[1]])

    def sizes(self, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.codes, weights, len(self.words))

    def name(self, code: int) -> str:
        return f"{self.words[code]!r:.40}" if self.words[code] else "empty"

    def listing(self, weights: np.ndarray | None = None) -> str:
        """The commonest values with their counts, such as "'kept' (212), 'let go' (64)"."""
        sizes = self.sizes(weights)
        order = np.argsort(-sizes, kind="stable").tolist()
        shown = [f"{self.name(code)} ({sizes[code]:,.0f})" for code in order[:6]]
        return ", ".join(shown) + f" and {len(order) - 6} more" * (len(order) > 6)

    def follow_from(self, column: np.ndarray) -> bool:
        """Whether another column all but settles each row's value, so that it is no news."""
        group, first = group_rows([column])
        counts = np.zeros((len(first), len(self.words)))
        np.add.at(counts, (group, self.codes), 1)
        return 3 * len(first) <= len(group) and bool(counts.max(axis=1).sum() >= 0.97 * len(group))


class Departure(NamedTuple):
    """A value whose rows have a total `seen`, where the other rows lead one to expect `due`."""

    code: int
    size: float
    seen: float
    due: float
    barren: list[int]  # the values, this one among them or not, that have next to nothing


def departure(
    kinds: Kinds, outcome: np.ndarray, strata: np.ndarray, weights: np.ndarray
) -> Departure | None:
    """The value whose outcome most surely differs from the rest's, by at least `_LEAST_RATIO`.

    Rows are compared only within `strata`, by the test of Cochran, Mantel and Haenszel.
    """
    shape = (int(strata.max()) + 1, len(kinds.words))
    cells = strata * shape[1] + kinds.codes
    size, seen, squares = (
        np.bincount(cells, weights * outcome**power, shape[0] * shape[1]).reshape(shape)
        for power in (0, 1, 2)
    )
    n, total, total_squares = (x.sum(axis=1, keepdims=True) for x in (size, seen, squares))
    mean = total / np.maximum(n, 1)
    variance = (total_squares - total * mean) / np.maximum(n - 1, 1)
    spread = np.sqrt((size * (n - size) / np.maximum(n, 1) * variance).sum(axis=0).clip(1e-9))
    z = np.abs((seen - size * mean).sum(axis=0)) / spread

    compared = size < n  # where a stratum has other values too
    due = (size * (total - seen) / np.maximum(n - size, 1)).sum(axis=0)
    found = (seen * compared).sum(axis=0)
    is_large = (np.maximum(found, due) >= _LEAST_RATIO * np.minimum(found, due)) & (
        np.abs(found - due) >= _TRIFLING * total.sum()
    )
    is_barren = (seen.sum(axis=0) == 0) & (due >= _FEWEST_DUE)
    is_sure = (z >= _SURE + 0.2 * np.log(shape[1] - 1)) & (np.maximum(found, due) >= _FEWEST_DUE)
    if not (telling := is_large & (is_sure | is_barren)).any():
        return None
    code = int(np.argmax(telling * (z + 1e6 * is_barren + 1e-3 * (found < due))))
    barren = np.flatnonzero((seen.sum(axis=0) <= 0.02 * due) & (due >= 3)).tolist()
    return Departure(code, (size * compared).sum(axis=0)[code], found[code], due[code], barren)


def marks_of_returns(cells: Column, returned: np.ndarray, least: float) -> np.ndarray:
    """The rows with a value of which at least this share are known returns."""
    glance = cells.take(np.arange(min(len(cells), _GLANCE)))
    if len(glance.distinct[1]) > _FEW_VALUES and glance.missing.any():
        codes = cells.missing.astype(int)  # such as a finder's name: any value will do
    elif kinds := Kinds.of(cells):
        codes = kinds.codes
    else:
        return np.zeros(len(cells), bool)
    is_usual = np.bincount(codes, returned) >= least * np.bincount(codes)
    return np.asarray(is_usual[codes] & ~cells.missing)


def holds_dates(cells: Column) -> bool:
    filled = np.flatnonzero(~cells.blank)[:50]
    words = [word for word in cells.take(filled).distinct[1] if word]
    dates = [word for word in words if parse_date(word, "dmy") or parse_date(word, "mdy")]
    return 2 * len(dates) > len(words)


def holds_remarks(kinds: Kinds, sizes: np.ndarray) -> bool:
    """Whether the values are phrases, or scattered notes among empty cells."""
    filled = np.array(list(map(bool, kinds.words)))
    length = np.average([len(word.split()) for word in kinds.words], weights=sizes * filled + 1e-9)
    is_sparse = sizes[filled].sum() < (0.2 if filled.sum() == 1 else 0.5) * sizes.sum()
    return bool(length > 4 or is_sparse)
