"""The levels that default rates of M and F share, so that no prior splits Z between the two."""

import numpy as np

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Axis, Builder, Tensor
from fishmort.modelling.rates.levels import Rows
from fishmort.priors import parse_prior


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
