"""Program MARK's recovery matrices, as a table with a row for each cohort."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fishmort.data.columns import Column
from fishmort.data.inp import InpRecord, read_inp
from fishmort.data.table import Origin, Table
from fishmort.data.tagging.section import TagFile
from fishmort.errors import InputError

_HEADING = re.compile(r"recovery matrix(?: group ?= ?(\d+))?", re.IGNORECASE)


def read_recovery_matrices(base: Path, options: TagFile) -> Table:
    """Each matrix is a heading, a record of recoveries for each cohort, then one of releases."""
    origin = Origin(str(options.file), decimal=".")
    blocks: list[tuple[str, InpRecord, list[InpRecord]]] = []
    for record in read_inp(base / options.file, encoding=options.encoding):
        if heading := _HEADING.fullmatch(" ".join(record.fields)):
            blocks.append((heading[1] or str(len(blocks) + 1), record, []))
        elif blocks:
            blocks[-1][2].append(record)
        else:
            raise _fault(
                origin,
                record,
                'expected "recovery matrix group=1;". Capture histories are not read as tag '
                "returns: give a recovery matrix.",
            )
    first_year = 1 if options.first_year is None else options.first_year
    if options.first_year is None:
        origin = replace(origin, notes=("years are numbered from 1: first_year names them",))
    rows: list[list[str]] = []
    lines: list[int] = []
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
            rows.append(
                [group, str(first_year + index), released.fields[index], *padding, *cohort.fields]
            )
            lines.append(cohort.line)
        for record in records:
            if odd := [word for word in record.fields if not re.fullmatch(r"\d+", word)]:
                raise _fault(origin, record, f"{odd[0]!r:.40} is not a count. Correct it.")
    names = ["group", "release_year", "released", *(str(first_year + i) for i in range(width))]
    columns = [(n, Column.of_text(c)) for n, c in zip(names, zip(*rows, strict=True), strict=True)]
    frame = np.array([r.line for _, title, records in blocks for r in (title, records[-1])])
    return Table(origin, columns[len(blocks) == 1 :], np.array(lines), [("header", frame)])


def _fault(origin: Origin, record: InpRecord, message: str) -> InputError:
    return InputError(f"{origin.name}, line {record.line}: {message}")
