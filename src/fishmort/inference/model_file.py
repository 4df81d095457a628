"""Reading a model from its file, or from the same words as a mapping."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fishmort._files import PathLike
from fishmort._schema import read_toml
from fishmort.errors import InputError
from fishmort.inference.registry import model_class

if TYPE_CHECKING:
    from fishmort.inference.model import Model


def read_model(path: PathLike) -> Model:
    """Read a model file. Paths inside it are relative to the file.

    Raises `InputError`, naming the file, the row and the remedy, if anything is amiss.
    """
    words = read_toml(path)
    try:
        return model_from_words(words, Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def model_from_words(words: Mapping[str, Any], base: Path = Path()) -> Model:
    cls = model_class(words.get("kind"))
    model = cls.__new__(cls)
    model._set_up(words, base)
    return model
