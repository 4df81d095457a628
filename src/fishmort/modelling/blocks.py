"""Parameters that are constant, by year, or in blocks of years."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, StrictInt

from fishmort.errors import InputError


def _rising(starts: list[int]) -> list[int]:
    if any(later <= earlier for earlier, later in pairwise(starts)):
        raise ValueError("should rise, with no repeats")
    return starts


Starts = Annotated[list[StrictInt], Field(min_length=1), AfterValidator(_rising)]
By = Literal["constant", "year"] | Starts


def blocks(key: str, by: Any, years: Sequence[int]) -> tuple[list[int | None], NDArray[np.intp]]:
    """Each block's first year (None if constant) and each year's block. `key` is for messages."""
    if by == "constant":
        return [None], np.zeros(len(years), dtype=np.intp)
    starts = list(years) if by == "year" else list(by)
    index = class_of(starts, years)
    if starts[0] > years[0] or len(set(index.tolist())) < len(starts):
        raise InputError(
            f"{key} = {starts}: list the first year of each block, starting at {years[0]} and "
            f"ending by {years[-1]}."
        )
    return [int(start) for start in starts], index


def class_of(starts: Sequence[int], values: Any) -> NDArray[np.intp]:
    """The class of each value, where the last class has no end."""
    return np.maximum(np.searchsorted(starts, values, side="right") - 1, 0)


def by_in_words(by: Any) -> str:
    words = {"constant": "constant", "year": "by year", "random-walk": "a random walk"}
    return words[by] if isinstance(by, str) else f"in blocks from {', '.join(map(str, by))}"
