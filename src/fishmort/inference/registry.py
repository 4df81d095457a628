"""Which class serves each `kind`. The package's front door fills this in."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from fishmort.errors import InputError, suggest

if TYPE_CHECKING:
    from fishmort.inference.model import Model

KINDS: dict[str, str] = {}  # "module:Class", so that a kind is imported only when it is used


def model_class(kind: object) -> type[Model]:
    if kind is None:
        raise InputError(f"the key 'kind' is missing. {suggest('', KINDS)}")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}. {suggest(kind, KINDS)}")
    module, name = KINDS[kind].split(":")
    return getattr(import_module(module), name)
