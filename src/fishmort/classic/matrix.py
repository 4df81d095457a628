"""A study as a matrix of cohorts by years, and the probability of each of its cells."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishmort.data import TagData
from fishmort.data.canonical import where
from fishmort.data.stored import with_counts
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Tensor
from fishmort.modelling.rates import Cells
from fishmort.modelling.rates.classes import group_levels
from fishmort.modelling.states import States, Transitions, evaluator_of

_NEVER = 1e-100  # keeps the log of a miss finite where capture is fixed at 1
_ROUGH_SURVIVAL = (0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9)
_ROUGH_DETECTION = (0.004, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35, 0.55, 0.75, 0.9)
_ELSEWHERE = 'Remove it, or use kind = "tag-return".'


class Matrix:
    """An m-array of `live` recaptures, or else a matrix of recoveries from dead fish.

    Fleets are added together, and cohorts that could never be seen again are left out.
    """

    def __init__(self, data: TagData, live: bool, intervals: Sequence[float] | None = None) -> None:
        _refuse_unusable(data, live)
        self.data, self.live = data, live
        self.years = list(range(data.first_year, data.last_year + 1))
        counts = data.matrix()[self.years].to_numpy(float, na_value=np.nan)
        start = data.releases["year"].to_numpy() - data.first_year
        counts[np.arange(len(self.years)) < start[:, None] + live] = np.nan
        followed = ~np.isnan(counts).all(axis=1)
        if not followed.any() or len(self.years) < 2:
            raise InputError(
                "data: survival needs at least one observed year after the first release. Check "
                "the recaptures, and last_year."
            )
        self.cohorts, self.start = data.releases[followed], start[followed]
        self.intervals = np.ones(len(self.years) - 1) if intervals is None else np.array(intervals)
        if len(self.intervals) != len(self.years) - 1:
            raise InputError(
                f"intervals: lists {len(self.intervals)}, but the data have {len(self.years)} "
                f"occasions, {self.years[0]} to {self.years[-1]}, counting any without sampling. "
                f"Give the {len(self.years) - 1} times between them, in years."
            )
        self.since = np.arange(len(self.years)) - self.start[:, None]  # occasions since release
        self.counts = counts[followed]
        self.used = ~np.isnan(self.counts)
        self.sampled = self.used.any(axis=0)
        # One group may go unsampled in a year in which others were sampled.
        groups = self.cohorts[list(data.groups)].astype(str).to_numpy()
        same = np.unique([repr(row) for row in groups.tolist()], return_inverse=True)[1]
        self.exposed = pd.DataFrame(self.used).groupby(same).transform("any").to_numpy(float)

    @property
    def axes(self) -> tuple[Axis, Axis]:
        labels = {"release_year": self.cohorts["year"].tolist()}
        if self.data.groups:
            groups = self.cohorts[list(self.data.groups)].astype(str)
            labels["group"] = [", ".join(row) for row in groups.itertuples(index=False)]
        return Axis("cohort", **labels), Axis("recapture_year", recapture_year=self.years)

    def levels(self, key: str, group: str | None) -> tuple[list[Any], Array]:
        """The values of a group column, as text, and each cohort's place among them."""
        levels, places = group_levels(key, group, self.cohorts, self.data.groups, order=None)
        return list(map(str, levels)) if group else levels, places

    def cells(self, span: slice, needs_ages: str | None = None) -> Cells:
        """The cohorts in some of the years. `needs_ages` is a key that cannot do without them."""
        if needs_ages and "age" not in self.data.groups:
            raise InputError(
                f"{needs_ages} needs ages at release. Add a column `age` to the data, such as 0 "
                "for the young and 1 for adults."
            )
        groups = {name: self.cohorts[name].to_numpy()[:, None] for name in self.data.groups}
        since = np.maximum(self.since, 0)[:, span]
        # A live fish is released again under the label of its first marking, which cannot advance.
        age = np.asarray(groups.get("age", 0), dtype=int) + since * (not self.live)
        return Cells(np.arange(since.shape[1]), 1, groups, liberty=since + 1, age=age)

    @cached_property
    def rough(self) -> tuple[float, float]:
        """Constant survival and detection that about fit. They only place the sampler."""
        counts, released = np.nan_to_num(self.counts), self.cohorts["released"].to_numpy()
        by_year, fits = np.ones((1, *self.counts.shape)), {}
        for survival in _ROUGH_SURVIVAL:
            for detection in _ROUGH_DETECTION:
                rates = survival * by_year[..., 1:], detection * by_year[..., self.live :]
                p = self.cells_at(*rates)[0] * self.used
                never = np.log(np.maximum(1 - np.sum(p, axis=1), _NEVER))
                seen = (counts * np.log(p + _NEVER)).sum()
                fits[survival, detection] = seen + (released - counts.sum(axis=1)) @ never
        return max(fits, key=fits.__getitem__)

    def states(self, survival: Tensor, detection: Tensor, copies: int = 1) -> States:
        """Both are by cohort and year. Survival has no last year, and live capture no first.

        With several `copies` of the study, their cohorts follow one another.
        """
        since, exposed = (np.tile(x, (copies, 1)) for x in (self.since, self.exposed))
        at_risk, nothing = (since >= self.live).astype(float), np.zeros((len(since), 1))
        log_unseen = ops.concatenate([ops.log(survival) * self.intervals, nothing], axis=1)
        if self.live:  # where nobody sampled, no fish was taken out of its cohort
            detection = ops.concatenate([nothing, detection], axis=1) * exposed
            log_unseen = log_unseen + ops.log(1 - detection + _NEVER) * at_risk
        interval = np.where(since >= 0, np.arange(since.size).reshape(since.shape), -1)
        transitions = Transitions.of_one_state(log_unseen.reshape((-1,)), at_risk.ravel())
        return States(nothing + 1, interval, transitions, detection.reshape((-1, 1, 1)))

    def cells_at(self, survival: Array, detection: Array) -> Array:
        """The chance of each cell. All three are by set of rates, cohort and year."""
        copies, _, intervals = survival.shape
        survival = (survival + _NEVER).reshape(-1, intervals)
        states = self.states(survival, detection.reshape(len(survival), -1), copies)
        return np.asarray(evaluator_of(states).cells(states.seen)).reshape(-1, *self.counts.shape)

    def data_with(self, counts: Array) -> TagData:
        """The same study with other counts in its observed cells."""
        releases, groups = self.data.releases, list(self.data.groups)
        every = np.full((len(releases), len(self.years)), np.nan)
        every[releases.index.get_indexer(self.cohorts.index)] = counts
        rows, columns = np.nonzero(self.years >= releases[["year"]].to_numpy() + self.live)
        cells = releases.iloc[rows][["year", "period", *groups]].reset_index(drop=True)
        cells = cells.rename(columns={"year": "release_year", "period": "release_period"})
        cells["recapture_year"], cells["recapture_period"] = self.data.first_year + columns, 1
        cells["fleet"], cells["count"] = "all", pd.array(every[rows, columns], dtype="Int64")
        return with_counts(self.data, recaptures=cells)


def _refuse_unusable(data: TagData, live: bool) -> None:
    if data.steps_per_year > 1:
        raise InputError(f"data.time_step: this model works in whole years. {_ELSEWHERE}")
    for name in ("effort", "planted", "double_tags"):
        if len(getattr(data, name)):
            raise InputError(f"data.{name}: this model has no use for that table. {_ELSEWHERE}")
    cells = data.recaptures
    counted, unseen = cells["count"].fillna(0) > 0, cells["count"].isna()
    same_year = (cells["recapture_year"] == cells["release_year"]).fillna(False)
    cell = [cells[name] for name in ("release_year", *data.groups, "recapture_year")]
    fleets_unseen = unseen.groupby(cell, dropna=False).transform("sum")
    faults = {
        'the return has no year. Give it one, or add undated = "set aside" under [data]': (
            cells["recapture_year"].isna() & counted
        ),
        "a fish is recaptured in the year of its release, but an m-array starts a year later. "
        'For tags returned from dead fish, use kind = "brownie"': same_year & counted & live,
        "this cell was not observed for one fleet but was for another, so the fleets cannot be "
        'added up. Leave it empty for all, or use kind = "tag-return"': (
            unseen & (fleets_unseen < cells["fleet"].nunique())
        ),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"{where(data, 'recaptures', int(rows.argmax()))}: {fault}.")
