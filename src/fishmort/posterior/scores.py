"""Each free parameter on the scale where its prior is a standard normal."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from fishmort.modelling import Array, Definition, Variable, thinned
from fishmort.posterior.summary import Labels, name_of
from fishmort.priors import Prior
from fishmort.priors.sets import Quantity

_FEWEST_DRAWS, _NUMBERS = 500, 200_000


class Scored(NamedTuple):
    """One element that has a prior of its own, whether or not the summary shows it."""

    variable: Variable
    quantity: Quantity
    labels: Labels
    prior: Prior
    informed: bool
    values: Array  # by draw, as are the next two
    ranks: Array  # in the prior
    scores: Array

    @property
    def name(self) -> str:
        return name_of(self.labels)

    @property
    def described(self) -> str:
        """Such as "natural mortality (M[2001])"."""
        same = self.quantity.label == self.name
        return self.name if same else f"{self.quantity.label} ({self.name})"


def scored_elements(definition: Definition, draws: xr.Dataset) -> list[Scored]:
    """With fewer draws where there are many parameters."""
    variables = [variable for variable in definition.layout.parameters if variable.priors]
    count = max(_FEWEST_DRAWS, _NUMBERS // max(1, sum(int(v.free.sum()) for v in variables)))
    elements = []
    for variable in variables:
        values = thinned(draws[variable.name].values.reshape(-1, variable.free.size), count).T
        ranks = np.empty(values.shape)
        for prior in set(variable.priors):
            rows = [row for row, own in enumerate(variable.priors) if own == prior]
            ranks[rows] = prior.cdf(values[rows])
        scores = ndtri(np.clip(ranks, 1e-15, 1 - 1e-15))
        uninformed = np.broadcast_to(variable.uninformed, variable.shape).ravel()
        quantity, labels = definition.quantities[variable.quantity], variable.labels
        elements += [
            Scored(
                variable,
                quantity,
                {"parameter": variable.quantity, **labels[at]},
                variable.priors[at],
                not uninformed[at],
                values[at],
                ranks[at],
                scores[at],
            )
            for at in np.flatnonzero(variable.free).tolist()
        ]
    return elements


def share_from_priors(target: Array, elements: list[Scored]) -> float:
    """How much of the posterior variance of `target` the priors supply: 0 if the data tell it.

    Moving a prior by one sd moves an estimate by its covariance with that prior's score. Had the
    data said nothing, the squares of those moves would add up to the whole variance.
    """
    scores = np.array([element.scores for element in elements])
    scores -= scores.mean(axis=1, keepdims=True)
    if not target.std() > 0:
        return 1.0
    moves = scores @ ((target - target.mean()) / target.std()) / len(target)
    by_chance = (scores.var(axis=1) - moves**2).sum() / len(target)
    return float(np.clip(moves @ moves - by_chance, 0, 1))
