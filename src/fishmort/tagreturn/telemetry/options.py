"""The keys and the quantities that transmitters add to a tag-return model."""

from typing import Any, Literal

from pydantic import Field, StrictInt

from fishmort._schema import Schema
from fishmort.priors.distributions import PROBABILITY
from fishmort.priors.sets import Quantity

_FLAT = "Beta(alpha=1, beta=1)"


class Telemetry(Schema):
    """The [telemetry] table."""

    carcasses: Literal["wait", "first search", "never"] | None = None
    detection_by: Literal["constant", "year", "search"] = "constant"
    age: StrictInt | None = Field(default=None, ge=0)
    length: float | None = Field(default=None, gt=0)
    liberty: StrictInt | None = Field(default=None, ge=1)


class TelemetryKeys(Schema):
    """The keys of [data] that are about transmitters."""

    known_fates: Any = None
    telemetry: Any = None
    transmitters: Any = None
    searches: Any = None
    detections_by: Literal["year", "quarter", "month"] | None = None
    skip_days: float | None = Field(default=None, ge=0)
    battery_days: float | None = Field(default=None, gt=0)


TELEMETRY = {
    "detection": Quantity("finding a live fish", "probability per search", PROBABILITY, _FLAT),
    "carcass_detection": Quantity(
        "finding a carcass", "probability per search", PROBABILITY, _FLAT
    ),
    "reward_reporting": Quantity("reporting of reward tags", "probability", PROBABILITY, 1),
    "cause_known": Quantity("deaths whose cause is known", "probability", PROBABILITY, _FLAT),
}
