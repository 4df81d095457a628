"""From the rows of `data.telemetry`, and the dates of harvests and deaths, to encounters.

Beside the usual columns, each encounter has these:

time, length
    In years. A row for a period has its start and its length, and a dated row the length 0.
    Where searches are only numbered, the time is NaN and `occasion` has the number.
sought
    Whether the row comes from looking or listening for the fish, as a reported harvest does not.
heard
    Whether its table has no status, so that a dead fish would have just the same row.
station, moved
    The code of its station, or -1; and whether the fish had changed station, or NaN.
"""

import re

import numpy as np
import pandas as pd

from fishmort.data import Table
from fishmort.data.doubts.evidence import holds_dates
from fishmort.data.doubts.unused import Finding, candidates, name_column, name_predictors, toml
from fishmort.data.ledger import ASSUMED
from fishmort.data.records.encounters import (
    ALIVE,
    CENSORED,
    DEAD,
    HARVESTED,
    LEFT,
    NOT_FOUND,
    RELEASED,
    Encounters,
    yes_or_no,
)
from fishmort.data.records.headings import NO, YES
from fishmort.data.records.histories import search_marks
from fishmort.data.records.mark import are_known_fates
from fishmort.data.records.records import group_rows
from fishmort.data.tables.dates import second_clock
from fishmort.data.tables.filters import label_of
from fishmort.data.tables.labels import fold
from fishmort.data.tables.table import Origin
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.options import StudyReading
from fishmort.tagreturn.telemetry.reading.fish import ENDS, ROLE, FishRegister
from fishmort.tagreturn.telemetry.reading.times import DAY, dates, times_of_rows

_WORDS = {
    ALIVE: ("alive", "live", "found alive", "moving", "1"),
    NOT_FOUND: ("not found", "not detected", "not heard", "missed", "0"),
    DEAD: ("dead", "died", "found dead", "carcass", "d"),
    HARVESTED: ("harvested", "harvest", "h"),
    RELEASED: ("released", "tagged"),
    CENSORED: ("censored", "e"),
    LEFT: ("left", "emigrated"),
}
_EVENTS = {word: event for event, words in _WORDS.items() for word in words}
_MAY_BE_STATUS = re.compile(r"alive|live|dead|death|died|mort|harvest|status|fate|event")
_ENDS = dict(zip(ENDS, [(HARVESTED, "harvests"), (DEAD, "deaths")], strict=True))
_UNLESS_KNOWN = {
    "time": np.nan,
    "length": 0.0,
    "occasion": 0,
    "sought": False,
    "heard": False,
    "is_history": False,
    "is_from_column": False,
    "station": -1,
    "moved": np.nan,
}
_FEWEST_FISH = 10  # whose histories could show by their pattern that they are pairs
_MOSTLY = 0.8


def read_sightings(reading: StudyReading, fish: FishRegister) -> Encounters:
    """The encounters of the study's own fish."""
    stations: dict[str, int] = {}
    parts = []
    for table, codes in fish.sightings:
        if table.has("history"):
            parts.append(_of_histories(reading, table, codes))
        elif _lists_only_ends(table):
            reading.ledger.open(ROLE, table, "fish, and the dates of their ends")
        else:
            parts.append(_of_rows(reading, table, codes, stations))
    if not parts:
        raise InputError("data.telemetry: has only harvests or deaths. Add the sightings.")
    seen = Encounters.join(parts)
    if reading.section.searches is None and np.isnan(seen["time"]).any():
        return fish.without_strangers(seen)  # no date has a place among numbered searches
    for table, codes in (*fish.listed, *fish.sightings):
        for column in filter(table.has, _ENDS):
            parts.append(_of_ends(reading, table, codes, column, seen))
        _name_other_dates(reading, table, codes, seen)
    return fish.without_strangers(Encounters.join(parts))


def _lists_only_ends(table: Table) -> bool:
    return any(map(table.has, _ENDS)) and not any(map(table.has, ("date", "year", "search")))


def _completed(found: Encounters) -> Encounters:
    rest = {n: np.full(found.size, value) for n, value in _UNLESS_KNOWN.items() if n not in found}
    return Encounters({"area": np.full(found.size, "", object)} | rest | found)


def _of_histories(reading: StudyReading, table: Table, fish: np.ndarray) -> Encounters:
    marks = search_marks(table)
    if (again := pd.Index(fish).duplicated()).any():
        raise table.error(int(again.argmax()), "this fish has a history already. Keep one.")
    size = table.array("count", minimum=1, whole=True).sum() if table.has("count") else len(table)
    if size >= _FEWEST_FISH and are_known_fates(table.text("history").tolist()):
        raise InputError(
            f"{table.name}: the histories look like MARK's known-fate pairs (LDLD), in which 10 is "
            "a fish that lived and 11 one that died. Give the table as `known_fates`. If every "
            "digit is a search, give a row for each fish and search instead."
        )
    every = np.ones(len(table), bool)
    found = Encounters.of_histories(np.arange(len(table)), fish, marks, is_history=every)
    found["id"] = reading.ledger.open(ROLE, table, "histories", table.rows[found["id"]])
    found["sought"] = found.are(ALIVE, DEAD, NOT_FOUND)
    return _completed(found)


def _of_rows(
    reading: StudyReading, table: Table, fish: np.ndarray, stations: dict[str, int]
) -> Encounters:
    if _goes_by_number(reading, table):
        known = {"occasion": table.array("search", minimum=1, whole=True).astype(int) - 1}
    else:
        time, day, length = times_of_rows(reading.clock, table)
        known = {"time": time, "day": day, "length": np.full(len(table), length)}
        _doubt_two_clocks(reading, table)
    if table.has("area"):
        codes, names = table.cells("area").distinct
        known["area"] = np.array(names, object)[codes]
    has_status = table.has("status") or table.has("detected")
    reason = "sightings" if has_status else f"{ASSUMED}each row is a fish found alive"
    if reading.section.alive_if == "moved":
        reason = "sightings" if table.has("status") else "a change of station"
    ids = reading.ledger.open(ROLE, table, reason)
    known |= _places(reading, table, stations)
    if table.has("date") and "moved" in known and "station" not in known:
        _doubt_counts_of_stations(reading, table, [fish, known["time"]])
    found = Encounters.of_rows(ids, fish, _events(table, fish), None, **known)
    found["sought"] = found.are(ALIVE, DEAD, NOT_FOUND)
    found["heard"] = np.full(len(table), not has_status)
    found = _completed(found)
    _judge_columns(reading, table, found)
    return found


def _goes_by_number(reading: StudyReading, table: Table) -> bool:
    """Whether the rows are timed by `search`, which may be finer than a year beside it."""
    if table.has("date") or not table.has("search"):
        return False
    if not table.has("year") or reading.section.detections_by:
        return not table.has("year")
    period, search = times_of_rows(reading.clock, table)[0], table.peek("search").distinct[0]
    searches, periods = len(group_rows([period, search])[1]), len(np.unique(period))
    if searches == periods:
        return False
    year, heading = table.heading("year"), table.heading("search")
    is_throughout = searches == search.max() + 1  # or else the numbers start again
    if is_throughout and ("search" in reading.mapping or reading.section.searches is not None):
        reading.ledger.note(ROLE, "", f"{ASSUMED}{heading!r:.40} times the rows, not {year!r:.40}")
        return True
    reading.ledger.doubt(
        ROLE,
        "two_clocks",
        f"In {table.name}, {year!r:.40} and {heading!r:.40} both time the rows. The first is used, "
        f"so {searches} searches are pooled into {periods}.",
        "Give each row its `date`; or number the searches through the whole study, and list their "
        "dates in data.searches.",
    )
    return False


def _doubt_two_clocks(reading: StudyReading, table: Table) -> None:
    if table.has("date") and (words := second_clock(table.peek("date").distinct_days[1])):
        usual, other = (int(table.peek("date").equals(word).argmax()) for word in words)
        reading.ledger.doubt(
            ROLE,
            "two_clocks",
            f"{table.where(other)}: {words[1]!r:.40} is in another time zone than row "
            f"{table.rows[usual]}, {words[0]!r:.40}. Each row counts on the day that it names.",
            "Export all the detections in one time zone, such as UTC.",
        )


def _places(reading: StudyReading, table: Table, codes: dict[str, int]) -> dict[str, np.ndarray]:
    """Each row's station, or whether it was heard at several. `codes` serves all the files."""
    if table.has("stations") and table.peek("stations").mostly_numbers():
        return {"moved": (table.array("stations", minimum=0, whole=True, optional=True) > 1) * 1.0}
    if table.has("station"):
        row, names = table.cells("station").distinct
        found = [codes.setdefault(label_of(name), len(codes)) if name else -1 for name in names]
        return {"station": np.array(found)[row], "moved": np.zeros(len(table))}
    if reading.section.alive_if == "moved" and not table.has("status"):
        table.require("station")
    return {}


def _doubt_counts_of_stations(reading: StudyReading, table: Table, day: list[np.ndarray]) -> None:
    """Rows that count stations sum up a period, so no fish has two on one day."""
    if len(group_rows(day)[1]) < len(table):
        heading = table.heading("stations")
        reading.ledger.doubt(
            ROLE,
            "stations",
            f"In {table.name}, {heading!r:.40} is taken for how many stations heard the fish, but "
            "some fish have several rows on one day.",
            f"If it names the station, set columns = {{ station = {toml(heading)} }} under [data].",
        )


def _of_ends(
    reading: StudyReading, table: Table, fish: np.ndarray, column: str, seen: Encounters
) -> Encounters:
    """The harvests or deaths in a column of dates, which each row of a fish may repeat."""
    time = dates(reading.clock, table, column, optional=True)
    rows = np.flatnonzero(~np.isnan(time))
    rows = rows[group_rows([fish[rows], time[rows]])[1]]
    if table.has("release_date"):
        start = dates(reading.clock, table, "release_date", optional=True)[rows]
    else:
        start = _time_found_alive(seen, "min", fish[rows])
    if len(rows) > 1 and np.mean(time[rows] <= start) > _MOSTLY:
        reason = f"{ASSUMED}{table.heading(column)!r:.40} is the capture for tagging, not an end"
        reading.ledger.note(ROLE, table.name, reason)
        rows = rows[:0]
    event, role = _ENDS[column]
    dated = Table(Origin(table.name), [], table.rows[rows], [])  # an account of their own
    ids = reading.ledger.open(role, dated, f"dates in {table.heading(column)}")
    known = {"time": time[rows], "is_from_column": np.ones(len(rows), bool)}
    return _completed(Encounters.of_rows(ids, fish[rows], event, None, **known))


def _time_found_alive(seen: Encounters, which: str, fish: np.ndarray) -> np.ndarray:
    """The "min" or "max" of the times at which each of these fish was found alive, or NaN."""
    alive = seen.are(ALIVE)
    times = pd.Series(seen["time"][alive]).groupby(seen["fish"][alive]).agg(which)
    return times.reindex(fish).to_numpy()


def _name_other_dates(
    reading: StudyReading, table: Table, fish: np.ndarray, seen: Encounters
) -> None:
    """Name an unused column with dates for some fish, after which they are not found again."""
    for name in candidates(reading, table):
        cells, heading = table.peek(name), table.heading(name)
        if not cells.missing.any() or not holds_dates(cells):
            continue
        rows = np.flatnonzero(~cells.missing)
        rows = rows[group_rows([fish[rows]])[1]]
        try:
            time = dates(reading.clock, table.looking().take(rows), name)
        except InputError:
            continue
        if np.mean(~(_time_found_alive(seen, "max", fish[rows]) > time + 2 * DAY)) > _MOSTLY:
            message = (
                f"The column {heading!r:.40} of {table.name} is not used, and has a date for "
                f"{len(rows):,} fish that are seldom found after it, as in row "
                f"{table.rows[rows[0]]}. They count as fish that vanished."
            )
            remedy = (
                f"If they were harvested, set columns = {{ harvest_date = {toml(heading)} }} under "
                "[data]. For other deaths write death_date, and for batteries battery_end."
            )
            name_column(reading, ROLE, heading, message, remedy)


def _judge_columns(reading: StudyReading, table: Table, found: Encounters) -> None:
    """Name an unused column with a value after which no fish is ever found alive."""
    time = np.where(np.isnan(found["time"]), found["occasion"], found["time"])
    alive, last = found.are(ALIVE), np.full(found["fish"].max() + 1, -np.inf)
    np.fmax.at(last, found["fish"][alive], time[alive])

    def remedy(finding: Finding) -> str:
        advice = "If those fish were dead or taken, write dead or harvested in a column `status`."
        return "" if finding.odd.seen else advice

    name_predictors(
        reading,
        ROLE,
        table,
        time < last[found["fish"]],
        lambda: [time * 12 // 1],
        "fish were found alive again",
        remedy,
        weights=alive.astype(float),
    )


def _events(table: Table, fish: np.ndarray) -> np.ndarray:
    """What each row says of its fish. A table with no status is a list of live fish."""
    if not table.has("status"):
        dead = _found_dead(table, fish)
        if table.has("detected"):
            found = np.where(yes_or_no(table, "detected", optional=False), ALIVE, NOT_FOUND)
            return np.where(dead, DEAD, found)
        unused = [name for name in table.unused() if name not in _ENDS]
        if name := next(filter(_MAY_BE_STATUS.search, unused), None):
            raise _may_be_status(table, name)
        return np.where(dead, DEAD, ALIVE)
    words = table.text("status").map(fold)
    if set(words) <= {"0", "1"}:
        raise InputError(
            f"{table.name}: a status of 0 or 1 could mean found, alive or dead. Write it in words "
            "(alive, dead, not found), or head the column `detected` if 1 is a live fish found."
        )
    events = words.map(_EVENTS)
    if events.isna().any():
        at = int(events.isna().argmax())
        choices = ", ".join(words[0] for words in _WORDS.values())
        raise table.error(at, f"the status {words[at]!r:.40} is not known. Write one of {choices}.")
    return events.to_numpy(str)


def _found_dead(table: Table, fish: np.ndarray) -> np.ndarray:
    """The rows with a yes under `dead`, which must tell of the row and not of the fish's end."""
    if not table.has("dead") or not table.peek("dead").matches(YES).any():
        return np.zeros(len(table), bool)
    if not (table.peek("dead").matches(f"{YES}|{NO}") | table.peek("dead").missing).all():
        raise _may_be_status(table, "dead")
    dead = yes_or_no(table, "dead", optional=True) == 1
    if not np.isin(fish[dead], fish[~dead]).any():
        raise _may_be_status(table, "dead")
    return np.asarray(dead)


def _may_be_status(table: Table, name: str) -> InputError:
    heading = table.heading(name)
    return InputError(
        f"{table.name}: {heading!r} may say what became of the fish. Add a column `status`, which "
        f"holds alive, dead, harvested or not found; or set ignore = {toml([heading])} "
        "under [data]."
    )
