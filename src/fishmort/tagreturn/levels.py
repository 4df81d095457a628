"""Default priors for many rates at once: one level that they share, and departures from it.

With its own copy of a prior for each year, class or fleet, the mean of many rates would be all but
fixed at that prior's mean. That would decide the split of Z into F and M.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Axis, Builder, Tensor, element_labels
from fishmort.modelling.builder import prior_keys
from fishmort.priors import parse_prior

Rows = Sequence[dict[str, Any]]  # the labels of some rates


def rates(
    b: Builder,
    name: str,
    axes: Sequence[Axis],
    *,
    quantity: str,
    by_default: Callable[[Builder, Rows], Tensor] | None,
    summary: Any = True,
) -> Tensor:
    """As `b.parameter`, except that `by_default` gives the rates for which no prior was given."""
    keys, rows = list(prior_keys(axes)), element_labels(axes)
    given = np.array([b.priors.is_given(quantity, *labels, position=at) for labels, at in keys])
    own, shared = np.flatnonzero(given), np.flatnonzero(~given)
    if by_default is None or len(shared) < 2:
        return b.parameter(name, *axes, quantity=quantity, summary=summary)
    pieces = [(shared, by_default(b, [rows[at] for at in shared]))]
    if len(own):
        priors = [b.priors.find(quantity, *keys[at][0], position=keys[at][1]) for at in own]
        axis = Axis.of_labels(f"{quantity}_given_row", [rows[at] for at in own])
        values = b.parameter(
            f"{quantity}_given", axis, quantity=quantity, priors=priors, summary=False
        )
        pieces.append((own, values))
    every = ops.scatter(len(rows), pieces).reshape(tuple(map(len, axes)))
    return b.report(name, every, *axes, quantity=quantity, rows=summary)


def M_about_its_level(b: Builder, rows: Rows) -> Tensor:
    level, spread = (b.parameter(name, summary=False) for name in ("M_level", "M_spread"))
    return level * ops.exp(b.deviations("M_departure", Axis.of_labels("M_row", rows), sd=spread))


def F_about_its_level(b: Builder, rows: Rows) -> Tensor:
    """The fleets share out one level, and each fleet's years depart from its share."""
    fleets = list(dict.fromkeys(row["fleet"] for row in rows))
    fleet = np.array([fleets.index(row["fleet"]) for row in rows])
    share = shares(b, "F_weight", "F_shares", Axis("level_fleet", fleet=fleets))
    F = (b.parameter("F_level", summary=False) * share)[fleet]
    varying = np.flatnonzero(np.bincount(fleet) > 1)
    if not len(varying):
        return F
    spread = b.parameter(
        "F_spread", Axis("spread_fleet", fleet=[fleets[f] for f in varying]), summary=False
    )
    yearly = np.flatnonzero(np.isin(fleet, varying))
    axis = Axis.of_labels("F_row", [rows[at] for at in yearly.tolist()])
    departure = b.deviations(
        "F_departure", axis, sd=spread[np.searchsorted(varying, fleet[yearly])]
    )
    return F * ops.exp(ops.scatter(len(rows), [(yearly, departure)]))


def shares(b: Builder, name: str, quantity: str, fleets: Axis) -> Tensor:
    """Each fleet's share of a total, from the Dirichlet whose parameters are `quantity`."""
    if len(fleets) == 1:
        return np.ones(1)
    weights = b.find_priors(quantity, (fleets,))
    if not all(weight.fixed for weight in weights):
        raise InputError(f"priors: {quantity} are a Dirichlet's parameters. Give numbers.")
    priors = [parse_prior(f"Gamma(alpha={weight.lower!r}, beta=1)") for weight in weights]
    gammas = b.parameter(name, fleets, quantity=quantity, priors=priors, summary=False)
    return gammas / gammas.sum()  # normalised gammas are a Dirichlet
