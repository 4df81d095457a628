"""A fishery's checked inputs, and the loop that carries its stock through the years."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import exprel

from fishmort.baglimit.inputs import aligned, labelled, labelled_limits
from fishmort.baglimit.parties import CORRELATION, for_parties, read_anglers
from fishmort.baglimit.season import Season, accurate, porch_fox
from fishmort.baglimit.trip import Anglers, Array, Values
from fishmort.data.arguments import whole
from fishmort.errors import InputError, suggest
from fishmort.posterior import Provenance

# Each method, with its default number of steps a year.
_METHODS = {"accurate": (accurate, 1), "porch-fox": (porch_fox, 52)}
_BEHAVIOUR = ("alpha", "beta", "k", CORRELATION, "disobey", "release_mortality", "dropout")
_BY_SPECIES = ("abundance", "F", "M", "other_F", "growth", "recruitment")
_BATCH = 4096  # cases solved together: few enough to stay in the processor's cache
_MEANINGS = {
    "catch": "fish landed in the limited fishery, legally or not",
    "abundance": "fish alive at the end of the year",
    "F": "realised fishing mortality of the limited fishery, release deaths included, per year",
    "start_abundance": "fish alive at the start of the year, recruits included",
    "mean_abundance": "fish alive on average over the year",
    "illegal_catch": "fish landed above the limit",
    "release_deaths": "fish that die after release",
    "other_catch": "fish killed by other fleets",
    "trips": "trips made, after any drop out",
}


@dataclass(frozen=True)
class Fishery:
    """Everything that `project` was told. `inputs` holds the limit under the name `bag`.

    Its `mean_catch` is that of one of the `trips`, whether that is an angler's or a party's.
    """

    inputs: xr.Dataset
    years: int
    anglers: Anglers
    recruit: Callable[[Array], Any] | None
    method: str
    steps: int
    provenance: Provenance

    @classmethod
    def read(
        cls,
        *,
        limit: Any,
        years: Any = 1,
        taylor: Any = None,
        method: Any = "accurate",
        steps: Any = None,
        parties: Any = None,
        party_catch: Any = None,
        excess: Any = None,
        **numbers: Any,
    ) -> Fishery:
        years = whole("years", years)
        if not isinstance(method, str) or method not in _METHODS:
            raise InputError(f"unknown method {method!r}. {suggest(method, _METHODS)}")
        steps = _METHODS[method][1] if steps is None else whole("steps", steps)
        for optional in ("abundance", "mean_catch", "k", CORRELATION):
            if numbers.get(optional, 0) is None:
                del numbers[optional]
        if ("abundance" in numbers) == ("mean_catch" in numbers):
            raise InputError("give one of abundance and mean_catch: F and trips fix the other.")
        if taylor is not None:
            if "k" in numbers:
                raise InputError("taylor and k both set the variance of the catch. Give one.")
            if not isinstance(taylor, tuple | list | np.ndarray) or len(taylor) != 2:
                raise InputError("taylor should be a pair, (alpha, beta).")
            numbers["alpha"], numbers["beta"] = taylor
        recruit = numbers.pop("recruitment") if callable(numbers.get("recruitment")) else None
        numbers = dict.fromkeys(["other_F", "growth", "recruitment"], 0.0) | numbers
        arrays = {name: labelled(name, value, years) for name, value in numbers.items()}
        if excess is not None and not np.any(arrays.get("disobey", 0)):
            raise InputError("excess applies to parties that disobey. Set disobey, or remove it.")
        anglers = read_anglers(arrays, parties, party_catch, excess)
        provenance = Provenance.of_arrays(arrays)
        arrays, notes = for_parties(arrays, anglers)
        inputs = _with_effort(aligned(arrays | {"limit": labelled_limits(limit, years)}))
        if "mean_catch" in inputs:
            inputs = _with_abundance(inputs)
        _check_dimensions(inputs)
        return cls(
            inputs, years, anglers, recruit, method, steps, Provenance(notes=notes) + provenance
        )

    def having(self, **changes: Any) -> Fishery:
        return replace(self, inputs=self.inputs.assign(changes))

    def first_year(self) -> Fishery:
        first = self.inputs.isel(year=0, drop=True, missing_dims="ignore")
        return replace(self, inputs=first, years=1)

    def project(self) -> xr.Dataset:
        """The stock and the catch in every year."""
        solve = _METHODS[self.method][0]
        stock = self._flat("abundance", 0)
        out = {name: np.empty((self.years, *stock.shape)) for name in _MEANINGS}
        for year in range(self.years):
            if year:
                stock = out["abundance"][year - 1] + self._recruits(
                    year, out["abundance"][year - 1]
                )
            with np.errstate(all="ignore"):  # a trial step may overflow; it is then rejected
                for cases, season in self._seasons(year, stock):
                    for name, value in solve(season, self.steps).items():
                        out[name][year][:, cases] = value
            out["start_abundance"][year] = stock
            out["trips"][year] *= self._flat("trips", year)
            if not np.isfinite(out["abundance"][year]).all():
                raise InputError("the stock grows beyond any number. Lower growth, or years.")
            out["other_catch"][year] = self._flat("other_F", year) * out["mean_abundance"][year]
        result = xr.Dataset({name: self._labelled(value) for name, value in out.items()})
        result["trips"] = result["trips"].isel(species=0, drop=True, missing_dims="ignore")
        for name, meaning in _MEANINGS.items():
            result[name].attrs["long_name"] = meaning
        if "year" not in result.coords:
            result = result.assign_coords(year=np.arange(1, self.years + 1))
        return result.assign_attrs(method=self.method, caveat=self.provenance.caveat)

    def instant_F(self) -> xr.DataArray:
        """The realised F at the opening instant, before the stock can respond."""
        stock = self._flat("abundance", 0)
        F = np.empty_like(stock)
        for cases, season in self._seasons(0, stock):
            F[:, cases] = season.F * season.fates(season.start).killed
        return self.first_year()._labelled(F[None]).isel(year=0)

    @property
    def _cases(self) -> dict[Hashable, int]:
        """The dimensions that tell one case from another: draws first, limits last."""
        dims = [dim for dim in self.inputs.sizes if dim not in ("year", "species")]
        order = {"chain": 0, "draw": 1, "limit": 3}
        return {d: self.inputs.sizes[d] for d in sorted(dims, key=lambda d: order.get(str(d), 2))}

    def _flat(self, name: str, year: int) -> Array:
        """An input in one year, by species (if it can vary by species) and case."""
        value = self.inputs[name].variable.isel(year=year, missing_dims="ignore")
        species = {"species": self.inputs.sizes.get("species", 1)} if name in _BY_SPECIES else {}
        return value.set_dims({**species, **self._cases}).values.reshape(*species.values(), -1)

    def _labelled(self, values: Array) -> xr.DataArray:
        dims = ["year", "species", *self._cases]
        shaped = values.reshape(*values.shape[:2], *self._cases.values())
        array = xr.DataArray(shaped, dims=dims).transpose(..., "species", "year")
        if "species" not in self.inputs.dims:
            array = array.isel(species=0)
        return array.assign_coords(self.inputs.coords)

    def _seasons(self, year: int, stock: Array) -> Iterator[tuple[np.ndarray, Season]]:
        """The year's cases, in batches that share a limit."""
        trips, limits = self._flat("trips", year), self._flat("bag", year)
        losses = self._flat("M", year) + self._flat("other_F", year) - self._flat("growth", year)
        used = [name for name in _BEHAVIOUR if name in self.inputs]
        values: Values = {
            name: self._flat(name, year)
            for name in used
            if name == "beta" or self.inputs[name].any()
        }
        # With no trips F is 0, so any divisor gives the right catch per trip.
        trips = np.where(trips > 0, trips, 1.0)
        season = Season(stock, self._flat("F", year), losses, trips, math.inf, self.anglers, values)
        for limit in np.unique(limits):
            sharing = np.flatnonzero(limits == limit)
            for cases in np.array_split(sharing, math.ceil(len(sharing) / _BATCH)):
                yield cases, replace(season.only(cases), limit=float(limit))

    def _recruits(self, year: int, survivors: Array) -> Array:
        if self.recruit is None:
            return self._flat("recruitment", year)
        one_year = self.first_year()
        shown = one_year._labelled(survivors[None]).isel(year=0)
        recruits = self.recruit(shown)  # type: ignore[arg-type]
        if isinstance(recruits, np.ndarray) and recruits.shape == shown.shape:
            recruits = shown.copy(data=recruits)
        recruits = labelled("recruitment", recruits, 1)
        return one_year.having(recruitment=recruits)._flat("recruitment", 0)


def _with_effort(inputs: xr.Dataset) -> xr.Dataset:
    """F follows a change in trips, unless it is itself given by year."""
    trips = inputs["trips"]
    if "year" in trips.dims and "year" not in inputs["F"].dims:
        first = trips.isel(year=0, drop=True)
        if not first.all():
            raise InputError("trips is 0 in year 1, so F cannot be scaled to it. Give F by year.")
        inputs = inputs.assign(F=inputs["F"] * trips / first)
    if ((trips == 0) & (inputs["F"] > 0)).any():
        raise InputError("F is above 0 where trips is 0. Give the trips that cause that F.")
    return inputs


def _with_abundance(inputs: xr.Dataset) -> xr.Dataset:
    """The stock at which trips average `mean_catch` over a first year with no limit."""
    if {"year", "species"} & set(inputs["mean_catch"].dims) or "species" in inputs.dims:
        raise InputError("mean_catch is that of one species in year 1. Give abundance instead.")
    first = inputs.isel(year=0, drop=True, missing_dims="ignore")
    if not first["F"].all():
        raise InputError("F is 0, so mean_catch cannot set the abundance. Give an F above 0.")
    decline = first["F"] + first["M"] + first["other_F"] - first["growth"]
    catch = first["mean_catch"] * first["trips"]
    return inputs.assign(abundance=catch / (first["F"] * exprel(-decline)))


def _check_dimensions(inputs: xr.Dataset) -> None:
    if "year" in inputs["abundance"].dims:
        raise InputError(
            "abundance is the stock at the start of year 1. Give it for no other year."
        )
    if "fleet" in inputs.dims:
        raise InputError(
            "an input runs over 'fleet'. Add up the fleets under the limit as F and the rest as "
            "other_F, with .sel(fleet=[...]).sum('fleet')."
        )
    for name, array in inputs.items():
        if "species" in array.dims and name not in _BY_SPECIES:
            shown = "limit" if name == "bag" else name
            raise InputError(f"{shown} runs over 'species', but all species share it. Give one.")
    if "species" in inputs.dims and "species" not in inputs["abundance"].dims:
        raise InputError("an input runs over 'species', so abundance must too. Give one for each.")
