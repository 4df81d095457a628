"""One prior: a family of distributions with its parameters, or a fixed value."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fishmort.priors.families import (
    FAMILIES,
    NUMPY_MATHS,
    OWN_BOUNDS,
    POSITIVE,
    PROBABILITY,
    REAL,
    Family,
)
from fishmort.priors.tables import TABULATED, table_of

__all__ = ["FAMILIES", "FIXED", "POSITIVE", "PROBABILITY", "REAL", "Prior"]

FIXED = "Fixed"


@dataclass(frozen=True)
class Prior:
    """A prior distribution or a fixed value. Make one with `parse_prior`.

    Attributes
    ----------
    family : str
        Such as "Beta".
    arguments : tuple of float
        The family's own, in PyMC's terms.
    lower, upper : float
        The ends of the support, truncation included.
    text : str
        What a model file would hold. `str(prior)` is the same, except that it leaves out the
        hundreds of numbers of the family "Tabulated".

    Examples
    --------
    >>> fm.priors.parse_prior("Beta(alpha=2, beta=5)").parameters
    {'alpha': 2.0, 'beta': 5.0}
    """

    family: str
    arguments: tuple[float, ...]
    lower: float
    upper: float
    text: str = field(compare=False)

    def __repr__(self) -> str:
        if self.family != TABULATED:
            return self.text
        low, middle, high = self.quantile([0.025, 0.5, 0.975])
        name = self.text.partition(",")[0].partition("=")[2]
        return f"tabulated {name} (median {middle:.4g}, 95% from {low:.4g} to {high:.4g})"

    @property
    def fixed(self) -> bool:
        """Whether this is a single value and not a distribution."""
        return self.family == FIXED

    @property
    def parameters(self) -> dict[str, float]:
        """The family's own arguments by name. A table has none."""
        if self.family == TABULATED:
            return {}
        names = ("value",) if self.fixed else FAMILIES[self.family].arguments
        return dict(zip(names, self.arguments, strict=True))

    @cached_property
    def median(self) -> float:
        """The prior's median."""
        return float(self.quantile(0.5))

    def quantile(self, q: ArrayLike) -> NDArray[np.float64]:
        """The values below which the prior puts probability `q`.

        Parameters
        ----------
        q : array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> prior = fm.priors.parse_prior("Beta(lower=0.2, upper=0.5, mass=0.9)")
        >>> prior.quantile([0.05, 0.95]).round(2).tolist()
        [0.2, 0.5]
        """
        if self.fixed:
            return np.full(np.shape(q), self.lower)
        below, mass = self._kept
        with np.errstate(all="ignore"):
            values = family_of(self).quantile(
                below + mass * np.asarray(q), *self.parameters.values()
            )
        return np.asarray(np.clip(values, self.lower, self.upper))

    def cdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The prior probability of a value up to `x`.

        Parameters
        ----------
        x : array_like
            Values of the parameter.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> round(float(fm.priors.parse_prior("LogNormal(median=0.2, sigma=0.5)").cdf(0.2)), 2)
        0.5
        """
        if self.fixed:
            return np.asarray(np.asarray(x) >= self.lower, dtype=float)
        below, mass = self._kept
        return np.asarray(np.clip((self._whole_cdf(x) - below) / mass, 0, 1))

    def logpdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The log density at `x`; zero for a fixed value.

        Parameters
        ----------
        x : array_like
            Values of the parameter.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> round(float(fm.priors.parse_prior("Exponential(lam=1)").logpdf(2)), 2)
        -2.0
        """
        x = np.asarray(x, dtype=float)
        if self.fixed:
            return np.zeros(x.shape)
        with np.errstate(all="ignore"):
            kernel = family_of(self).log_kernel(NUMPY_MATHS, x, *self.parameters.values())
        # At the very end of a range, infinities can cancel.
        inside = (x >= self.lower) & (x <= self.upper) & ~np.isnan(kernel)
        return np.where(inside, kernel + log_constant(self), -np.inf)

    def _whole_cdf(self, x: ArrayLike) -> NDArray[np.float64]:
        family = family_of(self)
        x = np.clip(np.asarray(x, dtype=float), *family.support)
        with np.errstate(all="ignore"):
            return np.asarray(family.cdf(x, *self.parameters.values()))

    @cached_property
    def _kept(self) -> tuple[float, float]:
        """The probability that truncation cuts off below, and the probability that it keeps."""
        if not is_truncated(self):
            return 0.0, 1.0
        below, up_to = self._whole_cdf([self.lower, self.upper])
        return float(below), float(up_to - below)

    def __reduce__(self) -> tuple[Any, ...]:
        return Prior, (self.family, self.arguments, self.lower, self.upper, self.text)


def family_of(prior: Prior) -> Family:
    """The functions of the prior's distribution, which take its `parameters`."""
    if prior.family != TABULATED:
        return FAMILIES[prior.family]
    table, support = table_of(prior.lower, prior.upper, prior.arguments), (prior.lower, prior.upper)
    return Family(
        (), support, table.log_kernel, lambda: -math.log(table.mass), table.cdf, table.quantile
    )


def log_constant(prior: Prior) -> float:
    """What the family's log kernel lacks of the prior's log density."""
    whole = family_of(prior).log_constant(*prior.parameters.values())
    return float(whole) - math.log(kept_share(prior))


def kept_share(prior: Prior) -> float:
    """The probability that truncation leaves of the whole distribution."""
    return prior._kept[1]


def rough_sd(prior: Prior) -> float:
    """Half the width of its middle 68%, which a prior has even if its variance is infinite."""
    low, high = prior.quantile([0.16, 0.84])
    return float(high - low) / 2


def is_truncated(prior: Prior) -> bool:
    if prior.family in (FIXED, TABULATED, *OWN_BOUNDS):
        return False
    return (prior.lower, prior.upper) != FAMILIES[prior.family].support
