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
from fishmort.data.ledger import Line, ledger_frame, news, whole_table_lines
from fishmort.data.records.fish_numbers import fish_numbers
from fishmort.data.records.other_tables import ALIASES, expected
from fishmort.data.records.spare_columns import (
    may_count,
    named_as_count,
    whole_columns,
    with_aliases,
)
from fishmort.data.tables.filters import Where, columns_key, ignore_key, where_key
from fishmort.data.tables.layout import NO_VALUE
from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.recycling.estimators import MOST_REPORTS

# Empty classes cost the sampler nothing, and give simulated fish somewhere to go.
_LEAST_CLASSES = 20
_REPORTS = "reports?|times|(?:re)?captures|catches|times_?(?:caught|reported)"


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a whole number")
    return value


_Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_not_boolean)]


class _Batch(Schema):
    tagged: _Count | None = Field(default=None, description="The fish tagged before the season.")
    reported: list[_Count] | None = Field(
        default=None, description="The fish reported once, twice and so on."
    )
    reported_more: _Count | None = Field(
        default=None,
        description="The fish reported more often than the last class, if the top classes were "
        "pooled.",
    )
    reports: Any = Field(
        default=None,
        description="In place of `reported`, a table with a row for each report: `tag_id`, and "
        "any `date`.",
    )
    columns: dict[str, str] = columns_key()
    where: Where = where_key()
    ignore: list[str] = ignore_key()
    duplicates: Literal["stop", "add"] = Field(
        default="stop", description="What to do about two reports of one tag on one date."
    )
    source: str = Field(
        default="", description="Where the counts came from, for the printed model."
    )


class ReportKeys(_Batch):
    reward: _Batch | None = Field(default=None, description="The same keys, for reward tags.")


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
    spec = ReportKeys.parse(section, "data")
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
    role = f"{key}.reports".removeprefix("data.")
    expect = expected("reports")
    table = read_table(
        spec.reports, name=role, base=base, columns=spec.columns, expect=expect, where=spec.where
    )
    table = with_aliases(table, ALIASES["reports"], spec.ignore)
    tags = fish_numbers(table)
    _refuse_unmatched(table, tags)
    period = _dates(table, tags, key, spec.duplicates) if table.has("date") else ""
    counts = _reports_in_rows(table, tags, key)
    times = pd.Series(counts).groupby(tags).sum()
    if len(times) and times.max() > MOST_REPORTS:
        raise table.error(
            int(np.argmax(tags == times.idxmax())),
            f"tag {times.idxmax()!r:.60} has {times.max():,} reports. Check that tag_id is the "
            "column of tag numbers.",
        )
    own = whole_table_lines(role, table, "reports")
    lines += own
    # A saved fit keeps only the counts and this text, so the text says what was left out.
    source = [f"{counts.sum():,} reports in {table.name}{period}", *news(ledger_frame(own))]
    return np.bincount(times.to_numpy(dtype=int))[1:].tolist(), "; ".join(source)


def _refuse_unmatched(table: Table, tags: pd.Series) -> None:
    """Reports without a number can be taken neither for one fish nor for several."""
    lost = [row for reason, rows in table.skipped if reason == NO_VALUE for row in rows]
    unmatched = np.flatnonzero(tags == "")
    if not (count := len(lost) + len(unmatched)):
        return
    word = table.cells("tag_id")[unmatched[0]] if len(unmatched) else "not given"
    row, total = [*table.rows[unmatched], *lost][0], len(table) + len(lost)
    raise InputError(
        f"{table.name}, row {row}: {table.heading('tag_id')} is "
        f"{f'{word!r:.40}' if word else 'empty'}, so the report cannot be matched to a fish "
        f"({count:,} of the {total:,} reports). Fill in the numbers. Otherwise remove those rows, "
        f"and multiply these tags' reporting rate in [priors] by {1 - count / total:.3g}, the "
        "share that is left: removing them alone would make the fish seem to be caught less often."
    )


def _reports_in_rows(table: Table, tags: pd.Series, key: str) -> np.ndarray:
    """One report in each row, unless a table with a row for each fish counts them."""
    repeated = tags.duplicated(keep=False).to_numpy()
    if table.has("count"):
        counts = table.integers("count").to_numpy()
        if (unclear := repeated & (counts != 1)).any():
            heading = table.heading("count")
            raise table.error(
                int(np.argmax(unclear)),
                f"{heading} is not 1, and the tag has other rows, so it may number the reports or "
                f'count them. Give each tag one row, or add ignore = ["{heading}"] under [{key}].',
            )
        return counts
    name = named_as_count(table, _REPORTS)
    if name is None and not repeated.any():
        # Where no tag comes twice, the repeats may be in a column that mostly says 1.
        columns = whole_columns(table).items()
        name = next((n for n, values in columns if values.min() == np.median(values) == 1), None)
    if name:
        raise may_count(table, name, "count", "reports", key)
    return np.ones(len(table), np.int64)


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
