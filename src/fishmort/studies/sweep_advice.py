"""Advice that a sweep works out from each scenario's posterior, and its part of the verdict."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from fishmort._schema import Spec
from fishmort.modelling import Array, Labels
from fishmort.posterior import listed
from fishmort.posterior.summary import DIAGNOSTICS, STATISTICS, rounded
from fishmort.studies.judgements import judgement, probability_in_words

NOTABLE_WIDTH = 1.5  # times wider, or narrower
MORE_ADVICE = "The table of scenarios has the advice of the rest."

_MOST_LISTED = 6
_SLIP = 0.1  # in probability
_LIKELY = 0.75


class Advised(NamedTuple):
    """One scenario's further rows."""

    labels: list[Labels]
    summary: Array  # by row, the summary's numbers
    draws: Array  # by row and draw
    p_above: list[float]  # by row; NaN where it is no ratio
    row: str  # the name of the one that the advice rests on
    subject: str  # what that row is, such as "F in 2012 over F_30%"
    sentence: str
    warnings: list[str]
    asides: list[str]  # warnings of rows that the advice does not rest on

    @classmethod
    def nothing(cls, why: str) -> "Advised":
        numbers = np.empty((0, len(STATISTICS) + len(DIAGNOSTICS)))
        return cls([], numbers, np.empty((0, 0)), [], "", "", why, [], [])


class Adviser(Protocol):
    """A stock's questions, as a sweep needs them."""

    @property
    def order(self) -> list[Any]:
        """As a job carries it: "module:function" and JSON, for `function(posterior, JSON)`."""

    @property
    def quantities(self) -> Mapping[str, list[str]]:
        """The label and unit of each parameter that it adds."""

    def changed(self, keys: Spec, folder: Path) -> "Adviser":
        """With a scenario's `stock` table laid over it."""


def scenarios_listed(names: Sequence[str]) -> str:
    """The names of a crossed grid have commas of their own."""
    return listed(names, most=4, between="; ")


def advice_lines(allowed: pd.DataFrame, base: str) -> list[str]:
    """`allowed` has, by name, the scenarios that converged and are not set apart."""
    judged = allowed[allowed["p_above"].notna()]
    if base not in judged.index:
        return _sentences(allowed, list(allowed.index))
    before, others = judged["p_above"][base], judged["p_above"].drop(base)
    worded = others[np.array([judgement(p) != judgement(before) for p in others], bool)]
    distance = (worded - before).abs().sort_values(ascending=False, kind="stable")
    changed, slipped = distance.index[distance >= _SLIP], distance.index[distance < _SLIP]
    opposite = [name for name in changed if _side(others[name]) * _side(before) < 0]
    is_alone = len(others) == 1
    among = ("one scenario" if is_alone else f"{len(others)} scenarios") + " that the data allow"
    if len(changed):
        how = (
            f"It is reversed in {len(opposite)}: {scenarios_listed(opposite)}."
            if opposite
            else "It becomes more or less sure, and never the opposite."
        )
        share = "" if is_alone else f"{len(changed)} of "
        lines = [f"The advice changes in {share}the {among}. {how}"]
        lines[0] += f" In the base, F was {judgement(before)}."
    elif len(others):
        every = "the" if is_alone else "all"
        lines = [f"The advice, that F was {judgement(before)}, holds in {every} {among}."]
    else:
        lines = ["No scenario that the data allow gives advice to set beside the base's."]
    lines += _sentences(allowed, [base, *changed, *allowed.index.difference(judged.index)])
    if len(slipped):
        texts = [f"{name} ({probability_in_words(others[name])})" for name in slipped]
        lines.append(
            f"The probability only slips from {probability_in_words(before)} into the next "
            f"wording, by under {_SLIP}, in {scenarios_listed(texts)}."
        )
    return lines + _width_lines(judged, base)


def _side(probability: float) -> int:
    return int(probability >= _LIKELY) - int(probability < 1 - _LIKELY)


def _sentences(allowed: pd.DataFrame, names: list[str]) -> list[str]:
    lines = [f"{name}: {allowed['advice'][name]}" for name in names[:_MOST_LISTED]]
    return lines + [MORE_ADVICE] * (len(names) > _MOST_LISTED)


def _width_lines(judged: pd.DataFrame, base: str) -> list[str]:
    """A ratio's interval is as wide as its upper end is times its lower."""
    ends = judged[["F_ratio_lower", "F_ratio_upper"]]
    with np.errstate(all="ignore"):
        widths = np.log(ends["F_ratio_upper"] / ends["F_ratio_lower"])
        change = np.log(widths / widths[base]).dropna().sort_values(key=abs, ascending=False)

    def interval(name: str) -> str:
        return " to ".join(map(rounded, ends.loc[name]))

    limit, lines = np.log(NOTABLE_WIDTH), []
    for word, names in (("narrower", change < -limit), ("wider", change > limit)):
        if texts := [f"{name} ({interval(name)})" for name in change.index[names]]:
            lines.append(
                f"The 95% interval of F over its reference point, {interval(base)} in the base, is "
                f"much {word} in {scenarios_listed(texts)}."
            )
    return lines
