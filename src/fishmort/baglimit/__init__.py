"""Bag limits: what a daily limit does to the catch, to F and to the stock."""

from fishmort.baglimit.advice import LimitAdvice, choose_limit
from fishmort.baglimit.projection import project

__all__ = ["LimitAdvice", "choose_limit", "project"]
