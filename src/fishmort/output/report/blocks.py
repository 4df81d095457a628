"""The tables and pictures that the templates lay out. Their text is plain: templates escape it."""

from __future__ import annotations

import base64
import inspect
import io
import math
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imsave
from numpy.typing import NDArray

from fishmort.core.figures import Drawn

MOST_ROWS = 600
_DPI = 130


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    note: str = ""

    @classmethod
    def of(cls, title: str, frame: pd.DataFrame, note: str = "", numeric: Any = ()) -> Table:
        """`numeric` names any columns of text that should be set like numbers."""
        if len(frame) > MOST_ROWS:
            note += f" Only the first {MOST_ROWS} of {len(frame):,} rows are shown."
        columns = [values for _, values in frame.head(MOST_ROWS).items()]
        return cls(
            title,
            [str(name) for name in frame.columns],
            [list(row) for row in zip(*(map(_cell, c.tolist()) for c in columns), strict=True)],
            [column.dtype.kind in "iuf" or column.name in numeric for column in columns],
            note.strip(),
        )


@dataclass(frozen=True)
class Picture:
    encoding: Future[bytes] | None  # None if the figure failed, and then the caption says why
    title: str
    caption: str
    inches: float

    @classmethod
    def of(cls, drawn: Drawn) -> Picture:
        """The caption is the drawing function's description, less any paragraph about code."""
        if isinstance(figure := drawn.figure, str):
            return cls(None, drawn.drawing.stem, figure, 0)
        figure.set_dpi(_DPI)
        for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
            if not axis.get_label_text():  # or Matplotlib measures every tick to place it
                axis.set_label_coords(0.5, 0.5)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()  # savefig would lay the figure out twice
        beside = ThreadPoolExecutor(1)  # so that the next figure is drawn meanwhile
        encoding = beside.submit(_as_png, np.asarray(canvas.buffer_rgba()))
        beside.shutdown(wait=False)
        description, _, _ = (inspect.getdoc(drawn.function) or "").partition("\n\nParameters\n")
        paragraphs = description.split("\n\n")
        caption = " ".join(" ".join(p for p in paragraphs if "`" not in p).split())
        title = " ".join(figure.get_suptitle().replace(r"\$", "$").split())
        return cls(encoding, title, caption, figure.get_figwidth())

    @property
    def png(self) -> bytes:
        return self.encoding.result() if self.encoding else b""

    @property
    def address(self) -> str:
        return data_address("image/png", self.png)


def _as_png(pixels: NDArray[np.uint8]) -> bytes:
    buffer = io.BytesIO()
    imsave(buffer, pixels, format="png", origin="upper", dpi=_DPI)
    return buffer.getvalue()


def data_address(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def rounded(x: float, sd: float = 0.0) -> str:
    """Three significant figures, or more where `sd` is too small to show in three."""
    if x == math.inf:
        return "infinite"
    if pd.isna(x) or x == 0 or not math.isfinite(x):
        return "" if pd.isna(x) else f"{x:g}"
    size = math.floor(math.log10(abs(x)))
    figures = 3
    if 0 < sd < math.inf:
        figures = int(np.clip(size - math.floor(math.log10(sd)) + 1, 3, 7))
    if not -4 <= size < 12:
        return f"{x:.{figures - 1}e}".replace("e-0", "e-")
    return f"{x:,.{max(0, figures - 1 - size)}f}"


def decimals(values: pd.Series, places: int) -> list[str]:
    return ["" if pd.isna(x) else f"{x:z,.{places}f}" for x in values]


def estimates(rows: pd.DataFrame) -> dict[str, list[str]]:
    """The median and interval of each row of a summary."""
    numbers = rows[["median", "lower", "upper", "sd"]].to_numpy(float)
    return {
        "Median": [rounded(median, sd) for median, _, _, sd in numbers],
        "95% interval": [
            "fixed" if sd == 0 else f"{rounded(low, sd)} to {rounded(high, sd)}"
            for _, low, high, sd in numbers
        ],
    }


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if pd.isna(value) is True:
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)
