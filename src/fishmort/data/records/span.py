"""The years that a study covers, and the limits on its size."""

import datetime

import numpy as np
import pandas as pd

from fishmort.data.records.ends import End
from fishmort.data.records.events import with_bad_dates
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records
from fishmort.data.records.section import LATEST_YEAR, MAX_CELLS, MAX_FLEETS, MAX_YEARS, PartStep
from fishmort.errors import InputError

# A year this far from every other is a slip of the pen: 1907 for 2007, or 97 for 1997.
_LONGEST_GAP = 50
_LONGEST_GAP_AHEAD = 15  # for a year yet to come
_TIMES = (
    ("releases", "release_", "release"),
    ("recaptures", "release_", "release"),
    ("recaptures", "recapture_", "return"),
    ("effort", "", "effort"),
    ("planted", "", "planted tags"),
)


def within_study(
    reading: Reading, tables: dict[str, Records]
) -> tuple[dict[str, Records], int, int]:
    """The tables without absurd or late records, and the study's last year and period."""
    section, steps, tables = reading.section, reading.clock.steps, dict(tables)
    last_period = section.last_period or steps
    if last_period > steps:
        raise InputError(
            f"data.last_period = {last_period}: a year has only {steps} with "
            f'time_step = "{section.time_step}". Correct one of them.'
        )
    if not tables["releases"].size:
        raise reading.ledger.nothing_released()
    reading.level_ends = _ends_by_level(reading, tables["releases"])
    own_ends = [end for _, _, end in reading.level_ends]
    for role, prefix, what in _TIMES[:3]:
        tables[role] = _within_own_years(reading, tables[role], prefix, what)
    if own_ends and reading.ends.whole is None and _all_have_ends(reading, tables["releases"]):
        reading.ends.whole = max(own_ends)._replace(share=1.0)
    given = reading.last_year
    low, high = _plausible_years(tables, given)
    for role, prefix, what in _TIMES:
        limits = (low, high if given is None else LATEST_YEAR)
        tables[role] = _without_absurd(reading, tables[role], prefix + "year", what, limits)
    last_year = max([int(high), *(end.year for end in own_ends)])
    end = reading.ends.whole or End(last_year, last_period, 1.0, np.inf, "last_period of last_year")
    first_year = tables["releases"]["release_year"].min(initial=np.inf)
    if end.year < first_year < np.inf:
        raise InputError(
            f"data.{end.key.split()[-1]}: {end.year} is before the first release, in "
            f"{first_year:.0f}. Correct it."
        )
    for role, prefix, what in _TIMES:
        late = _is_after(end, tables[role], prefix)
        tables[role] = reading.set_aside(tables[role], late, f"{what} after {end.key}")
    return tables, end.year, end.period


def until_the_end(reading: Reading, reports: Records, last_year: int, last_period: int) -> Records:
    """Saved reports, cut as `within_study` has cut their recaptures."""
    end = End(last_year, last_period, 1.0, np.inf, "the study's end")
    for _, prefix, what in _TIMES[1:3]:
        reports = _within_own_years(reading, reports, prefix, what)
    return reading.set_aside(reports, _is_after(end, reports, prefix), f"return after {end.key}")


def _ends_by_level(reading: Reading, releases: Records) -> list[tuple[str, int, End]]:
    if not reading.ends.by_level:
        return []
    codes = {
        key: {reading.labels[key].name(code): code for code in pd.unique(releases[key]).tolist()}
        for key in reading.group_keys
        if key in reading.labels
    }
    ends = reading.ends.of_levels({key: list(levels) for key, levels in codes.items()})
    return [(key, codes[key][level], end) for key, level, end in ends]


def part_steps(reading: Reading) -> list[PartStep]:
    """The time steps within which a record ends."""
    ends = [("", "", reading.ends.whole)] if reading.ends.whole else []
    for key, code, end in reading.level_ends:
        ends.append((key.removeprefix("group:"), reading.labels[key].name(code), end))
    return [
        PartStep(
            group, level, end.year, end.period, end.share, str(np.datetime64(int(end.day), "D"))
        )
        for group, level, end in ends
        if end.share < 1
    ]


def _within_own_years(reading: Reading, records: Records, prefix: str, what: str) -> Records:
    """The records from `first_year` on, and up to the end of their own group's record."""
    if prefix == "release_" and (first := reading.section.first_year) is not None:
        records = reading.set_aside(records, records["release_year"] < first, "before first_year")
    for key, code, end in reading.level_ends:
        late = (records[key] == code) & _is_after(end, records, prefix)
        records = reading.set_aside(records, late, f"{what} after its group's {end.key}")
    return records


def _all_have_ends(reading: Reading, releases: Records) -> bool:
    has_end = [releases[key] == code for key, code, _ in reading.level_ends]
    return bool(np.logical_or.reduce(has_end).all())


def _is_after(end: End, records: Records, prefix: str) -> np.ndarray:
    unknown = np.array(np.nan)
    period, day = (records.get(prefix + unit, unknown) for unit in ("period", "day"))
    late = end.is_passed(records[prefix + "year"], period, day)
    if prefix == "release_" and "timing" in records and end.share < 1:
        in_last_step = (records["release_year"] == end.year) & (period == end.period)
        late |= in_last_step & (records["timing"] >= end.share)
    return late


def _without_absurd(
    reading: Reading, records: Records, column: str, what: str, limits: tuple[float, float]
) -> Records:
    years = records[column]
    absurd = (years < limits[0]) | (years > limits[1])

    def fault(at: int) -> str:
        digits = " (write every year with four digits)" if 0 <= years[at] < 100 else ""
        return f"{years[at]:.0f} is an absurd year, far from the rest of the study{digits}"

    if column == "recapture_year":
        return with_bad_dates(reading, records, absurd, f"{what} in an absurd year", fault)
    return reading.refuse(records, absurd, f"{what} in an absurd year", fault)


def _plausible_years(tables: dict[str, Records], last_year: int | None) -> tuple[float, float]:
    """The ends of the unbroken run of years in which the middle release lies."""
    released = tables["releases"]["release_year"]
    released = released[(released >= 0) & (released <= LATEST_YEAR)]
    if not len(released):
        return 1, 0
    middle = np.searchsorted(np.cumsum(np.bincount(released.astype(int))), len(released) // 2 + 1)
    years = [pd.unique(tables[role][prefix + "year"]) for role, prefix, _ in _TIMES]
    years.append(np.arange(middle, last_year or 0))
    seen = np.unique(np.concatenate(years))
    seen = seen[(seen >= 0) & (seen <= LATEST_YEAR)]
    future = seen[1:] > datetime.date.today().year
    gaps = np.diff(seen) > np.where(future, _LONGEST_GAP_AHEAD, _LONGEST_GAP)
    runs = np.split(seen, np.flatnonzero(gaps) + 1)
    run = next(run for run in runs if middle <= run[-1])
    return run[0], run[-1]


def check_size(
    reading: Reading, cohorts: Records, returns: Records, tables: dict[str, Records], last_year: int
) -> int:
    """Refuse a study past the limits, and give the year of its first release."""
    first_year = int(cohorts["release_year"].min())
    for records, column in ((cohorts, "release_year"), (tables["effort"], "year")):
        if records.size and (span := last_year - records[column].min() + 1) > MAX_YEARS:
            raise reading.ledger.error(
                records["id"][np.argmin(records[column])],
                f"from here to {last_year} the study spans {span:.0f} years, and the limit is "
                f"{MAX_YEARS}. Check the years, and last_year.",
            )
    named = Records.join(
        [
            Records(id=r["id"], fleet=r["fleet"])
            for r in (returns, tables["effort"], tables["planted"])
        ]
    )
    firsts = named.grouped(["fleet"])[1]
    if len(firsts) > MAX_FLEETS:
        raise reading.ledger.error(
            named["id"][firsts[MAX_FLEETS]],
            f"the tables name {len(firsts):,} fleets, and the limit is {MAX_FLEETS}. Check the "
            "fleet column, or merge fleets with `gears` under [data].",
        )
    steps = (last_year - first_year + 1) * reading.clock.steps
    if cohorts.size * steps * max(len(firsts), 1) > MAX_CELLS:
        raise InputError(
            f"data: {cohorts.size:,} cohorts, {steps:,} time steps and {len(firsts)} fleets pass "
            f"the limit of {MAX_CELLS:,} cells. Use fewer groups or fleets, or a longer time_step."
        )
    return first_year
