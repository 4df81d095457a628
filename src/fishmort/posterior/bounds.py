"""Whether a posterior is piled against a bound of its prior."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from fishmort.modelling import Array
from fishmort.posterior.checks import Check, listed
from fishmort.posterior.conflict import holds_up_at, is_harmless
from fishmort.posterior.scores import Scored
from fishmort.posterior.summary import in_words

# Of the draws, in the tenth of their range next to the bound. A normal whose mean lies one sd
# inside the bound has 0.09 there, and one whose mean is on it 0.16.
_PILED = 0.08
_PUSHED = 0.35  # the mean prior probability between a draw and the bound; 0.5 with no data
_STRAINED = 0.1  # the same, for the end of a natural range
_MOST_DESCRIBED = 3


def bound_checks(elements: list[Scored]) -> Iterator[Check]:
    """A bound that the prior sets gets a warning, and the end of a natural range only a note."""
    cut, natural = [], []
    for element in elements:
        ends = (element.prior.lower, element.prior.upper)
        for bound, limit, side in zip(ends, element.quantity.support, (-1, 1), strict=True):
            if not np.isfinite(bound):
                continue
            # A probability that cannot be 1 stands for a rate without end, which its prior caps.
            if bound != limit or (side > 0 and bound in element.quantity.excluded):
                if not is_harmless(element, side) and _is_piled(element, bound, side):
                    cut.append((element, bound))
            elif _is_strained(element, side):
                natural.append((element, bound))
    if cut:
        remedy = (
            "The data would go further, so the estimate and its interval are set by the bound, and "
            "other parameters make up the difference. Choose a prior that reaches further, unless "
            "the bound is certain."
        )
        yield _check("warn", "a bound of its prior", cut, remedy)
    elif natural:
        remedy = (
            "Read such an estimate as a limit. If that value is implausible, look for a fixed "
            "value or a prior that forces it there."
        )
        yield _check("note", "the end of its range", natural, remedy)
    elif elements:
        yield Check("at_bound", "pass", "No posterior is piled against a bound of its prior.")


def _is_piled(element: Scored, bound: float, side: int) -> bool:
    if np.abs(element.ranks - (side > 0)).mean() > _PUSHED:
        return False
    distance = np.abs(element.values - bound)
    if 0 < element.prior.lower == bound:  # a long tail above must not pass for a pile below
        distance = np.log(element.values / bound)
    return _crowds_zero(distance)


def _is_strained(element: Scored, side: int) -> bool:
    """Whether the draws crowd the very end of the prior, and do not merely have a long tail."""
    if side > 0 and element.variable.quantity.endswith("_known"):
        return False  # it is usual for nearly every return to give its date and fleet
    distance = np.abs(element.ranks - (side > 0))
    if element.quantity.nuisance or distance.mean() > _STRAINED:
        return False
    return holds_up_at(element.prior, side) and _crowds_zero(distance)


def _crowds_zero(distance: Array) -> bool:
    return bool(np.mean(distance <= np.quantile(distance, 0.95) / 10) > _PILED)


def _check(
    status: Literal["warn", "note"], where: str, piled: list[tuple[Scored, float]], remedy: str
) -> Check:
    sentences = [
        f"The posterior of {element.described} is piled against {bound:g}, {where}: it is "
        f"{in_words(element.values)} under {element.prior}."
        for element, bound in piled[:_MOST_DESCRIBED]
    ]
    names = tuple(element.name for element, _ in piled)
    if rest := names[_MOST_DESCRIBED:]:
        sentences.append(f"So too for {listed(rest)}.")
    return Check("at_bound", status, " ".join(sentences), remedy, names)
