"""The classic mark-recapture methods: Cormack-Jolly-Seber, Brownie, Petersen and Chapman."""

from fishmort.classic.abundance import PetersenModel
from fishmort.classic.estimators import Estimate, chapman, petersen
from fishmort.classic.survival import BrownieModel, CJSModel

__all__ = ["BrownieModel", "CJSModel", "Estimate", "PetersenModel", "chapman", "petersen"]
