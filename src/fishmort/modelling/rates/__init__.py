"""A rate, and its terms: classes, covariates and random effects."""

from fishmort.modelling.rates.classes import ByClass, Classes, Levels
from fishmort.modelling.rates.effects import Effects, effect_quantities
from fishmort.modelling.rates.formula import Formula, Formulas, formulas_by_rate
from fishmort.modelling.rates.grid import Grid
from fishmort.modelling.rates.predictor import Predictor
from fishmort.modelling.rates.rate import Cells, Rate, Term, rates_at, shifted_odds

__all__ = [
    "ByClass",
    "Cells",
    "Classes",
    "Effects",
    "Formula",
    "Formulas",
    "Grid",
    "Levels",
    "Predictor",
    "Rate",
    "Term",
    "effect_quantities",
    "formulas_by_rate",
    "rates_at",
    "shifted_odds",
]
