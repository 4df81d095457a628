"""Reading a tag-return model's [data] table, which may hold tags, transmitters or both."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fishmort._schema import Spec
from fishmort.data import TagData, read_tag_data
from fishmort.data.ledger import ledger_frame, lines_of
from fishmort.data.study import tag_data
from fishmort.data.tables.columns import normalise
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.data import TABLES, tracked, without_cohorts
from fishmort.tagreturn.telemetry.options import StudyKeys, StudyReading, TelemetryKeys
from fishmort.tagreturn.telemetry.reading.fate_table import read_known_fates
from fishmort.tagreturn.telemetry.reading.fish import TAG_TABLES
from fishmort.tagreturn.telemetry.reading.histories import read_telemetry
from fishmort.tagreturn.telemetry.reading.times import SLACK, Span

_NO_RETURNS = ("release_year", "release_period", "recapture_year", "recapture_period", "count")
_NEED_TAGS = ("effort", "planted", "double_tags", "not_observed")
# The columns of the histories, and of their stretches in the likelihood.
_OF_HISTORIES = {"fish", "history", "reward", "left", "age", "areas", "length", "search", "outcome"}
_OF_HISTORIES |= {"first", "last", "start", "born", "year_class", "total"}
_ABOUT_FILES = ("columns", "where", "ignore", "missing", "first_year", "end")


def read_study(section: Spec, base: Path, inspect: bool, fleets: Iterable[str]) -> TagData:
    """As `read_tag_data`, with the keys of `TelemetryKeys` too."""
    keys = StudyKeys.parse(section, "data")
    given = {key for key, value in section.items() if value is not None}
    ours = given & TelemetryKeys.model_fields.keys()
    rest = {key: value for key, value in section.items() if key not in TelemetryKeys.model_fields}
    if not ours:
        return read_tag_data(rest, base, inspect=inspect, fleets=fleets)
    if "saved" in section and all(_is_canonical(section[key]) for key in ours):
        tables = {name: pd.DataFrame(section[name]) for name in TABLES if name in ours}
        if given.isdisjoint(TAG_TABLES):
            data = tracked(_no_tags(rest, base, tables), tables)
        else:
            data = tracked(read_tag_data(rest, base, fleets=fleets), tables)
        return replace(data, _stays=keys.saved.stays if keys.saved else {})

    for key in sorted(ours - {"known_fates", "telemetry"}):
        table = "known_fates" if key == "censored_at_risk" else "telemetry"
        if table not in ours:
            raise InputError(f"data.{key} needs data.{table}. Add it, or remove the key.")
    reading, tables = StudyReading(keys, base, inspect, fleets), {}
    stays: dict[str, str] = {}
    with reading.reporting_problems():
        tags = _tags(reading)
        of_tags, span = reading.ledger.lines(), Span(reading, tags)
        groups = reading.groups if tags is None else []
        if "known_fates" in ours:
            tables["known_fates"] = read_known_fates(reading, span)
        if "telemetry" in ours:
            tables["telemetry"], tables["searches"], stays = read_telemetry(reading, span, groups)

    tags = tags or _no_tags(rest, base, tables)
    lines = lines_of(tags.ledger)
    lines += [line for line in reading.ledger.lines() if line not in of_tags]
    tags = replace(tags, ledger=ledger_frame(lines), _refusal=reading.ledger.refusal)
    return replace(tracked(tags, tables), _stays=stays)


def _tags(reading: StudyReading) -> TagData | None:
    """The study's tags. Where it has none, no key may be about them."""
    keys = dict(reading.section)
    if any(keys[table] is not None for table in TAG_TABLES):
        return tag_data(reading)
    for key in _NEED_TAGS:
        if keys[key] is not None and (isinstance(keys[key], Path) or len(keys[key])):
            raise InputError(f"data.{key} needs releases and recaptures. Add them, or remove it.")
    if reading.groups and keys["known_fates"] is not None:
        raise InputError(
            "data.groups: known fates do not go by group. Fit one at a time, as in "
            'where = { species = "pike" } under [data].'
        )
    for name in _OF_HISTORIES.intersection(reading.groups):
        raise InputError(
            f"data.groups: {name!r} has a meaning of its own. To group by that column, map it to "
            'a new name: columns = { batch = "..." }.'
        )
    reading.ends.require_one()
    return None


def _is_canonical(table: object) -> bool:
    """Whether a table was written by `data_spec`, and not put beside such tables by a user."""
    return isinstance(table, Mapping) and bool({"periods", "left", "time"} & table.keys())


def _no_tags(section: Spec, base: Path, tables: Mapping[str, pd.DataFrame]) -> TagData:
    """A study of the transmitters' years whose tables of tags are empty."""
    times = []
    if "known_fates" in tables:
        fates = tables["known_fates"]
        times += [fates["year"].min(), (fates["year"] + fates["period"] / fates["periods"]).max()]
    if "searches" in tables:
        times += tables["searches"]["time"].tolist()
    first, last = int(min(times)), int(np.ceil(max(times) - SLACK)) - 1
    # The reader of tags wants a cohort, so it is given one that is then taken away.
    section = {key: value for key, value in section.items() if key not in _ABOUT_FILES}
    groups = {normalise(name): ["any"] for name in section.get("groups") or []}
    stand_in = {
        "releases": {"year": [first], "period": [1], "released": [1], **groups},
        "recaptures": {name: [] for name in (*_NO_RETURNS, *groups)},
        "last_year": last,
        "last_period": None,
        "saved": section.get("saved", {"ledger": []}),
    }
    return without_cohorts(read_tag_data(section | stand_in, base))
