"""The manager's question: which limit cuts F by enough, now and as the stock responds?"""

import inspect
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fishmort._schema import listed
from fishmort.baglimit.answer import EVERY_YEAR, NOW, LimitAdvice
from fishmort.baglimit.baseline import calibrated, steady_recruitment
from fishmort.baglimit.fishery import Fishery
from fishmort.baglimit.inputs import labelled_limits
from fishmort.baglimit.projection import project
from fishmort.data.arguments import whole
from fishmort.errors import InputError, suggest

_DRAWS = ("chain", "draw", "sample")
_OUTCOMES = ("F", "catch", "abundance", "illegal_catch", "release_deaths", "other_catch", "trips")


def choose_limit(
    *,
    limits: Sequence[Any],
    reduction: float,
    probability: float = 0.8,
    current_limit: int | None = None,
    **fishery: Any,
) -> LimitAdvice:
    """Find the most generous of `limits` that cuts F by `reduction` with this `probability`.

    The cut is in the F of the limited fishery, against the same year under today's rule.

    Parameters
    ----------
    limits : sequence
        The limits to compare, in fish per angler per trip. An entry may be None for no limit, or a
        mapping from the year in which each limit starts.
    reduction : float
        The cut that is wanted. 0.2 is 20%.
    probability : float
        How sure that cut must be.
    current_limit : int, optional
        The limit in force. `F` is then the mortality that was measured under it.
    **fishery
        The arguments of `project`. Draws in them supply the uncertainty. `recruitment` is "steady"
        by default: the number that keeps the stock level under today's rule.

    Returns
    -------
    LimitAdvice
        Print it for the answer in words.

    Examples
    --------
    >>> advice = fm.baglimit.choose_limit(
    ...     limits=[1, 2, 3, 4], reduction=0.2, mean_catch=1.8, k=1, F=0.4, M=0.2, trips=40_000
    ... )
    >>> advice.choices.set_index("when").loc["now", "limit"] == 3
    True
    """
    for name, value in {"reduction": reduction, "probability": probability}.items():
        if isinstance(value, bool) or not (isinstance(value, Real) and 0 < value <= 1):
            raise InputError(f"{name} = {value!r}: should be above 0 and at most 1; 20% is 0.2.")
    recruitment = fishery.get("recruitment", "steady")
    steady = isinstance(recruitment, str) and recruitment == "steady"
    if current_limit is not None:
        current_limit = whole("current_limit", current_limit)
    today = _today(fishery | ({"recruitment": 0} if steady else {}), current_limit)
    if steady and today.years > 1:
        today = today.having(recruitment=steady_recruitment(today))
    options = labelled_limits(listed(limits), today.years)
    if "limit" not in options.dims or set(options.dims) - {"limit", "year"}:
        raise InputError("limits should be a list of the limits to compare, such as [2, 3, 4].")
    proposed = today.having(bag=options)

    baseline, projection = today.project(), proposed.project()
    held = baseline["mean_abundance"].isel(year=0, drop=True)
    now = 1 - proposed.having(abundance=held).instant_F() / today.having(abundance=held).instant_F()
    projection["reduction"] = 1 - projection["F"] / baseline["F"]
    projection["reduction_now"] = now

    reductions = _reductions(projection, reduction)
    return LimitAdvice(
        reduction=float(reduction),
        probability=float(probability),
        choices=_choices(reductions, options, probability),
        reductions=reductions,
        outcomes=_outcomes(baseline, projection),
        projection=projection,
        notes=(*_assumptions(today, baseline, current_limit, steady), *today.provenance.notes),
        caveat=today.provenance.caveat,
    )


def _today(given: dict[str, Any], current_limit: int | None) -> Fishery:
    known = [name for name in inspect.signature(project).parameters if name != "limit"]
    if unknown := sorted(given.keys() - set(known)):
        offered = suggest(unknown[0], [*known, "limits", "current_limit", "probability"])
        raise InputError(f"unknown argument {unknown[0]!r}. {offered}")
    for name in ("F", "M", "trips"):
        if name not in given:
            raise InputError(f"{name} is missing. Give it.")
    today = Fishery.read(limit=current_limit, **given)
    if extra := [dim for dim in today.inputs.dims if dim not in (*_DRAWS, "year")]:
        raise InputError(f"an input runs over {extra[0]!r}. Pick one with .sel({extra[0]}=...).")
    if not (today.inputs["F"] > 0).all():
        raise InputError("F is 0 in some year or draw, so no limit can cut it. Give an F above 0.")
    return calibrated(today)


def _labels(by_limit: xr.Dataset | xr.DataArray) -> list[int | str]:
    """The limits as a reader would write them."""
    limits = by_limit["limit"].values.tolist()
    return [b if isinstance(b, str) else "none" if np.isinf(b) else int(b) for b in limits]


def _by_draw(array: xr.DataArray) -> np.ndarray:
    """The values by draw, limit and year."""
    array = array.expand_dims([dim for dim in ("limit", "year") if dim not in array.dims])
    values = array.transpose(..., "limit", "year").values
    return values.reshape(-1, *values.shape[-2:])


def _summary(draws: np.ndarray, limits: Sequence[Any], **times: Sequence[Any]) -> pd.DataFrame:
    """A row for each limit and time."""
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    figures = {"mean": draws.mean(axis=0), "lower": lower, "median": median, "upper": upper}
    return pd.DataFrame(
        {"limit": np.repeat(np.array(limits, dtype=object), draws.shape[2])}
        | {name: list(labels) * len(limits) for name, labels in times.items()}
        | {name: values.ravel() for name, values in figures.items()}
    )


def _reductions(projection: xr.Dataset, target: float) -> pd.DataFrame:
    yearly, years = _by_draw(projection["reduction"]), projection["year"].values.tolist()
    # Meeting the target in every year is meeting it in the worst one.
    parts = [_by_draw(projection["reduction_now"]), yearly, yearly.min(axis=2, keepdims=True)]
    draws = np.concatenate(parts, axis=2)
    when = [NOW, *(f"year {year}" for year in years), EVERY_YEAR]
    limits = _labels(projection)
    table = _summary(draws, limits, when=when, year=[None, *years, None])
    table.insert(3, "probability", (draws >= target).mean(axis=0).ravel())
    return table.assign(year=table["year"].convert_dtypes())


def _choices(reductions: pd.DataFrame, options: xr.DataArray, probability: float) -> pd.DataFrame:
    fish = pd.Series(_by_draw(options)[0].mean(axis=1), _labels(options))
    enough = reductions[reductions["probability"] >= probability]
    ranked = enough.sort_values("limit", key=lambda limit: limit.map(fish), kind="stable")
    best = ranked.drop_duplicates("when", keep="last").drop(columns="year")
    return reductions[["when", "year"]].drop_duplicates().merge(best, on="when", how="left")


def _outcomes(baseline: xr.Dataset, projection: xr.Dataset) -> pd.DataFrame:
    limits = ["current", *_labels(projection)]
    years = projection["year"].values.tolist()
    tables = []
    for name in _OUTCOMES:
        both = [run[name].transpose(..., "year") for run in (baseline, projection)]
        draws = np.concatenate([_by_draw(array) for array in both], axis=1)
        if draws.any():
            tables.append(_summary(draws, limits, year=years, quantity=[name] * len(years)))
    return pd.concat(tables, ignore_index=True)


def _assumptions(
    today: Fishery, baseline: xr.Dataset, current_limit: int | None, steady: bool
) -> tuple[str, ...]:
    inputs, first = today.inputs, baseline.isel(year=0)
    rule = "no limit" if current_limit is None else f"today's limit of {current_limit}"
    notes = [f"Each cut is in the F of the limited fishery, against the same year with {rule}."]
    unlimited = today.first_year().inputs
    if current_limit is not None:
        notes.append(
            f"F is {float(first['F'].median()):.3g} a year today, and would be "
            f"{float(unlimited['F'].median()):.3g} with no limit (medians)."
        )
    if inputs["other_F"].any():
        share = float((first["F"] / (first["F"] + unlimited["other_F"])).median())
        notes.append(f"That fishery causes {share:.0%} of all F, so total F falls by less.")
    if today.years > 1 and steady:
        notes.append("Recruitment is constant, at what would keep the stock level today.")
    elif today.years > 1 and not (
        today.recruit or inputs["recruitment"].any() or inputs["growth"].any()
    ):
        notes.append("No fish recruit, so the stock dwindles and any limit binds less each year.")
    if "alpha" not in inputs and "k" not in inputs:
        notes.append(
            "Catch per trip is Poisson. Real catches vary more, which changes the cut: "
            "give taylor or k."
        )
    for name, assumed in {
        "disobey": "Everyone obeys the limit.",
        "release_mortality": "No fish die from being released above the limit.",
    }.items():
        if name not in inputs or not inputs[name].any():
            notes.append(assumed)
    return tuple(notes)
