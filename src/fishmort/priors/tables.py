"""A distribution of no known family, held as a table of its log density.

The table is of the variable's image on the real line, where tails are nearly straight. Between
each pair of `edges` the log density is the polynomial through its `heights` at Chebyshev's points,
and beyond the outer edges it is a straight line. Saved fits hold tables, so their meaning is fixed.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from fishmort.priors.families import NUMPY_MATHS, absolute

TABULATED = "Tabulated"
DEGREE = 10
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE)).T
_CELLS = 32  # in each piece, for integrating
_ABSCISSAE, _WEIGHTS = legendre.leggauss(6)

Numbers = NDArray[np.float64]


@dataclass(frozen=True)
class Line:
    """A map from a range to the real line: a log, a logit or, with no ends, an inverse sinh."""

    lower: float
    upper: float
    centre: float
    scale: float

    def image(self, maths: Any, x: Any) -> tuple[Any, Any]:
        """The image of x, and the log of the map's slope."""
        if math.isinf(self.lower) and math.isinf(self.upper):
            z = (x - self.centre) / self.scale
            root = (1 + z * z) ** 0.5
            image = (1 - 2 * maths.less(z, 0)) * maths.log(absolute(maths, z) + root)
            return image, -maths.log(self.scale * root)
        above = 0.0 if math.isinf(self.lower) else maths.log(x - self.lower)
        below = 0.0 if math.isinf(self.upper) else maths.log(self.upper - x)
        width = self.upper - self.lower
        return above - below, (0.0 if math.isinf(width) else math.log(width)) - above - below

    def value(self, image: Numbers) -> Numbers:
        if math.isinf(self.lower) and math.isinf(self.upper):
            return self.centre + self.scale * np.sinh(image)
        if math.isinf(self.upper):
            return self.lower + np.exp(image)
        if math.isinf(self.lower):
            return self.upper - np.exp(-image)
        inwards = (self.upper - self.lower) / (1 + np.exp(np.abs(image)))
        return np.where(image < 0, self.lower + inwards, self.upper - inwards)


def polynomial(heights: Numbers, t: Numbers) -> Numbers:
    """One piece's log density, at places from -1 to 1."""
    return np.asarray(chebyshev.chebval(t, heights @ _TO_COEFFICIENTS))


class Table:
    def __init__(self, line: Line, edges: Numbers, heights: Numbers) -> None:
        self.line, self.edges, self.heights = line, edges, heights
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        by_piece = np.lib.stride_tricks.sliding_window_view(heights, DEGREE + 1)[::DEGREE]
        run = NODES[1] - NODES[0]
        self.rise = (heights[1] - heights[0]) / (run * halves[0])  # of the lower tail
        self.fall = (heights[-2] - heights[-1]) / (run * halves[-1])
        # A row for each piece and tail: its middle, its stretch, and Chebyshev coefficients.
        self._rows = np.zeros((len(edges) + 1, DEGREE + 3))
        self._rows[1:-1] = np.column_stack([middles, 1 / halves, by_piece @ _TO_COEFFICIENTS])
        self._rows[0, :4] = edges[0], 1, heights[0], self.rise
        self._rows[-1, :4] = edges[-1], 1, heights[-1], -self.fall

    @property
    def arguments(self) -> tuple[float, ...]:
        return (self.line.centre, self.line.scale, *self.edges.tolist(), *self.heights.tolist())

    @property
    def mass(self) -> float:
        return float(self._cells[1][-1] + math.exp(self.heights[-1]) / self.fall)

    def log_kernel(self, maths: Any, x: Any) -> Any:
        image, log_slope = self.line.image(maths, x)
        before = maths.less(image[..., None], np.concatenate([[-np.inf], self.edges, [np.inf]]))
        row = (before[..., 1:] - before[..., :-1]) @ self._rows
        return _series(row, image) + log_slope

    def cdf(self, x: Numbers) -> Numbers:
        image, (cuts, below) = self.line.image(NUMPY_MATHS, x)[0], self._cells
        cell = np.clip(np.searchsorted(cuts, image) - 1, 0, len(cuts) - 2)
        inside = below[cell] + self._integral(cuts[cell], np.clip(image, cuts[0], cuts[-1]))
        low = below[0] * np.exp(self.rise * (image - cuts[0]))
        high = self.mass - (self.mass - below[-1]) * np.exp(self.fall * (cuts[-1] - image))
        return np.select([image < cuts[0], image > cuts[-1]], [low, high], inside) / self.mass

    def quantile(self, q: Numbers) -> Numbers:
        wanted, (cuts, below) = q * self.mass, self._cells
        cell = np.clip(np.searchsorted(below, wanted) - 1, 0, len(cuts) - 2)
        image = np.interp(wanted, below, cuts)
        for _ in range(6):  # Newton's steps, each kept within the cell
            miss = below[cell] + self._integral(cuts[cell], image) - wanted
            image = np.clip(image - miss / self._density(image), cuts[cell], cuts[cell + 1])
        low = cuts[0] + np.log(wanted / below[0]) / self.rise
        high = cuts[-1] - (np.log((1 - q) * self.mass * self.fall) - self.heights[-1]) / self.fall
        return self.line.value(np.select([low < cuts[0], high > cuts[-1]], [low, high], image))

    @cached_property
    def _cells(self) -> tuple[Numbers, Numbers]:
        """Points that cut each piece into cells, and the mass below each point."""
        places = np.arange((len(self.edges) - 1) * _CELLS + 1) / _CELLS
        cuts = np.interp(places, np.arange(len(self.edges)), self.edges)
        tail = math.exp(self.heights[0]) / self.rise
        return cuts, np.cumsum(np.append(tail, self._integral(cuts[:-1], cuts[1:])))

    def _density(self, image: Numbers) -> Numbers:
        return np.asarray(np.exp(_series(self._rows[np.searchsorted(self.edges, image)], image)))

    def _integral(self, start: Numbers, end: Numbers) -> Numbers:
        half = (end - start) / 2
        pairs = zip(_ABSCISSAE, _WEIGHTS, strict=True)
        return half * sum(weight * self._density(start + half * (1 + t)) for t, weight in pairs)


def _series(row: Any, image: Any) -> Any:
    """Clenshaw's recurrence."""
    t = (image - row[..., 0]) * row[..., 1]
    twice, last, before_last = 2 * t, 0.0, 0.0
    for column in range(DEGREE + 2, 2, -1):
        last, before_last = row[..., column] + twice * last - before_last, last
    return row[..., 2] + t * last - before_last


@lru_cache(maxsize=256)
def table_of(lower: float, upper: float, arguments: tuple[float, ...]) -> Table:
    """The table whose `arguments` those are."""
    centre, scale, *numbers = arguments
    n_edges = (len(numbers) - 2) // (DEGREE + 1) + 1
    edges, heights = np.split(np.array(numbers), [n_edges])
    return Table(Line(lower, upper, centre, scale), edges, heights)
