"""The optimal bridge between two densities (Meng and Wong 1996)."""

import numpy as np
from scipy.special import logsumexp

from fishmort.modelling import Array


def log_ratio_of_masses(at_first: Array, at_second: Array) -> float:
    """The log of the first density's mass over the second's.

    The arguments are the log of the first density over the second, at draws from each.
    """
    from scipy.optimize import brentq

    offset = np.log(at_first.size / at_second.size)

    def imbalance(ratio: float) -> float:
        ours = logsumexp(-np.logaddexp(0, at_first - ratio + offset))
        return float(logsumexp(-np.logaddexp(0, ratio - at_second - offset)) - ours)

    both = np.concatenate([at_first.ravel(), at_second.ravel()])
    return float(brentq(imbalance, both.min() - 50, both.max() + 50, maxiter=500))
