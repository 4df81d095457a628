"""Long parameter lines for a Stock Synthesis 3.30 control file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logit

from fishmort.core import Fit
from fishmort.errors import InputError
from fishmort.output.exports.estimates import Array, Estimate, finite, headline, named, summarised
from fishmort.output.exports.marginals import by_moments, fixed_at, match_of, prior_of
from fishmort.output.exports.record import Record
from fishmort.output.exports.text import identifiers, one_line
from fishmort.posterior import listed
from fishmort.priors import Prior

_LABELS = {  # in the order of a control file
    "M": "NatM",
    "initial_loss": "TG_loss_init",
    "tagging_mortality": "TG_loss_init",
    "shedding": "TG_loss_chronic",
    "reporting": "TG_report_fleet",
}
_NOTES = {
    "NatM": "NatM is lognormal (type 3): PRIOR is the log of the median and PR_SD the sd of the "
    "log. Stock Synthesis adds no Jacobian, so its penalty is least at that median.",
    "TG_loss_init": "TG_loss_init is the logit of the share of tags lost at release, tagging "
    "deaths included. Repeat its line for each tag group.",
    "TG_loss_chronic": "TG_loss_chronic is the logit of the yearly rate -log(1 - shedding). "
    "Repeat its line for each tag group.",
    "TG_report_fleet": "TG_report_fleet is the logit of the reporting rate. Put its lines in the "
    "order of your fishing fleets.",
}
_COLUMNS = (
    "#_LO HI INIT PRIOR PR_SD PR_type PHASE env_var&link dev_link dev_minyr dev_maxyr dev_PH "
    "Block Block_Fxn"
)
_NO_PRIOR, _BETA, _LOGNORMAL, _NORMAL = 0, 2, 3, 6
_PHASE = 3
_BOUND_SDS = 5
_EDGE = 1e-9  # a logit cannot reach 0 or 1


def write(fit: Fit, names: Sequence[str] | None, record: Record) -> str:
    offered = summarised(fit)
    if names is None:
        chosen = [e for e in offered if e.parameter in _LABELS] or headline(fit, offered)
    else:
        chosen = named(offered, names)
    chosen = list(_in_its_terms(_one_for_each_block(finite(chosen)), record))
    if not chosen:
        raise InputError(f"{record.warnings[-1]} Use another format.")
    order = list(_LABELS)
    chosen.sort(key=lambda e: order.index(e.parameter) if e.parameter in order else len(order))
    priors = [_prior(estimate) for estimate in chosen]
    record.add_match([match_of(e, prior) for e, prior in zip(chosen, priors, strict=True)])
    _explain(chosen, record)
    lines = [*record.header(), _COLUMNS]
    for estimate, prior, label in zip(
        chosen, priors, identifiers(map(_label, chosen)), strict=True
    ):
        numbers = " ".join(f"{number:.7g}" for number in _numbers(estimate, prior))
        lines.append(f"{numbers} 0 0 0 0 0 0 0 # {label} from {one_line(estimate.name)}")
    return "\n".join(lines) + "\n"


def _one_for_each_block(chosen: Sequence[Estimate]) -> list[Estimate]:
    """Without the years that repeat the one before."""
    kept, latest = [], dict[object, Estimate]()
    for estimate in chosen:
        if estimate.series not in latest or not estimate.equals(latest[estimate.series].draws):
            kept.append(estimate)
        latest[estimate.series] = estimate
    return kept


def _in_its_terms(chosen: Sequence[Estimate], record: Record) -> Iterator[Estimate]:
    """Initial loss with the tagging deaths, and shedding as an instantaneous rate."""
    deaths = [estimate for estimate in chosen if estimate.parameter == "tagging_mortality"]
    merge = len(deaths) == 1 and any(estimate.parameter == "initial_loss" for estimate in chosen)
    for estimate in chosen:
        if merge and estimate.parameter == "initial_loss":
            yield replace(estimate, draws=1 - (1 - estimate.draws) * (1 - deaths[0].draws))
        elif estimate.parameter == "shedding":
            rate = -np.log1p(-estimate.draws.clip(max=1 - _EDGE))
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


def _is_logit(estimate: Estimate) -> bool:
    return _LABELS.get(estimate.parameter, "").startswith("TG_")


def _logit(values: Array) -> Array:
    return np.asarray(logit(np.clip(values, _EDGE, 1 - _EDGE)))


def _prior(estimate: Estimate) -> Prior:
    """What the line will mean, as a distribution for the estimate."""
    draws, (lower, upper) = estimate.draws, estimate.quantity.support
    if estimate.fixed:
        return fixed_at(draws[0])
    if _is_logit(estimate):
        return prior_of("LogitNormal", mu=_logit(draws).mean(), sigma=_logit(draws).std())
    if lower >= 0 and upper <= 1:
        return by_moments("Beta", estimate)
    if lower >= 0 and draws.min() > 0:
        return prior_of("LogNormal", mu=np.log(np.median(draws)), sigma=np.log(draws).std())
    return by_moments("Normal", estimate)


def _numbers(estimate: Estimate, prior: Prior) -> tuple[float, ...]:
    """LO, HI, INIT, PRIOR, PR_SD, PR_type and PHASE."""
    if prior.fixed:
        value = float(_logit(estimate.draws)[0]) if _is_logit(estimate) else prior.lower
        lowest = value / 2 if value > 0 and not _is_logit(estimate) else value - 1
        return lowest, value + 1, value, value, 99, _NO_PRIOR, -_PHASE
    if prior.family == "Beta":
        return 0, 1, prior.median, estimate.draws.mean(), estimate.draws.std(), _BETA, _PHASE
    centre, sd = prior.arguments
    low, high = centre - _BOUND_SDS * sd, centre + _BOUND_SDS * sd
    if prior.family == "LogNormal":
        return np.exp(low), np.exp(high), np.exp(centre), centre, sd, _LOGNORMAL, _PHASE
    return low, high, centre, centre, sd, _NORMAL, _PHASE


def _label(estimate: Estimate) -> str:
    if estimate.name == "M":
        return "NatM_uniform_Fem_GP_1"
    words = (str(v) if key == "fleet" else f"{key} {v}" for key, v in estimate.labels.items())
    return " ".join([_LABELS.get(estimate.parameter, estimate.parameter), *words])


def _explain(chosen: Sequence[Estimate], record: Record) -> None:
    blocks = {_LABELS.get(estimate.parameter) for estimate in chosen}
    record.notes += [note for block, note in _NOTES.items() if block in blocks]
    record.notes.append(
        "Each line stands alone, without its correlation with the others: the jags and json "
        "formats keep that. Set LO, HI and PHASE to suit your model."
    )
    slots = Counter((e.parameter, e.labels.get("fleet")) for e in chosen if e.parameter in _LABELS)
    for parameter in dict.fromkeys(slot[0] for slot, count in slots.items() if count > 1):
        record.warn(
            f"{parameter} varies by year, class or group in this fit, so {_LABELS[parameter]} has "
            "a line for each. They are alternatives: keep only those that your model has a "
            "parameter for."
        )
    if strangers := [e.parameter for e in chosen if e.parameter not in _LABELS]:
        record.warn(
            f"Stock Synthesis has no parameter for {listed(list(dict.fromkeys(strangers)))}. "
            "Use such a line only for one that means the same, on the same scale."
        )
