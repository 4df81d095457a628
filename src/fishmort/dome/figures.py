"""Figures of tag returns by age or length, as observed and as a dome model expects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishmort.core import Fit
from fishmort.core.figures import require
from fishmort.dome.binned import BinnedReturns
from fishmort.dome.model import Dome
from fishmort.drawing.style import BELOW, COLOURS, GREY, literal, panels
from fishmort.modelling import thinned
from fishmort.posterior import Posterior

_AXES = {
    "proportion": "Proportion of tags returned",
    "mean_time": "Mean time to return (years)",
    "F": "Implied F (per year)",
    "emigration": "Emigration given M (per year)",
}
_MODELS = {"flat": "flat selectivity", "gear": "a gear effect", "emigration": "emigration"}
_DRAWS = 500


def return_statistics(table: pd.DataFrame, *, caveat: str = "") -> Figure:
    """The proportion returned and the mean time to return in each class, with their intervals.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `dome.return_statistics`.
    caveat : str
        A line to go under the title.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example dome`:

    >>> table = fm.dome.return_statistics("dome/tags.csv", end="2020-12-31")
    >>> figure = fm.plots.return_statistics(table, caveat="Simulated data")
    """
    by, shown = str(table.columns[0]), [name for name in _AXES if name in table]
    title = f"Tag returns by {by.replace('_', ' ')}, with confidence intervals"
    figure, axes = panels(len(shown), title=title, caveat=caveat, columns=2, size=(4.2, 3.1))
    x = np.arange(len(table))
    for panel, name in zip(axes, shown, strict=True):
        panel.vlines(x, table[f"{name}_lower"], table[f"{name}_upper"], color=COLOURS[0])
        panel.plot(x, table[name], "o", color=COLOURS[0])
        _label_classes(panel, by, table[by].tolist(), name)
    return figure


def returns_by_class(fit: Fit) -> Figure:
    """The proportion returned and the mean time to return, against the model's predictions.

    Parameters
    ----------
    fit : Fit
        A fit of `DomeModel`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example dome`:

    >>> fit = fm.read_model("dome/model.toml").fit(seed=1)
    >>> figure = fm.plots.returns_by_class(fit)
    """
    definition, posterior = require(fit, Dome)
    data = definition.data
    figure, axes = panels(2, title=_title(definition), caveat=fit.caveat, size=(4.2, 3.4))
    released, x = np.bincount(data._place, data._released), np.arange(len(data.labels))
    middles = data._edges[:-1] + data.interval / 2
    series = []
    for cells in _by_class(posterior, data):
        dated = cells[..., : len(middles)]
        with np.errstate(invalid="ignore"):
            series.append([cells.sum(-1) / released, dated @ middles / dated.sum(-1)])
    for panel, name, observed, predicted in zip(axes, _AXES, *series, strict=False):
        lower, median, upper = pd.DataFrame(predicted).quantile([0.025, 0.5, 0.975]).to_numpy()
        label = "model: median, 95% predictive interval"
        panel.bar(x, upper - lower, 0.5, lower, color=COLOURS[0], alpha=0.25, label=label)
        panel.hlines(median, x - 0.25, x + 0.25, color=COLOURS[0])
        panel.plot(x, observed[0], "o", color="black", label="observed")
        panel.use_sticky_edges = False
        _label_classes(panel, data.by, data.labels, name)
    figure.legend(*axes[0].get_legend_handles_labels(), ncols=2, **BELOW)
    return figure


def time_to_return(fit: Fit) -> Figure:
    """Each class's returns by time at liberty, against the model's predictions.

    Parameters
    ----------
    fit : Fit
        A fit of `DomeModel`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example dome`:

    >>> fit = fm.read_model("dome/model.toml").fit(seed=1)
    >>> figure = fm.plots.time_to_return(fit)
    """
    definition, posterior = require(fit, Dome)
    data = definition.data
    count = len(data.labels)
    layout: dict[str, Any] = {"columns": 2 if count == 4 else 3, "sharex": True}
    figure, axes = panels(count, title=_title(definition), caveat=fit.caveat, **layout)
    observed, predicted = _by_class(posterior, data)
    for place, panel in enumerate(axes):
        reach = int(data._followed[data._place == place].max())
        edges = data._edges[: reach + 1]
        lower, upper = np.quantile(predicted[:, place, :reach], [0.025, 0.975], axis=0)
        band: dict[str, Any] = {"color": COLOURS[0], "label": "model: 95% predictive interval"}
        panel.stairs(upper, edges, baseline=lower, fill=True, alpha=0.25, **band)
        middles, points = edges[:-1] + data.interval / 2, observed[0, place, :reach]
        panel.plot(middles, points, "o", ms=3, color="black", label="observed", clip_on=False)
        panel.set_title(literal(f"{data.by.replace('_', ' ')} {data.labels[place]}"), fontsize=10)
        panel.set(xlabel="Time at liberty (years)", ylabel="Returns (tags)", ylim=(0, None))
    figure.legend(*axes[0].get_legend_handles_labels(), ncols=2, **BELOW)
    return figure


def _title(definition: Dome) -> str:
    return f"Tag returns against a model of {_MODELS[definition.structure.effect]}"


def _by_class(posterior: Posterior, data: BinnedReturns) -> tuple[np.ndarray, np.ndarray]:
    """The observed and the replicated returns, by draw, class and cell."""
    evaluator, counts = posterior.definition.evaluator, posterior.layout.primary
    rng = np.random.default_rng(posterior.settings.seed)
    member = (data._place == np.arange(len(data.labels))[:, None]).astype(float)

    def summed(cells: np.ndarray) -> np.ndarray:
        return np.asarray(member @ np.nan_to_num(counts.dense(cells)))

    points = thinned(posterior.points, _DRAWS)
    replicates = evaluator.over_draws(
        counts.name, points, lambda p: summed(counts.simulate(p, rng))
    )
    return summed(counts.observed[None]), replicates


def _label_classes(panel: Axes, by: str, labels: Sequence[str], name: str) -> None:
    crowded = sum(len(label) + 2 for label in labels) > 42
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if crowded else {}
    panel.set_xticks(range(len(labels)), list(map(literal, labels)), **slant)
    panel.set_xlabel(
        literal(f"{by.replace('_', ' ').capitalize()} at release")
        + (" (years)" if by == "age" else "")
    )
    panel.set(ylabel=_AXES[name], xlim=(-0.6, len(labels) - 0.4))
    if name == "emigration":
        panel.axhline(0, color=GREY, linestyle=":")
    else:
        panel.set_ylim(0, 1.08 * panel.get_ylim()[1])
