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
from fishmort.data import Table, TagData, read_inp, read_table, read_tag_data
from fishmort.data.columns import Column, normalise
from fishmort.data.sources import FileOptions, names_a_file
from fishmort.data.table import Origin
from fishmort.data.tagging.headings import is_remark, year_columns
from fishmort.data.tagging.labels import MISSING, Labels
from fishmort.data.tagging.ledger import Ledger
from fishmort.data.tagging.section import LATEST_YEAR, MAX_YEARS
from fishmort.errors import InputError

_ALIASES = {
    "history": ("ch", "capture_history", "encounter_history", "histories"),
    "count": ("n", "number"),
    "freq": ("frequency",),
    "tag_id": ("tag", "tag_number", "fish_id"),
}
_EXPECTED = [word for name, aliases in _ALIASES.items() for word in (name, *aliases)]
_EXACT_DIGITS = 15  # all that a spreadsheet keeps of a number
_MISSED, _CAUGHT, _NO_SAMPLE = 0, 1, -1


class _Section(Schema):
    histories: Any
    first_year: int | None = Field(None, ge=0, le=LATEST_YEAR)
    groups: list[str] = Field(default_factory=list)
    group_names: list[str] | None = Field(None, min_length=1)
    columns: dict[Literal["history", "count", "freq", "tag_id"], str] = Field(default_factory=dict)


def read_histories(spec: Mapping[str, Any], base: Path) -> TagData:
    """The releases and next recaptures in the `histories` of a [data] table."""
    if "releases" in spec or "recaptures" in spec:
        raise InputError("data: give either `histories`, or `releases` and `recaptures`, not both.")
    section, notes = _Section.parse(spec, "data"), list[str]()
    source = section.histories
    source = {"file": source} if isinstance(source, str | os.PathLike) else source
    options = FileOptions.parse(source, "data.histories") if names_a_file(source) else None
    if options and options.file.suffix.lower() == ".inp":
        table, fish = _from_mark(options, base, section, notes)
    else:
        table, fish = _from_table(source, base, section)
    seen, first_year = _occasions(table, section.first_year, notes)
    _refuse_impossible(table, seen, fish)
    ledger = Ledger(stop=True)
    ids = ledger.open("histories", table, "capture histories")
    ledger.set_aside(np.setdiff1d(ids, fish["row"][fish["count"] != 0]), "a count of zero")
    lines = [*ledger.lines(), *(("histories", "used", note, 0, table.name) for note in notes)]
    tables = _m_array(seen, fish[fish["count"] != 0], first_year, table.name)
    return read_tag_data({**tables, "saved": {"ledger": lines}}, base)


def _from_table(source: Any, base: Path, section: _Section) -> tuple[Table, pd.DataFrame]:
    """The table, and a frame of each row's position, count and groups."""
    if section.group_names:
        raise InputError("data.group_names is for a MARK .inp file. Name columns with `groups`.")
    mapping = {str(ours): theirs for ours, theirs in section.columns.items()}
    expect = [*_EXPECTED, *section.groups]
    table = read_table(source, name="histories", base=base, columns=mapping, expect=expect)
    for name, aliases in _ALIASES.items():
        if not table.has(name) and (alias := next(filter(table.has, aliases), None)):
            table = table.renamed({name: alias})
    if not len(table):
        raise InputError(f"{table.name}: has no capture histories under its header. Add them.")
    if len(year_columns(table)) < 2:
        table.require("history")
    if table.has("tag_id"):
        tags = table.text("tag_id")
        if (again := (tags.duplicated() & (tags != "")).to_numpy()).any():
            at = int(again.argmax())
            raise table.error(at, f"tag {tags[at]!r:.40} has an earlier row. Merge the two.")
    fish = pd.DataFrame({"row": np.arange(len(table)), "count": _counts(table)})
    for name in section.groups:
        labels = Labels(numeric=True)
        codes = labels.codes(table.cells(name))
        if (codes == MISSING).any():
            raise table.error(int(codes.argmin()), f"{name} has no value. Fill it in.")
        fish[f"group:{normalise(name)}"] = labels.names(codes)
    return table, fish


def _counts(table: Table) -> np.ndarray:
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
    if table.has("history") and not table.has("tag_id"):
        others = [name for name in table.unread() if name != "history" and not is_remark(name)]
        whole = [name for name in others if table.peek(name).matches(r"-?\d+").all()]
        kinds = [n for n in others if n not in whole and len(table.peek(n).distinct[1]) <= 10]
        codes = np.column_stack([table.peek(name).distinct[0] for name in ["history", *kinds]])
        if whole and len(np.unique(codes, axis=0)) == len(table):
            heading = table.heading(whole[0])
            raise InputError(
                f"{table.name}: no history is repeated, so {heading!r} may count the fish. If so, "
                f'add columns = {{ count = "{heading}" }} under [data]; if not, add a count column.'
            )
    return np.ones(len(table), dtype=np.int64)


def _from_mark(
    options: FileOptions, base: Path, section: _Section, notes: list[str]
) -> tuple[Table, pd.DataFrame]:
    """Each record is a history, a frequency for each group, then any covariates."""
    name = str(options.file)
    if section.groups or section.columns:
        raise InputError(f"{name}: has no named columns. Name its groups with `group_names`.")
    records = read_inp(base / options.file, encoding=options.encoding)
    if records[0].fields[0].lower() == "recovery":
        raise InputError(f'{name}: is a recovery matrix. Use kind = "brownie" and `recaptures`.')
    width = max(len(records[0].fields), 1 + len(section.group_names or [""]))
    for record in records:
        if len(record.fields) != width:
            raise InputError(
                f"{name}, line {record.line}: expected a history and {width - 1} number(s), but "
                f"found {len(record.fields) - 1}. Check the semicolons, and any `group_names`."
            )
    headings = ["history", *(f"frequency {place}" for place in range(1, width))]
    cells = [Column.of_text([r.fields[place] for r in records]) for place in range(width)]
    lines = np.array([record.line for record in records])
    table = Table(Origin(name, decimal="."), list(zip(headings, cells, strict=True)), lines, [])
    if not section.group_names and _may_hold_covariates(table, headings[1:]):
        raise InputError(
            f"{name}: the {width - 1} numbers after each history could be frequencies or "
            'covariates. Name each frequency under [data], as in group_names = ["all"] or '
            '["male", "female"]; the numbers after those are covariates, and are not used.'
        )
    names = section.group_names or [str(place) for place in range(1, width)]
    if len(set(names)) < len(names) or not all(names):
        raise InputError("data.group_names: give each group a name of its own.")
    counts = [table.integers(heading, minimum=None) for heading in headings[1 : len(names) + 1]]
    for heading in headings[len(names) + 1 :]:
        table.cells(heading)
    if covariates := width - 1 - len(names):
        notes.append(f"{covariates} individual covariate(s) not used")
    rows = np.tile(np.arange(len(table)), len(names))
    fish = pd.DataFrame({"row": rows, "count": np.concatenate(counts)})
    if len(names) > 1:
        fish["group:group"] = np.repeat(names, len(table))
    return table, fish


def _may_hold_covariates(table: Table, columns: list[str]) -> bool:
    """Frequencies are whole, and give either one group to a record or one record to a history."""
    if len(columns) == 1:
        return False
    if not all(table.peek(name).matches(r"-?\d{1,12}").all() for name in columns):
        return True
    numbers = np.array([table.peek(name).cells.to_pylist() for name in columns], dtype=np.int64)
    if ((numbers != 0).sum(axis=0) <= 1).all():
        return False
    single_fish = (np.abs(numbers).cumsum(axis=0) == 1).all(axis=1).any()
    keys = np.column_stack([table.peek("history").distinct[0], (numbers < 0).any(axis=0)])
    return bool(single_fish or len(np.unique(keys, axis=0)) < len(table))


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
        notes.append("years are numbered from 1: first_year names them")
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
        notes.append(f"leading zeros, lost in saving, were put back to give {width} occasions")
    meaning = {"0": _MISSED, "1": _CAUGHT, ".": _NO_SAMPLE}
    return np.array([[meaning[c] for c in word.zfill(width)] for word in texts], np.int8)[codes]


def _from_columns(table: Table) -> tuple[np.ndarray, int]:
    years = year_columns(table)
    start, end = min(years.values()), max(years.values())
    if len(set(years.values())) < len(years) or end - start >= MAX_YEARS:
        raise InputError(f"{table.name}: head each column of captures with a year of its own.")
    seen = np.full((len(table), end - start + 1), _NO_SAMPLE, np.int8)
    for name, year in years.items():
        caught = table.array(name, minimum=0, optional=True, whole=True)
        if (caught > 1).any():
            message = f"{table.heading(name)} should be 1 (caught) or 0 (not caught). Correct it."
            raise table.error(int(np.argmax(caught > 1)), message)
        seen[:, year - start] = np.nan_to_num(caught, nan=_NO_SAMPLE)
    return seen, start


def _refuse_impossible(table: Table, seen: np.ndarray, fish: pd.DataFrame) -> None:
    counted = np.isin(np.arange(len(table)), fish["row"][fish["count"] != 0])
    if (never := counted & ~(seen == _CAUGHT).any(axis=1)).any():
        raise table.error(int(never.argmax()), "the fish was never caught. Remove the row.")
    blank = seen == _NO_SAMPLE
    # Before a fish is first marked, a blank says the same as a zero.
    partial = blank & ~blank.all(axis=0) & (np.cumsum(seen == _CAUGHT, axis=1) > 0)
    if partial.any():
        row, occasion = np.argwhere(partial)[0]
        raise table.error(
            int(row),
            f"occasion {occasion + 1} is marked as not sampled, but other rows have it. Write 0 "
            "for a fish that was not caught.",
        )


def _m_array(seen: np.ndarray, fish: pd.DataFrame, first_year: int, name: str) -> dict[str, Any]:
    """The [data] table of the same study: each release, and when its fish were next caught."""
    keys = [column for column in fish if column.startswith("group:")]
    entry, occasion = np.nonzero(seen[fish["row"]] == _CAUGHT)
    events = fish.iloc[entry].reset_index(drop=True).assign(year=first_year + occasion)
    again = np.append(entry[1:] == entry[:-1], False)[: len(entry)]
    events["next"] = np.roll(events["year"], -1)
    events["fish"] = events["count"].abs()
    last_year = first_year + seen.shape[1] - 1
    # A negative count is of fish that were not put back at their last capture.
    released = events[(again | (events["count"] > 0)) & (events["year"] < last_year)]
    if released.empty:
        raise InputError(f"{name}: no fish was released before the last occasion. Check the file.")
    releases = released.groupby(["year", *keys], as_index=False)["fish"].sum()
    cells = [events[again].groupby(["year", *keys, "next"], as_index=False)["fish"].sum()]
    for year in first_year + np.flatnonzero((seen == _NO_SAMPLE).all(axis=0)):
        cells.append(releases[releases["year"] < year].assign(next=year, fish=np.nan))
    groups = {key: key.removeprefix("group:") for key in keys}
    cell = {"year": "release_year", "next": "recapture_year", "fish": "count", **groups}
    return {
        "releases": releases.rename(columns={"fish": "released", **groups}),
        "recaptures": pd.concat(cells, ignore_index=True).rename(columns=cell),
        "groups": list(groups.values()),
        "last_year": last_year,
    }
