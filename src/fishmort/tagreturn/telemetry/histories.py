"""From sightings to histories: when each fish enters and leaves, and what was seen between."""

import numpy as np
import pandas as pd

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
)
from fishmort.data.records.reading import Reading
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.data import OUTSIDE
from fishmort.tagreturn.telemetry.fish import Fish, with_limits
from fishmort.tagreturn.telemetry.options import StudyReading
from fishmort.tagreturn.telemetry.sightings import ROLE, Searches, read_sightings
from fishmort.tagreturn.telemetry.span import Span
from fishmort.tagreturn.telemetry.times import DAY

_SEEN = [ALIVE, DEAD, HARVESTED]
_NEVER = 10**9  # a search after every other
_MOST_FISH = 100_000


def read_telemetry(reading: StudyReading, span: Span) -> dict[str, pd.DataFrame]:
    """The tables `telemetry` and `searches`."""
    tables = [reading.without_totals(table) for table in reading.tables(ROLE)]
    if empty := [table.name for table in tables if not len(table)]:
        raise InputError(f"{empty[0]}: has no rows under its header. Add the sightings.")
    listed = Fish(reading, tables)
    records, searches = read_sightings(reading, tables, listed.codes[-len(tables) :], span)
    fish, records = listed.of(records)
    if not searches.dated and fish[["release_date", "battery_end"]].notna().any(axis=None):
        raise InputError("data.telemetry: the fish have dates, so add `searches` with theirs.")
    if searches.length and fish["release_date"].isna().any() and not reading.section.skip_days:
        _note_first_period(reading)
    records = _up_to_death(reading, records, fish)
    records = _with_harvests_of_reward_tags(reading, records, fish)

    first_found = records.earliest([ALIVE], len(fish), "time")
    fish = with_limits(reading, fish, pd.Series(first_found, fish.index))
    _refuse_sightings_before_release(reading, records, fish, searches)
    first, last, left = _followed(records, fish, searches)
    records = _while_followed(reading, records, first, last)
    followed = first < last
    if not followed.any():
        raise InputError(
            "data.telemetry: no fish was found alive before its last search. Check the dates, "
            "skip_days and battery_days."
        )

    steps = np.arange(len(searches.time))
    marks = np.where((steps >= first[:, None]) & (steps <= last[:, None]), NOT_FOUND, OUTSIDE)
    seen = records.take(np.isin(records["event"], _SEEN))
    marks[seen["fish"], seen["occasion"]] = seen["event"]
    marks[left & followed, last[left & followed]] = ALIVE
    histories = pd.DataFrame(
        {
            "fish": fish.index.tolist(),
            "history": ["".join(row) for row in marks],
            "reward": (fish["reward"] == 1).to_numpy(),
            "left": left,
        }
    )[followed]
    if fish["age"].notna().any():
        histories["age"] = _ages_at_entry(fish[followed], searches.time[first[followed]])
    if len((placed := seen.take(seen["area"] != ""))["id"]):
        areas = np.full(marks.shape, "", object)
        placed = placed.take(np.argsort(placed["time"], kind="stable"))
        placed = placed.take(placed.grouped(["fish", "occasion"])[1])
        areas[placed["fish"], placed["occasion"]] = placed["area"]
        histories["areas"] = areas[followed].tolist()
    carcasses = bool((marks == DEAD).any())
    table = {"search": searches.name, "time": searches.time, "dated": searches.dated}
    if searches.length:
        table["length"] = searches.length
    return {
        ROLE: _one_row_for_each_fish(histories, fish["count"][followed]),
        "searches": pd.DataFrame(table).assign(carcasses=carcasses),
    }


def _note_first_period(reading: StudyReading) -> None:
    if not reading.section.detections_by:  # there, the date of the first detection is known
        reason = (
            f"{ASSUMED}a fish is at risk for all of its first period. If receivers heard it from "
            "part-way through, F and M are too low: give its release_date"
        )
        reading.ledger.note(ROLE, "", reason)


def _first(records: Encounters, events: list[str], fish: int) -> np.ndarray:
    """Each fish's first search with one of these events."""
    return records.earliest(events, fish, "occasion", _NEVER)


def _up_to_death(reading: Reading, records: Encounters, fish: pd.DataFrame) -> Encounters:
    mark, search, who = records["event"], records["occasion"], records["fish"]
    found, caught = (_first(records, [end], len(fish))[who] for end in (DEAD, HARVESTED))
    death = np.minimum(found, caught)
    risen = ((mark == ALIVE) & (search >= death)) | ((mark == LEFT) & (search > death))
    risen |= (mark == HARVESTED) & (search > found)
    if risen.any():
        at = int(risen.argmax())
        died = (who == who[at]) & (search == death[at]) & np.isin(mark, [DEAD, HARVESTED])
        reading.ledger.stop(
            f"{reading.ledger.where(records['id'][at])}: this fish is seen after its death "
            f"({reading.ledger.where(records['id'][died.argmax()])}). Correct one of them. A fish "
            "that is caught and let go is not harvested, and one that lies still is not alive."
        )
    ends = np.where(caught <= found, HARVESTED, DEAD)
    again = np.isin(mark, [DEAD, HARVESTED]) & ((search > death) | (mark != ends)) & ~risen
    reading.ledger.set_aside(records["id"][risen], "impossible: seen after its death")
    reading.ledger.set_aside(records["id"][again], "found again after its death")
    return records.take(~risen & ~again)


def _with_harvests_of_reward_tags(
    reading: Reading, records: Encounters, fish: pd.DataFrame
) -> Encounters:
    """Other harvests are reported at a rate that is not known, so those fish just vanish."""
    harvests = records["event"] == HARVESTED
    if harvests.any() and fish["reward"].isna().all():
        raise reading.ledger.error(
            records["id"][harvests.argmax()],
            "a harvest was reported, so the model must know which fish carried a reward tag. Add "
            "a column `reward`, with yes or no for every fish, caught or not.",
        )
    unrewarded = harvests & (fish["reward"].to_numpy() != 1)[records["fish"]]
    return reading.set_aside(records, unrewarded, "harvest with no reward tag: the fish vanishes")


def _refuse_sightings_before_release(
    reading: Reading, records: Encounters, fish: pd.DataFrame, searches: Searches
) -> None:
    latest = records["time"] + np.maximum(records["length"], searches.length) + DAY / 2
    early = np.isin(records["event"], _SEEN) & (
        latest < fish["release_date"].to_numpy()[records["fish"]]
    )
    if early.any():
        message = "this fish is seen before its release. Correct one of the dates."
        raise reading.ledger.error(records["id"][early.argmax()], message)


def _followed(
    records: Encounters, fish: pd.DataFrame, searches: Searches
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each fish's first and last search, and whether it was known to be alive after the last."""
    earliest = np.searchsorted(searches.time, fish["since"] - DAY / 2)
    first = _first(
        records.take(records["occasion"] >= earliest[records["fish"]]), [ALIVE], len(fish)
    )
    powered = np.searchsorted(searches.time + searches.length, fish["until"] + DAY * 0.99) - 1
    censored, left = (_first(records, [mark], len(fish)) - 1 for mark in (CENSORED, LEFT))
    last = np.minimum(powered, np.minimum(censored, left))
    # Only a fish that left while it was followed would have been seen to leave.
    return first, last, (left == last) & (left < np.minimum(powered, censored))


def _while_followed(
    reading: Reading, records: Encounters, first: np.ndarray, last: np.ndarray
) -> Encounters:
    start, end = first[records["fish"]], last[records["fish"]]
    seen, search = np.isin(records["event"], _SEEN), records["occasion"]
    reasons = {
        "fish never found alive after its first stretch": start == _NEVER,
        "fish with no search after it entered": start >= end,
        "in the first stretch after release": seen & (search < start),
        "after the fish's last search (battery, censoring or end of study)": seen & (search > end),
    }
    for reason, unwanted in reasons.items():
        reading.ledger.set_aside(records["id"][unwanted], reason)
    if (records["event"] == RELEASED).any():
        reason = f"{ASSUMED}a fish is followed from the first search that finds it alive"
        reading.ledger.note(ROLE, "", reason)
    return records.take(~np.logical_or.reduce(list(reasons.values())))


def _ages_at_entry(fish: pd.DataFrame, entry: np.ndarray) -> np.ndarray:
    if (ageless := fish["age"].isna()).any():
        raise InputError(
            f"data.telemetry: fish {ageless.idxmax()!r:.40} has no age, as the others do. Add it."
        )
    return np.asarray(fish["age"] + np.floor(entry) - np.floor(fish["released"]), dtype=np.int64)


def _one_row_for_each_fish(histories: pd.DataFrame, counts: pd.Series) -> pd.DataFrame:
    repeats = counts.fillna(1).to_numpy(np.int64)
    if repeats.sum() > _MOST_FISH:
        raise InputError(f"data.telemetry: over {_MOST_FISH:,} fish. Check the column `count`.")
    return histories.iloc[np.repeat(np.arange(len(histories)), repeats)].reset_index(drop=True)
