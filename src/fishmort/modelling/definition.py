"""A model's structure, data and priors, and its equations, apart from any sampler."""

from __future__ import annotations

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from fishmort._schema import Schema, read_toml
from fishmort.engine.ops import Array
from fishmort.errors import InputError, suggest
from fishmort.modelling.builder import Builder
from fishmort.modelling.evaluator import Evaluator
from fishmort.modelling.hints import Hint
from fishmort.modelling.layout import Layout, Variable
from fishmort.modelling.tape_builder import TapeBuilder
from fishmort.priors.sets import PriorSet, Quantity, layered_priors

if TYPE_CHECKING:
    import pymc as pm

DataT = TypeVar("DataT")
StructureT = TypeVar("StructureT", bound=Schema)

_COMMON_KEYS = ("kind", "title", "data", "priors")


class Definition(ABC, Generic[DataT, StructureT]):
    """A *spec* is a model file's content, or part of it. `changed` makes one from a spec."""

    kind: ClassVar[str]
    quantities: ClassVar[Mapping[str, Quantity]]  # in the order of the summary
    schema: type[StructureT]  # of the keys that not every kind has

    data: DataT
    structure: StructureT
    layout: Layout

    def __init__(self) -> None:
        self.title, self.simulated = "", False
        self.structure_spec: dict[str, Any] = {}
        self.priors = PriorSet({}, self.quantities)

    @abstractmethod
    def read_data(self, section: Mapping[str, Any], base: Path, inspect: bool) -> DataT:
        """The checked [data] table. With `inspect`, list impossible records and do not stop."""

    @abstractmethod
    def data_spec(self) -> dict[str, Any]:
        """The data as JSON, from which `read_data` gives the same data again."""

    @abstractmethod
    def data_with(self, observed: Mapping[str, Array]) -> DataT:
        """The data with other values for each observation: over its axes, NaN where unused."""

    @abstractmethod
    def define(self, b: Builder) -> None:
        """Declare the parameters, the derived quantities and the likelihood."""

    def prepare(self) -> None:
        """Work out, from the data and structure, whatever `define` needs each time it runs."""

    def hint(self, variable: Variable, layout: Layout) -> Hint:
        """How the sampler should move a variable, given those that `layout` holds so far."""
        return Hint()

    def layer_priors(self, old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
        return layered_priors(old, new)

    def changed(self, spec: Mapping[str, Any], base: Path = Path()) -> Self:
        """A copy with `spec` laid over it. Paths are relative to `base`."""
        known = [*_COMMON_KEYS, *self.schema.model_fields]
        if unknown := [key for key in spec if key not in known]:
            raise InputError(f"unknown key {unknown[0]!r}. {suggest(unknown[0], known)}")
        if spec.get("kind", self.kind) != self.kind:
            raise InputError(f"kind = {spec['kind']!r}, but this is a {self.kind} model.")
        new = copy.copy(self)
        new.title = str(spec.get("title", self.title))

        structure = {key: value for key, value in spec.items() if key not in _COMMON_KEYS}
        new.structure_spec = _layered(self.structure_spec, structure)
        new.structure = self.schema.parse(new.structure_spec)

        priors = self.priors.spec
        for layer in self._prior_layers(spec.get("priors"), base):
            priors = self.layer_priors(priors, layer)
        new.priors = PriorSet(priors, self.quantities)

        if "data" in spec:
            new.take_data(spec["data"], base)
        new._lay_out()
        return new

    def with_simulated(self, data: DataT) -> Self:
        new = copy.copy(self)
        new.data, new.simulated = data, True
        new._lay_out()
        return new

    def take_data(self, data: object, base: Path, inspect: bool = False) -> None:
        if not isinstance(data, Mapping):
            raise InputError("data: give a table, such as the [data] section of a model file.")
        section = dict(data)
        self.simulated = section.pop("simulated", False)
        if not isinstance(self.simulated, bool):
            raise InputError("data.simulated: give true or false.")
        self.data = self.read_data(section, base, inspect)

    def spec(self) -> dict[str, Any]:
        """A model file's content with the tables written in, ready for JSON."""
        return {
            "kind": self.kind,
            "title": self.title,
            **self.structure.model_dump(mode="json", exclude_none=True),
            "data": {**self.data_spec(), "simulated": self.simulated},
            "priors": self.priors.spec,
        }

    def trace(self, tuned_to_data: bool = True) -> TapeBuilder:
        builder = TapeBuilder(self.priors, self.hint, tuned_to_data)
        self.define(builder)
        return builder

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.trace())

    def build(self) -> pm.Model:
        import pymc as pm

        from fishmort.modelling.pymc_builder import PyMCBuilder

        with pm.Model() as model:
            self.define(PyMCBuilder(self.priors, self.hint))
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Copies and pickles leave the tape behind."""
        return {key: value for key, value in self.__dict__.items() if key != "evaluator"}

    def _lay_out(self) -> None:
        """Run the equations once in NumPy, so that faults show before anything is compiled."""
        self.prepare()
        self.priors = PriorSet(self.priors.spec, self.quantities)
        builder = Builder(self.priors, self.hint)
        with np.errstate(all="ignore"):
            self.define(builder)
        self.priors.refuse_misspellings()
        self.layout = builder.layout

    def _prior_layers(self, priors: Any, base: Path) -> Iterable[Mapping[str, Any]]:
        for layer in priors if isinstance(priors, list | tuple) else [priors]:
            if isinstance(layer, Mapping):
                yield PriorSet(layer, self.quantities).spec
            elif isinstance(layer, str | os.PathLike):
                table = read_toml(base / layer)
                try:
                    yield PriorSet(table, self.quantities).spec
                except InputError as error:
                    raise InputError(f"{layer}: {str(error).removeprefix('priors: ')}") from None
            elif layer is not None:
                raise InputError(
                    "priors: give a table, the path of a priors file, or a list of those."
                )


def _layered(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """`new` laid over `old`, table by table. None takes a key away."""
    merged = dict(old)
    for key, entry in new.items():
        if isinstance(entry, Mapping):
            below = merged.get(str(key))
            entry = _layered(below if isinstance(below, Mapping) else {}, entry)
        merged[str(key)] = _plain(entry)
    return {key: entry for key, entry in merged.items() if entry is not None}


def _plain(entry: Any) -> Any:
    """NumPy's and Python's sequences and numbers, as a model file would hold them."""
    if isinstance(entry, list | tuple | range):
        return [_plain(item) for item in entry]
    return entry.tolist() if hasattr(entry, "tolist") else entry
