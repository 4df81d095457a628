"""What all the tables of one study share while they are read."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from fishmort.data.ledger import ASSUMED, Ledger, leaving_out
from fishmort.data.records import headings, short_years
from fishmort.data.records.clock import Clock
from fishmort.data.records.mark import read_recovery_matrices
from fishmort.data.records.pooled import without_pooled_years
from fishmort.data.records.records import Records, same
from fishmort.data.records.section import STEPS_PER_YEAR, DataSection, TagFile
from fishmort.data.records.selection import Selection, rows_left_out
from fishmort.data.tables import sources
from fishmort.data.tables.columns import Column, normalise
from fishmort.data.tables.labels import MISSING, Labels, fold
from fishmort.data.tables.layout import TOTAL
from fishmort.data.tables.table import Table
from fishmort.errors import InputError, suggest

_ROLES = ("tags", "releases", "recaptures", "effort", "planted")
NO_FLEET = -2  # the table has no fleet column
# Groups become label columns beside these in tables of results.
_RESULT_COLUMNS = {"parameter", "liberty", "mean", "sd", "lower", "median", "upper", "r_hat"}
_RESULT_COLUMNS |= {"ess_bulk", "ess_tail", "value", "observed", "expected", "residual"}


@dataclass(frozen=True)
class Source:
    """An opened table, with the options of its file."""

    table: Table
    options: TagFile | None
    left_out: Table | None = None  # the rows that `where` dropped


class Reading:
    """The settings, the ledger, and the codes of fleets and groups."""

    def __init__(
        self, spec: Mapping[str, Any], base: Path, inspect: bool = False, fleets: Iterable[str] = ()
    ) -> None:
        self.section = section = DataSection.parse(spec, "data")
        self.base = Path(base)
        self.clock = Clock.starting(section.year_start, STEPS_PER_YEAR[section.time_step])
        self.ledger = Ledger(section.impossible == "stop", inspect)
        # The tables of a saved fit or a simulation are canonical, and are never second-guessed.
        self.is_saved = section.saved is not None
        self.labels = {"fleet": Labels(section.gears, spellings=fleets, loose=not self.is_saved)}
        self.selection = Selection(section.where, section.ignore)
        self._sources: dict[str, list[Source]] = {}
        self.adds_duplicates = section.duplicates == "add"
        self._mapping = {normalise(ours): theirs for ours, theirs in section.columns.items()}
        self._opened: list[Table] = []
        # Any other key may name a group, but a near miss is a slip.
        for ours in self._mapping.keys() - headings.KNOWN - set(section.groups or []):
            if get_close_matches(ours, headings.KNOWN, cutoff=0.9):
                raise InputError(
                    f"unknown key 'data.columns.{ours}'. {suggest(ours, headings.KNOWN)}"
                )
        self.use_groups([normalise(name) for name in section.groups or []])

    def use_groups(self, groups: list[str]) -> None:
        for name in groups:
            if name in headings.KNOWN | _RESULT_COLUMNS or not name or groups.count(name) > 1:
                raise InputError(
                    f"data.groups: {name!r} is repeated, or has a meaning of its own. To group by "
                    'that column, map it to a new name: columns = { batch = "..." }.'
                )
        self.groups = groups
        # A group may have any name, so in Records it is kept apart from ours by a prefix.
        self.group_keys = [f"group:{name}" for name in groups]
        self.labels |= {k: Labels(numeric=True) for k in self.group_keys if k != "group:age"}

    def open(self, role: str) -> list[Source]:
        """The tables under one key: none, one, or a list of files."""
        found = self._as_written(role)
        if self.is_saved or not any(short_years.short_columns(s.table) for s in found):
            return found
        if not short_years.are_calendar_years(
            [s.table for r in _ROLES for s in self._as_written(r)]
        ):
            return found
        for source in found:
            self.ledger.note(role, source.table.name, f"{ASSUMED}two-digit years are in the past")
        return [replace(s, table=short_years.with_full_years(s.table)) for s in found]

    def _as_written(self, role: str) -> list[Source]:
        if role not in self._sources:
            given = getattr(self.section, role)
            files = given if isinstance(given, list | tuple) else [given]
            self._sources[role] = [self._open(role, one) for one in files if one is not None]
        return self._sources[role]

    def _open(self, role: str, source: Any) -> Source:
        options = None
        source = {"file": source} if isinstance(source, str | os.PathLike) else source
        if sources.names_a_file(source):
            shared = {k: getattr(self.section, k) for k in ("encoding", "decimal", "date_order")}
            options = TagFile.parse({**shared, **source}, f"data.{role}")
            source = options.model_dump(include=set(sources.FileOptions.model_fields) - {"where"})
        own = options.where if options else {}
        if options and options.file.suffix.lower() == ".inp":
            if role not in ("releases", "recaptures"):
                raise InputError(f"data.{role}: give a MARK recovery matrix as `recaptures`.")
            table = read_recovery_matrices(self.base, options)
        else:
            expect = [*headings.EXPECTED[role], *self._mapping.values(), *self.groups]
            expect += [*own, *self.section.where]
            table = sources.read_table(source, name=role, base=self.base, expect=expect)
        self._opened.append(table)
        table = self.selection.columns(table)
        table = headings.with_our_names(table, role, self._mapping, self.groups)
        if options and options.fleet:
            if table.has("fleet"):
                raise InputError(
                    f"{table.name}: has a fleet column, so remove `fleet` from data.{role}."
                )
            table = table.with_cells("fleet", Column.of_values([options.fleet] * len(table), True))
        kept = self.selection.rows(role, table, own)
        left_out = rows_left_out(table, kept)
        if role in ("recaptures", "effort"):
            kept = without_pooled_years(self.ledger, role, kept, self.section.last_year)
        return Source(kept, options, left_out)

    def check_names(self) -> None:
        """Refuse a column named under [data] that no table has."""
        self.selection.check()
        known = sorted({*headings.KNOWN, *self.groups})
        present = [name for table in self._opened for name in table.columns]
        for ours, theirs in self._mapping.items():
            # Without `groups`, any name could be that of a group.
            if ours not in known and (
                self.section.groups is not None or self.section.tags is not None
            ):
                raise InputError(f"unknown key 'data.columns.{ours}'. {suggest(ours, known)}")
            if not any(table.has(theirs) or table.has(ours) for table in self._opened):
                hint = suggest(theirs, present)
                raise InputError(f"data.columns.{ours}: no table has a column {theirs!r}. {hint}")

    def fleets(self, table: Table) -> np.ndarray:
        if not table.has("fleet"):
            return np.full(len(table), NO_FLEET)
        labels = self.labels["fleet"]
        return labels.codes(table.cells("fleet").with_names(labels.declared))

    def without_totals(self, table: Table, labels: Iterable[str] = ()) -> Table:
        """The table without the rows that add up its fleets, times, groups or other `labels`."""
        total = np.zeros(len(table), bool)
        for name in {*headings.LABELS, *self.groups, *labels}.intersection(table.columns):
            if not table.peek(name).literal:
                found = table.peek(name).matches(TOTAL)
                total |= found & ~found.all()
        if not total.any():
            return table
        rest = table.take(np.flatnonzero(~total))
        rest.skipped = [*table.skipped, ("total row", table.rows[total])]
        return rest

    def group_codes(self, table: Table, only_present: bool = False) -> dict[str, np.ndarray]:
        """The release groups of each row, with MISSING where a cell is empty."""
        codes = {}
        for name, group in zip(self.groups, self.group_keys, strict=True):
            if only_present and not table.has(name):
                continue
            if name == "age":
                ages = table.array(name, optional=True, whole=True)
                codes[group] = np.nan_to_num(ages, nan=MISSING).astype(np.int64)
            else:
                codes[group] = self.labels[group].codes(table.cells(name))
        return codes

    def refuse(
        self,
        records: Records,
        faulty: np.ndarray,
        reason: str,
        fault: Callable[[int], str],
        remedy: str = "",
    ) -> Records:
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

    def set_aside(self, records: Records, unwanted: np.ndarray, reason: str) -> Records:
        self.ledger.set_aside(records["id"][unwanted], reason)
        return records.take(~unwanted)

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
        self, records: Records, keys: Sequence[str], values: Sequence[str], may_add: bool = True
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
                    f"{fault}. Keep one row{remedy}.",
                )
        return self.set_aside(records, repeated, "exact duplicate of an earlier row")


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
