"""Released names never go, and a new one is added on purpose: list it in public_names.txt."""

import dataclasses
import inspect
import typing
import warnings
from pathlib import Path

import pandas as pd
import pydantic
import pytest
import typer
import xarray as xr
from shared_fits import saved_fit

import fishmort as fm
from fishmort import cli
from fishmort.core import definition_of
from fishmort.core.forecast import Forecast
from fishmort.core.model_file import blank_definition
from fishmort.data.records.section import TagFile

TESTS = Path(__file__).parent
PROTOCOLS = ("__bool__", "__getitem__", "__iter__", "__len__")


def saved_fits():
    """The latest of each name."""
    paths = {path.stem: path for path in sorted(TESTS.glob("formats/*/*.nc"))}
    return {name: saved_fit(path) for name, path in paths.items()}


def importable():
    """Each name that a user can import, with its object."""
    for name in fm.__all__:
        thing = getattr(fm, name)
        yield name, thing
        if inspect.ismodule(thing):
            yield from ((f"{name}.{member}", getattr(thing, member)) for member in thing.__all__)


def returned():
    """Objects that users are handed but cannot import, by the path that reaches them."""
    fit = saved_fits()["brownie"]
    yield "Fit", fit
    yield "Model", fit.model
    yield "Fit.settings", fit.settings
    yield "Checks[]", fit.check()["r_hat"]
    with warnings.catch_warnings(action="ignore", category=fm.ConvergenceWarning):
        yield "Fit.rates()", fit.rates()
    yield "Fit.forecast()", Forecast(pd.DataFrame(), xr.Dataset(), "")
    yield "recycling:data.tags[]", saved_fits()["recycling"].model.data.tags["standard"]
    for fit in saved_fits().values():
        if type(fit.model.data) is not fm.TagData:
            yield f"{fit.model.kind}:data", fit.model.data


def members(thing, inherited):
    """The public members of a class or an instance, fields included."""
    cls = thing if inspect.isclass(thing) else type(thing)
    public = [found for _, found in importable() if found is not cls and inspect.isclass(found)]
    names = set() if inspect.isclass(thing) else set(vars(thing))
    for base in cls.__mro__:
        if base.__module__.startswith("fishmort"):
            names |= {*vars(base), *inspect.get_annotations(base)}
    if not inherited:
        for base in set(cls.__mro__) & set(public):
            names -= set(members(base, inherited=True))
    return sorted(name for name in names if not name.startswith("_") or name in PROTOCOLS)


def arguments(path, function):
    if inspect.isfunction(function):
        names = inspect.signature(function).parameters
        yield from (f"{path}({name})" for name in names if name != "self")


def keys(path, fields):
    for name, field in fields.items():
        if name == "saved":  # only a saved fit has it
            continue
        yield f"{path}{name}"
        for inner in typing.get_args(field.annotation):
            if inspect.isclass(inner) and issubclass(inner, pydantic.BaseModel):
                yield from keys(f"{path}{name}.", inner.model_fields)


def surface(inherited):
    for path, thing in importable():
        yield path
        yield from arguments(path, thing)
        if inspect.isclass(thing):
            for member in members(thing, inherited):
                yield f"{path}.{member}"
                if member not in PROTOCOLS:
                    yield from arguments(f"{path}.{member}", getattr(thing, member, None))
    for path, thing in returned():
        cls = fm.Model if path == "Model" else thing
        yield from (f"{path}.{member}" for member in members(cls, inherited))
        yield from (f"{path}.{name}" for name in vars(thing) if not name.startswith("_"))
    for fit in saved_fits().values():
        definition = definition_of(fit.model)
        yield from keys(f"{fit.model.kind}:", definition.schema.model_fields)
        yield from keys(f"{fit.model.kind}:[data].", definition.data_keys)
    yield from keys("[data].TABLE.", TagFile.model_fields)
    for name, command in typer.main.get_command(cli.app).commands.items():
        yield f"fishmort:{name}"
        flags = (flag for option in command.params for flag in option.opts)
        yield from (f"fishmort:{name}:{flag}" for flag in flags if flag.startswith("-"))


def listed():
    return set((TESTS / "public_names.txt").read_text().split())


def test_every_listed_name_is_kept():
    assert sorted(listed() - set(surface(inherited=True))) == []


def test_every_public_name_is_listed():
    assert sorted(set(surface(inherited=False)) - listed()) == []


def is_known(kind, *keys):
    with pytest.raises(fm.InputError) as stop:  # no key takes such a value
        blank_definition(kind).take_data(dict.fromkeys(keys, object()), Path())
    return "unknown key" not in str(stop.value)


def test_every_listed_key_of_data_is_taken_by_its_reader():
    for name in sorted(listed()):
        kind, _, key = name.partition(":[data].")
        if key and "." not in key:
            beside = (key, "histories", "captures")
            assert any(is_known(kind, key, table) for table in beside), name


def test_every_public_name_has_a_docstring():
    things = dict(importable())
    for path, cls in list(things.items()):
        if inspect.isclass(cls):
            fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
            for name in set(members(cls, False)) - {*PROTOCOLS, *(f.name for f in fields)}:
                member = inspect.getattr_static(cls, name, None)
                if hasattr(type(member), "__get__"):
                    things[f"{path}.{name}"] = member
    assert [path for path, thing in things.items() if not (thing.__doc__ or "").strip()] == []
