"""A kind's class shows its keys, from the schemas that check them."""

import inspect
import re
from pathlib import Path

import pytest
from pydantic import Field
from toy_kind import Pens

import fishmort as fm
from fishmort._kinds import KINDS, model_class
from fishmort._schema import Schema, keys_within, read_toml
from fishmort.core import definition_of

MODELS = Path(__file__).parents[2] / "models"
each_kind = pytest.mark.parametrize("kind", KINDS)


def described(cls):
    """The entries of the docstring that have a description."""
    return set(re.findall(r"^([\w.]+)(?: : .*)?\n    \S", cls.__doc__, re.MULTILINE))


@each_kind
def test_every_key_is_described(kind):
    cls = model_class(kind)
    definition, entries = cls._blank, described(cls)
    assert set(keys_within(definition.schema)) <= {name.split(".")[-1] for name in entries}
    assert {f"data.{key}" for key in definition.data_keys if key != "saved"} <= entries
    with_prior = [name for name, quantity in definition.quantities.items() if quantity.takes_prior]
    assert {f"priors.{name}" for name in with_prior} <= entries


def test_the_bundled_studies_use_no_key_of_data_that_is_not_described():
    specs = [spec for spec in map(read_toml, MODELS.glob("*.toml")) if "kind" in spec]
    assert {spec["kind"] for spec in specs} == set(KINDS)
    for spec in specs:
        assert {f"data.{key}" for key in spec["data"]} <= described(model_class(spec["kind"]))


@each_kind
def test_the_signatures_name_every_key_and_still_take_words(kind):
    cls = model_class(kind)
    keys = ["data", "priors", "title", *cls._blank.schema.model_fields, "words"]
    assert list(inspect.signature(cls).parameters) == keys
    assert list(inspect.signature(cls.replace).parameters) == ["self", *keys]


def with_defaults(function, **given):
    arguments = inspect.signature(function).bind(**given)
    arguments.apply_defaults()
    return function(**arguments.kwargs)


@pytest.mark.parametrize("name", ["pikeperch_1", "double_tag", "cjs", "brownie", "mille_lacs"])
def test_the_defaults_in_the_signatures_are_the_true_ones(name, monkeypatch):
    monkeypatch.chdir(MODELS)
    model = fm.read_model(f"{name}.toml")
    again = with_defaults(type(model), **read_toml(f"{name}.toml"))
    assert definition_of(again).spec() == definition_of(model).spec()
    assert definition_of(with_defaults(model.replace)).spec() == definition_of(model).spec()


def test_a_new_kind_is_described_by_its_schema_and_quantities():
    class Fenced(Schema):
        height: float = Field(default=1.5, description="Of the fence, in metres.")

    class FencedPens(Pens):
        schema = Fenced

    class FencedModel(fm.Model, definition=FencedPens):
        """Fish in pens."""

    assert FencedModel.__doc__.startswith("Fish in pens.\n\nParameters\n")
    assert "height : float, default 1.5\n    Of the fence, in metres.\n" in FencedModel.__doc__
    assert inspect.signature(FencedModel).parameters["height"].default == 1.5


def test_a_subclass_keeps_a_constructor_of_its_own():
    class Named(fm.Model, definition=Pens):
        def __init__(self, lake, **words):
            self.lake = lake

    assert list(inspect.signature(Named).parameters) == ["lake", "words"]
    assert Named("Upper").lake == "Upper"
