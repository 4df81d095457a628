"""What a model by length says about itself, its results, and what the tags cannot tell."""

from collections.abc import Iterator

import numpy as np

from fishmort.modelling import Array
from fishmort.posterior import Check, Posterior, in_words, listed
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.length_bins import release_lengths
from fishmort.tagreturn.rates.lengths import dome, logistic, reference_length, uses_length

_FULL = 0.8  # a selectivity that the tagged fish should reach
_LATE_SHARE = 0.1


def selectivity_draws(posterior: Posterior, design: Design, fleet: str, lengths: Array) -> Array:
    """By chain, draw and length."""
    form = design.fleets[fleet].selectivity_by_length
    names = ("L50", "rise") if form == "logistic" else ("peak", "width")
    first, second = (
        posterior[f"selectivity_{name}"].sel({f"{form}_fleet": fleet}).values[..., None]
        for name in names
    )
    with np.errstate(over="ignore"):
        return np.asarray((logistic if form == "logistic" else dome)(lengths, first, second))


def describe(design: Design) -> list[str]:
    if not uses_length(design):
        return []
    lengths = release_lengths(design.data)
    growth = (
        "fish grow by von Bertalanffy's curve" if design.structure.growth else "fish do not grow"
    )
    lines = [
        f"{len(set(lengths))} classes of length, {lengths.min():g} to {lengths.max():g}; {growth}"
    ]
    if design.structure.M_by_length:
        lines.append(f"M goes by length, and the row M is for length {reference_length(design):g}")
    for name in design.fleets_with("selectivity_by_length"):
        form = design.fleets[name].selectivity_by_length
        lines.append(
            f"fleet {name}: {form} selectivity by length; its F is that of fully selected fish"
        )
    return lines


def findings(posterior: Posterior, design: Design) -> list[str]:
    lines = []
    for name in design.fleets_with("selectivity_by_length"):
        if design.fleets[name].selectivity_by_length == "logistic":
            half = in_words(posterior["selectivity_L50"].sel(logistic_fleet=name))
            lines.append(f"Fish are half selected by {name} at length {half}.")
        else:
            peak = in_words(posterior["selectivity_peak"].sel(dome_fleet=name))
            lines.append(f"The selectivity of {name} peaks at length {peak}.")
    if design.structure.M_by_length:
        lines.append(
            f"Doubling a fish's length multiplies M by {in_words(2 ** posterior['M_exponent'])}."
        )
    return lines


def checks(posterior: Posterior, design: Design) -> Iterator[Check]:
    if not uses_length(design):
        return
    dated = np.nansum(design.returns[:, : design.liberty.shape[1]], axis=2)
    late = dated[design.liberty > 1].sum() / max(dated.sum(), 1)
    if late > _LATE_SHARE and not design.structure.growth:
        yield Check(
            "growth",
            "warn",
            f"{late:.0%} of the returns came after the first year at liberty, but the model keeps "
            "each fish at its length at release. That flattens and shifts the curves of length.",
            "Set growth = true, with priors for Linf and K.",
        )
    fleets, lengths = design.fleets_with("selectivity_by_length"), release_lengths(design.data)
    span = np.linspace(lengths.min(), lengths.max(), 30)
    highest = {f: selectivity_draws(posterior, design, f, span).max(axis=2) for f in fleets}
    if beyond := [name for name, draws in highest.items() if np.quantile(draws, 0.1) < _FULL]:
        yield Check(
            "full_selection",
            "warn",
            f"The tagged fish may not have been fully selected by {listed(beyond)} at any of their "
            "lengths, so F for fully selected fish is an extrapolation.",
            "Use the rows of F_total, which are for the lengths that were tagged.",
            ("F",),
        )
    if fleets:
        yield Check(
            "selectivity_and_reporting",
            "note",
            "If reporting or tagging deaths change with length, that passes for selectivity.",
        )
