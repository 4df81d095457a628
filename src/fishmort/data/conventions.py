"""How a table writes its dates and numbers: settled by its cells, or else asked of the user."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fishmort.data import numerals
from fishmort.data.dates import contradiction, is_serial, order_in, parse_date, possible_orders

if TYPE_CHECKING:
    from fishmort.data.table import Table


def date_order(table: Table, column: str, words: list[str]) -> str:
    """The order of day, month and year in `words`, the distinct cells of a column."""
    serials = [word for word in words if is_serial(word)]
    if 2 * len(serials) > sum(map(bool, words)):
        raise table._about(
            column,
            serials[0],
            "looks like a count of days, and programs count from different dates. If it is "
            'Excel\'s, set date_order = "excel"; otherwise save the column as dates.',
        )
    orders = possible_orders(words)
    if stated := set(orders) & {order_in(table.heading(column))}:
        orders = list(stated)
    if len(orders) > 1:
        orders = possible_orders([*words, *_other_words(table, column, r"\d+[-/.]\d+[-/.]\d.*")])
    # With several orders left, only a date that fails in the first is a contradiction.
    odd = contradiction(words, orders[0])
    if len(orders) > 1 and not (odd and parse_date(odd, orders[0]) is None):
        word = next(w for w in words if len({parse_date(w, order) for order in orders}) > 1)
        readings = [(parse_date(word, order), order) for order in orders]
        choices = " or ".join(f'{day} (date_order = "{order}")' for day, order in readings if day)
        raise table._about(
            column,
            word,
            f"could be {choices}, and the table does not settle which of day and month "
            "comes first. Set date_order, or write dates like 2007-04-21.",
        )
    if odd:
        raise table._about(
            column,
            odd,
            "suggests that day and month are swapped in some rows of this column. Check them "
            "against the source and write them like 2007-04-21, or set date_order.",
        )
    return orders[0]


def decimal_mark(table: Table, column: str, words: list[str], whole: bool) -> str:
    """The decimal mark of `words`, the distinct cells of a column."""
    if table.origin.decimal:
        return table.origin.decimal
    if shown := numerals.marks_shown(words):
        if len(shown) == 1 or not numerals.two_way_numbers(words):
            return shown[0]
    elif not numerals.two_way_numbers(words):
        return "."
    elif len(shown := numerals.marks_shown(_other_words(table, column, r"[\d.,]+"))) == 1:
        return shown[0]
    elif mark := numerals.likely_mark(words, table.origin.delimiter, whole):
        return mark
    word = numerals.two_way_numbers(words)[0]
    readings = " or ".join(
        f'{numerals.parse_number(word, mark):g} (decimal = "{mark}")' for mark in ".,"
    )
    raise table._about(
        column,
        word,
        f'could be {readings}. Give the decimal mark: {{ file = "...", decimal = "," }}.',
    )


def _other_words(table: Table, column: str, pattern: str) -> Iterator[str]:
    """The written cells like `pattern` in the other columns, as evidence of conventions."""
    for place, cells in enumerate(table._cells):
        if place != table._place(column):
            written = True if cells.stored is None else np.isnan(cells.stored)
            yield from cells.take(np.flatnonzero(cells.matches(pattern) & written)).distinct[1]
