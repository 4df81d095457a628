"""Growth, and selectivity and M as curves of length."""

import numpy as np

from fishmort.engine import ops
from fishmort.errors import InputError
from fishmort.modelling import Array, Axis, Builder, Tensor
from fishmort.tagreturn.design import Design
from fishmort.tagreturn.length_bins import median_length, release_lengths

_REPORTED = 5  # lengths at which the totals are given, beside the reference length
_LOG_19 = float(np.log(19))  # a logistic curve rises from 50% to 95% over this much


def uses_length(design: Design) -> bool:
    return design.structure.M_by_length or bool(design.fleets_with("selectivity_by_length"))


def reference_length(design: Design) -> float:
    """The length whose M is called M."""
    given = design.structure.reference_length
    return given or median_length(release_lengths(design.data), design.data)


def logistic(length: Tensor, half: Tensor, rise: Tensor) -> Tensor:
    return ops.logistic(_LOG_19 * (length - half) / rise)


def dome(length: Tensor, peak: Tensor, width: Tensor) -> Tensor:
    return ops.exp(-((ops.log(length / peak) / width) ** 2) / 2)


class Lengths:
    """In a model that does not go by length, every factor is one."""

    def __init__(self, b: Builder, design: Design) -> None:
        self._design, self.used = design, uses_length(design)
        self._curves: dict[str, tuple[Tensor, Tensor]] = {}
        self._exponent: Tensor | None = None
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
        if design.structure.M_by_length:
            self._exponent = b.parameter("M_exponent")

    @property
    def axis(self) -> Axis:
        return Axis("length_class", length=self.reported)

    def selectivity(self, length: Tensor) -> Tensor:
        """With one more axis, the last, over fleets."""
        if not self._curves:
            return np.ones(1)
        curves = {"logistic": logistic, "dome": dome}
        return ops.stack(
            [
                curves[form](length, *self._curves[name])
                if (form := fleet.selectivity_by_length)
                else 0 * length + 1
                for name, fleet in self._design.fleets.items()
            ],
            axis=-1,
        )

    def relative_M(self, length: Tensor) -> Tensor:
        if self._exponent is None:
            return np.ones((1,) * length.ndim)
        return ops.exp(self._exponent * ops.log(length / self._reference))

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
            self._curves |= {name: (first[f], second[f]) for f, name in enumerate(fleets)}
