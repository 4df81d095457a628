"""The lines along a sweep's grids, and the values on them at which the advice turns."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fishmort.modelling import Array
from fishmort.posterior import listed
from fishmort.studies.judgements import JUDGEMENTS, judgement, probability_in_words

LEVELS = [0.5, *(least for least, _ in JUDGEMENTS if least)]

_COLUMNS = {"key": str, "p_above": float, "value": float, "lower": float, "upper": float}
_COLUMNS |= {"grid": str, "given": str, "set_apart": bool}
_MOST_CERTAIN = 0.9995  # that a few thousand draws can show
_MOST_SENTENCES = 8

Value = float | str


class Point(NamedTuple):
    """A scenario's place in a grid. It has several values if the grid is crossed."""

    grid: str
    values: dict[str, Value]


class Line(NamedTuple):
    """The scenarios of a grid that differ only in the number given to `key`, in rising order."""

    grid: str
    key: str
    given: str  # the values of the other keys of a crossed grid
    values: dict[str, float]  # by scenario


def point_in_words(values: Mapping[str, Value]) -> str:
    return ", ".join(f"{key}={value_in_words(value)}" for key, value in values.items())


def value_in_words(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def grid_lines(points: Mapping[str, Point]) -> list[Line]:
    """`points` are by scenario. A line has two numbers or more."""
    found: dict[tuple[str, str, str], dict[str, float]] = {}
    for scenario, (grid, values) in points.items():
        for key, value in values.items():
            if not isinstance(value, str):
                given = point_in_words({k: x for k, x in values.items() if k != key})
                found.setdefault((grid, key, given), {})[scenario] = value
    return [
        Line(*place, dict(sorted(values.items(), key=lambda item: item[1])))
        for place, values in found.items()
        if len(values) > 1
    ]


def tipping_points(lines: list[Line], advised: pd.DataFrame) -> pd.DataFrame:
    """`advised` has the scenarios that are on the lines, by name."""
    rows = [row for line in lines for row in _crossings(line, advised.loc[list(line.values)])]
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _crossings(line: Line, rows: pd.DataFrame) -> Iterator[tuple[object, ...]]:
    """Between neighbours, the probability's normal score is straight in the value's logarithm."""
    values, scores = np.array([*line.values.values()]), _normal_scores(rows)
    for ends in map(list, pairwise(range(len(values)))):
        low, high = values[ends]
        p, (first, second) = rows["p_above"].to_numpy()[ends], scores[ends]
        for level in sorted(LEVELS, reverse=bool(p[0] > p[1])):
            if (p[0] >= level) != (p[1] >= level):
                share = (ndtri(level) - first) / (second - first)
                value = low * (high / low) ** share if low > 0 else low + (high - low) * share
                is_apart = rows["set_apart"].iloc[ends].any()
                yield line.key, level, value, low, high, line.grid, line.given, is_apart


def _normal_scores(rows: pd.DataFrame) -> Array:
    """Where no draw lies beyond 1, the ratio's interval tells how far from 1 it is."""
    p, limit = rows["p_above"].to_numpy(), ndtri(_MOST_CERTAIN)
    with np.errstate(all="ignore"):
        lower, median, upper = np.log(rows[["F_ratio_lower", "F_ratio", "F_ratio_upper"]].values.T)
        reach = np.abs(ndtri(0.975) * median / np.where(p > 0.5, median - lower, upper - median))
    beyond = np.where(np.isfinite(reach), np.maximum(reach, limit), limit)
    return np.asarray(np.clip(ndtri(p), -beyond, beyond))


def tipping_lines(lines: list[Line], advised: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """A sentence for each key of each grid."""
    axes: dict[tuple[str, str], list[Line]] = {}
    for line in lines:
        axes.setdefault((line.grid, line.key), []).append(line)
    sentences = []
    for (grid, key), own in axes.items():
        values = {name: value for line in own for name, value in line.values.items()}
        subject = f"Along {key} from {min(values.values()):g} to {max(values.values()):g}"
        if sum(other == key for _, other in axes) > 1:
            subject += f" in {grid}"
        turns = table[(table["grid"] == grid) & (table["key"] == key)]
        if len(turns):
            sentences.append(f"{subject}, {_turns(turns, len(own))}")
            continue
        p = advised["p_above"][list(values)]
        ends = " to ".join(dict.fromkeys(map(probability_in_words, (p.min(), p.max()))))
        words = {judgement(x) for x in p}
        state = f": F was {words.pop()} throughout" if len(words) == 1 else ""
        sentences.append(
            f"{subject}, the verdict does not turn within the grid{state} (probability {ends})."
        )
    if len(sentences) > _MOST_SENTENCES:
        sentences[_MOST_SENTENCES:] = ["The table of tipping points has the other grids."]
    return sentences


def _turns(turns: pd.DataFrame, lines: int) -> str:
    parts = []
    for level, every in turns.groupby("p_above", sort=lines > 1):
        rows = every if every["set_apart"].all() else every[~every["set_apart"]]
        ends = dict.fromkeys(f"{x:.3g}" for x in (rows["value"].min(), rows["value"].max()))
        parts.append(f"{level:g} at {' to '.join(ends)}{'*' if rows['set_apart'].any() else ''}")
    text = f"the probability that F was too high passes {listed(parts)}"
    if lines > 1:
        text += f", in {turns['given'].nunique()} of the {lines} settings of the grid's other keys"
    apart = " (* Next to a scenario that is set apart.)" if "*" in text else ""
    return f"{text}.{apart}"
