"""The evidence of a tag-return study, and the rates that it bears on."""

from fishmort.modelling import Builder
from fishmort.tagreturn.areas import Areas
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.likelihood import observe_returns
from fishmort.tagreturn.mortality import Mortality
from fishmort.tagreturn.reporting import Reporting
from fishmort.tagreturn.results import report_rates
from fishmort.tagreturn.shedding import Shedding
from fishmort.tagreturn.telemetry.likelihood import define_without_tags, observe_transmitters


def define(b: Builder, design: Design, areas: Areas) -> None:
    if not design.has_tags:
        define_without_tags(b, design, areas)
        return
    structure, data = design.structure, design.data
    levels = design.levels("shedding_by_group", structure.shedding_by_group)[0]
    mortality = Mortality(b, design, areas)
    shedding = Shedding(b, structure, levels)
    reporting = Reporting(b, design)
    mortality.add_fishing(b)
    report_rates(b, mortality)
    observe_returns(b, mortality, shedding, reporting)
    reporting.observe_planted_tags(b)
    if len(data.double_tags):
        shedding.observe_double_tags(b, data.double_tags)
    observe_transmitters(b, mortality)
