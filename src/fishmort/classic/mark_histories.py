"""Capture histories in a MARK .inp file, and MARK's other formats that look like them."""

from pathlib import Path

import numpy as np
import pandas as pd

from fishmort.data import Table
from fishmort.data.ledger import ASSUMED
from fishmort.data.records.encounters import ALIVE, NOT_SOUGHT
from fishmort.data.tables.columns import Column
from fishmort.data.tables.mark_files import MarkFile, read_mark_file
from fishmort.data.tables.sources import FileOptions
from fishmort.data.tables.table import Origin
from fishmort.errors import InputError

_AS_BROWNIE = 'For dead recoveries, use kind = "brownie" and give the file as `recaptures`'
_UNLIKELY = 0.05


def read_mark_histories(
    options: FileOptions,
    base: Path,
    group_names: list[str] | None,
    notes: list[str],
    intervals: object,
) -> tuple[Table, pd.DataFrame, MarkFile]:
    """Each record is a history, a frequency for each group, then any covariates."""
    name = str(options.file)
    file = read_mark_file(base / options.file, name, options.encoding, gaps=True)
    _require_intervals(file, intervals)
    records = file.records
    if records[0].fields[0].lower() == "recovery":
        raise InputError(f"{name}: is a recovery matrix. {_AS_BROWNIE}.")
    if file.data_type not in ("", "live"):
        raise InputError(f"{name}: holds live-dead pairs (LDLD), not recaptures. {_AS_BROWNIE}.")
    names = group_names or _stated_groups(file)
    width = max(len(records[0].fields), 1 + len(names or [""]))
    for record in records:
        if len(record.fields) != width:
            raise InputError(
                f"{name}, line {record.line}: expected a history and {width - 1} number(s), but "
                f"found {len(record.fields) - 1}. Check the semicolons, and any `group_names`."
            )
    headings = ["history", *(f"frequency {place}" for place in range(1, width))]
    cells = [Column.of_text([r.fields[place] for r in records]) for place in range(width)]
    lines = np.array([record.line for record in records])
    columns = list(zip(headings, cells, strict=True))
    table = Table(Origin(name, decimal="."), columns, lines, file.skipped)
    if not names and _may_hold_covariates(table, headings[1:]):
        raise InputError(
            f"{name}: the {width - 1} numbers after each history could be frequencies or "
            'covariates. Name each frequency under [data], as in group_names = ["all"] or '
            '["male", "female"]; the numbers after those are covariates, and are not used.'
        )
    names = names or [file.labels.get(place, str(place)) for place in range(1, width)]
    if len(set(names)) < len(names) or not all(names):
        raise InputError("data.group_names: give each group a name of its own.")
    counts = [table.integers(heading, minimum=None) for heading in headings[1 : len(names) + 1]]
    for heading in headings[len(names) + 1 :]:
        table.cells(heading)
    if covariates := width - 1 - len(names):
        notes.append(f"{ASSUMED}{covariates} individual covariate(s), which are not used")
    rows = np.tile(np.arange(len(table)), len(names))
    fish = pd.DataFrame({"row": rows, "count": np.concatenate(counts)})
    if len(names) > 1:
        fish["group:group"] = np.repeat(names, len(table))
    return table, fish, file


def spaced(seen: np.ndarray, file: MarkFile) -> np.ndarray:
    """The occasions as years, with those that the file's time intervals skip put in."""
    if not file.intervals or any(years % 1 for years in file.intervals):
        return seen
    if len(file.intervals) != seen.shape[1] - 1:
        raise InputError(
            f"{file.name}: gives {len(file.intervals)} time intervals, but its histories have "
            f"{seen.shape[1]} digits. Correct them. If the digits are live-dead pairs (LDLD): "
            f"{_AS_BROWNIE}."
        )
    places = np.cumsum([0, *file.intervals]).astype(int)
    years = np.full((len(seen), places[-1] + 1), NOT_SOUGHT)
    years[:, places] = seen
    return years


def refuse_live_dead(seen: np.ndarray, fish: pd.DataFrame, name: str, notes: list[str]) -> None:
    """Stop at histories in which every second digit may record a death."""
    fish = fish[fish["count"] != 0]
    caught, count = seen[fish["row"]] == ALIVE, fish["count"].to_numpy()
    if caught.shape[1] % 2 or caught.shape[1] < 4 or (seen[:, 1::2] == NOT_SOUGHT).all():
        return
    live, dead = caught[:, ::2], caught[:, 1::2]
    so_far, captures = caught.cumsum(axis=1)[:, 1::2], caught.sum(axis=1, keepdims=True)
    if (dead & ((so_far == 1) | (so_far < captures))).any():
        return  # a fish is marked on an even occasion, or is seen after one
    # Were these live recaptures, fish put back on even occasions would come back like the others.
    put_back, deaths = np.maximum(count, 0), np.abs(count) @ dead.sum(axis=1)
    came_back = np.abs(count) @ (captures[:, 0] - 1)
    rate = came_back / (np.abs(count) @ live.sum(axis=1) + 1)
    chance = (1 - rate) ** (put_back @ dead[:, :-1].sum(axis=1))
    # Recaptures would also fall on odd and even occasions alike, and new fish be marked on both.
    if deaths in (0, came_back) and caught.shape[1] > 4:
        chance *= 0.75**came_back
    cohorts = len(np.unique(live.argmax(axis=1)))
    if came_back and chance * 0.1 ** (cohorts - 1) < _UNLIKELY:
        raise InputError(
            f"{name}: the histories look like MARK's live-dead pairs (LDLD), since no fish is "
            f"marked on an even occasion or seen after one. {_AS_BROWNIE}. Known-fate histories go "
            'under data.known_fates, with kind = "tag-return". Live and dead encounters together '
            "are not fitted in this form. If every digit is a live capture, add "
            "live_dead = false under [data]."
        )
    if came_back:
        notes.append(f"{ASSUMED}every digit is a live capture, not one of a live-dead pair (LDLD)")


def _require_intervals(file: MarkFile, given: object) -> None:
    """Occasions that are not whole years apart are spaced by the model's key `intervals`."""
    if not any(years % 1 for years in file.intervals):
        return
    if (
        not isinstance(given, list)
        or len(given) != len(file.intervals)
        or not np.allclose(given, file.intervals, rtol=0.01)
    ):
        listed = ", ".join(f"{years:g}" for years in file.intervals)
        raise InputError(
            f"{file.name}: its occasions are not whole years apart. Write intervals = [{listed}] "
            "in the model file, above [data]. If those are not in years, convert both."
        )


def _stated_groups(file: MarkFile) -> list[str] | None:
    """The names of the groups, if the file says how many there are."""
    count = file.groups or (max(file.labels) if len(file.labels) > 1 else 0)
    if not 0 < count < len(file.records[0].fields):
        return None
    if not file.groups and count < len(file.records[0].fields) - 1:
        return None  # a later group may have no label
    return [file.labels.get(place, str(place)) for place in range(1, count + 1)]


def _may_hold_covariates(table: Table, columns: list[str]) -> bool:
    """Frequencies are whole, and give either one group to a record or one record to a history."""
    if len(columns) == 1:
        return False
    if not all(table.peek(name).matches(r"-?\d{1,12}").all() for name in columns):
        return True
    numbers = np.array([table.peek(name).cells.to_pylist() for name in columns], dtype=np.int64)
    if ((numbers != 0).sum(axis=0) <= 1).all():
        return False
    single_fish = (np.abs(numbers).cumsum(axis=0) == 1).all(axis=1).any()
    keys = np.column_stack([table.peek("history").distinct[0], (numbers < 0).any(axis=0)])
    return bool(single_fish or len(np.unique(keys, axis=0)) < len(table))
