"""One column of cells, held as text whatever it came from, and the names that columns go by."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_MISSING_SPELLINGS = (
    *("na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "nat", "nd", "n.d.", "n/d"),
    *("null", "(null)", "none", "missing", "(blank)", "0000-00-00", "\\n"),
    *("", ".", "..", "...", "?", "-", "--", "---", "\u2013", "\u2014", "\u2212"),
)
_NA_OF_R = -(2**31)  # how R stores a missing integer
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula whose value the file does not hold
# A spreadsheet's errors in any language, and a number too wide for its column.
ERROR = r"#[¡¿]?\pL[\pL/0 _]+[!?]|Err:\d{3}|#{4,}"
_TIME_OF_DAY = r"[Tt :]\d\d?:\d\d:\d\d(?:[.,]\d+)?|[Tt ]\d\d?:\d\d|[.,]\d{5,}$"
_PADDING = " \t\r\n\x00\x1a\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Column:
    """Trimmed cells. Where the source held true numbers, `stored` has them; NaN elsewhere."""

    cells: pa.Array
    stored: np.ndarray | None = None
    # In tables built by a program only None is missing, so that a fleet may be called "NA".
    literal: bool = False
    names: frozenset[str] = frozenset()  # spellings of "not available" that are names here
    merged: np.ndarray | None = None  # the cells that have their value from a merged neighbour

    @classmethod
    def of_text(cls, cells: Sequence[str] | pa.Array) -> Column:
        array = cells if isinstance(cells, pa.Array) else pa.array(cells, pa.string())
        return cls(pc.utf8_trim(array, _PADDING))

    @classmethod
    def of_values(cls, values: Sequence[object], literal: bool = False) -> Column:
        values = [None if _is_number(v) and v == _NA_OF_R else v for v in values]
        stored = np.array([v if _is_number(v) else np.nan for v in values], dtype=float)
        cells = pa.array([cell_text(value) for value in values], pa.string())
        return cls(cells, stored, literal)

    @classmethod
    def of_series(cls, series: pd.Series) -> Column:
        if series.dtype.kind == "M":
            days = series.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
            return cls(pa.array(days, from_pandas=True).cast(pa.string()).fill_null(""))
        if series.dtype.kind in "iuf":
            codes, distinct = pd.factorize(series, use_na_sentinel=False)
            return cls.of_values(distinct.tolist()).take(codes)
        if isinstance(series.dtype, pd.StringDtype):
            cells = pa.chunked_array(pa.array(series, from_pandas=True)).combine_chunks()
            return cls.of_text(cells.cast(pa.string()).fill_null(""))
        return cls.of_values(series.tolist())

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, position: int) -> str:
        return str(self.cells[int(position)].as_py())

    def take(self, positions: np.ndarray) -> Column:
        stored = None if self.stored is None else self.stored[positions]
        merged = None if self.merged is None else self.merged[positions]
        return replace(self, cells=self.cells.take(positions), stored=stored, merged=merged)

    def after(self, position: int) -> Column:
        stored = None if self.stored is None else self.stored[position + 1 :]
        merged = None if self.merged is None else self.merged[position + 1 :]
        return replace(self, cells=self.cells[position + 1 :], stored=stored, merged=merged)

    def with_names(self, names: Iterable[str]) -> Column:
        """The column in which these words, such as a fleet called NA, are never missing."""
        return replace(self, names=self.names | {name.lower() for name in names if name})

    def as_written(self) -> Column:
        """The column in which only blank cells are missing."""
        return replace(self, literal=True)

    @property
    def _missing_spellings(self) -> list[str]:
        return [word for word in _MISSING_SPELLINGS if word not in self.names]

    @cached_property
    def blank(self) -> np.ndarray:
        return np.asarray(pc.binary_length(self.cells)) == 0

    @cached_property
    def missing(self) -> np.ndarray:
        """Cells that are blank or hold a spelling of "not available"."""
        if self.literal:
            return self.blank
        return np.asarray(pc.is_in(pc.ascii_lower(self.cells), pa.array(self._missing_spellings)))

    @cached_property
    def errors(self) -> np.ndarray:
        """The positions of a spreadsheet's error cells."""
        starts = pc.or_(pc.starts_with(self.cells, "#"), pc.starts_with(self.cells, "Err:"))
        suspects = np.flatnonzero(np.asarray(starts) & (not self.literal))
        return suspects[self.take(suspects).matches(ERROR)]

    @property
    def codelike(self) -> np.ndarray:
        """Cells such as 1997 or T0042, which no search for words need look at."""
        return np.asarray(pc.and_not(pc.ascii_is_alnum(self.cells), pc.ascii_is_alpha(self.cells)))

    @cached_property
    def distinct(self) -> tuple[np.ndarray, list[str]]:
        """Codes into the distinct cells ("" if missing), so that each is parsed only once."""
        encoded = self.cells.dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        if not self.literal:
            missing = set(self._missing_spellings)
            texts = ["" if word.lower() in missing else word for word in texts]
        return np.asarray(encoded.indices), texts

    @cached_property
    def distinct_days(self) -> tuple[np.ndarray, list[str]]:
        """As `distinct`, but the first cell of a day stands for all its other times of day."""
        days = pc.replace_substring_regex(self.cells, _TIME_OF_DAY, " 0:00")
        codes = np.asarray(days.dictionary_encode().indices)
        first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        return codes, self.take(first).distinct[1]

    def rewritten(self, rewrite: Callable[[str], str]) -> Column:
        """The column with each written cell passed through `rewrite`."""
        codes, texts = self.distinct
        cells = pa.array([rewrite(word) for word in texts], pa.string()).take(codes)
        return replace(self, cells=cells)

    def emptied(self, unwanted: np.ndarray, word: str = "") -> Column:
        """The column with no value in these cells, which then hold `word`."""
        stored = None if self.stored is None else np.where(unwanted, np.nan, self.stored)
        cells = pc.if_else(unwanted, "" if self.literal else word, self.cells)
        return replace(self, cells=cells, stored=stored)

    def mostly_numbers(self) -> bool:
        return (
            2 * self.matches(r"[-+]?[\d.,][\d.,'\pZ]*(e[-+]?\d+)?%?").sum() > (~self.missing).sum()
        )

    def equals(self, word: str) -> np.ndarray:
        return np.asarray(pc.equal(self.cells, word))

    def matches(self, pattern: str) -> np.ndarray:
        """Cells that match the pattern as a whole, in any letter case."""
        return np.asarray(
            pc.match_substring_regex(self.cells, f"^(?:{pattern})$", ignore_case=True)
        )


def cell_text(value: object) -> str:
    """A cell of a sheet or DataFrame as text: 100.0 is "100", and dates are ISO."""
    if isinstance(value, str):
        return value.strip(_PADDING)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        number = float(value)
        return "" if number != number else repr(number).removesuffix(".0")
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return str(value)


def _is_number(value: object) -> bool:
    return type(value) in (int, float) or (isinstance(value, Real) and not isinstance(value, bool))


@lru_cache(maxsize=4096)
def normalise(heading: str) -> str:
    """A heading in lower case with underscores: "Release Year" is "release_year"."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", heading).casefold()).strip("_")


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """What two spellings of one name share: "ReleaseYear", "release.year", "Release year"."""
    return normalise(heading).replace("_", "")


@lru_cache(maxsize=4096)
def key_without_unit(heading: str) -> str:
    """The key of "Effort (net days)" without its brackets."""
    return key(re.sub(r"[(\[].*[)\]]\W*$", "", heading, flags=re.DOTALL))
