"""A tag-return study that is yet to be done, as a model with its releases and no returns."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishmort.core import Kind, definition_from_spec
from fishmort.errors import InputError, suggest

_FIRST_YEAR = 2001  # any year would do
_FLEET = "fishery"
_FLAT = "Beta(alpha=1, beta=1)"
_TRUTHS = {"M": np.inf, "F": np.inf, "reporting": 1, "shedding": 1}  # each with its limit


class Plan(NamedTuple):
    """The numbers released in each year."""

    tags: int
    reward_tags: int
    double_tags: int
    transmitters: int


def checked_truth(truth: Any) -> dict[str, float]:
    example = 'such as {"M": 0.2, "F": 0.3, "reporting": 0.5}'
    if not isinstance(truth, Mapping) or not {"M", "F", "reporting"} <= truth.keys():
        raise InputError(f"truth: give M, F and reporting, and any shedding, {example}.")
    for name, value in truth.items():
        if name not in _TRUTHS:
            raise InputError(f"truth: unknown parameter {name!r}. {suggest(name, _TRUTHS)}")
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        is_end = (name, value) in (("reporting", 1), ("shedding", 0))
        if not is_number or not (is_end or 0 < value < _TRUTHS[name]):
            kind = "a probability" if _TRUTHS[name] == 1 else "a yearly rate"
            raise InputError(f"truth: {name} = {value!r:.40}: give {kind} above 0, {example}.")
    return {name: float(value) for name, value in truth.items()}


def planned_models(
    plan: Plan, years: int, truth: Mapping[str, float], priors: Mapping[str, Any], F_by: str
) -> tuple[Kind, Kind]:
    """The model that simulates, and the one that is fitted."""
    if plan.double_tags and "shedding" not in truth:
        raise InputError("double_tags inform only shedding. Give it in truth, or leave them out.")
    span = list(range(_FIRST_YEAR, _FIRST_YEAR + years))
    data = {"simulated": True, **_tag_tables(plan, span)}
    if plan.double_tags and len(seen := _double_tags_seen(plan.double_tags, years, truth)):
        data["double_tags"] = seen
    if plan.transmitters:
        fates = {"year": span, "at_risk": plan.transmitters, "harvested": 0, "died": 0}
        data["known_fates"] = pd.DataFrame(fates)
    fleet = {"F_by": F_by, **({"reporting_by_group": "tag"} if plan.reward_tags else {})}

    def model(values: Mapping[str, Any]) -> Kind:
        reporting = values.get("reporting", _FLAT)
        if plan.reward_tags:
            reporting = {_FLEET: {"reward": 1, "standard": reporting}}
        spec = {
            "kind": "tag-return",
            "data": data,
            "fleets": {_FLEET: fleet},
            "shedding": "rate" if "shedding" in truth else "none",
            "priors": {**values, "reporting": reporting},
        }
        return definition_from_spec(spec)

    return model(truth), model(priors)


def _tag_tables(plan: Plan, span: list[int]) -> dict[str, Any]:
    kinds = {"standard": plan.tags, "reward": plan.reward_tags}
    releases = pd.DataFrame(
        [(year, tag, count) for year in span for tag, count in kinds.items() if count],
        columns=["year", "tag", "released"],
    )
    if not plan.reward_tags:
        releases = releases.drop(columns="tag")
    returns = releases.drop(columns="released").rename(columns={"year": "release_year"})
    return {
        "releases": releases,
        "recaptures": returns.assign(recapture_year=span[-1], fleet=_FLEET, count=0),
        **({"groups": ["tag"]} if plan.reward_tags else {}),
    }


def _double_tags_seen(released: int, years: int, truth: Mapping[str, float]) -> pd.DataFrame:
    """The expected returns in each year at liberty. Simulation draws how many have lost a tag."""
    liberty, Z = np.arange(years), truth["F"] + truth["M"]
    caught = np.exp(-Z * liberty) * truth["F"] / Z * -np.expm1(-Z)
    middle = liberty + 0.5
    has_a_tag = 1 - (1 - (1 - truth["shedding"]) ** middle) ** 2
    seen = np.round(released * (years - liberty) * caught * has_a_tag * truth["reporting"])
    table = pd.DataFrame({"start": 0.0, "end": middle, "both": seen.astype(int), "one": 0})
    return table[seen > 0]
