"""A fitted model, of any kind."""

from __future__ import annotations

import warnings
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from fishmort._files import PathLike
from fishmort.errors import ConvergenceWarning
from fishmort.inference import storage, summary
from fishmort.inference.checks import Check, Checks, all_checks, convergence_checks
from fishmort.inference.diagnostics import Diagnostics
from fishmort.inference.nuts import Settings
from fishmort.inference.predictive import PredictiveTest, predictive_test

if TYPE_CHECKING:
    from fishmort.inference.model import Model


class Fit:
    """The posterior of a model. Get one from `Model.fit` or `load`.

    `model` is what was fitted, data included. `idata` is an xarray DataTree for ArviZ, with the
    posterior, prior, sampler statistics, observed data and log-likelihood by cohort. `settings`
    holds the sampler's seed, draws, tune, chains and target_accept, and `versions` the software.
    """

    def __init__(
        self,
        model: Model,
        idata: xr.DataTree,
        settings: Settings,
        versions: dict[str, str] | None = None,
    ) -> None:
        self.model, self.idata, self.settings = model, idata, settings
        self.versions = versions or storage.installed_versions()
        self._diagnostics = Diagnostics()
        self._predictive_tests: dict[str, PredictiveTest] = {}

    def check(self) -> Checks:
        """What passed, what failed, and the remedy. Read this before the summary."""
        return self._checks

    @property
    def converged(self) -> bool:
        """Whether R-hat, effective sample sizes and divergences all pass."""
        return all(check.status != "fail" for check in self._convergence)

    @property
    def caveat(self) -> str:
        """What must be said wherever these results are shown, or an empty string."""
        caveats = {"simulated data": self.model.simulated, "NOT CONVERGED": not self.converged}
        return "; ".join(caveat for caveat, applies in caveats.items() if applies)

    def summary(self) -> pd.DataFrame:
        """A tidy, unrounded table of the estimates, with equal-tailed 95% intervals.

        Gives a `ConvergenceWarning` if the fit did not converge.
        """
        if not self.converged:
            message = "This fit did not converge, so these are not results. See fit.check()."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self._summary.copy()

    def fitted(self) -> pd.DataFrame:
        """Each cell of the data: observed, expected, its 95% predictive interval and residual."""
        return predictive_test(self).cells.copy()

    def posterior_predictive(self, *, seed: int | None = None) -> xr.Dataset:
        """New data for every draw. Assign it to `fit.idata["posterior_predictive"]` for ArviZ."""
        evaluator = self.model._evaluator
        rng = np.random.default_rng(self.settings.seed if seed is None else seed)
        chains = self._posterior.sizes["chain"]
        return evaluator.predictive(evaluator.points(self._posterior), rng, chains)

    def save(self, path: PathLike) -> None:
        """Write one self-contained netCDF file, which `load` reads."""
        storage.write(path, self.idata, self.model, self.settings, self.versions)

    def __repr__(self) -> str:
        return "\n".join(self._overview())

    def _repr_html_(self) -> str:
        heading, *lines = self._overview()
        items = "".join(f"<li>{escape(line.strip())}</li>" for line in lines)
        return f"<p><b>{escape(heading)}</b></p><ul>{items}</ul>"

    def _overview(self) -> list[str]:
        run = self.settings
        heading = (
            f"{self.model.kind} fit: {run.chains} chains of {run.draws} draws, seed {run.seed}"
        )
        lines = [heading + (f" ({self.caveat})" if self.caveat else "")]
        if self.converged:
            lines += [f"  {finding}" for finding in self.model._findings(self)]
        for status, word in (("fail", "Failed"), ("warn", "Warnings")):
            if names := [check.name for check in self.check() if check.status == status]:
                lines.append(f"  {word}: {', '.join(names)}. See check().")
        return lines

    @property
    def _posterior(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    @cached_property
    def _convergence(self) -> list[Check]:
        return convergence_checks(self)

    @cached_property
    def _checks(self) -> Checks:
        return all_checks(self)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        labels, draws = summary.summarised_draws(self.model, self._posterior)
        diagnostics = pd.DataFrame(self._diagnostics(draws), columns=list(summary.DIAGNOSTICS))
        parts = [summary.label_table(labels), summary.statistics(draws), diagnostics]
        return pd.concat(parts, axis=1)


def load(path: PathLike) -> Fit:
    """Read a fit written by `Fit.save`. It needs none of the original files."""
    return Fit(*storage.read(path))
