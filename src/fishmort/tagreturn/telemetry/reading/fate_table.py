"""Reading a table of known fates: the fish at risk in each period, and how many of them died."""

import re

import numpy as np
import pandas as pd

from fishmort.data import Table
from fishmort.data.doubts.tallies import whole_numbers
from fishmort.data.doubts.unused import name_column, toml
from fishmort.data.ledger import ASSUMED
from fishmort.data.records.mark import FROM_PAIRS
from fishmort.data.records.records import Records, group_rows
from fishmort.data.tables.columns import Column
from fishmort.data.tables.labels import fold
from fishmort.errors import InputError
from fishmort.tagreturn.telemetry.data import FATES
from fishmort.tagreturn.telemetry.options import StudyReading
from fishmort.tagreturn.telemetry.reading.times import Span, periods_of

_ROLE = "known_fates"
_SEASONS = {"winter": 0, "spring": 1, "summer": 2, "autumn": 3, "fall": 3}
_ABOUT_DEATHS = re.compile(r"dead|death|died|mort|kill|unknown|preda|harvest|caught")
_ONLY_OTHER_FISH = (
    "Add up only rows of different fish. If they follow one another in time, give each its "
    '`quarter` or `month`, or name the column of seasons: columns = { season = "its heading" }.'
)


def read_known_fates(reading: StudyReading, span: Span) -> pd.DataFrame:
    table = reading.without_totals(reading.table(_ROLE))
    if not len(table):
        raise InputError(f"{table.name}: has no rows under its header. Add the fish at risk.")
    table.require("year", "survived" if table.has("survived") else "at_risk")
    classes, counts = _classes(table), _counts(reading, table)
    year, period, periods = periods_of(
        reading.clock, _with_seasons(reading, table, classes, counts)
    )
    rows = Records(
        id=reading.ledger.open(_ROLE, table, "fish at risk, and their deaths"),
        year=year,
        period=period,
        **classes,
        **counts,
        **reading.parts(table, []),
    )
    _ask_about_other_counts(reading, table, counts)
    _doubt_length_of_rows(reading, table, rows, ["year", "period", *classes], counts)

    deaths = rows["harvested"] + rows["died"] + rows["unknown"]
    at_risk = rows["at_risk"]
    is_at_risk = bool(reading.section.censored_at_risk)
    lost = rows["censored"] if is_at_risk else np.zeros(rows.size)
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
    rows = reading.without_repeats(rows, keys, list(counts), caution=_ONLY_OTHER_FISH)
    rows = rows.summed(keys, list(counts))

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


def _counts(reading: StudyReading, table: Table) -> dict[str, np.ndarray]:
    """The fish at risk, which may be the sum of their fates; their deaths; and any censored."""
    counts, is_at_risk = _deaths(table), reading.section.censored_at_risk
    if is_at_risk or table.has("censored"):
        lost = table.array("censored", minimum=0, whole=True, optional=True)
        counts["censored"] = np.nan_to_num(lost)
    if is_at_risk is None and np.any(counts.get("censored", 0)):
        reading.ledger.doubt(
            _ROLE,
            "censored_at_risk",
            f"In {table.name}, the fish under {table.heading('censored')!r:.40} are taken to be "
            "left out of at_risk already. If they are among them, F and M are too low.",
            "Under [data], set censored_at_risk = true if at_risk includes them, or else false.",
        )
    if not table.has("survived"):
        return {"at_risk": table.array("at_risk", minimum=0, whole=True)} | counts
    fates = (*FATES, "censored") if is_at_risk else FATES
    total = table.array("survived", minimum=0, whole=True) + sum(counts[fate] for fate in fates)
    if not table.has("at_risk"):
        reason = f"{ASSUMED}the fish at risk are the sum of the survivors and the deaths"
        reading.ledger.note(_ROLE, table.name, reason)
    elif (off := total != table.array("at_risk", minimum=0, whole=True)).any():
        raise table.error(
            int(off.argmax()),
            "the survivors and the deaths do not add up to at_risk. Correct the row. Count fish "
            "that were lost from view in a column `censored`, and set censored_at_risk = true "
            "under [data].",
        )
    return {"at_risk": total} | counts


def _with_seasons(
    reading: StudyReading,
    table: Table,
    classes: dict[str, np.ndarray],
    counts: dict[str, np.ndarray],
) -> Table:
    """The table with a `quarter` or a `month`, if another column divides its years into such."""
    if any(map(table.has, ("period", "periods", "quarter", "month"))):
        return table
    year = group_rows([table.peek("year").distinct[0], *classes.values()])[0]
    if not (column := _column_of_seasons(table, year, counts)):
        return table
    words, heading = table.text(column).map(fold), table.heading(column)
    fullest = words[year == np.bincount(year).argmax()].unique().tolist()
    if all(map(str.isdecimal, words)):
        runs_on = year.max() > 0 and (np.diff(words.astype(int)) > 0).all()  # through the years
        order = [] if runs_on else sorted(set(words), key=int)
    elif set(words) <= _SEASONS.keys():
        order = _seasons_in_order(fullest, reading.clock.month)
        words = words.replace("fall", "autumn")
    else:
        order = fullest
    if len(order) not in (4, 12) or not words.isin(order).all():
        raise InputError(
            f"{table.name}: {heading!r:.40} divides the years into seasons, whose lengths are not "
            "known. Give each row's `quarter` or `month`; or give one row for each year, with the "
            "fish at risk at its start and the deaths of all its seasons."
        )
    unit = "quarter" if len(order) == 4 else "month"
    reason = f"{ASSUMED}under {heading}, {', '.join(order)} are the {unit}s of a year, in order"
    reading.ledger.note(_ROLE, table.name, reason)
    place = pd.Index(order).get_indexer(words)
    if unit == "month":  # which the clock counts from January
        place = (place + reading.clock.month - 1) % 12
        years = table.array("year", whole=True) + (place < reading.clock.month - 1)
        table = table.with_cells("year", Column.of_values(years.tolist()))
    return table.with_cells(unit, Column.of_values((place + 1).tolist()))


def _missing_next(counts: dict[str, np.ndarray]) -> np.ndarray:
    """For each row but the last, how many of its survivors the next row lacks."""
    deaths = sum(counts[fate] for fate in FATES)
    return np.asarray((counts["at_risk"] - deaths)[:-1] - counts["at_risk"][1:])


def _follow_in_turn(cell: np.ndarray, counts: dict[str, np.ndarray]) -> bool:
    """Whether, within a cell, one row's survivors are mostly the next one's fish."""
    missing, lost = _missing_next(counts), counts.get("censored", np.zeros(len(cell)))
    follows = (missing == 0) | (missing == lost[:-1]) | (missing == lost[1:])
    telling = (np.diff(cell) == 0) & (sum(counts[fate][:-1] for fate in FATES) > 0)
    return bool((telling & follows).sum() >= max(2, telling.sum() / 2))


def _doubt_length_of_rows(
    reading: StudyReading,
    table: Table,
    rows: Records,
    keys: list[str],
    counts: dict[str, np.ndarray],
) -> None:
    """A row that is taken for a longer time than it covers makes every rate too low."""
    if reading.adds_duplicates and _follow_in_turn(rows.grouped(keys)[0], counts):
        message = (
            f"In {table.name}, rows are added up in which the survivors of one are the fish of the "
            "next. Each counts for the whole period, so F and M may be far too low."
        )
        reading.ledger.doubt(_ROLE, "rows_in_turn", message, _ONLY_OTHER_FISH)
    if FROM_PAIRS in table.origin.notes and reading.clock.steps == 1 and rows["year"][0] == 1:
        reading.ledger.doubt(
            _ROLE,
            "undated_searches",
            f'The pairs of {table.name} have no dates. A "year" here is the time of one pair, so '
            "every rate is for that time.",
            "The default priors are for yearly rates. Under [data], set time_step to the time of "
            "one pair, and first_year.",
        )


def _column_of_seasons(table: Table, year: np.ndarray, counts: dict[str, np.ndarray]) -> str:
    """That which tells a year's rows apart, if one row's survivors are the next one's fish."""
    is_chain = _follow_in_turn(year, counts)
    for name in sorted(table.unused(), key=lambda name: name != "season"):
        cells = table.peek(name)
        is_season = cells.matches("|".join(_SEASONS)).all()
        divides = len(group_rows([year, cells.distinct[0]])[1]) == len(table) > year.max() + 1
        is_label = len(cells.distinct[1]) == np.bincount(year).max()
        if divides and (is_season or name == "season" or (is_chain and is_label)):
            return name
    return ""


def _seasons_in_order(listed: list[str], first_month: int) -> list[str]:
    """From the one that a whole year starts with, or else as in the north."""
    places = [_SEASONS[word] for word in listed]
    is_whole = len(places) == 4 and (np.diff(places) % 4 == 1).all()
    first = places[0] if is_whole else (first_month + 1) % 12 // 3
    return [list(_SEASONS)[(first + k) % 4] for k in range(4)]


def _ask_about_other_counts(
    reading: StudyReading, table: Table, counts: dict[str, np.ndarray]
) -> None:
    """Deaths in a column that is not read would pass for survivors, and so would lost fish."""
    for name in table.unused():
        if whole_numbers(table.peek(name)) is None:
            continue
        heading = table.heading(name)
        if _ABOUT_DEATHS.search(name):
            raise InputError(
                f"{table.name}: {heading!r} may count deaths. Add them to `harvested`, `died` or "
                "`unknown` if they are not there, and remove the column."
            )
        if _counts_lost_fish(table.peek(name), counts):
            message = (
                f"The column {heading!r:.40} of {table.name} is not used, and counts fish that "
                "leave at_risk without dying. If they were lost within their periods, F and M are "
                "biased."
            )
            remedy = (
                f"Under [data], set columns = {{ censored = {toml(heading)} }}, and "
                "censored_at_risk = true if at_risk includes them."
            )
            name_column(reading, _ROLE, heading, message, remedy)
        reason = f"{ASSUMED}{heading} holds no deaths, and no fish of unknown fate among at_risk"
        reading.ledger.note(_ROLE, table.name, reason)


def _counts_lost_fish(cells: Column, counts: dict[str, np.ndarray]) -> bool:
    """Whether it has the survivors that each next row lacks, in their last row or in that one."""
    codes, words = cells.distinct
    numbers, missing = pd.to_numeric(list(words), errors="coerce")[codes], _missing_next(counts)
    return any(
        ((lost > 0) & (lost == missing)).sum() >= max(2, (lost > 0).sum() / 2)
        for lost in (numbers[:-1], numbers[1:])
    )
