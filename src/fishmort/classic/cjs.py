"""The Cormack-Jolly-Seber model of live recaptures."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from pydantic import Field

from fishmort._schema import Spec
from fishmort.classic.live_recaptures import LiveKeys, read_live_recaptures
from fishmort.classic.survival import Survival
from fishmort.classic.survival_keys import RECOVERY_KEYS, SurvivalStructure, survival_quantities
from fishmort.core import Drawing, Model
from fishmort.core.effects_kind import EFFECTS_FIGURE
from fishmort.data import TagData, read_tag_data
from fishmort.data.covariates import COVARIATE_KEYS
from fishmort.data.records.section import DataSection
from fishmort.errors import InputError, suggest
from fishmort.modelling.rates.classes import By, GroupName, Starts
from fishmort.posterior import Check, Posterior, listed

_M_ARRAY_KEYS = {key: RECOVERY_KEYS[key] for key in ("releases", "recaptures", "not_observed")}
_STEADY_DEATHS = "fish die at a steady rate, so that more die in a longer interval"


class _CJSStructure(SurvivalStructure):
    capture_by: By = Field(
        default="constant",
        description="How capture varies, from the second year on. A list gives the first year "
        "of each block.",
    )
    capture_by_group: GroupName | None = Field(
        default=None, description="A group, each of whose values has its own chance of capture."
    )
    survival_by_liberty: Starts | None = Field(
        default=None,
        description="The first interval of each class of time since release. [1, 2] gives the "
        "first interval its own survival.",
    )
    intervals: list[Annotated[float, Field(gt=0, le=100, strict=True)]] | None = Field(
        default=None, description="The years from each occasion to the next. By default all are 1."
    )


class CJS(Survival):
    """Live recaptures."""

    kind = "cjs"
    method = "Apparent survival is estimated by a Bayesian CJS model (Lebreton et al. 1992)"
    figures = (
        Drawing("survival_and_capture", "fishmort.classic.figures:survival_rates"),
        EFFECTS_FIGURE,
    )
    schema = _CJSStructure
    data_keys = LiveKeys.model_fields | _M_ARRAY_KEYS | COVARIATE_KEYS
    quantities = survival_quantities("capture", "apparent ", typical=0.5)
    detection = "capture"
    _assumption = Check(
        "apparent_survival",
        "note",
        "A fish that leaves for good, or sheds its tag, counts as dead: true survival is at "
        "least this high, and Z at most this high.",
        parameters=("survival", "Z"),
    )

    def read_data(self, section: Spec, base: Path, inspect: bool) -> TagData:
        if "histories" in section or "captures" in section:
            return read_live_recaptures(section, base, self.structure_spec.get("intervals"))
        known = [*self.data_keys, *DataSection.model_fields]
        if unknown := [key for key in section if key not in known]:
            raise InputError(f"unknown key 'data.{unknown[0]}'. {suggest(unknown[0], known)}")
        if "tags" in section or "recaptures" not in section:
            raise InputError(
                "data: give `histories` (a table or a MARK .inp file), `captures` (a row for "
                "each capture), or an m-array as `releases` and `recaptures`."
            )
        return read_tag_data(section, base, inspect=inspect)

    def checks(self, posterior: Posterior) -> Iterable[Check]:
        yield from super().checks(posterior)
        if len(set(getattr(self.structure, "intervals", None) or ())) > 1:
            yield from self._unequal_intervals()

    def _unequal_intervals(self) -> Iterable[Check]:
        """What this design estimates, and the same design with equal intervals does not."""
        try:
            equal = self.with_additions(None, None).changed({"intervals": None})
        except InputError:  # an effect that cannot be estimated is refused
            names = [f"the effects on {rate}" for rate in self.structure.effects or ()]
        else:
            lost_anyway = self._unidentified()[0]
            names = [name for name in equal._unidentified()[0] if name not in lost_anyway]
        if names:
            yield Check(
                "unequal_intervals",
                "warn",
                f"With equal intervals, this design could not estimate {listed(names)}. It does so "
                f"only by assuming that {_STEADY_DEATHS}. A loss that comes once, as at handling, "
                "breaks that, and these estimates can then be far off although the model fits.",
                "Do not report them as they are. Fix capture or one of the survivals from other "
                "data, or let the rates vary less.",
                tuple(names),
            )
        elif len(getattr(self.structure, "survival_by_liberty", None) or ()) > 1:
            yield Check(
                "unequal_intervals",
                "note",
                f"Survival after release is a yearly rate, which assumes that {_STEADY_DEATHS}. A "
                "loss that comes once, at handling, is the same in short and long intervals.",
                "If handling kills at once, compare with a fit to evenly spaced occasions.",
                ("survival",),
            )


class CJSModel(Model[TagData], definition=CJS):
    """Apparent survival and capture probability, from fish that are caught and put back alive.

    It takes the keys of a `kind = "cjs"` model file. The data are `histories`, or `captures`, or an
    m-array as `releases` and `recaptures`. Its likelihood is Program MARK's for the dippers of
    Lebreton et al. (1992).

    Examples
    --------
    After `fishmort example cjs`:

    >>> data = {"histories": "cjs/histories.csv", "first_year": 2015, "simulated": True}
    >>> model = fm.classic.CJSModel(data=data, survival_by="year")
    """
