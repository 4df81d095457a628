"""Single fish that are caught, let go and caught again, from one event to the next.

Each tag falls off at its own time. It shares no code or equation with the model.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

FIRST_YEAR, YEARS = 2011, 5
FLEETS = {
    "kept": {},
    "clipped": {"releases_fish": True},
    "released": {"releases_fish": True, "tag_left_on": True},
}


@dataclass
class Fishery:
    """Rates are per year. A fleet is named for what it does, and then for any area."""

    F: dict[str, float]
    M: float = 0.25
    hooking: float = 0.15
    reporting: tuple[float, float] = (0.5, 0.5)  # with one tag, and with two
    shedding: tuple[float, float] = (0.0, 0.0)  # the chance in the first year, and in later ones
    shed_at_once: bool = False
    initial_loss: float = 0.0
    two_tags: float = 0.0  # the share of the fish
    lakes: dict[str, float] = field(default_factory=lambda: {"Ash": 1.0})  # on F
    effort: Callable = lambda year, month: 1.0  # on F
    catchability_sd: float = 0.0
    moves: np.ndarray | None = None  # rates from area to area
    moves_at_new_year: bool = False  # then they are chances

    def study(self, fish, rng, day="05-16"):
        """The [data] of a study that tags so many fish in each of four years."""
        dates = pd.to_datetime([f"{FIRST_YEAR + year}-{day}" for year in range(4)]).repeat(fish)
        start = _years(dates)
        lake = rng.integers(len(self.lakes), size=len(start))
        area = rng.integers(1 if self.moves is None else len(self.moves), size=len(start))
        tags = 1 + (rng.random(len(start)) < self.two_tags)
        falls_off = start[:, None] + self._tag_lives(len(start), rng)
        falls_off[tags == 1, 1] = -1
        number = 100_000 + np.arange(len(start))
        releases = pd.DataFrame({"tag_id": number, "release_date": dates})
        releases = releases.assign(lake=np.array(list(self.lakes))[lake], area=area + 1)
        caught = self._captures(start, lake, area.copy(), falls_off, YEARS, rng)
        caught = caught[caught["reported"]]
        recaptures = caught.assign(
            tag_id=number[caught["fish"]], recapture_date=_dates(caught["time"])
        )[["tag_id", "recapture_date", "fleet", "tags_present"]]
        if self.two_tags:
            releases["tag_id_2"] = np.where(tags == 2, (number + 400_000).astype(str), "")
        else:
            del recaptures["tags_present"]
        groups = ["lake"] * (len(self.lakes) > 1) + ["area"] * (self.moves is not None)
        releases = releases.drop(columns=[x for x in ("lake", "area") if x not in groups])
        data = {"releases": releases, "recaptures": recaptures, "groups": groups}
        return data | {"last_year": FIRST_YEAR + YEARS - 1, "simulated": True, "duplicates": "add"}

    def recycling_rate(self, lake, fish, rng):
        """Captures for each fish that was caught, among untagged fish in the first year."""
        lakes, zeros = np.full(fish, list(self.lakes).index(lake)), np.zeros(fish, int)
        caught = self._captures(zeros * 1.0, lakes, zeros, np.zeros((fish, 2)), 1, rng)
        return len(caught) / caught["fish"].nunique()

    def _tag_lives(self, fish, rng):
        with np.errstate(divide="ignore"):
            first, later = rng.exponential(size=(2, fish, 2)) / np.abs(
                np.log1p(-np.array(self.shedding))
            ).reshape(2, 1, 1)
        lives = np.where(first < 1, first, 1 + later)
        lives = np.floor(lives) if self.shed_at_once else lives
        return lives * (rng.random((fish, 2)) >= self.initial_loss)

    def _captures(self, start, lake, area, falls_off, years, rng):
        names = np.array(list(self.F))
        kind = np.array([name.partition("_")[0] for name in names])
        place = np.array([int(name.partition("_")[2] or 1) - 1 for name in names])
        ease = rng.lognormal(-(self.catchability_sd**2) / 2, self.catchability_sd, len(start))
        ease = ease * np.array(list(self.lakes.values()))[lake]
        moves = np.zeros((1, 1)) if self.moves is None else self.moves
        alive, rows = np.ones(len(start), bool), []
        for month in range(12 * years):
            F = np.array(list(self.F.values())) * self.effort(FIRST_YEAR + month // 12, month % 12)
            now, end = np.maximum(start, month / 12), (month + 1) / 12
            fish = np.flatnonzero(alive & (now < end))
            while len(fish):  # each has a clock for each event, and the first to ring decides
                captures = F * ease[fish, None] * (place == area[fish, None])
                moving = moves[area[fish]] * (not self.moves_at_new_year)
                rates = np.column_stack([captures, np.full(len(fish), self.M), moving])
                with np.errstate(divide="ignore"):
                    clocks = rng.exponential(size=rates.shape) / rates
                now[fish] += clocks.min(axis=1)
                in_time = now[fish] < end
                fish, event = fish[in_time], clocks.argmin(axis=1)[in_time]
                alive[fish[event == len(F)]] = False
                area[fish[event > len(F)]] = event[event > len(F)] - len(F) - 1
                caught, fleet = fish[event < len(F)], event[event < len(F)]
                tags = (falls_off[caught] > now[caught, None]).sum(axis=1)
                reported = rng.random(len(caught)) < np.take((0, *self.reporting), tags)
                rows.append((caught, now[caught], names[fleet], tags, reported))
                falls_off[caught[kind[fleet] == "clipped"]] = -1
                dies = (kind[fleet] == "kept") | (rng.random(len(caught)) < self.hooking)
                alive[caught[dies]] = False
                fish = fish[alive[fish]]
            if self.moves_at_new_year and month % 12 == 11:
                moved = (rng.random(len(area))[:, None] > moves.cumsum(axis=1)[area]).sum(axis=1)
                area = np.where(start < end, moved, area)
        columns = ["fish", "time", "fleet", "tags_present", "reported"]
        return pd.DataFrame(
            dict(zip(columns, map(np.concatenate, zip(*rows, strict=True)), strict=True))
        )


def _years(dates):
    """Since the start of the study, in months of equal length."""
    months = (dates.year - FIRST_YEAR) * 12 + dates.month - 1
    return np.asarray(months + (dates.day - 0.5) / dates.days_in_month) / 12


def _dates(years):
    months, part = np.divmod(np.asarray(years) * 12, 1)
    first = pd.DatetimeIndex(np.datetime64(f"{FIRST_YEAR}-01") + months.astype(int))
    return first + pd.to_timedelta(np.floor(part * first.days_in_month), unit="D")
