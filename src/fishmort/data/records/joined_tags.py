"""Releases with a row for each tag, and the returns that are joined to them on tag number."""

import numpy as np
import pyarrow.compute as pc

from fishmort.data.doubts.never_returned import check_classes_return
from fishmort.data.records import events, tagged_fish
from fishmort.data.records.reading import Reading, Source
from fishmort.data.records.records import Records
from fishmort.data.records.row_counts import fish_per_row
from fishmort.data.records.single_tags import first_returns
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.table import Table


def releases_alone(reading: Reading, tables: list[Table]) -> Records:
    """Releases whose returns are counted by cohort."""
    return _releases(reading, tables, TagNumbers(tables, reading.ledger), None)


def releases_and_returns(
    reading: Reading, sources: list[Source], tables: list[Table]
) -> tuple[Records, Records]:
    """Returns take their cohort from the release of the same tag."""
    released = [source.table for source in sources]
    numbers = TagNumbers(released, reading.ledger)
    tags = [numbers.find(table) for table in tables]
    releases = _releases(reading, released, numbers, np.concatenate(tags))
    row_of_tag = np.full(numbers.size + 1, -1)
    row_of_tag[releases["tag"]] = np.arange(releases.size)
    parts = [_returns(reading, t, tag, sources) for t, tag in zip(tables, tags, strict=True)]
    returns = Records.join(parts)
    returns = reading.set_aside(
        returns, row_of_tag[returns["tag"]] < 0, "its release was set aside"
    )
    for name in ("release_year", "release_period", "release_day", *reading.group_keys):
        returns[name] = releases[name][row_of_tag[returns["tag"]]]
    return releases, first_returns(reading, events.possible_returns(reading, returns, True))


def _releases(
    reading: Reading, tables: list[Table], numbers: TagNumbers, returned: np.ndarray | None
) -> Records:
    parts = []
    for table, tag in zip(tables, numbers.codes, strict=True):
        ids = reading.ledger.open("releases", table, "tags released")
        columns, _ = events.release_columns(reading, table)
        records = Records(id=ids, tag=tag, **columns)
        if returned is not None:
            records["returns_held"] = np.isin(tag, returned).astype(float)
        tagged = tagged_fish.tagged_only(reading, records, table, numbers, returned is not None)
        records["released"] = fish_per_row(reading.ledger, "releases", table, identified=True)
        if not tagged.all():
            records, table = records.take(tagged), table.take(np.flatnonzero(tagged))
        check_classes_return(reading, records, table)
        parts.append(events.placed_releases(reading, records, table))
    records = tagged_fish.with_first_releases(reading, Records.join(parts), numbers)
    if not numbers.repeated:
        return records
    records = records.take(np.argsort(records["later"], kind="stable"))
    return tagged_fish.listed_once(reading, records, np.zeros(records.size, bool))


def _returns(reading: Reading, table: Table, tag: np.ndarray, releases: list[Source]) -> Records:
    ids = reading.ledger.open("recaptures", table, "tags returned")
    columns, _ = events.return_columns(reading, table)
    count = fish_per_row(reading.ledger, "recaptures", table, identified=True)
    records = Records(id=ids, tag=tag, count=count, row=np.arange(len(table)), **columns)
    left_out = [source.left_out for source in releases if source.left_out is not None]
    if left_out and (tag < 0).any():
        theirs = (tag < 0) & (TagNumbers(left_out, reading.ledger).find(table) >= 0)
        records = reading.set_aside(records, theirs, "its release was left out by `where`")
    cells, lost = table.cells("tag_id"), records["tag"] < 0
    if lost.any():
        for source in releases:
            _refuse_unread_numbers(reading, source.table, table.take(records["row"][lost]))

    def fault(at: int) -> str:
        word = cells[records["row"][at]]
        return f"tag {word!r:.40} is not among the releases" if word else "has no tag number"

    return reading.refuse(records, lost, "tag never released", fault)


def _refuse_unread_numbers(reading: Reading, releases: Table, lost: Table) -> None:
    """Stop if tags that seem never to have been released are in another column of the releases."""
    sought = lost.peek("tag_id")
    for name in releases.unread():
        cells = releases.peek(name)
        found = np.asarray(pc.is_in(pc.utf8_upper(sought.cells), pc.utf8_upper(cells.cells)))
        found = found & ~sought.missing
        is_identifier = len(cells.distinct[1]) > 0.9 * (~cells.missing).sum()
        if is_identifier and 2 * found.sum() > len(lost) and not name.startswith("ignored_"):
            heading = releases.heading(name)
            reading.ledger.stop(
                f"{lost.where(int(np.argmax(found)))}: this tag, like {found.sum():,} in all, is "
                f"in the column {heading!r:.40} of {releases.name}. If that is a second tag "
                f'number, say so under [data] with columns = {{ tag_id_2 = "{heading}" }}, which '
                f'costs 0 returns. If it is not, set ignore = ["{heading}"].'
            )
