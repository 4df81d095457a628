"""Telling tags apart by their numbers, quickly enough for a million of them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fishmort.data.table import Table

# What a spreadsheet adds to a tag number or takes from it: a pattern, and leading characters.
PADDING, LEADING = r"\.0+$|\s", "0'"
_DIGESTED_BYTES = 24


class TagNumbers:
    """A code for each distinct tag number, whatever its case. A tag with no number has its own."""

    def __init__(self, tables: list[Table]) -> None:
        self._names = pa.concat_arrays([_numbers_of(table) for table in tables])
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
        self.codes = np.split(codes, np.cumsum([len(table) for table in tables])[:-1])

    def name(self, code: int) -> str:
        return str(self._names[int(code)].as_py())

    def find(self, table: Table) -> np.ndarray:
        """The codes of another table's tags, or -1."""
        wanted = _numbers_of(table)
        returned = np.flatnonzero(pd.Series(self._digests).isin(_digests(wanted)))
        place = np.asarray(pc.index_in(wanted, self._names.take(returned)).fill_null(-1))
        found = np.append(returned, -1)[place]
        lost = np.flatnonzero(found < 0)
        if len(lost):
            # Spreadsheets drop leading zeros. Such a match is taken only where it is the only one.
            sought, known = _unpadded(wanted.take(lost)), _unpadded(self._names)
            candidates = np.flatnonzero(np.asarray(pc.is_in(known, sought.drop_null())))
            matches: dict[str, int] = {}
            for code, name in zip(candidates, known.take(candidates).to_pylist(), strict=True):
                matches[name] = -1 if name in matches else int(code)
            found[lost] = [matches.get(name, -1) for name in sought.to_pylist()]
        return found


def _numbers_of(table: Table) -> pa.Array:
    if not table.has("tag_id"):
        return pa.nulls(len(table), pa.string())
    cells = table.cells("tag_id")
    return pc.if_else(cells.missing, None, pc.utf8_upper(cells.cells))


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
