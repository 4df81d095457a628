"""Single fish in lakes, with effects of sex, length, season and lake. No code of the model is used.

Every fish is followed through each quarter with its own clocks for capture and natural death.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

YEARS = (2021, 2022, 2023)
LENGTHS = (35, 45, 55)
REPORTING = 0.6
AGES = pd.DataFrame({"age": range(1, 11), "selectivity": [0, 0.5, *[1] * 8]})
AGES["length"] = 62 * (1 - np.exp(-0.3 * (AGES["age"] + 0.5)))
AGES["weight"], AGES["mature"] = AGES["length"] ** 3 / 1e5, np.clip((AGES["age"] - 2) / 3, 0, 1)


@dataclass
class Lakes:
    """F and M are those of a female of length 45 in the median lake."""

    F_by_lake: dict  # what multiplies F
    F: float = 0.3
    M: float = 0.25
    male: float = 0.5  # added to log F
    M_exponent: float = -1.0
    season: tuple = (0.05, 0.5, 0.35, 0.1)  # each quarter's share of the year's F

    def rates(self, fish):
        """F by fish and quarter, and M by fish, both per year."""
        is_male = fish["sex"] == "m"
        F = self.F * fish["lake"].map(self.F_by_lake) * np.where(is_male, np.exp(self.male), 1)
        M = self.M * (fish["length"] / 45) ** self.M_exponent
        return F.to_numpy(float)[:, None] * 4 * np.array(self.season), M.to_numpy(float)

    def follow(self, fish, quarters, rng):
        """The quarter in which each fish dies (-1 if it lives), and whether it is caught."""
        (F, M), count = self.rates(fish), len(fish)
        end, is_caught = np.full(count, -1), np.zeros(count, dtype=bool)
        for quarter in range(quarters):
            caught, dies = rng.exponential(size=(2, count)) / [F[:, quarter % 4] + 1e-300, M]
            ends = (end < 0) & (np.minimum(caught, dies) < 0.25)
            end[ends], is_caught[ends] = quarter, (caught < dies)[ends]
        return end, is_caught

    def year(self, fish):
        """The chances that each fish is caught in a year and that it lives, by tiny steps."""
        F, M = self.rates(fish)
        F = F.repeat(500, axis=1) / 2000
        hazard = F + M[:, None] / 2000
        halfway = np.exp(hazard / 2 - hazard.cumsum(axis=1))
        return (F * halfway).sum(axis=1), np.exp(-hazard.sum(axis=1))

    def F_ratio(self, ages, kinds, spr=0.3):
        """F over F_spr, for equal numbers of recruits of each of some `kinds` of lake and sex."""
        fish = kinds.merge(ages, how="cross")
        F, M = (x.reshape(len(kinds), len(ages), -1).mean(axis=2) for x in self.rates(fish))

        def spawners(times):
            Z = times * F * ages["selectivity"].to_numpy() + M
            alive = np.exp(Z - Z.cumsum(axis=1))
            alive[:, -1] /= 1 - np.exp(-Z[:, -1])
            return (alive * (ages["weight"] * ages["mature"]).to_numpy()).sum()

        return 1 / brentq(lambda times: spawners(times) - spr * spawners(0), 0, 100)

    def kinds(self):
        levels = {"lake": list(self.F_by_lake), "sex": ["f", "m"], "length": LENGTHS}
        index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
        return index.to_frame(index=False)

    def study(self, tags, rng):
        """The [data] of a study with this many tags of each kind at the start of each year."""
        kinds, returns = self.kinds(), []
        for year in YEARS:
            fish = kinds.loc[kinds.index.repeat(tags)].reset_index(drop=True)
            end, is_caught = self.follow(fish, 4 * (YEARS[-1] + 1 - year), rng)
            fish = fish.assign(recapture_year=year + end // 4, recapture_period=end % 4 + 1)
            is_reported = is_caught & (rng.random(len(fish)) < REPORTING)
            returns.append(fish[is_reported].assign(release_year=year, release_period=1))
        recaptures = pd.concat(returns).value_counts().reset_index()
        releases = kinds.merge(pd.DataFrame({"year": YEARS}), how="cross")
        return {
            "releases": releases.assign(period=1, released=tags),
            "recaptures": recaptures.assign(fleet="anglers"),
            "groups": list(kinds),
            "time_step": "quarter",
            "last_year": YEARS[-1],
            "simulated": True,
        }


SIX = Lakes({"Ash": 0.5, "Birch": 0.8, "Cedar": 1, "Deer": 1.1, "Elk": 1.5, "Fox": 2.2})


def world_of(fit, draw):
    """The lakes as one draw of a fit of `model_keys` has them."""
    one = fit.idata["posterior"].to_dataset().isel(chain=0, draw=draw)
    male = one["effect"].item()
    return Lakes(
        dict(zip(SIX.F_by_lake, np.exp(one["F_random_lake"].values), strict=True)),
        F=one["F_block"].item() * np.exp(-male / 2),
        M=one["M"].item(),
        male=male,
        M_exponent=one["M_exponent"].item(),
        season=tuple(one["season"].values[0]),
    )


def model_keys(data, **priors):
    return {
        "data": data,
        "M_by_length": True,
        "reference_length": 45,
        "fleets": {"anglers": {"F_by": "constant", "seasonal": True}},
        "effects": {"F": "sex + (1 | lake)"},
        "results_by": ["lake"],
        "priors": {"reporting": REPORTING, **priors},
    }
