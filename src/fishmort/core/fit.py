"""The fit that users hold: a thin facade over a posterior."""

from __future__ import annotations

from functools import cached_property
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from fishmort._files import PathLike
from fishmort._kinds import is_registered
from fishmort.core import storage
from fishmort.engine.nuts import Settings
from fishmort.errors import InputError
from fishmort.posterior import Checks, Posterior, Provenance
from fishmort.posterior.provenance import warn_unconverged

if TYPE_CHECKING:
    from fishmort.core.model import Model  # keep


class Fit:
    """The posterior of a model. Get one from `Model.fit` or `load`.

    `model` is what was fitted, data included, and `versions` the software that fitted it.
    """

    def __init__(
        self,
        model: Model,
        idata: xr.DataTree,
        settings: Settings,
        versions: dict[str, str] | None = None,
    ) -> None:
        self.model, self.versions = model, versions or storage.installed_versions()
        self._posterior = Posterior(model._definition, idata, settings)

    @property
    def idata(self) -> xr.DataTree:
        """For ArviZ: the posterior, prior, sampler statistics, data and log-likelihood."""
        return self._posterior.idata

    @idata.setter
    def idata(self, idata: xr.DataTree) -> None:
        self._posterior = Posterior(self._posterior.definition, idata, self.settings)
        self.__dict__.pop("_checks", None)

    @property
    def settings(self) -> Settings:
        """The sampler's seed, draws, tune, chains and target_accept."""
        return self._posterior.settings

    def check(self) -> Checks:
        """What passed, what failed, and the remedy. Read this before the summary."""
        return self._checks

    @property
    def converged(self) -> bool:
        """Whether R-hat, effective sample sizes and divergences all pass."""
        return self._posterior.converged

    @property
    def caveat(self) -> str:
        """What must be said wherever these results are shown, or an empty string."""
        return self._posterior.caveat

    def summary(self) -> pd.DataFrame:
        """A tidy, unrounded table of the estimates, with equal-tailed 95% intervals.

        Gives a `ConvergenceWarning` if the fit did not converge.
        """
        if not self.converged:
            warn_unconverged("This fit did not converge, so these are not results.")
        return self._posterior.summary.copy()

    def fitted(self) -> pd.DataFrame:
        """Each cell of the data: observed, expected, its 95% predictive interval and residual."""
        return self._posterior.predictive_test().cells.copy()

    def posterior_predictive(self, *, seed: int | None = None) -> xr.Dataset:
        """New data for every draw. Assign it to `fit.idata["posterior_predictive"]` for ArviZ."""
        rng = np.random.default_rng(self.settings.seed if seed is None else seed)
        chains = self._posterior.draws.sizes["chain"]
        return self._posterior.definition.evaluator.predictive(self._posterior.points, rng, chains)

    def save(self, path: PathLike) -> None:
        """Write one self-contained netCDF file, which `load` reads."""
        if not is_registered(type(self.model)):
            raise InputError(
                f"{path}: {type(self.model).__name__} is not the class registered for the kind "
                f"{self.model.kind!r}, so the file would open as another model. Fit with the "
                "registered class, or give this one a kind of its own and register that."
            )
        spec, priors = self.model._definition.spec(), self.model.priors
        storage.write(path, storage.Saved(spec, self.idata, self.settings, self.versions), priors)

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
            lines += [f"  {line}" for line in self.model._definition.findings(self._posterior)]
        for status, word in (("fail", "Failed"), ("warn", "Warnings")):
            if names := [check.name for check in self.check() if check.status == status]:
                lines.append(f"  {word}: {', '.join(names)}. See check().")
        return lines

    @cached_property
    def _checks(self) -> Checks:
        return self.model._definition.all_checks(self._posterior)


def fit_of(model: Model, posterior: Posterior) -> Fit:
    """A fit that keeps what the posterior has already worked out."""
    fit = Fit(model, posterior.idata, posterior.settings)
    fit._posterior = posterior
    return fit


def posterior_of(fit: object, needed_by: str = "This") -> Posterior:
    """What lies behind a user's fit. `needed_by` is for the message if it is not one."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"{needed_by} needs a fit, not a {type(fit).__name__}. Give the result of model.fit() "
            "or load()."
        )
    return fit._posterior


def provenance_of(fit: Fit) -> Provenance:
    return Provenance.of_checks(fit.model.simulated, fit.check())
