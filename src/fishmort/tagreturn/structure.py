"""The keys of a tag-return model file."""

from typing import Literal, Self

from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from fishmort._schema import Schema
from fishmort.modelling.rates import Formulas
from fishmort.modelling.rates.classes import RESULTS_BY, By, GroupName, GroupNames, Starts
from fishmort.tagreturn.telemetry.options import Telemetry


class Fleet(Schema):
    effort: Literal["state-space", "independent"] | None = Field(
        default=None,
        description="Whether true effort follows a random walk, or the recorded values stand "
        "and each gap is filled alone. A fleet in the effort table has F = q * effort, unless "
        "it has `F_by`.",
    )
    F_by: Literal["constant", "year", "random-walk"] | Starts | None = Field(
        default=None,
        description="How F varies if effort does not drive it; by default by year. A list gives "
        "the first year of each block.",
    )
    q_trend: StrictBool = Field(
        default=False, description="Let log catchability rise or fall steadily. It needs effort."
    )
    F_deviations: StrictBool = Field(
        default=False, description="Let F stray at random from q * effort in each year."
    )
    seasonal: StrictBool = Field(
        default=False, description="Estimate each quarter's or month's share of the year's F."
    )
    reporting: str | None = Field(
        default=None,
        description="The name of a reporting rate that it shares with other fleets. By default "
        "it has its own.",
    )
    reporting_by: By = Field(
        default="constant",
        description="How reporting varies. A list gives the first year of each block.",
    )
    reporting_by_group: GroupName | None = Field(
        default=None, description='A release group, such as "reward", by which reporting differs.'
    )
    selectivity_by_liberty: Starts | None = Field(
        default=None, description="The first year at liberty of each class of selectivity."
    )
    selectivity_by_age: Starts | None = Field(
        default=None,
        description="The first age of each class of selectivity. It needs a release group `age`.",
    )
    selectivity_by_length: Literal["logistic", "dome"] | None = Field(
        default=None, description="The shape of a curve of selectivity by length."
    )
    selectivity_reference: int | None = Field(
        default=None, description="The class whose selectivity is 1. By default it is the last."
    )
    releases_fish: StrictBool = Field(
        default=False, description="Whether the fleet takes the tag and lets the fish go."
    )
    tag_left_on: StrictBool = Field(
        default=False,
        description="With `releases_fish`: the fish goes back with its tag, and can be reported "
        "again.",
    )
    area: str | StrictInt | None = Field(
        default=None, description="Where it fishes, in a model with `movement`."
    )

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
        if self.tag_left_on and not self.releases_fish:
            raise ValueError("tag_left_on needs releases_fish = true. Add it")
        if self.selectivity_by_age and self.selectivity_by_liberty:
            raise ValueError("give selectivity_by_age or selectivity_by_liberty, not both")
        classes = self.selectivity[1] if self.selectivity else []
        if self.selectivity_reference not in (None, *classes):
            raise ValueError("selectivity_reference should be one of the selectivity classes")
        return self


class SheddingStructure(Schema):
    shedding: Literal["none", "step", "rate"] = Field(
        default="rate",
        description="Whether tags are shed, and if so in yearly steps or continuously. A list "
        "of priors gives a class for each year at liberty.",
    )
    shedding_by_group: GroupName | None = Field(
        default=None,
        description='A release group, such as "tag_type", by which shedding and initial loss '
        "differ.",
    )
    initial_loss: StrictBool = Field(default=False, description="Let some tags be lost at release.")


class Structure(SheddingStructure):
    shedding: Literal["none", "step", "rate"] = Field(
        default="none",
        description="Whether tags are shed, and if so in yearly steps or continuously. A list "
        "of priors gives a class for each year at liberty.",
    )
    shedding_clock: Literal["release", "calendar"] = Field(
        default="release",
        description="Whether shedding changes class on the anniversary of release, or at the "
        "start of a time step.",
    )
    defaults: Literal[1, 2] = Field(
        default=2,
        description="The set of default priors. In set 2, rates that differ by year share a "
        "level. In set 1 they are independent.",
    )
    overdispersion: StrictBool = Field(
        default=False, description="Let the returns vary more than a multinomial allows."
    )
    M_by: By = Field(
        default="constant", description="How M varies. A list gives the first year of each block."
    )
    M_by_liberty: Starts | None = Field(
        default=None, description="The first year at liberty of each class of M."
    )
    M_by_age: Starts | None = Field(
        default=None,
        description="The first age of each class of M. It needs a release group `age`.",
    )
    M_by_length: StrictBool = Field(default=False, description="Let M go as a power of length.")
    reference_length: float | None = Field(
        default=None,
        gt=0,
        description="The length at which M is reported, if M goes by length. By default it is "
        "the median at release.",
    )
    growth: StrictBool = Field(
        default=False, description="Let fish grow after release, by the priors `Linf` and `K`."
    )
    tagging_mortality: StrictBool = Field(
        default=False, description="Let some fish die of being tagged."
    )
    release_timing: float | None = Field(
        default=None,
        ge=0,
        lt=1,
        description="The fraction of its first time step that is gone when a cohort is "
        "released. By default it comes from the data.",
    )
    mixing: Literal["complete", "incomplete"] = Field(
        default="complete",
        description='With "incomplete", newly tagged fish have an F of their own.',
    )
    mixing_steps: int = Field(
        default=1, ge=1, le=24, description="The time steps that pass before tags have mixed."
    )
    mixing_by: Literal["constant", "year"] = Field(
        default="constant", description="Whether F before mixing differs by year of release."
    )
    movement: GroupName | None = Field(
        default=None,
        description="The release group that holds the area. Fish then move between areas.",
    )
    movement_timing: Literal["end of step", "continuous"] = Field(
        default="end of step",
        description="Whether fish move once, at the end of each time step, or at any time.",
    )
    M_by_area: StrictBool = Field(default=False, description="Give each area its own M.")
    telemetry: Telemetry | None = Field(
        default=None, description="The options for fish with transmitters, listed below."
    )
    effects: Formulas | None = Field(
        default=None,
        description='A formula for each rate that has covariates or random years, such as {"M": '
        '"temperature + (1 | year)"}.',
    )
    results_by: GroupNames | None = Field(default=None, description=RESULTS_BY)
    fleets: dict[str, Fleet] = Field(
        default_factory=dict,
        description="Each fleet's options by its name, listed below. With none and no effort, "
        "the fleets are those of the recaptures.",
    )
    pools: dict[str, list[str]] = Field(
        default_factory=dict,
        description="For returns that name only a group of fleets, the fleets in each group.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mixing == "complete" and (self.mixing_steps, self.mixing_by) != (1, "constant"):
            raise ValueError('mixing_steps and mixing_by need mixing = "incomplete". Add it')
        return self
