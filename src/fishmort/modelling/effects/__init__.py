"""Covariates and random years on a rate, from a formula."""

from fishmort.modelling.effects.formula import Formula, Formulas, formulas_by_rate
from fishmort.modelling.effects.grid import Grid
from fishmort.modelling.effects.parameters import Effects, Shift, effect_quantities
from fishmort.modelling.effects.predictor import Predictor, shifted_odds

__all__ = [
    "Effects",
    "Formula",
    "Formulas",
    "Grid",
    "Predictor",
    "Shift",
    "effect_quantities",
    "formulas_by_rate",
    "shifted_odds",
]
