"""The check `unused_columns`: columns that were not read, and could change the answer.

Each is judged by its values. A reader calls these once it has read all that it will.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fishmort.data.doubts.evidence import (
    Departure,
    Kinds,
    departure,
    holds_dates,
    holds_remarks,
    marks_of_returns,
)
from fishmort.data.records.headings import NO, YES
from fishmort.data.records.opening import KeysT, Reader
from fishmort.data.records.reading import Reading
from fishmort.data.records.records import Records, group_rows
from fishmort.data.tables.columns import Column, key
from fishmort.data.tables.table import Table

_REMARKS = re.compile("notes?$|comment|remark")
_FEW_KINDS = 6
_FEWEST_ROWS, _LEAST_SHARE = 5, 0.1  # of a kind of return that is worth naming
# Of the rows that a column marks as returns, those that have a date: of any, and of yes and no.
_MOSTLY, _OFTEN = 0.6, 0.4


class Finding(NamedTuple):
    """An unused column, and the value in it whose rows fare unlike the rest."""

    heading: str
    kinds: Kinds
    odd: Departure

    @property
    def word(self) -> str:
        return self.kinds.words[self.odd.code]

    @property
    def without_it(self) -> str:
        """The line that leaves out the rows with that value, and any others that are barren."""
        unwanted = {self.odd.code, *self.odd.barren}
        rest = [word for code, word in enumerate(self.kinds.words) if code not in unwanted]
        return f"where = {toml({self.heading: rest})}"


def toml(value: object) -> str:
    """Text, a list, or a table of one level, as a model file has it."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml(k)} = {toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def name_column(reader: Reader[KeysT], role: str, heading: str, message: str, remedy: str) -> None:
    """Enter the doubt, with the line that would use the column and that which would ignore it."""
    ignore = toml([*reader.section.ignore, heading])
    remedy += f" If {heading!r:.40} does not matter, set ignore = {ignore} under [{reader.within}]."
    reader.ledger.doubt(role, "unused_columns", message, remedy)


def candidates(reader: Reader[KeysT], table: Table) -> list[str]:
    """The columns that are neither read, nor ignored, nor already settled by `where`."""
    if reader.is_saved or not len(table):
        return []
    settled = {*reader.groups, *reader.selection.filtered}
    return [name for name in table.unused() if name not in settled]


def name_predictors(
    reader: Reader[KeysT],
    role: str,
    table: Table,
    outcome: np.ndarray,
    strata: Callable[[], Sequence[np.ndarray]],
    words: str,
    remedy: Callable[[Finding], str],
    *,
    weights: np.ndarray | None = None,
    columns: Sequence[str] | None = None,
) -> None:
    """Name each column that predicts the outcome of a row, among rows of one stratum.

    `words` is such as "fish came back". A `remedy` of "" lets a finding pass.
    """
    weights, stratum = np.ones(len(table)) if weights is None else weights, None
    for name in candidates(reader, table) if columns is None else columns:
        if not (kinds := Kinds.of(table.peek(name))):
            continue
        stratum = group_rows(strata())[0] if stratum is None else stratum
        if not (odd := departure(kinds, outcome, stratum, weights)):
            continue
        heading = table.heading(name)
        if advice := remedy(Finding(heading, kinds, odd)):
            message = (
                f"The column {heading!r:.40} of {table.name} is not used, and has "
                f"{kinds.listing(weights)}. Where it is {kinds.name(odd.code)}, "
                f"{f'{odd.seen:,.0f}' if odd.seen else 'no'} {words}, and the rest lead one to "
                f"expect about {odd.due:,.0f}."
            )
            name_column(reader, role, heading, message, advice)


def as_a_group(reader: Reader[KeysT], found: Finding, option: str) -> str:
    """The remedy of making a column a release group, on which `option` can then depend."""
    fill = "Fill in its empty cells. " if "" in found.kinds.words else ""
    return (
        f"{fill}If it was known at release, tell those fish apart: set groups = "
        f"{toml([*reader.groups, found.heading])} "
        f"under [data], and let {option} go by that group."
    )


def kinds_of_returns(
    table: Table, names: Sequence[str], known: Sequence[np.ndarray], weights: np.ndarray
) -> Iterator[tuple[str, Kinds]]:
    """The columns that split returns into a few kinds, which nothing already `known` explains."""
    for name in names:
        cells = table.peek(name)
        if _REMARKS.match(name) or not (kinds := Kinds.of(cells, _FEW_KINDS)):
            continue
        sizes = kinds.sizes(weights)
        is_split = sizes.sum() - sizes.max() >= max(_FEWEST_ROWS, _LEAST_SHARE * sizes.sum())
        is_measure = cells.matches(r"-?\d+[.,]\d*[1-9]\d*").any() or holds_dates(cells)
        is_known = any(kinds.follow_from(column) for column in known)
        if is_split and not (is_measure or is_known or holds_remarks(kinds, sizes)):
            yield table.heading(name), kinds


def judge_releases(reading: Reading, role: str, table: Table, rows: Records) -> list[str]:
    """Judge the columns beside tags released. Returns those that only returns have filled in."""
    if "returns_held" not in rows or reading.is_saved:
        return []
    returned, of_returns, of_fish = rows["returns_held"] > 0, list[str](), list[str]()
    for name in candidates(reading, table):
        is_of_returns = role == "tags" and _is_of_returns(reading, table, name, returned)
        (of_returns if is_of_returns else of_fish).append(name)

    def strata() -> list[np.ndarray]:
        # In the last year, the time left after release decides much.
        is_last = rows["release_year"] == np.nanmax(rows["release_year"])
        left = np.where(is_last, np.nan_to_num(rows["timing"]) // 0.25, 0)
        return [left, *(rows[k] for k in ("release_year", "release_period", *reading.group_keys))]

    def remedy(found: Finding) -> str:
        if reading.has_groups and not found.odd.barren:
            return as_a_group(reading, found, "reporting or a rate")
        if found.odd.barren:
            found = found._replace(odd=found.odd._replace(code=found.odd.barren[0]))
        advice = (
            "Fish that were not tagged and released like the rest bias F. To leave those out, set "
            f"{found.without_it} under [data]."
        )
        if role == "tags" and found.odd.barren and len(found.kinds.words) <= 3:
            flag = f"columns = {{ recaptured = {toml(found.heading)} }}"
            advice += f" But if the column says which fish came back, set {flag} instead."
        return advice

    words, weights = "fish came back", rows["count"]
    if reading.left_on:  # a fish has a row for each report, and is evidence only once
        weights = weights / np.bincount(rows["fish"])[rows["fish"]]
    name_predictors(
        reading, role, table, returned, strata, words, remedy, weights=weights, columns=of_fish
    )
    if table.has("tag_id"):
        series = Kinds.of(Column(pc.ascii_rtrim(table.peek("tag_id").cells, "0123456789")))
        odd = series and departure(series, returned, group_rows(strata())[0], weights)
        if series and odd and not odd.seen and series.words[odd.code]:
            reading.assume(
                "releases",
                f"tags that start with {series.name(odd.code)} are like the rest, though none of "
                f"{odd.size:,.0f} came back, where about {odd.due:,.0f} were due",
            )
    return of_returns


def judge_returns(
    reading: Reading, role: str, table: Table, rows: Records, names: Sequence[str]
) -> None:
    """Name the columns that split returns into a few kinds, such as fish kept and let go."""
    if not names or not reading.has_fleets or not len(table):
        return
    out = rows["recapture_day"] - rows.get("release_day", np.nan)
    days = np.nan_to_num(rows["recapture_day"]).astype(np.int64).astype("datetime64[D]")
    month = days.astype("datetime64[M]").astype(int) % 12
    known = [rows["recapture_year"], month, rows["fleet"], out // 365.25]
    known += [rows[group] for group in reading.group_keys if group in rows]
    if "release_year" in rows:
        known.append(rows["recapture_year"] - rows["release_year"])
    if reading.left_on and "fish" in rows:  # a column may number each fish's reports
        nth = pd.Series(np.nan_to_num(rows["recapture_day"], nan=np.inf)).groupby(rows["fish"])
        known.append(nth.rank(method="first").to_numpy())
    if "tags_present" in rows:
        known.append(rows["tags_present"])
    weights = np.nan_to_num(rows["count"])
    releases = [source.table for name in ("tags", "releases") for source in reading.open(name)]
    has_seconds = bool(reading.model) and not reading.is_double_tagged
    has_seconds &= any(listed.has("tag_id_2") for listed in releases)
    for heading, kinds in kinds_of_returns(table, names, known, weights):
        message = (
            f"The column {heading!r:.40} of {table.name} is not used, and splits the returns into "
            f"{kinds.listing(weights)}. They all count alike. If some of these fish were let go, "
            "F is too high; and other kinds may be reported at other rates."
        )
        if key(heading) == "tagspresent" or (has_seconds and {*kinds.words} <= {"1", "2", ""}):
            message = (
                f"The column {heading!r:.40} of {table.name} is not used, and has "
                f"{kinds.listing(weights)}. Fish with two tags are fitted as if they had one, "
                "though they are less likely to lose them all."
            )
            remedy = "Fit the fish with one tag, and give the others' returns as `double_tags`."
            if has_seconds and key(heading) != "tagspresent":
                remedy = (
                    "If it counts the tags that each fish still had, set columns = "
                    f"{{ tags_present = {toml(heading)} }} under [data]."
                )
            elif reading.model:
                remedy = (
                    "Give a row for each fish released, with the number of any second tag in "
                    "`tag_id_2`, and a row for each return."
                )
            name_column(reading, role, heading, message, remedy)
            continue
        fill = "Fill in its empty cells. " if "" in kinds.words else ""
        instead = f", in place of {table.heading('fleet')!r:.40}" if table.has("fleet") else ""
        remedy = (
            f"{fill}To make each kind a fleet{instead}, set columns = "
            f"{{ fleet = {toml(heading)} }} "
            "under [data]. Give a fleet that lets its fish go releases_fish = true under "
            "[fleets.NAME], and a prior for hooking_mortality."
            + " If they go back with their tags, add tag_left_on = true."
            * bool(reading.model)
        )
        name_column(reading, role, heading, message, remedy)


def _is_of_returns(reading: Reading, table: Table, name: str, returned: np.ndarray) -> bool:
    """Whether a column was filled in at return. It is named if it knows of more returns."""
    cells, heading = table.peek(name), table.heading(name)
    is_yes_or_no = cells.take(np.arange(min(len(cells), 100))).matches(f"{YES}|{NO}|").all()
    marked = marks_of_returns(cells, returned, _OFTEN if is_yes_or_no else _MOSTLY)
    both, more = (marked & returned).sum(), marked & ~returned
    is_notable = more.sum() >= max(3, 0.02 * returned.sum())
    if both < 0.9 * returned.sum() or marked.all():
        if holds_dates(cells):
            _name_other_dates(reading, table, name, returned)
        return bool(both >= _FEWEST_ROWS and not is_notable and (marked | cells.missing).all())
    if is_notable and not _REMARKS.match(name):
        at = int(more.argmax())
        message = (
            f"The column {heading!r:.40} of {table.name} is not used. It marks {both:,} of the "
            f"{returned.sum():,} returns, and also {more.sum():,} rows with no date of return, "
            f"such as row {table.rows[at]} with {cells[at]!r:.40}. Those count as fish never seen "
            "again, which lowers F if they came back."
        )
        remedy = (
            f"To count them as undated returns, set columns = {{ recaptured = {toml(heading)} }} "
            "under [data]."
        )
        name_column(reading, "tags", heading, message, remedy)
    return True


def _name_other_dates(reading: Reading, table: Table, name: str, returned: np.ndarray) -> None:
    """A second column of dates that only some fish have, and not those known to have come back."""
    filled, heading = ~table.peek(name).missing, table.heading(name)
    more = filled & ~returned
    if more.sum() >= max(_FEWEST_ROWS, 0.05 * returned.sum()) and filled.mean() < 0.5:
        message = (
            f"The column {heading!r:.40} of {table.name} is not used, and has dates for "
            f"{more.sum():,} fish that count as never seen again, such as in row "
            f"{table.rows[more.argmax()]}."
        )
        remedy = "If those are returns, move their dates into the column of the others."
        name_column(reading, "tags", heading, message, remedy)
