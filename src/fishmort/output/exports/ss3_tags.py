"""The whole tag block of a Stock Synthesis 3.30 control file, whose lines are read by position."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fishmort.data.arguments import whole
from fishmort.errors import InputError, suggest
from fishmort.output.exports import ss3
from fishmort.output.exports.estimates import (
    Estimate,
    Source,
    definition_behind,
    finite,
    named,
    summarised,
)
from fishmort.output.exports.record import Record
from fishmort.output.exports.ss3_lines import (
    COLUMNS,
    LABELS,
    Numbers,
    fixed_share,
    line,
    numbers_of,
)
from fishmort.output.exports.ss3_losses import (
    in_its_terms,
    steady_rate,
    total_mortalities,
    without_steps,
)
from fishmort.output.exports.text import comment, identifiers
from fishmort.posterior import listed
from fishmort.studies.averaging import Average, mixture_of

_MOST_GROUPS = 100_000
_LEAST_OVERDISPERSION = 1.001  # the negative binomial needs a variance above its mean
_NO_DECAY = Numbers(-4, 4, 0, 0)
_OF_THE_BLOCK = ("reporting", "shedding", "initial_loss", "tagging_mortality", "concentration")


def write(
    fit: Source,
    names: Sequence[str] | None,
    record: Record,
    groups: int,
    fleets: Sequence[str] | None,
    mcmc: bool,
) -> str:
    groups = whole("tag_groups", groups, most=_MOST_GROUPS)
    left_out = mixture_of(fit).estimates.left_out if isinstance(fit, Average) else []
    if unlike := [name for name in left_out if name.split("[")[0] in _OF_THE_BLOCK]:
        raise InputError(
            f"tag_groups: the models differ in the form of {', '.join(unlike)}, so their average "
            "cannot fill a tag block. Export one model's block, or leave tag_groups out."
        )
    offered = summarised(fit)
    rows = ss3.one_for_each_block(_narrowed(offered, names))
    reporting = _reporting(fit, rows, fleets, record)
    rows = without_steps(fit, rows, offered, record)
    initial, chronic = _losses(rows, offered, record)
    M = [estimate for estimate in rows if estimate.parameter == "M"]
    ss3.explain(fit, finite([*M, *initial, *chronic, *reporting]), record, mcmc)

    fleet_words = identifiers(f"fleet {estimate.labels['fleet']}" for estimate in reporting)
    overdispersion = _overdispersion(fit, offered)
    block = [
        *_loss_lines("TG_loss_init", initial, groups),
        *_loss_lines("TG_loss_chronic", chronic, groups),
        *(line(overdispersion, f"TG_overdispersion_{g + 1}", "fixed") for g in range(groups)),
        *_reporting_lines(reporting, fleet_words, record),
        *(line(_NO_DECAY, f"TG_rpt_decay_{word}", "none") for word in fleet_words),
    ]
    record.notes += [
        "TG_overdispersion is the variance of a count of returns over its mean. A phase of -1000 "
        "takes the value of the line before.",
        f"Set TG_custom to 1, and paste this under it. Its {len(block)} lines are for "
        f"{groups} tag group(s) and {len(reporting)} fishing fleet(s), which must be in this order "
        f"in the data file: {', '.join(estimate.labels['fleet'] for estimate in reporting)}.",
    ]
    lines = [*record.header(), COLUMNS, *block]
    if M:
        lines += comment(
            "M belongs with the growth parameters. Copy it there, without the first #."
        )
        lines += [f"# {text}" for text in ss3.lines_of(M, mcmc)]
    return "\n".join(lines) + "\n"


def _slot(estimate: Estimate) -> tuple[str, Any]:
    """What the block has one line for."""
    return estimate.parameter, estimate.labels.get("fleet")


def _narrowed(offered: Sequence[Estimate], names: Sequence[str] | None) -> list[Estimate]:
    """The rows for the block. Where `names` mean some of those for a line, only these."""
    asked = [] if names is None else named(offered, names)
    if strangers := [e.name for e in asked if e.parameter not in LABELS]:
        raise InputError(f"parameters: the tag block has no line for {strangers[0]}. Leave it out.")
    slots = set(map(_slot, asked))
    return [e for e in offered if e.parameter in LABELS and (e in asked or _slot(e) not in slots)]


def _only(rows: Sequence[Estimate]) -> list[Estimate]:
    """The one value that a line can take, or none."""
    if any(not row.equals(rows[0].draws) for row in rows):
        raise InputError(
            f"The tag block has one line for {listed([row.name for row in rows])}, which differ. "
            f'Choose one with parameters, as in --parameter "{rows[0].name}".'
        )
    return list(rows[:1])


def _reporting(
    fit: Source, rows: Sequence[Estimate], fleets: Sequence[str] | None, record: Record
) -> list[Estimate]:
    """One rate for each fishing fleet, in the assessment's order."""
    rates = [row for row in rows if row.parameter == "reporting" and "fleet" in row.labels]
    known = list(dict.fromkeys(row.labels["fleet"] for row in rates))
    if not known:
        raise InputError(
            f"tag_groups: a {definition_behind(fit).kind} fit has no reporting rates by fleet, so "
            "it cannot "
            "fill a tag block. Leave tag_groups out."
        )
    fleets = known if fleets is None else fleets
    if not fleets or len(set(fleets)) < len(fleets):
        raise InputError("fleets: name each of the assessment's fishing fleets once.")
    if unknown := [fleet for fleet in fleets if fleet not in known]:
        raise InputError(f"fleets: the fit has no {unknown[0]!r}. {suggest(unknown[0], known)}")
    if surveys := [fleet for fleet in known if fleet not in fleets]:
        record.notes.append(f"Taken to be surveys, which have no lines: {', '.join(surveys)}.")
    elif len(known) > 1:
        record.notes.append(
            "A survey has no lines. If a fleet is one, name only the others, with fleets (--fleet)."
        )
    return [_only([row for row in rates if row.labels["fleet"] == f])[0] for f in fleets]


def _losses(
    rows: Sequence[Estimate], offered: Sequence[Estimate], record: Record
) -> tuple[list[Estimate], list[Estimate]]:
    """The initial loss and the chronic loss, each as a list that is empty if there is none."""

    def of(parameter: str) -> list[Estimate]:
        return [row for row in rows if row.parameter == parameter]

    at_release = [*_only(of("initial_loss")), *_only(of("tagging_mortality"))]
    shedding = _over_liberty(of("shedding"), offered, record)
    chronic = list(in_its_terms(shedding, record))
    if shedding and not chronic:
        raise InputError(f"{record.warnings[-1]} Without it there is no tag block.")
    return list(in_its_terms(at_release, record)), chronic


def _over_liberty(
    rows: Sequence[Estimate], offered: Sequence[Estimate], record: Record
) -> list[Estimate]:
    """One rate of shedding: that of each year at liberty, weighted by the time tags spend in it."""
    classes = sorted({row.labels["liberty"] for row in rows})
    rows = [_only([row for row in rows if row.labels["liberty"] == at])[0] for at in classes]
    if all(row.equals(rows[0].draws) for row in rows):
        return list(rows[:1])
    record.warn(
        "Shedding differs by year at liberty in this fit, and Stock Synthesis has one chronic "
        "rate. The line is their mean over a tag's time at large, so it will not give back each "
        "year's returns. Fit one class of shedding, or choose one, as in "
        '--parameter "shedding[2]".'
    )
    rate = steady_rate(rows, total_mortalities(offered).mean())
    return [replace(rows[0], labels={}, draws=-np.expm1(-rate))]


def _overdispersion(fit: Source, offered: Sequence[Estimate]) -> Numbers:
    """By how much a Dirichlet widens the variance of a count, in a cohort of the mean size."""
    ratio = _LEAST_OVERDISPERSION
    for estimate in offered:
        if estimate.parameter == "concentration":
            returns: Any = definition_behind(fit).layout.primary
            size = float(np.median(estimate.draws))
            ratio = max(ratio, (returns.totals.mean() + size) / (1 + size))
    return Numbers(1, max(10, 2 * ratio), ratio, ratio)


def _loss_lines(label: str, loss: Sequence[Estimate], groups: int) -> Iterator[str]:
    numbers = numbers_of(loss[0]) if loss else fixed_share(0)
    yield line(numbers, f"{label}_1", f"from {loss[0].name}" if loss else "none")
    for group in range(2, groups + 1):
        yield line(numbers.mirrored(), f"{label}_{group}", "as the line before")


def _reporting_lines(
    rates: Sequence[Estimate], words: Sequence[str], record: Record
) -> Iterator[str]:
    for at, (rate, word) in enumerate(zip(rates, words, strict=True)):
        sharing = [other for other in rates[:at] if not rate.fixed and other.equals(rate.draws)]
        if sharing and sharing[-1] is rates[at - 1]:
            yield line(numbers_of(rate).mirrored(), f"TG_report_{word}", "as the line before")
            continue
        if sharing:
            record.warn(
                f"{rate.name} and {sharing[0].name} are one rate, but a line can mirror only the "
                "one before it, so they will be estimated apart. Put those fleets side by side, in "
                "the data file and in fleets (--fleet)."
            )
        yield line(numbers_of(rate), f"TG_report_{word}", f"from {rate.name}")
