"""A tabulated prior as text, which is how model files and saved fits hold it."""

import re

import numpy as np

from fishmort.errors import InputError
from fishmort.priors.distributions import Prior
from fishmort.priors.tables import DEGREE, TABULATED, Line, Numbers, Table

_FORM = re.compile(
    rf"{TABULATED}\(of=\w+, range=\[([^]]+)\], middle=\[([^]]+)\], "
    r"edges=\[([^]]+)\], heights=\[([^]]+)\]\)"
)


def table_text(name: str, table: Table) -> str:
    line = table.line
    lists = {
        "range": [line.lower, line.upper],
        "middle": [line.centre, line.scale],
        "edges": table.edges.tolist(),
        "heights": table.heights.tolist(),
    }
    written = (f"{key}=[{' '.join(map(repr, numbers))}]" for key, numbers in lists.items())
    return f"{TABULATED}(of={name}, {', '.join(written)})"


def read_table(text: str) -> Prior:
    text = " ".join(text.split())
    parts = _FORM.fullmatch(text)
    try:
        lists = [np.array(part.split(), dtype=float) for part in parts.groups()] if parts else []
        ends, middle, edges, heights = lists
        (lower, upper), (centre, scale) = ends.tolist(), middle.tolist()
        table = _checked(Line(lower, upper, centre, scale), edges, heights)
    except (ValueError, ArithmeticError):
        raise InputError(
            f"{text:.40}... is damaged. Copy the whole of its text again, or give the PyMC or "
            "PreliZ distribution that it was made from."
        ) from None
    return Prior(TABULATED, table.arguments, lower, upper, text)


def _checked(line: Line, edges: Numbers, heights: Numbers) -> Table:
    is_ordered = line.lower < line.upper and line.scale > 0 and (np.diff(edges) > 0).all()
    if not is_ordered or len(edges) < 2 or len(heights) != (len(edges) - 1) * DEGREE + 1:
        raise ValueError("the lists do not fit together")
    with np.errstate(all="ignore"):
        table = Table(line, edges, heights)
        is_proper = table.rise > 0 and table.fall > 0 and abs(table.mass - 1) < 0.01
    if not (is_proper and np.isfinite(table.arguments).all()):
        raise ValueError("the density does not add up to 1")
    return table
