"""What the tables of a tagging study share while they are read."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishmort.data.ledger import ASSUMED, leaving_out
from fishmort.data.records import headings
from fishmort.data.records.ends import End
from fishmort.data.records.fleets import Fleets
from fishmort.data.records.mark import (
    fates_from_table,
    from_table_of_pairs,
    history_column,
    read_fate_pairs,
    read_recovery_matrices,
)
from fishmort.data.records.opening import Reader
from fishmort.data.records.pooled import without_pooled_years
from fishmort.data.records.records import Records, RecordsT, same
from fishmort.data.records.section import DataSection, TagFile
from fishmort.data.tables.columns import Column
from fishmort.data.tables.labels import MISSING, Labels, fold
from fishmort.data.tables.table import Table, nullable
from fishmort.errors import InputError, suggest

NO_FLEET = -2  # the table has no fleet column
TAGS_ON = "tags_on"  # the release group of a double-tagged study: the tags that a fish was given
TAGS_ON_KEY = f"group:{TAGS_ON}"
# Groups become label columns beside these in tables of results.
RESULT_COLUMNS = {"parameter", "liberty", "mean", "sd", "lower", "median", "upper", "r_hat"}
RESULT_COLUMNS |= {"ess_bulk", "ess_tail", "value", "observed", "expected", "residual"}


class Reading(Reader[DataSection]):
    """A `Reader` with the codes of fleets and groups, and the rules for impossible records."""

    # Whether the model can tell fleets and groups apart, and so whether a remedy may offer them.
    has_fleets = has_groups = True

    def __init__(
        self,
        section: DataSection,
        base: Path,
        inspect: bool = False,
        fleets: Iterable[str] = (),
        whole_steps: bool = False,
    ) -> None:
        super().__init__(section, base, inspect, whole_steps=whole_steps)
        self.labels = {"fleet": Labels(section.gears, spellings=fleets, loose=not self.is_saved)}
        self.adds_duplicates = section.duplicates == "add"
        self.model = fleets if isinstance(fleets, Fleets) else None  # only a tag-return model's
        given = self.model.left_on if self.model else ()
        self.left_on = section.saved.tag_left_on if section.saved else given
        self.handled_by = _handled_by(section.handled_again, self.left_on)
        self.is_double_tagged = bool(section.saved and section.saved.double_tagged)
        self.use_groups(self.groups)
        # The ends that are given for one level each: the group's key, the level's code, the end.
        self.level_ends: list[tuple[str, int, End]] = []

    def use_groups(self, groups: list[str]) -> None:
        for name in groups:
            if name in headings.KNOWN | RESULT_COLUMNS or not name or groups.count(name) > 1:
                raise InputError(
                    f"data.groups: {name!r} is repeated, or has a meaning of its own. To group by "
                    'that column, map it to a new name: columns = { batch = "..." }.'
                )
        self.groups = groups
        # A group may have any name, so in Records it is kept apart from ours by a prefix.
        self.group_keys = [f"group:{name}" for name in groups]
        numbers = ("group:age", TAGS_ON_KEY) if self.is_double_tagged else ("group:age",)
        self.labels |= {k: Labels(numeric=True) for k in self.group_keys if k not in numbers}

    def count_tags(self) -> None:
        """Take the study for a double-tagged one, whose cohorts are split by their tags."""
        self.is_double_tagged = True
        self.labels.pop(TAGS_ON_KEY, None)
        self.use_groups(list(dict.fromkeys([*self.groups, TAGS_ON])))

    def read_file(self, role: str, options: TagFile) -> Table | None:
        if options.file.suffix.lower() == ".inp" and role == "known_fates":
            first = self.first_year(role, options)
            return read_fate_pairs(self.base, options, self.clock.steps, first)
        if options.file.suffix.lower() != ".inp" or role not in headings.TAGGING_ROLES:
            return None
        if role not in ("releases", "recaptures"):
            raise InputError(f"data.{role}: give a MARK recovery matrix as `recaptures`.")
        return read_recovery_matrices(self.base, options, self.first_year(role, options))

    def tidied(self, role: str, table: Table, options: TagFile | None) -> Table:
        if role == "recaptures" and (history := history_column(table)):
            table = from_table_of_pairs(table, history, self.first_year(role, options))
        if role == "known_fates" and table.has("history") and not table.has("at_risk"):
            table = fates_from_table(table, self.clock.steps, self.first_year(role, options))
        if self.handled_by and role in ("tags", "releases") and table.has("tag_id"):
            table = self._as_captures(table)
        if options and options.fleet:
            if table.has("fleet"):
                raise InputError(
                    f"{table.name}: has a fleet column, so remove `fleet` from data.{role}."
                )
            table = table.with_cells("fleet", Column.of_values([options.fleet] * len(table), True))
        if role in ("recaptures", "effort"):
            table = without_pooled_years(self.ledger, role, table, self.last_year)
        return table

    def _as_captures(self, table: Table) -> Table:
        """A row for each capture has the headings of both a release and a return."""
        for role in () if headings.has_time_of_return(table) else ("releases", "tags"):
            table = headings.with_our_names(table, role, self.mapping, self.groups)
        return table

    def check_names(self) -> None:
        # Without `groups`, any name could be that of a group.
        if self.section.groups is not None or self.section.tags is not None:
            known = {name for names in headings.COLUMNS.values() for name in names}
            for ours in self.mapping.keys() - {*known, *self.groups}:
                hint = suggest(ours, sorted({*headings.KNOWN, *self.groups}))
                raise InputError(f"unknown key 'data.columns.{ours}'. {hint}")
        super().check_names()

    def fleets(self, table: Table) -> np.ndarray:
        if not table.has("fleet"):
            return np.full(len(table), NO_FLEET)
        labels = self.labels["fleet"]
        return labels.codes(table.cells("fleet").with_names(labels.declared))

    def group_codes(self, table: Table, only_present: bool = False) -> dict[str, np.ndarray]:
        """The release groups of each row, with MISSING where a cell is empty."""
        codes = {}
        for name, group in zip(self.groups, self.group_keys, strict=True):
            is_worked_out = name == TAGS_ON and self.is_double_tagged
            if (only_present or is_worked_out) and not table.has(name):
                continue
            if group not in self.labels:
                numbers = table.array(name, optional=True, whole=True)
                codes[group] = np.nan_to_num(numbers, nan=MISSING).astype(np.int64)
            else:
                codes[group] = self.labels[group].codes(table.cells(name))
        return codes

    def refuse(
        self,
        records: RecordsT,
        faulty: np.ndarray,
        reason: str,
        fault: Callable[[int], str],
        remedy: str = "",
    ) -> RecordsT:
        """The records without the impossible ones. `fault` describes the one at a position.

        `remedy` is offered in place of setting them aside, where that would bias the estimates.
        """
        if not faulty.any():
            return records
        ids, first = records["id"][faulty], int(np.argmax(faulty))
        if remedy := remedy or _with_its_cost(records.take(faulty)):
            self.ledger.impossible(ids, reason, lambda: fault(first), remedy)
        else:
            self.ledger.impossible(ids, reason, lambda: fault(first))
        return records.take(~faulty)

    def assume(self, role: str, what: str) -> None:
        """Put on record what was assumed of the releases or the recaptures as a whole."""
        self.ledger.note(role if self.section.tags is None else "tags", "", ASSUMED + what)

    def doubt(self, role: str, check: str, message: str, remedy: str) -> None:
        """Put on record a doubt about the releases or the recaptures as a whole."""
        self.ledger.doubt(role if self.section.tags is None else "tags", check, message, remedy)

    def with_labels(self, records: Records, keys: Iterable[str]) -> Records:
        """The records that have a value for each of these fleet or group columns."""
        for key in keys:
            if key in records:
                fault = f"no value for {key.removeprefix('group:')}"
                records = self.refuse(records, records[key] == MISSING, fault, _says(fault))
        return records

    def parts(self, table: Table, finer: Iterable[str]) -> dict[str, np.ndarray]:
        """What tells apart rows of one cell: `part` if they are to be added up, else `rest`."""
        added = [name for name in finer if table.has(name)]
        part = _fingerprint([table.cells(name) for name in added], len(table))
        return {
            "part": part,
            "rest": _fingerprint(list(map(table.peek, table.unread())), len(table)),
        }

    def without_repeats(
        self,
        records: Records,
        keys: Sequence[str],
        values: Sequence[str],
        may_add: bool = True,
        caution: str = "",
    ) -> Records:
        """Count identical rows once, and refuse rows that give one cell two values."""
        group, first = records.grouped([*keys, "part"])
        if len(first) == records.size or (may_add and self.adds_duplicates):
            return records
        original = first[group]
        repeated = original != np.arange(records.size)
        clashes = {
            name: ~same(records[name], records[name][original]) for name in (*values, "rest")
        }
        # Rows that each say 1 are more likely single fish than a cell entered twice.
        clashes["ones"] = repeated & (records[values[0]] == 1).all()
        for name, clash in clashes.items():
            if clash.any():
                at = int(np.argmax(clash))
                fault = {
                    "rest": "they differ in a column that is not used",
                    "ones": "every row counts 1, so they may be different fish",
                }.get(name) or (
                    f"{name} is {records[name][at]:.15g} here and "
                    f"{records[name][original[at]]:.15g} there"
                ).replace("nan", "empty")
                remedy = (
                    ', or add such rows up with duplicates = "add" under [data]' if may_add else ""
                )
                raise self.ledger.error(
                    records["id"][at],
                    f"a conflicting duplicate of {self.ledger.where(records['id'][original[at]])}: "
                    f"{fault}. Keep one row{remedy}. {caution}".rstrip(),
                )
        return self.set_aside(records, repeated, "exact duplicate of an earlier row")


def _handled_by(choice: str, left_on: tuple[str, ...]) -> str:
    """The fleet whose reports the later rows of a tag are, if `handled_again` names one."""
    if choice in ("stop", "keep first"):
        return ""
    if choice not in left_on:
        raise InputError(
            f'data.handled_again = {choice!r:.40}: give "stop", "keep first", or the name of a '
            "fleet that has releases_fish = true and tag_left_on = true."
        )
    return choice


def _with_its_cost(records: Records) -> str:
    """The remedy of setting these records aside, if it is known how many returns they hold."""
    if "returns_held" in records:  # releases, which take their returns with them
        return leaving_out(records["returns_held"].sum(), releases_stay=False)
    if "recapture_year" in records:
        return leaving_out(np.nansum(records["count"]), releases_stay=True)
    return ""


def _says(fault: str) -> Callable[[int], str]:
    return lambda _: f"has {fault}"


def _fingerprint(columns: list[Column], size: int) -> np.ndarray:
    prints = np.zeros(size, np.int64)
    for column in columns:
        codes, texts = column.distinct
        hashes = np.array([hash(fold(word)) for word in texts], np.int64)
        prints = prints * 1_000_003 + hashes[codes]
    return prints


def canonical_frame(
    reading: Reading, records: Records, keys: Sequence[str], types: Mapping[str, str]
) -> tuple[pd.DataFrame, list[str]]:
    """The canonical table, sorted by `keys`, and where each of its rows came from.

    `types` gives the columns in order; "label" stands for a fleet or a group.
    """
    ranks = [
        reading.labels[k].ranks(records[k]) if k in reading.labels else records[k] for k in keys
    ]
    order = np.lexsort(ranks[::-1])
    columns: dict[str, Any] = {}
    for name, dtype in types.items():
        values = records[name][order]
        if name in reading.labels:
            values = pd.array(reading.labels[name].names(values), dtype="str")
        elif dtype == "Int64":
            values = nullable(values)
        else:
            values = values.astype(np.int64 if dtype == "label" else dtype)
        columns[name.removeprefix("group:")] = values
    return pd.DataFrame(columns, copy=False), reading.ledger.places(records["id"][order])
