"""The figure of exploitation in each lake, or other group of the releases."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fishmort.core import Fit
from fishmort.core.figures import require
from fishmort.core.rates import fish_rates
from fishmort.drawing.marks import heading, interval, legend, named_ticks
from fishmort.drawing.style import COLOURS, GREY, literal, panels
from fishmort.errors import NothingToDrawError
from fishmort.modelling import Array, thinned
from fishmort.modelling.population import Fish
from fishmort.posterior import Posterior
from fishmort.posterior.by_group import mean_over_years
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.model import TagReturn

_DRAWS = 1000
_MOST_NAMED, _MOST_PANELS = 40, 6
_POOLED, _UNPOOLED = "median and 95% interval", "its own first-year returns alone"
_COMMON = "all together, with 95% interval"


def by_group(fit: Fit, by: str | Sequence[str] | None = None) -> Figure:
    """Exploitation in each group, such as each lake, beside its unpooled estimate and the mean.

    A cross is what the group's own returns in their first year at liberty would say alone. The
    model draws a group with few tags from there towards the line, which is for all the fish
    released. Where exploitation changes, the years with tags at large are averaged.

    Parameters
    ----------
    fit : Fit
        A tag-return fit whose rates go by a release group.
    by : str or sequence of str, optional
        The release groups. By default they are the model's `results_by`, or else those that have
        random effects.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example lakes`:

    >>> fit = fm.read_model("lakes/model.toml").fit(seed=1)
    >>> figure = fm.plots.by_group(fit)
    """
    definition, posterior = require(fit, TagReturn)
    design, population = definition.design, fish_rates(posterior).population
    random = [name for _, groups in design.effects.random for name in groups.columns]
    by = by or design.structure.results_by or [x for x in random if x in population.releases]
    if not by:
        raise NothingToDrawError('There are no groups to show. Set results_by, or give by="lake".')
    fish = population.choose(by)
    table = pd.DataFrame(fish.labels)
    names = sorted(table, key=lambda name: -table[name].nunique())
    if len(names) > 1 and table.groupby(names[1:]).ngroups <= _MOST_PANELS:
        along, apart = names[:1], names[1:]
    else:
        along, apart = list(table), []
    limits, whole = _exploitation(posterior, fish), population.choose(apart)
    common = _exploitation(posterior, whole)
    unpooled = np.minimum(limits[1] * _first_year_ratio(posterior, design, table), 1)

    rows = [np.flatnonzero((table[apart] == pd.Series(own)).all(axis=1)) for own in whole.labels]
    most = max(map(len, rows))
    height = 1 + 0.22 * most if most <= _MOST_NAMED else 4.2
    title = f"Exploitation by {' and '.join(table)}"
    size = (6.4 if len(rows) == 1 else 4.2, max(height, 2.4))
    figure, axes = panels(len(rows), title=title, caveat=fit.caveat, size=size, sharex=True)
    for k, (panel, own) in enumerate(zip(axes, rows, strict=True)):
        own = own[np.argsort(limits[1, own])]
        _draw(panel, limits[:, own], unpooled[own], common[:, k])
        if most <= _MOST_NAMED:
            named_ticks(panel.yaxis, table[along].astype(str).agg(", ".join, axis=1).iloc[own], 99)
        else:
            panel.set_ylabel(literal(f"Rank of each {' and '.join(along)}"))
        heading(panel, ", ".join(f"{name} {level}" for name, level in whole.labels[k].items()))
    axes[0].set_xlim(0, min(1.02, axes[0].get_xlim()[1]))
    legend(figure, 2 if len(rows) == 1 else 3)
    return figure


def _draw(panel: Axes, limits: Array, unpooled: Array, common: Array) -> None:
    place, is_crowded = np.arange(len(unpooled)), len(unpooled) > _MOST_NAMED
    panel.axvspan(common[0], common[2], color=GREY, alpha=0.2, linewidth=0)
    panel.axvline(common[1], color=GREY, linewidth=1, label=_COMMON)
    width, alpha = (0.7, 0.45) if is_crowded else (1.6, 1)
    panel.hlines(place, limits[0], limits[2], COLOURS[0], linewidth=width, alpha=alpha)
    panel.plot(limits[1], place, "o", color=COLOURS[0], ms=2 if is_crowded else 4.5, label=_POOLED)
    size, edge = (3, 0.7) if is_crowded else (6, 1.3)
    label = "" if np.isnan(unpooled).all() else _UNPOOLED
    panel.plot(
        unpooled, place, "x", color=COLOURS[1], ms=size, mew=edge, label=label, clip_on=False
    )
    panel.margins(y=max(0.05, 0.5 / len(place)))  # two or three groups would lie on the edges
    panel.set_xlabel("Share of the fish that are kept in a year")
    panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _exploitation(posterior: Posterior, fish: Fish) -> Array:
    """The interval and median of each group."""
    (result,) = (x for x in fish_rates(posterior).results(fish) if x.quantity == "exploitation")
    draws = posterior.definition.evaluator.values(result.value, thinned(posterior.points, _DRAWS))
    usable = ~np.broadcast_to(result.uninformed, tuple(map(len, result.axes)))
    return interval(mean_over_years(draws, usable, len(fish.labels))[None])


def _first_year_ratio(posterior: Posterior, design: Design, groups: pd.DataFrame) -> Array:
    """Each group's returns in their first year at liberty, over those that the fit expects.

    The expected returns are in step with the fitted exploitation, so this ratio undoes the pooling.
    """
    releases = fish_rates(posterior).population.releases
    if design.data.releases.empty or not set(groups) <= set(design.data.groups):
        return np.full(len(groups), np.nan)
    cohort, step, column = np.nonzero(posterior.layout.primary.used)
    steps = design.liberty.shape[1]
    is_first = (step < steps) & (design.liberty[cohort, np.minimum(step, steps - 1)] == 1)
    is_first &= ~np.isin(column, design.positions(design.fleets_with("releases_fish")))
    cells = posterior.predictive_test().residuals[["observed", "expected"]][is_first]
    labels = releases[list(groups)].iloc[cohort[is_first]].set_axis(cells.index)
    totals = cells.join(labels).groupby(list(groups), as_index=False).sum()
    totals = groups.merge(totals, how="left", on=list(groups)).astype({"observed": float})
    return np.asarray(totals["observed"] / totals["expected"], dtype=float)
