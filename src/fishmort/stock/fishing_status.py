"""Whether F is too high: each year's F over its reference point."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fishmort.core import Fit
from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.posterior import in_words
from fishmort.posterior.summary import spans
from fishmort.stock.advice import Advice, Answer, rates_of
from fishmort.stock.conditions import FittedConditions
from fishmort.stock.references import add_reference, scale_in_words
from fishmort.stock.schedule import Options, read_schedule
from fishmort.studies.judgements import JUDGEMENTS, judgement, probability_in_words


def status(
    fit: Fit,
    ages: Any,
    *,
    reference: str | float = "F_spr",
    years: int | Sequence[int] | None = None,
    spr: float = 0.3,
    plus_group: bool = True,
    F_before_spawning: float = 0.0,
    M_before_spawning: float = 0.0,
    tagged_ages: int | Sequence[int] | None = None,
    at: Mapping[str, Any] | None = None,
) -> Advice:
    """Each year's F over a reference point, and the probability that F was above it.

    Every draw of F is set against the reference point of that same draw and year.

    Parameters
    ----------
    fit : Fit
        A tag-return fit that passed its checks.
    ages, spr, plus_group, F_before_spawning, M_before_spawning, at
        As for `reference_points`.
    reference : {"F_spr", "F_0.1", "F_max", "M"} or float
        The reference point. With "M" it is each draw's own natural mortality. A number is an F of
        your own, for fish whose selectivity is 1, and is taken as known.
    years : sequence of int, optional
        Years to judge together, by the mean of their ratios. By default the last year is judged.
    tagged_ages : int or sequence of int, optional
        The ages of the tagged fish while at large, if they are not fully selected. The fit's F is
        divided by the mean selectivity of these ages.

    Returns
    -------
    Advice
        Rows for the reference point, and by year for `F_ratio`, for `F_total` at a selectivity of
        1, and for the `SPR` that it would leave. On the rows of `F_ratio`, the column `p_above` is
        the probability that it exceeds 1. Years that the tags do not inform have no rows. `years`
        adds the row `F_ratio_mean`. The row of a number or of "M" is called `F_reference`.

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> verdict = fm.stock.status(fit, "pikeperch/ages.csv", spr=0.4).verdict
    >>> recent = fm.stock.status(fit, "pikeperch/ages.csv", reference="M", years=[2010, 2011, 2012])
    """
    options = Options.of(
        reference=reference,
        years=years,
        spr=spr,
        plus_group=plus_group,
        F_before_spawning=F_before_spawning,
        M_before_spawning=M_before_spawning,
        tagged_ages=tagged_ages,
        at=at,
    )
    rates = rates_of(fit, "status")
    return answer_status(FittedConditions(read_schedule(ages), options, rates)).advice(fit)


def answer_status(conditions: FittedConditions) -> Answer:
    name, years = conditions.options.reference, conditions.rates.years
    word, F = conditions.options.in_words(name), conditions.F()
    answer = Answer(f"F over {word}", list(conditions.warnings))
    points = _add_reference_point(answer, conditions)
    if np.isinf(points).all():
        raise InputError(f"{answer.findings[0]} Choose another reference, or check the ages.")
    ratio = F / points
    above = (ratio > 1).mean(axis=1)
    for year, draws, probability in zip(years, ratio, above, strict=True):
        answer.add({"parameter": "F_ratio", "year": year}, draws, p_above=probability)
    is_steady = len(years) > 1 and np.allclose(ratio, ratio[0])
    when = f"Over {spans(years)}, which the model treats alike" if is_steady else f"In {years[-1]}"
    judged = ratio[-1]
    if chosen := sorted(set(conditions.options.years or ())):
        when, judged = f"On average over {spans(chosen)}", _mean_over(chosen, years, ratio)
        answer.add({"parameter": "F_ratio_mean"}, judged, p_above=(judged > 1).mean())
    for year, draws in zip(years, F, strict=True):
        answer.add({"parameter": "F_total", "year": year}, draws)
    for at, year in enumerate(years):
        left = conditions.equilibrium(at).spawning_ratio(F[at])
        answer.add({"parameter": "SPR", "year": year}, left)

    probability = float((judged > 1).mean())
    answer.findings[:0] = [
        f"{when}, F was {judgement(probability)}: the probability that it was above {word} is "
        f"{probability_in_words(probability)}.",
        f"F was {in_words(judged)} times {word}.",
    ]
    if len(years) > 1 and not is_steady:
        answer.findings.append(_by_year(years, above))
    answer.findings.append(scale_in_words(conditions))
    if conditions.reference_age is None:
        answer.findings.append(_assumption(conditions.options))
    return answer


def _add_reference_point(answer: Answer, conditions: FittedConditions) -> Array:
    """Add its rows, and return it by year and draw, with one row if no year differs."""
    reference = conditions.options.reference
    if isinstance(reference, str) and reference != "M":
        return add_reference(answer, conditions, reference)
    M, age = conditions.M()
    points = M if reference == "M" else np.full_like(M[:1], reference)
    years = conditions.years if len(points) > 1 else [None]
    for year, draws in zip(years, points, strict=True):
        answer.add({"parameter": "F_reference", "year": year}, draws)
    if reference == "M":
        when = f" in {years[-1]}" if years[-1] else ""
        fish = "" if age is None else f", for fish aged {age}"
        answer.findings.append(f"M is {in_words(points[-1])}{when}{fish}.")
    else:
        answer.findings.append(
            "The reference point is taken as known. If it was worked out from a value of M, the "
            "ratio leaves out the doubt about that M."
        )
    return points


def _mean_over(chosen: list[int], years: list[int], ratio: Array) -> Array:
    if absent := [year for year in chosen if year not in years]:
        raise InputError(
            f"years: the tags say nothing of {spans(absent)}. Choose from {spans(years)}."
        )
    return np.asarray(ratio[np.isin(years, chosen)].mean(axis=0))


def _by_year(years: list[int], above: Array) -> str:
    judged = np.array([judgement(probability) for probability in above])
    parts = [
        f"{words} in {spans(np.array(years)[judged == words])}"
        for _, words in JUDGEMENTS
        if words in judged
    ]
    return f"Year by year, F was {'; '.join(parts)}."


def _assumption(options: Options) -> str:
    if options.tagged_ages:
        ages = spans(sorted(set(options.tagged_ages)))
        return f"The tagged fish are taken to have the mean selectivity of ages {ages}."
    return "The tagged fish are taken to have a selectivity of 1."
