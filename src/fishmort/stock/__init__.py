"""What an assessment asks of a tag-return fit: is F too high, and how many fish are there?"""

from fishmort.stock.advice import Advice
from fishmort.stock.curves import ages_from_curves
from fishmort.stock.fishing_status import status
from fishmort.stock.from_catch import abundance
from fishmort.stock.references import per_recruit, reference_points
from fishmort.stock.sensitivity import sweep
from fishmort.stock.study_design import Precision, design

__all__ = [
    "Advice",
    "Precision",
    "abundance",
    "ages_from_curves",
    "design",
    "per_recruit",
    "reference_points",
    "status",
    "sweep",
]
