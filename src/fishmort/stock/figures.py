"""Figures of the advice."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishmort.drawing.marks import band, whiskers, whole_ticks
from fishmort.drawing.style import COLOURS, GREY, PLAIN, panels
from fishmort.errors import InputError
from fishmort.posterior.summary import row_labels
from fishmort.stock.advice import Advice

_CURVES = {
    "yield_per_recruit": "Yield per recruit (units of weight)",
    "SPR": "Spawners per recruit, as a\nshare of the unfished (SPR)",
}


def stock_status(status: Advice) -> Figure:
    """F over its reference point in each year, and the probability that F was above that point.

    Points are medians, with 95% intervals. Above the dashed line, F was higher than the reference.

    Parameters
    ----------
    status : Advice
        The result of `stock.status`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> figure = fm.plots.stock_status(fm.stock.status(fit, "pikeperch/ages.csv"))
    """
    rows = _rows(status, ["F_ratio"], "status")
    figure, (ratio, chance) = panels(
        2, title=f"{status._title} by year", caveat=status.caveat, columns=1, size=(6.4, 2.3)
    )
    _by_year(ratio, rows, status._title)
    ratio.axhline(1, color=COLOURS[1], linestyle="--")
    ratio.set_ylim(0, max(1.15, ratio.get_ylim()[1]))
    chance.bar(rows["year"].to_numpy(int), rows["p_above"], color=COLOURS[0], width=0.7)
    chance.axhline(0.5, color=GREY, linestyle=":")
    chance.set(ylim=(0, 1), ylabel="Probability that\nF was above it")
    whole_ticks(chance, "Year", rows["year"], most=8)
    ratio.set_xlabel("")
    return figure


def stock_size(abundance: Advice) -> Figure:
    """The stock of fish like the tagged ones at the start of each year, with 95% intervals.

    Parameters
    ----------
    abundance : Advice
        The result of `stock.abundance`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> figure = fm.plots.stock_size(fm.stock.abundance(fit, "pikeperch/catch.csv"))
    """
    rows = _rows(abundance, ["abundance", "biomass"], "abundance")
    is_total = [labels.keys() == {"parameter", "year"} for labels in row_labels(rows)]
    measures = rows[is_total].groupby("parameter")
    figure, axes = panels(
        len(measures), title=abundance._title, caveat=abundance.caveat, columns=1, size=(6.4, 3)
    )
    for panel, (name, rows) in zip(axes, measures, strict=True):
        _by_year(panel, rows, f"{name.capitalize()} (units of the catch)")
        panel.set_ylim(bottom=0)
    return figure


def per_recruit(curves: Advice) -> Figure:
    """What one recruit would yield, and leave to spawn, if F stayed at each value.

    Lines are medians, in their 95% intervals.

    Parameters
    ----------
    curves : Advice
        The result of `stock.per_recruit`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> figure = fm.plots.per_recruit(fm.stock.per_recruit("pikeperch/ages.csv", M=0.2))
    """
    _rows(curves, ["yield_per_recruit"], "per_recruit")
    figure, axes = panels(2, title=curves._title, caveat=curves.caveat, size=(3.8, 3))
    for panel, (name, label) in zip(axes, _CURVES.items(), strict=True):
        rows = _rows(curves, [name], "per_recruit")
        band(panel, rows["F"].to_numpy(float), _limits(rows), ms=0 if len(rows) > 1 else 4)
        panel.set(xlabel="F (per year)", ylabel=label)
        panel.set_ylim(bottom=0)
    return figure


def _rows(advice: Advice, parameters: list[str], function: str) -> pd.DataFrame:
    if not isinstance(advice, Advice) or not advice["parameter"].isin(parameters).any():
        raise InputError(f"This figure needs the result of stock.{function}().")
    return advice.table[advice["parameter"].isin(parameters)]


def _limits(rows: pd.DataFrame) -> Any:
    return np.array([rows[column].to_numpy(float) for column in ("lower", "median", "upper")])


def _by_year(panel: Axes, rows: pd.DataFrame, label: str) -> None:
    """Points and not a line, which would run through the years that are left out."""
    whiskers(panel, rows["year"].to_numpy(int), _limits(rows))
    whole_ticks(panel, "Year", rows["year"], most=8)
    panel.set_ylabel(label)
    panel.yaxis.set_major_formatter(PLAIN)
