"""A fish-by-fish simulation of a tagging study, which shares no code with the model."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

YEARS = range(2001, 2007)


@dataclass
class Now:
    """What a fish's rates may depend on."""

    year: int
    period: int
    liberty: int
    first: bool
    group: dict

    @property
    def age(self):
        return self.group["age"] + self.year - self.group["year"]


@dataclass
class World:
    """Rates are per year, and functions of `Now`."""

    F: dict[str, Callable]
    reporting: dict[str, Callable]
    M: Callable = lambda now: 0.2
    shedding: Callable = lambda now: 0.0
    shed_at_once: bool = False
    lost_at_release: Callable = lambda group: 0.0
    timing: float = 0.0
    periods: int = 1
    cohorts: list = field(default_factory=lambda: [{"year": y} for y in (2001, 2002, 2004, 2005)])
    pool: tuple = ()  # name, members, the chance that the fleet is named
    dated: dict = field(default_factory=dict)


def study(world, tags, seed):
    """The releases and recaptures tables of one simulated study."""
    rng, rows = np.random.default_rng(seed), []
    for cohort in world.cohorts:
        released = {f"release_{k}" if k in ("year", "period") else k: v for k, v in cohort.items()}
        for (year, period, fleet), count in _follow(world, cohort, tags, rng).items():
            when = {"recapture_year": year}
            if world.periods > 1:
                when["recapture_period"] = period
            rows.append({**released, **when, "fleet": fleet, "count": count})
    releases = pd.DataFrame(world.cohorts).assign(released=tags)
    return {"releases": releases, "recaptures": pd.DataFrame(rows), "last_year": YEARS[-1]}


def _follow(world, cohort, tags, rng):
    at_large = int((rng.random(tags) >= world.lost_at_release(cohort)).sum())
    steps = [(year, period) for year in YEARS for period in range(1, world.periods + 1)]
    steps = steps[steps.index((cohort["year"], cohort.get("period", 1))) :]
    returns = Counter()
    for elapsed, (year, period) in enumerate(steps):
        now = Now(year, period, elapsed // world.periods + 1, elapsed == 0, cohort)
        # Tags age from their release, so an anniversary can fall inside a step.
        anniversary = elapsed % world.periods == 0
        stretches = [(now, 1 - world.timing * anniversary, anniversary)]
        if anniversary and elapsed:
            stretches.insert(0, (replace(now, liberty=now.liberty - 1), world.timing, False))
        fates = []
        for tag, length, new_year in stretches:
            shed_rate = 0.0 if world.shed_at_once else np.log(1 / (1 - world.shedding(tag)))
            if world.shed_at_once and new_year:
                at_large = int((rng.random(at_large) >= world.shedding(tag)).sum())
            # Each fish has a clock for each fate, and the first to ring decides.
            rates = np.array([*(F(now) for F in world.F.values()), world.M(now), shed_rate])
            with np.errstate(divide="ignore"):
                clocks = rng.exponential(size=(at_large, len(rates))) / rates
            gone = clocks.min(axis=1) < length / world.periods
            fates, at_large = np.append(fates, clocks.argmin(axis=1)[gone]), at_large - gone.sum()
        for index, fleet in enumerate(world.F):
            sent = int((rng.random((fates == index).sum()) < world.reporting[fleet](now)).sum())
            labelled = {fleet: sent}
            if world.pool and fleet in world.pool[1]:
                named = int((rng.random(sent) < world.pool[2]).sum())
                labelled = {fleet: named, world.pool[0]: sent - named}
            for label, count in labelled.items():
                dated = int((rng.random(count) < world.dated.get(label, 1)).sum())
                returns[year, period, label] += dated
                if label in world.dated:
                    returns[None, None, label] += count - dated
    return returns


def double_tagged(rate, initial_loss, fish, seed):
    """Recaptures of fish whose two tags each fall off at their own time."""
    rng = np.random.default_rng(seed)
    seen_at = rng.uniform(0.02, 3, fish).round(1) + 0.05
    lasts = rng.exponential(1 / rate, (fish, 2)) * (rng.random((fish, 2)) >= initial_loss)
    tags = (lasts > seen_at[:, None]).sum(axis=1)
    return pd.DataFrame({"years_at_liberty": seen_at, "tags_present": tags})[tags > 0]
