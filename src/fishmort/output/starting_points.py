"""The fixed text of a first model file, for each sort of study that a user may bring.

What the tables cannot tell is left as a question mark, so that it never passes for a result.
"""

from typing import NamedTuple


class StartingPoint(NamedTuple):
    """Any of `main_roles` calls for this kind of model, which can also use `other_roles`."""

    kind: str
    study: str
    main_roles: tuple[str, ...]
    other_roles: tuple[str, ...] = ()
    instead: str = ""  # what else such tables might be
    structure: str = ""
    data: str = ""
    priors: str = "# The default priors are wide. Add what is known from other studies."
    needed: tuple[str, ...] = ()  # the priors that have no default

    @property
    def roles(self) -> tuple[str, ...]:
        return (*self.main_roles, *self.other_roles)


REPORTING = """
# CHOOSE the share of caught tags that are reported, from reward tags, planted tags or another
# study. It has no default, because the estimates rest on it.
# reporting = "Beta(mean=?, sd=?)"
"""
_NATURAL_MORTALITY = """
# Natural mortality has a wide default. Give what is known of the species.
# M = "LogNormal(median=?, sigma=?)"
"""
_OVER_YEARS = """
# CHOOSE whether the rates vary: "constant", "year", or the first year of each block.
survival_by = "constant"
capture_by = "constant"
"""

STARTING_POINTS = (
    StartingPoint(
        "tag-return",
        "a study of tag returns",
        ("tags", "releases", "recaptures"),
        ("effort", "planted", "double_tags", "known_fates", "telemetry", "transmitters"),
        instead='For survival alone, which needs no reporting rate, use kind = "brownie" without '
        '`shedding`. If a survey put the fish back alive with their tags, use kind = "cjs".',
        data="""
# CHOOSE the last year for which the returns are complete, or the day on which their record ends.
# last_year = ?
# end = ?
""",
        priors=_NATURAL_MORTALITY,
        needed=("reporting",),
    ),
    StartingPoint(
        "tag-return",
        "a study of fish with transmitters",
        ("telemetry",),
        ("transmitters", "known_fates"),
        instead="If the rows are fish in the hand, or passes of PIT tags, give the table as "
        '`captures`, with kind = "cjs". ',
        priors=_NATURAL_MORTALITY,
    ),
    StartingPoint(
        "tag-return", "a study of known fates", ("known_fates",), priors=_NATURAL_MORTALITY
    ),
    StartingPoint(
        "cjs",
        "a study of live recaptures",
        ("histories",),
        instead="If the marks are searches for fish with transmitters, give the table as "
        '`telemetry`, with kind = "tag-return".',
        structure=_OVER_YEARS,
        data="""
# CHOOSE the year of the first occasion, if no heading gives it. Occasions are a year apart.
# first_year = ?
""",
    ),
    StartingPoint(
        "cjs",
        "a study of live recaptures",
        ("captures",),
        instead="If the later rows are tags that fishers sent in, give the first rows as "
        '`releases` and the rest as `recaptures`, with kind = "tag-return".',
        structure=_OVER_YEARS,
        data="""
# CHOOSE the month in which a year starts, so that one season's sampling falls in one year.
# year_start = "January"
# CHOOSE what marks a fish that was not put back, if a column `released` or `died` does not.
# losses = { "?" = ["?"] }
""",
    ),
    StartingPoint(
        "petersen",
        "a study of the size of a closed population",
        ("samples",),
        instead="If fish died or arrived between the samples, this is the wrong model: survival "
        'from year to year needs kind = "cjs", and the captures of single fish.',
    ),
    StartingPoint(
        "double-tag",
        "a study of tag loss",
        ("double_tags",),
        instead="For mortality too, run `fishmort init` again with the releases and the returns.",
        structure="# CHOOSE whether some tags are lost at once.\ninitial_loss = false",
    ),
    StartingPoint(
        "recycling",
        "one season's reports of catch and release",
        ("reports",),
        instead="If these are the returns of a study of mortality, run `fishmort init` again, with "
        "the table of releases too.",
        data="# CHOOSE: give the number of fish tagged before the season.\n# tagged = ?",
        priors="""
# CHOOSE the season's catch and the population, in numbers of fish.
# catch = "LogNormal(mean=?, cv=?)"
# population = "LogNormal(mean=?, cv=?)"
""",
        needed=("reporting", "catch", "population"),
    ),
    StartingPoint("taylor", "the means and variances of anglers' catches", ("moments",)),
    StartingPoint(
        "catch-per-trip",
        "a survey of anglers' catches",
        ("catches",),
        data="# CHOOSE the bag limit in force during the survey, if there was one.\n# limit = ?",
    ),
)


def starting_point(roles: set[str]) -> StartingPoint | None:
    return next((start for start in STARTING_POINTS if roles & set(start.main_roles)), None)
