"""How the sampler moves the years of a CJS or Brownie rate. Nothing here changes the posterior."""

import numpy as np

from fishmort.classic.matrix import Matrix
from fishmort.classic.probability import Probability, series_of
from fishmort.engine import ops
from fishmort.modelling import Array, Hint, Layout, Operand, Tensor, Variable, element_labels
from fishmort.modelling.rates import Effects
from fishmort.modelling.rates.predictor import RandomGroups

_LEFT = 0.5  # of a year's information, once the other rate has had its share
_INSIDE = 1e-9


def departure_hint(rate: Probability, matrix: Matrix, variable: Variable, layout: Layout) -> Hint:
    rough, information = _evidence(rate, matrix)
    by_intercept = np.bincount(rate.intercept_of_cell.ravel(), information.ravel(), rate.intercepts)
    every = element_labels(rate.intercept_axes)
    own = [every.index(labels) for labels in variable.labels]
    series, place = series_of(variable.labels)
    level = layout[f"{rate.name}_level"].reshape((len(series),))[place]
    return Hint(information=by_intercept[own], target=_logit(rough) - _logit(level))


def random_year_hint(
    rate: Probability, matrix: Matrix, effects: Effects, variable: Variable, layout: Layout
) -> Hint:
    rough, information = _evidence(rate, matrix)
    departure = _logit(rough) - _logit(layout[rate.variable].mean())
    return effects.random_year_hint(variable, layout, information.sum(axis=0)[None], departure)


def random_group_hint(
    rate: Probability, matrix: Matrix, effects: Effects, groups: RandomGroups, layout: Layout
) -> Hint:
    assert rate.predictor
    rough, information = _evidence(rate, matrix)
    departure = _logit(rough) - _logit(layout[rate.variable].mean())
    by_level = rate.predictor.totals(groups, information)
    return effects.random_group_hint(rate.predictor, groups, layout, by_level, departure)


def _evidence(rate: Probability, matrix: Matrix) -> tuple[float, Array]:
    """Roughly the rate, and what each cohort and year tells of its logit."""
    (survival, detection), counts = matrix.rough, np.nan_to_num(matrix.counts)
    if rate.name != "survival":
        return detection, counts[:, int(matrix.live) :] * (1 - detection) * _LEFT
    # The tags that are seen later prove that they survived; a new release sets the standard.
    seen_later = counts[:, :0:-1].cumsum(axis=1)[:, ::-1] * (matrix.since[:, :-1] == 0)
    return survival, seen_later * (1 - survival) ** 2 / (1 - survival * detection) * _LEFT


def _logit(p: Operand) -> Tensor:
    return ops.log((p + _INSIDE) / (1 - p + _INSIDE))
