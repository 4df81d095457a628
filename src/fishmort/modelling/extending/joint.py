"""The joint prior of a JSON export, as the prior of another model."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fishmort._files import note_input
from fishmort.engine import ops
from fishmort.engine.ops import Tensor
from fishmort.errors import InputError
from fishmort.modelling.axes import Axis
from fishmort.modelling.builder import Builder, Replacement
from fishmort.modelling.densities import constrain
from fishmort.modelling.extending.targets import Element, Targets
from fishmort.priors import parse_prior
from fishmort.priors.distributions import REAL
from fishmort.priors.sets import OTHERS, Quantity, layered_priors

JOINT_SCORE = "joint_prior_score"
_JOINT_KEYS = ("ids", "ranges", "mean", "covariance", "fixed", "derived")
_PARAMETER_KEYS = ("name", "id", "parameter", "labels", "prior")


@dataclass(frozen=True)
class JointPrior:
    """A normal on log and logit scales, with formulas for the estimates that follow from it."""

    key: ClassVar[str] = "joint_prior"
    quantities: ClassVar[Mapping[str, Quantity]] = {
        JOINT_SCORE: Quantity("a standard score in the joint prior", "", REAL)
    }

    record: dict[str, Any]
    placed: Mapping[Element, dict[str, Any]] = field(default_factory=dict)

    def after(self, earlier: JointPrior | None) -> JointPrior:
        """Itself, provided that it leaves nothing of an earlier joint prior to be lost."""
        names = {entry["name"] for entry in self.record["parameters"]}
        if earlier and (lost := {entry["name"] for entry in earlier.placed.values()} - names):
            raise InputError(
                f"priors: a model takes one joint prior, and {earlier.record['file']} gives "
                f"{min(lost)}. Export one of the two in the format priors."
            )
        return self

    def marginals(self, quantities: Mapping[str, Quantity]) -> dict[str, Any]:
        """Separate priors, for what has no default or may be divided further in the new model."""
        table: dict[str, Any] = {}
        for entry in self.record["parameters"]:
            quantity, labels = quantities.get(entry["parameter"]), entry["labels"]
            if quantity and quantity.takes_prior and (not labels or quantity.default is None):
                nested = entry["prior"]
                for key in reversed([*entry["parameter"].split("."), *map(str, labels.values())]):
                    nested = {key: nested}
                table = layered_priors(table, nested)
            if quantity and quantity.takes_prior and "centre" in entry and "centre" in quantities:
                table = layered_priors(table, {"centre": entry["centre"]})
        return table

    def without(self, later: Mapping[str, Any]) -> JointPrior | None:
        """Less the parameters to which a later layer of priors speaks."""
        kept = [
            entry
            for entry in self.record["parameters"]
            if not _speaks_to(later, [*entry["parameter"].split("."), *entry["labels"].values()])
        ]
        names = {entry["name"] for entry in kept}
        if self.placed and not any(entry["name"] in names for entry in self.placed.values()):
            return None
        return replace(self, record={**self.record, "parameters": kept})

    def fitted_to(self, targets: Targets) -> JointPrior:
        found = [(e, targets.element(e["name"])) for e in self.record["parameters"]]
        named = [(entry, element) for entry, element in found if element]
        placed: dict[Element, dict[str, Any]] = {}
        for (entry, _), source in zip(named, targets.sources(x for _, x in named), strict=True):
            if source and source not in targets.taken:
                placed.setdefault(source, entry)
        if not placed:
            raise InputError(
                f"priors: none of the estimates in {self.record['file']} is a parameter of this "
                "model. Export those that are, or give this model the same structure."
            )
        targets.taken |= set(placed)
        return JointPrior(self.record, placed)

    def begin(self, b: Builder, _data: Mapping[str, Any]) -> Callable[[], None]:
        values = cache(partial(self._values, b))

        def one(entry: Mapping[str, Any]) -> Tensor:
            return ops.stack([self._value(entry["id"], values())])

        for (name, at), entry in self.placed.items():
            replacement = Replacement(np.array([at]), partial(one, entry))
            b.replacements.setdefault(name, []).append(replacement)
        return lambda: None

    def describe(self) -> list[str]:
        used = [entry["name"] for entry in self.placed.values()]
        line = f"joint prior from {self.record['file']} for {', '.join(used)}"
        others = {entry["parameter"]: None for entry in self.record["parameters"]}
        rest = [
            name for name in others if all(name != e["parameter"] for e in self.placed.values())
        ]
        return [line + (f" (not for its {', '.join(rest)})" if rest else "")]

    def _values(self, b: Builder) -> dict[str, Any]:
        """The terms of the normal that are needed. The others are integrated out."""
        record = self.record
        wanted = {word for entry in self.placed.values() for word in self._terms(entry["id"])}
        kept = [at for at, word in enumerate(record["ids"]) if word in wanted]
        values, words = dict(record["fixed"]), [record["ids"][at] for at in kept]
        if kept:
            priors = [parse_prior("Normal(mu=0, sigma=1)")] * len(kept)
            scores = b.parameter(
                JOINT_SCORE, Axis("joint_term", term=words), priors=priors, summary=False
            )
            root = np.linalg.cholesky(np.array(record["covariance"])[np.ix_(kept, kept)])
            normal = np.array(record["mean"])[kept] + (scores * root).sum(1)
            for k, at in enumerate(kept):
                lower, upper = record["ranges"][at]
                ends = (-math.inf if lower is None else lower, math.inf if upper is None else upper)
                values[words[k]] = constrain(*ends, normal[k])[0]
        return values

    def _terms(self, word: str) -> set[str]:
        if word not in self.record["derived"]:
            return {word}
        products = _parsed(self.record["derived"][word])[1]
        return {term for _, words in products for inner in words for term in self._terms(inner)}

    def _value(self, word: str, values: Mapping[str, Any]) -> Any:
        if word not in self.record["derived"]:
            return values[word]
        outer, products = _parsed(self.record["derived"][word])
        terms = (
            weight * math.prod(self._value(x, values) for x in own) for weight, own in products
        )
        return outer(sum(terms))


def read_joint_prior(path: Path) -> JointPrior:
    note_input(path)
    try:
        content = json.loads(path.read_bytes())
        record = {key: content["joint"][key] for key in _JOINT_KEYS}
        record["parameters"] = [
            {key: entry[key] for key in (*_PARAMETER_KEYS, *entry.keys() & {"centre"})}
            for entry in content["parameters"]
        ]
        joint, size = JointPrior({"file": path.name, **record}), len(record["ids"])
        np.linalg.cholesky(np.reshape(record["covariance"], (size, size)))
        values = dict(zip(record["ids"], np.abs(record["mean"]) + 1, strict=True)) | record["fixed"]
        for entry in record["parameters"]:
            with np.errstate(all="ignore"):
                joint._value(entry["id"], values)
        failed = content["source"]["failed_checks"]
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path}: not a prior exported by fishmort, or damaged. Give the file that "
            "`fishmort export --format json` wrote."
        ) from None
    if failed:
        message = f"{path} comes from a fit that failed its checks: {', '.join(map(str, failed))}."
        warnings.warn(message, stacklevel=2)
    return joint


def _parsed(formula: str) -> tuple[Callable[[Any], Any], list[tuple[float, list[str]]]]:
    """A function of a sum of products, each a weight and some names. Nothing is run as code."""
    outer: Callable[[Any], Any] = lambda x: x  # noqa: E731
    if formula.startswith("exp(-("):
        outer, formula = lambda x: ops.exp(-x), formula[len("exp(-(") : -2]
    elif formula.startswith("-log("):
        outer, formula = lambda x: -ops.log(x), formula[len("-log(") : -1]
    products = []
    for term in formula.replace(" - ", " + - ").split(" + "):
        weight, words = -1.0 if term.startswith("- ") else 1.0, term.removeprefix("- ").split(" * ")
        if words[0][:1].isdigit():
            weight *= float(words.pop(0))
        products.append((weight, words))
    return outer, products


def _speaks_to(entry: Any, keys: list[Any], is_top: bool = True) -> bool:
    """Whether a table of priors has an entry for the element with these names and labels."""
    if not isinstance(entry, Mapping):
        return entry is not None
    own = map(str, keys[:1] if is_top else [*keys, OTHERS])
    return any(_speaks_to(entry.get(key), keys, is_top=False) for key in own)
