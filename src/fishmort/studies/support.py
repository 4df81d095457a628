"""Whether the data allow a scenario: its new warnings, and how well it predicts beside the base."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.studies.comparison import elpd_gap
from fishmort.studies.jobs import Result
from fishmort.studies.scenario_fits import SCORES

UNRELIABLE, OTHER_DATA = "unreliable", "other data"

_OF_ONE_PRIOR = ("prior_conflict", "at_bound")  # new too, if they name another parameter
# A fall in the mean log-likelihood of 2 is about the 5% point of a likelihood-ratio test. With
# less, a test of fit that the base passes narrowly has only slipped over its threshold.
_WORSE_FIT = 2.0


class Support(NamedTuple):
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
