"""Checking the keys of TOML files, with errors that name the key and the nearest known one."""

import re
import tomllib
import types
import typing
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from fishmort._files import PathLike, note_input
from fishmort.errors import InputError, suggest

_MOST_LEVELS = 32
_TOO_DEEP = (
    f"tables and lists are nested more than {_MOST_LEVELS} deep, which is the limit. "
    "Look for repeated brackets or dots."
)
# The parser's time and memory grow with the square of a key's length.
_ENDLESS_KEY = re.compile(rf"""^[ \t\[]*+(?:[\w"'-]++[ \t]*+\.[ \t]*+){{{_MOST_LEVELS}}}""", re.M)

# A model file, or one of its tables such as [data], as keys and values that are not yet checked.
Spec = Mapping[str, Any]
# The same as a model writes it out: plain values, which JSON can hold and which read back alike.
PlainSpec = dict[str, Any]


class Schema(BaseModel):
    """A table of a model or scenario file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, spec: Any, within: str = "") -> Self:
        """Validate `spec`; `within` is the name of the enclosing table, for messages."""
        spec = as_declared(spec, cls)
        try:
            return cls.model_validate(spec)
        except ValidationError as error:
            raise InputError(_explain(cls, error, spec, within)) from None


def listed(value: Any) -> Any:
    """For where a list is wanted. R hands over a vector of one as its only value."""
    return [value] if isinstance(value, str | Real) else value


def as_declared(value: Any, annotation: Any) -> Any:
    """`value` in the form that its type declares, where R can write only another.

    R has 2.0 for 2, a bare value for a list of one, and the same empty list for an empty table.
    Whatever else is wrong is left for the validation to name.
    """
    forms = _forms(annotation)
    schema = next((f for f in forms if isinstance(f, type) and issubclass(f, BaseModel)), None)
    if isinstance(value, list | Mapping) and not value:
        wants_table = bool(schema) or dict in forms
        return value if wants_table == (list in forms) else {} if wants_table else []
    if isinstance(value, Mapping) and schema:
        declared = {name: field.annotation for name, field in schema.model_fields.items()}
        return {key: as_declared(entry, declared.get(key)) for key, entry in value.items()}
    if isinstance(value, Mapping) and dict in forms:
        return {key: as_declared(entry, forms[dict]) for key, entry in value.items()}
    if isinstance(value, list) and list in forms:
        return [as_declared(entry, forms[list]) for entry in value]
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return value
    alike = {str} if isinstance(value, str) else {int, float}
    if not alike & forms.keys() and alike & _forms(forms.get(list)).keys():
        return [as_declared(value, forms[list])]
    if isinstance(value, float) and value.is_integer() and int in forms and float not in forms:
        return int(value)
    return value


def _forms(annotation: Any) -> dict[Any, Any]:
    """Each type that an annotation allows, with that of its entries if it is a list or a dict."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _forms(arguments[0])
    if origin is Literal:
        return dict.fromkeys(map(type, arguments))
    if origin in (typing.Union, types.UnionType):
        return {form: entry for member in arguments for form, entry in _forms(member).items()}
    return {origin or annotation: arguments[-1] if arguments else None}


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read a TOML file, as Windows editors save it too."""
    note_input(path)
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    try:
        utf16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
        if _ENDLESS_KEY.search(text):
            raise InputError(f"{path}: {_TOO_DEEP}")
        spec = tomllib.loads(text)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from None
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Mend that line; text needs straight quotes, "
            "and paths forward slashes."
        ) from None
    refuse_deep_nesting(spec, str(path))
    return spec


def refuse_deep_nesting(spec: object, name: str) -> None:
    """Stop what would exhaust Python's stack, a table that holds itself included."""
    waiting, seen = [(spec, 1)], set()
    while waiting:
        entry, level = waiting.pop()
        if level > _MOST_LEVELS:
            raise InputError(f"{name}: {_TOO_DEEP}")
        if (id(entry), level) in seen:
            continue
        seen.add((id(entry), level))
        if isinstance(entry, Mapping):  # a dotted key stands for tables within tables
            waiting += [(inner, level + 1 + str(key).count(".")) for key, inner in entry.items()]
        elif isinstance(entry, list | tuple):
            waiting += [(x, level + 1) for x in entry if isinstance(x, dict | list | tuple)]


def keys_within(schema: type[BaseModel]) -> list[str]:
    """The keys of a table, and of the tables inside it."""
    inner = filter(None, (_schema_in(field.annotation) for field in schema.model_fields.values()))
    nested = [key for table in inner for key in keys_within(table)]
    return list(dict.fromkeys([*schema.model_fields, *nested]))


def _explain(schema: type[Schema], error: ValidationError, spec: Any, within: str) -> str:
    # A misspelt key is also a missing one, and the spelling is the more useful thing to say.
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    first = faults[0]
    path = _keys_of(first["loc"], spec, missing=first["type"] == "missing")
    key = ".".join(filter(None, [within, *path]))
    if first["type"] == "extra_forbidden":
        return f"unknown key {key!r}. {suggest(path[-1], _fields_at(schema, path[:-1]))}"
    if first["type"] == "missing":
        return f"the key {key!r} is missing. Add it."
    needs = [
        fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        for fault in faults
        if _keys_of(fault["loc"], spec, missing=False) == path
    ]
    wanted = ", or ".join(dict.fromkeys(needs)).rstrip(".")
    if not path:
        return f"{within}: {wanted}." if within else f"{wanted}."
    given = "" if isinstance(first["input"], Mapping) else f" = {first['input']!r:.60}"
    return f"{key}{given}: {wanted}."


def _keys_of(location: tuple[int | str, ...], spec: Any, missing: bool) -> list[str]:
    """The parts of pydantic's location that are the user's keys, not names of union members."""
    keys = []
    for part in location:
        if isinstance(spec, Mapping) and part in spec:
            keys.append(str(part))
            spec = spec[part]
    return [*keys, str(location[-1])] if missing else keys


def _fields_at(schema: type[BaseModel], path: list[str]) -> list[str]:
    for part in path:
        if part in schema.model_fields:
            schema = _schema_in(schema.model_fields[part].annotation) or schema
    return list(schema.model_fields)


def _schema_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_schema_in, typing.get_args(annotation))), None)
