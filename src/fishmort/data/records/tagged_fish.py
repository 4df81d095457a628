"""Which rows of a per-tag table are releases: not untagged fish, and not a fish handled again."""

import numpy as np

from fishmort.data.ledger import ASSUMED, counted_returns
from fishmort.data.records.headings import NO, YES
from fishmort.data.records.reading import TAGS_ON_KEY, Reading
from fishmort.data.records.records import Records, same
from fishmort.data.records.tag_numbers import UNTAGGED, TagNumbers
from fishmort.data.tables.table import Table

_FLAGS = ("tagged", "is_tagged", "was_tagged", "tag_applied", "marked", "released")
_FEW = 5  # rows without a number that a list of tagged fish may well have
_MOST_LISTINGS = 5  # of one release
_KEEP_FIRST = (
    'keep each tag\'s first release with handled_again = "keep first" under [data]. That is right '
    "for fish that were caught and put back, and it costs 0 returns of those releases"
)


def said_untagged(table: Table) -> np.ndarray:
    """The rows that say, in a yes/no column or in place of a number, that no tag went out."""
    untagged = np.zeros(len(table), bool)
    for name in filter(table.has, _FLAGS):
        cells = table.peek(name)
        if (cells.matches(f"{YES}|{NO}") | cells.missing).all():
            # In a row that also holds the return, "released" may be what its finder did.
            if name == "released" and any(n.startswith("recapture") for n in table.columns):
                continue
            untagged |= table.cells(name).matches(NO)
    if table.has("tag_id") and not table.has("tag_id_2"):
        cells = table.peek("tag_id")
        wordy = np.flatnonzero(~cells.codelike)
        untagged[wordy] |= cells.take(wordy).matches(UNTAGGED)
    return untagged


def tagged_only(
    reading: Reading, records: Records, table: Table, numbers: TagNumbers
) -> np.ndarray:
    """Which of a table's records are of tagged fish. The others are entered as set aside."""
    untagged, returns_known = said_untagged(table), "returns_held" in records
    unnumbered = records["fish"] >= numbers.numbered
    if returns_known and records["returns_held"][untagged].any():
        # A numbered fish that came back had a tag, so its "no" means that it had one already.
        untagged &= unnumbered
        if (returned := untagged & (records["returns_held"] > 0)).any():
            reading.ledger.stop(
                f"{table.where(int(np.argmax(returned)))}: says that the fish was not tagged, but "
                "has a return. Correct it."
            )
    blank = unnumbered & ~untagged
    reading.ledger.set_aside(records["id"][untagged], "not tagged")
    choice: str | None = reading.section.unnumbered
    if not blank.any() or (blank | untagged).all():
        return ~untagged
    if choice is None:
        choice = _unnumbered_are(reading, records.take(~untagged), blank[~untagged], returns_known)
    if choice == "tagged":
        reading.ledger.used(records["id"][blank], f"{ASSUMED}a fish with no tag number was tagged")
        return ~untagged
    reading.ledger.set_aside(records["id"][blank], "no tag number, so taken to be untagged")
    return np.asarray(~(untagged | blank))


def _unnumbered_are(
    reading: Reading, records: Records, blank: np.ndarray, returns_known: bool
) -> str:
    """Fish with no number were tagged if they came back about as often as the others."""
    size = int(blank.sum())
    if size < _FEW:
        return "tagged"
    evidence, cost = "", ""
    if returns_known:
        returned = records["returns_held"] > 0
        seen, expected = int(returned[blank].sum()), size * returned[~blank].mean()
        if not seen:
            return "untagged"
        if abs(np.sqrt(seen) - np.sqrt(expected)) < 1.5:  # three standard deviations
            return "tagged"
        evidence = f" Of these {seen:,} came back, where tagged fish would give {expected:,.0f}."
        cost = f", which costs {counted_returns(seen)}"
    reading.doubt(
        "releases",
        "tag_numbers",
        f"{reading.ledger.where(records['id'][np.argmax(blank)])}: has no tag number, as have "
        f"{size:,} rows in all, which are counted as tagged.{evidence} Untagged fish among the "
        "releases would lower F.",
        f'Under [data], leave these rows out with unnumbered = "untagged"{cost}, or confirm them '
        'with unnumbered = "tagged".',
    )
    return "tagged"


def released_once(reading: Reading, records: Records, numbers: TagNumbers) -> Records:
    """One record for each tag, at its first release. A row that is `returned` also has a return."""
    records = _with_first_releases(reading, records, numbers)
    records = records.take(np.lexsort((records["later"], ~records["returned"])))
    again = np.ones(records.size, bool)
    again[records.grouped(["fish"])[1]] = False
    ids, later = (records[name][again & ~records["returned"]] for name in ("id", "later"))
    if reading.handled_by:
        reading.ledger.used(ids[later], "a fish handled again, entered under recaptures")
    else:
        reading.ledger.set_aside(ids[later], "a fish handled again, whose first release counts")
    reading.ledger.set_aside(ids[~later], "release listed again")
    return records.take(~again)


def _with_first_releases(reading: Reading, records: Records, numbers: TagNumbers) -> Records:
    """The records, each with its tag's first release, and `later` if it gave another."""
    _refuse_shared_numbers(reading, records, numbers)
    times = ("release_day", "release_period", "release_year")
    order = np.lexsort([records[name] for name in times])
    group, first = records.take(order).grouped(["fish"])
    earliest = np.empty(records.size, np.int64)
    earliest[order] = order[first[group]]

    def differ_in(names: list[str] | tuple[str, ...]) -> np.ndarray:
        apart = [~same(records[name], records[name][earliest]) for name in names]
        return np.asarray(np.logical_or.reduce([np.zeros(records.size, bool), *apart]))

    def fault(at: int) -> str:
        other = records["id"][np.argmax(clash & (records["fish"] == records["fish"][at]))]
        return (
            f"tag {numbers.name(records['fish'][at])!r:.40} has another, different release in "
            f"{reading.ledger.where(other)}"
        )

    later = differ_in(times)
    if reading.is_double_tagged:  # a row that only repeats a release may give one number of two
        most = np.zeros(numbers.size, np.int64)
        np.maximum.at(most, records["fish"][~later], records[TAGS_ON_KEY][~later])
        records = Records(records, **{TAGS_ON_KEY: most[records["fish"]]})
    section = reading.section
    if later.any() and section.handled_again == "stop" and section.impossible == "stop":
        clash = later
        others = f" ({later.sum():,} later releases in all)" if later.sum() > 1 else ""
        at = earliest[np.argmax(later)]
        reading.ledger.stop(
            f"{reading.ledger.where(records['id'][at])}: {fault(at)}{others}. Correct the table, "
            f"or {_KEEP_FIRST}.{_as_reports(reading)}"
        )
    clash = differ_in(reading.group_keys) & ~later
    release = {name: records[name][earliest] for name in (*times, "timing", *reading.group_keys)}
    return reading.refuse(
        Records(records, later=later, **release),
        np.isin(records["fish"], records["fish"][clash]),
        "tag number released twice at one time",
        fault,
    )


def _as_reports(reading: Reading) -> str:
    if not reading.model:
        return ""
    fleet = reading.left_on[-1] if len(reading.left_on) == 1 else "NAME"
    return (
        f' To count the later rows as reports, set handled_again = "{fleet}" instead, with the '
        "name of the fleet that handled the fish. It needs tag_left_on = true."
    )


def _refuse_shared_numbers(reading: Reading, records: Records, numbers: TagNumbers) -> None:
    """A number that heads many like rows is a batch mark or a stand-in, and not one fish's."""
    rows = records.take(~records["returned"])
    if not rows.size:
        return
    group, first = rows.grouped(["fish", "release_year", "release_period", "release_day"])
    sizes = np.bincount(group)
    if sizes.max() > _MOST_LISTINGS:
        at = first[np.argmax(sizes)]
        reading.ledger.stop(
            f"{reading.ledger.where(rows['id'][at])}: the tag number "
            f"{numbers.name(rows['fish'][at])!r:.40} is released on {sizes.max():,} rows at one "
            "time, which would count as one fish. If it is a stand-in, a batch mark or a rounded "
            "number, give each fish its own number or empty those cells."
        )
