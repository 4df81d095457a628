"""The keys of a model file's [data] table, and the limits on a study's size."""

from typing import Any, Literal

from pydantic import Field, StrictBool

from fishmort._schema import Schema
from fishmort.data.dates import DateOrder
from fishmort.data.filters import Where
from fishmort.data.numerals import DecimalMark
from fishmort.data.sources import FileOptions

STEPS_PER_YEAR = {"year": 1, "quarter": 4, "month": 12}
MAX_YEARS = 200
MAX_FLEETS = 50
MAX_CELLS = 10_000_000
LATEST_YEAR = 2300


class TagFile(FileOptions):
    """A file of a tagging study."""

    fleet: str | None = Field(None, min_length=1)
    empty: Literal["zero", "not observed"] | None = None
    across: Literal["year", "liberty"] | None = None
    first_year: int | None = Field(None, ge=0, le=LATEST_YEAR)


class Saved(Schema):
    """What a saved fit remembers of the original files."""

    ledger: list[tuple[str, str, str, int, str]]
    inferred_last_year: int | None = None


class DataSection(Schema):
    """The [data] table of a model that uses tag returns."""

    tags: Any = None
    releases: Any = None
    recaptures: Any = None
    effort: Any = None
    planted: Any = None
    double_tags: Any = None

    time_step: Literal["year", "quarter", "month"] = "year"
    year_start: str | int = 1
    last_year: int | None = Field(None, ge=0, le=LATEST_YEAR)
    last_period: int | None = Field(None, ge=1)
    not_observed: list[int] = Field(default_factory=list)

    groups: list[str] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    gears: dict[str, str] = Field(default_factory=dict)
    where: Where = Field(default_factory=dict)
    ignore: list[str] = Field(default_factory=list)

    unnumbered: Literal["tagged", "untagged"] | None = None
    handled_again: Literal["stop", "keep first"] = "stop"
    bad_dates: Literal["undated"] | None = None
    round_releases: StrictBool = False
    years_at_liberty: float | None = Field(None, gt=0, le=MAX_YEARS)
    undated: Literal["unknown year", "set aside"] | None = None
    duplicates: Literal["stop", "add"] = "stop"
    impossible: Literal["stop", "set aside"] = "stop"

    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None

    saved: Saved | None = None
