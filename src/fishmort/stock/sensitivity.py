"""A sweep that reports the advice of each scenario beside its estimates."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from fishmort._files import PathLike
from fishmort.core import Model, definition_of
from fishmort.errors import InputError
from fishmort.posterior import Posterior, in_words, name_of
from fishmort.posterior.summary import spans
from fishmort.stock.advice import Answer, summary_of
from fishmort.stock.catch import Catch
from fishmort.stock.questions import Questions, Stock, read_questions
from fishmort.stock.rates import Rates, require_tag_returns
from fishmort.stock.schedule import Options, Schedule
from fishmort.studies.judgements import judgement, probability_in_words
from fishmort.studies.runner import Runner
from fishmort.studies.sweep_advice import Advised, Adviser
from fishmort.studies.sweeps import Sweep, run_sweep

_SWEPT = {
    "reference_points": ("F_max", "F_0.1", "F_spr"),
    "status": ("F_ratio", "F_ratio_mean", "SPR"),
    "abundance": ("abundance", "biomass"),
}
_QUANTITIES = {
    "F_max": ["F of the highest yield per recruit", "per year"],
    "F_0.1": ["F_0.1", "per year"],
    "F_spr": ["F at the chosen SPR", "per year"],
    "F_ratio": ["F over the reference point", ""],
    "F_ratio_mean": ["mean F over the reference point", ""],
    "SPR": ["spawning potential ratio", ""],
    "abundance": ["abundance", "units of the catch"],
    "biomass": ["biomass", "units of the catch"],
}


def sweep(
    model: Model,
    scenarios: PathLike | Mapping[str, Any],
    stock: Stock,
    *,
    seed: int | None = None,
    out: PathLike | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    target_accept: float | None = None,
    cores: int | None = None,
    client: Any = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Sweep:
    """Refit under other priors or structures, to see whether the advice depends on them.

    Parameters
    ----------
    model, scenarios
        As for `fishmort.sweep`. The model is a tag-return model.
    stock : path or mapping
        A stock file, or the same as a mapping: `ages` or `curves`, `catch`, and any of the options
        of `status`.
    seed, out, draws, tune, chains, target_accept, cores, client, scheduler, progress
        As for `fishmort.sweep`.

    Returns
    -------
    Sweep
        Its table also has the reference points, `F_ratio`, `SPR` and `abundance` of each scenario
        that converged. Its `scenarios` has a column `advice`, and its verdict says whether the
        advice changes.

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> scenarios = {"higher M": {"M": "LogNormal(median=0.4, sigma=0.3)"}}
    >>> swept = fm.stock.sweep(model, scenarios, "pikeperch/stock.toml", seed=1)
    """
    require_tag_returns(definition_of(model))
    adviser = Adviser(advise, _as_json(read_questions(stock)), _QUANTITIES)
    runner = Runner(out, cores, client, scheduler, progress)
    return run_sweep(model, scenarios, seed, (draws, tune, chains, target_accept), runner, adviser)


def advise(posterior: Posterior, spec: dict[str, Any]) -> Advised:
    """What a worker adds to one scenario's result."""
    questions = _from_json(spec)
    try:
        rates = Rates(posterior)
        answers = questions.answers(rates, posterior.settings.seed)
    except InputError as error:
        return Advised.nothing(f"No advice. {error}")
    rows = [
        (labels, draws)
        for question, answer in answers.items()
        for labels, draws in zip(answer.labels, answer.draws, strict=True)
        if labels["parameter"] in _SWEPT[question]
    ]
    draws = np.array([draws for _, draws in rows])
    judged, sentence = _in_brief(answers, questions.options)
    warnings = dict.fromkeys(text for answer in answers.values() for text in answer.warnings)
    return Advised(
        [labels for labels, _ in rows],
        summary_of(list(draws), rates.chains).to_numpy(float),
        draws,
        judged,
        sentence,
        list(warnings),
    )


def _in_brief(answers: dict[str, Answer], options: Options) -> tuple[str, str]:
    """The judgement of the last year, and a sentence with the numbers behind it."""
    judged, parts = "", []
    if status := answers.get("status"):
        last = max(at for at, columns in enumerate(status.columns) if "p_above" in columns)
        above, word = status.columns[last]["p_above"], options.in_words(options.reference)
        judged = judgement(above)
        years = sorted(set(options.years or [status.labels[last]["year"]]))
        parts.append(
            f"F in {spans(years)} was {judged}, at "
            f"{np.median(status.draws[last]):.2f} times {word} (probability above it "
            f"{probability_in_words(above)})"
        )
    if size := answers.get("abundance"):
        parts.append(f"{name_of(size.labels[-1])} was {in_words(size.draws[-1])}")
    return judged, "; ".join(parts) + "."


def _as_json(questions: Questions) -> dict[str, Any]:
    """Jobs carry their tables, so that workers need share no disk."""
    spec: dict[str, Any] = {"options": questions.options.model_dump()}
    if questions.schedule:
        fields = asdict(questions.schedule).items()
        spec["schedule"] = {k: x.tolist() if isinstance(x, np.ndarray) else x for k, x in fields}
    if catch := questions.catch:
        spec["catch"] = {**asdict(catch), "rows": catch.rows.to_dict("list")}
    return spec


def _from_json(spec: dict[str, Any]) -> Questions:
    schedule = catch = None
    if "schedule" in spec:
        fields: dict[str, Any] = {
            key: np.array(x) if isinstance(x, list) else x for key, x in spec["schedule"].items()
        }
        fields["warnings"] = tuple(spec["schedule"]["warnings"])
        schedule = Schedule(**fields)
    if "catch" in spec:
        catch = Catch(**{**spec["catch"], "rows": pd.DataFrame(spec["catch"]["rows"])})
    return Questions(schedule, catch, Options.parse(spec["options"]))
