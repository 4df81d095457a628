"""The term with a value for each class: blocks of years, classes of age, and release groups."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, BeforeValidator, Field, StrictInt

from fishmort.data.tables.columns import normalise
from fishmort.engine.ops import Array, Tensor
from fishmort.errors import InputError, suggest
from fishmort.modelling.rates.rate import Cells


def _rising(starts: list[int]) -> list[int]:
    if any(later <= earlier for earlier, later in pairwise(starts)):
        raise ValueError("should rise, with no repeats")
    return starts


Starts = Annotated[list[StrictInt], Field(min_length=1), AfterValidator(_rising)]
By = Literal["constant", "year"] | Starts
ThroughTime = str | Sequence[int]  # "constant", "year", "random-walk", or the blocks' first years
GroupName = Annotated[str, AfterValidator(normalise)]  # spelt as the readers spell headings
GroupNames = Annotated[
    list[GroupName], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
]
RESULTS_BY = (
    'Release groups, such as ["lake"], each of whose levels gets its own rows in the summary, the '
    "report, sweeps and exports."
)


@dataclass(frozen=True)
class Classes:
    """Classes of one column of the cells. Each runs from its start to the next one's."""

    name: str  # "year" and "period" are counted from 0
    starts: Sequence[int]

    def __len__(self) -> int:
        return len(self.starts)

    def of(self, cells: Cells) -> Array:
        return class_of(self.starts, getattr(cells, self.name))


@dataclass(frozen=True)
class Levels:
    """The levels of a release group."""

    name: str
    levels: Sequence[Hashable]

    def __len__(self) -> int:
        return len(self.levels)

    def of(self, cells: Cells) -> Array:
        labels = cells.groups[self.name]
        position = pd.Index(map(str, self.levels)).get_indexer(labels.ravel().astype(str))
        if (position < 0).any():
            stray = labels.flat[position.argmin()]
            raise InputError(
                f"no fish with {self.name} {stray} were released. {suggest(stray, self.levels)}"
            )
        return np.asarray(position).reshape(labels.shape)


class ByClass:
    """`values` has one for each combination of the `classes`, in C order."""

    def __init__(self, values: Tensor, *classes: Classes | Levels) -> None:
        self._classes = [each for each in classes if len(each) > 1]
        self._values = values.reshape((-1,))
        self.goes_by = frozenset(each.name for each in self._classes)

    def multiplier(self, cells: Cells) -> Tensor:
        # [()] makes a scalar of an array with no axes, which PyTensor 2 cannot take as an index.
        return self._values[position_among(self._classes, cells)[()]]


def position_among(classes: Sequence[Classes | Levels], cells: Cells) -> Array:
    """Each cell's place among the combinations of some classes, in C order."""
    position = np.zeros((), dtype=np.intp)
    for each in classes:
        if len(each) > 1:
            position = position * len(each) + each.of(cells)
    return position


def each_year(years: Sequence[int]) -> Classes:
    return Classes("year", range(len(years)))


def year_blocks(
    key: str, by: ThroughTime, years: Sequence[int]
) -> tuple[list[int | None], Classes]:
    """Each block's first year (None if constant), and the blocks. `key` is for messages."""
    if by == "constant":
        return [None], Classes("year", [0])
    starts = list(years) if isinstance(by, str) else list(by)
    if starts[0] > years[0] or len(set(class_of(starts, years).tolist())) < len(starts):
        raise InputError(
            f"{key} = {starts}: list the first year of each block, starting at {years[0]} and "
            f"ending by {years[-1]}."
        )
    return [int(start) for start in starts], Classes("year", [x - years[0] for x in starts])


def block_of_year(key: str, by: ThroughTime, years: Sequence[int]) -> NDArray[np.intp]:
    return class_of(year_blocks(key, by, years)[1].starts, np.arange(len(years)))


def checked_classes(key: str, name: str, starts: Sequence[int] | None, met: Array) -> Classes:
    """Classes of age or of time at liberty, each of which must hold some of the values `met`."""
    if starts and (starts[0] > met.min() or len(np.unique(class_of(starts, met))) < len(starts)):
        raise InputError(
            f"{key} = {starts}: list the first value of each class, starting at "
            f"{met.min()}, with some fish in each. The data reach {met.max()}."
        )
    return Classes(name, starts or [])


def class_of(starts: Sequence[int], values: ArrayLike) -> NDArray[np.intp]:
    """The class of each value, where the last class has no end."""
    return np.maximum(np.searchsorted(starts, values, side="right") - 1, 0)


def by_in_words(by: ThroughTime) -> str:
    words = {"constant": "constant", "year": "by year", "random-walk": "a random walk"}
    return words[by] if isinstance(by, str) else f"in blocks from {', '.join(map(str, by))}"


def numbers_last(level: object) -> tuple[int, str]:
    text = str(level)
    return len(text) if text.isdigit() else 0, text


def group_levels(
    key: str,
    group: str | None,
    table: pd.DataFrame,
    groups: Sequence[str],
    order: Callable[[Any], Any] | None = numbers_last,
) -> tuple[list[Hashable], Array]:
    """The levels of one of a table's `groups` ([None] for no group), and each row's position.

    `key` is for messages. Saved fits hold their draws in a kind's `order`, so it cannot change.
    """
    if group is None:
        return [None], np.zeros(len(table), dtype=np.intp)
    if group not in groups:
        hint = f'Add that column, and name it under [data] as groups = ["{group}"].'
        hint = suggest(group, groups) if groups else hint
        raise InputError(
            f"{key} = {group!r} is not a release group: the data have no such group. " + hint
        )
    values = table[group].tolist()
    levels = sorted(set(values), key=order)
    return levels, pd.Index(levels).get_indexer(values)
