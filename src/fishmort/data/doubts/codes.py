"""Numbers such as 99 or -999 that stand for a missing value."""

import re
from collections.abc import Iterable

import numpy as np

from fishmort.data.ledger import Ledger
from fishmort.data.tables.numerals import parse_number
from fishmort.data.tables.table import Table

# The columns of each table in which a value may be missing.
MEASURED = {
    "tags": ("age", "length"),
    "releases": ("age", "length"),
    "recaptures": ("count",),
    "effort": ("effort",),
    "double_tags": ("days_at_liberty", "years_at_liberty"),
    "catches": ("catch",),
}
_CODE = re.compile(r"-?9{2,}(?:[.,](?:9+|0+))?")
_FAR, _APART = 3, 1.5  # times the largest other value: for a lone code, and for one that recurs


def doubt_codes(ledger: Ledger, role: str, table: Table, columns: Iterable[str]) -> None:
    """Doubt a run of nines that stands apart from the rest of a column that was read."""
    for name in filter(table.has, columns):
        if name in table.unread():
            continue
        codes, words = table.peek(name).distinct
        suspects = [at for at, word in enumerate(words) if _CODE.fullmatch(word)]
        if not suspects:
            continue
        values = np.array([parse_number(word.replace(",", "."), ".") for word in words])
        rest = np.delete(values, suspects)
        rest = rest[np.isfinite(rest)]
        for at in suspects if len(rest) > 2 else ():
            rows = codes == at
            if _stands_apart(values[at], int(rows.sum()), rest, name):
                heading = table.heading(name)
                remedy = f'set missing = {{ "{heading}" = "{words[at]}" }} under [data]'
                if name in ("age", "length"):
                    remedy += ', and impossible = "set aside" to leave those fish out'
                ledger.doubt(
                    role,
                    "missing_codes",
                    f"{table.where(int(rows.argmax()))}: {heading} is {words[at]}, as in "
                    f"{rows.sum():,} row(s) in all, and otherwise runs from {rest.min():g} to "
                    f"{rest.max():g}. It is read as a true value.",
                    f"If {words[at]} stands for no value, "
                    f"{'empty those cells' if role == 'covariates' else remedy}.",
                )


def _stands_apart(value: float, rows: int, rest: np.ndarray, name: str) -> bool:
    if abs(value) >= _FAR * np.abs(rest).max():
        return rows > 1 or name != "count" or value > 100  # a first year may have 99 returns
    if value < 0:
        return bool(rest.min() >= 0)
    return bool((rows > 2 and value >= _APART * rest.max()) or _FAR * value < rest.min())
