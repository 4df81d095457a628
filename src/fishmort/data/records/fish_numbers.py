"""Tag numbers in a table where one fish may have several rows, and the repeats are the data."""

import numpy as np
import pandas as pd

from fishmort.data.records.placeholders import placeholders
from fishmort.data.records.tag_numbers import LEADING, PADDING
from fishmort.data.tables.table import Table


def fish_numbers(table: Table) -> pd.Series:
    """Each row's tag number in capitals, or "" where it has none. Doubt is an error."""
    tags = table.text("tag_id").astype("string").str.upper().mask(placeholders(table), "")
    bare = tags.str.replace(PADDING, "", regex=True).str.lstrip(LEADING)
    first = tags.groupby([bare, tags == ""]).transform("first")
    if (unsure := first != tags).any():
        at = int(np.argmax(unsure))
        raise table.error(
            at, f"{tags[at]!r:.60} and {first[at]!r:.60} may be one tag. Write them alike if so."
        )
    return tags
