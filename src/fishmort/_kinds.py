"""Which class serves each `kind` of model file. A kind is imported only when it is used."""

from pkgutil import resolve_name
from typing import Any

from fishmort.errors import InputError, suggest

KINDS = {
    "tag-return": "fishmort:TagReturnModel",
    "double-tag": "fishmort:DoubleTagModel",
    "recycling": "fishmort.recycling:RecyclingModel",
    "cjs": "fishmort.classic:CJSModel",
    "brownie": "fishmort.classic:BrownieModel",
    "petersen": "fishmort.classic:PetersenModel",
    "dome": "fishmort.dome:DomeModel",
    "catch-per-trip": "fishmort.baglimit:CatchPerTripModel",
    "taylor": "fishmort.baglimit:TaylorModel",
}


def model_class(kind: object) -> Any:
    if kind is None:
        raise InputError(f"the key 'kind' is missing. {suggest('', KINDS)}")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}. {suggest(kind, KINDS)}")
    return resolve_name(KINDS[kind])


def is_registered(cls: Any) -> bool:
    """Whether a model of this class would come back as one, were it written out and read."""
    return cls.kind in KINDS and model_class(cls.kind) is cls
