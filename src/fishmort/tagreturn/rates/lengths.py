"""Growth, and selectivity and M as curves of length."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Operand, Tensor
from fishmort.modelling.rates import Cells, Term
from fishmort.modelling.rates.centres import Centres, given_centre
from fishmort.priors.sets import PriorSet
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.length_bins import median_length, release_lengths

_CENTRE = ("M", "reference_length")
_REPORTED = 5  # lengths at which the totals are given, beside the reference length
_LOG_19 = float(np.log(19))  # a logistic curve rises from 50% to 95% over this much


def uses_length(design: Design) -> bool:
    return design.structure.M_by_length or bool(design.fleets_with("selectivity_by_length"))


def reference_length(design: Design) -> float:
    """The length whose M is called M."""
    given = design.structure.reference_length
    return given or median_length(release_lengths(design.fitted), design.fitted)


def length_centres(design: Design, priors: PriorSet) -> Centres:
    """The length at which the prior of M holds, if M goes by length."""
    if not design.structure.M_by_length:
        return {}
    given = given_centre(priors, _CENTRE)
    if given is not None and given <= 0:
        raise InputError(f"priors: centre.{'.'.join(_CENTRE)} is a length. Give one above 0.")
    return {_CENTRE: given or reference_length(design)}


def logistic(length: Tensor, half: Tensor, rise: Tensor) -> Tensor:
    return ops.logistic(_LOG_19 * (length - half) / rise)


def dome(length: Tensor, peak: Tensor, width: Tensor) -> Tensor:
    return ops.exp(-((ops.log(length / peak) / width) ** 2) / 2)


def power(length: Tensor, exponent: Tensor, centre: float) -> Tensor:
    return ops.exp(exponent * ops.log(length / centre))


CURVES: dict[str, Callable[[Tensor, Tensor, Tensor], Tensor]] = {"logistic": logistic, "dome": dome}


@dataclass(frozen=True, eq=False)
class LengthCurve:
    """The term of a rate that is a function of length, with two parameters."""

    curve: Callable[[Tensor, Any, Any], Tensor]
    parameters: tuple[Operand, Operand]
    goes_by = frozenset({"length"})

    def multiplier(self, cells: Cells) -> Tensor:
        return self.curve(cells.length, *self.parameters)


class Lengths:
    """The terms that length adds to M and to each fleet's selectivity, and each cohort's length."""

    def __init__(self, b: Builder, design: Design) -> None:
        self._design, self.used = design, uses_length(design)
        self.of_M: list[Term] = []
        self.of_selectivity: dict[str, list[Term]] = {name: [] for name in design.fleets}
        self.reported: Array = np.ones(1)
        self.by_cohort: Tensor = np.ones((1, 1))
        if not self.used:
            if design.structure.growth:
                raise InputError("growth needs M_by_length or selectivity_by_length. Add one.")
            return
        at_release, self._reference = release_lengths(design.data), reference_length(design)
        if not at_release.min() / 3 < self._reference < 3 * at_release.max():
            raise InputError(
                f"reference_length = {self._reference:g}, but the fish were {at_release.min():g} "
                f"to {at_release.max():g} long. Give it in the same units."
            )
        classes = np.unique(at_release)
        if len(classes) < 2 and not design.structure.growth:
            raise InputError("all the fish are in one class of length. Use a smaller length_bin.")
        some = np.quantile(classes, np.linspace(0, 1, _REPORTED), method="nearest")
        self.reported = np.unique([*some, self._reference])
        self.by_cohort = (
            self._grown(b, at_release) if design.structure.growth else at_release[:, None]
        )
        self._declare_curves(b, median_length(at_release, design.data))
        for centre in length_centres(design, b.priors).values():
            self.of_M.append(LengthCurve(power, (b.parameter("M_exponent"), centre)))

    @property
    def axis(self) -> Axis:
        return Axis("length_class", length=self.reported)

    def _grown(self, b: Builder, at_release: Array) -> Tensor:
        """Von Bertalanffy's length in the middle of each step."""
        design, largest = self._design, b.priors.find("Linf").median
        if not np.median(at_release) < largest < 10 * at_release.max():
            raise InputError(
                f"priors: Linf is about {largest:.3g}, but the fish were {at_release.min():g} to "
                f"{at_release.max():g} long at release. Give it in the same units."
            )
        years = (design.exposure.cumsum(axis=1) - design.exposure / 2) / design.periods
        Linf, K = b.parameter("Linf"), b.parameter("K")
        return Linf - (Linf - at_release[:, None]) * ops.exp(-K * years)

    def _declare_curves(self, b: Builder, median: float) -> None:
        """The default priors of lengths follow the data's, so that they suit any units."""
        middle = f"LogNormal(median={median:.6g}, sigma=0.5)"
        rise = f"LogNormal(median={median / 5:.6g}, sigma=1)"
        parameters: dict[str, dict[str, str | None]] = {
            "logistic": {"selectivity_L50": middle, "selectivity_rise": rise},
            "dome": {"selectivity_peak": middle, "selectivity_width": None},
        }
        for form, defaults in parameters.items():
            fleets = [n for n, f in self._design.fleets.items() if f.selectivity_by_length == form]
            if not fleets:
                continue
            first, second = (
                b.parameter(
                    name,
                    Axis(f"{form}_fleet", fleet=fleets),
                    priors=[b.priors.find(name, fleet, default=default) for fleet in fleets],
                )
                for name, default in defaults.items()
            )
            for f, name in enumerate(fleets):
                self.of_selectivity[name].append(LengthCurve(CURVES[form], (first[f], second[f])))
