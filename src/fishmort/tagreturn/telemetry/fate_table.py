"""Reading a table of known fates: the fish at risk in each period, and how many of them died."""

import re

import numpy as np
import pandas as pd

from fishmort.data import Table
from fishmort.data.doubts.tallies import whole_numbers
from fishmort.data.ledger import ASSUMED
from fishmort.data.records.records import Records
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.options import StudyReading
from fishmort.tagreturn.telemetry.span import Span
from fishmort.tagreturn.telemetry.times import periods_of

_ROLE = "known_fates"
FATES = ("harvested", "died", "unknown")
_ABOUT_DEATHS = re.compile(r"dead|death|died|mort|kill|unknown|preda|harvest|caught")


def read_known_fates(reading: StudyReading, span: Span) -> pd.DataFrame:
    table = reading.without_totals(reading.table(_ROLE))
    table.require("year", "at_risk")
    year, period, periods = periods_of(reading.clock, table)
    classes = _classes(table)
    counts = {"at_risk": table.array("at_risk", minimum=0, whole=True), **_deaths(table)}
    is_at_risk = bool(reading.section.censored_at_risk)
    if is_at_risk or table.has("censored"):
        counts["censored"] = np.nan_to_num(
            table.array("censored", minimum=0, whole=True, optional=True)
        )
    lost = counts["censored"] if is_at_risk else np.zeros(len(table))
    if table.has("survived"):
        _check_survivors(table, counts, lost)
    rows = Records(
        id=reading.ledger.open(_ROLE, table, "fish at risk, and their deaths"),
        year=year,
        period=period,
        **classes,
        **counts,
        **reading.parts(table, []),
    )
    _ask_about_other_counts(reading, table)

    deaths = rows["harvested"] + rows["died"] + rows["unknown"]
    at_risk = rows["at_risk"]
    rows = reading.refuse(
        rows,
        deaths + lost > at_risk,
        "more deaths than fish at risk",
        lambda at: (
            f"{deaths[at]:.0f} deaths{f' and {lost[at]:.0f} censored' * bool(lost[at])} "
            f"among {at_risk[at]:.0f} fish at risk"
        ),
    )
    rows = reading.set_aside(rows, rows["at_risk"] == 0, "no fish at risk")
    rows = span.within(rows, rows["year"] + rows["period"] / periods)
    if not rows.size:
        raise InputError(f"{table.name}: no fish are at risk in the study's years. Check them.")
    keys = ["year", "period", *classes]
    rows = reading.without_repeats(rows, keys, list(counts)).summed(keys, list(counts))

    frame = pd.DataFrame({name: rows[name] for name in (*keys, *counts)}).sort_values(keys)
    frame = frame.astype(dict.fromkeys(frame.columns.difference(["area"]), "int64"))
    frame.insert(2, "periods", periods)
    if "censored" in counts:
        frame["censored_at_risk"] = is_at_risk
    return frame.assign(causes=frame["causes"] > 0).reset_index(drop=True)


def _classes(table: Table) -> dict[str, np.ndarray]:
    classes = {}
    if table.has("age"):
        classes["age"] = table.array("age", minimum=0, whole=True)
    if table.has("area"):
        classes["area"] = table.text("area").to_numpy(object)
    return classes


def _deaths(table: Table) -> dict[str, np.ndarray]:
    """The deaths of each kind, and whether each row tells their causes."""
    has_total = table.has("deaths")
    if table.has("harvested") != table.has("died") or not (has_total or table.has("died")):
        raise InputError(
            f"{table.name}: needs the columns `harvested` and `died` (of natural causes), even if "
            "one is all zeros. If the causes are not known, give all deaths as `deaths` instead."
        )
    harvested, died, unknown = (
        table.array(fate, minimum=0, whole=True, optional=has_total)
        if table.has(fate)
        else np.full(len(table), np.nan)
        for fate in FATES
    )
    if (half := np.isnan(harvested) != np.isnan(died)).any():
        message = "only one of harvested and died has a value. Give both, or neither."
        raise table.error(int(half.argmax()), message)
    causes = ~np.isnan(died)
    harvested, died = np.nan_to_num(harvested), np.nan_to_num(died)
    if has_total:
        rest = table.array("deaths", minimum=0, whole=True) - harvested - died
        if (off := (rest < 0) | (~np.isnan(unknown) & (unknown != rest))).any():
            message = "deaths is not the sum of the deaths of each cause. Correct one of them."
            raise table.error(int(off.argmax()), message)
        unknown = rest
    return dict(zip(FATES, (harvested, died, np.nan_to_num(unknown)), strict=True)) | {
        "causes": causes.astype(float)
    }


def _check_survivors(table: Table, counts: dict[str, np.ndarray], lost: np.ndarray) -> None:
    total = table.array("survived", minimum=0, whole=True) + sum(counts[fate] for fate in FATES)
    if (off := total + lost != counts["at_risk"]).any():
        raise table.error(
            int(off.argmax()),
            "the survivors and the deaths do not add up to at_risk. Correct the row. Count "
            "fish that were lost from view in a column `censored`, and set censored_at_risk = "
            "true under [data].",
        )


def _ask_about_other_counts(reading: StudyReading, table: Table) -> None:
    """Deaths in a column that is not read would pass for survivors."""
    for name in table.unused():
        if whole_numbers(table.peek(name)) is None:
            continue
        heading = table.heading(name)
        if _ABOUT_DEATHS.search(name):
            raise InputError(
                f"{table.name}: {heading!r} may count deaths. Add them to `harvested`, `died` or "
                "`unknown` if they are not there, and remove the column."
            )
        reason = f"{ASSUMED}{heading} holds no deaths, and no fish of unknown fate among at_risk"
        reading.ledger.note(_ROLE, table.name, reason)
