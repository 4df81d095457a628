"""A study laid out as arrays: cohorts, time steps, fleets, and the returns in each cell."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from fishmort.data import TagData
from fishmort.data.canonical import is_double_tagged, recorded_share, where
from fishmort.data.covariates import Covariates
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Axis
from fishmort.modelling.rates import Cells, Grid
from fishmort.modelling.rates.classes import group_levels
from fishmort.priors.sets import PriorSet
from fishmort.tagreturn.effects import F_follows_a_formula, StudyEffects
from fishmort.tagreturn.structure import Fleet, Structure
from fishmort.tagreturn.telemetry.data import fish_released

_LOSS_RATES = np.geomspace(0.03, 8, 60)  # per year
_FEW_RETURNS, _SMALL_SHARE = 2, 0.05


class Design:
    """Arrays over cohorts `i`, time steps `t`, and fleets `f` or columns (fleets, then pools).

    A forecast's design is longer than the study that was `fitted`, and keeps its average fish.
    """

    fish_at_risk: Array  # whether each year has fish to tell its rates, which the evidence says

    def __init__(
        self,
        data: TagData,
        structure: Structure,
        covariates: Covariates | None,
        priors: PriorSet,
        fitted: TagData | None = None,
    ) -> None:
        self.data, self.structure, self.fitted = data, structure, fitted or data
        self.fleets = _fleets(data, structure, covariates)
        self.pools = structure.pools
        self.columns = [*self.fleets, *self.pools]
        self.leaves_tag_on = np.array([float(x.tag_left_on) for x in self.fleets.values()])
        self.has_two_tags = is_double_tagged(data)
        self.follows_histories = self.has_two_tags or bool(self.leaves_tag_on.any())
        _refuse_overdispersion_with_tags_left_on(self.fleets, structure)
        self.years = list(range(data.first_year, data.last_year + 1))
        self.periods = data.steps_per_year
        self.year_of_step = np.repeat(np.arange(len(self.years)), self.periods)

        releases, steps = data.releases, np.arange(len(self.year_of_step))
        elapsed = steps - self._step(releases["year"], releases["period"])[:, None]
        timing = releases["timing"].to_numpy(float)[:, None]
        timing = timing if structure.release_timing is None else structure.release_timing
        self.timing = timing
        self.at_large, self.first_step = elapsed >= 0, elapsed == 0
        self.recorded = recorded_share(data)
        self.exposure = np.maximum(self.at_large * self.recorded - self.first_step * timing, 0)
        self.liberty = np.maximum(elapsed, 0) // self.periods + 1
        self.starts_liberty_year = self.at_large & (elapsed % self.periods == 0)
        self.age = np.zeros_like(self.liberty)
        if "age" in data.groups:
            since = (
                np.array(self.years)[self.year_of_step] - releases["year"].to_numpy(int)[:, None]
            )
            self.age = releases["age"].to_numpy(int)[:, None] + np.maximum(since, 0)

        groups = {name: releases[name].to_numpy()[:, None] for name in data.groups}
        self.cells = Cells(steps[None], self.periods, groups, liberty=self.liberty, age=self.age)
        grid = self._grid(covariates)
        self.effects = StudyEffects(data, structure, self.fleets, grid, self.liberty, priors)

        self._cells = self.locate("recaptures")
        every = [self._cells, self.locate("reports")] if len(data.reports) else [self._cells]
        self.undated = sorted(
            {c for _, t, column in every for c in column[t == len(steps)].tolist()}
        )
        self.returns = np.zeros((len(releases), len(steps) + 1, len(self.columns)))
        self.returns[self._cells] = data.recaptures["count"].to_numpy(float, na_value=np.nan)
        self.possible = self._possible()
        if not self.undated:
            self.returns, self.possible = self.returns[:, :-1], self.possible[:, :-1]

    @cached_property
    def crude(self) -> "CrudeRates":
        dated = np.nan_to_num(self.returns[:, : len(self.year_of_step)])
        for pool, members in self.pools.items():
            dated[:, :, self.positions(members)] += dated[:, :, self.positions([pool])] / len(
                members
            )
        released = self.data.releases["released"].to_numpy(float)
        return CrudeRates(released, self.exposure, dated[:, :, : len(self.fleets)], self.periods)

    @property
    def year_axis(self) -> Axis:
        return Axis("year", year=self.years)

    @property
    def fleet_axis(self) -> Axis:
        return Axis("fleet", fleet=self.fleets)

    @property
    def cell_axes(self) -> tuple[Axis, Axis, Axis]:
        releases, unknown = self.data.releases, ([None] if self.undated else [])
        cohort = {"release_year": releases["year"]}
        time = {"recapture_year": [self.years[y] for y in self.year_of_step] + unknown}
        if self.periods > 1:
            cohort["release_period"] = releases["period"]
            time["recapture_period"] = [*range(1, self.periods + 1)] * len(self.years) + unknown
        return (
            Axis("cohort", **cohort, **{group: releases[group] for group in self.data.groups}),
            Axis("recapture_time", **time),
            Axis("returned_by", fleet=self.columns),
        )

    def fleets_with(self, option: str) -> list[str]:
        return [name for name, fleet in self.fleets.items() if getattr(fleet, option)]

    def positions(self, names: list[str]) -> Array:
        return np.array([self.columns.index(name) for name in names], dtype=np.intp)

    def levels(self, key: str, group: str | None) -> tuple[list[Hashable], Array]:
        """The levels of a release group ([None] if there is none), and each cohort's level."""
        return group_levels(key, group, self.data.releases, self.data.groups)

    def returns_by_step(self, fleet: str) -> Array:
        """A fleet's dated returns, summed over cohorts."""
        dated = self.returns[:, : len(self.year_of_step), self.columns.index(fleet)]
        return np.asarray(np.nansum(dated, axis=0))

    def recaptures_with(self, counts: Array) -> pd.DataFrame:
        """The recaptures table for other counts. Cells that were not observed stay so."""
        cells = np.nonzero(~np.isnan(counts) | np.isnan(self.returns))
        table = self.labels_of(*cells).assign(count=counts[cells])
        return table[list(self.data.recaptures)].astype(self.data.recaptures.dtypes.to_dict())

    def labels_of(self, cohort: Array, step: Array, column: Array) -> pd.DataFrame:
        """The columns that name some cells in the canonical tables."""
        columns = {
            name: pd.array(values).take(positions)
            for axis, positions in zip(self.cell_axes, (cohort, step, column), strict=True)
            for name, values in axis.columns.items()
        }
        table = pd.DataFrame(columns)
        if self.periods == 1:
            table = table.assign(release_period=1, recapture_period=table["recapture_year"] * 0 + 1)
        return table

    def refuse_returns(self, cells: Array, why: str) -> None:
        """Stop at the first row that has returns in any of the marked `cells`."""
        if (faulty := (self.returns[self._cells] > 0) & cells[self._cells]).any():
            row = int(faulty.argmax())
            place, fleet = where(self.data, "recaptures", row), self.columns[self._cells[2][row]]
            raise InputError(f"{place}: tags came back from {fleet!r} {why}")

    def _grid(self, covariates: Covariates | None) -> Grid:
        """Where formulas act. They need no covariate after the study ends."""
        steps, fitted = (
            (x.last_year - x.first_year) * self.periods + x.last_period
            for x in (self.data, self.fitted)
        )
        year, period = self.years[0] + self.cells.year[0, :steps], self.cells.period[0, :steps] + 1
        times = pd.DataFrame({"year": year, "period": period, "clock": year})
        releases = self.data.releases
        if releases.empty:
            fish = fish_released(self.data)
            levels = {name: fish[name].to_numpy()[:, None] for name in self.data.groups}
            weights = fish["released"].to_numpy(float) if levels else np.ones(1)
            return Grid(times, levels, weights, np.ones((len(weights), steps), bool), covariates)
        groups = {x: self.age[:, :steps] if x == "age" else y for x, y in self.cells.groups.items()}
        released = releases["released"].where(releases["year"] <= self.fitted.last_year, 0)
        at_large = self.at_large[:, :steps]
        return Grid(times, groups, released.to_numpy(float), at_large, covariates, fitted)

    def _step(self, year: pd.Series, period: pd.Series) -> Array:
        step = (year.astype("Int64") - self.years[0]) * self.periods + period.astype("Int64") - 1
        return np.asarray(step.fillna(len(self.year_of_step)), dtype=np.intp)

    def locate(self, name: str) -> tuple[Array, Array, Array]:
        """The cohort, step and column of each row of the recaptures, or of the reports."""
        recaptures = getattr(self.data, name)

        def keys(table: pd.DataFrame, *columns: str) -> list[tuple[Hashable, ...]]:
            return list(
                zip(*(table[c].tolist() for c in (*columns, *self.data.groups)), strict=True)
            )

        cohorts = {key: i for i, key in enumerate(keys(self.data.releases, "year", "period"))}
        cohort = [cohorts[key] for key in keys(recaptures, "release_year", "release_period")]
        _refuse_unknown_fleets(self.data, name, self.columns)
        return (
            np.array(cohort, dtype=np.intp),
            self._step(recaptures["recapture_year"], recaptures["recapture_period"]),
            pd.Index(self.columns).get_indexer(recaptures["fleet"]),
        )

    @cached_property
    def is_open(self) -> Array:
        """By step and column, whether there was fishing."""
        is_open = np.ones((len(self.years), self.periods, len(self.columns)), dtype=bool)
        closed = self.data.effort[self.data.effort["effort"] == 0]
        for year, period, fleet in zip(
            closed["year"], closed["period"], closed["fleet"], strict=True
        ):
            if self.fleets[fleet].effort and year in self.years:
                periods = slice(None) if pd.isna(period) else period - 1
                is_open[year - self.years[0], periods, self.columns.index(fleet)] = False
        for pool, members in self.pools.items():
            is_open[..., self.columns.index(pool)] = is_open[..., self.positions(members)].any(-1)
        is_open[-1, self.data.last_period :] = False
        return is_open.reshape(-1, len(self.columns))

    def _possible(self) -> Array:
        """The cells in which a tag can come back, with one more step for unknown dates."""
        dated = self.at_large[:, :, None] & self.is_open
        undated = (dated & ~np.isnan(self.returns[:, :-1])).any(axis=1, keepdims=True)
        undated &= np.isin(np.arange(len(self.columns)), self.undated)
        possible = np.concatenate([dated, undated], axis=1)
        self.refuse_returns(
            ~possible,
            "under zero effort, which means a closed fishery. Correct the return, or the effort "
            "(leave it empty if it is unknown).",
        )
        return possible


def _fleets(data: TagData, structure: Structure, covariates: Covariates | None) -> dict[str, Fleet]:
    """Every fleet, with `effort` or `F_by` settled."""
    with_effort, returned = (list(t["fleet"].unique()) for t in (data.effort, data.recaptures))
    returned += [name for name in data.reports["fleet"].unique() if name not in returned]
    names = list(structure.fleets)
    # With fleets named in the model, a stranger in the effort table alone is a misspelling.
    names += [f for f in with_effort if f not in names and (f in returned or not structure.fleets)]
    names = names or [name for name in returned if name not in structure.pools]
    if not names and data.releases.empty:
        names = ["all"]
    if not names:
        raise InputError("No fleet is named in the model or in its tables. Add [fleets.NAME].")
    _refuse_unknown_fleets(data, "effort", names)
    _refuse_unknown_fleets(data, "planted", names)
    _check_pools(structure.pools, names)
    fleets = {}
    for name in names:
        fleet = structure.fleets.get(name, Fleet())
        if fleet.effort and name not in with_effort:
            raise InputError(
                f"fleets.{name}.effort is set, but no effort table has {name!r}. Add its effort, "
                'or write F_by = "year" instead.'
            )
        if not fleet.effort and not fleet.F_by:
            F_by = "constant" if F_follows_a_formula(structure, data, covariates, name) else "year"
            settled = {"effort": "state-space"} if name in with_effort else {"F_by": F_by}
            fleet = fleet.model_copy(update=settled)
        if fleet.F_by and (fleet.q_trend or fleet.F_deviations):
            raise InputError(f"fleets.{name}: q_trend and F_deviations need effort. Remove them.")
        if fleet.seasonal and data.steps_per_year == 1:
            raise InputError(f'fleets.{name}.seasonal needs time_step = "quarter" or "month".')
        fleets[name] = fleet
    return fleets


def _refuse_unknown_fleets(data: TagData, table: str, known: list[str]) -> None:
    fleets = getattr(data, table)["fleet"]
    if (unknown := ~fleets.isin(known)).any():
        row = unknown.argmax()
        raise InputError(
            f"{where(data, table, int(row))}: unknown fleet {fleets.iloc[row]!r}. "
            f"{suggest(fleets.iloc[row], known)} A new one goes under [fleets] or [pools]."
        )


def _refuse_overdispersion_with_tags_left_on(
    fleets: dict[str, Fleet], structure: Structure
) -> None:
    left_on = [name for name, fleet in fleets.items() if fleet.tag_left_on]
    if left_on and structure.overdispersion:
        raise InputError(
            f"fleets.{left_on[0]}.tag_left_on cannot go with overdispersion, which is for tags "
            'that come back once. Remove overdispersion, and try a random effect such as "(1 | '
            'year)" under [effects].'
        )


def _check_pools(pools: dict[str, list[str]], fleets: list[str]) -> None:
    pooled: set[str] = set()
    for pool, members in pools.items():
        if pool in fleets:
            raise InputError(f"pools.{pool} has the name of a fleet. Rename one of them.")
        if not members:
            raise InputError(f"pools.{pool} is empty. List its fleets.")
        for member in members:
            if member not in fleets:
                raise InputError(
                    f"pools.{pool}: unknown fleet {member!r}. {suggest(member, fleets)}"
                )
            if member in pooled:
                raise InputError(f"pools.{pool}: {member!r} is pooled twice. Keep it in one pool.")
            pooled.add(member)


class CrudeRates:
    """What the counts suggest before any fit, if tags are lost at one steady rate.

    It places the sampler and finds the years without tags. No estimate comes from it.
    `returns` are by cohort, step and fleet, and `exposure` is by cohort and step.
    """

    def __init__(self, released: Array, exposure: Array, returns: Array, periods: int) -> None:
        by_step = returns.sum(axis=2)
        years_out = (exposure.cumsum(axis=1) - exposure / 2) / periods
        # Cohorts that have been out equally long are pooled, so that trying many rates is cheap.
        times, time = np.unique(years_out.round(2), return_inverse=True)
        tag_years = released[:, None] * exposure / periods
        at_risk = np.exp(-_LOSS_RATES[:, None] * times) @ np.bincount(
            time.ravel(), tag_years.ravel()
        )
        log_likelihood = -_LOSS_RATES * (by_step * years_out).sum() - by_step.sum() * np.log(
            at_risk
        )
        self.loss = float(
            _LOSS_RATES[np.argmax(log_likelihood - np.log(_LOSS_RATES / 0.5) ** 2 / 2)]
        )

        self.returns_by_cell, self.at_risk_by_cell = (
            returns,
            tag_years * np.exp(-self.loss * years_out),
        )

        # By year, and the returns and their rate by fleet and year.
        self.at_risk = self.at_risk_by_cell.sum(0).reshape(-1, periods).sum(1)
        self.returns = returns.sum(axis=0).reshape(-1, periods, returns.shape[2]).sum(axis=1).T
        self.mean_rate = (self.returns.sum(axis=1) + 0.5) / self.at_risk.sum()
        self.rate = (self.returns + 0.5) / (self.at_risk + 0.5 / self.mean_rate[:, None])

    @property
    def tags_at_large(self) -> Array:
        """Whether each year has more than a last few tags, by which its rates could be told."""
        few = (
            np.maximum(self.at_risk * self.mean_rate.sum(), self.returns.sum(axis=0)) < _FEW_RETURNS
        )
        return ~(few & (self.at_risk < _SMALL_SHARE * self.at_risk.max()))
