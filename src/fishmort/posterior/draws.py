"""A definition's draws, with all that follows from them alone."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fishmort.engine.nuts import Settings
from fishmort.modelling import Array, Definition, Labels
from fishmort.modelling.simulation import PRIOR_DRAWS, prior_points
from fishmort.posterior.checks import Check, Checks
from fishmort.posterior.convergence import convergence_checks, diagnosed
from fishmort.posterior.diagnostics import Diagnostics
from fishmort.posterior.predictive import PredictiveTest
from fishmort.posterior.provenance import Provenance
from fishmort.posterior.scores import Scored, scored_elements
from fishmort.posterior.summary import (
    DIAGNOSTICS,
    informed_rows,
    label_table,
    statistics,
    summarised_draws,
    with_least_whole,
)
from fishmort.posterior.tries import with_sampling_checks


class Posterior:
    """`posterior["M"]` is one variable, by chain and draw."""

    def __init__(self, definition: Definition, idata: xr.DataTree, settings: Settings) -> None:
        self.definition, self.idata, self.settings = definition, idata, settings
        self.layout, self.quantities = definition.layout, definition.quantities
        self.diagnostics = Diagnostics()
        self._predictive_tests: dict[str, PredictiveTest] = {}
        self.worked_out: dict[str, Any] = {}  # what the layers above keep, to work it out once

    def __getstate__(self) -> dict[str, Any]:
        """Pickles leave behind a copy of the draws, and the tests that hold the model's tape."""
        state = {**vars(self), "_predictive_tests": {}, "worked_out": {}}
        state.pop("points", None)
        return state

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.draws[name]

    def __contains__(self, name: str) -> bool:
        return name in self.draws

    @property
    def draws(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    @cached_property
    def points(self) -> Array:
        """The free parameters: a row for each draw, with the chains end to end."""
        points = self.definition.evaluator.points(self.draws)
        points.flags.writeable = False
        return points

    @property
    def has_prior_draws(self) -> bool:
        """A sweep's fit keeps none, and an extended one needs its function to make them."""
        extension = self.definition.extension
        return "prior" in self.idata.children or not (extension and extension.refusal)

    def prior_draws(self) -> xr.Dataset:
        """The draws from the prior that were kept, or else new ones."""
        if "prior" in self.idata.children:
            return self.idata["prior"].to_dataset()
        points = prior_points(self.definition, PRIOR_DRAWS, self.settings.seed)
        return self.definition.evaluator.dataset(points)

    def rows(self) -> tuple[list[Labels], Array]:
        """The labels of the summary's rows, and their draws by row, chain and draw."""
        return summarised_draws(self.definition, self.draws)

    @cached_property
    def summary(self) -> pd.DataFrame:
        labels, draws = self.rows()
        diagnostics = pd.DataFrame(self.diagnosed[1][: len(labels)], columns=list(DIAGNOSTICS))
        table = pd.concat([label_table(labels), statistics(draws), diagnostics], axis=1)
        whole = [name for name, quantity in self.quantities.items() if quantity.whole]
        if len(counts := np.flatnonzero(table["parameter"].isin(whole))):
            limits = statistics(np.array([with_least_whole(row) for row in draws[counts]]))
            for column in ("lower", "median", "upper"):
                table.loc[counts, column] = limits[column].to_numpy()
        informed = informed_rows(self.definition)
        return table if informed.all() else table.assign(informed=informed)

    @cached_property
    def scored(self) -> list[Scored]:
        needs_draws = self.definition.additions and self.has_prior_draws
        prior = self.prior_draws() if needs_draws else None
        return scored_elements(self.definition, self.draws, prior)

    def is_fixed(self, quantity: str) -> bool:
        """Whether nothing that is sampled, or given by an addition, varies for this quantity."""
        own = [v for v in self.layout.variables.values() if v.quantity == quantity]
        given = (self[v.name].values for v in own if np.any(v.replaced))
        return not (any(v.free.any() for v in own) or any(np.ptp(x, (0, 1)).any() for x in given))

    def estimated(self, quantity: str) -> list[Scored]:
        """The elements of a quantity that have priors, wherever those came from."""
        return [element for element in self.scored if element.variable.quantity == quantity]

    @cached_property
    def diagnosed(self) -> tuple[list[Labels], Array]:
        """Every row of the summary and every other free parameter, with its diagnostics."""
        return diagnosed(self.definition, self.draws, self.diagnostics)

    @cached_property
    def mixing(self) -> list[Check]:
        """What the draws alone say of convergence."""
        return convergence_checks(*self.diagnosed, self.idata)

    @property
    def convergence(self) -> Checks:
        return Checks(with_sampling_checks(self.mixing, self.idata))

    @property
    def converged(self) -> bool:
        return self.convergence.passed

    @property
    def caveat(self) -> str:
        return Provenance.of(self.definition.simulated, self.converged).caveat

    def predictive_test(self, name: str | None = None) -> PredictiveTest:
        """The posterior predictive test of one observation, by default the primary one."""
        name = name or self.layout.primary.name
        if name not in self._predictive_tests:
            evaluator, seed = self.definition.evaluator, self.settings.seed
            self._predictive_tests[name] = PredictiveTest(evaluator, name, self.points, seed)
        return self._predictive_tests[name]
