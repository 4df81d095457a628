"""The classic mark-recapture methods: Cormack-Jolly-Seber, Brownie, and closed populations."""

from fishmort.classic.abundance import PetersenModel
from fishmort.classic.brownie import BrownieModel
from fishmort.classic.cjs import CJSModel
from fishmort.classic.estimators import Estimate, chapman, petersen
from fishmort.classic.several_samples import schnabel, schumacher_eschmeyer

__all__ = [
    "BrownieModel",
    "CJSModel",
    "Estimate",
    "PetersenModel",
    "chapman",
    "petersen",
    "schnabel",
    "schumacher_eschmeyer",
]
