"""Program MARK's .inp files: their records, the data among those, and which format they are in.

A record ends in a semicolon, and a comment stands between /* and */.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishmort._files import PathLike
from fishmort.data.tables.text import decode, read_bytes
from fishmort.errors import InputError

_STATEMENT = re.compile(
    r"(?:comment|proc|title|glabel|icovariates?|time intervals?|strata)\b.*", re.IGNORECASE
)
_LABEL = re.compile(r"glabel ?\( ?(\d+) ?\) ?= ?(.+)", re.IGNORECASE)
_INTERVALS = re.compile(r"time intervals? ?=? ?(.*)", re.IGNORECASE)
_FITTED_TYPES = ("live", "dead", "brownie", "recovery")
# Patterns for the `etype` of a proc chmatrix statement, and for the headings of blocks of data.
_OTHER_FORMATS = {
    "occup": "occupancy",
    "strat|^ms|ms$": "multistate",
    "known": "known-fate",
    "nest": "nest survival",
    "robust|^rd": "robust design",
    "both|burnham|barker": "joint live and dead",
    "closed|huggins|het": "closed-population",
    "popan|jolly|pradel|link": "Jolly-Seber",
}
_WHAT_IS_READ = (
    "which fishmort does not read here. From MARK it reads live recaptures, dead recoveries, and "
    "known-fate histories that are given as data.known_fates."
)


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


@dataclass(frozen=True)
class MarkFile:
    """`records` are the data. `statements` has the line of each record that is not data."""

    name: str
    records: list[InpRecord]
    statements: np.ndarray
    labels: dict[int, str]  # of the groups, which count from 1
    groups: int | None  # how many, if the file says
    data_type: str  # MARK's etype in lower case, if the file gives it
    intervals: list[float]  # the years between occasions, if the file gives them

    @property
    def skipped(self) -> list[tuple[str, np.ndarray]]:
        """The statements, as `Table.skipped` lists them."""
        return [("note", self.statements)] if len(self.statements) else []


def read_mark_file(
    path: Path, name: str, encoding: str | None = None, *, gaps: bool = False, known: bool = False
) -> MarkFile:
    """Read a MARK file, and refuse a format that is not fitted.

    With `gaps`, occasions may be any time apart. With `known`, the data may be known fates.
    """
    records: list[InpRecord] = []
    statements: list[InpRecord] = []
    modelling = False
    for record in read_inp(path, encoding=encoding):
        text = " ".join(record.fields)
        # All that follows proc estimate describes MARK's model, in statements of many forms.
        modelling = modelling or text.lower().startswith("proc estimate")
        (statements if modelling or _STATEMENT.fullmatch(text) else records).append(record)
    if not records:
        raise InputError(f"{name}: holds statements but no data. Check the semicolons.")
    texts = [" ".join(record.fields) for record in statements]
    settings = _settings(texts)
    data_type = settings.get("etype", "")
    if data_type and data_type not in (*_FITTED_TYPES, *["known"] * known):
        raise _not_fitted(name, _format_named(data_type) or f"etype={data_type}")
    if any(text.lower().startswith("strata") for text in texts):
        raise _not_fitted(name, "multistate")
    _refuse_other_formats(name, records, statements)
    groups = settings.get("groups", "")
    return MarkFile(
        name=name,
        records=records,
        statements=np.array([record.line for record in statements], np.int64),
        labels={int(m[1]): m[2].strip("\"'") for m in map(_LABEL.fullmatch, texts) if m},
        groups=int(groups) if groups.isdecimal() else None,
        data_type=data_type,
        intervals=_intervals(name, statements, gaps),
    )


def has_states(histories: Iterable[str]) -> bool:
    """Whether histories are written with letters or digits that stand for states or places."""
    words = list(histories)
    stated = [word for word in words if re.search("[2-9A-Za-z]", word)]
    alike = len(set(map(len, words))) == 1 and all(re.fullmatch(r"[\w.]+", w) for w in words)
    # One odd history among many is a slip of the pen.
    return alike and len(stated) > 1 and 10 * len(stated) > len(words)


def _settings(statements: list[str]) -> dict[str, str]:
    text = " ".join(s.lower() for s in statements if s.lower().startswith("proc chmatrix"))
    return dict(re.findall(r"(\w+) ?= ?(\w+)", text))


def _format_named(word: str) -> str | None:
    return next((name for form, name in _OTHER_FORMATS.items() if re.search(form, word)), None)


def _refuse_other_formats(name: str, records: list[InpRecord], statements: list[InpRecord]) -> None:
    for record in records:
        if re.match(r"known.?fate|nest.?survival", " ".join(record.fields[:2]), re.IGNORECASE):
            raise _not_fitted(name, _format_named(record.fields[0].lower()) or "")
    for record in statements:
        # A remark with no semicolon of its own would take the next history with it.
        is_remark = record.fields[0].lower() in ("comment", "title") or _LABEL.match(
            record.fields[0]
        )
        model, tail = records[0].fields, record.fields[-len(records[0].fields) :]
        if is_remark and len(model) > 1 and _is_like(tail, model):
            raise InputError(
                f"{name}, line {record.line}: the statement runs on into {' '.join(tail)!r:.60}. "
                "End it with a semicolon."
            )
    if records[0].fields[0].lower() != "recovery" and has_states(r.fields[0] for r in records):
        raise _not_fitted(name, "multistate")


def _is_like(words: tuple[str, ...], record: tuple[str, ...]) -> bool:
    history = re.fullmatch(f"[01.]{{{len(record[0])}}}", words[0])
    return bool(history) and all(re.fullmatch(r"-?[\d.]+", word) for word in words[1:])


def _intervals(name: str, statements: list[InpRecord], gaps: bool) -> list[float]:
    for record in statements:
        if stated := _INTERVALS.fullmatch(" ".join(record.fields)):
            words = stated[1].replace(",", " ").split()
            if any(re.fullmatch(r"0+(\.0*)?", word) for word in words):
                raise _not_fitted(name, "robust design")
            allowed = r"\d\d?(\.\d*)?|\.\d+" if gaps else r"1(\.0*)?"
            if odd := [word for word in words if not re.fullmatch(allowed, word)]:
                apart = "under 100 years" if gaps else "one year"
                raise InputError(
                    f"{name}, line {record.line}: has a time interval of {odd[0]:.20}, but "
                    f"occasions must be {apart} apart. Pool the occasions into years."
                )
            return [float(word) for word in words]
    return []


def _not_fitted(name: str, what: str) -> InputError:
    return InputError(f"{name}: holds MARK's {what} data, {_WHAT_IS_READ}")
