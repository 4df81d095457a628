"""What `fishmort init` writes: a model file for the user's tables, with the choices left open."""

import json
import os
import textwrap
from collections.abc import Iterator
from pathlib import Path

from fishmort._files import write_text
from fishmort.core import read_model
from fishmort.data.recognition import Recognised, recognise
from fishmort.data.tables.labels import Labels, fold
from fishmort.errors import InputError
from fishmort.output.starting_points import STARTING_POINTS, StartingPoint

_WIDTH = 100
_MOST_VALUES = 8
# Columns whose values often mark rows that do not belong in the study.
_SELECTING = ("species", "sp", "spp", "taxon", "tagged")


def write_first_model(files: list[Path], out: Path) -> list[str]:
    """Write the model file, which must not exist yet, and say what is left to do."""
    if os.path.lexists(out):
        raise InputError(f"{out} is already there. Name another file with --out, or remove it.")
    found = recognise(list({path.resolve(): path for path in files}.values()))
    roles = {item.role for item in found}
    start = next((s for s in STARTING_POINTS if roles & set(s.main_roles)), STARTING_POINTS[0])
    write_text(out, "\n".join(_lines(found, start, out.parent)) + "\n")
    said = [f"{_called(item)}: {_part(item, start)}" for item in found]
    said.append(f"Wrote {out}. Open it, and make the choices that are marked CHOOSE.")
    try:
        read_model(out)
    except InputError as error:
        said.append(f"As it stands, a fit would stop: {error}")
    return [*said, f"Next: fishmort inspect {out}"]


def _lines(found: list[Recognised], start: StartingPoint, folder: Path) -> Iterator[str]:
    yield "# A first model file. Make the choices marked CHOOSE; a line that starts with # is off."
    yield "# Then `fishmort inspect` shows how each row is read."
    yield f"kind = {_quoted(start.kind)}"
    yield from start.structure.strip().splitlines()
    yield from ("", "[data]")
    used = [item for item in found if item.role in start.roles]
    for role in start.roles:
        items = [item for item in used if item.role == role]
        for item in items:
            yield from _account(item)
        if items:
            sources = ", ".join(_source(item, folder) for item in items)
            yield from (f"{role} = [{sources}]" if len(items) > 1 else f"{role} = {sources}", "")
    for item in found:
        if item.role not in start.roles:
            yield from _left_out(item, start, folder)
    yield from start.data.strip().splitlines()
    yield from _fleets(used)
    yield from ("", "[priors]", *start.priors.strip().splitlines())


def _account(item: Recognised) -> Iterator[str]:
    """The columns that were recognised in a table, and those that were not."""
    yield from _comment(f"{_called(item)} has {item.rows:,} rows.")
    if item.columns:
        pairs = (
            ours if ours == theirs else f"{_quoted(theirs)} as {ours}"
            for ours, theirs in item.columns.items()
        )
        yield from _comment(f"Recognised: {', '.join(pairs)}.")
    if item.others:
        yield from _comment(f"Other columns: {', '.join(map(_quoted, item.others))}.")
    for name in _SELECTING:
        if item.table is not None and item.table.has(name):
            heading, values = item.table.heading(name), _values(item, name)
            if heading in item.others and len(values) > 1:
                listing = ", ".join(map(_quoted, values[:_MOST_VALUES]))
                yield from _comment(f"CHOOSE the rows: {_quoted(heading)} holds {listing}.")
                yield f"# where = {{ {_quoted(heading)} = {_quoted(values[0])} }}"


def _left_out(item: Recognised, start: StartingPoint, folder: Path) -> Iterator[str]:
    if item.role:
        yield from _comment(f"{_called(item)}: {_part(item, start)}.")
    else:
        yield from _comment(
            f"CHOOSE what {_called(item)} holds, if it belongs to the study: "
            f"{', '.join(start.roles)}. Its columns are {', '.join(map(_quoted, item.others))}. "
            'Give each that matters our name for it, as in year = "its heading".'
        )
        yield f"# ? = {{ {_file_keys(item, folder)}, columns = {{ }} }}"
    yield ""


def _fleets(used: list[Recognised]) -> Iterator[str]:
    """The choice for each name that returns tags but has no effort, where the others have some."""
    names = {
        with_effort: [
            name
            for item in used
            if (item.role == "effort") == with_effort
            for name in _values(item, "fleet")
        ]
        for with_effort in (True, False)
    }
    known = set(map(fold, names[True]))
    for name in dict.fromkeys(names[False] if known else []):
        if fold(name) not in known:
            yield ""
            yield from _comment(f"CHOOSE: {_quoted(name)} has no effort. If it is a fleet:")
            yield from (f"# [fleets.{_quoted(name)}]", '# F_by = "year"')
            yield "# If it stands for returns that could be from any of several fleets:"
            yield from ("# [pools]", f'# {_quoted(name)} = ["?", "?"]')


def _values(item: Recognised, column: str) -> list[str]:
    """The names in a column, each in one spelling."""
    if item.table is None or not item.table.has(column):
        return []
    labels = Labels()
    codes = labels.codes(item.table.peek(column))
    return [labels.name(code) for code in dict.fromkeys(codes.tolist()) if code >= 0]


def _part(item: Recognised, start: StartingPoint) -> str:
    if not item.role:
        return "not recognised"
    if item.role in start.roles:
        return item.role
    return f"{item.role}, for another kind of model, so left out"


def _source(item: Recognised, folder: Path) -> str:
    keys = _file_keys(item, folder)
    return keys.removeprefix("file = ") if item.sheet is None else f"{{ {keys} }}"


def _file_keys(item: Recognised, folder: Path) -> str:
    try:
        path = Path(os.path.relpath(item.path.resolve(), folder.resolve()))
    except ValueError:  # on another drive
        path = item.path.resolve()
    sheet = "" if item.sheet is None else f", sheet = {_quoted(item.sheet)}"
    return f"file = {_quoted(path.as_posix())}{sheet}"


def _called(item: Recognised) -> str:
    sheet = "" if item.sheet is None else f", sheet {_quoted(item.sheet)}"
    return _quoted(item.path.name) + sheet


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="#   ")


def _quoted(text: str) -> str:
    """The text as a TOML string of one line, whatever it holds."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in quoted)
