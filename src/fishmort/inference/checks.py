"""Named checks of a fit, each with the parameters at fault and a remedy."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from html import escape
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fishmort.errors import suggest
from fishmort.inference.predictive import predictive_test
from fishmort.inference.summary import element_draws, name_of, summarised_draws

if TYPE_CHECKING:
    from fishmort.inference.fit import Fit

MAX_R_HAT = 1.01
SEPARATE_R_HAT = 1.2
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.001
MISFIT_P_VALUE = 0.025
UNMOVED_SD, UNMOVED_SHIFT = 0.7, 0.5  # on the scale where the prior is standard normal
CONFOUNDED_CORRELATION = 0.8


@dataclass(frozen=True)
class Check:
    """One check. Only "fail" makes a fit unusable; a "note" is neither good nor bad."""

    name: str
    status: Literal["pass", "note", "warn", "fail"]
    message: str
    remedy: str = ""
    parameters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Checks:
    """The checks of a fit. Iterate over them, or take one by name: `checks["r_hat"]`."""

    _checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        """Whether the sampler converged. Warnings do not count against it."""
        return all(check.status != "fail" for check in self)

    def to_frame(self) -> pd.DataFrame:
        """One row for each check."""
        return pd.DataFrame([asdict(check) for check in self])

    def __bool__(self) -> bool:
        return self.passed

    def __iter__(self) -> Iterator[Check]:
        return iter(self._checks)

    def __getitem__(self, name: str) -> Check:
        for check in self:
            if check.name == name:
                return check
        raise KeyError(f"no check is called {name!r}. {suggest(name, (c.name for c in self))}")

    def __repr__(self) -> str:
        lines = []
        for check in self:
            status = check.status if check.status == "pass" else check.status.upper()
            text = f"{status}  {check.name}: {check.message} {check.remedy}"
            lines.append(textwrap.fill(text.strip(), 100, subsequent_indent=" " * 6))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td><b>{escape(check.status)}</b></td><td>{escape(check.name)}</td>"
            f'<td style="text-align:left">{escape(check.message)} <i>{escape(check.remedy)}</i>'
            "</td></tr>"
            for check in self
        )
        return f"<table>{rows}</table>"


def all_checks(fit: Fit) -> Checks:
    warnings = [*_misfit(fit), *_identifiability(fit), *fit.model._checks(fit)]
    return Checks((*fit._convergence, *warnings))


def convergence_checks(fit: Fit) -> list[Check]:
    """R-hat, ESS and divergences, over every free parameter and every row of the summary."""
    hidden = [(v, v.free & ~v.summarised) for v in fit.model._layout.parameters]
    labels, draws = summarised_draws(fit.model, fit._posterior)
    hidden_labels, hidden_draws = element_draws(hidden, fit._posterior)
    names = np.array([name_of(row) for row in labels + hidden_labels])
    bulk, tail, r_hat = np.vstack([fit._diagnostics(draws), fit._diagnostics(hidden_draws)]).T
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
    return [*checks, _divergences(fit)]


def listed(names: Sequence[str], most: int = 6) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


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


def _divergences(fit: Fit) -> Check:
    diverging = np.asarray(fit.idata["sample_stats"]["diverging"])
    if not diverging.any():
        return Check("divergences", "pass", "No draw diverged.")
    return Check(
        "divergences",
        "fail" if diverging.mean() > MAX_DIVERGENT_SHARE else "warn",
        f"{diverging.sum()} of {diverging.size} draws diverged; the limit is "
        f"{MAX_DIVERGENT_SHARE:.1%}.",
        "Fit again with a higher target_accept, or narrow any very vague prior.",
    )


def _misfit(fit: Fit) -> Iterator[Check]:
    for index, name in enumerate(fit.model._layout.observations):
        test = predictive_test(fit, name)
        title = f"misfit_{name}" if index else "misfit"
        message = (
            f"Posterior predictive p = {test.p_value:.3f} for {name.replace('_', ' ')}; "
            f"{test.coverage:.0%} of cells lie inside their 95% intervals."
        )
        if test.p_value >= MISFIT_P_VALUE:
            yield Check(title, "pass", message)
        else:
            remedy = (
                "The model does not describe these data, so its intervals are too narrow. Look "
                "for a pattern in the residuals and add that structure, or allow overdispersion."
            )
            yield Check(title, "warn", message, remedy)


def _identifiability(fit: Fit) -> Iterator[Check]:
    quantities = fit.model._quantities
    chosen = [
        (variable, variable.free)
        for variable in fit.model._layout.parameters
        if variable.priors and not quantities[variable.quantity].nuisance
    ]
    labels, draws = element_draws(chosen, fit._posterior)
    if not labels:
        return
    priors = [prior for variable, _ in chosen for prior in variable.priors if not prior.fixed]
    names = [name_of(row) for row in labels]
    # Through its prior's CDF each parameter starts as a standard normal, whatever its scale.
    shares = [prior.cdf(series.ravel()) for prior, series in zip(priors, draws, strict=True)]
    scores = ndtri(np.clip(shares, 1e-15, 1 - 1e-15))
    yield _unmoved(names, scores)
    yield _confounded(names, scores)


def _unmoved(names: list[str], scores: np.ndarray) -> Check:
    still = (scores.std(axis=1) > UNMOVED_SD) & (np.abs(scores.mean(axis=1)) < UNMOVED_SHIFT)
    at_fault = tuple(name for name, is_still in zip(names, still, strict=True) if is_still)
    if not at_fault:
        return Check("prior_dominated", "pass", "The data moved every parameter from its prior.")
    return Check(
        "prior_dominated",
        "warn",
        f"The data barely moved {listed(at_fault)}: these estimates mostly repeat their priors.",
        "Justify those priors, and sweep over alternatives.",
        at_fault,
    )


def _confounded(names: list[str], scores: np.ndarray) -> Check:
    with np.errstate(all="ignore"):
        correlation = np.triu(np.nan_to_num(np.atleast_2d(np.corrcoef(scores))), k=1)
    pairs = sorted(
        np.argwhere(np.abs(correlation) > CONFOUNDED_CORRELATION).tolist(),
        key=lambda pair: -abs(correlation[tuple(pair)]),
    )
    if not pairs:
        return Check("confounded", "pass", "No two parameters are strongly correlated.")
    texts = [f"{names[i]} with {names[j]} ({correlation[i, j]:+.2f})" for i, j in pairs]
    return Check(
        "confounded",
        "warn",
        f"The data hardly separate {listed(texts, most=4)}.",
        "Use their joint posterior, not each alone; outside information on one sharpens the other.",
        tuple(dict.fromkeys(names[index] for pair in pairs for index in pair)),
    )
