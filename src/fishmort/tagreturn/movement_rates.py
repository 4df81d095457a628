"""Rates of continuous movement, from the chances of moving in one step that the prior is about.

Not every matrix of chances comes from steady rates, so the rates cannot simply be its logarithm.
Each area's rate of leaving follows from the chance of staying, as if no fish came back within the
step. Constant factors then allow for those that do, which makes it exact at the prior's mean.
"""

import numpy as np
from scipy import linalg

from fishmort.engine import ops
from fishmort.modelling import Array, Tensor
from fishmort.modelling.rates.deaths import TINY
from fishmort.modelling.states import Transitions

_LEAST_EIGENVALUE = 0.01  # below it fish are all but mixed in one step, as in a uniform prior


def rates_of_moving(chances: Tensor, prior_mean: Array) -> Tensor:
    """From area to area, per step, with zeros on the diagonal."""
    return _first_moves(chances, len(prior_mean)) * _allowance_for_coming_back(prior_mean)


def over_one_step(rates: Tensor, allowed: Array) -> Tensor:
    """From area to area, the chance of being there one step later."""
    never = np.full((1, len(allowed)), TINY)
    return Transitions.at_rates(never, rates[None], allowed, np.ones(1)).unseen[0]


def _first_moves(chances: Tensor, size: int) -> Tensor:
    same = np.eye(size)
    moves = chances * (1 - same)
    leaving = -ops.log((chances * same).sum(1))
    return moves * (leaving / (moves.sum(1) + TINY))[:, None]


def _allowance_for_coming_back(prior_mean: Array) -> Array:
    first = np.asarray(_first_moves(prior_mean, len(prior_mean)))
    if np.linalg.eigvals(prior_mean).real.min() < _LEAST_EIGENVALUE:
        return np.ones(first.shape)
    exact = np.real(linalg.logm(prior_mean))
    return np.divide(exact, first, out=np.ones(first.shape), where=(exact > 0) & (first > 0))
