"""The public face of the bag-limit projection of Porch and Fox (1990)."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import xarray as xr
from numpy.typing import ArrayLike

from fishmort.baglimit.fishery import Fishery

Input = ArrayLike | xr.DataArray | Mapping[int, Any]


def project(
    *,
    abundance: Input | None = None,
    F: Input,
    M: Input,
    trips: Input,
    limit: Input | Sequence[Any] | None,
    taylor: tuple[Input, Input] | None = None,
    k: Input | None = None,
    mean_catch: Input | None = None,
    years: int = 1,
    steps: int | None = None,
    method: Literal["accurate", "porch-fox"] = "accurate",
    parties: int | Mapping[int, float] | None = None,
    party_catch: Mapping[int, float] | None = None,
    disobey: Input = 0.0,
    excess: int | Mapping[int, float] | None = None,
    release_mortality: Input = 0.0,
    dropout: Input = 0.0,
    other_F: Input = 0.0,
    growth: Input = 0.0,
    recruitment: Input | Callable[[xr.DataArray], Any] = 0.0,
) -> xr.Dataset:
    """Project the catch and the stock under a daily bag limit.

    Reproduces table A1.1 of Porch and Fox (1990) with `method="porch-fox"`.

    A numeric input is a number, an array of draws, a mapping from the year (counted from 1) in
    which each value starts, or a DataArray. DataArrays are paired by dimension, so draws from one
    fit stay together. Stocks along a `species` dimension share one lumped limit.

    Parameters
    ----------
    abundance : fish alive at the start of year 1.
    F : fishing mortality per year of the limited fishery, as it would be with no limit.
    M : natural mortality per year.
    trips : trips a year, a party's outing being one. If it changes by year and F does not, F is
        that of year 1 and changes in proportion.
    limit : fish per angler per trip; None for no limit. A list holds alternatives.
    taylor : (alpha, beta). Catch per trip is negative binomial with variance alpha * mean**beta,
        or Poisson where that is not above the mean.
    k : in place of `taylor`, variance mean + mean**2 / k. With neither, catch is Poisson.
    mean_catch : in place of `abundance`, the mean catch per trip in year 1 with no limit.
    years : years to project.
    steps : steps a year: 52 by default for "porch-fox", and a minimum for "accurate".
    method : "accurate" solves the differential equation; "porch-fox" is the paper's stepwise sum.
    parties : share of trips by party size, or one size. A party pools its limits.
    party_catch : relative mean catch by party size; by default in proportion to size.
    disobey : probability that a party ignores the limit.
    excess : most extra fish that such a party keeps, or shares by that number; by default all.
    release_mortality : parties fish on past the limit, and this share of their releases die.
    dropout : share of the trips that would pass the limit that are not made at all.
    other_F : fishing mortality per year from fleets that the limit does not bind.
    growth : intrinsic rate of increase per year.
    recruitment : fish added at the start of each year after the first, or a function that gives
        them from the last year's survivors.

    Returns
    -------
    A Dataset by `year` and the inputs' other dimensions: `catch`, `abundance` (at the end of the
    year), realised `F`, `start_abundance`, `mean_abundance`, `illegal_catch`, `release_deaths`,
    `other_catch` and `trips`. Its `caveat` attribute holds any caveat of the draws.
    """
    return Fishery.read(**locals()).project()
