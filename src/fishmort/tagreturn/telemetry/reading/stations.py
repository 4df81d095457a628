"""Proof of life: a dead fish beside a receiver is still heard, but it never changes station."""

import numpy as np
import pandas as pd

from fishmort.data.records.encounters import ALIVE, NOT_FOUND, Encounters
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.data import STAYED
from fishmort.tagreturn.telemetry.options import StudyReading
from fishmort.tagreturn.telemetry.reading.fish import ROLE

_MOVED = "m"
_SHORT_STAY = 2  # searches
_USUAL = 0.9  # of the fish, whose longest stays alive show how long one may be
_UNLIKELY = 0.01
_TELLING = 0.05  # of all the marks of life


def with_moves(records: Encounters) -> Encounters:
    """`moved` marks each day with two stations, or with one that the fish's last day lacked.

    Going by whole days, it needs neither the order of the rows nor receivers' clocks to agree.
    """
    rows = np.flatnonzero(records.are(ALIVE) & (records["station"] >= 0))
    if not len(rows):
        return records
    time, times = pd.factorize(records["time"][rows], sort=True)
    day, days = pd.factorize(records["fish"][rows] * len(times) + time, sort=True)
    stations = records["station"].max() + 1
    visits = pd.unique(day * stations + records["station"][rows])
    has_earlier = np.diff(days // len(times), prepend=-1) == 0
    on = visits // stations
    is_new = has_earlier[on] & ~pd.Index(visits - stations).isin(visits)
    moved = records["moved"].copy()
    moved[rows] = ((np.bincount(on) > 1) | (np.bincount(on, is_new) > 0))[day]
    return Encounters(records, moved=moved)


def stays(reading: StudyReading, records: Encounters, fish: pd.Index, count: int) -> dict[str, str]:
    """For each fish that has any, its searches with detections and no move, among zeros."""
    heard = records.are(ALIVE) & ~np.isnan(records["moved"]) & (records["occasion"] < count)
    if not heard.any():
        return {}
    marks = np.full((len(fish), count), NOT_FOUND)
    for mark, rows in ((STAYED, heard), (_MOVED, heard & (records["moved"] == 1))):
        marks[records["fish"][rows], records["occasion"][rows]] = mark
    found = dict(zip(fish, map("".join, marks), strict=True))
    if reading.section.alive_if is None:
        _doubt_long_stays(reading, found)
    return {name: row.replace(_MOVED, NOT_FOUND) for name, row in found.items() if STAYED in row}


def proving_life(reading: StudyReading, records: Encounters) -> Encounters:
    """The records without the detections that `alive_if` does not take for proof of life."""
    if reading.section.alive_if != "moved":
        return records
    alive = records.are(ALIVE)
    if not (alive & (records["moved"] == 1)).any():
        raise InputError(
            'data.alive_if = "moved", but no fish ever changes station. Give the detections of all '
            "the receivers, with a column `station`, or remove the key."
        )
    reason = "no change of station, so no proof of life"
    return reading.set_aside(records, alive & (records["moved"] == 0), reason)


def _doubt_long_stays(reading: StudyReading, marks: dict[str, str]) -> None:
    """A stay that ends in a move was that of a live fish. Far longer ones that do not are odd."""
    heard = {name: row.replace(NOT_FOUND, "") for name, row in marks.items()}
    runs = {name: list(map(len, row.split(_MOVED))) for name, row in heard.items()}
    if not (alive := [max(lengths[:-1]) for lengths in runs.values() if len(lengths) > 1]):
        return
    usual = max(_SHORT_STAY, int(np.quantile(alive, _USUAL, method="higher")))
    last = pd.Series({name: lengths[-1] for name, lengths in runs.items()})
    long = last[last > usual].sort_values(ascending=False, kind="stable")
    every = "".join(heard.values())
    share = long.sum() / len(every)
    # Where fish seldom move, some long last stays come by chance.
    staying = 1 - every.count(_MOVED) / (len(every) - (long - usual).sum())
    if share >= _TELLING and staying ** long.iloc[0] * len(last) < _UNLIKELY:
        reading.ledger.doubt(
            ROLE,
            "long_stays",
            f"Of {len(last):,} fish, {len(long):,} ended in a stay of over {usual} periods at one "
            f"station, which fish that moved again seldom made. The longest is {long.iloc[0]}, of "
            f"fish {long.index[0]!r:.40}. Such stays are {share:.0%} of all the signs of life. If "
            "those fish are dead, or shed their transmitters, mortality is too low.",
            'Set alive_if = "moved" under [data], so that only a change of station proves life. If '
            'they are known to be alive, set alive_if = "heard". '
            "The figure `detections` shows each fish's record.",
        )
