"""One long parameter line of a Stock Synthesis 3.30 control file."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from fishmort.output.exports.estimates import Array, Estimate
from fishmort.output.exports.marginals import by_moments, fixed_at, prior_of
from fishmort.output.exports.text import one_line
from fishmort.priors import Prior

LABELS = {  # in the order of a control file
    "M": "NatM",
    "initial_loss": "TG_loss_init",
    "tagging_mortality": "TG_loss_init",
    "shedding": "TG_loss_chronic",
    "reporting": "TG_report_fleet",
}
COLUMNS = (
    "#_LO HI INIT PRIOR PR_SD PR_type PHASE env_var&link dev_link dev_minyr dev_maxyr dev_PH "
    "Block Block_Fxn"
)
EDGE = 1e-9  # a logit cannot reach 0 or 1

_NO_PRIOR, _BETA, _LOGNORMAL, _NORMAL = 0, 2, 3, 6
_PHASE, _MIRROR = 3, -1000
_BOUND_SDS = 5


class Numbers(NamedTuple):
    """LO, HI, INIT, PRIOR, PR_SD, PR_type and PHASE."""

    low: float
    high: float
    start: float
    centre: float
    sd: float = 99
    prior_type: int = _NO_PRIOR
    phase: int = -_PHASE

    def mirrored(self) -> "Numbers":
        """A line that takes the value of the one before. A prior on it would count twice."""
        return Numbers(self.low, self.high, self.start, self.start, phase=_MIRROR)


def line(numbers: Numbers, label: str, remark: str) -> str:
    written = " ".join(f"{number:.7g}" for number in numbers)
    return f"{written} 0 0 0 0 0 0 0 # {label} {one_line(remark)}"


def prior_for(estimate: Estimate) -> Prior:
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


def numbers_of(estimate: Estimate, mcmc: bool = False) -> Numbers:
    prior = prior_for(estimate)
    if prior.fixed:
        if _is_logit(estimate):
            return fixed_share(estimate.draws[0])
        value = prior.lower
        return Numbers(value / 2 if value > 0 else value - 1, value + 1, value, value)
    if prior.family == "Beta":
        draws = estimate.draws
        return Numbers(0, 1, prior.median, draws.mean(), draws.std(), _BETA, _PHASE)
    centre, sd = prior.arguments
    low, high = centre - _BOUND_SDS * sd, centre + _BOUND_SDS * sd
    if prior.family == "LogNormal":
        # With no Jacobian, the density that MCMC samples is a lognormal at PRIOR + PR_SD^2.
        written = centre - sd**2 if mcmc else centre
        return Numbers(np.exp(low), np.exp(high), np.exp(centre), written, sd, _LOGNORMAL, _PHASE)
    return Numbers(low, high, centre, centre, sd, _NORMAL, _PHASE)


def fixed_share(share: float) -> Numbers:
    value = float(_logit(np.array(share)))
    return Numbers(value - 1, value + 1, value, value)


def _is_logit(estimate: Estimate) -> bool:
    return LABELS.get(estimate.parameter, "").startswith("TG_")


def _logit(values: Array) -> Array:
    return np.asarray(logit(np.clip(values, EDGE, 1 - EDGE)))
