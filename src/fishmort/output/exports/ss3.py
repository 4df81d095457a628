"""Long parameter lines for a Stock Synthesis 3.30 control file."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from fishmort.data.canonical import is_double_tagged
from fishmort.data.tagdata import TagData
from fishmort.errors import InputError
from fishmort.output.exports.estimates import (
    Estimate,
    Source,
    definition_behind,
    finite,
    fits_of,
    headline,
    named,
    summarised,
)
from fishmort.output.exports.marginals import match_of
from fishmort.output.exports.record import Record
from fishmort.output.exports.ss3_lines import COLUMNS, LABELS, line, numbers_of, prior_for
from fishmort.output.exports.ss3_losses import in_its_terms, without_steps
from fishmort.output.exports.text import identifiers
from fishmort.posterior import listed

_NOTES = {
    "TG_loss_init": "TG_loss_init is the logit of the share of tags lost at release, tagging "
    "deaths included.",
    "TG_loss_chronic": "TG_loss_chronic is the logit of the yearly rate -log(1 - shedding).",
    "TG_report_fleet": "TG_report_fleet is the logit of the reporting rate.",
}
_UNMATCHED = {  # by a parameter of the fit
    "mixing": "The fit lets tags mix for one time step. Set the mixing latency in the data file.",
    "fleet_known": "The reporting rates count returns that name only a pool of fleets. Share those "
    "returns among the fleets in the data file, or too many will be expected.",
    "year_known": "The reporting rates count returns that give no date. Share those returns among "
    "the years in the data file, or too many will be expected.",
}


def write(fit: Source, names: Sequence[str] | None, record: Record, mcmc: bool = False) -> str:
    offered = summarised(fit)
    if names is None:
        chosen = [e for e in offered if e.parameter in LABELS] or headline(fit, offered)
    else:
        chosen = named(offered, names)
    chosen = without_steps(fit, one_for_each_block(finite(chosen)), offered, record)
    chosen = list(in_its_terms(chosen, record))
    if not chosen:
        raise InputError(f"{record.warnings[-1]} Use another format.")
    order = list(LABELS)
    chosen.sort(key=lambda e: order.index(e.parameter) if e.parameter in order else len(order))
    explain(fit, chosen, record, mcmc)
    _warn_of_single_lines(chosen, record)
    return "\n".join([*record.header(), COLUMNS, *lines_of(chosen, mcmc)]) + "\n"


def lines_of(chosen: Sequence[Estimate], mcmc: bool) -> list[str]:
    labelled = zip(chosen, identifiers(map(_label, chosen)), strict=True)
    return [line(numbers_of(e, mcmc), label, f"from {e.name}") for e, label in labelled]


def one_for_each_block(chosen: Sequence[Estimate]) -> list[Estimate]:
    """Without the years that repeat the one before."""
    kept, latest = [], dict[object, Estimate]()
    for estimate in chosen:
        if estimate.series not in latest or not estimate.equals(latest[estimate.series].draws):
            kept.append(estimate)
        latest[estimate.series] = estimate
    return kept


def _label(estimate: Estimate) -> str:
    if estimate.name == "M":
        return "NatM_uniform_Fem_GP_1"
    words = (str(v) if key == "fleet" else f"{key} {v}" for key, v in estimate.labels.items())
    return " ".join([LABELS.get(estimate.parameter, estimate.parameter), *words])


def explain(fit: Source, chosen: Sequence[Estimate], record: Record, mcmc: bool) -> None:
    """Record how the lines of these estimates match, what they mean, and where they do not fit."""
    priors = [prior_for(estimate) for estimate in chosen]
    record.add_match([match_of(e, prior) for e, prior in zip(chosen, priors, strict=True)])
    spreads = {
        estimate.name: prior.arguments[1]
        for estimate, prior in zip(chosen, priors, strict=True)
        if prior.family == "LogNormal"
    }
    if spreads:
        widest = max(spreads, key=spreads.__getitem__)
        record.notes.append(_type_3(widest, spreads[widest], mcmc))
    blocks = {LABELS.get(estimate.parameter) for estimate in chosen}
    record.notes += [note for block, note in _NOTES.items() if block in blocks]
    record.notes.append(
        "Each line stands alone, without its correlation with the others: the jags and json "
        "formats keep that. Set LO, HI and PHASE to suit your model."
    )
    if blocks & _NOTES.keys():
        for warning in dict.fromkeys(x for each in fits_of(fit) for x in _unmatched(each)):
            record.warn(warning)
    if "TG_report_fleet" in blocks:
        record.warn(
            "In the data file, list every fishing fleet before every survey. If a survey comes "
            "before a fishing fleet, Stock Synthesis gives fleets the wrong reporting rates, and "
            "does not say so."
        )


def _unmatched(fit: Source) -> Iterator[str]:
    """What a fit has that Stock Synthesis lacks, and that changes the meaning of the tag lines."""
    definition = definition_behind(fit)
    yield from (text for name, text in _UNMATCHED.items() if name in definition.layout.variables)
    fleets = getattr(definition.structure, "fleets", {})
    if taking := [name for name, x in fleets.items() if x.releases_fish and not x.tag_left_on]:
        yield (
            f"In the fit, {listed(taking)} can take the tag and release the fish. Stock Synthesis "
            "has no match for that, so check what it expects of those returns."
        )
    if leaving := [name for name, fleet in fleets.items() if fleet.tag_left_on]:
        yield (
            f"In the fit, fish caught by {listed(leaving)} go back with their tags (tag_left_on), "
            "so reporting there is the chance that each capture is reported, and a fish can be "
            "reported many times. In Stock Synthesis a tag comes back once, from a fish that is "
            "killed. Do not use that reporting rate for it, or give it those reports as returns."
        )
    if isinstance(definition.data, TagData) and is_double_tagged(definition.data):
        yield (
            "The fit has fish with two tags, and its tag loss is that of one tag. Stock Synthesis "
            "gives every fish one tag. Use these lines only for fish with one: a fish with two "
            "stays tagged for longer, so too few of its returns would be expected."
        )


def _type_3(name: str, sd: float, mcmc: bool) -> str:
    if mcmc:
        return (
            "Type 3 is written for MCMC: PRIOR is the log of the median less PR_SD^2, which makes "
            "up for the Jacobian that Stock Synthesis leaves out. In a fit by optimisation its "
            f"penalty is least {-np.expm1(-(sd**2)):.0%} below the median of {name}. For such a "
            "fit, export without mcmc."
        )
    return (
        "Type 3 is lognormal: PRIOR is the log of the median and PR_SD the sd of the log. Stock "
        "Synthesis adds no Jacobian, so its penalty is least at that median. Under MCMC the median "
        f"is multiplied by exp(PR_SD^2), which raises {name} by {np.expm1(sd**2):.0%}. For MCMC, "
        "export with mcmc (--mcmc)."
    )


def _warn_of_single_lines(chosen: Sequence[Estimate], record: Record) -> None:
    if any(LABELS.get(estimate.parameter, "").startswith("TG_") for estimate in chosen):
        record.warn(
            "These lines are not a whole tag block, so do not paste them in as one: Stock "
            "Synthesis reads 3 lines for each tag group and 2 for each fishing fleet, by position. "
            "For the whole block, give tag_groups (--tag-groups)."
        )
    slots = Counter((e.parameter, e.labels.get("fleet")) for e in chosen if e.parameter in LABELS)
    for parameter in dict.fromkeys(slot[0] for slot, count in slots.items() if count > 1):
        record.warn(
            f"{parameter} is given by year, class or group in this fit, so {LABELS[parameter]} "
            "has a line for each. They are alternatives: keep only those that your model has a "
            "parameter for."
        )
    if strangers := [e.parameter for e in chosen if e.parameter not in LABELS]:
        record.warn(
            f"Stock Synthesis has no parameter for {listed(list(dict.fromkeys(strangers)))}. "
            "Use such a line only for one that means the same, on the same scale."
        )
