"""The signature and docstring of a kind's class, from its schemas and its quantities."""

import functools
import inspect
import json
import textwrap
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

from pydantic.fields import FieldInfo

from fishmort._schema import Schema
from fishmort.core.kind import Kind, TaggingKind
from fishmort.data.records.section import DataFile, TagFile
from fishmort.priors.sets import Quantity

_REQUIRED = inspect.Parameter.empty
_WIDTH = 88
_EXAMPLES = "\n\nExamples\n--------\n"
_PRIORS = (
    'An entry for each parameter: a number that fixes it, text such as "Beta(mean=0.4, sd=0.1)", '
    "a PyMC or PreliZ distribution, or a table of those by fleet, year or group. A path names a "
    "file of priors, and in a list each is laid over the one before. The parameters are listed "
    "below. One with no default there must be given if the model uses it, unless the printed "
    "model shows a default that follows from the data."
)


class Key(NamedTuple):
    """A key of a model file. The keys of inner tables have dotted names."""

    name: str
    takes: str
    description: str
    default: Any = None


def show_keys(cls: Any) -> None:
    """Put the keys of a `Model` subclass's kind in its docstring and its signatures."""
    defaults = {key.name: key.default for key in _outer_keys(cls._blank)}
    cls.__init__ = _with_keys(cls.__init__, defaults)
    cls.replace = _with_keys(cls.replace, dict.fromkeys(defaults, ...))  # ... keeps what it was
    cls.__doc__ = _Docstring(cls.__doc__ or "", cls._blank)


def _with_keys(method: Callable[..., Any], defaults: Mapping[str, Any]) -> Callable[..., Any]:
    """The same method, with a signature from which editors complete the keys."""

    @functools.wraps(method)
    def named(self: Any, **words: Any) -> Any:
        return method(self, **{key: value for key, value in words.items() if value is not ...})

    itself, *given = inspect.signature(inspect.unwrap(method)).parameters.values()
    if [parameter.name for parameter in given] != ["words"]:  # a subclass's own method
        return method
    keys = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
        for name, default in defaults.items()
    ]
    named.__signature__ = inspect.Signature([itself, *keys, *given])  # type: ignore[attr-defined]
    return named


class _Docstring:
    """Written when it is first read, so that reading a model file does not pay for it."""

    def __init__(self, written: str, kind: Kind) -> None:
        self.written, self.kind = written, kind

    def __get__(self, instance: object, owner: type | None = None) -> str:
        return self.text

    @functools.cached_property
    def text(self) -> str:
        opening, heading, examples = inspect.cleandoc(self.written).partition(_EXAMPLES)
        words = Key("**words", "", "A model file's `kind`. Any other key is an error.")
        derived = [
            f"- `{name}`: {_meaning(quantity)}"
            for name, quantity in self.kind.quantities.items()
            if not quantity.takes_prior and not quantity.nuisance
        ]
        sections = {
            "Parameters": list(map(_entry, [*_outer_keys(self.kind), words])),
            "Other Parameters": list(map(_entry, _inner_keys(self.kind))),
            "Notes": ["A fit may also hold these, which take no prior:\n", *derived]
            if derived
            else [],
        }
        parts = ["\n".join([name, "-" * len(name), *x]) for name, x in sections.items() if x]
        return "\n\n".join(filter(None, [opening, *parts])) + heading + examples


def _outer_keys(kind: Kind) -> Iterator[Key]:
    yield Key("data", "mapping", "The [data] table, whose keys are listed below.", _REQUIRED)
    yield Key("priors", "mapping, path or list", _PRIORS)
    yield Key("title", "str", "The title of the printed model, the figures and the report.", "")
    yield from (_key(name, field) for name, field in kind.schema.model_fields.items())


def _inner_keys(kind: Kind) -> Iterator[Key]:
    yield Key("data.simulated", "bool", "Mark every result as that of simulated data.", False)
    yield from _keys_of(kind.data_keys, "data.")
    file_options = TagFile if isinstance(kind, TaggingKind) else DataFile
    yield from _keys_of(file_options.model_fields, "data.TABLE.")
    yield from (key for key in _keys_of(kind.schema.model_fields, "") if "." in key.name)
    for name, quantity in kind.quantities.items():
        if quantity.takes_prior:
            yield Key(f"priors.{name}", "prior", _sentence(_meaning(quantity)), quantity.default)


def _keys_of(fields: Mapping[str, FieldInfo], prefix: str) -> Iterator[Key]:
    for name, field in fields.items():
        if name == "saved":  # only a saved fit has it
            continue
        yield _key(prefix + name, field)
        by_name = "NAME." if typing.get_origin(field.annotation) is dict else ""
        for inner in filter(_is_schema, typing.get_args(field.annotation)):
            yield from _keys_of(inner.model_fields, f"{prefix}{name}.{by_name}")


def _key(name: str, field: FieldInfo) -> Key:
    key = Key(name, _in_words(field.annotation), field.description or "")
    if field.default_factory:  # an empty table or list
        return key
    return key._replace(default=_REQUIRED if field.is_required() else field.default)


def _in_words(annotation: Any) -> str:
    """A type as numpydoc writes it. It is empty for one that takes anything."""
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _in_words(inner[0])
    if origin is Literal:
        return "{" + ", ".join(map(_written, inner)) + "}"
    if origin in (typing.Union, types.UnionType):
        return " or ".join(filter(None, map(_in_words, inner)))
    if origin is list and (items := _in_words(inner[0])):
        return f"list of {items}"
    if origin is dict or _is_schema(annotation):
        return "mapping"
    if annotation in (Any, types.NoneType):
        return ""
    return str(getattr(annotation, "__name__", "")).lower()


def _entry(key: Key) -> str:
    shown = "" if key.default in (None, _REQUIRED, "") else f"default {_written(key.default)}"
    takes = ", ".join(filter(None, [key.takes, shown]))
    lines = textwrap.wrap(key.description, _WIDTH, break_on_hyphens=False)
    return "\n    ".join([f"{key.name} : {takes}" if takes else key.name, *lines])


def _is_schema(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Schema)


def _written(value: Any) -> str:
    return json.dumps(value) if isinstance(value, str) else str(value)


def _meaning(quantity: Quantity) -> str:
    return f"{quantity.label} ({quantity.unit})" if quantity.unit else quantity.label


def _sentence(phrase: str) -> str:
    return f"{phrase[:1].upper()}{phrase[1:]}."
