"""Which estimates the data did not tell, or told only together."""

from collections.abc import Iterator

import numpy as np

from fishmort.modelling import Array
from fishmort.posterior.checks import Check, listed
from fishmort.posterior.scores import Scored

UNMOVED_SD, UNMOVED_SHIFT = 0.7, 0.15  # of the prior's sd, and in its quantiles
CONFOUNDED_CORRELATION = 0.8


def mostly_prior(ranks: Array) -> bool:
    """Whether the ranks of draws in their prior are still near uniform, as with no data."""
    return bool(ranks.std() * 12**0.5 > UNMOVED_SD and abs(ranks.mean() - 0.5) < UNMOVED_SHIFT)


def identifiability_checks(elements: list[Scored]) -> Iterator[Check]:
    chosen = [element for element in elements if element.informed and not element.quantity.nuisance]
    if chosen:
        names = [element.name for element in chosen]
        yield _unmoved(names, [element.ranks for element in chosen])
        yield _confounded(names, np.array([element.scores for element in chosen]))


def _unmoved(names: list[str], ranks: list[Array]) -> Check:
    at_fault = tuple(name for name, own in zip(names, ranks, strict=True) if mostly_prior(own))
    if not at_fault:
        return Check("prior_dominated", "pass", "The data moved every parameter from its prior.")
    return Check(
        "prior_dominated",
        "warn",
        f"The data barely moved {listed(at_fault)}: these estimates mostly repeat their priors.",
        "Justify those priors, and sweep over alternatives.",
        at_fault,
    )


def _confounded(names: list[str], scores: np.ndarray) -> Check:
    with np.errstate(all="ignore"):
        correlation = np.triu(np.nan_to_num(np.atleast_2d(np.corrcoef(scores))), k=1)
    strong = np.argwhere(np.abs(correlation) > CONFOUNDED_CORRELATION).tolist()
    # A joint prior may give one parameter to several names, whose draws are then in one order.
    order = np.argsort(scores, axis=1) if strong else scores
    pairs = sorted(
        ([i, j] for i, j in strong if not np.array_equal(order[i], order[j])),
        key=lambda pair: -abs(correlation[tuple(pair)]),
    )
    if not pairs:
        return Check("confounded", "pass", "No two parameters are strongly correlated.")
    texts = [f"{names[i]} from {names[j]} ({correlation[i, j]:+.2f})" for i, j in pairs]
    return Check(
        "confounded",
        "warn",
        f"The data hardly separate {listed(texts, most=4)}.",
        "Use their joint posterior, not each alone; outside information on one sharpens the other.",
        tuple(dict.fromkeys(names[index] for pair in pairs for index in pair)),
    )
