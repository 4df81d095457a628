"""Columns that a reader has no use for, and those among them that may say what a row counts for."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from fishmort.data.tables.table import Table
from fishmort.errors import InputError, suggest

_COUNT_WORDS = (
    "n|nr?o?|num|numbers?|counts?|cnt|freq|frequency|qty|quantity|tally|n_?obs|"
    "antall?|anzahl|aantal|kpl|lkm|nombre|effectif|cantidad"
)
_SHORTEST_RUN = 6  # so many counts do not rise one by one by chance


def with_aliases(table: Table, aliases: Mapping[str, Sequence[str]], ignore: list[str]) -> Table:
    """The table with our names for the columns that go by a common other one.

    The columns in `ignore` are never taken for ours, nor asked about.
    """
    for name in ignore:
        if not table.has(name):
            hint = suggest(name, table.headings)
            raise InputError(f"{table.name}: has no column {name!r}, which `ignore` names. {hint}")
    table = table.without(ignore)
    for ours, others in aliases.items():
        if not table.has(ours) and (theirs := next(filter(table.has, others), None)):
            table = table.renamed({ours: theirs})
    return table


def whole_columns(table: Table) -> dict[str, np.ndarray]:
    """The unread columns of whole numbers that would change a count: not all 1, nor row numbers."""
    found = {}
    for name in table.unread():
        cells = table.peek(name)
        whole = cells.matches(r"-?\d{1,9}(?:[.,]0{1,2})?")
        if 2 * whole.sum() > (~cells.missing).sum():
            codes, texts = cells.take(np.flatnonzero(whole)).distinct
            values = np.array([int(re.split("[.,]", text)[0]) for text in texts])[codes]
            if (values != 1).any() and not is_numbering(values):
                found[name] = values
    return found


def is_numbering(values: np.ndarray) -> bool:
    """Whether the values number their rows, from which a few may have been taken out."""
    steps = np.diff(values)
    return len(values) >= _SHORTEST_RUN and bool((steps > 0).all() and np.median(steps) == 1)


def named_as_count(table: Table, things: str) -> str | None:
    """An unread column whose heading says that it is a count, or counts `things` (a pattern)."""
    return named_for(table, f"{things}|{_COUNT_WORDS}") or _from_aggregate(table)


def _from_aggregate(table: Table) -> str | None:
    """R's `aggregate` heads its counts x, as R does row numbers, and a map a coordinate."""
    if not table.has("x") or table.has("y"):
        return None
    values = whole_columns(table).get("x")
    return "x" if values is not None and (np.diff(values) <= 0).any() else None


def named_for(table: Table, things: str) -> str | None:
    """An unread column of whole numbers headed like "anglers", "n_anglers" or "Angler count"."""
    word, noun = f"(?:{_COUNT_WORDS})", f"(?:{things})"
    pattern = f"{noun}|(?:{word}|total)_?(?:of_?)?{noun}|{noun}_?{word}"
    return next((name for name in whole_columns(table) if re.fullmatch(pattern, name)), None)


def may_count(table: Table, column: str, ours: str, things: str, key: str = "data") -> InputError:
    """The error that asks whether a column counts the things that each row stands for."""
    heading = table.heading(column)
    return InputError(
        f"{table.name}: {heading!r} may count the {things} in each row. If so, add "
        f'columns = {{ {ours} = "{heading}" }} under [{key}]; if not, add ignore = ["{heading}"].'
    )
