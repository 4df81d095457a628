"""The shape of each column of a table, in any language, and the guess that is made from those.

A column holds dates, years, counts, codes or labels.
"""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fishmort.data.doubts.evidence import Kinds, holds_dates, holds_remarks
from fishmort.data.doubts.tallies import is_numbering
from fishmort.data.records import headings
from fishmort.data.records.records import group_rows
from fishmort.data.tables.columns import Column, normalise
from fishmort.data.tables.dates import DAYS_PER_YEAR, parse_date, possible_orders
from fishmort.data.tables.table import Table

NEARLY_ALL = 0.9
FEWEST_FISH = 10  # whose numbers could show by their shape alone what they are
_WHOLE = r"\+?([0-9]{1,18}|[1-9][0-9]{0,2}(?:[ ,'\xa0][0-9]{3})+)(?:[.,]00?)?"
_FIRST_TAGGING = 1920
_STEM = 4  # letters, which two forms of one word share
_SAMPLE = 2000


@dataclass(eq=False)
class Shape:
    """One column, as its values show it."""

    heading: str
    cells: Column

    @cached_property
    def words(self) -> list[str]:
        """The words of the heading: "RecapDate2" has recap, date and 2."""
        return normalise(re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", self.heading)).split("_")

    def resembles(self, *stems: str) -> bool:
        """Whether a word of the heading begins with one of these, or is one cut short."""
        return any(
            word == stem
            or (min(len(word), len(stem)) >= _STEM and word.startswith(stem[: len(word)]))
            for word in self.words
            for stem in stems
        )

    @cached_property
    def filled(self) -> np.ndarray:
        return ~self.cells.missing

    @cached_property
    def _sample(self) -> Column:
        rows = np.flatnonzero(self.filled)
        return self.cells.take(rows[:: len(rows) // _SAMPLE + 1])

    def mostly(self, pattern: str) -> bool:
        """Whether nearly all of the filled cells match."""
        return bool(self.filled.any() and self._sample.matches(pattern).mean() >= NEARLY_ALL)

    @cached_property
    def values(self) -> list[str]:
        """The distinct values, in order of appearance."""
        return [word for word in self.cells.distinct[1] if word]

    @property
    def codes(self) -> np.ndarray:
        return self.cells.distinct[0]

    @property
    def is_full(self) -> bool:
        return bool(self.filled.any() and self.filled.mean() >= NEARLY_ALL)

    @property
    def is_unique(self) -> bool:
        """Whether nearly every filled cell has a value of its own."""
        return len(self.values) >= NEARLY_ALL * self.filled.sum() > 0

    @cached_property
    def is_date(self) -> bool:
        dated = self._sample.take(np.flatnonzero(self._sample.matches(r".*\d.*")))
        return 10 * len(dated) > len(self._sample) and holds_dates(dated)

    @cached_property
    def is_year(self) -> bool:
        if not self.mostly(r"(?:19|20)\d\d(?:\.0|[-/]\d\d|[-/]\d{4})?"):
            return False
        years = [int(word[:4]) for word in self.values if re.match(r"\d{4}", word)]
        return _FIRST_TAGGING <= min(years) <= max(years) <= datetime.date.today().year + 1

    @property
    def is_time(self) -> bool:
        return self.is_date or self.is_year

    @cached_property
    def is_whole(self) -> bool:
        """Whether it holds whole numbers, but for a slip that the reader will name."""
        if self.is_time or not self.filled.any():
            return False
        whole = self._sample.matches(_WHOLE)
        is_one_slip = len(whole) > 2 and (~whole).sum() == 1
        return bool(whole.mean() >= NEARLY_ALL or is_one_slip)

    @cached_property
    def is_text(self) -> bool:
        return bool(self.filled.any()) and not (self.is_time or self._sample.mostly_numbers())

    @cached_property
    def numbers(self) -> np.ndarray:
        """The whole numbers, and NaN for any other cell."""
        codes, texts = self.cells.distinct
        found = (re.fullmatch(_WHOLE, word) for word in texts)
        return np.array([float(re.sub(r"\D", "", n[1])) if n else np.nan for n in found])[codes]

    @property
    def numbers_the_rows(self) -> bool:
        return self.is_whole and self.numbers[0] <= 1 and is_numbering(self.numbers)

    @cached_property
    def is_code(self) -> bool:
        """Whether the values look like the numbers on tags, and unlike lengths or weights."""
        if not self.is_whole:
            return (
                self.is_text and self.mostly(r"\S*\s?\S*\d\S*") and not self.mostly(r"\d+:\d\d.*")
            )
        distinct = np.unique(self.numbers[~np.isnan(self.numbers)])
        in_series = len(distinct) >= FEWEST_FISH and np.median(np.diff(distinct)) <= 2
        return self.mostly(r"\d{9,}|0\d+") or bool(in_series and self.mostly(r"\d{4,}"))

    @cached_property
    def days(self) -> np.ndarray:
        """Each date, or NaT. Where day and month could be swapped, the reader will ask."""
        codes, texts = self.cells.distinct_days
        order = possible_orders(texts)[0]
        return np.array([parse_date(word, order) for word in texts], "datetime64[D]")[codes]

    @cached_property
    def time(self) -> np.ndarray:
        """Each date or year as a number of years, or NaN."""
        if self.is_date:
            days = (self.days - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
            return np.asarray(1970 + (days + 0.5) / DAYS_PER_YEAR)
        codes, texts = self.cells.distinct
        found = (re.match(r"[0-9]{1,4}", word) for word in texts)
        return np.array([float(year[0]) if year else np.nan for year in found])[codes]

    @property
    def timed(self) -> np.ndarray:
        """The rows that have a time, and not a blank or words such as "never seen"."""
        return np.asarray(~np.isnan(self.time))

    @property
    def years(self) -> np.ndarray:
        return np.unique(np.floor(self.time[self.timed]))

    @property
    def unit(self) -> str:
        return "date" if self.is_date else "year"

    @cached_property
    def kinds(self) -> Kinds | None:
        """The values of a column that has few, unless they are remarks."""
        kinds = None if self.is_date else Kinds.of(self.cells)
        if kinds is None or headings.is_remark(normalise(self.heading)):
            return None
        sizes = kinds.sizes() * np.array(list(map(bool, kinds.words)))
        return None if holds_remarks(kinds, sizes) else kinds

    @property
    def levels(self) -> list[str]:
        """The few values, each in one spelling."""
        return [word for word in self.kinds.words if word] if self.kinds else []

    def follows(self, earlier: "Shape") -> bool:
        """Whether these times are no earlier than the others, nor a fixed time after them."""
        lag = self.time - earlier.time
        if not (self.is_date and earlier.is_date):
            lag = np.floor(self.time) - np.floor(earlier.time)
        lag = lag[~np.isnan(lag)]
        is_fixed = self.is_date and len(lag) > 2 and np.ptp(lag) < 7 / DAYS_PER_YEAR
        return bool(len(lag) and (lag >= 0).mean() >= NEARLY_ALL and lag.any() and not is_fixed)

    def is_settled_by(self, *others: "Shape") -> bool:
        """Whether rows that are alike in the other columns are alike in this one."""
        return distinct_rows([*others, self]) == distinct_rows(others)


def distinct_rows(shapes: Iterable[Shape]) -> int:
    codes = [shape.codes for shape in shapes]
    return len(group_rows(codes)[1]) if codes else 1


class Shapes:
    """A table with the shape of each column. `link` holds the same fish as another table."""

    def __init__(self, table: Table, title: str = "") -> None:
        self.table, self.title = table, title.lower()
        self.link: Shape | None = None
        self._all = [
            Shape(heading, table.peek(name))
            for name, heading in zip(table.columns, table.headings, strict=True)
        ]
        # A column can be mapped only by a heading that is its own.
        names, unread = table.columns, table.unread()
        self.columns = [
            shape
            for name, shape in zip(names, self._all, strict=True)
            if shape.heading and name in unread and names.count(name) == 1
        ]
        self._named: dict[str, dict[str, Shape]] = {}

    def __len__(self) -> int:
        return len(self.table)

    def named(self, role: str) -> dict[str, Shape]:
        """The columns that the reader of this role knows by their headings, under our names."""
        if role not in self._named:
            names = headings.with_our_names(self.table, role, {}, []).columns
            ours = {*headings.COLUMNS[role], "year", "date"}
            pairs = zip(names, self._all, strict=False)
            self._named[role] = {name: shape for name, shape in pairs if name in ours}
        return dict(self._named[role])

    def resembling(self, *stems: str) -> list[Shape]:
        return [shape for shape in self.columns if shape.resembles(*stems)]

    @property
    def times(self) -> list[Shape]:
        """The columns of dates, and then those of years."""
        return sorted((s for s in self.columns if s.is_time), key=lambda s: not s.is_date)

    @property
    def counts(self) -> list[Shape]:
        return [s for s in self.columns if s.is_whole and not s.numbers_the_rows]


@dataclass
class Guess:
    """A role for a table, and the column that stands for each of ours.

    A guess that `is_open` merely fits. It is offered to the user, and never drafted.
    """

    role: str
    columns: dict[str, Shape] = field(default_factory=dict)
    where: dict[str, list[str]] = field(default_factory=dict)
    ignore: list[str] = field(default_factory=list)
    groups: list[Shape] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was assumed, as whole sentences
    is_open: bool = False

    def time(self, event: str = "") -> Shape | None:
        """The column of dates, or else of years, of an event such as "release_"."""
        return self.columns.get(f"{event}date") or self.columns.get(f"{event}year")

    @property
    def fish(self) -> Shape | None:
        return self.columns.get("tag_id") or self.columns.get("fish")
