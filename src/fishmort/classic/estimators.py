"""Petersen's and Chapman's estimates of a closed population, from two samples."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import gammaln

from fishmort.data.arguments import tail_of, whole
from fishmort.errors import InputError, suggest

Interval = Literal["exact", "plug-in"]

FEW_RECAPTURES = 7  # below this even Chapman's estimate may be biased (Robson and Regier 1964)
_MOST_FISH = 10**9


@dataclass(frozen=True)
class Estimate:
    """A population size, its standard error, and the ends of its confidence interval.

    Attributes
    ----------
    estimate, se : float
        The number of fish, and its standard error.
    lower, upper : float
        The ends of the interval.
    message : str
        Why the figures should not be trusted, or an empty string.

    Examples
    --------
    >>> fm.classic.petersen(marked=400, caught=300, recaptured=24).estimate
    5000.0
    """

    estimate: float
    se: float
    lower: float
    upper: float
    message: str = ""


@dataclass(frozen=True)
class Samples:
    """The counts of a two-sample study."""

    marked: int
    caught: int
    recaptured: int

    @classmethod
    def _checked(cls, within: str = "", **counts: Any) -> Samples:
        for name, count in counts.items():
            whole(within + name, count, int(name != "recaptured"), _MOST_FISH)
        samples = cls(**{name: int(count) for name, count in counts.items()})
        for name in ("marked", "caught"):
            if samples.recaptured > counts[name]:
                raise InputError(
                    f"{within}recaptured = {samples.recaptured} is more than {name} = "
                    f"{counts[name]}. Count each fish once, and count the recaptures in `caught`."
                )
        return samples

    @property
    def _seen(self) -> int:
        """The number of different fish handled, which the population cannot be below."""
        return self.marked + self.caught - self.recaptured

    @property
    def _caution(self) -> str:
        return caution_for(self.recaptured)

    def _distribution(self, population: int) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of recaptures that a population could give, and their probabilities."""
        n1, n2 = self.marked, self.caught
        mean = n1 * n2 / population
        reach = 40 + 12 * math.sqrt(mean)
        least = max(0, n1 + n2 - population, int(mean - reach))
        m = np.arange(least, min(n1, n2, int(mean + reach)) + 1)
        # By ratios of neighbours, since factorials of a huge population lose all their digits.
        rest = float(population - n1 - n2) + m[1:]
        logs = np.append(0, -np.cumsum(np.log(rest)))
        logs -= gammaln(m + 1) + gammaln(n1 - m + 1) + gammaln(n2 - m + 1)
        weights = np.exp(logs - logs.max())
        return m, weights / weights.sum()


def caution_for(recaptured: int) -> str:
    if not recaptured:
        return "No marked fish was recaptured, so the data give only a lower limit."
    if recaptured < FEW_RECAPTURES:
        return (
            f"With fewer than {FEW_RECAPTURES} recaptures the estimate is biased and very "
            "uncertain: quote the interval."
        )
    return ""


def petersen(
    *, marked: int, caught: int, recaptured: int, level: float = 0.95, interval: Interval = "exact"
) -> Estimate:
    """Petersen's estimate, marked * caught / recaptured, which is too high in small samples.

    It needs at least one recapture. It reproduces box 2.1 of Krebs (1989).

    Parameters
    ----------
    marked, caught, recaptured, level, interval
        As for `chapman`.

    Returns
    -------
    Estimate
        The population, its standard error and its interval.

    Examples
    --------
    >>> fm.classic.petersen(marked=400, caught=300, recaptured=24).estimate
    5000.0
    """
    samples = Samples._checked(marked=marked, caught=caught, recaptured=recaptured)
    n1, n2, m = samples.marked, samples.caught, samples.recaptured
    if not m:
        raise InputError(
            "recaptured = 0 makes Petersen's estimate infinite. Use chapman for a lower limit."
        )
    variance = n1 * n2 * (n1 - m) * (n2 - m) / m**3
    return _with_interval(samples, n1 * n2 / m, variance, level, interval)


def chapman(
    *, marked: int, caught: int, recaptured: int, level: float = 0.95, interval: Interval = "exact"
) -> Estimate:
    """Chapman's nearly unbiased estimate, (marked + 1)(caught + 1) / (recaptured + 1) - 1.

    It reproduces tables 3.7 and 3.8 of Seber (1982).

    Parameters
    ----------
    marked : int
        The fish that were marked and released.
    caught : int
        The fish that were examined later.
    recaptured : int
        Those of them that had a mark.
    level : float
        The confidence level of the interval.
    interval : {"exact", "plug-in"}
        The first inverts the hypergeometric test, so it covers at least `level` of the time. The
        second is the shorter interval of the R package fishmethods, which can cover less.

    Returns
    -------
    Estimate
        The population, its standard error and its interval.

    Examples
    --------
    >>> round(fm.classic.chapman(marked=400, caught=300, recaptured=24).estimate)
    4827
    """
    samples = Samples._checked(marked=marked, caught=caught, recaptured=recaptured)
    n1, n2, m = samples.marked, samples.caught, samples.recaptured
    variance = (n1 + 1) * (n2 + 1) * (n1 - m) * (n2 - m) / ((m + 1) ** 2 * (m + 2))
    return _with_interval(samples, (n1 + 1) * (n2 + 1) / (m + 1) - 1, variance, level, interval)


def _with_interval(
    samples: Samples, estimate: float, variance: float, level: float, interval: str
) -> Estimate:
    tail = tail_of(level)
    if interval == "exact":
        lower, upper = _exact(samples, tail)
    elif interval == "plug-in":
        lower, upper = _plug_in(samples, round(estimate), tail)
    else:
        raise InputError(f"interval = {interval!r}. {suggest(interval, ['exact', 'plug-in'])}")
    return Estimate(estimate, math.sqrt(variance), lower, upper, samples._caution)


def _exact(samples: Samples, tail: float) -> tuple[float, float]:
    """The populations under which the recaptures fall in neither tail."""

    def chance(population: int, side: Any) -> float:
        m, p = samples._distribution(population)
        return float(p[side(m, samples.recaptured)].sum())

    lower = _first(lambda size: chance(size, np.less_equal) > tail, samples._seen)
    if not samples.recaptured:
        return float(lower), math.inf
    upper = _first(lambda size: chance(size, np.greater_equal) <= tail, lower + 1) - 1
    return float(lower), float(upper)


def _first(holds: Callable[[int], bool], start: int) -> int:
    """The least whole number from `start` at which a condition that stays true becomes true."""
    low, high = start - 1, start
    while not holds(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _plug_in(samples: Samples, population: int, tail: float) -> tuple[float, float]:
    m, p = samples._distribution(population)
    most, least = m[np.searchsorted(np.cumsum(p)[:-1], [1 - tail, tail])].tolist()
    product = samples.marked * samples.caught
    return product / max(most, 1), product / least if least else math.inf
