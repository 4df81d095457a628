"""The keys of a tag-return model file."""

from typing import Literal, Self

from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from fishmort._schema import Schema
from fishmort.modelling.blocks import By, Starts
from fishmort.modelling.effects import Formulas
from fishmort.modelling.groups import GroupName
from fishmort.tagreturn.telemetry.options import Telemetry


class Fleet(Schema):
    effort: Literal["state-space", "independent"] | None = None
    F_by: Literal["constant", "year", "random-walk"] | Starts | None = None
    q_trend: StrictBool = False
    F_deviations: StrictBool = False
    seasonal: StrictBool = False
    reporting: str | None = None
    reporting_by: By = "constant"
    reporting_by_group: GroupName | None = None
    selectivity_by_liberty: Starts | None = None
    selectivity_by_age: Starts | None = None
    selectivity_by_length: Literal["logistic", "dome"] | None = None
    selectivity_reference: int | None = None
    releases_fish: StrictBool = False
    area: str | StrictInt | None = None

    @property
    def selectivity(self) -> tuple[str, list[int]] | None:
        """What selectivity goes by, and the first value of each class."""
        if self.selectivity_by_age:
            return "age", self.selectivity_by_age
        return ("liberty", self.selectivity_by_liberty) if self.selectivity_by_liberty else None

    @field_validator("reporting", mode="before")
    @classmethod
    def _a_name(cls, reporting: object) -> object:
        if isinstance(reporting, int | float) or "(" in str(reporting):
            raise ValueError("names a rate that fleets share. Its value goes under [priors]")
        return reporting

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.effort and self.F_by:
            raise ValueError("give effort or F_by, not both")
        if self.selectivity_by_age and self.selectivity_by_liberty:
            raise ValueError("give selectivity_by_age or selectivity_by_liberty, not both")
        classes = self.selectivity[1] if self.selectivity else []
        if self.selectivity_reference not in (None, *classes):
            raise ValueError("selectivity_reference should be one of the selectivity classes")
        return self


class SheddingStructure(Schema):
    shedding: Literal["none", "step", "rate"] = "rate"
    shedding_by_group: GroupName | None = None
    initial_loss: StrictBool = False


class Structure(SheddingStructure):
    shedding: Literal["none", "step", "rate"] = "none"
    shedding_clock: Literal["release", "calendar"] = "release"
    defaults: Literal[1, 2] = 2
    overdispersion: StrictBool = False
    M_by: By = "constant"
    M_by_liberty: Starts | None = None
    M_by_age: Starts | None = None
    M_by_length: StrictBool = False
    reference_length: float | None = Field(default=None, gt=0)
    growth: StrictBool = False
    tagging_mortality: StrictBool = False
    release_timing: float | None = Field(default=None, ge=0, lt=1)
    mixing: Literal["complete", "incomplete"] = "complete"
    mixing_steps: int = Field(default=1, ge=1, le=24)
    mixing_by: Literal["constant", "year"] = "constant"
    movement: GroupName | None = None
    M_by_area: StrictBool = False
    telemetry: Telemetry | None = None
    effects: Formulas | None = None
    fleets: dict[str, Fleet] = Field(default_factory=dict)
    pools: dict[str, list[str]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mixing == "complete" and (self.mixing_steps, self.mixing_by) != (1, "constant"):
            raise ValueError('mixing_steps and mixing_by need mixing = "incomplete". Add it')
        return self
