"""Figures of bag-limit advice, catch per trip and Taylor's law."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from fishmort.baglimit import savings
from fishmort.baglimit.answer import NOW, LimitAdvice
from fishmort.baglimit.catch_per_trip import CatchPerTrip
from fishmort.baglimit.taylor import Taylor
from fishmort.core import Fit
from fishmort.core.figures import require
from fishmort.drawing.style import BELOW, COLOURS, GREY, Style, literal, panels, series_style


def limit_cuts(advice: LimitAdvice) -> Figure:
    """Each limit's cut in F, and its chance of being enough, now and in the last year.

    Parameters
    ----------
    advice : LimitAdvice
        The result of `baglimit.choose_limit` or `baglimit.run_scenario`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> advice = fm.baglimit.choose_limit(
    ...     limits=[2, 3, 4], reduction=0.2, mean_catch=1.8, F=0.4, M=0.2, trips=40_000, years=3
    ... )
    >>> figure = fm.plots.limit_cuts(advice)
    """
    title = advice.title or "Which limit cuts F by enough?"
    figure, (size, chance) = panels(2, title=title, caveat=advice.caveat, size=(4.4, 3.4))
    table, last = advice.reductions, f"year {advice.projection['year'].values[-1]}"
    for index, when in enumerate([NOW, last]):
        rows = table[table["when"] == when]
        x = np.arange(len(rows)) + 0.16 * (index - 0.5)
        style: Style = series_style(index)
        size.errorbar(x, rows["median"], _bars(rows, "median"), **style, label=when)
        chance.plot(x, rows["probability"], **style)
    labels = [str(limit).replace(", ", ",\n") for limit in table["limit"].unique()]
    for axes, target in [(size, advice.reduction), (chance, advice.probability)]:
        axes.axhline(target, color=GREY, linestyle=":", label="target" if axes is size else None)
        axes.set_xticks(range(len(labels)), labels)
        axes.set_xlabel("Limit (fish per angler per trip)")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    size.set_ylabel("Cut in F (median, 95% interval)")
    chance.set_ylabel(f"Probability of a cut of {100 * advice.reduction:g}% or more")
    chance.set_ylim(-0.04, 1.04)
    figure.legend(ncols=3, **BELOW)
    return figure


def limit_outcomes(advice: LimitAdvice) -> Figure:
    """F, catch and stock by year under each limit, with intervals for today's rule.

    Parameters
    ----------
    advice : LimitAdvice
        The result of `baglimit.choose_limit` or `baglimit.run_scenario`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> advice = fm.baglimit.choose_limit(
    ...     limits=[2, 3, 4], reduction=0.2, mean_catch=1.8, F=0.4, M=0.2, trips=40_000, years=3
    ... )
    >>> figure = fm.plots.limit_outcomes(advice)
    """
    quantities = {
        "F": "Realised F (per year)",
        "catch": "Catch (fish per year)",
        "abundance": "Stock at end of year (fish)",
    }
    title = advice.title or "The fishery under each limit"
    figure, axes = panels(3, title=title, caveat=advice.caveat, size=(3.5, 3.4))
    for panel, (quantity, label) in zip(axes, quantities.items(), strict=True):
        table = advice.outcomes[advice.outcomes["quantity"] == quantity]
        for index, (limit, rows) in enumerate(table.groupby("limit", sort=False), -1):
            if index < 0:
                style: Style = {"color": "black", "linewidth": 2, "marker": ".", "zorder": 3}
                band: Style = {"color": GREY, "alpha": 0.15, "label": "its 95% interval"}
                panel.plot(rows["year"], rows["median"], **style, label="today's rule (median)")
                if len(rows) > 1:
                    panel.fill_between(rows["year"], rows["lower"], rows["upper"], **band)
                else:
                    panel.vlines(rows["year"], rows["lower"], rows["upper"], lw=14, **band)
            else:
                line: Style = series_style(index)
                name = "no limit" if limit == "none" else f"limit {limit}"
                panel.plot(rows["year"], rows["median"], **line, ms=4, lw=1, label=name)
        panel.set(xlabel="Year", ylabel=label, ylim=(0, None))
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        if quantity != "F":
            panel.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(*axes[0].get_legend_handles_labels(), ncols=6, **BELOW)
    return figure


def catch_per_trip(fit: Fit) -> Figure:
    """Trips by catch, observed and fitted. A square-root scale lets the rare large bags show.

    Parameters
    ----------
    fit : Fit
        A catch-per-trip fit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example catch-per-trip`:

    >>> fit = fm.read_model("catch-per-trip/model.toml").fit(seed=1)
    >>> figure = fm.plots.catch_per_trip(fit)
    """
    require(fit, CatchPerTrip)
    cells = fit.fitted()
    keys = [name for name in ("group", "limit", "party_size") if name in cells]
    samples = cells.groupby(keys, sort=False, dropna=False)
    figure, axes = panels(samples.ngroups, title="Catch per trip", caveat=fit.caveat)
    for panel, ((group, limit, *party), rows) in zip(axes, samples, strict=True):
        x = rows["catch"].to_numpy(int)
        width = np.append(np.diff(x), 1)
        centre = x + (width - 1) / 2
        panel.bar(centre, rows["observed"], width - 0.15, color="#C8C8C8", label="observed")
        _estimates(panel, centre, rows, "expected", "fitted, with 95% predictive interval")
        panel.set_yscale("function", functions=(lambda y: np.sqrt(np.abs(y)), np.square))
        roots = MaxNLocator(5, integer=True).tick_values(0, np.sqrt(rows["observed"].max()))
        panel.set_yticks([float(f"{root**2:.1g}") for root in roots[:-1]])
        panel.set_ylim(0, 1.1 * rows[["observed", "upper"]].max(axis=None))
        ticks = map(int, MaxNLocator(7, integer=True).tick_values(0, x[-1]))
        shown = [tick for tick in ticks if 0 <= tick < 0.9 * x[-1]]
        panel.set_xticks([*shown, x[-1]], [*map(str, shown), f"{x[-1]}+"])
        rule = "no limit" if pd.isna(limit) else f"limit {limit}"
        rule += f", parties of {party[0]}" if party else ""
        name = f"{group}, {rule}" if len(fit.model.data.groups) > 1 else rule
        panel.set_title(literal(name), fontsize=10)
        panel.set(xlabel="Catch (fish per trip)", ylabel="Trips (square-root scale)")
    figure.legend(*axes[0].get_legend_handles_labels(), ncols=2, **BELOW)
    return figure


def harvest_savings(fit: Fit) -> Figure:
    """The harvest that each limit would have saved, from the recorded catches and from the fit.

    Parameters
    ----------
    fit : Fit
        A catch-per-trip fit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example catch-per-trip`:

    >>> fit = fm.read_model("catch-per-trip/model.toml").fit(seed=1)
    >>> figure = fm.plots.harvest_savings(fit)
    """
    require(fit, CatchPerTrip)
    table, groups = savings.harvest_savings(fit), fit.model.data.groups
    figure, axes = panels(len(groups), title="Harvest saved by a limit", caveat=fit.caveat)
    for panel, group in zip(axes, groups, strict=True):
        rows = table[table["group"] == group]
        _estimates(panel, rows["limit"], rows, "fitted", "fitted, with 95% interval")
        crosses: Style = {"color": COLOURS[1], "zorder": 3, "label": "recorded catches"}
        panel.plot(rows["limit"], rows["empirical"], "x", **crosses)
        panel.set(xlabel="Limit (fish per trip)", ylabel="Share of harvest saved", ylim=(0, None))
        panel.set_title(literal(group) if len(groups) > 1 else "", fontsize=10)
        panel.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(*axes[0].get_legend_handles_labels(), ncols=2, **BELOW)
    return figure


def taylors_law(fit: Fit) -> Figure:
    """Variance against mean catch per trip, with the fitted law.

    Parameters
    ----------
    fit : Fit
        A fit of `TaylorModel`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example taylor`:

    >>> fit = fm.read_model("taylor/model.toml").fit(seed=1)
    >>> figure = fm.plots.taylors_law(fit)
    """
    _, posterior = require(fit, Taylor)
    figure, (panel,) = panels(title="Taylor's law", caveat=fit.caveat)
    table = fit.model.data.table
    mean = np.geomspace(table["mean"].min() / 1.15, table["mean"].max() * 1.15, 50)
    alpha, beta = (posterior[n].values.reshape(-1, 1) for n in ("alpha", "beta"))
    lower, median, upper = np.quantile(alpha * mean**beta, [0.025, 0.5, 0.975], axis=0)
    panel.fill_between(mean, lower, upper, color=COLOURS[0], alpha=0.2, label="95% interval")
    panel.plot(mean, median, color=COLOURS[0], label="fitted law")
    panel.plot(mean, mean, color=GREY, linestyle=":", label="Poisson")
    panel.plot(table["mean"], table["variance"], "o", color="black", ms=4, label="groups")
    panel.set(xscale="log", xlabel="Mean catch (fish per trip)")
    panel.set(yscale="log", ylabel="Variance of catch per trip (fish²)")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    panel.legend(frameon=False, fontsize=9)
    return figure


def _bars(rows: pd.DataFrame, centre: str) -> np.ndarray:
    # A mean can lie outside an interval of whole numbers.
    return np.maximum([rows[centre] - rows["lower"], rows["upper"] - rows[centre]], 0)


def _estimates(panel: Axes, x: np.ndarray, rows: pd.DataFrame, centre: str, label: str) -> None:
    panel.errorbar(x, rows[centre], _bars(rows, centre), fmt="o", ms=3, c=COLOURS[0], label=label)
