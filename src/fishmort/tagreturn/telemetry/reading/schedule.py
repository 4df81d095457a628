"""When fish were looked or listened for, and at which search each encounter stands."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.data.ledger import ASSUMED
from fishmort.data.records.encounters import ALIVE, DEAD, NOT_SOUGHT, Encounters
from fishmort.data.records.records import Records, group_rows
from fishmort.data.records.section import STEPS_PER_YEAR
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.options import StudyReading
from fishmort.tagreturn.telemetry.reading.fish import ROLE
from fishmort.tagreturn.telemetry.reading.times import (
    DAY,
    SLACK,
    Span,
    in_years,
    names_of,
    times_of_rows,
)

MOST_SEARCHES = 300
_LONGEST_SEARCH = 7  # days, either side of its date
_MONDAY = 4  # the first, in days from 1970
_SILENCE = 2  # periods with no detection, after which a few more may be false
_FEW, _MANY_TIMES = 3, 4  # those few, and how many times as many fish were heard just before
_RECENT = 3  # periods, whose gaps between detections show how long a silence may be
_TELLING = 0.1  # of a period
_AT_LARGE = 5  # fish, which one search would hardly all miss


class Schedule(NamedTuple):
    time: np.ndarray  # in years
    name: list[str]
    length: np.ndarray  # of the period for which each stands, if receivers listen throughout
    dated: bool = True


def schedule(
    reading: StudyReading, records: Encounters, released: np.ndarray, span: Span
) -> tuple[Encounters, Schedule]:
    """`occasion` is then where each record stands: its own search, or else the first after it.

    `released` has the time of release for each fish's code, or NaN.
    """
    on_release = records.are(ALIVE) & (records["time"] == released[records["fish"]])
    on_release &= (records["length"] == 0) & (reading.section.detections_by is None)
    if reading.section.searches is not None:
        searches = _listed(reading, span)
        is_apart = _nearest(searches, records["time"])[1] > _LONGEST_SEARCH + 0.5
        records = _as_releases(reading, records, on_release & is_apart)
    elif np.isnan(records["time"]).any():
        searches = _one_in_each_step(reading, records, span)
    else:
        records = _without_days_of_tagging(reading, records, on_release)
        records = _without_lone_detections(reading, records, span)
        is_late = records["is_from_column"] & (records["time"] > span.end)
        records = reading.set_aside(records, is_late, "after the end of the study")
        records = span.within(records, records["time"])
        if not records["sought"].any():
            raise InputError(
                "data.telemetry: no row has a fish that was looked for within the study's years. "
                "Check the statuses, and any last_year or end."
            )
        searches = _shown_by(reading, records.take(records["sought"]))
    if not 2 <= len(searches.time) <= MOST_SEARCHES:
        raise InputError(
            f"data.telemetry: there are {len(searches.time)} searches, and 2 to {MOST_SEARCHES} "
            "are needed. For receivers, pool the detections by week, month or quarter, as in "
            'detections_by = "month" under [data]. For searches that took several days, list '
            "their dates in `searches`."
        )
    return _placed(reading, records, searches, span)


def _as_releases(reading: StudyReading, records: Encounters, chosen: np.ndarray) -> Encounters:
    reason = f"{ASSUMED}a row on its fish's release_date is the tagging, which is no search"
    reading.ledger.used(records["id"][chosen], reason)
    event = np.where(chosen, NOT_SOUGHT, records["event"])
    return Encounters(records, event=event, sought=records["sought"] & ~chosen)


def _without_days_of_tagging(
    reading: StudyReading, records: Encounters, on_release: np.ndarray
) -> Encounters:
    """As a search, such a day would miss every fish that was released before it."""
    time, sought = records["time"], records["sought"]
    if reading.section.detections_by or records["length"].any() or not sought.any():
        return records
    only_tagging = on_release & ~np.isin(time, time[sought & ~on_release])
    if (time[only_tagging] > time[sought].min()).any():
        return _as_releases(reading, records, only_tagging)

    fish, size = records["fish"], records["fish"].max() + 1
    first = records.earliest([ALIVE], size, "time")
    last = -Encounters(records, time=-time).earliest([ALIVE], size, "time")
    is_new = records.are(ALIVE) & (time == first[fish])
    for day in np.setdiff1d(time[is_new], time[sought & ~is_new]):
        if (missed := ((first < day) & (last > day)).sum()) >= _AT_LARGE:
            reading.ledger.doubt(
                ROLE,
                "days_of_tagging",
                f"{reading.ledger.where(records['id'][np.argmax(is_new & (time == day))])}: only "
                f"new fish have a row on this day. It counts as a search that missed {missed:,} "
                "fish which were found later.",
                "If it was a day of tagging, give such rows the status `released`, or give each "
                "fish its release_date.",
            )
            break
    return records


def _periods(reading: StudyReading, records: Encounters) -> np.ndarray:
    """The number of each record's period of listening, counted from long ago."""
    by = reading.section.detections_by
    if by == "week":
        return np.asarray((records["day"] - _MONDAY) // 7, int)
    parts = STEPS_PER_YEAR[by] if by else round(1 / records["length"].max())
    return np.floor(records["time"] * parts + SLACK).astype(int)


def _without_lone_detections(reading: StudyReading, records: Encounters, span: Span) -> Encounters:
    """Periods after the receivers were lifted would be searches that missed every fish."""
    by, found = reading.section.detections_by, records["sought"]
    if by and (records["length"][found] > 1 / STEPS_PER_YEAR.get(by, 52)).any():
        raise InputError(f"data.detections_by: the rows are coarser than a {by}. Remove it.")
    found = found & ((records["time"] <= span.end) | (reading.last_year is None))
    is_listening = by or records["length"][found].all()
    if not is_listening or reading.section.end is not None or not found.any():
        return records
    places = np.flatnonzero(found)
    period = _periods(reading, records.take(places))
    periods, fish = np.unique(
        period[group_rows([period, records["fish"][places]])[1]], return_counts=True
    )
    last_heard = np.sort(pd.Series(period).groupby(records["fish"][places]).max())
    gaps, later = np.diff(periods) - 1, len(last_heard) - last_heard.searchsorted(periods, "right")
    for k in np.flatnonzero((gaps >= _SILENCE) & (later[:-1] <= _FEW)):
        before = fish[max(k - 2, 0) : k + 1].max()
        if before >= _MANY_TIMES * later[k] and gaps[k] > gaps[:k].max(initial=0):
            late = places[period > periods[k]]
            if not records["heard"][late].all():
                continue
            reading.ledger.doubt(
                ROLE,
                "end_of_listening",
                f"{reading.ledger.where(records['id'][late[0]])}: this fish is heard after "
                f"{gaps[k]} periods with no detection at all, though {before:,} fish were heard "
                f"before them. It may be a false detection, so the study ends before that silence, "
                f"without {len(late):,} row{'s' * (len(late) > 1)}.",
                "Set `end` under [data] to the last day on which the receivers listened.",
            )
            is_late = np.isin(np.arange(records.size), late)
            return reading.set_aside(records, is_late, "a lone detection long after all others")
    return records


def until_receivers_were_lifted(
    reading: StudyReading, found: Encounters, searches: Schedule, battery_end: np.ndarray
) -> Schedule:
    """In the rest of the last period, fish that nobody listened for would pass for dead.

    The silence of a fish whose battery was due to end in that period shows nothing.
    """
    section, time, whole = reading.section, found["time"], searches.length[-1]
    is_told = section.end is not None or section.searches is not None
    if not section.detections_by or is_told or found["length"].any():
        return searches
    end = time.max() + DAY
    silence = searches.time[-1] + whole - end
    gaps = np.diff(np.unique(time[time > end - _RECENT * whole]))
    lasts = battery_end[found["fish"]] + DAY > searches.time[-1] + whole
    fish_before = len(np.unique(found["fish"][lasts & (time > end - silence)]))
    if silence < max(2 * gaps.max(initial=0), _TELLING * whole) or fish_before < _AT_LARGE:
        return searches
    (day,) = names_of(time, found["day"][[time.argmax()]], 0)
    reason = f"{ASSUMED}listening ended with the last detection, on {day}. If not, set `end`"
    reading.ledger.note(ROLE, "", reason)
    return searches._replace(length=np.append(searches.length[:-1], whole - silence))


def _listed(reading: StudyReading, span: Span) -> Schedule:
    """All of them, for numbers to refer to. Those after the study are dropped later."""
    table = reading.without_totals(reading.table("searches"))
    if reading.section.detections_by:
        raise InputError("data.searches: give no detections_by beside it.")
    if not len(table):
        raise InputError(f"{table.name}: has no rows under its header. Add the searches.")
    time, day, length = times_of_rows(reading.clock, table)
    ids = reading.ledger.open("searches", table, "searches")
    if (early := np.diff(time) <= 0).any():
        message = "this search is no later than the one above. List each once, in order."
        raise table.error(int(early.argmax()) + 1, message)
    span.within(Records(id=ids), time)
    return Schedule(time, names_of(time, day, length), np.full(len(time), length))


def _one_in_each_step(reading: StudyReading, records: Encounters, span: Span) -> Schedule:
    section, count = reading.section, int(records["occasion"].max()) + 1
    dated = np.isfinite(span.end) or section.known_fates is not None
    if dated or not np.isnan(records["time"]).all() or section.detections_by:
        raise InputError(
            "data.telemetry: the searches have no dates, so they cannot be set beside the rest. "
            "Add `searches` under [data]: a table with the `date` of each search, in order."
        )
    reason = f"{ASSUMED}the searches have no dates, and are one {section.time_step} apart"
    reading.ledger.note(ROLE, "", reason)
    count = min(count, MOST_SEARCHES + 1)
    time = 1 + np.arange(count) / reading.clock.steps
    return Schedule(time, [str(k + 1) for k in range(count)], np.zeros(count), dated=False)


def _shown_by(reading: StudyReading, found: Encounters) -> Schedule:
    """A search is a time at which any fish was looked for, or else a period of listening."""
    if by := reading.section.detections_by:
        periods = _periods(reading, found)
        every = np.arange(periods.min(), periods.max() + 1)
        if by == "week":
            day = 7 * np.append(every, every[-1] + 1) + _MONDAY
            time = in_years(reading.clock, day.astype("datetime64[D]"))
            return Schedule(time[:-1], names_of(time[:-1], day[:-1], 0), np.diff(time))
        time, length = every / STEPS_PER_YEAR[by], 1 / STEPS_PER_YEAR[by]
        return Schedule(time, names_of(time, time, length), np.full(len(time), length))
    if len(np.unique(found["length"])) > 1:
        other = found["id"][np.argmax(found["length"] != found["length"][0])]
        raise reading.ledger.error(
            other,
            f"its time is not of the same kind as that of {reading.ledger.where(found['id'][0])}: "
            "some files have dates and others periods. Set detections_by to the longest period.",
        )
    time, first = np.unique(found["time"], return_index=True)
    names = names_of(time, found["day"][first], found["length"].max(initial=0))
    return Schedule(time, names, found["length"][first])


def _nearest(searches: Schedule, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest search to each time, and how many days away it is."""
    nearest = np.searchsorted((searches.time[1:] + searches.time[:-1]) / 2, time)
    return nearest, np.abs(searches.time[nearest] - time) / DAY


def _placed(
    reading: StudyReading, records: Encounters, searches: Schedule, span: Span
) -> tuple[Encounters, Schedule]:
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
    looked_for = records["sought"] & (time <= span.end)
    if reading.section.detections_by:
        # A fish heard in a period was alive at its start; a carcass is known by its end.
        search -= looked_for & (records["event"] != DEAD)
    else:
        nearest, days = _nearest(searches, time)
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
    time, name, length, dated = searches
    return records, Schedule(time[:kept], name[:kept], length[:kept], dated)
