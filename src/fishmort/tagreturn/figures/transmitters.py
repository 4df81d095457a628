"""The figures of fish with transmitters: the record of each, and what became of them all."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fishmort.core import Fit, Model, definition_of
from fishmort.core.figures import require
from fishmort.drawing.marks import heading, legend, named_ticks, shortened
from fishmort.drawing.style import BELOW, COLOURS, SMALL, panels
from fishmort.drawing.totals import draw_totals, simulated_totals
from fishmort.errors import NothingToDrawError
from fishmort.modelling import Array, Observation, thinned
from fishmort.posterior.groupings import cell_labels
from fishmort.posterior.provenance import Provenance
from fishmort.tagreturn.model import TagReturn
from fishmort.tagreturn.telemetry.data import (
    ALIVE,
    DEAD,
    HARVESTED,
    NOT_FOUND,
    OUTSIDE,
    STAYED,
    TrackedData,
    listening,
)

_DRAWS = 500
_TITLES = {"died": "natural deaths", "unknown": "deaths of unknown cause"}

_ALIVE_IN_PLACE = "p"
_SHADES = {
    OUTSIDE: ("", "white"),
    NOT_FOUND: ("not found", "#E4E4E4"),
    ALIVE: ("alive", COLOURS[0]),
    _ALIVE_IN_PLACE: ("taken for alive, but did not move", "#8CCBF0"),
    STAYED: ("heard, but did not move", COLOURS[4]),
}
_ENDS = {DEAD: ("found dead", "x", "black"), HARVESTED: ("harvested", "D", "#B2182B")}
_ACROSS = {1: "Year and month", 3: "Year and quarter", 12: "Year"}  # by a period's months
_MOST_NAMED, _IN_A_PANEL, _MOST_PANELS = 60, 200, 3


class _Panel(NamedTuple):
    title: str
    across: str
    times: list[str]
    observed: Array
    simulated: Array


def detections(fit: Fit | Model) -> Figure:
    """Each fish's record over time, which shows what was taken for alive.

    A row is a fish, in order of entry and then of its last sign of life. It is white while the fish
    is not followed. A record that ends in a long stay at one station may be that of a dead fish.

    Parameters
    ----------
    fit : Fit or Model
        Of a tag-return model with telemetry. It need not have been fitted.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example telemetry`:

    >>> figure = fm.plots.detections(fm.read_model("telemetry/model.toml"))
    """
    if isinstance(fit, Fit):
        caveat, data = require(fit, TagReturn)[1].caveat, fit.model.data
    else:
        caveat, data = Provenance.of(definition_of(fit).simulated).caveat, fit.data
    if not isinstance(data, TrackedData) or not len(data.telemetry):
        raise NothingToDrawError("This model has no searches or detections of single fish.")
    names, marks = _records(data)
    title = "The record of each fish"
    if (step := -(-len(names) // (_IN_A_PANEL * _MOST_PANELS))) > 1:
        title = f"The records of one in {step} of the {len(names):,} fish"
    shown = np.arange(0, len(names), step)
    parts = np.array_split(shown, -(-len(shown) // _IN_A_PANEL))
    figure, axes = panels(
        len(parts),
        title=title,
        caveat=caveat,
        columns=len(parts),
        size=(7.2 if len(parts) == 1 else 3.5, min(1.4 + 0.15 * len(parts[0]), 8.5)),
    )
    for axis, rows in zip(axes, parts, strict=True):
        _draw_records(axis, marks[rows])
        named_ticks(axis.xaxis, data.searches["search"].tolist(), 70 // len(parts) + 4)
        axis.set_xlabel(_ACROSS.get(round(12 * listening(data)[0]), "Search"))
        every = 1 if len(rows) <= _MOST_NAMED else -(-len(rows) // 20)
        labels = [shortened(names[row], 16) for row in rows[::every]]
        axis.set_yticks(range(0, len(rows), every), labels, fontsize=SMALL - 2)
    keys = [Patch(color=c, label=text) for m, (text, c) in _SHADES.items() if text and m in marks]
    ends = {line.get_label(): line for axis in axes for line in axis.lines}
    figure.legend(handles=[*keys, *ends.values()], ncols=4, **BELOW)
    return figure


def _records(data: TrackedData) -> tuple[list[str], Array]:
    """The fish in order, with their marks. Those that never proved to be alive come last."""
    names, count = [str(name) for name in data.telemetry["fish"]], len(data.searches)
    unproven = sorted(data._stays.keys() - set(names))
    marks = np.vstack([data.marks, np.full((len(unproven), count), OUTSIDE)])
    names += unproven
    stayed = np.array([list(data._stays.get(n, "").ljust(count)[:count]) for n in names]) == STAYED
    entry = np.where((marks == OUTSIDE).all(axis=1), count, (marks != OUTSIDE).argmax(axis=1))
    marks[stayed & np.isin(marks, [OUTSIDE, NOT_FOUND])] = STAYED
    marks[stayed & (marks == ALIVE)] = _ALIVE_IN_PLACE
    last_move = ((marks == ALIVE) * np.arange(count)).max(axis=1)
    order = np.lexsort((last_move, entry))
    return [names[row] for row in order], marks[order]


def _draw_records(axis: Axes, marks: Array) -> None:
    shade = pd.Index(list(_SHADES)).get_indexer(marks.ravel()).reshape(marks.shape)
    shade[shade < 0] = list(_SHADES).index(NOT_FOUND)
    colours = ListedColormap([colour for _, colour in _SHADES.values()])
    axis.imshow(
        shade, colours, aspect="auto", interpolation="nearest", vmin=-0.5, vmax=colours.N - 0.5
    )
    is_roomy = len(marks) <= _MOST_NAMED
    if is_roomy:
        axis.hlines(np.arange(len(marks)) + 0.5, -0.5, marks.shape[1] - 0.5, "white", lw=1.5)
    for mark, (label, marker, colour) in _ENDS.items():
        if mark in marks:
            fish, search = np.nonzero(marks == mark)
            axis.plot(search, fish, marker, color=colour, ms=5 if is_roomy else 3, label=label)


def transmitters(fit: Fit) -> Figure:
    """What became of the fish with transmitters, against what the model predicts.

    About 95% of the counts should be in their bars. A search's prediction starts from the fish
    that had been found alive before it.

    Parameters
    ----------
    fit : Fit
        Of a tag-return model with known fates or telemetry.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example known-fates`:

    >>> fit = fm.read_model("known-fates/model.toml").fit(seed=1)
    >>> figure = fm.plots.transmitters(fit)
    """
    every = list(_panels(fit))
    if not every:
        raise NothingToDrawError("This model has no fish with transmitters.")
    caveat = require(fit, TagReturn)[1].caveat
    figure, axes = panels(
        len(every), title="Fish with transmitters", caveat=caveat, columns=1, size=(7.2, 2.1)
    )
    for axis, (title, across, times, observed, simulated) in zip(axes, every, strict=True):
        top = draw_totals(axis, np.arange(len(times)), observed, simulated)
        named_ticks(axis.xaxis, times, 70)
        axis.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axis.set(xlabel=across, ylabel="Fish", ylim=(-0.05 * top, 1.1 * max(top, 1)))
        heading(axis, title)
    legend(figure)
    return figure


def _panels(fit: Fit) -> Iterator[_Panel]:
    definition, posterior = require(fit, TagReturn)
    points, seed = thinned(posterior.points, _DRAWS), posterior.settings.seed
    for name, source in (("known_fates", "Known fates"), ("telemetry", "Searches")):
        if (observation := definition.layout.observations.get(name)) is None:
            continue
        across, when, ends = _labels(observation)
        time, times = pd.factorize(when)
        end, outcomes = pd.factorize(ends)
        group = end * len(times) + time
        size = len(outcomes) * len(times)
        (simulated,) = simulated_totals(definition, observation, points, [group], seed)
        simulated = np.pad(simulated, ((0, 0), (0, size - simulated.shape[1])))
        observed = np.bincount(group, observation.observed, size)
        for at, outcome in enumerate(outcomes):
            own = slice(at * len(times), (at + 1) * len(times))
            if simulated[:, own].any() or observed[own].any():
                title = f"{source}: {_TITLES.get(outcome, outcome)}"
                yield _Panel(title, across, list(times), observed[own], simulated[:, own])


def _labels(observation: Observation) -> tuple[str, Array, Array]:
    """What the times are, and each cell's time and outcome."""

    def labels(column: str) -> Array:
        return cell_labels(observation, column, numeric=False).astype(str).astype(object)

    if observation.name == "telemetry":
        return "Search", labels("search"), labels("outcome")
    if "period" in observation.axes[0].columns:
        return "Year and period", labels("year") + "-" + labels("period"), labels("fate")
    return "Year", labels("year"), labels("fate")
