"""Checking a study's tables against each other, and putting them in canonical form."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fishmort._schema import Spec
from fishmort.data.doubts import together
from fishmort.data.doubts.endings import doubt_the_ends
from fishmort.data.doubts.gaps import Gaps
from fishmort.data.ledger import USED, Line, leaving_out, ledger_frame
from fishmort.data.records import reports
from fishmort.data.records.counts import releases_and_returns
from fishmort.data.records.double_tags import double_tag_table
from fishmort.data.records.effort import read_effort, read_planted
from fishmort.data.records.events import when
from fishmort.data.records.reading import NO_FLEET, Reading, canonical_frame
from fishmort.data.records.records import Records, group_rows
from fishmort.data.records.section import DataSection
from fishmort.data.records.span import check_size, part_steps, until_the_end, within_study
from fishmort.data.records.unobserved import with_unobserved_cells
from fishmort.data.tagdata import TagData


def read_tag_data(
    section: Spec,
    base: Path,
    *,
    inspect: bool = False,
    fleets: Iterable[str] = (),
    yearly: bool = False,
) -> TagData:
    """Read and check the [data] table of a model file, whose paths are relative to `base`.

    With `inspect`, impossible records are listed in the ledger instead of stopping the read.
    `fleets` are the model's names for its fleets and pools: a table's "NET" or "Net" takes the
    model's spelling. A tag-return model gives them as `Fleets`, and only then are fish followed
    through `reports`. `yearly` is for a model of whole years, which adds its fleets together.
    """
    reading = Reading(DataSection.parse(section, "data"), base, inspect, fleets, whole_steps=yearly)
    reading.has_fleets = not yearly
    with reading.reporting_problems():
        return tag_data(reading)


def tag_data(reading: Reading) -> TagData:
    """The tags of a study that is being read."""
    tables = dict(zip(("releases", "recaptures"), releases_and_returns(reading), strict=True))
    tables |= {"effort": read_effort(reading), "planted": read_planted(reading)}
    double_tags = double_tag_table(reading)
    _name_the_only_fleet(reading, tables)
    if (reading.left_on or reading.is_double_tagged) and not reading.is_saved:
        tables["recaptures"] = reports.followed(reading, tables["recaptures"])
    as_given = tables
    tables, last_year, last_period = within_study(reading, tables)

    cohort = ["release_year", "release_period", *reading.group_keys]
    releases = _cohorts(reading, tables["releases"], cohort)
    end, every = (last_year, last_period), None
    if "nth" in tables["recaptures"]:
        every = _undated(reading, reports.dated_if_left_on(reading, tables["recaptures"]))
        releases, firsts = _matched(reading, tables["releases"], releases, _first(every), cohort)
        # Later reports too show when, and by which fleets, returns were recorded.
        returns = every = reports.within_the_record(reading, every, firsts)
        reports.doubt_missing_days(reading, every)
        reports.doubt_no_repeats(reading, every, releases["released"].sum())
    else:
        returns = _undated(reading, tables["recaptures"])
        releases, returns = _matched(reading, tables["releases"], releases, returns, cohort)
        if (saved := reading.section.saved) and saved.reports:
            every = _saved_reports(reading, releases, cohort, end)
            reports.require_same_first_reports(reading, every, returns)
    first_year = check_size(reading, releases, returns, tables, last_year)
    returns = with_unobserved_cells(reading, releases, returns, tables["effort"], end)
    # Records that were set aside as impossible would leave gaps that are no fault of their own.
    if not reading.is_saved and not reading.ledger.problems:
        together.check_fleet_names(reading, tables)
        together.check_some_never_returned(reading, tables["releases"])
        together.check_years_of_effort(reading, tables | {"effort": as_given["effort"]})
        together.check_stray_years(reading, tables)
        Gaps(reading, releases, returns, tables, end).check()
        doubt_the_ends(reading, releases, returns, end)
    cell = [*cohort, "recapture_year", "recapture_period", "fleet"]
    returns = _cells(reading, _first(returns), cell)
    releases |= {"year": releases["release_year"], "period": releases["release_period"]}

    groups = dict.fromkeys(reading.group_keys, "label")
    step = {"year": "int64", "period": "int64", **groups}
    trial = {"year": "int64", "fleet": "label"}
    trial |= {name: "label" for name in groups if name in tables["planted"]}
    season = {"year": "int64", "period": "Int64", "fleet": "label"}
    timed = {"recapture_year": "Int64", "recapture_period": "Int64", "fleet": "label"}
    caught = dict.fromkeys(cohort[:2], "int64") | groups | timed
    frames = {
        name: canonical_frame(reading, records, list(keys), keys | values)
        for name, records, keys, values in (
            ("releases", releases, step, {"released": "int64", "timing": "float64"}),
            ("recaptures", returns, caught, {"count": "Int64"}),
            ("effort", tables["effort"], season, {"effort": "float64", "cv": "float64"}),
            ("planted", tables["planted"], trial, {"planted": "int64", "reported": "int64"}),
        )
    } | {"double_tags": double_tags, "reports": reports.reports_frame(reading, every)}
    saved = reading.section.saved
    parts = [*(saved.ends if saved else ()), *part_steps(reading)]
    inferred = saved.inferred_last_year if saved else None
    return TagData(
        steps_per_year=reading.clock.steps,
        first_year=first_year,
        last_year=last_year,
        _last_year_given=reading.last_year not in (None, inferred),
        last_period=last_period,
        groups=tuple(reading.groups),
        releases=frames["releases"][0],
        recaptures=frames["recaptures"][0],
        effort=frames["effort"][0],
        planted=frames["planted"][0],
        double_tags=frames["double_tags"][0],
        reports=frames["reports"][0],
        _left_on=reading.left_on,
        ledger=ledger_frame(_lines(reading)),
        _part_steps=tuple(part for part in parts if (part.year, part.period) <= end),
        _refusal=reading.ledger.refusal,
        _places={name: places for name, (_, places) in frames.items()},
    )


def _first(returns: Records) -> Records:
    return returns.take(~(returns["nth"] > 0)) if "nth" in returns else returns


def _saved_reports(
    reading: Reading, cohorts: Records, keys: list[str], end: tuple[int, int]
) -> Records:
    """A saved study may be read again with an earlier end, or with fewer cohorts."""
    every = reports.followed(reading, reports.saved_reports(reading))
    every = _undated(reading, until_the_end(reading, every, *end))
    cohort, _ = group_rows([np.append(cohorts[key], every[key]) for key in keys])
    every = reading.set_aside(every, cohort[cohorts.size :] >= cohorts.size, "cohort left out")
    return reports.within_the_record(reading, every, _first(every))


def _lines(reading: Reading) -> list[Line]:
    saved, ledger = reading.section.saved, reading.ledger
    if saved is None:
        return reading.lines()
    # Saved tables are clean, so anything set aside now comes of a later change, and is news.
    news = [line for line in ledger.lines() if line[1] != USED] if ledger.has_set_aside else []
    return [*saved.ledger, *news]


def _name_the_only_fleet(reading: Reading, tables: dict[str, Records]) -> None:
    """A table without fleets is about the one fleet that the others or the model name, or "all"."""
    with_fleets = {role: records for role, records in tables.items() if "fleet" in records}
    named = {int(code) for r in with_fleets.values() for code in np.unique(r["fleet"])} - {NO_FLEET}
    for role, records in with_fleets.items():
        nameless = records["fleet"] == NO_FLEET
        if not nameless.any():
            continue
        if len(named) > 1 and role != "recaptures":
            raise reading.ledger.error(
                records["id"][np.argmax(nameless)],
                "the study has several fleets, so this table needs a column `fleet`. Add one.",
            )
        if not nameless.all():
            raise reading.ledger.error(
                records["id"][np.argmax(nameless)],
                'names no fleet, as the other files do. Add one: { file = "...", fleet = "..." }.',
            )
        labels = reading.labels["fleet"]
        only = next(iter(labels.declared)) if len(labels.declared) == 1 else "all"
        code = min(named) if len(named) == 1 else labels.code(only)
        records["fleet"] = np.full(records.size, code)


def _cohorts(reading: Reading, batches: Records, keys: list[str]) -> Records:
    """One record for each cohort, with the mean timing of its tags."""
    batches = reading.set_aside(batches, batches["released"] == 0, "no tags released")
    group, first = batches.grouped(keys)
    timed = ~np.isnan(batches["timing"])
    weight = batches["released"] * timed
    # Averaging the departures from the first batch keeps a lone batch's timing exact.
    base = np.nan_to_num(batches["timing"][first])
    shift = np.bincount(group, weight * np.where(timed, batches["timing"] - base[group], 0))
    timing = base + shift / np.maximum(np.bincount(group, weight), 1)
    exact = np.bincount(group, batches["released"])
    released = np.floor(exact + 0.5)
    if (released != exact).any():
        totals = f"{exact.sum():,.2f} to {released.sum():,.0f} in all"
        reading.assume("releases", f"cohorts are whole fish, rounded from {totals}")
    return Records(batches.take(first), released=released, timing=timing).take(released > 0)


def _undated(reading: Reading, returns: Records) -> Records:
    undated = np.isnan(returns["recapture_period"])
    if reading.section.undated == "set aside":
        return reading.set_aside(returns, undated, "undated return")
    reading.ledger.used(returns["id"][undated], "undated return, counted with its year unknown")
    return Records(returns, recapture_year=np.where(undated, np.nan, returns["recapture_year"]))


def _matched(
    reading: Reading, batches: Records, cohorts: Records, returns: Records, keys: list[str]
) -> tuple[Records, Records]:
    """Refuse returns from no cohort, and cohorts with more returns than tags."""
    if not cohorts.size:
        raise reading.ledger.nothing_released()

    def cohort_of(records: Records) -> np.ndarray:
        return group_rows([np.concatenate([cohorts[k], records[k]]) for k in keys])[0][
            cohorts.size :
        ]

    returns = Records(returns, cohort=cohort_of(returns))
    empty = (returns["cohort"] >= cohorts.size) & ~(returns["count"] > 0)
    filled = reading.set_aside(returns, empty, "empty cell of a cohort never released")
    if reading.ledger.stopped_at("releases"):  # which then explains these, as no second problem
        filled = reading.set_aside(
            filled, filled["cohort"] >= cohorts.size, "impossible: cohort never released"
        )
    returns = reading.refuse(
        filled,
        filled["cohort"] >= cohorts.size,
        "cohort never released",
        lambda at: f"a return from a cohort never released ({_cohort_name(reading, filled, at)})",
    )
    totals = np.bincount(returns["cohort"], np.nan_to_num(returns["count"]), minlength=cohorts.size)
    excess = totals > cohorts["released"]
    if not excess.any():
        return cohorts, returns

    def fault(at: int) -> str:
        cohort = returns["cohort"][at]
        return (
            f"more returns than releases: the cohort of {_cohort_name(reading, cohorts, cohort)} "
            f"has {totals[cohort]:.0f} returns of {cohorts['released'][cohort]:.0f} tags released "
            f"({reading.ledger.where(cohorts['id'][cohort])})"
        )

    reason = "cohort with more returns than releases"
    remedy = leaving_out(totals[excess].sum(), releases_stay=False)
    kept = reading.refuse(returns, excess[returns["cohort"]], reason, fault, remedy)
    reading.ledger.set_aside(
        batches["id"][np.isin(cohort_of(batches), np.flatnonzero(excess))], reason
    )
    return _matched(reading, batches, cohorts.take(~excess), kept, keys)


def _cohort_name(reading: Reading, records: Records, at: int) -> str:
    step = Records({name: records[name] for name in ("release_year", "release_period")})
    words = [when(reading, step, "release", at)]
    for name, key in zip(reading.groups, reading.group_keys, strict=True):
        code = records[key][at]
        words.append(f"{name} {reading.labels[key].name(code) if key in reading.labels else code}")
    return ", ".join(words)


def _cells(reading: Reading, returns: Records, keys: list[str]) -> Records:
    """One record for each cell. A cell of which any part was not observed is not observed."""
    group, first = returns.grouped(keys)
    count = np.bincount(group, returns["count"]).astype(float)
    lost = np.isnan(count)[group] & ~np.isnan(returns["count"])
    reading.ledger.set_aside(
        returns["id"][lost], "shares a cell with a count that was not observed"
    )
    return Records(returns.take(first), count=count)
