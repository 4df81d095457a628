"""Bag limits: what a daily limit does to the catch, to F and to the stock."""

from fishmort.baglimit.advice import choose_limit
from fishmort.baglimit.answer import LimitAdvice
from fishmort.baglimit.catch_per_trip import CatchPerTripModel
from fishmort.baglimit.from_fits import inputs_from
from fishmort.baglimit.projection import project
from fishmort.baglimit.savings import harvest_savings
from fishmort.baglimit.scenario import run_scenario
from fishmort.baglimit.taylor import TaylorModel

__all__ = [
    "CatchPerTripModel",
    "LimitAdvice",
    "TaylorModel",
    "choose_limit",
    "harvest_savings",
    "inputs_from",
    "project",
    "run_scenario",
]
