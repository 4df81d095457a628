"""Marks, ticks and legends that several figures draw in the same way."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from fishmort.drawing.style import BELOW, COLOURS, PLAIN, SMALL, Style, literal
from fishmort.modelling import Array
from fishmort.posterior.summary import quantiles


def interval(draws: ArrayLike) -> Array:
    """The 2.5%, 50% and 97.5% points over chain and draw, the first two axes."""
    values = np.asarray(draws)
    end_to_end = values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
    return quantiles(end_to_end, [0.025, 0.5, 0.975], axis=0)


def band(
    panel: Axes, x: Array | Sequence[float], limits: Array, label: str = "", **style: Any
) -> None:
    """A median line in its 95% band; for a single point, a bar."""
    style = {"color": COLOURS[0], "marker": "o", "ms": 3.5 if len(x) <= 40 else 0, **style}
    if len(x) == 1:
        whiskers(panel, x, limits, label, **style)
        return
    panel.fill_between(x, limits[0], limits[2], color=style["color"], alpha=0.2, linewidth=0)
    panel.plot(x, limits[1], label=label, **style)


def whiskers(panel: Axes, x: ArrayLike, limits: Array, label: str = "", **style: Any) -> None:
    """A point with a bar from `limits[0]` to `limits[2]`."""
    style = {"color": COLOURS[0], "marker": "o", "ms": 4, **style, "linestyle": ""}
    panel.errorbar(x, limits[1], np.abs(limits[[0, 2]] - limits[1]), label=label, **style)


def wrapped(text: object, width: int = 36) -> str:
    """Users' text on at most three lines."""
    return literal(textwrap.fill(str(text), width, max_lines=3, placeholder="…"))


def shortened(text: object, width: int) -> str:
    """Users' text on one line. Its middle goes, since names in a series differ at their ends."""
    line = " ".join(str(text).split())
    if len(line) > width:
        line = f"{line[: width // 3]}…{line[width // 3 - width + 1 :]}"
    return literal(line)


def heading(panel: Axes, text: object, width: int = 36) -> None:
    # A given height spares Matplotlib a slow search for one.
    panel.set_title(wrapped(text, width), fontsize=10, y=1)


def whole_ticks(panel: Axes, label: str, values: Array | Sequence[int], most: int = 5) -> None:
    """An x axis of years or ages."""
    panel.set(xlabel=label, xlim=(min(values) - 0.6, max(values) + 0.6))
    panel.xaxis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5]))
    panel.xaxis.set_major_formatter("{x:.0f}")


def named_ticks(axis: Axis, names: Sequence[object], room: int) -> None:
    """Name as many positions as fit in `room` characters (for a y axis, lines)."""
    texts = [textwrap.fill(str(name), 22, max_lines=2, placeholder="…") for name in names]
    across = axis is axis.axes.xaxis
    longest = max(len(line) for text in texts for line in text.splitlines() or [""])
    size = longest + 2 if across else 1 + any("\n" in text for text in texts)
    step = math.ceil(len(texts) * size / room)
    slant: Style = {}
    if across and step > 1 and len(texts) <= 12 and not texts[0][:1].isdigit():
        # Unlike years, names that are left out cannot be guessed.
        step, slant = 1, {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    labels = [literal(text) for text in texts[::step]]
    axis.set_ticks(range(0, len(texts), step), labels, fontsize=SMALL, **slant)


def label_edges(axes: Sequence[Axes], same_y: bool) -> None:
    """Of panels with the same labels, leave those at the left of each row and under each column.

    Text takes most of the time to draw a figure, and the panels gain its room. Each keeps the
    numbers of its x axis, because a grid may be taller than a screen.
    """
    places = [(s.rowspan.start, s.colspan.start) for p in axes if (s := p.get_subplotspec())]
    for panel, (row, column) in zip(axes, places, strict=True):
        if (row + 1, column) in places:
            panel.set_xlabel("")
        if (row, column - 1) in places:
            panel.set_ylabel("")
            panel.tick_params(labelleft=not same_y)


def root_scale(axis: Axis, top: float) -> None:
    """A square-root scale for counts, on which small and large ones can both be read."""
    top = max(top, 1) * 1.15
    functions = (lambda y: np.sign(y) * np.sqrt(np.abs(y)), lambda y: y * np.abs(y))
    name = "x" if axis is axis.axes.xaxis else "y"
    getattr(axis.axes, f"set_{name}scale")("function", functions=functions)
    ticks = {round(float(f"{top * share**2:.1g}")) for share in (0, 0.25, 0.55, 0.85)}
    axis.set_ticks(sorted(tick for tick in ticks if tick <= top))
    axis.set_major_formatter(PLAIN)
    axis.set_minor_locator(NullLocator())
    axis.axes.set(**{f"{name}lim": (-0.002 * top, top)})


def legend(figure: Figure, columns: int = 3) -> None:
    """One legend below all panels, with each label once."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries = {**dict(zip(labels, handles, strict=True)), **entries}
    if entries:
        key = figure.legend(entries.values(), entries.keys(), ncols=columns, **BELOW)
        tallest = 1 + max(label.count("\n") for label in entries)
        lines = math.ceil(len(entries) / columns) * tallest
        figure.set_figheight(figure.get_figheight() + 0.19 * (lines - 1))  # or it squashes panels
        for line in key.get_lines():
            line.set_linewidth(max(line.get_linewidth(), 1.5))


def entry(text: object) -> str:
    """Users' text as a legend's label. Matplotlib would drop one that starts with "_"."""
    return (" " if str(text).startswith("_") else "") + wrapped(text, 30)
