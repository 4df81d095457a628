"""Schnabel's and Schumacher and Eschmeyer's estimates of a closed population."""

import math
from typing import Any

from scipy.special import gammaincinv, stdtrit

from fishmort.classic.estimators import Estimate
from fishmort.classic.series import Series, read_series
from fishmort.data.arguments import tail_of
from fishmort.errors import InputError


def schnabel(samples: Any, *, chapman: bool = False, level: float = 0.95) -> Estimate:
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

    Returns
    -------
    Estimate
        The population, its standard error and its interval.

    Examples
    --------
    >>> fm.classic.schnabel({"caught": [60, 70, 80], "recaptured": [0, 4, 11]}).estimate
    952.0
    """
    series, tail = read_series({"samples": samples}), tail_of(level)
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


def schumacher_eschmeyer(samples: Any, *, level: float = 0.95) -> Estimate:
    """The estimate from a line through the origin, of the marked share against the marks at large.

    Its interval comes from the scatter about that line, so it widens if fish are caught in groups.

    Parameters
    ----------
    samples : path, DataFrame or mapping
        As for `schnabel`. At least two samples must have been taken with marks at large.
    level : float
        The confidence level of the interval, which is Student's, on one over the population.

    Returns
    -------
    Estimate
        The population, its standard error and its interval, whose upper end may be infinite.

    Examples
    --------
    >>> samples = {"caught": [60, 70, 80], "recaptured": [0, 4, 11]}
    >>> round(fm.classic.schumacher_eschmeyer(samples).estimate)
    936
    """
    series, tail = read_series({"samples": samples}), tail_of(level)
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
