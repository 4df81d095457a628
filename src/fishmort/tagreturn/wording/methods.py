"""A tag-return model in the sentences of a methods section."""

from collections.abc import Iterator, Sequence

import numpy as np

from fishmort._schema import Schema
from fishmort.data.records.section import STEP_NAMES
from fishmort.modelling import Layout
from fishmort.modelling.rates.classes import ThroughTime
from fishmort.posterior.summary import joined
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.evidence import Evidence
from fishmort.tagreturn.structure import Fleet
from fishmort.tagreturn.wording.description import describe, imputed_effort

_GAPS = {
    "independent": "each imputed alone",
    "state-space": "imputed from a random walk in log effort",
}
_SHEDDING = {
    "none": "No tags are taken to be shed",
    "step": "Tags are shed at the start of each year at liberty",
    "rate": "Tags are shed at a steady rate within each year at liberty",
}
# What each key adds where it is set, with its value in the braces. Any key that is in neither
# these nor `_SAID_ELSEWHERE` is quoted, so that no option goes unsaid.
_OF_THE_MODEL = {
    "M_by_age": "M differs between classes of age, which start at {}",
    "M_by_area": "each area has its own M",
    "shedding_by_group": "the loss of tags differs by {}",
    "initial_loss": "some tags are lost at release",
    "tagging_mortality": "some fish die of being tagged",
    "mixing": "newly tagged fish have an F of their own until they have mixed",
    "mixing_steps": "mixing takes {} time steps",
    "mixing_by": "F before mixing differs by {} of release",
}
_OF_A_FLEET = {
    "q_trend": "its log catchability has a linear trend",
    "F_deviations": "its F strays at random from that in each year",
    "seasonal": "each season's share of its F is estimated",
    "selectivity_by_age": "its selectivity differs between classes of age, which start at {}",
    "selectivity_by_liberty": "its selectivity differs between classes of years at liberty, "
    "which start at {}",
    "selectivity_reference": "the class {} has a selectivity of 1",
    "reporting": 'its reporting rate is the one called "{}"',
    "reporting_by_group": "its reporting differs by {}",
    "releases_fish": "it releases its fish, of which some die (Jiang et al. 2007)",
    "tag_left_on": "they keep their tags, and can be reported again",
}
_SAID_ELSEWHERE = {
    *("M_by", "shedding", "overdispersion", "fleets", "pools", "effort", "F_by", "reporting_by"),
    *("M_by_length", "reference_length", "growth", "selectivity_by_length", "movement", "area"),
    *("telemetry", "effects", "results_by", "M_by_liberty", "movement_timing"),
}


def methods(
    design: Design, layout: Layout, evidence: Sequence[Evidence], printed: Sequence[str]
) -> list[str]:
    """The `printed` model, with sentences in place of its lists of options."""
    data, structure, tables = design.data, design.structure, {part.table for part in evidence}
    with_effects, has_returns = {each.on for each in design.effects}, bool(len(data.releases))

    def base(*rates: str) -> str:
        return "has a base that " if with_effects & {*rates} else ""

    lines = list(dict.fromkeys(line for part in evidence for line in part.describe(layout)))
    if has_returns:
        lines[0] = (
            f"The data are {data.releases['released'].sum():,} tags released in "
            f"{len(data.releases):,} cohort{'s' * (len(data.releases) > 1)}, and "
            f"{np.nansum(design.returns):,.0f} returns, counted by {STEP_NAMES[design.periods]}"
        )
        lines += ["Releases fall part-way through their first step"] * bool(np.any(design.timing))
    lines = [_opening(design, layout, tables), *lines]
    lines.append(f"Natural mortality M {base('M')}{_varies(structure.M_by)}")
    for axis in layout.variables["M"].axes:
        if "liberty" in axis.columns:  # by the key, or by a list of priors
            starts = joined(list(map(str, axis.coordinate)))
            lines.append(f"M differs between classes of years at liberty, which start at {starts}")
    gaps = {year["fleet"] for year in imputed_effort(layout)}
    lines += [
        _fleet(name, fleet, name in gaps, base("F", "q", f"F.{name}", f"q.{name}"))
        for name, fleet in design.fleets.items()
    ]
    lines += [
        f'Returns that name only "{name}" come from {joined(fleets, "or")}'
        for name, fleets in structure.pools.items()
    ]
    lines += [_SHEDDING[structure.shedding]] * has_returns
    lines += _clauses(structure, _OF_THE_MODEL)
    if has_returns:
        form = "Dirichlet-multinomial" if structure.overdispersion else "multinomial"
        is_seen_again = any(fleet.tag_left_on for fleet in design.fleets.values())
        lines.append(f"The {'first ' * is_seen_again}returns of each cohort are {form}")
    return [*lines, *printed[len(describe(design, layout, evidence)) :]]


def _opening(design: Design, layout: Layout, tables: set[str]) -> str:
    sources = []
    if len(design.data.releases):
        kopra = "; Kopra 2013" if len(design.fleets) > 1 or "effort" in layout.variables else ""
        sources.append(f"tag returns (Hoenig et al. 1998{kopra})")
    if "known_fates" in tables:
        sources.append("the known fates of fish with transmitters")
    if "telemetry" in tables:
        sources.append("searches for fish with transmitters (Hightower et al. 2001)")
    is_joint = len(design.data.releases) and len(sources) > 1
    return (
        "Instantaneous rates of fishing and natural mortality are estimated by a Bayesian model of "
        f"{joined(sources)}" + (", fitted together (Pollock et al. 2004)" if is_joint else "")
    )


def _fleet(name: str, fleet: Fleet, has_gaps: bool, base: str) -> str:
    if fleet.effort:
        gaps = f", with the missing values {_GAPS[fleet.effort]}" if has_gaps else ""
        F = f"is its catchability q times its effort{gaps}"
    else:
        assert fleet.F_by  # the design gives each fleet one or the other
        F = _varies(fleet.F_by)
    clauses = [
        f'The fishing mortality F of the fleet "{name}" {base}{F}',
        *_clauses(fleet, _OF_A_FLEET),
    ]
    if fleet.reporting_by != "constant":
        clauses.append(f"its reporting {_varies(fleet.reporting_by)}")
    return "; ".join(clauses)


def _varies(by: ThroughTime) -> str:
    if isinstance(by, str):
        words = {"year": "is estimated for each year", "random-walk": "follows a random walk"}
        return words.get(by, "is constant through time")
    return f"is constant within blocks of years, which start in {joined(list(map(str, by)))}"


def _clauses(keys: Schema, phrases: dict[str, str]) -> Iterator[str]:
    for key, value in keys.model_dump(exclude_defaults=True).items():
        if key in phrases:
            yield phrases[key].format(joined(list(map(str, np.ravel(value)))))
        elif key not in _SAID_ELSEWHERE:
            yield f"the option {key} is {str(value).lower() if value is True else value}"
