"""The account of every input row, and of every problem and doubt that reading them raised."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort._schema import PlainSpec
from fishmort.data.tables.table import Table
from fishmort.errors import InputError

USED, SET_ASIDE, DOUBT = "used", "set aside", "doubt"
# Rows set aside for these reasons never held data, so they are no news.
ROUTINE = ("blank row", "title row", "total row", "note", "repeated header")
ADDED_UP = "added up into cohorts"  # like a header, such rows are used but give no record
ASSUMED = "assumed: "  # starts the reason of a line that says how doubtful cells were read
_NO_DATA = ("empty cell", "no tags released", "columns not used")
_MOST_NEWS = 8
_MOST_PROBLEMS = 12
_REMEDY = " Remedy: "  # parts the two halves of a doubt
Line = tuple[str, str, str, int, str]
_IMPOSSIBLE = "impossible: "
_LEAVE_OUT = 'leave such records out with impossible = "set aside" under [data]'
# In a table of single tags, a row set aside for these reasons loses only its return.
_OF_RETURN = ("return after", "undated", f"{_IMPOSSIBLE}return")


class Doubt(NamedTuple):
    """Something improbable in data that were read all the same. A fit gives it as a warning."""

    check: str
    message: str
    remedy: str


@dataclass
class _Account:
    role: str
    table: Table
    rows: np.ndarray  # a row of a wide table gives several records, so numbers may repeat
    first_id: int
    verdicts: np.ndarray


class Ledger:
    """Gives each input record an id, and keeps the verdict on it."""

    def __init__(self, stop: bool) -> None:
        self._stop = stop  # at impossible records, which are otherwise only set aside
        self._accounts: list[_Account] = []
        self._verdicts: list[tuple[str, str]] = [(USED, "")]
        self._notes: list[Line] = []
        self.problems: list[str] = []

    @property
    def refusal(self) -> str | None:
        """Every reason found so far why the data cannot be fitted."""
        if len(self.problems) < 2:
            return next(iter(self.problems), None)
        lines = [f"{n}. {text}" for n, text in enumerate(self.problems[:_MOST_PROBLEMS], start=1)]
        rest = ", of which these are the first" if len(self.problems) > len(lines) else ""
        return "\n".join([f"the data have {len(self.problems)} problems{rest}:", *lines])

    def open(
        self, role: str, table: Table, reason: str, rows: np.ndarray | None = None
    ) -> np.ndarray:
        """Enter a table's records as used. The role "" is for rows entered already."""
        rows = table.rows if rows is None else rows
        first = sum(len(account.rows) for account in self._accounts)
        verdicts = np.full(len(rows), self._code(USED, reason), np.int16)
        self._accounts.append(_Account(role, table, rows, first, verdicts))
        return first + np.arange(len(rows))

    def where(self, record: int) -> str:
        starts = [account.first_id for account in self._accounts]
        account = self._accounts[bisect_right(starts, record) - 1]
        return f"{account.table.name}, row {account.rows[record - account.first_id]}"

    def places(self, ids: np.ndarray) -> list[str]:
        """`where` for many records."""
        found = np.empty(len(ids), object)
        for account, inside, positions in self._split(ids):
            name = account.table.name
            found[inside] = [f"{name}, row {row}" for row in account.rows[positions].tolist()]
        return list(found)

    def error(self, record: int, message: str) -> InputError:
        return InputError(f"{self.where(record)}: {message}")

    def nothing_released(self) -> InputError:
        return InputError([*self.problems, "data: no tags were released. Check the releases."][0])

    def used(self, ids: np.ndarray, reason: str) -> None:
        self._enter(ids, USED, reason)

    def set_aside(self, ids: np.ndarray, reason: str) -> None:
        self._enter(ids, SET_ASIDE, reason)

    def note(self, role: str, name: str, reason: str, outcome: str = USED) -> None:
        """Enter a line that is about a table, and counts none of its rows."""
        if (role, outcome, reason, 0, name) not in self._notes:
            self._notes.append((role, outcome, reason, 0, name))

    def doubt(self, role: str, check: str, message: str, remedy: str) -> None:
        """Enter what is improbable, and may yet be true. `check` names the fit's warning."""
        self.note(role, "", f"{check}: {message}{_REMEDY}{remedy}", DOUBT)

    def stop(self, message: str) -> None:
        """Enter a reason why the data cannot be fitted. Reading goes on, to find the others."""
        if message not in self.problems:
            self.problems.append(message)

    def in_use(self, ids: np.ndarray) -> np.ndarray:
        """Which of these records have not been set aside."""
        used = np.array([outcome == USED for outcome, _ in self._verdicts])
        return np.asarray(used[np.concatenate([a.verdicts for a in self._accounts])[ids]])

    def impossible(
        self, ids: np.ndarray, reason: str, fault: Callable[[], str], remedy: str = _LEAVE_OUT
    ) -> None:
        """Stop with `fault`, which describes the first record, or set the records aside."""
        if not len(ids):
            return
        if self._stop:
            others = (
                f" ({len(ids):,} records in all; `fishmort inspect` lists them)"
                if len(ids) > 1
                else ""
            )
            self.stop(f"{self.where(ids[0])}: {fault()}{others}. Correct the table, or {remedy}.")
        self.set_aside(ids, _IMPOSSIBLE + reason)

    @property
    def has_set_aside(self) -> bool:
        return any(outcome == SET_ASIDE for outcome, _ in self._verdicts)

    def stopped_at(self, role: str) -> bool:
        """Whether an impossible record of this table is among the problems."""
        return bool(self._stop and self.problems) and any(
            table == role and reason.startswith(_IMPOSSIBLE)
            for table, _, reason, *_ in self.lines()
        )

    def lines(self) -> list[Line]:
        lines = []
        for account in self._accounts:
            if account.role:
                lines += [(account.role, *line) for line in self._lines_of(account)]
        return lines + self._notes

    def _lines_of(self, account: _Account) -> Iterator[tuple[str, str, int, str]]:
        table, rows, verdicts = account.table, account.rows, account.verdicts
        counted = np.ones(len(rows), bool)
        if len(rows) != len(table):
            # A wide row is counted once: as used if any of its cells is.
            aside = np.array([outcome != USED for outcome, _ in self._verdicts])[verdicts]
            order = np.lexsort((verdicts, aside, rows))
            counted[order[1:]] = np.diff(rows[order]) != 0
        for code in np.flatnonzero(np.bincount(verdicts)):
            outcome, reason = self._verdicts[code]
            chosen = verdicts == code
            count = int((chosen & counted).sum())
            shown = 25 if reason.startswith(_IMPOSSIBLE) else 3
            if account.role == "tags" and reason.startswith(_OF_RETURN):
                reason += " (the release still counts)"
            if count < chosen.sum() and (outcome != USED or not count):
                reason += f" ({chosen.sum():,} cells)"
            yield outcome, reason, count, _examples(table.name, rows[chosen], shown)
        for reason, at in _merged(table.skipped).items():
            yield (
                USED if reason in ("header", ADDED_UP) else SET_ASIDE,
                reason,
                len(at),
                _examples(table.name, at),
            )
        if unused := table.unused():
            yield SET_ASIDE, f"columns not used: {', '.join(unused)}", 0, table.name
        for note in table.origin.notes:
            yield USED, note, 0, table.name

    def _enter(self, ids: np.ndarray, outcome: str, reason: str) -> None:
        if len(ids):
            code = self._code(outcome, reason)
            in_use = np.array([verdict == USED for verdict, _ in self._verdicts])
            if outcome == USED:  # what was assumed of a row stays on record
                in_use &= np.array([not why.startswith(ASSUMED) for _, why in self._verdicts])
            for account, _, positions in self._split(ids):
                account.verdicts[positions[in_use[account.verdicts[positions]]]] = code

    def _split(self, ids: np.ndarray) -> Iterator[tuple[_Account, np.ndarray, np.ndarray]]:
        for account in self._accounts:
            inside = (ids >= account.first_id) & (ids < account.first_id + len(account.rows))
            yield account, inside, ids[inside] - account.first_id

    def _code(self, outcome: str, reason: str) -> int:
        if (outcome, reason) not in self._verdicts:
            self._verdicts.append((outcome, reason))
        return self._verdicts.index((outcome, reason))


def leaving_out(returns: float, releases_stay: bool) -> str:
    """The remedy of setting records aside, with what it costs."""
    cost = f"{_LEAVE_OUT}. That costs {counted_returns(returns)}"
    if returns and releases_stay:
        return f"{cost}, which lowers F if those tags are among the releases"
    return cost


def counted_returns(returns: float) -> str:
    return "1 return" if returns == 1 else f"{returns:,.0f} returns"


def ledger_frame(lines: list[Line]) -> pd.DataFrame:
    return pd.DataFrame(lines, columns=["table", "outcome", "reason", "rows", "examples"])


def news(ledger: pd.DataFrame) -> list[str]:
    """What was doubted, left out or assumed, in a few lines. Rows without data are no news."""
    totals: dict[tuple[str, str], int] = {}
    for table, outcome, reason, rows, _ in ledger.itertuples(index=False):
        left_out = (
            outcome == SET_ASIDE and reason not in ROUTINE and not reason.startswith(_NO_DATA)
        )
        if left_out or reason.startswith(ASSUMED):
            totals[table, reason] = totals.get((table, reason), 0) + rows
    lines = []
    for (table, reason), rows in sorted(totals.items(), key=_weightiest_first):
        counted = f"{rows:,} row{'' if rows == 1 else 's'}"
        if reason.startswith(ASSUMED):
            lines.append(f"{table}: {reason}" + (f" ({counted})" if rows else ""))
        else:
            lines.append(f"{table}: {counted if rows else 'cells'} set aside: {reason}")
    if len(lines) > _MOST_NEWS:
        more = len(lines) - _MOST_NEWS + 1
        lines[-more:] = [f"{more} more reasons, for fewer rows: see `fishmort inspect`"]
    return [f"doubt: {doubt.message}" for doubt in doubts(ledger)] + lines


def doubts(ledger: pd.DataFrame) -> list[Doubt]:
    found = []
    for reason in ledger["reason"][ledger["outcome"] == DOUBT]:
        check, _, rest = reason.partition(": ")
        message, _, remedy = rest.partition(_REMEDY)
        found.append(Doubt(check, message, remedy))
    return found


def lines_of(ledger: pd.DataFrame) -> list[Line]:
    """The reverse of `ledger_frame`."""
    return list(ledger.itertuples(index=False, name=None))


def undoubted(lines: Iterable[Line]) -> list[Line]:
    """The lines that still hold once the counts have been replaced by simulated ones."""
    return [line for line in lines if line[1] != DOUBT]


def saved_news(lines: tuple[Line, ...]) -> PlainSpec:
    """The key of [data] in which a saved fit keeps its ledger, if any row was left out."""
    if not news(ledger_frame(list(lines))):
        return {}
    return {"saved": {"ledger": [list(line) for line in lines]}}


def _weightiest_first(entry: tuple[tuple[str, str], int]) -> tuple[bool, int]:
    (_, reason), rows = entry
    return not reason.startswith(ASSUMED), -rows


def _merged(skipped: list[tuple[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {
        reason: np.concatenate([rows for why, rows in skipped if why == reason])
        for reason, _ in skipped
    }


def _examples(name: str, rows: np.ndarray, shown: int = 3) -> str:
    distinct = sorted(set(rows[:10_000].tolist()))
    listed = ", ".join(map(str, distinct[:shown])) + (", ..." if len(distinct) > shown else "")
    return f"{name}, row{'s' if len(distinct) > 1 else ''} {listed}"
