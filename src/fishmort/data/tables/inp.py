"""Program MARK's .inp files: records that end in a semicolon, and /* comments */."""

import re
from pathlib import Path
from typing import NamedTuple

from fishmort._files import PathLike
from fishmort.data.tables.text import decode, read_bytes
from fishmort.errors import InputError


class InpRecord(NamedTuple):
    """One record of a MARK file: the line on which it starts, and its words."""

    line: int
    fields: tuple[str, ...]


def read_inp(path: PathLike, *, encoding: str | None = None) -> list[InpRecord]:
    """The records of a MARK .inp file, without comments or the closing semicolons."""
    name = Path(path).name
    text, _ = decode(read_bytes(Path(path), name), name, encoding)
    text = re.sub(r"\r\n?", "\n", text)
    text = re.sub(r"/\*.*?\*/", lambda c: " " + "\n" * c[0].count("\n"), text, flags=re.DOTALL)
    records: list[InpRecord] = []
    fields: list[str] = []
    start = 0
    for number, line in enumerate(text.split("\n"), start=1):
        if "/*" in line or "*/" in line:
            raise InputError(f"{name}, line {number}: a comment lacks its /* or its */. Add it.")
        for word in re.findall(r";|[^\s;]+", line):
            if word != ";":
                start = start if fields else number
                fields.append(word)
            elif fields:
                records.append(InpRecord(start, tuple(fields)))
                fields = []
    if fields:
        raise InputError(
            f"{name}, line {start}: the record has no closing semicolon. Add one, or put "
            "remarks between /* and */."
        )
    if not records:
        raise InputError(f"{name}: holds no records. Each ends with a semicolon.")
    return records
