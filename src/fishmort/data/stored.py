"""A TagData written out as plain values, and read back with other counts."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fishmort._schema import PlainSpec
from fishmort.data.canonical import is_double_tagged
from fishmort.data.ledger import USED, ledger_frame, lines_of, undoubted
from fishmort.data.records.section import STEP_NAMES
from fishmort.data.study import read_tag_data
from fishmort.data.tagdata import TagData
from fishmort.errors import InputError

_TABLES = ("releases", "recaptures", "effort", "planted", "double_tags")


def tag_data_spec(data: TagData) -> PlainSpec:
    """A [data] section of plain values, from which `read_tag_data` makes an equal TagData."""
    if data._refusal:
        raise InputError(data._refusal)
    spec: dict[str, Any] = {
        "time_step": STEP_NAMES[data.steps_per_year],
        "last_year": data.last_year,
        "last_period": data.last_period,
        "groups": list(data.groups),
        "saved": {"ledger": [list(line) for line in lines_of(data.ledger)]},
    }
    if not data._last_year_given:
        spec["saved"]["inferred_last_year"] = data.last_year
    if data._part_steps:
        spec["saved"]["ends"] = [list(part) for part in data._part_steps]
    if data._left_on or is_double_tagged(data):
        spec["saved"] |= {
            "reports": _plain(data.reports),
            "tag_left_on": list(data._left_on),
            "double_tagged": is_double_tagged(data),
        }
    for name in _TABLES:
        table = getattr(data, name)
        if len(table) or name == "recaptures":
            spec[name] = _plain(table)
    return spec


def _plain(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {
        str(column): [None if v is pd.NA or v != v else v for v in values.tolist()]
        for column, values in table.items()
    }


def with_counts(
    data: TagData,
    *,
    recaptures: pd.DataFrame | None = None,
    planted: pd.DataFrame | None = None,
    double_tags: pd.DataFrame | None = None,
    reports: pd.DataFrame | None = None,
) -> TagData:
    """The same study with simulated canonical tables in place of these, checked and sorted.

    A study that has `reports` needs new ones, with each fish's in order. Its `recaptures` follow
    from them, if not given.
    """
    if reports is not None and recaptures is None:
        cell = [column for column in data.recaptures if column != "count"]
        firsts = reports.drop_duplicates("fish")
        counted = firsts.groupby(cell, dropna=False).size().reset_index(name="count")
        recaptures = pd.concat([counted, data.recaptures[data.recaptures["count"].isna()]])
    given = {"recaptures": recaptures, "reports": reports}
    given |= {"planted": planted, "double_tags": double_tags}
    new: dict[str, Any] = {name: table for name, table in given.items() if table is not None}
    lines = [line for line in undoubted(lines_of(data.ledger)) if line[0] not in new]
    lines += [(name, USED, "simulated counts", len(t), "") for name, t in new.items() if len(t)]
    spec = tag_data_spec(replace(data, ledger=ledger_frame(lines), **new))
    kept = {name: places for name, places in data._places.items() if name not in new}
    return replace(read_tag_data(spec, Path()), _places=kept)
