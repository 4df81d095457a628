"""Program MARK's dead recoveries as a row for each cohort, and its known fates by time step."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from fishmort.data.ledger import ADDED_UP, ASSUMED
from fishmort.data.records.headings import COLUMNS, LABELS, year_columns
from fishmort.data.records.section import TagFile
from fishmort.data.tables.columns import Column
from fishmort.data.tables.mark_files import InpRecord, MarkFile, read_mark_file
from fishmort.data.tables.table import Origin, Table
from fishmort.errors import InputError

_HEADING = re.compile(r"recovery matrix(?: group ?= ?(\d+))?", re.IGNORECASE)
_FATE_PAIRS = re.compile(r"(?:[01]0)*(?:11(?:00)*)?")
_UNOBSERVED = "NA"
FROM_PAIRS = f"{ASSUMED}each pair of digits is one time_step, from the start of first_year"
# A cohort: its line, group and place among the years, then its release and recoveries as text.
_Cohort = tuple[int, str, int, list[str]]


def read_recovery_matrices(base: Path, options: TagFile, first: int | None) -> Table:
    """Read recovery matrices, or histories with a live and a dead mark for each year."""
    file = read_mark_file(base / options.file, str(options.file), options.encoding)
    return _as_matrix(file, first)


def history_column(table: Table) -> str | None:
    """The column of live-dead histories, if a table of returns has such and no times."""
    names = ("history", *COLUMNS["histories"]["history"])
    is_timed = any(name in LABELS - {"fleet"} for name in table.columns) or year_columns(table)
    return None if is_timed else next(filter(table.has, names), None)


def from_table_of_pairs(table: Table, history: str, first: int | None) -> Table:
    """Read live-dead histories from a table, with any `count` of each."""
    return _from_table(table, history, lambda file: _as_matrix(file, first))


def _from_table(table: Table, history: str, summed: Callable[[MarkFile], Table]) -> Table:
    words = table.text(history).str.replace(r"[\s'\"=]", "", regex=True).tolist()
    width = max(map(len, words), default=0)
    if all(word.startswith("1") for word in words):  # a spreadsheet drops leading zeros
        words = [word.zfill(width) for word in words]
    counts = table.integers("count").tolist() if table.has("count") else [1] * len(table)
    rows = zip(table.rows.tolist(), words, counts, strict=True)
    records = [InpRecord(row, (word, str(count))) for row, word, count in rows]
    if not records:
        raise InputError(f"{table.name}: has no histories under its header. Add them.")
    matrix = summed(MarkFile(table.name, records, np.zeros(0, int), {}, 1, "", []))
    matrix.skipped += table.skipped
    if unused := table.unused():
        note = f"{ASSUMED}fish are alike, whatever their {', '.join(unused)}"
        matrix.origin = replace(matrix.origin, notes=(*matrix.origin.notes, note))
    return matrix


def are_known_fates(histories: list[str]) -> bool:
    """Whether histories are pairs of 10 (lived), 11 (died) and 00, beyond any chance."""
    distinct = set(histories)
    is_varied = len(distinct) > 2 and any(word.rstrip("0").endswith("11") for word in distinct)
    is_varied &= any("101" in word for word in distinct)  # or else they may be dead recoveries
    return is_varied and all(_FATE_PAIRS.fullmatch(word) and len(word) > 4 for word in distinct)


def read_fate_pairs(base: Path, options: TagFile, steps: int, first: int | None) -> Table:
    """Read a MARK file of known fates. Its groups are pooled."""
    file = read_mark_file(base / options.file, str(options.file), options.encoding, known=True)
    if file.data_type not in ("", "known"):
        raise InputError(f"{file.name}: has etype={file.data_type}, not known fates. Check it.")
    return _as_fates(file, steps, first)


def fates_from_table(table: Table, steps: int, first: int | None) -> Table:
    """Read known-fate histories from a table, with any `count` of each."""
    return _from_table(table, "history", lambda file: _as_fates(file, steps, first))


def _as_fates(file: MarkFile, steps: int, first: int | None) -> Table:
    """The fish at risk in each time step, and their deaths."""
    origin, groups = Origin(file.name, decimal="."), _number_of_groups(file)
    width = len(file.records[0].fields[0])
    at_risk, deaths = np.zeros((2, width // 2), np.int64)
    for record in file.records:
        history, frequencies = record.fields[0], record.fields[1 : groups + 1]
        if len(history) != width or not _FATE_PAIRS.fullmatch(history):
            raise _fault(
                origin,
                record,
                f"{history!r:.40} is not {width // 2} pairs of 10 (lived), 11 (died) or 00 (not "
                "followed), with only 00 after a death. Correct it.",
            )
        if len(frequencies) < groups or not all(map(str.isdecimal, frequencies)):
            message = f"expected {groups} frequencies after the history, each a count. Correct it."
            raise _fault(origin, record, message)
        marks = sum(map(int, frequencies)) * np.array(list(history), int)
        at_risk, deaths = at_risk + marks[::2], deaths + marks[1::2]
    year, period = np.divmod(np.arange(len(at_risk)), steps)
    counts = {"year": year + (1 if first is None else first), "period": period + 1}
    counts |= {"at_risk": at_risk, "deaths": deaths}
    notes = [FROM_PAIRS] + [f"{ASSUMED}the {groups} groups share their rates"] * (groups > 1)
    lines = np.array([record.line for record in file.records])
    return Table(
        replace(origin, notes=tuple(notes)),
        [(name, Column.of_values(values.tolist())) for name, values in counts.items()],
        np.full(len(at_risk), lines[0]),
        [(ADDED_UP, lines[1:])] * (len(lines) > 1) + file.skipped,
    )


def _as_matrix(file: MarkFile, first: int | None) -> Table:
    origin = Origin(file.name, decimal=".")
    if _HEADING.fullmatch(" ".join(file.records[0].fields)):
        cohorts = _from_matrices(origin, file)
    else:
        groups = _number_of_groups(file)
        cohorts = _from_pairs(origin, file, groups)
        if not file.groups and len(file.records[0].fields) > 2:
            note = f"{ASSUMED}after each history, {groups} of the columns count fish"
            origin = replace(origin, notes=(note,))
    if not cohorts:
        raise InputError(f"{file.name}: no fish were released. Check the frequencies.")
    first_year = 1 if first is None else first
    if first is None:
        note = "years are numbered from 1: first_year names them"
        origin = replace(origin, notes=(*origin.notes, note))
    rows = [
        [file.labels.get(int(group), group), str(first_year + index), *cells]
        for _, group, index, cells in cohorts
    ]
    years = (str(first_year + index) for index in range(len(rows[0]) - 3))
    names = ["group", "release_year", "released", *years]
    columns = [(n, Column.of_text(c)) for n, c in zip(names, zip(*rows, strict=True), strict=True)]
    is_grouped = len({group for _, group, _, _ in cohorts}) > 1
    # Each record that does not stand for a cohort is still part of the data, like a header.
    rest = [record.line for record in file.records]
    for line, *_ in cohorts:
        if line in rest:
            rest.remove(line)
    is_matrix = _HEADING.fullmatch(" ".join(file.records[0].fields))
    skipped = [("header" if is_matrix else ADDED_UP, np.array(rest))] if rest else []
    lines = np.array([line for line, *_ in cohorts])
    return Table(origin, columns if is_grouped else columns[1:], lines, skipped + file.skipped)


def _from_matrices(origin: Origin, file: MarkFile) -> list[_Cohort]:
    """Each matrix is a heading, a record of recoveries for each cohort, then one of releases."""
    blocks: list[tuple[str, InpRecord, list[InpRecord]]] = []
    for record in file.records:
        if heading := _HEADING.fullmatch(" ".join(record.fields)):
            blocks.append((heading[1] or str(len(blocks) + 1), record, []))
        else:
            blocks[-1][2].append(record)
    found: list[_Cohort] = []
    for group, title, records in blocks:
        if len(records) < 2:
            raise _fault(origin, title, "the matrix needs its recoveries and then its releases.")
        *cohorts, released = records
        width = len(blocks[0][2][0].fields)
        if len(released.fields) != len(cohorts) or len(cohorts) > width:
            raise _fault(
                origin,
                released,
                f"the last record must give the number released in each of the {len(cohorts)} "
                f"cohorts above it, but has {len(released.fields)} numbers. Check the semicolons.",
            )
        for index, cohort in enumerate(cohorts):
            # Cells before release are left out, or are written as zeros.
            if len(cohort.fields) not in (width, width - index):
                message = f"expected {width - index} recoveries but found {len(cohort.fields)}."
                raise _fault(origin, cohort, f"{message} Write 0 for a year with none.")
            padding = [""] * (width - len(cohort.fields))
            cells = [_UNOBSERVED if word == "." else word for word in cohort.fields]
            found.append((cohort.line, group, index, [released.fields[index], *padding, *cells]))
        for record in records:
            allowed = r"\d+" if record is released else r"\d+|\.|-1"
            if odd := [word for word in record.fields if not re.fullmatch(allowed, word)]:
                raise _fault(origin, record, f"{odd[0]!r:.40} is not a count. Correct it.")
    return found


def _from_pairs(origin: Origin, file: MarkFile, groups: int) -> list[_Cohort]:
    """Add up histories such as 100001, in which each year has a release and a recovery."""
    years = len(file.records[0].fields[0]) // 2
    released = np.zeros((groups, years), np.int64)
    recovered = np.zeros((groups, years, years), np.int64)
    dotted = np.zeros(recovered.shape, bool)
    lines: dict[tuple[int, int], int] = {}
    for record in file.records:
        history, frequencies = record.fields[0], record.fields[1 : groups + 1]
        if fault := _fault_of_pairs(history, years):
            raise _fault(origin, record, fault)
        if len(frequencies) < groups or not all(map(str.isdecimal, frequencies)):
            message = f"expected {groups} frequencies after the history, each a count. Correct it."
            raise _fault(origin, record, message)
        start, dead = history[::2].index("1"), history[1::2]
        for group, fish in enumerate(map(int, frequencies)):
            if fish:
                lines.setdefault((group, start), record.line)
                released[group, start] += fish
                recovered[group, start] += [fish * (mark == "1") for mark in dead]
                dotted[group, start] |= [mark == "." for mark in dead]
    if (dotted & (recovered > 0)).any():
        raise InputError(
            f"{file.name}: a year has a dot in some histories of a cohort, and recoveries in "
            "others. A year is observed for the whole cohort or not at all. Correct it."
        )
    cells = np.where(dotted, _UNOBSERVED, recovered.astype(str))
    return [
        (line, str(group + 1), start, [str(released[group, start]), *cells[group, start].tolist()])
        for (group, start), line in sorted(lines.items())
    ]


def _fault_of_pairs(history: str, years: int) -> str:
    live, dead = history[::2], history[1::2]
    if not re.fullmatch(r"[01.]+", history):
        return 'expected "recovery matrix group=1;", or a history of 0 and 1 such as 100001.'
    if len(history) != 2 * years:
        return (
            "the histories do not all have a live and a dead mark for each year. If they are "
            'capture histories of live fish, use kind = "cjs".'
        )
    if live.count("1") != 1 or dead.count("1") > 1 or 0 <= dead.find("1") < live.find("1"):
        return (
            f"{history!r:.40} is not one release and at most one recovery after it. Joint live and "
            'dead data are not fitted. For capture histories of live fish, use kind = "cjs".'
        )
    return ""


def _number_of_groups(file: MarkFile) -> int:
    """How many columns are frequencies. Those after them are covariates of single fish."""
    if file.groups or file.labels:
        return file.groups or max(file.labels)
    rows = [record.fields[1:] for record in file.records]
    whole = 0
    while all(len(row) > whole and row[whole].isdecimal() for row in rows):
        whole += 1
        if all(sum(map(int, row[:whole])) == 1 for row in rows):
            break
    return max(whole, 1)


def _fault(origin: Origin, record: InpRecord, message: str) -> InputError:
    return InputError(f"{origin.name}, line {record.line}: {message}")
