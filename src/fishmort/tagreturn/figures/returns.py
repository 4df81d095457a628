"""The figure of a tag-return study's counts, observed and predicted."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishmort.core import Fit
from fishmort.core.figures import require
from fishmort.data.records.section import STEP_NAMES
from fishmort.drawing.marks import heading, legend, named_ticks, root_scale, whole_ticks
from fishmort.drawing.style import COLOURS, OBSERVED, SMALL, Style, literal, panels
from fishmort.drawing.totals import draw_totals, simulated_totals
from fishmort.errors import InputError, NothingToDrawError
from fishmort.modelling import thinned
from fishmort.posterior import Posterior
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.model import TagReturn

_MOST_CELLS = 160  # across the page
_MOST_ROWS = 8
_SCALE = "Tags returned (square-root scale)"


def returns(fit: Fit, release_years: int | Iterable[int] | None = None) -> Figure:
    """Observed against predicted returns, by cohort and fleet. About 95% should be in their bars.

    Every cell is drawn if there is room. A larger study is totalled by year of release, year of
    return and year at liberty.

    Parameters
    ----------
    fit : Fit
        A tag-return fit.
    release_years : int or iterable of int, optional
        Draw the cells of just these years' releases.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = fm.plots.returns(fit, release_years=model.data.first_year)
    """
    definition, posterior = require(fit, TagReturn)
    design, observation = definition.design, definition.layout.observations.get("returns")
    if observation is None or not len(observation.observed):
        raise NothingToDrawError("No cell of returns was observed, so there are none to draw.")
    cohort, step, _ = np.nonzero(observation.used)
    if release_years is None and len(np.unique(cohort * (step.max() + 1) + step)) > _MOST_CELLS:
        return _totalled(posterior, design, observation.cells().assign(_cohort=cohort, _step=step))
    cells = fit.fitted().assign(_cohort=cohort, _step=step)
    if release_years is not None:
        years = list(release_years) if isinstance(release_years, Iterable) else [release_years]
        known = sorted(set(cells["release_year"].tolist()))
        if not years or not set(years) <= set(known):
            raise InputError(f"release_years = {years}: choose among {known}.")
        cells = cells[cells["release_year"].isin(years)]
    return _cell_by_cell(posterior, design, cells)


def _fleets(design: Design, cells: pd.DataFrame) -> dict[str, str]:
    """The heading of each fleet or pool that has a cell."""
    present = set(cells["fleet"].unique())
    return {
        name: f"{name} (fleet not stated)" if name in design.pools else name
        for name in design.columns
        if name in present
    }


def _cell_by_cell(posterior: Posterior, design: Design, cells: pd.DataFrame) -> Figure:
    """A row for each fleet, along which the cohorts lie end to end."""
    spans = cells.groupby("_cohort")["_step"].agg(["min", "max"])
    gap = 1 + len(cells["_step"].unique()) // 12
    widths = spans["max"] - spans["min"] + 1 + gap
    starts = widths.cumsum() - widths
    cells = cells.assign(_x=cells["_step"] + cells["_cohort"].map(starts - spans["min"]))
    fleets = _fleets(design, cells)
    figure, axes = panels(
        len(fleets),
        title="Returns by cohort and fleet",
        caveat=posterior.caveat,
        columns=1,
        size=(9.6 if widths.sum() > 30 else 6.4, 1.8 if len(fleets) > 1 else 3.2),
    )
    cohorts, times, _ = (axis.coordinate for axis in posterior.layout.primary.axes)
    keys = ", ".join(posterior.layout.primary.axes[0].columns).replace("_", " ")
    step = STEP_NAMES[design.periods]
    for panel, (fleet, title) in zip(axes, fleets.items(), strict=True):
        rows = cells[cells["fleet"] == fleet]
        x, height = rows["_x"].to_numpy(), rows["upper"] - rows["lower"]
        width = float(np.clip(450 / widths.sum(), 1, 12))
        interval: Style = {"linewidth": width, "alpha": 0.3, "label": "95% predictive interval"}
        panel.vlines(
            x[height > 0],
            rows["lower"][height > 0],
            rows["upper"][height > 0],
            COLOURS[0],
            **interval,
        )
        panel.plot(
            x, rows["expected"], "_", color=COLOURS[0], ms=width + 1, mew=1.5, label="expected"
        )
        dated = rows["recapture_year"].notna().to_numpy()
        panel.plot(x[dated], rows["observed"][dated], **OBSERVED, label="observed")
        if not dated.all():
            cross: Style = OBSERVED | {"marker": "x", "ms": 5, "label": "observed, date unknown"}
            panel.plot(x[~dated], rows["observed"][~dated], **cross)
        root_scale(panel.yaxis, rows[["observed", "upper"]].to_numpy().max())
        panel.set_xlim(-1, widths.sum() - gap)
        heading(panel, title, 70)
        if len(spans) == 1:
            named_ticks(panel.xaxis, times[spans["min"].min() : spans["max"].max() + 1], 60)
        else:
            edges = starts.to_numpy()[1:] - (gap + 1) / 2
            panel.vlines(edges, 0, 1, "#C8C8C8", lw=0.6, transform=panel.get_xaxis_transform())
            _name_cohorts(panel, [cohorts[i] for i in spans.index], starts, widths, gap)
    axes[-1].set_xlabel(
        f"Time of return ({step})"
        if len(spans) == 1
        else literal(f"Cohort ({keys}); within each, one {step} after another")
    )
    figure.supylabel(_SCALE, fontsize=10)
    legend(figure, 4)
    return figure


def _name_cohorts(
    panel: Axes, names: list[object], starts: pd.Series, widths: pd.Series, gap: int
) -> None:
    """Name each cohort at its middle, unless that would run into the name before."""
    middles = starts + (widths - gap - 1) / 2
    character = widths.sum() / (11.5 * panel.figure.bbox.width / panel.figure.dpi)
    ticks: dict[float, str] = {}
    free_from = -np.inf
    for middle, name in zip(middles, map(str, names), strict=True):
        half = (len(name) + 1) * character / 2
        if middle - half >= free_from:
            ticks[middle], free_from = literal(name), middle + half
    panel.set_xticks(list(ticks), list(ticks.values()), fontsize=SMALL)
    panel.tick_params(axis="x", length=0)


def _totalled(posterior: Posterior, design: Design, cells: pd.DataFrame) -> Figure:
    """A row for each fleet, with its returns totalled in three ways."""
    fleets = _fleets(design, cells)
    dated = cells["recapture_year"].notna().to_numpy()
    liberty = design.liberty[cells["_cohort"], np.where(dated, cells["_step"], 0)]
    ways = {"Year of release": cells["release_year"].to_numpy(float)}
    if len(fleets) <= _MOST_ROWS:
        ways["Year of return"] = cells["recapture_year"].to_numpy(float, na_value=np.nan)
        ways["Year at liberty"] = np.where(dated, liberty, np.nan)
    fleet = pd.Index(fleets).get_indexer(cells["fleet"])
    keys, groupings = [], []
    for x in ways.values():
        times, time = np.unique(np.nan_to_num(x, nan=-1), return_inverse=True)  # -1 is not drawn
        pairs, groups = np.unique(fleet * len(times) + time, return_inverse=True)
        keys.append((pairs // len(times), times[pairs % len(times)]))
        groupings.append(groups)
    points, seed = thinned(posterior.points, 500), posterior.settings.seed
    totals = simulated_totals(
        posterior.definition, posterior.layout.primary, points, groupings, seed
    )
    title = "Returns by fleet, totalled" + (" by cohort" if len(ways) == 1 else "")
    size = (3.3, 1.9 if len(fleets) > 1 else 3)
    figure, axes = panels(len(fleets) * len(ways), title=title, caveat=posterior.caveat, size=size)
    for way, (label, (of, when), groups) in enumerate(zip(ways, keys, groupings, strict=True)):
        observed = np.bincount(groups, cells["observed"])
        for f, name in enumerate(fleets.values()):
            panel, own = axes[f * len(ways) + way], (of == f) & (when >= 0)
            top = draw_totals(panel, when[own], observed[own], totals[way][:, own])
            root_scale(panel.yaxis, top)
            whole_ticks(panel, label if panel in axes[-3:] else "", when[when >= 0], 4)
            heading(panel, name)
    figure.supylabel(_SCALE, fontsize=10)
    legend(figure)
    return figure
