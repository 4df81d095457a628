"""Figures of what a tag-return or double-tag fit estimates."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishmort.core import Fit
from fishmort.core.figures import require
from fishmort.drawing.marks import (
    band,
    entry,
    heading,
    interval,
    label_edges,
    legend,
    named_ticks,
    whiskers,
    whole_ticks,
)
from fishmort.drawing.style import COLOURS, GREY, OBSERVED, PLAIN, Style, panels, series_style
from fishmort.errors import NothingToDrawError
from fishmort.modelling import Array
from fishmort.posterior import Posterior
from fishmort.tagreturn.double_tag import DoubleTag
from fishmort.tagreturn.length_bins import release_lengths
from fishmort.tagreturn.model import TagReturn
from fishmort.tagreturn.rates.lengths import reference_length, uses_length
from fishmort.tagreturn.structure import SheddingStructure
from fishmort.tagreturn.wording.description import average_fish
from fishmort.tagreturn.wording.lengths import selectivity_draws

_HATCHES = ("", "///", "...", "\\\\\\", "xxx")
_CLASS_NAMES = {"age": "Age", "liberty": "Year at liberty"}
_MEDIAN = "median and 95% interval"


def fishing_mortality(fit: Fit) -> Figure:
    """F by fleet and year, with 95% intervals, and the total over fleets.

    Open circles mark years whose effort was imputed. Where a fleet has selectivity, its F is that
    of the reference class, and the total is that of the last class.

    Parameters
    ----------
    fit : Fit
        A tag-return fit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> fm.plots.fishing_mortality(fit).savefig("fishing_mortality.png")
    """
    definition, posterior = require(fit, TagReturn)
    design = definition.design
    years, series = np.array(design.years), {}
    for name, fleet in design.fleets.items():
        notes = ["captures, fish released"] if fleet.releases_fish else []
        notes += ["reference class"] if fleet.selectivity else []
        notes += ["fully selected"] if fleet.selectivity_by_length else []
        series[name] = name + (f" ({'; '.join(notes)})" if notes else "")
    total = len(series) > 1 and not definition.areas.moving  # F in different areas does not add up
    limits, imputed = _informed_interval(posterior, "F"), _imputed_years(posterior)
    highest = np.nanmax(limits[2], axis=1)
    alike = bool(highest.sum() <= 10 * highest.min())  # or the least would lie flat on the axis
    title = "Fishing mortality" + average_fish(design, "F_total")
    title += ", each panel on its own scale" if not alike else ""
    figure, axes = _grid(fit, len(series) + total, title, sharey=alike)
    for f, (name, title) in enumerate(series.items()):
        band(axes[f], years, limits[:, f], _MEDIAN)
        if name in imputed:
            x, y = years[imputed[name]], limits[1, f, imputed[name]]
            axes[f].plot(x, y, "o", color=COLOURS[0], mfc="white", ms=4.5, label="effort imputed")
        heading(axes[f], title)
    if total:
        classes, where = _classes(posterior)[-1]
        summed = _informed_interval(posterior, "F_total", where).reshape(3, -1)
        band(axes[-1], years, np.broadcast_to(summed, (3, len(years))), color="black")
        heading(axes[-1], "All fleets" + (f" ({classes})" if classes else ""))
    for panel in axes:
        whole_ticks(panel, "Year", years)
        panel.set_ylabel("F (per year)")
        _mark_years_without_tags(panel, posterior)
    tops = [1.08 * panel.dataLim.y1 or 1 for panel in axes]
    for panel, top in zip(axes, tops, strict=True):
        panel.set_ylim(0, max(tops) if alike else top)
        panel.locator_params(axis="y", nbins="auto" if len(axes) == 1 else 5)
    label_edges(axes, same_y=alike)
    legend(figure)
    return figure


def causes_of_death(fit: Fit) -> Figure:
    """The share of the stock that each fleet and natural causes kill in each year.

    Bars are posterior means, so they add up. Shed tags are not deaths, and do not appear.

    Parameters
    ----------
    fit : Fit
        A tag-return fit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = fm.plots.causes_of_death(fit)
    """
    definition, posterior = require(fit, TagReturn)
    years, deaths = np.array(definition.design.years), _where_informed(posterior, "deaths", 0)
    classes, edges = _classes(posterior), np.append(years, years[-1] + 1) - 0.5
    title = "Causes of death" + average_fish(definition.design, "Z")
    figure, axes = _grid(fit, len(classes), title, sharey=True, wide=len(years) > 3)
    causes = deaths["cause"].values
    for panel, (title, where) in zip(axes, classes, strict=True):
        shares = deaths.isel(where).values
        tops = np.pad(shares.mean(axis=(0, 1)).cumsum(axis=-1), ((0, 0), (1, 0)))
        for c, cause in enumerate(causes):
            natural = c == len(causes) - 1
            style: Style = {
                "facecolor": "#D4D4D4" if natural else COLOURS[c % 6],
                "hatch": "" if natural else _HATCHES[c % len(_HATCHES)],
                "edgecolor": "white",
            }
            panel.stairs(
                tops[:, c + 1], edges, baseline=tops[:, c], fill=True, label=entry(cause), **style
            )
        every = max(1, len(years) * min(len(classes), 2) // 25)
        bars = (-1, -0.14, "fishing", "black"), (None, 0.14, "all", GREY)
        for end, shift, label, colour in bars:
            lower, _, upper = interval(shares[:, :, ::every, :end].sum(axis=-1))
            label = f"{label} deaths: 95% interval"
            panel.vlines(years[::every] + shift, lower, upper, colour, linewidth=1, label=label)
        whole_ticks(panel, "Year", years, 5 if len(classes) > 1 else 8)
        panel.set_ylabel("Share of the stock\ndying in the year")
        _mark_years_without_tags(panel, posterior)
        heading(panel, title[:1].upper() + title[1:])
    axes[0].set_ylim(0, min(1.02, axes[0].get_ylim()[1]))
    legend(figure)
    return figure


def imputed_effort(fit: Fit) -> Figure:
    """Each effort series that has gaps: the recorded values, and the imputed with 95% intervals.

    Parameters
    ----------
    fit : Fit
        A tag-return fit whose effort has gaps.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = fm.plots.imputed_effort(fit)
    """
    definition, posterior = require(fit, TagReturn)
    years, imputed = np.array(definition.design.years), _imputed_years(posterior)
    if not imputed:
        raise NothingToDrawError("No effort was imputed in this fit, so there is none to draw.")
    figure, axes = _grid(fit, len(imputed), "Recorded and imputed effort")
    for panel, (fleet, gaps) in zip(axes, imputed.items(), strict=True):
        limits = interval(posterior["effort"].sel(effort_fleet=fleet))
        panel.plot(years[~gaps], limits[1, ~gaps], **OBSERVED, clip_on=False, label="recorded")
        whiskers(panel, years[gaps], limits[:, gaps], f"imputed: {_MEDIAN}", mfc="white")
        whole_ticks(panel, "Year", years, 4)
        panel.set(ylabel="Effort (table's units)", ylim=(0, None))
        panel.yaxis.set_major_formatter(PLAIN)
        heading(panel, fleet)
    legend(figure)
    return figure


def selectivity(fit: Fit) -> Figure:
    """Each fleet's selectivity by class of age or year at liberty, with 95% intervals.

    Parameters
    ----------
    fit : Fit
        A tag-return fit with `selectivity_by_age` or `selectivity_by_liberty`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> by_liberty = model.replace(fleets={"net": {"selectivity_by_liberty": [1, 2]}})
    >>> figure = fm.plots.selectivity(by_liberty.fit(seed=1))
    """
    definition, posterior = require(fit, TagReturn)
    fleets = {name: f.selectivity for name, f in definition.design.fleets.items() if f.selectivity}
    if not fleets:
        raise NothingToDrawError(
            "This model has no selectivity. Set selectivity_by_age or _by_liberty."
        )
    figure, axes = _grid(fit, len(fleets), "Selectivity")
    limits = interval(posterior["selectivity"])
    owners = np.array([row["fleet"] for row in posterior.layout.variables["selectivity"].labels])
    for panel, (name, (by, starts)) in zip(axes, fleets.items(), strict=True):
        panel.axhline(1, color=GREY, linestyle=":", linewidth=1, label="reference class")
        whiskers(panel, range(len(starts)), limits[:, owners == name], _MEDIAN)
        named_ticks(panel.xaxis, _spans(starts), 36)
        panel.set(xlabel=_CLASS_NAMES[by], ylabel="F relative to\nthe reference class")
        panel.set(xlim=(-0.5, len(starts) - 0.5), ylim=(0, None))
        heading(panel, name)
    legend(figure)
    return figure


def shedding(fit: Fit) -> Figure:
    """The chance that a tag is shed in each year at liberty, and that it is still on the fish.

    Parameters
    ----------
    fit : Fit
        A double-tag fit, or a tag-return fit with shedding.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = fm.plots.shedding(fit)
    """
    definition, posterior = require(fit, TagReturn, DoubleTag)
    structure: SheddingStructure = definition.structure
    if "shedding" not in posterior and "initial_loss" not in posterior:
        raise NothingToDrawError('This model has no tag loss. Set shedding = "rate" or "step".')
    has_yearly, group = "shedding" in posterior, structure.shedding_by_group
    figure, axes = _grid(fit, 1 + has_yearly, "Tag shedding and retention")
    levels = posterior["tag_group"].values if group else [None]
    years = _years_followed(posterior)
    for index, level in enumerate(levels):
        own = posterior.draws.sel(tag_group=level) if group else posterior.draws
        style, label = series_style(index), entry(f"{group} {level}") if group else _MEDIAN
        shape = (own.sizes["chain"], own.sizes["draw"], 1)
        yearly = own["shedding"].values if has_yearly else np.zeros(shape)
        at_first = own["initial_loss"].values[..., None] if "initial_loss" in own else 0
        if has_yearly:
            classes = np.arange(yearly.shape[-1])
            shift = 0.5 * ((index + 1) / (len(levels) + 1) - 0.5)
            whiskers(axes[0], classes + shift, interval(yearly), **style)
            named_ticks(axes[0].xaxis, _spans(list(classes + 1)), 40)
            axes[0].set(xlabel="Year at liberty", xlim=(-0.5, len(classes) - 0.5))
        times, kept = _retention(yearly, years, structure.shedding == "step")
        band(axes[-1], times, interval((1 - at_first) * kept), label, **style, ms=0)
    if has_yearly:
        axes[0].set(ylabel="Share of tags shed per year", ylim=(0, None))
    axes[-1].set(xlabel="Years at liberty", xlim=(0, years))
    axes[-1].set(ylabel="Share of tags retained", ylim=(0, 1.02))
    legend(figure)
    return figure


def _grid(
    fit: Fit, count: int, title: str, sharey: bool = False, wide: bool = False
) -> tuple[Figure, list[Axes]]:
    columns = 2 if count in (2, 4) else 3
    size = (8.4 if wide else 6.4, 3.8) if count == 1 else (4.2, 2.6) if columns == 2 else (3.3, 2.6)
    return panels(count, title=title, caveat=fit.caveat, columns=columns, size=size, sharey=sharey)


def _where_informed(posterior: Posterior, name: str, otherwise: float) -> xr.DataArray:
    draws, uninformed = posterior[name], posterior.layout.variables[name].uninformed
    return draws.copy(data=np.where(uninformed, otherwise, draws)) if np.any(uninformed) else draws


def _informed_interval(
    posterior: Posterior, name: str, where: dict[str, int] | None = None
) -> Array:
    return interval(_where_informed(posterior, name, np.nan).isel(where or {}))


def _mark_years_without_tags(panel: Axes, posterior: Posterior) -> None:
    unseen = np.ravel(posterior.layout.variables["Z"].uninformed)
    for year in posterior["year"].values[np.flatnonzero(unseen)]:
        style: Style = {"color": GREY, "alpha": 0.15, "linewidth": 0, "zorder": 0}
        panel.axvspan(year - 0.5, year + 0.5, label="no tags at large", **style)


def _imputed_years(posterior: Posterior) -> dict[str, Array]:
    """For each fleet with gaps in its effort, which years those are."""
    if (effort := posterior.layout.variables.get("effort")) is None:
        return {}
    rows = zip(effort.axes[0].coordinate, effort.summarised.reshape(effort.shape), strict=True)
    return {fleet: gaps for fleet, gaps in rows if gaps.any()}


def _classes(posterior: Posterior) -> list[tuple[str, dict[str, int]]]:
    """Each class of fish with its own mortality: its name, and its place in the totals."""
    choices = []
    for by, name in _CLASS_NAMES.items():
        if (dim := f"{by}_class") in posterior.draws.dims:
            spans = _spans(posterior[dim].values.tolist())
            choices.append([(f"{name.lower()} {span}", dim, i) for i, span in enumerate(spans)])
    if "length_class" in posterior.draws.dims:
        lengths = enumerate(posterior["length_class"].values)
        choices.append([(f"length {x:g}", "length_class", i) for i, x in lengths])
    if "area" in posterior.draws.dims:
        choices.append([(f"area {x}", "area", i) for i, x in enumerate(posterior["area"].values)])
    return [
        (", ".join(name for name, _, _ in choice), {dim: i for _, dim, i in choice})
        for choice in itertools.product(*choices)
    ]


def _spans(starts: list[int]) -> list[str]:
    """Such as "1", "2-4", "5+"."""
    closed = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in itertools.pairwise(starts)]
    return [*closed, f"{starts[-1]}+"]


def _years_followed(posterior: Posterior) -> int:
    sizes = posterior.draws.sizes
    return max(
        sizes.get("years_retained", 1), min(sizes.get("year", 1), 10), sizes.get("liberty", 1)
    )


def _retention(yearly: Array, years: int, stepped: bool) -> tuple[Array, Array]:
    """Times, and the chance of keeping a tag that long given each year's chance of shedding."""
    year = np.repeat(np.arange(years), 6)
    part = np.tile(np.linspace(0, 1, 6), years)
    keep = 1 - yearly[..., np.minimum(np.arange(years), yearly.shape[-1] - 1)]
    before = np.concatenate([np.ones_like(keep[..., :1]), keep.cumprod(axis=-1)], axis=-1)
    return year + part, before[..., year] * keep[..., year] ** (1 if stepped else part)


def by_length(fit: Fit) -> Figure:
    """Selectivity and natural mortality by length, over the lengths at which fish were released.

    Parameters
    ----------
    fit : Fit
        A tag-return fit in which selectivity or M goes by length.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example length`:

    >>> fit = fm.read_model("length/model.toml").fit(seed=1)
    >>> figure = fm.plots.by_length(fit)
    """
    definition, posterior = require(fit, TagReturn)
    design = definition.design
    if not uses_length(design):
        raise NothingToDrawError(
            "Nothing goes by length. Set selectivity_by_length or M_by_length."
        )
    released = np.unique(release_lengths(design.data))
    lengths, reference = np.linspace(released[0], released[-1], 60), reference_length(design)
    curves = {
        (name, "Selectivity"): selectivity_draws(posterior, design, name, lengths)
        for name in design.fleets_with("selectivity_by_length")
    }
    if design.structure.M_by_length:
        relative = (lengths / reference) ** posterior["M_exponent"].values[..., None]
        curves["Natural mortality", f"M relative to length {reference:g}"] = relative
    figure, axes = panels(len(curves), title="Rates by length", caveat=fit.caveat)
    for panel, ((title, label), draws) in zip(axes, curves.items(), strict=True):
        band(panel, lengths, interval(draws), _MEDIAN)
        panel.plot(
            released, 0 * released, "|", color="black", clip_on=False, label="classes released"
        )
        panel.set(xlabel="Length (units of the data)", ylabel=label, ylim=(0, None))
        heading(panel, title)
    legend(figure)
    return figure


def movement(fit: Fit) -> Figure:
    """Where the surviving fish of each area are one time step later, with 95% intervals.

    Parameters
    ----------
    fit : Fit
        A tag-return fit with `movement`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    After `fishmort example two-areas`:

    >>> fit = fm.read_model("two-areas/model.toml").fit(seed=1)
    >>> figure = fm.plots.movement(fit)
    """
    definition, posterior = require(fit, TagReturn)
    if not definition.areas.moving:
        raise NothingToDrawError("This model has one area. Set the key movement to have several.")
    names, limits = definition.areas.names, interval(posterior["movement"])
    figure, axes = panels(len(names), title="Movement", caveat=fit.caveat, sharey=True)
    for origin, panel in enumerate(axes):
        whiskers(panel, range(len(names)), limits[:, origin], _MEDIAN)
        named_ticks(panel.xaxis, names, 36)
        panel.set(xlabel="To area", ylabel="Share of fish", ylim=(-0.03, 1.03))
        panel.set_xlim(-0.5, len(names) - 0.5)
        heading(panel, f"From {names[origin]}")
    legend(figure)
    return figure
