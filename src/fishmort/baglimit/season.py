"""One year of fishing under one limit, for many cases at once.

The last axis of every array runs over cases; stock quantities have species before it. The limit
scales every species' F alike, so one unknown describes the year: the integral of that scale.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from fishmort.baglimit.trip import Anglers, Array, Fates, Values
from fishmort.errors import InputError

TOLERANCE = 1e-6
_MOST_ATTEMPTS = 5000


@dataclass(frozen=True)
class Season:
    """The stock at the start of a year, and the rates that act on it."""

    start: Array
    F: Array
    other_losses: Array  # M and other fleets, less growth
    trips: Array
    limit: float
    anglers: Anglers
    values: Values

    def only(self, cases: np.ndarray | slice) -> Season:
        return replace(
            self,
            start=self.start[:, cases],
            F=self.F[:, cases],
            other_losses=self.other_losses[:, cases],
            trips=self.trips[cases],
            values={name: value[cases] for name, value in self.values.items()},
        )

    def fates(self, stock: Array) -> Fates:
        mean = (self.F * stock).sum(axis=0) / self.trips
        return self.anglers.fates(mean, self.limit, self.values)

    def relative_stock(self, time: Array | float, scale: Array) -> Array:
        """The stock over its start, where `scale` is the integral so far of F's scale."""
        return np.exp(-self.other_losses * time - self.F * scale)

    def blank(self, *leading: int) -> Array:
        return np.zeros((*leading, 2 + 4 * len(self.start), len(self.trips)))

    def results(self, totals: Array) -> Values:
        """Name the rows of the year's integrals, which `_write_rates` lays out."""
        stock, legal, illegal, dead = totals[2:].reshape(4, *self.start.shape) * self.start
        return {
            "catch": self.F * (legal + illegal),
            "abundance": self.start * self.relative_stock(1.0, totals[0]),
            "F": self.F * totals[0],
            "mean_abundance": stock,
            "illegal_catch": self.F * illegal,
            "release_deaths": self.F * dead,
            "trips": totals[1],
        }


def _write_rates(rows: Array, fates: Fates, relative_stock: Array) -> None:
    rows[0], rows[1] = fates.killed, fates.trips
    by_species = rows[2:].reshape(4, *relative_stock.shape)
    by_species[0] = relative_stock
    for row, share in zip(by_species[1:], fates[:3], strict=True):
        np.multiply(share, relative_stock, out=row)


def porch_fox(season: Season, steps: int) -> Values:
    """The stepwise sum of Porch and Fox (1990), appendix 2."""
    totals, rates = season.blank(2)
    # Each step's catch is a share of the Baranov catch with no limit, and so of that mean stock.
    unlimited_decay = exprel(-(season.F + season.other_losses) / steps)
    for step in range(steps):
        stock = season.relative_stock(step / steps, totals[0])
        fates = season.fates(season.start * stock * unlimited_decay)
        _write_rates(rates, fates, stock * unlimited_decay)
        realised = season.F * fates.killed + season.other_losses
        rates[2 : 2 + len(stock)] = stock * exprel(-realised / steps)
        totals += rates / steps
    return season.results(totals)


def accurate(season: Season, steps: int) -> Values:
    """The limit of ever shorter steps, by Dormand and Prince's pair, in at least `steps` steps.

    Each case has its own step length. SciPy's solver would control only the average error over
    cases, and make a draw's result depend on the other draws.
    """
    from scipy.integrate import RK45

    weights, times = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B]), [*RK45.C, 1.0]
    finished, totals = season.blank(2)
    cases = np.arange(len(season.trips))
    time, step = np.zeros(cases.shape), np.full(cases.shape, 1 / steps)
    left, stages = season, season.blank(7)
    _write_rates(stages[0], left.fates(left.start), np.ones_like(left.start))
    for _ in range(_MOST_ATTEMPTS + steps):
        step = (1 - time) / np.ceil((1 - time) / step - 1e-9).clip(1)
        for stage in range(1, 7):
            scale = totals[0] + step * _weigh(weights[stage, :stage], stages[:stage, 0])
            stock = left.relative_stock(time + times[stage] * step, scale)
            _write_rates(stages[stage], left.fates(left.start * stock), stock)
        reached = totals + step * _weigh(RK45.B, stages[:6])
        # A total too small to matter beside the year's deaths need not be exact in itself.
        size = np.abs(reached) + 1e-2 * np.minimum(reached[0], 1 / (1 + left.F.max(axis=0))) + 1e-9
        error = step * np.abs(_weigh(RK45.E, stages) / size).max(axis=0) / TOLERANCE
        error[~(error >= 0) | (reached[0] < totals[0] - TOLERANCE)] = np.inf
        good = error <= 1
        np.copyto(totals, reached, where=good)
        np.copyto(stages[0], stages[6], where=good)
        time += step * good
        step = np.minimum(step * np.clip(0.9 * error**-0.2, 0.2, 5), 1 / steps)
        done = time > 1 - 1e-12
        if done.any():
            finished[:, cases[done]] = totals[:, done]
            if done.all():
                return season.results(finished)
            on = np.flatnonzero(~done)
            cases, time, step, totals = cases[on], time[on], step[on], totals[:, on]
            left, first = left.only(on), stages[0][:, on]
            stages = left.blank(7)
            stages[0] = first
    raise InputError(
        "the stock changes too fast to follow. Check that F, M and growth are rates per year."
    )


def _weigh(weights: Array, stages: Array) -> Array:
    # Not a matrix product: BLAS would start threads for work that takes microseconds.
    return np.einsum("s,s...->...", weights, stages)
