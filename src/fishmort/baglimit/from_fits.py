"""Turning fits into the inputs of a projection, with each fit's draws kept together."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fishmort.baglimit.parties import CORRELATION, any_correlation, marked_as_one_anglers
from fishmort.baglimit.savings import group_draws, warn_unless_converged
from fishmort.baglimit.trip import Values
from fishmort.core import Fit, posterior_of, provenance_of
from fishmort.core.rates import fish_rates
from fishmort.data.arguments import whole
from fishmort.errors import InputError, suggest
from fishmort.modelling import Array, thinned
from fishmort.modelling.population import Fish
from fishmort.posterior import Posterior, Provenance

_KINDS = ("tag-return", "catch-per-trip", "taylor")
_FEW_DRAWS = 100  # enough to see which fish are fished most


def inputs_from(
    *fits: Fit,
    fleets: str | Sequence[str] | None = None,
    year: int | Sequence[int] | None = None,
    group: str | None = None,
    at: Mapping[str, Any] | None = None,
    draws: int = 4000,
) -> dict[str, Any]:
    """Arguments for `choose_limit` or `project`, from at most one fit of each kind.

    Parameters
    ----------
    *fits : Fit
        A tag-return fit gives `M`, `F` and `other_F`. A catch-per-trip fit gives one angler's
        `mean_catch` and `k`, and `party_correlation` if the survey has party sizes. A Taylor fit
        gives `taylor`, in place of `k`.
    fleets : str or sequence of str, optional
        The fleets under the limit, whose sum is `F`. The rest make `other_F`.
    year : int or sequence of int, optional
        The year of the rates, by default the last. Several are averaged.
    group : str, optional
        Which group of a catch-per-trip fit to use.
    at : mapping, optional
        The fish of a tag-return fit, as for `Fit.rates`. By default they are of the oldest class of
        age, of the length that the limited fleets fish most, and in those fleets' area. In all else
        they are mixed as the releases were. The results say which fish were taken.
    draws : int
        The number of values in every array.

    Returns
    -------
    dict
        Arrays by the name of the argument. Each fit's caveat travels with them into the results,
        and so do the parties of a creel survey, which pool their limits.

    Warns
    -----
    ConvergenceWarning
        If a fit did not converge.

    Examples
    --------
    >>> sorted(fm.baglimit.inputs_from(fit, fleets="line"))
    ['F', 'M', 'other_F']
    """
    draws = whole("draws", draws)
    by_kind = _by_kind(fits)
    for kind, options in {"tag-return": (fleets, year, at), "catch-per-trip": (group,)}.items():
        if kind not in by_kind and any(option is not None for option in options):
            names = "group applies" if kind == "catch-per-trip" else "at, fleets and year apply"
            raise InputError(f"{names} to a {kind} fit, and none was given. Add one.")
    inputs: dict[str, Any] = {}
    for kind, fit in by_kind.items():
        posterior = posterior_of(fit)
        if kind == "tag-return":
            values, note = _mortality(posterior, fleets, year, at)
        elif kind == "catch-per-trip":
            values, note = _catch(fit, group, with_k="taylor" not in by_kind)
        else:
            values = {name: posterior[name].values.ravel() for name in ("alpha", "beta")}
            means = fit.model.data.table["mean"]
            note = f"Taylor's law was fitted to means of {means.min():.3g} to {means.max():.3g}."
        warn_unless_converged(posterior)
        own = provenance_of(fit)
        attrs = Provenance(own.caveats, (note, *(f"The {kind} fit: {x}" for x in own.notes))).attrs
        # Fits made with one seed share random numbers, so each kind is shuffled in its own way.
        order = np.random.default_rng(_KINDS.index(kind)).permutation(
            len(next(iter(values.values())))
        )
        for name, value in values.items():
            inputs[name] = xr.DataArray(value[np.resize(order, draws)], dims="draw", attrs=attrs)
    if creel := by_kind.get("catch-per-trip"):
        inputs |= marked_as_one_anglers(inputs, _surveyed(creel, group)[1])
    if "alpha" in inputs:
        inputs["taylor"] = inputs.pop("alpha"), inputs.pop("beta")
    return inputs


def _by_kind(fits: Sequence[Fit]) -> dict[str, Fit]:
    by_kind: dict[str, Fit] = {}
    for fit in fits:
        if not isinstance(fit, Fit):
            raise InputError(f"{fit!r:.40} is not a fit. Give what Model.fit or load returns.")
        kind = fit.model.kind
        if kind not in _KINDS:
            raise InputError(f"a {kind} fit has no inputs for a bag limit. {suggest('', _KINDS)}")
        if by_kind.setdefault(kind, fit) is not fit:
            raise InputError(f"there are two {kind} fits. Give one.")
    return by_kind


def _chosen(name: str, given: Any, known: list[Any]) -> list[Any]:
    """The levels that were asked for. None will do if there is only one."""
    if given is None and len(known) > 1:
        raise InputError(f"the fit has several, so give {name}. {suggest('', known)}")
    wanted = known if given is None else list(dict.fromkeys(np.ravel(given).tolist()))
    if not wanted:
        raise InputError(f"{name} is empty. {suggest('', known)}")
    for level in wanted:
        if level not in known:
            offer = suggest("" if name == "year" else level, known)
            raise InputError(f"{name}: the fit has no {level!r}. {offer}")
    return [known[known.index(level)] for level in wanted]


def _surveyed(fit: Fit, group: Any) -> tuple[str, pd.DataFrame]:
    """The group that was asked for, and its rows of the creel survey."""
    rows = fit.model.data.table
    (chosen,) = _chosen("group", None if group is None else str(group), fit.model.data.groups)
    return chosen, rows[rows["group"] == chosen]


def _catch(fit: Fit, group: Any, with_k: bool) -> tuple[Values, str]:
    posterior, (chosen, rows) = posterior_of(fit), _surveyed(fit, group)
    values = {n: v for n, v in group_draws(posterior, chosen).items() if with_k or n != "k"}
    note = "Catch per trip is from a creel fit"
    note += f" of {chosen}" if len(fit.model.data.groups) > 1 else ""
    if len(limits := rows["limit"].dropna().unique()):
        note += f", surveyed under a limit of {' or '.join(f'{limit:g}' for limit in limits)}"
    if CORRELATION in posterior:
        values[CORRELATION] = posterior[CORRELATION].values.ravel()
    elif "party_size" in rows:  # a Poisson fit has none, and another law of variance needs one
        values[CORRELATION] = any_correlation(len(values["mean_catch"]))
        note += ". It is Poisson, so with k or taylor, party_correlation takes any value"
    return values, f"{note}."


def _mortality(
    posterior: Posterior, fleets: Any, year: Any, at: Mapping[str, Any] | None
) -> tuple[Values, str]:
    known_fleets, known_years = (posterior["F"][name].values.tolist() for name in ("fleet", "year"))
    limited = np.isin(known_fleets, _chosen("fleets", fleets, known_fleets))
    is_informed = ~np.broadcast_to(
        posterior.layout.variables["F"].uninformed, posterior["F"].shape[2:]
    )
    last = np.array(known_years)[is_informed.all(axis=0)].max(initial=known_years[0])
    years = _chosen("year", int(last) if year is None else year, known_years)
    in_years = np.isin(known_years, years)

    population = fish_rates(posterior).population
    fish = population.choose(at=_fish_under_the_limit(posterior, at, limited, in_years))
    if len(fish.labels) > 1:
        raise InputError("at: a projection has one stock. Give each attribute one value, or a mix.")
    M, F = _rates(posterior, fish, in_years, posterior.points)
    hooking = {}
    if "hooking_mortality" in posterior:
        hooking = dict(iter(posterior["hooking_mortality"].groupby("releasing_fleet")))
    for name, lethal in hooking.items():  # not all that such a fleet catches is killed
        F[:, known_fleets.index(name), 0] *= lethal.values.ravel()
    values = {"M": M[:, 0], "F": F[:, limited, 0].sum(1), "other_F": F[:, ~limited, 0].sum(1)}

    note = f"M and F are from a tag-return fit, in {', '.join(map(str, years))}"
    chosen = [f"{name} {level}" for name, level in fish.labels[0].items()]
    note += f", for fish of {' and '.join(chosen)}" if chosen else ""
    binds = f"The limit binds: {', '.join(np.array(known_fleets)[limited])}."
    if let_go := [name for name in hooking if limited[known_fleets.index(name)]]:
        binds += (
            f" The F of {' and '.join(let_go)} is the deaths of fish that are let go, and is cut "
            "as if they were kept. If a limit would not spare them, the cut is overstated: name "
            "only the fleets that keep their fish."
        )
    notes = [*fish.notes, *fish_rates(posterior).notes(fish), *fish.warnings]
    return values, " ".join([f"{note}.", *notes, binds])


def _fish_under_the_limit(
    posterior: Posterior, at: Mapping[str, Any] | None, limited: Array, in_years: Array
) -> dict[str, Any]:
    """The user's `at`, with any age, area and length that it leaves open."""
    population = fish_rates(posterior).population
    left_open = set(population.goes_by) - set(population.settings(at))
    at = dict(at or {})
    if "age" in left_open and "age_class" in posterior.draws.dims:
        at["age"] = posterior["age_class"].values[-1]

    def F_in_each(name: str, values: Sequence[Any]) -> tuple[list[Any], Array]:
        fish = population.choose(at=at | {name: values})
        F = _rates(posterior, fish, in_years, thinned(posterior.points, _FEW_DRAWS))[1]
        return [labels[name] for labels in fish.labels], F[:, limited].mean(axis=(0, 1))

    if "area" in left_open and "area" in population.states:
        areas, F = F_in_each("area", population.states["area"])
        if np.count_nonzero(F) > 1:
            raise InputError(
                "the limited fleets fish in several areas, and a projection has one stock. Name "
                f'the fleets of one area, or give at={{"area": "{areas[0]}"}}.'
            )
        at["area"] = areas[F.argmax()]
    if "length" in left_open and "length" in population.ranges:
        lengths, F = F_in_each("length", population.releases["length"].unique())
        if np.ptp(F) > 0:
            at["length"] = lengths[F.argmax()]
    return at


def _rates(posterior: Posterior, fish: Fish, in_years: Array, points: Array) -> tuple[Array, Array]:
    """M by draw and group, and the rate of capture by draw, fleet and group, over some years."""
    found = {}
    for result in fish_rates(posterior).results(fish):
        if result.quantity in ("M", "F"):
            draws = posterior.definition.evaluator.values(result.value, points)
            if any(axis.name == "year" for axis in result.axes):
                draws = draws[..., in_years, :].mean(axis=-2)
            found[result.quantity] = draws
    return found["M"], found["F"]
