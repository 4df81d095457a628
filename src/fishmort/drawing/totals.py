"""Totals of the data, beside the same totals of data simulated from a model."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fishmort.drawing.marks import whiskers
from fishmort.drawing.style import OBSERVED, Style
from fishmort.errors import NothingToDrawError
from fishmort.modelling import Array, Definition, Observation


def observations(definition: Definition) -> list[Observation]:
    """The model's data sets that have an observed cell, of which there must be one."""
    found = [each for each in definition.layout.observations.values() if len(each.observed)]
    if not found:
        raise NothingToDrawError(
            "This model has no observations to set beside it. Use prior_posterior."
        )
    return found


def simulated_totals(
    definition: Definition,
    observation: Observation,
    points: Array,
    groupings: Sequence[Array],
    seed: int,
) -> list[Array]:
    """For each grouping (a group's number for each used cell), the totals by draw and group."""
    rng = np.random.default_rng([seed, 4])
    totals: list[list[Array]] = [[] for _ in groupings]
    for predicted in definition.evaluator.predict_in_parts(observation.name, points):
        simulated = observation.simulate(predicted, rng)
        for rows, groups in zip(totals, groupings, strict=True):
            rows += [np.bincount(groups, cells) for cells in simulated]
    return [np.array(rows) for rows in totals]


def draw_totals(panel: Axes, x: Array, observed: Array, simulated: Array) -> float:
    """Draw each total beside its predictive interval, and return the highest value drawn."""
    limits = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
    width = float(np.clip(90 / len(x), 1, 5))
    style = {"marker": "_", "ms": 2 * width, "elinewidth": width, "alpha": 0.55}
    whiskers(panel, x, limits, "predicted: median and 95% interval", **style)
    dots: Style = OBSERVED | {"ms": 3 if len(x) < 50 else 1.5}
    panel.plot(x, observed, **dots, label="observed")
    return float(max(limits.max(), observed.max()))
