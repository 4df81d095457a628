"""Fishing effort: used as given where it was observed, and imputed where it was not."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fishmort.data.canonical import where
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.priors import parse_prior
from fishmort.tagreturn.design import Design


@dataclass(frozen=True)
class EffortSeries:
    """One fleet's effort by year or period, from its first record or the first release."""

    fleet: str
    first_year: int
    per_year: int
    effort: Array  # NaN where missing
    cv: Array  # NaN where not given
    returns: Array

    @property
    def missing(self) -> Array:
        return np.flatnonzero(np.isnan(self.effort))

    @property
    def open(self) -> Array:
        return np.flatnonzero(self.effort != 0)

    @property
    def logs(self) -> Array:
        return np.log(self.effort[self.effort > 0])

    @property
    def yearly_mean(self) -> float:
        return float(np.nanmean(self.effort)) * self.per_year


@lru_cache(maxsize=1)  # a fit asks many times, and a design never changes
def effort_series(design: Design) -> list[EffortSeries]:
    """The series of each effort-driven fleet."""
    return [_series(design, fleet) for fleet in design.fleets_with("effort")]


def complete_effort(b: Builder, design: Design, every: list[EffortSeries]) -> list[Tensor]:
    """Each fleet's effort by year of the study and period (one, if its effort is annual)."""
    gappy = [series for series in every if len(series.missing)]
    logs: dict[str, Tensor] = {}
    for method, impute in (("independent", _independent), ("state-space", _state_space)):
        if chosen := [s for s in gappy if design.fleets[s.fleet].effort == method]:
            imputed = impute(b, chosen)
            logs |= _split(imputed, chosen, [s.missing for s in chosen])
    efforts, imputed_years = [], []
    for series in every:
        pieces = [(series.missing, ops.exp(logs[series.fleet]))] if series.fleet in logs else []
        effort = ops.scatter(len(series.effort), pieces, fill=np.nan_to_num(series.effort))
        shape, in_study = (-1, series.per_year), slice(design.years[0] - series.first_year, None)
        efforts.append(effort.reshape(shape)[in_study])
        imputed_years.append(np.isnan(series.effort).reshape(shape)[in_study].any(axis=1))
    axes = Axis("effort_fleet", fleet=design.fleets_with("effort")), design.year_axis
    b.report("effort", ops.stack([effort.sum(1) for effort in efforts]), *axes, rows=imputed_years)
    return efforts


def _independent(b: Builder, chosen: list[EffortSeries]) -> Tensor:
    priors = []
    for series in chosen:
        mean, sd = float(series.logs.mean()), float(series.logs.std(ddof=1))
        prior = parse_prior(f"Normal(mu={mean!r}, sigma={sd!r})" if sd > 1e-12 else mean)
        priors += [prior] * len(series.missing)
    axis = _axis("effort_gap", chosen, [series.missing for series in chosen])
    return b.parameter("log_effort", axis, priors=priors, summary=False)


def _state_space(b: Builder, chosen: list[EffortSeries]) -> Tensor:
    """A random walk in log effort, seen through surveys with a CV in every open year."""
    fleets = Axis("walk_fleet", fleet=[series.fleet for series in chosen])
    starts = [
        b.priors.find("effort_start", s.fleet, default=f"Normal(mu={s.logs.mean():.6f}, sigma=1)")
        for s in chosen
    ]
    start = b.parameter("effort_start", fleets, priors=starts, summary=False)
    step = 1 / b.parameter("effort_precision", fleets, summary=False)
    surveys = _axis("effort_survey", chosen, [series.open for series in chosen])
    given = np.concatenate([series.cv[series.open] for series in chosen])
    cvs = [
        b.priors.find("effort_cv", *labels.values()) if np.isnan(cv) else parse_prior(cv)
        for labels, cv in zip(surveys.labels, given, strict=True)
    ]
    cv = b.parameter("effort_cv", surveys, priors=cvs, summary=False)
    noise = _split(ops.log1p(cv * cv), chosen, [series.open for series in chosen])

    gaps = [np.searchsorted(series.open, series.missing) for series in chosen]
    unknown = b.latent(
        "log_effort_walk",
        _axis("walk_gap", chosen, [series.missing for series in chosen]),
        guess=np.concatenate([_interpolated(series) for series in chosen]),
        sd=np.concatenate([np.full(len(s.missing), max(s.logs.std(ddof=1), 0.1)) for s in chosen]),
        variance=ops.concatenate(
            [noise[s.fleet][gaps[f]] + step[f] * _reach(s) for f, s in enumerate(chosen)]
        ),
    )
    imputed = _split(unknown, chosen, gaps)
    for f, series in enumerate(chosen):
        known = np.log(np.nan_to_num(series.effort[series.open], nan=1.0))
        y = ops.scatter(len(known), [(gaps[f], imputed[series.fleet])], fill=known)
        b.random_walk(
            f"effort_walk_{f + 1}",
            y,
            series.open,
            start=start[f],
            step=step[f],
            noise=noise[series.fleet],
        )
    return unknown


def _interpolated(series: EffortSeries) -> Array:
    return np.asarray(np.interp(series.missing, np.flatnonzero(series.effort > 0), series.logs))


def _reach(series: EffortSeries) -> Array:
    """Roughly the walk's variance in each gap, in steps, given the observed effort around it."""
    distance = np.abs(series.missing[:, None] - np.flatnonzero(series.effort > 0)).min(axis=1)
    return np.asarray(np.minimum(distance, 2) * 0.75)


def _split(values: Tensor, chosen: list[EffortSeries], parts: list[Array]) -> dict[str, Tensor]:
    edges = np.cumsum([0, *map(len, parts)]).tolist()
    return {series.fleet: values[edges[f] : edges[f + 1]] for f, series in enumerate(chosen)}


def _axis(name: str, chosen: list[EffortSeries], positions: list[Array]) -> Axis:
    rows = [
        {"fleet": s.fleet, "year": s.first_year + t // s.per_year}
        | ({"period": t % s.per_year + 1} if s.per_year > 1 else {})
        for s, times in zip(chosen, positions, strict=True)
        for t in times.tolist()
    ]
    return Axis.of_labels(name, rows)


def _series(design: Design, fleet: str) -> EffortSeries:
    table = design.data.effort
    mine = np.flatnonzero((table["fleet"] == fleet) & (table["year"] <= design.years[-1]))
    rows = table.iloc[mine]
    per_year = design.periods if rows["period"].notna().any() else 1
    if per_year > 1 and design.fleets[fleet].seasonal:
        raise InputError(f"fleets.{fleet}.seasonal: its effort is by period already. Remove it.")
    first_year = min([design.years[0], *rows["year"][rows["effort"].notna()].tolist()])
    at = (
        (rows["year"].to_numpy(int) - first_year) * per_year
        + rows["period"].fillna(1).to_numpy(int)
        - 1
    )
    effort, cv = np.full((2, (design.years[-1] - first_year + 1) * per_year), np.nan)
    for values, column in ((effort, "effort"), (cv, "cv")):
        values[at[at >= 0]] = rows[column].to_numpy(float)[at >= 0]
    needed = 2 if np.isnan(effort).any() else 1
    if (effort > 0).sum() < needed:
        place = where(design.data, "effort", int(np.flatnonzero(table["fleet"] == fleet)[0]))
        raise InputError(
            f"{place}: {fleet!r} has too little effort above zero to go on: {needed} or more "
            f'values are needed. Give more, or write F_by = "year" under [fleets.{fleet}].'
        )
    if needed > 1 and design.fleets[fleet].effort == "state-space":
        exact = mine[(rows["cv"] == 0) & (rows["effort"] != 0)]
        if len(exact):
            place = where(design.data, "effort", int(exact[0]))
            raise InputError(f"{place}: a survey's cv cannot be 0. Give a small one, such as 0.01.")
    returns = design.returns_by_step(fleet).reshape(len(design.years) * per_year, -1).sum(axis=1)
    return EffortSeries(
        fleet, first_year, per_year, effort, cv, np.pad(returns, (len(effort) - len(returns), 0))
    )
