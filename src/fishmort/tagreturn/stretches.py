"""The stretches of tags' histories: from a release, or from a report of a fish that went back."""

from typing import NamedTuple

import numpy as np

from fishmort.data.records.reading import TAGS_ON
from fishmort.modelling import Array
from fishmort.tagreturn.design import Design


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


def first_stretches(design: Design, area_of_cohort: Array) -> Stretches:
    releases = design.data.releases
    count = len(releases)
    return Stretches(
        cohort=np.arange(count),
        step=design.first_step.argmax(axis=1),
        timing=np.broadcast_to(design.timing, (count, 1))[:, 0],
        area=area_of_cohort,
        tags=releases[TAGS_ON].to_numpy(int) if design.has_two_tags else np.ones(count, int),
        fleet=np.full(count, -1),
        totals=releases["released"].to_numpy(int),
    )
