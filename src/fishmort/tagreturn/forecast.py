"""Returns and harvest rates after a study's end, from its own equations on a longer design."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fishmort.core.effects_kind import EffectsKind
from fishmort.core.forecast import Forecast
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Counts, Definition, Tensor, element_labels, element_name
from fishmort.modelling.builder import BY_GROUP
from fishmort.modelling.continuing import Continuation, positions
from fishmort.modelling.evaluator import by_chain
from fishmort.modelling.observations import dirichlet_weights
from fishmort.posterior import Posterior, label_table, listed
from fishmort.posterior.summary import statistics
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.plan import Plan

_NUMBERS_AT_ONCE = 2_000_000
_CANNOT = "This model cannot be carried past the study's end."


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
