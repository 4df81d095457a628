"""The figure of what became of the fish with transmitters."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishmort.core import Fit
from fishmort.core.figures import require
from fishmort.drawing.marks import heading, legend, named_ticks
from fishmort.drawing.style import panels
from fishmort.drawing.totals import draw_totals, simulated_totals
from fishmort.errors import NothingToDrawError
from fishmort.modelling import Array, Observation, thinned
from fishmort.posterior.groupings import cell_labels
from fishmort.tagreturn.model import TagReturn

_DRAWS = 500
_TITLES = {"died": "natural deaths", "unknown": "deaths of unknown cause"}


class _Panel(NamedTuple):
    title: str
    across: str
    times: list[str]
    observed: Array
    simulated: Array


def transmitters(fit: Fit) -> Figure:
    """What became of the fish with transmitters, against what the model predicts.

    About 95% of the counts should be in their bars. A search's prediction starts from the fish
    that had been found alive before it.

    Parameters
    ----------
    fit : Fit
        Of a tag-return model with known fates or telemetry.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example known-fates`:

    >>> fit = fm.read_model("known-fates/model.toml").fit(seed=1)
    >>> figure = fm.plots.transmitters(fit)
    """
    every = list(_panels(fit))
    if not every:
        raise NothingToDrawError("This model has no fish with transmitters.")
    caveat = require(fit, TagReturn)[1].caveat
    figure, axes = panels(
        len(every), title="Fish with transmitters", caveat=caveat, columns=1, size=(7.2, 2.1)
    )
    for axis, (title, across, times, observed, simulated) in zip(axes, every, strict=True):
        top = draw_totals(axis, np.arange(len(times)), observed, simulated)
        named_ticks(axis.xaxis, times, 70)
        axis.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axis.set(xlabel=across, ylabel="Fish", ylim=(-0.05 * top, 1.1 * max(top, 1)))
        heading(axis, title)
    legend(figure)
    return figure


def _panels(fit: Fit) -> Iterator[_Panel]:
    definition, posterior = require(fit, TagReturn)
    points, seed = thinned(posterior.points, _DRAWS), posterior.settings.seed
    for name, source in (("known_fates", "Known fates"), ("telemetry", "Searches")):
        if (observation := definition.layout.observations.get(name)) is None:
            continue
        across, when, ends = _labels(observation)
        time, times = pd.factorize(when)
        end, outcomes = pd.factorize(ends)
        group = end * len(times) + time
        size = len(outcomes) * len(times)
        (simulated,) = simulated_totals(definition, observation, points, [group], seed)
        simulated = np.pad(simulated, ((0, 0), (0, size - simulated.shape[1])))
        observed = np.bincount(group, observation.observed, size)
        for at, outcome in enumerate(outcomes):
            own = slice(at * len(times), (at + 1) * len(times))
            if simulated[:, own].any() or observed[own].any():
                title = f"{source}: {_TITLES.get(outcome, outcome)}"
                yield _Panel(title, across, list(times), observed[own], simulated[:, own])


def _labels(observation: Observation) -> tuple[str, Array, Array]:
    """What the times are, and each cell's time and outcome."""

    def labels(column: str) -> Array:
        return cell_labels(observation, column, numeric=False).astype(str).astype(object)

    if observation.name == "telemetry":
        return "Search", labels("search"), labels("outcome")
    if "period" in observation.axes[0].columns:
        return "Year and period", labels("year") + "-" + labels("period"), labels("fate")
    return "Year", labels("year"), labels("fate")
