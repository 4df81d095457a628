"""Whether two models describe the same observations, so that their likelihoods compare."""

from typing import Any

import numpy as np

from fishmort.modelling import Counts, Definition, element_labels, element_name


def difference(one: Definition, other: Definition) -> str:
    """How the primary observations differ, or "" if they do not.

    A cell that one model holds impossible, and the other sees as empty, is no difference.
    """
    a, b = one.layout.primary, other.layout.primary
    if _later_counts(one) != _later_counts(other):
        return (
            "they differ in what they count after a fish's first report. Later reports count only "
            "with tag_left_on, and the tags present only if tags can be lost"
        )
    if type(a) is not type(b) or len(a.axes[0]) != len(b.axes[0]):
        return "they hold different cohorts or measurements"
    if not (isinstance(a, Counts) and isinstance(b, Counts)):
        return "" if np.array_equal(a.observed, b.observed) else "their measurements differ"
    if not np.array_equal(a.totals, b.totals):
        return "their cohorts differ in size"
    if [set(axis.columns) for axis in a.axes] != [set(axis.columns) for axis in b.axes]:
        # Kinds label their cells differently, so only the counts can be set side by side.
        same = np.array_equal(a.unit, b.unit) and np.array_equal(a.observed, b.observed)
        return "" if same else "their counts differ"
    if _extents(a) != _extents(b):
        return "they cover different years or classes"
    first, second = _cells(a), _cells(b)
    for cell in {**first, **second}:
        x, y = first.get(cell), second.get(cell)
        if x != y and not (None in (x, y) and {x, y} <= {None, 0, "not observed"}):
            return (
                f"{element_name(a.name, dict(cell[1]))} is {x or 0} in one, {y or 0} in the other"
            )
    return ""


def _later_counts(definition: Definition) -> dict[str, int]:
    layout = definition.layout
    return {name: layout.observations[name].observed.sum() for name in list(layout.scored)[1:]}


def _extents(counts: Counts) -> dict[str, set[float]]:
    columns = (item for axis in counts.axes for item in axis.columns.items())
    return {name: {x for x in values if isinstance(x, int | float)} for name, values in columns}


def _cells(counts: Counts) -> dict[tuple[int, Any], int | str]:
    labels, width = element_labels(counts.axes), counts.table.shape[1]
    used, table = counts.used.ravel(), counts.table.ravel()
    return {
        (at // width, tuple(labels[at].items())): int(table[at]) if used[at] else "not observed"
        for at in np.flatnonzero(counts.used | counts.unobserved).tolist()
    }
