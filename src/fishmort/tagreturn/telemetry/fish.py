"""What is known of each fish apart from its sightings: release, battery, reward tag and age."""

import numpy as np
import pandas as pd

from fishmort.data import Table
from fishmort.data.records.encounters import (
    RELEASED,
    Encounters,
    yes_or_no,
)
from fishmort.data.records.tag_numbers import TagNumbers
from fishmort.tagreturn.telemetry.options import StudyReading
from fishmort.tagreturn.telemetry.times import DAY, dates

TAG_TABLES = ("tags", "releases", "recaptures")
_DATES = ("release_date", "battery_end")


class Fish:
    """The fish in the tables of transmitters and of sightings. `codes` has those of each table."""

    def __init__(self, reading: StudyReading, sightings: list[Table]) -> None:
        self._reading, self._listed = reading, list[Table]()
        if reading.section.transmitters is not None:
            self._listed = list(map(reading.without_totals, reading.tables("transmitters")))
        self._tables = [*self._listed, *sightings]
        numbers = TagNumbers(self._tables, reading.ledger, "fish", seen_again="telemetry")
        self.codes, names = numbers.codes, numbers.names()
        for table, codes in zip(self._tables, self.codes, strict=True):
            if table.has("history") and not table.has("fish"):  # each is called after its row
                names += [table.where(at) for at in range(len(table))]
                continue
            table.require("fish")
            if (nameless := codes >= numbers.numbered).any():
                message = f"names no fish. Fill in its number.{table.likewise(nameless)}"
                raise table.error(int(nameless.argmax()), message)
        self._names = np.array(names, object)

    def of(self, found: Encounters) -> tuple[pd.DataFrame, Encounters]:
        """A row for each fish, with NaN where nothing is known; and the encounters of those fish.

        Each encounter's `fish` is then the position of its row.
        """
        found = self._of_listed_fish(found)
        place, codes = pd.factorize(found["fish"])
        fish = pd.DataFrame(index=codes)
        for column in (*_DATES, "reward", "age", "count"):
            fish[column] = self._one_value_each(column)
        released = found.of(RELEASED)
        if (again := pd.Index(released["fish"]).duplicated()).any():
            raise self._reading.ledger.error(
                released["id"][again.argmax()],
                "this fish was released already. Write `alive` for a fish that was caught and let "
                "go, and give a transmitter that was used again a new number.",
            )
        fish["release_date"] = fish["release_date"].fillna(
            pd.Series(released["time"], released["fish"], float)
        )
        self._refuse_fish_among_tags(codes)
        return fish.set_axis(self._names[codes]), Encounters(found, fish=place)

    def _of_listed_fish(self, found: Encounters) -> Encounters:
        if not self._listed:
            return found
        ledger, listed = self._reading.ledger, self.codes[: len(self._listed)]
        for table, codes in zip(self._listed, listed, strict=True):
            ids = ledger.open("transmitters", table, "fish")
            ledger.set_aside(ids[~np.isin(codes, found["fish"])], "fish with no sightings")
        strangers = ~np.isin(found["fish"], np.concatenate(listed))
        sources = self._reading.open("transmitters")
        if strangers.any() and not any(s.left_out or s.earlier for s in sources):
            at = int(strangers.argmax())
            raise ledger.error(
                found["id"][at],
                f"fish {self._names[found['fish'][at]]!r:.40} is not in data.transmitters. Add it "
                "there, or correct its number.",
            )
        return self._reading.set_aside(found, strangers, "fish not among the chosen transmitters")

    def _one_value_each(self, column: str) -> pd.Series:
        known = np.full(len(self._names), np.nan)
        for table, codes in zip(self._tables, self.codes, strict=True):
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
        for table, codes in zip(self._tables, self.codes, strict=True):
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
    battery = released + (reading.section.battery_days or np.inf) * DAY
    return fish.assign(
        released=released,
        since=released + (reading.section.skip_days or 0) * DAY,
        until=fish["battery_end"].fillna(battery),
    )


def _values(reading: StudyReading, table: Table, column: str) -> np.ndarray:
    if column in _DATES:
        return dates(reading.clock, table, column, optional=True)
    if column == "reward":
        return yes_or_no(table, column, optional=True)
    least = 1 if column == "count" else 0
    return table.array(column, minimum=least, whole=True, optional=column == "age")
