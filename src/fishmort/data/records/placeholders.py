"""Cells of a column of tag numbers that are not one tag's number."""

import numpy as np
import pyarrow.compute as pc

from fishmort.data.tables.columns import Column
from fishmort.data.tables.table import Table

UNTAGGED = r"no[ _-]?tags?|not[ _-]?(?:tagged|marked)|un-?(?:tagged|marked)|no[ _-]?mark"
_NO_NUMBER = (
    rf"{UNTAGGED}|unk(?:nown|n)?\.?|not (?:known|read|recorded|given)|no (?:number|id|data|read)|"
    r"unread(?:able)?|illegible|lost|shed|tag lost|lost tag|.*\?.*|x{3,}|-1|-9+|#[a-z/0]+[!?]"
)
_FILLER = r"0+(?:\.0+)?|9{3,}(?:\.0+)?"
_SCIENTIFIC = r"\d(?:[.,]\d+e\+?|e\+)\d\d?"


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
