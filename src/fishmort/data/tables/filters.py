"""Keeping the rows of a table that hold stated values. Nothing in a filter is run as code."""

import datetime
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from fishmort.data.tables.columns import Column, cell_text, key
from fishmort.data.tables.labels import fold, plain_number
from fishmort.data.tables.table import Table
from fishmort.errors import InputError, suggest

_VALUES_SHOWN = 8


def _as_texts(given: object) -> list[str]:
    values = list(given) if isinstance(given, list | tuple | set | range | np.ndarray) else [given]
    plain = str | int | float | datetime.date | np.generic
    if not values or not all(isinstance(value, plain) for value in values):
        raise ValueError('should be a value or a list of values, such as "pike" or [2001, 2002]')
    return [cell_text(value) for value in values]


# The type of a `where` key: for each column, the values that a row may have.
Where = dict[str, Annotated[list[str], BeforeValidator(_as_texts)]]


def rows_where(table: Table, where: Mapping[str, list[str]], mapping: Mapping[str, str]) -> Table:
    """The rows that have one of the values in each column. The others are listed as skipped.

    A column may go by our name for it, which `mapping` turns into the user's.
    """
    if not where:
        return table
    theirs = {key(ours): name for ours, name in mapping.items()}
    keep, skipped = np.ones(len(table), bool), list(table.skipped)
    for name, values in where.items():
        column = name if table.has(name) else theirs.get(key(name), name)
        if not table.has(column):
            hint = suggest(name, table.headings)
            raise InputError(f"{table.name}: has no column {name!r}, which `where` names. {hint}")
        dropped = np.flatnonzero(keep & ~holds(table, column, values))
        if len(dropped):
            # Naming what was dropped shows up a second spelling of a value that was wanted.
            others = _listing(table.cells(column).take(dropped))
            reason = f"left out by `where`, as {table.heading(column)} is {others}"
            skipped.append((reason, table.rows[dropped]))
            keep[dropped] = False
    if not keep.any():
        raise InputError(f"{table.name}: no row meets every condition of `where`. Drop one.")
    kept = table.take(np.flatnonzero(keep))
    kept.skipped = skipped
    return kept


def holds(table: Table, column: str, values: list[str], asker: str = "where") -> np.ndarray:
    """The rows that have one of the values. A value that no row has is an error."""
    cells = table.cells(column)
    codes, texts = cells.as_written().distinct
    labels = np.array([label_of(text) for text in texts], object)
    matched = np.zeros(len(table), bool)
    for value in values:
        found = (labels == label_of(value))[codes] if value else cells.missing
        if not found.any():
            raise InputError(
                f"{table.name}: `{asker}` asks for {table.heading(column)} {value!r:.40}, which "
                f"no row has. Give one of the column's values: {_listing(cells)}."
            )
        matched |= found
    return matched


def label_of(text: str) -> str:
    """What the spellings of one value share."""
    return fold(plain_number(text))


def _listing(cells: Column) -> str:
    """The values in a column, commonest first."""
    codes, texts = cells.as_written().distinct
    order = np.argsort(-np.bincount(codes, minlength=len(texts)), kind="stable")
    words = [f"{texts[at]!r:.40}" if texts[at] else "empty" for at in order[:_VALUES_SHOWN]]
    if len(texts) > len(words):
        words.append(f"{len(texts) - len(words):,} more")
    return " or ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
