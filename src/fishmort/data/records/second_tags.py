"""Fish that were given two tags, among the releases of a tag-return study."""

import numpy as np

from fishmort.data.records.double_tags import counts_tags
from fishmort.data.records.reading import TAGS_ON_KEY, Reading
from fishmort.data.records.records import Records
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.table import Table

_FEWEST, _NEARLY_ALL = 5, 0.95  # of the fish that have second numbers


def settle_second_numbers(
    reading: Reading, numbers: TagNumbers, releases: list[Table], returns: list[Table]
) -> None:
    """Second numbers are second tags if the returns say how many tags each fish still had."""
    doubles = np.concatenate(numbers.has_two)
    if not reading.model or not doubles.any():
        return
    if any(map(counts_tags, returns)):
        reading.count_tags()
        _doubt_counted_twice(reading, numbers)
        return
    # Another number for the same tag would be given for every fish.
    is_some = doubles.sum() >= _FEWEST and doubles.mean() < _NEARLY_ALL
    if is_some or reading.model.loses_tags:
        table = next(table for table in releases if table.has("tag_id_2"))
        reading.doubt(
            "releases",
            "second_tags",
            f"In {table.name}, {doubles.sum():,} fish have a second number in "
            f"{table.heading('tag_id_2')!r:.40}, and are fitted as if they had one tag. Fish with "
            "two are less likely to lose them all, so where tags are shed M comes out too low.",
            "If those are second tags, give the returns a column `tags_present`, with the 1 or 2 "
            'tags that each fish still had, or map yours: columns = { tags_present = "..." }. If '
            "they are other numbers for the same tag, nothing is wrong.",
        )


def with_tags_on(reading: Reading, rows: Records, table: Table, has_two: np.ndarray) -> Records:
    """The releases with the tags that each fish was given. A column `tags_on` may say so itself."""
    if not reading.is_double_tagged:
        return rows
    rows = Records({TAGS_ON_KEY: 1 + has_two} | rows)
    if (odd := ~np.isin(rows[TAGS_ON_KEY], (1, 2))).any():
        message = "tags_on is the number of tags that the fish was given. Write 1 or 2."
        raise table.error(int(odd.argmax()), message + table.likewise(odd))
    return rows


def _doubt_counted_twice(reading: Reading, numbers: TagNumbers) -> None:
    for source in reading.open("double_tags"):
        table = source.table
        if table.has("fish_id") and not (numbers.find(table, "fish_id") >= 0).any():
            continue
        reading.ledger.doubt(
            "double_tags",
            "second_tags",
            f"The returns already say how many tags each double-tagged fish had. If {table.name} "
            "lists the same sightings, they count twice, and shedding seems too well known.",
            "Keep in `double_tags` only the fish of other studies, or remove that key.",
        )
