"""Figures that set the data beside a model's predictions, for every kind of model."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from fishmort.drawing.marks import heading, label_edges, legend, named_ticks, root_scale, wrapped
from fishmort.drawing.style import COLOURS, GREY, Style, panels
from fishmort.drawing.totals import draw_totals, observations, simulated_totals
from fishmort.modelling import Array, Axis, Counts, Definition, Observation, thinned
from fishmort.modelling.simulation import prior_points, some_seed
from fishmort.posterior import Posterior, Provenance

_DRAWS = 500
_RESIDUAL = "Residual (standard deviations)"
_DARKEST = 3.5
_MOST_NUMBERED = 30


def residuals(posterior: Posterior) -> Figure:
    every = observations(posterior.definition)
    first = every[0]
    maps = _maps(first, posterior.predictive_test(first.name).residuals["residual"].to_numpy())
    count = len(every) + len(maps)
    columns = 2 if count in (2, 4) else 3
    size = None if count == 1 else (9.6 / columns, 2.8 if columns == 3 else 3.2)
    figure, axes = panels(
        count, title="Residuals", caveat=posterior.caveat, columns=columns, size=size
    )
    for panel, observation in zip(axes, every, strict=False):
        cells = posterior.predictive_test(observation.name).residuals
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
        for place, panel in enumerate(axes[len(every) :], start=len(every)):
            if place == len(every) or place % columns == 0:
                named_ticks(panel.yaxis, first.axes[0].coordinate, 8)
            else:
                panel.set_yticks([])
        label_edges(axes[len(every) :], same_y=True)
        figure.set_figheight(figure.get_figheight() + 0.6)
        label = "Residual: fewer (-) or more (+) than expected"
        shape: Style = {"location": "bottom", "shrink": 0.45, "aspect": 30, "pad": 0.02}
        figure.colorbar(images[0], ax=axes, label=label, extend="both", **shape)
    return figure


def prior_predictive(source: Definition | Posterior, seed: int | None) -> Figure:
    definition = source.definition if isinstance(source, Posterior) else source
    every = observations(definition)
    if isinstance(source, Posterior):
        seed = some_seed(source.settings.seed if seed is None else seed)
        points = thinned(definition.evaluator.points(source.prior_draws()), _DRAWS)
    else:
        seed = some_seed(seed)
        points = prior_points(definition, _DRAWS, seed)
    margins = [_margins(observation) for observation in every]
    count = sum(map(len, margins))
    figure, axes = panels(
        count,
        title="The data against what the priors alone predict",
        caveat=Provenance.of(definition.simulated).caveat,
        size=(3.3, 3) if count > 1 else None,
    )
    for observation, own in zip(every, margins, strict=True):
        groupings = [groups for _, _, groups in own]
        totals = simulated_totals(definition, observation, points, groupings, seed)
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
        axis, positions = _without_running_number(axis, positions)
        used, groups = np.unique(positions, return_inverse=True)
        coordinate = axis.coordinate
        names = [str(coordinate[position]) for position in used]
        margins.append((axis, *_with_empty_tail_pooled(names, groups, observation)))
    return [margin for margin in margins if len(margin[1]) > 1] or margins[:1]


def _without_running_number(axis: Axis, positions: Array) -> tuple[Axis, Array]:
    """Hundreds of numbered units of a fish or two say nothing, so they go by their next label."""
    numbers, *labels = axis.columns.items()
    is_numbered = numbers == (axis.name, list(range(1, len(axis) + 1)))
    if not labels or not is_numbered or len(axis) <= _MOST_NUMBERED:
        return axis, positions
    name, values = labels[0]
    levels = [*sorted(set(values) - {None}), None]
    level_of = np.array([levels.index(value) for value in values])
    return Axis(name, **{name: levels}), level_of[positions]


def _with_empty_tail_pooled(
    names: list[str], groups: Array, observation: Observation
) -> tuple[list[str], Array]:
    """Classes 0, 1, 2, ... in which those beyond the last that was seen make one, such as "3+"."""
    first_empty = int(groups[observation.observed != 0].max(initial=0)) + 1
    is_counted = names == [str(number) for number in range(len(names))]
    if not isinstance(observation, Counts) or not is_counted or first_empty >= len(names) - 1:
        return names, groups
    return [*names[:first_empty], f"{first_empty}+"], np.minimum(groups, first_empty)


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
    panel.set(xlabel=_axis_label(columns), ylabel=_axis_label(rows))
    heading(panel, name)
    return image


def _axis_label(axis: Axis) -> str:
    return wrapped(_words(", ".join(axis.columns)), 30)


def _words(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")
