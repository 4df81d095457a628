"""Which figures each kind of fit gets."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from fishmort.errors import InputError
from fishmort.output.plots import parameters, predictive, tag_counts, tagreturn

if TYPE_CHECKING:
    from fishmort.inference.fit import Fit

Drawings = dict[str, Callable[["Fit"], Figure]]  # by file stem

_TAG_FIGURES: dict[str, Drawings] = {
    "tag-return": {
        "fishing_mortality": tagreturn.fishing_mortality,
        "causes_of_death": tagreturn.causes_of_death,
        "selectivity": tagreturn.selectivity,
        "shedding": tagreturn.shedding,
        "imputed_effort": tagreturn.imputed_effort,
        "returns": tag_counts.returns,
    },
    "double-tag": {"shedding": tagreturn.shedding},
}
_FOR_EVERY_KIND: Drawings = {
    "residuals": predictive.residuals,
    "prior_predictive": predictive.prior_predictive,
    "prior_posterior": parameters.prior_posterior,
    "traces": parameters.traces,
    "pairs": parameters.pairs,
}
# The module whose FIGURES has each other kind. It is imported only for a fit of that kind.
_MODULES = {
    "recycling": "recycling",
    "cjs": "classic",
    "brownie": "classic",
    "petersen": "classic",
    "dome": "dome",
    "catch-per-trip": "baglimit",
    "taylor": "baglimit",
}


def drawings(kind: str) -> Drawings:
    """The kind's own figures, then those of every kind."""
    by_kind = _TAG_FIGURES
    if kind in _MODULES:
        by_kind = import_module(f"{__package__}.{_MODULES[kind]}").FIGURES
    return {**by_kind.get(kind, {}), **_FOR_EVERY_KIND}


def standard_figures(fit: Fit) -> dict[str, Figure]:
    """Every figure that applies to the fit, by file stem."""
    figures = {}
    for stem, draw in drawings(fit.model.kind).items():
        with suppress(InputError):  # how a figure says that the model lacks what it shows
            figures[stem] = draw(fit)
    return figures
