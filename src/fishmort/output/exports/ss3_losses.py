"""Tag loss in the terms of Stock Synthesis: a share at release, and then one steady rate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, exprel

from fishmort.output.exports.estimates import Array, Estimate, Source, definition_behind, fits_of
from fishmort.output.exports.record import Record
from fishmort.output.exports.ss3_lines import EDGE, numbers_of

_LOSSES = ("initial_loss", "shedding")
_YEARS_COMPARED = 5
_USUAL_Z = (0.2, 0.6, 1.0)  # for a fit of double tags alone, which has no Z
_LEAST_OF_MEDIAN = 0.1  # a loss near 0 would swamp the mean and sd of the logit


def in_its_terms(chosen: Sequence[Estimate], record: Record) -> Iterator[Estimate]:
    """Initial loss with the tagging deaths, and shedding as an instantaneous rate."""
    deaths = [estimate for estimate in chosen if estimate.parameter == "tagging_mortality"]
    merge = len(deaths) == 1 and any(estimate.parameter == "initial_loss" for estimate in chosen)
    for estimate in chosen:
        if merge and estimate.parameter == "initial_loss":
            yield replace(estimate, draws=1 - (1 - estimate.draws) * (1 - deaths[0].draws))
        elif estimate.parameter == "shedding":
            rate = _hazard(estimate)
            beyond = float((rate >= 1).mean())
            if beyond:
                outcome = "it has no line" if beyond >= 0.5 else "its line understates the loss"
                record.warn(
                    f"Stock Synthesis cannot hold a chronic tag loss of 1 a year or more. "
                    f"{100 * beyond:.3g}% of the draws of {estimate.name} reach that: {outcome}."
                )
            if beyond < 0.5:
                yield replace(estimate, draws=rate[rate < 1])
        elif not (merge and estimate in deaths):
            yield estimate


def without_steps(
    fit: Source, chosen: Sequence[Estimate], offered: Sequence[Estimate], record: Record
) -> list[Estimate]:
    """`chosen`, with shedding in yearly steps turned into the nearest initial and steady loss."""
    forms = {getattr(definition_behind(x).structure, "shedding", None) for x in fits_of(fit)}
    shedding = [estimate for estimate in chosen if estimate.parameter == "shedding"]
    if "step" not in forms or not shedding:
        return list(chosen)
    if len(forms) > 1:
        record.warn(
            'Only some of the averaged models have shedding = "step", which has no match in Stock '
            "Synthesis. TG_loss_chronic takes it as a steady rate, so too many returns will be "
            "expected. Export each model alone."
        )
        return list(chosen)
    rows = list(chosen)
    for group in dict.fromkeys(map(_tag_group, shedding)):
        own = [e for e in offered if e.parameter in _LOSSES and _tag_group(e) == group]
        asked = [estimate for estimate in shedding if estimate in own]
        rows = [estimate for estimate in rows if estimate not in own]
        rows += _nearest_to_steps(own, asked, total_mortalities(offered), record)
    return rows


def total_mortalities(offered: Sequence[Estimate]) -> Array:
    return np.array([e.draws.mean() for e in offered if e.parameter == "Z"] or _USUAL_Z)


def steady_rate(classes: Sequence[Estimate], Z: float) -> Array:
    """The mean of the rates of successive years at liberty, by the time that tags spend in each."""
    hazards = np.array([_hazard(estimate) for estimate in classes])
    leaving = Z + hazards.mean(axis=1) + EDGE
    left = np.exp(leaving - leaving.cumsum())  # as each class begins
    time = -np.diff(left, append=0) / leaving
    return np.asarray(time @ hazards / time.sum())


def _nearest_to_steps(
    losses: Sequence[Estimate], asked: Sequence[Estimate], Z: Array, record: Record
) -> list[Estimate]:
    """The initial loss and the shedding of one kind of tag.

    The steady rate h takes the place of the steps after the first. With g(x) = (1 - exp(-x)) / x,
    a year's returns are in proportion to g(Z) between steps, and to g(Z + h) under a steady loss.
    So the two agree if the first step s leaves a share (1 - s) g(Z) / g(Z + h) at release.
    """
    steps = [estimate for estimate in losses if estimate.parameter == "shedding"]
    later = [estimate for estimate in asked if estimate is not steps[0]] or steps[:1]
    h = steady_rate(later, Z.mean())
    attached = np.prod([1 - e.draws for e in losses if e not in steps], axis=0)
    lost = 1 - attached * (1 - steps[0].draws) * exprel(-Z.mean()) / exprel(-Z.mean() - h)
    # A first step far below the later ones would need tags to be gained at release.
    lost = lost.clip(min=_LEAST_OF_MEDIAN * np.median(lost)) if np.median(lost) > 0 else 0 * h
    initial = Estimate("initial_loss", dict(_tag_group(steps[0])), steps[0].quantity, lost)

    # Returns by year at liberty (rows) and Z (columns), with each line at its starting value.
    lines = initial, replace(later[0], draws=h)
    share, rate = (expit(numbers_of(estimate).start) for estimate in lines)
    years = np.arange(max(_YEARS_COMPARED, len(steps)))
    taken = np.array([_hazard(step) for step in steps])[years.clip(max=len(steps) - 1)].cumsum(0)
    ours = np.median(attached * np.exp(-taken), axis=1)[:, None] * exprel(-Z)
    theirs = (1 - share) * np.exp(-rate * years)[:, None] * exprel(-Z - rate)
    error = np.abs(theirs / ours - 1).max(axis=1)
    record.warn(
        'Stock Synthesis sheds tags steadily, so shedding = "step" has no exact match there. The '
        f"nearest is written: TG_loss_chronic from {later[0].name}, and TG_loss_init with what "
        "that leaves of the first step. Use the two lines together. At their starting values, for "
        f"tags released as a year begins and a Z of {Z.min():.2f} to {Z.max():.2f}, the returns "
        f"expected in a year are out by up to {error[0]:.1%} in the first year, and "
        f"{error.max():.1%} within {len(years)} years. Those of a season, or of tags released "
        'later in the year, can be further out. To avoid this, fit with shedding = "rate".'
    )
    return [initial, replace(later[0], draws=-np.expm1(-h))]


def _tag_group(estimate: Estimate) -> tuple[tuple[str, object], ...]:
    return tuple(item for item in estimate.labels.items() if item[0] != "liberty")


def _hazard(shedding: Estimate) -> Array:
    return -np.log1p(-shedding.draws.clip(max=1 - EDGE))
