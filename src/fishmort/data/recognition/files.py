"""The part that each of a user's files plays in one study."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fishmort.data.recognition import counts, single_fish
from fishmort.data.recognition.shapes import Guess, Shape, Shapes
from fishmort.data.records import headings
from fishmort.data.records.mark import are_known_fates
from fishmort.data.tables import text, workbook
from fishmort.data.tables.mark_files import read_mark_file
from fishmort.data.tables.sources import read_table
from fishmort.errors import InputError

_EXPECTED = [word for role in headings.COLUMNS for word in headings.expected(role)]
_MOST_TAGS = 0.7  # of those returned, which are among the releases even in an untidy file
# In the order in which they are tried: the most telling first.
_RECOGNISERS = (
    counts.histories,
    single_fish.tags,
    counts.by_headings,
    counts.samples,
    single_fish.encounters,
    counts.cohorts,
    counts.known_fates,
    counts.catches,
)


@dataclass
class Recognised:
    """A file or a sheet, with all that it might be, and the `guess` that it is taken for."""

    path: Path
    sheet: str | None
    table: Shapes | None  # a MARK file has none, nor has a sheet that cannot be read
    guesses: list[Guess] = field(default_factory=list)
    guess: Guess = field(default_factory=lambda: Guess(""))
    remark: str = ""  # why it has no part

    @property
    def role(self) -> str:
        return self.guess.role

    @property
    def others(self) -> list[Shape]:
        """The columns that have no part yet."""
        if self.table is None:
            return []
        used = [*self.guess.columns.values(), *self.guess.groups]
        years = headings.year_columns(self.table.table) if self.role else {}
        named = [*self.guess.where, *self.guess.ignore, *map(self.table.table.heading, years)]
        return [s for s in self.table.columns if s not in used and s.heading not in named]

    def mapping(self, guess: Guess) -> dict[str, str]:
        """The headings that the reader would not know by itself."""
        known = self.table.named(guess.role) if self.table else {}
        if guess.role == "recaptures":  # where a plain date or year is that of the return
            known = {f"recapture_{name}": shape for name, shape in known.items()} | known
        return {ours: s.heading for ours, s in guess.columns.items() if known.get(ours) is not s}

    def could_be(self, role: str) -> Guess | None:
        return next((guess for guess in self.guesses if guess.role == role), None)


def recognise(paths: list[Path]) -> list[Recognised]:
    """What each file holds, or each visible sheet of a workbook. A table may have two parts."""
    found = [item for path in paths for item in _opened(path)]
    single_fish.link_tables([item.table for item in found if item.table])
    for item in found:
        if item.table:
            item.guesses = _guesses(item.table)
        item.guess = next((guess for guess in item.guesses if not guess.is_open), item.guess)
    _beside_sightings(found)
    _pair_releases_with_returns(found)
    for item in list(found):
        returns = item.could_be("recaptures")
        if item.role == "releases" and item.guess.where and returns:
            found.append(Recognised(item.path, item.sheet, item.table, [returns], returns))
    return found


def _opened(path: Path) -> list[Recognised]:
    if path.suffix.lower() == ".inp":
        return [Recognised(path, None, None, [_of_mark(path)])]
    raw = text.read_bytes(path, str(path))
    titles = workbook.sheet_titles(raw) if raw.startswith(workbook.SIGNATURES) else []
    sheets: list[str | None] = [*titles] or [None]
    found = []
    for sheet in sheets:
        source = {"file": path, "sheet": sheet}
        try:
            table = read_table(source, name="table", base=Path(), expect=_EXPECTED)
        except InputError as error:
            if len(sheets) == 1:
                raise
            found.append(Recognised(path, sheet, None, remark=str(error)))
        else:
            found.append(Recognised(path, sheet, Shapes(table, sheet or path.stem)))
    return found


def _guesses(table: Shapes) -> list[Guess]:
    found = [guess for recogniser in _RECOGNISERS for guess in recogniser(table)]
    if any(guess.fish and not guess.is_open for guess in found):
        # Lengths and weights of single fish can fall into the pattern of counts.
        found = [g for g in found if not (g.is_open and g.role in ("samples", "catches"))]
    return found


def _of_mark(path: Path) -> Guess:
    file = read_mark_file(path, str(path), gaps=True, known=True)
    words = [record.fields[0] for record in file.records]
    if file.data_type == "known" or (not file.data_type and are_known_fates(words)):
        return Guess("known_fates")
    in_pairs = all(re.fullmatch("(00)*1(1(00)*|0(00)*(01(00)*)?)", word) for word in words)
    is_dead = words[0].lower() == "recovery" or (in_pairs and len(words[0]) > 2)
    return Guess("recaptures" if is_dead else "histories")


def _beside_sightings(found: list[Recognised]) -> None:
    """A table of the fish that were heard lists their transmitters, or else their recaptures."""
    sightings = max(
        (item for item in found if item.role == "telemetry" and item.table),
        key=lambda item: len(item.table or ()),
        default=None,
    )
    if sightings is None:
        return
    others = [item for item in found if item.role != "telemetry"]
    guesses = [
        single_fish.transmitters(item.table, sightings.guess) if item.table else None
        for item in others
    ]
    listing = max(
        (item for item, guess in zip(others, guesses, strict=True) if guess),
        key=lambda item: len(item.table or ()),
        default=None,
    )
    for item, guess in zip(others, guesses, strict=True):
        if item.table is None or not (guess or item.table.link):
            continue
        chosen = guess if item is listing else single_fish.harvests(item.table)
        item.guess, item.guesses = chosen or Guess(""), []
        if not chosen:
            item.remark = (
                "It has fish that carry transmitters, which must not count among tags too. If it "
                'lists their harvests, add it to `telemetry` with columns = { harvest_date = "its '
                'date" }. Until then they count as fish that vanished.'
            )


def _pair_releases_with_returns(found: list[Recognised]) -> None:
    """A list of tags that others already hold is of returns, and those are of releases."""
    lists = [item for item in found if item.role != "tags" and item.guess.fish]
    tags = [set(item.guess.fish.values) for item in lists if item.guess.fish]
    returned = set[str]()
    for at in sorted(range(len(lists)), key=lambda at: len(tags[at])):
        item, own = lists[at], tags[at]
        others = set[str]().union(*tags[:at], *tags[at + 1 :])
        is_among = len(own) < len(others) and len(own & others) > _MOST_TAGS * len(own)
        if is_among and (guess := item.could_be("recaptures")):
            item.guess, tags[at] = guess, set()
            returned |= own
    for item, own in zip(lists, tags, strict=True):
        if own & returned:
            item.guess = item.could_be("releases") or item.guess
    roles = {item.role for item in found}
    for has, lacks in (("releases", "recaptures"), ("recaptures", "releases")):
        if has in roles and lacks not in roles:
            partner = next(item.guess for item in found if item.role == has)
            for item in found:
                guess = item.could_be(lacks)
                if guess and item.role not in (has, "tags") and _go_together(partner, guess):
                    item.guess = guess
                    break


def _go_together(one: Guess, other: Guess) -> bool:
    """Whether two tables have the same tags, or the same years of release."""
    if one.fish and other.fish:
        return bool(set(one.fish.values) & set(other.fish.values))
    own, theirs = one.time("release_"), other.time("release_")
    return bool(own and theirs and np.isin(own.years, theirs.years).mean() > 0.5)
