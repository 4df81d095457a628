"""The data of any kind of model, as tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from fishmort.data import TagData
from fishmort.output.report.blocks import Table

_MOST_COLUMNS = 26  # that fit across a printed page


def data_tables(data: Any) -> list[Table]:
    if isinstance(data, TagData):
        return list(_tag_tables(data))
    return list(_stored_tables(data._to_words()))


def _stored_tables(words: Mapping[str, Any]) -> Iterator[Table]:
    """Each table of a stored [data] section, after one of its single values."""
    tables, values = {}, []
    for key, entry in words.items():
        if isinstance(entry, Mapping) and all(isinstance(v, list) for v in entry.values()):
            tables[key] = entry
        elif isinstance(entry, Mapping):
            values += [(f"{key}.{name}", str(value)) for name, value in entry.items()]
        elif entry not in (None, []):
            values.append((key, str(entry)))
    values = [(key, value) for key, value in values if not key.startswith("saved.")]
    if values:
        yield Table.of("Values", pd.DataFrame(values, columns=["Key", "Value"]))
    for key, columns in tables.items():
        if key != "saved" and any(columns.values()):
            frame = pd.DataFrame({name: pd.Series(v) for name, v in columns.items()})
            yield Table.of(key.replace("_", " ").capitalize(), frame.dropna(axis=1, how="all"))


def _tag_tables(data: TagData) -> Iterator[Table]:
    matrices = {fleet: data.matrix(fleet) for fleet in data.recaptures["fleet"].unique()}
    cohorts = data.releases[["year", *["period"] * (data.steps_per_year > 1), *data.groups]]
    cohorts = cohorts.reset_index(drop=True)
    counts = {
        fleet: m.drop(columns="released").reset_index(drop=True) for fleet, m in matrices.items()
    }
    totals = [each.sum(axis=1, min_count=1).astype("Int64").rename(f) for f, each in counts.items()]
    released = data.releases["released"].reset_index(drop=True)
    wide = [f for f, matrix in counts.items() if cohorts.shape[1] + matrix.shape[1] > _MOST_COLUMNS]
    left_out = (
        f"Recovery matrices too wide for a page are left out ({', '.join(wide)}). "
        "The command fishmort inspect prints them."
    )
    overview = pd.concat([cohorts, released, *totals], axis=1)
    yield Table.of("Tags released, and returned by each fleet", overview, left_out if wide else "")
    for fleet, matrix in counts.items():
        if fleet not in wide:
            note = "An empty cell is before release, or was not observed."
            title = f"Returns from {fleet}, by release and time of return"
            yield Table.of(title, pd.concat([cohorts, matrix], axis=1), note)
    if len(data.effort):
        times = ["year", *["period"] * bool(data.effort["period"].notna().any())]
        effort = data.effort.pivot(index=times, columns="fleet", values="effort")
        frame = effort.reset_index(allow_duplicates=True)
        yield Table.of("Effort", frame, "An empty cell is missing; zero is a closed fishery.")
    for title, table in (("Planted tags", data.planted), ("Double tags", data.double_tags)):
        if len(table):
            yield Table.of(title, table)
    if len(data.ledger):
        ledger = data.ledger.drop(columns="examples")
        yield Table.of("What became of each row of the input", ledger)
