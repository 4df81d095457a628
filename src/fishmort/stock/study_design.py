"""How precisely a planned tag-return study would estimate M and F, for each of several designs."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort._files import PathLike, require_replaceable
from fishmort.core.results import Study
from fishmort.data.arguments import whole
from fishmort.errors import ConvergenceWarning, InputError, suggest
from fishmort.posterior.provenance import SIMULATED
from fishmort.posterior.sampling import sampler_choices
from fishmort.stock.planned_study import Plan, checked_truth, planned_models
from fishmort.studies.replicates import Replicates, gathered, replicate_jobs, require_replicable
from fishmort.studies.results import study_seed
from fishmort.studies.runner import Runner

Counts = int | Sequence[int]

_PARAMETERS = {"M": "M", "F": "F_total"}  # each with the summary's name for it
_F_BY = ("constant", "year")
_MOST_YEARS, _MOST_RELEASED, _MOST_FITS = 100, 10**7, 100_000
_NOTABLE_BIAS = 0.2


@dataclass(frozen=True, repr=False, eq=False)
class Precision(Study):
    """The result of `design`.

    Attributes
    ----------
    table : pandas.DataFrame
        Two rows for each design, for M and F. `cv` is the mean posterior sd over the true value,
        and `cv_se` its standard error. `relative_bias` and `relative_rmse` are those of the
        posterior median, and `coverage` is that of the 95% interval, over the `replicates` that
        converged.
    verdict : str
        The most and the least precise designs, and any cautions.
    seed : int
        The seed that repeats the study.

    Examples
    --------
    >>> truth = {"M": 0.2, "F": 0.3, "reporting": 0.5}
    >>> fm.stock.design(truth, years=4, tags=500, replicates=5)["parameter"].tolist()
    ['M', 'F']
    """

    seed: int

    def _overview(self) -> tuple[str, pd.DataFrame]:
        shown = [*Plan._fields, "parameter", "cv", "relative_bias", "coverage"]
        return f"expected precision, seed {self.seed}", self.table[shown]


def design(
    truth: Mapping[str, float],
    *,
    years: int,
    tags: Counts,
    reward_tags: Counts = 0,
    double_tags: Counts = 0,
    transmitters: Counts = 0,
    priors: Mapping[str, Any] | None = None,
    F_by: str = "constant",
    replicates: int = 20,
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
) -> Precision:
    """Simulate and fit a one-fleet study for every mix of tags, and give the precision of M and F.

    Parameters
    ----------
    truth : mapping
        Your best guesses of `M`, `F`, `reporting` and, if tags are shed, `shedding`.
    years : int
        The years of releases, which are also the years of returns.
    tags, reward_tags, double_tags : int or sequence of int
        The numbers of fish released each year with a standard tag, with a reward tag that is
        always reported, and with two standard tags. Every combination is tried.
    transmitters : int or sequence of int
        The fish with a transmitter at the start of each year, whose fates all become known.
    priors : mapping, optional
        Those that the analysis will use. By default they are the tag-return model's, and reporting
        is uniform.
    F_by : {"constant", "year"}
        Whether the analysis estimates one F, or one for each year. Then the years are averaged.
    replicates : int
        The studies simulated for each design.
    seed, out, draws, tune, chains, target_accept, cores, client, scheduler, progress
        As for `fishmort.sweep`. With `out`, design.csv is written.

    Returns
    -------
    Precision
        A table by design, and a verdict.

    Examples
    --------
    >>> truth = {"M": 0.2, "F": 0.3, "reporting": 0.5}
    >>> precision = fm.stock.design(truth, years=4, tags=500, reward_tags=[0, 100], replicates=5)
    """
    runner = Runner(out, cores, client, scheduler, progress)
    chosen = sampler_choices(draws, tune, chains, target_accept)
    true, years = checked_truth(truth), whole("years", years, 2, _MOST_YEARS)
    if F_by not in _F_BY:
        raise InputError(f"F_by = {F_by!r}. {suggest(F_by, _F_BY)}")
    if priors is not None and not isinstance(priors, Mapping):
        raise InputError('priors: give a mapping, such as {"reporting": "Beta(mean=0.5, sd=0.1)"}.')
    replicates = whole("replicates", replicates, least=2)
    plans = _plans((tags, reward_tags, double_tags, transmitters), replicates)
    models = [planned_models(plan, years, true, priors or {}, F_by) for plan in plans]
    for source, fitted in models:
        require_replicable(source, fitted, chosen)
    if out is not None:
        require_replaceable(Path(out) / "design.csv")

    seed = study_seed(seed, out)
    jobs = [replicate_jobs(source, fitted, replicates, seed, chosen) for source, fitted in models]
    done = iter(runner.run([job for own in jobs for job in own], "Fitting designs"))
    runs = [gathered(fitted, seed, [*itertools.islice(done, replicates)]) for _, fitted in models]
    table = pd.DataFrame(
        {**plan._asdict(), "parameter": name, "truth": true[name], **_precision(run, row)}
        for plan, run in zip(plans, runs, strict=True)
        for name, row in _PARAMETERS.items()
    )
    lines = _verdict(table)
    if lost := [problem for run in runs for problem in run.status["problem"] if problem]:
        lines.append(
            f"{len(lost)} of {len(plans) * replicates} fits failed or did not converge, and are "
            f"left out, which may flatter their designs. The first: {lost[0]}"
        )
        warnings.warn(lines[-1], ConvergenceWarning, stacklevel=2)
    result = Precision(table, "\n".join(lines), SIMULATED, seed)
    if out is not None:
        result.to_csv(Path(out) / "design.csv")
    return result


def _plans(counts: Sequence[Counts], replicates: int) -> list[Plan]:
    axes = []
    for name, given in zip(Plan._fields, counts, strict=True):
        least = 1 if name == "tags" else 0
        values = np.ravel(given).tolist() or [given]
        axes.append(sorted({whole(name, value, least, _MOST_RELEASED) for value in values}))
    fits = math.prod(map(len, axes)) * replicates
    if fits > _MOST_FITS:
        raise InputError(f"That is {fits:,} fits. Give fewer designs or replicates.")
    return [Plan(*values) for values in itertools.product(*axes)]


def _precision(run: Replicates, parameter: str) -> dict[str, float]:
    rows = run.estimates[run.estimates["converged"] & (run.estimates["parameter"] == parameter)]
    cv = (rows["sd"] / rows["truth"]).groupby(rows["replicate"]).mean()
    error = rows["median"] / rows["truth"] - 1
    return {
        "cv": cv.mean(),
        "cv_se": cv.sem(),
        "relative_bias": error.mean(),
        "relative_rmse": np.sqrt((error**2).mean()),
        "coverage": rows["covered"].mean(),
        "replicates": len(cv),
    }


def _verdict(table: pd.DataFrame) -> list[str]:
    lines = []
    for name, rows in table.dropna(subset="cv").groupby("parameter", sort=False):
        best, worst = rows.loc[rows["cv"].idxmin()], rows.loc[rows["cv"].idxmax()]
        line = f"The CV of {name} would be {best['cv']:.0%} with {_in_words(best)} a year"
        if len(rows) > 1:
            line += f", at best, and {worst['cv']:.0%} with {_in_words(worst)}, at worst"
        lines.append(f"{line}.")
    if (table[["reward_tags", "transmitters"]] == 0).all(axis=1).any():
        lines.append(
            "Without reward tags or transmitters, the split of Z into M and F leans on the priors, "
            "and so does its precision."
        )
    if biased := table["parameter"][table["relative_bias"].abs() > _NOTABLE_BIAS].tolist():
        lines.append(
            f"In some designs the estimates of {' and '.join(dict.fromkeys(biased))} are out by "
            f"over {_NOTABLE_BIAS:.0%} on average. Compare those by relative_rmse, not by cv."
        )
    lines.append("This supposes that the model is right, so a real study will do somewhat worse.")
    return lines


def _in_words(row: pd.Series) -> str:
    return ", ".join(
        f"{row[name]:,} {name.replace('_', ' ')}" for name in Plan._fields if row[name]
    )
