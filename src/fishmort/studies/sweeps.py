"""Fitting a model under other priors or structure, to see how far the answers move."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmort._files import PathLike, require_replaceable
from fishmort.core import Kind, Model, definition_of
from fishmort.core.limits import refuse_large_fit
from fishmort.core.model_file import portable_spec
from fishmort.core.prior_checks import warn_of_doubtful_priors
from fishmort.errors import ConvergenceWarning, InputError
from fishmort.posterior import Provenance, listed, name_of
from fishmort.posterior.sampling import sampler_choices
from fishmort.posterior.selecting import select
from fishmort.posterior.summary import row_labels
from fishmort.studies import results
from fishmort.studies.jobs import Job, Result, Store
from fishmort.studies.judgements import probability_in_words
from fishmort.studies.runner import Runner
from fishmort.studies.same_data import difference
from fishmort.studies.scenario_fits import fit_scenario
from fishmort.studies.scenarios import Scenario, read_scenarios
from fishmort.studies.sweep_advice import Adviser, scenarios_listed
from fishmort.studies.sweep_tables import SweepTables
from fishmort.studies.tipping import Point

_RECORD = "sweep.json"
_FILES = ("sweep.csv", _RECORD, "sweep_scenarios.csv", "sweep_tipping_points.csv")


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(results.Study):
    """The result of `sweep` or `read_sweep`.

    Attributes
    ----------
    table : pandas.DataFrame
        Each scenario's summary, then `shift` (its mean less the base's, in the base's posterior
        sd), `converged`, `error`, `sd_ratio` (its sd over the base's), `set_apart`, and the value
        of each grid's key. With a stock it has `p_above`. Rows that the data do not inform, such as
        the F of a year with no tags at large, are left out.
    scenarios : pandas.DataFrame
        A row for each scenario: its changes, its largest shift and where that is, the `warnings`
        that the base lacks, its `elpd_diff` from the base with `se_diff` and `elpd_note`, whether
        it is `set_apart` because the data reject it, any `problem`, and the value of each grid's
        key. With a stock it has the `advice`, `F_ratio` with its interval, and `p_above`.
    tipping_points : pandas.DataFrame
        With a stock, each `value` of a grid's `key` at which the probability that F is too high
        passes a `p_above` of 0.95, 0.75, 0.5, 0.25 or 0.05. It is interpolated between the grid's
        values `lower` and `upper`.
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
    tipping_points: pd.DataFrame
    _points: Mapping[str, Point]  # of the scenarios that are in a grid
    _advice: Mapping[str, Mapping[str, Any]]  # by scenario, the words of an `Advised`
    _headline: list[str]  # the main quantities of the base's kind
    _estimate_lines: list[str]
    _yearly: Mapping[
        str, tuple[str, list[str]]
    ]  # by scenario: `Yearly.limits` as JSON, and `mixed`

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
        row = self._row(name)
        return {scenario: own[row] for scenario, own in self._draws.items() if row in own}

    def _row(self, name: str) -> str:
        """The whole name of the one row that `name` means."""
        labels = self.table.loc[:, "parameter":"mean"].iloc[:, :-1].drop_duplicates()
        rows = {name_of(row): row for row in row_labels(labels) if row}
        names = [name] if name in rows else [list(rows)[i] for i in select([*rows.values()], name)]
        if len(names) > 1:
            raise InputError(f"{name!r} means {listed(names)}. Name one of them.")
        return names[0]

    def _overview(self) -> tuple[str, pd.DataFrame]:
        rows = self.scenarios
        table = rows[["scenario", "largest_shift", "shifted"]].round(2)
        if "p_above" in rows and rows["p_above"].notna().any():
            table = rows.filter(regex="^(scenario|F_ratio.*|p_above)$")
            table["p_above"] = table["p_above"].map(probability_in_words, na_action="ignore")
            table = table.rename(columns=lambda name: name.removeprefix("F_ratio_"))
        table = table.join(rows[["elpd_diff", "se_diff"]].round(1) + 0)  # so that none is -0
        status = np.select([~rows["converged"], rows["set_apart"]], ["NO RESULT", "SET APART"], "")
        words = rows[["elpd_note", "warnings"]].assign(status=status)
        words = words[["elpd_note", "status", "warnings"]]
        table = table.join(words.loc[:, (words != "").any()])
        return f"sweep of {len(rows)} scenarios, the base included, seed {self.seed}", table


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
    others go on. One that the data reject is set apart. `fishmort.stock.sweep` is the same, and
    also reports reference points, status and abundance.

    Parameters
    ----------
    model : Model
        The base.
    scenarios : path or mapping
        A TOML file, or the same as a mapping: a table for each scenario, with priors at its top
        level, structure under `model`, and lists of values under `grid`. A scenario may also be
        another `Model`, or name another model's file under `file`.
    seed : int, optional
        The same seed gives the same results, wherever the fits run.
    out : path, optional
        A folder in which each fit is stored as it ends, so that a rerun resumes. The tables are
        written there, as sweep.csv, sweep_scenarios.csv and sweep_tipping_points.csv.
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
    planned = read_scenarios(base, scenarios, adviser)
    for scenario in planned:
        refuse_large_fit(scenario.definition, *sampler[:3])
    if out is not None:
        require_replaceable(*(Path(out) / name for name in _FILES))
    warn_of_doubtful_priors((scenario.definition for scenario in planned), stacklevel=4)
    seed = results.study_seed(seed, out)
    jobs, places = _jobs(planned, {"seed": seed, "chosen": chosen})
    fitted = runner.run(jobs, "Fitting scenarios")
    known = (item for s in reversed(planned) for item in s.definition.quantities.items())
    quantities = {name: [quantity.label, quantity.unit] for name, quantity in known}
    record = {
        "seed": seed,
        "simulated": any(scenario.definition.simulated for scenario in planned),
        "quantities": {**quantities, **(adviser.quantities if adviser else {})},
        "headline": list(base.headline),
        "scenarios": [
            {
                "name": s.name,
                "changes": s.changes,
                "job": result.get("key", job.key),
                "error": result.get("error"),
                "adviser": place,
                "other_data": _has_other_data(s.definition, base),
                **({"grid": s.point.grid, "point": s.point.values} if s.point else {}),
            }
            for s, job, place, result in zip(planned, jobs, places, fitted, strict=True)
        ],
    }
    done = _assemble(record, fitted)
    if out is not None:
        tables = {"scenarios": done.scenarios, "tipping_points": done.tipping_points}
        results.write_study(out, "sweep", done, record, tables)
    if not done.converged:
        names = scenarios_listed(done.scenarios["scenario"][~done.scenarios["converged"]].tolist())
        message = f"These scenarios failed or did not converge, so are not results: {names}."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return done


def _jobs(planned: list[Scenario], shared: Mapping[str, Any]) -> tuple[list[Job], list[int]]:
    """Each scenario's job, and its place among the advisers of those that share that job."""
    arguments: dict[str, dict[str, Any]] = {}
    texts, places = [], []
    for scenario in planned:
        spec = portable_spec(scenario.definition)
        texts.append(json.dumps(spec))
        own = arguments.setdefault(texts[-1], {"spec": spec, **shared, "advisers": []})
        places.append(len(own["advisers"]))
        if scenario.adviser:
            own["advisers"].append(scenario.adviser.order)
    jobs = {text: Job(fit_scenario, own) for text, own in arguments.items()}
    return [jobs[text] for text in texts], places


def _has_other_data(definition: Kind, base: Kind) -> bool:
    observed = [bool(each.layout.observations) for each in (definition, base)]
    if definition is base or not any(observed):
        return False
    return not all(observed) or bool(difference(base, definition))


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


def estimate_lines(swept: Sweep) -> list[str]:
    """The lines of the verdict that say how the estimates move."""
    return swept._estimate_lines


def yearly_limits(
    swept: Sweep,
) -> tuple[dict[str, pd.DataFrame], Mapping[str, list[str]], list[str]]:
    """Each scenario's rates by year, each rate's label and unit, and how the fish are mixed."""
    limits = {name: pd.DataFrame(json.loads(text)) for name, (text, _) in swept._yearly.items()}
    return limits, swept._quantities, [x for _, mixed in swept._yearly.values() for x in mixed]


def _assemble(record: Mapping[str, Any], fitted: list[Result]) -> Sweep:
    made = SweepTables(record["scenarios"], fitted)
    converged = made.scenarios["converged"].all()
    return Sweep(
        made.table,
        made.verdict(),
        Provenance.of(record["simulated"], converged, several=True).caveat,
        made.scenarios,
        record["seed"],
        made.draws,
        record["quantities"],
        made.tipping_points,
        made.points,
        made.advice,
        record.get("headline", []),
        made.estimate_lines,
        {name: (x["yearly"], x["mixed"]) for name, x in made.results.items() if "yearly" in x},
    )
