"""The posteriors that a fit offers, and choosing among them by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmort.core import Fit, Kind, definition_of, posterior_of
from fishmort.core.results import Rows, summary_rows
from fishmort.errors import InputError
from fishmort.modelling import Labels, element_name
from fishmort.modelling.builder import BY_GROUP
from fishmort.posterior import name_of
from fishmort.posterior.by_group import are_of_groups
from fishmort.posterior.selecting import select
from fishmort.priors.sets import Quantity
from fishmort.studies.averaging import Average, mixture_of

Array = NDArray[np.float64]
Source = Fit | Average

_MOST_BY_GROUP = 400
_ROUNDING = 1e-10  # relative differences below this come from arithmetic


@dataclass(frozen=True, eq=False)
class Estimate:
    """The draws of one number, chain after chain."""

    parameter: str
    labels: Labels
    quantity: Quantity
    draws: Array
    is_of_a_group: bool = False  # one that `results_by` names

    @cached_property
    def name(self) -> str:
        return element_name(self.parameter, self.labels)

    @cached_property
    def fixed(self) -> bool:
        return bool(np.ptp(self.draws) <= _ROUNDING * np.abs(self.draws).max())

    @property
    def series(self) -> tuple[Any, ...]:
        """What it has in common with the same thing in other years."""
        return self.parameter, *(item for item in self.labels.items() if item[0] != "year")

    def equals(self, draws: Array) -> bool:
        return bool(np.abs(self.draws - draws).max() <= _ROUNDING * np.abs(self.draws).max())


def fits_of(fit: Source) -> list[Fit]:
    return list(mixture_of(fit).fits.values()) if isinstance(fit, Average) else [fit]


def leading(fit: Source) -> Fit:
    """The fit itself or, in an average, that of most weight."""
    return mixture_of(fit).leading if isinstance(fit, Average) else fit


def definition_behind(fit: Source) -> Kind:
    return definition_of(leading(fit).model)


def rows_of(fit: Source) -> Rows:
    if isinstance(fit, Average):
        return mixture_of(fit).estimates.rows
    return summary_rows(posterior_of(fit))


def estimates_of(fit: Source, labels: Sequence[Labels], draws: NDArray[Any]) -> list[Estimate]:
    """One for each row of what `summary.element_draws` gives."""
    layouts = [posterior_of(each).layout for each in fits_of(fit)]
    of_groups = np.any([are_of_groups(layout, labels) for layout in layouts], axis=0).tolist()
    estimates, quantities = [], definition_behind(fit).quantities
    for row, values, is_of_a_group in zip(labels, draws, of_groups, strict=True):
        others = {column: value for column, value in row.items() if column != "parameter"}
        name = row["parameter"]
        estimates.append(Estimate(name, others, quantities[name], values.ravel(), is_of_a_group))
    return estimates


def summarised(fit: Source) -> list[Estimate]:
    """One for each row of the summary that the data inform."""
    labels, draws, informed = rows_of(fit)
    return list(compress(estimates_of(fit, labels, draws), informed))


def uninformed(fit: Source) -> list[str]:
    """The names of the summary's other rows, which no export holds."""
    labels, _, informed = rows_of(fit)
    return [name_of(row) for row in compress(labels, ~informed)]


def refuse_uninformed(fit: Source, names: Sequence[str]) -> None:
    """Stop at a name that means only rows that the data do not inform."""
    rows, _, informed = rows_of(fit)
    for name in names:
        try:
            meant = select(rows, name)
        except InputError:  # the format knows what else the name could mean
            continue
        if not informed[meant].any():
            raise InputError(
                f"parameters: the data say nothing of {name}, so it is no estimate. Name a row "
                "whose column `informed` is true in the summary."
            )


def headline(fit: Source, offered: Sequence[Estimate]) -> list[Estimate]:
    """What an assessment takes from a fit of this kind."""
    if has_many_groups(fit):
        offered = [estimate for estimate in offered if not estimate.is_of_a_group]
    if wanted := definition_behind(fit).headline:
        return [estimate for estimate in offered if estimate.parameter in wanted]
    return [estimate for estimate in offered if not estimate.quantity.nuisance]


def has_many_groups(fit: Source) -> bool:
    """Whether `results_by` gives more rows than the draws can make one joint prior of."""
    every = (posterior_of(each).layout.variables.items() for each in fits_of(fit))
    counts = (sum(v.free.size for name, v in own if name.endswith(BY_GROUP)) for own in every)
    return max(counts) > _MOST_BY_GROUP


def named(offered: Sequence[Estimate], names: Sequence[str]) -> list[Estimate]:
    """Those that `names` ask for, in the order offered. A name may leave out labels."""
    rows = [{"parameter": estimate.parameter, **estimate.labels} for estimate in offered]
    return [offered[at] for at in sorted(select(rows, names))]


def finite(chosen: list[Estimate]) -> list[Estimate]:
    """`chosen`, provided that a distribution can describe each."""
    for estimate in chosen:
        if not np.isfinite(estimate.draws).all():
            raise InputError(
                f"parameters: some draws of {estimate.name} are not finite, so no distribution "
                "fits it. Name the other parameters, or export the draws as csv."
            )
    return chosen
