"""The fields of a TagData, and what the rest of fishmort asks of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fishmort.data.records.reading import TAGS_ON
from fishmort.data.records.section import PartStep
from fishmort.errors import InputError

TablesT = TypeVar("TablesT", bound="Tables")


@dataclass(frozen=True, eq=False, repr=False)
class Tables:
    steps_per_year: int
    first_year: int
    last_year: int
    _last_year_given: bool
    last_period: int
    groups: tuple[str, ...]
    releases: pd.DataFrame
    recaptures: pd.DataFrame
    effort: pd.DataFrame
    planted: pd.DataFrame
    double_tags: pd.DataFrame
    reports: pd.DataFrame
    ledger: pd.DataFrame
    _left_on: tuple[str, ...] = ()  # the fleets that were read as leaving the tag on
    _part_steps: tuple[PartStep, ...] = ()
    _refusal: str | None = None  # why a fit would stop, if read with `inspect=True`
    _places: Mapping[str, Sequence[str]] = field(default_factory=dict, compare=False)


def where(data: Tables, table: str, position: int) -> str:
    """The file and row from which a row of a canonical table came (the first, if several)."""
    places = data._places.get(table, ())
    return places[position] if places else f"the {table} table, row {position + 1}"


def is_double_tagged(data: Tables) -> bool:
    """Whether the group `tags_on` counts each fish's tags. A user's own group holds text."""
    return TAGS_ON in data.groups and data.releases[TAGS_ON].dtype.kind == "i"


def require_read_for(data: Tables, left_on: Iterable[str]) -> None:
    """Stop unless the study was read for a model in which just these fleets leave the tag on."""
    if len(data.releases) and (changed := sorted({*left_on} ^ {*data._left_on})):
        raise InputError(
            f"fleets.{changed[0]}.tag_left_on decides which reports are read, and these data were "
            "read with it the other way. Read the files again: give `data` along with the change, "
            'as in model.replace(data={...}, fleets={...}), or in a sweep use file = "other.toml".'
        )


def why_it_ends(data: Tables) -> str:
    """What decided the study's last year."""
    if ends := [f"{x.end} for {x.level}" if x.level else x.end for x in data._part_steps]:
        return f"data.end, {', '.join(ends)}"
    if data._last_year_given:
        return "data.last_year"
    years = {
        "returns": pd.concat([data.recaptures["recapture_year"], data.reports["recapture_year"]]),
        "releases": data.releases["year"],
        "effort": data.effort["year"],
        "planted tags": data.planted["year"],
    }
    for name, column in years.items():
        if (column == data.last_year).any():
            return f"the last year of {name}"
    return "the last year of the original tables"


def recorded_share(data: Tables) -> np.ndarray:
    """By cohort and time step, how much of the step had gone when the record ended, or else 1."""
    steps = (data.last_year - data.first_year + 1) * data.steps_per_year
    share = np.ones((len(data.releases), steps))
    for part in data._part_steps:
        step = (part.year - data.first_year) * data.steps_per_year + part.period - 1
        own = data.releases[part.group].astype(str) == part.level if part.group else slice(None)
        if 0 <= step < steps:
            share[own, step] = np.minimum(share[own, step], part.share)
    return share


def with_tables(data: TablesT, **tables: Any) -> TablesT:
    """The same study with other canonical tables, whose rows stand for no rows of a file."""
    places = {name: rows for name, rows in data._places.items() if name not in tables}
    return replace(data, _places=places, **tables)
