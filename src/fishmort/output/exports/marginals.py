"""One distribution for one posterior, and how well the two match."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fishmort.output.exports.estimates import Array, Estimate
from fishmort.posterior.summary import STATISTICS
from fishmort.priors import Prior, parse_prior
from fishmort.priors.distributions import FAMILIES, kept_share

MATCH_COLUMNS = (
    "parameter",
    "prior",
    "distance",
    *(side + statistic for statistic in STATISTICS for side in ("", "prior_")),
)
_EVEN_SHARES = (np.arange(20_000) + 0.5) / 20_000
_CLEARLY_CLOSER = 0.01  # a smaller gain in distance is the sampler's noise
_NEARLY_ALL = 0.999  # a range that keeps less of a distribution moves its mean and sd


def fitted(estimate: Estimate) -> Prior:
    """The distribution with the posterior's mean and sd, in the family that follows it best."""
    if estimate.fixed:
        return fixed_at(estimate.draws[0])
    lower, upper = estimate.quantity.support
    if lower < 0:
        return by_moments("Normal", estimate)
    families = ("Beta", "LogNormal") if upper <= 1 else ("LogNormal", "Gamma")
    usual, other = (by_moments(family, estimate) for family in families)
    draws = np.sort(estimate.draws)
    gain = _distance(usual.cdf(draws)) - _distance(other.cdf(draws))
    return other if gain > _CLEARLY_CLOSER and kept_share(other) > _NEARLY_ALL else usual


def fixed_at(value: float) -> Prior:
    return parse_prior(float(f"{value:.12g}"))


def by_moments(family: str, estimate: Estimate) -> Prior:
    """The member of `family` with the posterior's mean and sd, cut to the quantity's range."""
    mean, sd = float(estimate.draws.mean()), float(estimate.draws.std())
    if family == "Beta":  # draws that are all 0 or 1 reach the limit of a Beta's sd
        sd = min(sd, 0.999 * (mean * (1 - mean)) ** 0.5)
    whole = parse_prior(f"{family}(mean={mean!r}, sd={sd!r})")
    ends = zip(("lower", "upper"), estimate.quantity.support, FAMILIES[family].support, strict=True)
    return prior_of(
        family, **whole.parameters, **{key: end for key, end, own in ends if end != own}
    )


def prior_of(family: str, **arguments: float) -> Prior:
    listed = ", ".join(f"{key}={value:.7g}" for key, value in arguments.items())
    return parse_prior(f"{family}({listed})")


def match_of(estimate: Estimate, prior: Prior) -> dict[str, Any]:
    """A row of the match table."""
    return match_of_draws(estimate, prior.text, prior.quantile(_EVEN_SHARES))


def match_of_draws(estimate: Estimate, prior: str, draws: Array) -> dict[str, Any]:
    """A row of the match table, for a prior that is known by its `draws`."""
    below = np.searchsorted(np.sort(draws), np.sort(estimate.draws)) / len(draws)
    pairs = zip(_statistics(estimate.draws), _statistics(draws), strict=True)
    distance = 0.0 if estimate.fixed else _distance(below)
    values = [estimate.name, prior, distance, *(float(x) for pair in pairs for x in pair)]
    return dict(zip(MATCH_COLUMNS, values, strict=True))


def _statistics(draws: Array) -> Sequence[float]:
    if np.ptp(draws) == 0:
        return [draws[0], 0.0, draws[0], draws[0], draws[0]]
    return [draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.5, 0.975])]


def _distance(below: Array) -> float:
    """Kolmogorov's distance, from the prior's probability below each sorted posterior draw."""
    count = len(below)
    return float(np.abs(below - (np.arange(count) + 0.5) / count).max() + 0.5 / count)
