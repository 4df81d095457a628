"""How many fish a row stands for, in tables where it would otherwise be one."""

import re
from collections.abc import Collection

import numpy as np

from fishmort.data.ledger import ASSUMED, Ledger
from fishmort.data.records.headings import FISH_COUNTS, is_remark
from fishmort.data.records.records import group_rows
from fishmort.data.records.spare_columns import named_as_count
from fishmort.data.tables.columns import Column, key, key_without_unit
from fishmort.data.tables.table import Table

_COUNTS = {*map(key, FISH_COUNTS), "count"}
# These may hold counts, or something else.
_PERHAPS = re.compile(
    r"(?:n|no|num|number|total)?(?:of)?(?:fish|total|sum|tagged|released|releases|marked|cases)|"
    r"(?:count|sum)of.+"  # as a pivot table heads them
)
_MEASURES = re.compile(
    r"(?:.*_)?(?:length|len|[tfs]l|size|weight|wt|mass|girth|age|sex|depth|temp\w*|lat\w*|lon\w*|"
    r"year|month|day|days|week|date|time|reward|site|station|area|zone|code|id|type|[cmk]?[mg])"
    r"(?:_.*)?"
)


def fish_per_row(
    ledger: Ledger, role: str, table: Table, identified: bool, labels: Collection[str] = ()
) -> np.ndarray:
    """The count of each row. Call it once the other columns have been read.

    Rows that are `identified`, by a tag or a fish's number, can only be one fish each.
    """
    if table.has("count") and not identified:
        return table.array("count", minimum=0, whole=True)
    unread = [n for n in table.unread() if n not in labels and not n.startswith("ignored_")]
    named = [n for n in unread if _COUNTS & {key(n), key_without_unit(table.heading(n))}]
    named = _numeric(table, named)
    if len(named) == 1 and not identified:
        ledger.note(role, table.name, f"{ASSUMED}{table.heading(named[0])!r:.40} counts the fish")
        return table.array(named[0], minimum=0, whole=True)
    doubtful = named or _numeric(table, [n for n in unread if _PERHAPS.fullmatch(key(n))])
    if not doubtful and not identified and (other := named_as_count(table, "tags")) in unread:
        doubtful = [str(other)]
    if identified:
        doubtful = [name for name in doubtful if name != "fish"]
    others = [name for name in unread if not _MEASURES.fullmatch(name) and not is_remark(name)]
    if not doubtful and not identified and others and _is_a_summary(table):
        doubtful = _numeric(table, others)
    if doubtful:
        heading = table.heading(doubtful[0])
        remedy = f'say so with columns = {{ count = "{heading}" }} under [data]'
        if identified:
            remedy = "give the table without its tag numbers, which cannot each be several fish"
        ledger.stop(
            f"{table.name}: each row would be taken for one fish, but the column {heading!r:.40} "
            f"may count them. If it does, {remedy}. If it does not, set "
            f'ignore = ["{heading}"] under [data].'
        )
    return np.ones(len(table))


def _numeric(table: Table, names: list[str]) -> list[str]:
    return [name for name in names if _could_count(table.peek(name))]


def _could_count(cells: Column) -> bool:
    """Whether the cells are whole numbers, other than ones and other than row numbers."""
    if not len(cells) or not cells.take(np.arange(min(len(cells), 200))).mostly_numbers():
        return False
    words = [word for word in cells.distinct[1] if word]
    whole = [re.fullmatch(r"(\d{1,3}(?:[ ,]\d{3})+|\d+)(?:\.0*)?", word) for word in words]
    numbers = [int(re.sub(r"\D", "", found[1])) for found in whole if found]
    if 2 * len(numbers) <= len(words) or set(numbers) == {1}:
        return False
    serial = len(numbers) == len(cells) > 2 and (np.diff(numbers) > 0).all()
    return not (serial and np.median(np.diff(numbers)) == 1)


def _is_a_summary(table: Table) -> bool:
    """Whether values recur in each column that was read, and yet no two rows are alike."""
    unread = table.unread()
    codes = [table.peek(name).distinct[0] for name in table.columns if name not in unread]
    if not codes or any(len(np.unique(column)) > max(0.75 * len(table), 2) for column in codes):
        return False
    return len(group_rows(codes)[1]) == len(table)
