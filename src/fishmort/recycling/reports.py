"""The [data] table of a recycling model: how many tagged fish were reported how many times."""

from __future__ import annotations

from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from fishmort._schema import PlainSpec, Spec
from fishmort.data import Table
from fishmort.data.doubts.evidence import holds_dates
from fishmort.data.doubts.tallies import count_of_each_row
from fishmort.data.doubts.unused import candidates, kinds_of_returns, name_column, toml
from fishmort.data.ledger import SET_ASIDE, Line, doubts, ledger_frame, news
from fishmort.data.records.encounters import REPORTED, Encounters, numbered_columns
from fishmort.data.records.opening import Reader
from fishmort.data.records.section import CommonKeys
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.layout import NO_VALUE
from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.recycling.estimators import MOST_REPORTS
from fishmort.recycling.other_seasons import (
    Dated,
    dates_of,
    doubt_earlier_seasons,
    doubt_several_seasons,
    role_of,
)

# Empty classes cost the sampler nothing, and give simulated fish somewhere to go.
_LEAST_CLASSES = 20
_OF_BOTH = ("encoding", "decimal", "date_order", "year_start", "first_year", "last_year", "end")


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a whole number")
    return value


_Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_not_boolean)]


class _Batch(CommonKeys):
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

    @property
    def _repeats(self) -> int:
        """The fish that are known to have been reported more than once."""
        return sum(self.reported[1:]) + (self.reported_more or 0) * bool(self.reported)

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

    def _spec(self) -> PlainSpec:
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

    def _spec(self) -> PlainSpec:
        spec = {name: tags._spec() for name, tags in self.tags.items()}
        if doubts(ledger_frame(list(self._lines))):
            spec["saved"] = {"ledger": [list(line) for line in self._lines]}
        return {**spec.pop("standard", {}), **spec}


def read_reports(section: Spec, base: Path) -> ReportData:
    spec = ReportKeys.parse(section, "data")
    lines = list(spec.saved.ledger) if spec.saved else []
    dated: list[Dated] = []
    tags = {"standard": _batch(spec, "data", base, lines, dated)}
    if spec.reward is not None:
        # How files are written, and the years of the study, hold for the reward tags too.
        shared = {key: getattr(spec, key) for key in spec.model_fields_set.intersection(_OF_BOTH)}
        own = {key: getattr(spec.reward, key) for key in spec.reward.model_fields_set}
        tags["reward"] = _batch(
            spec.reward.model_copy(update=shared | own), "data.reward", base, lines, dated
        )
    return ReportData({name: batch for name, batch in tags.items() if batch}, tuple(lines))


def _batch(
    spec: _Batch, key: str, base: Path, lines: list[Line], dated: list[Dated]
) -> Tags | None:
    counted = spec.reported is not None or spec.reported_more is not None
    if spec.tagged is None and spec.reports is None and not counted:
        return None
    if not spec.tagged:
        raise InputError(f"{key}.tagged: give the number of fish tagged, 1 or more.")
    if spec.reports is not None and not counted:
        reported, source = _tally(spec, key, base, lines, dated)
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


def _tally(
    spec: _Batch, key: str, base: Path, lines: list[Line], dated: list[Dated]
) -> tuple[list[int], str]:
    """The fish reported once, twice and so on, and where those numbers came from.

    The table's lines of the ledger are added to `lines`, and the dates of its reports to `dated`.
    """
    reader = Reader(spec, base, within=key)
    with reader.reporting_problems():
        table = reader.table("reports")
        dates = ["date"] * table.has("date") + numbered_columns(table, "reports", "date")
        if len(dates) < 2:  # otherwise each date is judged alone
            table = reader.until_the_end(table)
        table.require("tag_id")
        numbers = TagNumbers([table], reader.ledger, seen_again="reports")
        _refuse_unmatched(table, numbers.codes[0] >= numbers.numbered)
        reports = _encounters(reader, table, dates, numbers)
        _judge_columns(reader, table)
        times = np.bincount(reports["fish"], reports["count"], numbers.size).astype(int)
        if times.max(initial=0) > MOST_REPORTS:
            most = int(times.argmax())
            raise InputError(
                f"{numbers.place(most)}: tag {numbers.name(most)!r:.60} has {times[most]:,} "
                "reports. Check that tag_id is the column of tag numbers."
            )
        own_dates = dates_of(reader, table, reports)
        doubt_several_seasons(reader, own_dates, dated)
        doubt_earlier_seasons(reader, table, own_dates, int(np.sum(times > 1)))
    dated.append(own_dates)
    lines += (own := reader.ledger.lines())
    # A saved fit may keep only the counts and this text, so the text says what was left out.
    source = [f"{times.sum():,} reports in {table.name}{_period(reports['day'])}"]
    return np.bincount(times)[1:].tolist(), "; ".join(source + news(ledger_frame(own)))


def _refuse_unmatched(table: Table, unnumbered: np.ndarray) -> None:
    """Reports without a number can be taken neither for one fish nor for several."""
    lost = [row for reason, rows in table.skipped if reason == NO_VALUE for row in rows]
    unmatched = np.flatnonzero(unnumbered)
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


def _encounters(
    reader: Reader[_Batch], table: Table, dates: list[str], numbers: TagNumbers
) -> Encounters:
    """A report for each row, or for each date in a row that has a column for each report."""
    ids, fish = reader.ledger.open(role_of(reader), table, "reports"), numbers.codes[0]
    parts = [_on_dates(reader, table, column, ids, fish) for column in dates]
    if len(parts) > 1:
        reports = Encounters.join(parts)
        reports = _until_the_end(reader, table, reports.take(reports["written"] != ""))
        return _listed_once(reader, reports, numbers)
    reports = parts[0] if parts else Encounters.of_rows(ids, fish, REPORTED, None)
    reports["count"] = count_of_each_row(reader, "reports", table, "reports")
    repeated = np.bincount(fish, minlength=1)[fish] > 1
    if (unclear := repeated & (reports["count"] != 1)).any():
        heading = table.heading("count")
        raise table.error(
            int(np.argmax(unclear)),
            f"{heading} is not 1, and the tag has other rows, so it may number the reports or "
            f'count them. Give each tag one row, or add ignore = ["{heading}"] under '
            f"[{reader.within}].",
        )
    return _listed_once(reader, reports, numbers) if parts else reports


def _until_the_end(reader: Reader[_Batch], table: Table, reports: Encounters) -> Encounters:
    """The reports up to `last_year` or `end`, where one row may have some on each side."""
    reader.ends.require_one()
    if (end := reader.ends.whole) is None:
        return reports
    if (late := end.is_passed(reports["year"], reports["period"], reports["day"])).any():
        reason = f"reports after {end.key} ({late.sum():,})"
        reader.ledger.note(role_of(reader), table.name, reason, SET_ASIDE)
    return reports.take(~late)


def _on_dates(
    reader: Reader[_Batch], table: Table, column: str, ids: np.ndarray, fish: np.ndarray
) -> Encounters:
    """The reports in one column of dates. `written` is each date as ISO text, or as it stands."""
    written, times = table.text(column).to_numpy(object), None
    # The order of day and month changes the counts only where the record is cut short.
    with nullcontext() if reader.ends.whole else suppress(InputError):
        times = reader.clock.times(table.renamed({"report_date": column}), "report")
        days = table.days(column)
        written = np.where(np.isnat(days), written, days.astype(str))
    return Encounters.of_rows(ids, fish, REPORTED, times, written=written)


def _listed_once(reader: Reader[_Batch], reports: Encounters, numbers: TagNumbers) -> Encounters:
    """Refuse a catch that was entered twice."""
    repeated = reports["written"] != ""
    repeated[reports.grouped(["fish", "written"])[1]] = False
    if reader.section.duplicates == "stop" and repeated.any():
        at = int(np.argmax(repeated))
        others = f" ({repeated.sum():,} such reports in all)" if repeated.sum() > 1 else ""
        reader.ledger.stop(
            f"{reader.ledger.where(reports['id'][at])}: tag "
            f"{numbers.name(reports['fish'][at])!r:.60} is reported twice for "
            f"{reports['written'][at]!r:.60}{others}. Remove the row if it is one catch; if the "
            f'fish was caught twice, set duplicates = "add" under [{reader.within}].'
        )
    return reports


def _judge_columns(reader: Reader[_Batch], table: Table) -> None:
    """Name the unused columns that tell kinds of report apart, or that may hold more reports."""
    role, names = role_of(reader), candidates(reader, table)
    known = []
    with suppress(InputError):
        known = (
            [table.days("date").astype("datetime64[M]").view(int)]
            if names and table.has("date")
            else []
        )
    for heading, kinds in kinds_of_returns(table, names, known, np.ones(len(table))):
        message = (
            f"The column {heading!r:.40} of {table.name} is not used, and splits the reports into "
            f"{kinds.listing()}. Tags that are reported at different rates, as with a reward, "
            "pass for fish that differ in their chance of capture. Fish that were kept, or whose "
            "tags were cut off, make the recycling rate too low unless the priors allow for them."
        )
        remedy = (
            f"If it tells reward tags from others, keep one kind with where = "
            f"{toml({heading: kinds.words[0]})} or the like under [data], and give the other "
            "under [data.reward], each with its own number `tagged`. If it tells what became of "
            "the fish or its tag, keep every row, and give the share that were kept under "
            "hooking_mortality and the share of tags cut off as tag_removal, in [priors]."
        )
        name_column(reader, role, heading, message, remedy)
    for name in names:
        cells, heading = table.peek(name), table.heading(name)
        if cells.missing.mean() > 0.5 and holds_dates(cells):
            message = (
                f"The column {heading!r:.40} of {table.name} is not used, and has dates in "
                f"{(~cells.missing).sum():,} rows. If they are further reports, they are "
                "not counted."
            )
            remedy = "Head the columns of reports date_1, date_2 and so on, or give each a row."
            name_column(reader, role, heading, message, remedy)


def _period(days: np.ndarray) -> str:
    """What period the reports cover."""
    known = days[~np.isnan(days)].astype(np.int64).astype("datetime64[D]")
    return f", dated {known.min()} to {known.max()}" if len(known) else ""
