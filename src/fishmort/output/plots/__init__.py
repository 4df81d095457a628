"""Figures. Each function returns a Matplotlib Figure; docs/figures.md lists them.

A module is imported when one of its figures is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fishmort.output.plots.baglimit import (
        catch_per_trip,
        harvest_savings,
        limit_cuts,
        limit_outcomes,
        taylors_law,
    )
    from fishmort.output.plots.classic import abundance, survival_rates
    from fishmort.output.plots.dome import return_statistics, returns_by_class, time_to_return
    from fishmort.output.plots.parameters import pairs, prior_posterior, traces
    from fishmort.output.plots.predictive import prior_predictive, residuals
    from fishmort.output.plots.recycling import (
        recycling_rate,
        recycling_study,
        times_caught,
        times_reported,
    )
    from fishmort.output.plots.studies import bias, comparison, ranks, sweep_densities, tornado
    from fishmort.output.plots.tag_counts import returns
    from fishmort.output.plots.tagreturn import (
        causes_of_death,
        fishing_mortality,
        imputed_effort,
        selectivity,
        shedding,
    )

_MODULES = {
    "baglimit": (
        "catch_per_trip",
        "limit_cuts",
        "limit_outcomes",
        "harvest_savings",
        "taylors_law",
    ),
    "classic": ("abundance", "survival_rates"),
    "dome": ("returns_by_class", "return_statistics", "time_to_return"),
    "parameters": ("pairs", "prior_posterior", "traces"),
    "predictive": ("prior_predictive", "residuals"),
    "recycling": ("recycling_rate", "recycling_study", "times_caught", "times_reported"),
    "studies": ("bias", "comparison", "ranks", "sweep_densities", "tornado"),
    "tag_counts": ("returns",),
    "tagreturn": (
        "causes_of_death",
        "fishing_mortality",
        "imputed_effort",
        "selectivity",
        "shedding",
    ),
}

__all__ = [
    "abundance",
    "bias",
    "catch_per_trip",
    "causes_of_death",
    "comparison",
    "fishing_mortality",
    "harvest_savings",
    "imputed_effort",
    "limit_cuts",
    "limit_outcomes",
    "pairs",
    "prior_posterior",
    "prior_predictive",
    "ranks",
    "recycling_rate",
    "recycling_study",
    "residuals",
    "return_statistics",
    "returns",
    "returns_by_class",
    "selectivity",
    "shedding",
    "survival_rates",
    "sweep_densities",
    "taylors_law",
    "time_to_return",
    "times_caught",
    "times_reported",
    "tornado",
    "traces",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module 'fishmort.plots' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
