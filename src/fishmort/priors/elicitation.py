"""Turning experts' quartiles into Beta priors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmort.errors import InputError
from fishmort.priors.distributions import Prior, is_truncated
from fishmort.priors.parsing import parse_prior, prior_text


@dataclass(frozen=True)
class Elicitation:
    """A Beta fitted to one expert's answers.

    Attributes
    ----------
    prior : Prior
        The Beta.
    match : pandas.DataFrame
        Each stated value beside the fitted one. Show it to the expert.

    Examples
    --------
    >>> fm.priors.elicit_beta(quartiles=[0.25, 0.35, 0.48]).largest_error < 0.02
    True
    """

    prior: Prior
    match: pd.DataFrame

    @property
    def largest_error(self) -> float:
        """The largest gap between a stated value and the Beta's."""
        return float(self.match["error"].abs().max())

    def __repr__(self) -> str:
        return f"{self.prior}\n{self.match.round(3)}"


def elicit_beta(*, quartiles: Sequence[float], mode: float | None = None) -> Elicitation:
    """Fit a Beta to an expert's three quartiles and, if given, most likely value.

    The fit is by least squares on the values themselves, all weighted alike.

    Parameters
    ----------
    quartiles : sequence of float
        The lower quartile, the median and the upper quartile, each between 0 and 1.
    mode : float, optional
        The most likely value.

    Returns
    -------
    Elicitation

    Examples
    --------
    >>> expert = fm.priors.elicit_beta(quartiles=[0.25, 0.35, 0.48], mode=0.33)
    >>> model = model.replace(priors={"reporting": {"professional": expert.prior}})
    """
    from scipy import optimize, special

    stated = list(quartiles)
    if len(stated) != 3 or not 0 < stated[0] < stated[1] < stated[2] < 1:
        raise InputError(f"quartiles = {stated}: give three rising values between 0 and 1.")
    names = ["lower quartile", "median", "upper quartile"]
    if mode is not None:
        if not 0 < mode < 1:
            raise InputError(f"mode = {mode}: give a value between 0 and 1, or leave it out.")
        stated, names = [*stated, mode], [*names, "mode"]
    floor = 0.0 if mode is None else 1.0  # a Beta has a mode only where both shapes exceed 1

    def fitted(logs: np.ndarray) -> np.ndarray:
        alpha, beta = floor + np.exp(logs)
        values = special.betaincinv(alpha, beta, [0.25, 0.5, 0.75])
        return values if mode is None else np.append(values, special.expit(logs[0] - logs[1]))

    median, sd = stated[1], (stated[2] - stated[0]) / 1.35
    size = max(median * (1 - median) / sd**2 - 1, 0.5)
    guess = np.log([median * size, (1 - median) * size])
    best = optimize.least_squares(lambda logs: fitted(logs) - stated, guess, gtol=1e-12).x
    match = pd.DataFrame({"stated": stated, "fitted": fitted(best)}, index=names)
    alpha, beta = floor + np.exp(best)
    return Elicitation(_beta(alpha, beta), match.assign(error=match["fitted"] - match["stated"]))


def pool_betas(experts: Iterable[object], *, weights: Sequence[float] | None = None) -> Prior:
    """Pool experts' Betas by averaging their parameters, as Kopra (2013) does.

    The pool is a compromise: it does not widen when the experts disagree, so sweep over their own
    priors too.

    Parameters
    ----------
    experts : iterable
        Each is an `Elicitation` or a Beta prior.
    weights : sequence of float, optional
        One for each expert. By default they count alike.

    Returns
    -------
    Prior

    Examples
    --------
    >>> fm.priors.pool_betas(["Beta(alpha=2, beta=6)", "Beta(alpha=4, beta=4)"]).parameters
    {'alpha': 3.0, 'beta': 5.0}
    """
    priors = [e.prior if isinstance(e, Elicitation) else parse_prior(e) for e in experts]
    if not priors or any(prior.family != "Beta" or is_truncated(prior) for prior in priors):
        raise InputError("Only untruncated Betas can be pooled. Give at least one.")
    if weights is not None and (
        len(weights) != len(priors) or min(weights) < 0 or not sum(weights) > 0
    ):
        raise InputError("weights: give one number for each expert, none below 0, not all 0.")
    return _beta(*np.average([prior.arguments for prior in priors], axis=0, weights=weights))


def _beta(alpha: float, beta: float) -> Prior:
    return parse_prior(prior_text("Beta", alpha=alpha, beta=beta))
