"""Histories: a mark for each fish and occasion, written as text or in a column for each year."""

import re

import numpy as np

from fishmort.data.ledger import ASSUMED
from fishmort.data.records.clock import full_year
from fishmort.data.records.encounters import ALIVE, CENSORED, NOT_FOUND, NOT_SOUGHT
from fishmort.data.records.headings import year_columns
from fishmort.data.records.section import MAX_YEARS
from fishmort.data.tables.mark_files import has_states
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

_EXACT_DIGITS = 15  # all that a spreadsheet keeps of a number


def capture_marks(table: Table, first_year: int | None, notes: list[str]) -> tuple[np.ndarray, int]:
    """The mark of each row in each year, and the first of those years."""
    if table.has("history"):
        seen, start = _from_text(table, notes), 1
    else:
        seen, start = _from_columns(table)
    if not 2 <= seen.shape[1] <= MAX_YEARS:
        raise InputError(
            f"{table.name}: the histories have {seen.shape[1]} occasion(s). Give 2 to {MAX_YEARS}."
        )
    if first_year is None and start == 1:
        notes.append(f"{ASSUMED}years are numbered from 1: first_year names them")
    return seen, start if first_year is None or start > 1 else first_year


def search_marks(table: Table) -> np.ndarray:
    """The mark of each row at each search. Dots at the end become one mark of censoring."""
    histories = table.text("history").str.upper().str.replace(r"\s", "", regex=True).tolist()
    usual = max(map(len, histories))
    for at, history in enumerate(histories):
        if len(history) != usual:
            raise table.error(
                at,
                f"the history has {len(history)} marks, and others have {usual}. Give one for each "
                "search, and keep the column as text so that leading zeros are not lost.",
            )
        if not re.fullmatch(r"\.*[01DHE]*\.*", history):
            raise table.error(
                at,
                f"the history {history!r:.60} has a mark that is not known. Write 1 (alive), 0 "
                "(not found), D (found dead), H (harvested) or E (censored), and dots only at "
                "either end.",
            )
    closed = (re.sub(r"(?<=[^.])\.", CENSORED, history, count=1) for history in histories)
    return np.array([list(history.replace(".", NOT_FOUND)) for history in closed])


def gaps_of_some(seen: np.ndarray) -> np.ndarray:
    """Where a marked fish was not looked for on an occasion when others were."""
    # Before a fish is first marked, a blank says the same as a zero.
    blank, marked = seen == NOT_SOUGHT, np.cumsum(seen == ALIVE, axis=1) > 0
    return np.asarray(blank & marked & ~blank.all(axis=0))


def _from_text(table: Table, notes: list[str]) -> np.ndarray:
    cells = table.cells("history")
    codes, written = cells.distinct
    texts = [re.sub(r"[\s'\"=]", "", word) for word in written]
    if all(re.fullmatch(r"\d+\.0+", word) for word in texts):  # saved as decimal numbers
        texts = [word.partition(".")[0] for word in texts]

    def refuse(faulty: list[bool], fault: str) -> None:
        if any(faulty):
            at = int(np.argmax(np.array(faulty)[codes]))
            raise table.error(at, f"the history {cells[at]!r:.60} {fault}")

    if has_states(texts):
        raise InputError(
            f"{table.name}: the histories have states other than 0 and 1, and multistate models "
            "are not fitted. For survival over all states, write 1 for every live capture."
        )
    as_text = "Save the column as text."
    refuse(
        [not re.fullmatch(r"[01.]+", word) for word in texts],
        f"should hold only 1 (caught), 0 (not caught) and . (no sampling). {as_text}",
    )
    lengths = np.array(list(map(len, texts)))
    width = int(lengths.max())
    numeric = cells.stored is not None and np.isfinite(cells.stored).any()
    # A spreadsheet drops every leading zero, whereas a slip of the pen shortens one history.
    stripped = all(word[0] == "1" for word in texts) and (numeric or (lengths < width).sum() > 1)
    if numeric or (stripped and lengths.min() < width):
        refuse(list(lengths > _EXACT_DIGITS), f"is too long to survive as a number. {as_text}")
    if not stripped:
        usual = np.bincount(lengths[codes]).argmax()
        refuse(list(lengths != usual), f"does not have {usual} occasions like the others. Mend it.")
    elif lengths.min() < width:
        notes.append(f"{ASSUMED}{width} occasions, so leading zeros lost in saving were put back")
    return np.array([list(word.zfill(width)) for word in texts])[codes]


def _from_columns(table: Table) -> tuple[np.ndarray, int]:
    years = year_columns(table)
    if max(years.values()) < 100 and any(np.diff(list(years.values())) < -50):
        years = {name: full_year(year) for name, year in years.items()}
    start, end = min(years.values()), max(years.values())
    if len(set(years.values())) < len(years) or end - start >= MAX_YEARS:
        raise InputError(
            f"{table.name}: head each column of captures with a year of its own, in four digits."
        )
    seen = np.full((len(table), end - start + 1), NOT_SOUGHT)
    dots = np.zeros(seen.shape, bool)
    for name, year in years.items():
        caught = table.array(name, minimum=0, optional=True, whole=True)
        if (caught > 1).any():
            message = f"{table.heading(name)} should be 1 (caught) or 0 (not caught). Correct it."
            raise table.error(int(np.argmax(caught > 1)), message)
        seen[:, year - start] = np.select(
            [caught == 1, caught == 0], [ALIVE, NOT_FOUND], NOT_SOUGHT
        )
        dots[:, year - start] = table.cells(name).equals(".")
    if (unclear := gaps_of_some(seen) & ~(dots & (seen == NOT_FOUND).any())).any():
        row, occasion = np.argwhere(unclear)[0]
        raise table.error(
            int(row),
            f"occasion {occasion + 1} has no value, but other rows have one. Write 0 for a fish "
            "that was not caught, or a dot if it was not looked for.",
        )
    return seen, start
