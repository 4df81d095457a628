"""A sweep that reports the advice of each scenario beside its estimates."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort._files import PathLike
from fishmort._schema import Spec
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
from fishmort.studies.sweep_advice import Advised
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


@dataclass(frozen=True)
class _Adviser:
    questions: Questions
    quantities = _QUANTITIES

    @property
    def order(self) -> list[Any]:
        return [f"{__name__}:{advise.__name__}", _as_json(self.questions)]

    def changed(self, keys: Spec, folder: Path) -> "_Adviser":
        plain = {
            key: np.asarray(value).tolist() if isinstance(value, range | np.ndarray) else value
            for key, value in keys.items()
        }
        return _Adviser(self.questions.changed(plain, folder, "stock: "))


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
        As for `fishmort.sweep`. The model is a tag-return model. A scenario or a grid may also
        change the stock, under `stock`, which takes no further fit.
    stock : path or mapping
        A stock file, or the same as a mapping: `ages` or `curves`, `catch`, and any of the options
        of `status`.
    seed, out, draws, tune, chains, target_accept, cores, client, scheduler, progress
        As for `fishmort.sweep`.

    Returns
    -------
    Sweep
        Its table also has the reference points, `F_ratio`, `SPR` and `abundance` of each scenario
        that converged. Its `scenarios` has the `advice` and `p_above`, its `tipping_points` say
        where along each grid the advice turns, and its verdict opens with whether it changes.

    Examples
    --------
    After `fishmort example pikeperch`:

    >>> scenarios = {"higher M": {"M": "LogNormal(median=0.4, sigma=0.3)"}}
    >>> swept = fm.stock.sweep(model, scenarios, "pikeperch/stock.toml", seed=1)
    """
    require_tag_returns(definition_of(model))
    adviser = _Adviser(read_questions(stock))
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
        row
        for question, answer in answers.items()
        for row in zip(answer.labels, answer.draws, answer.columns, strict=True)
        if row[0]["parameter"] in _SWEPT[question]
    ]
    draws = np.array([draws for _, draws, _ in rows])
    points = answers.pop("reference_points", None)
    warnings = dict.fromkeys(text for answer in answers.values() for text in answer.warnings)
    return Advised(
        [labels for labels, _, _ in rows],
        summary_of(list(draws), posterior.draws.sizes["chain"]).to_numpy(float),
        draws,
        [float(columns.get("p_above", np.nan)) for _, _, columns in rows],
        *_in_brief(answers, questions.options),
        list(warnings),
        [text for text in points.warnings if text not in warnings] if points else [],
    )


def _in_brief(answers: dict[str, Answer], options: Options) -> tuple[str, str, str]:
    """The name of the row that the advice rests on, what it is, and a sentence with its numbers."""
    row, subject, parts = "", "", []
    if size := answers.get("abundance"):
        row = subject = name_of(size.labels[-1])
        parts.append(f"{row} was {in_words(size.draws[-1])}")
    if status := answers.get("status"):
        last = max(at for at, columns in enumerate(status.columns) if "p_above" in columns)
        above, word = status.columns[last]["p_above"], options.in_words(options.reference)
        years = sorted(set(options.years or [status.labels[last]["year"]]))
        F = f"{'Mean F' if len(years) > 1 else 'F'} in {spans(years)}"
        row, subject = name_of(status.labels[last]), f"{F} over {word}"
        parts.insert(
            0,
            f"{F} was {judgement(above)}, at {np.median(status.draws[last]):.2f} times {word} "
            f"(probability above it {probability_in_words(above)})",
        )
    return row, subject, "; ".join(parts) + "."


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
