"""From a path, a workbook, a DataFrame or a mapping to a Table."""

import datetime
import os
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import Schema
from fishmort.data.tables import layout, row_names, text, workbook
from fishmort.data.tables.columns import Column, cell_text, key
from fishmort.data.tables.dates import DateOrder
from fishmort.data.tables.filters import Where, rows_where
from fishmort.data.tables.numerals import DecimalMark
from fishmort.data.tables.table import Origin, Table
from fishmort.errors import InputError


class FileOptions(Schema):
    """A file, with whatever cannot be told from its contents."""

    file: Path = Field(
        description="The path. Give this and any of the keys below in place of a table's path."
    )
    sheet: str | int | None = Field(
        default=None,
        description="A workbook's sheet, by name or by place from 1. By default it is the one "
        "named after the table, or the only likely one.",
    )
    encoding: str | None = Field(
        default=None, description='A code page, such as "cp1251". By default it is detected.'
    )
    delimiter: str | None = Field(
        None,
        min_length=1,
        max_length=1,
        pattern=r'[^"\r\n]',
        description="The character between cells. By default it is detected.",
    )
    decimal: DecimalMark | None = Field(
        default=None, description="The decimal mark. By default it is detected."
    )
    date_order: DateOrder | None = Field(
        default=None,
        description='The order of day, month and year, or "excel" for Excel\'s day numbers. By '
        "default it is detected.",
    )
    header_row: int | None = Field(
        None, ge=1, description="The row of the column names, from 1. By default it is detected."
    )
    columns: dict[str, str] = Field(
        default_factory=dict, description="As `data.columns`, for this file alone."
    )
    where: Where = Field(default_factory=dict, description="As `data.where`, for this file alone.")


class _Filter(Schema):
    where: Where


def names_a_file(source: object) -> bool:
    """Whether the source is a table of file options, rather than of columns."""
    if not isinstance(source, Mapping) or _is_one_row(source):
        return False
    return any(isinstance(value, str | os.PathLike) for value in source.values())


def as_columns(source: Any) -> Any:
    """R hands over a column of one cell as the cell alone. This makes it a column again."""
    if isinstance(source, Mapping) and _is_one_row(source):
        return {heading: [cell] for heading, cell in source.items()}
    return source


def _is_one_row(source: Mapping[Any, Any]) -> bool:
    cells = [x for x in source.values() if not isinstance(x, str)]
    is_cell = [x is None or isinstance(x, Real | datetime.date) for x in cells]
    return bool(cells) and all(is_cell) and not source.keys() & FileOptions.model_fields.keys()


def read_table(
    source: Any,
    *,
    name: str,
    base: Path,
    columns: Mapping[str, str] | None = None,
    expect: Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
) -> Table:
    """Read one table, however it was saved.

    Parameters
    ----------
    source : path, mapping or DataFrame
        A path (delimited text or a workbook); a mapping with `file` and any of `sheet`,
        `encoding`, `delimiter`, `decimal`, `date_order`, `header_row`, `columns` and `where`;
        a DataFrame; or a mapping from column names to lists.
    name : str
        The table's key in the model file.
    base : Path
        The folder to which paths are relative.
    columns : mapping, optional
        The user's name for each of our columns.
    expect : sequence of str, optional
        Names that tell the header from title rows.
    where : mapping, optional
        The value, or list of values, that a row must have in each column, as in
        ``{"species": "pike"}``. The other rows are listed in the table's `skipped`.

    Returns
    -------
    Table
    """
    mapping = dict(columns or {})
    conditions = dict(_Filter.parse({"where": where or {}}, "data").where)
    if isinstance(source, str | os.PathLike):
        source = {"file": source}
    if names_a_file(source):
        options = FileOptions.parse(source, f"data.{name}")
        mapping |= options.columns
        conditions |= options.where
        wanted = {key(word) for word in (*expect, *mapping, *mapping.values(), *conditions)}
        table = _from_file(options, name, Path(base), wanted)
    elif isinstance(source, pd.DataFrame):
        table = _from_frame(source, name)
    elif isinstance(source, Mapping):
        table = _from_lists(source, name)
    else:
        raise InputError(
            f"data.{name}: expected the path of a file, a table such as "
            f'{{ file = "tags.xlsx", sheet = "{name}" }} or a DataFrame, not {source!r:.60}.'
        )
    row_names.pass_over_row_numbers(table)
    return rows_where(table, conditions, mapping).renamed(mapping)


def _from_file(options: FileOptions, role: str, base: Path, wanted: Collection[str]) -> Table:
    name = str(options.file)
    raw = text.read_bytes(base / options.file.expanduser(), name)
    content, delimiter, date_order = "", "", options.date_order
    if raw.startswith(workbook.SIGNATURES):
        cells, name, notes, from_1904 = workbook.read_sheet(raw, name, options.sheet, role, wanted)
        if from_1904 and date_order == "excel":
            date_order = "excel1904"
    elif options.sheet is not None:
        raise InputError(f"{name}: not a workbook, so it has no sheets. Remove `sheet`.")
    else:
        content, notes = text.decode(raw, name, options.encoding)
        cells, delimiter = text.split(
            content, name, options.delimiter, lambda row: layout.header_score(row, wanted)
        )
    if all(column.blank.all() for column in cells):
        raise InputError(f"{name}: is empty. It needs a header row, and the data under it.")
    size = len(cells[0])
    if options.header_row is None:
        header, headings = layout.find_header(cells, wanted)
    elif options.header_row <= size:
        header = [options.header_row - 1]
        headings = [column[header[0]] for column in cells]
    else:
        raise InputError(f"{name}: has {size} rows, so header_row cannot be {options.header_row}.")
    if len(faulty := Column.of_text(headings).errors):
        raise InputError(
            f"{name}, row {header[-1] + 1}: the heading of column {faulty[0] + 1} is a formula "
            "with an error, or with no stored value. Type the heading in."
        )
    if content and row_names.lack_a_heading(content, name, delimiter, cells, header[-1]):
        headings = ["", *headings[:-1]]
    above = np.arange(header[0])
    titled = np.logical_or.reduce([~column.blank[above] for column in cells])
    skipped = [
        ("title row", above[titled] + 1),
        ("blank row", above[~titled] + 1),
        ("header", np.array(header) + 1),
    ]
    body = np.arange(header[-1] + 1, size)
    origin = Origin(name, delimiter, options.decimal, date_order, tuple(notes), role)
    return _tidy(
        origin, headings, [column.after(header[-1]) for column in cells], body + 1, skipped
    )


def _tidy(
    origin: Origin,
    headings: list[str],
    cells: list[Column],
    rows: np.ndarray,
    skipped: list[tuple[str, np.ndarray]],
) -> Table:
    others = layout.other_rows(cells, headings) if cells else {}
    skipped = [*skipped, *((reason, rows[mask]) for reason, mask in others.items())]
    keep = np.flatnonzero(~np.logical_or.reduce([np.zeros(len(rows), bool), *others.values()]))
    if len(keep) < len(rows):
        cells, rows = [column.take(keep) for column in cells], rows[keep]
    last = max((i for i, heading in enumerate(headings) if heading), default=len(headings))
    for column in cells[last + 1 :] if origin.delimiter in (",", " ") else []:
        # An unquoted 1,234 spills into a cell with no heading, and would be read as 1.
        spilled = np.flatnonzero(
            column.matches(r"[\d.]+") | (origin.delimiter == " ") & ~column.blank
        )
        if len(spilled):
            raise InputError(
                f"{origin.name}, row {rows[spilled[0]]}: has more cells than the header has names. "
                f"Put quotes round any value that holds {origin.delimiter!r}, or name every column."
            )
    named = [
        (heading or f"column {place}", column)
        for place, (heading, column) in enumerate(zip(headings, cells, strict=True), start=1)
        if heading or not column.blank.all()
    ]
    return Table(origin, named, rows, [(why, at) for why, at in skipped if len(at)])


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    series = [(level, frame.index.get_level_values(level).to_series()) for level in levels]
    series += [(heading, frame.iloc[:, place]) for place, heading in enumerate(frame.columns)]
    headings = [cell_text(h[-1] if isinstance(h, tuple) else h) for h, _ in series]
    cells = [Column.of_series(values) for _, values in series]
    return _tidy(Origin(f"the {name} table"), headings, cells, np.arange(len(frame)) + 1, [])


def _from_lists(lists: Mapping[Any, Any], name: str) -> Table:
    origin = Origin(f"the {name} table")
    lists = as_columns(lists)
    lengths = {
        len(values) if isinstance(values, Collection) and not isinstance(values, Mapping) else -1
        for values in lists.values()
    }
    if len(lengths) > 1 or -1 in lengths:
        raise InputError(f"{origin.name}: give `file`, or each column as a list of one length.")
    named = [(cell_text(h), Column.of_values(list(v), literal=True)) for h, v in lists.items()]
    return Table(origin, named, np.arange(max(lengths, default=0)) + 1, [])
