"""A model's extension: the user's functions, and a record of what they added.

The record is all that is saved. With it alone, a fit's draws can be read but not made.
"""

from __future__ import annotations

import base64
import math
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fishmort.errors import InputError, suggest
from fishmort.modelling.axes import Axis
from fishmort.modelling.builder import Builder, Replacement
from fishmort.modelling.extending.targets import Element, Targets
from fishmort.modelling.layout import Variable
from fishmort.modelling.tape_builder import TapeBuilder
from fishmort.priors.distributions import POSITIVE, PROBABILITY, REAL
from fishmort.priors.sets import Quantity

if TYPE_CHECKING:
    from fishmort.modelling.extending.recipe import Recipe

_SUPPORTS = {"real": REAL, "positive": POSITIVE, "probability": PROBABILITY}


class Function:
    """The user's function as it was when given, whatever its globals come to hold later."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = getattr(function, "__name__", type(function).__name__)
        self._function, self._pickled = function, _by_value(function)

    def __call__(self, model: Any) -> Any:
        return (pickle.loads(self._pickled) if self._pickled else self._function)(model)

    def __getstate__(self) -> dict[str, Any]:
        """The copy by value serves, because pickle cannot name a lambda or a local function."""
        return {**vars(self), "_function": None} if self._pickled else vars(self)

    @property
    def parcel(self) -> str:
        """For a worker process. It is never written to a file."""
        if not self._pickled:
            raise InputError(
                f"The extension {self.name} cannot be sent to a worker, because it uses something "
                "that cloudpickle cannot copy. Let it use only plain values and tables."
            )
        return base64.b64encode(self._pickled).decode()

    @classmethod
    def of_parcel(cls, parcel: str) -> Function:
        return cls(pickle.loads(base64.b64decode(parcel)))


@dataclass(frozen=True)
class Extension:
    key: ClassVar[str] = "extension"

    functions: tuple[Function, ...] = ()
    record: dict[str, Any] = field(default_factory=dict)
    recipe: Recipe | None = None
    is_reopened: bool = False  # whether `record` came from a file, and awaits its functions

    @property
    def names(self) -> str:
        return " and ".join(self.record["functions"])

    @property
    def refusal(self) -> str:
        if not self.is_reopened:
            return ""
        calls = "".join(f".extend({name})" for name in self.record["functions"])
        return (
            f"This model was extended by {self.names}, and a saved fit holds no code. Pass the "
            f"function again, in Python: fit.model = fit.model{calls}."
        )

    @property
    def quantities(self) -> dict[str, Quantity]:
        return {
            name: Quantity(name, support=_SUPPORTS[entry["support"]], takes_prior=False)
            for name, entry in self.record["variables"].items()
        }

    def with_function(self, function: Callable[..., Any]) -> Extension:
        return replace(self, functions=(*self.functions, Function(function)))

    def fitted_to(self, targets: Targets) -> Extension:
        """For one model's variables, which the functions are run against if they are all here."""
        if self.is_reopened and len(self.functions) < len(self.record["functions"]):
            variables = targets.layout.variables
            for name, shape in self.record["shapes"].items():
                if name not in variables or list(variables[name].shape) != shape:
                    raise InputError(self.refusal)
            new = self
        else:
            from fishmort.modelling.extending.recipe import Recipe

            recipe = Recipe(self.functions, targets.layout)
            new = Extension(self.functions, _record(self.functions, recipe, targets), recipe)
            if self.is_reopened and not _same(new.record, self.record):
                raise InputError(
                    f"extend: this is not the function that the fit was made with ({self.names}), "
                    "or its numbers have changed. To try another, start from the model file."
                )
        for entry in new.record["replaced"]:
            targets.taken |= {Element(entry["variable"], at) for at in entry["positions"]}
        targets.read |= set(new.record["shapes"])
        return new if new is self or not self.is_reopened else replace(new, record=self.record)

    def begin(self, b: Builder, data: Mapping[str, Any]) -> Callable[[], None]:
        """Call this before the model's own equations, and its result after them."""
        run = None
        if self.recipe:
            from fishmort.modelling.extending.passes import pass_for

            run = pass_for(b, self.recipe)
        for entry in self.record["replaced"]:
            values = partial(run.prior, entry["key"], np.array(entry["picks"])) if run else None
            replacement = Replacement(np.array(entry["positions"]), values)
            b.replacements.setdefault(entry["variable"], []).append(replacement)
        return partial(run.finish, data) if run else partial(self._hold, b)

    def describe(self) -> list[str]:
        record, variables = self.record, self.record["variables"]
        parts = {
            "parameters": [name for name in variables if variables[name]["free"]],
            "derived": [name for name in variables if not variables[name]["free"]],
            "observed": record["observed"],
            "potentials, which multiply the priors": record["potentials"],
            "its own prior for": list(dict.fromkeys(e["key"] for e in record["replaced"])),
        }
        said = "; ".join(f"{what}: {', '.join(names)}" for what, names in parts.items() if names)
        return [f"extended by {self.names} ({said})"]

    def _hold(self, b: Builder) -> None:
        if isinstance(b, TapeBuilder):
            b.refusal = self.refusal
        for name, entry in self.record["variables"].items():
            axes = tuple(Axis(axis, **columns) for axis, columns in entry["axes"])
            shape = tuple(map(len, axes))
            every = np.ones(math.prod(shape), dtype=bool)
            value = b.stand_ins(every.size).reshape(shape)
            free = every & entry["free"]
            b.layout.variables[name] = Variable(name, name, axes, value, every, free, held=~free)


def _record(functions: Sequence[Function], recipe: Recipe, targets: Targets) -> dict[str, Any]:
    def entry(axes: Sequence[Axis], free: bool, support: Any) -> dict[str, Any]:
        word = next(word for word, ends in _SUPPORTS.items() if ends == support)
        return {"axes": [[a.name, a.columns] for a in axes], "free": free, "support": word}

    variables = {name: entry(x.axes, True, x.support) for name, x in recipe.unknowns.items()}
    variables |= {name: entry(axes, False, REAL) for name, (axes, _) in recipe.derived.items()}
    layout = targets.layout
    for name in (*variables, *recipe.observed, *recipe.potentials):
        if layout.reserves(name, targets.quantities) or name in layout.observations:
            raise InputError(f"extend: {name} has a meaning in this kind of model. Rename yours.")
    replaced = _replaced(recipe, targets)
    used = {name for graph in recipe.graphs for name in recipe.reads(graph)}
    used |= {entry["variable"] for entry in replaced}
    return {
        "functions": [function.name for function in functions],
        "variables": variables,
        "observed": list(recipe.observed),
        "potentials": list(recipe.potentials),
        "replaced": replaced,
        "shapes": {name: list(v.shape) for name, v in layout.variables.items() if name in used},
        "probe": recipe.probe(),
    }


def _replaced(recipe: Recipe, targets: Targets) -> list[dict[str, Any]]:
    """For each returned prior and variable, which of its values go to which positions."""
    given: dict[Element, tuple[str, int]] = {}
    for key, graph in recipe.priors.items():
        if not (elements := targets.named(key)):
            known = suggest(key, targets.layout.variables)
            raise InputError(f"extend: the function returns a prior for {key!r}. {known}")
        variable, start = targets.layout.variables[elements[0].variable], recipe.at_start(graph)
        shape = variable.shape if key == variable.name else ()
        if start.shape != shape and not start.size == len(elements) == 1:
            dims = tuple(axis.name for axis in variable.axes) if shape else ()
            raise InputError(
                f"extend: the prior returned for {key} has shape {start.shape}, but {key} has "
                f"shape {shape}. Give it dims={dims}."
            )
        for pick, source in enumerate(targets.sources(elements)):
            name = targets.name_of(elements[pick])
            if source is None:
                raise InputError(
                    f"extend: {name} follows from other parameters, so it cannot take a prior. "
                    "Return priors for those, or add what you know of it as an observed variable."
                )
            if given.setdefault(source, (key, pick)) != (key, pick):
                raise InputError(
                    f"extend: {name} is one parameter with another that was given a prior. Return "
                    f"one prior, for {source.variable}."
                )
    entries: dict[tuple[str, str], dict[str, Any]] = {}
    for (name, at), (key, pick) in given.items():
        blank = {"key": key, "variable": name, "positions": [], "picks": []}
        entries.setdefault((key, name), blank)["positions"].append(at)
        entries[key, name]["picks"].append(pick)
    return list(entries.values())


def _same(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    if any(one[key] != other[key] for key in one.keys() - {"functions", "probe"}):
        return False
    first, second = (np.array(record["probe"], dtype=float) for record in (one, other))
    return bool(np.allclose(first, second, rtol=1e-7, atol=1e-9, equal_nan=True))


def _by_value(function: Callable[..., Any]) -> bytes:
    """Empty if it cannot be pickled. A worker need not be able to import the user's module."""
    import cloudpickle

    module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
    if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
        cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):  # any object may fail to pickle, in its own way
                return bytes(cloudpickle.dumps(function))
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    with suppress(Exception):
        return bytes(cloudpickle.dumps(function))
    return b""
