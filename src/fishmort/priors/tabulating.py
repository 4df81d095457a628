"""Making a table of any continuous distribution, from its log density and a few draws."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishmort.errors import InputError
from fishmort.priors.families import NUMPY_MATHS
from fishmort.priors.tables import DEGREE, NODES, Line, Numbers, Table, polynomial

LogDensity = Callable[[Numbers], Numbers]

_DEPTH = 30  # the table reaches down to where the log density is this far below its peak
_GOAL = 1e-7  # for the error in the log density, near the peak
_MOST_PIECES = 48
_MOST_MISPLACED = 1e-3  # of the probability
_CHECKED = np.linspace(-1, 1, 8 * DEGREE + 1)[1::2]


class _Piece(NamedTuple):
    error: float  # weighted, so that the far tails count for less
    misplaced: float
    start: float
    end: float
    heights: Numbers


def tabulate(log_density: LogDensity, draws: Numbers) -> Table:
    """The draws only show where to look."""
    with np.errstate(all="ignore"):
        draws = np.sort(draws[np.isfinite(log_density(draws))])
        if len(draws) < 20 or (np.diff(draws) == 0).mean() > 0.1:
            raise InputError("it is not continuous, or its parameters are not valid. Check them.")
        low, centre, high = np.quantile(draws, [0.25, 0.5, 0.75])
        scale = high - low
        lower, upper = _end(log_density, draws[0], -scale), _end(log_density, draws[-1], scale)
        line = Line(lower, upper, float(f"{centre:.6g}"), float(f"{scale:.2g}"))

        def on_line(image: Numbers) -> Numbers:
            x = line.value(image)
            return np.asarray(log_density(x) - line.image(NUMPY_MATHS, x)[1])

        pieces = _refined(on_line, *_first_edges(on_line, line, draws))
        edges = np.array([pieces[0].start, *(piece.end for piece in pieces)])
        heights = np.concatenate([pieces[0].heights[:1], *(p.heights[1:] for p in pieces)])
        table = Table(line, edges, heights.round(8))
        if not sum(piece.misplaced for piece in pieces) < _MOST_MISPLACED:
            raise InputError("its density is too jagged to follow. Give a smoother one.")
        if not (table.rise > 0 and table.fall > 0 and abs(table.mass - 1) < _MOST_MISPLACED):
            raise InputError(
                "its density does not add up to 1 over one unbroken range. Give a proper "
                "distribution with no gap, and with no probability on single values."
            )
    return table


def _end(log_density: LogDensity, inside: float, step: float) -> float:
    """Where the density ceases, going outwards from a point."""
    points = inside + step * np.append(0, np.geomspace(1e-3, 1e100, 400))
    for _ in range(20):
        finite = np.isfinite(log_density(points))
        if finite.all():
            return math.copysign(math.inf, step)
        first_out = int(finite.argmin())
        inside, outside = points[first_out - 1], points[first_out]
        points = np.linspace(inside, outside, 100)
    return 0.0 if abs(outside) < 1e-25 * abs(step) else float(f"{outside:.14g}")


def _first_edges(on_line: LogDensity, line: Line, draws: Numbers) -> tuple[Numbers, float]:
    """Edges that span all that matters of the density, and its peak."""
    # Nearer to an end than this, rounding would blur the distance from it.
    near = [
        end + inwards * max(1e-9 * abs(end), 1e-100) if math.isfinite(end) else -inwards * 1e100
        for end, inwards in ((line.lower, 1), (line.upper, -1))
    ]
    least, most = line.image(NUMPY_MATHS, np.array(near))[0]
    images = np.clip(line.image(NUMPY_MATHS, draws)[0], least, most)
    middle, outwards = np.median(images), np.geomspace(1e-3 * np.ptp(images), 500, 2000)
    grid = np.unique(np.clip([*images, *(middle - outwards), *(middle + outwards)], least, most))
    heights = on_line(grid)
    peak = float(heights[np.isfinite(heights)].max())
    start, end = grid[heights > peak - _DEPTH][[0, -1]]
    inner = np.quantile(images, [0.05, 0.5, 0.95])
    return np.unique([float(f"{edge:.8g}") for edge in (start, *inner, end)]), peak


def _refined(on_line: LogDensity, edges: Numbers, peak: float) -> list[_Piece]:
    """Halve the worst piece until all are good, or there are too many."""

    def fitted(start: float, end: float) -> _Piece:
        values = on_line(start + (end - start) * (np.append(NODES, _CHECKED) + 1) / 2)
        if not np.isfinite(values).all():
            raise InputError(
                "its density is zero somewhere inside its range, and the sampler cannot cross a "
                "gap. Give one that is above zero throughout."
            )
        heights, true = np.split(values, [len(NODES)])
        ours = polynomial(heights, _CHECKED)
        error = np.abs(ours - true) * np.exp((np.maximum(ours, true) - peak) / 2)
        misplaced = (end - start) * np.abs(np.exp(ours) - np.exp(true)).mean()
        share = min(1.0, 100 * (end - start) * math.exp(peak))  # so that a jump is not chased far
        return _Piece(error.max() * share, misplaced, start, end, heights)

    pieces = list(map(fitted, edges[:-1], edges[1:]))
    while len(pieces) < _MOST_PIECES:
        at = int(np.argmax([piece.error for piece in pieces]))
        worst = pieces[at]
        middle = float(f"{(worst.start + worst.end) / 2:.10g}")
        if worst.error < _GOAL or not worst.start < middle < worst.end:
            break
        pieces[at : at + 1] = fitted(worst.start, middle), fitted(middle, worst.end)
    return pieces
