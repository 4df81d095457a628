"""Telling from a table's columns which part it plays in a study."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fishmort.data.records import headings
from fishmort.data.tables import text, workbook
from fishmort.data.tables.mark_files import read_mark_file
from fishmort.data.tables.sources import read_table
from fishmort.data.tables.table import Table

_ROLES = (*headings.TAGGING_ROLES, "histories", "captures", "reports", "catches", "moments")
_EXPECTED = [word for role in _ROLES for word in headings.expected(role)]
# Words in the name of a file or sheet. They choose only among roles that its columns allow.
_NAMED = {
    "reports": "report",
    "recaptures": "recap|return|recover",
    "releases": "releas|tagged|tagging|marked|marking",
    "captures": "captur",
}


@dataclass(frozen=True)
class Recognised:
    """A file or a sheet. `role` is its key under [data], or "" if that cannot be told."""

    path: Path
    sheet: str | None
    role: str
    rows: int
    columns: dict[str, str] = field(default_factory=dict)  # the user's name for each of ours
    others: list[str] = field(default_factory=list)  # the headings that are not used
    table: Table | None = None  # with our names; a MARK file has none


def recognise(paths: list[Path]) -> list[Recognised]:
    """What each file holds, or each visible sheet of a workbook."""
    opened = [(path, *entry) for path in paths for entry in _tables_in(path)]
    found = [_recognised(*entry) for entry in opened]
    # Of several lists of tags and plain dates, the longest is that of the releases.
    listed = [at for at, item in enumerate(found) if item.role in ("recaptures", "reports")]
    if len(listed) > 1 and not any(item.role == "releases" for item in found):
        longest = max(listed, key=lambda at: found[at].rows)
        path, sheet, table = opened[longest]
        is_named = re.search(_NAMED["recaptures"], f"{path.stem} {sheet}".lower())
        if table is not None and not is_named and _is_first_marking(table):
            found[longest] = _described(path, sheet, "releases", table)
    roles = {item.role for item in found}
    if "releases" in roles and "recaptures" not in roles:
        # Beside releases, a list of tags is of those that came back.
        found = [
            _described(path, sheet, "recaptures", table)
            if table is not None and item.role in ("tags", "reports", "captures")
            else item
            for item, (path, sheet, table) in zip(found, opened, strict=True)
        ]
    return found


def _tables_in(path: Path) -> list[tuple[str | None, Table | None]]:
    if path.suffix.lower() == ".inp":
        return [(None, None)]
    raw = text.read_bytes(path, str(path))
    titles = workbook.sheet_titles(raw) if raw.startswith(workbook.SIGNATURES) else []
    sheets: list[str | None] = [*titles] or [None]
    sources = [{"file": path, "sheet": sheet} for sheet in sheets]
    return [
        (sheet, read_table(source, name="table", base=Path(), expect=_EXPECTED))
        for sheet, source in zip(sheets, sources, strict=True)
    ]


def _recognised(path: Path, sheet: str | None, table: Table | None) -> Recognised:
    if table is None:
        return _of_mark(path)
    roles = [role for role, fits in _TESTS.items() if fits(_as(role, table))]
    if roles and roles[0] in _NAMED:
        for name in (path.stem, sheet or ""):
            roles = [r for r in _NAMED if r in roles and re.search(_NAMED[r], name.lower())] + roles
    return _described(path, sheet, roles[0] if roles else "", table)


def _of_mark(path: Path) -> Recognised:
    records = read_mark_file(path, str(path), gaps=True).records
    words = [record.fields[0] for record in records]
    in_pairs = all(re.fullmatch("(00)*1(1(00)*|0(00)*(01(00)*)?)", word) for word in words)
    is_dead = words[0].lower() == "recovery" or (in_pairs and len(words[0]) > 2)
    return Recognised(path, None, "recaptures" if is_dead else "histories", len(records))


def _described(path: Path, sheet: str | None, role: str, table: Table) -> Recognised:
    if not role:
        return Recognised(path, sheet, "", len(table), others=table.headings)
    table = _as(role, table)
    ours = {*headings.COLUMNS.get(role, ()), "year", "date", "group"}
    years = headings.year_columns(table) if role in ("recaptures", "histories") else {}
    named = sorted(
        filter(table.has, ours), key=lambda n: (table.headings.index(table.heading(n)), n)
    )
    columns = {name: table.heading(name) for name in named}
    columns |= {str(year): table.heading(name) for name, year in years.items()}
    unread = set(table.unread())
    others = [
        heading
        for name, heading in zip(table.columns, table.headings, strict=True)
        if heading not in columns.values() and name in unread
    ]
    return Recognised(path, sheet, role, len(table), columns, others, table)


def _as(role: str, table: Table) -> Table:
    """The table with the names that the reader of this role would give its columns."""
    return headings.with_our_names(table, role, {}, [])


def _has_time(table: Table, event: str) -> bool:
    return table.has(f"{event}date") or table.has(f"{event}year")


def _is_histories(table: Table) -> bool:
    years = headings.year_columns(table)
    binary = all((table.peek(y).matches("[01]") | table.peek(y).missing).all() for y in years)
    return table.has("history") or (len(years) > 1 and binary and not _is_matrix(table))


def _is_matrix(table: Table) -> bool:
    named = _as("recaptures", table)
    return any(map(named.has, ("released", "release_year", "year")))


def _is_tags(table: Table) -> bool:
    """Releases and returns in one table, in which some fish have not come back."""
    if not _has_time(table, "release_"):
        return False
    times = [name for name in ("recapture_date", "recapture_year") if table.has(name)]
    if table.has("count") and not table.has("tag_id"):
        return False
    if not times:
        return table.has("recaptured") and table.has("tag_id")
    return bool(np.logical_and.reduce([table.peek(name).missing for name in times]).any())


def _is_recaptures(table: Table) -> bool:
    if len(headings.year_columns(table)) > 1 or _has_time(table, "recapture_"):
        return True
    return _has_time(table, "") and (table.has("tag_id") or _has_time(table, "release_"))


def _is_releases(table: Table) -> bool:
    counted = table.has("released") and table.peek("released").mostly_numbers()
    return _has_time(table, "release_") and (counted or table.has("tag_id"))


def _is_first_marking(table: Table) -> bool:
    named = _as("recaptures", table)
    return named.has("tag_id") and _has_time(named, "") and not _has_time(named, "recapture_")


def _is_double_tags(table: Table) -> bool:
    pairs = (("both", "one"), ("tag_1_present", "tag_2_present"))
    return table.has("tags_present") or any(all(map(table.has, pair)) for pair in pairs)


def _is_captures(table: Table) -> bool:
    """Tag numbers that come again, over more than one year."""
    if not table.has("tag_id") or not _has_time(table, ""):
        return False
    times = table.peek("year" if table.has("year") else "date").distinct[1]
    years = {year for time in times for year in re.findall(r"(?:19|20)\d\d", time)}
    return len(years) != 1 and len(table.peek("tag_id").distinct[1]) < len(table)


def _is_reports(table: Table) -> bool:
    """Tag numbers that come again, with no release beside them."""
    if not table.has("tag_id") or _has_time(_as("recaptures", table), "release_"):
        return False
    return len(table.peek("tag_id").distinct[1]) < len(table) or not table.has("date")


# In the order in which they are tried: the most telling columns first.
_TESTS: dict[str, Callable[[Table], bool]] = {
    "histories": _is_histories,
    "moments": lambda table: table.has("mean") and table.has("variance"),
    "double_tags": _is_double_tags,
    "planted": lambda table: table.has("planted"),
    "tags": _is_tags,
    "captures": _is_captures,
    "reports": _is_reports,
    "recaptures": _is_recaptures,
    "releases": _is_releases,
    "effort": lambda table: table.has("effort") and table.has("year"),
    "catches": lambda table: table.has("catch"),
}
