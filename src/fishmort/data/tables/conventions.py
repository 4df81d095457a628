"""How a table writes its dates and numbers: settled by its cells, or else asked of the user."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fishmort.data.tables import numerals
from fishmort.data.tables.dates import (
    contradiction,
    is_serial,
    order_in,
    parse_date,
    possible_orders,
)
from fishmort.errors import InputError


class Setting(NamedTuple):
    """What the rest of its table tells about one column."""

    heading: str
    delimiter: str
    others: Callable[[str], Iterator[str]]  # the cells of other columns that match a pattern
    error: Callable[[str, str], InputError]  # about the first cell with some text


def date_order(column: Setting, texts: list[str]) -> str:
    """The order of day, month and year in `texts`, the distinct cells of a column."""
    serials = [word for word in texts if is_serial(word)]
    if 2 * len(serials) > sum(map(bool, texts)):
        raise column.error(
            serials[0],
            "looks like a count of days, and programs count from different dates. If it is "
            'Excel\'s, set date_order = "excel" ("excel1904" for a CSV file from a workbook that '
            "counts from 1904); otherwise save the column as dates.",
        )
    orders = possible_orders(texts)
    if stated := set(orders) & {order_in(column.heading)}:
        orders = list(stated)
    if len(orders) > 1:
        orders = possible_orders([*texts, *column.others(r"\d+[-/.]\d+[-/.]\d.*")])
    # With several orders left, only a date that fails in the first is a contradiction.
    odd = contradiction(texts, orders[0])
    if len(orders) > 1 and not (odd and parse_date(odd, orders[0]) is None):
        word = next(w for w in texts if len({parse_date(w, order) for order in orders}) > 1)
        readings = [(parse_date(word, order), order) for order in orders]
        choices = " or ".join(f'{day} (date_order = "{order}")' for day, order in readings if day)
        raise column.error(
            word,
            f"could be {choices}, and the table does not settle which of day and month "
            "comes first. Set date_order, or write dates like 2007-04-21.",
        )
    if odd:
        raise column.error(
            odd,
            "suggests that day and month are swapped in some rows of this column. Check them "
            "against the source and write them like 2007-04-21, or set date_order.",
        )
    return orders[0]


def decimal_mark(column: Setting, texts: list[str], whole: bool) -> str:
    """The decimal mark of `texts`, the distinct cells of a column."""
    if shown := numerals.marks_shown(texts):
        if len(shown) == 1 or not numerals.two_way_numbers(texts):
            return shown[0]
    elif not numerals.two_way_numbers(texts):
        return "."
    elif len(shown := numerals.marks_shown(column.others(r"[\d.,]+"))) == 1:
        return shown[0]
    elif mark := numerals.likely_mark(texts, column.delimiter, whole):
        return mark
    word = numerals.two_way_numbers(texts)[0]
    readings = " or ".join(
        f'{numerals.parse_number(word, mark):g} (decimal = "{mark}")' for mark in ".,"
    )
    raise column.error(
        word, f'could be {readings}. Give the decimal mark: {{ file = "...", decimal = "," }}.'
    )
