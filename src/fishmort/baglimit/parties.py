"""Who makes the trips, and whether the catch that was given is one angler's or a whole party's.

The arrays of a creel fit are marked as one angler's, with the parties that the survey met. So the
meaning reaches a projection with any one of them.
"""

import json
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fishmort.baglimit.inputs import read_shares, read_weights
from fishmort.baglimit.trip import Anglers, Array, Party
from fishmort.errors import InputError

CORRELATION = "party_correlation"
_UNKNOWN_CORRELATION = (
    "The creel fit does not tell how alike the catches within a party are, so party_correlation "
    "is given every value from 0 to 1."
)
_SURVEYED = "one_angler_in_parties"  # an attribute: the survey's trips by size of party, as JSON
_OF_THE_CATCH = ("mean_catch", "k", "alpha", "beta", CORRELATION)


def marked_as_one_anglers(
    inputs: Mapping[str, xr.DataArray], rows: pd.DataFrame
) -> dict[str, xr.DataArray]:
    """The inputs that describe the catch, marked with the parties in these rows of a survey."""
    trips = rows.assign(size=rows.get("party_size", 1)).groupby("size")["trips"].sum()
    mark = {_SURVEYED: json.dumps(dict(zip(trips.index.tolist(), trips.tolist(), strict=True)))}
    return {name: inputs[name].assign_attrs(mark) for name in _OF_THE_CATCH if name in inputs}


def any_correlation(count: int) -> Array:
    """Evenly spread draws of the creel model's default prior, in no order."""
    return (np.random.default_rng(count).permutation(count) + 0.5) / count


def read_anglers(
    arrays: Mapping[str, xr.DataArray], parties: Any, party_catch: Any, excess: Any
) -> Anglers:
    """Without `parties`, they are the survey's, and each of their anglers makes one trip."""
    marked = _marked(arrays)
    surveyed = json.loads(marked[0].attrs[_SURVEYED]) if marked else 1
    shares = read_shares("parties", surveyed if parties is None else parties, least=1)
    catch: dict[int, float] = {size: size for size in shares}
    if party_catch is not None:
        catch = read_weights("party_catch", party_catch, least=1)
        if not all(catch.get(size, 0) > 0 for size in shares):
            raise InputError(
                f"party_catch: give a mean catch above 0 for each party size, {sorted(shares)}."
            )
    trips = {size: size if parties is None else 1 for size in shares}
    outings = 1 / sum(share * trips[size] for size, share in shares.items())
    average = outings * sum(share * catch[size] for size, share in shares.items())
    extras = {math.inf: 1.0} if excess is None else read_shares("excess", excess, least=0)
    return Anglers(
        tuple(
            Party(size, share * outings, catch[size] / average, trips[size])
            for size, share in shares.items()
        ),
        tuple(extras.items()),
        of_one_angler=bool(marked) or CORRELATION in arrays,
    )


def for_parties(
    arrays: Mapping[str, xr.DataArray], anglers: Anglers
) -> tuple[dict[str, xr.DataArray], tuple[str, ...]]:
    """The inputs with `mean_catch` as that of a trip, and sentences on how they were taken."""
    arrays = dict(arrays)
    if all(party.size == 1 for party in anglers.parties):
        return arrays, ()
    notes = [_in_words(anglers)]
    if anglers.of_one_angler and "mean_catch" in arrays:
        per_trip = sum(party.share * party.size for party in anglers.parties)
        arrays["mean_catch"] = arrays["mean_catch"] * per_trip
    if anglers.of_one_angler and CORRELATION not in arrays and {"k", "alpha"} & arrays.keys():
        like = _marked(arrays)[0].isel(year=0, missing_dims="ignore")
        arrays[CORRELATION] = like.copy(data=any_correlation(like.size).reshape(like.shape))
        notes.append(_UNKNOWN_CORRELATION)
        warnings.warn(
            f"{_UNKNOWN_CORRELATION} The fit is taken to be of single anglers. Give "
            "party_correlation, or fit a survey with a column party_size.",
            stacklevel=4,
        )
    return arrays, tuple(notes)


def _marked(arrays: Mapping[str, xr.DataArray]) -> list[xr.DataArray]:
    return [arrays[n] for n in _OF_THE_CATCH if n in arrays and _SURVEYED in arrays[n].attrs]


def _in_words(anglers: Anglers) -> str:
    outings = sum(party.share for party in anglers.parties)
    mix = ", ".join(f"{p.share / outings:.0%} of {p.size}" for p in sorted(anglers.parties))
    as_surveyed = any(party.trips > 1 for party in anglers.parties)
    source, trips = (", as in the survey", "angler-trips") if as_surveyed else ("", "their outings")
    whose = (
        "one angler's"
        if anglers.of_one_angler
        else "a whole party's; if they are one angler's, give party_correlation"
    )
    return (
        f"Parties pool their limits (by size{source}: {mix}), and `trips` counts {trips}. The mean "
        f"and variance of the catch that were given are taken as {whose}."
    )
