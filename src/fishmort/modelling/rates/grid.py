"""The values that a formula's columns take, for each kind of fish at each time."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishmort.data.covariates import Covariate, Covariates
from fishmort.engine.ops import Array
from fishmort.errors import InputError, suggest
from fishmort.modelling.rates.classes import numbers_last
from fishmort.modelling.rates.formula import parse_formula

_CODES_FOR_MISSING = (-9999, -999.9, -999, -99.9, -99, 999, 999.9, 9999)
_FAR = 3  # times the range of the other values


class Column(NamedTuple):
    """Both arrays are by kind of fish and time."""

    heading: str
    values: Array  # floats, or else objects for a factor
    places: Array  # where each value came from, for messages

    @property
    def is_factor(self) -> bool:
        return self.values.dtype == object

    @property
    def levels(self) -> list[Any]:
        distinct = pd.unique(self.values.ravel()).tolist()
        return sorted(distinct, key=text_order if self.is_factor else None)


class Grid(NamedTuple):
    """The cohorts and time steps at which a rate acts."""

    times: pd.DataFrame  # a row for each step: year, period, and `clock`, the year as a covariate
    groups: Mapping[str, Array]  # by cohort, or by cohort and step for an age that advances
    released: Array  # by cohort. Those that a forecast plans count as none
    at_large: Array  # by cohort and step
    covariates: Covariates | None
    centred_over: int | None = None  # in a forecast, the steps of the study that was fitted

    @property
    def cohorts(self) -> pd.DataFrame:
        """Their release groups."""
        count = len(self.released)
        return pd.DataFrame({name: x.reshape(count, -1)[:, 0] for name, x in self.groups.items()})

    def groups_behind(self, columns: Sequence[str]) -> list[str]:
        """The release groups that are among the columns, or that their table goes by."""
        keys = self.covariates.keys if self.covariates and any(map(self.in_table, columns)) else {}
        return [name for name in self.groups if name in columns or name in keys]

    def kinds_of_fish(self, columns: Sequence[str]) -> tuple[pd.DataFrame, Array, Array]:
        """The distinct values of the groups behind `columns`, and each one's share of the releases.

        The last array is the kind of each cohort at each step. It has one row if all are alike.
        """
        if not (names := self.groups_behind(columns)):
            return pd.DataFrame(index=[0]), np.ones(1), np.zeros((1, len(self.times)), np.intp)
        shape = self.at_large.shape
        cells = pd.DataFrame(
            {n: np.broadcast_to(self.groups[n].reshape(shape[0], -1), shape).ravel() for n in names}
        )
        kind = cells.groupby(names, sort=False).ngroup().to_numpy().reshape(shape)
        weights = np.bincount(kind[:, 0], self.released, minlength=kind.max() + 1)
        return cells.drop_duplicates(ignore_index=True), weights / weights.sum(), kind

    def column(self, name: str, fish: pd.DataFrame, as_factor: bool, key: str) -> Column:
        """A release group, the year or period, or a column of the table of covariates."""
        if name in fish:
            labels = fish[name].astype(str).to_numpy(object)[:, None]
            column = Column(name, _numbers_if_all(labels, as_factor, key, name), np.array("data"))
        elif name in ("year", "period"):
            source = "clock" if name == "year" and not as_factor else name
            column = Column(name, self.times[source].to_numpy(float), np.array("data"))
        elif covariate := self.in_table(name):
            column = self._from_table(covariate, fish, as_factor)
        else:
            raise InputError(f"{key}: there is no column {name!r}. {self._where_columns_are(name)}")
        values = column.values
        if as_factor and not column.is_factor:
            values = np.vectorize("{:.12g}".format, otypes=[object])(values)
        shape = (len(fish), len(self.times))
        return Column(column.heading, *(np.broadcast_to(x, shape) for x in (values, column.places)))

    def has_term(self, text: str) -> bool:
        """Whether a formula could have this term, as the summary would spell it."""
        try:
            terms = parse_formula(text, "").terms
        except InputError:
            return False
        if len(terms) != 1 or ":".join(map(str, terms[0])) != text:
            return False
        ours = (*self.groups, "year", "period")
        return all(part.column in ours or self.in_table(part.column) for part in terms[0])

    def in_table(self, name: str) -> Covariate | None:
        is_ours = name in self.groups or name in ("year", "period")
        return self.covariates.find(name) if self.covariates and not is_ours else None

    def _from_table(self, covariate: Covariate, fish: pd.DataFrame, as_factor: bool) -> Column:
        table, heading = self.covariates, covariate.heading
        assert table
        if covariate.fault and not as_factor:
            raise InputError(f"{covariate.fault} If its values are names, write factor(...).")
        times = self.times[["year", "period"]].to_dict("records")
        rows = np.empty((len(fish), len(times)), np.intp)
        for k, groups in enumerate(fish.to_dict("records") or [{}]):
            for t, time in enumerate(times):
                labels = groups | time
                if (row := table.row(labels)) is None:
                    which = ", ".join(f"{name} {labels[name]}" for name in table.keys)
                    raise InputError(
                        f"{table.name}: has no row for {which}, so {heading} has a gap. Add the "
                        "row, with your best estimate if nothing was measured."
                    )
                rows[k, t] = row
        values = np.array(covariate.values, object)[rows]
        places = np.array(table.places, object)[rows]
        if (gaps := pd.isna(values)).any():
            raise InputError(
                f"{places[gaps][0]}: {heading} has no value, and a covariate can have no gaps. "
                "Fill it in, with your best estimate if nothing was measured."
            )
        if isinstance(values.flat[0], str):
            return Column(heading, values, places)
        column = Column(heading, values.astype(float), places)
        if not as_factor:
            _refuse_codes_for_missing(column)
        return column

    def _where_columns_are(self, name: str) -> str:
        known = [*self.groups, "year"]
        known += [column.heading for column in self.covariates.columns] if self.covariates else []
        return (
            f"{suggest(name, known)} A covariate is a column of the table data.covariates, or a "
            "release group that data.groups names."
        )


def shown(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _numbers_if_all(labels: Array, as_factor: bool, key: str, name: str) -> Array:
    is_number = np.array([bool(re.fullmatch(r"-?\d*\.?\d+", label)) for label in labels.flat])
    if as_factor or not is_number.any():
        return labels
    if not is_number.all():
        raise InputError(
            f"{key}: the group {name} holds numbers, and also {labels[~is_number][0, 0]!r:.40}. "
            f"Correct that, or write factor({name}) to give each value its own effect."
        )
    return labels.astype(float)


def _refuse_codes_for_missing(column: Column) -> None:
    coded = np.isin(column.values, _CODES_FOR_MISSING)
    if coded.any() and len(others := np.unique(column.values[~coded])) > 2:
        far = coded & (np.abs(column.values - np.median(others)) > _FAR * np.ptp(others))
        if far.any():
            raise InputError(
                f"{column.places[far][0]}: {column.heading} is {column.values[far][0]:g}, which "
                "looks like a code for a missing value. Replace it with your best estimate; if it "
                "was measured, change its last digit."
            )


def text_order(level: str) -> tuple[int, str]:
    return numbers_last(level.casefold())
