"""What a limit does to one trip: the catch distribution, and how anglers behave at the limit."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]
Values = dict[str, Array]

# Summing the probabilities one by one beats the incomplete beta function up to about here.
_LONGEST_SUM = 60
# Keeps the variance-to-mean ratio off 1, where the negative binomial's formulas are 0 / 0.
_ALMOST_POISSON = 1e-12
_SMALLEST_MEAN = 1e-100


def censor(mean: Array, spread: Array, cap: float) -> tuple[Array, Array]:
    """E[min(X, cap)] and P(X > cap), for a negative binomial of variance mean * (1 + spread)."""
    if math.isinf(cap):
        return mean, np.zeros_like(mean)
    odds = spread / (1 + spread)
    if cap > _LONGEST_SUM:
        k = mean / spread
        above = special.betainc(cap + 1, k, odds)
        return mean * special.betaincc(cap, k + 1, odds) + cap * above, above
    log_none = -mean * np.log1p(spread) / spread
    chance, above, kept = np.exp(log_none), -np.expm1(log_none), np.zeros_like(mean)
    growth = mean / (1 + spread)
    for count in range(1, int(cap) + 1):
        kept += above
        chance *= growth
        chance *= 1 / count
        above -= chance
        growth += odds
    return kept, np.maximum(above, 0)


def spread_of(mean: Array, values: Values) -> Array:
    """Variance over mean, less 1. It is Poisson's where Taylor's law asks for less than that."""
    if "k" in values:
        spread = mean / values["k"]
    elif "alpha" in values:
        spread = values["alpha"] * mean ** (values["beta"] - 1) - 1
    else:
        spread = np.zeros_like(mean)
    return np.clip(spread, _ALMOST_POISSON, 1e100)


class Party(NamedTuple):
    """Outings of `size` anglers who pool their limits."""

    size: int
    share: float  # its outings for each trip of the fishery
    relative_catch: float  # its mean catch over that of all trips
    trips: int  # that one outing counts as: 1, or its size where trips are angler-trips


class Fates(NamedTuple):
    """Shares of the fish that would be caught with no limit, and the share of trips still made."""

    legal: Array
    illegal: Array
    released_dead: Array
    trips: Array

    @property
    def killed(self) -> Array:
        return self.legal + self.illegal + self.released_dead


@dataclass(frozen=True)
class Anglers:
    """Party sizes, and the extra fish that disobedient parties allow themselves, with shares."""

    parties: tuple[Party, ...]
    excess: tuple[tuple[float, float], ...]
    of_one_angler: bool  # whether k or Taylor's law is that of an angler, or of a whole party

    def spread(self, caught: Array, size: int, values: Values) -> Array:
        """That of a party's catch. From one angler's k, its shape is y k / (1 + (y - 1) rho)."""
        if not self.of_one_angler:
            return spread_of(caught, values)
        correlation = values.get("party_correlation", 0.0)
        return spread_of(caught / size, values) * (1 + (size - 1) * correlation)

    def fates(self, mean: Array, limit: float, values: Values) -> Fates:
        """What becomes of the catch when trips would average `mean` fish without the limit."""
        mean = np.maximum(mean, _SMALLEST_MEAN)
        legal, illegal, dead, lost = np.zeros((4, *mean.shape))
        stay = 1 - values["dropout"] if "dropout" in values else 1.0
        for size, share, relative_catch, trips in self.parties:
            caught = mean * relative_catch
            spread, cap = self.spread(caught, size, values), limit * size
            kept, above = censor(caught, spread, cap)
            legal += share * kept
            if math.isinf(cap):
                continue
            taken: Array | float = 0.0
            if "disobey" in values:
                for extra, weight in self.excess:
                    more = np.maximum(censor(caught, spread, cap + extra)[0] - kept, 0)
                    taken = taken + values["disobey"] * weight * more
                illegal += share * stay * taken
            if "release_mortality" in values:
                released = np.maximum(caught - kept - taken, 0)
                dead += share * stay * values["release_mortality"] * released
            if "dropout" in values:
                gone = share * values["dropout"] * above
                legal -= cap * gone
                lost += trips * gone
        return Fates(np.maximum(legal, 0) / mean, illegal / mean, dead / mean, 1 - lost)
