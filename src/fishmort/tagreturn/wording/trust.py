"""How far to trust a tag-return fit: what its priors decide, and what no check can see."""

from collections.abc import Iterator

import numpy as np

from fishmort.core.kind import BlindSpot, Doubt
from fishmort.core.yearly import yearly
from fishmort.modelling import Array, thinned
from fishmort.posterior import Checks, Posterior
from fishmort.posterior.scores import Scored, share_from_priors
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.wording.checks import RESTS_ON_PRIORS

_SIGNS = ("F_and_reporting", "M_and_shedding", "prior_dominated", "confounded")
# The parameters that trade against one another while the loss of tags stays the same.
_OF_THE_SPLIT = {
    *("M", "M_level", "F", "F_level", "F_at_mean_effort", "q", "harvest.total"),
    *("reporting", "shedding", "initial_loss", "tagging_mortality"),
}
_SWEEP = (
    "To put a number on it, sweep a scenario with model.tagging_mortality = true and "
    "tagging_mortality = 0.1."
)


def split_by_priors(posterior: Posterior, checks: Checks) -> Doubt | None:
    """The one fact that several warnings each show a side of."""
    signs = [
        check.name
        for check in checks
        if check.status == "warn"
        and check.name in _SIGNS
        and {name.split("[")[0] for name in check.parameters} <= _OF_THE_SPLIT
    ]
    if not signs:
        return None
    F, M = _mean(posterior, "F_total"), _mean(posterior, "M")
    if not (np.ptp(F) and np.ptp(M) and posterior.scored):
        return None
    fished, count = F / (F + M), len(posterior.scored[0].values)
    share = share_from_priors(thinned(fished, count), posterior.scored)
    if share <= RESTS_ON_PRIORS:
        return None
    lower, median, upper = np.quantile(fished, [0.025, 0.5, 0.975])
    size = (
        f"Fishing causes {median:.0%} of deaths (95% interval {lower:.0%} to {upper:.0%}), and the "
        f"priors supply {'almost all' if share > 0.95 else f'{share:.0%}'} of what is known of "
        "that share."
    )
    movers = _movers(posterior.scored, thinned(F, count), thinned(M, count))
    of_shedding = ", and double tags for shedding" if "M_and_shedding" in signs else ""
    remedy = (
        "Justify those priors, and sweep over others. To let the data decide, add fish with "
        f"transmitters, or high-reward or planted tags for reporting{of_shedding}."
    )
    most = "largely" if share > 0.5 else "partly"
    heading = f"The split of total mortality into F and M rests {most} on the priors."
    return Doubt(heading, " ".join([size, *movers]), remedy, signs)


def _mean(posterior: Posterior, name: str) -> Array:
    """By draw, a rate's mean over the informed years and the groups."""
    labels, values, informed = yearly(posterior).rows
    own = np.array([row["parameter"] == name for row in labels])
    return np.asarray(values[own & informed if informed[own].any() else own].mean(axis=0))


def _movers(elements: list[Scored], F: Array, M: Array) -> Iterator[str]:
    """Moving a prior by one sd moves an estimate by its covariance with that prior's score."""
    moves: dict[str, Array] = {}
    for element in elements:
        if element.source is not None and element.variable.quantity in _OF_THE_SPLIT:
            own = np.array([np.cov(element.source, rate)[0, 1] / rate.mean() for rate in (F, M)])
            moves[element.quantity.label] = moves.get(element.quantity.label, 0) + own
    for label in sorted(moves, key=lambda label: -abs(moves[label][0] - moves[label][1]))[:2]:
        if np.abs(moves[label]).max() >= 0.02:
            yield (
                f"Raising the prior of {label} by one standard deviation would move F by about "
                f"{moves[label][0]:+z.0%} and M by {moves[label][1]:+z.0%}."
            )


def blind_spots(design: Design, posterior: Posterior, tables: set[str]) -> list[BlindSpot]:
    """`tables` names the parts of the evidence."""
    if not len(design.data.releases):
        return _of_transmitters_alone(design, vanishes="telemetry" in tables)
    structure = design.structure
    has_transmitters = bool(tables & {"known_fates", "telemetry"})
    M_is_fixed = not np.ptp(posterior["M"].values, axis=(0, 1)).any()
    reporting_is_fixed = posterior.is_fixed("reporting")

    # Fewer returns from every cohort look like less reporting, or else like less fishing.
    fewer = "F is too low" + ("." if M_is_fixed else ", and M too high. Z is right.")
    if not reporting_is_fixed and (M_is_fixed or has_transmitters):
        held = "The fixed M holds" if M_is_fixed else "The transmitters hold"
        fewer = f"Reporting is too low. {held} F up, but any prior on reporting pulls it down."
    # A faster fall in returns is put down to M if it can be, and else to F.
    faster = "M and Z are too high."
    if M_is_fixed:
        faster = "F is too low" if reporting_is_fixed else "F and Z are too high"
        faster += ", since M is fixed."
    elif has_transmitters:
        faster = "M and Z are too high, though less so for the transmitters."

    last = design.years[-1]
    late = f"Returns seem to fall faster. {faster}"
    if any(_is_free_in_last_year(design, name) for name in design.fleets):
        late = f"F in {last} is too low, by about the share that is not in yet, or less."
    beyond = " than the prior allows" if structure.tagging_mortality else ""
    return [
        BlindSpot(
            "Deaths from tagging",
            f"{'More' if beyond else 'Some'} fish die soon after release{beyond}.",
            fewer,
            "Sweep over the prior of tagging_mortality." if beyond else _SWEEP,
        ),
        BlindSpot(
            "Uneven catchability",
            "The fish that were caught for tagging are the easiest to catch again.",
            "F is too high for the stock" + ("." if M_is_fixed else ", and M is too high."),
            "Tag with another gear than the fishery's, and throughout the stock's range.",
        ),
        BlindSpot(
            "Late reports",
            f"Some tags that were caught in {last} have not been sent in yet.",
            late,
            "Compare with last year's fit, or end the study a year earlier.",
        ),
        BlindSpot(
            "Emigration",
            f"Fish leave {'all the areas' if structure.movement else 'the fished water'} for good.",
            faster,
            "Read the loss as deaths and departures together, or follow fish with transmitters.",
        ),
    ]


def _is_free_in_last_year(design: Design, name: str) -> bool:
    fleet = design.fleets[name]
    if isinstance(fleet.F_by, list) and fleet.F_by[-1] == design.years[-1]:
        return True
    is_random = fleet.F_deviations or design.effects.has_random_years("F", name)
    return is_random or fleet.F_by in ("year", "random-walk")


def _of_transmitters_alone(design: Design, vanishes: bool) -> list[BlindSpot]:
    return [
        BlindSpot(
            "Deaths from tagging",
            "Some fish die of the surgery, after they have entered the data.",
            "M is too high.",
            "Leave out each fish's first weeks.",
        ),
        BlindSpot(
            "Uneven catchability",
            "The fish that were caught for tagging are the easiest to catch again.",
            "F is too high for the stock.",
            "Tag with another gear than the fishery's, and throughout the stock's range.",
        ),
        BlindSpot(
            "Late reports",
            "Some harvests have not been reported yet.",
            f"F in {design.years[-1]} is too low, where only a report shows a harvest.",
            "Compare with last year's fit, or end the study a year earlier.",
        ),
        BlindSpot(
            "Emigration",
            "Fish leave unseen, and are counted as dead.",
            "Z is too high" + (", and F too if such fish have no reward tag." if vanishes else "."),
            "Watch the ways out, and censor the fish that leave.",
        ),
    ]
