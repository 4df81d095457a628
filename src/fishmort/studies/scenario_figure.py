"""The advice, or one estimate, in every scenario of a sweep: as rows, curves and maps."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from fishmort.drawing.marks import legend, named_ticks, shortened, whiskers, wrapped
from fishmort.drawing.style import COLOURS, GREY, PLAIN, SMALL, Style, literal, panels
from fishmort.errors import NothingToDrawError
from fishmort.modelling import Array
from fishmort.studies.figures import SET_APART, sweep_caveat, sweep_rows, with_unit
from fishmort.studies.judgements import JUDGEMENTS, judgement
from fishmort.studies.scenarios import BASE
from fishmort.studies.sweeps import Sweep
from fishmort.studies.tipping import Line, Point, grid_lines, value_in_words

_ROWS_IN_A_COLUMN, _MOST_ROWS, _MOST_CURVES, _MOST_MAPS = 30, 120, 12, 4
_ANY_RATIO = "F over its reference point"
_WIDTH = 8.6  # inches
_ALLOWED: Style = {"color": COLOURS[0], "marker": "o", "ms": 4}
_APART: Style = {"color": GREY, "marker": "x", "ms": 5}
_ONE: Style = {"color": COLOURS[1], "ls": "--", "lw": 1.2, "label": "F at the reference point"}
_BASE_MEDIAN: Style = {"color": "black", "ls": ":", "lw": 0.9, "label": "median of the base"}
_SHADES = ("#E08048", "#F6C9A8", "#F4F4F4", "#B9D9EC", "#62A6D0")  # of the judgements
_MEDIANS = LinearSegmentedColormap.from_list("medians", ["#F4F9FC", _SHADES[-1]])


class _Shown(NamedTuple):
    rows: pd.DataFrame  # a row of the table for each scenario, by its name
    label: str
    is_ratio: bool


class _Block(NamedTuple):
    inches: float
    draw: Callable[[SubFigure], None]


def scenarios(sweep: Sweep, parameter: str | None = None) -> Figure:
    """The advice, or one estimate, in each scenario: its median and its 95% interval.

    A grid is drawn as a curve, and a crossed grid as a map. Scenarios that the data reject are grey
    or hatched. Where F is set against its reference point, p is the probability that it was above.

    Parameters
    ----------
    sweep : Sweep
        The result of `sweep`, `stock.sweep` or `studies.read_sweep`.
    parameter : str, optional
        One row, such as "M" or "F_ratio[2005]". By default it is the one that the advice rests on,
        or with no stock the main estimate that a scenario moves most.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> scenarios = {"grid": {"grid": {"capture.mean": [0.3, 0.5, 0.7]}}}
    >>> figure = fm.plots.scenarios(fm.sweep(model, scenarios, seed=1), "capture")
    """
    shown = _chosen(sweep, parameter)
    points = {name: point for name, point in sweep._points.items() if name in shown.rows.index}
    curves = [line for line in grid_lines(points) if not line.given][:_MOST_CURVES]
    crossed: dict[str, dict[str, Point]] = {}
    for name, point in sweep._points.items():
        if len(point.values) > 1:
            crossed.setdefault(point.grid, {})[name] = point
    maps = [own for own in crossed.values() if own.keys() & points.keys()][:_MOST_MAPS]
    in_grids = [*chain(*maps), *chain(*(line.values for line in curves))]
    single = shown.rows.drop(in_grids, errors="ignore")

    blocks = [_rows_block(shown, single)] if len(single) else []
    if curves:
        turns = sweep.tipping_points[: None if parameter is None else 0]
        blocks.append(
            _Block(2.7 * math.ceil(len(curves) / 3), partial(_curves, shown, curves, turns))
        )
    blocks += [_map_block(shown, own) for own in maps]
    title = f"{shown.label}, in each scenario"
    if shown.label == _ANY_RATIO and (subject := sweep._advice.get(BASE, {}).get("subject")):
        title += f". The base has {subject}"
    figure, _ = panels(0, title=title, caveat=sweep_caveat(sweep))
    heights = [block.inches for block in blocks]
    width = _WIDTH + 2.6 * (min(len(single), _MOST_ROWS) > _ROWS_IN_A_COLUMN)
    figure.set_size_inches(width, sum(heights) + 0.9)
    parts = figure.subfigures(len(blocks), squeeze=False, height_ratios=heights)
    for block, part in zip(blocks, parts.ravel(), strict=True):
        block.draw(part)
    legend(figure, columns=4)
    return figure


def _chosen(sweep: Sweep, parameter: str | None) -> _Shown:
    rows = sweep_rows(sweep, finite="median")
    advised = {name: own for name, own in sweep._advice.items() if own.get("row")}
    if parameter is None and advised:
        judged = rows["scenario"].map({name: own["row"] for name, own in advised.items()})
        rows, subjects = rows[rows["name"] == judged], {own["subject"] for own in advised.values()}
        label = subjects.pop() if len(subjects) == 1 else _ANY_RATIO
    else:
        name = _most_moved(rows, sweep._headline) if parameter is None else sweep._row(parameter)
        rows, label = rows[rows["name"] == name], name
    if rows.empty:
        raise NothingToDrawError(f"No scenario that converged has an estimate of {label}.")
    is_ratio = "p_above" in rows and bool(rows["p_above"].notna().any())
    if label in set(rows["name"]):
        label = f"{label}: {with_unit(sweep._quantities, rows['parameter'].iloc[0])}"
    rows = rows[rows["p_above"].notna()] if is_ratio else rows
    return _Shown(rows.drop_duplicates("scenario").set_index("scenario"), label, is_ratio)


def _most_moved(rows: pd.DataFrame, headline: list[str]) -> str:
    """Among the main estimates, if there are any; and by a scenario that the data allow."""
    order = rows.assign(
        is_main=rows["parameter"].isin(headline),
        moved=rows["shift"].abs().mask(rows["set_apart"], 0).fillna(-1),
    )
    return str(order.sort_values(["is_main", "moved"], ascending=False)["name"].iloc[0])


def _rows_block(shown: _Shown, rows: pd.DataFrame) -> _Block:
    note = ""
    if len(rows) > _MOST_ROWS:
        note = f"The {_MOST_ROWS} of these {len(rows)} that lie furthest from the base"
        distance = rows["shift"].abs().mask(rows.index == BASE, np.inf).fillna(0)
        rows = rows[rows.index.isin(distance.nlargest(_MOST_ROWS).index)]
    rows = rows.sort_values("set_apart", kind="stable")
    count = 1 + (len(rows) > _ROWS_IN_A_COLUMN)
    height = math.ceil(len(rows) / count)

    def draw(part: SubFigure) -> None:
        axes = part.subplots(1, count, sharex=True, squeeze=False, gridspec_kw={"wspace": 0.1})
        for at, panel in enumerate(axes.ravel()):
            _column(panel, shown, rows.iloc[at * height :][:height], 44 if count == 1 else 30)
            panel.set_ylim(height - 0.4, -0.6)
            _value_axis(panel.xaxis, shown, rows)
        part.suptitle(note, fontsize=SMALL)

    return _Block(0.95 + height * (0.26 if height < 15 else 0.19), draw)


def _column(panel: Axes, shown: _Shown, rows: pd.DataFrame, room: int) -> None:
    limits = _limits(rows)
    for at, (name, row) in enumerate(rows.iterrows()):
        style = _APART if row["set_apart"] else _ALLOWED
        style = style | {"color": "black"} if name == BASE else style
        panel.plot(limits[[0, 2], at], [at, at], color=style["color"], lw=1.4)
        panel.plot(row["median"], at, label=SET_APART * row["set_apart"], ls="", **style)
    panel.set_yticks(range(len(rows)), [shortened(x, room) for x in rows.index], fontsize=SMALL)
    for text, is_apart in zip(panel.get_yticklabels(), rows["set_apart"], strict=True):
        text.set_color(GREY if is_apart else "black")
    _guides(panel, shown, panel.axvline)
    panel.set_xlabel(wrapped(shown.label, 60), fontsize=SMALL)
    if shown.is_ratio:
        right = panel.secondary_yaxis("right")
        right.set_ticks(range(len(rows)), list(map(_probability, rows["p_above"])))
        right.tick_params(labelsize=SMALL, length=0)
        right.spines["right"].set_visible(False)


def _curves(shown: _Shown, lines: list[Line], turns: pd.DataFrame, part: SubFigure) -> None:
    across = min(len(lines), 3)
    axes = part.subplots(math.ceil(len(lines) / 3), across, sharey=True, squeeze=False).ravel()
    for panel in axes[len(lines) :]:
        panel.remove()
    for panel, line in zip(axes, lines, strict=False):
        rows, x = shown.rows.loc[list(line.values)], np.array([*line.values.values()])
        limits, apart = _limits(rows), rows["set_apart"].to_numpy()
        for mask, style in ((np.ones_like(apart), _APART), (~apart, _ALLOWED)):
            colour = style["color"]
            panel.fill_between(x, limits[0], limits[2], mask, color="white", lw=0)
            panel.fill_between(x, limits[0], limits[2], mask, color=colour, alpha=0.2, lw=0)
            panel.plot(x, np.where(mask, limits[1], np.nan), color=colour, lw=1.2)
        for mask, style, label in ((apart, _APART, SET_APART), (~apart, _ALLOWED, "")):
            if mask.any():
                marks = style | ({"lw": 0.6} if len(x) <= 30 else {"lw": 0, "ms": 2})
                whiskers(panel, x[mask], limits[:, mask], label, **marks)
        _guides(panel, shown, panel.axhline)
        _scale(panel.xaxis, x, is_log=0 < 8 * x.min() <= x.max())
        _mark_turns(panel, turns[(turns["grid"] == line.grid) & (turns["key"] == line.key)])
        panel.set_xlabel(wrapped(line.key), fontsize=SMALL)
        panel.set_title(shortened(line.grid, 30), fontsize=10, loc="left")
    in_curves = shown.rows.loc[[name for line in lines for name in line.values]]
    _value_axis(axes[0].yaxis, shown, in_curves)
    for panel in axes[::across]:
        panel.set_ylabel(wrapped(shown.label, 30), fontsize=SMALL)


def _mark_turns(panel: Axes, turns: pd.DataFrame) -> None:
    for turn in turns.drop_duplicates("p_above").itertuples():
        panel.axvline(turn.value, color=GREY, lw=0.6, zorder=1.5)
        place: Style = {"transform": panel.get_xaxis_transform(), "ha": "right", "va": "top"}
        panel.text(turn.value, 1, f"p = {turn.p_above:g}", rotation=90, fontsize=7, **place)


def _map_block(shown: _Shown, points: Mapping[str, Point]) -> _Block:
    """The grid's first key runs across, and its others down."""
    grid, (key, *others) = next(iter(points.values()))
    by_number = sorted(
        points.items(), key=lambda x: [0 if isinstance(v, str) else v for v in x[1].values.values()]
    )
    places = {
        name: (
            value_in_words(x.values[key]),
            ", ".join(value_in_words(x.values[k]) for k in others),
        )
        for name, x in by_number
    }
    across, up = (list(dict.fromkeys(side)) for side in zip(*places.values(), strict=True))
    rows = shown.rows[shown.rows.index.isin(list(points))]
    scale = Normalize(rows["median"].min(), rows["median"].max())
    inches = min(0.42 * len(up), 9)

    def draw(part: SubFigure) -> None:
        panel = part.subplots()
        lines = 3 if len(across) <= 5 else 2 if len(across) <= 12 else int(len(across) <= 20)
        for name, row in rows.iterrows():
            x, y = across.index(places[name][0]), up.index(places[name][1])
            _cell(panel, row, (x, y), shown.is_ratio, scale, lines * (len(up) <= 25))
        panel.set(xlim=(-0.5, len(across) - 0.5), ylim=(-0.5, len(up) - 0.5))
        named_ticks(panel.xaxis, across, 100)
        named_ticks(panel.yaxis, up, 50)
        panel.set_xlabel(literal(key), fontsize=SMALL)
        panel.set_ylabel(wrapped(", ".join(others), 30), fontsize=SMALL)
        panel.set_title(shortened(grid, 60), fontsize=10, loc="left")
        for (_, words), shade in zip(JUDGEMENTS, _SHADES, strict=True) if shown.is_ratio else ():
            panel.fill([], [], facecolor=shade, edgecolor=GREY, lw=0.5, label=words)
        if not shown.is_ratio:
            part.colorbar(ScalarMappable(scale, _MEDIANS), ax=panel, label="median", pad=0.01)

    return _Block(1.0 + inches, draw)


def _cell(
    panel: Axes, row: pd.Series, at: tuple[int, int], is_ratio: bool, scale: Normalize, detail: int
) -> None:
    """`detail` is how many of the median, the interval and p there is room for."""
    shades = dict(zip((words for _, words in JUDGEMENTS), _SHADES, strict=True))
    colour = shades[judgement(row["p_above"])] if is_ratio else _MEDIANS(scale(row["median"]))
    look: Style = {"facecolor": colour, "edgecolor": "white"}
    if row["set_apart"]:
        look = {"facecolor": "white", "edgecolor": "#BBBBBB", "hatch": "////", "label": SET_APART}
    panel.add_patch(Rectangle((at[0] - 0.5, at[1] - 0.5), 1, 1, **look))
    text = _number(row["median"]) if detail else ""
    if detail > 2 and is_ratio:
        text += f" ({_probability(row['p_above'])})"
    if detail > 1:
        text += f"\n{_number(row['lower'])} to {_number(row['upper'])}"
    panel.text(*at, text, ha="center", va="center", fontsize=SMALL - (0 if detail > 2 else 2))


def _guides(panel: Axes, shown: _Shown, line: Callable[..., object]) -> None:
    panel.spines[["top", "right"]].set_visible(False)
    if shown.is_ratio:
        line(1, **_ONE)
    if BASE in shown.rows.index:
        line(shown.rows["median"][BASE], **_BASE_MEDIAN)


def _value_axis(axis: Axis, shown: _Shown, rows: pd.DataFrame) -> None:
    """A ratio goes on a log scale, unless its reference point may not exist."""
    values = np.append(_limits(rows), [1.0] * shown.is_ratio)
    _scale(axis, values, is_log=shown.is_ratio and values.min() > 0)


def _scale(axis: Axis, values: Array, is_log: bool) -> None:
    if is_log:
        axis.axes.set(**{"xscale" if axis is axis.axes.xaxis else "yscale": "log"})
        axis.set_minor_locator(NullLocator())
    span = values.max() / values.min() if is_log else 0
    steps = (1,) if span > 3000 else (1, 3) if span > 100 else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps) if span > 5 else MaxNLocator(5, steps=[1, 2, 5]))
    axis.set_major_formatter(PLAIN)
    axis.set_tick_params(labelsize=SMALL)


def _limits(rows: pd.DataFrame) -> Array:
    """An interval with no upper end is drawn as far as any reaches."""
    limits = rows[["lower", "median", "upper"]].to_numpy(float).T
    return np.asarray(np.minimum(limits, limits[np.isfinite(limits)].max()))


def _probability(p: float) -> str:
    return "p > 0.99" if p > 0.99 else "p < 0.01" if p < 0.01 else f"p = {p:.2f}"


def _number(x: float) -> str:
    return f"{x:,.0f}" if abs(x) >= 10 else f"{x:#.2g}"
