"""Files with a row for each tag, which holds both its release and any return."""

import numpy as np

from fishmort.data.doubts.never_returned import check_classes_return
from fishmort.data.records import events, tagged_fish
from fishmort.data.records.headings import NO, YES
from fishmort.data.records.reading import NO_FLEET, Reading, Source
from fishmort.data.records.records import Records
from fishmort.data.records.row_counts import fish_per_row
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.labels import MISSING
from fishmort.data.tables.table import Table

_TELLING = 10  # rows, all of them returns, that chance would not pick


def from_one_table(reading: Reading, sources: list[Source]) -> tuple[Records, Records]:
    """Releases and returns from rows that hold both."""
    numbers = TagNumbers([source.table for source in sources], reading.ledger)
    parts = [
        _rows(reading, source, tag, numbers)
        for source, tag in zip(sources, numbers.codes, strict=True)
    ]
    records = tagged_fish.with_first_releases(reading, Records.join(parts), numbers)
    # A tag on several rows was released once. Its first return speaks for it.
    if numbers.repeated:
        order = np.lexsort((records["later"], *_by_time(records), ~records["returned"]))
        records = records.take(order)
    returns = records.take(records["returned"])
    returns = Records({name: values for name, values in returns.items() if name != "returns_held"})
    reading.ledger.used(returns["id"], "released and returned")
    returns = first_returns(reading, events.possible_returns(reading, returns, True), numbers)
    if numbers.repeated:
        records = tagged_fish.listed_once(reading, records, records["returned"])
    kept = ("id", "release_year", "release_period", "timing", "returns_held", *reading.group_keys)
    return Records({name: records[name] for name in kept}, released=records["count"]), returns


def _rows(reading: Reading, source: Source, tag: np.ndarray, numbers: TagNumbers) -> Records:
    table = source.table
    ids = reading.ledger.open("tags", table, "released, not returned")
    released, _ = events.release_columns(reading, table)
    caught, times = events.return_columns(reading, table)
    returned = _returned(reading, table, times.stated, caught["fleet"])
    if source.left_out is not None:
        _refuse_filter_by_fate(reading, source.left_out, returned)
    records = Records(id=ids, tag=tag, returned=returned, **released, **caught)
    records["returns_held"] = returned.astype(float)
    tagged = tagged_fish.tagged_only(reading, records, table, numbers, returns_known=True)
    records["count"] = fish_per_row(reading.ledger, "tags", table, table.has("tag_id"))
    records["returns_held"] *= records["count"]
    if not tagged.all():
        records, table = records.take(tagged), table.take(np.flatnonzero(tagged))
    if (records["count"] == 1).all():
        check_classes_return(reading, records, table)
    return events.placed_releases(reading, records, table)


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
        cells = table.cells("recaptured")
        yes = cells.matches(YES)
        odd = ~yes & ~cells.matches(NO) & ~cells.missing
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
