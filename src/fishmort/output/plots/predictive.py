"""Figures that set the data beside a model's predictions, for every kind of model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from fishmort.inference.evaluator import thinned
from fishmort.inference.fit import Fit
from fishmort.inference.layout import Axis
from fishmort.inference.observations import Counts, Observation
from fishmort.inference.predictive import predictive_test
from fishmort.inference.sampling import prior_points, some_seed
from fishmort.output.plots._elements import require
from fishmort.output.plots._marks import (
    Array,
    Style,
    heading,
    legend,
    named_ticks,
    root_scale,
    wrapped,
)
from fishmort.output.plots._style import COLOURS, GREY, panels
from fishmort.output.plots._totals import draw_totals, observations, simulated_totals
from fishmort.output.plots.parameters import prior_draws

if TYPE_CHECKING:
    from fishmort.inference.model import Model

__all__ = ["prior_predictive", "residuals"]

_DRAWS = 500
_RESIDUAL = "Residual (standard deviations)"
_DARKEST = 3.5


def residuals(fit: Fit) -> Figure:
    """Residuals against expected values and, for a table of counts, mapped cell by cell.

    If the model holds, about 95% lie in the band from -2 to 2. In a map of cohort by year, a row
    of one colour points to that release, a column to that year, and a diagonal to time at
    liberty. Grey cells cannot occur or were not observed.
    """
    require(fit)
    every = observations(fit.model)
    first = every[0]
    maps = _maps(first, predictive_test(fit, first.name).cells["residual"].to_numpy())
    count = len(every) + len(maps)
    columns = 2 if count in (2, 4) else 3
    size = None if count == 1 else (9.6 / columns, 2.8 if columns == 3 else 3.2)
    figure, axes = panels(count, title="Residuals", caveat=fit.caveat, columns=columns, size=size)
    for panel, observation in zip(axes, every, strict=False):
        cells = predictive_test(fit, observation.name).cells
        panel.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
        panel.axhline(0, color=GREY, linewidth=0.8)
        dot = 7 if len(cells) < 100 else 3
        panel.plot(cells["expected"], cells["residual"], ".", color=COLOURS[0], ms=dot, alpha=0.7)
        panel.set(xlabel="Expected value", ylabel=_RESIDUAL)
        if isinstance(observation, Counts):
            root_scale(panel.xaxis, cells["expected"].max())
            panel.set_xlabel("Expected count (square-root scale)")
        heading(panel, _words(observation.name))
    images = [
        _draw_map(panel, first, name, values, room=110 // columns - 6)
        for panel, (name, values) in zip(axes[len(every) :], maps, strict=True)
    ]
    if images:
        figure.set_figheight(figure.get_figheight() + 0.6)
        label = "Residual: fewer (-) or more (+) than expected"
        shape: Style = {"location": "bottom", "shrink": 0.45, "aspect": 30, "pad": 0.02}
        figure.colorbar(images[0], ax=axes, label=label, extend="both", **shape)
    return figure


def prior_predictive(model: Model | Fit, *, seed: int | None = None) -> Figure:
    """The data against what the priors alone predict, totalled along each of the data's axes.

    Data far outside the intervals conflict with the priors; look first for a prior in the wrong
    units.

    `model` may also be a fit, whose draws from the prior are then used.
    """
    if isinstance(model, Fit):
        fit, model = model, model.model
        every, seed = observations(model), some_seed(fit.settings.seed if seed is None else seed)
        points = thinned(model._evaluator.points(prior_draws(fit)), _DRAWS)
    else:
        every, seed = observations(model), some_seed(seed)
        points = prior_points(model, _DRAWS, seed)
    margins = [_margins(observation) for observation in every]
    count = sum(map(len, margins))
    figure, axes = panels(
        count,
        title="The data against what the priors alone predict",
        caveat="simulated data" * model.simulated,
        size=(3.3, 3) if count > 1 else None,
    )
    for observation, own in zip(every, margins, strict=True):
        groupings = [groups for _, _, groups in own]
        totals = simulated_totals(model, observation, points, groupings, seed)
        for (axis, names, groups), simulated in zip(own, totals, strict=True):
            panel, observed = axes.pop(0), np.bincount(groups, observation.observed)
            top = draw_totals(panel, np.arange(len(names)), observed, simulated)
            label = wrapped(_words(observation.name), 24)
            if isinstance(observation, Counts):
                root_scale(panel.yaxis, top)
                label += "\n(count, square-root scale)"
            else:
                panel.yaxis.set_major_locator(MaxNLocator(5))
            named_ticks(panel.xaxis, names, 32 if count > 1 else 70)
            panel.set(xlabel=_axis_label(axis), ylabel=label)
            panel.set_xlim(-0.7, len(names) - 0.3)
    legend(figure)
    return figure


def _margins(observation: Observation) -> list[tuple[Axis, list[str], Array]]:
    """Each axis worth totalling along, the names of its used positions, and each cell's."""
    margins = []
    for axis, positions in zip(observation.axes, np.nonzero(observation.used), strict=True):
        used, groups = np.unique(positions, return_inverse=True)
        names = axis.coordinate
        margins.append((axis, [str(names[position]) for position in used], groups))
    return [margin for margin in margins if len(margin[1]) > 1] or margins[:1]


def _maps(observation: Observation, values: Array) -> list[tuple[str, Array]]:
    """Residuals by the first two axes, for each level of a third."""
    shape = observation.used.shape
    if len(shape) not in (2, 3) or shape[1] == 1 or (len(shape) == 2 and shape[0] == 1):
        return []
    dense = observation.dense(values)
    if len(shape) == 2:
        return [("", dense)]
    layers = zip(observation.axes[2].coordinate, np.moveaxis(dense, 2, 0), strict=True)
    return [(str(name), layer) for name, layer in layers if not np.isnan(layer).all()]


def _draw_map(
    panel: Axes, observation: Observation, name: str, values: Array, room: int
) -> AxesImage:
    colours = colormaps["RdBu_r"].with_extremes(bad="#C8C8C8")
    image = panel.imshow(
        values, colours, vmin=-_DARKEST, vmax=_DARKEST, aspect="auto", interpolation="nearest"
    )
    rows, columns = observation.axes[:2]
    named_ticks(panel.xaxis, columns.coordinate, room)
    named_ticks(panel.yaxis, rows.coordinate, 8)
    panel.set(xlabel=_axis_label(columns), ylabel=_axis_label(rows))
    heading(panel, name)
    return image


def _axis_label(axis: Axis) -> str:
    return wrapped(_words(", ".join(axis.columns)), 30)


def _words(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")
