"""The proportion returned and the mean time to return by class, and the rates they imply."""

import datetime
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, exprel, gammainc, ndtri, stdtrit

from fishmort.data.arguments import tail_of
from fishmort.data.ledger import ledger_frame, news
from fishmort.dome.records import Tags, TagSection, read_tags
from fishmort.dome.theory import checked
from fishmort.errors import InputError
from fishmort.modelling import Array

_NEGATIVE = (
    "Emigration comes out negative: tags are lost more slowly than F and M alone would take "
    "them, so M is too high or reporting too low, or this is chance. It is no sign of emigration."
)
_TOO_FEW = "Fewer than two returns have a date, so no rates can be given."
_TOO_SHORT = "Returns do not fall off within the follow-up, so no rates can be given."
_SLOWEST, _FASTEST = 1e-6, 1e6  # total loss per year
_RATES = [f"{name}{end}" for name in ("F", "emigration") for end in ("", "_lower", "_upper")]


@dataclass(frozen=True)
class ImpliedRates:
    """The result of `implied_rates`.

    Attributes
    ----------
    F, emigration : float
        Rates per year.
    message : str
        It explains a negative emigration, or is empty.

    Examples
    --------
    >>> round(fm.dome.implied_rates(proportion=0.3, mean_time=1, M=0.2).emigration, 2)
    0.5
    """

    F: float
    emigration: float
    message: str = ""


def implied_rates(
    *,
    proportion: float,
    mean_time: float,
    M: float,
    reporting: float = 1,
    follow_up: float = np.inf,
) -> ImpliedRates:
    """The F and emigration that give a proportion returned and a mean time to return, given M.

    With full reporting and unlimited follow-up, F = proportion / mean_time and emigration = 1 /
    mean_time - F - M. Emigration also absorbs tag shedding and deaths caused by the tag, and moves
    one for one with M. It is returned as it is if negative, with a warning.

    Parameters
    ----------
    proportion : float
        The proportion of tags that was returned.
    mean_time : float
        The mean years at liberty of those tags.
    M : float
        Natural mortality per year, taken as known.
    reporting : float
        The share of recaptured tags that are reported.
    follow_up : float
        The years from release to the end of the study.

    Returns
    -------
    ImpliedRates

    Examples
    --------
    >>> rates = fm.dome.implied_rates(proportion=0.3, mean_time=1, M=0.2)
    >>> round(rates.F, 2), round(rates.emigration, 2)
    (0.3, 0.5)
    """
    M, reporting = _assumed(M, reporting)
    proportion = float(checked("proportion", proportion, 1))
    mean_time = float(checked("mean_time", mean_time))
    years = checked("follow_up", follow_up, np.inf).reshape(1)
    solved = _solved(mean_time, years, np.ones(1)) if mean_time and years[0] else None
    if solved is None:
        raise InputError(
            f"mean_time = {mean_time:g}: at constant rates it lies above zero and below half the "
            "follow-up. Check that both are in years."
        )
    loss, exposure = solved
    F = proportion / reporting / exposure
    emigration = loss - F - M
    message = _NEGATIVE if emigration < -1e-9 * loss else ""
    if message:
        warnings.warn(message, stacklevel=2)
    return ImpliedRates(F, emigration, message)


def return_statistics(
    tags: Any = None,
    *,
    by: str = "age",
    classes: Sequence[float] | None = None,
    end: datetime.date | str | None = None,
    M: float | None = None,
    reporting: float = 1,
    level: float = 0.95,
    **data: Any,
) -> pd.DataFrame:
    """The proportion returned and the mean years to return in each class, with intervals.

    Both statistics are as observed, so short follow-up lowers them.

    Parameters
    ----------
    tags : path or DataFrame
        A row for each tag, with `release_date`, `recapture_date` and the column `by`.
    by : str
        The column of age or length at release.
    classes : sequence of float, optional
        The lower edge of each class. By default each value is a class.
    end : date or str, optional
        The last day on which a return would have been recorded.
    M : float, optional
        Natural mortality. With it, the table also has the `F` and `emigration` that the statistics
        imply, corrected for `reporting` and for each tag's follow-up, and a `message` where
        emigration is negative. Their intervals take M and reporting as known.
    reporting : float
        The share of recaptured tags that are reported.
    level : float
        The confidence level of the intervals.
    **data
        Other keys of a `DomeModel`'s data, such as `columns` and `where`.

    Returns
    -------
    pandas.DataFrame
        A row for each class. Its `attrs["ledger"]` accounts for every input row.

    Examples
    --------
    After `fishmort example dome`:

    >>> table = fm.dome.return_statistics("dome/tags.csv", end="2020-12-31", M=0.2, reporting=0.8)
    """
    tail = tail_of(level)
    assumed = None if M is None else _assumed(M, reporting)
    edges = None if classes is None else np.asarray(classes).tolist()
    section = TagSection.parse({"tags": tags, "by": by, "classes": edges, "end": end, **data})
    records = read_tags(section, Path())
    rows = [_class_row(records, place, tail, assumed) for place in range(len(records.labels))]
    table = pd.DataFrame(rows)
    table.insert(0, records.by, records.labels)
    table.attrs = {"by": records.by, "end": str(records.end), "ledger": records.ledger.lines()}
    if lost := news(ledger_frame(table.attrs["ledger"])):
        warnings.warn(f"{'; '.join(lost).rstrip('.')}. See attrs['ledger'].", stacklevel=2)
    if assumed and (negative := table[records.by][table["message"] == _NEGATIVE].tolist()):
        warnings.warn(f"{records.by} {', '.join(negative)}: {_NEGATIVE}", stacklevel=2)
    return table


def _assumed(M: float, reporting: float) -> tuple[float, float]:
    if not float(checked("reporting", reporting, 1)):
        raise InputError("reporting = 0: no tag would come back. Give a rate above zero.")
    return float(checked("M", M)), float(reporting)


def _class_row(
    tags: Tags, place: int, tail: float, assumed: tuple[float, float] | None
) -> dict[str, Any]:
    releases, returns = (r.take(r["class"] == place) for r in (tags.releases, tags.returns))
    dated = returns.take(~np.isnan(returns["time"]))
    released, returned, timed = (int(r["count"].sum()) for r in (releases, returns, dated))
    missing = released - returned
    mean = np.average(dated["time"], weights=dated["count"]) if timed else math.nan
    error = reach = math.nan  # of the log of the mean, on which scale it is nearly symmetric
    if timed > 1 and mean > 0:
        variance = np.average((dated["time"] / mean - 1) ** 2, weights=dated["count"])
        error = math.sqrt(variance / (timed - 1))
        reach = math.exp(stdtrit(timed - 1, 1 - tail) * error)
    row = {
        "released": released,
        "returned": returned,
        "dated": timed,
        "follow_up": np.average(releases["follow_up"], weights=releases["count"]),
        "proportion": returned / released,
        # Clopper and Pearson's exact interval
        "proportion_lower": betaincinv(returned, missing + 1, tail) if returned else 0.0,
        "proportion_upper": betaincinv(returned + 1, missing, 1 - tail) if missing else 1.0,
        "mean_time": mean,
        "mean_time_lower": mean / reach,
        "mean_time_upper": mean * reach,
    }
    if assumed:
        years, places = np.unique(releases["follow_up"], return_inverse=True)
        shares = np.bincount(places, releases["count"]) / released
        row |= _rates(row, error, (years, shares), *assumed, tail)
    return row


def _rates(
    row: dict[str, Any],
    time_error: float,
    follow_up: tuple[Array, Array],
    M: float,
    reporting: float,
    tail: float,
) -> dict[str, Any]:
    """F and emigration, with delta-method intervals. The two statistics are independent."""
    step = 1e-5
    if math.isnan(time_error):
        return dict.fromkeys(_RATES, math.nan) | {"message": _TOO_FEW}
    here, nearby = (_solved(row["mean_time"] * x, *follow_up) for x in (1, 1 - step))
    if here is None or nearby is None:
        return dict.fromkeys(_RATES, math.nan) | {"message": _TOO_SHORT}
    (loss, exposure), (loss_slope, exposure_slope) = here, np.subtract(here, nearby) / step
    F = row["proportion"] / reporting / exposure
    count_error = math.sqrt(1 / row["returned"] - 1 / row["released"])
    log_F_slope = -exposure_slope / exposure
    F_reach = math.exp(ndtri(1 - tail) * math.hypot(count_error, log_F_slope * time_error))
    reach = math.hypot(F * count_error, (loss_slope - F * log_F_slope) * time_error)
    reach *= stdtrit(row["dated"] - 1, 1 - tail)
    emigration = loss - F - M
    values = F, F / F_reach, F * F_reach, emigration, emigration - reach, emigration + reach
    return dict(zip(_RATES, values, strict=True)) | {
        "message": (_NEGATIVE if emigration < 0 else "")
    }


def _solved(mean_time: float, follow_up: Array, shares: Array) -> tuple[float, float] | None:
    """The constant loss rate that gives this mean time, and a tag's mean years at risk."""
    from scipy.optimize import brentq

    if np.isinf(follow_up).all():
        return 1 / mean_time, mean_time

    def exposure(loss: float) -> float:
        return float(shares @ (follow_up * exprel(-loss * follow_up)))

    def gap(log_loss: float) -> float:
        loss = math.exp(log_loss)
        return float(shares @ gammainc(2, loss * follow_up)) / loss**2 / exposure(loss) - mean_time

    ends = math.log(_SLOWEST), math.log(_FASTEST)
    if gap(ends[0]) <= 0 or gap(ends[1]) >= 0:
        return None
    loss = math.exp(brentq(gap, *ends, xtol=1e-14))
    return loss, exposure(loss)
