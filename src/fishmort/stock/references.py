"""Yield and spawners per recruit, and the reference points that follow from them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fishmort.core import Fit
from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.posterior import in_words
from fishmort.posterior.summary import rounded
from fishmort.stock.advice import Advice, Answer, rates_of
from fishmort.stock.conditions import Conditions, FittedConditions
from fishmort.stock.equilibrium import REFERENCES
from fishmort.stock.schedule import Options, read_schedule

_WHY_ABSENT = {
    "F_max": "yield per recruit has no peak",
    "F_0.1": "yield per recruit never levels off, or nothing is landed",
    "F_spr": "enough fish spawn before they are fished, or are never fished",
}
_USUAL_F = np.linspace(0, 1.5, 31).round(2)


def reference_points(
    ages: Any,
    M: Fit | float | None = None,
    *,
    plus_group: bool = True,
    spr: float = 0.3,
    F_before_spawning: float = 0.0,
    M_before_spawning: float = 0.0,
    at: Mapping[str, Any] | None = None,
) -> Advice:
    """F_max, F_0.1, and the F that leaves a share `spr` of the unfished spawners per recruit.

    Parameters
    ----------
    ages : path, DataFrame or mapping
        A row for each age, with `age`, `weight`, `selectivity` and `mature`. It may also have `M`,
        `landed_weight` and `length`. Where some of the catch is discarded dead,
        `selectivity_landed` is the part that gives yield, and `selectivity_discarded` the rest.
    M : Fit or float, optional
        Natural mortality. With a tag-return fit, each draw has its own M, and its own selectivity
        if the fit has that by age or length. Leave it out to use a column `M` of `ages`.
    plus_group : bool
        Whether the last age stands for all older fish too.
    spr : float
        The spawning potential ratio that defines `F_spr`.
    F_before_spawning, M_before_spawning : float
        The shares of the year's F and M that come before spawning.
    at : mapping, optional
        The fish, as for `Fit.rates`, such as {"lake": "Ash"} or {"sex": {"f": 0.7, "m": 0.3}}.
        Whatever it leaves open is mixed as the releases were, and the verdict says so.

    Returns
    -------
    Advice
        Rows for `F_max`, `F_0.1` and `F_spr`, by year if M or selectivity differs between years.
        The column `absent` is the share of draws in which the point does not exist. Those draws
        count as infinite.

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> known = fm.stock.reference_points("pikeperch/ages.csv", M=0.2, spr=0.4)
    >>> uncertain = fm.stock.reference_points("pikeperch/ages.csv", M=fit, spr=0.4)
    """
    options = Options.of(
        plus_group=plus_group,
        spr=spr,
        F_before_spawning=F_before_spawning,
        M_before_spawning=M_before_spawning,
        at=at,
    )
    return answer_references(_conditions(ages, M, options, "reference_points")).advice(M)


def per_recruit(
    ages: Any,
    M: Fit | float | None = None,
    *,
    F: float | Sequence[float] | None = None,
    plus_group: bool = True,
    F_before_spawning: float = 0.0,
    M_before_spawning: float = 0.0,
    at: Mapping[str, Any] | None = None,
) -> Advice:
    """Yield and spawners for each recruit of the youngest age, were F to stay at given values.

    Parameters
    ----------
    ages, M, plus_group, F_before_spawning, M_before_spawning, at
        As for `reference_points`. If a fit's rates differ between years, the last year's are used.
    F : float or sequence of float, optional
        Values of F for a selectivity of 1. By default 0 to 1.5, in steps of 0.05.

    Returns
    -------
    Advice
        Rows for `yield_per_recruit` and `spawners_per_recruit`, in the units of the weights, and
        for `SPR`. The label column `F` tells them apart.

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> curves = fm.stock.per_recruit("pikeperch/ages.csv", M=0.2, F=[0, 0.2, 0.4])
    """
    options = Options.of(
        plus_group=plus_group,
        F_before_spawning=F_before_spawning,
        M_before_spawning=M_before_spawning,
        at=at,
    )
    values = np.ravel(_USUAL_F if F is None else F)
    is_numbers = values.dtype.kind in "iuf" and len(values)
    if not is_numbers or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"F = {F!r:.40}: give one or more numbers, 0 or above.")
    return answer_curves(_conditions(ages, M, options, "per_recruit"), values).advice(M)


def answer_references(conditions: Conditions) -> Answer:
    answer = Answer("Reference points", list(conditions.warnings))
    for name in REFERENCES:
        add_reference(answer, conditions, name)
    answer.findings.append(scale_in_words(conditions))
    return answer


def answer_curves(conditions: Conditions, values: Array = _USUAL_F) -> Answer:
    answer = Answer("Yield and spawners per recruit", list(conditions.warnings))
    life = conditions.equilibrium(-1)
    curves = {
        "yield_per_recruit": life.yield_per_recruit,
        "spawners_per_recruit": life.spawners_per_recruit,
        "SPR": life.spawning_ratio,
    }
    for name, curve in curves.items():
        for F in np.unique(values).astype(float).tolist():
            answer.add({"parameter": name, "F": F}, curve(np.full(len(life.M), F)))
    unfished = life.spawners_per_recruit(np.zeros(len(life.M)))
    when = f", under the rates of {conditions.years[-1]}" if conditions.varies() else ""
    answer.findings += [
        f"Without fishing, a recruit of age {conditions.schedule.age[0]} gives a spawning weight "
        f"of {_in_words(unfished)}{when}.",
        scale_in_words(conditions),
    ]
    return answer


def add_reference(answer: Answer, conditions: Conditions, name: str) -> Array:
    """Add a reference point's rows and its sentence, and return it by year and draw."""
    points, word = conditions.reference(name), conditions.options.in_words(name)
    years = conditions.years if len(points) > 1 else [None]
    for year, draws in zip(years, points, strict=True):
        answer.add({"parameter": name, "year": year}, draws, absent=float(np.isinf(draws).mean()))
    when = f" under the rates of {years[-1]}" if years[-1] else ""
    if np.isinf(points[-1]).all():
        answer.findings.append(f"{word} does not exist{when}: {_WHY_ABSENT[name]}.")
    else:
        answer.findings.append(f"{word} is {_in_words(points[-1])}{when}.")
    if 0 < (absent := np.isinf(points).mean()) < 1:
        answer.warnings.append(
            f"{word} does not exist in {100 * absent:.3g}% of the draws, where "
            f"{_WHY_ABSENT[name]}. They count as infinite, so that no F exceeds them."
        )
    return points


def scale_in_words(conditions: Conditions) -> str:
    fish = "fish whose selectivity is 1"
    if isinstance(conditions, FittedConditions) and conditions.reference_age is not None:
        is_class = conditions.rates.reference_age is not None
        which = "the fit's reference class" if is_class else "the most heavily fished age"
        fish = f"fish aged {conditions.reference_age}, {which}"
    scale = f"F is the yearly rate at which fishing kills {fish}, dead discards included."
    return " ".join([scale, *conditions.notes])


def _conditions(ages: Any, M: Any, options: Options, needed_by: str) -> Conditions:
    if isinstance(M, Fit):
        rates = rates_of(M, needed_by)
        return FittedConditions(read_schedule(ages), options, rates)
    return Conditions(read_schedule(ages), options, M)


def _in_words(draws: Array) -> str:
    if np.isfinite(draws).all():
        return in_words(draws).removesuffix(" (fixed)")
    points = np.quantile(draws, [0.025, 0.5, 0.975], method="higher")
    lower, median, upper = (rounded(x) if np.isfinite(x) else "infinite" for x in points)
    return f"{median} (95% interval {lower} to {upper})"
