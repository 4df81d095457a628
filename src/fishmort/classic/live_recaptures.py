"""The [data] of a Cormack-Jolly-Seber model: captures or histories, as encounters."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import Spec
from fishmort.classic.capture_doubts import judge_captures, judge_histories
from fishmort.classic.m_array import m_array
from fishmort.classic.mark_histories import read_mark_histories, refuse_live_dead, spaced
from fishmort.data import Table, TagData, read_tag_data
from fishmort.data.doubts.tallies import (
    count_of_each_row,
    doubt_counts_beside_numbers,
    is_numbering,
)
from fishmort.data.ledger import SET_ASIDE
from fishmort.data.records.encounters import (
    ALIVE,
    HARVESTED,
    NOT_FOUND,
    NOT_SOUGHT,
    Encounters,
    yes_or_no,
)
from fishmort.data.records.headings import year_columns
from fishmort.data.records.histories import capture_marks, gaps_of_some
from fishmort.data.records.opening import Reader
from fishmort.data.records.section import MAX_YEARS, CommonKeys, TagFile
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.filters import Where, holds
from fishmort.data.tables.labels import MISSING, Labels
from fishmort.errors import InputError

# A year at either end with under these shares of the usual captures may be a slip of the pen.
_FEW, _FEW_AFTER_A_GAP = 0.1, 0.25


class LiveKeys(CommonKeys):
    histories: Any = Field(
        default=None,
        description="A table (a path or a DataFrame) with a `history` for each fish and any "
        "`count`, or a MARK .inp file.",
    )
    captures: Any = Field(
        default=None,
        description="A table with a row for each capture: `tag_id`, and a `date` or `year`.",
    )
    groups: list[str] = Field(
        default_factory=list, description="The columns by which rates may differ."
    )
    group_names: list[str] | None = Field(
        None,
        min_length=1,
        description='A name for each frequency in an .inp file. They form the group "group".',
    )
    live_dead: Literal[False] | None = Field(
        default=None,
        description="False says that every digit is a live capture, in histories that look like "
        "live-dead pairs.",
    )
    losses: Where | None = Field(
        default=None,
        description="With `captures`, the values in a column which mean that a fish was not put "
        "back alive.",
    )


def read_live_recaptures(spec: Spec, base: Path, intervals: object = None) -> TagData:
    """The releases and next recaptures in the `histories` or `captures` of a [data] table."""
    given = [key for key in ("histories", "captures", "releases", "recaptures") if key in spec]
    if len(given) > 1:
        raise InputError(f"data: give either `{given[0]}` or `{given[1]}`, not both.")
    reader = Reader(LiveKeys.parse(spec, "data"), base)
    others = {"captures": ("group_names", "live_dead"), "histories": ("losses",)}[given[0]]
    if stray := [key for key in others if getattr(reader.section, key) is not None]:
        raise InputError(f"data.{stray[0]} does not go with `{given[0]}`. Remove it.")
    with reader.reporting_problems():
        if "captures" in spec:
            encounters, name = _captures(reader)
        else:
            encounters, name = _histories(reader, intervals)
        tables = m_array(encounters, name)
    if reader.ends.by_level:  # the reader of cohorts knows which years each level then lacks
        tables["last_year"] = {}
        for key, level, end in sorted(reader.ends.of_levels(_levels(encounters)), reverse=True):
            tables["last_year"].setdefault(key.removeprefix("group:"), {})[level] = end.year
    return read_tag_data({**tables, "saved": {"ledger": reader.ledger.lines()}}, base)


def _captures(reader: Reader[LiveKeys]) -> tuple[Encounters, str]:
    ledger, tables = reader.ledger, reader.tables("captures")
    numbers = TagNumbers(tables, ledger, seen_again="captures")
    labels = {name: Labels(numeric=True) for name in reader.groups}
    parts = [_rows(reader, t, fish, labels) for t, fish in zip(tables, numbers.codes, strict=True)]
    caught = Encounters.join(parts)
    for table, part in zip(tables, parts, strict=True):
        judge_captures(reader, table, part, caught, numbers)

    # A capture that is left out counts as a miss, which lowers capture but leaves survival alone.
    unnumbered = caught["fish"] >= numbers.numbered
    caught = reader.set_aside(caught, unnumbered, "no tag number, so the capture counts as a miss")
    undated = np.isnan(caught["year"])
    if (undated_loss := undated & caught.are(HARVESTED)).any():
        place = ledger.where(caught["id"][undated_loss.argmax()])
        ledger.stop(f"{place}: the fish was lost, so it needs its year.")
    caught = reader.set_aside(caught, undated, "no date, so the capture counts as a miss")
    caught = _with_groups_at_marking(reader, caught.in_order(), labels)
    caught = _until_the_end(reader, caught)
    _check_years(reader, caught, tables[0].name)

    lost_in = caught.earliest([HARVESTED], numbers.size, "year")[caught["fish"]]
    if (later := caught["year"] > lost_in).any():
        at = int(later.argmax())
        ledger.stop(
            f"{ledger.where(caught['id'][at])}: tag {numbers.name(caught['fish'][at])!r:.40} was "
            f"not put back in {lost_in[at]:.0f}, yet is caught again. Correct the loss; or, if the "
            "tag went on another fish, give that a new number."
        )
    again = np.delete(caught["id"], caught.grouped(["fish", "year"])[1])
    ledger.used(again, "caught again in the same year, which counts once")
    return caught, tables[0].name


def _rows(
    reader: Reader[LiveKeys], table: Table, fish: np.ndarray, labels: dict[str, Labels]
) -> Encounters:
    table.require("tag_id", "year" if table.has("year") else "date")
    times = reader.clock.of_rows(table)
    if times.unreadable.any():
        at = int(times.unreadable.argmax())
        reader.ledger.stop(
            f"{table.where(at)}: {table.cells('date')[at]!r:.40} is not a date. Write it like "
            f"2007-04-21.{table.likewise(times.unreadable)}"
        )
    groups = {f"group:{name}": own.codes(table.cells(name)) for name, own in labels.items()}
    events = np.where(_losses(reader, table), HARVESTED, ALIVE)
    doubt_counts_beside_numbers(reader, "captures", table)
    ids = reader.ledger.open("captures", table, "captures")
    return Encounters.of_rows(ids, fish, events, times, **groups)


def _losses(reader: Reader[LiveKeys], table: Table) -> np.ndarray:
    """The captures after which the fish was not put back alive."""
    lost, losses = np.zeros(len(table), bool), reader.section.losses
    if losses is not None:
        for name, values in losses.items():
            column = dict(zip(table.headings, table.columns, strict=True)).get(name, name)
            lost |= holds(table, column, values, "losses")
        return lost
    for name, when_lost in (("released", 0), ("died", 1)):
        if table.has(name):
            lost |= yes_or_no(table, name, optional=True) == when_lost
    return lost


def _with_groups_at_marking(
    reader: Reader[LiveKeys], caught: Encounters, labels: dict[str, Labels]
) -> Encounters:
    """Each fish has the group of its first capture. A later one would pick out survivors."""
    fish, first = caught.grouped(["fish"])
    groups = {}
    for name, own in labels.items():
        codes = caught[f"group:{name}"][first]
        if (codes == MISSING).any():
            raise reader.ledger.error(
                caught["id"][first[codes.argmin()]],
                f"{name} has no value at the fish's first capture. Fill it in if it was known "
                'then, and otherwise write "unknown": a value from a later capture picks out '
                "survivors.",
            )
        groups[f"group:{name}"] = own.names(codes)[fish]
    return Encounters(caught, **groups)


def _check_years(reader: Reader[LiveKeys], caught: Encounters, name: str) -> None:
    """A mistyped year would add an occasion on which almost nothing is caught."""
    counts = pd.Series(caught["year"].astype(int)).value_counts().sort_index()
    if len(counts) < 2:
        raise InputError(f"{name}: survival needs captures of tagged fish in two years.")
    years = counts.index.tolist()
    ends = {
        "first_year": (
            reader.first_year("captures", reader.open("captures")[0].options),
            *years[:2],
        ),
        "last_year": (reader.last_year, years[-1], years[-2]),
    }
    for key, (given, year, beside) in ends.items():
        # A small first year adds only a small cohort, unless it lies far from the rest.
        is_far = abs(year - beside) > 2
        share = _FEW_AFTER_A_GAP if is_far else 0.0 if key == "first_year" else _FEW
        if given is None and counts[year] < share * counts.drop(year).median():
            message = (
                f"{reader.ledger.where(caught['id'][np.argmax(caught['year'] == year)])}: {year} "
                f"has only {counts[year]:,} capture(s), and {beside} has {counts[beside]:,}."
            )
            remedy = (
                f"Correct the year; or set {key} = {beside} under [data] to leave those out, or "
                f"{key} = {year} if that year was sampled like the others."
            )
            if is_far:
                reader.ledger.stop(f"{message} {remedy}")
            else:
                reader.ledger.doubt("captures", "record_span", message, remedy)
    if years[-1] - years[0] >= MAX_YEARS:
        raise InputError(
            f"{name}: the captures run from {years[0]} to {years[-1]}. Correct the years, and "
            "write each with four digits."
        )


def _histories(reader: Reader[LiveKeys], intervals: object) -> tuple[Encounters, str]:
    section, notes, mark_file = reader.section, list[str](), None
    options = reader.file_options("histories", section.histories)
    if options and options.file.suffix.lower() == ".inp":
        _refuse_names(section, options)
        table, fish, mark_file = read_mark_histories(
            options, reader.base, section.group_names, notes, intervals
        )
    else:
        table = _table_of_histories(reader)
    first = reader.first_year("histories", options)
    seen, start = capture_marks(table, first, notes)
    if mark_file is None:
        fish = _fish(reader, table)
    _refuse_impossible(table, seen, fish)
    said_to_be_live = section.live_dead is False or (mark_file and mark_file.data_type)
    if table.has("history") and not said_to_be_live:
        refuse_live_dead(seen, fish, table.name, notes)

    if mark_file is None:
        judge_histories(reader, table, seen, fish)
    ids = reader.ledger.open("histories", table, "capture histories")
    fish = fish[fish["count"] != 0]
    reader.ledger.set_aside(np.setdiff1d(ids, fish["row"]), "a count of zero")
    for note in notes:
        reader.ledger.note("histories", table.name, note)
    marks = (spaced(seen, mark_file) if mark_file else seen)[fish["row"]]
    # As in MARK, a negative count is of fish that were not put back at their last capture.
    lost = np.flatnonzero(fish["count"] < 0)
    marks[lost, -1 - (marks[lost, ::-1] == ALIVE).argmax(axis=1)] = HARVESTED
    known = {name: fish[name].to_numpy() for name in fish.columns.drop(["row", "count"])}
    counts = fish["count"].abs().to_numpy()
    found = Encounters.of_histories(
        ids[fish["row"]], np.arange(len(fish)), marks, count=counts, **known
    )
    found["year"] = start + found["occasion"]
    if first is not None and first > start:
        reader.ledger.note("histories", table.name, "occasions before first_year", SET_ASIDE)
    return _until_the_end(reader, found.take(found["year"] >= (first or 0))), table.name


def _refuse_names(section: LiveKeys, options: TagFile) -> None:
    named = (section.groups, section.columns, section.where, section.ignore, section.missing)
    if any(named) or options.where or options.ignore:
        raise InputError(
            f"{options.file}: has no named columns. Name its groups with `group_names`."
        )


def _table_of_histories(reader: Reader[LiveKeys]) -> Table:
    if reader.section.group_names:
        raise InputError("data.group_names is for a MARK .inp file. Name columns with `groups`.")
    table = reader.table("histories")
    if not len(table):
        raise InputError(f"{table.name}: has no capture histories under its header. Add them.")
    if len(year_columns(table)) < 2:
        table.require("history")
    return table


def _fish(reader: Reader[LiveKeys], table: Table) -> pd.DataFrame:
    """Each row's position, groups and count."""
    numbers = TagNumbers([table], reader.ledger)
    if numbers.repeated:
        again = pd.Index(numbers.codes[0]).duplicated()
        name = numbers.name(numbers.codes[0][again.argmax()])
        reader.ledger.stop(
            f"{table.where(int(again.argmax()))}: tag {name!r:.40} has an earlier row. Merge the "
            f"two.{table.likewise(again)}"
        )
    fish = pd.DataFrame({"row": np.arange(len(table))})
    for name in reader.groups:
        labels = Labels(numeric=True)
        codes = labels.codes(table.cells(name))
        if (codes == MISSING).any():
            raise table.error(
                int(codes.argmin()),
                f'{name} has no value. Fill it in, with "unknown" if it was not known at marking.',
            )
        fish[f"group:{name}"] = labels.names(codes)
    return fish.assign(count=_counts(reader, table).astype(np.int64))


def _counts(reader: Reader[LiveKeys], table: Table) -> np.ndarray:
    if table.has("count"):
        counts, heading = table.array("count", whole=True), table.heading("count")
        if (counts < 0).any():
            raise table.error(
                int(np.argmax(counts < 0)),
                "the count is negative. Correct it; or, if that marks fish that were not released "
                "again as in MARK, head the column `freq`.",
            )
        if heading.lower() != "count" and "count" not in reader.mapping and is_numbering(counts):
            raise InputError(
                f"{table.name}: {heading!r} may count the fish in each row, or number the rows. "
                f'Under [data], add columns = {{ count = "{heading}" }} or ignore = ["{heading}"].'
            )
        return counts
    if table.has("freq"):
        return table.array("freq", whole=True)
    if not table.has("tag_id"):
        return count_of_each_row(reader, "histories", table)
    doubt_counts_beside_numbers(reader, "histories", table)
    return np.ones(len(table))


def _refuse_impossible(table: Table, seen: np.ndarray, fish: pd.DataFrame) -> None:
    counted = np.isin(np.arange(len(table)), fish["row"][fish["count"] != 0])
    if (never := counted & ~(seen == ALIVE).any(axis=1)).any():
        raise table.error(
            int(never.argmax()),
            "the fish was never caught. Remove the row if it is a slip. If the rows are sites, "
            "these are occupancy data, which fishmort does not fit.",
        )
    if (seen == NOT_SOUGHT).any() and not (seen == NOT_FOUND).any() and gaps_of_some(seen).any():
        raise InputError(
            f"{table.name}: the histories have dots but no zeros. A dot is an occasion on which "
            "the fish was not looked for: write 0 where it was not caught."
        )


def _until_the_end(reader: Reader[LiveKeys], found: Encounters) -> Encounters:
    """The encounters up to the end of the study, and of their own group's record."""
    ends = reader.ends.of_levels(_levels(found))
    for key, name, end in [*ends, *([("", "", reader.ends.whole)] if reader.ends.whole else [])]:
        late = end.is_passed(found["year"], found["period"], found["day"])
        late &= found[key] == name if key else True
        if "occasion" not in found:
            found = reader.set_aside(found, late, f"after {end.key}")
        elif late.any():
            reader.ledger.note("histories", "", f"occasions after {end.key}", SET_ASIDE)
            found = found.take(~late)
    return found


def _levels(found: Encounters) -> dict[str, list[str]]:
    return {key: pd.unique(found[key]).tolist() for key in found if key.startswith("group:")}
