"""Classes of fish in a per-tag table of which none came back, as if they had no tags."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records
from fishmort.data.tables.columns import Column
from fishmort.data.tables.table import Table

_MOST_CLASSES = 50
_FEWEST_DUE = 15  # returns, of which chance would leave none once in three million times
_SMALLEST_SHARE = 0.03  # of the returns due, below which F is hardly moved
_FEWEST_FATED = 5


def check_classes_return(reading: Reading, records: Records, table: Table) -> None:
    """Doubt a value of an unused column, or a series of tag numbers, that no return has.

    Such fish were not tagged, died in handling, or are of another species. `records` are the
    table's rows, in order.
    """
    if reading.is_saved or "returns_held" not in records:
        return
    for name in table.unused():
        if found := _barren(table.peek(name), records):
            at, word, evidence = found
            heading = table.heading(name)
            reading.ledger.stop(
                f"{table.where(at)}: of the fish whose {heading} is {word!r:.40}, {evidence}. If "
                "they were not tagged and released like the rest, they lower F: keep only the "
                f'others, with where = {{ "{heading}" = [...] }} under [data], which costs 0 '
                f'returns. If they were, set ignore = ["{heading}"].'
            )
    if table.has("tag_id"):
        series = Column(pc.ascii_rtrim(table.peek("tag_id").cells, "0123456789"))
        if (found := _barren(series, records)) and found[1]:
            _, word, evidence = found
            doubt = f"tags that start with {word!r:.40} are like the rest, though {evidence}"
            reading.assume("releases", doubt)


def _barren(cells: Column, records: Records) -> tuple[int, str, str] | None:
    """The first row, the value and the evidence of the class that most lacks returns."""
    if len(cells.take(np.arange(min(len(cells), 1000))).distinct[1]) > _MOST_CLASSES:
        return None  # soon seen, where a million rows have each their own value
    codes, words = cells.distinct
    if not 1 < len(words) <= _MOST_CLASSES:
        return None
    returned = records["returns_held"] > 0
    sizes, seen = (np.bincount(codes, weights, len(words)) for weights in (None, returned))
    # A column in which returns have values of their own was filled in afterwards.
    if seen[seen == sizes].sum() >= max(_FEWEST_FATED, seen.sum() / 2):
        return None
    barren = np.flatnonzero((seen == 0) & (sizes >= _FEWEST_DUE))
    if not len(barren):
        return None
    due = _returns_due(np.isin(codes, barren), returned, records["release_year"])
    totals = np.bincount(codes, due, len(words))
    worst = int(np.argmax(totals))
    if totals[worst] < max(_FEWEST_DUE, _SMALLEST_SHARE * seen.sum()):
        return None
    evidence = f"none of {sizes[worst]:,} came back, where about {totals[worst]:,.0f} were due"
    at = int(np.argmax(codes == worst))
    return at, cells[at], evidence


def _returns_due(doubted: np.ndarray, returned: np.ndarray, years: np.ndarray) -> np.ndarray:
    """For each doubted fish, the share returned among the other fish of its year."""
    year, distinct = pd.factorize(years, sort=True, use_na_sentinel=False)
    others, back = (np.bincount(year, x, len(distinct)) for x in (~doubted, returned))
    share = back / (others + 1)
    if len(distinct) > 1:  # the last year's fish may have gone out too late to come back
        share[-1] = 0
    return np.where(doubted, share[year], 0)
