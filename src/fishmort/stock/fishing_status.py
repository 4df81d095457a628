"""Whether F is too high: each year's F over its reference point."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fishmort.core import Fit
from fishmort.core.results import Rows
from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.posterior import in_words
from fishmort.posterior.summary import spans
from fishmort.stock.advice import Advice, Answer, rates_of
from fishmort.stock.conditions import FittedConditions
from fishmort.stock.equilibrium import REFERENCES
from fishmort.stock.references import add_reference, scale_in_words
from fishmort.stock.schedule import Options, Schedule, read_schedule
from fishmort.studies.averaging import Average, mixture_of
from fishmort.studies.judgements import JUDGEMENTS, judgement, probability_in_words


def status(
    fit: Fit | Average,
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
    fit : Fit or Average
        A tag-return fit that passed its checks, or an average of such fits. For an average, the
        table also has each model's estimates and probability, as in `p_above[shedding]`.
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
    if isinstance(fit, Average):
        return _status_of_average(fit, read_schedule(ages), options)
    rates = rates_of(fit, "status")
    return answer_status(FittedConditions(read_schedule(ages), options, rates)).advice(fit)


def answer_status(conditions: FittedConditions) -> Answer:
    options, years, F = conditions.options, conditions.rates.years, conditions.F()
    answer = Answer(f"F over {options.in_words(options.reference)}", list(conditions.warnings))
    points = _add_reference_point(answer, conditions)
    if np.isinf(points).all():
        raise InputError(f"{answer.findings[0]} Choose another reference, or check the ages.")
    ratio = F / points
    for year, draws in zip(years, ratio, strict=True):
        answer.add({"parameter": "F_ratio", "year": year}, draws, p_above=(draws > 1).mean())
    if options.years:
        mean = _judged(years, ratio, options)
        answer.add({"parameter": "F_ratio_mean"}, mean, p_above=(mean > 1).mean())
    for year, draws in zip(years, F, strict=True):
        answer.add({"parameter": "F_total", "year": year}, draws)
    for at, year in enumerate(years):
        left = conditions.equilibrium(at).spawning_ratio(F[at])
        answer.add({"parameter": "SPR", "year": year}, left)
    judged, by_year = _in_words(years, ratio, options)
    answer.findings = [*judged, *answer.findings, *by_year, *_scale(conditions)]
    return answer


def _status_of_average(average: Average, schedule: Schedule, options: Options) -> Advice:
    """Each draw is set against the reference point of its own model, and then they are mixed."""
    mixture = mixture_of(average)
    conditions = {
        name: FittedConditions(schedule, options, rates_of(fit, "status"))
        for name, fit in mixture.fits.items()
    }
    answers = {name: answer_status(own) for name, own in conditions.items()}
    mixed = mixture.mix({name: answer.rows for name, answer in answers.items()})
    title = next(iter(answers.values())).title
    warnings = mixture.notes({name: answer.warnings for name, answer in answers.items()})
    if len({own.reference_age for own in conditions.values()}) > 1:
        warnings.append(
            "The models give F for fish of different ages. F_ratio and SPR are sound, but the rows "
            "of F and of its reference point mix those scales."
        )
    answer, each = _answer_of(title, mixed.rows, warnings), {}
    for name, rows in mixed.each.items():
        each[name] = _answer_of(title, rows, []).numbers(mixture.fits[name].settings.chains)
    at = [i for i, row in enumerate(answer.labels) if row["parameter"] == "F_ratio"]
    years = [answer.labels[i]["year"] for i in at]
    judged, by_year = _in_words(years, mixed.rows.values[at], options)
    chances = (
        f"{probability_in_words((_judged(years, rows.values[at], options) > 1).mean())} in {name}"
        for name, rows in mixed.each.items()
    )
    beside = f"Model by model, that probability is {', '.join(chances)}."
    scales = mixture.notes({name: _scale(own) for name, own in conditions.items()})
    answer.findings = [judged[0], beside, *judged[1:], *by_year, *scales]
    return answer.advice(average, each)


def _answer_of(title: str, rows: Rows, warnings: list[str]) -> Answer:
    answer = Answer(title, warnings)
    for labels, draws in zip(rows.labels, rows.values, strict=True):
        columns = {"p_above": (draws > 1).mean()} if "F_ratio" in labels["parameter"] else {}
        if labels["parameter"] in REFERENCES:
            columns["absent"] = np.isinf(draws).mean()
        answer.add(labels, draws, **columns)
    return answer


def _in_words(years: list[int], ratio: Array, options: Options) -> tuple[list[str], list[str]]:
    """The judgement, and any sentence on the years. `ratio` is by year and draw."""
    word, judged = options.in_words(options.reference), _judged(years, ratio, options)
    is_steady = len(years) > 1 and np.allclose(ratio, ratio[0])
    when = f"Over {spans(years)}, which the model treats alike" if is_steady else f"In {years[-1]}"
    if options.years:
        when = f"On average over {spans(sorted(set(options.years)))}"
    probability = float((judged > 1).mean())
    sentences = [
        f"{when}, F was {judgement(probability)}: the probability that it was above {word} is "
        f"{probability_in_words(probability)}.",
        f"F was {in_words(judged)} times {word}.",
    ]
    varies = len(years) > 1 and not is_steady
    return sentences, [_by_year(years, (ratio > 1).mean(axis=1))] if varies else []


def _scale(conditions: FittedConditions) -> list[str]:
    assumed = [_assumption(conditions.options)] if conditions.reference_age is None else []
    return [scale_in_words(conditions), *assumed]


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


def _judged(years: list[int], ratio: Array, options: Options) -> Array:
    """The mean ratio of the chosen years, or else the last year's."""
    chosen = sorted(set(options.years or years[-1:]))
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
