"""The marked fish in samples that are each drawn without replacement."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from fishmort.classic.series import Series
from fishmort.engine import ops
from fishmort.modelling import Array, Axis, Observation, Operand, Tensor

_STIRLING_FROM = 8  # three terms of Stirling's series are good to 3e-10 from here


class Recaptures(Observation):
    """Its prediction is the population, once for each sample that could have held a mark."""

    def __init__(self, samples: Series, axis: Axis, abundance: Tensor) -> None:
        """`abundance` is one number, or one for each population of the samples."""
        self.name, self.axes, self._samples = "recaptured", (axis,), samples
        self._marks, self._caught, self.observed = samples._counts
        self.used = np.ones(len(axis), dtype=bool)
        self.prediction = of_each_sample(samples, abundance)

    def traced_log_likelihood(self) -> Tensor:
        return log_probability(self._samples, self.observed, self.prediction)

    def log_likelihood(self, predicted: Array) -> Array:
        seen = self._marks + self._caught - self.observed
        logs = log_probability(self._samples, self.observed, np.maximum(predicted, seen))
        return np.where(predicted >= seen, np.asarray(logs), -np.inf)

    def expected(self, predicted: Array) -> Array:
        return self._marks * self._caught / predicted

    def simulate(self, predicted: Array, rng: np.random.Generator) -> Array:
        return drawn(self._samples, predicted, rng, predicted.shape)

    def residuals(self, predicted: Array, values: Array) -> Array:
        expected = self.expected(predicted)
        finite = (1 - self._marks / predicted) * (1 - self._caught / predicted)
        roots = np.sqrt(values) + np.sqrt(values + 1) - np.sqrt(4 * expected + 1)
        return np.asarray(roots / np.sqrt(np.maximum(finite, 1 / predicted)))


def of_each_sample(samples: Series, abundance: Tensor) -> Tensor:
    if samples._labels:
        return abundance[samples._population[samples._telling]]
    return ops.stack([abundance] * len(samples._telling))


def log_probability(samples: Series, m: Tensor, abundance: Tensor) -> Tensor:
    n1, n2, _ = samples._counts.astype(float)
    ways = -ops.gammaln(m + 1.0) + (gammaln(n1 + 1) + gammaln(n2 + 1))
    ways = ways - ops.gammaln(n1 - m + 1) - ops.gammaln(n2 - m + 1)
    return ways + _log_falling(abundance - n1, n2 - m) - _log_falling(abundance, n2)


def drawn(samples: Series, abundance: Any, rng: np.random.Generator, size: Any) -> Array:
    marks, caught, _ = samples._counts
    unmarked = np.round(abundance) - marks
    # NumPy's hypergeometric stops at 1e9 fish, by when sampling with replacement is as good.
    capped = np.minimum(unmarked, 1e9 - 1).astype(np.int64)
    exact = rng.hypergeometric(marks, capped, caught, size)
    vast = rng.binomial(caught, marks / abundance, size)
    return np.where(unmarked < 1e9, exact, np.minimum(vast, marks))


def _log_falling(size: Tensor, count: Operand) -> Tensor:
    """log(size! / (size - count)!). A difference of log-gammas is noise once size passes 1e12."""
    x = size - count + 1
    y = x + _STIRLING_FROM
    total = (y - 0.5) * ops.log1p(count / y) + count * (ops.log(y + count) - 1)
    total = total + _stirling(1 / (y + count)) - _stirling(1 / y)
    return total - sum(ops.log1p(count / (x + step)) for step in range(_STIRLING_FROM))


def _stirling(r: Tensor) -> Tensor:
    return r * (1 / 12 - r * r * (1 / 360 - r * r / 1260))
