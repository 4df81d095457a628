"""The fixed text of a first model file, for each sort of tables that a user may bring.

What the tables cannot tell is left as a question mark, so that it never passes for a result.
"""

from typing import NamedTuple


class StartingPoint(NamedTuple):
    """Any of `main_roles` calls for this kind of model, which can also use `other_roles`."""

    kind: str
    main_roles: tuple[str, ...]
    other_roles: tuple[str, ...] = ()
    structure: str = ""
    data: str = ""
    priors: str = "# The default priors are wide. Add what is known from other studies."

    @property
    def roles(self) -> tuple[str, ...]:
        return (*self.main_roles, *self.other_roles)


_REPORTING = """
# CHOOSE the share of caught tags that are reported, from reward tags, planted tags or another
# study. It has no default, because the estimates rest on it.
# reporting = "Beta(mean=?, sd=?)"
"""
_OVER_YEARS = """
# CHOOSE whether the rates vary: "constant", "year", or the first year of each block.
survival_by = "constant"
capture_by = "constant"
"""

STARTING_POINTS = (
    StartingPoint(
        "tag-return",
        ("tags", "releases", "recaptures"),
        ("effort", "planted", "double_tags"),
        structure="""
# For survival alone, which needs no reporting rate, use kind = "brownie" without `shedding`.
# If the fish were put back alive and could be caught again, use kind = "cjs" in the same way.

# CHOOSE whether tags are shed: "none", "step" or "rate". With "none", shed tags count as deaths.
shedding = "none"
""",
        data="""
# CHOOSE the last year for which the returns are complete, and the month in which a year starts.
# last_year = ?
# year_start = "January"
""",
        priors=_REPORTING
        + """
# Natural mortality has a wide default. Give what is known of the species.
# M = "LogNormal(median=?, sigma=?)"
""",
    ),
    StartingPoint(
        "cjs",
        ("histories",),
        structure=_OVER_YEARS,
        data="# CHOOSE the year of the first occasion, if no heading gives it.\n# first_year = ?",
    ),
    StartingPoint(
        "cjs",
        ("captures",),
        structure=_OVER_YEARS,
        data="""
# CHOOSE the month in which a year starts, so that one season's sampling falls in one year.
# year_start = "January"
# CHOOSE what marks a fish that was not put back, if a column `released` or `died` does not.
# losses = { "?" = ["?"] }
""",
    ),
    StartingPoint(
        "double-tag",
        ("double_tags",),
        structure="# CHOOSE whether some tags are lost at once.\ninitial_loss = false",
    ),
    StartingPoint(
        "recycling",
        ("reports",),
        structure="""
# These are taken for the reports of one season of catch and release. If they are the returns of
# a study of mortality, run `fishmort init` again, with the table of releases too.
""",
        data="# CHOOSE: give the number of fish tagged before the season.\n# tagged = ?",
        priors=_REPORTING
        + """
# CHOOSE the season's catch and the population, in numbers of fish.
# catch = "LogNormal(mean=?, cv=?)"
# population = "LogNormal(mean=?, cv=?)"
""",
    ),
    StartingPoint("taylor", ("moments",)),
    StartingPoint(
        "catch-per-trip",
        ("catches",),
        data="# CHOOSE the bag limit in force during the survey, if there was one.\n# limit = ?",
    ),
)
