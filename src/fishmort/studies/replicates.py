"""Simulating a study many times and fitting each, for recovery and calibration."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from fishmort._schema import PlainSpec
from fishmort.core import Kind, definition_from_spec
from fishmort.core.limits import refuse_large_fit
from fishmort.core.model_file import portable_spec
from fishmort.core.prior_checks import warn_of_doubtful_priors
from fishmort.data.arguments import whole
from fishmort.errors import ConvergenceWarning, InputError
from fishmort.modelling import Labels, thinned
from fishmort.modelling.simulation import prior_points, simulate_at
from fishmort.posterior import label_table, listed, name_of
from fishmort.posterior.provenance import SIMULATED
from fishmort.posterior.sampling import refuse_unfittable, sample
from fishmort.posterior.summary import STATISTICS, informed_rows, statistics, summarised_draws
from fishmort.studies import results
from fishmort.studies.jobs import Job, Result
from fishmort.studies.runner import Runner

LOG_LIKELIHOOD = "log_likelihood"

_NUMBERS = ["truth", *STATISTICS, "rank"]
_RANKED_DRAWS = 199  # few enough to be nearly independent in a fit that has converged


@dataclass(frozen=True, repr=False, eq=False)
class Replicated(results.Study):
    """A study over simulated replicates. Only those that converged count in `table`.

    `estimates` has a row for each replicate and quantity: the `truth`, the posterior's summary,
    and the truth's `rank` in the posterior, from 0 to 1. `replicates` has each one's `seed`, which
    `Model.simulate` and `Model.fit` take to repeat it, and what went wrong, if anything.
    """

    estimates: pd.DataFrame
    replicates: pd.DataFrame
    seed: int
    _quantities: Mapping[str, list[str]]  # each parameter's label and unit

    @property
    def converged(self) -> bool:
        """Whether every replicate was fitted and converged."""
        return bool(self.replicates["converged"].all())


@dataclass(frozen=True)
class Replicates:
    estimates: pd.DataFrame
    status: pd.DataFrame
    seed: int
    notes: list[str]
    quantities: dict[str, list[str]]

    def by_row(self) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
        """The labels of each quantity, and its estimates in the replicates that converged."""
        sound = self.estimates[self.estimates["converged"]]
        labels = sound.drop(columns=["replicate", "name", *_NUMBERS, "covered", "converged"])
        groups = [rows for _, rows in sound.groupby("name", sort=False)]
        return labels[~sound["name"].duplicated()].reset_index(drop=True), groups

    def parts(self, table: pd.DataFrame, lines: Sequence[str]) -> tuple[Any, ...]:
        """The fields of a `Replicated`."""
        verdict = "\n".join([*lines, *self.notes])
        used, run = int(self.status["converged"].sum()), len(self.status)
        caveat = (
            f"{SIMULATED}; {used}" + (f" converged of {run}" if used < run else "") + " replicates"
        )
        return table, verdict, caveat, self.estimates, self.status, self.seed, self.quantities


def run_replicates(
    source: Kind,
    fitted: Kind,
    count: int,
    seed: int | None,
    chosen: Mapping[str, Any],
    runner: Runner,
) -> Replicates:
    """Simulate from `source` and fit with `fitted`. More replicates extend a stored study."""
    count = whole("replicates", count, least=2)
    require_replicable(source, fitted, chosen)
    warn_of_doubtful_priors([fitted], stacklevel=4)
    seed = results.study_seed(seed, runner.out)
    jobs = replicate_jobs(source, fitted, count, seed, chosen)
    run = gathered(fitted, seed, runner.run(jobs, "Fitting replicates"))
    if not run.status["converged"].all():
        warnings.warn(run.notes[0], ConvergenceWarning, stacklevel=3)
    return run


def require_replicable(source: Kind, fitted: Kind, chosen: Mapping[str, Any]) -> None:
    refuse_large_fit(fitted, *(chosen.get(key) for key in ("draws", "tune", "chains")))
    if fitted.kind != source.kind:
        raise InputError(f"fit_with is a {fitted.kind} model. Give a {source.kind} model.")
    refuse_unfittable(fitted.changed({"data": source.spec()["data"]}).layout)


def replicate_jobs(
    source: Kind, fitted: Kind, count: int, seed: int, chosen: Mapping[str, Any]
) -> list[Job]:
    shared = {"source": portable_spec(source), "fitted": portable_spec(fitted) | {"data": None}}
    seeds = [results.derived_seed(seed, number) for number in range(count)]
    return [Job(fit_replicate, {**shared, "seed": own, "chosen": chosen}) for own in seeds]


def gathered(fitted: Kind, seed: int, done: Sequence[Result]) -> Replicates:
    """The results of `replicate_jobs`, in their order."""
    count = len(done)
    seeds = [results.derived_seed(seed, number) for number in range(count)]
    problems = [result.get("error") or result["faults"] for result in done]
    status = pd.DataFrame({"replicate": range(1, count + 1), "seed": seeds, "problem": problems})
    status.insert(2, "converged", status["problem"] == "")
    fits = {number: result for number, result in enumerate(done, 1) if "error" not in result}
    notes = []
    if lost := [problem for problem in problems if problem]:
        notes.append(
            f"{len(lost)} of {count} replicates failed or did not converge, and are left out. "
            f"If they are the hard cases, the rest flatter the model. The first: {lost[0]}"
        )
    if unmatched := dict.fromkeys(name for result in fits.values() for name in result["unmatched"]):
        notes.append(f"The simulating model has no true value for {listed(list(unmatched))}.")
    quantities = {name: [q.label, q.unit] for name, q in fitted.quantities.items()}
    return Replicates(_estimates(fits), status, seed, notes, quantities)


def fit_replicate(
    source: PlainSpec, fitted: PlainSpec, seed: int, chosen: dict[str, Any], cores: int
) -> Result:
    truthful = definition_from_spec(source)
    point = prior_points(truthful, 1, seed, cores=cores)
    simulated = simulate_at(truthful, truthful, point[0], seed)
    definition = definition_from_spec(fitted | {"data": simulated.spec()["data"]})
    posterior = sample(definition, seed, cores=cores, with_prior=False, **chosen)

    evaluator, primary = truthful.evaluator, simulated.layout.primary
    true_draw = evaluator.dataset(point)
    true_labels, true_values = summarised_draws(truthful, true_draw)
    labels, draws = posterior.rows()
    informed = informed_rows(definition)  # the others would only score the prior
    labels, draws = list(compress(labels, informed)), draws[informed]
    matches = _matches(labels, true_labels)
    kept = [row for row, match in enumerate(matches) if match is not None]
    # The log-likelihood is ranked too: a fit that ignored its data would pass on all the rest.
    if primary.axes[0].columns != truthful.layout.primary.axes[0].columns:
        evaluator = simulated.evaluator  # new histories fall into other stretches
        point = evaluator.points(true_draw)
    at_truth = primary.log_likelihood(evaluator.predict(primary.name, point)).sum()
    truth = np.append(true_values.ravel()[[at for at in matches if at is not None]], at_truth)
    log_likelihood = np.asarray(posterior.idata["log_likelihood"][primary.name].values).sum(axis=-1)
    draws = np.concatenate([draws[kept], log_likelihood[None]])
    ranks = _ranks(truth, draws, np.random.default_rng([seed, 4]))
    return {
        "labels": [*(labels[row] for row in kept), {"parameter": LOG_LIKELIHOOD}],
        "numbers": np.column_stack([truth, statistics(draws), ranks]),
        "unmatched": [name_of(row) for row, at in zip(labels, matches, strict=True) if at is None],
        "faults": results.convergence_faults(posterior),
    }


def _matches(labels: list[Labels], true_labels: list[Labels]) -> list[int | None]:
    """Each row's own truth, or one that covers it, as a constant M covers each year's."""
    exact = {name_of(row): at for at, row in enumerate(true_labels)}

    def covering(row: Labels) -> int | None:
        return next((at for at, t in enumerate(true_labels) if t.items() <= row.items()), None)

    return [exact[name] if (name := name_of(row)) in exact else covering(row) for row in labels]


def _ranks(truth: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Exactly uniform on (0, 1) if the truth is one more draw from the posterior, ties and all."""
    some = thinned(draws.reshape(len(draws), -1).T, _RANKED_DRAWS)
    below, level = (some < truth).sum(axis=0), (some == truth).sum(axis=0)
    return np.asarray((below + rng.random(len(truth)) * (level + 1)) / (len(some) + 1))


def _estimates(fits: Mapping[int, Result]) -> pd.DataFrame:
    labels = [row for result in fits.values() for row in result["labels"]]
    sizes = [len(result["labels"]) for result in fits.values()]
    numbers = np.vstack([np.empty((0, len(_NUMBERS))), *(r["numbers"] for r in fits.values())])
    table = pd.concat([label_table(labels), pd.DataFrame(numbers, columns=_NUMBERS)], axis=1)
    table.insert(0, "replicate", np.repeat(np.array(list(fits), int), sizes))
    table.insert(1, "name", [name_of(row) for row in labels])
    slack = 1e-12 * table["truth"].abs()  # a value fixed at the truth is covered
    table["covered"] = table["truth"].between(table["lower"] - slack, table["upper"] + slack)
    table["converged"] = np.repeat(np.array([not r["faults"] for r in fits.values()], bool), sizes)
    return table


def varies(rows: pd.DataFrame) -> bool:
    """Whether a quantity was estimated, and not fixed."""
    return bool((rows["sd"] > 1e-12 * rows["mean"].abs()).any())
