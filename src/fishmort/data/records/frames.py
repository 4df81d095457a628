"""From records to a canonical table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records
from fishmort.data.tables.table import nullable


def canonical_frame(
    reading: Reading, records: Records, keys: Sequence[str], types: Mapping[str, str]
) -> tuple[pd.DataFrame, list[str]]:
    """The canonical table, sorted by `keys`, and where each of its rows came from.

    `types` gives the columns in order; "label" stands for a fleet or a group.
    """
    ranks = [
        reading.labels[k].ranks(records[k]) if k in reading.labels else records[k] for k in keys
    ]
    order = np.lexsort(ranks[::-1])
    columns: dict[str, Any] = {}
    for name, dtype in types.items():
        values = records[name][order]
        if name in reading.labels:
            values = pd.array(reading.labels[name].names(values), dtype="str")
        elif dtype == "Int64":
            values = nullable(values)
        else:
            values = values.astype(np.int64 if dtype == "label" else dtype)
        columns[name.removeprefix("group:")] = values
    return pd.DataFrame(columns, copy=False), reading.ledger.places(records["id"][order])
