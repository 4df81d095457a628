"""Brownie's model of dead recoveries."""

import warnings
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from fishmort.classic.survival import Survival
from fishmort.classic.survival_keys import RECOVERY_KEYS, SurvivalStructure, survival_quantities
from fishmort.core import Drawing, Model
from fishmort.core.effects_kind import EFFECTS_FIGURE
from fishmort.data import TagData
from fishmort.data.covariates import COVARIATE_KEYS
from fishmort.errors import InputError
from fishmort.modelling import Array
from fishmort.modelling.rates.classes import By, GroupName, Starts
from fishmort.posterior import Check

_SURELY = 20  # so many tags do not all come back by chance


class _BrownieStructure(SurvivalStructure):
    recovery_by: By = Field(
        default="constant",
        description="How the recovery rate varies. A list gives the first year of each block.",
    )
    recovery_by_group: GroupName | None = Field(
        default=None, description="A group, each of whose values has its own recovery rate."
    )
    survival_by_age: Starts | None = Field(
        default=None,
        description="The first age of each class of survival. It needs a release group `age`.",
    )
    recovery_by_age: Starts | None = Field(
        default=None,
        description="The first age of each class of recovery. It needs a release group `age`.",
    )


class Brownie(Survival):
    """Recoveries from dead fish."""

    kind = "brownie"
    method = "Survival is estimated by a Bayesian model of dead recoveries (Brownie et al. 1985)"
    figures = (
        Drawing("survival_and_recovery", "fishmort.classic.figures:survival_rates"),
        EFFECTS_FIGURE,
    )
    schema = _BrownieStructure
    data_keys = RECOVERY_KEYS | COVARIATE_KEYS
    quantities = survival_quantities("recovery", "", typical=0.05)
    detection = "recovery"
    _assumption = Check(
        "tag_loss",
        "note",
        "A fish that sheds its tag or leaves the fishery counts as dead, and recovery is the "
        "harvest rate times reporting.",
        'To separate these, or F from M, use kind = "tag-return".',
        ("survival", "Z", "recovery"),
    )

    def data_with(self, observed: Mapping[str, Array]) -> TagData:
        counts, cells = self.layout.primary, observed["recaptures"]
        message = "survival + recovery cannot exceed 1, or more tags come back than were released."
        if not self.layout.parameters:
            if np.bincount(counts.unit, counts.at_start[0]).max() > 1:
                raise InputError(f"{message} Lower one of them.")
        elif (np.nansum(cells, axis=1) == self.matrix.cohorts["released"].clip(_SURELY)).any():
            remedy = "The priors gave such values: narrow them, or give the true values."
            warnings.warn(f"{message} {remedy}", stacklevel=4)
        return super().data_with(observed)


class BrownieModel(Model[TagData], definition=Brownie):
    """Survival and recovery rate, from tags that are returned once, when the fish is killed.

    It takes the keys of a `kind = "brownie"` model file. Its likelihood peaks at the estimates of
    Brownie et al. (1985) for adult male mallards.

    Examples
    --------
    After `fishmort example brownie`:

    >>> data = {"recaptures": "brownie/recoveries.csv", "simulated": True}
    >>> model = fm.classic.BrownieModel(data=data, survival_by="year", recovery_by="year")
    """
