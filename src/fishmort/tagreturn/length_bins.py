"""Gathering tags into classes of length at release."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import Spec
from fishmort.data import TagData, read_tag_data
from fishmort.data.canonical import where, with_tables
from fishmort.data.ledger import Ledger, ledger_frame, lines_of
from fishmort.data.stored import tag_data_spec
from fishmort.data.tables.columns import normalise
from fishmort.errors import InputError
from fishmort.modelling import Array

LENGTH = "length"
LENGTH_KEYS: dict[str, Any] = {
    "length_bin": Field(
        default=None,
        description="Gather the tags into classes of this width, by their `length` at release.",
    )
}
_MOST_CLASSES = 60
_WIDEST = 0.25  # of the median length
_ABSURD = 8  # times the median, or that far below it: a length in other units


def release_lengths(data: TagData) -> Array:
    """Each cohort's length, which must be a plausible number."""
    if LENGTH not in data.groups:
        raise InputError(
            "the data have no lengths at release. Add length_bin under [data], and if the column "
            'has another name, columns = { length = "..." }.'
        )
    written = data.releases[LENGTH]
    lengths = pd.to_numeric(written.astype(str).str.replace(",", "."), errors="coerce").to_numpy(
        float
    )
    if not (lengths > 0).all() or not np.isfinite(lengths).all():
        row = int(np.argmin((lengths > 0) & np.isfinite(lengths)))
        raise InputError(
            f"{where(data, 'releases', row)}: the length {written.iloc[row]!r:.40} should be a "
            "plain number above zero. Correct it."
        )
    median = median_length(lengths, data)
    if (absurd := np.abs(np.log(lengths / median)) > np.log(_ABSURD)).any():
        row = int(absurd.argmax())
        raise InputError(
            f"{where(data, 'releases', row)}: the length {lengths[row]:g} is far from the median, "
            f"{median:g}. Give every length in the same units."
        )
    return np.asarray(lengths)


def median_length(lengths: Array, data: TagData) -> float:
    weights = data.releases["released"].to_numpy(float)
    return float(np.quantile(lengths, 0.5, weights=weights, method="inverted_cdf"))


def with_length_as_group(section: Spec) -> dict[str, Any]:
    """A [data] table as the readers take it, before its lengths are `binned`."""
    rest = {key: value for key, value in section.items() if key != "length_bin"}
    groups = rest.get("groups") or []
    if "length_bin" in section and isinstance(groups, list):
        named = LENGTH in (normalise(str(group)) for group in groups)
        rest["groups"] = groups if named else [*groups, LENGTH]
    return rest


def binned(data: TagData, width: object) -> TagData:
    """The same study with each length replaced by the middle of its class, if it has a `width`."""
    if width is None:
        return data
    if isinstance(width, bool) or not isinstance(width, int | float) or not 0 < width < np.inf:
        raise InputError(f"data.length_bin = {width!r:.40}: give the width of a class, above zero.")
    middles = (np.floor(release_lengths(data) / width + 1e-9) + 0.5) * width
    if len(set(middles)) > _MOST_CLASSES:
        raise InputError(
            f"data.length_bin = {width:g} gives {len(set(middles))} classes, and the limit is "
            f"{_MOST_CLASSES}. Use a wider one."
        )
    classes = dict(zip(data.releases[LENGTH], (f"{x:.10g}" for x in middles), strict=True))

    releases = data.releases.assign(length=data.releases[LENGTH].map(classes))
    releases["timing"] *= releases["released"]
    releases = releases.groupby(["year", "period", *data.groups], as_index=False).sum()
    releases["timing"] /= releases["released"]

    returns = data.recaptures.assign(length=data.recaptures[LENGTH].map(classes))
    cell = [column for column in returns if column != "count"]
    returns["unseen"] = returns["count"].isna()
    returns = returns.groupby(cell, as_index=False, dropna=False).sum()
    if (mixed := (returns["unseen"] > 0) & (returns["count"] > 0)).any():
        row = returns[mixed].iloc[0]
        raise InputError(
            f"data.length_bin: in the class {row[LENGTH]}, {row['recapture_year']} was observed "
            f"for some lengths released in {row['release_year']} but not others. Make them alike."
        )
    returns["count"] = returns["count"].mask(returns.pop("unseen") > 0)
    reports = data.reports.assign(length=data.reports[LENGTH].map(classes).astype("str"))
    spec = tag_data_spec(replace(data, releases=releases, recaptures=returns, reports=reports))
    checked = read_tag_data(spec, Path())
    data = replace(_doubted_if_wide(data, width), reports=reports)  # whose rows keep their places
    return with_tables(data, releases=checked.releases, recaptures=checked.recaptures)


def _doubted_if_wide(data: TagData, width: float) -> TagData:
    median = median_length(release_lengths(data), data)
    if width <= _WIDEST * median:
        return data
    ledger = Ledger(stop=True)
    ledger.doubt(
        data.ledger["table"].iloc[0],
        "length_classes",
        f"The classes of length are {width:g} wide, where the median length is {median:g}. Each "
        "fish is given the middle of its class, which blurs selectivity and can bias F "
        "by a quarter.",
        f"Use narrower ones under [data], such as length_bin = {float(f'{median / 20:.1g}'):g}.",
    )
    lines = [*lines_of(data.ledger), *ledger.lines()]
    return replace(data, ledger=ledger_frame(lines))
