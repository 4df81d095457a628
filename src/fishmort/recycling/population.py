"""A closed-population fit as the prior of the population."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fishmort.core import Fit, load, posterior_of
from fishmort.errors import InputError
from fishmort.priors import parse_prior
from fishmort.priors.parsing import prior_text

_TWO_GEARS = (
    "The recycling model has some fish easier to catch than others, and that makes a "
    "mark-recapture estimate too low. Mark with one gear and recapture with another."
)


def with_fitted_population(priors: Any, base: Path) -> tuple[Any, bool]:
    """`priors` with a distribution for a fit given as `population`, and whether it is simulated."""
    if isinstance(priors, list | tuple):
        layers = [with_fitted_population(layer, base) for layer in priors]
        return [layer for layer, _ in layers], any(simulated for _, simulated in layers)
    given = priors.get("population") if isinstance(priors, Mapping) else None
    if isinstance(given, str | os.PathLike) and str(given).lower().endswith(".nc"):
        given = load(base / given)
    if not isinstance(given, Fit):
        return priors, False
    return {**priors, "population": _prior_from(given)}, given.model.simulated


def _prior_from(fit: Fit) -> str:
    posterior = posterior_of(fit)
    if fit.model.kind != "petersen":
        raise InputError(f"priors: population is a {fit.model.kind} fit. Give a petersen fit.")
    if posterior["abundance"].ndim > 2:
        raise InputError(
            "priors: population is a fit of several populations. Fit the one lake, with `where` in "
            "place of `groups` under [data]."
        )
    if not fit.check().passed:
        raise InputError("priors: population is a fit that failed its checks. See its check().")
    if not posterior.layout.variables["abundance"].summarised.all():
        raise InputError(
            "priors: population is a fit with no recaptures, which gives only a lower limit. Give "
            "a prior from other evidence."
        )
    for check in fit.check():
        if check.status == "warn":
            warnings.warn(f"The fit of the population: {check.message}", stacklevel=2)
    warnings.warn(_TWO_GEARS, stacklevel=2)

    # Under a vague prior, one over the population is very nearly a gamma.
    draws = np.sort(posterior["abundance"].values.ravel())
    mean, variance, logs = np.mean(1 / draws), np.var(1 / draws), np.log(draws)
    texts = (
        prior_text("InverseGamma", alpha=mean**2 / variance, beta=mean / variance),
        prior_text("LogNormal", mu=logs.mean(), sigma=logs.std()),
    )
    shares = (np.arange(len(draws)) + 0.5) / len(draws)
    return min(texts, key=lambda text: np.abs(parse_prior(text).cdf(draws) - shares).max())
