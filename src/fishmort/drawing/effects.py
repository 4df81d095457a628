"""A rate against each of its covariates, and its random effects."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishmort.drawing.marks import band, entry, interval, legend, named_ticks, whiskers, whole_ticks
from fishmort.drawing.style import GREY, Style, literal, panels, series_style
from fishmort.errors import NothingToDrawError
from fishmort.modelling import Array
from fishmort.modelling.rates import Effects
from fishmort.modelling.rates.formula import YEAR
from fishmort.modelling.rates.grid import shown
from fishmort.modelling.rates.predictor import RandomGroups
from fishmort.posterior import Posterior
from fishmort.posterior.effects import Response

_POINTS = 60
_MOST_NAMED = 12


def effect_curves(posterior: Posterior, effects: Effects) -> Figure:
    wanted: list[tuple[Response, str | RandomGroups]] = []
    for predictor in effects:
        response = Response(posterior, effects, predictor)
        wanted += [(response, name) for name in predictor.columns]
        wanted += [(response, groups) for groups in predictor.random]
    if not wanted:
        raise NothingToDrawError("This model has no effects. Add a formula under [effects].")
    figure, axes = panels(
        len(wanted),
        title=posterior.definition.title or "Effects",
        caveat=posterior.caveat,
        columns=2 if len(wanted) == 4 else 3,
        size=(3.8, 3.1),
    )
    labels: list[str] = []  # of all panels, so that one style has one meaning in the legend
    for panel, (response, name) in zip(axes, wanted, strict=True):
        if isinstance(name, RandomGroups):
            _random_effect(panel, response, name)
        else:
            _against(panel, response, name, labels)
        panel.set_ylim(bottom=0)
    legend(figure, 3)
    return figure


def _against(panel: Axes, response: Response, name: str, labels: list[str]) -> None:
    column, slices = response.predictor.columns[name], response.slices(name)
    levels = column.levels
    is_discrete = column.is_factor or len(levels) == 2
    values = levels if is_discrete else np.linspace(levels[0], levels[-1], _POINTS).tolist()
    for place, (label, others) in enumerate(slices):
        limits = _interval(response.rate(response.at([{name: x, **others} for x in values])))
        labels += [label] if label not in labels else []
        style: Style = series_style(labels.index(label))
        text = entry(label or "median, 95% interval")
        if is_discrete:
            x = np.arange(len(values)) + 0.4 * (place - (len(slices) - 1) / 2) / len(slices)
            whiskers(panel, x, limits, text, **style)
        else:
            band(panel, values, limits, text, **style)
    if is_discrete:
        named_ticks(panel.xaxis, list(map(shown, levels)), room=40)
        panel.set_xlim(-0.6, len(levels) - 0.4)
    else:
        at_foot = panel.get_xaxis_transform()
        panel.plot(levels, np.full(len(levels), 0.02), "|", color=GREY, transform=at_foot)
        if len(slices) == 1:
            _each_year(panel, response, name)
    panel.set_xlabel(literal(column.heading))
    if response.is_relative:
        _as_multiplier(panel, response)
    else:
        _label(panel, f"{response.subject} ({response.unit})")


def _each_year(panel: Axes, response: Response, name: str) -> None:
    """The years about the curve, if the column has one value a year."""
    predictor = response.predictor
    values = predictor.columns[name].values
    by_year = values[0, np.unique(predictor.year_of_step, return_index=True)[1]]
    if YEAR in response.random and (values == by_year[predictor.year_of_step]).all():
        shift = response.at([{name: x} for x in by_year]) + response.random[YEAR]
        style: Style = {"color": GREY, "ms": 3, "elinewidth": 0.8}
        whiskers(panel, by_year, _interval(response.rate(shift)), "a year, 95% interval", **style)


def _random_effect(panel: Axes, response: Response, groups: RandomGroups) -> None:
    limits = _interval(np.exp(response.random[groups.columns]))
    style: Style = {"color": GREY, "ms": 3, "elinewidth": 0.8}
    count = len(groups.levels)
    if groups.columns == YEAR:
        whiskers(panel, response.predictor.years, limits, "a year, 95% interval", **style)
        whole_ticks(panel, "Random year", response.predictor.years)
    elif count <= _MOST_NAMED:
        whiskers(panel, np.arange(count), limits, "a group, 95% interval", **style)
        named_ticks(panel.xaxis, list(map(", ".join, groups.levels)), room=40)
        panel.set_xlabel(literal(f"Random effect of {groups.name}"))
    else:
        rank, style = (
            np.arange(1, count + 1),
            style | {"ms": 1.5, "elinewidth": min(0.8, 80 / count)},
        )
        whiskers(panel, rank, limits[:, limits[1].argsort()], "a group, 95% interval", **style)
        whole_ticks(panel, literal(f"Random effect of {groups.name}, in rising order"), rank)
    _as_multiplier(panel, response)


def _as_multiplier(panel: Axes, response: Response) -> None:
    panel.axhline(1, color=GREY, linewidth=0.8, linestyle=":")
    _label(panel, f"multiplier of {response.multiplied}")


def _label(panel: Axes, text: str) -> None:
    panel.set_ylabel(literal(textwrap.fill(text[0].upper() + text[1:], 32, max_lines=3)))


def _interval(draws: Array) -> Array:
    return interval(draws[None])
