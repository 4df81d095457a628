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
from fishmort.tagreturn.telemetry.options import StudyReading
from fishmort.tagreturn.telemetry.reading.fish import ROLE, FishRegister, with_limits
from fishmort.tagreturn.telemetry.reading.schedule import (
    Schedule,
    schedule,
    until_receivers_were_lifted,
)
from fishmort.tagreturn.telemetry.reading.sightings import read_sightings
from fishmort.tagreturn.telemetry.reading.stations import proving_life, stays, with_moves
from fishmort.tagreturn.telemetry.reading.times import DAY, Span

_SEEN = [ALIVE, DEAD, HARVESTED]
_NEVER = 10**9  # a search after every other
_MOST_FISH = 100_000
_COLLAPSE = 10  # times fewer fish than in some period, in every later one
_FEWEST_REWARDS, _NEARLY_ALL = 5, 0.9


def read_telemetry(
    reading: StudyReading, span: Span, groups: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The tables `telemetry` and `searches`, and the stays of fish at one station."""
    listed = FishRegister(reading)
    records = read_sightings(reading, listed)
    records, searches = schedule(reading, records, listed.releases(records), span)
    sought, by_period = records["sought"], records["length"] > 0
    # Rows by period that tell of misses or carcasses are those of searches with rough dates.
    is_listening = reading.section.detections_by or (records.are(ALIVE) & by_period)[sought].all()
    is_listening, has_days = is_listening and searches.length.any(), not by_period[sought].any()
    fish, records = listed.of(records, groups)
    if not searches.dated and fish[["release_date", "battery_end"]].notna().any(axis=None):
        raise InputError("data.telemetry: the fish have dates, so add `searches` with theirs.")
    detections = records.take(records["sought"])
    is_undated = fish["release_date"].isna().any() and not reading.section.skip_days
    if searches.length.any() and is_undated:
        _note_first_period(reading)

    records = with_moves(_from_release(reading, records, fish, searches))
    first_found = records.earliest([ALIVE], len(fish), "time")
    fish = with_limits(reading, fish, pd.Series(first_found, fish.index))
    searches = until_receivers_were_lifted(reading, detections, searches, fish["until"].to_numpy())
    stayed = stays(reading, records, fish.index, len(searches.time))
    records = _up_to_death(reading, proving_life(reading, records), fish)
    records = _with_harvests_of_reward_tags(reading, records, fish)
    first, last, left = _followed(records, fish, searches)
    records = _while_followed(reading, records, first, last)
    followed = first < last
    if not followed.any():
        raise InputError(
            "data.telemetry: no fish was found alive before its last search. Check the dates, "
            "skip_days and battery_days. For a short study, set a shorter detections_by."
        )

    steps = np.arange(len(searches.time))
    marks = np.where((steps >= first[:, None]) & (steps <= last[:, None]), NOT_FOUND, OUTSIDE)
    seen = records.take(records.are(*_SEEN))
    marks[seen["fish"], seen["occasion"]] = seen["event"]
    marks[left & followed, last[left & followed]] = ALIVE
    histories = pd.DataFrame(
        {
            "fish": fish.index.tolist(),
            "history": ["".join(row) for row in marks],
            "reward": (fish["reward"] == 1).to_numpy(),
            "left": left,
            **{name: fish[f"group:{name}"].to_numpy() for name in groups},
        }
    )[followed]
    if fish["age"].notna().any():
        histories["age"] = _ages_at_entry(fish[followed], searches.time[first[followed]])
    if (placed := seen.take(seen["area"] != "")).size:
        areas = np.full(marks.shape, "", object)
        placed = placed.take(np.argsort(placed["time"], kind="stable"))
        placed = placed.take(placed.grouped(["fish", "occasion"])[1])
        areas[placed["fish"], placed["occasion"]] = placed["area"]
        histories["areas"] = areas[followed].tolist()
    if is_listening and has_days:
        entry = searches.time[np.minimum(first, steps[-1])]
        at_once = np.abs([fish["released"] - entry, first_found - entry]).max(axis=0) < DAY / 2
        if (at_once := at_once & (reading.section.alive_if != "moved"))[followed].any():
            histories["heard_at_release"] = at_once[followed]
    carcasses = bool((marks == DEAD).any())
    table = {"search": searches.name, "time": searches.time, "dated": searches.dated}
    if is_listening:  # a row that sums up a period covers all of it, even if the study ends sooner
        end = np.where(has_days, span.end, np.inf)
        table["length"] = np.minimum(searches.length, np.maximum(end - searches.time, DAY))
        if reading.section.end is None:
            _doubt_collapse(reading, marks[followed], searches)
    histories = _one_row_for_each_fish(histories, fish["count"][followed])
    return histories, pd.DataFrame(table).assign(carcasses=carcasses), stayed


def _doubt_collapse(reading: StudyReading, marks: np.ndarray, searches: Schedule) -> None:
    """Nearly all the fish fall silent at once, though their batteries and fates do not say so."""
    again = (marks[:, 1:] == ALIVE) & (marks[:, :-1] != OUTSIDE)  # a first mark is always alive
    due = (again[:, :-1] & np.isin(marks[:, 2:], [ALIVE, NOT_FOUND])).sum(axis=0)
    heard = (marks[:, 2:] == ALIVE).sum(axis=0)
    in_full = heard * searches.length.max() / searches.length[2:]
    most_later = np.maximum.accumulate(in_full[::-1])[::-1]
    for k in np.flatnonzero(due >= _COLLAPSE * np.maximum(most_later, 1))[:1]:
        reading.ledger.doubt(
            ROLE,
            "end_of_listening",
            f"The period {searches.name[k + 1]} has {due[k]:,} live fish, and no later one has "
            f"over {heard[k:].max():,}. If the receivers were lifted, or the batteries ran down, "
            "the others pass for dead.",
            "Set `end` under [data] to the last day of full listening, or give battery_days.",
        )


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


def _from_release(
    reading: StudyReading, records: Encounters, fish: pd.DataFrame, searches: Schedule
) -> Encounters:
    end = records["time"] + records["length"] + DAY / 2
    early = fish["release_date"].to_numpy()[records["fish"]] - end
    early[~records.are(*_SEEN)] = 0
    fault = "this fish is seen before its release"
    # Within the period of release, such as in a test of the transmitter, it changes no history.
    is_far = early > np.maximum(searches.length.max() - records["length"], 0)
    reading.ledger.impossible(records["id"][is_far], "seen before its release", lambda: fault)
    # A day may pass between a date in UTC and one on the shore.
    _doubt_rows(reading, records["id"][(early > DAY) & ~is_far], fault, "its release")
    return records.take(~is_far)


def _doubt_rows(reading: StudyReading, ids: np.ndarray, fault: str, event: str) -> None:
    if len(ids):
        reading.ledger.doubt(
            ROLE,
            "dates_of_fish",
            f"{reading.ledger.where(ids[0])}: {fault}, within the same period ({len(ids):,} "
            f"row{'s' * (len(ids) > 1)} in all).",
            f"Check the date of {event}.",
        )


def _up_to_death(reading: StudyReading, records: Encounters, fish: pd.DataFrame) -> Encounters:
    ledger = reading.ledger
    if not records.are(DEAD, HARVESTED).any():
        return records
    # A carcass beside a receiver is still heard, and has not risen unless it moves.
    dead_since = records.earliest([DEAD], len(fish), "time")[records["fish"]]
    lies_still = records["heard"] & records.are(ALIVE) & (records["moved"] != 1)
    lies_still &= records["time"] >= dead_since
    records = reading.set_aside(records, lies_still, "heard after its death")

    mark, search, who = records["event"], records["occasion"], records["fish"]
    found, caught = (_first(records, [end], len(fish))[who] for end in (DEAD, HARVESTED))
    death = np.minimum(found, caught)
    risen = ((mark == ALIVE) & (search >= death)) | ((mark == LEFT) & (search > death))
    risen |= (mark == HARVESTED) & (search > found)

    def fault() -> str:
        at = int(risen.argmax())
        died = (who == who[at]) & (search == death[at]) & records.are(DEAD, HARVESTED)
        end = "harvest" if mark[died.argmax()] == HARVESTED else "death"
        return (
            f"this fish is seen after its {end} ({ledger.where(records['id'][died.argmax()])}). A "
            "fish that is caught and let go is not harvested, one that lies still is not alive, "
            "and a transmitter that is used again needs a second row in data.transmitters"
        )

    ledger.impossible(records["id"][risen], "seen after its death", fault)
    taken = records.earliest([HARVESTED], len(fish), "time")[who]
    is_late = (mark == ALIVE) & ~risen & (records["time"] > taken + 1.5 * DAY)
    is_late &= ~np.isin(who, who[risen | ((mark == HARVESTED) & (records["length"] > 0))])
    _doubt_rows(reading, records["id"][is_late], "this fish is seen after its harvest", "harvest")
    ends = np.where(caught <= found, HARVESTED, DEAD)
    again = records.are(DEAD, HARVESTED) & ((search > death) | (mark != ends)) & ~risen
    ledger.set_aside(records["id"][again], "found again after its death")
    return records.take(~risen & ~again)


def _with_harvests_of_reward_tags(
    reading: StudyReading, records: Encounters, fish: pd.DataFrame
) -> Encounters:
    """Other harvests are reported at a rate that is not known, so those fish just vanish."""
    harvests = records["event"] == HARVESTED
    if harvests.any() and fish["reward"].isna().all():
        remedy = (
            "Add a column `reward`, with yes or no for every fish, caught or not; or set "
            "high_reward under [data] to true if all of them do, and false if none does."
        )
        if (listed := harvests & ~records["is_from_column"]).any():
            raise reading.ledger.error(
                records["id"][listed.argmax()],
                "a harvest was reported, so the model must know which fish carried a reward tag. "
                + remedy,
            )
        message = (
            f"{reading.ledger.where(records['id'][harvests.argmax()])}: a harvest was reported "
            f"({harvests.sum():,} in all), but nothing says which fish carry a reward tag. So "
            "harvested fish count as fish that vanished, and do not tell F from M."
        )
        reading.ledger.doubt(ROLE, "harvests", message, remedy)
    _doubt_rewards(reading, fish["reward"], records["fish"][harvests])
    unrewarded = harvests & (fish["reward"].to_numpy() != 1)[records["fish"]]
    return reading.set_aside(records, unrewarded, "harvest with no reward tag: the fish vanishes")


def _doubt_rewards(reading: StudyReading, reward: pd.Series, harvested: np.ndarray) -> None:
    """A column of the rewards that were paid is not one of the reward tags that were put on."""
    offered, paid = (reward == 1).sum(), (reward.iloc[np.unique(harvested)] == 1).sum()
    fewest = 1 if reward.isna().any() else _FEWEST_REWARDS
    if len(reward) > offered >= fewest and paid >= _NEARLY_ALL * offered:
        reading.ledger.doubt(
            ROLE,
            "harvests",
            f"Of the {offered:,} fish with a reward tag, {paid:,} were harvested. If the reward "
            "was filled in only for fish that were caught, F is far too high and M too low.",
            "Give the `reward` of every fish as it was released, caught or not. If all of them "
            "had one, remove the column and set high_reward = true under [data].",
        )


def _followed(
    records: Encounters, fish: pd.DataFrame, searches: Schedule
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
    seen, search = records.are(*_SEEN), records["occasion"]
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
