"""The harvest that a lower limit would have saved in a creel survey, with the stock unchanged."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fishmort._schema import listed
from fishmort.baglimit.creel import Creel
from fishmort.baglimit.trip import Array, Values, censor, spread_of
from fishmort.core import Fit, Model, posterior_of
from fishmort.data.arguments import whole
from fishmort.errors import InputError
from fishmort.posterior import Posterior, Provenance
from fishmort.posterior.provenance import warn_unconverged


def harvest_savings(source: Model | Fit, limits: Iterable[int] | None = None) -> pd.DataFrame:
    """The share of a survey's harvest that each limit would have saved, by group.

    Parameters
    ----------
    source : Model or Fit
        A catch-per-trip model, or its fit.
    limits : iterable of int, optional
        By default, all those below each group's largest catch.

    Returns
    -------
    pandas.DataFrame
        A row for each group and limit. `empirical` comes from cutting the recorded catches down to
        the limit, as in Cook et al. (2001); it is empty where catches are ranges, or are those of
        parties. A fit adds the same share from the fitted distribution, for a limit on each angler:
        `fitted` (the median), `lower` and `upper`.

    Examples
    --------
    >>> catches = {"catch": [0, 1, 2, 3], "trips": [50, 30, 20, 10]}
    >>> creel = fm.baglimit.CatchPerTripModel(data={"catches": catches, "simulated": True})
    >>> fm.baglimit.harvest_savings(creel, [1, 2])["empirical"].round(2).tolist()
    [0.4, 0.1]
    """
    model = source.model if isinstance(source, Fit) else source
    if not isinstance(getattr(model, "data", None), Creel):
        raise InputError("harvest_savings needs a catch-per-trip model, or a fit of one.")
    if limits is not None:
        limits = [whole("limits", b, 0) for b in listed(limits)]
    posterior = posterior_of(source) if isinstance(source, Fit) else None
    if posterior:
        warn_unless_converged(posterior)
    tables = [_savings(posterior, model.data, group, limits) for group in model.data.groups]
    table = pd.concat(tables, ignore_index=True)
    table.attrs["caveat"] = (posterior or Provenance.of(model.simulated)).caveat
    return table


def warn_unless_converged(posterior: Posterior) -> None:
    if not posterior.converged:
        kind = posterior.definition.kind
        warn_unconverged(f"The {kind} fit did not converge, so what follows is not a result.")


def group_draws(posterior: Posterior, group: str) -> Values:
    """One group's `mean_catch` and, unless the catch is Poisson, its `k`."""
    draws = posterior.draws.sel(group=group) if "group" in posterior.draws.dims else posterior.draws
    return {n: draws[n].values.ravel() for n in ("mean_catch", "k") if n in draws}


def savings_in_words(posterior: Posterior, creel: Creel, group: str, most: int = 5) -> list[str]:
    """A sentence on a few limits across the range, if there are any to speak of."""
    table = _savings(posterior, creel, group, None)
    if table.empty:
        return []
    rows = table.iloc[np.unique(np.geomspace(1, len(table), most).round().astype(int)) - 1]
    parts = [
        f"{row.fitted:.1%} at {row.limit}"
        + ("" if np.isnan(row.empirical) else f" (recorded catches: {row.empirical:.1%})")
        for row in (table if len(table) <= most else rows).itertuples()
    ]
    unpooled = ", if parties do not pool theirs" if (creel._anglers > 1).any() else ""
    return [f"Harvest saved by a limit{unpooled}: {', '.join(parts)}."]


def _savings(
    posterior: Posterior | None, creel: Creel, group: str, limits: Iterable[int] | None
) -> pd.DataFrame:
    own = (creel.table["group"] == group) & (creel.table["trips"] > 0)
    rows = creel.table[own]
    catch, trips = rows["catch"].to_numpy(), rows["trips"].to_numpy()
    anglers = creel._anglers[own]
    largest = int(np.ceil((rows["catch_max"] / anglers).max()))
    bags = np.arange(1, largest) if limits is None else np.array(limits, dtype=int)
    unknown = np.nan if creel._binned[own].any() or (anglers > 1).any() else 0
    table = pd.DataFrame({"group": group, "limit": bags, "harvest": catch @ trips + unknown})
    table["saved"] = np.maximum(catch - bags[:, None], 0) @ trips + unknown
    table["empirical"] = table["saved"] / table["harvest"]
    if posterior:
        draws = group_draws(posterior, group)
        in_force = (rows["trips"] * anglers).groupby(rows["limit"].fillna(np.inf)).sum()
        today = _harvest(draws, in_force, np.inf)
        shares = [1 - _harvest(draws, in_force, bag) / today for bag in bags.tolist()]
        quantiles = np.quantile(np.reshape(shares, (-1, len(today))), [0.5, 0.025, 0.975], axis=1)
        table["fitted"], table["lower"], table["upper"] = quantiles
    return table


def _harvest(draws: Values, trips_by_limit: pd.Series, bag: float) -> Array:
    mean = draws["mean_catch"]
    spread = spread_of(mean, draws)
    kept = [n * censor(mean, spread, min(bag, limit))[0] for limit, n in trips_by_limit.items()]
    return np.sum(kept, axis=0)
