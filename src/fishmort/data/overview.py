"""A tagging study's data, as tables that fit a page."""

from collections.abc import Iterator

import pandas as pd

from fishmort.data.display import recovery_counts, report_tables
from fishmort.data.shown import ShownTable
from fishmort.data.tagdata import TagData

_MOST_COLUMNS = 26  # that fit across a printed page


def tag_tables(data: TagData) -> Iterator[ShownTable]:
    cohorts = data.releases[
        ["year", *(["period"] if data.steps_per_year > 1 else []), *data.groups]
    ]
    cohorts = cohorts.reset_index(drop=True)
    counts = {
        f: pd.DataFrame(recovery_counts(data, f)[0]) for f in data.recaptures["fleet"].unique()
    }
    totals = [each.sum(axis=1, min_count=1).astype("Int64").rename(f) for f, each in counts.items()]
    released = data.releases["released"].reset_index(drop=True)
    wide = [f for f, matrix in counts.items() if cohorts.shape[1] + matrix.shape[1] > _MOST_COLUMNS]
    left_out = (
        f"Recovery matrices too wide for a page are left out ({', '.join(wide)}). "
        "The command fishmort inspect prints them."
    )
    overview = pd.concat([cohorts, released, *totals], axis=1)
    yield ShownTable(
        "Tags released, and returned by each fleet", overview, left_out if wide else ""
    )
    for fleet in counts:
        if fleet not in wide:
            matrix = data.matrix(fleet).drop(columns="released").reset_index(drop=True)
            note = "An empty cell is before release, or was not observed."
            title = f"Returns from {fleet}, by release and time of return"
            yield ShownTable(title, pd.concat([cohorts, matrix], axis=1), note)
    yield from report_tables(data)
    if len(data.effort):
        times = ["year", *(["period"] if data.effort["period"].notna().any() else [])]
        effort = data.effort.pivot(index=times, columns="fleet", values="effort")
        frame = effort.reset_index(allow_duplicates=True)
        yield ShownTable("Effort", frame, "An empty cell is missing; zero is a closed fishery.")
    for title, table in (("Planted tags", data.planted), ("Double tags", data.double_tags)):
        if len(table):
            yield ShownTable(title, table)
    if len(data.ledger):
        ledger = data.ledger.drop(columns="examples")
        yield ShownTable("What became of each row of the input", ledger)
