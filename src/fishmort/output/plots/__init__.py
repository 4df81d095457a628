"""Figures. Each function returns a Matplotlib Figure; docs/figures.md shows how to read them."""

from fishmort.output.plots.parameters import pairs, prior_posterior, traces
from fishmort.output.plots.predictive import prior_predictive, residuals
from fishmort.output.plots.tag_counts import returns
from fishmort.output.plots.tagreturn import (
    causes_of_death,
    fishing_mortality,
    imputed_effort,
    selectivity,
    shedding,
)

__all__ = [
    "causes_of_death",
    "fishing_mortality",
    "imputed_effort",
    "pairs",
    "prior_posterior",
    "prior_predictive",
    "residuals",
    "returns",
    "selectivity",
    "shedding",
    "traces",
]
