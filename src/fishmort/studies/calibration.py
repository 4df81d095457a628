"""Simulation-based calibration (Talts et al. 2018): are the posteriors right on average?"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fishmort._files import PathLike
from fishmort.core import Model, definition_of
from fishmort.posterior import listed
from fishmort.posterior.sampling import sampler_choices
from fishmort.studies.replicates import Replicated, run_replicates, varies
from fishmort.studies.runner import Runner

_COLUMNS = ["coverage", "mean_rank", "p_uniform", "p_coverage", "replicates"]
_FALSE_ALARMS = 0.05  # at most, over all the tests together
_ENOUGH_REPLICATES = 100


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Replicated):
    """The result of `calibrate`.

    Attributes
    ----------
    table : pandas.DataFrame
        The summary's label columns, then the `coverage` of the 95% intervals, the truth's
        `mean_rank` (0.5 if all is well), the p-values of a Kolmogorov-Smirnov test of uniform ranks
        and of a binomial test of 95% coverage, and whether the row `passed`, allowing for their
        number.
    verdict, caveat, estimates, replicates, seed
        As for `Recovery`.

    Examples
    --------
    After `fishmort example taylor`:

    >>> model = fm.read_model("taylor/model.toml")
    >>> len(fm.studies.calibrate(model, replicates=20, seed=1).replicates)
    20
    """

    @property
    def passed(self) -> bool:
        """Whether there are results, and every row passed."""
        return bool(len(self.table) and self.table["passed"].all())

    def _overview(self) -> tuple[str, pd.DataFrame]:
        table = self.table.groupby("parameter", sort=False).agg(
            rows=("passed", "size"),
            coverage=("coverage", "mean"),
            mean_rank=("mean_rank", "mean"),
            least_p_uniform=("p_uniform", "min"),
            passed=("passed", "all"),
        )
        return f"calibration, seed {self.seed}", table.reset_index()


def calibrate(
    model: Model,
    *,
    fit_with: Model | None = None,
    replicates: int = 200,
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
) -> Calibration:
    """Draw truths from the model's priors, simulate, fit, and rank each truth in its posterior.

    If the model and the sampler are right, the ranks are uniform and 95% intervals cover 95%.

    Parameters
    ----------
    model : Model
        The model whose priors give the truths, and whose design the data follow.
    fit_with : Model, optional
        Another model to do the fitting, which shows what its assumptions cost.
    replicates : int
        The number of simulated studies.
    seed, out, draws, tune, chains, target_accept, cores, client, scheduler, progress
        As for `sweep`. With `out`, calibration.csv is written.

    Returns
    -------
    Calibration

    Examples
    --------
    After `fishmort example taylor`:

    >>> model = fm.read_model("taylor/model.toml")
    >>> calibration = fm.studies.calibrate(model, replicates=20, seed=1)
    """
    source = definition_of(model)
    runner = Runner(out, cores, client, scheduler, progress)
    chosen = sampler_choices(draws, tune, chains, target_accept)
    fitted = source if fit_with is None else definition_of(fit_with, "fit_with")
    run = run_replicates(source, fitted, replicates, seed, chosen, runner)
    labels, groups = run.by_row()
    table = pd.concat([labels, pd.DataFrame(map(_tests, groups), columns=_COLUMNS)], axis=1)
    table = table.loc[list(map(varies, groups))].reset_index(drop=True)
    least = table[["p_uniform", "p_coverage"]].min(axis=1)
    table["passed"] = least * 2 * len(table) > _FALSE_ALARMS
    calibration = Calibration(*run.parts(table, _verdict(table)))
    if out is not None:
        calibration.to_csv(Path(out) / "calibration.csv")
    return calibration


def _tests(rows: pd.DataFrame) -> list[float]:
    from scipy.stats import binomtest, kstest

    return [
        rows["covered"].mean(),
        rows["rank"].mean(),
        kstest(rows["rank"], "uniform").pvalue,
        binomtest(int(rows["covered"].sum()), len(rows), 0.95).pvalue,
        len(rows),
    ]


def _verdict(table: pd.DataFrame) -> list[str]:
    if table.empty:
        return ["No replicate gave a result."]
    if not table["passed"].all():
        failed = table[~table["passed"]].sort_values("p_uniform", kind="stable")
        texts = [
            f"{row.parameter} (mean rank {row.mean_rank:.2f}, coverage {row.coverage:.0%})"
            for row in failed.drop_duplicates("parameter").itertuples()
        ]
        return [
            f"NOT CALIBRATED: {listed(texts, most=8)}. A mean rank under 0.5 means that the "
            "estimates run too high."
        ]
    lines = [
        "No fault found: the ranks are consistent with uniform, and the 95% intervals cover the "
        f"truth in {table['coverage'].min():.1%} to {table['coverage'].max():.1%} of replicates."
    ]
    if (count := table["replicates"].max()) < _ENOUGH_REPLICATES:
        lines.append(f"With only {count} replicates, only a gross fault would show.")
    return lines
