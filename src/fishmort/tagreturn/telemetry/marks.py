"""What a row says of its fish: from a status in words, or from the marks of a history."""

import re

import numpy as np

from fishmort.data import Table
from fishmort.data.records.headings import NO, YES
from fishmort.data.tables.labels import fold
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.data import ALIVE, DEAD, HARVESTED, NOT_FOUND

RELEASED, CENSORED, LEFT = "R", "E", "L"
_WORDS = {
    ALIVE: ("alive", "live", "found alive", "moving", "1"),
    NOT_FOUND: ("not found", "not detected", "not heard", "missed", "0"),
    DEAD: ("dead", "died", "found dead", "carcass", "d"),
    HARVESTED: ("harvested", "harvest", "h"),
    RELEASED: ("released", "tagged"),
    CENSORED: ("censored", "e"),
    LEFT: ("left", "emigrated"),
}
_MARKS = {word: mark for mark, words in _WORDS.items() for word in words}
_DETECTED = ("detected", "found", "heard", "seen")
_MAY_BE_STATUS = re.compile(r"alive|live|dead|death|died|mort|harvest|status|fate|event")


def status_column(table: Table) -> str | None:
    return next(filter(table.has, ("status", *_DETECTED)), None)


def statuses(table: Table) -> np.ndarray:
    """The mark of each row. A table with no status is a list of live fish."""
    column = status_column(table)
    if column is None:
        if name := next(filter(_MAY_BE_STATUS.search, table.unread()), None):
            raise InputError(
                f"{table.name}: {table.heading(name)!r} may say what became of the fish. Add a "
                "column `status`, which holds alive, dead, harvested or not found."
            )
        return np.full(len(table), ALIVE)
    if column in _DETECTED:
        return np.where(yes_or_no(table, column, optional=False), ALIVE, NOT_FOUND)
    words = table.text(column).map(fold)
    if set(words) <= {"0", "1"}:
        raise InputError(
            f"{table.name}: a status of 0 or 1 could mean found, alive or dead. Write it in words "
            "(alive, dead, not found), or head the column `detected` if 1 is a live fish found."
        )
    marks = words.map(_MARKS)
    if marks.isna().any():
        at = int(marks.isna().argmax())
        choices = ", ".join(words[0] for words in _WORDS.values())
        raise table.error(at, f"the status {words[at]!r:.40} is not known. Write one of {choices}.")
    return marks.to_numpy(str)


def yes_or_no(table: Table, column: str, optional: bool) -> np.ndarray:
    """1 or 0 for each row, and NaN for an empty cell if that is `optional`."""
    cells = table.cells(column)
    yes, no = cells.matches(YES), cells.matches(NO)
    if (other := ~yes & ~no & ~(cells.missing & optional)).any():
        at = int(other.argmax())
        raise table.error(at, f"{table.heading(column)} is {cells[at]!r:.40}. Write yes or no.")
    return np.where(yes, 1.0, np.where(no, 0.0, np.nan))


def history_marks(table: Table) -> np.ndarray:
    """By row and search. The dots that end a history become one mark of censoring."""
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
