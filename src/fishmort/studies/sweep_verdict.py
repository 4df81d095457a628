"""A sweep's verdict: whether the data allow each scenario, and what it does to the estimates."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.posterior import listed
from fishmort.studies.comparison import elpd_gap
from fishmort.studies.jobs import Result
from fishmort.studies.scenario_fits import SCORES
from fishmort.studies.sweep_advice import NOTABLE_WIDTH, scenarios_listed

UNRELIABLE, OTHER_DATA = "unreliable", "other data"

_OF_ONE_PRIOR = ("prior_conflict", "at_bound")  # new too, if they name another parameter
# A fall in the mean log-likelihood of 2 is about the 5% point of a likelihood-ratio test. With
# less, a test of fit that the base passes narrowly has only slipped over its threshold.
_WORSE_FIT = 2.0
_NOTABLE_SHIFT = 0.5
_MOST_MOVERS, _MOST_SET_APART, _MOST_FAILED = 8, 3, 12


class Support(NamedTuple):
    """A scenario's new warnings, and how well it predicts beside the base."""

    warnings: dict[str, str]  # the message of each check that warns here, and not in the base
    elpd_diff: float = np.nan
    se_diff: float = np.nan
    elpd_note: str = ""
    is_better: bool = False  # clearly, than the base
    objection: str = ""  # why it is set apart, if it is


def support_for(own: Result, base: Result, has_other_data: bool) -> Support:
    """`has_other_data` is whether the observations that are scored differ from the base's."""
    if "warnings" not in own:
        return Support({})
    if own is base:
        return Support({}, 0.0, 0.0) if "scores" in own else Support({})
    support = Support(_new_warnings(own, base), elpd_note=OTHER_DATA if has_other_data else "")
    objections = [text for name, text in support.warnings.items() if name.startswith("misfit")]
    if "scores" in own and "scores" in base and not has_other_data:
        ours, theirs = (pd.DataFrame(x["scores"], columns=SCORES) for x in (own, base))
        gap = elpd_gap(ours, theirs)
        is_reliable = ours["reliable"].all() and theirs["reliable"].all()
        support = support._replace(
            elpd_diff=0.0 - gap.behind,
            se_diff=gap.error,
            elpd_note="" if is_reliable or not gap.behind else UNRELIABLE,
            is_better=elpd_gap(theirs, ours).is_clear,
        )
        fall = base["log_likelihood"] - own["log_likelihood"]
        if own["other_data"] == base["other_data"] and fall < _WORSE_FIT:
            objections = []
        if gap.is_clear:
            objections.insert(
                0,
                f"It predicts the data clearly worse than the base (elpd {gap.behind:.1f} lower, "
                f"se {gap.error:.1f}).",
            )
    return support._replace(objection=" ".join(objections))


def _new_warnings(own: Result, base: Result) -> dict[str, str]:
    known = {name: set(parameters) for name, _, parameters in base.get("warnings", [])}
    found = {
        name: message
        for name, message, parameters in own["warnings"]
        if name not in known or (name in _OF_ONE_PRIOR and not known[name] >= set(parameters))
    }
    ours, theirs = (result.get("advice", {}).get("warnings", []) for result in (own, base))
    said = set(map(_without_numbers, theirs))
    if new := [text for text in ours if _without_numbers(text) not in said]:
        found["advice"] = " ".join(new)
    return found


def _without_numbers(text: str) -> str:
    return re.sub(r"[\d.]+", "", text)


def movements(rows: pd.DataFrame) -> dict[str, str]:
    """What each scenario does to the estimates, if anything, from the one that does most.

    `rows` are those of the table that can be set beside the base's, with their `width_ratio`.
    """
    with np.errstate(all="ignore"):
        # A long tail makes an sd noisy, so the interval must bear it out.
        logs = np.log(rows[["sd_ratio", "width_ratio"]]) / np.log(NOTABLE_WIDTH)
    rows = rows.assign(
        moved=rows["shift"].abs() / _NOTABLE_SHIFT,
        narrowed=-logs.max(axis=1, skipna=False).where(rows["sd_ratio"] > 0),
        widened=logs.min(axis=1, skipna=False),
    )
    rows["size"] = rows[["moved", "narrowed", "widened"]].max(axis=1)
    notable = rows[(rows["size"] > 1) | (rows["sd_ratio"] == 0)]
    ranked = notable.sort_values("size", ascending=False, kind="stable")
    return {
        name: f"{name} {'; '.join(_effects(own))}."
        for name, own in ranked.groupby("scenario", sort=False)
    }


def _effects(rows: pd.DataFrame) -> Iterator[str]:
    def largest(rows: pd.DataFrame, column: str) -> pd.DataFrame:
        ordered = rows[rows[column] > 1].sort_values(column, ascending=False)
        return ordered.drop_duplicates("parameter")

    if len(fixed := rows["parameter"][rows["sd_ratio"] == 0].unique()):
        yield f"fixes {listed(list(fixed))}"
    if len(moved := largest(rows, "moved")):
        yield f"moves {listed([f'{x.parameter} ({x.shift:+.1f})' for x in moved.itertuples()])}"
    unmoved = rows[~rows["parameter"].isin(moved["parameter"])]
    for verb, column in (("narrows", "narrowed"), ("widens", "widened")):
        if len(own := largest(unmoved, column)):
            texts = [f"{x.parameter} (sd x{x.sd_ratio:.2g})" for x in own.itertuples()]
            yield f"{verb} {listed(texts)}"


def estimate_lines(moves: Mapping[str, str], allowed: set[str]) -> list[str]:
    """`allowed` are the scenarios that are not set apart, and share an estimate with the base."""
    if lines := [line for name, line in moves.items() if name in allowed]:
        opening = "The answers depend on these choices. Largest shifts, in base posterior sd:"
        rest = ["See the table for the rest."] * (len(lines) > _MOST_MOVERS)
        return [opening, *lines[:_MOST_MOVERS], *rest]
    nothing = (
        f"No estimate shared with the base moves by over {_NOTABLE_SHIFT} posterior sd, or changes "
        f"its sd by a factor of {NOTABLE_WIDTH}, in any scenario that converged and that the data "
        "allow."
    )
    return [nothing] if allowed else []


def set_apart_lines(supports: Mapping[str, Support], moves: Mapping[str, str]) -> list[str]:
    names = [name for name, support in supports.items() if support.objection]
    lines = [
        f"SET APART, because the data reject it: {name}. {supports[name].objection} "
        f"{moves.get(name, '')}".strip()
        for name in names
    ]
    if len(names) <= _MOST_SET_APART:
        return lines
    return [
        f"SET APART, because the data reject them: {scenarios_listed(names)}. The table of "
        "scenarios gives the reason for each."
    ]


def caution_lines(supports: Mapping[str, Support]) -> Iterator[str]:
    if better := [name for name, support in supports.items() if support.is_better]:
        yield f"These predict the data clearly better than the base: {scenarios_listed(better)}."
    allowed = {name: x.warnings for name, x in supports.items() if not x.objection}
    for check in dict.fromkeys(check for warnings in allowed.values() for check in warnings):
        names = [name for name, warnings in allowed.items() if check in warnings]
        first = f"In {names[0]}: " * (len(names) > 1) + allowed[names[0]][check]
        if check.startswith("misfit"):
            first += " The data are fitted almost as well as by the base, so that sets none apart."
        yield f"Unlike the base, {check} warns in {scenarios_listed(names)}. {first}"
    notes = {
        UNRELIABLE: "The difference in elpd is unreliable for {}, as a Pareto k is high and a "
        "sweep does not refit. Where it matters, use compare.",
        OTHER_DATA: "There is no difference in elpd for {}, whose data differ from the base's.",
    }
    for note, sentence in notes.items():
        if names := [name for name, support in supports.items() if support.elpd_note == note]:
            yield sentence.format(
                scenarios_listed(names) if len(names) <= 3 else f"{len(names)} scenarios"
            )


def fault_lines(overview: pd.DataFrame) -> list[str]:
    failed = overview[~overview["converged"]]
    lines = [f"NOT A RESULT: {x.scenario}. {x.problem}" for x in failed.itertuples()]
    if len(lines) > _MOST_FAILED:
        names = scenarios_listed(failed["scenario"].tolist()[1:])
        lines[1:] = [f"NOT RESULTS either: {names}. The table of scenarios says why."]
    partly_used = overview[overview["changes"].str.contains("(not used by", regex=False)]
    lines += [f"Check {x.scenario}: {x.changes}." for x in partly_used.itertuples()]
    if not overview["converged"].iloc[0]:
        lines.append("Without a converged base, no shift can be trusted.")
    return lines
