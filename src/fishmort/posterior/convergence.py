"""Whether the sampler converged."""

import numpy as np
import xarray as xr

from fishmort.modelling import Array, Definition, Labels
from fishmort.posterior.checks import Check, listed
from fishmort.posterior.diagnostics import Diagnostics
from fishmort.posterior.summary import element_draws, name_of, summarised_draws

MAX_R_HAT = 1.01
SEPARATE_R_HAT = 1.2
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.001


def diagnosed(
    definition: Definition, posterior: xr.Dataset, diagnostics: Diagnostics
) -> tuple[list[Labels], Array]:
    """The rows of the summary and the free parameters outside it, with their diagnostics."""
    hidden = [(v, v.free & ~v.summarised) for v in definition.layout.parameters]
    labels, draws = summarised_draws(definition, posterior)
    hidden_labels, hidden_draws = element_draws(hidden, posterior)
    return labels + hidden_labels, np.vstack([diagnostics(draws), diagnostics(hidden_draws)])


def convergence_checks(labels: list[Labels], values: Array, idata: xr.DataTree) -> list[Check]:
    """R-hat, ESS and divergences, from what `diagnosed` gives."""
    names = np.array([name_of(row) for row in labels])
    bulk, tail, r_hat = values.T
    longer = "Fit again with more draws."
    apart = (
        "The chains disagree, so the posterior may have several modes. Look at the traces, then "
        "narrow the priors of these parameters or simplify the model."
    )
    r_hat_remedy = apart if (r_hat > SEPARATE_R_HAT).any() else longer
    checks = [
        _threshold("r_hat", "largest R-hat", names, r_hat, MAX_R_HAT, 1, r_hat_remedy),
        _threshold("ess_bulk", "smallest bulk ESS", names, bulk, MIN_ESS, -1, longer),
        _threshold("ess_tail", "smallest tail ESS", names, tail, MIN_ESS, -1, longer),
    ]
    if "diverging" not in idata["sample_stats"]:
        message = "The sampler did not say whether any draw diverged, so that is not known."
        remedy = "Keep sample_stats with the draws, or compare them with those of model.fit()."
        return [*checks, Check("divergences", "warn", message, remedy)]
    return [*checks, _divergences(np.asarray(idata["sample_stats"]["diverging"]))]


def _threshold(
    name: str,
    what: str,
    names: np.ndarray,
    values: np.ndarray,
    limit: float,
    sign: int,
    remedy: str,
) -> Check:
    """Fail where `values` are above the limit (`sign` 1) or below it (-1)."""
    if np.isnan(values).all():
        remedy = "Run at least two chains. If you did, they are stuck: check the priors."
        return Check(name, "fail", f"The {what} could not be worked out.", remedy)
    excess = np.nan_to_num(sign * (values - limit), nan=-np.inf)
    order = np.argsort(-excess)
    shown = f"{values[order[0]]:.{3 if sign > 0 else 0}f}"
    at_fault = tuple(dict.fromkeys(names[order][excess[order] > 0].tolist()))
    if not at_fault:
        return Check(name, "pass", f"The {what} is {shown}.")
    message = f"The {what} is {shown}; the limit is {limit:g}. At fault: {listed(at_fault)}."
    return Check(name, "fail", message, remedy, at_fault)


def _divergences(diverging: Array) -> Check:
    if not diverging.any():
        return Check("divergences", "pass", "No draw diverged.")
    return Check(
        "divergences",
        "fail" if diverging.mean() > MAX_DIVERGENT_SHARE else "warn",
        f"{diverging.sum()} of {diverging.size} draws diverged; the limit is "
        f"{MAX_DIVERGENT_SHARE:.1%}.",
        "Fit again with a higher target_accept, or narrow any very vague prior.",
    )
