"""Setting each cell of the data beside what a fitted model predicts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fishmort.modelling import Array, thinned
from fishmort.modelling.evaluator import Evaluator

_MOST_DRAWS = 1000
_TEST_DRAWS, _TEST_NUMBERS = 20, 1_500_000  # the fewest draws, and the most cells x draws
_TABLE_DRAWS, _TABLE_NUMBERS = 100, 20_000_000
_ENOUGH_TO_COUNT = 200
_TAIL = 0.025


class PredictiveTest:
    """Data replicated from the posterior, with fewer draws where there are many cells."""

    def __init__(self, evaluator: Evaluator, name: str, points: Array, seed: int) -> None:
        self._evaluator, self._observation = evaluator, evaluator.layout.observations[name]
        self._points, self._seed = thinned(points, _MOST_DRAWS), seed

    @property
    def p_value(self) -> float:
        """How often replicated data lie further from the model than the real data."""
        return self._test[0]

    @property
    def coverage(self) -> float:
        """The share of cells inside their 95% predictive intervals."""
        return self._test[1]

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """Each cell's labels, observed and expected values, and residual."""
        observation, points = self._observation, self._affordable(_TABLE_DRAWS, _TABLE_NUMBERS)
        expected, residual = np.zeros((2, len(observation.observed)))
        for predicted in self._evaluator.predict_in_parts(observation.name, points):
            expected += observation.expected(predicted).sum(axis=0)
            residual += observation.residuals(predicted, observation.observed).sum(axis=0)
        return observation.cells().assign(
            expected=expected / len(points), residual=residual / len(points)
        )

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The same with each cell's predictive interval, which takes several times as long."""
        points = self._affordable(_TABLE_DRAWS, _TABLE_NUMBERS)
        replicates = np.empty((len(points), len(self._observation.observed)), dtype=np.float32)
        done = 0
        for _, replicate in self._replicates(points):
            replicates[done : done + len(replicate)] = replicate
            done += len(replicate)
        lower, upper = np.quantile(
            replicates, [_TAIL, 1 - _TAIL], axis=0, method="inverted_cdf", overwrite_input=True
        )
        table = self.residuals.drop(columns="residual")
        return table.assign(lower=lower, upper=upper, residual=self.residuals["residual"])

    @cached_property
    def _test(self) -> tuple[float, float]:
        observation, points = self._observation, self._affordable(_TEST_DRAWS, _TEST_NUMBERS)
        observed, parts = observation.observed, []
        below, up_to = np.zeros((2, len(observed)))
        for predicted, replicate in self._replicates(points):
            theirs, ours = (observation.residuals(predicted, x) ** 2 for x in (replicate, observed))
            parts.append(theirs.sum(axis=1) - ours.sum(axis=1))
            below += (replicate < observed).sum(axis=0)
            up_to += (replicate <= observed).sum(axis=0)
        gaps = np.concatenate(parts)
        p_value = np.mean((1 + np.sign(gaps)) / 2)  # a tie counts half
        if len(points) < min(_ENOUGH_TO_COUNT, len(self._points)) and gaps.std() > 0:
            p_value = ndtr(gaps.mean() / gaps.std(ddof=1))  # a sum over so many cells is normal
        inside = (up_to >= _TAIL * len(points)) & (below < (1 - _TAIL) * len(points))
        return float(p_value), float(inside.mean()) if len(inside) else np.nan

    def _affordable(self, fewest: int, numbers: int) -> Array:
        return thinned(self._points, max(fewest, numbers // (1 + len(self._observation.observed))))

    def _replicates(self, points: Array) -> Iterator[tuple[Array, Array]]:
        rng = np.random.default_rng([self._seed, 3])
        for predicted in self._evaluator.predict_in_parts(self._observation.name, points):
            yield predicted, self._observation.simulate(predicted, rng)
