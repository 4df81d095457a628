"""Data as tables for people to read."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd


class ShownTable(NamedTuple):
    title: str
    frame: pd.DataFrame
    note: str = ""


def spec_tables(spec: Mapping[str, Any]) -> Iterator[ShownTable]:
    """Each table of a stored [data] section, after one of its single values."""
    tables, values = {}, []
    for key, entry in spec.items():
        if isinstance(entry, Mapping) and all(isinstance(v, list) for v in entry.values()):
            tables[key] = entry
        elif isinstance(entry, Mapping):
            values += [(f"{key}.{name}", str(value)) for name, value in entry.items()]
        elif entry not in (None, []):
            values.append((key, str(entry)))
    values = [(key, value) for key, value in values if not key.startswith("saved.")]
    if values:
        yield ShownTable("Values", pd.DataFrame(values, columns=["Key", "Value"]))
    for key, columns in tables.items():
        if key != "saved" and any(columns.values()):
            frame = pd.DataFrame({name: pd.Series(v) for name, v in columns.items()})
            yield ShownTable(key.replace("_", " ").capitalize(), frame.dropna(axis=1, how="all"))
