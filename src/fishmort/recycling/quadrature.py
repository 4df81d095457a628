"""Fixed rules for averaging over a distribution on [0, 1]."""

from typing import Any, NamedTuple

import numpy as np

from fishmort.modelling import Array


class Rule(NamedTuple):
    """E[f(s)] is `weights @ f(nodes)`. The weights are positive."""

    nodes: Array
    weights: Array

    @property
    def mean(self) -> float:
        return float(self.weights @ self.nodes)

    @property
    def size_biased(self) -> "Rule":
        """The rule for the density s h(s) / E[s], which is that of the fish in a catch."""
        return Rule(self.nodes, self.weights * self.nodes / self.mean)


def normalised(nodes: Array, weights: Array) -> Rule:
    kept = weights > 0
    weights = weights[kept] / weights.max()
    return Rule(nodes[kept], weights / weights.sum())


def panel_rule(edges: Any = ()) -> Rule:
    """A fine rule for ds, for a density that may bend at `edges` or be infinite at 0 or 1."""
    near_ends = np.concatenate([0.5 ** np.arange(8, 120), 1 - 0.5 ** np.arange(8, 47)])
    edges = np.unique(np.concatenate([np.arange(201) / 200, near_ends, edges]))
    x, w = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    return Rule((edges[:-1, None] + half * (1 + x)).ravel(), (half * w).ravel())


def compressed(fine: Rule, size: int) -> Rule:
    """The Gauss rule of at most `size` nodes for a finer rule, by Lanczos iteration.

    It is Gaussian in sqrt(s). That crowds the nodes towards zero, where the fish that escape
    capture are when the catch is large.
    """
    from scipy.linalg import eigh_tridiagonal

    if len(fine.nodes) <= size:
        return fine
    roots, basis = np.sqrt(fine.nodes), np.zeros((size, len(fine.nodes)))
    vector, diagonal, beside = np.sqrt(fine.weights), [], []
    for step in range(size):
        basis[step], known = vector, basis[: step + 1]
        vector = roots * vector
        diagonal.append(basis[step] @ vector)
        for _ in range(2):  # once is not enough in floating point
            vector = vector - (known @ vector) @ known
        length = np.linalg.norm(vector)
        if step == size - 1 or length < 1e-12 * roots.max():
            break
        beside.append(length)
        vector = vector / length
    values, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside))
    return normalised(values**2, vectors[0] ** 2)
