"""The keys of a model file's [data] table, and the limits on a study's size."""

import datetime
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, StrictBool
from pydantic.fields import FieldInfo

from fishmort._schema import Schema
from fishmort.data.tables.dates import DateOrder
from fishmort.data.tables.filters import Where
from fishmort.data.tables.numerals import DecimalMark
from fishmort.data.tables.sources import FileOptions

STEPS_PER_YEAR = {"year": 1, "quarter": 4, "month": 12}
STEP_NAMES = {steps: name for name, steps in STEPS_PER_YEAR.items()}
MAX_YEARS = 200
MAX_FLEETS = 50
MAX_CELLS = 10_000_000
LATEST_YEAR = 2300


def _not_a_number(end: object) -> object:
    if isinstance(end, int | float):
        raise ValueError("should be a date, such as 2020-12-31")
    return end


Year = Annotated[int, Field(ge=0, le=LATEST_YEAR)]
Day = Annotated[datetime.date, BeforeValidator(_not_a_number)]


class DataFile(FileOptions):
    """A file that a model reads."""

    ignore: list[str] = Field(
        default_factory=list, description="As `data.ignore`, for this file alone."
    )
    first_year: Year | None = Field(
        default=None, description="As `data.first_year`, for this file alone."
    )


class TagFile(DataFile):
    """A file of a tagging study."""

    fleet: str | None = Field(
        None, min_length=1, description="The fleet of a file that has no such column."
    )
    empty: Literal["zero", "not observed"] | None = Field(
        default=None, description="What an empty count means."
    )
    across: Literal["year", "liberty"] | None = Field(
        default=None,
        description="Whether a matrix's numbered columns are years, or start with each cohort's "
        "year of release.",
    )


class PartStep(NamedTuple):
    """A time step of which the record covers only the first `share`, up to the date `end`."""

    group: str  # with `level`, the cohorts concerned; "" for all
    level: str
    year: int
    period: int
    share: float
    end: str


class Saved(Schema):
    """What a saved fit remembers of the original files."""

    ledger: list[tuple[str, str, str, int, str]]
    inferred_last_year: int | None = None
    ends: tuple[PartStep, ...] = ()
    stays: dict[str, str] = Field(default_factory=dict)  # of fish at receivers, for their figure
    # Where tags are left on or fish have two: every report, and what the study was read as.
    reports: dict[str, list[Any]] = Field(default_factory=dict)
    tag_left_on: tuple[str, ...] = ()
    double_tagged: bool = False


class CommonKeys(Schema):
    """The keys of [data] that every kind takes."""

    columns: dict[str, str] = Field(
        default_factory=dict,
        description='Your heading for each column that has another name, such as {"date": "Pvm"}.',
    )
    where: Where = Field(
        default_factory=dict,
        description="Keep only the rows that have one of these values in each column, such as "
        '{"species": "pike"}.',
    )
    ignore: list[str] = Field(default_factory=list, description="Columns that are never read.")
    missing: Where = Field(
        default_factory=dict,
        description='The codes that stand for no value in each column, such as {"catch": 99}.',
    )
    year_start: str | int = Field(
        default=1,
        description='When the fishing year starts: a month, or a month and day such as "04-01".',
    )
    first_year: Year | None = Field(
        default=None,
        description="The first year of the study. Earlier rows are left out. Where years are "
        "only numbered, as in histories and MARK's files, it is the name of year 1.",
    )
    last_year: Year | dict[str, Year | dict[str, Year]] | None = Field(
        default=None,
        description="The last year of the record, by default that of the last return. Later rows "
        'are left out. With release groups it may be a table, such as {"Alder": 2016}.',
    )
    end: Day | dict[str, Day | dict[str, Day]] | None = Field(
        default=None,
        description="The last day on which a return would have been recorded. Later rows are "
        "left out. With release groups it may be a table, as `last_year` may.",
    )
    encoding: str | None = Field(
        default=None,
        description='The code page of every file, such as "cp1251". By default it is detected.',
    )
    decimal: DecimalMark | None = Field(
        default=None, description="The decimal mark of every file. By default it is detected."
    )
    date_order: DateOrder | None = Field(
        default=None,
        description="The order of day, month and year in every file. By default it is detected.",
    )

    saved: Saved | None = None


class SingleTagKeys(CommonKeys):
    """With the keys that say what becomes of doubtful records of tags."""

    unnumbered: Literal["tagged", "untagged"] | None = Field(
        default=None,
        description="What fish with no tag number were. By default it is judged from their "
        "returns.",
    )
    handled_again: Literal["stop", "keep first"] = Field(
        default="stop", description="What to do about a tag that was released again later."
    )
    bad_dates: Literal["undated"] | None = Field(
        default=None, description="Keep a return whose date cannot be right, with its year unknown."
    )
    undated: Literal["unknown year", "set aside"] | None = Field(
        default=None,
        description="What becomes of a return with no date. By default it counts, with its year "
        "unknown. Setting it aside lowers F.",
    )
    impossible: Literal["stop", "set aside"] = Field(
        default="stop",
        description="What to do about records that cannot be right, such as the return of a tag "
        "that was never released.",
    )


class DataSection(SingleTagKeys):
    """The [data] table of a model that uses tag returns."""

    tags: Any = Field(
        default=None,
        description="A table with a row for each tag: `tag_id`, `release_date`, "
        "`recapture_date`, `fleet` and any groups. Any table may be a path or a DataFrame.",
    )
    releases: Any = Field(
        default=None,
        description="A table of `year`, `released` and any groups, or one with a row for each tag.",
    )
    recaptures: Any = Field(
        default=None,
        description="A table of `release_year`, `recapture_year`, `count`, and any `fleet` and "
        "groups. It may also be a matrix, or have a row for each return.",
    )
    effort: Any = Field(
        default=None, description="A table of `year` and `effort`, and any `fleet` and `cv`."
    )
    planted: Any = Field(
        default=None,
        description="A table of planted tags: `year`, `planted`, `reported`, and any `fleet` "
        "and groups.",
    )
    double_tags: Any = Field(
        default=None,
        description="A table of sightings of double-tagged fish, with `tags_present` and "
        "`days_at_liberty` or `years_at_liberty`.",
    )

    handled_again: str = Field(  # type: ignore[assignment]
        default="stop",
        description='What to do about a tag that was released again later: "stop", "keep first", '
        "or count the later rows as reports by the fleet of this name, which has `tag_left_on`.",
    )

    time_step: Literal["year", "quarter", "month"] = Field(
        default="year", description="The model's step. Rates are always reported per year."
    )
    last_period: int | None = Field(
        None,
        ge=1,
        description="The last observed period of `last_year`. By default the whole year is "
        "observed.",
    )
    not_observed: list[int] = Field(
        default_factory=list, description="The years in which returns were not collected."
    )

    groups: list[str] | None = Field(
        default=None,
        description="The columns that divide a year's releases into cohorts. In tables of "
        "counts, the default is the extra columns that releases and recaptures share.",
    )
    gears: dict[str, str] = Field(
        default_factory=dict, description='The fleet of each gear, such as {"gill net": "net"}.'
    )
    round_releases: StrictBool = Field(
        default=False, description="Round each cohort to whole fish."
    )
    years_at_liberty: float | None = Field(
        None,
        gt=0,
        le=MAX_YEARS,
        description="The time at liberty of double-tagged fish that have none.",
    )
    duplicates: Literal["stop", "add"] = Field(
        default="stop",
        description="What to do about several rows that give one cell different values.",
    )


def described(*names: str) -> dict[str, FieldInfo]:
    """The common keys and these others of a tagging study, for a kind's docstring."""
    return {name: DataSection.model_fields[name] for name in (*names, *CommonKeys.model_fields)}
