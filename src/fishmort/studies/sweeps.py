"""Fitting a model under other priors or structure, to see how far the answers move."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmort._files import PathLike, require_replaceable
from fishmort.core import Model, definition_from_spec, definition_of
from fishmort.core.limits import refuse_large_fit
from fishmort.core.model_file import portable_spec
from fishmort.errors import ConvergenceWarning, InputError
from fishmort.modelling import thinned
from fishmort.posterior import Labels, Provenance, label_table, listed, name_of
from fishmort.posterior.sampling import sample, sampler_choices
from fishmort.posterior.selecting import select
from fishmort.posterior.summary import DIAGNOSTICS, STATISTICS, informed_rows, row_labels
from fishmort.studies import results
from fishmort.studies.jobs import Job, Result, Store
from fishmort.studies.runner import Runner
from fishmort.studies.scenarios import BASE, read_scenarios
from fishmort.studies.sweep_advice import Advised, Adviser, advice_lines

_NUMBERS = [*STATISTICS, *DIAGNOSTICS]
_KEPT_DRAWS = 2000
_NOTABLE_SHIFT = 0.5
_RECORD = "sweep.json"


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(results.Study):
    """The result of `sweep` or `read_sweep`.

    Attributes
    ----------
    table : pandas.DataFrame
        Each scenario's summary, then `shift` (its mean less the base's, in the base's posterior
        sd), `converged` and `error`. Rows that the data do not inform, such as the F of a year with
        no tags at large, are left out.
    scenarios : pandas.DataFrame
        A row for each scenario: its changes, its largest shift and where that is, and what went
        wrong, if anything.
    verdict : str
        The answer in plain words.
    caveat : str
        What must be said wherever the results are shown, or an empty string.
    seed : int
        The seed of every fit.

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> scenarios = {"hardy": {"survival": "Beta(alpha=8, beta=2)"}}
    >>> swept = fm.sweep(model, scenarios, seed=1)
    >>> swept.scenarios["scenario"].tolist()
    ['base', 'hardy']
    """

    scenarios: pd.DataFrame
    seed: int
    _draws: Mapping[str, Mapping[str, NDArray[np.float32]]]  # by scenario and name
    _quantities: Mapping[str, list[str]]  # each parameter's label and unit

    @property
    def converged(self) -> bool:
        """Whether every scenario was fitted and converged."""
        return bool(self.scenarios["converged"].all())

    def draws(self, name: str) -> dict[str, NDArray[np.float32]]:
        """Up to 2,000 draws of one row of the table, in each scenario that has it.

        Parameters
        ----------
        name : str
            Such as "M" or "Z[2005]".

        Returns
        -------
        dict of numpy.ndarray
            By scenario.

        Examples
        --------
        After `fishmort example cjs`:

        >>> model = fm.read_model("cjs/model.toml")
        >>> scenarios = {"hardy": {"survival": "Beta(alpha=8, beta=2)"}}
        >>> swept = fm.sweep(model, scenarios, seed=1)
        >>> list(swept.draws("capture"))
        ['base', 'hardy']
        """
        rows = {name_of(row): row for row in row_labels(self.table) if row}
        names = [name] if name in rows else [list(rows)[i] for i in select([*rows.values()], name)]
        if len(names) > 1:
            raise InputError(f"{name!r} means {listed(names)}. Name one of them.")
        return {scenario: own[names[0]] for scenario, own in self._draws.items() if names[0] in own}

    def _overview(self) -> tuple[str, pd.DataFrame]:
        table = self.scenarios[["scenario", "converged", "largest_shift", "shifted"]]
        return f"sweep of {len(table)} fits, seed {self.seed}", table


def sweep(
    model: Model,
    scenarios: PathLike | Mapping[str, Any],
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
    """Fit the model as it is (`base`) and under each scenario, as in Table 6 of Kopra (2013).

    Each fit is the one that `Model.fit` would give with this seed and these settings. A scenario
    that fails or does not converge is marked in the result, with a `ConvergenceWarning`, and the
    others go on. `fishmort.stock.sweep` is the same, and also reports reference points, status and
    abundance.

    Parameters
    ----------
    model : Model
        The base.
    scenarios : path or mapping
        A TOML file, or the same as a mapping: a table for each scenario, with priors at its top
        level, structure under `model`, and lists of values under `grid`.
    seed : int, optional
        The same seed gives the same results, wherever the fits run.
    out : path, optional
        A folder in which each fit is stored as it ends, so that a rerun resumes. sweep.csv is
        written there.
    draws, tune, chains, target_accept : optional
        As for `Model.fit`.
    cores : int, optional
        How many of this computer's cores to use.
    client : distributed.Client, optional
        A Dask client, to run the fits on a cluster.
    scheduler : str, optional
        In place of `client`, the address of a Dask scheduler.
    progress : bool
        Whether to report each fit as it ends.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> scenarios = {
    ...     "higher M": {"M": "LogNormal(median=0.4, sigma=0.3)"},
    ...     "overdispersed": {"model": {"overdispersion": True}},
    ... }
    >>> swept = fm.sweep(model, scenarios, seed=1)
    >>> table = swept.table.query("parameter == 'M'")
    """
    runner = Runner(out, cores, client, scheduler, progress)
    return run_sweep(model, scenarios, seed, (draws, tune, chains, target_accept), runner)


def run_sweep(
    model: Model,
    scenarios: PathLike | Mapping[str, Any],
    seed: int | None,
    sampler: tuple[Any, Any, Any, Any],  # draws, tune, chains and target_accept
    runner: Runner,
    adviser: Adviser | None = None,
) -> Sweep:
    base, out = definition_of(model), runner.out
    refuse_large_fit(base, *sampler[:3])
    chosen = sampler_choices(*sampler)
    planned = read_scenarios(base, scenarios)
    for scenario in planned:
        refuse_large_fit(scenario.definition, *sampler[:3])
    if out is not None:
        require_replaceable(Path(out) / "sweep.csv", Path(out) / _RECORD)
    seed = results.study_seed(seed, out)
    shared = {"seed": seed, "chosen": chosen, "adviser": adviser.order if adviser else None}
    jobs = [Job(fit_scenario, {"spec": portable_spec(s.definition), **shared}) for s in planned]
    quantities = {name: [q.label, q.unit] for name, q in base.quantities.items()}
    fitted = runner.run(jobs, "Fitting scenarios")
    record = {
        "seed": seed,
        "simulated": any(scenario.definition.simulated for scenario in planned),
        "quantities": {**quantities, **(adviser.quantities if adviser else {})},
        "scenarios": [
            {
                "name": s.name,
                "changes": s.changes,
                "job": result.get("key", job.key),
                "error": result.get("error"),
            }
            for s, job, result in zip(planned, jobs, fitted, strict=True)
        ],
    }
    done = _assemble(record, fitted)
    if out is not None:
        results.write_study(out, "sweep", done, record)
    if not done.converged:
        names = listed(done.scenarios["scenario"][~done.scenarios["converged"]].tolist())
        message = f"These scenarios failed or did not converge, so are not results: {names}."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return done


def read_sweep(out: PathLike) -> Sweep:
    """Read back the last sweep that finished in the folder `out`.

    Parameters
    ----------
    out : path
        The folder that was given to `sweep`.

    Returns
    -------
    Sweep

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> scenarios = {"hardy": {"survival": "Beta(alpha=8, beta=2)"}}
    >>> swept = fm.sweep(model, scenarios, seed=1, out="sweep")
    >>> fm.studies.read_sweep("sweep").seed
    1
    """
    missing = f"{out}: no finished sweep is there, or it is damaged. Run the sweep into it again."
    record, store = results.read_record(Path(out) / _RECORD), Store(out)
    if record is None:
        raise InputError(missing)
    try:
        fitted = [
            {"error": entry["error"]} if entry["error"] else store.get(entry["job"]) or {}
            for entry in record["scenarios"]
        ]
        return _assemble(record, fitted)
    except (KeyError, TypeError) as error:
        raise InputError(missing) from error


def fit_scenario(
    spec: dict[str, Any],
    seed: int,
    chosen: dict[str, Any],
    cores: int,
    adviser: list[Any] | None = None,
) -> Result:
    definition = definition_from_spec(spec)
    posterior = sample(definition, seed, cores=cores, with_prior=False, **chosen)
    labels, draws = posterior.rows()
    informed = informed_rows(definition)
    result: Result = {
        "labels": list(compress(labels, informed)),
        "summary": posterior.summary[_NUMBERS].to_numpy(float)[informed],
        "draws": _kept(draws.reshape(len(draws), -1)[informed]),
        "uninformed": [name_of(row) for row in compress(labels, ~informed)],
        "faults": results.convergence_faults(posterior),
    }
    if adviser and not result["faults"]:
        function, its_spec = adviser
        result |= _with_advice(result, resolve_name(function)(posterior, its_spec))
    return result


def _kept(draws: NDArray[Any]) -> NDArray[np.float32]:
    return thinned(draws.T, _KEPT_DRAWS).T.astype(np.float32)


def _with_advice(result: Result, advised: Advised) -> Result:
    words = {key: getattr(advised, key) for key in ("judgement", "sentence", "warnings")}
    if not advised.labels:
        return {"advice": words}
    return {
        "advice": words,
        "labels": result["labels"] + advised.labels,
        "summary": np.vstack([result["summary"], advised.summary]),
        "draws": np.vstack([result["draws"], _kept(advised.draws)]),
    }


def _assemble(record: Mapping[str, Any], fitted: list[Result]) -> Sweep:
    labels: list[Labels] = []
    numbers, rows, draws, scenarios = [], [], {}, []
    for entry, result in zip(record["scenarios"], fitted, strict=True):
        name, error = entry["name"], result.get("error", "")
        faults = error or result["faults"]
        own = [{}] if error else result["labels"]  # a failure still has a row
        labels += own
        numbers.append(np.full((1, len(_NUMBERS)), np.nan) if error else result["summary"])
        rows += [(name, not faults, error)] * len(own)
        if not error:
            draws[name] = dict(zip(map(name_of, own), result["draws"], strict=True))
        scenarios.append((name, entry["changes"], not faults, faults))

    names = pd.Series([name_of(row) if row else "" for row in labels])
    status = pd.DataFrame(rows, columns=["scenario", "converged", "error"])
    summary = pd.DataFrame(np.vstack(numbers), columns=_NUMBERS)
    base = summary.set_index(names)[(status["scenario"] == BASE).to_numpy()]
    base = base[~base.index.duplicated()].reindex(names).reset_index(drop=True)
    varies = base["sd"] > 1e-12 * base["mean"].abs()
    mean = summary["mean"].where(np.isfinite(summary["mean"]))
    summary["shift"] = (mean - base["mean"]) / base["sd"].where(varies)
    parts = [status[["scenario"]], label_table(labels), summary, status[["converged", "error"]]]
    table = pd.concat(parts, axis=1)

    overview = pd.DataFrame(scenarios, columns=["scenario", "changes", "converged", "problem"])
    sound = table["converged"] & overview["converged"].iloc[0] & (table["scenario"] != BASE)
    shifts = table["shift"][sound].dropna()
    largest = shifts.abs().groupby(table["scenario"]).idxmax()
    overview.insert(3, "largest_shift", overview["scenario"].map(largest.map(shifts)).astype(float))
    where = largest.map(names).to_dict()
    overview.insert(4, "shifted", [where.get(name, "") for name in overview["scenario"]])
    lines = [_verdict(table.loc[shifts.index], overview)]
    if any(advice := [result.get("advice") for result in fitted]):
        overview["advice"] = [own["sentence"] if own else "" for own in advice]
        lines += advice_lines(overview["scenario"].tolist(), advice)
    uninformed = dict.fromkeys(name for result in fitted for name in result.get("uninformed", []))
    if uninformed:
        lines.append(f"Left out where the data say nothing of them: {listed(list(uninformed))}.")
    return Sweep(
        table,
        "\n".join(lines),
        Provenance.of(record["simulated"], overview["converged"].all(), several=True).caveat,
        overview,
        record["seed"],
        draws,
        record["quantities"],
    )


def _verdict(sound: pd.DataFrame, overview: pd.DataFrame) -> str:
    lines = []
    moved = sound[sound["shift"].abs() > _NOTABLE_SHIFT]
    for scenario, rows in moved.groupby("scenario", sort=False):
        largest = rows.loc[rows["shift"].abs().groupby(rows["parameter"]).idxmax()]
        largest = largest.sort_values("shift", key=abs, ascending=False)
        texts = [f"{row.parameter} ({row.shift:+.1f})" for row in largest.itertuples()]
        lines.append(f"{scenario} moves {listed(texts)}.")
    if lines:
        opening = "The answers depend on these choices. Largest shifts, in base posterior sd:"
        lines = [
            opening,
            *lines[:12],
            *(["See the table for the rest."] if len(lines) > 12 else []),
        ]
    elif len(sound):
        lines.append(
            f"No estimate shared with the base moves by over {_NOTABLE_SHIFT} posterior sd in any "
            "scenario that converged."
        )
    for row in overview.itertuples():
        if not row.converged:
            lines.append(f"NOT A RESULT: {row.scenario}. {row.problem}")
        if "(not used by" in row.changes:
            lines.append(f"Check {row.scenario}: {row.changes}.")
    if not overview["converged"].iloc[0]:
        lines.append("Without a converged base, no shift can be trusted.")
    return "\n".join(lines) or "No scenario shares an estimated row with the base. See the table."
