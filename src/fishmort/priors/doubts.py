"""Priors that can be read, but are unlikely to say what their author meant."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fishmort.priors.distributions import Prior
from fishmort.priors.notations import NUMBER

_LARGEST_CV = 2  # that is taken at its word
_WIDEST_RATIO = 1e8  # between a prior's 10% and 90% points
_CV = re.compile(rf"\bcv\s*=\s*({NUMBER})")


class Doubt(NamedTuple):
    message: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}"


def cvs_in_percent(texts: Mapping[str, str]) -> Iterator[Doubt]:
    """`texts` are priors as they were written, by key."""
    for key, text in texts.items():
        if (written := _CV.search(text)) and (cv := float(written[1])) > _LARGEST_CV:
            yield Doubt(
                f"In {key} = {text}, a cv of {cv:g} is taken as {100 * cv:,.0f}%.",
                f"For {cv:g} percent, write {cv / 100:g}. If it is meant, give the sd instead.",
            )


def vague_priors(priors: Mapping[str, Prior]) -> Iterator[Doubt]:
    """Such as Gamma(0.01, 0.01). It does suit a precision, whose data rule out values near 0."""
    for key, prior in priors.items():
        is_precision = key.split(".")[0].endswith("precision")
        if not is_precision and _is_too_wide(prior):
            low, high = prior.quantile([0.1, 0.9])
            yield Doubt(
                f"{key} = {prior} spreads over too many orders of magnitude: a tenth of its "
                f"weight is below {low:.2g}, and a tenth above {high:.2g}. Unless the data rule "
                "such values out, it drags the estimate to them, and sampling is slow and fails.",
                f'Give the range that you believe, as in {key} = "{_example(prior)}".',
            )


def _is_too_wide(prior: Prior) -> bool:
    if prior.fixed or prior.lower < 0:
        return False
    ends = prior.quantile([0.1, 0.9])
    with np.errstate(all="ignore"):
        low, high = ends / (1 - ends / prior.upper)  # a bounded prior may crowd either end
        return not high < _WIDEST_RATIO * low


def _example(prior: Prior) -> str:
    family, upper = ("Beta", 0.8) if prior.upper == 1 else ("LogNormal", 1)
    return f"{family}(lower=0.05, upper={upper}, mass=0.95)"
