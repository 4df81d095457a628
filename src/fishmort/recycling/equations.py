"""The equations of recycling, for NumPy, traced and PyTensor arrays alike.

A fish of selectivity s is hooked at the rate k s. `hooking`, `shedding` and `removal` are None
where the model has none. Every argument may be an array of one shape.
"""

import numpy as np
from scipy.special import gammaincinv

from fishmort.engine.ops import concatenate, exp, expm1, gammaln, log, log1p
from fishmort.modelling import Tensor
from fishmort.recycling.quadrature import Rule

NEWTON_STEPS = 10
_SPARE_TERMS = 4
_ROUNDING = 1e-12
_TINY = 1e-100  # so that a rate of zero has a logarithm


def capture_rate(
    x: Tensor, hooking: Tensor | None, rule: Rule, steps: int = NEWTON_STEPS
) -> Tensor:
    """The k at which available fish are caught `x` times each, though some die of it."""
    if hooking is None:
        return x / rule.mean
    # Solve -log E[exp(-y s)] = hazard for y = d k. The left side is concave and the first guess
    # lies below the root, so Newton's method climbs to it and never overshoots.
    hazard = -log1p(-hooking * x)
    y = hazard / rule.mean
    for _ in range(steps if len(rule.nodes) > 1 else 0):
        exponent = y[..., None] * -rule.nodes
        alive, dead = exp(exponent) * rule.weights, expm1(exponent) * -rule.weights
        survival = alive.sum(-1)
        so_far = log1p(dead.sum(-1) / survival)  # -log(survival), exact near both 0 and 1
        y = y + (hazard - so_far) * survival / (alive * rule.nodes).sum(-1)
    return y / hooking


def share_caught(k: Tensor, rule: Rule) -> Tensor:
    """The share of available fish that are caught at least once."""
    return (expm1(k[..., None] * -rule.nodes) * -rule.weights).sum(-1)


def report_shares(
    k: Tensor,
    reporting: Tensor,
    hooking: Tensor | None,
    shedding: Tensor | None,
    rule: Rule,
    classes: int,
    removal: Tensor | None = None,
) -> Tensor:
    """The shares of available tagged fish reported 0, 1, ... times, along a new last axis.

    A tagged fish meets a Poisson stream of events: reports, death, and the loss of its tag. It
    has i reports if the season ends after i events that it survived, or a later event is its last.
    A report is the last if the capture kills, or if the angler cuts the tag off.
    """

    def by_node(rate: Tensor) -> Tensor:  # the last two axes are nodes and classes
        return (k * rate)[..., None, None] * rule.nodes[:, None] + _TINY

    weights = rule.weights[:, None]
    if hooking is None and shedding is None and removal is None:
        return (weights * _poisson(by_node(reporting), classes)).sum(-2)
    d = 0.0 if hooking is None else hooking
    goes_on, ends = 1 - d, d
    if removal is not None:
        goes_on, ends = goes_on * (1 - removal), ends + goes_on * removal
    survived, last = by_node(reporting * goes_on), by_node(reporting * ends)
    unseen = by_node((1 - reporting) * d)
    if shedding is not None:
        unseen = unseen - log1p(-shedding)[..., None, None]
    events = survived + last + unseen
    exactly = _poisson(events, classes + _SPARE_TERMS)
    more_than = _tails(events, exactly, classes + _SPARE_TERMS)[..., :classes]
    weights = weights * (survived / events) ** np.arange(classes)
    closed = (weights * (exactly[..., :classes] + unseen / events * more_than)).sum(-2)
    ended_at_next = (weights * more_than * (last / events)).sum(-2)
    return concatenate([closed[..., :1], closed[..., 1:] + ended_at_next[..., :-1]], axis=-1)


def among_all(shares: Tensor, reachable: Tensor, classes: int) -> Tensor:
    """Shares of all tagged fish, when only the `reachable` part can ever be reported."""
    reachable = reachable[..., None]
    return reachable * shares + (1 - reachable) * np.eye(classes)[0]


def _poisson(mean: Tensor, count: int) -> Tensor:
    i = np.arange(count)
    return exp(i * log(mean) - mean - gammaln(i + 1))


def _tails(mean: Tensor, terms: Tensor, count: int) -> Tensor:
    """P(more than i) for each Poisson term, summed downwards so that small ones keep their digits.

    What lies beyond the terms comes by subtraction. A smooth gate shuts that off at means where
    it is only rounding error, which would swamp the rare classes or make them negative.
    """
    threshold = float(gammaincinv(count, _ROUNDING))
    opened, shut = ((part / (mean + threshold)) ** count for part in (mean, threshold))
    beyond = (1 - terms.sum(-1)[..., None]) * (opened / (opened + shut))
    return concatenate([beyond, terms[..., :0:-1]], axis=-1).cumsum(-1)[..., ::-1]
