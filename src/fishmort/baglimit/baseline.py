"""Today's fishery, made to agree with what has been measured under today's rule."""

from __future__ import annotations

import numpy as np
import xarray as xr

from fishmort.baglimit.fishery import Fishery
from fishmort.errors import InputError

_CLOSE_ENOUGH = 1e-5
_MOST_ROUNDS = 300
# With a mean catch given, F and the stock offset each other; without, F can run away.
_LARGEST_UNLIMITED_F = 1e3


def calibrated(today: Fishery, mean_catch: xr.DataArray | None) -> Fishery:
    """The fishery whose first year realises the F given, and has this mean catch per trip.

    Tags measure F under the limit in force, but a projection starts from F with no limit, which
    is higher. `mean_catch` is the year's average with no limit, and sets the abundance.
    """
    year = today.first_year()
    measured, trips = year.inputs["F"], year.inputs["trips"]
    for _ in range(_MOST_ROUNDS):
        result = year.project().isel(year=0, drop=True)
        more_F = measured / result["F"]
        F = year.inputs["F"] * more_F
        more_fish = xr.ones_like(F)
        if mean_catch is not None:
            more_fish = mean_catch * trips / (F * result["mean_abundance"])
        off = np.maximum(abs(more_F - 1), abs(more_fish - 1)) > _CLOSE_ENOUGH
        runaway = ~(F <= _LARGEST_UNLIMITED_F) & (mean_catch is None)
        if runaway.any():
            off = runaway
            break
        year = year.having(F=F, abundance=year.inputs["abundance"] * more_fish)
        if not off.any():
            unlimited = today.inputs["F"] * F / measured
            return today.having(F=unlimited, abundance=year.inputs["abundance"])
    draws = f" in {int(off.sum()):,} or more of {off.size:,} draws" if off.size > 1 else ""
    raise InputError(
        f"F, abundance and trips imply more fish a trip than current_limit allows{draws}. "
        "Check them, or give mean_catch in place of abundance."
    )


def steady_recruitment(today: Fishery) -> xr.DataArray:
    """The recruits that replace the first year's losses under today's rule."""
    result = today.first_year().project().isel(year=0, drop=True)
    recruits = result["start_abundance"] - result["abundance"]
    if (recruits < 0).any():
        raise InputError(
            'recruitment = "steady" replaces losses, but growth exceeds them. '
            "Give recruitment as a number, which may be 0."
        )
    return recruits
