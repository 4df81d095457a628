"""Figures of the Cormack-Jolly-Seber, Brownie and Petersen models."""

from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from fishmort.classic.abundance import Petersen
from fishmort.classic.brownie import Brownie
from fishmort.classic.cjs import CJS
from fishmort.classic.estimators import Estimate, Samples, chapman
from fishmort.classic.probability import Probability
from fishmort.classic.several_samples import schnabel
from fishmort.core import Fit
from fishmort.core.figures import require
from fishmort.drawing.marks import interval, legend
from fishmort.drawing.style import BELOW, COLOURS, GREY, Style, literal, panels, series_style
from fishmort.posterior import Posterior


def survival_rates(fit: Fit) -> Figure:
    """Survival, and capture or recovery, by year. Years that cannot be estimated are marked.

    Parameters
    ----------
    fit : Fit
        A CJS or Brownie fit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example cjs`:

    >>> fit = fm.read_model("cjs/model.toml").fit(seed=1)
    >>> figure = fm.plots.survival_rates(fit)
    """
    definition, posterior = require(fit, CJS, Brownie)
    title = definition.title or f"Survival and {definition.detection}"
    figure, axes = panels(2, title=title, caveat=fit.caveat, size=(4.4, 3.4))
    for panel, rate in zip(axes, definition.rates, strict=True):
        _rate(panel, posterior, rate, grouped=any(other.group for other in definition.rates))
    axes[0].set_xlabel("Year in which the interval starts")
    axes[0].set_ylim(0, 1.02)
    legend(figure, 4)
    return figure


def abundance(fit: Fit) -> Figure:
    """The posterior of the population size, beside Chapman's or Schnabel's estimate.

    With `groups`, it shows the median and the 95% interval of each population.

    Parameters
    ----------
    fit : Fit
        A fit of `PetersenModel`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example petersen`:

    >>> fit = fm.read_model("petersen/model.toml").fit(seed=1)
    >>> figure = fm.plots.abundance(fit)
    """
    definition, posterior = require(fit, Petersen)
    if definition.series._labels:
        return _abundance_by_group(fit, definition, posterior)
    samples, draws = definition.data, posterior["abundance"].values.ravel()
    figure, (panel,) = panels(title=fit.model.title or "Population size", caveat=fit.caveat)
    low, high = np.quantile(draws, [0.0005, 0.9995])
    wide = high > 20 * low
    edges = (np.geomspace if wide else np.linspace)(low, high, 50)
    weights = np.full(len(draws), 1 / len(draws))
    heights = panel.hist(draws, edges.tolist(), weights=weights, color=COLOURS[0], alpha=0.35)[0]
    top = float(np.max(heights))
    if any(definition.series.recaptured):
        if isinstance(samples, Samples):
            name, classic = "Chapman's estimate, exact", chapman(**vars(samples))
        else:
            name, classic = "Schnabel's estimate,", cast(Estimate, schnabel(samples._columns))
        exact = classic.lower, classic.estimate, classic.upper
        intervals: Style = {
            "posterior median, 95% interval": np.quantile(draws, [0.025, 0.5, 0.975]),
            f"{name} 95% interval": exact,
        }
        for index, (label, (lower, centre, upper)) in enumerate(intervals.items()):
            style: Style = series_style(index)
            y = [top * (1.2 - 0.1 * index)] * 3
            panel.plot([lower, centre, upper], y, **style, markevery=[1], label=label)
        figure.legend(ncols=2, **BELOW)
    else:
        panel.set_title("No recaptures: above its lower end, this is only the prior", fontsize=9)
    if wide:
        panel.set_xscale("log")
        panel.xaxis.set_major_locator(LogLocator(numticks=6))
        panel.xaxis.set_minor_formatter(NullFormatter())
    if high < 1e8:
        panel.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    panel.set(xlabel="Abundance (fish)", ylabel="Share of posterior draws")
    return figure


def _abundance_by_group(fit: Fit, definition: Petersen, posterior: Posterior) -> Figure:
    figure, (panel,) = panels(title=fit.model.title or "Population size", caveat=fit.caveat)
    names, samples, draws = zip(*definition._each_population(posterior), strict=True)
    figure.set_figheight(max(figure.get_figheight(), 1.5 + 0.25 * len(names)))
    ends = np.quantile(draws, [0.025, 0.5, 0.975], axis=1)
    estimated = np.array([any(own.recaptured) for own in samples])
    rows = np.flatnonzero(estimated)
    lower, median, upper = ends[:, rows]
    errors = [median - lower, upper - median]
    panel.errorbar(
        median, rows, xerr=errors, fmt="o", color=COLOURS[0], label="median, 95% interval"
    )
    labels = [
        literal(n) + " (no recaptures)" * (not x) for n, x in zip(names, estimated, strict=True)
    ]
    panel.set_yticks(range(len(names)), labels)
    panel.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    panel.set(xlabel="Abundance (fish)", xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    figure.legend(**BELOW)
    return figure


def _rate(panel: Axes, posterior: Posterior, rate: Probability, grouped: bool) -> None:
    years, shape = np.array(rate.years), (len(rate.years), len(rate.levels))
    ends = interval(posterior[rate.name])
    ends = np.broadcast_to(ends.reshape(3, -1, shape[1]), (3, *shape))
    known = posterior.layout.variables[rate.name].summarised.reshape(-1, shape[1])
    known = np.broadcast_to(known, shape)
    for place, level in enumerate(rate.levels):
        lower, median, upper = np.where(known[:, place], ends[:, :, place], np.nan)
        style: Style = series_style(place)
        label = "median, 95% interval" if level is None else literal(level)
        if level is None and grouped:
            style["color"], label = "black", "all groups"
        x = years + 0.5 * (place - (shape[1] - 1) / 2) / shape[1]
        if rate.by == "constant":
            span = [years[0] - 0.4, years[-1] + 0.4]
            style["marker"] = ""
            panel.plot(span, median[[0, 0]], **style, label=label)
            panel.fill_between(span, lower[0], upper[0], color=style["color"], alpha=0.2, lw=0)
        else:
            panel.errorbar(x, median, [median - lower, upper - median], **style, ms=4, label=label)
        if (lost := x[~known[:, place]]).size:
            at_foot: Style = {
                "transform": panel.get_xaxis_transform(),
                "label": "cannot be estimated",
            }
            panel.plot(lost, np.full(len(lost), 0.04), "x", color=GREY, **at_foot)
    quantity = posterior.quantities[rate.name]
    panel.set(xlabel="Year", ylabel=f"{quantity.label.capitalize()} ({quantity.unit})")
    panel.set_xlim(years[0] - 0.6, years[-1] + 0.6)
    panel.set_ylim(0, min(1.02, 1.1 * panel.get_ylim()[1]) if known.any() else 1)
    panel.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
