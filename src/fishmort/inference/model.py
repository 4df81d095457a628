"""The base of every kind of model: structure, data and priors, apart from any graph."""

from __future__ import annotations

import copy
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fishmort._schema import Schema, read_toml
from fishmort.errors import InputError, suggest
from fishmort.inference.builder import Builder
from fishmort.inference.checks import Check
from fishmort.inference.evaluator import Evaluator
from fishmort.inference.fit import Fit
from fishmort.inference.observations import Counts
from fishmort.inference.sampling import fit_model, prior_points, some_seed
from fishmort.inference.simulation import Simulation, simulate_at
from fishmort.inference.tape_builder import TapeBuilder
from fishmort.priors.sets import PriorSet, Quantity, layered_priors

if TYPE_CHECKING:
    import pymc as pm

_COMMON_KEYS = ("kind", "title", "data", "priors")


class Model(ABC):
    """A model's structure, data and priors.

    Make one with `read_model`, or by calling a kind's class with the keys of its model file.
    Tables may then be DataFrames, and priors PreliZ distributions. A model never changes:
    `replace` gives a new one.
    """

    kind: ClassVar[str]
    _Structure: ClassVar[type[Schema]]
    _quantities: ClassVar[Mapping[str, Quantity]]

    title: str
    simulated: bool
    data: Any
    _structure: Any

    def __init__(self, **words: Any) -> None:
        self._set_up(words, Path())

    # What each kind supplies. docs/architecture.md explains them.

    @abstractmethod
    def _read_data(self, section: Mapping[str, Any], base: Path) -> Any:
        """The checked [data] table, as an object whose `_to_words()` can be read again."""

    @abstractmethod
    def _define(self, b: Builder) -> None:
        """Declare the parameters, the derived quantities and the likelihood."""

    @abstractmethod
    def _data_with(self, observed: Mapping[str, NDArray[Any]]) -> Any:
        """The data with other values for each observation: over its axes, NaN where unused."""

    @abstractmethod
    def _describe(self) -> list[str]:
        """The data and structure in a few plain lines."""

    def _checks(self, fit: Fit) -> Iterable[Check]:
        """Warnings that only this kind knows to give."""
        return ()

    def _findings(self, fit: Fit) -> list[str]:
        """The main results as plain sentences."""
        return []

    def _layer_priors(self, old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
        return layered_priors(old, new)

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
        """
        chosen: dict[str, Any] = {
            "draws": draws,
            "tune": tune,
            "chains": chains,
            "target_accept": target_accept,
        }
        return fit_model(self, some_seed(seed), cores=cores, progress=progress, **chosen)

    def build(self) -> pm.Model:
        """The same model as an ordinary PyMC model with named dims, to inspect or extend."""
        import pymc as pm

        from fishmort.inference.pymc_builder import PyMCBuilder

        with pm.Model() as model:
            self._define(PyMCBuilder(self._priors))
        return model

    def replace(self, **words: Any) -> Self:
        """A copy with some keys of the model file changed.

        `priors` and tables such as `fleets` are laid over the present ones, entry by entry.
        `data` is replaced whole, by a [data] table or by another model's data.
        """
        model = copy.copy(self)
        model._apply(words, Path())
        return model

    @property
    def priors(self) -> pd.DataFrame:
        """Every prior that the model uses: its key, its text, and whether it is a default."""
        rows = [(use.key, use.prior.text, use.is_default) for use in self._priors.uses.values()]
        return pd.DataFrame(rows, columns=["parameter", "prior", "default"])

    def prior_predictive(self, *, draws: int = 1000, seed: int | None = None) -> xr.DataTree:
        """Parameters and data drawn from the prior, beside the observed data, for ArviZ."""
        seed, evaluator = some_seed(seed), self._evaluator
        points = prior_points(self, draws, seed)
        groups = {
            "prior": evaluator.dataset(points),
            "prior_predictive": evaluator.predictive(points, np.random.default_rng(seed)),
            "observed_data": evaluator.observed_data(),
        }
        return xr.DataTree.from_dict(groups)

    def simulate(self, truth: Any = None, *, seed: int | None = None) -> Simulation:
        """Simulate data on this study's design.

        `truth` is written like priors: numbers are the true values. Whatever it leaves open is
        drawn from its prior.
        """
        seed, source = some_seed(seed), self.replace(priors=truth)
        if ignored := sorted(set(source._priors.unused()) & _entries(truth, self._quantities)):
            message = f"This model has no {', '.join(ignored)}, so the simulation ignores that."
            warnings.warn(message, stacklevel=2)
        return simulate_at(self, source, prior_points(source, 1, seed)[0], seed)

    def log_likelihood(self, values: Any, *, coefficient: bool = True) -> float:
        """The log-likelihood at `values`, which are written like priors and fix every parameter.

        fishmethods and MARK leave out the multinomial `coefficient`.
        """
        layout = self.replace(priors=values)._layout
        if layout.parameters:
            names = ", ".join(dict.fromkeys(variable.quantity for variable in layout.parameters))
            raise InputError(f"The values leave {names} open. Give a number for each.")
        total = 0.0
        for observation in layout.observations.values():
            total += observation.log_likelihood(observation.prediction[None]).sum()
            if isinstance(observation, Counts) and not coefficient:
                total -= observation.log_coefficient.sum()
        return float(total)

    def __repr__(self) -> str:
        heading = f"{self.kind} model" + (f": {self.title}" if self.title else "")
        lines = [heading + (" (simulated data)" if self.simulated else "")]
        lines += [f"  {line}" for line in self._describe()]
        width = max((len(key) for key in self._priors.uses), default=0)
        lines.append("priors")
        for key, use in self._priors.uses.items():
            relation, mark = "=" if use.prior.fixed else "~", "  (default)" * use.is_default
            lines.append(f"  {key:<{width}} {relation} {use.prior}{mark}")
        if unused := self._priors.unused():
            lines.append(f"  not used by this model: {', '.join(unused)}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        heading, *lines = repr(self).split("\npriors\n")[0].splitlines()
        items = "".join(f"<li>{escape(line.strip())}</li>" for line in lines)
        priors = self.priors.assign(default=lambda table: np.where(table["default"], "default", ""))
        table = priors.rename(columns={"default": ""}).to_html(index=False, border=0)
        return f"<p><b>{escape(heading)}</b></p><ul>{items}</ul>{table}"

    def _to_words(self) -> dict[str, Any]:
        """A model file's content with the tables written in, ready for JSON."""
        return {
            "kind": self.kind,
            "title": self.title,
            **self._structure.model_dump(mode="json", exclude_none=True),
            "data": {**self.data._to_words(), "simulated": self.simulated},
            "priors": self._priors.words,
        }

    def _set_up(self, words: Mapping[str, Any], base: Path) -> None:
        self.title, self.simulated = "", False
        self._structure_words: dict[str, Any] = {}
        self._priors = PriorSet({}, self._quantities)
        self._apply({"data": {}, **words}, base)

    def _apply(self, words: Mapping[str, Any], base: Path) -> None:
        known = [*_COMMON_KEYS, *self._Structure.model_fields]
        for key in words.keys() - set(known):
            raise InputError(f"unknown key {key!r}. {suggest(key, known)}")
        if words.get("kind", self.kind) != self.kind:
            raise InputError(f"kind = {words['kind']!r}, but this is a {self.kind} model.")
        self.title = str(words.get("title", self.title))
        structure = {key: value for key, value in words.items() if key not in _COMMON_KEYS}
        self._structure_words = _layered(self._structure_words, structure)
        self._structure = self._Structure.parse(self._structure_words)
        priors = self._priors.words
        for layer in self._prior_layers(words.get("priors"), base):
            priors = self._layer_priors(priors, layer)
        self._priors = PriorSet(priors, self._quantities)
        if "data" in words:
            self._take_data(words["data"], base)
        self._survey()

    def _prior_layers(self, priors: Any, base: Path) -> Iterable[Mapping[str, Any]]:
        for layer in priors if isinstance(priors, list | tuple) else [priors]:
            if isinstance(layer, Mapping):
                yield PriorSet(layer, self._quantities).words
            elif isinstance(layer, str | os.PathLike):
                table = read_toml(base / layer)
                try:
                    yield PriorSet(table, self._quantities).words
                except InputError as error:
                    raise InputError(f"{layer}: {str(error).removeprefix('priors: ')}") from None
            elif layer is not None:
                raise InputError(
                    "priors: give a table, the path of a priors file, or a list of those."
                )

    def _take_data(self, data: Any, base: Path) -> None:
        if isinstance(data, Model):
            data = data._to_words()["data"]
        if not isinstance(data, Mapping):
            raise InputError("data: give a table, such as the [data] section of a model file.")
        section = dict(data)
        self.simulated = section.pop("simulated", False)
        if not isinstance(self.simulated, bool):
            raise InputError("data.simulated: give true or false.")
        self.data = self._read_data(section, base)

    def _survey(self) -> None:
        """Run the definition once in NumPy, so that faults show before anything is compiled."""
        self.__dict__.pop("_evaluator", None)
        self._priors = PriorSet(self._priors.words, self._quantities)
        builder = Builder(self._priors)
        with np.errstate(all="ignore"):
            self._define(builder)
        self._priors.refuse_misspellings()
        self._layout = builder.layout

    def _trace(self, tuned_to_data: bool = True) -> TapeBuilder:
        builder = TapeBuilder(self._priors, tuned_to_data)
        self._define(builder)
        return builder

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._trace())

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_evaluator"}


def _entries(priors: Any, quantities: Mapping[str, Quantity]) -> set[str]:
    return set(PriorSet(priors, quantities).unused()) if isinstance(priors, Mapping) else set()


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
