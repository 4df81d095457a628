"""Setting the data beside what a fitted model predicts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmort.modelling import Array, thinned
from fishmort.modelling.evaluator import Evaluator

_MOST_DRAWS, _FEWEST_DRAWS = 1000, 100
_NUMBERS_KEPT = 50_000_000


@dataclass(frozen=True)
class PredictiveTest:
    p_value: float  # how often replicated data lie further from the model than the real data
    coverage: float  # the share of cells inside their 95% predictive intervals
    cells: pd.DataFrame


def predictive_test(evaluator: Evaluator, name: str, points: Array, seed: int) -> PredictiveTest:
    observation = evaluator.layout.observations[name]
    affordable = max(_FEWEST_DRAWS, _NUMBERS_KEPT // (1 + len(observation.observed)))
    points = thinned(points, min(_MOST_DRAWS, affordable))
    rng = np.random.default_rng([seed, 3])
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
