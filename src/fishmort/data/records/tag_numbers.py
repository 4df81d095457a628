"""Telling tags apart by their numbers, quickly enough for a million of them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fishmort.data.ledger import Ledger
from fishmort.data.records.placeholders import placeholders
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

# What a spreadsheet adds to a tag number or takes from it: a pattern, and leading characters.
PADDING, LEADING = r"\.0+$|\s", "0'"
_DIGESTED_BYTES = 24
_COLUMNS = ("tag_id", "tag_id_2")
_SEVERAL = -2  # in place of a code: more than one fish has the number


class TagNumbers:
    """A code for each distinct tag number, whatever its case. A tag with no number has its own."""

    def __init__(self, tables: list[Table], ledger: Ledger) -> None:
        self._ledger = ledger
        first, second = (
            pa.concat_arrays([_numbers_of(table, column, ledger) for table in tables])
            for column in _COLUMNS
        )
        self._names = _main_numbers(first, second)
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
        self.codes = np.split(codes, np.cumsum([len(table) for table in tables])[:-1])
        has_two = np.flatnonzero(np.asarray(pc.and_(first.is_valid(), second.is_valid())))
        self._seconds, self._owners = second.take(has_two), codes[has_two]

    def name(self, code: int) -> str:
        return str(self._names[int(code)].as_py())

    def find(self, table: Table) -> np.ndarray:
        """The codes of another table's tags, by either of a fish's numbers, or -1."""
        found = np.full(len(table), -1)
        for column in filter(table.has, _COLUMNS):
            wanted = _numbers_of(table, column, self._ledger)
            by_first, by_second = self._by_first(wanted), self._by_second(wanted)
            shared = (by_second == _SEVERAL) | (
                (by_first >= 0) & (by_second >= 0) & (by_first != by_second)
            )
            if (shared := shared & (found < 0)).any():
                at = int(np.argmax(shared))
                self._ledger.stop(
                    f"{table.where(at)}: tag {wanted[at].as_py()!r:.40} is the number of two "
                    "released fish, as a first or a second tag. Correct the releases."
                )
            found = np.where(found < 0, np.maximum(by_first, by_second), found)
        for column in filter(table.has, _COLUMNS):
            lost = np.flatnonzero(found < 0)
            if len(lost):
                found[lost] = self._by_digits(_numbers_of(table, column, self._ledger).take(lost))
        return found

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
        return pc.if_else(placeholders(table, column), None, pc.utf8_upper(cells.cells))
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
    return pc.utf8_ltrim(pc.replace_substring_regex(numbers, PADDING, ""), LEADING)


def _digests(numbers: pa.Array) -> np.ndarray:
    """An integer for each number. Equal numbers have equal digests; unequal ones nearly never."""
    raw = pc.binary_slice(numbers.fill_null("").cast(pa.binary()), -_DIGESTED_BYTES)
    texts = -(-(pc.max(pc.binary_length(raw)).as_py() or 1) // 8)
    padded = pc.ascii_rpad(raw.view(pa.string()), 8 * texts, "\0")
    cells = np.frombuffer(padded.buffers()[2] or b"", np.uint64, len(raw) * texts)
    weights = np.array([1, 0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
    return np.asarray(cells.reshape(-1, texts) @ weights[:texts])
