"""The model that users hold: a thin facade over one kind's definition."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self

import numpy as np
import pandas as pd
import xarray as xr

from fishmort._schema import Spec, refuse_deep_nesting
from fishmort.core.added_checks import complete
from fishmort.core.derived import without_derived
from fishmort.core.edits import same_data
from fishmort.core.fit import Fit, fit_of
from fishmort.core.kind import Kind
from fishmort.core.limits import refuse_large_fit, refuse_large_prediction
from fishmort.core.model_help import show_keys
from fishmort.core.outside import posterior_from
from fishmort.core.prior_checks import warn_of_doubtful_priors, with_truth
from fishmort.errors import InputError
from fishmort.modelling import Counts
from fishmort.modelling.definition import DataT
from fishmort.modelling.extending.extension import Extension
from fishmort.modelling.simulation import (
    prior_points,
    require_priors_in_range,
    simulate_at,
    some_seed,
)
from fishmort.posterior import label_table
from fishmort.posterior.sampling import sample, sampler_choices
from fishmort.posterior.summary import summarised_draws

if TYPE_CHECKING:
    import pymc as pm

_USE_REPLACE = (
    "Make a new model with model.replace(data=...), from a [data] table or another model."
)
_EDITED = f"model.data has been edited in place, but a model never changes. {_USE_REPLACE}"


class Model(Generic[DataT]):
    """A model's structure, data and priors.

    Make one with `read_model`, or by calling a kind's class with the keys of its model file.
    Tables may then be DataFrames, and priors PreliZ distributions. A model never changes:
    `replace` gives a new one.

    Examples
    --------
    >>> overdispersed = model.replace(overdispersion=True)
    >>> overdispersed.kind
    'tag-return'
    """

    kind: ClassVar[str]
    _blank: ClassVar[Kind]  # the kind's definition, before any data or priors
    _definition: Kind[DataT, Any]
    _lent_data: DataT | None = None  # users get a copy, so that no edit reaches an earlier fit

    def __init_subclass__(cls, definition: type[Kind] | None = None) -> None:
        super().__init_subclass__()
        if definition:
            cls.kind, cls._blank = definition.kind, definition()
            show_keys(cls)

    def __init__(self, **words: Any) -> None:
        self._definition = changed(self._blank, {"data": {}, **words})

    @property
    def data(self) -> DataT:
        """The checked data, as the model sees them. To change them, use `replace(data=...)`."""
        if self._lent_data is None:
            self._lent_data = copy.deepcopy(self._definition.data)
        return self._lent_data

    @data.setter
    def data(self, data: DataT) -> None:
        if not same_data(data, self._definition.data):
            raise InputError(f"model.data cannot be given other values. {_USE_REPLACE}")
        self._lent_data = None

    @property
    def title(self) -> str:
        """The title that figures and the report carry."""
        return self._definition.title

    @title.setter
    def title(self, title: str) -> None:
        self._definition.title = title

    @property
    def simulated(self) -> bool:
        """Whether the data are simulated, which every result then says."""
        return self._definition.simulated

    @simulated.setter
    def simulated(self, simulated: bool) -> None:
        self._definition.simulated = simulated

    def fit(
        self,
        *,
        seed: int | None = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        target_accept: float | None = None,
        cores: int | None = None,
        progress: bool = True,
    ) -> Fit:
        """Sample the posterior with NUTS. The same seed gives the same draws, on any `cores`.

        By default four chains keep 1,000 draws each, and a run that fails to converge is repeated
        at greater length. Setting `draws`, `tune` or `target_accept` asks for exactly one run.

        Parameters
        ----------
        seed : int, optional
            By default one is drawn, and kept in the fit's `settings`.
        draws : int, optional
            The draws that each chain keeps.
        tune : int, optional
            The steps of each chain's warm-up. By default 400, or 150 for an easy posterior.
        chains : int, optional
            The number of chains.
        target_accept : float, optional
            Nearer to 1, the sampler takes smaller steps: it is slower, and diverges less.
        cores : int, optional
            How many chains run at once.
        progress : bool
            Whether to report on the sampling.

        Returns
        -------
        Fit
            Read its `check()` before its `summary()`.

        Examples
        --------
        >>> fit = model.fit(seed=1)
        >>> fit.settings.chains
        4
        """
        definition = without_derived(definition_of(self))
        definition.require_function()
        refuse_large_fit(definition, draws, tune, chains)
        seed, chosen = some_seed(seed), sampler_choices(draws, tune, chains, target_accept)
        warn_of_doubtful_priors([definition])
        posterior = sample(definition, seed, cores=cores, progress=progress, **chosen)
        complete(posterior)
        return fit_of(self, posterior)

    def extend(self, function: Callable[[pm.Model], Any]) -> Self:
        """A copy with likelihood terms, parameters, potentials or priors written in PyMC.

        Parameters
        ----------
        function
            Runs inside a PyMC model that has the named variables and dims of `build`, and takes
            that model. To give parameters priors of your own in place of the model's, return a
            dict from their names to PyMC variables. It is run again whenever the model changes.

        Returns
        -------
        Model
            A model like any other. A saved fit of it holds no code, so to refit one that you
            have loaded, extend its model with the same function.

        Examples
        --------
        >>> import pymc as pm
        >>> def catch_curve(pymc_model):
        ...     pm.Normal("catch_curve_Z", pymc_model["Z"].mean(), 0.1, observed=0.8)
        >>> fit = model.extend(catch_curve).fit(seed=1)
        """
        if not callable(function):
            raise InputError(
                "extend: give a function that takes the PyMC model, without calling it."
            )
        old = definition_of(self)
        extension = (old.extension or Extension()).with_function(function)
        new = old.with_additions(extension, old.joint_prior)
        if new.extension and new.extension.recipe:
            _ = new.evaluator  # tracing finds what the kernel cannot run
            if unsupported := new.extension.recipe.recorder.unsupported:
                warnings.warn(
                    f"fishmort's kernel cannot run {', '.join(unsupported)}, so PyMC compiles that "
                    "part of the extension. The fit is slower, and as accurate.",
                    RuntimeWarning,
                    stacklevel=2,
                )
            require_priors_in_range(new)
        return self._holding(new)

    def fit_from(self, idata: Any) -> Fit:
        """A fit made of another sampler's draws of `build()`.

        Parameters
        ----------
        idata
            An InferenceData or a DataTree, such as `pm.sample` returns. Draws of other data,
            priors or structure are refused.

        Returns
        -------
        Fit
            With the usual checks, figures, exports and report.

        Examples
        --------
        After `fishmort example taylor`:

        >>> model = fm.read_model("taylor/model.toml")
        >>> import pymc as pm
        >>> with model.build():
        ...     idata = pm.sample(random_seed=1, cores=1, progressbar=False)
        >>> fit = model.fit_from(idata)
        """
        posterior = posterior_from(without_derived(definition_of(self)), idata)
        complete(posterior)
        return fit_of(self, posterior)

    def build(self, *, kernel: bool = True) -> pm.Model:
        """The same model as an ordinary PyMC model with named dims, for PyMC's own tools.

        Parameters
        ----------
        kernel : bool
            Whether fishmort's kernel runs the density, which leaves PyMC little to compile. With
            False, PyMC compiles all of it: that is slower, and checks a fit in PyMC alone.

        Returns
        -------
        pymc.Model

        Examples
        --------
        >>> "M" in model.build().named_vars
        True
        """
        return definition_of(self).build(kernel)

    def replace(self, **words: Any) -> Self:
        """A copy with some keys of the model file changed.

        Parameters
        ----------
        **words
            Keys of the model file, as the kind's class takes them. `priors` and tables such as
            `fleets` are laid over the present ones, entry by entry, and None takes a key of the
            structure away. `data` is replaced whole, by a [data] table or by another model's data.

        Returns
        -------
        Model

        Examples
        --------
        >>> other = model.replace(priors={"M": 0.2}, fleets={"net": {"q_trend": True}})
        """
        definition = self._definition if "data" in words else definition_of(self)
        return self._holding(changed(definition, words))

    @property
    def priors(self) -> pd.DataFrame:
        """Every prior that the model uses: its key, its text, and whether it is a default."""
        uses = self._definition.priors.uses.values()
        rows = [(use.key, use.prior.text, use.is_default) for use in uses]
        return pd.DataFrame(rows, columns=["parameter", "prior", "default"])

    def prior_predictive(self, *, draws: int = 1000, seed: int | None = None) -> xr.DataTree:
        """Parameters and data drawn from the prior, beside the observed data, for ArviZ.

        Parameters
        ----------
        draws : int
            The number of draws.
        seed : int, optional
            The same seed gives the same draws.

        Returns
        -------
        xarray.DataTree
            With the groups `prior`, `prior_predictive` and `observed_data`.

        Examples
        --------
        >>> model.prior_predictive(draws=200, seed=1)["prior"]["M"].shape
        (1, 200)
        """
        refuse_large_prediction(definition_of(self), draws, "Ask for fewer.")
        seed, evaluator = some_seed(seed), self._definition.evaluator
        points = prior_points(self._definition, draws, seed)
        groups = {
            "prior": evaluator.dataset(points),
            "prior_predictive": evaluator.predictive(points, np.random.default_rng(seed)),
            "observed_data": evaluator.observed_data(),
        }
        return xr.DataTree.from_dict(groups)

    def simulate(self, truth: Any = None, *, seed: int | None = None) -> Simulation:
        """Simulate data on this study's design.

        Parameters
        ----------
        truth : mapping or path, optional
            Written like priors: numbers are the true values. Whatever it leaves open is drawn from
            its prior.
        seed : int, optional
            The same seed gives the same data.

        Returns
        -------
        Simulation

        Examples
        --------
        >>> simulation = model.simulate({"M": 0.3}, seed=1)
        >>> simulation.truth.query("parameter == 'M'")["value"].tolist()
        [0.3]
        """
        seed, (source, _) = some_seed(seed), with_truth(definition_of(self), truth)
        point = prior_points(source, 1, seed)
        model = self._holding(simulate_at(self._definition, source, point[0], seed))
        labels, values = summarised_draws(source, source.evaluator.dataset(point))
        return Simulation(model, label_table(labels).assign(value=values.ravel()))

    def log_likelihood(self, values: Any, *, coefficient: bool = True) -> float:
        """The log-likelihood at given values of every parameter.

        Parameters
        ----------
        values : mapping or path
            Written like priors, with a number for each.
        coefficient : bool
            Whether to include the multinomial coefficient, which fishmethods and MARK leave out.

        Returns
        -------
        float

        Examples
        --------
        After `fishmort example cjs`:

        >>> model = fm.read_model("cjs/model.toml")
        >>> values = {"survival": 0.6, "capture": 0.5}
        >>> deviance = -2 * model.log_likelihood(values, coefficient=False)
        """
        definition_of(self).require_function()
        layout = changed(definition_of(self), {"priors": values}).layout
        if layout.parameters:
            names = ", ".join(dict.fromkeys(variable.quantity for variable in layout.parameters))
            raise InputError(f"The values leave {names} open. Give a number for each.")
        total = sum(np.asarray(added.log_likelihood).sum() for added in layout.added.values())
        for observation in layout.observations.values():
            total += observation.log_likelihood(observation.at_start).sum()
            if isinstance(observation, Counts) and not coefficient:
                total -= observation.log_coefficient.sum()
        return float(total)

    def __repr__(self) -> str:
        priors = self._definition.priors
        heading = f"{self.kind} model" + (f": {self.title}" if self.title else "")
        lines = [heading + (" (simulated data)" if self.simulated else "")]
        lines += [f"  {line}" for line in self._definition.describe()]
        lines += [f"  {line}" for line in self._definition.describe_additions()]
        width = max((len(key) for key in priors.uses), default=0)
        lines.append("priors")
        for key, use in priors.uses.items():
            relation = "=" if use.prior.fixed else "~"
            mark = "  (default)" if use.is_default else ""
            lines.append(f"  {key:<{width}} {relation} {use.prior}{mark}")
        lines += [f"  {note}" for note in self._notes()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        heading, *lines = repr(self).split("\npriors\n")[0].splitlines()
        items = "".join(f"<li>{escape(line.strip())}</li>" for line in lines)
        priors = self.priors.assign(default=lambda table: np.where(table["default"], "default", ""))
        table = priors.rename(columns={"default": ""}).to_html(index=False, border=0)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._notes())
        return f"<p><b>{escape(heading)}</b></p><ul>{items}</ul>{table}{notes}"

    def _notes(self) -> list[str]:
        unused = self._definition.priors.unused()
        notes = [f"not used by this model: {', '.join(unused)}"] if unused else []
        return [*notes, _EDITED] if self._has_edited_data() else notes

    def _has_edited_data(self) -> bool:
        lent = self._lent_data
        return lent is not None and not same_data(lent, self._definition.data)

    def _holding(self, definition: Kind[DataT, Any]) -> Self:
        model = copy.copy(self)
        model._definition, model._lent_data = definition, None
        return model


@dataclass(frozen=True)
class Simulation:
    """A simulated study.

    Attributes
    ----------
    model : Model
        The original model, priors and all, with the simulated data. Fit it, or fit another with
        `other.replace(data=simulation.model)`.
    truth : pandas.DataFrame
        The summary's label columns, and each true `value`.

    Examples
    --------
    >>> model.simulate({"M": 0.3}, seed=1).model.simulated
    True
    """

    model: Model
    truth: pd.DataFrame


def definition_of(model: object, argument: str = "model") -> Kind:
    """What lies behind a user's model. `argument` is for the message if it is not one."""
    if not isinstance(model, Model):
        given = type(model).__name__
        raise InputError(
            f"{argument}: give a model, not a {given}. Use read_model(path) or fit.model."
        )
    if model._has_edited_data():
        raise InputError(_EDITED)
    return model._definition


def changed(definition: Kind, spec: Spec, base: Path = Path()) -> Kind:
    """As `definition.changed`, for a user's spec, whose `data` may be another model."""
    refuse_deep_nesting(spec, "the model")
    if isinstance(spec.get("data"), Model):
        spec = {**spec, "data": definition_of(spec["data"]).spec()["data"]}
    return definition.changed(spec, base)
