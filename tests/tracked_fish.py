"""Single fish with transmitters, in continuous time, written down as a field crew would."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

START = pd.Timestamp("2001-01-01")


def date(day):
    return START + pd.Timedelta(days=int(day))


@dataclass
class Lake:
    """Rates are per year, and may be functions of the day and the fish's age."""

    F: object = 0.4
    M: object = 0.25
    hooking: float = 0.0  # the rate of deaths after release by anglers
    emigration: float = 0.0  # seen at the outlet
    surgery: float = 0.0  # the chance of dying in the first 20 days
    battery: int = 10**6
    detection: object = 0.7
    carcass_detection: float = 0.4
    carcass_waits: bool = True
    rewarded: float = 0.0
    reporting: float = 1.0
    ages: list = field(default_factory=lambda: [0])

    def study(self, releases, searches, seed):
        """The sightings and the fish, for these days of release and of searching."""
        rng, rows, fish = np.random.default_rng(seed), [], []
        searches = np.asarray(searches)
        chance = np.broadcast_to(self.detection, searches.shape)
        for number, released in enumerate(releases):
            name, age, reward = f"T{number}", rng.choice(self.ages), rng.random() < self.rewarded
            fish.append((name, date(released), reward, age))
            end, fate = self.fate(released, age, searches[-1] + 1, rng)
            heard = (searches >= released) & (searches <= released + self.battery)
            luck = rng.random(len(searches))
            rows += [
                (name, d, "alive") for d in searches[heard & (searches <= end) & (luck < chance)]
            ]
            if fate == "dead":
                later = np.flatnonzero(searches > end)[: None if self.carcass_waits else 1]
                odds = self.carcass_detection if self.carcass_waits else chance[later]
                found = later[heard[later] & (luck[later] < odds)]
                rows += [(name, searches[k], "dead") for k in found]
            elif fate == "harvested" and rng.random() < (self.reporting if reward else 0.3):
                rows.append((name, end, fate))
            if fate == "left" and end <= released + self.battery:
                rows.append((name, end, fate))
        sightings = pd.DataFrame(rows, columns=["fish", "date", "status"])
        sightings["date"] = START + pd.to_timedelta(sightings["date"], unit="D")
        return sightings, pd.DataFrame(fish, columns=["fish", "release_date", "reward", "age"])

    def fate(self, released, age, last_day, rng):
        """The day in whose course the fish dies or leaves, and how."""
        days = np.arange(released, last_day)
        ages = age + days // 365 - released // 365
        F, M = (rate(days, ages) if callable(rate) else rate for rate in (self.F, self.M))
        surgery = -np.log1p(-self.surgery) * 365.25 / 20 * (days < released + 20)
        rates = np.broadcast_arrays(F, M + self.hooking + surgery, self.emigration)
        at = np.searchsorted(np.cumsum(sum(rates)) / 365.25, rng.exponential())
        if at == len(days):
            return last_day, "alive"
        weights = np.array([rate[at] for rate in rates], float)
        return days[at], rng.choice(["harvested", "dead", "left"], p=weights / weights.sum())


@dataclass
class Basins:
    """Fish that go from event to event. Rates are per year and by area. A month is a twelfth."""

    F: tuple = (0.4,)
    M: tuple = (0.25,)
    moves: tuple = ((0,),)  # from area to area: rates, or with `step` the chances at its end
    step: float = 0.0  # in years
    censoring: float = 0.0
    names: tuple = ("east", "west")

    def life(self, start, end, area, rng):
        """The times at which the fish enters each area, those areas, when it ends, and how."""
        times, areas, now = [start], [area], start
        while True:
            moves = np.asarray(self.moves[area], float)
            rates = np.array([self.F[area], self.M[area], self.censoring, *moves * (not self.step)])
            event = now + rng.exponential(1 / rates.sum())
            step_end = (now // self.step + 1) * self.step if self.step else np.inf
            if end < min(event, step_end):
                return times, areas, end, "alive"
            if step_end < event:
                now, area = step_end, _pick(moves, rng)
            elif (what := _pick(rates, rng)) < 3:
                return times, areas, event, ("harvested", "died", "censored")[what]
            else:
                now, area = event, what - 3
            times.append(now)
            areas.append(area)

    def known_fates(self, fish, years, seed):
        """So many fish in each area at the start of each year."""
        rng, rows = np.random.default_rng(seed), []
        for year in range(years):
            for area in range(len(self.F)):
                ends = [self.life(year, year + 1, area, rng)[3] for _ in range(fish)]
                counts = {fate: ends.count(fate) for fate in ("harvested", "died", "censored")}
                rows.append({"year": START.year + year, "area": self.names[area], **counts})
        return pd.DataFrame(rows).assign(at_risk=fish)

    def sightings(self, fish, months, detection, seed, listens=False, placed=1.0, carcass=0.4):
        """Searches on the first of each month, or receivers. Every fish has a reward tag.

        `detection` is by area, for a search or for a month of listening. A share of the fish
        that are found in a month are `placed` in an area.
        """
        rng, rows, detection = np.random.default_rng(seed), [], np.asarray(detection)
        for name in (f"T{number}" for number in range(fish)):
            start, area = rng.integers(3) / 12, _pick(np.arange(len(self.F)) + 1.0, rng)
            times, areas, end, fate = self.life(start, months / 12, area, rng)
            for since, until, area in zip(times, [*times[1:], end], areas, strict=True):
                if listens:
                    count = rng.poisson(-12 * np.log1p(-detection[area]) * (until - since))
                    found = rng.uniform(since, until, count)
                else:
                    found = np.arange(np.ceil(12 * since - 1e-9), 12 * until - 1e-9) / 12
                    found = found[rng.random(len(found)) < detection[area]]
                rows += [(name, time, "alive", area) for time in np.sort(found)]
            if fate == "harvested":
                rows.append((name, end, fate, area))
            elif fate == "died" and carcass:
                search = np.floor(12 * end) + rng.geometric(carcass)
                if search < months:  # beside receivers, one that is found in a month ends it
                    rows.append((name, (search - 1e-6 * listens) / 12, "dead", area))
        table = pd.DataFrame(rows, columns=["fish", "time", "status", "area"])
        month = table.groupby(["fish", "status", (12 * table["time"] + 1e-9) // 1]).ngroup()
        is_placed = rng.random(len(table))[month] < placed
        names = np.where(is_placed, np.array(self.names)[table["area"]], None)
        return table.assign(date=dates(table.pop("time")), area=names)


def receiver_file(F, M, detection, fish, months, rng):
    """An export of `fish`, `date` and `station`, and a table of the fish, which have reward tags.

    A live fish changes station at a steady rate, so that it does in a share `detection` of months.
    It is heard on arrival, and now and then while it stays. Half of those that die naturally lie
    beside their last station, and are heard there to the end.
    """
    rows, listed, water = [], [], Basins((F,), (M,))
    for number in range(fish):
        released = rng.uniform(0, 0.25)
        _, _, end, fate = water.life(released, months / 12, 0, rng)
        count = rng.poisson(-12 * np.log1p(-detection) * (end - released))
        moves = np.sort(np.append(rng.uniform(released, end, count), released))
        stations = rng.integers(1, 8, len(moves)).cumsum() % 8
        silent = months / 12 if fate == "died" and rng.random() < 0.5 else end
        stays = rng.uniform(released, silent, rng.poisson(24 * (silent - released)))
        times = np.append(moves, stays)
        at = stations[np.searchsorted(moves, times, side="right") - 1]
        rows.append(np.column_stack([np.full(len(times), number), times, at]))
        listed.append((released, end if fate == "harvested" else np.nan))
    number, time, station = np.concatenate(rows).T
    names = np.array([f"T{k}" for k in range(fish)])
    heard = {"fish": names[number.astype(int)], "date": dates(time), "station": station.astype(int)}
    released, caught = np.array(listed).T
    table = {"fish": names, "release_date": dates(released), "reward": True}
    table["harvest_date"] = dates(np.nan_to_num(caught)).where(~np.isnan(caught))
    return pd.DataFrame(heard).sort_values("date", kind="stable"), pd.DataFrame(table)


def dates(years):
    """The days in which these times since the START fall."""
    months, part = np.divmod(12 * np.asarray(years) + 1e-9, 1)
    month = (12 * (START.year - 1970) + months).astype(int)
    first, following = ((month + k).astype("M8[M]").astype("M8[D]").astype(int) for k in (0, 1))
    return pd.Series((first + part * (following - first)).astype(int).astype("M8[D]"))


def _pick(weights, rng):
    return int(np.searchsorted(np.cumsum(weights), rng.random() * np.sum(weights)))
