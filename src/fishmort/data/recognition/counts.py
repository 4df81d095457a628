"""Recognising tables of counts: samples, cohorts, known fates, histories and anglers' catches."""

from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np

from fishmort.data.recognition.shapes import Guess, Shape, Shapes, distinct_rows
from fishmort.data.records import headings
from fishmort.data.records.mark import are_known_fates
from fishmort.data.records.records import group_rows
from fishmort.data.tables.columns import key
from fishmort.data.tables.layout import TOTAL

_MOST_SLIPS = 0.4  # the share of rows with impossible counts, in a table headed as samples
_MANY_TRIPS = 20
_MOST_FATES = 6
_FATES = {
    "censored": ("censored", "lost", "failed"),
    "unknown": ("unknown",),
    "survived": ("survived", "survivors"),
    "died": ("natu", "nat\u00fcr"),
    "harvested": ("harvest", "caught", "fishing", "angler", "kept"),
    "deaths": ("death", "dead", "died", "mort"),
}
_MARKS = ("marks_at_large", "newly_marked", "released_with_marks")


def by_headings(table: Shapes) -> Iterator[Guess]:
    """The tables that a few headings give away."""
    telling: dict[str, list[tuple[str, ...]]] = {
        "moments": [("mean", "variance")],
        "planted": [("planted",)],
        "known_fates": [("at_risk",), ("survived", "deaths"), ("survived", "died")],
        "double_tags": [("tags_present",), ("both", "one"), ("tag_1_present", "tag_2_present")],
    }
    for role, choices in telling.items():
        named = table.named(role)
        # Beside fish that never came back, such columns are a detail of a study of returns.
        if any(all(n in named and named[n].filled.mean() > 0.5 for n in c) for c in choices):
            yield Guess(role, named)


def known_fates(table: Shapes) -> Iterator[Guess]:
    """Fish followed in each period, and their few deaths, under headings that are not known."""
    named = table.named("known_fates")
    year = named.get("year") or next((shape for shape in table.times if shape.is_year), None)
    times = [named.get(name) for name in ("year", "period", "quarter", "month", "season", "age")]
    counts = [s for s in table.counts if s not in times and s.filled.all()]
    if year is None or len(table) < 2 or not 2 <= len(counts) <= _MOST_FATES:
        return
    most, *fates = sorted(counts, key=lambda shape: -np.nansum(shape.numbers))
    left = most.numbers - sum(shape.numbers for shape in fates)
    if not (left >= 0).all():
        return
    columns = {name: shape for name, shape in named.items() if shape in times} | {"year": year}
    columns["at_risk"] = most
    for ours, stems in _FATES.items():
        cued = [s for s in fates if s is named.get(ours) or s.resembles(*stems)]
        if cued := [shape for shape in cued if shape not in columns.values()]:
            columns[ours] = cued[0]
    if "deaths" in columns and "harvested" in columns and "died" not in columns:
        columns["died"] = columns.pop("deaths")
    # Each row's survivors start the next, or the fates add up: either is beyond chance.
    is_shown = len(table) > 2 and (not left.any() or (left[:-1] == most.numbers[1:]).all())
    is_named = bool(columns.keys() & {"died", "deaths"})
    rest = [shape for shape in fates if shape not in columns.values()]
    if not (is_shown or is_named):
        return
    if not left.any() and "survived" not in columns and rest:
        columns["survived"] = rest.pop(0)
    causes = [name for name in ("harvested", "died") if name not in columns]
    if len(rest) == 1 and len(causes) == 2:
        causes = ["deaths"] * ("deaths" not in columns)
    rest.sort(key=table.columns.index)
    guess = Guess("known_fates", columns | dict(zip(causes, rest, strict=False)))
    # Which of two columns is the harvest, no count can show.
    guess.is_open = len(rest) > 1 or len(rest) != len(causes) * ("deaths" not in columns)
    guess.is_open |= not (is_named or len(fates) > 1 or left.any())
    yield guess


def histories(table: Shapes) -> Iterator[Guess]:
    """A string of marks for each fish, or a column of them for each year."""
    named = table.named("histories")
    strings = [
        shape
        for shape in table.columns
        if shape.mostly(r"[01.DHE]{3,}")
        and len(set(map(len, shape.values))) == 1 < len(shape.values)
    ]
    if history := named.get("history") or next(iter(strings), None):
        role = "telemetry" if history.cells.matches(".*1.*[DH].*").any() else "histories"
        role = "known_fates" if are_known_fates(history.values) else role
        yield Guess(role, table.named(role) | {"history": history})
        return
    years = [table.table.peek(name) for name in headings.year_columns(table.table)]
    is_matrix = table.named("recaptures").keys() & {"released", "release_year", "year"}
    if (
        len(years) > 1
        and not is_matrix
        and all((y.matches("[01]") | y.missing).all() for y in years)
    ):
        yield Guess("histories", named)


def cohorts(table: Shapes) -> Iterator[Guess]:
    """Counts of releases or of returns, by year; and effort."""
    returns, releases = (Guess(role, table.named(role)) for role in ("recaptures", "releases"))
    by_year = headings.year_columns(table.table)
    years = [shape for shape in table.times if shape.is_year]
    counts = [s for s in table.counts if key(s.heading) not in map(key, by_year)]
    if len(by_year) > 1:
        if years and not returns.time("release_") and not returns.time():
            returns.columns["release_year"] = years[0]
        if len(counts) == 1 and years and counts[0] not in returns.columns.values():
            returns.columns.setdefault("released", counts[0])
        # Nothing comes back before it is released, so a corner of a recovery matrix is empty.
        corner = table.table.peek(min(by_year, key=by_year.__getitem__))
        is_triangle = len(table) > 1 and (corner.missing | corner.matches("0|-1"))[-1]
        returns.is_open = not is_triangle and "released" not in table.named("recaptures")
        yield returns
    elif returns.time("recapture_") and returns.time("release_"):
        if "count" not in returns.columns and "tag_id" not in returns.columns and len(counts) == 1:
            returns.columns["count"] = counts[0]
        yield returns
    elif pairs := [pair for pair in permutations(years, 2) if pair[1].follows(pair[0])]:
        if len(counts) == 1:
            returns.columns |= dict(zip(("release_year", "recapture_year"), pairs[0], strict=True))
            returns.columns["count"] = counts[0]
            yield returns
    elif {"effort", "year"} <= table.named("effort").keys():
        yield Guess("effort", table.named("effort"))
    elif releases.time("release_") and (number := releases.columns.get("released")):
        if number.cells.mostly_numbers():
            yield releases
    elif len(years) == len(counts) == 1 and not table.named("catches").keys() & {"catch"}:
        releases.columns |= {"release_year": years[0], "released": counts[0]}
        releases.is_open = True
        yield releases


def catches(table: Shapes) -> Iterator[Guess]:
    """Anglers' trips: small catches, either tallied or with many of them alike."""
    guess = Guess("catches", table.named("catches"))
    if (catch := guess.columns.get("catch")) is None or not catch.filled.any():
        return
    others = [shape for shape in table.counts if shape not in guess.columns.values()]
    is_tally = catch.numbers[:3].tolist() == [0, 1, 2] and len(others) == 1
    if is_tally and "trips" not in guess.columns:
        guess.columns["trips"] = others[0]
        if len(labels := _labels(table)) == 1:
            guess.columns.setdefault("group", labels[0])
    is_listed = len(table) >= max(_MANY_TRIPS, 2 * len(catch.values)) and catch.is_whole
    is_named = bool(guess.columns.keys() & {"trips", "party_size"}) or len(table.columns) == 1
    guess.is_open = not (is_listed or is_named)
    if catch.is_whole or not guess.is_open:
        yield guess


def samples(table: Shapes) -> Iterator[Guess]:
    """Fish marked, caught and recaptured: in a series of samples, or once in each population."""
    named = table.named("samples")
    counts = [s for s in table.counts if s.filled.mean() >= 0.5 and s is not named.get("sample")]
    counts += [named[n] for n in ("caught", "recaptured") if n in named and named[n] not in counts]
    cued = [shape for shape in counts if _says_recaptured(shape, counts)]
    if not cued and len(counts) not in (2, 3):
        return
    found = []
    for recaptured in cued or counts:
        others = [shape for shape in counts if shape is not recaptured]
        slips = _MOST_SLIPS if cued else 0
        larger = [s for s in others if np.mean(recaptured.numbers > s.numbers) <= slips]
        larger.sort(key=lambda s: (s is not named.get("caught"), not s.resembles("catch", "c")))
        if guess := _series(table, recaptured, larger, others) or _pairs(table, recaptured, larger):
            guess.columns |= {name: named[name] for name in ("sample", "date") if name in named}
            # Marks at large that add up from the catches are beyond chance.
            guess.is_open = not cued and ("marks_at_large" not in guess.columns or len(table) < 4)
            found.append((guess.is_open, recaptured is not named.get("recaptured"), guess))
    if found:
        yield min(found, key=lambda entry: entry[:2])[2]


def _says_recaptured(shape: Shape, counts: list[Shape]) -> bool:
    """By its heading: ours, a textbook's letter, or another's with a prefix, as in Wiederfang."""
    own, others = key(shape.heading), [key(s.heading) for s in counts if s is not shape]
    is_letter = own in ("r", "m2", "rt") and len(others) > 0 and min(map(len, others)) <= 2
    is_letter |= own == "m" and "n" in others
    is_prefixed = any(len(other) > 3 and own.endswith(other) and own != other for other in others)
    is_prefixed &= not own.startswith("un") and not shape.resembles("total", "not")
    return shape.resembles("recap") or is_letter or (is_prefixed and len(shape.words) == 1)


def _labels(table: Shapes) -> list[Shape]:
    found = [s for s in table.columns if (s.is_text or s.is_year) and s.filled.all()]
    return [s for s in found if len(s.values) > 1 and not headings.is_remark(s.words[0])]


def _series(
    table: Shapes, recaptured: Shape, larger: list[Shape], others: list[Shape]
) -> Guess | None:
    """Schnabel's design, in which each population's first sample has no recaptures."""
    marked, named = np.nan_to_num(recaptured.numbers), table.named("samples")
    given = {name: named[name] for name in _MARKS if name in named}
    if len(table) < 2 or not larger or (marked[0] and not given):
        return None
    groups, population = list[Shape](), np.zeros(len(table), int)
    for shape in _labels(table):
        finer, first = group_rows([population, shape.codes])
        if population.max() + 1 < len(first) <= len(table) / 2 and not marked[first].any():
            groups, population = [*(g for g in groups if not g.is_settled_by(shape)), shape], finer
    for caught in larger:
        guess = Guess(
            "samples", {"caught": caught, "recaptured": recaptured} | given, groups=groups
        )
        rest = [shape for shape in others if shape is not caught]
        if given:
            return guess
        found = {_part_in_series(s, caught, marked, population): s for s in reversed(rest)}
        if name := next((name for name in _MARKS if name in found), None):
            guess.columns[name] = found[name]
            return guess
    caught = larger[0]
    if len(larger) > 1 and any(s.resembles("mark", "m", "n1", "tagged") for s in larger[1:]):
        return None  # two samples of several populations, the first of which had no recaptures
    if len(larger) > 1 and "caught" not in named and not caught.resembles("catch"):
        return None
    notes = ["Every fish that was caught went back with a mark."]
    return Guess(
        "samples", {"caught": caught, "recaptured": recaptured}, groups=groups, notes=notes
    )


def _part_in_series(shape: Shape, caught: Shape, marked: np.ndarray, population: np.ndarray) -> str:
    """Our name for a third column of counts, if its values fit one."""
    values, catch = np.nan_to_num(shape.numbers), np.nan_to_num(caught.numbers)
    follows = population[1:] == population[:-1]
    added, unmarked = np.diff(values)[follows], (catch - marked)[:-1][follows]
    if not values[0] and added.any() and ((added <= unmarked) & (2 * added >= unmarked)).all():
        return "marks_at_large"
    if 2 * values.sum() >= unmarked.sum() and (values <= catch - marked).all():
        return "newly_marked"
    is_put_back = (values <= catch) & (values >= marked)
    return "released_with_marks" if is_put_back[:-1][follows].all() else ""


def _pairs(table: Shapes, recaptured: Shape, larger: list[Shape]) -> Guess | None:
    """Petersen's design. The estimate is the same if the two samples are taken for each other."""
    caught = [s for s in larger if s.resembles("caught", "catch", "examined", "c", "n2")]
    marked = [s for s in larger if s.resembles("marked", "tagged", "m", "n1") and s not in caught]
    rest = [shape for shape in larger if shape not in (*caught, *marked)]
    if len(larger) < 2 or len(rest) > (not caught) + (not marked):
        rest = []
    marked, caught = marked or rest[:1], caught or rest[-1:]
    if not marked or not caught or marked[0] is caught[0]:
        return None
    guess = Guess("samples", {"marked": marked[0], "caught": caught[0], "recaptured": recaptured})
    guess.notes.append(
        f'Each row is a population of its own, and "{caught[0].heading}" includes the recaptures.'
    )
    labels, rows = _labels(table), np.ones(len(table), bool)
    for shape in labels:
        is_total = shape.cells.matches(TOTAL)
        rest = [other for other in labels if other is not shape]
        if is_total.any() and is_total.sum() == distinct_rows(rest):
            guess.where[shape.heading] = [shape.cells[int(is_total.argmax())]]
            guess.notes.append(
                f'Only the totals over "{shape.heading}" are used, so that no fish counts twice. '
                "If its classes are not equally easy to catch, choose them in `where` instead, and "
                "add it to `groups`."
            )
            labels, rows = rest, is_total
            break
    labels += [
        s for s in table.columns if s.is_full and s not in (*labels, *guess.columns.values())
    ]
    for chosen in (c for size in (1, 2, 3) for c in combinations(labels[:8], size)):
        if len(group_rows([s.codes[rows] for s in chosen])[1]) == rows.sum() > 1:
            is_named = all(s.is_text or s.is_time for s in chosen)
            if is_named or not guess.groups:
                guess.groups = list(chosen)
            if is_named:
                break
    return guess
