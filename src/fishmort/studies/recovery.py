"""How well a model recovers known values from simulated data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort._files import PathLike
from fishmort.core import Model, definition_of
from fishmort.core.prior_checks import with_truth
from fishmort.posterior import listed
from fishmort.posterior.sampling import sampler_choices
from fishmort.studies.replicates import LOG_LIKELIHOOD, Replicated, run_replicates
from fishmort.studies.runner import Runner

_COLUMNS = ["truth", "estimate", "bias", "bias_se", "relative_bias", "rmse", "sd", "coverage"]
_NOTABLE_BIAS, _STANDARD_ERRORS = 0.1, 3
_ALPHA = 0.01


@dataclass(frozen=True, repr=False, eq=False)
class Recovery(Replicated):
    """The result of `recover`.

    Attributes
    ----------
    table : pandas.DataFrame
        The summary's label columns, then, over the replicates that converged: the mean `truth`, the
        mean `estimate` (of posterior medians), its `bias` with a standard error, `relative_bias`,
        `rmse`, the mean posterior `sd`, and the `coverage` of the 95% intervals.
    verdict : str
        The answer in plain words.
    caveat : str
        What must be said wherever the results are shown.
    estimates : pandas.DataFrame
        A row for each replicate and quantity: the `truth`, the posterior's summary, and the truth's
        `rank` in the posterior, from 0 to 1.
    replicates : pandas.DataFrame
        Each one's `seed`, which `Model.simulate` and `Model.fit` take to repeat it, and what went
        wrong, if anything.
    seed : int
        The seed of the whole study.

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> recovery = fm.studies.recover(model, {"survival": 0.6, "capture": 0.5}, replicates=10)
    >>> table = recovery[["parameter", "truth", "bias", "coverage"]]
    """

    def _overview(self) -> tuple[str, pd.DataFrame]:
        shown = ["truth", "estimate", "relative_bias", "rmse", "coverage"]
        table = self.table.groupby("parameter", sort=False)[shown].mean().reset_index()
        return f"recovery study, seed {self.seed}, averaged over each parameter's rows", table


def recover(
    model: Model,
    truth: Any = None,
    *,
    fit_with: Model | None = None,
    replicates: int = 100,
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
) -> Recovery:
    """Simulate from `model` at `truth`, fit each data set, and report bias, RMSE and coverage.

    This is the simulation experiment of Kopra (2013), with replicates.

    Parameters
    ----------
    model : Model
        The design, structure and priors.
    truth : mapping or path, optional
        Written like priors, as for `Model.simulate`. Numbers are true values, and whatever is left
        open is drawn from its prior for each replicate.
    fit_with : Model, optional
        Another model to do the fitting. By default `model` does, with its own priors.
    replicates : int
        The number of simulated studies.
    seed, out, draws, tune, chains, target_accept, cores, client, scheduler, progress
        As for `sweep`. With `out`, recovery.csv is written.

    Returns
    -------
    Recovery

    Examples
    --------
    After `fishmort example cjs`:

    >>> model = fm.read_model("cjs/model.toml")
    >>> recovery = fm.studies.recover(model, {"survival": 0.6, "capture": 0.5}, replicates=10)
    """
    definition = definition_of(model)
    runner = Runner(out, cores, client, scheduler, progress)
    chosen = sampler_choices(draws, tune, chains, target_accept)
    fitted = definition if fit_with is None else definition_of(fit_with, "fit_with")
    source, ignored = with_truth(definition, truth)
    run = run_replicates(source, fitted, replicates, seed, chosen, runner)
    labels, groups = run.by_row()
    table = pd.concat([labels, pd.DataFrame(map(_errors, groups), columns=_COLUMNS)], axis=1)
    table["replicates"] = [len(rows) for rows in groups]
    table = table[table["parameter"] != LOG_LIKELIHOOD].reset_index(drop=True)
    lines = _verdict(table)
    if ignored:
        lines.insert(
            0,
            f"{ignored} What follows says nothing of the bias that it would cause. To see that, "
            "simulate from a model that has it, and give this one as fit_with.",
        )
    recovery = Recovery(*run.parts(table, lines))
    if out is not None:
        recovery.to_csv(Path(out) / "recovery.csv")
    return recovery


def _errors(rows: pd.DataFrame) -> list[float]:
    error, truth = rows["median"] - rows["truth"], rows["truth"].mean()
    signed = rows["truth"].min() < 0 < rows["truth"].max()  # then a ratio means nothing
    return [
        truth,
        rows["median"].mean(),
        error.mean(),
        error.sem(),
        np.nan if signed or not truth else error.mean() / abs(truth),
        np.sqrt((error**2).mean()),
        rows["sd"].mean(),
        rows["covered"].mean(),
    ]


def _verdict(table: pd.DataFrame) -> list[str]:
    from scipy.stats import binom

    if table.empty:
        return ["No replicate gave a result."]
    size = table["relative_bias"].fillna(table["bias"] / table["sd"])
    biased = (size.abs() > _NOTABLE_BIAS) & (
        table["bias"].abs() > _STANDARD_ERRORS * table["bias_se"]
    )
    covered = (table["coverage"] * table["replicates"]).round()
    narrow = binom.cdf(covered, table["replicates"], 0.95) < _ALPHA / len(table)
    lines = []
    if biased.any():
        worst = table.loc[size[biased].abs().groupby(table["parameter"], sort=False).idxmax()]
        texts = [
            f"{row.parameter} "
            + (
                f"({row.relative_bias:+.0%})"
                if pd.notna(row.relative_bias)
                else f"({row.bias:+.2g})"
            )
            for row in worst.itertuples()
        ]
        lines.append(f"Biased, at the worst row of each: {listed(texts, most=12)}.")
    else:
        lines.append(f"These replicates show no bias of over {_NOTABLE_BIAS:.0%}.")
    if narrow.any():
        lowest = table[narrow].groupby("parameter", sort=False)["coverage"].min()
        texts = [f"{name} (covered in {share:.0%})" for name, share in lowest.items()]
        lines.append(f"The 95% intervals miss the truth too often for {listed(texts, most=12)}.")
    else:
        lines.append("They show no 95% interval that misses the truth too often.")
    return lines
