"""Fitting a model without its last years, to see whether its latest estimates hold."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort._files import PathLike, require_replaceable
from fishmort.core import Kind, Model, definition_of
from fishmort.core.derived import without_derived
from fishmort.core.limits import refuse_large_fit
from fishmort.core.model_file import portable_spec
from fishmort.core.prior_checks import warn_of_doubtful_priors
from fishmort.data.arguments import whole
from fishmort.errors import ConvergenceWarning, InputError
from fishmort.modelling.population import WEIGHT
from fishmort.posterior import Provenance, label_table
from fishmort.posterior.sampling import sampler_choices
from fishmort.studies import mohn, results
from fishmort.studies.jobs import Job, Result, Store
from fishmort.studies.peels import NUMBERS, fit_peel, peeled, population_of, shared_mix
from fishmort.studies.runner import Runner

_NAME = "retrospective"
TABLES = (f"{_NAME}.csv", f"{_NAME}_rho.csv")
_FEWEST_YEARS = 2  # that a peel keeps


@dataclass(frozen=True, repr=False, eq=False)
class Retrospective(results.Study):
    """The result of `retrospective` or `read_retrospective`.

    Attributes
    ----------
    table : pandas.DataFrame
        The rates of each `peel` (0 has all the data) in each year up to its `last_year`, with
        `converged`, any `error` and the `caveat`. Rows that name no group are for all the fish
        together. A year with no fish at risk has no numbers.
    patterns : pandas.DataFrame
        For each `quantity`: its `rho`, the number of `peels` in that mean, how many of their 95%
        intervals `covered` the full fit's median, `z` (the size of the pattern, in standard
        deviations of chance), and whether it is `flagged`.
    verdict : str
        The answer in plain words.
    caveat : str
        What must be said wherever the results are shown, or an empty string.
    seed : int
        The seed of every fit.

    Examples
    --------
    After `fishmort example cjs`:

    >>> past = fm.retrospective(fm.read_model("cjs/model.toml"), peels=2, seed=1)
    >>> sorted(past.rho)
    ['Z', 'capture', 'survival']
    """

    patterns: pd.DataFrame
    seed: int
    _quantities: Mapping[str, list[str]]  # each rate's label and unit
    _mixed: list[str]  # the attributes by which all the fish together are a mix

    @property
    def rho(self) -> dict[str, float]:
        """Mohn's rho by quantity, such as "F_total" or "F[net]". It is NaN if no peel counts."""
        return dict(zip(self.patterns["quantity"], self.patterns["rho"].tolist(), strict=True))

    @property
    def converged(self) -> bool:
        """Whether every peel was fitted and converged."""
        return bool(self.table["converged"].all())

    def _overview(self) -> tuple[str, pd.DataFrame]:
        rows = self.patterns
        rows = rows[rows["quantity"].isin(list(self._quantities)) | rows["flagged"]]
        table = rows.drop(columns="caveat").round({"rho": 3, "z": 1})
        table["flagged"] = np.where(rows["flagged"], "PATTERN", "")
        heading = f"retrospective back to {self.table['last_year'].min()}, seed {self.seed}"
        return heading, table[table["peels"] > 0]


def retrospective(
    model: Model,
    peels: int = 5,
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
) -> Retrospective:
    """Fit the model as it stood one, two and more years ago, and give Mohn's rho.

    Peel k lacks the last k years of every table. Rho is the mean over the peels of the median in
    the peel's last year, less the full fit's for that year, as a share of the full fit's. A peel
    that fails or does not converge is marked, with a `ConvergenceWarning`, and is left out of rho.

    Parameters
    ----------
    model : Model
        A tag-return, CJS or Brownie model.
    peels : int
        The most years to take away.
    seed, out, draws, tune, chains, target_accept, cores, client, scheduler, progress
        As for `sweep`. With `out`, retrospective.csv and retrospective_rho.csv are written.

    Returns
    -------
    Retrospective

    Examples
    --------
    After `fishmort example cjs`:

    >>> past = fm.retrospective(fm.read_model("cjs/model.toml"), peels=2, seed=1)
    >>> figure = fm.plots.rates(past)
    """
    full, runner = (
        without_derived(definition_of(model)),
        Runner(out, cores, client, scheduler, progress),
    )
    if not (years := full.years()):
        raise InputError(
            f"A {full.kind} model has no rates by year, so it has no retrospective. That needs a "
            "tag-return, cjs or brownie model."
        )
    refuse_large_fit(full, draws, tune, chains)
    chosen = sampler_choices(draws, tune, chains, target_accept)
    models, errors = _peel(full, whole("peels", peels))
    if out is not None:
        require_replaceable(*(Path(out) / name for name in (*TABLES, f"{_NAME}.json")))
    warn_of_doubtful_priors([full])

    mix, population = shared_mix(full, models[max(models)], years.by), population_of(full)
    groups = [[list(years.by), {name: list(values) for name, values in years.at.items()}]]
    shared = {
        "mix": mix.to_dict("list"),
        "questions": [[[], {}], *groups * bool(years.by or years.at)],
        "seed": results.study_seed(seed, out),
        "chosen": chosen,
    }
    jobs = [Job(fit_peel, {"spec": portable_spec(each), **shared}) for each in models.values()]
    by_peel = dict(zip(models, runner.run(jobs, "Fitting peels"), strict=True))
    by_peel |= {peel: {"error": error} for peel, error in errors.items()}
    fitted = [by_peel[peel] for peel in sorted(by_peel)]

    notes = list(full.notes_on_cutting())
    if full.layout.added:
        notes.append("The data of your extension are not cut, so every peel has them whole.")
    if mix[WEIGHT].sum() < population.releases[WEIGHT].sum():
        notes.append("Groups that were first tagged within the peeled years get no rates here.")
    record = {
        "seed": shared["seed"],
        "simulated": full.simulated,
        "last_year": full.data.last_year,
        "quantities": {x: [full.quantities[x].label, full.quantities[x].unit] for x in years.of},
        "mixed": population.choose().mixed,
        "notes": notes,
        "peels": [{"job": result.get("key"), "error": result.get("error")} for result in fitted],
    }
    done = _assemble(record, fitted)
    if out is not None:
        results.write_study(out, _NAME, done, record, {"rho": done.patterns})
    if not done.converged:
        which = ", ".join(map(str, done.table["peel"][~done.table["converged"]].unique()))
        message = f"These peels failed or did not converge, so are not results: {which}."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return done


def read_retrospective(out: PathLike) -> Retrospective:
    """Read back the last retrospective that finished in the folder `out`.

    Parameters
    ----------
    out : path
        The folder that was given to `retrospective`.

    Returns
    -------
    Retrospective

    Examples
    --------
    After `fishmort example cjs`:

    >>> past = fm.retrospective(fm.read_model("cjs/model.toml"), peels=2, seed=1, out="past")
    >>> fm.studies.read_retrospective("past").seed
    1
    """
    missing = f"{out}: no finished retrospective is there, or it is damaged. Run it again."
    record, store = results.read_record(Path(out) / f"{_NAME}.json"), Store(out)
    if record is None:
        raise InputError(missing)
    try:
        fitted = [
            {"error": entry["error"]} if entry["error"] else store.get(entry["job"]) or {}
            for entry in record["peels"]
        ]
        return _assemble(record, fitted)
    except (KeyError, TypeError) as error:
        raise InputError(missing) from error


def described(past: Retrospective) -> tuple[Mapping[str, list[str]], list[str]]:
    """Each rate's label and unit, and how the fish are mixed."""
    return past._quantities, past._mixed


def _peel(full: Kind, peels: int) -> tuple[dict[int, Kind], dict[int, str]]:
    """By peel, the models that can be made, and why the others cannot."""
    first, last = full.data.first_year, full.data.last_year
    if peels > (most := last - first + 1 - _FEWEST_YEARS):
        remedy = f"Give {most} or fewer." if most > 0 else "It is too short for a retrospective."
        raise InputError(
            f"peels = {peels}: the study runs from {first} to {last}, and a peel must keep two "
            f"years. {remedy}"
        )
    full.require_function()
    models, errors = {0: full}, {}
    for peel in range(1, peels + 1):
        try:
            models[peel] = peeled(full, last - peel)
        except InputError as error:
            errors[peel] = str(error)
    if len(errors) == peels:
        raise InputError(f"This model cannot be fitted to the data up to {last - 1}: {errors[1]}")
    return models, errors


def _assemble(record: Mapping[str, Any], fitted: list[Result]) -> Retrospective:
    problems = [fit.get("error") or fit["faults"] for fit in fitted]
    sound = {peel: fit for peel, fit in enumerate(fitted) if not problems[peel]}
    caveat = Provenance.of(record["simulated"], not any(problems), several=True).caveat

    labels = [fit.get("labels", [{}]) for fit in fitted]  # a peel that failed has one row
    peel = np.repeat(np.arange(len(fitted)), [len(rows) for rows in labels])
    numbers = np.vstack([fit.get("summary", np.full(len(NUMBERS), np.nan)) for fit in fitted])
    parts = [
        pd.DataFrame({"peel": peel, "last_year": record["last_year"] - peel}),
        label_table([{"parameter": None, **row} for rows in labels for row in rows]),
        pd.DataFrame(numbers, columns=NUMBERS),
    ]
    table = pd.concat(parts, axis=1).assign(
        converged=np.isin(peel, list(sound)), error=np.array(problems)[peel], caveat=caveat
    )

    lines = [
        f"Peel {k}, to {record['last_year'] - k}, "
        f"{'could not be fitted' if 'error' in fitted[k] else 'did not converge'}, so it is not a "
        f"result and is left out of rho. {problem}"
        for k, problem in enumerate(problems)
        if problem
    ]
    if 0 not in sound:
        found = mohn.patterns({0: fitted[0]} if "labels" in fitted[0] else {})
        lines = [f"NOT A RESULT: the fit to all the data failed, so there is no rho. {problems[0]}"]
    else:
        found = mohn.patterns(sound)
        first, *rest = mohn.in_words(found, list(record["quantities"]))
        lines = [first, *lines, *rest, *record["notes"]]
    return Retrospective(
        table,
        "\n".join(lines),
        caveat,
        found.assign(caveat=caveat),
        record["seed"],
        record["quantities"],
        record["mixed"],
    )
