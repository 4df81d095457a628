"""What `fishmort init` writes: a model file for the user's tables, with the choices left open."""

import os
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fishmort._files import write_text
from fishmort.core.model_file import definition_from_spec
from fishmort.data.ledger import doubts, news
from fishmort.data.recognition.files import Recognised, recognise
from fishmort.data.recognition.shapes import Guess
from fishmort.errors import InputError
from fishmort.output.starting_points import STARTING_POINTS, StartingPoint, starting_point
from fishmort.output.study_design import Design, design_of
from fishmort.output.toml_text import bare, comment, listing, quoted, toml

# What the user has yet to give, so that the rest of a draft can be tried. They are never written.
_STAND_INS = {"reporting": 0.5, "catch": 10**7, "population": 10**7}
_STAND_IN_TAGGED = 10**6
_HOOKING = [
    "# CHOOSE the share of the fish that die after they are let go. The tags cannot tell it.",
    '# hooking_mortality = "Beta(mean=?, sd=?)"',
]


@dataclass
class Draft:
    """A study that was recognised in the tables."""

    found: list[Recognised]
    start: StartingPoint
    design: Design

    @property
    def used(self) -> list[Recognised]:
        return [item for item in self.found if item.role in self.start.roles]

    @property
    def assumed(self) -> list[str]:
        notes = [note for item in self.used for note in (*_mapped(item), *item.guess.notes)]
        return list(dict.fromkeys([*notes, *self.design.assumed]))

    def lines(self, folder: Path) -> Iterator[str]:
        """The model file from its kind on, with paths from this folder."""
        start, design = self.start, self.design
        yield from (f"kind = {quoted(start.kind)}", *design.structure)
        yield from (*start.structure.strip().splitlines(), "", "[data]")
        for role in start.roles:
            if items := [item for item in self.used if item.role == role]:
                yield from (line for item in items for line in _account(item))
                sources = ", ".join(_source(item, item.guess, folder) for item in items)
                yield from (
                    f"{role} = [{sources}]" if len(items) > 1 else f"{role} = {sources}",
                    "",
                )
        for item in self.found:
            if item.role not in start.roles:
                yield from _left_out(item, start, folder)
        yield from (*design.data, *start.data.strip().splitlines(), "")
        for name, keys in design.fleets.items() if any(design.fleets.values()) else ():
            yield from (f"[fleets.{bare(name)}]", *keys, "")
        yield from (*design.tables, "[priors]", *design.priors)
        yield from _HOOKING if "hooking_mortality" in design.to_give else ()
        yield from start.priors.strip().splitlines()

    def trial(self) -> list[str]:
        """What stops the draft from being read, or what the reading doubts and sets aside."""
        spec = tomllib.loads("\n".join(self.lines(Path())))
        spec["priors"] = {name: _STAND_INS[name] for name in self.start.needed}
        if "reports" in spec["data"]:
            spec["data"]["tagged"] = _STAND_IN_TAGGED
        try:
            ledger = definition_from_spec(spec).ledger()
        except InputError as error:
            return [f"As it stands, a fit would stop: {error}"]
        doubted = doubts(ledger)
        return [
            "The tables can be read as drafted.",
            *(f"Doubt: {doubt.message} {doubt.remedy}" for doubt in doubted),
            *(f"In reading {line}" for line in news(ledger)[len(doubted) :]),
        ]


def write_first_model(files: list[Path], out: Path) -> list[str]:
    """Write the model file, which must not exist yet, and say what is left to do."""
    if os.path.lexists(out):
        raise InputError(f"{out} is already there. Name another file with --out, or remove it.")
    found = recognise(list({path.resolve(): path for path in files}.values()))
    start = starting_point({item.role for item in found})
    if start is None:
        return _write_undecided(found, out)
    draft = Draft(found, start, design_of([i for i in found if i.role in start.roles], start))
    account = [f"Drafted as {start.study}.", *(f"Assumed: {note}" for note in draft.assumed)]
    account += [f"Otherwise: {start.instead}"] * bool(start.instead)
    if start.needed:
        account.append(f"Priors that you must give: {', '.join(start.needed)}.")
    guessed = [*draft.design.to_give, *["M"] * (start.kind == "tag-return")]
    if guessed:
        account.append(f"Priors whose default is only a guess: {', '.join(guessed)}.")
    tried = draft.trial()
    header = [
        "A first model file. Make the choices marked CHOOSE; a line that starts with # is off.",
        "Then `fishmort inspect` shows how each row is read.",
    ]
    lines = [line for text in (*header, *account) for line in comment(text)]
    write_text(out, "\n".join([*lines, "", *draft.lines(out.parent)]) + "\n")
    return [
        *(f"{_called(item)}: {_part(item, start)}" for item in found),
        *account,
        f"Wrote {out}. Open it, and make the choices that are marked CHOOSE.",
        *tried,
        *draft.design.remedies,
        f"Next: fishmort inspect {out}",
    ]


def _write_undecided(found: list[Recognised], out: Path) -> list[str]:
    """A model file with no kind, which offers whatever the tables would fit."""
    kinds = listing(list(dict.fromkeys(start.kind for start in STARTING_POINTS)))
    verdict = "The tables do not show what study they are from, so no kind of model was chosen."
    lines = [*comment(f"{verdict} CHOOSE one of {kinds}."), '# kind = "?"', "", "[data]"]
    lines += [line for item in found for line in _left_out(item, None, out.parent)]
    write_text(out, "\n".join([*lines, "[priors]"]) + "\n")
    return [
        *(f"{_called(item)}: {_part(item, None)}" for item in found),
        verdict,
        f"Wrote {out}. Open it, and make the choices that are marked CHOOSE.",
    ]


def _mapped(item: Recognised) -> Iterator[str]:
    """The columns and rows that were given a part for their values, and not by a known heading."""
    if mapping := item.mapping(item.guess):
        pairs = ", ".join(f"{quoted(theirs)} is {ours}" for ours, theirs in mapping.items())
        yield f"In {_called(item)}, {pairs}."
    for heading, values in item.guess.where.items() if item.guess.fish else ():
        what = "harvests" if "harvest_date" in item.guess.columns else item.role
        yield f"The {what} are the rows whose {quoted(heading)} is {listing(values)}."


def _account(item: Recognised) -> Iterator[str]:
    """The columns that were recognised in a table, and those that were not."""
    if item.table is None:
        return
    yield from comment(f"{_called(item)} has {len(item.table):,} rows.")
    pairs = [
        ours if ours == shape.heading else f"{quoted(shape.heading)} as {ours}"
        for ours, shape in item.guess.columns.items()
    ]
    if pairs:
        yield from comment(f"Recognised: {', '.join(pairs)}.")
    if others := [shape.heading for shape in item.others if shape.filled.any()]:
        yield from comment(f"Other columns: {', '.join(map(quoted, others))}.")


def _left_out(item: Recognised, start: StartingPoint | None, folder: Path) -> Iterator[str]:
    yield from comment(f"{_called(item)}: {_part(item, start)}")
    if not item.role and not item.remark:
        for guess in item.guesses:
            yield f"# {guess.role} = {_source(item, guess, folder)}"
            if guess.groups:
                yield f"# groups = {toml([shape.heading for shape in guess.groups])}"
        roles = start.roles if start else [r for s in STARTING_POINTS for r in s.main_roles]
        yield from comment(
            f"CHOOSE what it holds, if it belongs to the study: {', '.join(roles)}. Its columns "
            f"are {', '.join(quoted(shape.heading) for shape in item.others)}. Give each that "
            'matters our name for it, as in year = "its heading".'
        )
        yield f"# ? = {toml(_file_keys(item, folder))[:-2]}, columns = {{ }} }}"
    yield ""


def _part(item: Recognised, start: StartingPoint | None) -> str:
    if start and item.role in start.roles:
        return item.role
    if item.role:
        return f"{item.role}, which " + (
            "this model cannot use." if start else "need other tables."
        )
    if item.remark:
        return f"left out. {item.remark}"
    fitting = [
        f"{guess.role} (kind = {quoted(other.kind)})"
        for guess in item.guesses
        if (other := starting_point({guess.role}))
    ]
    return "not recognised." + f" It might be {' or '.join(fitting)}." * bool(fitting)


def _source(item: Recognised, guess: Guess, folder: Path) -> str:
    options = {"columns": item.mapping(guess), "where": guess.where, "ignore": guess.ignore}
    keys = _file_keys(item, folder) | {name: value for name, value in options.items() if value}
    return toml(keys if len(keys) > 1 else keys["file"])


def _file_keys(item: Recognised, folder: Path) -> dict[str, object]:
    try:
        path = Path(os.path.relpath(item.path.resolve(), folder.resolve()))
    except ValueError:  # on another drive
        path = item.path.resolve()
    return {"file": path.as_posix()} | ({} if item.sheet is None else {"sheet": item.sheet})


def _called(item: Recognised) -> str:
    sheet = "" if item.sheet is None else f", sheet {quoted(item.sheet)}"
    return quoted(item.path.name) + sheet
