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
    party_correlation: Input | None = None,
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
    abundance : numeric, optional
        The fish alive at the start of year 1.
    F : numeric
        Fishing mortality per year of the limited fishery, as it would be with no limit.
    M : numeric
        Natural mortality per year.
    trips : numeric
        Trips a year, a party's outing being one of them if `parties` is given, and each angler's
        otherwise. If it changes by year and F does not, F is that of year 1 and changes in
        proportion.
    limit : numeric, list or None
        Fish per angler per trip, or None for no limit. A list holds alternatives.
    taylor : pair of numeric, optional
        Alpha and beta. Catch per trip is negative binomial with variance `alpha * mean**beta`, or
        Poisson where that is not above the mean.
    k : numeric, optional
        In place of `taylor`, the variance is `mean + mean**2 / k`. With neither, catch is Poisson.
    mean_catch : numeric, optional
        In place of `abundance`, the mean catch per trip in year 1 with no limit.
    years : int
        The years to project.
    steps : int, optional
        Steps a year: 52 by default for "porch-fox", and a minimum for "accurate".
    method : {"accurate", "porch-fox"}
        The first solves the differential equation. The second is the paper's stepwise sum.
    parties : int or mapping, optional
        One size of party, or the share of trips by size. A party pools its limits. By default
        anglers fish alone, or in the parties of the survey whose fit `inputs_from` handed on.
    party_catch : mapping, optional
        The relative mean catch by size of party. By default it is in proportion to size.
    party_correlation : numeric, optional
        How far the anglers of a party share their luck, from 0 to 1. With it, `mean_catch`, `k` and
        `taylor` describe one angler, as they always do if they come from a creel fit through
        `inputs_from`. Otherwise they describe the catch of a whole party.
    disobey : numeric
        The probability that a party ignores the limit.
    excess : int or mapping, optional
        The most extra fish that such a party keeps, or shares by that number. By default it keeps
        all.
    release_mortality : numeric
        Parties fish on past the limit, and this share of their releases die.
    dropout : numeric
        The share of the trips that would pass the limit that are not made at all.
    other_F : numeric
        Fishing mortality per year from fleets that the limit does not bind.
    growth : numeric
        The intrinsic rate of increase per year.
    recruitment : numeric or callable
        The fish added at the start of each year after the first, or a function that gives them from
        the last year's survivors.

    Returns
    -------
    xarray.Dataset
        By `year` and the inputs' other dimensions: `catch`, `abundance` (at the end of the year),
        realised `F`, `start_abundance`, `mean_abundance`, `illegal_catch`, `release_deaths`,
        `other_catch` and `trips`. Its `caveat` attribute holds any caveat of the draws.

    Examples
    --------
    With no limit, the catch is Baranov's:

    >>> year = fm.baglimit.project(abundance=100_000, F=0.4, M=0.2, trips=20_000, limit=None)
    >>> round(year["catch"].item())
    30079
    """
    return Fishery.read(**locals()).project()
