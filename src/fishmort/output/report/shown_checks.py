"""A fit's checks as the report gives them: each in one place, and in the reader's words."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass

from fishmort.output.report.plain_names import PlainNames
from fishmort.posterior import Check, Checks

_HEADINGS = {"fail": "Failed", "warn": "Warning", "note": "Note", "pass": "Passed"}  # in order


@dataclass(frozen=True)
class ShownCheck(Check):
    section: str = ""
    number: int | None = None  # of a warning, by which the rest of the report refers to it

    @property
    def heading(self) -> str:
        return f"Warning {self.number}" if self.number else _HEADINGS[self.status]


def shown_checks(
    checks: Checks, names: PlainNames, converged: bool, signs: Collection[str] = ()
) -> list[ShownCheck]:
    """`signs` are the warnings that go together, under the one fact that they show."""
    numbers = itertools.count(1)
    return [
        ShownCheck(
            check.name,
            check.status,
            names.in_text(check.message, check.parameters),
            check.remedy,  # it names keys as the reader has to write them
            check.parameters,
            "signs" if check.name in signs else _section(check, checks, converged),
            next(numbers) if check.status == "warn" else None,
        )
        for check in sorted(checks, key=lambda check: list(_HEADINGS).index(check.status))
    ]


def _section(check: Check, checks: Checks, converged: bool) -> str:
    if not converged:  # nothing else matters until the failures are mended
        return "findings" if check.status == "fail" else "diagnostics"
    warned_of = [other.parameters for other in checks if other.status == "warn"]
    if (check.name, check.status) == ("at_bound", "note") and check.parameters in warned_of:
        return "diagnostics"  # the kind's own warning says more
    if check.status != "pass":
        return "findings"
    return "fit" if check.name.startswith("misfit") else "diagnostics"
