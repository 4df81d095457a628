"""A creel survey's counts of trips by the number of fish caught."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from fishmort._schema import Schema
from fishmort.data import Table, read_table
from fishmort.data.tagging.ledger import Line, whole_table_lines
from fishmort.errors import InputError, suggest

ONLY_GROUP = "all"
# The likelihood has a cell for every count up to the largest.
_LARGEST_CATCH = 1000

_Limit = Annotated[int, Field(ge=1, le=_LARGEST_CATCH, strict=True)]


class _Section(Schema):
    catches: Any
    limit: _Limit | dict[str, _Limit] | None = None
    columns: dict[str, str] = Field(default_factory=dict)


@dataclass(frozen=True)
class Creel:
    """`table` has `trips` by `group`, `limit` (NaN for none), `catch` and `catch_max`.

    A row stands for catches from `catch` to `catch_max`. At or above the limit, it stands for
    trips that would have caught at least the limit.
    """

    table: pd.DataFrame
    _unused_columns: tuple[str, ...] = ()
    _lines: tuple[Line, ...] = ()

    @property
    def groups(self) -> list[str]:
        return list(self.table["group"].unique())

    @property
    def _capped(self) -> pd.Series:
        return self.table["catch"] >= self.table["limit"]

    @property
    def _binned(self) -> pd.Series:
        return self.table["catch_max"] > self.table["catch"]

    def _spec(self) -> dict[str, Any]:
        cells = self.table.convert_dtypes().astype(object)
        return {"catches": cells.where(cells.notna(), None).to_dict("list")}


def read_creel(section: Mapping[str, Any], base: Path) -> Creel:
    """Read the [data] table. Without a `trips` column, each row is one trip."""
    spec = _Section.parse(section, "data")
    table = read_table(
        spec.catches, name="catches", base=base, columns=spec.columns, expect=["catch", "trips"]
    )
    catch = table.integers("catch")
    rows = pd.DataFrame({"group": _groups(table), "catch": catch, "catch_max": catch})
    rows["trips"] = table.integers("trips") if table.has("trips") else 1
    if table.has("catch_max"):
        rows["catch_max"] = table.integers("catch_max", optional=True).fillna(catch).astype(int)
    rows["limit"] = _limits(table, rows["group"], spec.limit)
    _check_rows(table, rows)
    keys = ["group", "limit", "catch", "catch_max"]
    tally = rows.groupby(keys, sort=False, dropna=False, as_index=False)["trips"].sum()
    for group, trips in tally.groupby("group")["trips"].sum().items():
        if not trips:
            raise InputError(f"{table.name}: group {group!r} has no trips. Remove its rows.")
    return Creel(tally, tuple(table.unread()), tuple(whole_table_lines("catches", table, "trips")))


def _groups(table: Table) -> pd.Series | str:
    if not table.has("group"):
        return ONLY_GROUP
    groups = table.text("group")
    if (groups == "").any():
        raise table.error(int(np.argmax(groups == "")), "the group has no name. Fill it in.")
    return groups


def _limits(table: Table, groups: pd.Series, given: int | dict[str, int] | None) -> Any:
    if table.has("limit"):
        if given is not None:
            raise InputError(f"{table.name}: has a limit column, so remove data.limit.")
        return table.array("limit", minimum=1, optional=True, whole=True)
    if not isinstance(given, dict):
        return np.nan if given is None else float(given)
    if unknown := sorted(given.keys() - set(groups)):
        hint = suggest(unknown[0], groups.unique())
        raise InputError(f"data.limit: no group is {unknown[0]!r}. {hint}")
    return groups.map(given).astype(float)


def _check_rows(table: Table, rows: pd.DataFrame) -> None:
    if rows.empty:
        raise InputError(f"{table.name}: has no rows. Give a row for each number of fish caught.")
    # A frequency table whose counts went unread would pass for a handful of single trips.
    if not table.has("trips") and table.unread() and not rows.duplicated().any():
        raise InputError(
            f"{table.name}: has no column 'trips', yet no two rows are alike. Name the column "
            f'that counts trips under [data]: columns = {{ trips = "{table.unread()[-1]}" }}.'
        )
    classes = rows.drop(columns="trips").drop_duplicates().sort_values(["catch", "catch_max"])
    before = classes.groupby(["group", "limit"], dropna=False)["catch_max"].shift()
    faults = {
        "catch_max is below catch. Correct it.": rows["catch_max"] < rows["catch"],
        f"the catch or limit is above {_LARGEST_CATCH:,} fish a trip. Correct it.": (
            rows[["catch_max", "limit"]].max(axis=1) > _LARGEST_CATCH
        ),
        "this range of catches overlaps another. Merge them.": classes["catch"] <= before,
        "this range of catches includes the limit. Split it, or lower the limit to its start.": (
            (rows["catch"] < rows["limit"]) & (rows["catch_max"] >= rows["limit"])
        ),
    }
    for message, faulty in faults.items():
        if faulty.any():
            raise table.error(int(faulty.idxmax()), message)
