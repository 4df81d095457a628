"""Whether dome-shaped selectivity comes from the gear or from emigration, judged from tags."""

from fishmort.dome.model import DomeModel
from fishmort.dome.statistics import ImpliedRates, implied_rates, return_statistics
from fishmort.dome.theory import mean_time_to_return, return_proportion

__all__ = [
    "DomeModel",
    "ImpliedRates",
    "implied_rates",
    "mean_time_to_return",
    "return_proportion",
    "return_statistics",
]
