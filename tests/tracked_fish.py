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
