"""Capture histories, from a table or a MARK .inp file, reduced to an m-array."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import Schema
from fishmort.classic.captures import read_captures
from fishmort.classic.m_array import CAUGHT, MISSED, NO_SAMPLE, gaps_of_some, m_array
from fishmort.classic.mark_histories import read_mark_histories, refuse_live_dead, spaced
from fishmort.data import Table, TagData, read_table, read_tag_data
from fishmort.data.ledger import ASSUMED, Ledger
from fishmort.data.records.clock import full_year
from fishmort.data.records.headings import is_remark, year_columns
from fishmort.data.records.other_tables import ALIASES, expected
from fishmort.data.records.placeholders import placeholders
from fishmort.data.records.section import LATEST_YEAR, MAX_YEARS
from fishmort.data.records.spare_columns import (
    is_numbering,
    may_count,
    named_as_count,
    whole_columns,
    with_aliases,
)
from fishmort.data.tables.columns import normalise
from fishmort.data.tables.filters import Where, columns_key, ignore_key, where_key
from fishmort.data.tables.labels import MISSING, Labels
from fishmort.data.tables.mark_files import has_states
from fishmort.data.tables.sources import FileOptions, names_a_file
from fishmort.errors import InputError

_EXACT_DIGITS = 15  # all that a spreadsheet keeps of a number
_FEW_KINDS = 10  # a column with no more values than this may be a group
_FISH = "fish|individuals|animals|inds?"


class HistoryKeys(Schema):
    histories: Any = Field(
        description="A table (a path or a DataFrame) with a `history` for each fish and any "
        "`count`, or a MARK .inp file."
    )
    first_year: int | None = Field(
        None,
        ge=0,
        le=LATEST_YEAR,
        description="The year of the first occasion. By default histories start in year 1.",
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
    columns: dict[Literal["history", "count", "freq", "tag_id"], str] = columns_key()
    where: Where = where_key()
    ignore: list[str] = ignore_key()


def read_histories(spec: Mapping[str, Any], base: Path) -> TagData:
    """The releases and next recaptures in the `histories` or `captures` of a [data] table."""
    given = [key for key in ("histories", "captures", "releases", "recaptures") if key in spec]
    if len(given) > 1:
        raise InputError(f"data: give either `{given[0]}` or `{given[1]}`, not both.")
    if "captures" in spec:
        return read_captures(spec, base)
    section, notes = HistoryKeys.parse(spec, "data"), list[str]()
    source, mark_file = section.histories, None
    source = {"file": source} if isinstance(source, str | os.PathLike) else source
    options = FileOptions.parse(source, "data.histories") if names_a_file(source) else None
    if options and options.file.suffix.lower() == ".inp":
        if section.groups or section.columns or section.where or section.ignore or options.where:
            raise InputError(
                f"{options.file}: has no named columns. Name its groups with `group_names`."
            )
        table, fish, mark_file = read_mark_histories(options, base, section.group_names, notes)
        seen, first_year = _occasions(table, section.first_year, notes)
    else:
        table = _open(source, base, section)
        seen, first_year = _occasions(table, section.first_year, notes)
        fish = _fish(table, section, seen)
    _refuse_impossible(table, seen, fish)
    said_to_be_live = section.live_dead is False or (mark_file and mark_file.data_type)
    if table.has("history") and not said_to_be_live:
        refuse_live_dead(seen, fish, table.name, notes)
    ledger = Ledger(stop=True)
    ids = ledger.open("histories", table, "capture histories")
    ledger.set_aside(np.setdiff1d(ids, fish["row"][fish["count"] != 0]), "a count of zero")
    lines = [*ledger.lines(), *(("histories", "used", note, 0, table.name) for note in notes)]
    tables = m_array(spaced(seen, mark_file) if mark_file else seen, fish, first_year, table.name)
    return read_tag_data({**tables, "saved": {"ledger": lines}}, base)


def _open(source: Any, base: Path, section: HistoryKeys) -> Table:
    if section.group_names:
        raise InputError("data.group_names is for a MARK .inp file. Name columns with `groups`.")
    mapping = {str(ours): theirs for ours, theirs in section.columns.items()}
    expect = [*expected("histories"), *section.groups]
    table = read_table(
        source, name="histories", base=base, columns=mapping, expect=expect, where=section.where
    )
    stated = table.has("count")
    table = with_aliases(table, ALIASES["histories"], section.ignore)
    if not stated and table.has("count") and is_numbering(table.array("count")):
        raise may_count(table, "count", "count", "fish")
    if not len(table):
        raise InputError(f"{table.name}: has no capture histories under its header. Add them.")
    if len(year_columns(table)) < 2:
        table.require("history")
    return table


def _fish(table: Table, section: HistoryKeys, seen: np.ndarray) -> pd.DataFrame:
    """Each row's position, groups and count."""
    if table.has("tag_id"):
        tags = table.text("tag_id").str.upper()
        if (again := tags.duplicated().to_numpy() & ~placeholders(table)).any():
            at = int(again.argmax())
            raise table.error(at, f"tag {tags[at]!r:.40} has an earlier row. Merge the two.")
    fish = pd.DataFrame({"row": np.arange(len(table))})
    for name in section.groups:
        labels = Labels(numeric=True)
        codes = labels.codes(table.cells(name))
        if (codes == MISSING).any():
            raise table.error(
                int(codes.argmin()),
                f'{name} has no value. Fill it in, with "unknown" if it was not known at marking.',
            )
        fish[f"group:{normalise(name)}"] = labels.names(codes)
    return fish.assign(count=_counts(table, seen, section.groups))


def _counts(table: Table, seen: np.ndarray, groups: list[str]) -> np.ndarray:
    if table.has("count"):
        counts = table.integers("count", minimum=None).to_numpy()
        if (counts < 0).any():
            raise table.error(
                int(np.argmax(counts < 0)),
                "the count is negative. Correct it; or, if that marks fish that were not released "
                "again as in MARK, head the column `freq`.",
            )
        return counts
    if table.has("freq"):
        return table.integers("freq", minimum=None).to_numpy()
    if name := named_as_count(table, _FISH) or _count_of_a_tally(table, seen, groups):
        raise may_count(table, name, "count", "fish")
    return np.ones(len(table), dtype=np.int64)


def _count_of_a_tally(table: Table, seen: np.ndarray, groups: list[str]) -> str | None:
    """A column of whole numbers, beside histories that never repeat within a group."""
    if table.has("tag_id"):
        return None
    others = [name for name in table.unread() if not is_remark(name)]
    kinds = [name for name in others if len(table.peek(name).distinct[1]) <= _FEW_KINDS]
    for name in reversed(whole_columns(table)):
        if is_remark(name) and name not in ("total", "sum"):
            continue
        labels = [table.peek(other).distinct[0] for other in [*groups, *kinds] if other != name]
        if len(np.unique(np.column_stack([seen, *labels]), axis=0)) == len(table):
            return name
    return None


def _occasions(table: Table, first_year: int | None, notes: list[str]) -> tuple[np.ndarray, int]:
    """What befell each row's fish in each year, and the first of those years."""
    if table.has("history"):
        seen, start = _from_text(table, notes), 1
    else:
        seen, start = _from_columns(table)
    if not 2 <= seen.shape[1] <= MAX_YEARS:
        raise InputError(
            f"{table.name}: the histories have {seen.shape[1]} occasion(s). Give 2 to {MAX_YEARS}."
        )
    if first_year is None and start == 1:
        notes.append(f"{ASSUMED}years are numbered from 1: first_year names them")
    if first_year not in (None, start) and start > 1:
        raise InputError(f"data.first_year: the columns of {table.name} say {start}. Remove it.")
    return seen, start if first_year is None else first_year


def _from_text(table: Table, notes: list[str]) -> np.ndarray:
    cells = table.cells("history")
    codes, written = cells.distinct
    texts = [re.sub(r"[\s'\"=]", "", word) for word in written]
    if all(re.fullmatch(r"\d+\.0+", word) for word in texts):  # saved as decimal numbers
        texts = [word.partition(".")[0] for word in texts]

    def refuse(faulty: list[bool], fault: str) -> None:
        if any(faulty):
            at = int(np.argmax(np.array(faulty)[codes]))
            raise table.error(at, f"the history {cells[at]!r:.60} {fault}")

    if has_states(texts):
        raise InputError(
            f"{table.name}: the histories have states other than 0 and 1, and multistate models "
            "are not fitted. For survival over all states, write 1 for every live capture."
        )
    as_text = "Save the column as text."
    refuse(
        [not re.fullmatch(r"[01.]+", word) for word in texts],
        f"should hold only 1 (caught), 0 (not caught) and . (no sampling). {as_text}",
    )
    lengths = np.array(list(map(len, texts)))
    width = int(lengths.max())
    numeric = cells.stored is not None and np.isfinite(cells.stored).any()
    # A spreadsheet drops every leading zero, whereas a slip of the pen shortens one history.
    stripped = all(word[0] == "1" for word in texts) and (numeric or (lengths < width).sum() > 1)
    if numeric or (stripped and lengths.min() < width):
        refuse(list(lengths > _EXACT_DIGITS), f"is too long to survive as a number. {as_text}")
    if not stripped:
        usual = np.bincount(lengths[codes]).argmax()
        refuse(list(lengths != usual), f"does not have {usual} occasions like the others. Mend it.")
    elif lengths.min() < width:
        notes.append(f"{ASSUMED}{width} occasions, so leading zeros lost in saving were put back")
    meaning = {"0": MISSED, "1": CAUGHT, ".": NO_SAMPLE}
    return np.array([[meaning[c] for c in word.zfill(width)] for word in texts], np.int8)[codes]


def _from_columns(table: Table) -> tuple[np.ndarray, int]:
    years = year_columns(table)
    if max(years.values()) < 100 and any(np.diff(list(years.values())) < -50):
        years = {name: full_year(year) for name, year in years.items()}
    start, end = min(years.values()), max(years.values())
    if len(set(years.values())) < len(years) or end - start >= MAX_YEARS:
        raise InputError(
            f"{table.name}: head each column of captures with a year of its own, in four digits."
        )
    seen = np.full((len(table), end - start + 1), NO_SAMPLE, np.int8)
    dots = np.zeros(seen.shape, bool)
    for name, year in years.items():
        caught = table.array(name, minimum=0, optional=True, whole=True)
        if (caught > 1).any():
            message = f"{table.heading(name)} should be 1 (caught) or 0 (not caught). Correct it."
            raise table.error(int(np.argmax(caught > 1)), message)
        seen[:, year - start] = np.nan_to_num(caught, nan=NO_SAMPLE)
        dots[:, year - start] = table.cells(name).equals(".")
    if (unclear := gaps_of_some(seen) & ~(dots & (seen == MISSED).any())).any():
        row, occasion = np.argwhere(unclear)[0]
        raise table.error(
            int(row),
            f"occasion {occasion + 1} has no value, but other rows have one. Write 0 for a fish "
            "that was not caught, or a dot if it was not looked for.",
        )
    return seen, start


def _refuse_impossible(table: Table, seen: np.ndarray, fish: pd.DataFrame) -> None:
    counted = np.isin(np.arange(len(table)), fish["row"][fish["count"] != 0])
    if (never := counted & ~(seen == CAUGHT).any(axis=1)).any():
        raise table.error(
            int(never.argmax()),
            "the fish was never caught. Remove the row if it is a slip. If the rows are sites, "
            "these are occupancy data, which fishmort does not fit.",
        )
    if (seen == NO_SAMPLE).any() and not (seen == MISSED).any() and gaps_of_some(seen).any():
        raise InputError(
            f"{table.name}: the histories have dots but no zeros. A dot is an occasion on which "
            "the fish was not looked for: write 0 where it was not caught."
        )
