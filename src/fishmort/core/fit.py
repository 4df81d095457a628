"""The fit that users hold: a thin facade over a posterior."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fishmort._files import PathLike, atomic, never_lost
from fishmort._kinds import is_registered
from fishmort.core import storage
from fishmort.core.added_checks import added_checks
from fishmort.core.derived import with_arrays, with_derived
from fishmort.core.edits import edited_posterior, fingerprint
from fishmort.core.forecast import Forecast
from fishmort.core.kind import Kind
from fishmort.core.limits import refuse_large_prediction
from fishmort.core.methods import methods_text
from fishmort.core.pointwise import pointwise_tree
from fishmort.core.prior_checks import doubtful_prior_checks, unused_prior_checks
from fishmort.core.rates import Rates, rates_for
from fishmort.core.results import draws_table, one_row, places_of, summary_rows
from fishmort.core.yearly import yearly
from fishmort.engine.nuts import Settings
from fishmort.errors import InputError
from fishmort.modelling import Definition
from fishmort.modelling.simulation import some_seed
from fishmort.posterior import Checks, Posterior, Provenance
from fishmort.posterior.provenance import warn_unconverged

if TYPE_CHECKING:
    from fishmort.core.model import Model  # keep


class Fit:
    """The posterior of a model. Get one from `Model.fit` or `load`.

    Attributes
    ----------
    versions : dict
        The versions of the software that fitted it. The first two releases of fishmort are
        "0.1.0+format1" and "0.1.0+format2".

    Examples
    --------
    >>> fit = model.fit(seed=1)
    >>> fit.converged
    True
    """

    # None while the user has no hold of the draws, and so cannot have edited them.
    _fingerprint: dict[str, int] | None = None

    def __init__(
        self,
        model: Model,
        idata: xr.DataTree,
        settings: Settings,
        versions: dict[str, str] | None = None,
    ) -> None:
        self._begin(model, idata, settings, versions)
        self._fingerprint = fingerprint(idata)

    def _begin(
        self, model: Model, idata: xr.DataTree, settings: Settings, versions: dict[str, str] | None
    ) -> None:
        self.versions, self._idata = versions or storage.installed_versions(), idata
        self._take(model, idata, settings)
        self._checks: Checks | None = None

    @property
    def model(self) -> Model:
        """What was fitted, data included."""
        return self._model

    @model.setter
    def model(self, model: Model) -> None:
        own = self._latest.definition
        new = getattr(model, "_definition", None)
        if new is None or _substance(new) != _substance(own):
            raise InputError("fit.model: these draws are of another model. Fit the new one.")
        self._checks = None
        self._take(model, self._latest.idata, self._latest.settings)

    def _take(self, model: Model, idata: xr.DataTree, settings: Settings) -> None:
        definition = with_derived(model._definition, idata)
        self._model, self._latest = model, Posterior(definition, idata, settings)
        if definition is not model._definition:
            self._model = model._holding(definition)

    @property
    def idata(self) -> xr.DataTree:
        """For ArviZ: the posterior, prior, sampler statistics, data and log-likelihood.

        Add groups to it freely. If you cut its chains or draws, the summary and the checks are
        worked out again from those that are left.
        """
        if self._fingerprint is None:
            self._fingerprint = fingerprint(self._idata)
        return self._idata

    @idata.setter
    def idata(self, idata: xr.DataTree) -> None:
        before = self._fingerprint or fingerprint(self._idata)
        edited = edited_posterior(self._latest, idata, before)
        self._take(self._model, edited.idata, edited.settings)
        self._idata, self._fingerprint, self._checks = idata, fingerprint(idata), None

    @property
    def _posterior(self) -> Posterior:
        """The posterior of the draws as they are, whatever has been done to them in place."""
        idata = self._idata
        if self._fingerprint is not None and self._fingerprint != fingerprint(idata):
            self.idata = idata
        return self._latest

    @property
    def settings(self) -> Settings:
        """The sampler's seed, draws, tune, chains and target_accept."""
        return self._posterior.settings

    def check(self) -> Checks:
        """What passed, what failed, and the remedy. Read this before the summary.

        Returns
        -------
        Checks

        Examples
        --------
        >>> fit.check().passed
        True
        """
        posterior = self._posterior
        if self._checks is None:
            self._checks = checks_of(self.model._definition, posterior)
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

        Returns
        -------
        pandas.DataFrame
            A row for each estimate: its `parameter` and labels such as `fleet` and `year`, its
            `mean`, `sd`, `lower`, `median` and `upper`, and the diagnostics `r_hat`, `ess_bulk` and
            `ess_tail`.

        Warns
        -----
        ConvergenceWarning
            If the fit did not converge.

        Examples
        --------
        >>> total_F = fit.summary().query("parameter == 'F_total'")[["year", "median"]]
        """
        if not self.converged:
            warn_unconverged("This fit did not converge, so these are not results.")
        return self._posterior.summary.copy()

    def rates(
        self, *, by: str | Sequence[str] | None = None, at: Mapping[str, Any] | None = None
    ) -> Rates:
        """The rates of each group of fish, of a fish of your choosing, or of a stated mix.

        Whatever `by` and `at` leave open is mixed as the releases were, and the verdict says so.

        Parameters
        ----------
        by : str or sequence of str, optional
            Release groups, such as "lake". Each combination that was released gets its own rows.
            It may also name "area" or "liberty", where the rates go by those.
        at : mapping, optional
            The fish, by any release group, "age", "length", "area", "liberty" or covariate. Give
            each one value; a list, for rows at each value; or a mapping from values to their shares
            of a mix. "year" picks the rows of some years.

        Returns
        -------
        Rates
            With a `table`, a `verdict`, and `draws(name)` for one row. A tag-return fit gives `M`,
            each fleet's `F`, `F_total`, `Z`, `survival`, `harvest_rate` and `exploitation`, and
            with `tag_left_on` the `recycling_rate`. A CJS or Brownie fit gives `survival`, `Z`, and
            `capture` or `recovery`. A rate that changes has a row for each year.

        Examples
        --------
        After `fishmort example lakes`:

        >>> fit = fm.read_model("lakes/model.toml").fit(seed=1)
        >>> table = fit.rates(by="lake").table
        >>> draws = fit.rates(at={"lake": {"Ash": 0.7, "Elk": 0.3}}).draws("exploitation")
        """
        return rates_for(self._posterior, by, at)

    def by_year(
        self, *, by: str | Sequence[str] | None = None, at: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """The rates of each year with their 95% intervals, rounded to what the draws can tell.

        Parameters
        ----------
        by, at
            The fish, as for `rates`. By default there are rows for each group of `results_by`, or
            else for each class of age and at the reference length, and for each area. Give `by=[]`
            for all the fish together.

        Returns
        -------
        pandas.DataFrame
            A row for each `year` and group. A tag-return fit has the medians of each fleet's F (as
            in `F_net`), `F_total`, `M`, `Z` and `exploitation`, each followed by its interval (as
            in `M_lower` and `M_upper`). A CJS or Brownie fit has `survival`, `Z`, and `capture` or
            `recovery`. A rate that the tags do not inform is empty. `effort_imputed` and `no_tags`
            mark years, and `note` says the same in words. `about` says which fish the rates are
            for, and `caveat` whether the data are simulated or the fit did not converge.

        Warns
        -----
        ConvergenceWarning
            If the fit did not converge.

        Examples
        --------
        >>> fit.by_year()[["year", "F_total", "F_total_lower", "F_total_upper", "note"]].shape
        (16, 5)
        """
        rates = yearly(self._posterior, by, at)
        for text in rates.warnings:
            warnings.warn(text, stacklevel=2)
        if not self.converged:
            warn_unconverged("This fit did not converge, so these rates are not results.")
        return rates.table()

    @overload
    def draws(self, name: None = None) -> pd.DataFrame: ...
    @overload
    def draws(self, name: str) -> NDArray[np.float64]: ...
    def draws(self, name: str | None = None) -> pd.DataFrame | NDArray[np.float64]:
        """The draws behind the summary, as plain numbers.

        Parameters
        ----------
        name : str, optional
            One row of the summary, such as "M" or "F_total[2012]".

        Returns
        -------
        pandas.DataFrame or numpy.ndarray
            The columns `chain` and `draw`, and one for each row of the summary, with any caveat in
            `attrs["caveat"]`. With a name, only that row's values, with the chains end to end.

        Warns
        -----
        ConvergenceWarning
            If the fit did not converge.

        Examples
        --------
        >>> above = (fit.draws("F_total[2012]") > fit.draws("M")).mean()
        >>> fit.draws().columns[:3].tolist()
        ['chain', 'draw', 'M']
        """
        posterior = self._posterior
        if not self.converged:
            warn_unconverged("This fit did not converge, so these draws are not results.")
        rows = summary_rows(posterior)
        if name is not None:
            return one_row(rows, name)
        return draws_table(rows, places_of(posterior), self.caveat)

    def methods(self) -> str:
        """A paragraph on this fit's data, model, priors and sampler, followed by its references.

        It says which priors were given and which are defaults. Add the sources of those you gave.

        Returns
        -------
        str
            It opens by saying so if the fit did not converge, or if the data are simulated.

        Examples
        --------
        >>> paragraph, references = fit.methods().split("\\n\\n")
        """
        return methods_text(self.model._definition, self._posterior, self.check(), self.versions)

    def fitted(self) -> pd.DataFrame:
        """Each cell of the data: observed, expected, its 95% predictive interval and residual.

        Returns
        -------
        pandas.DataFrame
            A row for each cell, with its labels.

        Examples
        --------
        >>> worst = fit.fitted().nlargest(5, "residual")
        """
        return self._posterior.predictive_test().cells.copy()

    def posterior_predictive(self, *, seed: int | None = None) -> xr.Dataset:
        """New data for every draw. It is laid out as the data are; for ArviZ, see `to_arviz`.

        Parameters
        ----------
        seed : int, optional
            By default it is the fit's own.

        Returns
        -------
        xarray.Dataset
            Each observation by chain, draw and its own dimensions.

        Examples
        --------
        >>> fit.posterior_predictive()["returns"].dims[:2]
        ('chain', 'draw')
        """
        posterior = self._posterior
        rng = np.random.default_rng(some_seed(posterior.settings.seed if seed is None else seed))
        points, chains = posterior.points, posterior.draws.sizes["chain"]
        remedy = "Thin the draws first, as in fit.idata = fit.idata.isel(draw=slice(0, None, 10))."
        refuse_large_prediction(posterior.definition, len(points), remedy)
        _warn_of_missing_predictions(posterior)
        return posterior.definition.evaluator.predictive(points, rng, chains)

    def to_arviz(self, *, seed: int | None = None) -> xr.DataTree:
        """The groups of `idata` with predictions, and with the data as a flat list of points.

        Parameters
        ----------
        seed
            For the predictions. By default it is the fit's own.

        Returns
        -------
        xarray.DataTree
            Its `observed_data`, `log_likelihood` and `posterior_predictive` share one dimension,
            over the cells that can occur and were observed, as ArviZ's rootograms and LOO-PIT
            need. Each count is predicted given the earlier counts of its cohort.

        Examples
        --------
        >>> "posterior_predictive" in fit.to_arviz().children
        True
        """
        posterior = self._posterior
        _warn_of_missing_predictions(posterior)
        seed = some_seed(posterior.settings.seed if seed is None else seed)
        return pointwise_tree(posterior, np.random.default_rng(seed))

    def derive(self, **arrays: Any) -> Fit:
        """A copy with quantities of your own, for its summary, figures, file and exports.

        Parameters
        ----------
        **arrays
            For each name, an array by chain and draw, and by any other dimensions.

        Returns
        -------
        Fit

        Examples
        --------
        >>> draws = fit.idata["posterior"]
        >>> fit = fit.derive(F_over_M=draws["F_total"] / draws["M"])
        """
        posterior = self._posterior
        return Fit(self.model, with_arrays(posterior, arrays), posterior.settings, self.versions)

    def forecast(
        self,
        *,
        releases: Any = None,
        effort: Any = None,
        F: Any = None,
        last_year: int | None = None,
        seed: int | None = None,
    ) -> Forecast:
        """Predict the returns and the harvest rates of the years after a tag-return study.

        Parameters
        ----------
        releases
            Planned releases, with the columns of the study's: `year, released`, and any `period`
            and groups. Tags that are still at large come back as well.
        effort
            `year, fleet, effort` (and `period`, if the study's has it), for fleets with effort.
        F
            `year, fleet, F`, for any fleet. Where neither is given, F goes on as the model says.
        last_year
            The last year to predict. By default it is the last of the plan.
        seed
            By default it is the fit's own.

        Returns
        -------
        Forecast
            With a `table`, its `draws` and a `verdict`.

        Examples
        --------
        >>> F = {"year": [2013] * 3, "fleet": ["professional", "net", "line"], "F": [0.3, 0.2, 0.1]}
        >>> table = fit.forecast(releases={"year": [2013], "released": [500]}, F=F).table
        """
        posterior = self._posterior
        seed = some_seed(posterior.settings.seed if seed is None else seed)
        plan = {"releases": releases, "effort": effort, "F": F, "last_year": last_year}
        result = self.model._definition.forecast(posterior, seed, **plan)
        if not self.converged:
            warn_unconverged("This fit did not converge, so its forecast is no result.")
        return result

    def save(self, path: PathLike) -> None:
        """Write one self-contained netCDF file, which `load` reads.

        Parameters
        ----------
        path : path
            The file, which is replaced if it is there. If it cannot be written, the fit is kept
            under another name, which the error gives.

        Examples
        --------
        >>> fit.save("fit.nc")
        """
        if not is_registered(type(self.model)):
            raise InputError(
                f"{path}: {type(self.model).__name__} is not the class registered for the kind "
                f"{self.model.kind!r}, so the file would open as another model. Fit with the "
                "registered class, or give this one a kind of its own and register that."
            )
        if self.model._has_edited_data():
            message = "model.data has been edited. The fit is saved with the data that it fitted."
            warnings.warn(message, stacklevel=2)
        with kept_on_failure(self, path), atomic(path) as temporary:
            self._write(temporary)

    def _write(self, path: Path) -> None:
        spec, settings = self.model._definition.spec(), self._posterior.settings
        saved = storage.Saved(spec, self._idata, settings, self.versions)
        storage.write(path, saved, self.model.priors)

    def __repr__(self) -> str:
        return "\n".join(self._overview())

    def _repr_html_(self) -> str:
        heading, *lines = self._overview()
        items = "".join(f"<li>{escape(line.strip())}</li>" for line in lines)
        return f"<p><b>{escape(heading)}</b></p><ul>{items}</ul>"

    def _overview(self) -> list[str]:
        run, version = self.settings, self.versions.get("fishmort", "of unknown version")
        heading = (
            f"{self.model.kind} fit by fishmort {version}: {run.chains} chains of {run.draws} "
            f"draws, seed {run.seed}"
        )
        lines = [heading + (f" ({self.caveat})" if self.caveat else "")]
        if self.converged:
            lines += [f"  {line}" for line in self.model._definition.findings(self._posterior)]
        for status, word in (("fail", "Failed"), ("warn", "Warnings")):
            if names := [check.name for check in self.check() if check.status == status]:
                lines.append(f"  {word}: {', '.join(names)}. See check().")
        return lines


def _warn_of_missing_predictions(posterior: Posterior) -> None:
    extension = posterior.definition.extension
    if extension and extension.refusal and (names := extension.record["observed"]):
        message = f"There are no predictions of {', '.join(names)}. {extension.refusal}"
        warnings.warn(message, stacklevel=3)


def _substance(definition: Definition) -> dict[str, object]:
    return {**definition.spec(), "title": ""}


def checks_of(definition: Kind, posterior: Posterior) -> Checks:
    """All that `Fit.check` gives."""
    found = (*definition.all_checks(posterior), *added_checks(posterior))
    return Checks((*found, *unused_prior_checks(definition), *doubtful_prior_checks(posterior)))


def fit_of(model: Model, posterior: Posterior, versions: dict[str, str] | None = None) -> Fit:
    """A fit that keeps what the posterior has already worked out."""
    fit = Fit.__new__(Fit)
    fit._begin(model, posterior.idata, posterior.settings, versions)
    if fit._latest.definition is posterior.definition:
        fit._latest = posterior
    return fit


def posterior_of(fit: object, needed_by: str = "This") -> Posterior:
    """What lies behind a user's fit. `needed_by` is for the message if it is not one."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"{needed_by} needs a fit, not a {type(fit).__name__}. Give the result of model.fit() "
            "or load()."
        )
    return fit._posterior


def kept_on_failure(fit: Fit, path: PathLike) -> AbstractContextManager[None]:
    """For a block that is to put `fit` at `path`. If it fails, the fit is saved elsewhere."""
    return never_lost(path, fit._write)


def provenance_of(fit: Fit) -> Provenance:
    return Provenance.of_checks(fit.model.simulated, fit.check())
