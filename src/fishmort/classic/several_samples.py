"""Schnabel's and Schumacher and Eschmeyer's estimates of a closed population."""

import math
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd
from scipy.special import gammaincinv, stdtrit

from fishmort.classic.estimators import Estimate
from fishmort.classic.series import Series, read_series
from fishmort.data.arguments import tail_of
from fishmort.data.ledger import doubts, ledger_frame
from fishmort.errors import InputError


def schnabel(
    samples: Any, *, chapman: bool = False, level: float = 0.95, by: str | list[str] | None = None
) -> Estimate | pd.DataFrame:
    """Schnabel's estimate: the sum of caught times marks at large, over the recaptures.

    Parameters
    ----------
    samples : path, DataFrame or mapping
        A row for each sample, in order, with `caught` and `recaptured`. Unless all fish went back
        with a mark, add one of `released_with_marks`, `newly_marked` and `marks_at_large`.
    chapman : bool
        Add one to the recaptures, which takes away most of the bias of small samples.
    level : float
        The confidence level of the interval, which is exact for Poisson recaptures.
    by : str or list of str, optional
        The columns that tell populations apart, such as "lake".

    Returns
    -------
    Estimate or pandas.DataFrame
        The population, its standard error and its interval. With `by`, it is a table with a
        row for each population.

    Examples
    --------
    >>> fm.classic.schnabel({"caught": [60, 70, 80], "recaptured": [0, 4, 11]}).estimate
    952.0
    """
    return _for_each(samples, by, partial(_schnabel, chapman=chapman, tail=tail_of(level)))


def _schnabel(series: Series, chapman: bool, tail: float) -> Estimate:
    marks, caught, recaptured = series._counts.astype(float)
    chances, m = float(marks @ caught), float(recaptured.sum())
    if not m and not chapman:
        raise InputError(
            "With no recaptures Schnabel's estimate is infinite. Set chapman for a lower limit."
        )
    counted = m + 1 if chapman else m
    estimate = chances / counted
    lower = chances / float(gammaincinv(m + 1, 1 - tail))
    upper = chances / float(gammaincinv(m, tail)) if m else math.inf
    return _within_reason(series, estimate, estimate / math.sqrt(counted), lower, upper)


def schumacher_eschmeyer(
    samples: Any, *, level: float = 0.95, by: str | list[str] | None = None
) -> Estimate | pd.DataFrame:
    """The estimate from a line through the origin, of the marked share against the marks at large.

    Its interval comes from the scatter about that line, so it widens if fish are caught in groups.

    Parameters
    ----------
    samples : path, DataFrame or mapping
        As for `schnabel`. At least two samples must have been taken with marks at large.
    level : float
        The confidence level of the interval, which is Student's, on one over the population.
    by : str or list of str, optional
        The columns that tell populations apart, such as "lake".

    Returns
    -------
    Estimate or pandas.DataFrame
        The population, its standard error and its interval, whose upper end may be infinite. With
        `by`, it is a table with a row for each population.

    Examples
    --------
    >>> samples = {"caught": [60, 70, 80], "recaptured": [0, 4, 11]}
    >>> round(fm.classic.schumacher_eschmeyer(samples).estimate)
    936
    """
    return _for_each(samples, by, partial(_schumacher_eschmeyer, tail=tail_of(level)))


def _schumacher_eschmeyer(series: Series, tail: float) -> Estimate:
    marks, caught, recaptured = series._counts.astype(float)
    if len(marks) < 2 or not recaptured.any():
        raise InputError(
            "Schumacher and Eschmeyer's estimate needs a recapture, and two samples taken with "
            "marks at large. Use schnabel."
        )
    weight, freedom = float(caught @ marks**2), len(marks) - 1
    slope = float(recaptured @ marks) / weight
    variance = float(caught @ (recaptured / caught - slope * marks) ** 2) / freedom
    se = math.sqrt(variance / weight)
    reach = float(stdtrit(freedom, 1 - tail)) * se
    upper = 1 / (slope - reach) if slope > reach else math.inf
    return _within_reason(series, 1 / slope, se / slope**2, 1 / (slope + reach), upper)


def _for_each(
    samples: Any, by: str | list[str] | None, estimator: Callable[[Series], Estimate]
) -> Estimate | pd.DataFrame:
    """The estimate, or a table of them in which a population that has none is told why."""
    groups = [by] if isinstance(by, str) else by or []
    series = read_series({"samples": samples, "groups": groups})
    for doubt in doubts(ledger_frame(list(series._lines))):
        warnings.warn(f"{doubt.message} Give `by`, or leave the column out.", stacklevel=3)
    if not groups:
        return estimator(series)
    rows = []
    for labels, own in series._populations:
        try:
            estimate = estimator(own)
        except InputError as error:
            estimate = Estimate(math.nan, math.nan, math.nan, math.nan, str(error))
        rows.append(labels | asdict(estimate))
    return pd.DataFrame(rows)


def _within_reason(
    series: Series, estimate: float, se: float, lower: float, upper: float
) -> Estimate:
    """The interval starts no lower than the fish that were seen."""
    messages, seen = [series._caution], float(series._seen)
    if estimate < seen:
        messages.append(
            f"The estimate is below the {seen:,.0f} fish that were seen. Use PetersenModel, which "
            "allows for so much of the population being marked."
        )
    return Estimate(
        estimate, se, max(lower, seen), max(upper, seen), " ".join(filter(None, messages))
    )
