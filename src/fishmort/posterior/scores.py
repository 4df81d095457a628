"""Each estimated parameter on the scale where its prior is a standard normal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.polynomial import polynomial
from scipy.special import ndtri

from fishmort.modelling import Array, Definition, Labels, Variable, thinned
from fishmort.modelling.extending.joint import JOINT_SCORE
from fishmort.posterior.drawn_priors import DrawnPrior, correlated, decorrelated, is_standard
from fishmort.posterior.summary import name_of
from fishmort.priors import Prior
from fishmort.priors.sets import Quantity

_FEWEST_DRAWS, _NUMBERS = 500, 200_000


class Scored(NamedTuple):
    """One element that has a prior, whether or not the summary shows it.

    Its prior is the stated one, or else its margin of a joint prior or of the user's own.
    The `source` of all the elements are independent standard normals in the prior, from which all
    of it follows. With stated priors, they are the scores themselves.
    """

    variable: Variable
    position: int  # flat
    quantity: Quantity
    labels: Labels
    prior: Prior
    informed: bool
    values: Array  # by draw, as are the rest
    ranks: Array  # in the prior
    scores: Array
    source: Array | None  # None if it follows from other elements

    @property
    def name(self) -> str:
        return name_of(self.labels)

    @property
    def described(self) -> str:
        """Such as "natural mortality (M[2001])"."""
        same = self.quantity.label == self.name
        return self.name if same else f"{self.quantity.label} ({self.name})"


def scored_elements(
    definition: Definition, draws: xr.Dataset, prior: xr.Dataset | None
) -> list[Scored]:
    """With fewer draws where there are many parameters.

    The draws of the `prior` are needed only for a model with a joint prior or an extension.
    """
    variables = [variable for variable in definition.layout.parameters if variable.priors]
    count = max(_FEWEST_DRAWS, _NUMBERS // max(1, sum(int(v.free.sum()) for v in variables)))
    elements = [
        element
        for variable in variables
        for element in _scored(definition, variable, _rows(draws, variable, count), variable.priors)
    ]
    return elements if prior is None else _with_additions(definition, elements, draws, prior, count)


def _with_additions(
    definition: Definition, stated: list[Scored], draws: xr.Dataset, prior: xr.Dataset, count: int
) -> list[Scored]:
    """Score by the draws of the prior whatever has no stated prior, or no longer follows it."""
    variables = definition.layout.variables.values()
    record = definition.extension.record if definition.extension else {}
    before = {v.name: _rows(prior, v) for v in variables if v.free.any() or np.any(v.replaced)}

    def by_draws(variable: Variable, chosen: Array | bool) -> list[Scored]:
        support = definition.quantities[variable.quantity].support
        rows = before[variable.name]
        varies = chosen & (np.ptp(rows, axis=1) > 0)  # an export may hand on a fixed value
        priors = [
            DrawnPrior.of(row, *support) if own else None
            for row, own in zip(rows, varies, strict=True)
        ]
        return _scored(definition, variable, _rows(draws, variable, count), priors)

    def in_prior(elements: list[Scored]) -> Array:
        ranks = [e.prior.cdf(before[e.variable.name][e.position]) for e in elements]
        return _normal_scores(np.array(ranks))

    def as_shaped(element: Scored) -> Scored:
        if is_standard(in_prior([element])[0]):
            return element
        row = before[element.variable.name][element.position]
        shaped = DrawnPrior.of(row, element.prior.lower, element.prior.upper)
        ranks = shaped.cdf(element.values)
        return element._replace(prior=shaped, ranks=ranks, scores=_normal_scores(ranks))

    if record.get("potentials"):
        stated = list(map(as_shaped, stated))
    given = [e for v in variables if np.any(v.replaced) for e in by_draws(v, v.replaced)]
    own = [v for v in definition.layout.parameters if v.name in record.get("variables", ())]
    added = [element for variable in own for element in by_draws(variable, variable.free)]

    # What only serves to make a parameter's prior is reported under that parameter's name.
    stated = [_as_nuisance(e) if e.variable.name == JOINT_SCORE else e for e in stated]
    if added and given:
        serves = np.asarray(correlated(in_prior(added), in_prior(given)).any(axis=1))
        added = [_as_nuisance(e) if hidden else e for e, hidden in zip(added, serves, strict=True)]

    free = [*stated, *added]
    if record and free:
        sources = decorrelated(np.array([element.scores for element in free]), in_prior(free))
        free = [e._replace(source=source) for e, source in zip(free, sources, strict=True)]
    return [*(element._replace(source=None) for element in given), *free]


def _scored(
    definition: Definition, variable: Variable, values: Array, priors: Sequence[Prior | None]
) -> list[Scored]:
    """The elements of one variable whose priors are distributions."""
    rows: dict[Prior, list[int]] = {}
    for at, prior in enumerate(priors):
        if prior and not prior.fixed:
            rows.setdefault(prior, []).append(at)
    ranks = np.full(values.shape, 0.5)
    for prior, sharing in rows.items():
        ranks[sharing] = prior.cdf(values[sharing])
    scores = _normal_scores(ranks)
    uninformed = np.broadcast_to(variable.uninformed, variable.shape).ravel()
    quantity, labels = definition.quantities[variable.quantity], variable.labels
    return [
        Scored(
            variable=variable,
            position=at,
            quantity=quantity,
            labels={"parameter": variable.quantity, **labels[at]},
            prior=prior,
            informed=not uninformed[at],
            values=values[at],
            ranks=ranks[at],
            scores=scores[at],
            source=scores[at],
        )
        for at, prior in enumerate(priors)
        if prior and not prior.fixed
    ]


def _rows(draws: xr.Dataset, variable: Variable, count: int | None = None) -> Array:
    """By element and draw."""
    values = draws[variable.name].values.reshape(-1, variable.free.size)
    return np.asarray(thinned(values, count or len(values)).T)


def _normal_scores(ranks: Array) -> Array:
    return np.asarray(ndtri(np.clip(ranks, 1e-15, 1 - 1e-15)))


def _as_nuisance(element: Scored) -> Scored:
    return element._replace(quantity=replace(element.quantity, nuisance=True))


def share_from_priors(target: Array, elements: list[Scored]) -> float:
    """How much of the posterior variance of `target` the priors supply: 0 if the data tell it.

    Moving a prior by one sd moves an estimate by its covariance with that prior's score. Had the
    data said nothing, the squares of those moves would add up to the whole variance.
    """
    scores = np.array([element.source for element in elements if element.source is not None])
    scores -= scores.mean(axis=1, keepdims=True)
    if not target.std() > 0:
        return 1.0
    standard = (target - target.mean()) / target.std()
    moves = scores @ standard / len(target)
    by_chance = (scores.var(axis=1) - moves**2).sum() / len(target)
    return float(np.clip(moves @ moves - by_chance + _from_bends(standard, elements), 0, 1))


def _from_bends(standard: Array, elements: list[Scored]) -> float:
    """The further share that a joint prior supplies where the posterior curves through it.

    What the data cannot tell lies along a curve, and a joint normal is straight. So it narrows the
    estimate from both ends, with no help from the data, and covariances do not show that. If a
    score is g(u) in the standardised estimate u, its share is the mean of u g(u) g'(u), by Stein's
    identity. For a straight g, that is the squared covariance, which is already counted.
    """
    joint = np.array([e.scores for e in elements if e.variable.name == JOINT_SCORE])
    if not len(joint):
        return 0.0
    curves = polynomial.polyfit(standard, joint.T, 2)
    heights, slopes = (
        polynomial.polyval(standard, c) for c in (curves, polynomial.polyder(curves))
    )
    shares = (standard * heights * slopes).mean(axis=1) - (joint * standard).mean(axis=1) ** 2
    return max(float(shares.sum()), 0.0)
