"""A creel survey's counts of trips by the number of fish caught."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import PlainSpec, Spec
from fishmort.data import Table
from fishmort.data.doubts.tallies import count_of_each_row, named_for, whole_numbers
from fishmort.data.doubts.unused import Finding, candidates, name_predictors, toml
from fishmort.data.ledger import Line, saved_news, undoubted
from fishmort.data.records.opening import Reader
from fishmort.data.records.section import CommonKeys
from fishmort.data.tables.labels import Labels, fold
from fishmort.errors import InputError, suggest

ONLY_GROUP = "all"
# The likelihood has a cell for every count up to the largest.
_LARGEST_CATCH = 1000
_FEWEST_TRIPS = 15  # of a survey, as against a few rows of totals
_PEOPLE = "anglers?|fishers|fishermen|people|persons|party|(?:group|crew)_?size|in_?party"

_Limit = Annotated[int, Field(ge=1, le=_LARGEST_CATCH, strict=True)]


class CreelKeys(CommonKeys):
    catches: Any = Field(
        description="A table (a path or a DataFrame) of `catch`, and any of `trips`, `group`, "
        "`catch_max`, `party_size` and `limit`. Include the trips that caught nothing."
    )
    limit: _Limit | dict[str, _Limit] | None = Field(
        default=None, description="The limit in force during the survey, or one for each group."
    )


@dataclass(frozen=True)
class Creel:
    """`table` has `trips` by `group`, `limit` (NaN for none), `catch` and `catch_max`.

    A row stands for catches from `catch` to `catch_max`. At or above the limit, it stands for
    trips that would have caught at least the limit. If any trip was a party's, there is also
    `party_size`: the catch is then the party's, and the limit each angler's.
    """

    table: pd.DataFrame
    _unused_columns: tuple[str, ...] = ()
    _lines: tuple[Line, ...] = ()

    @property
    def groups(self) -> list[str]:
        return list(self.table["group"].unique())

    @property
    def _has_parties(self) -> bool:
        return "party_size" in self.table

    @property
    def _anglers(self) -> pd.Series:
        return self.table["party_size"] if self._has_parties else pd.Series(1, self.table.index)

    @property
    def _party_limit(self) -> pd.Series:
        return self.table["limit"] * self._anglers

    @property
    def _capped(self) -> pd.Series:
        return self.table["catch"] >= self._party_limit

    @property
    def _binned(self) -> pd.Series:
        return self.table["catch_max"] > self.table["catch"]

    def _spec(self) -> PlainSpec:
        cells = self.table.convert_dtypes().astype(object)
        return {
            "catches": cells.where(cells.notna(), None).to_dict("list"),
            **saved_news(self._lines),
        }


def read_creel(section: Spec, base: Path) -> Creel:
    """Read the [data] table. Without a `trips` column, each row is one trip."""
    reader = Reader(CreelKeys.parse(section, "data"), base)
    with reader.reporting_problems():
        table, rows = _trips(reader)
    keys = ["group", "limit", "catch", "catch_max"]
    keys += ["party_size"] if (rows["party_size"] > 1).any() else []
    tally = rows.groupby(keys, sort=False, dropna=False, as_index=False)["trips"].sum()
    if "party_size" in tally:
        tally = tally.sort_values("party_size", kind="stable", ignore_index=True)
    for group, trips in tally.groupby("group")["trips"].sum().items():
        if not trips:
            raise InputError(f"{table.name}: group {group!r} has no trips. Remove its rows.")
    # A saved fit with nothing to tell has no ledger, and is known by the form of its table.
    is_stored = (
        table.peek("catch").literal and table.headings[:4] == keys[:4] and not reader.is_saved
    )
    lines = undoubted(reader.lines()) if is_stored else reader.lines()
    return Creel(tally, tuple(table.unused()), tuple(lines))


def _trips(reader: Reader[CreelKeys]) -> tuple[Table, pd.DataFrame]:
    """The rows that tell of a catch, and what each says."""
    table, limits = reader.until_the_end(reader.table("catches")), reader.section.limit
    cells = table.cells("catch")  # a blank may be a catch of none, and is asked about
    is_unrecorded = cells.missing & (
        ~cells.blank | (cells.literal and bool(reader.section.missing))
    )
    table = table.keeping(~is_unrecorded, "the catch was not recorded")
    if table.has("limit"):
        is_closed = table.array("limit", minimum=0, optional=True) == 0
        table = table.keeping(~is_closed, "no fish could be kept, which says nothing of the catch")
    catch = table.integers("catch")
    rows = pd.DataFrame({"group": _groups(table, limits), "catch": catch, "catch_max": catch})
    if table.has("catch_max"):
        rows["catch_max"] = table.integers("catch_max", optional=True).fillna(catch).astype(int)
    rows["limit"] = _limits(table, rows["group"], limits)
    rows["party_size"] = table.integers("party_size", minimum=1) if table.has("party_size") else 1
    _ask_about_parties(table)
    rows["trips"] = count_of_each_row(reader, "catches", table, "trips", "trips").astype(np.int64)
    _check_rows(table, rows)
    _judge_columns(reader, table, rows)
    reader.ledger.open("catches", table, "trips")
    return table, rows


def _groups(table: Table, limits: int | dict[str, int] | None) -> pd.Series | str:
    if not table.has("group"):
        return ONLY_GROUP
    declared = list(limits) if isinstance(limits, dict) else []
    cells = table.cells("group").with_names(declared)
    if cells.missing.any():
        raise table.error(int(np.argmax(cells.missing)), "the group has no name. Fill it in.")
    if cells.literal:  # as in a saved fit, whose groups must stay as they were
        return table.text("group")
    labels = Labels(spellings=declared)
    return pd.Series(labels.names(labels.codes(cells)), dtype="str")


def _limits(table: Table, groups: pd.Series, given: int | dict[str, int] | None) -> Any:
    if table.has("limit"):
        if given is not None:
            raise InputError(f"{table.name}: has a limit column, so remove data.limit.")
        return table.array("limit", minimum=1, optional=True, whole=True)
    if not isinstance(given, dict):
        return np.nan if given is None else float(given)
    spelling = {fold(group): group for group in groups.unique()}
    given = {
        name if name in spelling.values() else spelling.get(fold(name), name): limit
        for name, limit in given.items()
    }
    if unknown := sorted(given.keys() - set(groups)):
        hint = suggest(unknown[0], groups.unique())
        raise InputError(f"data.limit: no group is {unknown[0]!r}. {hint}")
    return groups.map(given).astype(float)


def _ask_about_parties(table: Table) -> None:
    """Refuse to pass over a column that may count the anglers who shared a catch."""
    for people in [] if table.has("party_size") else named_for(table, _PEOPLE):
        heading = table.heading(people)
        tally = f'; if it counts the trips with that catch, trips = "{heading}"'
        tally = "" if table.has("trips") else tally
        raise InputError(
            f"{table.name}: {heading!r} may be the number of anglers who shared the catch. If so, "
            f'add columns = {{ party_size = "{heading}" }} under [data]'
            f'{tally}; if not, add ignore = ["{heading}"].'
        )


def _judge_columns(reader: Reader[CreelKeys], table: Table, rows: pd.DataFrame) -> None:
    """Name the unused columns by which catches differ, or which suggest that rows are no trips."""

    def remedy(found: Finding) -> str:
        return (
            "If a trip has a row of each kind, as for fish kept and let go, keep one kind with "
            f"where = {toml({found.heading: found.word})} or the like under [data]. If the rows "
            "are different trips, tell them apart with columns = "
            f"{{ group = {toml(found.heading)} }}."
        )

    name_predictors(
        reader,
        "catches",
        table,
        rows["catch"].to_numpy(float),
        lambda: [rows[name].to_numpy() for name in ("group", "limit", "party_size")],
        "fish were caught",
        remedy,
        weights=rows["trips"].to_numpy(float),
    )
    counts = [n for n in candidates(reader, table) if whole_numbers(table.peek(n)) is not None]
    if counts and rows["trips"].sum() < _FEWEST_TRIPS:
        headings = [table.heading(name) for name in counts]
        reader.ledger.doubt(
            "catches",
            "unused_columns",
            f"{table.name} is read as only {rows['trips'].sum()} trips, and its columns of numbers "
            f"{', '.join(map(repr, headings))} are not used.",
            'If the rows are samples of marked and recaptured fish, use kind = "petersen". If they '
            f"are trips, set ignore = {toml(headings)} under [data].",
        )


def _check_rows(table: Table, rows: pd.DataFrame) -> None:
    if rows.empty:
        raise InputError(f"{table.name}: has no rows. Give a row for each number of fish caught.")
    rows = rows.assign(limit=rows["limit"] * rows["party_size"])
    classes = rows.drop(columns="trips").drop_duplicates().sort_values(["catch", "catch_max"])
    before = classes.groupby(["group", "limit", "party_size"], dropna=False)["catch_max"].shift()
    faults = {
        "catch_max is below catch. Correct it.": rows["catch_max"] < rows["catch"],
        f"the catch or limit is above {_LARGEST_CATCH:,} fish a trip. Correct it.": (
            rows[["catch_max", "limit", "party_size"]].max(axis=1) > _LARGEST_CATCH
        ),
        "this range of catches overlaps another. Merge them.": classes["catch"] <= before,
        "this range of catches includes the limit. Split it, or lower the limit to its start.": (
            (rows["catch"] < rows["limit"]) & (rows["catch_max"] >= rows["limit"])
        ),
    }
    for message, faulty in faults.items():
        if faulty.any():
            raise table.error(int(faulty.idxmax()), message)
