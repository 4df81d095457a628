"""The warnings that only a tag-return fit can give."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from fishmort.data.records.reading import TAGS_ON
from fishmort.modelling import Array, Counts, Layout, element_name, thinned
from fishmort.posterior import Check, Posterior, listed
from fishmort.posterior.effects import effect_checks
from fishmort.posterior.repeated import repeated_prior_checks
from fishmort.posterior.scores import share_from_priors
from fishmort.posterior.summary import spans
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.evidence import Evidence
from fishmort.tagreturn.telemetry.data import groups_followed, transmitter_tables
from fishmort.tagreturn.wording.description import informed_years

RESTS_ON_PRIORS = 0.35  # the share of a parameter's posterior variance that the priors supply
_ENOUGH_DEATHS = 20  # to tell M to within about a quarter
_REPEATS_P_VALUE, _REPEATS_DRAWS = 0.025, 400  # in each direction


def of_study(posterior: Posterior, evidence: Sequence[Evidence]) -> Iterator[Check]:
    """The limits of each part of the evidence, and of the whole, however well the chains mixed."""
    for part in evidence:
        yield from part.checks(posterior, evidence)
    if not any(part.tells_F_from_M() for part in evidence):
        yield Check(
            "F_and_M",
            "warn",
            "Nothing in these data tells how a fish died, so they give only Z. Its split into F "
            "and M comes from the priors.",
            "Report Z alone, or add causes of death, reward tags or tag returns.",
            ("F", "M"),
        )
    yield from repeated_prior_checks(
        posterior.scored,
        ("M", "F", "q", "reporting"),
        [*_log_means(posterior, "M"), *_log_means(posterior, "F_total")],
        "That is tight enough to move the estimates, and with them the split between F and M.",
        "If you are less sure of the mean, widen the prior, use fewer blocks, or let fleets share "
        "one reporting rate. For M or F by year, give M_level or F_level in its place, which is a "
        "prior for the level of all the years.",
    )


def of_returns(
    posterior: Posterior, design: Design, evidence: Sequence[Evidence]
) -> Iterator[Check]:
    M_is_free = bool(np.ptp(posterior["M"].values, axis=(0, 1)).any())
    yield from _M_and_shedding(posterior, design, evidence, M_is_free)
    yield from _F_and_reporting(posterior, M_is_free, not posterior.is_fixed("reporting"))
    from_tags = {x for x in ("tagging_mortality", "hooking_mortality") if not posterior.is_fixed(x)}
    if from_tags:
        names = " or ".join(sorted(from_tags))
        message = f"Tag returns say almost nothing of {names}."
        if design.leaves_tag_on.any():
            message = (
                f"Later reports say little of {names}, and only if all fish are equally easy to "
                "catch."
            )
        yield Check(
            "handling",
            "warn",
            message,
            "Take the prior from a holding study.",
            tuple(sorted(from_tags)),
        )


def of_histories(posterior: Posterior, design: Design) -> Iterator[Check]:
    """For fish that went back with their tags, or were given two."""
    observations = posterior.layout.observations
    if isinstance(later := observations.get("later_returns"), Counts):
        yield _repeat_rate(posterior, later)
    if design.has_two_tags and "tags_present" not in observations:
        reports = design.data.reports
        if shed := int((reports["tags_present"] < reports[TAGS_ON]).sum()):
            yield Check(
                "tags_were_shed",
                "warn",
                f"In {shed:,} reports a fish had lost one of its two tags, but the model has no "
                "shedding. Lost tags are then counted as deaths, so M is too high.",
                'Add shedding = "rate".',
                ("M",),
            )


def _repeat_rate(posterior: Posterior, later: Counts) -> Check:
    """Fish that differ in catchability come back a second time more often than a first."""
    points, rng = thinned(posterior.points, _REPEATS_DRAWS), np.random.default_rng(0)
    never = posterior.definition.evaluator.over_draws(
        later.name, points, lambda predicted: later.probabilities(predicted)[1]
    )
    replicated, seen = rng.binomial(later.totals, 1 - never).sum(axis=1), later.observed.sum()
    low, high = np.quantile(replicated, [_REPEATS_P_VALUE, 1 - _REPEATS_P_VALUE])
    message = (
        f"Fish went back with their tags {later.totals.sum():,} times, and {seen:,} of those were "
        f"reported again, where the model expects {low:,.0f} to {high:,.0f}."
    )
    if seen > high:
        message += (
            " Some fish are caught more easily than others, or some died or lost their tags just "
            "after tagging, or hooking mortality is lower than its prior. In the first two cases "
            "M is too high, and the recycling rate too low."
        )
        remedy = (
            "Divide the fish by size, place or how they were first caught, or let F go by those. "
            "For early losses, add tagging_mortality = true or initial_loss = true."
        )
        return Check("repeat_rate", "warn", message, remedy, ("M", "F"))
    if seen < low:
        message += " More of them die, lose their tags or avoid capture than the model allows."
        remedy = (
            "Widen the prior of hooking_mortality, and give reports whose tag was cut off to a "
            "fleet without tag_left_on. If fishing is seasonal, use quarters or months."
        )
        return Check("repeat_rate", "warn", message, remedy, ("M", "F"))
    return Check("repeat_rate", "pass", message)


def _log_means(posterior: Posterior, name: str) -> list[Array]:
    """By draw, a rate's mean over its informed years: one for each class that is not fixed."""
    variable, rate = posterior.layout.variables[name], posterior[name]
    values = rate.values
    if "year" in rate.dims:
        informed = ~np.broadcast_to(variable.uninformed, values.shape)
        year = rate.dims.index("year")
        values = values.sum(axis=year, where=informed) / np.maximum(informed.sum(axis=year), 1)
    means = values.reshape(rate.sizes["chain"] * rate.sizes["draw"], -1).T
    return [np.log(draws) for draws in means if draws.min() > 0 and np.ptp(draws) > 0]


def _deaths_tell_M(posterior: Posterior, evidence: Sequence[Evidence]) -> bool:
    """Whether the natural deaths that were seen supply most of what is known of M.

    By themselves, n deaths leave log M with a variance of 1 / n.
    """
    deaths, M = sum(part.natural_deaths() for part in evidence), posterior["M"].values
    if deaths < _ENOUGH_DEATHS:
        return False
    return bool(deaths * np.log(M.reshape(*M.shape[:2], -1).mean(axis=2)).var() > 0.5)


def _M_and_shedding(
    posterior: Posterior, design: Design, evidence: Sequence[Evidence], M_is_free: bool
) -> Iterator[Check]:
    message = "The tags tell only the sum of M and shedding: "
    if design.structure.shedding == "none":
        message = "The model has no shedding: any tags that fall off are counted as natural deaths."
        yield Check("M_and_shedding", "note", message, "If tags are shed, M is too high.")
    elif _deaths_tell_M(posterior, evidence):
        return
    elif M_is_free and posterior.is_fixed("shedding"):
        message += "M rests on the fixed shedding."
        yield Check("M_and_shedding", "note", message, "Sweep over that value.", ("M",))
    elif M_is_free and (adrift := _left_to_priors(posterior, "shedding", "liberty")):
        message += (
            f"the split rests on the priors, which supply {max(adrift.values()):.0%} of what is "
            "known of shedding."
        )
        more = "more " if len(design.data.double_tags) or design.has_two_tags else ""
        remedy = f"Sweep over both priors, or add {more}double-tagged fish."
        yield Check("M_and_shedding", "warn", message, remedy, ("M", "shedding"))


def _F_and_reporting(
    posterior: Posterior, M_is_free: bool, reporting_is_free: bool
) -> Iterator[Check]:
    message = "The tags tell the product of F (or q) and reporting, and the total loss of tags: "
    if not reporting_is_free:
        message += "the split of Z into F and M rests on the fixed reporting rate."
        yield Check("F_and_reporting", "note", message, "Sweep over that value.", ("F", "M"))
    elif adrift := _left_to_priors(posterior, "reporting", "fleet"):
        message += (
            f"for {listed(list(adrift))}, the split between them rests on the priors, which supply "
            f"up to {max(adrift.values()):.0%} of what is known of reporting."
        )
        remedy = "Sweep over the priors of reporting and M, or add high-reward or planted tags."
        yield Check("F_and_reporting", "warn", message, remedy, ("F", "reporting"))
    elif not M_is_free:
        message += "the split between F and reporting may rest on the fixed M."
        yield Check("F_and_reporting", "note", message, "Sweep over M.", ("F", "reporting"))


def _left_to_priors(posterior: Posterior, quantity: str, by: str) -> dict[str, float]:
    """The levels of `by` whose mean `quantity` the data did not tell, with the priors' share.

    This goes by the draws, so any source of information counts for what it is worth. A narrowing
    that only passes on another parameter's prior counts for nothing.
    """
    levels = defaultdict(list)
    for element in posterior.estimated(quantity):
        levels[str(element.labels[by])].append(element.scores)
    shares = {
        level: share_from_priors(np.mean(scores, axis=0), posterior.scored)
        for level, scores in levels.items()
    }
    return {level: share for level, share in shares.items() if share > RESTS_ON_PRIORS}


def of_design(posterior: Posterior, design: Design) -> Iterator[Check]:
    """What follows from the study's design and settings, or from the release that fitted it."""
    layout = posterior.layout
    yield from _earlier_harvest_rate(design, posterior)
    yield from _years_without_tags(design, layout)
    yield from _calendar_clock(design, layout)
    yield from _earlier_defaults(design)


def _years_without_tags(design: Design, layout: Layout) -> Iterator[Check]:
    if not np.any(layout.variables["Z"].uninformed):
        return
    years = sorted(set(design.years) - set(informed_years(layout, "Z")))
    rows = [
        element_name(variable.quantity, labels)
        for variable in layout.variables.values()
        if np.any(variable.uninformed)
        for labels, marked in zip(
            variable.labels, np.broadcast_to(variable.uninformed, variable.shape).flat, strict=True
        )
        if marked and variable.summarised.any()
    ]
    yield Check(
        "years_without_tags",
        "warn",
        f"Almost no tags were at large in {spans(years)}, so the rates of those years come from "
        "the priors and the other years. They are not estimates, and the averages leave them out.",
        "Do not use the rows whose column `informed` is false.",
        tuple(rows),
    )


def _calendar_clock(design: Design, layout: Layout) -> Iterator[Check]:
    shedding = layout.variables.get("shedding")
    if design.structure.shedding_clock == "release" or not shedding or not np.any(design.timing):
        return
    if len(design.data.double_tags) and (
        shedding.shape[-1] > 1 or design.structure.shedding == "step"
    ):
        yield Check(
            "shedding_clock",
            "warn",
            "The double tags count years from release, but the returns count them from the start "
            "of the time step. With releases part-way through a step, that biases M.",
            'Fit again with shedding_clock = "release".',
            ("M", "shedding"),
        )


def _earlier_harvest_rate(design: Design, posterior: Posterior) -> Iterator[Check]:
    """Releases before 0.3.0 spread a seasonal F over the year, to work out the deaths."""
    if design.periods == 1:
        return
    evaluator = posterior.definition.evaluator
    right = evaluator.values(evaluator.layout["harvest_rate"], posterior.points[:1])[0]
    stored = posterior["harvest_rate"].values[0, 0]
    if not np.allclose(stored, right, rtol=1e-6):
        error = np.max(np.abs(stored - right) / np.maximum(right, 1e-12))
        yield Check(
            "earlier_harvest_rate",
            "warn",
            "This fit was saved by a release that worked out harvest_rate and deaths as if fishing "
            f"were steady through the year. They are out by up to about {error:.0%}. Its F, M and "
            "Z are right, and advice does not use the wrong rows.",
            "Take harvest_rate from fit.rates(), or fit again.",
            ("harvest_rate",),
        )


def _earlier_defaults(design: Design) -> Iterator[Check]:
    if design.structure.defaults == 1:
        yield Check(
            "earlier_defaults",
            "note",
            "This model has defaults = 1. Those default priors put a ceiling on F from effort, and "
            "hold the mean of yearly rates near 0.2.",
            "Unless you gave priors for every M, F and q, fit again with defaults = 2 and compare.",
        )


def of_effects(design: Design) -> Iterator[Check]:
    """What a reader must know of the model's effects, whatever the draws."""
    yield from effect_checks(design.effects)
    by_fish = [predictor for predictor in design.effects if predictor.goes_by_fish]
    if not by_fish:
        return
    groups = " and ".join(dict.fromkeys(name for predictor in by_fish for name in predictor.fish))
    message = (
        f"Rates differ by {groups}. Rows of the summary that name no group are for the average "
        "fish at release, whose rates are a geometric mean and belong to no stock."
    )
    remedy = "For each group, a chosen fish or a mix, use results_by or fit.rates(by=..., at=...)."
    rates = tuple(dict.fromkeys(predictor.rate for predictor in by_fish))
    are_average = transmitter_tables(design.data) and not groups_followed(design.data)
    if are_average and rates != ("reporting",):
        message += f" Fish with transmitters are taken to be of that average {groups}."
        remedy += " If those fish are not like the tagged ones, M and F are biased."
        yield Check("average_fish", "warn", message, remedy)
    else:
        yield Check("average_fish", "note", message, remedy)
