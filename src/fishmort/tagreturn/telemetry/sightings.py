"""From the rows of `data.telemetry` to the searches, and to a record for each fish and search."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.data import Table
from fishmort.data.ledger import ASSUMED
from fishmort.data.records.fish_numbers import fish_numbers
from fishmort.data.records.records import Records
from fishmort.data.records.section import STEPS_PER_YEAR
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.data import ALIVE, DEAD, NOT_FOUND
from fishmort.tagreturn.telemetry.marks import history_marks, status_column, statuses
from fishmort.tagreturn.telemetry.sources import DAY, Sources
from fishmort.tagreturn.telemetry.span import SLACK, Span

ROLE = "telemetry"
_MOST_SEARCHES = 300
_LONGEST_SEARCH = 7  # days, either side of its date


class Searches(NamedTuple):
    time: np.ndarray  # in years
    name: list[str]
    length: float = 0.0  # of the period for which each stands, if receivers listen throughout
    dated: bool = True


def fish_names(table: Table) -> np.ndarray:
    """Histories need no names: each is then called after its row."""
    if table.has("history") and not table.has("fish"):
        return np.array([table.where(at) for at in range(len(table))], object)
    table.require("fish")
    names = fish_numbers(table.renamed({"tag_id": "fish"})).to_numpy(object)
    if (nameless := names == "").any():
        raise table.error(int(nameless.argmax()), "names no fish. Fill in its number.")
    return names


def read_sightings(
    sources: Sources, tables: list[Table], span: Span, has_tags: bool
) -> tuple[Records, Searches]:
    """`search` is where each record stands: its own search, or else the first one after it."""
    records = Records.join([_records(sources, table) for table in tables])
    numbered = np.isnan(records["time"])
    if listed := sources.open("searches"):
        searches = _listed(sources, listed, span)
    elif numbered.any():
        searches = _one_in_each_step(sources, records, has_tags)
    else:
        records = span.within(records, records["time"])
        searches = _shown_by(sources, records)
    if not 2 <= len(searches.time) <= _MOST_SEARCHES:
        raise InputError(
            f"data.telemetry: there are {len(searches.time)} searches, and 2 to {_MOST_SEARCHES} "
            'are needed. For receivers, pool the detections with detections_by = "month" under '
            "[data]. For searches that took several days, list their dates in `searches`."
        )
    return _placed(sources, records, searches, span)


def _records(sources: Sources, table: Table) -> Records:
    ledger, fish = sources.reading.ledger, fish_names(table)
    if table.has("history"):
        marks = history_marks(table)
        if (again := pd.Index(fish).duplicated()).any():
            raise table.error(int(again.argmax()), "this fish has a history already. Keep one.")
        row, search = (index.ravel() for index in np.indices(marks.shape))
        return Records(
            id=ledger.open(ROLE, table, "histories", table.rows[row]),
            fish=fish[row],
            mark=marks.ravel(),
            time=np.full(row.size, np.nan),
            search=search,
            name=np.full(row.size, "", object),
            length=np.zeros(row.size),
            is_history=np.ones(row.size, bool),
        )
    reason = "sightings" if status_column(table) else f"{ASSUMED}each row is a fish found alive"
    if table.has("date") or table.has("year") or not table.has("search"):
        time, name, length = sources.times(table)
        search = np.zeros(len(table), int)
    else:
        time, name, length = np.full(len(table), np.nan), np.full(len(table), "", object), 0.0
        search = table.array("search", minimum=1, whole=True).astype(int) - 1
    return Records(
        id=ledger.open(ROLE, table, reason),
        fish=fish,
        mark=statuses(table),
        time=time,
        search=search,
        name=name,
        length=np.full(len(table), length),
        is_history=np.zeros(len(table), bool),
    )


def _listed(sources: Sources, tables: list[Table], span: Span) -> Searches:
    """All of them, for numbers to refer to. Those after the study are dropped later."""
    if len(tables) > 1 or sources.keys.detections_by:
        raise InputError("data.searches: give one table, and no detections_by beside it.")
    time, name, length = sources.times(tables[0])
    ids = sources.reading.ledger.open("searches", tables[0], "searches")
    if (early := np.diff(time) <= 0).any():
        message = "this search is no later than the one above. List each once, in order."
        raise tables[0].error(int(early.argmax()) + 1, message)
    span.within(Records(id=ids), time)
    return Searches(time, name.tolist(), length)


def _one_in_each_step(sources: Sources, records: Records, has_tags: bool) -> Searches:
    section, count = sources.reading.section, int(records["search"].max()) + 1
    dated = has_tags or sources.keys.known_fates is not None or section.last_year is not None
    if dated or not np.isnan(records["time"]).all() or sources.keys.detections_by:
        raise InputError(
            "data.telemetry: the searches have no dates, so they cannot be set beside the rest. "
            "Add `searches` under [data]: a table with the `date` of each search, in order."
        )
    reason = f"{ASSUMED}the searches have no dates, and are one {section.time_step} apart"
    sources.reading.ledger.note(ROLE, "", reason)
    count = min(count, _MOST_SEARCHES + 1)
    time = 1 + np.arange(count) / sources.reading.clock.steps
    return Searches(time, [str(k + 1) for k in range(count)], dated=False)


def _shown_by(sources: Sources, records: Records) -> Searches:
    """A search is a time at which any fish was looked for, or else a period of listening."""
    found = records.take(np.isin(records["mark"], [ALIVE, DEAD, NOT_FOUND]))
    if by := sources.keys.detections_by:
        parts = STEPS_PER_YEAR[by]
        if (found["length"] > 1 / parts).any():
            raise InputError(f"data.detections_by: the rows are coarser than a {by}. Remove it.")
        steps = np.floor(found["time"] * parts + SLACK).astype(int)
        every = np.arange(steps.min(), steps.max() + 1) if len(steps) else steps
        names = [sources.period_name(step // parts, step % parts + 1, parts) for step in every]
        return Searches(every / parts, names, 1 / parts)
    if len(np.unique(found["length"])) > 1:
        raise InputError(
            "data.telemetry: some files have dates and others periods. Set detections_by."
        )
    time, first = np.unique(found["time"], return_index=True)
    return Searches(time, found["name"][first].tolist(), found["length"].max(initial=0))


def _placed(
    sources: Sources, records: Records, searches: Searches, span: Span
) -> tuple[Records, Searches]:
    ledger, count = sources.reading.ledger, len(searches.time)
    numbered = np.isnan(records["time"])
    histories = records["search"][records["is_history"]]
    if records["search"].max() >= count or (len(histories) and histories.max() < count - 1):
        raise ledger.error(
            records["id"][records["search"].argmax()],
            f"this runs to search {records['search'].max() + 1}, but data.searches lists {count}. "
            "Make them agree.",
        )
    time = np.where(numbered, searches.time[records["search"]], records["time"])
    search = np.searchsorted(searches.time, time + SLACK)
    looked_for = np.isin(records["mark"], [ALIVE, DEAD, NOT_FOUND]) & (time <= span.end)
    if sources.keys.detections_by:
        # A fish heard in a period was alive at its start; a carcass is known by its end.
        search -= looked_for & (records["mark"] != DEAD)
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
    records = Records(records, time=time, search=np.where(numbered, records["search"], search))
    kept = int((searches.time <= span.end + SLACK).sum())
    return records, searches._replace(time=searches.time[:kept], name=searches.name[:kept])
