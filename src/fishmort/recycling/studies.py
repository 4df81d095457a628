"""The simulation studies of Jones et al. (2022), and the design of a tagging study."""

import itertools
from bisect import bisect_left
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.modelling.simulation import some_seed
from fishmort.recycling.availability import by_least_squares, posterior_quantiles, reports_per_tag
from fishmort.recycling.estimators import checked, rate_at, recycling_rate
from fishmort.recycling.seasons import simulate_seasons
from fishmort.recycling.selectivity import selectivity_of

_SHAPES = ("equal", "uniform")
_ASSURANCE = 0.8
# Numbers of tags from 50 to 100,000, about 12% apart.
_LADDER = [int(float(f"{10 ** (step / 20):.2g}")) for step in range(34, 101)]


def reporting_study(
    Q: float,
    *,
    tagged: int,
    reporting: ArrayLike = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0),
    available: float = 1.0,
    selectivity: Any = "plausible",
    seasons: int = 1000,
    seed: int | None = None,
) -> pd.DataFrame:
    """The paper's four estimators against the reporting rate, in simulated seasons (its Figure 2).

    Q is known exactly, and a fitted available fraction is capped at 1.

    Parameters
    ----------
    Q, tagged, available, selectivity, seasons, seed
        As for `simulate_seasons`.
    reporting : array_like
        The reporting rates to simulate.

    Returns
    -------
    pandas.DataFrame
        Each row has a `reporting` rate, an `estimator`, and the mean, median and central 95% of its
        recycling rates.

    Examples
    --------
    >>> table = fm.recycling.reporting_study(2.0, tagged=500, reporting=0.4, seasons=20, seed=1)
    """
    seed, rows = some_seed(seed), []
    truth: dict[str, Any] = {"available": available, "selectivity": selectivity_of(selectivity)}
    for rate in np.ravel(checked(reporting=reporting)[0]):
        run = simulate_seasons(
            Q, tagged=tagged, seasons=seasons, reporting=rate, seed=seed, **truth
        )
        estimates = {"true": run.recycling_rate}
        for name in _SHAPES:
            shape = selectivity_of(name)
            p = np.minimum(by_least_squares(run.reported, reports_per_tag(run.reported), shape), 1)
            estimates[name] = recycling_rate(Q, selectivity=shape)
            estimates[f"{name}, available fitted"] = rate_at(Q / p, np.zeros(len(p)), shape)
        rows += [{"reporting": rate, "estimator": n, **_spread(x)} for n, x in estimates.items()]
    return _simulated(rows)


def availability_study(
    Q: float,
    *,
    tagged: ArrayLike,
    reporting: ArrayLike = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0),
    available: ArrayLike = (0.2, 0.5, 0.8),
    selectivity: Any = "equal",
    seasons: int = 200,
    seed: int | None = None,
) -> pd.DataFrame:
    """How well simulated seasons give the available fraction (the paper's Figure 3).

    Parameters
    ----------
    Q, selectivity, seasons, seed
        As for `simulate_seasons`.
    tagged, reporting, available : array_like
        The numbers of tags, reporting rates and true available fractions. Every combination is
        simulated.

    Returns
    -------
    pandas.DataFrame
        Each combination has a row for each `method`: the posterior median (flat priors on it and on
        lambda Q) and least squares. A row has the mean, median and central 95% of the estimates,
        their `bias`, and for the posterior the `coverage` and median `half_width` of its 95%
        intervals.

    Examples
    --------
    >>> table = fm.recycling.availability_study(
    ...     2.0, tagged=2000, reporting=0.4, available=0.5, seasons=20, seed=1
    ... )
    """
    seed, shape, rows = some_seed(seed), selectivity_of(selectivity), []
    cases = itertools.product(*(np.ravel(x).tolist() for x in (tagged, available, reporting)))
    for tags, p, rate in cases:
        counts = simulate_seasons(
            Q,
            tagged=tags,
            seasons=seasons,
            available=p,
            selectivity=shape,
            reporting=rate,
            seed=seed,
        ).reported
        lower, median, upper = posterior_quantiles(counts, shape)
        intervals = {
            "coverage": np.mean((lower <= p) & (p <= upper)),
            "half_width": np.median(upper - lower) / 2,
        }
        fitted = by_least_squares(counts, reports_per_tag(counts), shape)
        case = {"tagged": tags, "available": p, "reporting": rate, "return_rate": rate * Q}
        for method, x, more in (("posterior", median, intervals), ("least squares", fitted, {})):
            spread = _spread(x)
            rows.append({**case, "method": method, **spread, "bias": spread["mean"] - p, **more})
    return _simulated(rows)


def hooking_study(
    Q: float,
    *,
    tagged: int,
    hooking_mortality: ArrayLike = (0.0, 0.05, 0.1, 0.15, 0.2),
    available: float = 1.0,
    selectivity: Any = ("equal", "uniform", "plausible"),
    seasons: int = 1000,
    seed: int | None = None,
) -> pd.DataFrame:
    """The recycling rate against hooking mortality, in simulated seasons (the paper's Figure 4).

    Parameters
    ----------
    Q, tagged, available, seasons, seed
        As for `simulate_seasons`.
    hooking_mortality : array_like
        The values to simulate.
    selectivity : str, table, callable or list
        One distribution, as for `RecyclingModel`, or a list of them.

    Returns
    -------
    pandas.DataFrame
        A row has the mean, median and central 95% of the seasons' rates, the `exact` rate, and the
        rate that comes of `ignoring` the mortality.

    Examples
    --------
    >>> table = fm.recycling.hooking_study(2.0, tagged=500, selectivity="equal", seasons=50, seed=1)
    """
    seed, rows = some_seed(seed), []
    shapes = selectivity if isinstance(selectivity, list | tuple) else [selectivity]
    for shape, d in itertools.product(map(selectivity_of, shapes), np.ravel(hooking_mortality)):
        truth: dict[str, Any] = {"available": available, "selectivity": shape}
        run = simulate_seasons(
            Q, tagged=tagged, seasons=seasons, hooking_mortality=d, seed=seed, **truth
        )
        rows.append(
            {"selectivity": str(shape), "hooking_mortality": d, **_spread(run.recycling_rate)}
            | {"exact": recycling_rate(Q, hooking_mortality=d, **truth)}
            | {"ignoring": recycling_rate(Q, **truth)}
        )
    return _simulated(rows)


def tags_needed(
    Q: float,
    *,
    precision: float,
    available: float,
    reporting: ArrayLike,
    selectivity: Any = "equal",
    seasons: int = 200,
    seed: int | None = None,
) -> pd.DataFrame:
    """The tags that give the available fraction to within `precision`, at each `reporting` rate.

    Hooking mortality and tag loss would raise the number.

    Parameters
    ----------
    Q, available, selectivity, seasons, seed
        As for `simulate_seasons`.
    precision : float
        The largest half-width of the 95% posterior interval, to be reached in four simulated
        seasons out of five.
    reporting : array_like
        The reporting rates to plan for.

    Returns
    -------
    pandas.DataFrame
        `tagged` is the fewest tags that are enough, from 50 in steps of about 12%. It is missing
        where 100,000 are too few. `half_width` is what those seasons reach, and `coverage` is how
        often the interval holds the truth.

    Examples
    --------
    >>> table = fm.recycling.tags_needed(
    ...     2.0, precision=0.1, available=0.5, reporting=0.4, seasons=20, seed=1
    ... )
    """
    if not isinstance(precision, float) or not 0 < precision < 0.4:
        raise InputError(
            f"precision = {precision!r:.60}: give the interval's half-width, above 0 and below "
            "0.4. The prior alone gives 0.475."
        )
    seed, shape = some_seed(seed), selectivity_of(selectivity)
    truth: dict[str, Any] = {"available": available, "selectivity": shape, "seasons": seasons}

    def search(rate: float) -> dict[str, Any]:
        tried = {}

        def is_enough(tags: int) -> bool:
            counts = simulate_seasons(Q, tagged=tags, reporting=rate, seed=seed, **truth).reported
            lower, _, upper = posterior_quantiles(counts, shape)
            tried[tags] = {
                "half_width": np.quantile(upper - lower, _ASSURANCE) / 2,
                "coverage": np.mean((lower <= available) & (available <= upper)),
            }
            return bool(tried[tags]["half_width"] <= precision)

        at = bisect_left(_LADDER, True, key=is_enough)
        tags = _LADDER[at] if at < len(_LADDER) else None
        case = {"reporting": rate, "return_rate": rate * Q, "tagged": tags}
        return {**case, **tried[tags or _LADDER[-1]]}

    rates = np.ravel(checked(reporting=reporting)[0])
    return _simulated([search(rate) for rate in rates]).astype({"tagged": "Int64"})


def _spread(values: Array) -> dict[str, float]:
    """Over the seasons that gave an estimate: one with no reports gives none."""
    series = pd.Series(np.ravel(values))
    lower, median, upper = series.quantile([0.025, 0.5, 0.975])
    return {"mean": series.mean(), "lower": lower, "median": median, "upper": upper}


def _simulated(rows: list[dict[str, Any]]) -> pd.DataFrame:
    if not rows:
        raise InputError("A list of cases is empty. Give at least one value in each.")
    return pd.DataFrame(rows)
