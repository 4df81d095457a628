"""Giving a prior another mean, median, sd or cv, however it was written.

A prior is moved, and stretched, within its own family.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy  # it imports its parts when they are first used

from fishmort.errors import InputError
from fishmort.priors.distributions import POSITIVE, PROBABILITY, Prior, is_truncated
from fishmort.priors.families import OWN_BOUNDS
from fishmort.priors.parsing import parse_prior, prior_text
from fishmort.priors.table_text import table_text
from fishmort.priors.tables import TABULATED, Numbers
from fishmort.priors.tabulating import tabulate

MOMENTS = ("mean", "median", "sd", "cv")

Support = tuple[float, float]
Link = tuple[Callable[..., Numbers], Callable[..., Numbers], Callable[..., Numbers]]

_SCORES = np.linspace(-7.5, 7.5, 1501)  # moments are sums over the quantiles at these normal scores
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_FAR_OUT, _MOST_FAR_OUT = np.abs(_SCORES) > 7, 1e-3
_TOLERANCE = 1e-5
_ONE_PARAMETER = ("Exponential", "HalfCauchy", "HalfNormal", "HalfStudentT")  # nu is never moved


def with_moment(prior: Prior, moment: str, value: float, support: Support) -> Prior:
    """`support` is that of the quantity whose prior it is."""
    if prior.family == "Uniform" and (prior.lower, prior.upper) == support == PROBABILITY:
        prior = parse_prior("Beta(alpha=1, beta=1)")  # the same, with room to move
    wanted, now = {moment: value}, _moments(_quantiles(prior))
    if moment in ("sd", "cv") and prior.family not in _ONE_PARAMETER:
        centre = "median" if "median" in prior.text else "mean"
        wanted[centre] = now[centre]
    if absent := [name for name in wanted if math.isnan(now[name])]:
        raise InputError(
            f"the tail of {prior} is too long for it to have a {absent[0]}. Vary its median, or "
            "list whole priors."
        )
    if moment == "cv" and prior.family in _ONE_PARAMETER and not is_truncated(prior):
        raise InputError(f"the cv of {prior} is always {now['cv']:.2g}. Vary its mean or its sd.")
    unit = float(np.diff(prior.quantile([0.25, 0.75]))[0])

    def misses(steps: Numbers) -> Numbers:
        found = _moments(_moved_quantiles(prior, support, *steps), strict=False)
        ours, theirs = np.array([found[name] for name in wanted]), np.array([*wanted.values()])
        gaps = np.log(ours / theirs) if prior.lower >= 0 else (ours - theirs) / unit
        return np.nan_to_num(gaps, nan=1e6, posinf=1e6, neginf=-1e6)

    with np.errstate(all="ignore"):
        best = scipy.optimize.least_squares(misses, np.zeros(len(wanted)), gtol=1e-13, xtol=1e-13)
        reached = _moments(_moved_quantiles(prior, support, *best.x))
    if np.abs(best.fun).max() > _TOLERANCE or math.isnan(reached[moment]):
        terms = " and ".join(f"a {name} of {x:.3g}" for name, x in wanted.items())
        raise InputError(f"no prior like {prior} has {terms}. Give other values, or whole priors.")
    if prior.family == TABULATED:
        return _moved_table(prior, support, *best.x)
    moved = _moved(prior, support, *best.x)
    bounds = {"lower": moved.lower, "upper": moved.upper} if is_truncated(moved) else {}
    finite = {key: end for key, end in bounds.items() if math.isfinite(end)}
    return parse_prior(prior_text(moved.family, **moved.parameters, **finite))


def _quantiles(prior: Prior) -> Numbers:
    return prior.quantile(scipy.special.ndtr(_SCORES))


def _moments(quantiles: Numbers, strict: bool = True) -> dict[str, float]:
    """If `strict`, those that the far tails decide, and so may not exist, are NaN."""

    def expected(values: Numbers) -> float:
        terms = _WEIGHTS * values
        is_finite = np.abs(terms[_FAR_OUT]).sum() < _MOST_FAR_OUT * np.abs(terms).sum()
        return float(terms.sum()) if is_finite or not strict else math.nan

    with np.errstate(all="ignore"):
        mean = expected(quantiles)
        sd = np.sqrt(expected((quantiles - mean) ** 2))
        median = quantiles[len(quantiles) // 2]
        return {"mean": mean, "median": median, "sd": sd, "cv": sd / np.abs(mean)}


def _moved_quantiles(prior: Prior, support: Support, move: float, stretch: float = 0) -> Numbers:
    if prior.family != TABULATED:
        return _quantiles(_moved(prior, support, move, stretch))
    link, inverse, _ = _link(support)
    centre = link(prior.median)
    return inverse(centre + move + np.exp(stretch) * (link(_quantiles(prior)) - centre))


def _moved(prior: Prior, support: Support, move: float, stretch: float = 0) -> Prior:
    """Another of its family. `move` and `stretch` are logarithms, and at 0 change nothing."""
    family, own, times, wider = prior.family, prior.arguments, np.exp(move), np.exp(stretch)
    lower, upper = prior.lower, prior.upper
    if family == "Beta":
        size, mean = sum(own) / wider**2, scipy.special.expit(math.log(own[0] / own[1]) + move)
        own = (size * mean, size * (1 - mean))
    elif family == "Gamma":
        own = (own[0] / wider**2, own[1] / times / wider**2)
    elif family == "InverseGamma":
        own = (own[0] / wider**2, own[1] * times / wider**2)
    elif family == "Weibull":
        own = (own[0] / wider, own[1] * times)
    elif family == "Exponential":
        own = (own[0] / times,)
    elif family in _ONE_PARAMETER:
        own = (*own[:-1], own[-1] * times)
    elif family in OWN_BOUNDS:
        points = np.mean(own) + wider * (np.array(own) - np.mean(own))
        own = tuple(points * times if support == POSITIVE else points + move * (upper - lower))
        lower, upper = own[0], own[-1]
    else:  # the last two arguments are a location and a scale
        own = (*own[:-2], own[-2] + move * own[-1], own[-1] * wider)
    return Prior(family, own, lower, upper, "")


def _link(support: Support) -> Link:
    """A map of the support to the whole line, its inverse, and the logarithm of its slope."""
    if support == PROBABILITY:
        return scipy.special.logit, scipy.special.expit, lambda x: -np.log(x * (1 - x))
    if support[0] >= 0:
        return np.log, np.exp, lambda x: -np.log(x)
    return np.asarray, np.asarray, np.zeros_like


def _moved_table(prior: Prior, support: Support, move: float, stretch: float = 0) -> Prior:
    link, inverse, log_slope = _link(support)
    centre = link(prior.median)

    def log_density(x: Numbers) -> Numbers:
        before = inverse(centre + (link(x) - centre - move) / math.exp(stretch))
        density = prior.logpdf(before) + log_slope(x) - log_slope(before) - stretch
        return np.where(np.isfinite(density), density, -np.inf)

    draws = _moved_quantiles(prior, support, move, stretch)[np.abs(_SCORES) < 3]
    return parse_prior(table_text("Rescaled", tabulate(log_density, draws)))
