"""Recognising tables whose rows are single fish: tags, captures, reports and detections."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd

from fishmort.data.recognition.shapes import FEWEST_FISH, NEARLY_ALL, Guess, Shape, Shapes
from fishmort.data.records import headings
from fishmort.data.records.records import group_rows

_HEARD_OFTEN = 8  # rows for each fish, which nets and anglers do not reach
_SHORT = 0.5  # years
_TRANSMITTER = r"[A-Z]\d\d\w?-\w{4}-\d+"  # frequency, code space and number, as in A69-1601-1234
_OF_TELEMETRY = ("transmitter", "detection", "detected", "receiver", "search", "battery", "surgery")
_PLACES = ("station", "receiver", "site", "section", "antenna", "array")
_CAUGHT, _DIED = ("harvest", "caught", "recap", "kept"), ("death", "dead", "died", "mortality")
_YES_OR_NO = f"{headings.YES}|{headings.NO}"
_OF_A_FISH = ("tag", "pit", "fish", "animal", "transmitter")


def link_tables(tables: list[Shapes]) -> None:
    """Find the columns by which one table lists the fish that another has again."""
    for listing, other in permutations(tables, 2):
        pairs = [
            (own, theirs)
            for own in _numberings(listing)
            if own.is_unique
            for theirs in _numberings(other)
            if _are_the_same_fish(own, theirs)
        ]
        if pairs:
            own, theirs = max(pairs, key=lambda p: _merit(listing, p[0]) + _merit(other, p[1]))
            listing.link, other.link = listing.link or own, other.link or theirs


def _are_the_same_fish(own: Shape, theirs: Shape) -> bool:
    is_alike = own.words == theirs.words and len(own.values) >= FEWEST_FISH
    if not (own.is_code or is_alike) or (own.numbers_the_rows and theirs.numbers_the_rows):
        return False
    shared = len(set(own.values) & set(theirs.values))
    # Where each year's releases have a file, any one of them holds few of the returns.
    return 2 * shared > len(theirs.values) > 1 or (own.is_code and shared >= FEWEST_FISH)


def _numberings(table: Shapes) -> list[Shape]:
    return [s for s in table.columns if s.is_full and (s.is_whole or s.is_text)]


def _named_numbers(table: Shapes) -> list[Shape]:
    roles = ("captures", "telemetry")
    found = (table.named(role).get(str(headings.identity(role))) for role in roles)
    # A column `fish` that is often 0 counts them.
    return [s for s in found if s and s.filled.any() and s.cells.equals("0").mean() < 0.1]


def _merit(table: Shapes, shape: Shape) -> int:
    """How surely a column tells fish apart. A transmitter may go on a second fish."""
    is_of_fish = shape.words in (["animal", "id"], ["fish", "id"])
    is_named = shape in _named_numbers(table) and shape.words != ["id"]
    is_hinted = shape.resembles(*_OF_A_FISH) and (shape.is_code or shape.is_unique)
    is_transmitter = shape.mostly(_TRANSMITTER)
    is_bare_id = shape.words == ["id"] and not shape.numbers_the_rows
    return 5 * is_of_fish + 4 * is_named + 2 * (is_hinted + is_transmitter) + is_bare_id


def _is_surely_fish(table: Shapes, shape: Shape) -> bool:
    """Whether the numbers are of fish, and not of stations, interviews or loggers."""
    return shape is table.link or _merit(table, shape) > 1


def fish_number(table: Shapes) -> Shape | None:
    """The column that tells one fish from another."""
    if table.link:
        return table.link
    found = [*_named_numbers(table), *_numberings(table)]
    found = [s for s in found if _merit(table, s) or (s.is_code and not s.numbers_the_rows)]
    # A number that no two rows share may be that of the record, beside that of the fish.
    often = [s for s in found if FEWEST_FISH <= len(s.values) < len(table) <= 4 * len(s.values)]
    return max(found, key=lambda s: (_merit(table, s), s in often, len(s.values)), default=None)


def is_of_telemetry(table: Shapes) -> bool:
    """Whether a heading or a code speaks of transmitters."""
    return bool(table.resembling(*_OF_TELEMETRY)) or any(
        shape.mostly(_TRANSMITTER) for shape in table.columns
    )


def tags(table: Shapes) -> Iterator[Guess]:
    """A release in every row, and a later return in some."""
    guess, fish = Guess("tags", table.named("tags")), fish_number(table)
    if "count" in guess.columns and "tag_id" not in guess.columns:
        return
    out, back = guess.time("release_"), guess.time("recapture_")
    is_named = back is not None
    is_each_a_fish = len(table) <= 2 * len(fish.values) if fish else len(table) > 3 * FEWEST_FISH
    if not (out and back) and is_each_a_fish:
        firsts = [shape for shape in table.times if not shape.resembles("recap", "report")]
        pairs = [
            (first, later)
            for first in ([out] if out else firsts)
            for later in ([back] if back else table.times)
            if first.timed.mean() >= NEARLY_ALL > later.timed.mean() and later.follows(first)
        ]
        if pairs := [pair for pair in pairs if fish or pair[1].is_date]:
            out, back = max(pairs, key=lambda p: (p[0].is_date, p[1].is_date, p[1].timed.sum()))
            guess.columns |= {f"release_{out.unit}": out, f"recapture_{back.unit}": back}
    is_flagged = "recaptured" in guess.columns and "tag_id" in guess.columns
    if not out or not (is_flagged if back is None else 0 < back.timed.mean() < 1):
        return
    if fish and len(table) >= _HEARD_OFTEN * len(fish.values) and is_of_telemetry(table):
        return  # detections, each with the dates of its fish
    if fish and fish.is_unique:
        guess.columns.setdefault("tag_id", fish)
    gear = guess.columns.get("fleet")
    # Fish that never came back have no fleet, or else one of their own, such as "at large".
    if gear and back and gear.is_full:
        shared = np.isin(gear.codes[~back.timed], gear.codes[back.timed])
        if shared.mean() >= NEARLY_ALL:
            guess.ignore.append(guess.columns.pop("fleet").heading)
            guess.notes.append(f'"{gear.heading}" is the gear at tagging, and is not used.')
    if is_of_telemetry(table):
        guess.is_open = not is_named  # the later date may be that of death, or of the last signal
        guess.notes.append("The fish seem to have transmitters. Give their detections too, if any.")
    yield guess


def transmitters(table: Shapes, sightings: Guess) -> Guess | None:
    """A row for each of the fish that another table has sightings of."""
    guess, fish = Guess("transmitters", table.named("transmitters")), fish_number(table)
    if fish is None or sightings.fish is None or not fish.is_unique:
        return None
    heard = set(sightings.fish.values)
    if not heard & set(fish.values):
        return None
    guess.columns["fish"] = fish
    dates = [s for s in table.times if s.is_date and s.is_full and s not in guess.columns.values()]
    if "release_date" not in guess.columns and (when := sightings.time()):
        first = pd.Series(when.time).groupby(sightings.fish.cells.cells.to_pandas()).min()
        first_heard = first.reindex(fish.cells.cells.to_pylist()).to_numpy() + (not when.is_date)
        before = [s for s in dates if np.mean(s.time > first_heard) < 1 - NEARLY_ALL]
        if before:
            guess.columns["release_date"] = max(before, key=lambda s: np.nanmean(s.time))
        elif dates:
            return None  # these are later events, such as harvests
    _ends_and_rewards(table, guess)
    return guess


def harvests(table: Shapes) -> Guess | None:
    """A list of the fish with transmitters that were caught, and when."""
    fish, dates = fish_number(table), [s for s in table.times if s.is_date and s.is_full]
    is_of_catches = _reported(table) or re.search("harvest|caught|catch", table.title)
    if fish is None or len(dates) != 1 or not (is_of_catches or dates[0].resembles(*_CAUGHT)):
        return None
    return Guess("telemetry", {"fish": fish, "harvest_date": dates[0]})


def _ends_and_rewards(table: Shapes, guess: Guess) -> None:
    """Dates that only some fish have, and sums of money, under headings that hint at them."""
    spare = [s for s in table.columns if s.filled.any() and s not in guess.columns.values()]
    for shape in spare:
        if shape.is_date and not shape.filled.all():
            for ours, stems in (("harvest_date", _CAUGHT), ("death_date", _DIED)):
                if shape.resembles(*stems) and shape not in guess.columns.values():
                    guess.columns.setdefault(ours, shape)
        elif shape.resembles("reward") and (shape.is_whole or shape.mostly(_YES_OR_NO)):
            guess.columns.setdefault("reward", shape)


def _stations(table: Shapes, guess: Guess, fish: Shape) -> None:
    """Where each row was heard; or, in a row for a whole period, at how many places."""
    spare = [s for s in table.columns if s.filled.all() and s not in guess.columns.values()]
    places = [s for s in spare if s.resembles(*_PLACES) and not s.is_time]
    counts = [s for s in places if s.is_whole and s.words[-1].endswith("s")]
    if counts and "date" not in guess.columns:
        guess.columns.setdefault("stations", counts[0])
        return
    # In any language, the one column of names that changes within a fish.
    names = [s for s in spare if s.is_text and not s.is_unique and not s.is_settled_by(fish)]
    if found := places or (names if len(names) == 1 else []):
        guess.columns.setdefault("station", found[0])


def encounters(table: Shapes) -> Iterator[Guess]:
    """A fish and a time in each row: sightings, captures, reports, or a plain list of tags."""
    if (fish := fish_number(table)) is None:
        return
    when = _time_of_rows(table, fish)
    if when is None and "search" not in table.named("telemetry"):
        if "tag_id" in table.named("reports") and (len(table.columns) < 3 or _reported(table)):
            yield Guess(
                "reports", table.named("reports"), is_open=fish.is_unique and not table.link
            )
        return
    if sightings := _sightings(table, fish, when):
        yield sightings
        return
    is_sure = _is_surely_fish(table, fish)
    is_plausible = len(fish.values) >= max(FEWEST_FISH, len(table) / _HEARD_OFTEN)
    if when is None or not (is_sure or is_plausible):
        return

    as_role = partial(_as_role, table, fish, when)
    listed = {"releases": as_role("releases", "release_")}
    listed["recaptures"] = as_role("recaptures", "recapture_")
    if "report" in table.title and not table.link and when.is_date:
        yield from (as_role("reports"), listed["recaptures"])
    if is_sure and fish.is_unique and is_of_telemetry(table) and not table.link:
        yield Guess("transmitters", table.named("transmitters") | {"fish": fish})
    if len(fish.values) == fish.filled.sum() or table.link:
        yield from _as_one_list(table, when, listed, is_sure)
    elif marking := _marking_rows(fish, when, table):
        yield from _as_marked_and_seen_again(table, fish, when, listed, marking)
    else:
        yield from _as_repeated_rows(table, fish, when, listed["recaptures"], is_sure)


def _as_role(
    table: Shapes, fish: Shape, when: Shape, role: str, event: str = "", is_open: bool = False
) -> Guess:
    columns = {n: s for n, s in table.named(role).items() if s not in (fish, when)}
    return Guess(role, columns | {"tag_id": fish, event + when.unit: when}, is_open=is_open)


def _as_one_list(
    table: Shapes, when: Shape, listed: dict[str, Guess], is_sure: bool
) -> list[Guess]:
    """A table that is either the releases or the recaptures, with the likelier first."""
    for guess in listed.values():
        guess.is_open = not is_sure
    is_release = when is Guess("", table.named("tags")).time("release_")
    is_release |= bool(re.search("releas|tagged|tagging|marked|marking", table.title))
    is_release &= not _reported(table)
    return [listed[role] for role in sorted(listed, reverse=is_release)]


def _as_marked_and_seen_again(
    table: Shapes,
    fish: Shape,
    when: Shape,
    listed: dict[str, Guess],
    marking: tuple[Shape, list[str], list[str]],
) -> Iterator[Guess]:
    """A table with a column that tells each fish's marking from its later rows."""
    column, first, later = marking
    listed["releases"].where = {column.heading: first}
    listed["recaptures"].where = {column.heading: later}
    again = np.bincount(fish.codes[fish.filled]) - 1
    # Fish that are seen a third time were put back alive.
    if (again > 1).sum() < 0.1 * (again > 0).sum():
        yield from listed.values()
    if np.ptp(when.time[when.timed]) < _SHORT and when.mostly(r".*\d:\d\d.*"):
        # Survival from year to year is out of reach, but antennas listen as receivers do.
        passes = Guess("telemetry", {"fish": fish, "date": when}, ignore=[column.heading])
        _stations(table, passes, fish)
        if passes.columns.get("station") not in (None, column):
            yield passes
    yield _as_role(table, fish, when, "captures")


def _as_repeated_rows(
    table: Shapes, fish: Shape, when: Shape, recaptures: Guess, is_sure: bool
) -> Iterator[Guess]:
    """A table in which fish come again, and no column says which row is the marking."""
    as_role = partial(_as_role, table, fish, when)
    is_one_season = np.ptp(when.time[when.timed]) < 1 if when.timed.any() else False
    is_return = when is Guess("", table.named("tags")).time("recapture_")
    if _reported(table) or is_return:
        yield as_role("reports") if is_one_season else recaptures
    # Codes under an unknown heading are tags if many come only once, as stations never do.
    seen_once = (np.bincount(fish.codes[fish.filled]) == 1).sum()
    is_sure |= seen_once >= max(FEWEST_FISH, len(fish.values) / 5)
    yield as_role("captures", is_open=is_one_season or not is_sure)
    yield as_role("reports", is_open=True)


def _reported(table: Shapes) -> bool:
    """Whether the name of the file, or a heading, says that these tags came back."""
    return bool(re.search("report|recap|return|recover", table.title) or table.resembling("report"))


def _time_of_rows(table: Shapes, fish: Shape) -> Shape | None:
    """The time of the row's own event, rather than one that goes with the fish."""
    named = [
        Guess(role, table.named(role)).time(event)
        for role, event in (("recaptures", "recapture_"), ("telemetry", ""), ("captures", ""))
    ]
    named.append(Guess("", table.named("releases")).time("release_"))
    found = [s for s in (*named, *table.times) if s and s.filled.mean() > 0.5]
    changing = [s for s in found if not s.is_settled_by(fish)] or found
    return next((s for s in changing if s.is_date), changing[0] if changing else None)


def _sightings(table: Shapes, fish: Shape, when: Shape | None) -> Guess | None:
    guess = Guess("telemetry", table.named("telemetry"))
    rows_each = len(table) / len(fish.values)
    has_status = "detected" in guess.columns
    if (status := guess.columns.get("status")) and rows_each > 2:
        is_sought = status.cells.matches("not (found|heard|detected)|found .*|dead").any()
        is_sought |= "tag_id" not in table.named("captures")
        has_status |= bool(is_sought and status.cells.matches("(found )?a?live").mean() > 0.3)
    is_cued = is_of_telemetry(table) or bool(re.search("detect|telemetr", table.title))
    is_dense = rows_each >= _HEARD_OFTEN and (
        _is_surely_fish(table, fish) or (when is not None and _is_of_receivers(table, fish, when))
    )
    if not (has_status or is_dense or (is_cued and rows_each > 2) or when is None):
        return None
    guess.columns["fish"] = fish
    if when:
        guess.columns[when.unit] = when
    if "release_date" not in guess.columns and when and not table.link:
        before = [s for s in table.times if s.is_date and s.is_full and s.is_settled_by(fish)]
        if before := [shape for shape in before if when.follows(shape)]:
            guess.columns["release_date"] = max(before, key=lambda s: np.nanmean(s.time))
    _ends_and_rewards(table, guess)
    if not has_status:
        _stations(table, guess, fish)
    return guess


def _is_of_receivers(table: Shapes, fish: Shape, when: Shape) -> bool:
    """Receivers hear a fish many times in a day, at any second, and in more than one place."""
    if not when.mostly(r".*\d:\d\d:\d\d.*") or when.mostly(r".*\d:\d\d:00.*"):
        return False
    fish_days = len(group_rows([fish.codes, when.days.astype(np.int64)])[1])
    places = [s for s in table.columns if s.is_full and (s.is_text or s.is_whole)]
    return len(table) >= 3 * fish_days and any(not s.is_settled_by(fish) for s in places)


def _marking_rows(
    fish: Shape, when: Shape, table: Shapes
) -> tuple[Shape, list[str], list[str]] | None:
    """A column with one value in each fish's first row and others after; and those values."""
    order = np.argsort(when.time, kind="stable")
    is_first = np.zeros(len(table), bool)
    is_first[order[np.unique(fish.codes[order], return_index=True)[1]]] = True
    for shape in table.columns:
        if shape.kinds is None or shape.is_time or not shape.is_full or is_first.all():
            continue
        codes, words = shape.kinds
        usual = int(np.bincount(codes[is_first]).argmax())
        marks = codes == usual
        if min(marks[is_first].mean(), (~marks[~is_first]).mean()) >= NEARLY_ALL:
            later = [word for word in words if word != words[usual]]
            if len(later) < 6:
                return shape, [words[usual]], later
    return None
