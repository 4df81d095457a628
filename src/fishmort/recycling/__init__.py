"""How often a fish is caught in a catch-and-release season."""

from fishmort.recycling.estimators import fractions, recycling_rate
from fishmort.recycling.model import RecyclingModel
from fishmort.recycling.paper_fit import least_squares
from fishmort.recycling.seasons import Seasons, simulate_seasons
from fishmort.recycling.studies import (
    availability_study,
    hooking_study,
    reporting_study,
    tags_needed,
)

__all__ = [
    "RecyclingModel",
    "Seasons",
    "availability_study",
    "fractions",
    "hooking_study",
    "least_squares",
    "recycling_rate",
    "reporting_study",
    "simulate_seasons",
    "tags_needed",
]
