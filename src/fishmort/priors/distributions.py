"""One prior: a family of distributions with its parameters, or a fixed value."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

FIXED = "Fixed"

REAL = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
PROBABILITY = (0.0, 1.0)


class Family(NamedTuple):
    arguments: tuple[str, ...]  # as PyMC names them
    support: tuple[float, float]
    scipy: Callable[..., Any]  # (scipy.stats, *arguments) -> a frozen distribution


class _LogitNormal:
    """The one family that SciPy lacks."""

    def __init__(self, normal: Any) -> None:
        self.normal = normal

    def ppf(self, q: Any) -> Any:
        return 1 / (1 + np.exp(-self.normal.ppf(q)))

    def cdf(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            x = np.clip(x, 0, 1)
            return self.normal.cdf(np.log(x) - np.log1p(-x))

    def logpdf(self, x: Any) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):
            density = self.normal.logpdf(np.log(x) - np.log1p(-x)) - np.log(x) - np.log1p(-x)
        return np.where((x > 0) & (x < 1), density, -np.inf)


FAMILIES = {
    "Beta": Family(("alpha", "beta"), PROBABILITY, lambda s, a, b: s.beta(a, b)),
    "Exponential": Family(("lam",), POSITIVE, lambda s, lam: s.expon(scale=1 / lam)),
    "Gamma": Family(("alpha", "beta"), POSITIVE, lambda s, a, b: s.gamma(a, scale=1 / b)),
    "HalfCauchy": Family(("beta",), POSITIVE, lambda s, b: s.halfcauchy(scale=b)),
    "HalfNormal": Family(("sigma",), POSITIVE, lambda s, sd: s.halfnorm(scale=sd)),
    "InverseGamma": Family(("alpha", "beta"), POSITIVE, lambda s, a, b: s.invgamma(a, scale=b)),
    "LogitNormal": Family(
        ("mu", "sigma"), PROBABILITY, lambda s, mu, sd: _LogitNormal(s.norm(mu, sd))
    ),
    "LogNormal": Family(
        ("mu", "sigma"), POSITIVE, lambda s, mu, sd: s.lognorm(sd, scale=math.exp(mu))
    ),
    "Normal": Family(("mu", "sigma"), REAL, lambda s, mu, sd: s.norm(mu, sd)),
    "StudentT": Family(("nu", "mu", "sigma"), REAL, lambda s, nu, mu, sd: s.t(nu, mu, sd)),
    "Uniform": Family(("lower", "upper"), REAL, lambda s, a, b: s.uniform(a, b - a)),
    "Weibull": Family(("alpha", "beta"), POSITIVE, lambda s, a, b: s.weibull_min(a, scale=b)),
}


@dataclass(frozen=True)
class Prior:
    """A prior distribution or a fixed value. Make one with `parse_prior`.

    `arguments` are the family's own, in PyMC's terms. `lower` and `upper` bound the support,
    truncation included. `str(prior)` is the text that a model file would hold.
    """

    family: str
    arguments: tuple[float, ...]
    lower: float
    upper: float
    text: str = field(compare=False)

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return self.text

    @property
    def fixed(self) -> bool:
        """Whether this is a single value and not a distribution."""
        return self.family == FIXED

    @property
    def parameters(self) -> dict[str, float]:
        """The family's own arguments by name."""
        names = ("value",) if self.fixed else FAMILIES[self.family].arguments
        return dict(zip(names, self.arguments, strict=True))

    @cached_property
    def median(self) -> float:
        """The prior's median."""
        return float(self.quantile(0.5))

    def quantile(self, q: ArrayLike) -> NDArray[np.float64]:
        """The values below which the prior puts probability `q`."""
        if self.fixed:
            return np.full(np.shape(q), self.lower)
        below, mass = self._kept
        values = self._whole.ppf(below + mass * np.asarray(q))
        return np.asarray(np.clip(values, self.lower, self.upper))

    def cdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The prior probability of a value up to `x`."""
        if self.fixed:
            return np.asarray(np.asarray(x) >= self.lower, dtype=float)
        below, mass = self._kept
        return np.asarray(np.clip((self._whole.cdf(x) - below) / mass, 0, 1))

    def logpdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The log density at `x`; zero for a fixed value."""
        x = np.asarray(x, dtype=float)
        if self.fixed:
            return np.zeros(x.shape)
        inside = (x >= self.lower) & (x <= self.upper)
        return np.where(inside, self._whole.logpdf(x) - math.log(self._kept[1]), -np.inf)

    @cached_property
    def _whole(self) -> Any:
        from scipy import stats  # slow to import, and not needed to refuse most bad input

        return FAMILIES[self.family].scipy(stats, *self.arguments)

    @cached_property
    def _kept(self) -> tuple[float, float]:
        """The probability that truncation cuts off below, and the probability that it keeps."""
        if not is_truncated(self):
            return 0.0, 1.0
        below, up_to = self._whole.cdf([self.lower, self.upper])
        return float(below), float(up_to - below)

    def __reduce__(self) -> tuple[Any, ...]:
        return Prior, (self.family, self.arguments, self.lower, self.upper, self.text)


def kept_share(prior: Prior) -> float:
    """The probability that truncation leaves of the whole distribution."""
    return prior._kept[1]


def is_truncated(prior: Prior) -> bool:
    if prior.family in (FIXED, "Uniform"):
        return False
    return (prior.lower, prior.upper) != FAMILIES[prior.family].support
