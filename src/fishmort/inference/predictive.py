"""Setting the data beside what a fitted model predicts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishmort.inference.evaluator import thinned

if TYPE_CHECKING:
    from fishmort.inference.fit import Fit

_MOST_DRAWS, _FEWEST_DRAWS = 1000, 100
_NUMBERS_KEPT = 50_000_000


@dataclass(frozen=True)
class PredictiveTest:
    p_value: float  # how often replicated data lie further from the model than the real data
    coverage: float  # the share of cells inside their 95% predictive intervals
    cells: pd.DataFrame


def predictive_test(fit: Fit, name: str | None = None) -> PredictiveTest:
    """The posterior predictive test of one observation, by default the primary one."""
    name = name or fit.model._layout.primary.name
    if name not in fit._predictive_tests:
        fit._predictive_tests[name] = _test(fit, name)
    return fit._predictive_tests[name]


def _test(fit: Fit, name: str) -> PredictiveTest:
    evaluator, observation = fit.model._evaluator, fit.model._layout.observations[name]
    affordable = max(_FEWEST_DRAWS, _NUMBERS_KEPT // (1 + len(observation.observed)))
    points = thinned(evaluator.points(fit._posterior), min(_MOST_DRAWS, affordable))
    rng = np.random.default_rng([fit.settings.seed, 3])
    replicates, further = [], []
    expected, residual = np.zeros((2, len(observation.observed)))
    for predicted in evaluator.predict_in_parts(name, points):
        replicate = observation.simulate(predicted, rng)
        real = observation.residuals(predicted, observation.observed)
        gap = (observation.residuals(predicted, replicate) ** 2).sum(axis=1) - (real**2).sum(axis=1)
        further.append((1 + np.sign(gap)) / 2)  # a tie counts half
        replicates.append(replicate.astype(np.float32))
        expected += observation.expected(predicted).sum(axis=0) / len(points)
        residual += real.sum(axis=0) / len(points)
    lower, upper = np.quantile(
        np.vstack(replicates), [0.025, 0.975], axis=0, method="inverted_cdf", overwrite_input=True
    )
    cells = observation.cells().assign(
        expected=expected, lower=lower, upper=upper, residual=residual
    )
    inside = cells["observed"].between(cells["lower"], cells["upper"])
    return PredictiveTest(float(np.concatenate(further).mean()), float(inside.mean()), cells)
