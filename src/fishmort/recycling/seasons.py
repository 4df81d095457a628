"""Simulated fishing seasons, fish by fish."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fishmort.data.arguments import whole
from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.modelling.simulation import some_seed
from fishmort.recycling.estimators import TaggedBy, capture_rate_at, checked, is_angling
from fishmort.recycling.quadrature import Rule
from fishmort.recycling.selectivity import selectivity_of

_FISH_AT_ONCE = 1_000_000
_MOST_CAPTURES = 10_000  # of one fish, on average; every number of captures takes a column


@dataclass(frozen=True)
class Seasons:
    """Simulated seasons of one batch of tagged fish. Each array has a row for each season.

    Attributes
    ----------
    caught, reported : numpy.ndarray
        Column i counts the fish caught, or reported, i times.
    killed : numpy.ndarray
        The fish that died of hooking.

    Examples
    --------
    >>> seasons = fm.recycling.simulate_seasons(1.5, tagged=500, seasons=20, seed=1)
    >>> seasons.recycling_rate.shape
    (20,)
    """

    caught: Array
    reported: Array
    killed: Array
    _random_sample: "Seasons | None" = field(default=None, repr=False)  # if these fish are not one

    @property
    def catch(self) -> Array:
        """Captures in each season, repeats included."""
        return np.asarray(self.caught @ np.arange(self.caught.shape[1]))

    @property
    def recycling_rate(self) -> Array:
        """Each season's catch over the number of different fish in it; NaN with no catch.

        Fish tagged by angling are caught more often than the rest. The rate is then that of as
        many other fish, taken at random, so that it is still the fishery's.
        """
        if self._random_sample is not None:
            return self._random_sample.recycling_rate
        with np.errstate(invalid="ignore"):
            return np.asarray(self.catch / self.caught[:, 1:].sum(axis=1))


def simulate_seasons(
    Q: float,
    *,
    tagged: int,
    seasons: int = 1000,
    available: float = 1.0,
    selectivity: Any = "equal",
    reporting: float = 1.0,
    hooking_mortality: float = 0.0,
    shedding: float = 0.0,
    initial_loss: float = 0.0,
    tag_removal: float = 0.0,
    tagged_by: TaggedBy = "random",
    seed: int | None = None,
) -> Seasons:
    """Follow each tagged fish through each of many simulated seasons.

    Effort is what gives a catch of `Q` per fish on average, so the catch varies a little.

    Parameters
    ----------
    Q, available, selectivity, reporting, hooking_mortality, shedding, initial_loss, tag_removal
        The truth, as for `fractions`. Each is a single value.
    tagged_by : {"random", "angling"}
        As for `fractions`.
    tagged : int
        The fish tagged before each season.
    seasons : int
        The number of seasons.
    seed : int, optional
        The same seed gives the same seasons.

    Returns
    -------
    Seasons

    Examples
    --------
    >>> seasons = fm.recycling.simulate_seasons(2.0, tagged=2000, seasons=100, seed=1)
    >>> round(float(seasons.recycling_rate.mean()), 1)
    2.3
    """
    values = checked(
        Q=Q,
        available=available,
        reporting=reporting,
        hooking_mortality=hooking_mortality,
        shedding=shedding,
        initial_loss=initial_loss,
        tag_removal=tag_removal,
    )
    if values[0].ndim:
        raise InputError("simulate_seasons takes one number for each rate. Call it for each case.")
    q, p, rate, d, shed, lost, cut = values
    if q / p > _MOST_CAPTURES:
        raise InputError(
            f"Q = {q:g} has each fish caught {q / p:,.0f} times. Give catch / population."
        )
    tagged = whole("tagged", tagged, 1, 10**7)
    seasons = whole("seasons", seasons, 1, 10**6)
    shape, rng = selectivity_of(selectivity), np.random.default_rng(some_seed(seed))
    k = capture_rate_at(q / p, d, shape)

    def follow(share_available: float, rule: Rule) -> Seasons:
        parts, step = [], max(1, _FISH_AT_ONCE // tagged)
        for first in range(0, seasons, step):
            count = min(step, seasons - first)
            classes = rng.multinomial(rng.binomial(tagged, share_available, count), rule.weights)
            season = np.repeat(np.arange(count), classes.sum(axis=1))
            s = np.repeat(np.tile(rule.nodes, count), classes.ravel())
            caught, reported, died = _lives(k * s, rate, d, shed, lost, cut, rng)
            tallies = [_tally(times, season, count, tagged) for times in (caught, reported)]
            parts.append((*tallies, np.bincount(season[died], minlength=count)))
        caught_parts, reported_parts, killed = zip(*parts, strict=True)
        return Seasons(_stacked(caught_parts), _stacked(reported_parts), np.concatenate(killed))

    if not is_angling(tagged_by):
        return follow(float(p), shape.fine)
    return replace(follow(1, shape.fine.size_biased), _random_sample=follow(float(p), shape.fine))


def _lives(
    rates: Array,
    reporting: Array,
    hooking: Array,
    shed: Array,
    lost: Array,
    removal: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Each available fish's captures and reports, and whether it died."""
    hooked = with_tag = rng.poisson(rates)  # if it were to live
    if shed or lost:
        with np.errstate(divide="ignore"):
            kept_for = rng.exponential(size=len(rates)) / np.abs(np.log1p(-shed))
        with_tag = rng.binomial(hooked, np.minimum(kept_for, 1) * (rng.random(len(rates)) >= lost))
    fatal = rng.geometric(hooking, len(rates)) if hooking else hooked + 1
    reported = rng.binomial(np.minimum(with_tag, fatal), reporting)
    if removal:  # the fish is caught as before, but no report follows that at which its tag is cut
        reported = np.minimum(reported, rng.geometric(removal, len(rates)))
    return np.minimum(hooked, fatal), reported, hooked >= fatal


def _tally(times: Array, season: Array, count: int, tagged: int) -> Array:
    width = max(int(times.max(initial=0)) + 1, 2)
    table = np.bincount(season * width + times, minlength=count * width).reshape(count, width)
    table[:, 0] += tagged - table.sum(axis=1)  # the unavailable fish
    return table


def _stacked(tables: tuple[Array, ...]) -> Array:
    width = max(table.shape[1] for table in tables)
    return np.vstack([np.pad(table, ((0, 0), (0, width - table.shape[1]))) for table in tables])
