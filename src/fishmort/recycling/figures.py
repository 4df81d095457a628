"""Figures of recycling fits, and of the simulation studies that go with them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishmort.core import Fit
from fishmort.core.figures import require
from fishmort.drawing.marks import band, entry, heading, legend, root_scale, whiskers, whole_ticks
from fishmort.drawing.style import COLOURS, GREY, OBSERVED, panels, series_style
from fishmort.errors import InputError, NothingToDrawError
from fishmort.modelling import Array, thinned
from fishmort.recycling.estimators import fractions
from fishmort.recycling.model import Recycling

_RATE = "Recycling rate (captures per fish caught)"
_AVAILABLE = "Available fraction (share of fish)"
_SIMULATED = "simulated data; bands hold 95% of seasons"
_DRAWS = 1000
_MOST_SHOWN = 60


def recycling_rate(fit: Fit) -> Figure:
    """The posterior of the recycling rate, and how it depends on the available fraction.

    Parameters
    ----------
    fit : Fit
        A recycling fit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example mille-lacs`:

    >>> fit = fm.read_model("mille-lacs/model.toml").fit(seed=1)
    >>> figure = fm.plots.recycling_rate(fit)
    """
    _, posterior = require(fit, Recycling)
    rate, available = (posterior[x].values.ravel() for x in ("recycling_rate", "available"))
    count = 2 if np.ptp(available) else 1
    title = "The recycling rate"
    size = (4.2, 3.4) if count == 2 else None
    figure, axes = panels(count, title=title, caveat=fit.caveat, size=size)
    least, lower, median, upper, most = np.quantile(rate, [0.001, 0.025, 0.5, 0.975, 0.999])
    scale = "log" if most > 10 * least else "linear"  # a vague p gives a very long tail
    spacing = np.geomspace if scale == "log" else np.linspace
    bins = spacing(0.99 * least, 1.01 * most, 41).tolist()
    axes[0].hist(rate, bins, weights=np.full(len(rate), 100 / len(rate)), color=COLOURS[0])
    axes[0].axvspan(lower, upper, color=GREY, alpha=0.15, lw=0, zorder=0, label="95% interval")
    axes[0].axvline(median, color="black", lw=1, label=f"median, {median:.3g}")
    axes[0].set(xlabel=_RATE, ylabel="Posterior draws (%)", xscale=scale)
    if count == 2:
        points = thinned(np.column_stack([available, rate]), _DRAWS)
        axes[1].plot(*points.T, ".", color=COLOURS[0], ms=4, alpha=0.4, label="posterior draws")
        axes[1].set(xlabel=_AVAILABLE, ylabel=_RATE.replace(" (", "\n("), yscale=scale)
    legend(figure)
    return figure


def times_caught(fit: Fit) -> Figure:
    """The share of the whole population caught never, once, twice and so on.

    Parameters
    ----------
    fit : Fit
        A recycling fit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example mille-lacs`:

    >>> fit = fm.read_model("mille-lacs/model.toml").fit(seed=1)
    >>> figure = fm.plots.times_caught(fit)
    """
    definition, posterior = require(fit, Recycling)
    names = ("Q", "available", "hooking_mortality")
    q, p, d = thinned(np.column_stack([posterior[x].values.ravel() for x in names]), _DRAWS).T
    shares = 100 * fractions(
        q, available=p, hooking_mortality=d, selectivity=definition.selectivity, most=_MOST_SHOWN
    )
    enough = np.flatnonzero(shares.mean(axis=0).cumsum() > 99.5)
    last = max(3, enough[0]) if len(enough) else _MOST_SHOWN
    times, limits = np.arange(last + 1), np.quantile(shares, [0.025, 0.5, 0.975], axis=0)
    title = "Captures of each fish in the season"
    figure, (panel,) = panels(title=title, caveat=fit.caveat)
    panel.bar(times, limits[1, times], color=COLOURS[0], alpha=0.6)
    whiskers(panel, times, limits[:, times], "median and 95% interval", color="black", ms=3)
    whole_ticks(panel, "Times caught", times, most=12)
    panel.set_ylabel("Share of the population (%)")
    legend(figure)
    return figure


def times_reported(fit: Fit) -> Figure:
    """Tagged fish reported once, twice and so on, against what the fit predicts.

    Parameters
    ----------
    fit : Fit
        A recycling fit with tags.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example mille-lacs`:

    >>> fit = fm.read_model("mille-lacs/model.toml").fit(seed=1)
    >>> figure = fm.plots.times_reported(fit)
    """
    batches = require(fit, Recycling)[0].data.tags
    if not any(tags.reported or tags.reported_more is None for tags in batches.values()):
        raise NothingToDrawError(
            "This model has no counts of reports to draw. Give them under [data]."
        )
    cells = fit.fitted().query("times_reported > 0")
    groups = cells.groupby("tags", sort=False)
    title = "Reports of each tagged fish"
    size = (4.2, 3.4) if len(groups) > 1 else None
    figure, axes = panels(len(groups), title=title, caveat=fit.caveat, size=size)
    for panel, (name, rows) in zip(axes, groups, strict=True):
        occupied = np.flatnonzero(rows["observed"] + rows["upper"])
        rows = rows.iloc[: occupied.max(initial=1) + 2]
        times, tags = rows["times_reported"].to_numpy(dtype=int), batches[str(name)]
        limits = rows[["lower", "expected", "upper"]].to_numpy(dtype=float).T
        limits[1] = np.clip(limits[1], limits[0], limits[2])
        whiskers(panel, times + 0.1, limits, "expected, with 95% predictive interval", marker="s")
        panel.plot(times - 0.1, rows["observed"], label="observed", **{**OBSERVED, "ms": 5})
        root_scale(panel.yaxis, max(rows["observed"].max(), limits.max()))
        whole_ticks(panel, "Times reported", times, most=10)
        panel.set_ylabel("Fish (square-root scale)")
        heading(panel, f"{tags.tagged:,} {name} tags, {tags.never:,} never reported", 50)
    legend(figure)
    return figure


def recycling_study(table: pd.DataFrame) -> Figure:
    """The results of a study of simulated seasons.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `reporting_study`, `availability_study` or `hooking_study`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> table = fm.recycling.hooking_study(2.0, tagged=500, selectivity="equal", seasons=50, seed=1)
    >>> figure = fm.plots.recycling_study(table)
    """
    for column, draw in (("estimator", _reporting), ("method", _recovery), ("ignoring", _hooking)):
        if column in table:
            figure = draw(table)
            legend(figure)
            return figure
    raise InputError("Give the table from reporting_study, availability_study or hooking_study.")


def _reporting(table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(title="Estimators against the reporting rate", caveat=_SIMULATED)
    for index, (name, rows) in enumerate(table.groupby("estimator", sort=False)):
        _seasons(panel, rows, "reporting", str(name), index)
    panel.set(xlabel="Reporting rate (probability)", ylabel=_RATE.replace(" (", "\n("))
    return figure


def _recovery(table: pd.DataFrame) -> Figure:
    groups = table.groupby(["tagged", "method"], sort=False)
    title = "Recovery of the available fraction p"
    figure, axes = panels(
        len(groups), title=title, caveat=_SIMULATED, columns=2, size=(4.2, 3.4), sharey=True
    )
    for panel, (_, cases) in zip(axes, groups, strict=True):
        for index, (truth, rows) in enumerate(cases.groupby("available")):
            _seasons(panel, rows, "return_rate", f"true p = {truth:g}", index)
            panel.axhline(rows["available"].iloc[0], color=GREY, lw=0.7, zorder=0)
        heading(panel, f"{cases['method'].iloc[0]}, {cases['tagged'].iloc[0]:,} tags")
        panel.set(xlabel="Reporting rate times Q (reports per tag)", ylabel="Estimate of p")
        panel.set_ylim(0, 1.4)
    return figure


def _hooking(table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(title="The effect of hooking mortality", caveat=_SIMULATED)
    for index, (name, rows) in enumerate(table.groupby("selectivity", sort=False)):
        _seasons(panel, rows, "hooking_mortality", entry(name), index)
    panel.set(xlabel="Hooking mortality (probability per capture)")
    panel.set(ylabel=_RATE.replace(" (", "\n("))
    return figure


def _seasons(panel: Axes, rows: pd.DataFrame, x: str, label: str, index: int) -> None:
    rows = rows.sort_values(x)
    limits: Array = rows[["lower", "median", "upper"]].to_numpy().T
    band(panel, rows[x].to_numpy(), limits, label, **series_style(index))
