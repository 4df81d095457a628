"""The totals on which tag-return and double-tag fits are tested, and what mends each pattern."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fishmort.modelling import Observation
from fishmort.posterior import Grouping
from fishmort.posterior.groupings import cell_labels
from fishmort.tagreturn.design import Design

_OVER_TIME = (
    "Let the model change over the years: in reporting (reporting_by), "
    "fishing (F_by, or with effort q_trend or F_deviations) or natural mortality (M_by). The "
    "returns seldom tell which, so use what is known of the fishery, and report each."
)
_AT_LIBERTY = (
    'If the first year is off, try mixing = "incomplete", release_timing or '
    "selectivity_by_liberty. If later years are, try M_by_liberty, or shedding with two classes."
)
_MIXING = 'Newly tagged fish are not caught like the rest. Try mixing = "incomplete".'
_COHORT = (
    "Check the numbers released, and whether tags, handling or the size of fish changed. Such "
    "cohorts can be a release group, with reporting_by_group or shedding_by_group."
)
_GROUP = (
    "Let the groups differ, with reporting_by_group, shedding_by_group, M_by_age or "
    "selectivity_by_age, or fit them apart."
)
_FLEET = "Check that fleet's effort and priors, and give it a reporting rate of its own."
_SEASON = "Fishing varies within the year. Set seasonal = true, or give effort by period."
_SHEDDING = (
    "Shedding changes with time at liberty. Give shedding a list of priors, one for each year at "
    "liberty, or set initial_loss = true if early recaptures are off."
)
_AGAIN = (
    "Fish that were just let go are not caught like the rest. If they come back too soon, use a "
    "shorter time_step with seasonal = true, or divide the fish into groups that are caught alike."
)
_PLANTED = "Let reporting differ in that way, with reporting_by or a rate for each fleet."


def of_planted_tags(table: pd.DataFrame) -> Iterator[Grouping]:
    yield Grouping("year", table["year"].to_numpy(float, na_value=np.nan), _PLANTED)
    yield Grouping("fleet", table["fleet"].to_numpy(object), _PLANTED, ordered=False)


def of_double_tags(table: pd.DataFrame) -> Iterator[Grouping]:
    """Each row of the table is a cell, whether it holds one fish or many."""
    yield Grouping("years at liberty", table["end"].to_numpy(float), _SHEDDING)
    for group in table.columns.difference(["start", "end", "both", "one"]):
        remedy = f'Let shedding differ, with shedding_by_group = "{group}".'
        yield Grouping(group, table[group].to_numpy(object), remedy, ordered=False)


def of_returns(design: Design, returns: Observation) -> Iterator[Grouping]:
    cohort, step, column = np.nonzero(returns.used)
    steps, releases = len(design.year_of_step), design.data.releases
    dated = np.where(step < steps, 1.0, np.nan)  # the step after the last holds undated returns
    step = np.minimum(step, steps - 1)
    year = dated * np.array(design.years)[design.year_of_step[step]]
    liberty = dated * design.liberty[cohort, step]
    yield Grouping("year", year, _OVER_TIME)
    yield Grouping("year at liberty", liberty, _AT_LIBERTY)
    yield Grouping("release year", releases["year"].to_numpy(float)[cohort], _COHORT)
    for group in design.data.groups:
        yield Grouping(group, releases[group].to_numpy(object)[cohort], _GROUP, ordered=False)
    fleet = pd.Categorical.from_codes(column, design.columns)
    if len(design.columns) > 1:
        yield Grouping("fleet", fleet, _FLEET, ordered=False)
        yield Grouping("year", year, _OVER_TIME, within=fleet, each="fleet")
        yield Grouping("year at liberty", liberty, _AT_LIBERTY, within=fleet, each="fleet")
    if design.periods > 1:
        period = dated * (step % design.periods + 1)
        yield Grouping("period of the year", period, _SEASON, within=fleet, each="fleet")
        elapsed = dated * (step - design.at_large.argmax(axis=1)[cohort] + 1)
        yield Grouping("period at liberty", np.where(liberty == 1, elapsed, np.nan), _MIXING)


def of_later_returns(design: Design, returns: Observation) -> Iterator[Grouping]:
    year, fleet = cell_labels(returns, "recapture_year"), cell_labels(returns, "fleet", False)
    period = cell_labels(returns, "recapture_period") if design.periods > 1 else 1
    steps = (year - cell_labels(returns, "went_back_year")) * design.periods
    steps += period - cell_labels(returns, "went_back_period")
    yield Grouping("year", year, _OVER_TIME)
    yield Grouping("time steps since the last report", steps + 1, _AGAIN)
    yield Grouping("fleet", fleet, _FLEET, ordered=False)
    assert returns.histories
    cohorts = design.data.releases.iloc[returns.histories.cohort].iloc[returns.unit]
    for group in design.data.groups:
        yield Grouping(group, cohorts[group].to_numpy(object), _GROUP, ordered=False)


def of_tags_present(counts: Observation) -> Iterator[Grouping]:
    yield Grouping("year at liberty", cell_labels(counts, "year_at_liberty"), _SHEDDING)
