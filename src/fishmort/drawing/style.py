"""The look that all figures share."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import Bbox

from fishmort.drawing.showing import ShownFigure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
LINES = ("-", "--", "-.", ":")
GREY = "#767676"

Style = dict[str, Any]
SMALL = 9
BELOW: Style = {"loc": "outside lower center", "frameon": False, "fontsize": SMALL}
OBSERVED: Style = {"color": "black", "marker": "o", "ms": 3, "ls": "", "zorder": 3}
PLAIN = FuncFormatter(
    lambda x, _: f"{x:,.0f}" if 1e4 <= abs(x) < 1e9 else f"{x:g}".replace("e-0", "e-")
)


def series_style(index: int) -> dict[str, str]:
    """Colour, marker and line for one series, so that colour never stands alone."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": LINES[index % len(LINES)],
    }


def literal(text: object) -> str:
    """Users' text, kept from Matplotlib's mathematics parser."""
    return str(text).replace("$", r"\$")


class _Panel(Axes):
    """Axes whose text is measured once for a layout, and not on both of its passes."""

    _measured: tuple[list[list[float]], Bbox, Bbox] | None = None

    def get_tightbbox(self, *args: Any, for_layout_only: bool = False, **options: Any) -> Any:
        if not for_layout_only:
            return super().get_tightbbox(*args, **options)
        frame, ticks = self.bbox.frozen(), [list(self.get_xticks()), list(self.get_yticks())]
        measured, self._measured = self._measured, None
        # The same text sticks out as far, unless the panel has shrunk under it.
        if measured and measured[0] == ticks and min(np.divide(frame.size, measured[1].size)) > 0.8:
            return Bbox(frame.get_points() + measured[2].get_points() - measured[1].get_points())
        box = super().get_tightbbox(*args, for_layout_only=True, **options)
        if box and not measured:
            self._measured = ticks, frame, box
        return box


def panels(
    count: int = 1,
    *,
    title: str,
    caveat: str = "",
    columns: int = 3,
    size: tuple[float, float] | None = None,
    sharex: bool = False,
    sharey: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `size` inches. `caveat` is a fit's `caveat`."""
    columns = max(1, min(columns, count))
    rows = math.ceil(count / columns)
    width, height = size or ((6.4, 3.8) if count == 1 else (3.3, 2.5))
    inches = max(6.4, width * columns), height * rows + 0.6
    figure = ShownFigure(figsize=inches, layout="constrained")
    figure.suptitle(literal(f"{title}\n({caveat})" if caveat else title), fontsize=11)
    axes: list[Axes] = []
    for index in range(count):
        first = axes[0] if axes else None
        panel = figure.add_subplot(
            rows,
            columns,
            index + 1,
            axes_class=_Panel,
            sharex=first if sharex else None,
            sharey=first if sharey else None,
        )
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[:].set_in_layout(False)  # they lie within the ticks, and are slow to measure
        axes.append(panel)
    return figure, axes
