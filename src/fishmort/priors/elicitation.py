"""Turning experts' quartiles into Beta priors."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmort._schema import listed
from fishmort.errors import InputError
from fishmort.priors.distributions import Prior, is_truncated
from fishmort.priors.parsing import parse_prior, prior_text

_QUARTILES = [0.25, 0.5, 0.75]
_EXAMPLE = "such as [0.25, 0.35, 0.48]"
_FARTHEST_MODE = 0.5  # outside the quartiles, in interquartile ranges; no Beta's lies further
_POOR_MATCH = 0.25  # likewise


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


def elicit_beta(
    *,
    quartiles: Sequence[float | str] | Mapping[float, float],
    mode: float | str | None = None,
) -> Elicitation:
    """Fit a Beta to an expert's three quartiles and, if given, most likely value.

    The fit is by least squares on the values themselves, all weighted alike. It warns if the
    answers contradict each other, as when the mode lies far outside the quartiles.

    Parameters
    ----------
    quartiles : sequence or mapping
        The lower quartile, the median and the upper quartile, each between 0 and 1, or as text
        such as "25%" or "0,25". A mapping has them under the keys 0.25, 0.5 and 0.75.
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

    stated = _quartiles(quartiles)
    names = ["lower quartile", "median", "upper quartile"]
    if mode is not None:
        if not 0 < _share(mode) < 1:
            raise InputError(f"mode = {mode!r:.40}: give a value between 0 and 1, or leave it out.")
        stated, names = [*stated, _share(mode)], [*names, "mode"]
    floor = 0.0 if mode is None else 1.0  # a Beta has a mode only where both shapes exceed 1

    def fitted(logs: np.ndarray) -> np.ndarray:
        alpha, beta = floor + np.exp(logs)
        values = special.betaincinv(alpha, beta, _QUARTILES)
        return values if mode is None else np.append(values, special.expit(logs[0] - logs[1]))

    median, sd = stated[1], (stated[2] - stated[0]) / 1.35
    size = max(median * (1 - median) / sd**2 - 1, 0.5)
    guess = np.log([median * size, (1 - median) * size])
    best = optimize.least_squares(lambda logs: fitted(logs) - stated, guess, gtol=1e-12).x
    match = pd.DataFrame({"stated": stated, "fitted": fitted(best)}, index=names)
    alpha, beta = floor + np.exp(best)
    result = Elicitation(_beta(alpha, beta), match.assign(error=match["fitted"] - match["stated"]))
    _warn_of_contradiction(result, *stated)
    return result


def _quartiles(given: object) -> list[float]:
    if isinstance(given, pd.Series) and given.index.dtype.kind not in "iu":
        is_by_probability = all(0 < _share(label) < 1 for label in given.index)
        given = given.to_dict() if is_by_probability else given
    if isinstance(given, Mapping):
        by_probability = {_share(key): value for key, value in given.items()}
        if sorted(by_probability) != _QUARTILES or len(given) != len(_QUARTILES):
            raise InputError(
                f"quartiles has the keys {list(given)}. Give the values at 0.25, 0.5 and 0.75, or "
                f"a list, {_EXAMPLE}. For an interval, write Beta(lower=..., upper=..., mass=...)."
            )
        given = [by_probability[probability] for probability in _QUARTILES]
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    stated = list(map(_share, values))
    if len(stated) != 3 or not 0 < stated[0] < stated[1] < stated[2] < 1:
        raise InputError(
            f"quartiles = {values!r:.80}: give three rising values between 0 and 1, {_EXAMPLE}, "
            'or percentages with their sign, such as "25%".'
        )
    return stated


def _share(value: object) -> float:
    """From a number, "25%" or "0,25"; NaN from anything else."""
    text = str(value).strip().replace(",", ".")
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return np.nan


def _warn_of_contradiction(
    result: Elicitation, lower: float, _median: float, upper: float, mode: float | None = None
) -> None:
    spread = upper - lower
    if mode is not None and max(lower - mode, mode - upper) > _FARTHEST_MODE * spread:
        fault = f"The mode, {mode:g}, lies far outside the quartiles, {lower:g} to {upper:g}"
    elif result.largest_error > _POOR_MATCH * spread:
        worst = result.match["error"].abs().idxmax()
        fault = f"The {worst} is missed by {result.largest_error:.2g}"
    else:
        return
    warnings.warn(
        f"{fault}. No Beta has all these answers, and {result.prior} is a compromise. Show the "
        "expert `match`, and ask again.",
        stacklevel=3,
    )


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
    experts, weights = listed(experts), listed(weights)
    priors = [e.prior if isinstance(e, Elicitation) else parse_prior(e) for e in experts]
    if not priors or any(prior.family != "Beta" or is_truncated(prior) for prior in priors):
        raise InputError("Only untruncated Betas can be pooled. Give at least one.")
    if isinstance(weights, Mapping):
        raise InputError("weights: give a list, in the order of the experts, and not a mapping.")
    if weights is not None and (
        len(weights) != len(priors) or min(weights) < 0 or not sum(weights) > 0
    ):
        raise InputError("weights: give one number for each expert, none below 0, not all 0.")
    return _beta(*np.average([prior.arguments for prior in priors], axis=0, weights=weights))


def _beta(alpha: float, beta: float) -> Prior:
    return parse_prior(prior_text("Beta", alpha=alpha, beta=beta))
