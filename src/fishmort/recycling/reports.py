"""The [data] table of a recycling model: how many tagged fish were reported how many times."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from fishmort._schema import Schema
from fishmort.data import Table, read_table
from fishmort.data.tagging.headings import COLUMNS
from fishmort.data.tagging.ledger import Line, whole_table_lines
from fishmort.data.tagging.tag_numbers import LEADING, PADDING
from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.recycling.estimators import MOST_REPORTS

# Empty classes cost the sampler nothing, and give simulated fish somewhere to go.
_LEAST_CLASSES = 20
_ALIASES = {
    "tag_id": COLUMNS["recaptures"]["tag_id"],
    "date": ["report_date", "catch_date", "recapture_date", *COLUMNS["tags"]["recapture_date"]],
}


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a whole number")
    return value


_Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_not_boolean)]


class _Batch(Schema):
    tagged: _Count | None = None
    reported: list[_Count] | None = None
    reported_more: _Count | None = None
    reports: Any = None
    columns: dict[str, str] = Field(default_factory=dict)
    duplicates: Literal["stop", "add"] = "stop"
    source: str = ""


class _Section(_Batch):
    reward: _Batch | None = None


@dataclass(frozen=True)
class Tags:
    """One batch of tags. `reported[i]` fish were reported i + 1 times.

    `reported_more` counts the fish beyond the last class, if that class is not the highest.
    """

    tagged: int
    reported: tuple[int, ...]
    reported_more: int | None = None
    source: str = ""

    @property
    def never(self) -> int:
        return self.tagged - sum(self.reported) - (self.reported_more or 0)

    @property
    def reports(self) -> int:
        """The number of reports; a lower limit where there are `reported_more`."""
        counts = [*self.reported, self.reported_more or 0]
        return sum(times * fish for times, fish in enumerate(counts, start=1))

    def _row(self, classes: int) -> Array:
        """Fish reported 0, 1, ... times, with NaN for classes that were not told apart."""
        row = np.full(classes, 0.0 if self.reported_more is None else np.nan)
        row[: 1 + len(self.reported)] = [self.never, *self.reported]
        return row

    def _with_row(self, row: Array) -> Tags:
        counts = row[~np.isnan(row)].astype(int)
        more = self.tagged - int(counts.sum())
        if more or self.reported_more is not None:
            return Tags(self.tagged, tuple(counts[1:].tolist()), more)
        return Tags(self.tagged, tuple(np.trim_zeros(counts[1:], "b").tolist()))

    def _spec(self) -> dict[str, Any]:
        spec = {**vars(self), "reported": list(self.reported)}
        return {key: value for key, value in spec.items() if value not in (None, "")}

    def __str__(self) -> str:
        names = {1: "once", 2: "twice"}
        parts = [
            f"{fish:,} {names.get(times, f'{times} times')}"
            for times, fish in enumerate(self.reported, start=1)
            if fish
        ]
        if self.reported_more:
            parts.append(f"{self.reported_more:,} more than {len(self.reported)} times")
        counts = f"reported: {', '.join(parts)}" if parts else "none reported"
        return counts + (f" (from {self.source})" if self.source else "")


@dataclass(frozen=True)
class ReportData:
    """The batches of tags that the study has: "standard", "reward", both or neither."""

    tags: dict[str, Tags]
    _lines: tuple[Line, ...] = field(default=(), compare=False)

    @property
    def _classes(self) -> int:
        return max([_LEAST_CLASSES, *(len(tags.reported) + 1 for tags in self.tags.values())])

    def _spec(self) -> dict[str, Any]:
        spec = {name: tags._spec() for name, tags in self.tags.items()}
        return {**spec.pop("standard", {}), **spec}


def read_reports(section: Mapping[str, Any], base: Path) -> ReportData:
    spec = _Section.parse(section, "data")
    lines: list[Line] = []
    tags = {"standard": _batch(spec, "data", base, lines)}
    if spec.reward is not None:
        tags["reward"] = _batch(spec.reward, "data.reward", base, lines)
    return ReportData({name: batch for name, batch in tags.items() if batch}, tuple(lines))


def _batch(spec: _Batch, key: str, base: Path, lines: list[Line]) -> Tags | None:
    counted = spec.reported is not None or spec.reported_more is not None
    if spec.tagged is None and spec.reports is None and not counted:
        return None
    if not spec.tagged:
        raise InputError(f"{key}.tagged: give the number of fish tagged, 1 or more.")
    if spec.reports is not None and not counted:
        reported, source = _tally(spec, key, base, lines)
    elif spec.reports is None and spec.reported is not None:
        reported, source = spec.reported, spec.source
    else:
        raise InputError(
            f"{key}: give either `reported`, the numbers of fish reported once, twice and so on "
            "([] for none), or `reports`, a table with one row for each report."
        )
    if spec.reported_more is None:
        reported = np.trim_zeros(reported, "b")
    if len(reported) > MOST_REPORTS:
        raise InputError(
            f"{key}.reported: has {len(reported)} classes, and the limit is {MOST_REPORTS}. "
            "Pool the highest under reported_more."
        )
    tags = Tags(spec.tagged, tuple(reported), spec.reported_more, source)
    if tags.never < 0:
        raise InputError(
            f"{key}: {tags.tagged - tags.never:,} fish were reported, but only {tags.tagged:,} "
            "were tagged. Check `tagged`; `reported` starts with the fish reported once."
        )
    return tags


def _tally(spec: _Batch, key: str, base: Path, lines: list[Line]) -> tuple[list[int], str]:
    expect = [name for ours, others in _ALIASES.items() for name in (ours, *others)]
    role = f"{key}.reports".removeprefix("data.")
    table = read_table(spec.reports, name=role, base=base, columns=spec.columns, expect=expect)
    for ours, others in _ALIASES.items():
        if found := [name for name in (ours, *others) if table.has(name)]:
            table = table.renamed({ours: found[0]})
    tags = _tag_numbers(table)
    if table.has("count") and (several := table.array("count", whole=True) != 1).any():
        raise table.error(
            int(np.argmax(several)),
            "count is not 1, but each row must be one report. Repeat the row, or give `reported`.",
        )
    source = f"{len(table):,} reports in {table.name}"
    if table.has("date"):
        source += _dates(table, tags, key, spec.duplicates)
    for reason, rows in table.skipped:
        if reason not in ("header", "blank row"):
            source += f"; {len(rows)} skipped as {reason}"
    times = tags.value_counts()
    if len(times) and times.iloc[0] > MOST_REPORTS:
        raise table.error(
            int(np.argmax(tags == times.index[0])),
            f"tag {times.index[0]!r:.60} has {times.iloc[0]:,} reports. Check that tag_id is the "
            "column of tag numbers, and remove the reports of unread tags.",
        )
    lines += whole_table_lines(role, table, "reports")
    return np.bincount(times.to_numpy(dtype=int))[1:].tolist(), source


def _tag_numbers(table: Table) -> pd.Series:
    """Tag numbers, whatever their case. Repeats carry the estimate, so doubt is an error."""
    tags = table.text("tag_id").astype("string").str.upper()
    if (blank := tags == "").any():
        raise table.error(
            int(np.argmax(blank)),
            f"{table.heading('tag_id')} is empty, so this report cannot be matched to a fish. "
            "Fill it in, or remove the row.",
        )
    if (rounded := tags.str.fullmatch(r"\d[.,]\d+E\+\d+")).any():
        raise table.error(
            int(np.argmax(rounded)),
            f"a spreadsheet has rounded the tag number to {tags[rounded].iloc[0]}. Save the "
            "column as text, from the original.",
        )
    bare = tags.str.replace(PADDING, "", regex=True).str.lstrip(LEADING)
    first = tags.groupby(bare).transform("first")
    if (unsure := first != tags).any():
        at = int(np.argmax(unsure))
        raise table.error(
            at, f"{tags[at]!r:.60} and {first[at]!r:.60} may be one tag. Write them alike if so."
        )
    return tags


def _dates(table: Table, tags: pd.Series, key: str, duplicates: str) -> str:
    """Refuse a catch that was entered twice, and say what period the reports cover."""
    dates, period = table.text("date"), ""
    with suppress(InputError):  # the order of day and month does not change the counts
        days = table.days("date")
        if len(known := days[~np.isnat(days)]):
            dates = dates.where(np.isnat(days), days.astype(str))
            period = f", dated {known.min()} to {known.max()}"
            if np.ptp(known) > np.timedelta64(366, "D"):
                period += ": over a year, so check that the catch is for the same period"
    repeated = pd.concat([tags, dates], axis=1).duplicated() & (dates != "")
    if duplicates == "stop" and repeated.any():
        at = int(np.argmax(repeated))
        raise table.error(
            at,
            f"tag {tags[at]!r:.60} is reported twice for {dates[at]!r:.60}. Remove the row if it "
            f'is one catch; if the fish was caught twice, set duplicates = "add" under [{key}].',
        )
    return period
