"""Advice on a bag limit, in plain words."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from fishmort.baglimit.advice import LimitAdvice

NOW, EVERY_YEAR = "now", "every year"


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
    lines += [""] * bool(lines)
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
