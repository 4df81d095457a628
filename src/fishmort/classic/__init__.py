"""The classic mark-recapture methods: Cormack-Jolly-Seber, Brownie, and closed populations."""

from fishmort.classic.abundance import PetersenModel
from fishmort.classic.estimators import Estimate, chapman, petersen
from fishmort.classic.several_samples import schnabel, schumacher_eschmeyer
from fishmort.classic.survival import BrownieModel, CJSModel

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
