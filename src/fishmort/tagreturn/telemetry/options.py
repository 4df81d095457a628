"""The keys and the quantities that transmitters add to a tag-return model."""

from typing import Any, Literal

from pydantic import Field, PositiveFloat, StrictBool, StrictInt

from fishmort._schema import Schema
from fishmort.data.records.reading import Reading
from fishmort.data.records.section import DataSection
from fishmort.priors.distributions import PROBABILITY
from fishmort.priors.sets import Quantity

_FLAT = "Beta(alpha=1, beta=1)"


class Telemetry(Schema):
    """The [telemetry] table."""

    carcasses: Literal["wait", "first search", "never"] | None = Field(
        default=None,
        description="Which searches can find a carcass: every one after the death, the first, "
        'or none. By default it is "wait" if any was found.',
    )
    detection_by: Literal["constant", "year", "search"] = Field(
        default="constant", description="How the chance of finding a live fish varies."
    )
    age: StrictInt | None = Field(
        default=None,
        ge=0,
        description="The age of the fish with transmitters, if rates go by age and their table "
        "has none.",
    )
    length: float | None = Field(
        default=None,
        gt=0,
        description="The length of the fish with transmitters, if rates go by length.",
    )
    liberty: StrictInt | None = Field(
        default=None,
        ge=1,
        description="The year at liberty whose rates the fish with transmitters share, if rates "
        "go by that.",
    )


class TelemetryKeys(Schema):
    """The keys of [data] that are about transmitters."""

    known_fates: Any = Field(
        default=None,
        description="A table of fish with transmitters: `year`, any `period`, `at_risk`, "
        "`harvested` and `died`.",
    )
    censored_at_risk: StrictBool | None = Field(
        default=None,
        description="The column `censored` of known fates counts fish of `at_risk` that were lost "
        "from view. By default they are taken to be left out of `at_risk` already.",
    )
    telemetry: Any = Field(
        default=None,
        description="A table with a row for each fish and search (`fish`, `status` and a time), "
        "or with a `history` for each fish.",
    )
    transmitters: Any = Field(
        default=None,
        description="A table with a row for each `fish`, and any of `release_date`, "
        "`battery_end`, `harvest_date`, `death_date`, `reward`, `age` and `tag_id`.",
    )
    searches: Any = Field(
        default=None, description="A table with the time of each search, in order."
    )
    detections_by: Literal["year", "quarter", "month", "week"] | None = Field(
        default=None, description="Pool the dated detections of receivers into such periods."
    )
    alive_if: Literal["heard", "moved"] | None = Field(
        default=None,
        description="What proves that a fish is alive: any detection, as by default, or only a "
        "change of `station`.",
    )
    high_reward: StrictBool | PositiveFloat | None = Field(
        default=None,
        description="Whether fish with no value for `reward` carry a reward tag; or, if that "
        "column holds sums of money, the least that counts as one.",
    )
    skip_days: float | None = Field(
        default=None,
        ge=0,
        description="Leave out this long after release, while fish may die of their surgery.",
    )
    battery_days: float | None = Field(
        default=None,
        gt=0,
        description="Censor each fish this long after release, unless it has a `battery_end`.",
    )


class StudyKeys(DataSection, TelemetryKeys):
    """All the keys of [data], so that a misspelt one is set beside them all."""


class StudyReading(Reading):
    """The reading of a study that may have transmitters."""

    section: StudyKeys


TELEMETRY = {
    "detection": Quantity("finding a live fish", "probability per search", PROBABILITY, _FLAT),
    "carcass_detection": Quantity(
        "finding a carcass", "probability per search", PROBABILITY, _FLAT
    ),
    "reward_reporting": Quantity("reporting of reward tags", "probability", PROBABILITY, 1),
    "cause_known": Quantity("deaths whose cause is known", "probability", PROBABILITY, _FLAT),
    "censoring": Quantity(
        "loss from view of fish of known fate",
        "per year",
        default="LogNormal(median=0.2, sigma=1.5)",
        typical=0.2,
        nuisance=True,
        reserved=False,
    ),
    "area_known": Quantity(
        "sightings that give their area", "probability", PROBABILITY, _FLAT, reserved=False
    ),
    "entry_weight": Quantity(
        "an area's weight among fish first found with no area",
        default="Gamma(alpha=1, beta=1)",
        nuisance=True,
        reserved=False,
    ),
}
