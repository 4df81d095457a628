"""Roughly how many returns a stretch of a study should have had, to judge by the rest of it."""

import numpy as np

from fishmort.data.records.records import Records

_SURVIVALS = np.linspace(0.02, 1, 50)


class ReturnRates:
    """Returns as releases, times a rate that falls with time at liberty, times a season.

    Cohorts and returns have their `step` of release, and returns also the step `caught`.
    """

    def __init__(self, cohorts: Records, returns: Records, size: int, steps: int) -> None:
        starts, row = np.unique(cohorts["step"], return_inverse=True)
        lag = np.arange(size) - starts[:, None]
        whole = np.bincount(row, cohorts["released"])[:, None]
        first = np.bincount(row, cohorts["released"] * (1 - cohorts["timing"]))[:, None]
        self._at_large = np.where(lag > 0, whole, np.where(lag == 0, first, 0))
        self._lag, self._steps = np.maximum(lag, 0), steps
        self._counts = np.zeros(lag.shape)
        cells = (np.searchsorted(starts, returns["step"]), returns["caught"])
        np.add.at(self._counts, cells, np.nan_to_num(returns["count"]))

    def expected(self, known: np.ndarray) -> np.ndarray:
        """The returns in each step, at the rates of the `known` steps. It errs on the low side."""
        counts = self._counts * known
        if not counts.any():
            return np.zeros(len(known))
        at_large = self._at_large * self._seasons(counts, known)
        returns, tags = (
            np.bincount(self._lag.ravel(), cells.ravel()) for cells in (counts, at_large * known)
        )
        rates = np.minimum(self._falling(returns, tags), self._by_year(returns, tags))
        return np.asarray((at_large * rates[self._lag]).sum(axis=0))

    def beyond(self, longest: int, known: np.ndarray) -> np.ndarray:
        """The returns in each `known` step of tags that were out for over `longest` steps."""
        if not self._counts.any():
            return np.zeros(len(known))
        at_large = self._at_large * self._seasons(self._counts, known) * known
        followed = self._lag <= longest
        returns, tags = (
            np.bincount(self._lag.ravel(), cells.ravel())
            for cells in (self._counts, at_large * followed)
        )
        if not tags.any():
            return np.zeros(len(known))
        rates = np.minimum(self._falling(returns, tags), self._by_year(returns, tags))
        return np.asarray((at_large * ~followed * rates[self._lag]).sum(axis=0))

    def _seasons(self, counts: np.ndarray, known: np.ndarray) -> np.ndarray:
        period = np.arange(len(known)) % self._steps
        returns = np.bincount(period, counts.sum(axis=0))
        # Tags dwindle through the year, which must not be taken for a season.
        at_large = self._at_large * known
        by_lag = (np.bincount(self._lag.ravel(), cells.ravel()) for cells in (counts, at_large))
        if self._steps > 1 and at_large.any():
            at_large = at_large * self._falling(*by_lag)[self._lag]
        tags = np.bincount(period, at_large.sum(axis=0))
        usual = returns.sum() / tags.sum()
        return np.where(tags > 0, returns / np.maximum(tags, 1e-9) / usual, 1)[period]

    def _falling(self, returns: np.ndarray, tags: np.ndarray) -> np.ndarray:
        """The likeliest rates that fall by the same factor in every year at liberty."""
        years = np.minimum(np.arange(len(tags)) / self._steps, 100)
        curves = _SURVIVALS[:, None] ** years
        rates = curves * (returns.sum() / (curves @ tags))[:, None]
        # The last term settles on a survival of a half where the returns cannot tell.
        fit = np.log(rates) @ returns - (_SURVIVALS - 0.5) ** 2
        return np.asarray(rates[np.argmax(fit)])

    def _by_year(self, returns: np.ndarray, tags: np.ndarray) -> np.ndarray:
        """The rate seen in each year at liberty, or in the nearest earlier one; else zero."""
        year = np.arange(len(tags)) // self._steps
        returns, tags = np.bincount(year, returns), np.bincount(year, tags)
        rates = np.append((returns + 0.5) / np.maximum(tags, 1e-9), 0)
        nearest = np.maximum.accumulate(np.where(tags > 0, np.arange(len(tags)), -1))
        return np.asarray(rates[nearest][year])
