"""Today's fishery, made to agree with what has been measured under today's rule."""

import numpy as np
import xarray as xr

from fishmort.baglimit.fishery import Fishery
from fishmort.errors import InputError

_CLOSE_ENOUGH = 1e-5
_MOST_ROUNDS = 300
# Past this ratio of F with no limit to F with it, the search is running away.
_LARGEST_RATIO = 1e4


def calibrated(today: Fishery) -> Fishery:
    """The fishery whose first year realises the F given, and any mean catch given.

    Tags measure F under the limit in force, but a projection starts from F with no limit, which
    is higher. `mean_catch` is the year's average with no limit, and sets the abundance.
    """
    year = today.first_year()
    mean_catch = year.inputs.get("mean_catch")
    measured, trips = year.inputs["F"], year.inputs["trips"]
    for _ in range(_MOST_ROUNDS):
        result = year.project().isel(year=0, drop=True)
        more_F = measured / result["F"]
        F = year.inputs["F"] * more_F
        more_fish = xr.ones_like(F)
        if mean_catch is not None:
            more_fish = mean_catch * trips / (F * result["mean_abundance"])
        off = np.maximum(abs(more_F - 1), abs(more_fish - 1)) > _CLOSE_ENOUGH
        runaway = ~(F / measured <= _LARGEST_RATIO)
        if runaway.any():
            off = runaway
            break
        year = year.having(F=F, abundance=year.inputs["abundance"] * more_fish)
        if not off.any():
            unlimited = today.inputs["F"] * F / measured
            return today.having(F=unlimited, abundance=year.inputs["abundance"])
    draws = f" in {int(off.sum()):,} or more of {off.size:,} draws" if off.size > 1 else ""
    if mean_catch is not None:
        raise InputError(
            f"current_limit leaves almost none of mean_catch to be landed{draws}, so F with no "
            "limit cannot be found. Check mean_catch and dropout."
        )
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
