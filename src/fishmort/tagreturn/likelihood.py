"""The likelihood of the tags that come back."""

import numpy as np

from fishmort.engine import ops
from fishmort.modelling import Axis, Builder, Tensor
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.histories import FirstReports, observe_histories
from fishmort.tagreturn.mortality import Mortality
from fishmort.tagreturn.reporting import Reporting
from fishmort.tagreturn.shedding import Shedding
from fishmort.tagreturn.stretches import first_stretches
from fishmort.tagreturn.tag_rates import tag_rates
from fishmort.tagreturn.tag_states import TagStates

UNREACHABLE = (
    "in an area that those tags could not have reached by then. Correct the return or the "
    "fleet's area, or allow that move in priors.movement."
)


def observe_returns(
    b: Builder, mortality: Mortality, shedding: Shedding, reporting: Reporting
) -> Tensor:
    """The tags of each cohort that come back, by time step and fleet. It returns the movement."""
    design, areas = mortality.design, mortality.areas
    situation, rates = tag_rates(b, mortality, shedding, reporting)
    dated = _share_dated(b, design)
    concentration = b.parameter("concentration") if design.structure.overdispersion else None
    if areas.moving:
        rates = rates._replace(movement=areas.movement(b))
    if areas.has_strays:
        rates = rates._replace(stray_share=b.parameter("stray_returns"))
    tags = TagStates(design, areas, shedding, situation, rates)

    first = first_stretches(design, areas.of_cohort)
    possible = areas.possible(first)
    design.refuse_returns(~possible, UNREACHABLE)
    returns = FirstReports(tags, first, possible, concentration, dated)
    b.observe(returns)
    if len(design.data.reports):
        observe_histories(b, returns)
    return rates.movement


def _share_dated(b: Builder, design: Design) -> Tensor | None:
    """By column, the share of returns that give their date."""
    if not design.undated:
        return None
    axis = Axis("undated_fleet", fleet=[design.columns[c] for c in design.undated])
    pieces = [(np.array(design.undated), b.parameter("year_known", axis))]
    return ops.scatter(len(design.columns), pieces, fill=1.0)
