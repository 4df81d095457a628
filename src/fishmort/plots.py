"""Figures. Each function returns a Matplotlib Figure, whose `savefig` writes it to a file."""

from fishmort.baglimit.figures import (
    catch_per_trip,
    harvest_savings,
    limit_cuts,
    limit_outcomes,
    taylors_law,
)
from fishmort.classic.figures import abundance, survival_rates
from fishmort.core.figures import (
    effects,
    pairs,
    prior_posterior,
    prior_predictive,
    residuals,
    traces,
)
from fishmort.dome.figures import return_statistics, returns_by_class, time_to_return
from fishmort.recycling.figures import recycling_rate, recycling_study, times_caught, times_reported
from fishmort.stock.figures import per_recruit, stock_size, stock_status
from fishmort.studies.figures import bias, comparison, ranks, sweep_densities, tornado
from fishmort.studies.rates_figure import rates
from fishmort.studies.scenario_figure import scenarios
from fishmort.tagreturn.figures.estimates import (
    by_length,
    causes_of_death,
    fishing_mortality,
    imputed_effort,
    movement,
    selectivity,
    shedding,
)
from fishmort.tagreturn.figures.groups import by_group
from fishmort.tagreturn.figures.returns import returns
from fishmort.tagreturn.figures.transmitters import detections, transmitters

__all__ = [name for name in dir() if not name.startswith("_")]
