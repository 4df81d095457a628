"""The stretches of tags' histories, and the reports that end them.

A stretch starts at a release, or at a report of a fish that went back with its tag.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from fishmort.data.records.reading import TAGS_ON
from fishmort.modelling import Array
from fishmort.modelling.states.counts import distinct_cells
from fishmort.tagreturn.design import Design

_POOLED_A_YEAR = 12  # fish that go back in one month share a stretch, from their mean date
_ALL_BUT = 1 - 1e-6  # so that a stretch has some time in its first step


class Stretches(NamedTuple):
    """Kinds of stretch. Each array has an entry for each."""

    cohort: Array  # of first release
    step: Array  # in which it starts
    timing: Array  # the fraction of that step gone by then
    area: Array
    tags: Array  # on the fish
    fleet: Array  # that let the fish go, or -1 for a first release
    totals: Array

    def elapsed(self, design: Design) -> Array:
        """By stretch and step, the steps since its start."""
        return np.asarray(np.arange(len(design.year_of_step)) - self.step[:, None])


def past(anniversary: Array, timing: Array) -> Array:
    """Whether a fish has met its yearly loss of tags. On the very day it may not have."""
    return np.asarray(
        (anniversary == 0) | (anniversary < timing) & ~np.isclose(anniversary, timing)
    )


def _timing_of_releases(design: Design) -> Array:
    """By cohort, even where the model gives one `release_timing` for all."""
    return np.broadcast_to(design.timing, (len(design.data.releases), 1))[:, 0]


def first_stretches(design: Design, area_of_cohort: Array) -> Stretches:
    releases = design.data.releases
    count = len(releases)
    return Stretches(
        cohort=np.arange(count),
        step=design.first_step.argmax(axis=1),
        timing=_timing_of_releases(design),
        area=area_of_cohort,
        tags=releases[TAGS_ON].to_numpy(int) if design.has_two_tags else np.ones(count, int),
        fleet=np.full(count, -1),
        totals=releases["released"].to_numpy(int),
    )


class Reports(NamedTuple):
    """Every report of a study whose fish go back with their tags, or have two.

    Each array has an entry for each report, in order of fish and then time.
    """

    fish: Array
    cohort: Array
    step: Array  # one past the last, if the report has no date
    timing: Array  # the fraction of the step gone
    column: Array
    tags: Array  # that were on the fish, or 0 if they were not counted

    @classmethod
    def of(cls, design: Design) -> Self:
        table = design.data.reports
        cohort, step, column = design.locate("reports")
        fish, timing = table["fish"].to_numpy(int), table["timing"].to_numpy(float)
        # Reports with no day are spread evenly over the part of the step in which fish were out.
        at = cohort, np.minimum(step, len(design.year_of_step) - 1)
        in_step = pd.Series(fish).groupby([fish, step])
        share = ((in_step.cumcount() + 1) / (in_step.transform("size") + 1)).to_numpy()
        guess = design.recorded[at] - design.exposure[at] * (1 - share)
        timing = np.where(np.isnan(timing), guess, timing)
        timing = np.minimum(timing, design.recorded[at] * _ALL_BUT)
        tags = table["tags_present"].fillna(0).to_numpy(int)
        return cls(fish, cohort, step, timing, column, tags)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: Array) -> Self:
        return type(self)(*(column[which] for column in self))

    @property
    def is_later(self) -> Array:
        """Whether the report before it is of the same fish."""
        return np.diff(self.fish, prepend=-1) == 0

    def goes_back(self, design: Design) -> Array:
        """Whether a new stretch starts: not if the tags were not counted, or only a pool named."""
        left_on = np.isin(self.column, np.flatnonzero(design.leaves_tag_on))
        return np.asarray(left_on & (self.tags > 0))

    def restarts(self, area_of_fleet: Array) -> Stretches:
        """A stretch for each of these reports."""
        area, ones = area_of_fleet[self.column], np.ones(len(self.fish), int)
        return Stretches(self.cohort, self.step, self.timing, area, self.tags, self.column, ones)

    def pooled_restarts(self, design: Design, area_of_fleet: Array) -> tuple[Stretches, Array]:
        """The kinds of stretch that these reports start, and the kind of each."""
        month = np.floor(self.timing * _POOLED_A_YEAR / design.periods)
        # Where tags are shed on the anniversary of release, a month may straddle that day.
        anniversary = _timing_of_releases(design)[self.cohort]
        straddles = design.starts_liberty_year[self.cohort, self.step]
        is_after = (
            straddles & (design.structure.shedding == "step") & past(anniversary, self.timing)
        )
        kind, (first,) = distinct_cells(
            self.cohort, self.step, month, is_after, self.column, self.tags
        )
        totals = np.bincount(kind)
        timing = np.bincount(kind, self.timing) / totals
        return self.take(first).restarts(area_of_fleet)._replace(timing=timing, totals=totals), kind

    def table(self, design: Design) -> pd.DataFrame:
        """As `TagData.reports` holds them."""
        columns = design.labels_of(self.cohort, self.step, self.column)
        timing = np.where(self.step < len(design.year_of_step), self.timing, np.nan)
        table = columns.assign(fish=self.fish, timing=timing, tags_present=self.tags)
        return table[list(design.data.reports)].astype(design.data.reports.dtypes.to_dict())
