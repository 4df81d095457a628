"""Totals of the data, beside the same totals of data simulated from a model."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from scipy import sparse

from fishmort.drawing.marks import whiskers
from fishmort.drawing.style import OBSERVED, Style
from fishmort.errors import NothingToDrawError
from fishmort.modelling import Array, Axis, Counts, Definition, Observation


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
    """For each grouping (a group's number for each used cell), the totals by draw and group.

    Each grouping may be simulated apart from the others.
    """
    rng = np.random.default_rng([seed, 4])
    merged = [_Merged(observation, x) for x in groupings] if isinstance(observation, Counts) else []
    if sum(len(each.groups) for each in merged) >= len(observation.observed):
        merged = []
    parts = definition.evaluator.predict_in_parts(observation.name, points)
    totals: list[list[Array]] = [[] for _ in groupings]
    if merged:
        # Each call to simulate costs as much as many draws, so it is given several parts.
        several = len(observation.observed) // sum(len(each.groups) for each in merged)
        summed = ([each.summed(part) for each in merged] for part in parts)
        while batch := list(islice(summed, several)):
            for rows, each, own in zip(totals, merged, zip(*batch, strict=True), strict=True):
                draws = each.counts.simulate(np.vstack(own), rng)
                rows += [np.bincount(each.groups, draw) for draw in draws]
    else:
        for predicted in parts:
            draws = observation.simulate(predicted, rng)
            for rows, groups in zip(totals, groupings, strict=True):
                rows += [np.bincount(groups, draw) for draw in draws]
    return [np.array(rows) for rows in totals]


class _Merged:
    """Counts with one cell for each unit and group, which are far fewer to simulate.

    Sums of multinomial cells are multinomial, and the same holds with overdispersion.
    """

    def __init__(self, counts: Counts, groups: Array) -> None:
        count = groups.max() + 1
        pairs, cell = np.unique(counts.unit * count + groups, return_inverse=True)
        units, self.groups = np.divmod(pairs, count)
        if counts.overdispersed:  # the concentration is the last of what is predicted
            cell = np.append(cell, len(pairs))
        self._adder = sparse.csr_array((np.ones(len(cell)), (cell, np.arange(len(cell)))))
        widths = np.bincount(units, minlength=len(counts.totals))
        used = np.arange(widths.max()) < widths[:, None]
        axes, blank = (counts.axes[0], Axis("cell", cell=range(widths.max()))), np.zeros(used.shape)
        self.counts = Counts(
            counts.name, blank, blank, counts.totals, axes, used, counts.concentration
        )

    def summed(self, predicted: Array) -> Array:
        """What `counts` takes as predicted, from the same for the cells in full."""
        return np.array([self._adder @ row for row in predicted])


def draw_totals(panel: Axes, x: Array, observed: Array, simulated: Array) -> float:
    """Draw each total beside its predictive interval, and return the highest value drawn."""
    limits = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
    width = float(np.clip(90 / len(x), 1, 5))
    style = {"marker": "_", "ms": 2 * width, "elinewidth": width, "alpha": 0.55}
    whiskers(panel, x, limits, "predicted: median and 95% interval", **style)
    dots: Style = OBSERVED | {"ms": 3 if len(x) < 50 else 1.5}
    panel.plot(x, observed, **dots, label="observed")
    return float(max(limits.max(), observed.max()))
