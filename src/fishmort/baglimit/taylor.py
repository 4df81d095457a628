"""Taylor's power law: how the variance of catch per trip rises with its mean."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import PlainSpec, Schema, Spec
from fishmort.baglimit.creel import Creel, read_creel
from fishmort.core import Drawing, Kind, Model
from fishmort.data import Table
from fishmort.data.ledger import Line, ledger_frame, news, saved_news
from fishmort.data.records.opening import Reader
from fishmort.data.records.section import CommonKeys
from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Hint, Layout, Variable
from fishmort.posterior import Check, Posterior, in_words
from fishmort.priors.distributions import REAL
from fishmort.priors.sets import Quantity

_FEWEST_GROUPS = 3


class _Section(CommonKeys):
    moments: Any = Field(
        default=None,
        description="A table (a path or a DataFrame) of the `mean` and `variance` of catch per "
        "trip with no limit, and any `group`.",
    )
    catches: Any = Field(
        default=None,
        description="In place of `moments`, a table of `catch` and `group`, as for "
        "`CatchPerTripModel`.",
    )
    limit: Any = Field(
        default=None, description="Leave it out: the law needs catches that no limit has cut."
    )


@dataclass(frozen=True)
class Moments:
    """`table` has the `mean` and `variance` of catch per trip in each `group`."""

    table: pd.DataFrame
    _lines: tuple[Line, ...] = ()


class Taylor(Kind[Moments, Schema]):
    """A regression of log variance on log mean."""

    kind = "taylor"
    method = "Taylor's power law is fitted to the mean and variance of catch per trip"
    figures = (Drawing("taylors_law", "fishmort.baglimit.figures:taylors_law"),)
    schema = Schema
    data_keys = _Section.model_fields
    quantities: ClassVar[Mapping[str, Quantity]] = {
        "alpha": Quantity(
            "variance at a mean of one fish", default="LogNormal(mu=1, sigma=2)", excluded=(0,)
        ),
        "beta": Quantity("Taylor's exponent", support=REAL, default="Normal(mu=1.5, sigma=1)"),
        # A prior that keeps off 0, where a short series would make a funnel of the posterior.
        "scatter": Quantity(
            "sd of log variance about the law",
            default="LogNormal(median=0.3, sigma=1)",
            excluded=(0,),
            nuisance=True,
        ),
    }

    def read_data(self, section: Spec, base: Path, inspect: bool) -> Moments:
        spec = _Section.parse(section, "data")
        if (spec.moments is None) == (spec.catches is None):
            raise InputError("data: give one of moments (means and variances) and catches.")
        if spec.catches is not None:
            moments = _moments_of(read_creel(section, base))
        elif spec.limit is not None:
            raise InputError("data.limit: moments must be those with no limit. Remove it.")
        else:
            moments = _read_moments(spec, base)
        if len(moments.table) < _FEWEST_GROUPS:
            raise InputError(
                f"data: Taylor's law needs at least {_FEWEST_GROUPS} groups, such as seasons or "
                f"lakes, and there are {len(moments.table)}. Add groups, or fit catch-per-trip."
            )
        return moments

    def ledger(self) -> pd.DataFrame:
        return ledger_frame(list(self.data._lines))

    def define(self, b: Builder) -> None:
        table = self.data.table
        log_mean = np.log(table["mean"].to_numpy())
        beta = b.parameter("beta")
        alpha = b.parameter("alpha")
        b.measurements(
            "log_variance",
            Axis("group", group=table["group"]),
            mu=ops.log(alpha) + beta * log_mean,
            sigma=b.parameter("scatter"),
            observed=np.log(table["variance"].to_numpy()),
        )

    def hint(self, variable: Variable, layout: Layout) -> Hint:
        """The data fix the line's height at their centre, whatever its slope."""
        centre = np.log(self.data.table["mean"].to_numpy()).mean()
        return Hint(shift=-layout["beta"] * centre) if variable.name == "alpha" else Hint()

    def data_spec(self) -> PlainSpec:
        return {"moments": self.data.table.to_dict("list"), **saved_news(self.data._lines)}

    def data_with(self, observed: Mapping[str, Array]) -> Moments:
        return Moments(self.data.table.assign(variance=np.exp(observed["log_variance"])))

    def describe(self) -> list[str]:
        return [f"{len(self.data.table)} groups, with means of {self._range}", *news(self.ledger())]

    def checks(self, posterior: Posterior) -> Iterator[Check]:
        means = self.data.table["mean"]
        if means.max() < 2 * means.min():
            yield Check(
                "narrow_range",
                "warn",
                f"The means span only {self._range}, which says little about beta.",
                "Add seasons or waters with better and worse fishing.",
                ("beta",),
            )

    def findings(self, posterior: Posterior) -> list[str]:
        alpha, beta = (in_words(posterior[name].values) for name in ("alpha", "beta"))
        return [f"alpha is {alpha} and beta is {beta}, for means of {self._range}."]

    @property
    def _range(self) -> str:
        means = self.data.table["mean"]
        return f"{means.min():.3g} to {means.max():.3g} fish a trip"


class TaylorModel(Model[Moments], definition=Taylor):
    """Variance = alpha * mean**beta, as a regression of log variance on log mean.

    It takes the keys of a `kind = "taylor"` model file. Porch and Fox (1990) fit this regression in
    their figure 3.

    Examples
    --------
    >>> moments = {"mean": [0.4, 0.9, 1.5, 2.2, 3.1], "variance": [1.1, 2.9, 6.3, 9.4, 15.8]}
    >>> model = fm.baglimit.TaylorModel(data={"moments": moments, "simulated": True})
    """


def _read_moments(spec: _Section, base: Path) -> Moments:
    reader = Reader(spec, base)
    with reader.reporting_problems():
        table = reader.until_the_end(reader.table("moments"))
        rows = _moments_in(table)
        reader.ledger.open("moments", table, "means and variances")
    return Moments(rows, tuple(reader.lines()))


def _moments_in(table: Table) -> pd.DataFrame:
    names = ["mean", "variance"]
    groups = (
        table.text("group") if table.has("group") else pd.Series(table.rows).map("row {}".format)
    )
    rows = pd.DataFrame({"group": groups} | {name: table.numbers(name) for name in names})
    for message, faulty in {
        "the mean and variance must be above 0. Merge or remove this group.": rows[names].le(0),
        "each row needs a group name of its own.": (groups.duplicated() | groups.eq("")).to_frame(),
    }.items():
        if faulty.any(axis=None):
            raise table.error(int(np.argmax(faulty.any(axis=1))), message)
    return rows


def _moments_of(creel: Creel) -> Moments:
    if creel._has_parties or ((creel._capped | creel._binned) & (creel.table["trips"] > 0)).any():
        fault = "capped or binned counts understate the variance"
        if creel._has_parties:
            fault = "the catches of parties do not show one angler's variance"
        raise InputError(
            f"data.catches: {fault}. Fit them as "
            "catch-per-trip, and give each group's mean_catch and variance here as moments."
        )
    rows = []
    for group, own in creel.table.groupby("group", sort=False):
        if own["catch"][own["trips"] > 0].nunique() < 2:
            raise InputError(
                f"data.catches: the catch never varies in group {group!r}. Merge or remove it."
            )
        mean = np.average(own["catch"], weights=own["trips"])
        rows.append((group, mean, float(np.cov(own["catch"], fweights=own["trips"]))))
    return Moments(pd.DataFrame(rows, columns=["group", "mean", "variance"]), creel._lines)
