"""The distribution of catch per trip, fitted to counts that a limit may have capped."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import PlainSpec, Schema, Spec
from fishmort.baglimit.creel import ONLY_GROUP, Creel, CreelKeys, read_creel
from fishmort.baglimit.savings import group_draws, savings_in_words
from fishmort.core import Drawing, Kind, Model
from fishmort.data.ledger import ledger_frame, news
from fishmort.engine import ops
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.posterior import Check, Posterior, in_words, listed
from fishmort.priors.distributions import PROBABILITY
from fishmort.priors.sets import Quantity

# Held back from the classes, so that rounding never makes what is left of 1 negative.
_SLACK = 1e-10
_HEAVILY_CAPPED = 0.25


class _Structure(Schema):
    distribution: Literal["negative-binomial", "poisson"] = Field(
        default="negative-binomial",
        description="The distribution of one angler's catch on one trip.",
    )


@dataclass(frozen=True)
class Classes:
    """The multinomial's cells, by sample (a group, limit and party size) and lowest catch.

    Each sample's last class, at `top`, is open: the limit, or one more than anyone caught.
    """

    samples: pd.DataFrame  # group, limit, party_size, top
    widths: Array  # how many catches a closed class spans; 0 where none starts
    is_top: Array
    trips: Array

    @classmethod
    def of(cls, creel: Creel) -> Classes:
        rows = creel.table.assign(party_size=creel._anglers)
        by_sample = rows.groupby(["group", "limit", "party_size"], sort=False, dropna=False)
        samples = by_sample["catch_max"].max().reset_index()
        each = samples["limit"].fillna(samples.pop("catch_max") // samples["party_size"] + 1)
        samples["top"] = (each * samples["party_size"]).astype(int)
        sample, tops = by_sample.ngroup().to_numpy(), samples["top"].to_numpy()
        catches = np.arange(tops.max() + 1)
        widths = (catches < tops[:, None]).astype(int)
        for row in np.flatnonzero(creel._binned & ~creel._capped):
            first, last = rows.loc[row, ["catch", "catch_max"]]
            widths[sample[row], first : last + 1] = [last + 1 - first] + [0] * (last - first)
        trips = np.zeros(widths.shape, dtype=int)
        np.add.at(trips, (sample, np.minimum(rows["catch"], tops[sample])), rows["trips"])
        return cls(samples, widths, catches == tops[:, None], trips)

    def probabilities(self, exact: Tensor) -> Tensor:
        """Each class's probability, from that of each exact catch."""
        n_samples, n_catches = self.widths.shape
        offsets = np.arange(self.widths.max())
        members = np.minimum(np.arange(n_catches)[:, None] + offsets, n_catches - 1)
        inside = (offsets < self.widths[:, :, None]) * (1 - 2 * _SLACK)
        closed = (exact[np.arange(n_samples)[:, None, None], members] * inside).sum(2)
        return closed + (1 - _SLACK - closed.sum(1))[:, None] * self.is_top.astype(float)


class CatchPerTrip(Kind[Creel, _Structure]):
    """The distribution of catches."""

    kind = "catch-per-trip"
    method = "A Bayesian model of catch per trip is fitted (Porch and Fox 1990)"
    figures = (
        Drawing("catch_per_trip", "fishmort.baglimit.figures:catch_per_trip", "fit"),
        Drawing("harvest_savings", "fishmort.baglimit.figures:harvest_savings"),
    )
    schema = _Structure
    data_keys = CreelKeys.model_fields
    quantities: ClassVar[Mapping[str, Quantity]] = {
        "mean_catch": Quantity(
            "mean catch with no limit",
            "fish per trip",
            default="LogNormal(mu=0, sigma=2.5)",
            typical=3.0,
            excluded=(0,),
        ),
        "k": Quantity(
            "negative-binomial k", default="LogNormal(mu=0, sigma=2)", typical=0.5, excluded=(0,)
        ),
        "party_correlation": Quantity(
            "correlation of catch rates within a party",
            support=PROBABILITY,
            default="Beta(alpha=1, beta=1)",
            typical=0.5,
            nuisance=True,
        ),
        "variance": Quantity("variance of catch per trip", takes_prior=False),
    }

    def read_data(self, section: Spec, base: Path, inspect: bool) -> Creel:
        return read_creel(section, base)

    def ledger(self) -> pd.DataFrame:
        return ledger_frame(list(self.data._lines))

    def define(self, b: Builder) -> None:
        groups, classes = self.data.groups, Classes.of(self.data)
        axes = [] if groups == [ONLY_GROUP] else [Axis("group", group=groups)]
        mean = b.parameter("mean_catch", *axes)
        samples = classes.samples
        of_sample = np.array([groups.index(group) for group in samples["group"]])
        anglers = samples[["party_size"]].to_numpy(float)
        m = ops.broadcast_to(mean, (len(groups),))[of_sample][:, None] * anglers
        below = np.arange(classes.widths.shape[1] - 1.0)
        # P(0), then each P(x + 1) / P(x). Unlike gamma functions, these stay exact at large k.
        if self.structure.distribution == "poisson":
            b.report("variance", 1 * mean, *axes)
            log_none, ratios = -m, m / (below + 1)
        else:
            shape = b.parameter("k", *axes)
            b.report("variance", mean + mean * mean / shape, *axes)
            k = ops.broadcast_to(shape, (len(groups),))[of_sample][:, None]
            if self.data._has_parties:
                # This k gives a party's catch the variance of a sum of correlated anglers.
                k = k * anglers / (1 + (anglers - 1) * b.parameter("party_correlation"))
            log_none, ratios = -k * ops.log1p(m / k), m / (k + m) * (k + below) / (below + 1)
        exact = ops.exp(ops.concatenate([log_none, ops.log(ratios)], axis=1).cumsum(1))
        limits = [None if np.isnan(limit) else int(limit) for limit in samples["limit"]]
        parties = {"party_size": samples["party_size"]} if self.data._has_parties else {}
        b.counts(
            "trips",
            Axis("survey", group=samples["group"], limit=limits, **parties),
            Axis("catch", catch=range(len(below) + 1)),
            p=classes.probabilities(exact),
            observed=classes.trips,
            totals=classes.trips.sum(axis=1),
            possible=(classes.widths > 0) | classes.is_top,
        )

    def data_spec(self) -> PlainSpec:
        return self.data._spec()

    def data_with(self, observed: Mapping[str, Array]) -> Creel:
        classes, trips = Classes.of(self.data), observed["trips"]
        samples = classes.samples
        # Catches in an open class are known only to reach it, which is what a limit records.
        reached = (trips[classes.is_top] > 0) | samples["limit"].notna()
        sample, catch = np.nonzero((classes.widths > 0) | (classes.is_top & (trips > 0)))
        columns = {
            "group": samples["group"].to_numpy()[sample],
            "limit": (samples["top"] / samples["party_size"]).where(reached).to_numpy()[sample],
            "catch": catch,
            "catch_max": catch + np.maximum(classes.widths[sample, catch], 1) - 1,
            "trips": trips[sample, catch].astype(int),
        }
        if self.data._has_parties:
            columns["party_size"] = samples["party_size"].to_numpy()[sample]
        return Creel(pd.DataFrame(columns))

    def describe(self) -> list[str]:
        rows = self.data.table
        lines = [f"{self.structure.distribution} catch per trip"]
        for group, own in rows.groupby("group", sort=False):
            trips, limits = own["trips"], own["limit"].dropna().unique()
            line = f"{trips.sum():,} trips, catches up to {own['catch_max'][trips > 0].max()}"
            if self.data._has_parties:
                line += f", by parties of {(trips * own['party_size']).sum():,} anglers in all"
            if len(limits):
                line += f"; {trips[self.data._capped].sum():,} reached the limit of "
                line += " or ".join(f"{limit:g}" for limit in limits)
            else:
                line += "; no limit"
            if above := trips[own["catch"] > self.data._party_limit[own.index]].sum():
                line += f" ({above:,} passed it, and count as reaching it)"
            lines.append(_of(str(group)) + line)
        if self.data._has_parties:
            lines.append("estimates are for one angler; a party is taken to pool its limits")
        if self.data._unused_columns:
            lines.append(f"columns not used: {', '.join(self.data._unused_columns)}")
        return [*lines, *news(self.ledger())]

    def checks(self, posterior: Posterior) -> Iterator[Check]:
        rows = self.data.table
        capped = (rows["trips"] * self.data._capped).groupby(rows["group"]).sum()
        share = capped / rows.groupby("group")["trips"].sum()
        short = rows["limit"].fillna(np.inf).groupby(rows["group"]).max() < 2
        if hidden := list(share.index[(share > _HEAVILY_CAPPED) | short]):
            yield Check(
                "capped",
                "warn",
                f"The limit hides much of the catch distribution ({listed(hidden)}), so the mean "
                "with no limit rests on the distribution's shape and the priors.",
                "Trust predictions for lower limits only, or add trips made under a higher one.",
                ("mean_catch",),
            )
        cells = posterior.predictive_test().cells
        sample = ["group", "party_size"] if self.data._has_parties else ["group"]
        free = cells[cells["limit"].isna() & (cells["observed"] > 0)].groupby(sample).tail(1)
        heaped = free[(free["observed"] > free["upper"]) & (free["observed"] >= 5)]
        if len(heaped):
            places = [f"{row.catch} ({row.group})" for row in heaped.itertuples()]
            yield Check(
                "undeclared_limit",
                "warn",
                f"Trips heap up at the largest catch, {listed(places)}, as they do under a limit.",
                "If a limit was in force, give it as data.limit.",
            )

    def findings(self, posterior: Posterior) -> list[str]:
        lines = []
        for group in self.data.groups:
            draws = group_draws(posterior, group)
            who = "one angler's trip" if self.data._has_parties else "a trip"
            line = f"With no limit, {who} would catch {in_words(draws['mean_catch'])} fish"
            line += f"; k is {in_words(draws['k'])}." if "k" in draws else "."
            lines += [
                _of(group) + line,
                *(_of(group) + s for s in savings_in_words(posterior, self.data, group)),
            ]
        return lines


class CatchPerTripModel(Model[Creel], definition=CatchPerTrip):
    """Negative-binomial or Poisson catch per trip, as it would be with no limit.

    It takes the keys of a `kind = "catch-per-trip"` model file. A trip at or above its limit counts
    as one that would have caught at least the limit. Each group has its own `mean_catch` and `k`.

    Examples
    --------
    >>> catches = {"catch": [0, 1, 2, 3, 4], "trips": [210, 95, 48, 22, 25]}
    >>> data = {"catches": catches, "limit": 4, "simulated": True}
    >>> model = fm.baglimit.CatchPerTripModel(data=data)
    """


def _of(group: str) -> str:
    return "" if group == ONLY_GROUP else f"{group}: "
