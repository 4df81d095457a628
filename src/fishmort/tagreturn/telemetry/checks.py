"""The warnings that transmitters call for, and the totals on which their fit is tested."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fishmort.modelling import Observation
from fishmort.posterior import Check, Grouping, Posterior
from fishmort.posterior.groupings import cell_labels
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.telemetry.data import HARVESTED, NOT_FOUND, OUTSIDE, TrackedData
from fishmort.tagreturn.telemetry.known_fates import fates_of
from fishmort.tagreturn.telemetry.reading.times import DAY
from fishmort.tagreturn.telemetry.searches import Sightings, carcass_form
from fishmort.tagreturn.telemetry.wording import undated_in_words

_CLOSE_DAYS = 3.5
_MUCH_BIAS = 0.02  # of Z
_MOST_CENSORED = 0.5  # of a row's fish
_MANY_VANISHED = 10  # fish with reward tags, of which fishing would hardly take none
_OVER_TIME = "Let F or M change over the years (F_by, M_by), or within them (seasonal)."
_BY_FATE = (
    "The transmitters and the rest of the model disagree on how fish die. Check how deaths were "
    "told apart, and the priors of reporting and shedding."
)
_BY_SEARCH = f'Let detection differ, with detection_by = "search" under [telemetry]. {_OVER_TIME}'
_BY_GAP = (
    "Some fish are harder to find than others, or leave and come back. Pool the searches into "
    "longer periods with detections_by, or censor fish when they leave the searched water."
)
_BY_AREA = (
    "The transmitters and the tags disagree on where fish go or die. Check the areas of the "
    "sightings, the priors of movement, and movement_timing."
)


def groupings_of_known_fates(observation: Observation) -> Iterator[Grouping]:
    fate = cell_labels(observation, "fate", numeric=False)
    yield Grouping("fate", fate, _BY_FATE, ordered=False)
    for column in sorted({"year", "period"} & observation.axes[0].columns.keys()):
        values = cell_labels(observation, column)
        yield Grouping(column, values, _OVER_TIME, within=fate, each="fate")


def groupings_of_searches(observation: Observation) -> Iterator[Grouping]:
    assert isinstance(observation, Sightings)
    unit, interval, _ = np.nonzero(observation.used)
    outcome = cell_labels(observation, "outcome", numeric=False)
    missed = interval - observation.start[unit]
    yield Grouping("outcome", outcome, _BY_FATE, ordered=False)
    yield Grouping("search", interval + 2.0, _BY_SEARCH, within=outcome, each="outcome")
    yield Grouping("searches missed", missed * 1.0, _BY_GAP, within=outcome, each="outcome")
    if "area" in observation.axes[2].columns:
        area = cell_labels(observation, "area", numeric=False)
        yield Grouping("area", area, _BY_AREA, ordered=False, within=outcome, each="outcome")
    if {"area", "last_area"} <= {name for axis in observation.axes for name in axis.columns}:
        origin = cell_labels(observation, "last_area", numeric=False)
        moves = [f"{a} to {b}" if a and b else None for a, b in zip(origin, area, strict=True)]
        yield Grouping("move", np.array(moves, object), _BY_AREA, ordered=False)


def of_searches(posterior: Posterior, design: Design, data: TrackedData) -> Iterator[Check]:
    yield from _vanishing(data, carcass_form(data, design.structure.telemetry) != "never")
    yield from _no_harvests(data)
    yield from _fixed_rewards(posterior)
    yield from _times_of_searches(design, data)
    years = np.floor(data.searches["time"])
    if len(data.known_fates) and data.known_fates["year"].between(years.min(), years.max()).any():
        yield Check(
            "fish_counted_twice",
            "warn",
            "Known fates and searches cover the same years, and are taken for different fish.",
            "If they are the same fish, keep one table, or the intervals are too narrow.",
        )


def of_known_fates(posterior: Posterior, table: pd.DataFrame) -> Iterator[Check]:
    yield Check(
        "known_fates",
        "note",
        "Known fates take every death to be seen, and its cause to be right. A fish that left, or "
        "whose transmitter failed, raises F or M if it was counted as dead.",
        "Keep such fish in at_risk for the period in which they were lost, count them in a column "
        "`censored`, and set censored_at_risk = true under [data].",
    )
    if "censored" in table and table["censored"].any():
        yield from _censoring(table)
    if "cause_known" in posterior:
        yield Check(
            "unknown_causes",
            "note",
            "Deaths of unknown cause are shared between F and M as the others are.",
            "If most are likely to be of one cause, count them so, fit again and compare.",
            ("F", "M"),
        )


def _censoring(table: pd.DataFrame) -> Iterator[Check]:
    lost, at_risk = table["censored"], table["at_risk"]
    if "censored" not in fates_of(table):
        # On average such a fish lived, and could have been seen to die, for half of its period.
        bias = lost.sum() / 2 / at_risk.sum()
        yield Check(
            "censoring",
            "warn" if bias > _MUCH_BIAS else "note",
            f"The {lost.sum():,} censored fish are taken to be left out of at_risk. If so, and "
            f"they were lost within their periods, F and M are roughly {bias:.0%} too high. If "
            "they are among at_risk, they count as survivors, and F and M are too low.",
            "Count them in at_risk, and set censored_at_risk = true under [data].",
            ("F", "M"),
        )
    elif (heavy := lost > _MOST_CENSORED * at_risk).any():
        yield Check(
            "censoring",
            "warn" if lost[heavy].sum() / 2 > _MUCH_BIAS * at_risk.sum() else "note",
            f"Most of the fish at risk were censored in {heavy.sum():,} of {len(table):,} rows of "
            f"known fates, first in {table['year'][heavy].iloc[0]}. They are taken to be lost at a "
            "steady rate. If they were lost late in the period, F and M are too high.",
            "Give rows for shorter periods, or leave out a period in which the batteries ran down.",
            ("F", "M"),
        )


def _vanishing(data: TrackedData, finds_carcasses: bool) -> Iterator[Check]:
    histories = data.telemetry["history"].str.strip(OUTSIDE)
    vanished = histories.str.fullmatch(f"[01]*{NOT_FOUND}").to_numpy()
    if not vanished.any():
        return
    raised = []
    if not data.telemetry["reward"][vanished].all():
        raised.append("F")
    if not finds_carcasses or data.telemetry["reward"][vanished].any():
        raised.append("M")
    remedy = "Censor each fish when its battery is due to fail (battery_end or battery_days)"
    if (data.marks[:, -1] == OUTSIDE).any():
        remedy = "Check that the batteries outlast the dates at which the fish are censored"
    unseen_deaths = " So does a natural death that could never be found." * (
        finds_carcasses and "F" in raised
    )
    yield Check(
        "vanishing",
        "warn",
        f"{vanished.sum():,} of {len(vanished):,} fish with transmitters vanished. One that left "
        "the searched water, or whose transmitter failed, looks like one that died, and raises "
        f"{' and '.join(raised)}.{unseen_deaths}",
        f"{remedy}, and give fish that are known to have left the status `left`.",
        tuple(raised),
    )


def _no_harvests(data: TrackedData) -> Iterator[Check]:
    rewarded = data.telemetry["history"][data.telemetry["reward"]].str.strip(OUTSIDE)
    vanished = rewarded.str.fullmatch(f"[01]*{NOT_FOUND * 2}").sum()
    if vanished >= _MANY_VANISHED and not (data.marks == HARVESTED).any():
        yield Check(
            "no_harvests",
            "warn",
            f"{vanished:,} fish with reward tags vanished, and none was reported as harvested. So "
            "F is taken to be near zero, and their deaths count as natural.",
            "If there were harvests, give each its `harvest_date`, under the fish's number in the "
            "sightings. `fishmort inspect` shows which rows were used.",
            ("F", "M"),
        )


def _fixed_rewards(posterior: Posterior) -> Iterator[Check]:
    if "reward_reporting" in posterior and not np.ptp(posterior["reward_reporting"].values):
        yield Check(
            "reward_reporting",
            "note",
            "The reporting of reward tags on fish with transmitters is fixed. If it is really "
            "lower, or those tags are shed, F is too low and M too high.",
            "Sweep over reward_reporting.",
            ("F", "M"),
        )


def _times_of_searches(design: Design, data: TrackedData) -> Iterator[Check]:
    options = design.structure.telemetry
    if data.has_undated_searches:
        yield Check(
            "undated_searches",
            "warn" if data.steps_per_year == 1 else "note",
            f"The searches have no dates. {undated_in_words(data)}",
            "The default priors are for yearly rates. Give the dates as data.searches, or set "
            "data.time_step to the time between searches.",
            ("F", "M"),
        )
    close = int((np.diff(data.searches["time"]) < _CLOSE_DAYS * DAY).sum())
    if close and not (options and options.detection_by == "search"):
        yield Check(
            "close_searches",
            "warn",
            f"{close} searches follow the one before within three days. Each date is taken for a "
            "whole search, which missed every fish that it does not list.",
            "If a search took several days, give one date for each in data.searches. For "
            "receivers, set data.detections_by.",
            ("detection",),
        )
