"""Running a model's equations on a longer design, with the parameters that a fit already has."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from fishmort.engine.ops import Array, Operand, Tensor
from fishmort.engine.tape import Traced
from fishmort.errors import InputError
from fishmort.modelling.hints import Hint
from fishmort.modelling.layout import Layout, Variable
from fishmort.modelling.tape_builder import TapeBuilder
from fishmort.priors.sets import PriorSet


class FromPrior(NamedTuple):
    variable: Variable
    at: int
    column: int  # of the points


class Continuation(TapeBuilder):
    """An element that the fit has keeps its draws, and a new one is drawn as the model says.

    Elements are matched by their variable's name and their labels.
    """

    def __init__(
        self, priors: PriorSet, fitted: Layout, draws: xr.Dataset, rng: np.random.Generator
    ) -> None:
        super().__init__(priors, lambda _variable, _layout: Hint(), tuned_to_data=False)
        self._fitted, self._draws, self._rng = fitted, draws, rng
        self._count = draws.sizes["chain"] * draws.sizes["draw"]
        self._slots: list[int] = []
        self._columns: list[Array] = []
        self.from_priors: list[FromPrior] = []

    @property
    def points(self) -> Array:
        return np.column_stack(self._columns)

    def program(self, value: Tensor) -> Callable[[Array], Array]:
        """From rows of `points` to the flattened value."""
        outputs = self.tape.lift(value).slots.ravel()
        return self.tape.program(np.array(self._slots), outputs)  # type: ignore[no-any-return]

    def given(self, columns: Array) -> Traced:
        """A vector whose values by draw are the rows of `columns`."""
        inputs = self.tape.inputs(columns.shape[1])
        self._slots += inputs.slots.tolist()
        self._columns += list(columns.T)
        return inputs

    def random_walk(self, name: str, y: Tensor, times: Any, **_parts: Tensor) -> None:
        pass  # the fit's draws already follow it

    def _parameter(self, variable: Variable, start: Array, hint: Hint) -> Tensor:
        values, is_new = self._matched(variable)
        old = self._fitted.variables.get(variable.name)
        if is_new.any() and old and np.any(old.replaced):
            raise InputError(
                f"{variable.quantity} has a prior of your own, which does not reach the new years."
            )
        for at in np.flatnonzero(is_new).tolist():
            values[:, at] = variable.priors[at].quantile(self._rng.random(self._count))
        drawn = np.flatnonzero(is_new & variable.free).tolist()
        self.from_priors += [FromPrior(variable, at, len(self._slots) + at) for at in drawn]
        return self.given(values).reshape(variable.shape)

    def _deviations(self, variable: Variable, sd: Tensor, hint: Hint) -> Tensor:
        values, is_new = self._matched(variable)
        values[:, is_new] = ndtri(self._rng.random((self._count, int(is_new.sum()))))
        new = is_new.reshape(variable.shape).astype(float)
        return self.given(values).reshape(variable.shape) * (sd * new + (1 - new))

    def _bounded(self, variable: Variable, centre: Any, limit: Operand, above: bool) -> Tensor:
        return self._known(variable)

    def _latent(
        self, variable: Variable, guess: Any, sd: Any, variance: Tensor, hint: Hint
    ) -> Tensor:
        return self._known(variable)

    def _known(self, variable: Variable) -> Tensor:
        values, is_new = self._matched(variable)
        if is_new.any():
            raise InputError(f"The fit has no draws of {variable.name} for the new years.")
        return self.given(values).reshape(variable.shape)

    def _matched(self, variable: Variable) -> tuple[Array, Array]:
        """The fit's draws of each element, and which elements it lacks."""
        values = np.zeros((self._count, variable.free.size))
        if variable.name not in self._fitted.variables:
            return values, np.ones(variable.free.size, dtype=bool)
        found = positions(variable.labels, self._fitted.variables[variable.name].labels)
        draws = self._draws[variable.name].values.reshape(self._count, -1)
        values[:, found >= 0] = draws[:, found[found >= 0]]
        return values, found < 0


def positions(wanted: list[dict[str, Any]], among: list[dict[str, Any]]) -> Array:
    """Where each set of labels lies `among` the others, or -1."""
    index = {frozenset(labels.items()): at for at, labels in enumerate(among)}
    return np.array([index.get(frozenset(labels.items()), -1) for labels in wanted], dtype=np.intp)
