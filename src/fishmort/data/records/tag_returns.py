"""Tags released and returned: as encounters, and reduced to each tag's release and first return.

They come in one table with a row for each tag, or in two that are joined on the tag number.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow.compute as pc

from fishmort.data.doubts.evidence import marks_of_returns
from fishmort.data.doubts.tallies import count_of_each_row, doubt_counts_beside_numbers
from fishmort.data.doubts.unused import candidates, judge_releases, judge_returns, toml
from fishmort.data.records import events, tagged_fish
from fishmort.data.records.double_tags import counts_tags, tags_present
from fishmort.data.records.encounters import RELEASED, REPORTED, TIMES, Encounters
from fishmort.data.records.headings import NO, YES, has_time_of_return
from fishmort.data.records.opening import Source
from fishmort.data.records.reading import NO_FLEET, Reading
from fishmort.data.records.records import Records, group_rows
from fishmort.data.records.reports import first_returns
from fishmort.data.records.second_tags import settle_second_numbers, with_tags_on
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.columns import Column
from fishmort.data.tables.labels import MISSING
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

_TELLING = 10  # rows, all of them returns, that chance would not pick
_DATED = 0.2  # the least share of the rows marked as returns that have a date
# The names that tables of counts give to the times of an encounter.
_AS_RELEASE = dict(
    zip(TIMES, ("release_year", "release_period", "timing", "release_day"), strict=True)
)
_AS_RETURN = {name: f"recapture_{name}" for name in TIMES}


def from_one_table(
    reading: Reading, sources: list[Source], handlings: Sequence[Table] = ()
) -> tuple[Encounters, TagNumbers]:
    """The encounters in rows that each hold a release and any return, and in any `handlings`."""
    listed = [source.table for source in sources]
    numbers = TagNumbers(listed, reading.ledger)
    settle_second_numbers(reading, numbers, listed, listed)
    releases, returns = [], []
    for source, fish, has_two in zip(sources, numbers.codes, numbers.has_two, strict=True):
        table = source.table
        ids = reading.ledger.open("tags", table, "released, not returned")
        out, _ = events.release_columns(reading, table)
        back, times = events.return_columns(reading, table)
        returned = _returned(reading, table, times.stated, back["fleet"])
        if source.left_out is not None:
            _refuse_filter_by_fate(reading, source.left_out, returned)
        rows = Records(id=ids, fish=fish, returns_held=returned.astype(float), **out)
        rows = with_tags_on(reading, rows, table, has_two)
        rows |= _tags_seen(reading, table, returned)
        released, of_returns = _releases(reading, "tags", table, rows, numbers)
        releases.append(released)
        # A return goes with its row, if that was set aside.
        chosen = np.flatnonzero(returned)
        chosen = chosen[reading.ledger.in_use(ids[chosen])]
        rows = Records(rows, **back).take(chosen)
        if of_returns:
            judge_returns(reading, "tags", table.take(chosen), rows, of_returns)
        returns.append(_returns(reading, rows))
        reading.ledger.used(ids[chosen], "released and returned")
    parts, found = releases + returns, [(table, numbers.find(table)) for table in handlings]
    parts += _listed_returns(reading, sources, parts, found, handlings)
    return Encounters.join(parts), numbers


def from_two_tables(
    reading: Reading, sources: list[Source], tables: list[Table], handlings: Sequence[Table] = ()
) -> tuple[Encounters, TagNumbers]:
    """The encounters in lists of tags released, and in any `tables` of those returned."""
    listed = [source.table for source in sources]
    numbers = TagNumbers(listed, reading.ledger)
    every = [*tables, *handlings]
    settle_second_numbers(reading, numbers, listed, every)
    found = [numbers.find(table) for table in every]
    parts = []
    for source, fish, has_two in zip(sources, numbers.codes, numbers.has_two, strict=True):
        ids = reading.ledger.open("releases", source.table, "tags released")
        rows = Records(id=ids, fish=fish, **events.release_columns(reading, source.table)[0])
        rows = with_tags_on(reading, rows, source.table, has_two)
        if found:
            rows["returns_held"] = np.isin(fish, np.concatenate(found)).astype(float)
        parts.append(_releases(reading, "releases", source.table, rows, numbers)[0])
    parts += _listed_returns(reading, sources, parts, zip(every, found, strict=True), handlings)
    return Encounters.join(parts), numbers


def _listed_returns(
    reading: Reading,
    sources: list[Source],
    released: list[Encounters],
    tables: Iterable[tuple[Table, np.ndarray]],
    handlings: Sequence[Table],
) -> list[Encounters]:
    """The encounters in tables that have a row for each return, and the codes of its fish."""
    parts: list[Encounters] = []
    for table, fish in tables:
        is_handling = table in handlings
        what = "fish handled again" if is_handling else "tags returned"
        ids = reading.ledger.open("recaptures", table, what)
        rows = Records(id=ids, fish=fish, **events.return_columns(reading, table)[0])
        rows["count"] = np.ones(len(table))
        rows |= _tags_seen(reading, table, np.ones(len(table), bool))
        doubt_counts_beside_numbers(reading, "recaptures", table)
        rows = _of_released_tags(reading, table, rows, sources)
        # What the releases also record is about the fish, and was judged there.
        names = [
            n for n in candidates(reading, table) if is_handling or not sources[0].table.has(n)
        ]
        if names:
            timed = _with_release(rows, released)
            judge_returns(reading, "recaptures", table.take(rows["row"]), timed, names)
        if is_handling:
            rows = _unless_reported(reading, rows, [*released, *parts], sources[0].table)
        parts.append(_returns(reading, rows))
    return parts


def _unless_reported(
    reading: Reading, handled: Records, others: list[Encounters], releases: Table
) -> Records:
    """The handlings, but for those that only say that a fish went back after a listed return."""
    returns = Encounters.join(others).of(REPORTED).named(_AS_RETURN)
    keys = ["fish", "recapture_year", "recapture_period", "recapture_day"]
    group, _ = group_rows([np.append(returns[key], handled[key]) for key in keys])
    is_listed = np.isin(group[returns.size :], group[: returns.size])
    # Without days, a survey and an angler may well have had the fish in the same step.
    is_listed &= ~np.isnan(handled["recapture_day"]) | has_time_of_return(releases)
    return reading.set_aside(handled, is_listed, "return listed again, as a release")


def releases_and_first_returns(
    reading: Reading, encounters: Encounters, numbers: TagNumbers
) -> tuple[Records, Records]:
    """Each tag's one release, and its first return with the cohort of that release."""
    returns = encounters.of(REPORTED).named(_AS_RETURN)
    releases = encounters.of(RELEASED).named(_AS_RELEASE | {"count": "released"})
    del releases["fleet"], releases["unreadable"]
    is_returned = np.bincount(returns["fish"], minlength=numbers.size) > 0
    releases["returns_held"] = is_returned[releases["fish"]] * releases["released"]
    if numbers.repeated:
        releases["returned"] = np.isin(releases["id"], returns["id"])
        releases = tagged_fish.released_once(reading, releases, numbers)

    release_of = np.full(numbers.size, -1)
    release_of[releases["fish"]] = np.arange(releases.size)
    unreleased = release_of[returns["fish"]] < 0
    returns = reading.set_aside(returns, unreleased, "its release was set aside")
    for name in ("release_year", "release_period", "release_day", *reading.group_keys):
        returns[name] = releases[name][release_of[returns["fish"]]]
    returns = events.possible_returns(reading, returns, True)
    return releases, first_returns(reading, returns, numbers)


def _tags_seen(reading: Reading, table: Table, returned: np.ndarray) -> dict[str, np.ndarray]:
    """In a double-tagged study, the tags that each row's fish came back with, or NaN."""
    if not reading.is_double_tagged:
        return {}
    seen = np.full(len(table), np.nan)
    if counts_tags(table):
        try:
            seen[returned] = tags_present(table.take(np.flatnonzero(returned)))
        except InputError as error:
            heading = table.heading(next(filter(table.has, ("tags_present", "tag_1_present"))))
            raise InputError(
                f"{error} Or, to fit every fish as if it had one tag, set ignore = "
                f"{toml([*reading.section.ignore, heading])} under [data]."
            ) from None
    return {"tags_present": seen}


def _releases(
    reading: Reading, role: str, table: Table, rows: Records, numbers: TagNumbers
) -> tuple[Encounters, list[str]]:
    """The releases of tagged fish in a table, and its unused columns that are about returns.

    Every one of the `rows` is given its `count`.
    """
    tagged = tagged_fish.tagged_only(reading, rows, table, numbers)
    if table.has("tag_id"):
        rows["count"] = np.ones(len(table))
        doubt_counts_beside_numbers(reading, role, table)
    else:
        rows["count"] = count_of_each_row(reading, role, table)
        rows["returns_held"] *= rows["count"]
    if not tagged.all():
        rows, table = rows.take(tagged), table.take(np.flatnonzero(tagged))
    of_returns = judge_releases(reading, role, table, rows)
    rows = events.placed_releases(reading, rows, table)
    unknown = {"fleet": np.full(rows.size, MISSING), "unreadable": np.zeros(rows.size, bool)}
    return _encounters(reading, RELEASED, rows | unknown, _AS_RELEASE), of_returns


def _with_release(returns: Records, parts: list[Encounters]) -> Records:
    """The returns with the time of each one's release, or NaN."""
    releases = Encounters.join([part.of(RELEASED) for part in parts])
    size = max(releases["fish"].max(initial=0), returns["fish"].max(initial=0)) + 1
    times = {
        f"release_{unit}": releases.earliest([RELEASED], size, unit) for unit in ("year", "day")
    }
    return Records(returns, **{name: values[returns["fish"]] for name, values in times.items()})


def _returns(reading: Reading, rows: Records) -> Encounters:
    unknown = dict.fromkeys(reading.group_keys, np.full(rows.size, MISSING))
    return _encounters(reading, REPORTED, rows | unknown, _AS_RETURN)


def _encounters(
    reading: Reading, event: str, rows: dict[str, np.ndarray], times: dict[str, str]
) -> Encounters:
    kept = ("id", "fish", "count", "fleet", "unreadable", *reading.group_keys)
    columns = {name: rows[name] for name in kept} | {n: rows[theirs] for n, theirs in times.items()}
    if reading.is_double_tagged:
        columns["tags_present"] = rows.get("tags_present", np.full(len(rows["id"]), np.nan))
    return Encounters(columns, event=np.full(len(rows["id"]), event))


def _refuse_filter_by_fate(reading: Reading, left_out: Table, returned: np.ndarray) -> None:
    times = [name for name in ("recapture_date", "recapture_year") if left_out.has(name)]
    all_returned = times and not left_out.peek(times[0]).missing.any()
    if all_returned and len(left_out) >= _TELLING and returned.mean() < 0.5:
        reading.ledger.stop(
            f"{left_out.name}: all {len(left_out):,} rows that `where` leaves out are returns, so "
            "it picks fish by their fate, which lowers F. Filter only on what was known at release."
        )


def _returned(reading: Reading, table: Table, dated: np.ndarray, fleet: np.ndarray) -> np.ndarray:
    if table.has("recaptured"):
        return _marked_as_returned(reading, table, dated)

    named = (fleet != MISSING) & (fleet != NO_FLEET)
    if table.has("fleet"):  # even where a fleet is called NA, a bare NA is no return
        named &= ~table.peek("fleet").missing
    undated = named & ~dated
    if (
        reading.section.undated is None
        and undated.any()
        and (named.all() or undated.sum() > max(dated.sum(), 10))
        and undated.sum() > dated.sum()
    ):
        raise table.error(
            int(np.argmax(undated)),
            f"{table.heading('fleet')} is filled in on {undated.sum():,} rows with no time of "
            "return, so it may not be the fleet that returned the tag. Map the right column, "
            'or confirm that these are returns with undated = "unknown year" under [data].',
        )
    return named | dated


def _marked_as_returned(reading: Reading, table: Table, dated: np.ndarray) -> np.ndarray:
    """The column `recaptured`, in any language: a value means yes if dated returns have it."""
    cells, heading = table.cells("recaptured"), table.heading("recaptured")
    yes, no = cells.matches(YES), cells.matches(NO)
    if not (yes | no | cells.missing).all():
        is_usual = marks_of_returns(cells, dated, _DATED)
        if not is_usual.any() or is_usual.all():
            at = int(np.argmax(~(yes | no | cells.missing)))
            raise table.error(at, f"{heading} {cells[at]!r:.40} should be yes or no.")
        yes |= is_usual
        words = ", ".join(sorted(map(repr, cells.take(np.flatnonzero(yes)).distinct[1]))[:5])
        reading.assume("recaptures", f"a fish came back if its {heading} is {words}")
    elif _is_filled_at_return(cells, dated) and (no & dated).sum() > _TELLING:
        yes |= no  # the answers are to some other question
        reading.assume("recaptures", f"a fish came back if its {heading} has any value")
    if (denied := dated & ~yes & ~cells.missing).any():
        reading.ledger.doubt(
            "tags",
            "returns",
            f"{table.where(int(np.argmax(denied)))} has a time of return, and is counted as a "
            f"return, though {heading} says that the tag was not returned.{table.likewise(denied)}",
            "Correct one of the two cells.",
        )
    return np.asarray(yes | dated)


def _is_filled_at_return(cells: Column, dated: np.ndarray) -> bool:
    is_mostly_dated = dated[~cells.missing].sum() > _DATED * (~cells.missing).sum()
    return bool(
        is_mostly_dated and cells.missing.mean() > _DATED and not dated[cells.missing].any()
    )


def _of_released_tags(
    reading: Reading, table: Table, rows: Records, releases: list[Source]
) -> Records:
    """The returns whose number is among the releases."""
    rows = Records(rows, row=np.arange(len(table)))
    for reason, dropped in (
        ("its release was left out by `where`", [source.left_out for source in releases]),
        ("its release was before first_year", [source.earlier for source in releases]),
    ):
        others = [part for part in dropped if part is not None]
        if others and (rows["fish"] < 0).any():
            theirs = TagNumbers(others, reading.ledger).find(table)[rows["row"]] >= 0
            rows = reading.set_aside(rows, theirs & (rows["fish"] < 0), reason)
    cells, lost = table.cells("tag_id"), rows["fish"] < 0
    if lost.any() and any(
        _has_second_numbers(reading, source.table, table.take(rows["row"][lost]))
        for source in releases
    ):
        return reading.set_aside(rows, lost, "impossible: tag never released")

    def fault(at: int) -> str:
        word = cells[rows["row"][at]]
        return f"tag {word!r:.40} is not among the releases" if word else "has no tag number"

    return reading.refuse(rows, lost, "tag never released", fault)


def _has_second_numbers(reading: Reading, releases: Table, lost: Table) -> bool:
    """Stop if tags that seem never to have been released are in another column of the releases."""
    sought, matches = lost.peek("tag_id"), {}
    for name in releases.unused():
        cells = releases.peek(name)
        found = np.asarray(pc.is_in(pc.utf8_upper(sought.cells), pc.utf8_upper(cells.cells)))
        is_identifier = len(cells.distinct[1]) > 0.9 * (~cells.missing).sum()
        # Any small number is among 1, 2, 3 and so on.
        numbers_rows = cells.distinct[1] == [str(n + 1) for n in range(len(cells))]
        if is_identifier and not numbers_rows and 2 * (found & ~sought.missing).sum() > len(lost):
            matches[releases.heading(name)] = found & ~sought.missing
    if matches:
        heading, found = max(matches.items(), key=lambda match: match[1].sum())
        reading.ledger.stop(
            f"{lost.where(int(np.argmax(found)))}: this tag, like {found.sum():,} in all, is "
            f"in the column {heading!r:.40} of {releases.name}. If that is a second tag "
            f'number, say so under [data] with columns = {{ tag_id_2 = "{heading}" }}, which '
            f'costs 0 returns. If it is not, set ignore = ["{heading}"].'
        )
    return bool(matches)
