"""What is known of each fish apart from its sightings: release, battery, reward tag and age."""

import re

import numpy as np
import pandas as pd

from fishmort.data import Table
from fishmort.data.ledger import ASSUMED
from fishmort.data.records.encounters import HARVESTED, RELEASED, Encounters, yes_or_no
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.data.tables.filters import label_of
from fishmort.data.tables.labels import MISSING
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.options import StudyReading
from fishmort.tagreturn.telemetry.reading.times import DAY, dates, times_of_rows

ROLE = "telemetry"
TAG_TABLES = ("tags", "releases", "recaptures")
ENDS = ("harvest_date", "death_date")
_OF_A_FISH = ("battery_end", "reward", "age", "count")
_DATES = ("release_date", "battery_end")


class FishRegister:
    """The fish of the tables of transmitters (`listed`) and of `sightings`.

    Each table comes with the code of the fish in each of its rows.
    """

    def __init__(self, reading: StudyReading) -> None:
        self._reading = reading
        sightings = _with_rows(reading, ROLE, "sightings")
        listed, left_out = [], []
        self._not_chosen: set[str] = set()  # the fish that `where` or first_year leaves out
        if reading.section.transmitters is not None:
            tables = _with_rows(reading, "transmitters", "fish, or remove the key")
            for table, source in zip(tables, reading.open("transmitters"), strict=True):
                column = _shared_numbers(table, sightings)
                listed.append(table if column == "fish" else table.renamed({"fish": column}))
                for rest in filter(None, (source.left_out, source.earlier)):
                    self._not_chosen |= _labels(rest, column)
                    left_out.append((rest, column))
        self._tables = [*listed, *sightings]
        numbers = TagNumbers(self._tables, reading.ledger, "fish", seen_again=ROLE)
        self._codes, self._names = numbers.codes, numbers.names()
        for table, codes in zip(self._tables, self._codes, strict=True):
            if table.has("history") and not table.has("fish"):  # each is called after its row
                self._names += [table.where(at) for at in range(len(table))]
                continue
            table.require("fish")
            if (nameless := codes >= numbers.numbered).any():
                message = f"names no fish. Fill in its number.{table.likewise(nameless)}"
                raise table.error(int(nameless.argmax()), message)
        pairs = list(zip(self._tables, self._codes, strict=True))
        self.listed, self.sightings = pairs[: len(listed)], pairs[len(listed) :]
        self._switched_on: dict[int, float] = {}  # by fish, its transmitter's first release
        self._tell_apart_fish_of_one_transmitter(
            [(rest, numbers.find(rest, column)) for rest, column in left_out]
        )

    def without_strangers(self, found: Encounters) -> Encounters:
        """Receivers hear other studies' transmitters too. In a search, a stranger is a slip."""
        if not self.listed:
            return found
        ledger, is_ours = self._reading.ledger, self._are_listed()
        is_ours |= np.array([label_of(name) in self._not_chosen for name in self._names])
        strangers = ~is_ours[found["fish"]]
        if not strangers.any():
            return found
        name = self._names[found["fish"][strangers.argmax()]]
        if strangers[found["sought"]].all():
            raise ledger.error(
                found["id"][strangers.argmax()],
                f"fish {name!r:.40} is not in data.transmitters, nor is any other. That table has "
                f"{self._names[self.listed[0][1][0]]!r:.40}, for one. Write the numbers alike, or "
                'name the column that has them: columns = { fish = "its heading" }.',
            )
        # A filter on the fish excuses every other number, as it may be of a fish left out.
        slips = strangers & ~found["heard"] & ~found["is_from_column"] & (not self._not_chosen)
        ledger.impossible(
            found["id"][slips],
            "fish not among the transmitters",
            lambda: (
                f"fish {self._names[found['fish'][slips.argmax()]]!r:.40} is not in "
                "data.transmitters"
            ),
        )
        others = np.unique(found["fish"][strangers & ~slips])
        self._doubt_near_misses(others, found)
        self._doubt_harvests_of_strangers(strangers, found)
        reason = f"other studies' transmitters, or false detections ({len(others):,} numbers)"
        return self._reading.set_aside(found, strangers, reason)

    def releases(self, found: Encounters) -> np.ndarray:
        """The time of release for each code, from its `release_date` or a row `released`."""
        rows = found.earliest([RELEASED], len(self._names), "time")
        return self._one_value_each("release_date").fillna(pd.Series(rows)).to_numpy()

    def of(self, found: Encounters, groups: list[str]) -> tuple[pd.DataFrame, Encounters]:
        """A row for each fish, with NaN where nothing is known; and the encounters of those fish.

        Each encounter's `fish` is then the position of its row.
        """
        reading = self._reading
        for table, codes in self.listed:
            ids = reading.ledger.open("transmitters", table, "fish")
            reading.ledger.set_aside(ids[~np.isin(codes, found["fish"])], "fish with no sightings")
        if self.listed:
            left_out = ~self._are_listed()[found["fish"]]
            found = reading.set_aside(found, left_out, "fish not among the chosen transmitters")
        if not found["sought"].any():
            raise InputError("data.telemetry: has none of the chosen fish. Check `where`.")
        released = found.of(RELEASED)
        if (again := pd.Index(released["fish"]).duplicated()).any():
            raise reading.ledger.error(
                released["id"][again.argmax()],
                "this fish was released already. Write `alive` for a fish that was caught and let "
                "go. For a transmitter that was used again, give each of its fish a row with its "
                "release_date in data.transmitters.",
            )
        place, codes = pd.factorize(found["fish"])
        fish = pd.DataFrame({"release_date": self.releases(found)[codes]}, codes)
        for column in _OF_A_FISH:
            fish[column] = self._one_value_each(column)
        for name in groups:
            fish[f"group:{name}"] = self._levels(name, codes, found)
        if isinstance(reading.section.high_reward, bool):
            fish["reward"] = fish["reward"].fillna(float(reading.section.high_reward))
        elif reading.section.high_reward and fish["reward"].isna().all():
            raise InputError(
                "data.high_reward is a sum, but no fish has one in a column `reward`. Name the "
                'column, as in columns = { reward = "its heading" }, or write high_reward = true.'
            )
        fish["switched_on"] = pd.Series(self._switched_on, dtype=float)
        self._refuse_fish_among_tags(codes)
        return fish.set_axis([self._names[code] for code in codes]), Encounters(found, fish=place)

    def _levels(self, group: str, codes: np.ndarray, found: Encounters) -> np.ndarray:
        if not any(table.has(group) for table in self._tables):
            self._tables[0].require(group)
        levels = self._one_value_each(group).to_numpy()[codes]
        for code in codes[np.isnan(levels)][:1]:
            raise self._reading.ledger.error(
                found["id"][np.argmax(found["fish"] == code)],
                f"fish {self._names[code]!r:.40} has no {group}. Fill it in.",
            )
        return self._reading.labels[f"group:{group}"].names(levels.astype(int))

    def _are_listed(self) -> np.ndarray:
        listed = np.concatenate([codes for _, codes in self.listed])
        return np.bincount(listed, minlength=len(self._names)) > 0

    def _doubt_near_misses(self, strangers: np.ndarray, found: Encounters) -> None:
        """A listed fish that is never heard, and a stranger whose number ends as its own does."""
        is_heard = np.bincount(found["fish"][found["sought"]], minlength=len(self._names)) > 0
        silent = [self._names[code] for code in np.flatnonzero(self._are_listed() & ~is_heard)]
        by_ending = {_ending(name): name for name in silent if _ending(name)}
        for code in strangers:
            if ours := by_ending.get(_ending(self._names[code])):
                place = self._reading.ledger.where(found["id"][np.argmax(found["fish"] == code)])
                message = (
                    f"{place}: {self._names[code]!r:.40} is set aside as another study's "
                    f"transmitter, but {ours!r:.40} of data.transmitters is never heard."
                )
                remedy = "If they are one, write them alike."
                self._reading.ledger.doubt(ROLE, "tag_numbers", message, remedy)
                return

    def _doubt_harvests_of_strangers(self, strangers: np.ndarray, found: Encounters) -> None:
        """Fishers may quote another number, such as that of the tag on the outside."""
        unknown = strangers & found.are(HARVESTED) & found["is_from_column"]
        unknown &= ~np.isin(found["fish"], found["fish"][found["sought"]])
        if unknown.any():
            ledger, at = self._reading.ledger, unknown.argmax()
            message = (
                f"{ledger.where(found['id'][at])}: the harvested fish "
                f"{self._names[found['fish'][at]]!r:.40} is not in data.transmitters, and is set "
                f"aside ({unknown.sum():,} in all). If it is yours, F is too low and M too high."
            )
            ledger.doubt(ROLE, "harvests", message, "Write its number as that table does.")

    def _uses(self, table: Table, codes: np.ndarray, chosen: bool) -> pd.DataFrame:
        start = dates(self._reading.clock, table, "release_date", optional=True)
        ended = np.any([~table.peek(end).missing for end in ENDS if table.has(end)], axis=0)
        known = {"code": codes, "start": start, "ended": ended, "chosen": chosen}
        return pd.DataFrame(known | {"table": table.name, "row": table.rows})

    def _tell_apart_fish_of_one_transmitter(self, left_out: list[tuple[Table, np.ndarray]]) -> None:
        """A transmitter that is listed with a later release_date is in a new fish from then on.

        That holds though one of its fish is `left_out`, as one of another species may be.
        """
        rows = [self._uses(*pair, True) for pair in self.listed if pair[0].has("release_date")]
        if not rows:
            return
        for table, codes in left_out:
            shared = np.flatnonzero(np.isin(codes, np.flatnonzero(self._are_listed())))
            if len(shared) and table.has("release_date"):
                rows.append(self._uses(table.looking().take(shared), codes[shared], False))
        uses = pd.concat(rows).dropna().drop_duplicates(["code", "start"]).sort_values("start")
        uses = uses[uses.duplicated("code", keep=False)]
        if uses.empty:
            return
        times = [
            self._when(table, listed=at < len(self.listed)) for at, table in enumerate(self._tables)
        ]
        for code, own in uses.groupby("code"):
            name, starts = self._names[code], own["start"].to_numpy()
            fish = np.append(code, len(self._names) + np.arange(len(own) - 1))
            self._names += [f"{name} (fish {n})" for n in range(2, len(own) + 1)]
            self._not_chosen |= {label_of(self._names[k]) for k in fish[~own["chosen"]]}
            self._switched_on |= dict.fromkeys(fish.tolist(), starts[0])
            for codes, time in zip(self._codes, times, strict=True):
                its = codes == code
                codes[its] = fish[np.searchsorted(starts[1:], np.nan_to_num(time[its]), "right")]
        reason = f"{ASSUMED}a transmitter with a later release_date is in a new fish from then on"
        self._reading.ledger.note("transmitters", "", reason)
        unended = uses[uses.duplicated("code", keep="last") & uses["chosen"] & ~uses["ended"]]
        for use in unended[:1].itertuples():
            self._reading.ledger.doubt(
                "transmitters",
                "transmitter_used_again",
                f"{use.table}, row {use.row}: transmitter {self._names[use.code]!r:.40} is "
                "released again later, and this fish has no harvest_date or death_date "
                f"({len(unended):,} in all). It counts as a fish that vanished.",
                "Give its end. If it is one fish that was caught and let go, keep only this row.",
            )

    def _when(self, table: Table, listed: bool) -> np.ndarray:
        """The time by which each row belongs to one of a transmitter's fish."""
        clock = self._reading.clock
        if table.has("release_date"):
            return dates(clock, table, "release_date", optional=True)
        if not listed and (table.has("date") or table.has("year")):
            time, _, length = times_of_rows(clock, table)
            return time + max(length - DAY / 2, 0)
        for end in filter(table.has, ENDS):
            return dates(clock, table, end, optional=True) - DAY / 2
        raise InputError(
            f"{table.name}: has no dates, so it cannot tell apart the fish of a transmitter that "
            "was used again. Give each of them a number of its own."
        )

    def _one_value_each(self, column: str) -> pd.Series:
        known = np.full(len(self._names), np.nan)
        for table, codes in zip(self._tables, self._codes, strict=True):
            if not table.has(column) or (column == "count" and not table.has("history")):
                continue
            values = _values(self._reading, table, column)
            first = pd.Series(values).groupby(codes).first()
            known[first.index] = np.where(np.isnan(known[first.index]), first, known[first.index])
            if (other := ~np.isnan(values) & (values != known[codes])).any():
                at = int(other.argmax())
                raise table.error(
                    at,
                    f"fish {self._names[codes[at]]!r:.40} has another {table.heading(column)} on "
                    "an earlier row. Give each fish one value: that at its release.",
                )
        return pd.Series(known)

    def _refuse_fish_among_tags(self, chosen: np.ndarray) -> None:
        """The likelihoods of tags and transmitters add up only if no fish is in both."""
        reading = self._reading
        of_tags = [
            s.table for role in TAG_TABLES for s in reading.open(role) if s.table.has("tag_id")
        ]
        if not of_tags:
            return
        tags = TagNumbers(of_tags, reading.ledger)
        column = "tag_id" if any(table.has("tag_id") for table in self._tables) else "fish"
        for table, codes in zip(self._tables, self._codes, strict=True):
            found = tags.find(table, column)
            if (both := (found >= 0) & np.isin(codes, chosen)).any():
                at = int(both.argmax())
                raise table.error(
                    at,
                    f"fish {table.cells(column)[at]!r:.40} is also among the tags "
                    f"({tags.place(found[at])}), so it would count twice. Take it out of the tags, "
                    "and give its harvest here. If they are two fish, give this table a column "
                    "`tag_id`, or other numbers.",
                )


def with_limits(reading: StudyReading, fish: pd.DataFrame, first_found: pd.Series) -> pd.DataFrame:
    """With the times `since` and `until` which each fish may be followed."""
    released = fish["release_date"].fillna(first_found)
    battery = fish["switched_on"].fillna(released) + (reading.section.battery_days or np.inf) * DAY
    return fish.assign(
        released=released,
        since=released + (reading.section.skip_days or 0) * DAY,
        until=fish["battery_end"].fillna(battery),
    )


def _with_rows(reading: StudyReading, role: str, what: str) -> list[Table]:
    tables = [reading.without_totals(table) for table in reading.tables(role)]
    if empty := [table.name for table in tables if not len(table)]:
        raise InputError(f"{empty[0]}: has no rows under its header. Add the {what}.")
    return tables


def _labels(table: Table, column: str) -> set[str]:
    return set(map(label_of, table.peek(column).distinct[1])) if table.has(column) else set()


def _shared_numbers(listed: Table, sightings: list[Table]) -> str:
    """The column of a list of fish that has the numbers which were heard, such as transmitters'."""
    heard = set[str]().union(*(_labels(table, "fish") for table in sightings))
    if heard & _labels(listed, "fish"):
        return "fish"
    headings = {table.heading("fish") for table in sightings if table.has("fish")}
    for name in listed.unused():
        # Plain numbers, such as lengths, may agree by chance.
        may_be = listed.heading(name) in headings or not listed.peek(name).mostly_numbers()
        if may_be and (heard & _labels(listed, name)) - {""}:
            return name
    return "fish"


def _ending(name: str) -> str:
    return re.split(r"\D", name)[-1].lstrip("0")


def _values(reading: StudyReading, table: Table, column: str) -> np.ndarray:
    if column in reading.groups and column not in _OF_A_FISH:
        levels = reading.labels[f"group:{column}"].codes(table.cells(column))
        return np.where(levels == MISSING, np.nan, levels)
    if column in _DATES:
        return dates(reading.clock, table, column, optional=True)
    if column == "reward" and isinstance(least := reading.section.high_reward, float):
        sums = table.array(column, minimum=0, optional=True)
        return np.where(np.isnan(sums), np.nan, sums >= least)
    if column == "reward":
        return yes_or_no(table, column, optional=True)
    return table.array(column, minimum=int(column == "count"), whole=True, optional=column == "age")
