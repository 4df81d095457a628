"""Rates through the years, with several fits laid over one another."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishmort.core import Fit, posterior_of
from fishmort.core.results import Study
from fishmort.core.yearly import usual_fish, yearly
from fishmort.drawing.marks import entry, heading, legend, whiskers, whole_ticks
from fishmort.drawing.style import GREY, Style, panels, series_style
from fishmort.errors import InputError, NothingToDrawError
from fishmort.modelling import Labels
from fishmort.posterior import Provenance, name_of
from fishmort.posterior.provenance import NOT_CONVERGED, SIMULATED
from fishmort.posterior.selecting import Names, select
from fishmort.priors.sets import Quantity
from fishmort.studies.averaging import Average, mixture_of
from fishmort.studies.retrospectives import Retrospective, described
from fishmort.studies.sweeps import Sweep, yearly_limits

_MOST_BANDS, _MOST_SERIES, _MOST_PANELS = 2, 16, 36
_FEW_GROUPS = 3
_NUMBERS = ["lower", "median", "upper"]
_PanelKey = tuple[tuple[str, Any], ...]  # the labels of its rows, without the year


class Series(NamedTuple):
    name: str
    limits: pd.DataFrame  # as `Yearly` has them
    simulated: bool
    converged: bool


def rates(
    fits: Fit | Mapping[str, Fit] | Sweep | Average | Retrospective,
    parameters: Names | None = None,
    *,
    by: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
) -> Figure:
    """The rates of each year, as medians with 95% intervals.

    With over two fits, only the first has a band, and each other has a bar in its last year. A
    line has a gap where no tags were at large.

    Parameters
    ----------
    fits : Fit, mapping of Fit, Sweep, Average or Retrospective
        One fit, or several by name, such as last year's and this year's. A fit that did not
        converge is grey, and is named as such.
    parameters : str or sequence of str, optional
        Among "F_total", "M", "Z", "exploitation" and "F", or one fleet's, as "F[net]". For CJS
        and Brownie fits, among "survival", "Z", and "capture" or "recovery". By default, all but
        the fleets' are drawn, or only the first if there are over three groups.
    by, at
        The fish, as for `Fit.by_year`. A sweep has only its usual groups. A retrospective is
        drawn for all the fish together, unless `by` names the groups in its table.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> fm.plots.rates(fit, ["F_total", "M"]).savefig("rates.png")
    """
    series, quantities, about = _series_of(fits, by, at)
    if len(series) > _MOST_SERIES:
        raise InputError(
            f"The figure holds {_MOST_SERIES} fits, and this has {len(series)}. Give fewer. For a "
            "large sweep, use plots.scenarios."
        )
    parts = [_by_panel(each.limits) for each in series]
    shown = _chosen(list(dict.fromkeys(key for part in parts for key in part)), parameters)
    names = list(dict.fromkeys(row["parameter"] for row in shown))
    provenance = Provenance.of(
        any(each.simulated for each in series),
        all(each.converged for each in series),
        several=len(series) > 1,
    )
    columns = len(shown) // len(names) if len(names) > 1 else 3
    figure, axes = panels(
        len(shown),
        title="Rates by year, with 95% intervals" + about,
        caveat=fits.caveat if isinstance(fits, Study) else provenance.caveat,
        columns=columns if 1 < columns <= 4 else 2,
        size=(4.0, 2.5) if len(shown) > 1 and columns < 3 else None,
    )
    years = np.concatenate([each.limits["year"].to_numpy(int) for each in series])
    rho = fits.rho if isinstance(fits, Retrospective) else {}
    is_mixed = len({each.simulated for each in series}) > 1
    for panel, row in zip(axes, shown, strict=True):
        for k, (each, part) in enumerate(zip(series, parts, strict=True)):
            if (own := part.get(tuple(row.items()))) is not None:
                marks = [SIMULATED] * (is_mixed and each.simulated)
                marks += [NOT_CONVERGED] * (len(series) > 1 and not each.converged)
                label = "\n".join([entry(each.name), *(f"({mark})" for mark in marks)])
                style: Style = series_style(k) | ({} if each.converged else {"color": GREY})
                _draw(panel, own, label, style, k, len(series))
        quantity = quantities[row["parameter"]]
        labels = [f"{column} {value}" for column, value in row.items() if column != "parameter"]
        if not np.isnan(rho.get(name_of(row), np.nan)):
            labels.append(f"rho\N{NO-BREAK SPACE}{rho[name_of(row)]:+z.2f}")
        heading(panel, ", ".join([quantity.label.capitalize(), *labels]), 40)
        whole_ticks(panel, "Year", years)
        is_rate = quantity.unit == "per year"
        panel.set_ylabel(f"{row['parameter'][0]} (per year)" if is_rate else "Share of the fish")
    for name in names:
        own_axes = [x for x, row in zip(axes, shown, strict=True) if row["parameter"] == name]
        top = 1.08 * max(panel.dataLim.y1 for panel in own_axes)
        for panel in own_axes:
            panel.set_ylim(0, top if 0 < top < np.inf else 1)
    legend(figure)
    return figure


def _series_of(
    subject: object, by: str | Sequence[str] | None, at: object
) -> tuple[list[Series], dict[str, Quantity], str]:
    """The lines, what their quantities are, and the end of the title."""
    if isinstance(subject, Sweep):
        if by is not None or at is not None:
            raise InputError("by and at need fits, which a sweep does not keep. Leave them out.")
        return _scenarios(subject)
    if isinstance(subject, Average):
        mixture, simulated = mixture_of(subject), SIMULATED in subject.caveat
        mixed, each = mixture.yearly(by, at)
        named = {f"{name} ({subject.weights[name]:.0%})": table for name, table in each.items()}
        series = [
            Series(x, y.limits, simulated, True) for x, y in {"average": mixed, **named}.items()
        ]
        return series, dict(posterior_of(mixture.leading).quantities), _mix(mixed.mixed)
    if isinstance(subject, Retrospective):
        return _peels(subject, by, at)
    fits = {"": subject} if isinstance(subject, Fit) else subject
    if not isinstance(fits, Mapping) or not fits:
        raise InputError(
            'Give a fit, a sweep, a retrospective, or fits by name, such as {"old": a, "new": b}.'
        )
    posteriors = [posterior_of(fit, "This figure") for fit in fits.values()]
    if by is None and at is None and len(posteriors) > 1:
        by, at = usual_fish(posteriors)
    tables = [yearly(posterior, by, at) for posterior in posteriors]
    series = [
        Series(str(name), table.limits, posterior.definition.simulated, posterior.converged)
        for name, table, posterior in zip(fits, tables, posteriors, strict=True)
    ]
    quantities = {name: x for each in posteriors[::-1] for name, x in each.quantities.items()}
    return series, quantities, _mix([name for table in tables for name in table.mixed])


def _scenarios(swept: Sweep) -> tuple[list[Series], dict[str, Quantity], str]:
    limits, labels, mixed = yearly_limits(swept)
    if not limits:
        raise NothingToDrawError(
            "This sweep has no rates by year. If an earlier release made it, run it again."
        )
    state, simulated = swept.scenarios.set_index("scenario"), SIMULATED in swept.caveat
    series = [
        Series(
            name + " (set apart)" * bool(state["set_apart"][name]),
            table,
            simulated,
            bool(state["converged"][name]),
        )
        for name, table in limits.items()
    ]
    return series, {name: Quantity(x[0], x[1]) for name, x in labels.items()}, _mix(mixed)


def _peels(
    past: Retrospective, by: str | Sequence[str] | None, at: object
) -> tuple[list[Series], dict[str, Quantity], str]:
    table = past.table[past.table["median"].notna() & (past.table["peel"] < _MOST_SERIES)]
    groups = [
        x for x in table.loc[:, "parameter":"mean"].columns[1:-1] if x not in ("fleet", "year")
    ]
    groups = [x for x in groups if table[x].notna().any()]
    wanted = [by] if isinstance(by, str) else list(by or [])
    if at is not None or (wanted and set(wanted) != set(groups)):
        other = f", or give by={groups}" if groups else ""
        raise InputError(f"A retrospective keeps no fits. Leave out by and at{other}.")
    table = table[table[groups].notna().any(axis=1) == bool(wanted)]
    if table.empty:
        raise NothingToDrawError("No peel of this retrospective could be fitted.")
    series = [
        Series(
            f"{'to' if peel else 'all data, to'} {rows['last_year'].iloc[0]}",
            rows.loc[:, "parameter":"upper"],
            SIMULATED in past.caveat,
            bool(rows["converged"].all()),
        )
        for peel, rows in table.groupby("peel")
    ]
    labels, mixed = described(past)
    quantities = {name: Quantity(x[0], x[1]) for name, x in labels.items()}
    return series, quantities, _mix([x for x in mixed if x not in wanted])


def _mix(attributes: list[str]) -> str:
    mixed = " and ".join(dict.fromkeys(attributes))
    return f",\nfor a mix of fish by {mixed}" if mixed else ""


def _by_panel(limits: pd.DataFrame) -> dict[_PanelKey, pd.DataFrame]:
    columns = limits.loc[:, :"mean"].columns.drop(["year", "mean"]).tolist()
    return {
        tuple((c, x) for c, x in zip(columns, key, strict=True) if not pd.isna(x)): rows
        for key, rows in limits.groupby(columns, sort=False, dropna=False)
    }


def _chosen(keys: list[_PanelKey], parameters: Names | None) -> list[Labels]:
    rows = [dict(key) for key in keys]
    if parameters is None:
        totals = [row["parameter"] for row in rows if "fleet" not in row]
        parameters = totals[:1] if totals.count(totals[0]) > _FEW_GROUPS else totals
    shown = [rows[at] for at in select(rows, parameters)]
    if len(shown) > _MOST_PANELS:
        raise InputError(
            f"That makes {len(shown)} panels, and the figure holds {_MOST_PANELS}. Name fewer "
            "parameters, choose some groups with `at`, or give by=[] for all the fish together."
        )
    return shown


def _draw(panel: Axes, rows: pd.DataFrame, label: str, style: Style, at: int, count: int) -> None:
    """The series `at` a place among `count`."""
    rows = rows.set_index("year")[_NUMBERS]
    years = np.arange(rows.index.min(), rows.index.max() + 1)
    limits = rows.reindex(years).to_numpy(float).T
    known = np.flatnonzero(~np.isnan(limits[1]))
    has_band = at == 0 or count <= _MOST_BANDS
    if has_band:
        panel.fill_between(years, limits[0], limits[2], color=style["color"], alpha=0.16, lw=0)
    size = 3.5 if has_band and len(years) <= 40 else 0
    panel.plot(years, limits[1], label=label, ms=size, lw=1.8 if at == 0 else 1.2, **style)
    alone = known[~np.isin(known - 1, known) & ~np.isin(known + 1, known)]  # a band needs two
    if len(barred := alone if has_band else np.union1d(alone, known[-1:])):
        aside = 0.5 * (at / count - 0.5) * (count > 1)
        whiskers(panel, years[barred] + aside, limits[:, barred], lw=1, **style)
