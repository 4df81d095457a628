"""Returns and harvest rates after a study's end, from its own equations on a longer design."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fishmort._schema import PlainSpec
from fishmort.core.effects_kind import EffectsKind
from fishmort.core.forecast import Forecast
from fishmort.data.arguments import whole
from fishmort.data.canonical import recorded_share
from fishmort.data.records.reading import TAGS_ON
from fishmort.data.tables.sources import as_columns
from fishmort.engine import ops
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, Axis, Counts, Definition, Tensor, element_labels, element_name
from fishmort.modelling.builder import BY_GROUP
from fishmort.modelling.continuing import Continuation, positions
from fishmort.modelling.evaluator import by_chain
from fishmort.modelling.observations import dirichlet_weights
from fishmort.posterior import Posterior, label_table, listed
from fishmort.posterior.summary import statistics
from fishmort.tagreturn.design import Design

_MOST_YEARS = 50
_NUMBERS_AT_ONCE = 2_000_000
_CANNOT = "This model cannot be carried past the study's end."


class Plan:
    """The releases, effort and F that a forecast is for, and the longer study that they make.

    `F` is by fleet and new year, and NaN where it is left to the model.
    """

    def __init__(
        self, design: Design, releases: object, effort: object, F: object, last_year: int | None
    ) -> None:
        self._design, data = design, design.data
        periods = ["period"] if design.periods > 1 else []
        keys = ["year", *periods, *data.groups]
        self._releases = self._table("releases", releases, keys, "released", ["timing"])
        self._effort = self._table("effort", effort, ["year", "fleet"], "effort", periods)
        rates = self._table("F", F, ["year", "fleet"], "F", [])
        planned = [int(t["year"].max()) for t in (self._releases, self._effort, rates) if len(t)]
        if last_year is None and not planned:
            raise InputError("forecast: give releases, effort, F or last_year.")
        first = data.last_year + 1
        if max(planned, default=first) > first + _MOST_YEARS:
            raise InputError(
                f"forecast: the plan runs to {max(planned)}, but a forecast can cover only {first} "
                f"to {first + _MOST_YEARS}. Correct or remove the later rows."
            )
        end = max(planned) if last_year is None else last_year
        end = whole("last_year", end, max([first, *planned]), first + _MOST_YEARS)
        self.years = list(range(first, end + 1))
        self.F = np.full((len(design.fleets), len(self.years)), np.nan)
        self.F[design.positions(list(rates["fleet"])), rates["year"] - first] = rates["F"]
        if strangers := set(self._effort["fleet"]) - set(design.fleets_with("effort")):
            raise InputError(f"forecast: {min(strangers)!r} is not driven by effort. Give its F.")

    def longer(self, spec: PlainSpec) -> PlainSpec:
        """The study's [data], with the plan added and no further returns."""
        design, releases = self._design, self._design.data.releases
        if (recorded_share(design.data) < 1).any():
            raise InputError(
                "forecast: the record ends part-way through a time step, so the tags still at "
                "large are not known. Under [data], set `end` to the last day of a step, with a "
                "shorter time_step if need be."
            )
        usual = {"period": 1, "timing": float(releases["timing"].mode().iloc[0])}
        rows = [usual | row for row in self._releases.to_dict("records")]
        spec = {**spec, "last_year": self.years[-1], "last_period": design.periods}
        spec["releases"] = _with_rows(spec["releases"], rows)
        if fleets := design.fleets_with("effort"):
            rows = [row for f in fleets for year in self.years for row in self._efforts(f, year)]
            spec["effort"] = _with_rows(spec["effort"], rows)
        return spec

    def _efforts(self, fleet: str, year: int) -> list[dict[str, Any]]:
        past = self._design.data.effort.query("fleet == @fleet")
        own = self._effort[(self._effort["fleet"] == fleet) & (self._effort["year"] == year)]
        has_F = not np.isnan(self.F[self._design.columns.index(fleet), year - self.years[0]])
        if has_F == bool(len(own)):
            raise InputError(f"forecast: give effort or F, and not both, for {fleet!r} in {year}.")
        periods: list[int | None] = [None]
        if past["period"].notna().any():
            periods = list(range(1, self._design.periods + 1))
        if has_F:  # the usual effort only shares that F among the periods
            usual = past.groupby("period", dropna=False)["effort"].mean()
            values = [usual.get(p, 0.0) if p else usual.iloc[0] for p in periods]
            values = np.nan_to_num(values).tolist()
        else:
            given = own["period"].tolist() if "period" in own else [None]
            given = [None if pd.isna(period) else period for period in given]
            if set(given) != set(periods):
                how = "for every period" if periods[0] else "for the whole year, with no period"
                raise InputError(f"forecast: give the effort of {fleet!r} in {year} {how}.")
            values = [own["effort"].iloc[given.index(period)] for period in periods]
        rows = zip(periods, values, strict=True)
        return [{"year": year, "period": p, "fleet": fleet, "effort": float(x)} for p, x in rows]

    def _table(
        self, name: str, source: object, keys: list[str], value: str, optional: list[str]
    ) -> pd.DataFrame:
        needed = [*keys, value]
        wanted = f"a DataFrame, or a dict of lists, with the columns {', '.join(needed)}"
        try:
            table = pd.DataFrame({c: [] for c in needed} if source is None else as_columns(source))
        except (ValueError, TypeError):
            raise InputError(f"forecast: {name} should be {wanted}.") from None
        if not set(needed) <= set(table) <= {*needed, *optional}:
            others = f" It may also have {', '.join(optional)}." if optional else ""
            raise InputError(f"forecast: {name} should be {wanted}.{others}")
        table = table.reset_index(drop=True)

        def refuse(faulty: Array, why: str) -> None:
            if np.any(faulty):
                raise InputError(f"forecast: {name}, row {int(np.argmax(faulty)) + 1}: {why}")

        year, number = (
            pd.to_numeric(table[c], errors="coerce").astype(float) for c in ("year", value)
        )
        last = self._design.data.last_year
        refuse(~((year > last) & (year % 1 == 0)), f"give a year after the study's last, {last}.")
        refuse(~(np.isfinite(number) & (number >= 0)), f"{value} should be a number, 0 or more.")
        table = table.assign(**{"year": year.astype(int), value: number})
        twice = table.duplicated([c for c in table if c not in (value, "timing")])
        refuse(twice, "it repeats an earlier row. Keep one.")
        if TAGS_ON in keys and self._design.has_two_tags:
            tags = pd.to_numeric(table[TAGS_ON], errors="coerce")
            refuse(~tags.isin([1, 2]), "tags_on is the number of tags on each fish. Write 1 or 2.")
        if "fleet" in keys:
            fleets = list(self._design.fleets)
            for fleet in set(table["fleet"]) - set(fleets):
                refuse(table["fleet"] == fleet, f"unknown fleet. {suggest(str(fleet), fleets)}")
        return table


def _with_rows(table: dict[str, list[Any]], rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {column: [*cells, *(row.get(column) for row in rows)] for column, cells in table.items()}


class _Forecaster(Continuation):
    def __init__(
        self, longer: Definition, posterior: Posterior, plan: Plan, rng: np.random.Generator
    ) -> None:
        super().__init__(longer.priors, posterior.layout, posterior.draws, rng)
        self._posterior, self._plan = posterior, plan

    def planned(self, name: str, value: Tensor) -> Tensor:
        """What puts F, by fleet and year, on the fit's level and gives it the plan's own values.

        Catchability may be set against the mean effort, which a longer design moves. That
        multiplies all of a fleet's F alike.
        """
        fitted = self._posterior["F"].values
        past = fitted.shape[-1]
        level = self.given(fitted.sum(axis=-1).reshape(-1, fitted.shape[2]))
        scale = level / (value[:, :past].sum(1) + 1e-300)
        F = np.hstack([np.full((len(self._plan.F), past), np.nan), self._plan.F])
        return scale[:, None] * np.isnan(F) + np.nan_to_num(F) / (value + 1e-300)


def forecast(
    definition: EffectsKind, design: Design, posterior: Posterior, seed: int, **given: Any
) -> Forecast:
    if "returns" not in definition.layout.observations:
        raise InputError("forecast: this study released no tags for fishers to return.")
    if left_on := design.fleets_with("tag_left_on"):
        raise InputError(
            f"forecast: it follows each tag to one report, but those of {left_on[0]!r} can come "
            "back again. Use `simulate` on a model of the longer study instead."
        )
    plan, rng = Plan(design, **given), np.random.default_rng([seed, 8])
    data = plan.longer(definition.spec()["data"])
    try:
        plain = definition.with_additions(None, None)
        vars(plain)["fitted"] = design.data
        longer = plain.changed({"data": data})
        for new, old in zip(longer.effects, definition.effects, strict=True):
            if new.coefficients != old.coefficients:
                raise InputError(f"{new.key}: has a level of a factor that the fit never saw.")
        b = _Forecaster(longer, posterior, plan, rng)
        longer.define(b)
    except InputError as error:
        raise InputError(f"forecast: {_CANNOT} {error}") from None

    (rates, notes), chains = _rates(b, plan, design), posterior.settings.chains
    axes, returns = _returns(b, posterior, design, rng)
    results = {"returns": (axes, returns)}
    results |= {name: (own, b.program(value)(b.points)) for name, (own, value) in rates.items()}
    labels = [
        {"parameter": name.removesuffix(BY_GROUP), **row}
        for name, (own, _) in results.items()
        for row in element_labels(own)
    ]
    rows = np.hstack([values for _, values in results.values()]).T.astype(float)
    table = pd.concat([label_table(labels), statistics(rows[:, None])], axis=1)
    draws = {name: by_chain(values, chains, own) for name, (own, values) in results.items()}
    outputs = [b.layout.primary.prediction, *(value for _, value in rates.values())]
    return Forecast(table, xr.Dataset(draws), "\n".join([_verdict(b, posterior, outputs), *notes]))


def _rates(
    b: Continuation, plan: Plan, design: Design
) -> tuple[dict[str, tuple[list[Axis], Tensor]], list[str]]:
    """F, and the shares that die in each class and any `results_by`; and the mix that was taken."""
    F, deaths = (b.layout.variables[name] for name in ("F", "deaths"))
    years, new = Axis("year", year=plan.years), slice(-len(plan.years), None)
    classes, shares, notes = list(deaths.axes[1:-1]), deaths.value[new], []
    by_class = {"harvest_rate": shares[..., :-1].sum(-1), "survival": 1 - shares.sum(-1)}
    if b.layout.rates and any(predictor.goes_by_fish for predictor in design.effects):
        # The average fish of a formula belongs to no stock, so each class is a mix of real ones.
        at = {column: values for axis in classes for column, values in axis.columns.items()}
        fish = b.layout.rates.population.choose(at=at)
        order, notes = positions(element_labels(classes), fish.labels), fish.notes
        results = {result.quantity: result.value for result in b.layout.rates.results(fish)}
        by_class = {name: results[name][new][:, order] for name in by_class}
    rates = {"F": ([F.axes[0], years], F.value[:, new])}
    rates |= {name: ([years, *classes], value) for name, value in by_class.items()}
    for name in (f"exploitation{BY_GROUP}", f"survival{BY_GROUP}"):
        if variable := b.layout.variables.get(name):
            rates[name] = [years, *variable.axes[1:]], variable.value[new]
    return rates, notes


def _returns(
    b: Continuation, posterior: Posterior, design: Design, rng: np.random.Generator
) -> tuple[list[Axis], Array]:
    """By draw, year and column. A cohort's tags that are not back share out what chance is left."""
    from scipy.sparse import csr_array

    old, new = posterior.layout.primary, b.layout.primary
    assert isinstance(old, Counts)
    assert isinstance(new, Counts)
    places = [positions(a.labels, z.labels) for a, z in zip(old.axes, new.axes, strict=True)]
    same = (new.used.cumsum() - 1).reshape(new.used.shape)[np.ix_(*places)][old.used]
    cohort, step, column = np.nonzero(new.used)
    year_of_step = new.axes[1].columns["recapture_year"]
    end = (len(design.years) - 1) * design.periods + design.data.last_period
    years = list(dict.fromkeys(year_of_step[end:]))  # the last is None, if some give no date
    year = np.array([years.index(y) if y in years else -1 for y in year_of_step])
    ahead, width = np.flatnonzero(step >= end), len(years) * len(new.axes[2])
    group = cohort * width + year[step] * len(new.axes[2]) + column
    shape = (len(step), len(new.totals) * width)
    adding = csr_array((np.ones(len(ahead)), (ahead, group[ahead])), shape=shape)
    left, past = new.totals.copy(), step[same] < end
    left[places[0]] = old.rest

    predict, evaluator = b.program(new.prediction), posterior.definition.evaluator
    size, parts = max(1, _NUMBERS_AT_ONCE // max(shape)), []
    points, fitted = b.points, posterior.points
    for first in range(0, len(points), size):
        predicted = predict(points[first : first + size])
        p, never = new.probabilities(predicted)
        p_old = old.probabilities(evaluator.predict(old.name, fitted[first : first + size]))[0]
        if not np.allclose(p[:, same[past]], p_old[:, past], rtol=1e-6, atol=1e-12):
            raise InputError(
                f"forecast: {_CANNOT} Its parameters would mean something else in a longer study, "
                "as with a prior of your own by year."
            )
        p[:, same] -= p_old  # which leaves the undated returns that are still to come
        shares = np.maximum(p @ adding, 0).reshape(len(p), -1, width)
        shares = np.concatenate([shares, never[..., None] + 1e-300], axis=2)
        if new.overdispersed:
            alpha = new.concentrations(predicted)[..., None] * shares
            shares = dirichlet_weights(alpha.reshape(-1, width + 1), rng).reshape(alpha.shape)
        counts = rng.multinomial(left, shares / shares.sum(axis=2, keepdims=True))
        parts.append(counts[..., :-1].sum(axis=1))
    return [Axis("recapture_year", year=years), new.axes[2]], np.vstack(parts)


def _verdict(b: Continuation, posterior: Posterior, outputs: list[Tensor]) -> str:
    lines = [f"({posterior.caveat})"] if posterior.caveat else []
    if not posterior.converged:
        lines = ["NOT A RESULT: the fit did not converge."]
    lines.append(
        "The returns are from the planned releases and from the tags still at large. What the "
        "model holds constant, or constant in its last block of years, is taken to stay so."
    )
    point = b.points[:1]
    program, drawn = b.program(ops.concatenate([x.reshape((-1,)) for x in outputs])), []
    before = program(point)
    for variable, at, column in b.from_priors:  # a planned F leaves the model's own with no effect
        moved = point.copy()
        moved[0, column] = variable.priors[at].median
        if not np.allclose(program(moved), before, rtol=1e-9, atol=0):
            drawn.append(element_name(variable.quantity, variable.labels[at]))
    if drawn:
        lines.append(
            f"The data say nothing of {listed(drawn)}, so the forecast draws on the prior alone."
        )
    return "\n".join(lines)
