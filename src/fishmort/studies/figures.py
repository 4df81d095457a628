"""Figures of sweeps, comparisons, recovery studies and calibration."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishmort.drawing.elements import require_room
from fishmort.drawing.marks import entry, heading, legend, shortened, wrapped
from fishmort.drawing.style import COLOURS, GREY, LINES, PLAIN, SMALL, Style, panels
from fishmort.errors import NothingToDrawError
from fishmort.modelling import Array, Labels
from fishmort.posterior import name_of
from fishmort.posterior.selecting import Names, select
from fishmort.posterior.summary import row_labels, row_names
from fishmort.studies.calibration import Calibration
from fishmort.studies.comparison import Comparison
from fishmort.studies.recovery import Recovery
from fishmort.studies.scenarios import BASE
from fishmort.studies.sweeps import Sweep

SET_APART = "set apart: the data reject it"

_USUAL_PANELS, _MOST_PANELS = 9, 36
_MOST_BARS, _MOST_BARS_APART = 15, 3
_MOST_NAMED = 6  # in the legend of the densities, as there are so many colours to tell apart
_FEW_ROWS = 3  # a parameter with no more rows than this is shown whole


def sweep_densities(sweep: Sweep, parameters: Names | None = None) -> Figure:
    """The posterior under each scenario, overlaid on the base's.

    Of many scenarios, the six that differ most from the base are named. Those that the data reject
    are grey and dotted. Those that did not converge are left out, and named in the title.

    Parameters
    ----------
    sweep : Sweep
        The result of `sweep` or `studies.read_sweep`.
    parameters : str or sequence of str, optional
        Names such as "M", "q" (all of its rows) or "Z[2005]".

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> scenarios = {"hardy": {"survival": "Beta(alpha=8, beta=2)"}}
    >>> swept = fm.sweep(model, scenarios, seed=1)
    >>> figure = fm.plots.sweep_densities(swept, "capture")
    """
    rows = sweep_rows(sweep)
    names = _chosen(rows[rows["sd"] > 0], parameters)
    figure, axes = panels(len(names), title="Posteriors by scenario", caveat=sweep_caveat(sweep))
    styles = _density_styles(rows[rows["name"].isin(names)])
    for panel, name in zip(axes, names, strict=True):
        own = rows[rows["name"] == name]
        shown = {scenario: sweep._draws[scenario][name] for scenario in own["scenario"]}
        peaks = {}
        for scenario, draws in shown.items():
            if np.ptp(draws) > 1e-6 * np.abs(draws).max():
                x, height = _density(draws)
                panel.plot(x, height, **styles[scenario])
                peaks[scenario] = height.max()
            else:
                panel.axvline(draws[0], **styles[scenario])
        if peaks:  # a spike would flatten all the others
            top = min(
                max(peaks.values()), 3 * max(peaks.get(BASE, 0), np.median([*peaks.values()]))
            )
            panel.set_ylim(top=1.05 * top)
        ends = np.array([np.quantile(draws, [0.001, 0.995]) for draws in shown.values()])
        if len(ends) > _MOST_NAMED:  # so that one long tail does not crowd the rest
            bulk = max(np.quantile(draws, 0.9) for draws in shown.values())
            ends = np.array([ends.min(), max(np.quantile(ends[:, 1], 0.75), bulk)])
        margin = 0.05 * (ends.max() - ends.min())
        panel.set(xlim=(ends.min() - margin, ends.max() + margin), yticks=[], ylabel="density")
        panel.set_ylim(bottom=0)
        panel.xaxis.set_major_locator(MaxNLocator(4))
        panel.xaxis.set_major_formatter(PLAIN)
        panel.set_xlabel(
            wrapped(with_unit(sweep._quantities, rows["parameter"][rows["name"] == name].iloc[0]))
        )
        heading(panel, name)
    legend(figure, columns=int(figure.get_figwidth() // 3.2))
    return figure


def _density_styles(rows: pd.DataFrame) -> dict[str, Style]:
    others = rows[rows["scenario"] != BASE]
    with np.errstate(divide="ignore"):
        change = others["shift"].abs() + np.abs(np.log(others["sd_ratio"].where(others["sd"] > 0)))
    apart = set(others["scenario"][others["set_apart"]])
    ranked = change.groupby(others["scenario"], sort=False).max().fillna(0)
    named = ranked[~ranked.index.isin(apart)].nlargest(_MOST_NAMED).index
    rest = len(ranked) - len(named) - len(apart)
    faint: Style = {"color": "#CCCCCC", "lw": 0.6, "zorder": 1, "label": f"{rest} other scenarios"}
    styles = dict.fromkeys(ranked.index, faint)
    for at, name in enumerate(ranked.index.intersection(named, sort=False)):
        styles[name] = {"color": COLOURS[at], "ls": LINES[at % 3], "lw": 1.4, "label": entry(name)}
    for name in apart:
        label = f"{entry(name)}\n({SET_APART})" if len(apart) == 1 else SET_APART
        styles[name] = {"color": GREY, "ls": ":", "lw": 1, "zorder": 1, "label": label}
    return styles | {BASE: {"color": "black", "lw": 2.2, "zorder": 3, "label": BASE}}


def tornado(sweep: Sweep, parameters: Names | None = None) -> Figure:
    """How far each scenario moves each posterior mean, in the base's sd, largest first.

    A panel shows its 15 largest shifts at most. Those of scenarios that the data reject are
    hatched, and take no more than three of the places that others could fill.

    Parameters
    ----------
    sweep : Sweep
        The result of `sweep` or `studies.read_sweep`.
    parameters : str or sequence of str, optional
        As for `sweep_densities`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> scenarios = {"hardy": {"survival": "Beta(alpha=8, beta=2)"}}
    >>> swept = fm.sweep(model, scenarios, seed=1)
    >>> figure = fm.plots.tornado(swept)
    """
    rows = sweep_rows(sweep)
    if BASE not in set(rows["scenario"]):
        raise NothingToDrawError(
            "The base did not converge, so there are no shifts. Use more draws."
        )
    rows = rows[(rows["scenario"] != BASE) & rows["shift"].notna()]
    names = _chosen(rows, parameters, usual=6)
    bars = min(rows["scenario"].nunique(), _MOST_BARS)
    shown = rows[rows["name"].isin(names)]
    allowed = shown if shown["set_apart"].all() else shown[~shown["set_apart"]]
    reach = 1.5 * max(1, allowed["shift"].abs().max())
    figure, axes = panels(
        len(names),
        title="Shift of the posterior mean in each scenario",
        caveat=sweep_caveat(sweep),
        columns=2,
        size=(5.6, 1.0 + 0.22 * bars),
        sharex=True,
    )
    for panel, name in zip(axes, names, strict=True):
        own = rows[rows["name"] == name].sort_values("shift", key=abs, ascending=False)
        room = max(_MOST_BARS_APART, bars - (~own["set_apart"]).sum())
        own = own[~own["set_apart"] | (own["set_apart"].cumsum() <= room)][:bars][::-1]
        colours = np.where(own["shift"] > 0, COLOURS[1], COLOURS[0])
        drawn = panel.barh(range(len(own)), own["shift"], color=colours, height=0.65)
        for bar in compress(drawn, own["set_apart"]):
            bar.set(facecolor="white", edgecolor=GREY, hatch="////", label=SET_APART)
        for at, shift in enumerate(own["shift"]):
            _label_bar(panel, at, shift, reach)
        panel.axvline(0, color="black", linewidth=0.8)
        _name_rows(panel, own["scenario"])
        panel.set_xlabel("shift (posterior sd of the base)")
        heading(panel, name)
    legend(figure)
    axes[0].set_xlim(-reach, reach)
    return figure


def _label_bar(panel: Axes, at: int, shift: float, reach: float) -> None:
    """Past the bar's end, or inside a bar that runs off the panel."""
    is_long = abs(shift) > 0.7 * reach
    x = np.clip(shift, -reach, reach) + np.sign(shift) * reach * (-0.03 if is_long else 0.03)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    side = "left" if (shift > 0) != is_long else "right"
    panel.text(x, at, f"{shift:+.1f}", ha=side, va="center", fontsize=SMALL - 1, bbox=box)


def comparison(compared: Comparison) -> Figure:
    """Each converged fit's cross-validation score less the best, with two standard errors.

    Parameters
    ----------
    compared : Comparison
        The result of `compare`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> constant = model.replace(survival_by="constant")
    >>> fits = {"by year": model.fit(seed=1), "constant": constant.fit(seed=1)}
    >>> figure = fm.plots.comparison(fm.compare(fits, leave_out="tag"))
    """
    table = compared.table[compared["converged"]].sort_values("elpd_diff")
    if table.empty:
        raise NothingToDrawError("None of these fits converged, so there is nothing to draw.")
    figure, (panel,) = panels(
        title=f"Prediction of a {compared.leave_out} that was left out",
        caveat=compared.caveat,
        size=(6.4, 1.0 + 0.4 * len(table)),
    )
    errors = 2 * table["se_diff"].fillna(0)
    panel.errorbar(table["elpd_diff"], range(len(table)), xerr=errors, fmt="o", color=COLOURS[0])
    panel.axvline(0, color=GREY, linestyle=":")
    _name_rows(panel, table["model"] + np.where(table["reliable"], "", " (unreliable)"))
    panel.set_xlabel("elpd less the best model's, ± 2 standard errors (higher is better)")
    return figure


def bias(recovery: Recovery, parameters: Names | None = None) -> Figure:
    """The bias plot of Kopra (2013), over replicates: each posterior median less the truth.

    Errors are in percent of the truth, so that all parameters share an axis; one whose truth is
    zero or changes sign is left out.

    Parameters
    ----------
    recovery : Recovery
        The result of `studies.recover`.
    parameters : str or sequence of str, optional
        As for `sweep_densities`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> truth = {"survival": 0.6, "capture": 0.5}
    >>> figure = fm.plots.bias(fm.studies.recover(model, truth, replicates=10, seed=1))
    """
    rows = _counted(recovery)
    rows = rows[rows["parameter"].isin(recovery["parameter"])]
    by_name = rows.groupby("name", sort=False)["truth"]
    rows = rows[(by_name.transform("min") > 0) | (by_name.transform("max") < 0)]
    names = _chosen(rows[(rows["sd"] > 0) | (parameters is not None)], parameters, 14)[::-1]
    groups = [rows[rows["name"] == name] for name in names]
    figure, (panel,) = panels(
        title="Error of the posterior median",
        caveat=recovery.caveat,
        size=(7.0, 1.2 + 0.32 * len(names)),
    )
    for at, own in enumerate(groups):
        error = 100 * (own["median"] - own["truth"]) / own["truth"].abs()
        ends = np.quantile(error, [0.025, 0.25, 0.5, 0.75, 0.975])
        panel.plot(ends[[0, 4]], [at, at], color=COLOURS[0], lw=1, label="95% of replicates")
        panel.plot(
            ends[[1, 3]], [at, at], color=COLOURS[0], lw=7, label="50%", solid_capstyle="butt"
        )
        panel.plot(ends[2], at, "D", color="black", markersize=4, label="median")
    panel.axvline(0, color=GREY, linestyle=":")
    _name_rows(panel, names)
    panel.set_xlabel("estimate less truth (% of the truth)")
    right = panel.secondary_yaxis("right")
    right.set_ticks(range(len(names)), [f"{own['covered'].mean():.0%}" for own in groups])
    right.set_ylabel("coverage of 95% intervals")
    right.tick_params(labelsize=SMALL, length=0)
    right.spines["right"].set_visible(False)
    legend(figure)
    return figure


def ranks(calibration: Calibration, parameters: Names | None = None) -> Figure:
    """Where the truth ranks in its posterior, over replicates. Flat is right.

    A slope means bias, a U intervals that are too narrow, and a hump ones that are too wide.

    Parameters
    ----------
    calibration : Calibration
        The result of `studies.calibrate`.
    parameters : str or sequence of str, optional
        As for `sweep_densities`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example taylor`:

    >>> model = fm.read_model("taylor/model.toml")
    >>> figure = fm.plots.ranks(fm.studies.calibrate(model, replicates=20, seed=1))
    """
    from scipy.stats import binom

    rows = _counted(calibration)
    names = _chosen(rows[rows["sd"] > 0], parameters, usual=12)
    figure, axes = panels(
        len(names), title="Rank of the truth in its posterior", caveat=calibration.caveat
    )
    for panel, name in zip(axes, names, strict=True):
        own = rows[rows["name"] == name]
        bins = int(np.clip(len(own) // 10, 2, 10))
        lower, upper = binom.ppf([0.005, 0.995], len(own), 1 / bins)
        panel.hist(own["rank"], bins, range=(0, 1), color=COLOURS[5], edgecolor="white")
        for limit in (lower, upper):
            panel.axhline(limit, color="black", ls="--", lw=1, label="99% range of a bar if flat")
        panel.set(xlim=(0, 1), xlabel="rank (share of draws below the truth)", ylabel="replicates")
        panel.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        heading(panel, f"{name}, covered {own['covered'].mean():.0%}", width=40)
    legend(figure)
    return figure


def sweep_rows(sweep: Sweep, finite: str = "mean") -> pd.DataFrame:
    """The rows of the table that are results, with their names."""
    rows = sweep.table.assign(name=row_names(sweep.table))[sweep["converged"]]
    rows = rows[np.isfinite(rows[finite])]  # a reference point may not exist in every draw
    if rows.empty:
        raise NothingToDrawError(
            "No scenario converged, so there is nothing to draw. Use more draws."
        )
    return rows


def sweep_caveat(sweep: Sweep) -> str:
    left_out = sweep.scenarios["scenario"][~sweep.scenarios["converged"]].tolist()
    names = ", ".join(left_out) if len(left_out) <= 3 else f"{len(left_out)} scenarios"
    return sweep.caveat + (f": {names} left out" if left_out else "")


def _counted(study: Recovery | Calibration) -> pd.DataFrame:
    rows = study.estimates[study.estimates["converged"]]
    if rows.empty:
        raise NothingToDrawError(
            "No replicate converged, so there is nothing to draw. Use more draws."
        )
    return rows


def _chosen(rows: pd.DataFrame, names: Names | None, usual: int = _USUAL_PANELS) -> list[str]:
    labels = row_labels(rows.drop_duplicates("name"))
    every = list(map(name_of, labels))
    if not every:
        raise NothingToDrawError("This study has no estimated quantity that the figure can show.")
    if names is None:
        return _usual(labels, usual)
    chosen = [every[at] for at in select(labels, names)]
    require_room(chosen, _MOST_PANELS, every[0])
    return chosen


def _usual(labels: list[Labels], most: int) -> list[str]:
    """One row of each parameter, the middle one of a series, and then more of those with few."""
    groups: dict[str, list[str]] = {}
    for row in labels:
        groups.setdefault(row["parameter"], []).append(name_of(row))
    short = [rows for rows in groups.values() if len(rows) <= _FEW_ROWS]
    series = [rows[len(rows) // 2] for rows in groups.values() if len(rows) > _FEW_ROWS]
    firsts = [rows[0] for rows in short]
    # Short and long parameters take turns, so that neither crowds the other out.
    turns = sorted((at, name) for names in (firsts, series) for at, name in enumerate(names))
    wanted = [name for _, name in turns] + [name for rows in short for name in rows[1:]]
    return [name for name in map(name_of, labels) if name in wanted[:most]]


def _density(draws: Array) -> tuple[Array, Array]:
    from arviz_stats.base import array_stats

    # A long tail would leave the bulk only a few of the estimate's grid points.
    kept = draws[draws <= np.quantile(draws, 0.998)].astype(float)
    x, height, _ = array_stats.kde(kept, bw="silverman")
    return x, height


def with_unit(quantities: Mapping[str, Sequence[str]], parameter: str) -> str:
    label, unit = quantities.get(parameter, (parameter, ""))
    return f"{label} ({unit})" if unit else label


def _name_rows(panel: Axes, names: Iterable[str]) -> None:
    labels = [shortened(name, 40) for name in names]
    panel.set_yticks(range(len(labels)), labels, fontsize=SMALL)
    panel.set_ylim(-0.6, len(labels) - 0.4)
