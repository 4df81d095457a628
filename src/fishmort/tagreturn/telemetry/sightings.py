"""From the rows of `data.telemetry` to encounters, and the searches at which they stand."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.data import Table
from fishmort.data.doubts.unused import Finding, name_predictors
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
from fishmort.data.records.histories import search_marks
from fishmort.data.records.records import Records
from fishmort.data.records.section import STEPS_PER_YEAR
from fishmort.data.tables.labels import fold
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.options import StudyReading
from fishmort.tagreturn.telemetry.span import SLACK, Span
from fishmort.tagreturn.telemetry.times import DAY, period_name, times_of_rows

ROLE = "telemetry"
_MOST_SEARCHES = 300
_LONGEST_SEARCH = 7  # days, either side of its date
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


class Searches(NamedTuple):
    time: np.ndarray  # in years
    name: list[str]
    length: float = 0.0  # of the period for which each stands, if receivers listen throughout
    dated: bool = True


def read_sightings(
    reading: StudyReading, tables: list[Table], fish: list[np.ndarray], span: Span
) -> tuple[Encounters, Searches]:
    """`occasion` is where each record stands: its own search, or else the first one after it."""
    records = Encounters.join(
        [_encounters(reading, *pair) for pair in zip(tables, fish, strict=True)]
    )
    numbered = np.isnan(records["time"])
    if reading.section.searches is not None:
        searches = _listed(reading, reading.without_totals(reading.table("searches")), span)
    elif numbered.any():
        searches = _one_in_each_step(reading, records, span)
    else:
        records = span.within(records, records["time"])
        searches = _shown_by(reading, records)
    if not 2 <= len(searches.time) <= _MOST_SEARCHES:
        raise InputError(
            f"data.telemetry: there are {len(searches.time)} searches, and 2 to {_MOST_SEARCHES} "
            'are needed. For receivers, pool the detections with detections_by = "month" under '
            "[data]. For searches that took several days, list their dates in `searches`."
        )
    return _placed(reading, records, searches, span)


def _encounters(reading: StudyReading, table: Table, fish: np.ndarray) -> Encounters:
    """Each has its `time` in years and that time's `name`, or else only its `occasion`."""
    size = len(table)
    time, name, length = np.full(size, np.nan), np.full(size, "", object), 0.0
    if table.has("history"):
        marks = search_marks(table)
        if (again := pd.Index(fish).duplicated()).any():
            raise table.error(int(again.argmax()), "this fish has a history already. Keep one.")
        known = {
            "time": time,
            "name": name,
            "length": np.zeros(size),
            "is_history": np.ones(size, bool),
            "area": np.full(size, "", object),
        }
        found = Encounters.of_histories(np.arange(size), fish, marks, **known)
        found["id"] = reading.ledger.open(ROLE, table, "histories", table.rows[found["id"]])
        return found
    occasion = np.zeros(size, int)
    if table.has("date") or table.has("year") or not table.has("search"):
        time, name, length = times_of_rows(reading.clock, table)
    else:
        occasion = table.array("search", minimum=1, whole=True).astype(int) - 1
    has_status = table.has("status") or table.has("detected")
    reason = "sightings" if has_status else f"{ASSUMED}each row is a fish found alive"
    known = {
        "time": time,
        "name": name,
        "length": np.full(size, length),
        "is_history": np.zeros(size, bool),
        "area": table.text("area").to_numpy(object)
        if table.has("area")
        else np.full(size, "", object),
    }
    ids = reading.ledger.open(ROLE, table, reason)
    found = Encounters.of_rows(ids, fish, _events(table), None, occasion=occasion, **known)
    _judge_columns(reading, table, found)
    return found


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


def _events(table: Table) -> np.ndarray:
    """What each row says of its fish. A table with no status is a list of live fish."""
    if not table.has("status"):
        if table.has("detected"):
            return np.where(yes_or_no(table, "detected", optional=False), ALIVE, NOT_FOUND)
        if name := next(filter(_MAY_BE_STATUS.search, table.unused()), None):
            raise InputError(
                f"{table.name}: {table.heading(name)!r} may say what became of the fish. Add a "
                "column `status`, which holds alive, dead, harvested or not found."
            )
        return np.full(len(table), ALIVE)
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


def _listed(reading: StudyReading, table: Table, span: Span) -> Searches:
    """All of them, for numbers to refer to. Those after the study are dropped later."""
    if reading.section.detections_by:
        raise InputError("data.searches: give no detections_by beside it.")
    time, name, length = times_of_rows(reading.clock, table)
    ids = reading.ledger.open("searches", table, "searches")
    if (early := np.diff(time) <= 0).any():
        message = "this search is no later than the one above. List each once, in order."
        raise table.error(int(early.argmax()) + 1, message)
    span.within(Records(id=ids), time)
    return Searches(time, name.tolist(), length)


def _one_in_each_step(reading: StudyReading, records: Encounters, span: Span) -> Searches:
    section, count = reading.section, int(records["occasion"].max()) + 1
    dated = np.isfinite(span.end) or section.known_fates is not None
    if dated or not np.isnan(records["time"]).all() or reading.section.detections_by:
        raise InputError(
            "data.telemetry: the searches have no dates, so they cannot be set beside the rest. "
            "Add `searches` under [data]: a table with the `date` of each search, in order."
        )
    reason = f"{ASSUMED}the searches have no dates, and are one {section.time_step} apart"
    reading.ledger.note(ROLE, "", reason)
    count = min(count, _MOST_SEARCHES + 1)
    time = 1 + np.arange(count) / reading.clock.steps
    return Searches(time, [str(k + 1) for k in range(count)], dated=False)


def _shown_by(reading: StudyReading, records: Encounters) -> Searches:
    """A search is a time at which any fish was looked for, or else a period of listening."""
    found = records.take(np.isin(records["event"], [ALIVE, DEAD, NOT_FOUND]))
    if by := reading.section.detections_by:
        parts = STEPS_PER_YEAR[by]
        if (found["length"] > 1 / parts).any():
            raise InputError(f"data.detections_by: the rows are coarser than a {by}. Remove it.")
        steps = np.floor(found["time"] * parts + SLACK).astype(int)
        every = np.arange(steps.min(), steps.max() + 1) if len(steps) else steps
        names = [period_name(step // parts, step % parts + 1, parts) for step in every]
        return Searches(every / parts, names, 1 / parts)
    if len(np.unique(found["length"])) > 1:
        raise InputError(
            "data.telemetry: some files have dates and others periods. Set detections_by."
        )
    time, first = np.unique(found["time"], return_index=True)
    return Searches(time, found["name"][first].tolist(), found["length"].max(initial=0))


def _placed(
    reading: StudyReading, records: Encounters, searches: Searches, span: Span
) -> tuple[Encounters, Searches]:
    ledger, count = reading.ledger, len(searches.time)
    numbered = np.isnan(records["time"])
    histories = records["occasion"][records["is_history"]]
    if records["occasion"].max() >= count or (len(histories) and histories.max() < count - 1):
        raise ledger.error(
            records["id"][records["occasion"].argmax()],
            f"this runs to search {records['occasion'].max() + 1}, but data.searches lists "
            f"{count}. Make them agree.",
        )
    time = np.where(numbered, searches.time[records["occasion"]], records["time"])
    search = np.searchsorted(searches.time, time + SLACK)
    looked_for = np.isin(records["event"], [ALIVE, DEAD, NOT_FOUND]) & (time <= span.end)
    if reading.section.detections_by:
        # A fish heard in a period was alive at its start; a carcass is known by its end.
        search -= looked_for & (records["event"] != DEAD)
    else:
        nearest = np.searchsorted((searches.time[1:] + searches.time[:-1]) / 2, time)
        days = np.abs(searches.time[nearest] - time) / DAY
        if (astray := looked_for & (days > _LONGEST_SEARCH + 0.5)).any():
            raise ledger.error(
                records["id"][astray.argmax()],
                f"no search is within {_LONGEST_SEARCH} days. Add it to data.searches, or correct "
                "the date.",
            )
        ledger.used(records["id"][looked_for & (days > 0.5)], "counted at the nearest search")
        search = np.where(looked_for, nearest, search)
    records = Encounters(
        records, time=time, occasion=np.where(numbered, records["occasion"], search)
    )
    kept = int((searches.time <= span.end + SLACK).sum())
    return records, searches._replace(time=searches.time[:kept], name=searches.name[:kept])
