"""Records that seem to end sooner than the study: part-way through a year, or in one lake."""

import calendar

import numpy as np
import pandas as pd
from scipy.special import gammaln

from fishmort.data.doubts.expected import ReturnRates
from fishmort.data.doubts.gaps import surprise_at_none
from fishmort.data.doubts.unused import toml
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records

_SURPRISE = 7  # minus the log of the chance, which is then about one in a thousand
_LEAST_MISSING = 0.1  # of a step's returns
_SLACK = 7 / 365  # of a year, by which a season's last day may move
_MOST_IN_A_DAY = 3
_MOST_LEVELS = 60


def doubt_the_ends(
    reading: Reading, cohorts: Records, returns: Records, end: tuple[int, int]
) -> None:
    """Doubt each end that the returns suggest, and that neither `end` nor `last_year` gives."""
    steps, first = reading.clock.steps, cohorts["release_year"].min()

    def step(records: Records, event: str) -> np.ndarray:
        years = records[f"{event}_year"] - first
        return np.asarray(years * steps + records[f"{event}_period"] - 1, np.int64)

    returns = returns.take(~np.isnan(returns["recapture_year"]))
    needed = (
        "id",
        "count",
        "recapture_year",
        "recapture_gone",
        "recapture_day",
        *reading.group_keys,
    )
    steps_of = {"step": step(returns, "release"), "caught": step(returns, "recapture")}
    returns = Records({name: returns[name] for name in needed} | steps_of)
    cohorts = Records(cohorts, step=step(cohorts, "release"))
    size = int(end[0] - first) * steps + end[1]
    is_given = reading.ends.whole is not None and np.isfinite(reading.ends.whole.day)
    if (
        not is_given
        and not reading.level_ends
        and (day := _early_last_day(reading, returns, size - 1))
    ):
        _doubt_part_of_a_step(reading, day, end[0])
        return
    for key in reading.group_keys:
        if key in reading.labels and key != "group:length":
            _doubt_levels(reading, key, cohorts, returns, size, int(first))


def _early_last_day(reading: Reading, returns: Records, last_step: int) -> np.datetime64 | None:
    """The day of the last return, if in other years they went on much later in the step."""
    same_season = (last_step - returns["caught"]) % reading.clock.steps == 0
    dated = returns.take(same_season & ~np.isnan(returns["recapture_day"]) & (returns["count"] > 0))
    if not dated.size:
        return None
    # Returns come in batches, so those of one day are not so many pieces of evidence.
    dated = Records(dated, is_new=dated["step"] == dated["caught"])
    dated = dated.summed(["recapture_day", "is_new"], ["count"])
    dated["count"] = np.minimum(dated["count"], _MOST_IN_A_DAY)
    is_last = dated["caught"] == last_step
    if is_last.all() or not is_last.any():
        return None
    latest = dated["recapture_gone"][is_last].max() + _SLACK * reading.clock.steps
    is_later = dated["recapture_gone"] > latest
    surprise, missing, seen = 0.0, 0.0, dated["count"][is_last].sum()
    # Tags come back later in the step of their release, so those are judged apart.
    for alike in (dated["is_new"], ~dated["is_new"]):
        own, early, late = (
            dated["count"][alike & chosen].sum()
            for chosen in (is_last, ~is_last & ~is_later, is_later)
        )
        # The chance that none of the last step's, drawn from among them all, is a late one.
        surprise += _log_choose(own + early + late, own) - _log_choose(own + early, own)
        missing += own * late / (early + 1)
    if surprise < _SURPRISE or missing < _LEAST_MISSING * (seen + missing):
        return None
    return np.datetime64(int(dated["recapture_day"][is_last].max()), "D")


def _log_choose(n: float, k: float) -> float:
    return float(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def _doubt_part_of_a_step(reading: Reading, day: np.datetime64, year: int) -> None:
    unit, month = reading.section.time_step, calendar.month_name[pd.Timestamp(day).month]
    reading.doubt(
        "recaptures",
        "record_end",
        f"The last return is in {month}, on {day}, though in other years they went on later. If "
        f"the record ends part-way through that {unit}, its F is too low.",
        f"Give the last day of the record under [data], such as end = {day}. That takes fishing "
        f"to be even within a {unit}: if it is seasonal, use a shorter time_step, or leave the "
        f"year out with last_year = {year - 1}.",
    )


def _doubt_levels(
    reading: Reading, key: str, cohorts: Records, returns: Records, size: int, first: int
) -> None:
    """Doubt the levels of a group whose returns stop while those of the others go on."""
    codes, steps, labels = pd.unique(cohorts[key]), reading.clock.steps, reading.labels[key]
    settled = [code for own, code, _ in reading.level_ends if own == key]
    years, days, due = {}, {}, 0.0
    for code in np.setdiff1d(codes, settled) if 1 < len(codes) <= _MOST_LEVELS else ():
        own = returns.take(returns[key] == code)
        if not (own["count"] > 0).any():
            continue
        followed = (int(own["caught"].max()) // steps + 1) * steps  # a count of 0 is a record
        expected = 0.0
        if followed < size and (returns["count"][returns["caught"] >= followed] > 0).any():
            rates = ReturnRates(cohorts.take(cohorts[key] == code), own, size, steps)
            expected = rates.expected(np.arange(size) < followed)[followed:].sum()
        name = labels.name(code)
        if surprise_at_none(expected, own) >= _SURPRISE:
            years[name], due = first + followed // steps - 1, due + expected
        day = _early_last_day(reading, own, int(own["caught"].max()))
        if day and (name in years or followed >= size):
            days[name] = day
            years.pop(name, None)
    if not years and not days:
        return
    group = key.removeprefix("group:")
    stops = [f"{name} in {year}" for name, year in years.items()]
    stops += [f"{name} on {day}" for name, day in days.items()]
    more = f" About {due:,.0f} more were due." if due else ""
    lines = [
        name + " = { " + ", ".join(f"{toml(level)} = {when}" for level, when in ends.items()) + " }"
        for name, ends in (("last_year", years), ("end", days))
        if ends
    ]
    reading.doubt(
        "recaptures",
        "record_end",
        f"For some values of {group} the returns stop while the study goes on: "
        f"{', '.join(stops)}.{more} Fitted as none, "
        "they make M too high.",
        f"If the record of each ends then, set {' and '.join(lines)} under [data]. If tags were "
        "still being collected, give those levels the study's last year in such a table.",
    )
