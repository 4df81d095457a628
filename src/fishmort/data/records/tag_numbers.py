"""The one rule for tag numbers, quick enough for a million of them.

Letter case never counts, and a stand-in such as "unknown" is no number. Numbers that differ only
by what a spreadsheet adds or drops, such as 007 and 7, are one fish's, unless a list of releases
has them both.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fishmort.data.ledger import Ledger
from fishmort.data.tables.columns import Column
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

# What a spreadsheet adds to a tag number or takes from it: a pattern, and leading characters.
_PADDING, _LEADING = r"\.0+$|\s", "0'"
_DIGESTED_BYTES = 24
_SECOND = "tag_id_2"
_SEVERAL = -2  # in place of a code: more than one fish has the number
UNTAGGED = r"no[ _-]?tags?|not[ _-]?(?:tagged|marked)|un-?(?:tagged|marked)|no[ _-]?mark"
_NO_NUMBER = (
    rf"{UNTAGGED}|unk(?:nown|n)?\.?|not (?:known|read|recorded|given)|no (?:number|id|data|read)|"
    r"unread(?:able)?|illegible|lost|shed|tag lost|lost tag|.*\?.*|x{3,}|-1|-9+|#[a-z/0]+[!?]"
)
_FILLER = r"0+(?:\.0+)?|9{3,}(?:\.0+)?"
_SCIENTIFIC = r"\d(?:[.,]\d+e\+?|e\+)\d\d?"


class TagNumbers:
    """A code for each fish in some tables. A fish with no number has a code of its own."""

    def __init__(
        self, tables: list[Table], ledger: Ledger, column: str = "tag_id", *, seen_again: str = ""
    ) -> None:
        """`seen_again` is the tables' role, if a fish has a row for each time that it is met."""
        self._ledger, self._tables = ledger, tables
        first, second = (
            pa.concat_arrays([_numbers_of(table, name, ledger) for table in tables])
            for name in (column, _SECOND)
        )
        self._names = _main_numbers(first, second)
        if seen_again:
            self._names = self._spelt_alike(self._names, seen_again)
        self._digests = _digests(self._names)
        codes = np.arange(len(self._names))
        # Sorting integers shows that all numbers differ far sooner than hashing text would.
        if self._names.null_count or not np.diff(np.sort(self._digests)).all():
            encoded = self._names.dictionary_encode()
            self._names, self._digests = encoded.dictionary, _digests(encoded.dictionary)
            codes = np.array(encoded.indices.fill_null(-1), np.int64)
        blank = np.flatnonzero(codes < 0)
        codes[blank] = len(self._names) + np.arange(len(blank))
        self.size = len(self._names) + len(blank)
        self.repeated = self.size < len(codes)
        self.numbered = len(self._names)  # the codes from here on are of tags with no number
        edges = np.cumsum([len(table) for table in tables])[:-1]
        both = np.asarray(pc.and_(first.is_valid(), second.is_valid()))
        self.codes, self.has_two = np.split(codes, edges), np.split(both, edges)
        has_two = np.flatnonzero(both)
        self._seconds, self._owners = second.take(has_two), codes[has_two]

    def name(self, code: int) -> str:
        return str(self._names[int(code)].as_py())

    def names(self) -> list[str]:
        """The number of each code that has one."""
        return list(self._names.to_pylist())

    def find(self, table: Table, column: str = "tag_id") -> np.ndarray:
        """The codes of another table's fish, by either of their numbers, or -1."""
        found = np.full(len(table), -1)
        quoted = [_numbers_of(table, n, self._ledger) for n in (column, _SECOND) if table.has(n)]
        for wanted in quoted:
            by_first, by_second = self._by_first(wanted), self._by_second(wanted)
            is_shared = (by_second != -1) & (by_first >= 0) & (by_first != by_second)
            if (is_shared := (is_shared | (by_second == _SEVERAL)) & (found < 0)).any():
                self._doubt_shared(table, wanted, is_shared)
            found = np.where(found < 0, np.where(by_first < 0, by_second, by_first), found)
        for wanted in quoted:
            if len(lost := np.flatnonzero(found < 0)):
                found[lost] = self._by_digits(wanted.take(lost))
        return found

    def place(self, code: int) -> str:
        """The file and row in which a fish first stands."""
        places = zip(self._tables, self.codes, strict=True)
        return next(t.where(int(np.argmax(codes == code))) for t, codes in places if code in codes)

    def _doubt_shared(self, table: Table, wanted: pa.Array, is_shared: np.ndarray) -> None:
        at = int(np.argmax(is_shared))
        owner = self._owners[pc.index(self._seconds, wanted[at]).as_py()]
        self._ledger.doubt(
            "recaptures",
            "tag_numbers",
            f"{table.where(at)}: tag {wanted[at].as_py()!r:.40} is the number of two released "
            f"fish, being also the second number in {self.place(owner)}. Such a return "
            f"({is_shared.sum():,} in all) goes to the fish that has the number first, if any has.",
            "Correct the releases.",
        )

    def _spelt_alike(self, numbers: pa.Array, role: str) -> pa.Array:
        """Each number as it was first spelt."""
        encoded = numbers.dictionary_encode()
        spellings, bare = encoded.dictionary, _unpadded(encoded.dictionary)
        first = spellings.take(pc.index_in(bare, bare))
        if (at := pc.index(pc.equal(first, spellings), False).as_py()) >= 0:
            self._ledger.doubt(
                role,
                "tag_numbers",
                f"In {self._tables[0].name}, {spellings[at].as_py()!r:.40} and "
                f"{first[at].as_py()!r:.40} are taken for one tag, as are any others that differ "
                "only by leading zeros or spaces.",
                "If they are one, write them alike. If they are two, put a letter before one.",
            )
        return first.take(encoded.indices)

    def _by_first(self, wanted: pa.Array) -> np.ndarray:
        returned = np.flatnonzero(pd.Series(self._digests).isin(_digests(wanted)))
        place = np.asarray(pc.index_in(wanted, self._names.take(returned)).fill_null(-1))
        return np.asarray(np.append(returned, -1)[place])

    def _by_second(self, wanted: pa.Array) -> np.ndarray:
        if not len(self._seconds):
            return np.full(len(wanted), -1)
        return _look_up(wanted, self._seconds, self._owners)

    def _by_digits(self, wanted: pa.Array) -> np.ndarray:
        """Spreadsheets drop leading zeros. Such a match is taken only where it is the only one."""
        known = _unpadded(pa.concat_arrays([self._names, self._seconds]))
        owners = np.concatenate([np.arange(self.numbered), self._owners])
        return np.asarray(np.maximum(_look_up(_unpadded(wanted), known, owners), -1))


def _look_up(wanted: pa.Array, known: pa.Array, owners: np.ndarray) -> np.ndarray:
    candidates = np.flatnonzero(np.asarray(pc.is_in(known, wanted.drop_null())))
    matches: dict[str, int] = {}
    for code, name in zip(owners[candidates], known.take(candidates).to_pylist(), strict=True):
        matches[name] = int(code) if matches.get(name, code) == code else _SEVERAL
    return np.array([matches.get(name, -1) for name in wanted.to_pylist()], np.int64)


def _numbers_of(table: Table, column: str, ledger: Ledger) -> pa.Array:
    nothing = pa.nulls(len(table), pa.string())
    if not table.has(column):
        return nothing
    cells = table.cells(column)
    try:
        return pc.if_else(
            placeholders(table, column, named=column == "fish"), None, pc.utf8_upper(cells.cells)
        )
    except InputError as error:
        ledger.stop(str(error))
        return nothing


def _main_numbers(first: pa.Array, second: pa.Array) -> pa.Array:
    """Each row's first number. A row that gives only a fish's second number takes its first."""
    if second.null_count == len(second):
        return first
    has_two = pc.and_(first.is_valid(), second.is_valid())
    given = pc.coalesce(first, second)
    owner = first.filter(has_two).take(pc.index_in(given, second.filter(has_two)))
    return pc.if_else(has_two, first, pc.coalesce(owner, given))


def _unpadded(numbers: pa.Array) -> pa.Array:
    return pc.utf8_ltrim(pc.replace_substring_regex(numbers, _PADDING, ""), _LEADING)


def _digests(numbers: pa.Array) -> np.ndarray:
    """An integer for each number. Equal numbers have equal digests; unequal ones nearly never."""
    raw = pc.binary_slice(numbers.fill_null("").cast(pa.binary()), -_DIGESTED_BYTES)
    texts = -(-(pc.max(pc.binary_length(raw)).as_py() or 1) // 8)
    padded = pc.ascii_rpad(raw.view(pa.string()), 8 * texts, "\0")
    cells = np.frombuffer(padded.buffers()[2] or b"", np.uint64, len(raw) * texts)
    weights = np.array([1, 0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
    return np.asarray(cells.reshape(-1, texts) @ weights[:texts])


def placeholders(table: Table, column: str, named: bool = False) -> np.ndarray:
    """The rows whose tag number is empty, or is a stand-in such as "unknown" or 9999.

    Numbers that a spreadsheet has rounded stop the read, since they would merge different fish.
    Where fish may be `named`, a word that several rows share is not taken for a remark.
    """
    cells = table.cells(column)
    found = cells.missing.copy()
    # Most cells are plain codes, which a search for words need not look at.
    odd = ~cells.codelike
    for ending in ("0", "999"):
        odd |= np.asarray(pc.ends_with(cells.cells, ending))
    places = np.flatnonzero(odd & ~found)
    if not len(places):
        return found
    some = cells.take(places)
    codes = np.asarray(some.cells.dictionary_encode().indices)
    repeats = np.bincount(codes)[codes]
    if (rounded := _rounded(some, repeats, int((~found).sum()))).any():
        at = int(places[np.argmax(rounded)])
        raise table.error(
            at,
            f"{table.heading(column)} {cells[at]!r:.40} has been rounded by a spreadsheet, as have "
            f"{rounded.sum():,} numbers in all, so different tags look alike. Export the table "
            "again from its source, with that column as text.",
        )
    wordy = some.matches(r"\D+")
    # Among numbers, a word that several rows share is a remark, in whatever language.
    remark = wordy & (repeats > 1) & (len(set(codes[wordy])) < (~found).sum() - wordy.sum())
    found[places] = (
        some.matches(_NO_NUMBER) | (remark & (not named)) | _fillers(cells, some, repeats)
    )
    return found


def _fillers(cells: Column, some: Column, repeats: np.ndarray) -> np.ndarray:
    """A repeated 0 or 9999, unless it may be a tag of a series that was caught twice."""
    filler = some.matches(_FILLER) & (repeats > 1)
    for at in np.flatnonzero(filler & (repeats == 2)).tolist():
        number = int(some[at].partition(".")[0])
        filler[at] = not cells.matches(f"0*{abs(number - 1)}").any()
    return filler


def _rounded(some: Column, repeats: np.ndarray, numbers: int) -> np.ndarray:
    scientific = some.matches(_SCIENTIFIC)
    # Saved once more, 9.85122E+14 is 985122000000000. A spreadsheet also keeps only 15 digits.
    zeros = some.matches(r"\d{6,}0{6}")
    cut = some.matches(r"\d{15}0+")
    padded = (zeros & (repeats > 2)) | (cut & (repeats > 1) & (cut.sum() == numbers))
    return np.asarray(scientific | padded)
