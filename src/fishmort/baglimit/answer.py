"""Advice on a bag limit: its tables, and its answer in plain words."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from fishmort.posterior.provenance import NOT_CONVERGED

NOW, EVERY_YEAR = "now", "every year"


@dataclass(frozen=True, repr=False)
class LimitAdvice:
    """The answer of `choose_limit`. Printing it gives `text`.

    Attributes
    ----------
    reduction, probability : float
        The cut in F that was asked for, and how sure it had to be.
    choices : pandas.DataFrame
        The most generous limit that meets the target at each time. It is empty where none does.
    reductions : pandas.DataFrame
        Every limit's cut in F at each time. Intervals are 95%, with equal tails.
    outcomes : pandas.DataFrame
        F, catch and stock by limit and year, with today's rule as "current".
    projection : xarray.Dataset
        The draws.
    notes : tuple of str
        The assumptions.
    caveat : str
        What must be said wherever the results are shown, or an empty string.
    title : str
        The scenario's title.

    Examples
    --------
    >>> advice = fm.baglimit.choose_limit(
    ...     limits=[1, 2, 3, 4], reduction=0.2, mean_catch=1.8, k=1, F=0.4, M=0.2, trips=40_000
    ... )
    >>> list(advice.tables)
    ['choices', 'reductions', 'outcomes']
    """

    reduction: float
    probability: float
    choices: pd.DataFrame
    reductions: pd.DataFrame
    outcomes: pd.DataFrame
    projection: xr.Dataset
    notes: tuple[str, ...] = ()
    caveat: str = ""
    title: str = ""

    @property
    def converged(self) -> bool:
        """False if any of the draws came from a fit that failed a convergence check."""
        return NOT_CONVERGED not in self.caveat

    @property
    def text(self) -> str:
        """The answer in plain words, with what it assumes."""
        return advice_text(self)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The three tables by name. Each carries any caveat, so that no file loses it."""
        tables = {"choices": self.choices, "reductions": self.reductions, "outcomes": self.outcomes}
        caveat = {"caveat": self.caveat} if self.caveat else {}
        return {name: table.assign(**caveat) for name, table in tables.items()}

    def __repr__(self) -> str:
        return self.text


def advice_text(advice: LimitAdvice) -> str:
    """The choice at each time that matters, each limit's chances, and the assumptions."""
    years = advice.projection["year"].values
    draws = advice.projection["reduction_now"].size // advice.projection.sizes["limit"]
    times = {NOW: "Now, before the stock responds", f"year {years[0]}": "Over the first year"}
    if len(years) > 1:
        times |= {f"year {years[-1]}": f"In year {years[-1]}", EVERY_YEAR: "In every year"}
    question = f"The most generous limit that cuts F by {100 * advice.reduction:g}% or more"
    if draws > 1:
        question += f", with probability {100 * advice.probability:g}% or more"
    lines = [advice.title] if advice.title else []
    if advice.caveat:
        lines.append(f"({advice.caveat})")
    if not advice.converged:
        lines.append("These are not results: a fit behind them failed its checks. Fit it again.")
    lines += [""] if lines else []
    lines += [f"{question}:"]
    lines += [_item(f"{words}: {_answer(advice, when, draws)}") for when, words in times.items()]
    lines += ["", _overview(advice, list(times), draws), "", "This rests on:"]
    basis = (
        f"Probabilities are shares of {draws:,} draws; intervals hold 95% of them."
        if draws > 1
        else "Every input is a fixed number, so the answer shows no uncertainty."
    )
    return "\n".join([*lines, *map(_item, [*advice.notes, basis])])


def _answer(advice: LimitAdvice, when: str, draws: int) -> str:
    choice = advice.choices.set_index("when").loc[when]
    if pd.notna(choice["limit"]):
        return f"{choice['limit']} ({_cut(choice, when, draws)})."
    rows = advice.reductions[advice.reductions["when"] == when]
    nearest = rows.sort_values(["probability", "median"]).iloc[-1]
    return f"none of those tried. The nearest is {nearest['limit']} ({_cut(nearest, when, draws)})."


def _cut(row: Any, when: str, draws: int) -> str:
    cut = f"{'smallest cut' if when == EVERY_YEAR else 'cut'} {_percent(row['median'])}"
    if draws == 1:
        return cut
    interval = f"{_percent(row['lower'])} to {_percent(row['upper'])}"
    return f"{cut}, interval {interval}; probability {_chance(row['probability'])}"


def _overview(advice: LimitAdvice, times: list[str], draws: int) -> str:
    rows = advice.reductions
    cells = rows["median"].map(_percent)
    heading = "Cut in F by limit:"
    if draws > 1:
        cells += rows["probability"].map(lambda chance: f"({_chance(chance)})".rjust(7))
        heading = "Median cut in F by limit (and the probability that it is enough):"
    table = {"limit": rows["limit"].unique()} | {t: cells[rows["when"] == t].values for t in times}
    widths = dict.fromkeys(times, 15)
    return f"{heading}\n{pd.DataFrame(table).to_string(index=False, col_space=widths)}"


def _percent(share: float) -> str:
    return f"{round(100 * share, 1) + 0.0:.1f}%"  # adding 0.0 turns -0.0 into 0.0


def _chance(probability: float) -> str:
    # Rounded down, so that a limit that just misses the mark never seems to meet it.
    return ">99%" if probability > 0.99 else f"{math.floor(100 * probability + 1e-9)}%"


def _item(text: str) -> str:
    return textwrap.fill(text, 96, initial_indent="  - ", subsequent_indent="    ")
