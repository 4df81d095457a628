"""Cells of a study that were not observed, though no table has an empty count for them."""

import numpy as np

from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records, group_rows
from fishmort.errors import InputError


def from_matrices(returns: Records) -> bool:
    return "in_matrix" in returns and bool(returns["in_matrix"].all())


def with_unobserved_cells(
    reading: Reading, cohorts: Records, returns: Records, effort: Records, end: tuple[int, int]
) -> Records:
    """The returns, and an empty count for each cell that is known to have no record."""
    cohorts = Records(cohorts, cohort=np.arange(cohorts.size))
    parts = [returns]
    for year in sorted(set(reading.section.not_observed)):
        fleets = np.setdiff1d(returns["fleet"], returns["fleet"][returns["recapture_year"] == year])
        if not cohorts["release_year"].min() <= year <= end[0] or not len(fleets):
            why = "is outside the study" if len(fleets) else "has returns from every fleet"
            raise InputError(f"data.not_observed: {year} {why}. Remove it from the list.")
        periods = np.arange(end[1] if year == end[0] else reading.clock.steps) + 1
        for fleet in fleets:
            parts += [_empty_cells(cohorts, year, period, fleet) for period in periods.tolist()]
        reading.assume("recaptures", f"{year} was not observed")
    if from_matrices(returns) and reading.clock.steps == 1:
        parts += _beyond_their_rows(reading, cohorts, returns)
    steps = reading.clock.steps
    for key, code, last in reading.level_ends:
        fleets = np.union1d(returns["fleet"], effort["fleet"])
        own = cohorts.take(cohorts[key] == code)
        for step in range(last.year * steps + last.period, end[0] * steps + end[1]):
            parts += [_empty_cells(own, step // steps, step % steps + 1, fleet) for fleet in fleets]
    if len(parts) == 1:
        return returns
    for part in parts[1:]:
        unknown = np.full(part.size, np.nan)
        part |= dict.fromkeys(("recapture_gone", "recapture_day", "nth"), unknown)
    shared = [name for name in returns if all(name in part for part in parts)]
    joined = Records.join([Records({name: part[name] for name in shared}) for part in parts])
    return Records(joined, in_matrix=np.full(joined.size, from_matrices(returns)))


def _beyond_their_rows(reading: Reading, cohorts: Records, returns: Records) -> list[Records]:
    """Years that some cohorts have a column for and others lack, as in a matrix by liberty."""
    parts = []
    for fleet in np.unique(returns["fleet"]):
        own = returns.take((returns["fleet"] == fleet) & ~np.isnan(returns["recapture_year"]))
        listed = cohorts.take(np.unique(own["cohort"]))
        cells = [_empty_cells(listed, year, 1, fleet) for year in np.unique(own["recapture_year"])]
        if not cells:
            continue
        every = Records.join(cells)
        group, _ = group_rows([np.append(own[k], every[k]) for k in ("cohort", "recapture_year")])
        absent = every.take(~np.isin(group[own.size :], group[: own.size]))
        if absent.size:
            reason = "years past the columns of a cohort's row were not observed"
            reading.assume("recaptures", reason)
            parts.append(absent)
    return parts


def _empty_cells(cohorts: Records, year: float, period: float, fleet: int) -> Records:
    since = year - cohorts["release_year"]
    out = cohorts.take((since > 0) | ((since == 0) & (cohorts["release_period"] <= period)))
    values = {"recapture_year": year, "recapture_period": period, "fleet": fleet, "count": np.nan}
    return Records(out, **{name: np.full(out.size, value) for name, value in values.items()})
