"""Opening the tables of a [data] section, in one way for every kind of model."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from fishmort.data.doubts.codes import MEASURED, doubt_codes
from fishmort.data.ledger import ASSUMED, Ledger, Line
from fishmort.data.records import headings, short_years
from fishmort.data.records.clock import Clock, Times
from fishmort.data.records.ends import Ends
from fishmort.data.records.records import RecordsT
from fishmort.data.records.section import STEPS_PER_YEAR, CommonKeys, DataFile, TagFile
from fishmort.data.records.selection import Selection, rows_left_out
from fishmort.data.tables import sources
from fishmort.data.tables.columns import normalise
from fishmort.data.tables.layout import TOTAL
from fishmort.data.tables.table import Table
from fishmort.errors import InputError, suggest

KeysT = TypeVar("KeysT", bound=CommonKeys)

_OF_EVERY_FILE = ("encoding", "decimal", "date_order")
_NUMBERS = ("count", "effort", "planted", "reported", "at_risk", "catch", "trips", "caught")
_FOUR_DIGITS = 1000


@dataclass(frozen=True)
class Source:
    """An opened table, with the options of its file."""

    table: Table
    options: TagFile | None
    left_out: Table | None = None  # the rows that `where` dropped
    earlier: Table | None = None  # the rows before `first_year`


class Reader(Generic[KeysT]):
    """Opens tables under the keys that every kind takes, and keeps the ledger of their rows.

    A table comes with our names for its columns, and without the rows, columns and codes that
    `where`, `ignore`, `missing` and `first_year` leave out. Read within `reporting_problems`.
    """

    def __init__(
        self,
        section: KeysT,
        base: Path,
        inspect: bool = False,
        *,
        within: str = "data",
        whole_steps: bool = False,
    ) -> None:
        self.section, self.base, self.within, self._inspect = section, Path(base), within, inspect
        keys = dict(section)
        steps = STEPS_PER_YEAR[keys.get("time_step", "year")]
        self.clock = Clock.starting(section.year_start, steps)
        self.ends = Ends(section, self.clock, keys.get("last_period"), whole_steps)
        self.ledger = Ledger(stop=keys.get("impossible", "stop") == "stop")
        # The tables of a saved fit or a simulation are canonical, and are never second-guessed.
        self.is_saved = section.saved is not None
        self.selection = Selection(section.where, section.ignore, section.missing)
        self.groups = [normalise(name) for name in keys.get("groups") or []]
        self.mapping = {normalise(ours): theirs for ours, theirs in section.columns.items()}
        self._roles = [role for role in headings.COLUMNS if keys.get(role) is not None]
        self._as_read: dict[str, list[Source]] = {}
        self._opened: dict[str, list[Source]] = {}
        self._as_written: list[Table] = []

    @property
    def last_year(self) -> int | None:
        """The last year of the whole study, if the user gave it."""
        return self.ends.whole.year if self.ends.whole else None

    def lines(self) -> list[Line]:
        """The ledger, which for a saved fit is that of its original files."""
        if self.section.saved:
            return list(self.section.saved.ledger)
        self.doubt_codes()
        return self.ledger.lines()

    def doubt_codes(self) -> None:
        """Look for codes of missing values, once it is known which columns were read."""
        for role, opened in self._opened.items():
            for source in opened:
                doubt_codes(self.ledger, role, source.table, MEASURED.get(role, ()))

    @contextmanager
    def reporting_problems(self) -> Iterator[None]:
        """Raise one error for all that is wrong. When inspecting, only if reading cannot go on."""
        try:
            self._refuse_misspelt_columns()
            yield
            self.check_names()
        except InputError as error:
            self.ledger.stop(str(error))
        else:
            if self._inspect or not self.ledger.problems:
                return
        self._find_unreadable_cells()
        raise InputError(self.ledger.refusal) from None

    def open(self, role: str) -> list[Source]:
        """The tables under one key: none, one, or a list of files."""
        if role not in self._opened:
            self._opened[role] = [self._in_its_years(role, s) for s in self._sources(role)]
        return self._opened[role]

    def tables(self, role: str) -> list[Table]:
        """The tables under a key that must have some."""
        if not (found := self.open(role)):
            raise InputError(f"{self.within}.{role}: holds no table. Give one, or remove the key.")
        return [source.table for source in found]

    def table(self, role: str) -> Table:
        """The one table under a key."""
        table, *others = self.tables(role)
        if others:
            raise InputError(
                f"{self.within}.{role}: give one table. Put the rows of these files together."
            )
        return table

    def set_aside(self, records: RecordsT, unwanted: np.ndarray, reason: str) -> RecordsT:
        self.ledger.set_aside(records["id"][unwanted], reason)
        return records.take(~unwanted)

    def until_the_end(self, table: Table) -> Table:
        """The rows up to `last_year` or `end`, in a table whose counts do not go by time."""
        self.ends.require_one()
        if (end := self.ends.whole) is None:
            return table
        times = self._times(table, end.key)
        late = end.is_passed(times.year, times.period, times.instant)
        return table.keeping(~late, f"after {end.key}")

    def without_totals(self, table: Table, labels: Iterable[str] = ()) -> Table:
        """The table without the rows that add up its fleets, times, groups or other `labels`."""
        total = np.zeros(len(table), bool)
        for name in {*headings.LABELS, *self.groups, *labels}.intersection(table.columns):
            if not table.peek(name).literal:
                found = table.peek(name).matches(TOTAL)
                total |= found & ~found.all()
        return table.keeping(~total, "total row")

    def check_names(self) -> None:
        """Refuse a column named under [data] that no table has."""
        self.selection.check()
        for ours, theirs in self.mapping.items():
            if not any(table.has(theirs) or table.has(ours) for table in self._as_written):
                hint = suggest(theirs, [name for t in self._as_written for name in t.headings])
                raise InputError(
                    f"{self.within}.columns.{ours}: no table has a column {theirs!r}. {hint}"
                )

    def read_file(self, role: str, options: TagFile) -> Table | None:
        """The table of a file that is not rows and columns. A kind that has such files says how."""
        return None

    def tidied(self, role: str, table: Table, options: TagFile | None) -> Table:
        """A table that has our names, with any further change that its kind makes to them all."""
        return table

    def _sources(self, role: str) -> list[Source]:
        if role not in self._as_read:
            given = getattr(self.section, role, None)
            files = given if isinstance(given, list | tuple) else [given]
            self._as_read[role] = [self._source(role, one) for one in files if one is not None]
        return self._as_read[role]

    def _source(self, role: str, given: Any) -> Source:
        options = self.file_options(role, given)
        where, ignore = (options.where, options.ignore) if options else ({}, [])
        table = self.read_file(role, options) if options else None
        if table is None:
            if options:
                given = options.model_dump(
                    include=sources.FileOptions.model_fields.keys() - {"where"}
                )
            expect = [*headings.expected(role), *self.mapping.values(), *self.groups]
            expect += [*where, *self.section.where]
            name = f"{self.within}.{role}".removeprefix("data.")
            table = sources.read_table(given, name=name, base=self.base, expect=expect)
        self._as_written.append(table)
        table = self.selection.columns(table, ignore)
        table = headings.with_our_names(table, role, self.mapping, self.groups)
        table = self.tidied(role, self.selection.cells(table), options)
        kept = self.selection.rows(role, table, where)
        return Source(kept, options, rows_left_out(table, kept))

    def file_options(self, role: str, given: Any) -> TagFile | None:
        """The options of a table that is a file, with those that [data] gives for every file."""
        given = {"file": given} if isinstance(given, str | os.PathLike) else given
        if not sources.names_a_file(given):
            return None
        given = {key: getattr(self.section, key) for key in _OF_EVERY_FILE} | dict(given)
        if role not in headings.TAGGING_ROLES:
            DataFile.parse(given, f"{self.within}.{role}")
        return TagFile.parse(given, f"{self.within}.{role}")

    def first_year(self, role: str, options: TagFile | None) -> int | None:
        """A file's own first year, or else the study's. Returns follow their releases."""
        if options and options.first_year is not None:
            return options.first_year
        if role == "recaptures" and (releases := self._sources("releases")):
            years = {self.first_year("releases", source.options) for source in releases}
            if len(years) == 1:
                return years.pop()
        return self.section.first_year

    def _in_its_years(self, role: str, source: Source) -> Source:
        """The table with its years written in full, and from `first_year` on."""
        if self.is_saved or role == "histories":
            return source
        first = self.first_year(role, source.options)
        table = self._with_full_years(role, source.table, first)
        first = first if first is None else max(first, self.section.first_year or 0)
        event = "release" if table.has("release_date") or table.has("release_year") else ""
        if role == "telemetry":
            event = ""
        # A return that is joined to its release goes with that. Wide effort is cut by the model.
        follows = role in (*headings.TAGGING_ROLES, "transmitters", "covariates") and not event
        if first is None or (follows and (table.has("tag_id") or not table.has("year"))):
            return replace(source, table=table)
        times = self.clock.times(table, event) if event else self._times(table, "first_year")
        kept = table.keeping(~(times.year < first), "before first_year")
        if len(table) and not len(kept) and role not in ("effort", "planted", "double_tags"):
            raise InputError(f"{table.name}: every row is before first_year = {first}. Correct it.")
        return replace(source, table=kept, earlier=rows_left_out(table, kept))

    def _with_full_years(self, role: str, table: Table, first: int | None) -> Table:
        if not short_years.short_columns(table):
            return table
        study = [source.table for other in self._roles for source in self._sources(other)]
        is_named = first is not None and first >= _FOUR_DIGITS
        if short_years.are_calendar_years(study) or (
            is_named and not short_years.count_from_one(study)
        ):
            self.ledger.note(role, table.name, f"{ASSUMED}two-digit years are in the past")
            return short_years.with_full_years(table)
        if first is not None and is_named:
            return short_years.with_full_years(table, lambda year: first + year - 1)
        return table

    def _times(self, table: Table, key: str) -> Times:
        if table.has("recapture_date"):
            return self.clock.times(table, "recapture")
        if not table.has("date") and not table.has("year"):
            raise InputError(
                f"{table.name}: has no column `date` or `year`, by which {self.within}.{key} could "
                "choose its rows. Add one, or remove the key."
            )
        return self.clock.of_rows(table)

    def _refuse_misspelt_columns(self) -> None:
        """Any other key of `columns` may name a group, but a near miss is a slip."""
        ours = {name for role in self._roles for name in headings.COLUMNS[role]}
        every: Collection[str] = [name for names in headings.COLUMNS.values() for name in names]
        for name in self.mapping.keys() - {*every, *headings.UNITS, *self.groups}:
            if get_close_matches(name, ours, cutoff=0.9):
                hint = suggest(name, sorted(ours))
                raise InputError(f"unknown key '{self.within}.columns.{name}'. {hint}")

    def _find_unreadable_cells(self) -> None:
        """Once the read has failed, look through the columns that it may not have reached."""
        for role in self._roles:
            try:
                tables = [self.without_totals(source.table) for source in self.open(role)]
            except InputError as error:
                self.ledger.stop(str(error))
                continue
            names = [name for name in _NUMBERS if name in headings.COLUMNS[role]]
            names += {"releases": ["released"], "samples": ["recaptured"]}.get(role, [])
            for table in tables:
                for name in filter(table.has, names):
                    try:
                        if table.peek(name).mostly_numbers():
                            table.array(name, optional=True)
                    except InputError as error:
                        self.ledger.stop(str(error))
