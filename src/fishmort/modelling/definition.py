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
from pydantic.fields import FieldInfo

from fishmort._schema import PlainSpec, Schema, Spec, as_declared, read_toml
from fishmort._uncompiled import in_double_precision
from fishmort.engine.ops import Array
from fishmort.errors import InputError, suggest
from fishmort.modelling.builder import Builder
from fishmort.modelling.evaluator import Evaluator
from fishmort.modelling.extending.extension import Extension
from fishmort.modelling.extending.joint import JointPrior, read_joint_prior
from fishmort.modelling.extending.targets import Targets, retire_priors
from fishmort.modelling.hints import Hint
from fishmort.modelling.layout import Layout, Variable
from fishmort.modelling.tape_builder import TapeBuilder
from fishmort.priors.sets import PriorSet, Quantity, layered_priors

if TYPE_CHECKING:
    import pymc as pm

DataT = TypeVar("DataT")
StructureT = TypeVar("StructureT", bound=Schema)

_COMMON_KEYS = ("kind", "title", "data", "priors")
_ADDED_DATA = "extension_observed"  # in [data]: simulated values of an extension's own data


class Definition(ABC, Generic[DataT, StructureT]):
    """A *spec* is a model file's content, or part of it. `changed` makes one from a spec."""

    kind: ClassVar[str]
    quantities: ClassVar[Mapping[str, Quantity]]  # in the order of the summary
    schema: type[StructureT]  # of the keys that not every kind has
    data_keys: ClassVar[Mapping[str, FieldInfo]] = {}  # of [data], for the class's docstring

    data: DataT
    structure: StructureT
    layout: Layout
    extension: Extension | None = None
    joint_prior: JointPrior | None = None
    added_data: Mapping[str, Any] = {}

    def __init__(self) -> None:
        self.title, self.simulated = "", False
        self.structure_spec: dict[str, Any] = {}
        self.priors = PriorSet({}, self.quantities)

    @abstractmethod
    def read_data(self, section: Spec, base: Path, inspect: bool) -> DataT:
        """The checked [data] table. With `inspect`, list impossible records and do not stop."""

    @abstractmethod
    def data_spec(self) -> PlainSpec:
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

    def layer_priors(self, old: Spec, new: Spec) -> dict[str, Any]:
        return layered_priors(old, new)

    def changed(self, spec: Spec, base: Path = Path()) -> Self:
        """A copy with `spec` laid over it. Paths are relative to `base`."""
        spec, extension, joint = self._without_records(spec)
        known = [*_COMMON_KEYS, *self.schema.model_fields]
        if unknown := [key for key in spec if key not in known]:
            raise InputError(f"unknown key {unknown[0]!r}. {suggest(unknown[0], known)}")
        if spec.get("kind", self.kind) != self.kind:
            raise InputError(f"kind = {spec['kind']!r}, but this is a {self.kind} model.")
        new = copy.copy(self)
        new.extension = extension
        new.title = str(spec.get("title", self.title))

        structure = {key: value for key, value in spec.items() if key not in _COMMON_KEYS}
        new.structure_spec = _layered(self.structure_spec, as_declared(structure, self.schema))
        new.structure = self.schema.parse(new.structure_spec)

        priors = self.priors.spec
        for layer in self.prior_layers(spec.get("priors"), base):
            if isinstance(layer, JointPrior):
                new.joint_prior = layer.after(new.joint_prior)
                priors = self.layer_priors(priors, layer.marginals(self.quantities))
            else:
                priors = self.layer_priors(priors, layer)
                new.joint_prior = new.joint_prior and new.joint_prior.without(layer)
        new.priors = PriorSet(priors, self.quantities)

        new.joint_prior = joint or new.joint_prior

        if "data" in spec:
            new.take_data(spec["data"], base)
        new._lay_out()
        return new

    def with_simulated(self, data: DataT, added: Mapping[str, Any] | None = None) -> Self:
        new = copy.copy(self)
        new.data, new.simulated, new.added_data = data, True, added or {}
        new._lay_out()
        return new

    def with_additions(self, extension: Extension | None, joint_prior: JointPrior | None) -> Self:
        new = copy.copy(self)
        new.extension, new.joint_prior = extension, joint_prior
        new._lay_out()
        return new

    @property
    def additions(self) -> list[Extension | JointPrior]:
        return [addition for addition in (self.joint_prior, self.extension) if addition]

    def describe_additions(self) -> list[str]:
        return [line for addition in self.additions for line in addition.describe()]

    def know(self, quantities: Mapping[str, Quantity]) -> None:
        """Give this one model other quantities than its kind's, to hold what the user added."""
        vars(self)["quantities"] = quantities

    def require_function(self) -> None:
        """Stop if this is an extended model that was opened from a file."""
        if self.extension and self.extension.refusal:
            raise InputError(self.extension.refusal)

    def take_data(self, data: object, base: Path, inspect: bool = False) -> None:
        if not isinstance(data, Mapping):
            raise InputError("data: give a table, such as the [data] section of a model file.")
        section = dict(data)
        self.simulated = section.pop("simulated", False)
        if not isinstance(self.simulated, bool):
            raise InputError("data.simulated: give true or false.")
        self.added_data = section.pop(_ADDED_DATA, {})
        self.data = self.read_data(section, base, inspect)

    def spec(self) -> PlainSpec:
        """A model file's content with the tables written in, ready for JSON."""
        added = {_ADDED_DATA: dict(self.added_data)} if self.added_data else {}
        return {
            "kind": self.kind,
            "title": self.title,
            **self.structure.model_dump(mode="json", exclude_none=True),
            "data": {**self.data_spec(), "simulated": self.simulated, **added},
            "priors": self.priors.spec,
            **{addition.key: addition.record for addition in self.additions},
        }

    def trace(self, tuned_to_data: bool = True) -> TapeBuilder:
        builder = TapeBuilder(self._priors_to_run(), self.hint, tuned_to_data)
        self.run(builder)
        return builder

    def run(self, b: Builder) -> None:
        """`define`, with whatever the user has added to the model."""
        endings = [addition.begin(b, self.added_data) for addition in self.additions]
        self.define(b)
        for end in endings:
            end()

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.trace())

    def build(self, kernel: bool = True) -> pm.Model:
        import pymc as pm

        from fishmort.modelling.pymc_builder import PyMCBuilder

        self.require_function()
        with in_double_precision(), pm.Model() as model:
            self.run(PyMCBuilder(self._priors_to_run(), self.hint, kernel))
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Copies and pickles leave the tape behind."""
        return {key: value for key, value in self.__dict__.items() if key != "evaluator"}

    def _without_records(
        self, spec: Spec
    ) -> tuple[Mapping[str, Any], Extension | None, JointPrior | None]:
        """The spec's other keys, and the additions that `spec()` wrote into it."""
        keys, extension, joint = dict(spec), self.extension, None
        if isinstance(record := keys.get(Extension.key), dict) and "probe" in record:
            functions = extension.functions if extension else ()
            extension = Extension(functions, keys.pop(Extension.key), is_reopened=not functions)
        if isinstance(record := keys.get(JointPrior.key), dict) and "covariance" in record:
            joint = JointPrior(keys.pop(JointPrior.key))
        return keys, extension, joint

    def _priors_to_run(self) -> PriorSet:
        """Looking a prior up lists it as used, which one that has been replaced is not."""
        return PriorSet(self.priors.spec, self.quantities) if self.additions else self.priors

    def _lay_out(self) -> None:
        """Run the equations once in NumPy, so that faults show before anything is compiled."""
        self.know(type(self).quantities)
        self.prepare()
        self.priors = PriorSet(self.priors.spec, self.quantities)
        builder = Builder(self.priors, self.hint)
        with np.errstate(all="ignore"):
            self.define(builder)
        self.priors.refuse_misspellings()
        self.layout = builder.layout
        if self.additions:
            self._lay_out_additions()

    def _lay_out_additions(self) -> None:
        targets = Targets(self.layout, self.priors, self.hint, self.define)
        self.extension = self.extension and self.extension.fitted_to(targets)
        self.joint_prior = self.joint_prior and self.joint_prior.fitted_to(targets)
        for addition in self.additions:
            self.know({**self.quantities, **addition.quantities})
        self.priors = PriorSet(self.priors.spec, self.quantities)
        builder = Builder(self.priors, self.hint)
        with np.errstate(all="ignore"):
            self.run(builder)
        self.layout = builder.layout
        retire_priors(self.layout, self.priors, targets.idle())

    def prior_layers(self, priors: Any, base: Path) -> Iterable[Mapping[str, Any] | JointPrior]:
        for layer in priors if isinstance(priors, list | tuple) else [priors]:
            if isinstance(layer, Mapping):
                yield PriorSet(layer, self.quantities).spec
            elif isinstance(layer, str | os.PathLike) and Path(layer).suffix.lower() == ".json":
                yield read_joint_prior(base / layer)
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


def _layered(old: Spec, new: Spec) -> dict[str, Any]:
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
