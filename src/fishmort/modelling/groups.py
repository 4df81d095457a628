"""Parameters that differ between release groups."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from fishmort.data.tables.columns import normalise
from fishmort.engine.ops import Array
from fishmort.errors import InputError, suggest

GroupName = Annotated[str, AfterValidator(normalise)]  # spelt as the readers spell headings


def numbers_last(level: object) -> tuple[int, str]:
    text = str(level)
    return len(text) if text.isdigit() else 0, text


def group_levels(
    key: str,
    group: str | None,
    table: pd.DataFrame,
    groups: Sequence[str],
    order: Callable[[Any], Any] | None = numbers_last,
) -> tuple[list[Any], Array]:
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
