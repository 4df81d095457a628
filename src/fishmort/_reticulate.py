"""Python's half of a call from R. R's half is `_reticulate.R`, which says why there is one."""

import datetime
import inspect
import sys
import warnings
from collections.abc import Callable
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from fishmort.errors import InputError

# Arguments and results cross as {"form": ..., ...}, in the lists and scalars that reticulate keeps.
Packed = dict[str, Any]

_TIMES: dict[str, Callable[[str], object]] = {
    "date": datetime.date.fromisoformat,
    "time": datetime.datetime.fromisoformat,
}
_VECTORS = {
    "boolean": ("logical", False, bool),
    "integer": ("integer", 0, float),
    "floating": ("double", 0, float),
    "mixed-integer-float": ("double", 0, float),
    "date": ("Date", "", str),
    "datetime": ("POSIXct", "", str),
    "datetime64": ("POSIXct", "", str),
    "empty": ("logical", False, bool),
}


class Package(ModuleType):
    """The class by which R tells fishmort from other modules."""


def attach(package: ModuleType) -> None:
    """Send R's calls of the package, and of all that it returns, through `call`."""
    package.__class__ = Package
    code = Path(__file__).with_suffix(".R").read_text("utf-8")
    sys.modules["__main__"].r[f"local({{\n{code}\nNULL}}, new.env(parent = baseenv()))"]


def call(function: Callable[..., Any], names: list[str], arguments: list[Packed]) -> list[Any]:
    """The result and its warnings. An argument that R did not name has an empty name."""
    given = list(zip(names, map(unpack, arguments), strict=True))
    by_place = [value for name, value in given if not name]
    by_name = {name: value for name, value in given if name}
    if any(_is_na(value) for _, value in given):
        by_place, by_name = _without_na(function, by_place, by_name)
    with warnings.catch_warnings(record=True) as raised:
        result = function(*by_place, **by_name)
    return [result, [str(warning.message) for warning in raised]]


def _is_na(value: object) -> bool:
    return isinstance(value, float) and np.isnan(value)


def _without_na(
    function: Callable[..., Any], by_place: list[Any], by_name: dict[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """NA leaves out an argument that has no default value. It never stands for a default."""
    parameters = inspect.signature(function).parameters
    for name, value in [*zip(parameters, by_place, strict=False), *by_name.items()]:
        if _is_na(value) and (name not in parameters or parameters[name].default is not None):
            raise InputError(f"{name} = NA: give a value, or leave the argument out.")
    return (
        [None if _is_na(value) else value for value in by_place],
        {name: None if _is_na(value) else value for name, value in by_name.items()},
    )


def unpack(packed: Packed) -> Any:
    """An R value, as a Python program would have written it. NA becomes NaN."""
    form, values, names = packed["form"], packed["values"], packed.get("names")
    if form == "object":
        return values[0]
    if form == "frame":
        frame = pd.DataFrame(dict(enumerate(map(_cells, values))), index=packed["rows"])
        return frame.set_axis(names, axis="columns")
    entries = [unpack(entry) for entry in values] if form == "list" else _cells(packed)
    if packed.get("shape"):
        return np.reshape(entries, packed["shape"], order="F")
    if names is not None:
        if "" in names or len(set(names)) < len(names):
            raise InputError(f"The names {names!s:.80}: give each entry a name of its own.")
        return dict(zip(names, entries, strict=True))
    return entries[0] if form != "list" and len(entries) == 1 else entries


def _cells(vector: Packed) -> list[Any]:
    read = _TIMES.get(vector["form"], lambda cell: cell)
    cells = zip(vector["values"], vector["missing"], strict=True)
    return [np.nan if missing else read(cell) for cell, missing in cells]


def pack(value: Any) -> Packed:
    """A result, for R to rebuild."""
    if isinstance(value, pd.DataFrame):
        frame = value.reset_index(drop=not any(value.index.names) and _numbered(value.index))
        columns = [_vector(column) for _, column in frame.items()]
        return {"form": "frame", "values": columns, "names": [*map(str, frame)], "rows": len(frame)}
    if isinstance(value, pd.Series):
        names = None if _numbered(value.index) else [*map(str, value.index)]
        return _vector(value) | {"names": names}
    if isinstance(value, np.ndarray | pd.Index):
        shape = list(value.shape) if value.ndim > 1 else None
        return _vector(pd.Series(np.ravel(value, order="F"))) | {"shape": shape}
    if isinstance(value, dict):
        return {"form": "list", "values": [*map(pack, value.values())], "names": [*map(str, value)]}
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        if all(map(np.isscalar, value)):
            return _vector(pd.Series(value, dtype=object))
        return {"form": "list", "values": [*map(pack, value)]}
    if np.isscalar(value) or isinstance(value, datetime.date | PurePath):
        return _vector(pd.Series([value], dtype=object))
    return {"form": "null" if value is None else "object"}


def entries(value: dict[Any, Any] | list[Any] | tuple[Any, ...]) -> list[Any]:
    return list(value.values() if isinstance(value, dict) else value)


def table_of(result: Any) -> pd.DataFrame:
    """What R's `as.data.frame` gives."""
    if hasattr(result, "to_frame"):
        return result.to_frame()
    if not hasattr(result, "table"):
        raise InputError(f"A {type(result).__name__} is not one table. Ask for one of its members.")
    return result.table


def _numbered(index: pd.Index) -> bool:
    return index.name is None and index.dtype.kind in "iu"


def _text(cell: object) -> str:
    return ", ".join(map(str, cell)) if isinstance(cell, list | tuple) else str(cell)


def _vector(column: pd.Series) -> Packed:
    cells, missing = column.astype(object), column.isna().tolist()
    kind = pd.api.types.infer_dtype(cells.dropna() if column.dtype.kind not in "iuf" else column)
    if kind == "integer" and (largest := max(map(abs, cells.dropna()), default=0)) >= 2**31:
        kind = "floating" if largest <= 2**53 else "string"  # R would round a long seed
    form, blank, write = _VECTORS.get(kind, ("character", "", _text))
    values = [blank if gap else write(cell) for cell, gap in zip(cells, missing, strict=True)]
    return {"form": form, "values": values, "missing": missing}
