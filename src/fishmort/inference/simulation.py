"""Simulated data sets, with the truth behind them."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmort.inference.summary import label_table, summarised_draws

if TYPE_CHECKING:
    from fishmort.inference.model import Model


@dataclass(frozen=True)
class Simulation:
    """A simulated study.

    `model` is the original model, priors and all, with the simulated data: fit it, or fit
    another with `other.replace(data=simulation.model)`. `truth` has the summary's label
    columns and each true `value`.
    """

    model: Model
    truth: pd.DataFrame


def simulate_at(model: Model, source: Model, point: NDArray[Any], seed: int) -> Simulation:
    """Simulate from `source` with its free parameters at `point`, and give `model` the data."""
    evaluator, rng = source._evaluator, np.random.default_rng([seed, 2])
    observed = {
        name: observation.dense(observation.simulate(evaluator.predict(name, point[None]), rng)[0])
        for name, observation in source._layout.observations.items()
    }
    simulated = copy.copy(model)
    simulated.data, simulated.simulated = source._data_with(observed), True
    simulated._survey()
    labels, values = summarised_draws(source, evaluator.dataset(point[None]))
    return Simulation(simulated, label_table(labels).assign(value=values.ravel()))
