"""Mohn's rho for each rate, whether chance explains it, and the same in words."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishmort.modelling import Array
from fishmort.posterior import listed, name_of
from fishmort.studies.jobs import Result
from fishmort.studies.peels import NUMBERS

COLUMNS = ["quantity", "rho", "peels", "covered", "z", "flagged"]

# The shares of sound studies that are flagged, for the totals and for single fleets and groups.
_ALPHA = {True: 0.04, False: 0.01}
_LEAST_RHO, _LARGE_RHO = 0.05, 0.2


class Estimate(NamedTuple):
    lower: float
    median: float
    upper: float
    linked: Array  # draws of its log, or of its logit if it is a share


class Series(NamedTuple):
    """One rate in one fit."""

    by_year: dict[int, Estimate]
    ess: float


def patterns(fits: Mapping[int, Result]) -> pd.DataFrame:
    """A row for each rate, from the fits that converged, by peel. They must include peel 0."""
    rates: dict[str, dict[int, Series]] = {}
    totals = set()
    for peel, fit in sorted(fits.items()):
        summary = pd.DataFrame(fit["summary"], columns=NUMBERS)[["lower", "median", "upper"]]
        linked = fit["linked"].astype(float)
        for row, limits, draws in zip(fit["labels"], summary.to_numpy(), linked, strict=True):
            name = name_of({key: value for key, value in row.items() if key != "year"})
            series = rates.setdefault(name, {}).setdefault(peel, Series({}, fit["ess"]))
            lower, median, upper = limits
            series.by_year[row["year"]] = Estimate(lower, median, upper, draws)
            totals.add(row["parameter"])
    rows = [[name, *_pattern(own), False] for name, own in rates.items() if 0 in own]
    table = pd.DataFrame(rows, columns=COLUMNS)
    for is_total, own in table.dropna(subset="z").groupby(table["quantity"].isin(totals)):
        limit = -NormalDist().inv_cdf(_ALPHA[bool(is_total)] / len(own) / 2)
        table.loc[own.index, "flagged"] = (own["z"].abs() > limit) & (own["rho"].abs() > _LEAST_RHO)
    return table


def _pattern(fits: dict[int, Series]) -> tuple[float, int, int, float]:
    """Rho, the number of peels in it, those whose interval holds the full fit's median, and z."""
    ends: dict[int, int] = {}  # by peel, its last year, if it and the longer fits estimate that
    for peel in sorted(fits.keys() - {0}):
        year = max(fits[peel].by_year)
        estimates = (fits[longer].by_year.get(year) for longer in (0, *ends, peel))
        if all(x is not None and x.median > 0 for x in estimates):
            ends[peel] = year
    if not ends:
        return np.nan, 0, 0, np.nan
    pairs = [(fits[k].by_year[year], fits[0].by_year[year].median) for k, year in ends.items()]
    rho = np.mean([then.median / now - 1 for then, now in pairs])
    covered = sum(then.lower <= now <= then.upper for then, now in pairs)
    return float(rho), len(ends), int(covered), _z(fits, ends)


def _z(fits: dict[int, Series], ends: dict[int, int]) -> float:
    """The sum of the peels' errors, in standard deviations of what a sound model would show.

    Under a sound model, one more year moves a posterior mean by an amount whose mean is zero and
    whose variance is the fall in the posterior's variance, independently of earlier moves. Each
    year added moves the sum of the (log) rates in the last years of all the shorter peels.
    """
    error = variance = 0.0
    for longer, shorter in pairwise([0, *ends]):
        years = [year for peel, year in ends.items() if peel >= shorter]
        after, before = (
            np.sum([fits[peel].by_year[year].linked for year in years], axis=0)
            for peel in (longer, shorter)
        )
        ess = min(fits[longer].ess, fits[shorter].ess)
        error += before.mean() - after.mean()
        # The draws cannot measure a fall below their own noise, and they blur each mean too.
        variance += max(before.var() - after.var(), before.var() * np.sqrt(2 / ess))
        variance += (before.var() + after.var()) / ess
    return float(error / np.sqrt(variance)) if variance > 1e-12 else np.nan


def in_words(table: pd.DataFrame, totals: list[str]) -> Iterator[str]:
    """The verdict on a table of `patterns`."""
    tested, flagged = table.dropna(subset="z"), table[table["flagged"]]
    if tested.empty:
        yield "No peel estimates a rate in its last year, so nothing can be said of a pattern."
        return
    if len(flagged):
        texts = [f"{x.quantity} (rho {x.rho:+.2f})" for x in flagged.itertuples()]
        yield f"There is a retrospective pattern, too large for chance, in {listed(texts, most=8)}."
    else:
        yield "There is no retrospective pattern beyond what chance explains."
    for x in tested[tested["quantity"].isin(totals)].itertuples():
        if x.flagged or abs(x.rho) > _LARGE_RHO:
            yield (
                f"The latest year's {x.quantity} was on average {abs(x.rho):.0%} "
                f"{'above' if x.rho > 0 else 'below'} what all the data now say, and its 95% "
                f"interval held that value in {x.covered} of {x.peels} peels."
                + ("" if x.flagged else " Estimates so uncertain may move that far by chance.")
            )
    if len(flagged):
        yield (
            "Something that the model holds constant has probably changed, such as reporting, "
            "catchability or M. Let it vary and compare the fits. Do not correct a rate by its rho."
        )
    else:
        yield (
            "A model may be wrong and show no pattern. A steady bias leaves none, and a change in "
            "reporting may leave none."
        )
