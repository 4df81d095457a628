"""What a tag-return model and its fit say about themselves, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from fishmort.core.kind import Years
from fishmort.data.canonical import why_it_ends
from fishmort.data.ledger import news
from fishmort.data.records.reading import TAGS_ON
from fishmort.data.records.section import STEP_NAMES
from fishmort.modelling import Array, Labels, Layout
from fishmort.modelling.rates.classes import by_in_words
from fishmort.modelling.rates.rate import TIME
from fishmort.posterior import Posterior, in_words
from fishmort.posterior.summary import spans
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.evidence import Evidence
from fishmort.tagreturn.rates.lengths import reference_length
from fishmort.tagreturn.rates.mortality import RATES_OF_DEATH
from fishmort.tagreturn.rates.results import DeathRates
from fishmort.tagreturn.structure import Fleet, Structure

SHEDDING_FORMS = {
    "none": "no shedding",
    "step": "tags are shed at the start of each year at liberty",
    "rate": "tags are shed at a steady rate within each year at liberty",
}


def describe(design: Design, layout: Layout, evidence: Sequence[Evidence]) -> list[str]:
    """The lines of each part, with any that they share said once, and then those of the rates."""
    lines = list(dict.fromkeys(line for part in evidence for line in part.describe(layout)))
    lines += news(design.data.ledger)
    options = [text for part in evidence for text in part.options()]
    lines.append("; ".join([*_options_of_M(design.structure, layout), *options]))
    with_effort = set(design.data.effort["fleet"])
    for name, fleet in design.fleets.items():
        lines.append(f"fleet {name}: " + "; ".join(_fleet_options(fleet, name in with_effort)))
    lines += [f"pool {name}: {', '.join(members)}" for name, members in design.pools.items()]
    return lines


def of_returns(design: Design) -> list[str]:
    data = design.data
    step = STEP_NAMES[design.periods]
    lines = [
        f"{data.releases['released'].sum():,} tags in {len(data.releases)} cohorts; "
        f"{np.nansum(design.returns):,.0f} returns, by {step}",
        f"the study runs from {design.years[0]} to {design.years[-1]} ({why_it_ends(data)})",
    ]
    if later := int(data.reports["fish"].duplicated().sum()):
        lines.append(
            f"beside those returns are {later:,} later reports, of fish that had gone back"
        )
    if design.has_two_tags:
        count = data.releases["released"][data.releases[TAGS_ON] == 2].sum()
        lines.append(f"{count:,} fish were given two tags, which are shed independently")
    if data.groups:
        lines.append(f"release groups: {', '.join(data.groups)}")
    if unobserved := int(np.isnan(design.returns).sum()):
        lines.append(f"{unobserved} cells were not observed")
    if design.undated:
        undated = int(np.nansum(design.returns[:, -1]))
        lines.append(
            "1 return has no date" if undated == 1 else f"{undated:,} returns have no date"
        )
    return lines


def findings(posterior: Posterior, design: Design) -> list[str]:
    subjects = {
        "M": ("Natural mortality M", " per year"),
        "F_total": ("Fishing mortality F, over all fleets,", " per year"),
        "Z": ("Total mortality Z", " per year"),
        "survival": ("Yearly survival", ""),
    }
    sentences = []
    for name, (subject, unit) in subjects.items():
        draws, scope = _last_classes(posterior[name])
        if "length_class" in draws.dims:
            draws = draws.sel(length_class=reference_length(design))
        if "length_class" in draws.coords or design.structure.M_by_length:
            scope += f", at length {reference_length(design):g}"
        scope += average_fish(design, name)
        verb, years = "is", []
        if "year" in draws.dims:
            verb, years = "averages", informed_years(posterior.layout, name)
            scope += f", {spans(years)}"
            if len(years) < len(design.years):
                scope += ", the years with tags at large"
        places = (
            {f" in {x}": draws.sel(area=x) for x in draws["area"].values}
            if "area" in draws.dims
            else {"": draws}
        )
        for place, own in places.items():
            sentences.append(f"{subject}{place} {verb} {in_words(_mean(own, years))}{unit}{scope}.")
    return sentences


def _mean(draws: xr.DataArray, years: Sequence[int]) -> Array:
    """Over those years, if the draws go by year."""
    if "year" not in draws.dims:
        return draws.values
    axis, chosen = draws.dims.index("year"), np.isin(draws["year"].values, years)
    return np.asarray(draws.values.compress(chosen, axis).mean(axis))


def average_fish(design: Design, name: str) -> str:
    """Whom a total is for, if the formulas of its rates go by fish."""
    rates = {"M": {"M"}, "F_total": set(RATES_OF_DEATH) - {"M"}}.get(name, set(RATES_OF_DEATH))
    predictors = [predictor for predictor in design.effects if predictor.rate in rates]
    random = [
        group
        for predictor in predictors
        for group in predictor.formula.random_columns
        if group not in TIME
    ]
    fish = ", for the average fish" if any(x.by_fish.any() for x in predictors) else ""
    return fish + (f", in the median {' and '.join(dict.fromkeys(random))}" if random else "")


def _last_classes(draws: xr.DataArray) -> tuple[xr.DataArray, str]:
    scope = ""
    for dim in map(str, draws.dims):
        if "liberty" in dim or "age" in dim:
            what = "year {} at liberty" if "liberty" in dim else "age {}"
            scope += f", from {what.format(draws[dim].values[-1])} on"
            draws = draws.isel({dim: -1})
    return draws, scope


def _options_of_M(structure: Structure, layout: Layout) -> Iterator[str]:
    yield f"M {by_in_words(structure.M_by)}"
    liberty = next((a.coordinate for a in layout.variables["M"].axes if "liberty" in a.columns), [])
    options = {
        f"M by years at liberty from {liberty}": liberty,
        f"M by ages from {structure.M_by_age}": structure.M_by_age,
        "M by area": structure.M_by_area,
    }
    yield from (text for text, applies in options.items() if applies)


def options_of_returns(design: Design) -> Iterator[str]:
    structure = design.structure
    steps = "step" if structure.mixing_steps == 1 else f"{structure.mixing_steps} steps"
    options = {
        SHEDDING_FORMS[structure.shedding]: True,
        f"shedding by {structure.shedding_by_group}": structure.shedding_by_group,
        "initial tag loss": structure.initial_loss,
        "tagging mortality": structure.tagging_mortality,
        "releases part-way through their first step": (design.exposure % 1).any(),
        f"incomplete mixing in the first {steps}": structure.mixing == "incomplete",
        "mixing by year of release": structure.mixing_by == "year",
        "overdispersed counts" if structure.overdispersion else "multinomial counts": True,
    }
    yield from (text for text, applies in options.items() if applies)


def _fleet_options(fleet: Fleet, has_effort: bool) -> Iterator[str]:
    if fleet.F_by:
        yield f"F {by_in_words(fleet.F_by)}"
    else:
        yield f"F = q * effort, any gaps {fleet.effort}"
    options = {
        "its effort is not used": fleet.F_by and has_effort,
        "a trend in q": fleet.q_trend,
        "yearly deviations": fleet.F_deviations,
        "seasonal": fleet.seasonal,
        f"reporting shared as {fleet.reporting}": fleet.reporting,
        f"reporting {by_in_words(fleet.reporting_by)}": fleet.reporting_by != "constant",
        f"reporting by {fleet.reporting_by_group}": fleet.reporting_by_group,
        "selectivity by {} from {}".format(*fleet.selectivity or ("", "")): fleet.selectivity,
        "releases the fish and keeps the tag": fleet.releases_fish and not fleet.tag_left_on,
        "releases the fish with its tag on": fleet.tag_left_on,
    }
    yield from (text for text, applies in options.items() if applies)


def informed_years(layout: Layout, name: str) -> list[int]:
    """Those in which the tags bear on a yearly variable."""
    variable = layout.variables[name]
    marks = np.broadcast_to(variable.uninformed, variable.shape).reshape(variable.shape[0], -1)
    return [
        year
        for year, marked in zip(variable.axes[0].coordinate, marks, strict=True)
        if not marked.any()
    ]


def imputed_effort(layout: Layout) -> list[Labels]:
    """The fleet and year of each gap in effort."""
    if not (effort := layout.variables.get("effort")):
        return []
    return [labels for labels, gap in zip(effort.labels, effort.summarised, strict=True) if gap]


def years(design: Design, layout: Layout, evidence: Sequence[Evidence]) -> Years:
    """What goes into the table by year, besides its rates."""
    data, structure, rates = design.data, design.structure, layout.rates
    assert isinstance(rates, DeathRates)
    at: dict[str, Sequence[float]] = {}
    if not structure.results_by and (ages := rates.mortality.class_starts("age")):
        at["age"] = ages
    if not structure.results_by and (rates.mortality.lengths.used or structure.M_by_length):
        at["length"] = [reference_length(design)]
    about = [sentence for part in evidence for sentence in part.findings()]
    about += [
        f"The F of {name} counts its captures. Only the fish that die of them are in the total."
        for name in design.fleets_with("releases_fish")
    ]
    about += ["Each age is the first of its class."] if "age" in at else []
    imputed: dict[int, list[str]] = {}
    for gap in imputed_effort(layout):
        imputed.setdefault(gap["year"], []).append(gap["fleet"])
    by = list(structure.results_by or [])
    by += ["area"] if structure.movement and structure.movement not in by else []
    quantities = ["F", "F_total", "M", "Z", "exploitation"]
    quantities += ["recycling_rate"] if design.leaves_tag_on.any() else []
    return Years(
        of=dict.fromkeys(quantities, design.years),
        by=by,
        at=at,
        about=about,
        imputed=imputed,
        without_tags=np.array(design.years)[~design.fish_at_risk].tolist(),
        unfinished=data.last_year if data.last_period < data.steps_per_year else None,
    )
