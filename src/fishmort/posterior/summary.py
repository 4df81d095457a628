"""Tidy tables of draws. The labels of a row start with "parameter"."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fishmort.modelling import Array, Definition, Labels, Variable, element_name

STATISTICS = ("mean", "sd", "lower", "median", "upper")
DIAGNOSTICS = ("ess_bulk", "ess_tail", "r_hat")
_NUMBERS_AT_ONCE = 200_000  # so that working copies stay small
_LABEL_TYPES = {"parameter": "string", "fleet": "string", "year": "Int64", "liberty": "Int64"}


def summarised_draws(definition: Definition, draws: xr.Dataset) -> tuple[list[Labels], Array]:
    """The labels of the summary's rows, and their draws by row, chain and draw."""
    return element_draws([(v, v.summarised) for v in _in_order(definition)], draws)


def informed_rows(definition: Definition) -> Array:
    """Whether the data bear on each row of the summary. A year with no tags at large has none."""
    marks = [
        np.broadcast_to(v.uninformed, v.shape).ravel()[v.summarised] for v in _in_order(definition)
    ]
    return ~np.concatenate(marks)


def _in_order(definition: Definition) -> list[Variable]:
    order = list(definition.quantities)
    return sorted(definition.layout.variables.values(), key=lambda v: order.index(v.quantity))


def element_draws(
    chosen: Sequence[tuple[Variable, NDArray[np.bool_]]], draws: xr.Dataset
) -> tuple[list[Labels], Array]:
    """The labels and draws of the marked elements of each variable."""
    shape = (draws.sizes["chain"], draws.sizes["draw"])
    labels: list[Labels] = []
    rows = np.empty((sum(int(marked.sum()) for _, marked in chosen), *shape))
    for variable, marked in chosen:
        if marked.any():
            every, first = variable.labels, len(labels)
            labels += [{"parameter": variable.quantity, **every[i]} for i in np.flatnonzero(marked)]
            values = draws.variables[variable.name].values.reshape(*shape, -1)
            rows[first : len(labels)] = np.moveaxis(values, -1, 0)[... if marked.all() else marked]
    return labels, rows


def label_table(labels: Sequence[Labels]) -> pd.DataFrame:
    columns = dict.fromkeys([*_LABEL_TYPES, *(column for row in labels for column in row)])
    table = pd.DataFrame({c: pd.Series([r.get(c) for r in labels], dtype=object) for c in columns})
    return table.convert_dtypes().astype(_LABEL_TYPES)


def name_of(labels: Labels) -> str:
    """Such as "F[net, 1998]"."""
    others = {column: value for column, value in labels.items() if column != "parameter"}
    return element_name(labels["parameter"], others)


def row_labels(table: pd.DataFrame) -> list[Labels]:
    """The labels of each row of a table that has the summary's label columns."""
    from_parameter = table.loc[:, "parameter":].columns
    columns = list(takewhile(lambda column: column not in ("mean", "truth"), from_parameter))
    rows = table[columns].astype(object).to_dict("records")
    return [{column: x for column, x in row.items() if not pd.isna(x)} for row in rows]


def row_names(table: pd.DataFrame) -> list[str]:
    """A name such as "F[net, 1998]" for each of those rows. A row with no labels has none."""
    return [name_of(row) if row else "" for row in row_labels(table)]


def statistics(draws: Array) -> pd.DataFrame:
    """Mean, sd and the equal-tailed 95% interval of each row of `draws`."""
    flat = draws.reshape(len(draws), draws.shape[1] * draws.shape[2])
    parts = np.array_split(flat, 1 + flat.size // _NUMBERS_AT_ONCE)
    return pd.DataFrame(np.vstack([_statistics(part) for part in parts]), columns=list(STATISTICS))


def _statistics(rows: Array) -> Array:
    lower, median, upper = quantiles(rows, [0.025, 0.5, 0.975], axis=1)
    varies = np.ptp(rows, axis=1) > 0  # sums of equal numbers do not come out exact
    mean = np.where(varies, rows.mean(axis=1), median)
    sd = np.where(varies, rows.std(axis=1, ddof=1), 0.0)
    return np.column_stack([mean, sd, lower, median, upper])


def quantiles(draws: Array, shares: Sequence[float], axis: int) -> Array:
    """As `numpy.quantile`, which is several times slower to select than to sort."""
    ordered = np.sort(draws, axis=axis)
    return np.asarray(np.quantile(ordered, shares, axis=axis, overwrite_input=True))


def with_least_whole(draws: Array) -> Array:
    """Draws of a number of fish, in which those within one fish of the least stand for it.

    Continuous draws never reach their bound, so no interval of theirs would hold it.
    """
    least = np.floor(draws.min())
    return np.where(draws < least + 1, least, draws) if np.ptp(draws) else draws


def in_words(draws: Array | xr.DataArray) -> str:
    """Such as "0.19 (95% interval 0.085 to 0.38)": the median and the interval."""
    lower, median, upper = (rounded(x) for x in np.quantile(draws, [0.025, 0.5, 0.975]))
    if np.ptp(np.asarray(draws)) == 0:
        return f"{median} (fixed)"
    return f"{median} (95% interval {lower} to {upper})"


def rounded(x: float) -> str:
    return f"{x:,.0f}" if abs(x) >= 100 else f"{x:#.3g}"


def spans(years: Sequence[int] | Array) -> str:
    """Such as "1981 to 1990, 1998 and 2001 to 2004"."""
    runs = np.split(np.array(years), np.flatnonzero(np.diff(years) != 1) + 1)
    return joined([f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs])


def joined(words: Sequence[str], last_by: str = "and") -> str:
    """Such as "net, line and trawl"."""
    *others, last = words
    return f"{', '.join(others)} {last_by} {last}" if others else last
