"""What a recycling fit says, and how far to trust it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fishmort.modelling import Array
from fishmort.posterior import Check, Posterior, in_words
from fishmort.posterior.identifiability import mostly_prior
from fishmort.priors import Prior
from fishmort.priors.sets import PriorSet
from fishmort.recycling.fishery import is_zero, possible_shares
from fishmort.recycling.quantities import REPORTING
from fishmort.recycling.reports import ReportData

_FEW_REPEATS = 25  # p has a relative error of about 1 / sqrt(fish reported more than once)
_TOP, _PILED = 0.95, 0.2  # this share of the posterior lies above this part of the limit
_STRAINED = 0.05
_NEARLY_ALL = 0.9
_VAGUE = 0.3  # a prior's sd on the log scale: its 95% interval spans more than a factor of three


def findings(
    posterior: Posterior, data: ReportData, priors: Mapping[str, Prior], angled: bool
) -> list[str]:
    draws, priors = posterior.draws, _in_force(posterior, priors)
    lines = [
        f"The recycling rate is {in_words(draws['recycling_rate'])} captures per fish caught.",
        f"The share of fish caught at least once is {in_words(draws['fraction_caught'])}.",
        f"The share available to anglers is {in_words(draws['available'])}.",
    ]
    if "fraction_killed" in draws:
        lines.append(f"The share killed by hooking is {in_words(draws['fraction_killed'])}.")
    if priors["available"].fixed:
        return lines
    if angled and (untold := _untold_by_angled_fish(posterior, data)):
        lines.append(untold.message)
    elif _from_prior(posterior, data, priors).status == "warn":
        lines.append("The available share is mostly its prior, on which the rate therefore rests.")
    return lines


def checks(
    posterior: Posterior, data: ReportData, priors: Mapping[str, Prior], angled: bool
) -> Iterator[Check]:
    priors = _in_force(posterior, priors)
    available = priors["available"]
    if data.tags:
        yield _return_rate(posterior, data, not available.fixed, angled)
    if not available.fixed:
        untold = _untold_by_angled_fish(posterior, data) if angled else None
        yield untold or _from_prior(posterior, data, priors)
        if data.tags:
            yield _piled_up(posterior["available"].values.ravel(), available, angled)
    if not is_zero(priors["hooking_mortality"]):
        yield _catch_possible(posterior, priors)


def _in_force(posterior: Posterior, priors: Mapping[str, Prior]) -> Mapping[str, Prior]:
    """With the prior of the available fraction that a joint prior or an extension gave it."""
    estimated = posterior.estimated("available")
    return {**priors, "available": estimated[0].prior} if estimated else priors


def _return_rate(
    posterior: Posterior, data: ReportData, estimates_available: bool, angled: bool
) -> Check:
    repeats = sum(tags._repeats for tags in data.tags.values())
    seen = " and ".join(
        f"{'at least ' if tags.reported_more else ''}{tags.reports / tags.tagged:.3g} reports per "
        f"{name} tag"
        for name, tags in data.tags.items()
    )
    message = (
        f"lambda Q is {in_words(posterior['return_rate'])}, from {seen}. "
        f"Fish reported more than once: {repeats:,}."
    )
    if angled:
        message += (
            " Fish tagged by angling are caught more often than the rest, and tell the available "
            "fraction only through the priors of reporting and Q."
        )
    if angled or not estimates_available or repeats >= _FEW_REPEATS:
        return Check("lambda_Q", "note", message, parameters=("return_rate",))
    remedy = (
        "Only those fish tell the available fraction, so a few missed or doubled reports would "
        "move it. Give the rate with available = 1 as well; tags_needed plans a larger study."
    )
    return Check("lambda_Q", "warn", message, remedy, ("return_rate", "available"))


def _prior_of_available(posterior: Posterior, priors: Mapping[str, Prior]) -> Array:
    """Sorted draws. Hooking mortality cuts off low values, which is no doing of the tags."""
    if not is_zero(priors["hooking_mortality"]) and "prior" in posterior.idata.children:
        return np.sort(posterior.idata["prior"].to_dataset()["available"].values.ravel())
    return priors["available"].quantile((np.arange(1000) + 0.5) / 1000)


def _from_prior(posterior: Posterior, data: ReportData, priors: Mapping[str, Prior]) -> Check:
    draws, prior = posterior["available"].values.ravel(), _prior_of_available(posterior, priors)
    spread = f"its sd is {draws.std():.2g}, against {prior.std():.2g} before"
    if data.tags and not mostly_prior(np.searchsorted(prior, draws) / len(prior)):
        message = f"The tags inform the available fraction: {spread}."
        return Check("available_from_prior", "pass", message)
    return Check(
        "available_from_prior",
        "warn",
        f"The available fraction is mostly its prior "
        f"({spread if data.tags else 'there are no tags'}), and the recycling rate rests on it.",
        "Justify that prior, or fix available = 1 and read the rate as a lower limit.",
        ("available", "recycling_rate"),
    )


def _untold_by_angled_fish(posterior: Posterior, data: ReportData) -> Check | None:
    """They tell only reporting * Q / p, which moves p from its prior even if both are vague."""

    def log_sd(name: str) -> float:
        if not (estimated := posterior.estimated(name)):
            return 0.0
        return float(np.ptp(np.log(estimated[0].prior.quantile(np.array([0.16, 0.84])))) / 2)

    if min(log_sd(REPORTING[batch]) for batch in data.tags) > _VAGUE:
        vague, resting = "the reporting rate", "that fraction and the recycling rate rest"
        remedy = "Give reporting a prior from other evidence, or add reward tags."
        parameters: tuple[str, ...] = ("available", "recycling_rate")
    elif math.hypot(*map(log_sd, ("Q", "catch", "population"))) > _VAGUE:
        vague, resting = "Q", "that fraction and the share of fish caught rest"
        remedy = "Give catch and population from surveys, or report only the recycling rate."
        parameters = ("available", "fraction_caught")
    else:
        return None
    message = (
        f"Fish tagged by angling tell the available fraction only if {vague} is known. Its prior "
        f"is vague, so {resting} on the priors."
    )
    return Check("available_from_prior", "warn", message, remedy, parameters)


def _piled_up(draws: Array, prior: Prior, angled: bool) -> Check:
    edge = _TOP * prior.upper
    share, before = float(np.mean(draws > edge)), 1 - float(prior.cdf(edge))
    message = f"{share:.0%} of the available fraction's posterior lies above {edge:.3g}."
    if share < _PILED or share <= before:
        return Check("available_at_limit", "pass", message)
    reports, causes = (
        ("reports", "or too high a prior of reporting or catch")
        if angled
        else ("repeat reports", "harvest or hooking mortality")
    )
    return Check(
        "available_at_limit",
        "warn",
        f"{message} It piles up at {prior.upper:g}: the tags give only a lower limit.",
        f"Report that limit, and compare with available = {prior.upper:g}. If {reports} are "
        f"fewer than even that predicts, look for tags cut off (tag_removal), lost tags, {causes}.",
        ("available",),
    )


def overruled_catch(priors: PriorSet) -> Iterator[Check]:
    """A later Q takes `catch` out of the priors, and leaves `population` behind to show it."""
    if priors.entry("Q") is not None and priors.entry("population") is not None:
        yield Check(
            "Q_replaces_catch",
            "warn",
            f"Q = {priors.find('Q')} is used in place of catch and population, so those priors "
            "count for nothing.",
            "If Q is from another season's export, delete it there, or list this season's catch "
            "after that file. If Q is meant, leave out catch and population.",
            ("Q",),
        )


def _catch_possible(posterior: Posterior, priors: Mapping[str, Prior]) -> Check:
    draws, impossible = posterior.draws, 1 - possible_shares(priors)[1]
    killed = (draws["fraction_killed"] / draws["available"]).values
    message = f"The share of available fish that hooking kills is {in_words(killed)}."
    if impossible < _STRAINED and np.mean(killed > _NEARLY_ALL) < _STRAINED:
        return Check("catch_possible", "pass", message)
    if impossible >= _STRAINED:
        message += (
            f" In {impossible:.0%} of the prior the catch is impossible at that hooking "
            "mortality, whatever the available fraction, and the fit leaves that part out."
        )
    else:
        message += " The catch is close to impossible at that hooking mortality."
    remedy = "Check the priors of hooking mortality, catch and population against each other."
    return Check("catch_possible", "warn", message, remedy, ("hooking_mortality", "Q"))
