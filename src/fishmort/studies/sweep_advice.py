"""Advice that a sweep works out from each scenario's posterior, and its part of the verdict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fishmort.modelling import Array
from fishmort.posterior import Labels, Posterior
from fishmort.posterior.summary import DIAGNOSTICS, STATISTICS

_MOST_LISTED = 12


class Advised(NamedTuple):
    """One scenario's further rows, with the `judgement` that scenarios are compared on."""

    labels: list[Labels]
    summary: Array  # by row, the summary's numbers
    draws: Array  # by row and draw
    judgement: str
    sentence: str
    warnings: list[str]

    @classmethod
    def nothing(cls, why: str) -> "Advised":
        numbers = np.empty((0, len(STATISTICS) + len(DIAGNOSTICS)))
        return cls([], numbers, np.empty((0, 0)), "", why, [])


@dataclass(frozen=True)
class Adviser:
    """`advise(posterior, spec)` is a module's function, and `spec` is JSON."""

    advise: Callable[[Posterior, dict[str, Any]], Advised]
    spec: dict[str, Any]
    quantities: Mapping[str, list[str]]  # the label and unit of each parameter that it adds

    @property
    def order(self) -> list[Any]:
        """As a job carries it."""
        return [f"{self.advise.__module__}:{self.advise.__name__}", self.spec]


def advice_lines(names: Sequence[str], advice: Sequence[Mapping[str, Any] | None]) -> list[str]:
    """`advice` is each scenario's, the base's first, or None where it did not converge."""
    given = {name: own for name, own in zip(names, advice, strict=True) if own}
    judged = {name: own["judgement"] for name, own in given.items() if own["judgement"]}
    base = judged.get(names[0])
    changed = [name for name, judgement in judged.items() if base and judgement != base]
    lines = []
    if changed:
        lines.append(f"The advice changes in {len(changed)} of {len(judged) - 1} scenarios:")
    elif base and len(judged) > 1:
        lines.append(f"The advice, that F was {base}, is the same in all that give any:")
    order = sorted(given, key=lambda name: (name != names[0], name not in changed))
    lines += [f"{name}: {given[name]['sentence']}" for name in order[:_MOST_LISTED]]
    if len(order) > _MOST_LISTED:
        lines.append("The table of scenarios has the advice of the rest.")
    if advice[0]:
        lines += [f"Warning, of the base's advice: {text}" for text in advice[0]["warnings"]]
    return lines
