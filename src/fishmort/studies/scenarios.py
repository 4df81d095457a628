"""From a scenario file to the models that it asks for."""

import itertools
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from fishmort._files import PathLike
from fishmort._schema import Spec, read_toml, refuse_deep_nesting
from fishmort.core import Kind, Model, definition_of, read_model
from fishmort.core.limits import MOST_BYTES, in_gigabytes
from fishmort.core.model import changed
from fishmort.errors import InputError, suggest
from fishmort.priors.sets import layered_priors, normalise
from fishmort.studies.grids import NOT_PRIORS, grid_axes, grid_size, leaves, with_values
from fishmort.studies.sweep_advice import Adviser
from fishmort.studies.tipping import Point, Value, point_in_words

BASE = "base"

_MOST_FITS = 10_000
_BYTES_A_ROW = 8000  # a sweep keeps 2,000 draws of each row of each summary
_EXAMPLE = 'such as [high_M] followed by M = "LogNormal(median=0.4, sigma=0.3)"'


@dataclass(frozen=True)
class Scenario:
    name: str
    definition: Kind
    changes: str  # in the words of a model file
    adviser: Adviser | None = None
    point: Point | None = None


def read_scenarios(
    definition: Kind, scenarios: PathLike | Mapping[str, Any], adviser: Adviser | None = None
) -> list[Scenario]:
    """The base and every scenario, all checked before anything is fitted."""
    if isinstance(scenarios, str | os.PathLike):
        place, folder, tables = f"{scenarios}: ", Path(scenarios).parent, read_toml(scenarios)
    elif isinstance(scenarios, Mapping):
        place, folder, tables = "", Path(), dict(scenarios)
    else:
        raise InputError("scenarios: give the path of a scenario file, or a mapping by name.")
    if not tables:
        raise InputError(f"{place}there are no scenarios. Give a table for each, {_EXAMPLE}.")
    refuse_deep_nesting(tables, f"{place}scenarios")
    _refuse_too_many(definition, tables, place)
    found = {BASE: Scenario(BASE, definition, "", adviser)}
    for name, spec in tables.items():
        try:
            for scenario in _expand(found[BASE], str(name), spec, folder):
                if scenario.name in found:
                    raise InputError(f"the name {scenario.name!r} is taken. Choose another.")
                found[scenario.name] = scenario
        except InputError as error:
            raise InputError(f"{place}scenario {name!r}: {error}") from None
    return list(found.values())


def _refuse_too_many(definition: Kind, tables: Spec, place: str) -> None:
    rows = sum(int(variable.summarised.sum()) for variable in definition.layout.variables.values())
    fits = 0
    for name, spec in tables.items():
        try:
            has_grid = isinstance(spec, Mapping) and spec.get("grid") is not None
            fits += grid_size(spec["grid"], spec.get("crossed") is True) if has_grid else 1
            needed = fits * rows * _BYTES_A_ROW
            if fits > _MOST_FITS or needed > MOST_BYTES:
                raise InputError(
                    f"with it the sweep has {fits:,} points, whose results would need about "
                    f"{in_gigabytes(needed)} of memory. The limits are {_MOST_FITS:,} points and "
                    f"{in_gigabytes(MOST_BYTES)}. Give fewer values."
                )
        except InputError as error:
            raise InputError(f"{place}scenario {name!r}: {error}") from None


def _expand(base: Scenario, name: str, spec: Any, folder: Path) -> list[Scenario]:
    if isinstance(spec, Model):
        spec = {"file": spec}
    if not isinstance(spec, Mapping) or not name.strip():
        raise InputError(f"a scenario is a table with a name, {_EXAMPLE}.")
    spec = _with_dots_opened(spec)
    grid, crossed = spec.pop("grid", None), spec.pop("crossed", False)
    if not isinstance(crossed, bool) or (crossed and grid is None):
        raise InputError("crossed is true or false, and needs a grid.")
    start = _other_model(base, spec.pop("file"), folder) if "file" in spec else base
    start = replace(_changed(start, spec, folder), name=name)
    if grid is not None:
        return _grid(start, grid_axes(grid), crossed, folder)
    if _same(base, start):
        raise InputError(_no_change(start.definition, spec))
    return [replace(start, changes=start.changes + _unused_note(start.definition, spec))]


def _with_dots_opened(spec: Spec) -> dict[str, Any]:
    """{"stock.spr": x} as {"stock": {"spr": x}}, which is how TOML reads it."""
    opened = dict(spec)
    for key in spec:
        table, *levels = str(key).split(".")
        if levels and table in (*NOT_PRIORS, "grid"):
            entry = opened.pop(key)
            for level in reversed(levels):
                entry = {level: entry}
            opened = layered_priors(opened, {table: entry})
    return opened


def _other_model(base: Scenario, source: object, folder: Path) -> Scenario:
    if isinstance(source, Model):
        words = f"another model: {source.title or source.kind}"
        return replace(base, definition=definition_of(source), changes=words)
    if not isinstance(source, str | os.PathLike):
        raise InputError('file is the path of another model file, such as file = "other.toml".')
    definition = definition_of(read_model(folder / source))
    return replace(base, definition=definition, changes=f"file = {_text(os.fspath(source))}")


def _grid(
    start: Scenario, axes: Mapping[str, list[Any]], crossed: bool, folder: Path
) -> list[Scenario]:
    def at(values: Mapping[str, Any]) -> Scenario:
        varied = _changed(start, with_values(start.definition, values), folder)
        point = Point(start.name, {key: _plain(value) for key, value in values.items()})
        return replace(varied, name=f"{start.name}: {point_in_words(point.values)}", point=point)

    scenarios = [at(values) for values in _points(axes, crossed)]
    # A grid may pass through the base's own value, but each axis must move something.
    for key, options in axes.items():
        moves = any(not _same(start, at({key: value})) for value in options)
        if not moves and crossed:  # it may act only together with another axis
            groups = _by_other_axes(axes, key, scenarios)
            moves = any(not _same(first, other) for first, *rest in groups for other in rest)
        if not moves:
            hint = _priors_hint(start.definition, key)
            raise InputError(f"grid.{key} changes nothing in this model. {hint}")
    return scenarios


def _plain(value: Any) -> Value:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return float(value) if is_number else _text(value, quoted=False)


def _points(axes: Mapping[str, list[Any]], crossed: bool) -> Iterator[dict[str, Any]]:
    if not crossed:
        return ({key: value} for key, values in axes.items() for value in values)
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def _by_other_axes(
    axes: Mapping[str, list[Any]], key: str, scenarios: list[Scenario]
) -> list[list[Scenario]]:
    """The points of a crossed grid, in groups that differ only in `key`."""
    positions = np.arange(len(scenarios)).reshape([len(values) for values in axes.values()])
    rows = np.moveaxis(positions, list(axes).index(key), -1).reshape(-1, len(axes[key]))
    return [[scenarios[position] for position in row] for row in rows]


def _changed(scenario: Scenario, spec: Spec, folder: Path) -> Scenario:
    definition, adviser = scenario.definition, scenario.adviser
    if "stock" in spec:
        if adviser is None:
            raise InputError(
                "it changes a stock, and this sweep has none. Add --stock STOCK.toml, or in Python "
                "use stock.sweep."
            )
        if not isinstance(spec["stock"], Mapping):
            raise InputError("stock is a table of a stock file's keys, such as stock.spr = 0.2.")
        adviser = adviser.changed(spec["stock"], folder)
    if spec.keys() - {"stock"}:
        definition = _changed_model(definition, spec, folder)
    changes = "; ".join(filter(None, [scenario.changes, _in_words(spec)]))
    return replace(scenario, definition=definition, adviser=adviser, changes=changes)


def _changed_model(definition: Kind, spec: Spec, folder: Path) -> Kind:
    priors = {key: value for key, value in spec.items() if key not in NOT_PRIORS}
    structure = spec.get("model", {})
    if not isinstance(structure, Mapping):
        raise InputError('model is a table of model-file keys, such as model.M_by = "year".')
    for key in priors.keys() & definition.schema.model_fields.keys():
        if key not in definition.quantities or _is_word(priors[key]):
            raise InputError(f"{key} = {_text(priors[key])} is structure. Write model.{key}.")
    files = structure.get("priors", [])
    layers = [*files, priors] if isinstance(files, list | tuple) else [files, priors]
    return changed(definition, {**structure, "priors": layers}, folder)


def _is_word(value: object) -> bool:
    return isinstance(value, bool) or (isinstance(value, str) and value.replace("-", "").isalpha())


def _same(one: Scenario, other: Scenario) -> bool:
    first, second = (json.dumps(x.adviser and x.adviser.order) for x in (one, other))
    return first == second and same_model(one.definition, other.definition)


def same_model(one: Kind, other: Kind) -> bool:
    """Whether two models have one posterior, however differently they were written."""
    first, second = one.layout.variables, other.layout.variables
    if first.keys() != second.keys():
        return False
    for name, variable in first.items():
        twin = second[name]
        if variable.labels != twin.labels or len(variable.priors) != len(twin.priors):
            return False
        for a, b in zip(variable.priors, twin.priors, strict=True):
            numbers = ([*p.arguments, p.lower, p.upper] for p in (a, b))
            if a != b and (a.family != b.family or not _close(*numbers)):
                return False
    return _close(_probe(one), _probe(other))


def _probe(definition: Kind) -> np.ndarray:
    """The log posterior and every variable, at an arbitrary point."""
    evaluator = definition.evaluator
    program = evaluator.traced.posterior_program()
    outputs = program(np.random.default_rng(0).uniform(-1, 1, (1, program.n_inputs)))
    variables = evaluator.dataset(outputs[:, 1:])
    return np.concatenate([outputs[0], *(array.values.ravel() for array in variables.values())])


def _close(a: Any, b: Any) -> bool:
    return len(a) == len(b) and bool(np.allclose(a, b, rtol=1e-10, atol=0, equal_nan=True))


def _unused(definition: Kind, spec: Spec) -> list[str]:
    keys = [key for key, _ in leaves({k: v for k, v in spec.items() if k not in NOT_PRIORS})]
    used = [key.split("[")[0] for key in definition.priors.uses]
    return [key for key in keys if not any(f"{use}.".startswith(f"{key}.") for use in used)]


def _unused_note(definition: Kind, spec: Spec) -> str:
    unused = _unused(definition, spec)
    return f" (not used by this model: {', '.join(unused)})" if unused else ""


def _no_change(definition: Kind, spec: Spec) -> str:
    if unused := _unused(definition, spec):
        hint = _priors_hint(definition, unused[0])
        return f"it changes nothing, as this model does not use {', '.join(unused)}. {hint}"
    return (
        "it changes nothing in the model. Give values that differ from the model's, or remove it."
    )


def _priors_hint(definition: Kind, key: str) -> str:
    if key.split(".")[0] in NOT_PRIORS or any(
        f"{key}.".startswith(f"{u}.") for u in definition.priors.uses
    ):
        return "Give other values, or remove it."
    return suggest(key, definition.priors.uses)


def _in_words(spec: Spec) -> str:
    plain = {key: value if key in NOT_PRIORS else normalise(value) for key, value in spec.items()}
    return "; ".join(f"{key} = {_text(value)}" for key, value in leaves(plain))


def _text(value: object, quoted: bool = True) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str) and not quoted:
        return value
    return json.dumps(value, ensure_ascii=False, default=_unlisted)


def _unlisted(value: object) -> object:
    is_sequence = isinstance(value, range | np.ndarray | np.generic)
    return np.asarray(value).tolist() if is_sequence else f"<{type(value).__name__}>"
