"""Checking the keys of TOML files, with errors that name the key and the nearest known one."""

import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from fishmort._files import PathLike
from fishmort.errors import InputError, suggest


class Schema(BaseModel):
    """A table of a model or scenario file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, spec: Any, within: str = "") -> Self:
        """Validate `words`; `within` is the name of the enclosing table, for messages."""
        try:
            return cls.model_validate(spec)
        except ValidationError as error:
            raise InputError(_explain(cls, error, spec, within)) from None


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read a TOML file, as Windows editors save it too."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    try:
        utf16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Mend that line; text needs straight quotes, "
            "and paths forward slashes."
        ) from None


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
