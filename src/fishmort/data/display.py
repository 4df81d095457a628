"""Data as text and tables for people to read: recovery matrices, the ledger and stored values."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort._schema import Spec
from fishmort.data.canonical import Tables, is_double_tagged, why_it_ends
from fishmort.data.records.reading import TAGS_ON
from fishmort.data.tables.table import nullable

_WIDTH = 120
_ORDINALS = ("first", "second", "third", "later")
_TAGS_LEFT = {2: "both", 1: "one", 0: "not recorded"}
_MOST_COLUMNS = 26  # that fit across a printed page


class ShownTable(NamedTuple):
    title: str
    frame: pd.DataFrame
    note: str = ""


def spec_tables(spec: Spec) -> Iterator[ShownTable]:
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


def headline(data: Tables) -> str:
    cohorts = "1 cohort" if len(data.releases) == 1 else f"{len(data.releases):,} cohorts"
    later = int(data.reports["fish"].duplicated().sum())
    again = f" and {later:,} later report{'s' * (later > 1)}" if later else ""
    return (
        f"{data.releases['released'].sum():,} tags in {cohorts}, "
        f"{data.recaptures['count'].sum():,} returns{again}, {data.first_year} to {data.last_year}"
    )


def report_tables(data: Tables) -> Iterator[ShownTable]:
    """What `reports` has beyond the recovery matrices."""
    reports = data.reports
    if data._left_on and len(reports):
        nth = np.minimum(reports.groupby("fish").cumcount(), len(_ORDINALS) - 1)
        table = _tally(reports["fleet"], nth.map(dict(enumerate(_ORDINALS))), _ORDINALS)
        note = "Recovery matrices count only each fish's first report."
        yield ShownTable("First and later reports of a fish, by fleet", table, note)
    if is_double_tagged(data) and len(two := reports[reports[TAGS_ON] == 2]):
        tags = two["tags_present"].fillna(0).map(_TAGS_LEFT)
        table = _tally(two["fleet"], tags, list(_TAGS_LEFT.values()))
        yield ShownTable("Reports of fish that were given two tags, by the tags still on", table)


def _tally(fleets: pd.Series, kinds: pd.Series, order: Sequence[str]) -> pd.DataFrame:
    table = pd.crosstab(fleets, kinds).rename_axis(columns=None)
    return table[[kind for kind in order if kind in table]].reset_index()


def _step(data: Tables, year: pd.Series, period: pd.Series) -> np.ndarray:
    steps = (year - data.first_year) * data.steps_per_year + period - 1
    return np.asarray(steps.to_numpy(float, na_value=np.nan))


def _before_release(data: Tables, steps: int) -> np.ndarray:
    return np.arange(steps) < _step(data, data.releases["year"], data.releases["period"])[:, None]


def recovery_counts(data: Tables, fleet: str | None) -> tuple[np.ndarray, list[int | str]]:
    """By cohort and time of return, with NaN where there is no count; and the times' labels."""
    returns, per_year = data.recaptures, data.steps_per_year
    if fleet is not None:
        returns = returns[returns["fleet"] == fleet]
    steps = (data.last_year - data.first_year) * per_year + data.last_period
    cohorts = pd.MultiIndex.from_frame(data.releases[["year", "period", *data.groups]])
    keys = returns[["release_year", "release_period", *data.groups]]
    rows = cohorts.get_indexer(pd.MultiIndex.from_frame(keys)) if len(keys) else np.zeros(0, int)
    step = _step(data, returns["recapture_year"], returns["recapture_period"])
    cells = (rows, np.nan_to_num(step, nan=steps).astype(int))
    count = returns["count"].to_numpy(float, na_value=np.nan)
    counts, unseen = np.zeros((2, len(cohorts), steps + 1))
    np.add.at(counts, cells, np.nan_to_num(count))
    np.add.at(unseen, cells, np.isnan(count))
    counts[unseen >= max(returns["fleet"].nunique(), 1)] = np.nan
    counts[_before_release(data, steps + 1)] = np.nan
    years = [data.first_year + index // per_year for index in range(steps)]
    labels: list[int | str]
    labels = [y if per_year == 1 else f"{y}-{i % per_year + 1}" for i, y in enumerate(years)]
    labels += ["unknown"] if np.isnan(step).any() else []
    return counts[:, : len(labels)], labels


def recovery_matrix(data: Tables, fleet: str | None) -> pd.DataFrame:
    counts, labels = recovery_counts(data, fleet)
    columns = {label: nullable(counts[:, place]) for place, label in enumerate(labels)}
    cohorts = pd.MultiIndex.from_frame(data.releases[["year", "period", *data.groups]])
    index = cohorts.droplevel("period") if data.steps_per_year == 1 else cohorts
    return pd.DataFrame({"released": data.releases["released"].to_numpy(), **columns}, index=index)


def describe(data: Tables) -> str:
    period = f", period {data.last_period}" if data.steps_per_year > 1 else ""
    lines = [
        f"{headline(data)}.",
        f"The study ends in {data.last_year}{period} ({why_it_ends(data)}).",
    ]
    for fleet, count in data.recaptures.groupby("fleet")["count"].sum().items():
        matrix = recovery_matrix(data, str(fleet))
        missing = matrix.isna().to_numpy()
        cells = np.where(missing, "?", matrix.fillna(0).to_numpy(np.int64).astype(str))
        cells[:, 1:][_before_release(data, matrix.shape[1] - 1)] = ""
        shown = pd.DataFrame(cells, index=matrix.index, columns=matrix.columns)
        key = "; ? is a cell not observed" if (cells == "?").any() else ""
        lines += ["", f"Returns from {fleet} ({count:,}), by release and time of return{key}"]
        lines += [line.rstrip() for line in shown.to_string(line_width=_WIDTH).splitlines()]
    for table in report_tables(data):
        lines += ["", table.title, *table.frame.to_string(index=False).splitlines()]
        lines += [table.note] if table.note else []
    lines += ["", *ledger_lines(data.ledger)]
    return "\n".join(lines)


def ledger_lines(ledger: pd.DataFrame) -> list[str]:
    lines = []
    for table, part in ledger.groupby("table", sort=False):
        lines.append(f"{table}: {part['rows'].sum():,} rows")
        for _, outcome, reason, rows, examples in part.itertuples(index=False):
            where = f"  [{examples}]" if examples else ""
            lines.append(f"{f'{rows:,}' if rows else '':>11}  {outcome:<9}  {reason}{where}")
    return lines


def tag_tables(data: Tables) -> Iterator[ShownTable]:
    """A tagging study's data, as tables that fit a page."""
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
            matrix = recovery_matrix(data, fleet).drop(columns="released").reset_index(drop=True)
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
