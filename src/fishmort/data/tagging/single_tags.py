"""Files with a row for each tag: one table, or releases and recaptures joined on tag number."""

import numpy as np

from fishmort.data.table import Table
from fishmort.data.tagging import events
from fishmort.data.tagging.labels import MISSING
from fishmort.data.tagging.reading import NO_FLEET, Reading
from fishmort.data.tagging.records import Records, group_rows, same
from fishmort.data.tagging.tag_numbers import TagNumbers

_YES, _NO = r"y|yes|t|true|1|x", r"n|no|f|false|0"


def from_one_table(reading: Reading, tables: list[Table]) -> tuple[Records, Records]:
    """Releases and returns from rows that hold both."""
    numbers = TagNumbers(tables)
    parts = []
    for table, tag in zip(tables, numbers.codes, strict=True):
        released, _ = events.release_columns(reading, table)
        caught, times = events.return_columns(reading, table)
        weighted = table.has("count") and not table.has("tag_id")
        records = Records(
            id=reading.ledger.open("tags", table, "released, not returned"),
            tag=tag,
            count=table.array("count", minimum=0, whole=True) if weighted else np.ones(len(table)),
            returned=_returned(reading, table, times.stated, caught["fleet"]),
            **released,
            **caught,
        )
        parts.append(events.placed_releases(reading, records, table))
    records = _without_reused(reading, Records.join(parts), numbers)
    # A tag on several rows was released once. Its first return speaks for it.
    if numbers.repeated:
        order = np.lexsort((*_by_time(records), ~records["returned"]))
        records = records.take(order)
    returns = records.take(records["returned"])
    reading.ledger.used(returns["id"], "released and returned")
    returns = first_returns(reading, events.possible_returns(reading, returns, True), numbers)
    if numbers.repeated:
        again = np.ones(records.size, bool)
        again[records.grouped(["tag"])[1]] = False
        reading.ledger.set_aside(
            records["id"][again & ~records["returned"]], "release listed again"
        )
        records = records.take(~again)
    kept = ("id", "release_year", "release_period", "timing", *reading.group_keys)
    return Records({name: records[name] for name in kept}, released=records["count"]), returns


def _returned(reading: Reading, table: Table, dated: np.ndarray, fleet: np.ndarray) -> np.ndarray:
    if table.has("recaptured"):
        cells = table.cells("recaptured")
        yes = cells.matches(_YES)
        odd = ~yes & ~cells.matches(_NO) & ~cells.missing
        if odd.any():
            at = int(np.argmax(odd))
            raise table.error(
                at, f"{table.heading('recaptured')} {cells[at]!r:.40} should be yes or no."
            )
        if (denied := dated & ~yes & ~cells.missing).any():
            raise table.error(
                int(np.argmax(denied)),
                "has a time of return, but says that the tag was not returned. Correct it.",
            )
        return yes | dated
    named = (fleet != MISSING) & (fleet != NO_FLEET)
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


def released_tags(reading: Reading, tables: list[Table], numbers: TagNumbers) -> Records:
    parts = []
    for table, tag in zip(tables, numbers.codes, strict=True):
        ids = reading.ledger.open("releases", table, "tags released")
        columns, _ = events.release_columns(reading, table)
        records = Records(id=ids, tag=tag, released=np.ones(len(table)), **columns)
        parts.append(events.placed_releases(reading, records, table))
    records = _without_reused(reading, Records.join(parts), numbers)
    if not numbers.repeated:
        return records
    group, first = records.grouped(["tag"])
    return reading.set_aside(
        records, first[group] != np.arange(records.size), "release listed again"
    )


def joined_returns(
    reading: Reading, tables: list[Table], releases: Records, numbers: TagNumbers
) -> Records:
    """Returns that take their cohort from the release of the same tag."""
    row_of_tag = np.full(numbers.size + 1, -1)
    row_of_tag[releases["tag"]] = np.arange(releases.size)
    parts = [_joined(reading, table, numbers, row_of_tag) for table in tables]
    returns = Records.join(parts)
    for name in ("release_year", "release_period", "release_day", *reading.group_keys):
        returns[name] = releases[name][row_of_tag[returns["tag"]]]
    return first_returns(reading, events.possible_returns(reading, returns, True))


def _joined(reading: Reading, table: Table, numbers: TagNumbers, row_of_tag: np.ndarray) -> Records:
    ids = reading.ledger.open("recaptures", table, "tags returned")
    columns, _ = events.return_columns(reading, table)
    tag = numbers.find(table)
    records = Records(id=ids, tag=tag, count=np.ones(len(table)), **columns)
    cells = table.cells("tag_id")
    records = reading.refuse(
        records,
        tag < 0,
        "tag never released",
        lambda at: (
            f"tag {cells[at]!r:.40} is not among the releases" if cells[at] else "has no tag number"
        ),
    )
    return reading.set_aside(records, row_of_tag[records["tag"]] < 0, "its release was set aside")


def first_returns(reading: Reading, returns: Records, numbers: TagNumbers | None = None) -> Records:
    """Each tag's earliest return: the model follows a tag until it is first reported."""
    if numbers is not None and not numbers.repeated:
        return returns
    if np.diff(np.sort(returns["tag"])).all():
        return returns
    returns = returns.take(np.lexsort(_by_time(returns)))
    keys = ["tag", "recapture_year", "recapture_period", "recapture_day", "fleet"]
    for names, reason in ((keys, "return listed again"), (["tag"], "later return of the same tag")):
        group, first = returns.grouped(names)
        returns = reading.set_aside(returns, first[group] != np.arange(returns.size), reason)
    return returns


def _by_time(returns: Records) -> tuple[np.ndarray, ...]:
    return returns["recapture_day"], returns["recapture_period"], returns["recapture_year"]


def _without_reused(reading: Reading, records: Records, numbers: TagNumbers) -> Records:
    """Refuse a tag number that has two different releases: its returns could be either fish's."""
    if not numbers.repeated:
        return records
    group, first = group_rows([records["tag"]])
    original = first[group]
    differs = np.zeros(records.size, bool)
    for name in ("release_year", "release_period", "release_day", *reading.group_keys):
        differs |= ~same(records[name], records[name][original])

    def fault(at: int) -> str:
        other = records["id"][np.argmax(differs & (group == group[at]))]
        return (
            f"tag {numbers.name(records['tag'][at])!r:.40} has another, different release in "
            f"{reading.ledger.where(other)}"
        )

    return reading.refuse(
        records, np.isin(group, group[differs]), "tag number released twice", fault
    )
